"""The sampled strata that can stand for an unsampled one."""

import polars as pl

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


def find_neighbours(strata: pl.DataFrame) -> pl.DataFrame:
    """A row for each unsampled stratum (`recipient`) and `donor`, both as rows of `strata`.

    Donors are the nearest sampled periods, before and after, at the same place. Failing those, at
    sea, they are the agency's other strata of that fishery and year; rivers differ too much.
    `uplift` is the recipient's catch over all its donors' catch.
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
        uplift=pl.col("unsampled") / pl.col("donor_catch").sum().over("recipient"),
    )


def with_uplift(strata: pl.DataFrame) -> pl.DataFrame:
    """Add `uplift`, the unsampled catch that each fish of a stratum is to stand for as well, and
    `covered`, the stratum's own unsampled catch if it has donors."""
    pairs = find_neighbours(strata)
    uplift = pairs.group_by(stratum="donor").agg(pl.col("uplift").sum())
    return (
        strata.with_row_index("stratum")
        .join(uplift, on="stratum", how="left", maintain_order="left")
        .with_columns(
            pl.col("uplift").fill_null(0),
            covered=pl.col("unsampled") * pl.col("stratum").is_in(pairs["recipient"].implode()),
        )
        .drop("stratum")
    )
