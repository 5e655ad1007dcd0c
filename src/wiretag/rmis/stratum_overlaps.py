"""Overlapping catch/sample downloads: each stratum counts once, in its newest version."""

import polars as pl

from wiretag.findings import Findings
from wiretag.rmis.repairs import is_damaged

KEY = ["reporting_agency", "catch_year", "number"]


def newest_strata(strata: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """Catch/sample records that have a year, without repeats."""
    findings.add_records(
        "stratum_without_year",
        "warning",
        strata.filter(pl.col("catch_year").is_null()),
        "Catch/sample rows have no year, such as a spreadsheet's row of totals.",
        "Left out.",
    )
    strata = strata.drop_nulls("catch_year")
    damaged = is_damaged(strata["catch_sample_id"])
    findings.add_records(
        "stratum_id_damaged",
        "warning",
        strata.filter(damaged),
        "A spreadsheet turned catch/sample ids into dates or exponents.",
        "The strata are kept, but no recovery can be sure of its own. Download the file again.",
        show="catch_sample_id",
    )
    rows = strata.with_columns(
        # A spreadsheet's copy may have lost the zeros.
        number=pl.when(~damaged).then(pl.col("catch_sample_id").str.strip_chars_start("0")),
        content=pl.struct(pl.exclude("file", "row", "submission_date", "catch_sample_id")).hash(),
    ).with_row_index()
    rows = _without_copies(_newest_by_id(rows, findings), findings)
    return rows.sort("index").select(strata.columns)


def _newest_by_id(rows: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    if not rows.select(pl.struct(KEY).hash().is_duplicated().any()).item():
        return rows
    rows = rows.sort("submission_date", descending=True, nulls_last=True, maintain_order=True)
    newest = pl.col("submission_date").eq_missing(pl.col("submission_date").first().over(KEY))
    same_file = pl.col("file") == pl.col("file").first().over(KEY)
    same = ~pl.struct("number", "content").is_first_distinct()
    again = pl.col("number").is_not_null() & ~pl.struct(KEY).is_first_distinct()
    repeat = again & (same | ~newest | ~same_file)
    findings.add_records(
        "stratum_superseded",
        "warning",
        rows.filter(repeat & ~same),
        "Files hold differing versions of the same catch/sample record.",
        "The newest submission is used.",
        show="catch_sample_id",
    )
    return rows.filter(~repeat)


def _without_copies(rows: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """Of strata for which another file has a like row to spare, drop those with no usable id."""
    if rows["file"].n_unique() < 2:
        return rows
    no_id, turn = pl.col("number").is_null(), pl.int_range(pl.len()).over("file", "content")
    rows = rows.sort(no_id, maintain_order=True)
    copy = ~pl.struct("content", turn).is_first_distinct()
    findings.add_records(
        "strata_alike",
        "warning",
        rows.filter(copy & ~no_id),
        "Files hold catch/sample records that differ only in their ids. If the agency renumbered "
        "them, their catch is counted twice.",
        "All are kept. Keep only the newer download of that year if in doubt.",
        show="catch_sample_id",
    )
    return rows.filter(~(copy & no_id))
