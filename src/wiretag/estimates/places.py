"""Where and when a stock was caught: by month, area and site, and as a share of each fishery."""

import polars as pl

from wiretag.estimates.returns import share_columns
from wiretag.fisheries.areas import state_and_country
from wiretag.formats.values import map_distinct
from wiretag.quality.completeness import WITHHELD
from wiretag.recoveries.by_code import AMOUNTS, CAUGHT, add_by
from wiretag.recoveries.cells import holds
from wiretag.schema import CODE
from wiretag.sums import sum_of
from wiretag.tables.analysis import ALL
from wiretag.uncertainty.intervals import LimitTerms, z_value
from wiretag.uncertainty.quantity import reciprocal
from wiretag.uncertainty.summary import Summary

RECOVERY_SITE = "1"  # the type of location


def _fish(
    name: str, sums: pl.DataFrame, summary: Summary, per: float | pl.Series = 1.0
) -> list[pl.Series]:
    """Estimated recoveries with their limits, or their share of a known total `per`."""
    fish, variance, in_hand = (sums[n].to_numpy() for n in ("estimated", "variance", "in_hand"))
    missed = z_value(summary.confidence) ** 2 * variance * reciprocal(fish)
    scale = 1 / (per.to_numpy() if isinstance(per, pl.Series) else per)
    terms = LimitTerms(above=missed * scale, in_hand=in_hand * scale)
    is_rate = isinstance(per, pl.Series)
    return summary.of_variance(
        name, fish * scale, variance * scale**2, fish > 0, terms, is_rate=is_rate
    )


def month_table(rows: pl.DataFrame, groups: pl.DataFrame, summary: Summary) -> pl.DataFrame:
    """Catch by period, and its simple rate (technical review, Eq 3-3)."""
    sound = groups.select(pl.when(~pl.col("status").is_in(WITHHELD)).then("end_age")).to_series()
    in_rates = (pl.col("age") <= pl.lit(sound).gather("group")).fill_null(False)
    totals = add_by(rows, ["group"], where=in_rates)
    wholes = totals.select("group", whole="estimated", in_whole="variance")
    key = ["group", "age", "fishery", "catch_year", "month"]
    table = add_by(rows, key, where=CAUGHT).join(wholes, on="group", how="left").sort(key)
    known = holds(table, in_rates)
    return table.with_columns(
        *_fish("landed", table, summary),
        *share_columns("ser", table, summary, known),
        recoveries="observed",
    )


def area_table(rows: pl.DataFrame, groups: pl.DataFrame, summary: Summary) -> pl.DataFrame:
    """Catch by year, state and gear, with totals. No stratum spans two, so variances add."""
    series = groups.select(pl.col("group").min().over("stock", "mark")).to_series()
    digits = map_distinct(rows["location"], lambda codes: codes.str.head(1))
    caught = rows.with_columns(group=pl.lit(series).gather("group"), location=digits)
    sums = add_by(caught, ["group", "catch_year", "location", "gear"], where=CAUGHT).with_columns(
        *state_and_country(),
        pl.col("catch_year", "gear").cast(pl.String).replace({"seine": "net"}),
    )
    key = ["group", "catch_year", "country", "state", "gear"]
    table = sums.group_by(key).agg(sum_of(pl.col(AMOUNTS)))
    for totalled in (["gear"], ["state"], ["country", "state"], ["catch_year"]):
        parts = table.filter(state=ALL) if "country" in totalled else table
        totals = parts.with_columns(pl.lit(ALL).alias(name) for name in totalled)
        table = pl.concat([table, totals.group_by(key).agg(sum_of(pl.col(AMOUNTS)))])
    is_total = (pl.col("country") == ALL) & (pl.col("gear") == ALL)
    wholes = table.filter(is_total).select(*key[:2], whole="estimated", in_whole="variance")
    table = table.join(wholes, on=key[:2]).sort(key)
    return table.with_columns(
        *_fish("landed", table, summary),
        *share_columns("catch_share", table, summary, holds(table, ~is_total)),
        recoveries="observed",
    )


def site_table(rows: pl.DataFrame, locations: pl.DataFrame) -> pl.DataFrame:
    """Recoveries by site, with coordinates where the location records give them."""
    key = ["group", "fishery", "kind", "location"]
    names = rows.group_by("location", "recovery_location_name").agg(pl.col("observed").sum())
    usual = (
        names.drop_nulls()
        .sort("observed", "recovery_location_name")
        .unique("location", keep="last")
    )
    listed = (
        locations.sort(pl.col("location_type") == RECOVERY_SITE, maintain_order=True)
        .unique("location_code", keep="last")
        .select("name", "latitude", "longitude", location=pl.col("location_code").cast(CODE))
    )
    return (
        add_by(rows, key)
        .join(usual.drop("observed"), on="location", how="left")
        .join(listed, on="location", how="left")
        .sort(key)
        .with_columns(
            pl.col("recovery_location_name").cast(pl.String).fill_null(pl.col("name")),
            recovery_location_code="location",
            recoveries="observed",
            estimated_se=pl.col("variance").sqrt(),
        )
    )


def stock_share_table(
    rows: pl.DataFrame, groups: pl.DataFrame, strata: pl.DataFrame, summary: Summary
) -> pl.DataFrame:
    """From `rows` in whole releases. Only the agencies that report a fishery's catch count in it.

    A total that is itself an estimate moves the stock's fish with it, so its error is left out.
    """
    key = ["species", "catch_year", "fishery"]
    sampled = strata.select(
        *key[:2],
        pl.col("fishery").cast(CODE),
        agency="reporting_agency",
        caught=pl.col("number_caught") - pl.col("unsampled"),
    ).filter(pl.col("caught") > 0)
    caught = rows.filter(CAUGHT).drop("caught").with_columns(stratum=pl.lit(None, pl.UInt64))
    caught = caught.with_columns(groups.select("stock", "species")[caught["group"]])
    table = (
        add_by(caught.join(sampled, on=[*key, "agency"], how="semi"), ["stock", *key])
        .join(sampled.group_by(key).agg(pl.col("caught").sum()), on=key)
        .sort("stock", *key)
    )
    return table.with_columns(
        *_fish("whole_release_landed", table, summary),
        *_fish("share", table, summary, table["caught"]),
        recoveries="observed",
    )
