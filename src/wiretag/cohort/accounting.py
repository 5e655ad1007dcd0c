"""How every recovery was counted: in totals, and row by row."""

import polars as pl

from wiretag.cohort.assumptions import Assumptions
from wiretag.cohort.ledger import LOT_KEY, Ledger, lot_keys
from wiretag.cohort.reasons import REASON, REASONS, reason


def _final_reason(groups: pl.DataFrame, group: pl.Series, found: str) -> pl.Expr:
    """Groups that were analysed only for the sake of others count as filtered out."""
    unwanted = ~groups["selected"].gather(group)
    about_the_fish = (
        pl.col(found).is_in(["duplicate", "superseded", "not_decoded"]).fill_null(False)
    )
    return pl.when(~about_the_fish & unwanted).then(reason("filtered_out")).otherwise(found)


def accounting(ledger: Ledger, groups: pl.DataFrame) -> pl.DataFrame:
    """How many recoveries, and how many estimated fish, ended under each reason."""
    early = (
        ledger.rows.lazy()
        .filter(pl.col("set_aside").is_not_null())
        .group_by("group", counted_as="set_aside")
        .agg(tags=pl.len().cast(pl.Int64), fish=pl.col("estimate").sum())
        .collect()
    )
    both = pl.concat([early, ledger.lots.select(early.columns)])
    counts = both.group_by(reason=_final_reason(groups, both["group"], "counted_as")).agg(
        recoveries=pl.col("tags").sum(), estimated_fish=pl.col("fish").sum().round(6)
    )
    table = pl.DataFrame(
        {"reason": pl.Series(list(REASONS), dtype=REASON), "meaning": list(REASONS.values())}
    )
    return table.join(counts, on="reason", how="left", maintain_order="left").select(
        pl.col("reason").cast(pl.String),
        pl.col("recoveries", "estimated_fish").fill_null(0),
        "meaning",
    )


def trace(ledger: Ledger, groups: pl.DataFrame, assumptions: Assumptions) -> pl.DataFrame:
    """A row for every recovery read: where it came from and how it was counted."""
    outcomes = ledger.lots.select(*LOT_KEY, "age", "fishery", "kind", "regulation", "counted_as")
    keys = ledger.rows.with_columns(lot_keys(assumptions)).select(LOT_KEY)
    found = keys.join(outcomes, on=LOT_KEY, how="left", nulls_equal=True, maintain_order="left")
    details = pl.when(pl.col("set_aside").is_null()).then(
        pl.col("age", "fishery", "kind", "regulation")
    )
    return (
        ledger.rows.hstack(found.drop(LOT_KEY))
        .with_columns(details, counted_as=pl.coalesce("set_aside", "counted_as"))
        .select(
            "file",
            "row",
            "reporting_agency",
            "run_year",
            "recovery_id",
            "tag_code",
            "recovery_date",
            "fishery_code",
            pl.col("location").alias("recovery_location_code"),
            "recovery_location_name",
            "catch_sample_id",
            "estimate",
            groups["name"].gather(ledger.rows["group"]).alias("group"),
            "age",
            "fishery",
            "kind",
            "regulation",
            _final_reason(groups, ledger.rows["group"], "counted_as").alias("counted_as"),
        )
        .cast({"counted_as": pl.String})
        .cast({pl.Categorical: pl.String})
    )
