"""Problems in the data that did not stop a run, and what was done about each."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

import polars as pl

from wiretag.schema import COUNT, TEXT, Column, Table

Severity = Literal["warning", "info"]

SAMPLE_SIZE = 5
# The findings that can move a result furthest come first, and the columns that are missing last.
GRAVEST_FIRST = (
    "table_not_made",
    # Records are missing.
    *("file_is_html", "file_skipped", "file_truncated", "years_absent", "recovery_no_release"),
    *("recovery_no_year_or_fishery", "tag_code_ambiguous", "tag_code_damaged"),
    *("tag_code_zeros_restored", "records_stop", "species_as_asked", "species_from_recoveries"),
    "cells_unread",
    # Escapement is missing, or a result is in doubt.
    *("escapement_missing", "escapement_unexpanded", "escapement_not_reported"),
    *("escapement_collapsed", "carcasses_unexpanded", "rate_above_one", "not_converged"),
    *("estimate_outlier", "catch_not_reported", "auxiliary_blank", "auxiliary_no_release"),
    *("auxiliary_precision_left_out", "auxiliary_repeated", "auxiliary_shared"),
    *("auxiliary_site_unmatched", "auxiliary_used"),
    # Catch is missing.
    *("unsampled_catch", "unsampled_imputed", "blank_estimate", "unmapped_fishery"),
    *("unmarked_without_partner", "few_tags"),
)
RANKS = {code: rank for rank, code in enumerate(GRAVEST_FIRST, -len(GRAVEST_FIRST))}
RANKS["column_missing"] = 1
FINDINGS = Table(
    "findings",
    "Problems in the data, and what was done about each.",
    Column("code", TEXT, "The kind of finding"),
    Column("severity", TEXT, "`warning` if it can change a result, otherwise `info`"),
    Column("file", TEXT, "The files concerned"),
    Column("count", COUNT, "How many rows, groups or other things it concerns"),
    Column("message", TEXT, "What was found"),
    Column("action", TEXT, "What was done"),
    Column("sample", TEXT, "A few examples"),
)


@dataclass
class Findings:
    """Collects findings as a run goes along."""

    rows: list[tuple[str, Severity, str | None, int, str, str, str | None]] = field(
        default_factory=list
    )

    def add(
        self,
        code: str,
        severity: Severity,
        count: int,
        message: str,
        action: str,
        *,
        file: str | None = None,
        sample: Iterable[object] = (),
    ) -> None:
        """Record a finding, unless it concerns nothing."""
        if count:
            shown = "; ".join(
                str(item) for _, item in zip(range(SAMPLE_SIZE), sample, strict=False)
            )
            self.rows.append((code, severity, file, count, message, action, shown or None))

    def add_each(
        self, code: str, severity: Severity, items: pl.Series, message: str, action: str
    ) -> None:
        """Record a finding about named things, such as groups or tag codes."""
        self.add(code, severity, len(items), message, action, sample=items.sort())

    def add_records(
        self,
        code: str,
        severity: Severity,
        records: pl.DataFrame,
        message: str,
        action: str,
        *,
        show: str | None = None,
    ) -> None:
        """Record a finding about input rows, which carry `file` and `row`."""
        if records.is_empty():
            return
        label = pl.format("{} row {}", "file", "row")
        if show:
            label = pl.format("{} ({})", label, pl.col(show).cast(pl.String).fill_null("blank"))
        files = records["file"].unique().cast(pl.String).sort()
        self.add(
            code,
            severity,
            records.height,
            message,
            action,
            file=", ".join(files) if len(files) <= SAMPLE_SIZE else f"{len(files)} files",
            sample=records.head(SAMPLE_SIZE).select(label).to_series(),
        )

    def merged(self) -> "Findings":
        """With one finding for each that was made several times, as for each of many stocks."""
        alike: dict[tuple[str, Severity, str, str], list[tuple[int, str | None]]] = {}
        for code, severity, _, count, message, action, sample in self.rows:
            alike.setdefault((code, severity, message, action), []).append((count, sample))
        merged = Findings()
        for (code, severity, message, action), found in alike.items():
            samples = dict.fromkeys(sample for _, sample in found if sample)
            merged.add(code, severity, sum(n for n, _ in found), message, action, sample=samples)
        return merged

    def table(self) -> pl.DataFrame:
        """One row per finding: warnings first, and of those the gravest."""
        rows = sorted(self.rows, key=lambda r: (r[1] != "warning", RANKS.get(r[0], 0), r[0]))
        return pl.DataFrame(rows, schema=FINDINGS.schema, orient="row")
