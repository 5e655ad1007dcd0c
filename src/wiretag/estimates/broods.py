"""Results for each group as a whole."""

import polars as pl

from wiretag.estimates.exploitation import CatchInRows
from wiretag.groups.pairs import partner_links
from wiretag.measures import definitions as measure
from wiretag.measures.basis import Basis, Declared
from wiretag.recoveries.cells import holds
from wiretag.tables.analysis import ALL
from wiretag.tables.statuses import Status, status_is

RATES = r"^(er|cohort_er|aeq_er)(_se|_low|_high)?$"


def group_table(basis: Basis) -> pl.DataFrame:
    """One row per group."""
    solution, rows = basis.solution, basis.by("group")
    groups, sound = solution.groups, solution.sound
    seen, escaped = (
        basis.estimate(fish, rows).value > 0 for fish in (measure.ESTIMATED_TOTAL, measure.ESCAPED)
    )
    placed = escaped & holds(groups, pl.col("release_basin").is_not_null())
    # The user's escapement may not say how much of it came to the hatchery.
    by_site = escaped & (rows.count(solution.cells["unplaced"]) == 0)
    from_hatchery = by_site & holds(groups, ~pl.col("wild"))
    with_limits: Declared = {
        "estimated_total": (measure.ESTIMATED_TOTAL, seen),
        "stray_rate": (measure.STRAY_RATE, from_hatchery & sound),
        "out_of_basin_stray_rate": (measure.OUT_OF_BASIN_STRAY_RATE, placed & sound),
        "recruits": (measure.ABUNDANCE, solution.from_the_start),
        "survival": (measure.SURVIVAL, solution.from_the_start),
        "spawner_reduction_rate": (measure.SPAWNER_REDUCTION_RATE, solution.finished),
    }
    with_errors: Declared = {
        "landed": (measure.LANDED, seen),
        "escapement": (measure.ESCAPED, escaped),
        "imputed": (measure.anywhere(measure.IMPUTED), seen),
        "hatchery_return": (measure.HATCHERY_RETURN, by_site),
        "strays": (measure.ON_SPAWNING_GROUNDS, from_hatchery),
        "out_of_basin_strays": (measure.OUT_OF_BASIN, placed),
    }
    columns = [
        *basis.columns(rows, with_limits),
        *basis.columns(rows, with_errors, limits=False),
        *CatchInRows(basis, rows).rates(["ser", "cohort_er", "aeq_er"]),
    ]
    all_years = (pl.col("end_age") >= pl.col("last_age")) & ~pl.col("escapement_missing")
    return groups.hstack(columns).with_columns(
        partner="partner_name",
        approximate_shakers=solution.approximate,
        complete=status_is(Status.COMPLETE) | status_is(Status.UNEXPANDED_ESCAPEMENT) & all_years,
        estimated_total_pse=100 * pl.col("estimated_total_se") / pl.col("estimated_total"),
    )


def side_by_side(exploitation: pl.DataFrame, groups: pl.DataFrame) -> pl.DataFrame:
    """Totals by age and by fishery for each unmarked cohort, beside its partner's."""
    pairs = partner_links(groups).select(
        "stock",
        "brood_year",
        "group",
        "partner",
        "selected",
        marked_group=pl.lit(groups["name"]).gather("partner"),
        unmarked_group=pl.when(~pl.col("single_index")).then("name"),
        source=pl.when(pl.col("single_index"))
        .then(pl.lit("forward"))
        .otherwise(pl.lit("double_index")),
        pair_only=pl.col("pair_only") & pl.lit(groups["pair_only"]).gather("partner"),
        status="status",
        lower_bound="lower_bound",
    )
    link = ["group", "partner"]
    totals = exploitation.filter((pl.col("age") == ALL) | (pl.col("fishery") == ALL))

    def rates(mark: str, member: str) -> pl.DataFrame:
        named = totals.select(
            "age",
            "fishery",
            pl.col(RATES).name.prefix(f"{mark}_"),
            pl.col("group").cast(pl.UInt32).alias(member),
        )
        return pairs.select(link).join(named, on=member)

    both = rates("marked", "partner").join(
        rates("unmarked", "group"), on=[*link, "age", "fishery"], how="full", coalesce=True
    )
    return (
        pairs.filter("selected")
        .join(both, on=link)
        .sort("stock", "brood_year", *link, "age", pl.col("fishery") == ALL, "fishery")
        .drop("group", "partner", "selected")
    )
