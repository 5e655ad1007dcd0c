"""The tables of a plan: what the target takes, what each change buys, and the cheapest mix."""

from dataclasses import replace

import numpy as np
import polars as pl

from wiretag.errors import WiretagError
from wiretag.programme.history import History
from wiretag.programme.targets import MOST_TAGS, Design, Target
from wiretag.sampling.precision import expected_cv
from wiretag.tables.analysis import FEW_TAGS

TAGS_TRIED = np.unique(np.geomspace(100, MOST_TAGS, 16_000).round())


def needs_table(targets: list[Target], tags: int, target_pse: float) -> pl.DataFrame:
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
                "note": obstacle(target, tags_needed, rate_needed),
            }
        )
    types = {"tags_needed": pl.Int64, "note": pl.String}
    return pl.DataFrame(rows, schema_overrides=types).fill_nan(None)


def obstacle(target: Target, tags_needed: int | None, rate_needed: float) -> str | None:
    """Why tags or sampling cannot reach the target, if they cannot."""
    if tags_needed is None:
        if target.spare(np.array([float(MOST_TAGS)]))[0] > 0:
            return f"At this sample rate the target takes more than {MOST_TAGS:,} tags."
        return "No number of tags reaches the target: error in the totals is too large by itself."
    if np.isnan(rate_needed):
        return (
            "No sample rate reaches the target with these tags: "
            "the rest of the cohort is too poorly known."
        )
    return None


def options_table(history: History, asked: Design) -> pl.DataFrame:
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


def cheapest_table(targets: list[Target], tag_cost: float, sample_cost: float) -> pl.DataFrame:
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


def precision_curves(target: Target, tags: int, asked: Design) -> pl.DataFrame:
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
