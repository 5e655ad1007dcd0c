"""How every recovery was counted: in totals, and row by row."""

import polars as pl

from wiretag.assumptions import Assumptions
from wiretag.recoveries.counting import Counted
from wiretag.recoveries.tallies import REASON, REASONS, TALLY_KEY, reason, tally_keys
from wiretag.tables.analysis import COUNTED_RECOVERIES

DETAILS = ("age", "fishery", "kind", "regulation")


def _final_reason(groups: pl.DataFrame, group: pl.Series) -> pl.Expr:
    """Groups that were analysed only for the sake of others count as filtered out."""
    unwanted, found = ~groups["selected"].gather(group), pl.col("counted_as")
    about_the_fish = found.is_in(["duplicate", "superseded", "not_decoded"]).fill_null(False)
    return pl.when(~about_the_fish & unwanted).then(reason("filtered_out")).otherwise(found)


def accounting(counted: Counted) -> pl.DataFrame:
    """How many recoveries, and how many estimated fish, ended under each reason."""
    early = (
        counted.recoveries.lazy()
        .filter(pl.col("set_aside").is_not_null())
        .group_by("group", counted_as="set_aside")
        .agg(observed=pl.len().cast(pl.Int64), estimated=pl.col("estimate").sum())
        .collect()
    )
    both = pl.concat([early, counted.tallies.select(early.columns)])
    counts = both.group_by(reason=_final_reason(counted.groups, both["group"])).agg(
        recoveries=pl.col("observed").sum(), estimated_fish=pl.col("estimated").sum().round(6)
    )
    table = pl.DataFrame(
        {"reason": pl.Series(list(REASONS), dtype=REASON), "meaning": list(REASONS.values())}
    )
    return table.join(counts, on="reason", how="left", maintain_order="left").with_columns(
        pl.col("recoveries", "estimated_fish").fill_null(0)
    )


def counted_recoveries(counted: Counted, assumptions: Assumptions) -> pl.DataFrame:
    """A row for every recovery read: where it came from and how it was counted."""
    rows, outcomes = counted.recoveries, counted.tallies.select(*TALLY_KEY, *DETAILS, "counted_as")
    keys = rows.with_columns(tally_keys(assumptions)).select(TALLY_KEY)
    found = keys.join(outcomes, on=TALLY_KEY, how="left", nulls_equal=True, maintain_order="left")
    return COUNTED_RECOVERIES.conform(
        rows.hstack(found.drop(TALLY_KEY))
        .with_columns(
            pl.when(pl.col("set_aside").is_null()).then(pl.col(DETAILS)),
            counted_as=pl.coalesce("set_aside", "counted_as"),
        )
        .with_columns(
            recovery_location_code="location",
            group=counted.groups["name"].gather(rows["group"]),
            counted_as=_final_reason(counted.groups, rows["group"]),
        )
    )
