"""Text to codes, numbers and dates, as RMIS, R and spreadsheets write them.

Each parser takes the distinct values of a column, which are few even in millions of rows.
"""

from collections.abc import Callable
from typing import cast

import numpy as np
import polars as pl

from wiretag.errors import WiretagError

MISSING = ["", "NA", "N/A", "n/a", "#N/A", "<NA>", "NULL", "null", "NaN", "nan", "None", r"\N"]
GROUPED_DIGITS = r"^[1-9]\d{0,2}(?:%s\d{3})+%s$"
GUARDS = r"""^(?:="(.*)"|'(.*))$"""
SPACES = "[ \u00a0\u202f'\u2019]"
EXPONENT = r"^\d(?:[.,]\d+)?[Ee][+-]\d+$"
SPREADSHEET_DAY_ZERO = pl.date(1899, 12, 30)
RMIS_DATE = r"^(?:19|20)\d\d(?:(?:0\d|1[0-2])(?:[0-2]\d|3[01])?)?$"
NUMERIC_DATE = r"^(\d{1,2})[/.-](\d{1,2})[/.-](\d{4}|\d{2})$"
NAMED_MONTH_FORMATS = ("%d-%b-%y", "%d-%b-%Y", "%d %b %Y", "%b %d, %Y", "%B %d, %Y", "%d %B %Y")
FIRST_TWO_DIGIT_YEAR = 60
CODES_AT_ONCE = 2**18


class BadValue(Exception):
    """A value that cannot be read."""

    def __init__(self, value: str, problem: str) -> None:
        super().__init__(problem)
        self.value = value

    def located(self, file: str, rows: pl.Series, column: pl.Series) -> WiretagError:
        """The error that says where the value first stands in a `column` of text."""
        row = rows.filter(column.cast(pl.String) == self.value)[0]
        return WiretagError(f"{file}, row {row}, column {column.name}: {self.value[:40]!r} {self}.")


def distinct_values(column: pl.Series) -> pl.Series:
    """The values in a categorical column. Ticking off codes is quicker than `unique`."""
    codes = column.to_physical().drop_nulls()
    present = np.zeros(cast("int", codes.max() or 0) + 1, dtype=np.bool_)
    for start in range(0, len(codes), CODES_AT_ONCE):
        present[codes[start : start + CODES_AT_ONCE].to_numpy().astype(np.intp)] = True
    return pl.Series(column.name, np.flatnonzero(present), pl.UInt32).cat.to(column.dtype)


def map_distinct(column: pl.Series, convert: Callable[[pl.Series], pl.Series]) -> pl.Series:
    """Convert a categorical column by converting each distinct value once."""
    distinct = distinct_values(column)
    converted = convert(distinct.cast(pl.String))
    if converted.dtype == pl.String:
        if converted.eq_missing(distinct.cast(pl.String)).all():
            return column
        converted = converted.cast(pl.Categorical)
    if distinct.is_empty():
        return converted.clear(len(column)).alias(column.name)
    codes = distinct.to_physical().to_numpy()
    positions = np.zeros(codes.max(initial=0) + 1, dtype=np.uint32)
    positions[codes] = np.arange(len(codes))
    return converted.gather(pl.Series(positions)).gather(column.to_physical()).alias(column.name)


def clean_text(text: pl.Expr) -> pl.Expr:
    """Trimmed, with every spelling of "missing" made null."""
    trimmed = text.str.strip_chars(" \t\r\n\u00a0\u200b\ufeff")
    return pl.when(trimmed.is_in(MISSING).not_()).then(trimmed).name.keep()


def clean_code(text: pl.Expr) -> pl.Expr:
    """A code without the guards (`="061234"`, `'061234`) and the `.0` that software adds."""
    return clean_text(
        clean_text(text).str.replace(r"""^(?:="(.*)"|'(.*)|(\d+)[.,]0+)$""", "$1$2$3")
    )


def evaluate(values: pl.Series, expression: Callable[[pl.Expr], pl.Expr]) -> pl.Series:
    """Apply an expression to a series."""
    return values.to_frame("value").select(expression(pl.col("value"))).to_series()


def refuse(values: pl.Series, bad: pl.Series, problem: str) -> None:
    """Raise for the first bad value, in sorted order so that the message is repeatable."""
    if bad.any():
        raise BadValue(values.filter(bad).sort()[0], problem)


def parse_numbers(
    values: pl.Series, separator: str | None, *, whole: bool = False, large: bool = False
) -> pl.Series:
    """Numbers with a decimal point or comma, and perhaps grouped thousands.

    Where they are `whole` or usually `large`, 45,000 is taken for forty-five thousand.
    """
    plain = values.cast(pl.Int64 if whole else pl.Float64, strict=False)
    if separator != ";" and plain.null_count() == values.null_count() and plain.is_finite().all():
        return plain
    text = evaluate(values, lambda raw: clean_text(clean_text(raw).str.replace(GUARDS, "$1$2")))
    for _ in range(2):  # matches cannot overlap, so one pass skips every other group
        text = text.str.replace_all(rf"(\d){SPACES}(\d{{3}})", "$1$2")
    text = _without_grouping(values, text.str.replace("\u2212", "-"), separator, whole, large)
    numbers = text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    unreadable = text.is_not_null() & ~numbers.is_finite().fill_null(False)
    refuse(values, unreadable, "is not a number. Correct it or leave it empty")
    if whole:
        bad = (numbers != numbers.round()) | (numbers.abs() > 2**53)
        refuse(values, bad, "is not a whole number. Correct it or leave it empty")
        return numbers.cast(pl.Int64)
    return numbers


def _without_grouping(
    values: pl.Series, text: pl.Series, separator: str | None, whole: bool, large: bool
) -> pl.Series:
    """Drop the marks between thousands.

    `1,234` and `1.234` could be either, so they follow the column's other values or, failing
    those, the custom that goes with the file's separator.
    """

    def like(pattern: str) -> pl.Series:
        return text.str.contains(pattern).fill_null(False)

    doubtful = like(r"^[1-9]\d{0,2}[.,]\d{3}$")
    comma, point = like(","), like(r"\.")
    comma_groups = like(GROUPED_DIGITS % (",", r"(?:\.\d+)?")) & ~doubtful
    point_groups = like(GROUPED_DIGITS % (r"\.", r"(?:,\d+)?")) & ~doubtful
    decimal_comma = (point_groups | comma & ~comma_groups & ~doubtful).any()
    decimal_point = (comma_groups | point & ~point_groups & ~doubtful).any()
    comma, point = comma & doubtful, point & doubtful
    if decimal_comma != decimal_point:
        point_groups |= point & decimal_comma
        comma_groups |= comma & decimal_point
    else:
        if separator in ("\t", "|") if whole else separator == ";" or decimal_comma:
            problem = "could have a decimal point or grouped thousands. Write it without grouping"
            refuse(values, point, f"{problem}, and with more or fewer than three decimals")
        thousands = whole or (large and separator != ";" and not decimal_comma)
        if not thousands and (separator != ";" or decimal_point):
            problem = "could have a decimal comma or grouped thousands"
            refuse(values, comma, f"{problem}. Use a point for decimals, and no mark for thousands")
        comma_groups |= comma & thousands
        point_groups |= point & (separator == ";")
    text = text.str.replace_all(",", "").zip_with(comma_groups, text)
    return text.str.replace_all(r"\.", "").zip_with(point_groups, text)


def _without_time(text: pl.Expr) -> pl.Expr:
    # A spreadsheet may group the digits of an RMIS date as it would a number's.
    grouped = r"^(\d\d)[,. \u00a0](\d{3})[,. \u00a0](\d{3})$|^(\d{1,3})[,\u00a0](\d{3})$"
    return (
        clean_code(text).str.replace(grouped, "$1$2$3$4$5").str.replace(r"[ T]\d{1,2}:\d{2}.*$", "")
    )


def day_comes_first(values: pl.Series) -> bool | None:
    """Whether a file writes 31/12/2020 or 12/31/2020; None when none of its dates tells."""
    if values.str.contains(RMIS_DATE).all():
        return None
    text = evaluate(values, _without_time)
    first, second = (text.str.extract(NUMERIC_DATE, group).cast(pl.Int32) for group in (1, 2))
    day_first = (first > 12).any() or text.str.contains(r"^\d\d?\.\d\d?\.\d+$").any()
    return None if day_first == (second > 12).any() else bool(day_first)


def parse_dates(values: pl.Series, day_first: bool | None) -> pl.Series:
    """Dates as YYYYMMDD numbers, with 00 for a month or day that was not given."""
    if values.str.contains(RMIS_DATE).all():
        return values.str.pad_end(8, "0").cast(pl.Int32)
    text = evaluate(values, _without_time)
    first, second, year = (
        text.str.extract(NUMERIC_DATE, group).cast(pl.Int32) for group in (1, 2, 3)
    )
    if day_first is None:
        refuse(
            values,
            first != second,
            "could be day-first or month-first. Save the file's dates as YYYY-MM-DD",
        )
    day, month = (first, second) if day_first else (second, first)
    two_digit = (year < 100).cast(pl.Int32)
    year = year + two_digit * (1900 + 100 * (year < FIRST_TWO_DIGIT_YEAR).cast(pl.Int32))
    numeric = year * 10_000 + month * 100 + day
    dates = evaluate(text, _unambiguous_date).fill_null(numeric)
    year, month, day = dates // 10_000, dates // 100 % 100, dates % 100
    valid = year.is_between(1900, 2200) & (month <= 12) & (day <= 31)
    # An exponent has lost the day and month for good; the reader reports it.
    bad = text.is_not_null() & ~valid.fill_null(False) & ~text.str.contains(EXPONENT)
    refuse(values, bad, "is not a date. Write it as YYYYMMDD or YYYY-MM-DD")
    return dates.cast(pl.Int32)


def _unambiguous_date(text: pl.Expr) -> pl.Expr:
    def part(pattern: str, group: int) -> pl.Expr:
        return text.str.extract(pattern, group).cast(pl.Int32)

    def from_parts(pattern: str) -> pl.Expr:
        month, day = (part(pattern, group).fill_null(0) for group in (2, 3))
        return part(pattern, 1) * 10_000 + month * 100 + day

    def as_number(date: pl.Expr) -> pl.Expr:
        return date.dt.strftime("%Y%m%d").cast(pl.Int32, strict=False)

    serial = SPREADSHEET_DAY_ZERO + pl.duration(days=part(r"^(\d{5})(?:\.\d+)?$", 1))
    return pl.coalesce(
        from_parts(r"^(\d{4})(\d\d)?(\d\d)?$"),
        from_parts(r"^(\d{4})[-/.](\d\d?)(?:[-/.](\d\d?))?$"),
        as_number(serial),
        *(as_number(text.str.to_date(form, strict=False)) for form in NAMED_MONTH_FORMATS),
    )
