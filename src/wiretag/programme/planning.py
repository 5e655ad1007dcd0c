"""The precision that a design gives, and the tags or sampling that a target takes."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace

from wiretag.analysis.study import Study
from wiretag.assumptions import Assumptions
from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.formats.opening import Input
from wiretag.programme.history import recent_history
from wiretag.programme.plan_tables import (
    cheapest_table,
    needs_table,
    options_table,
    precision_curves,
)
from wiretag.programme.targets import Design, targets_from_history, targets_from_numbers
from wiretag.rmis.reading import Records, read
from wiretag.settings.model import Filter, Settings
from wiretag.tables import as_declared

FROM_HISTORY = ("survival", "exploitation_rate", "sample_rate", "total_cv", "cohort_cv")


def plan(
    inputs: Records | Input | Iterable[Input] | None = None,
    settings: Settings | Mapping[str, object] | str | os.PathLike[str] | None = None,
    **design: object,
) -> Study:
    """The precision to expect of a simple rate, and the tags or sampling that reach a target.

    From numbers it uses Eq 3-20 of the technical review. From records it uses the variance that
    a stock's latest complete broods had.

    Parameters
    ----------
    inputs : path, data frame, list of those, or Records, optional
        RMIS records to take a stock's history from. Without them, give `tags`, `survival` and
        `exploitation_rate`.
    settings : Settings, mapping or path, optional
        As for `analyze`. Its filter picks the stock.
    **design
        Any of the following.

    Other Parameters
    ----------------
    tags : int
        Tagged fish released in a brood. From records, the default is the stock's mean.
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
        With records: the fisheries that must reach the target. By default, the largest.
    pool : mapping of str to list of str
        With records: names for sets of fisheries to judge together.
    broods : int, default 10
        With records: how many of the latest complete broods to use.
    tag_cost, sample_cost : float
        The cost of tagging one fish, and of examining one, in any one currency. With both, the
        cheapest mix is found.
    catch : float
        The fishery's yearly catch, in fish. The costs need it unless catch/sample records give it.

    Returns
    -------
    Study
        With the table `plan`; `options` if there are records; and `cheapest` if there are costs.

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
    tables = {}
    if inputs is None:
        if Settings.of(settings).filter != Filter():
            raise WiretagError(
                "plan: stock and other filters pick from RMIS files, and none were given."
            )
        tags, targets = targets_from_numbers(asked)
    else:
        if clash := [name for name in FROM_HISTORY if name in design]:
            raise WiretagError(
                f"plan: {', '.join(clash)} would come from the records. Give one or the other."
            )
        records = inputs if isinstance(inputs, Records) else read(inputs)
        settings = Settings.of(settings)
        given |= Assumptions.load(settings, Findings()).record()
        history = recent_history(records, settings, asked.broods, findings)
        history = replace(history, tags=asked.tags or round(history.tags))
        tags, targets = int(history.tags), targets_from_history(history, asked)
        tables["options"] = options_table(history, asked)
        given |= {
            "stock": history.stock,
            "broods": history.broods,
            "inputs": records.files.to_dicts(),
        }
    tables["plan"] = needs_table(targets, tags, asked.target_pse)
    if asked.tag_cost is not None and asked.sample_cost is not None:
        tables["cheapest"] = cheapest_table(targets, asked.tag_cost, asked.sample_cost)
    figures = {"curves": precision_curves(targets[0], tags, asked)}
    tables["findings"] = findings.table()
    return Study("plan", as_declared("plan", tables), given, figures)
