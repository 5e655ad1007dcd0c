"""The parts of each cell: its recoveries by tag code, month and site.

The cohort model needs only the cells. Jacks, and fish younger still, are in none of them.
"""

import polars as pl

from wiretag.assumptions import Assumptions
from wiretag.fisheries.maps import IS_CATCH, STRAYS
from wiretag.groups.scope import Scope
from wiretag.recoveries.cells import CELL_KEY, stratum_of_tally
from wiretag.recoveries.tallies import CODE_SUMS, SEEN, TALLIES
from wiretag.sampling.variance import with_total_error
from wiretag.schema import CODE, COUNT, FLAG, NUMBER, ROW, Column, Table
from wiretag.sums import long_sum_of, sum_of

NAMES = ("fishery", "kind", "gear", "region")
OF_LENGTHS = ("length_code", "measured", "length_sum", "length_squares")
PARTS = Table(
    "parts",
    "The recoveries and own figures by tag code, month and site, jacks included.",
    Column("cell", ROW, "The cell that it is part of, if it is of an age that the model takes"),
    Column("code", ROW, "The row of its tag code in `TAG_CODES`"),
    Column("production", NUMBER, "The fish released for each one with that code"),
    TALLIES.pick("group", "age", "catch_year", "location"),
    [Column(each.name, CODE, each.meaning) for each in TALLIES.pick(*NAMES)],
    CODE_SUMS.pick("month", "agency", "recovery_location_name", "estimated", "in_hand"),
    Column("observed", COUNT, "Observed recoveries that have an estimate"),
    Column("unexpanded_tags", COUNT, "Those that have none"),
    Column("variance", NUMBER, "The part of Eq 3-10 that no other row shares"),
    Column("stratum", pl.UInt64, "An id for its stratum, if the total of that is an estimate"),
    TALLIES.pick("total_error"),
    Column("caught", FLAG, "Whether it is catch, and not escapement"),
    Column("strayed", FLAG, "Whether it is escapement outside the home basin"),
    Column("chosen", FLAG, "Whether it is in `sar.fisheries`"),
    Column("jack", FLAG, "Whether the fish are of the age at which jacks return"),
    Column("too_young", FLAG, "Whether they are younger still, and so in no estimate"),
    Column("in_cohort", FLAG, "Whether they are of an age that the cohort model takes"),
    CODE_SUMS.pick(*OF_LENGTHS),
)
CAUGHT, OF_AGE = pl.col("caught"), ~pl.col("too_young")
# The places that a smolt-to-adult return may be to.
RETURNS_TO = {"anywhere": pl.lit(True), "escapement": ~CAUGHT, "chosen": pl.col("chosen")}


def parts_of(
    cells: pl.DataFrame,
    tallies: pl.DataFrame,
    code_sums: pl.DataFrame,
    entries: pl.DataFrame,
    scope: Scope,
    assumptions: Assumptions,
) -> pl.DataFrame:
    """The `PARTS` of the cells that these `TALLIES` were gathered into."""
    outcome, picked = pl.col("counted_as"), assumptions.settings.sar.fisheries
    chosen = assumptions.fisheries.selector("sar.fisheries", picked) if picked else pl.lit(False)
    is_jack = (pl.col("species") == "chinook") & (pl.col("age") == pl.col("first_age"))
    amounts, key = ("observed", "estimated", "sampling_variance", "in_hand"), pl.struct(CELL_KEY)
    described = (
        tallies.lazy()
        .filter(outcome.is_in([*SEEN, "jack", "below_first_age"]))
        .with_columns(
            stratum=pl.when(pl.col("total_error") > 0).then(stratum_of_tally()),
            run_year="catch_year",
        )
        .select(
            *("tally", "entry", "group", "age", "catch_year", "location", "has_estimate"),
            *(*amounts, "total_error", "stratum"),
            pl.col(NAMES).cast(CODE),
            key=pl.when(outcome.is_in(SEEN)).then(key.hash()),
            caught=IS_CATCH,
            strayed=pl.col("category").eq_missing(STRAYS),
            chosen=chosen,
            jack=is_jack | (outcome == "jack"),
            too_young=outcome == "below_first_age",
            in_cohort=outcome.is_in(SEEN),
        )
        .join(cells.lazy().select("cell", key=key.hash()), on="key", how="left")
        .drop("key")
        .collect()
        .lazy()
    )
    sites = entries.lazy().select(
        "entry", pl.col("tag_code").cast(CODE), recovery_location_name=pl.col("site").cast(CODE)
    )
    of_records = code_sums.lazy().join(described.drop(amounts), on="tally")
    rows = pl.concat([of_records, described.join(sites, on="entry")], how="diagonal")
    codes = scope.codes.lazy().select(pl.col("tag_code").cast(CODE), "production")
    observed = pl.col("observed")
    return PARTS.conform(
        rows.join(codes.with_row_index("code"), on="tag_code")
        .with_columns(
            pl.col(OF_LENGTHS[1:]).fill_null(0),
            observed=observed * pl.col("has_estimate"),
            unexpanded_tags=observed * ~pl.col("has_estimate"),
            variance=with_total_error(pl.col("sampling_variance"), 0.0, pl.col("total_error")),
        )
        .select(list(PARTS.columns))
        .collect()
    )


def usual_per_tag(parts: pl.DataFrame, groups: pl.DataFrame) -> pl.DataFrame:
    """By `stock`: the fish that one of its tags typically stands for, in each of `RETURNS_TO`."""
    fish, squares = pl.col("estimated"), pl.col("squares")
    sums = (
        parts.lazy()
        .filter(OF_AGE)
        .group_by("group", "caught", "chosen")
        .agg(long_sum_of(fish), squares=long_sum_of(pl.col("variance") + fish))
        .join(groups.lazy().select("group", "stock"), on="group", how="right")
        .collect()
    )
    return sums.group_by("stock").agg(
        (sum_of(squares * there) / sum_of(fish * there)).alias(name)
        for name, there in RETURNS_TO.items()
    )
