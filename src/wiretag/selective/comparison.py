"""Marked and unmarked rates side by side."""

import polars as pl

from wiretag.cohort.cells import ALL
from wiretag.cohort.groups import STAND_IN

RATES = r"^(er|cohort_er|aeq_er)(_se|_low|_high)?$"


def side_by_side(exploitation: pl.DataFrame, groups: pl.DataFrame) -> pl.DataFrame:
    """Totals by age and by fishery for each unmarked group or stand-in, beside its partner's."""
    pairs = groups.filter(pl.col("partner").is_not_null()).select(
        "stock",
        "brood_year",
        "group",
        "partner",
        "selected",
        marked_group=pl.lit(groups["name"]).gather("partner"),
        unmarked_group=pl.when(pl.col("series_mark") != STAND_IN).then("name"),
        source=pl.when(pl.col("series_mark") == STAND_IN)
        .then(pl.lit("forward"))
        .otherwise(pl.lit("double_index")),
        pair_only=pl.col("pair_only") & pl.lit(groups["pair_only"]).gather("partner"),
        status="status",
        lower_bound="lower_bound",
    )
    totals = exploitation.filter((pl.col("age") == ALL) | (pl.col("fishery") == ALL))

    def rates(mark: str, member: str) -> pl.DataFrame:
        named = totals.select(
            "age",
            "fishery",
            pl.col(RATES).name.prefix(f"{mark}_"),
            pl.col("group").cast(pl.UInt32).alias(member),
        )
        return pairs.select("group", "partner").join(named, on=member).drop("partner")

    both = rates("marked", "partner").join(
        rates("unmarked", "group"), on=["group", "age", "fishery"], how="full", coalesce=True
    )
    return (
        pairs.filter("selected")
        .join(both, on="group")
        .sort("stock", "brood_year", "group", "age", pl.col("fishery") == ALL, "fishery")
        .drop("group", "partner", "selected")
    )
