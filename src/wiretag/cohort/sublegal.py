"""Shakers: the fish too short to keep, and the pools of catch that say how many were hooked."""

import numpy as np
import polars as pl

from wiretag.assumptions import Assumptions
from wiretag.cohort.incidental import RATED_CELLS, with_rates
from wiretag.errors import WiretagError
from wiretag.fisheries.maps import FISHERY_KEY
from wiretag.messages import as_ranges
from wiretag.recoveries.tallies import MID_YEAR_MONTH
from wiretag.uncertainty.quantity import Floats

# A kept fish shows that some were legal, whatever the length table says.
LEAST_PV = 0.01
POOLED_WITHIN = {
    "calendar_year": ["series", "run_year"],
    "brood": ["group"],
    "own_age": ["group", "age", "run_year"],
}
# A pool with no age this legal, such as a stock's first year, says little about the harvest rate.
LEAST_INFORMATIVE_PV = 0.25
# A size limit outside these multiples of the mean lengths is in another unit.
PLAUSIBLE_LIMITS = (0.2, 2.0)


def length_shares(
    mean: Floats, sd: Floats, size_limit: Floats, smallest_caught: Floats
) -> tuple[Floats, Floats]:
    """The proportions of an age that are vulnerable (PV) and non-vulnerable (PNV)."""
    from scipy.special import ndtr

    short = ndtr((size_limit - mean) / sd)
    return ndtr((mean - size_limit) / sd), (short - ndtr((smallest_caught - mean) / sd)).clip(min=0)


def sublegal_cells(
    cells: pl.DataFrame, groups: pl.DataFrame, assumptions: Assumptions
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Number the pools of catch that have size data, and make a cell for each age in each pool.

    Young fish are hooked and released even where none of their age was landed, so their deaths
    need cells of their own.
    """
    sized = pl.col("size_limit").is_not_null() | pl.col("vulnerable_share").is_not_null()
    within = POOLED_WITHIN[assumptions.settings.cohort.sublegal_method]
    # Catch from the birth month on falls in the run year before its age's own.
    own_year = groups["brood_year"].gather(cells["group"]) + pl.col("age")
    cells = cells.with_columns(years_early=own_year - pl.col("run_year"))
    key = [*within, "years_early", "step", "month", *FISHERY_KEY]
    in_cohort = ~pl.col("after_end")
    pools = cells.filter(sized, in_cohort).select(key).unique(maintain_order=True)
    if pools.is_empty():
        return cells.drop("years_early"), RATED_CELLS.empty()
    pools = pools.with_row_index("pool")
    cells = cells.drop("pool").join(
        pools, on=key, how="left", nulls_equal=True, maintain_order="left"
    )
    cells = RATED_CELLS.conform(cells.with_columns(pl.when(in_cohort).then("pool")))
    alive = (
        groups.filter(pl.col("status") != "no_recoveries")
        .select(
            "group",
            "series",
            "brood_year",
            age=pl.int_ranges("first_age", pl.col("end_age") + 1, dtype=pl.Int32),
        )
        .explode("age")
        .drop_nulls("age")
    )
    years_early = pl.col("years_early")
    if "age" in within:
        members = pools
    elif "run_year" in within:
        members = pools.with_columns(year=pl.col("run_year") + years_early).join(
            alive.with_columns(year=pl.col("brood_year") + pl.col("age")), on=["series", "year"]
        )
    else:
        members = pools.join(alive, on="group").with_columns(
            run_year=pl.col("brood_year") + pl.col("age") - years_early
        )
    timing = cells.filter(pl.col("pool").is_not_null()).group_by("pool").agg(pl.col("time").min())
    members = members.join(timing, on="pool").sort("pool", "group", "age")
    rated = with_rates(members, groups, assumptions).with_columns(members["pool"])
    members = _with_shares(rated, cells, assumptions)
    uninformative = pl.col("pv").max().over("pool") < LEAST_INFORMATIVE_PV
    return cells, members.with_columns(uninformative=uninformative & ("age" not in within))


def _with_shares(
    members: pl.DataFrame, cells: pl.DataFrame, assumptions: Assumptions
) -> pl.DataFrame:
    # A fish of unknown date takes its length at mid-year.
    dated = members.with_columns(pl.col("month").fill_null(MID_YEAR_MONTH))
    by_length = pl.col("vulnerable_share").is_null() & pl.col("size_limit").is_not_null()
    # Fish older than the table goes are as long as its oldest.
    oldest = max((max(rule.ages) for _, rule in assumptions.lengths.rules), default=None)
    capped = dated.with_columns(pl.col("age").clip(upper_bound=oldest))
    lengths = assumptions.lengths.look_up(capped, ["mean", "sd"])
    if (unknown := lengths.filter(by_length, pl.col("mean").is_null())).height:
        row, ages = unknown.row(0, named=True), as_ranges(set(unknown["age"]))
        months = (
            f" in month {as_ranges(set(unknown['month']))}" * assumptions.lengths.selects_months
        )
        raise WiretagError(
            f"length_at_age: has no length for {row['stock']} at age {ages}{months}, which the "
            f"size limit of {row['fishery']} needs. Add rows; one with no month covers every month."
        )
    _check_units(lengths.filter(by_length, pl.col("size_limit") > 0), assumptions)
    legal, sublegal = length_shares(
        lengths["mean"].to_numpy(),
        lengths["sd"].to_numpy(),
        lengths["size_limit"].to_numpy(),
        lengths["smallest_caught"].fill_null(-np.inf).to_numpy(),
    )
    kept = cells.select("pool", "group", "age", kept=True).unique()
    given = pl.col("vulnerable_share")
    share = pl.coalesce(given, pl.Series(legal, nan_to_null=True), 1.0)
    return (
        members.join(kept, on=["pool", "group", "age"], how="left", maintain_order="left")
        .with_columns(
            pv=pl.when("kept").then(share.clip(lower_bound=LEAST_PV)).otherwise(share),
            pnv=pl.coalesce(1 - given, pl.Series(sublegal, nan_to_null=True), 0.0),
        )
        .drop("kept")
    )


def _check_units(limited: pl.DataFrame, assumptions: Assumptions) -> None:
    means = [rule.model_dump()["mean"] for _, rule in assumptions.lengths.rules] or [1.0]
    low, high = PLAUSIBLE_LIMITS[0] * min(means), PLAUSIBLE_LIMITS[1] * max(means)
    if (odd := limited.filter(~pl.col("size_limit").is_between(low, high))).height:
        raise WiretagError(
            f"size_limit of {odd['fishery'][0]} is {odd['size_limit'][0]:g}, but the means in "
            f"length_at_age run from {min(means):g} to {max(means):g}. Give both in one unit."
        )
