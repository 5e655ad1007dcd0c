"""Problems in the data that did not stop a run, and what was done about each."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

import polars as pl

from wiretag.schema import COUNT, TEXT, Column, Table

Severity = Literal["warning", "info"]

SAMPLE_SIZE = 5
# The warnings that can move a result furthest come first, by the starts of their codes: records
# that are missing, then escapement that is, then catch, and last the columns that are.
GRAVEST_FIRST = (
    *("file_", "years_absent", "recovery_no_", "tag_code_", "records_stop", "species_", "cells_"),
    *("escapement_missing", "escapement_unexpanded", "escapement_not_", "escapement_collapsed"),
    *("carcasses_", "rate_above_one", "not_converged", "estimate_outlier", "catch_not_reported"),
    *("auxiliary_", "unsampled_", "blank_estimate", "unmapped_", "unmarked_without", "few_tags"),
)
SLIGHTEST = ("column_missing",)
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
        table = pl.DataFrame(self.rows, schema=FINDINGS.schema, orient="row")
        code = pl.col("code")
        known = (pl.when(code.str.starts_with(s)).then(n) for n, s in enumerate(GRAVEST_FIRST))
        rank = pl.coalesce(*known, len(GRAVEST_FIRST) + code.is_in(SLIGHTEST).cast(pl.Int32))
        return table.sort(pl.col("severity") != "warning", rank, "code", maintain_order=True)
