"""Catch/sample strata: pooled periods, recomputed expansion factors, and the link to recoveries."""

import polars as pl

from wiretag.rmis.columns import HEAD_COUNTS

STRATUM_KEY = ["reporting_agency", "run_year", "stratum_id"]
POOL_KEY = [
    "reporting_agency",
    "catch_year",
    "species",
    "fishery",
    "period_type",
    "first_period",
    "last_period",
    "catch_location_code",
    "sample_type",
    "sampled_maturity",
    "sampled_run",
    "sampled_length_range",
    "sampled_sex",
    "sampled_mark",
]


def stratum_id() -> pl.Expr:
    """The id without leading zeros, which one of two files may have lost."""
    return pl.col("catch_sample_id").str.strip_chars_start("0").alias("stratum_id")


def expansion_factor() -> pl.Expr:
    """Fish per decoded tag: catch over sample, raised for lost heads and for lost tags.

    Undefined when nothing was sampled or no tag was read. Lost heads and tags must raise it.
    """
    decoded, no_tag, lost, unreadable, unresolved, unprocessed, blank_wire = (
        pl.col(f"pooled_{name}") for name in HEAD_COUNTS
    )
    read = decoded + unresolved + blank_wire
    tags = read + lost + unreadable
    heads = tags + no_tag
    caught, sampled = pl.col("pooled_number_caught"), pl.col("pooled_number_sampled")
    factor = caught / sampled * (heads + unprocessed) / heads * tags / read
    return pl.when(caught > 0, sampled > 0, read > 0).then(factor)


def pool_periods(catch_sample: pl.DataFrame) -> pl.DataFrame:
    """Add counts summed over the periods that an agency expanded together, and their factor."""
    is_pooled = pl.col("first_period").is_not_null() & pl.col("last_period").is_not_null()
    own = pl.when(~is_pooled).then(pl.int_range(pl.len()))
    counts = pl.col("number_caught", "number_sampled", *HEAD_COUNTS)
    return (
        catch_sample.lazy()
        .with_columns(stratum_id(), run_year="catch_year", pool=pl.struct(*POOL_KEY, own).hash())
        .with_columns(counts.sum().over("pool").name.prefix("pooled_"))
        .with_columns(recomputed_factor=expansion_factor())
        .collect()
    )


def join_strata(recoveries: pl.DataFrame, strata: pl.DataFrame, **wanted: pl.Expr) -> pl.DataFrame:
    """Add values from each recovery's stratum, null where it has none or the id is ambiguous."""
    values = strata.select(*STRATUM_KEY, **wanted).filter(pl.struct(STRATUM_KEY).is_unique())
    return (
        recoveries.with_columns(stratum_id())
        .join(values, on=STRATUM_KEY, how="left", maintain_order="left")
        .drop("stratum_id")
    )
