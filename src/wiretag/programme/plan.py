"""The precision that a design gives, and the tags or sampling that a target takes."""

import os
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from wiretag.analysis.result import Analysis
from wiretag.analysis.saved import Inputs, inputs_and_settings
from wiretag.analysis.study import Study
from wiretag.conventions.choice import load_assumptions
from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.fisheries.areas import area_keys
from wiretag.programme.experiment import ExpectedReturns, experiment_table
from wiretag.programme.precision_targets import (
    MOST_TAGS,
    Design,
    Target,
    target_from_numbers,
    targets_from_history,
)
from wiretag.programme.recent_broods import RecentBroods, recent_broods
from wiretag.rmis.reading import records_of
from wiretag.sampling.precision import expected_cv
from wiretag.settings.model import Filter, Settings
from wiretag.tables import as_declared
from wiretag.tables.analysis import FEW_TAGS

FROM_HISTORY = ("survival", "exploitation_rate", "sample_rate", "total_cv", "cohort_cv")
TAGS_TRIED = np.unique(np.geomspace(100, MOST_TAGS, 16_000).round())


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
        returns = ExpectedReturns.from_numbers(asked) if asked.detect else None
    else:
        if clash := [name for name in FROM_HISTORY if name in design]:
            raise WiretagError(
                f"plan: {', '.join(clash)} would come from the records. Give one or the other."
            )
        inputs, settings = inputs_and_settings(inputs, settings)
        records = records_of(inputs, settings.columns)
        given |= load_assumptions(settings, Findings()).record()
        settings, asked = _with_areas_pooled(settings, asked)
        history = recent_broods(records, settings, asked.broods, findings)
        history = replace(history, tags=asked.tags or round(history.tags))
        tags, targets = int(history.tags), targets_from_history(history, asked)
        returns = ExpectedReturns.from_history(history, asked) if asked.detect else None
        tables["options"] = _options_table(history, asked)
        given |= {
            "stock": history.stock,
            "broods": history.broods,
            "inputs": records.files.to_dicts(),
        }
    if targets:
        tables["plan"] = _needs_table(targets, tags, asked.target_pse)
        figures["curves"] = _precision_curves(targets[0], tags, asked)
        if asked.tag_cost is not None and asked.sample_cost is not None:
            tables["cheapest"] = _cheapest_table(targets, asked.tag_cost, asked.sample_cost)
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
            f"plan: {_obstacle(any_tags, None, 0)} Give tags, or a larger target_pse."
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


def _needs_table(targets: list[Target], tags: int, target_pse: float) -> pl.DataFrame:
    """Each fishery's expected PSE, and the tags or the sample rate that would meet the target."""
    rows = []
    for target in targets:
        tags_needed, rate_needed = target.tags_needed(), target.rate_needed(tags)
        rows.append(
            {
                "fishery": target.name,
                "tags": tags,
                "ser": target.ser,
                "sample_rate": target.sample_rate,
                "expected_recoveries": tags * target.per_tag * target.sample_rate,
                "pse": target.pse,
                "target_pse": target_pse,
                "tags_needed": tags_needed,
                "sample_rate_needed": rate_needed,
                "note": _obstacle(target, tags_needed, rate_needed),
            }
        )
    types = {"tags_needed": pl.Int64, "note": pl.String}
    return pl.DataFrame(rows, schema_overrides=types).fill_nan(None)


def _obstacle(target: Target, tags_needed: int | None, rate_needed: float) -> str | None:
    """Why tags or sampling cannot reach the target, if they cannot."""
    if tags_needed is None:
        if target.sampling_allowance(np.array([float(MOST_TAGS)]))[0] > 0:
            return f"At this sample rate the target takes more than {MOST_TAGS:,} tags."
        return "No number of tags reaches the target: error in the totals is too large by itself."
    if np.isnan(rate_needed):
        return (
            "No sample rate reaches the target with these tags: "
            "the rest of the cohort is too poorly known."
        )
    return None


def _options_table(history: RecentBroods, asked: Design) -> pl.DataFrame:
    """The PSE of each fishery and pool: now, with twice the tags, and with twice its sampling."""
    members = history.members(asked.pool)
    fish = history.tags * history.per_tag
    return pl.DataFrame(
        {
            "fishery": name,
            "pooled": name in asked.pool or name not in history.places,
            "ser": fish[chosen].sum() / fish.sum(),
            "expected_recoveries": (fish * history.sample_rate)[chosen].sum(),
            "sample_rate": (fish * history.sample_rate)[chosen].sum() / fish[chosen].sum(),
            "pse": history.pse(chosen),
            "pse_double_tags": replace(history, tags=2 * history.tags).pse(chosen),
            "pse_double_sampling": history.with_sampling_doubled(chosen).pse(chosen),
        }
        for name, chosen in members.items()
    ).sort("ser", "fishery", descending=True)


def _cheapest_table(targets: list[Target], tag_cost: float, sample_cost: float) -> pl.DataFrame:
    """The cost of a brood's tags plus a year's extra sampling, at its least.

    No sample rate is lowered, since other stocks depend on it.
    """
    if unknown := [target.name for target in targets if target.catch is None]:
        raise WiretagError(
            f"plan: costs need the yearly catch of {unknown[0]}. Give catch, or catch/sample files."
        )
    exact = [needed for target in targets if (needed := target.tags_needed())]
    tags = np.append(TAGS_TRIED, exact)
    rates = np.array(
        [np.maximum(target.rates_needed(tags), target.sample_rate) for target in targets]
    )
    # At a census the formula is met by almost no fish, which would tell nothing about the stock.
    tagged_catch = np.outer([target.per_tag for target in targets], tags)
    enough = FEW_TAGS / tagged_catch
    rates = np.where(enough <= 1, np.maximum(rates, enough), np.nan)
    catch, present = np.array([(target.catch, target.sample_rate) for target in targets], float).T
    sampling = sample_cost * catch[:, None] * (rates - present[:, None])
    cost = tag_cost * tags + sampling.sum(axis=0)
    possible = not np.isnan(cost).all()
    best = int(np.nanargmin(cost)) if possible else 0
    table = pl.DataFrame(
        {
            "fishery": [target.name for target in targets],
            "tags": int(tags[best]),
            "sample_rate": rates[:, best],
            "expected_recoveries": tagged_catch[:, best] * rates[:, best],
            "tagging_cost": tag_cost * tags[best],
            "extra_sampling_cost": sampling[:, best],
            "total_cost": cost[best],
        }
    )
    note = None if possible else "No mix of tagging and sampling reaches the target."
    return table.with_columns(
        pl.when(possible).then(pl.exclude("fishery")), note=pl.lit(note, pl.String)
    )


def _precision_curves(target: Target, tags: int, asked: Design) -> pl.DataFrame:
    """The PSE along each `line` of the technical review's Figures 3-2, 3-3, 3-10 and 3-11."""
    rate, errors = target.sample_rate, (asked.total_cv, asked.cohort_cv)
    cohort = tags * target.per_tag / target.ser
    found, rates = np.arange(1.0, 101), np.linspace(0.005, 0.2, 79)
    lines = [
        *(("3-2", f"{s:.0%}", found, expected_cv(found / s, s)) for s in (0.1, 0.2, 0.3, 0.5)),
        *(
            ("3-3", f"{cv:.0%}", found, expected_cv(found / rate, rate, cv))
            for cv in (0, 0.2, 0.3, 0.4)
        ),
        *(
            ("3-10", name, rates, expected_cv(fish * rates, sampled, *errors))
            for name, fish, sampled in (
                ("as planned", cohort, rate),
                ("twice the tags", 2 * cohort, rate),
                ("twice the sample rate", cohort, min(1, 2 * rate)),
            )
        ),
        *(
            ("3-11", f"{size:,}", rates, expected_cv(size * rates, rate, *errors))
            for size in (250, 500, 1000, 2500, 5000)
        ),
    ]
    return pl.concat(
        pl.DataFrame({"x": x, "pse": 100 * cv, "figure": figure, "line": line})
        for figure, line, x, cv in lines
    ).with_columns(sample_rate=rate, cohort=cohort)
