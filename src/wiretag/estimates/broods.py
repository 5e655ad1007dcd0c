"""Results for each group as a whole."""

import numpy as np
import polars as pl

from wiretag.estimates.limits import AT_SEA, RUN, SPAWNING_GROUNDS, GroupLimits
from wiretag.fisheries.maps import ESCAPEMENT, IS_CATCH, KIND, STRAYS
from wiretag.groups.pairs import partner_links
from wiretag.recoveries.cells import gather_cells, holds
from wiretag.schema import ROW
from wiretag.settings.model import Settings
from wiretag.tables.analysis import ALL, EXPLOITATION
from wiretag.uncertainty.intervals import LimitTerms
from wiretag.uncertainty.noise import DeltaMethod
from wiretag.uncertainty.quantity import Quantity, reciprocal
from wiretag.uncertainty.summary import Summary, column

RATES = r"^(er|cohort_er|aeq_er)(_se|_low|_high)?$"


def group_table(limits: GroupLimits, summary: Summary) -> pl.DataFrame:
    """One row per group. Its rates of exploitation are the totals of the exploitation table."""
    solution = limits.solution
    groups, landed = solution.groups, solution.catch.landed
    each = np.arange(groups.height)
    seen = solution.by_group(landed).point > 0
    released = groups["released"].fill_null(0).to_numpy()
    recruits, adults = solution.cohorts.recruits(), solution.removed_adults
    strays, escapement = (
        solution.by_group(landed, KIND.is_in(kinds)) for kinds in (SPAWNING_GROUNDS, ESCAPEMENT)
    )
    out_of_basin = solution.by_group(landed, pl.col("category") == STRAYS)
    escaped = escapement.point > 0
    placed = escaped & holds(groups, pl.col("release_basin").is_not_null())
    # The user's escapement may not say how much of it came to the hatchery.
    by_site = escaped & (np.bincount(solution.group, solution.cells["unplaced"], len(each)) == 0)
    from_hatchery = by_site & holds(groups, ~pl.col("wild"))
    in_hand = solution.by_group(Quantity.of(solution.cells["in_hand"].to_numpy())).point
    in_total = LimitTerms(above=limits.zero_bound_of_brood, in_hand=in_hand)
    total = summary.amount("estimated_total", solution.by_group(landed), seen, in_total)
    all_years = (pl.col("end_age") >= pl.col("last_age")) & ~pl.col("escapement_missing")
    unexpanded = (pl.col("status") == "unexpanded_escapement") & all_years
    from_the_start = solution.sound & holds(groups, pl.col("status") != "late_start")
    in_recruits = LimitTerms(limits.natural_variance["abundance"][each], limits.zero_bound_of_brood)
    table = groups.with_columns(
        *total,
        pl.col("partner_name").alias("partner"),
        ((pl.col("status") == "complete") | unexpanded).alias("complete"),
        *summary.count("landed", solution.by_group(landed, IS_CATCH), seen),
        *summary.count("escapement", escapement, escaped),
        *summary.count("imputed", solution.by_group(solution.catch.imputed), seen),
        *summary.count("hatchery_return", solution.by_group(landed, KIND == "hatchery"), by_site),
        *summary.count("strays", strays, from_hatchery),
        *summary.split(
            "stray_rate",
            (strays, limits.fish(SPAWNING_GROUNDS, each)),
            (escapement, limits.fish(("hatchery",), each)),
            from_hatchery & solution.sound,
        ),
        *summary.count("out_of_basin_strays", out_of_basin, placed),
        *summary.split(
            "out_of_basin_stray_rate",
            (out_of_basin, limits.fish(ESCAPEMENT, each)),
            (escapement, limits.fish(ESCAPEMENT, each)),
            placed & solution.sound,
        ),
        *summary.amount("recruits", recruits, from_the_start, in_recruits),
        # Data matrix Eq 9.
        *summary.share(
            "survival",
            recruits,
            Quantity.of(released),
            each,
            from_the_start,
            in_recruits.times(reciprocal(released)),
        ),
        # The share of the run that an unfished cohort would have brought back, lost at sea.
        *summary.split(
            "spawner_reduction_rate",
            (solution.by_group(adults, KIND == "preterminal"), limits.fish(AT_SEA, each)),
            (solution.by_group(adults), LimitTerms(above=limits.zero_bound(RUN, found=True))),
            solution.finished,
        ),
    )
    return table.with_columns(
        estimated_total_pse=100 * pl.col("estimated_total_se") / pl.col("estimated_total")
    )


def with_brood_rates(groups: pl.DataFrame, exploitation: pl.DataFrame) -> pl.DataFrame:
    """Add each group's totals from the exploitation table."""
    rates = EXPLOITATION.pick("whole_release_landed", "ser", "cohort_er", "aeq_er", "ser_bound")
    totals = exploitation.filter(age=ALL, fishery=ALL).select(
        pl.col("group").cast(ROW), *(column.name for column in rates)
    )
    return groups.join(totals, on="group", maintain_order="left")


def jack_table(
    groups: pl.DataFrame, tallies: pl.DataFrame, settings: Settings, summary: Summary
) -> pl.DataFrame:
    """Coho jacks, which are reported beside their `group` and are no part of its rates."""
    jacks = gather_cells(
        tallies.filter(counted_as="jack"), whole_release=settings.expansion.basis == "release"
    )
    totals = jacks.landed(DeltaMethod()).sum_by(jacks.cells["group"].to_numpy(), groups.height)
    tags = jacks.cells["observed"] + jacks.cells["unexpanded_tags"]
    counts = np.bincount(jacks.cells["group"].to_numpy(), tags.to_numpy(), groups.height)
    coho = (groups["species"] == "coho").to_numpy()
    # With none recovered the estimate stays empty: the files may not cover their year.
    known = totals.point > 0
    return groups.select(
        pl.col("name").alias("group"),
        column("jack_recoveries", counts, coho).cast(pl.Int64),
        *summary.amount("jacks", totals, known),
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
