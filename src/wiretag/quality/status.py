"""Each group's status: whether its rates can be given. It is set here and nowhere else."""

import polars as pl

from wiretag.fisheries.maps import ESCAPEMENT, OUTSIDE
from wiretag.groups.tag_codes import HAS_LIFE_HISTORY
from wiretag.quality.completeness import BROOD, FOLLOWED
from wiretag.schema import COUNT, TEXT, YEARS, Column
from wiretag.settings.model import Cohort
from wiretag.sums import sum_of
from wiretag.tables.analysis import GROUPS
from wiretag.tables.statuses import HAS_RATES, Status, listing, status_is
from wiretag.uncertainty.quantity import Mask

COUNTS = [
    *GROUPS.pick("recoveries", "fishery_recoveries", "unexpanded_tags"),
    Column("escapement_tags", COUNT, "Observed recoveries in the escapement, with an estimate"),
    Column("unexpanded_escapement", COUNT, "Those without one"),
    *GROUPS.pick("given_escapement"),
]
BROODS = FOLLOWED.extended(
    "broods",
    "Groups, with what was recovered of each and whether its rates can be given.",
    COUNTS,
    Column("oldest_seen", YEARS, "The oldest age recovered"),
    GROUPS.pick("status", "sar_flag", "likely_partner", "doubts", "unreported_catch"),
    Column("unreported_from", YEARS, "The first run year in which a usual fishery is missing"),
    Column("brood_status", TEXT, "The status of its stock, brood and mark taken as one group"),
)


def judge_groups(groups: pl.DataFrame, cells: pl.DataFrame, settings: Cohort) -> pl.DataFrame:
    """Add the counts and the `status` of `BROODS`. An `unfinished` brood may yet be projected."""
    caught, followed = ~pl.col("kind").is_in(ESCAPEMENT), pl.col("age") <= pl.col("end_age")
    # Bycatch that the committee counts as escapement says nothing of whether that was reported.
    escaped = ~caught & followed & (pl.col("mapped_fishery") != OUTSIDE)
    fish = pl.col("estimated")
    cells = cells.with_columns(groups["end_age"].gather(cells["group"]))
    totals = cells.group_by("group").agg(
        recoveries=pl.col("observed").sum(),
        unexpanded_tags=pl.col("unexpanded_tags").sum(),
        fishery_recoveries=pl.col("observed").filter(caught).sum(),
        escapement_tags=pl.col("observed").filter(escaped).sum(),
        unexpanded_escapement=pl.col("unexpanded_tags").filter(escaped).sum(),
        given_escapement=sum_of(pl.col("given").filter(~caught)),
        escapement_share=sum_of(fish.filter(escaped)) / sum_of(fish.filter(followed)),
        oldest_seen=pl.col("age").max(),
    )
    blank, expanded = pl.col("unexpanded_escapement"), pl.col("escapement_tags")
    # Chinook often give no tag at their first age, so that alone does not show a late start.
    years_spared = ((pl.col("last_age") > pl.col("first_age")) & ~pl.col("files_cut")).cast(
        pl.Int32
    )
    conditions = {
        Status.NO_RECOVERIES: pl.col("oldest_seen").is_null(),
        Status.NO_LIFE_HISTORY: ~HAS_LIFE_HISTORY,
        Status.UNEXPANDED_ESCAPEMENT: blank > settings.most_unexpanded_share * (blank + expanded),
        Status.NO_ESCAPEMENT: pl.col("escapement_missing")
        | (pl.col("escapement_share").fill_nan(0) == 0)
        | (pl.col("escapement_share") < settings.least_escapement_share),
        Status.UNFINISHED: pl.col("end_age") < pl.col("last_age"),
        Status.LATE_START: pl.col("first_year") - pl.col("brood_year")
        > pl.col("first_age") + years_spared,
    }
    year_without = pl.col("years_missing").list.min() <= pl.col("last_year")
    too_low = {
        Status.NO_RECOVERIES: conditions[Status.NO_RECOVERIES],
        Status.UNFINISHED: pl.col("last_year") - pl.col("brood_year") < pl.col("last_age"),
        Status.LATE_START: conditions[Status.LATE_START],
        Status.NO_ESCAPEMENT: conditions[Status.NO_ESCAPEMENT] | year_without,
        Status.UNEXPANDED_ESCAPEMENT: conditions[Status.UNEXPANDED_ESCAPEMENT],
    }
    return (
        groups.join(totals, on="group", how="left", maintain_order="left")
        .with_columns(pl.col([column.name for column in COUNTS]).fill_null(0))
        .with_columns(
            sar_flag=listing(too_low),
            status=pl.coalesce(
                *(pl.when(holds).then(pl.lit(name)) for name, holds in conditions.items()),
                pl.lit(Status.COMPLETE),
            ),
        )
    )


def judge_broods(groups: pl.DataFrame, cells: pl.DataFrame, settings: Cohort) -> pl.DataFrame:
    """Add `brood_status`, which stays the same however the user splits a brood into groups."""
    if not groups.select(BROOD).is_duplicated().any():
        return groups.with_columns(brood_status="status")
    first = groups.select(pl.col("group").min().over(BROOD)).to_series()
    pooled = groups.select(list(FOLLOWED.columns)).with_columns(
        pl.col("end_age").min().over(BROOD), pl.col("escapement_missing").any().over(BROOD)
    )
    judged = judge_groups(pooled, cells.with_columns(group=first.gather(cells["group"])), settings)
    return groups.with_columns(brood_status=judged["status"].gather(first))


def with_projected(groups: pl.DataFrame, finished: Mask) -> pl.DataFrame:
    """The statuses once the model has `finished` some of the unfinished broods.

    One that it could not finish, and that was cut short by a year without escapement, lacks that.
    """
    cut_short = pl.col("brood_year") + pl.col("end_age") < pl.col("last_year")
    return groups.with_columns(
        status=pl.when(pl.Series(finished))
        .then(pl.lit(Status.PROJECTED))
        .when(cut_short, status_is(Status.UNFINISHED))
        .then(pl.lit(Status.NO_ESCAPEMENT))
        .otherwise("status")
    )


def with_unsettled(groups: pl.DataFrame, unsettled: Mask) -> pl.DataFrame:
    """The statuses once the model has found which cohorts do not settle."""
    if not unsettled.any():
        return groups
    return _set_where(groups, HAS_RATES & pl.Series(unsettled), Status.NOT_CONVERGED)


def with_only(groups: pl.DataFrame, needed: pl.Expr) -> pl.DataFrame:
    """The statuses for a model that is given the cells of the `needed` groups alone."""
    return _set_where(groups, ~needed, Status.NO_RECOVERIES)


def _set_where(groups: pl.DataFrame, where: pl.Expr, status: Status) -> pl.DataFrame:
    return groups.with_columns(
        pl.when(where).then(pl.lit(status)).otherwise(name).alias(name)
        for name in ("status", "brood_status")
    )
