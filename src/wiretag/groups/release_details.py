"""How each tag code was reared and released: what a hatchery would compare its releases by."""

import polars as pl

from wiretag.rmis.codes import RUNS
from wiretag.tables.returns import RELEASE_DETAILS


def release_details(codes: pl.DataFrame, releases: pl.DataFrame) -> pl.DataFrame:
    """The `RELEASE_DETAILS` of each of the `codes`, in their order."""
    date = pl.coalesce("last_release_date", "first_release_date")
    month = date // 100 % 100
    place = {
        name: pl.coalesce(f"{role}_location_name", f"{role}_location_code").str.replace_all(
            " +", " "
        )
        for name, role in (
            ("hatchery", "hatchery"),
            ("release_site", "release"),
            ("parent_stock", "stock"),
        )
    }
    return (
        codes.select("tag_code")
        .join(releases, on="tag_code", how="left", maintain_order="left")
        .with_columns(
            pl.col("run").replace(RUNS),
            **place,
            release_month=pl.when(month > 0).then(month),
            release_age=pl.col("release_year") - pl.col("brood_year"),
        )
        .select(pl.col(each.name).cast(each.dtype) for each in RELEASE_DETAILS)
    )
