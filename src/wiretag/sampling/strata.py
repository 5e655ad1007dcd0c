"""Catch/sample strata: pooled periods, expansion factors, neighbours, and links to recoveries."""

import polars as pl

from wiretag.rmis.columns import HEAD_COUNTS
from wiretag.sums import sum_of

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
SAME_PLACE = [
    "reporting_agency",
    "species",
    "run_year",
    "fishery_code",
    "location",
    "period_type",
    "sampled_maturity",
    "sampled_run",
]
SAME_FISHERY = ["reporting_agency", "species", "run_year", "fishery"]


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
    """Add counts summed over the strata that an agency expanded together, and their factor.

    Format 5.0 names each pool. Before it, a pool is known by its first and last period.
    """
    is_pooled = pl.col("first_period").is_not_null() & pl.col("last_period").is_not_null()
    own = pl.when(~is_pooled).then(pl.int_range(pl.len()))
    named = pl.struct("reporting_agency", "species", "catch_year", "pool_id").hash()
    pool = (
        pl.when(pl.col("pool_id").is_null()).then(pl.struct(*POOL_KEY, own).hash()).otherwise(named)
    )
    counts = pl.col("number_caught", "number_sampled", *HEAD_COUNTS)
    return (
        catch_sample.lazy()
        .with_columns(stratum_id(), run_year="catch_year", pool=pool)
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


def find_neighbours(strata: pl.DataFrame) -> pl.DataFrame:
    """A row for each unsampled stratum (`recipient`) and `donor`, both as rows of `strata`.

    Donors are the nearest sampled periods, before and after, at the same place. Failing those, at
    sea, they are the agency's other strata of that fishery and year; rivers differ too much.
    `imputation_factor` is the recipient's catch over all its donors' catch.
    """
    table = strata.with_row_index("stratum").with_columns(
        time=pl.col("period").cast(pl.String).cast(pl.Int32, strict=False).fill_null(0)
    )
    recipients = table.filter(pl.col("unsampled") > 0).rename({"stratum": "recipient"})
    donors = table.filter(
        pl.col("pooled_number_sampled") > 0,
        pl.col("number_caught") > 0,
        pl.col("sample_type").eq("1").fill_null(True),
    ).rename({"stratum": "donor"})

    def paired(wanting: pl.DataFrame, key: list[str]) -> pl.DataFrame:
        offered = donors.select(*key, "donor", donor_time="time", donor_catch="number_caught")
        return (
            wanting.select(*key, "recipient", "unsampled", "time")
            .join(offered, on=key, nulls_equal=True)
            .drop(key)
        )

    gap = pl.col("donor_time") - pl.col("time")
    nearest = paired(recipients, SAME_PLACE).filter(
        gap.abs() == gap.abs().min().over("recipient", gap.sign())
    )
    at_sea = recipients.filter(pl.col("water") == "marine", pl.col("fishery") != "unmapped").join(
        nearest, on="recipient", how="anti"
    )
    return pl.concat([nearest, paired(at_sea, SAME_FISHERY)]).select(
        "recipient",
        "donor",
        imputation_factor=pl.col("unsampled") / pl.col("donor_catch").sum().over("recipient"),
    )


def with_imputation_factors(strata: pl.DataFrame) -> pl.DataFrame:
    """Add each stratum's `imputation_factor` as a donor, and its catch that donors `covered`."""
    pairs = find_neighbours(strata)
    imputation_factor = pairs.group_by(stratum="donor").agg(sum_of(pl.col("imputation_factor")))
    return (
        strata.with_row_index("stratum")
        .join(imputation_factor, on="stratum", how="left", maintain_order="left")
        .with_columns(
            pl.col("imputation_factor").fill_null(0),
            covered=pl.col("unsampled") * pl.col("stratum").is_in(pairs["recipient"].implode()),
        )
        .drop("stratum")
    )
