"""Spreadsheet damage: zeros that can be restored, and values that cannot."""

import polars as pl

from wiretag.findings import Findings, Severity
from wiretag.formats.values import EXPONENT, distinct_values, evaluate, map_distinct

MONTHS = "(?i:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)"
DATE_LIKE = (
    rf"^(?:{MONTHS}-\d{{1,4}}|\d{{1,4}}-{MONTHS}(?:-\d{{2,4}})?"
    r"|\d\d?/\d\d?/\d{2,4}|\d{4}-\d\d-\d\d(?: 00:00:00)?)$"
)
DAMAGED = f"{EXPONENT}|{DATE_LIKE}"
SHORTEST_NUMERIC_CODE = 6


def _digits(code: pl.Expr) -> pl.Expr:
    """A numeric code without its leading zeros; null for any other code."""
    return code.str.extract(r"^0*(\d+)$")


def _padded(code: pl.Expr) -> pl.Expr:
    """Numeric tag codes have an even length of at least six."""
    length = code.str.len_chars()
    full = pl.max_horizontal(length + length % 2, SHORTEST_NUMERIC_CODE)
    return pl.when(_digits(code).is_not_null()).then(code.str.zfill(full)).otherwise(code)


def report_damaged(
    records: pl.DataFrame, column: str, code: str, what: str, action: str, findings: Findings
) -> pl.Series:
    """Whether each record's `column` reads like a date or an exponent. Those are reported."""
    damaged = is_damaged(records[column])
    if damaged.any():
        message = f"A spreadsheet turned {what} into dates or exponents."
        findings.add_records(code, "warning", records.filter(damaged), message, action, show=column)
    return damaged


def restore_release_codes(releases: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """Put back the leading zeros of tag codes in release records."""
    code = pl.col("tag_code")
    findings.add_records(
        "tag_code_zeros_restored",
        "info",
        releases.filter(_padded(code) != code),
        "Tag codes of releases had lost their leading zeros.",
        "Restored, since a numeric code has an even length of at least six.",
        show="tag_code",
    )
    action = "Left out, with no guess at the code. Download the file again."
    damaged = report_damaged(
        releases, "tag_code", "tag_code_damaged", "tag codes of releases", action, findings
    )
    return releases.filter(~damaged).with_columns(_padded(code))


def drop_damaged_links(releases: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """Blank related group ids that became exponents, which would join unrelated releases."""
    column, code = "related_group_id", "related_group_id_damaged"
    action = "These releases are not paired as double index groups. Download the file again."
    damaged = report_damaged(releases, column, code, "related group ids", action, findings)
    return releases.with_columns(related_group_id=pl.when(~damaged).then("related_group_id"))


def restore_recovery_codes(
    recoveries: pl.DataFrame, release_codes: pl.Series, findings: Findings, *, described: bool
) -> pl.DataFrame:
    """Match unknown numeric codes to the one release that differs only in leading zeros.

    Recoveries that are `described` carry their own release details. A code of theirs that matches
    no release is restored as a release's would be.
    """
    code = pl.col("tag_code")
    releases = release_codes.to_frame("restored").with_columns(digits=_digits(pl.col("restored")))
    unknown = (
        distinct_values(recoveries["tag_code"])
        .cast(pl.String)
        .to_frame()
        .filter(~code.is_in(release_codes.implode()))
        .with_columns(digits=_digits(code))
    )
    matches = unknown.join(releases, on="digits")
    repairs = matches.filter(code.is_unique())
    if described:
        own = unknown.join(releases, on="digits", how="anti").with_columns(restored=_padded(code))
        repairs = pl.concat([repairs, own.filter(pl.col("restored") != code)])

    def report(name: str, severity: Severity, codes: pl.Series, message: str, action: str) -> None:
        if len(codes):
            rows = recoveries.select("file", "row", code).filter(code.is_in(codes.implode()))
            findings.add_records(name, severity, rows, message, action, show="tag_code")

    report(
        "tag_code_zeros_restored",
        "info",
        repairs["tag_code"],
        "Tag codes of recoveries had lost their leading zeros.",
        "Restored, since exactly one release matches each.",
    )
    report(
        "tag_code_ambiguous",
        "warning",
        matches.filter(code.is_duplicated())["tag_code"],
        "Tag codes of recoveries match several releases once leading zeros are put back.",
        "Not counted. Download the file again.",
    )
    report(
        "tag_code_damaged",
        "warning",
        unknown.filter(code.str.contains(DAMAGED))["tag_code"],
        "A spreadsheet turned tag codes of recoveries into dates or exponents.",
        "Not counted, with no guess at the code. Download the file again.",
    )
    if repairs.is_empty():
        return recoveries
    return recoveries.with_columns(
        map_distinct(
            recoveries["tag_code"],
            lambda codes: codes.replace(repairs["tag_code"], repairs["restored"]),
        )
    )


def pad_codes(codes: pl.Series) -> pl.Series:
    """Tag codes with their leading zeros, by the rule of even length."""
    return evaluate(codes, _padded)


def is_whole_code(codes: pl.Series) -> pl.Series:
    """Whether each tag code has all its zeros, and is neither a date nor an exponent."""
    return (pad_codes(codes) == codes) & ~is_damaged(codes)


def is_damaged(ids: pl.Series) -> pl.Series:
    """Whether each id reads like a date or an exponent."""
    marked = ids.to_frame("id").lazy().select(pl.col("id").str.contains("[-+/]").fill_null(False))
    damaged = marked.collect(engine="streaming").to_series()  # a quick screen, on every core
    return damaged.scatter(damaged.arg_true(), ids.filter(damaged).str.contains(DAMAGED))
