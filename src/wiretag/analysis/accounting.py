"""How every recovery was counted: in totals, and row by row."""

import polars as pl

from wiretag.analysis.counting import ExpandedRecords
from wiretag.assumptions import Assumptions
from wiretag.recoveries.tallies import REASON, REASONS, TALLY_KEY, reason, tally_keys
from wiretag.sums import long_sum_of, sum_of
from wiretag.tables.analysis import COUNTED_RECOVERIES

DETAILS = ("age", "fishery", "kind", "regulation")


def _final_reason(groups: pl.DataFrame, group: pl.Series) -> pl.Expr:
    """Groups that were analysed only for the sake of others count as filtered out."""
    unwanted, found = ~groups["selected"].gather(group), pl.col("counted_as")
    about_the_fish = found.is_in(["duplicate", "superseded", "not_decoded"]).fill_null(False)
    return pl.when(~about_the_fish & unwanted).then(reason("filtered_out")).otherwise(found)


def _of_rmis(counted: ExpandedRecords) -> pl.DataFrame:
    return counted.tallies.filter(pl.col("entry").is_null())


def auxiliary_rows(counted: ExpandedRecords) -> pl.DataFrame:
    """How each row of the user's own escapement and catch was counted, with its `tags`."""
    outcomes = counted.tallies.drop_nulls("entry").select(
        "entry",
        "observed",
        "counted_as",
        *DETAILS,
        "fishery_code",
        "location",
        estimate_source="catch_sample_id",
    )
    entries = counted.entries.drop("fishery").join(
        outcomes, on="entry", how="left", maintain_order="left"
    )
    outcome = pl.coalesce("set_aside", pl.when(pl.col("counted_as") != "used").then("counted_as"))
    return (
        entries.with_columns(counted_as=outcome.fill_null(reason("auxiliary")))
        .with_columns(
            group=counted.groups["name"].gather(entries["group"]),
            counted_as=_final_reason(counted.groups, entries["group"]),
        )
        .group_by("file", "row", "group", "counted_as", maintain_order=True)
        .agg(
            pl.col("run_year", *DETAILS, "fishery_code", "estimate_source").first(),
            pl.col("tag_code").str.join(" "),
            recovery_location_code=pl.col("location").first(),
            recovery_location_name=pl.col("site").first(),
            estimate=sum_of(pl.col("fish")),
            tags=pl.col("observed").sum(),
        )
    )


def accounting(counted: ExpandedRecords) -> pl.DataFrame:
    """How many recoveries, and how many estimated fish, ended under each reason."""
    early = (
        counted.recoveries.lazy()
        .filter(pl.col("set_aside").is_not_null())
        .group_by("group", counted_as="set_aside")
        .agg(observed=pl.len().cast(pl.Int64), estimated=long_sum_of(pl.col("estimate")))
        .collect()
    )
    both = pl.concat([early, _of_rmis(counted).select(early.columns)])
    both = both.with_columns(counted_as=_final_reason(counted.groups, both["group"]))
    if counted.entries.height:
        own = auxiliary_rows(counted).select("counted_as", observed=1, estimated="estimate")
        both = pl.concat([both, own], how="diagonal_relaxed")
    counts = both.group_by(reason="counted_as").agg(
        recoveries=pl.col("observed").sum(),
        estimated_fish=long_sum_of(pl.col("estimated")).round(6),
    )
    table = pl.DataFrame(
        {"reason": pl.Series(list(REASONS), dtype=REASON), "meaning": list(REASONS.values())}
    )
    return table.join(counts, on="reason", how="left", maintain_order="left").with_columns(
        pl.col("recoveries", "estimated_fish").fill_null(0)
    )


def counted_recoveries(counted: ExpandedRecords, assumptions: Assumptions) -> pl.DataFrame:
    """A row for every recovery and own figure read: its source, and how it was counted."""
    rows, outcomes = (
        counted.recoveries,
        _of_rmis(counted).select(*TALLY_KEY, *DETAILS, "counted_as"),
    )
    keys = rows.with_columns(tally_keys(assumptions)).select(TALLY_KEY)
    found = keys.join(outcomes, on=TALLY_KEY, how="left", nulls_equal=True, maintain_order="left")
    listed = COUNTED_RECOVERIES.conform(
        rows.hstack(found.drop(TALLY_KEY))
        .with_columns(
            pl.when(pl.col("set_aside").is_null()).then(pl.col(DETAILS)),
            counted_as=pl.coalesce("set_aside", "counted_as"),
        )
        .with_columns(
            recovery_location_code="location",
            estimate_source="source",
            group=counted.groups["name"].gather(rows["group"]),
            counted_as=_final_reason(counted.groups, rows["group"]),
        )
    )
    return listed.vstack(COUNTED_RECOVERIES.complete(auxiliary_rows(counted)))
