"""One column of text to the values of its type."""

from collections.abc import Callable
from functools import partial

import polars as pl

from wiretag.rmis import limits, values
from wiretag.rmis.columns import LATER_AGENCY_CODES, ValueType
from wiretag.rmis.values import clean_code, clean_text, evaluate, map_distinct, refuse

TEXT_CLEANERS: dict[ValueType, Callable[[pl.Expr], pl.Expr]] = {
    "tag": clean_code,
    "name": clean_text,
    "code": lambda text: clean_code(text).str.replace(r"^0+(\d)", "$1"),
    "flag": lambda text: clean_text(text).str.to_uppercase(),
    "mark": lambda text: clean_code(text).str.zfill(4),
    "agency": lambda text: clean_text(text).str.to_uppercase().replace(LATER_AGENCY_CODES),
    # Format 5.0 writes each blank as ^. Inner blanks hold positions, so they all stay.
    "location": lambda text: clean_text(text.str.replace_all("[\\^\u00a0]", " ")),
}
DATA_TYPES: dict[ValueType, pl.DataType] = {
    **dict.fromkeys(TEXT_CLEANERS, pl.Categorical()),
    "id": pl.String(),
    "year": pl.Int32(),
    "date": pl.Int32(),
    "count": pl.Int64(),
    "number": pl.Float64(),
}
ALLOWED = {
    "adclip_selective_fishery": ("^[SMN]$", "S, M or N"),
    "detection_method": ("^[EV]$", "E or V"),
    "species": (r"^\d$", "an RMIS species code, such as 1 for Chinook or 2 for coho"),
    "fishery": (r"^\d{1,3}$", "an RMIS fishery code, such as 10 or 50"),
    "tag_status": (r"^\d$", "a digit"),
    "location_type": ("^[1-5]$", "a digit from 1 to 5"),
    "sample_type": (r"^\d$", "a digit"),
    "cwt_1st_mark": (r"^\d{4}$", "a four-digit mark code"),
    "cwt_2nd_mark": (r"^\d{4}$", "a four-digit mark code"),
}


def text_type(value_type: ValueType) -> pl.DataType:
    """How text is held for `convert`. Ids are nearly all distinct, so categories would not pay."""
    return pl.String() if value_type == "id" else pl.Categorical()


def convert(
    text: pl.Series, value_type: ValueType, separator: str | None, day_first: bool | None
) -> pl.Series:
    """The values of a column, which has its RMIS name. Raises `BadValue`."""
    each = partial(_convert, text.name, value_type, separator, day_first)
    return each(text) if value_type == "id" else map_distinct(text, each)


def _convert(
    name: str,
    value_type: ValueType,
    separator: str | None,
    day_first: bool | None,
    text: pl.Series,
) -> pl.Series:
    long = text.filter(text.str.len_bytes() > limits.FIELD_CHARACTERS)  # bytes are quicker to count
    refuse(
        long,
        long.str.len_chars() > limits.FIELD_CHARACTERS,
        f"is longer than the limit of {limits.FIELD_CHARACTERS:,} characters",
    )
    if value_type == "id":
        return _clean_ids(text)
    if value_type == "date":
        return values.parse_dates(text, day_first)
    if value_type in TEXT_CLEANERS:
        cleaned = evaluate(text, TEXT_CLEANERS[value_type])
        if name in ALLOWED:
            pattern, expected = ALLOWED[name]
            refuse(text, ~cleaned.str.contains(pattern), f"should be {expected}. Correct it")
        return cleaned
    numbers = values.parse_numbers(text, separator, whole=value_type != "number")
    refuse(text, numbers < 0, "is negative. Correct it or leave it empty")
    refuse(text, numbers > 1e12, "is impossibly large. Correct it or leave it empty")
    if value_type == "year":
        refuse(text, ~numbers.is_between(1900, 2200), "is not a four-digit year. Correct it")
        return numbers.cast(pl.Int32)
    return numbers


def _clean_ids(text: pl.Series) -> pl.Series:
    """Ids are nearly all clean, so only doubtful ones are reworked."""
    doubtful = ~text.str.contains(r"^[0-9A-MO-Z][0-9A-Za-z_-]*$").fill_null(True)
    if not doubtful.any():
        return text
    return text.clone().scatter(doubtful.arg_true(), evaluate(text.filter(doubtful), clean_code))
