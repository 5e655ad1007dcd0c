"""Catch and escapement by tag code, month and site, and any sum of them with its variance.

None of this needs a cohort model, so it holds for every species and where rates are withheld.
"""

from collections.abc import Sequence

import polars as pl

from wiretag.assumptions import Assumptions
from wiretag.fisheries.maps import IS_CATCH, STRAYS
from wiretag.groups.scope import Scope
from wiretag.recoveries.cells import stratum_of_tally
from wiretag.recoveries.tallies import CODE_SUMS, SEEN, TALLIES
from wiretag.sampling.variance import with_total_error
from wiretag.schema import CODE, COUNT, FLAG, NUMBER, ROW, Column, Table
from wiretag.sums import long_sum_of

NAMES = ("fishery", "kind", "gear", "region")
AMOUNTS = ("observed", "unexpanded_tags", "estimated", "in_hand", "variance")
OF_LENGTHS = ("length_code", "measured", "length_sum", "length_squares")
BY_CODE = Table(
    "by_code",
    "The recoveries and own figures of the groups that were asked for, jacks included.",
    Column("code", ROW, "The row of its tag code in `TAG_CODES`"),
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
CAUGHT = pl.col("caught")


def by_tag_code(
    tallies: pl.DataFrame,
    code_sums: pl.DataFrame,
    entries: pl.DataFrame,
    scope: Scope,
    assumptions: Assumptions,
) -> pl.DataFrame:
    """The table `BY_CODE`."""
    outcome = pl.col("counted_as")
    picked = assumptions.settings.sar.fisheries
    chosen = assumptions.fisheries.selector("sar.fisheries", picked) if picked else pl.lit(False)
    is_jack = (pl.col("species") == "chinook") & (pl.col("age") == pl.col("first_age"))
    amounts = ("observed", "estimated", "sampling_variance", "in_hand")
    tallies = (
        tallies.lazy()
        .filter(
            outcome.is_in([*SEEN, "jack", "below_first_age"]),
            pl.lit(scope.groups["selected"]).gather("group"),
        )
        .select(
            *("tally", "entry", "group", "age", "catch_year", "location", "has_estimate"),
            *amounts,
            "total_error",
            pl.col(NAMES).cast(CODE),
            stratum=pl.when(pl.col("total_error") > 0).then(stratum_of_tally()),
            caught=IS_CATCH,
            strayed=pl.col("category").eq_missing(STRAYS),
            chosen=chosen,
            jack=is_jack | (outcome == "jack"),
            too_young=outcome == "below_first_age",
            in_cohort=outcome.is_in(SEEN),
        )
        .collect()
    )
    sites = entries.select(
        "entry", pl.col("tag_code").cast(CODE), recovery_location_name=pl.col("site").cast(CODE)
    )
    rows = pl.concat(
        [
            code_sums.join(tallies.drop(amounts), on="tally"),
            tallies.join(sites, on="entry"),
        ],
        how="diagonal",
    )
    observed, known = pl.col("observed"), scope.codes["tag_code"]
    numbers = pl.DataFrame({"tag_code": known.cast(CODE)}).with_row_index("code")
    return BY_CODE.conform(
        rows.join(numbers, on="tag_code").with_columns(
            pl.col(OF_LENGTHS[1:]).fill_null(0),
            observed=observed * pl.col("has_estimate"),
            unexpanded_tags=observed * ~pl.col("has_estimate"),
            variance=with_total_error(pl.col("sampling_variance"), 0.0, pl.col("total_error")),
        )
    )


def in_whole_releases(rows: pl.DataFrame, codes: pl.DataFrame) -> pl.DataFrame:
    """The same rows with the untagged fish of each release."""
    production = pl.lit(codes["production"]).gather("code")
    return rows.with_columns(
        pl.col("estimated", "in_hand") * production, pl.col("variance") * production**2
    )


def add_by(
    rows: pl.DataFrame, key: Sequence[str], *further: pl.Expr, where: pl.Expr | bool = True
) -> pl.DataFrame:
    """Tags, `estimated` fish, those `in_hand` and their `variance` (Eq 3-10), for each `key`."""
    sums = pl.col(AMOUNTS[:2]).sum(), *(long_sum_of(pl.col(name)) for name in AMOUNTS[2:])
    own = rows.lazy().filter(where).group_by(key).agg(*sums, *further)
    shared = (
        rows.lazy()
        .filter(where, pl.col("stratum").is_not_null())
        .group_by(*key, "stratum")
        .agg(long_sum_of(pl.col("estimated")), pl.col("total_error").first())
        .group_by(key)
        .agg(shared=long_sum_of(pl.col("estimated") ** 2 * pl.col("total_error")))
    )
    return (
        own.join(shared, on=key, how="left", nulls_equal=True)
        .with_columns(pl.col("variance") + pl.col("shared").fill_null(0))
        .drop("shared")
        .collect()
    )
