"""The precision that a design gives, and the tags or sampling that a target takes."""

import os
from collections.abc import Mapping
from dataclasses import replace

from wiretag.analysis.result import Analysis
from wiretag.analysis.saved import Inputs, inputs_and_settings
from wiretag.analysis.study import Study
from wiretag.assumptions import Assumptions
from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.fisheries.areas import area_keys
from wiretag.programme.experiment import Returns, experiment_table
from wiretag.programme.history import recent_history
from wiretag.programme.plan_tables import (
    cheapest_table,
    needs_table,
    obstacle,
    options_table,
    precision_curves,
)
from wiretag.programme.targets import Design, Target, target_from_numbers, targets_from_history
from wiretag.rmis.reading import records_of
from wiretag.settings.model import Filter, Settings
from wiretag.tables import as_declared

FROM_HISTORY = ("survival", "exploitation_rate", "sample_rate", "total_cv", "cohort_cv")


def plan(
    inputs: Inputs | Analysis | None = None,
    settings: Settings | Mapping[str, object] | str | os.PathLike[str] | None = None,
    **design: object,
) -> Study:
    """The precision to expect of a simple rate, and the tags or sampling that reach a target.

    From numbers it uses Eq 3-20 of the technical review. From records it uses the variance that
    a stock's latest complete broods had.

    Parameters
    ----------
    inputs : path, data frame, list of those, Records, or Analysis, optional
        RMIS records to take a stock's history from, or an analysis or its folder of results.
        Without them, give `survival` and `exploitation_rate`.
    settings : Settings, mapping or path, optional
        As for `analyze`. Its filter picks the stock.
    **design
        Any of the following.

    Other Parameters
    ----------------
    tags : int
        Tagged fish released in a brood. From records, the default is the stock's mean. From
        numbers, it is as many as the target takes.
    target_pse : float, default 30
        The percent standard error to reach.
    survival, exploitation_rate : float
        Without records: the share of the release that is caught or escapes, and the share of those
        that the fishery catches.
    sample_rate : float, default 0.2
        Without records: the share of the catch that is sampled.
    total_cv, cohort_cv : float, default 0
        Without records: the coefficients of variation of the total catch and of the cohort's size.
    fishery : str or list of str
        With records: the fisheries, pools or areas that must reach the target, or `all`. By
        default, the largest fishery.
    pool : mapping of str to list of str
        With records: names for sets of fisheries to judge together.
    broods : int, default 10
        With records: how many of the latest complete broods to use.
    tag_cost, sample_cost : float
        The cost of tagging one fish, and of examining one, in any one currency. With both, the
        cheapest mix is found.
    catch : float
        The fishery's yearly catch, in fish. The costs need it unless catch/sample records give it.
    detect : float
        To size a comparison of two releases: the ratio of their returns that it must find.
    power : float, default 0.8
        The chance of finding it.
    years, codes : int, default 4 and 2
        The broods that the comparison runs for, and the tag codes of each release in a brood.
    replicate_cv : float
        The CV between codes that are treated alike. By default the stock's, or else 0.3.

    Returns
    -------
    Study
        With the table `plan`; `options` if there are records; `cheapest` if there are costs; and
        `experiment` with `detect`.

    Examples
    --------
    Fifty tagged fish are caught, so a 20% sample holds ten.

    >>> import wiretag
    >>> study = wiretag.plan(tags=50_000, survival=0.01, exploitation_rate=0.1, target_pse=20)
    >>> row = study.tables["plan"].row(0, named=True)
    >>> round(row["pse"], 1), row["tags_needed"]
    (28.3, 100000)
    """
    asked, findings = Design.parse(design, "plan"), Findings()
    given: dict[str, object] = {"design": asked.model_dump(mode="json")}
    tables, figures, settings = {}, {}, Settings.of(settings)
    if inputs is None:
        tags, targets = _from_numbers(asked, settings)
        returns = Returns.from_numbers(asked) if asked.detect else None
    else:
        if clash := [name for name in FROM_HISTORY if name in design]:
            raise WiretagError(
                f"plan: {', '.join(clash)} would come from the records. Give one or the other."
            )
        inputs, settings = inputs_and_settings(inputs, settings)
        records = records_of(inputs, settings.columns)
        given |= Assumptions.load(settings, Findings()).record()
        settings, asked = _with_areas_pooled(settings, asked)
        history = recent_history(records, settings, asked.broods, findings)
        history = replace(history, tags=asked.tags or round(history.tags))
        tags, targets = int(history.tags), targets_from_history(history, asked)
        returns = Returns.from_history(history, asked) if asked.detect else None
        tables["options"] = options_table(history, asked)
        given |= {
            "stock": history.stock,
            "broods": history.broods,
            "inputs": records.files.to_dicts(),
        }
    if targets:
        tables["plan"] = needs_table(targets, tags, asked.target_pse)
        figures["curves"] = precision_curves(targets[0], tags, asked)
        if asked.tag_cost is not None and asked.sample_cost is not None:
            tables["cheapest"] = cheapest_table(targets, asked.tag_cost, asked.sample_cost)
    if returns:
        in_hand = asked.tags if inputs is None else tags
        confidence = settings.uncertainty.confidence
        tables["experiment"] = experiment_table(returns, asked, in_hand, confidence)
    tables["findings"] = findings.table()
    return Study("plan", as_declared("plan", tables), given, figures)


def _from_numbers(asked: Design, settings: Settings) -> tuple[int, list[Target]]:
    """The tags that were given, or else those that the target takes, and the fishery if any."""
    if settings.filter != Filter():
        raise WiretagError(
            "plan: stock and other filters pick from RMIS files, and none were given."
        )
    if asked.fishery or asked.pool or "broods" in asked.model_fields_set:
        raise WiretagError(
            "plan: fishery, pool and broods are about RMIS files, and none were given."
        )
    if asked.detect and asked.exploitation_rate is None and asked.tag_cost is None:
        return 0, []
    any_tags = target_from_numbers(asked, 1)
    if not (tags := asked.tags or any_tags.tags_needed()):
        raise WiretagError(
            f"plan: {obstacle(any_tags, None, 0)} Give tags, or a larger target_pse."
        )
    return tags, [target_from_numbers(asked, tags)]


def _with_areas_pooled(settings: Settings, asked: Design) -> tuple[Settings, Design]:
    """A state can split a fishery, so pools that name one are left to the analysis."""
    wanted = {name: (name,) for name in asked.fishery} | asked.pool
    areas = {name: found for name, found in wanted.items() if any(map(area_keys, found))}
    others = {name: found for name, found in asked.pool.items() if name not in areas}
    return (
        settings.model_copy(update={"pool": areas | settings.pool}),
        asked.model_copy(update={"pool": others}),
    )
