"""The table of unmarked deaths by double index group, method and fishery."""

import numpy as np
import polars as pl

from wiretag.cohort.incidental import equal, numbered
from wiretag.fisheries.maps import FISHERY_KEY
from wiretag.measures.amounts import Difference
from wiretag.measures.summary import Summary
from wiretag.quality.completeness import years_followed
from wiretag.recoveries.cells import IS_SELECTIVE, sums_by_key
from wiretag.recoveries.strata import unsampled_odds
from wiretag.sampling.variance import zero_recovery_bound
from wiretag.schema import column
from wiretag.selective.equations import mse_limits
from wiretag.selective.methods import METHODS, outcomes
from wiretag.selective.paired import Pairs
from wiretag.settings.rulebook import OCEAN_AGE, Rulebook
from wiretag.sums import sum_of
from wiretag.tables.analysis import ALL
from wiretag.tables.statuses import Status
from wiretag.uncertainty.intervals import (
    Interval,
    log_interval,
    normal_interval,
    root_interval,
    wilson_term,
    z_value,
)
from wiretag.uncertainty.quantity import Floats, Mask, Quantity, reciprocal

PAPER_MULTIPLIER = 2.0
AT_RELEASE, IN_ESCAPEMENT = METHODS.index("pr_release"), METHODS.index("pr_escapement")
KEY = ["pair", "fishery"]
NO_SAMPLE = "No selective fishery is known to have been sampled, so there is no upper limit."


def deaths_table(pairs: Pairs) -> pl.DataFrame:
    """Every method's total for every pair, or why there is none, and its deaths by fishery."""
    marked, landed = pairs.selective, pairs.landed_unmarked
    cells = pl.concat([marked.select(KEY), landed.select(KEY)]).with_row_index("cell")
    totals = pl.DataFrame({"pair": np.arange(len(pairs)), "fishery": [ALL] * len(pairs)})
    keys = pl.concat([cells.select(KEY).unique(), totals], how="vertical_relaxed").sort(
        "pair", pl.col("fishery") == ALL, "fishery"
    )
    sums = sums_by_key(
        keys, pl.concat([cells, cells.with_columns(fishery=pl.lit(ALL))]), cells.height
    )
    of_marked, of_landed = sums[:, : marked.height], sums[:, marked.height :]
    pair, is_total = keys["pair"].to_numpy(), equal(keys, "fishery", ALL)
    marked_catch = of_marked @ marked["estimated"].to_numpy()
    dropoffs, no_tags = pairs.landed_dropoffs.combine(of_landed), _without_tags(pairs)

    # Each of these has a row for each method, and a column for each key.
    estimates = np.full((3, len(METHODS), keys.height), np.nan)
    notes = np.full(estimates.shape[1:], None, object)
    for outcome in outcomes(pairs):
        row = METHODS.index(outcome.method)
        if outcome.covers is None:
            deaths, known = outcome.deaths[pair], is_total.copy()
        else:
            deaths = outcome.deaths.combine(of_marked) + dropoffs
            known = of_marked @ (~outcome.covers * 1.0) == 0
            notes[row, ~known] = outcome.uncovered
        for reason, applies in reversed((no_tags | outcome.obstacles).items()):
            notes[row, applies[pair]] = reason
            known &= ~applies[pair]
        accounted = pair * np.nan if outcome.accounted is None else outcome.accounted[pair]
        estimates[:, row, known] = np.array([deaths.point, deaths.variance(), accounted])[:, known]
    per_tag = _deaths_per_tag(pairs, estimates[0, AT_RELEASE, is_total])[pair]
    value, se, low, high = _with_limits(estimates, per_tag, marked_catch == 0, pairs)
    notes[np.isnan(high) & ~np.isnan(value)] = NO_SAMPLE

    method, key = np.nonzero(~np.isnan(value) | is_total)
    rows = np.lexsort((key, method, pair[key]))
    method, key = method[rows], key[rows]
    numbers = {
        "unmarked_deaths": value,
        "unmarked_deaths_se": se,
        "unmarked_deaths_low": low,
        "unmarked_deaths_high": high,
        **_with_bias(value, se, low, high, pairs),
    }
    return pl.DataFrame(
        [
            pairs.table["dit_group"][pair[key]],
            pl.Series("method", METHODS)[method],
            keys["fishery"][key],
            *(column(name, each[method, key]) for name, each in numbers.items()),
            column("marked_catch", marked_catch[key]),
            column("unmarked_landed", (of_landed @ landed["estimated"].to_numpy())[key]),
            pl.Series("note", notes[method, key].tolist(), pl.String),
        ]
    )


def _without_tags(pairs: Pairs) -> dict[str, Mask]:
    """What rules out every method."""
    unexpanded = Quantity.of(pairs.cells["unexpanded_tags"].to_numpy())
    blank, estimated = (
        pairs.total("marked", IS_SELECTIVE, fish).point for fish in (unexpanded, None)
    )
    return {
        "Its tags from selective fisheries have no estimates.": (blank > 0) & (estimated == 0),
        "No marked tags of this group were recovered.": pairs.side_is(
            "marked", Status.NO_RECOVERIES
        ),
    }


def _is_papers(pairs: Pairs) -> bool:
    return pairs.settings.selective.standard_errors == "paper"


def _multiplier(pairs: Pairs) -> float:
    return PAPER_MULTIPLIER if _is_papers(pairs) else z_value(pairs.settings.uncertainty.confidence)


def _with_limits(estimates: Floats, per_tag: Floats, no_catch: Mask, pairs: Pairs) -> Floats:
    """The deaths with their error and limits, from their variance and the fish `accounted` for.

    The methods that scale from marked tags allow for missed ones. The paper's do so only at 0.
    """
    paper, confidence = _is_papers(pairs), pairs.settings.uncertainty.confidence
    deaths, variance, accounted = (each.ravel() for each in estimates)
    per_tag, no_catch = np.tile(per_tag, len(METHODS)), np.tile(no_catch, len(METHODS))
    known, scaled, deaths = ~np.isnan(deaths), np.isnan(accounted), np.nan_to_num(deaths)
    most = np.where(per_tag > 0, zero_recovery_bound(1 / (1 + per_tag), confidence), np.nan)
    missed = np.nan_to_num(wilson_term(per_tag, confidence)) * (not paper)

    def form(value: Floats, se: Floats, z: float) -> Interval:
        if paper:
            return normal_interval(value, se, PAPER_MULTIPLIER)
        # Most of a total method's error is in the cohort that a ratio implies, which is skewed.
        implied = np.subtract(log_interval(value + accounted, se, z), accounted)
        low, high = np.where(scaled, root_interval(value, se, z), implied)
        return low, high

    amount = Difference(
        Quantity.of(deaths),
        form,
        # However well their expected number is known, the deaths themselves have process error.
        further_variance=variance + (0 if paper else deaths.clip(min=0)),
        above=np.where(scaled, np.where(no_catch, most, missed), 0.0),
        one_fish=np.where(scaled & (not paper), 1.0, -np.inf),
    )
    columns = Summary(confidence).interval("deaths", amount, known)
    return np.array([each.to_numpy() for each in columns]).reshape(-1, *estimates.shape[1:])


def _with_bias(
    value: Floats, se: Floats, low: Floats, high: Floats, pairs: Pairs
) -> dict[str, Floats]:
    """The gap between the release and escapement estimates bounds the bias of either (section 2.4).

    That holds only if the ratio rose, so the bound is empty where it fell.
    """
    gap, bound = value[IN_ESCAPEMENT] - value[AT_RELEASE], np.full(value.shape, np.nan)
    bound[[AT_RELEASE, IN_ESCAPEMENT]] = np.where(gap >= 0, gap, np.nan)
    runs_low = np.arange(len(METHODS))[:, None] == AT_RELEASE
    least, most = mse_limits(value, se, bound * runs_low, bound * ~runs_low, _multiplier(pairs))
    if not _is_papers(pairs):
        least = np.minimum(least.clip(min=0), low)
    return {"bias_bound": bound, "mse_low": least, "mse_high": np.maximum(most, high)}


def with_deaths_per_tag(sides: pl.DataFrame, strata: pl.DataFrame, rules: Rulebook) -> pl.DataFrame:
    """Add `deaths_per_tag`, d: the unmarked deaths that a marked tag stands for, at a ratio of 1.

    It is a mean over the selective catch at sea that was sampled in a side's years. Tags are then
    a sample of 1 / (1 + d) of tags and deaths together, which sets the zero-recovery bound.
    """
    if strata.is_empty():
        return sides
    caught, year = pl.col("number_caught"), ["species", "run_year"]
    searched = (
        strata.with_columns(per_tag=1 + unsampled_odds())
        .filter(
            pl.col("adclip_selective_fishery").is_in(["S", "M"]), caught > 0, kind="preterminal"
        )
        .drop_nulls("per_tag")
        .group_by(*year, *(name for name in FISHERY_KEY if name != "category"))
        .agg(caught.sum(), per_tag=sum_of(pl.col("per_tag") * caught) / caught.sum())
    )
    met = years_followed(sides).collect().join(searched, on=year)
    met = met.with_columns(pl.lit(sides["first_age"]).gather("group")).with_columns(
        month=pl.lit(None, pl.Int32), ocean_age=OCEAN_AGE
    )
    deaths = pl.col("per_tag") * pl.sum_horizontal("release_mortality", "dropoff")
    found = (
        rules.look_up(met, ["release_mortality", "dropoff"])
        .group_by("group")
        .agg(deaths_per_tag=sum_of(deaths * caught) / caught.sum())
    )
    return sides.join(found, on="group", how="left", maintain_order="left")


def _deaths_per_tag(pairs: Pairs, at_release: Floats) -> Floats:
    """For each pair, d from its stock's deaths by the ratio `at_release`, or from catch/sample."""
    stock, ratio = numbered(pairs.table["stock"]), pairs.table["unmarked_ratio"].to_numpy()
    pair, found = (pairs.selective[name].to_numpy() for name in ("pair", "observed"))
    deaths = np.bincount(stock, np.nan_to_num(at_release / ratio))
    tags = np.bincount(stock[pair], found, len(deaths))
    sampled = pairs.table["deaths_per_tag"].to_numpy()
    return np.asarray(
        ratio * np.where(tags[stock] > 0, (deaths * reciprocal(tags))[stock], sampled)
    )
