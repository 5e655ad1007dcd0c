"""A table of text to typed RMIS records."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial

import polars as pl

from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.rmis import limits, values
from wiretag.rmis.columns import (
    LATER_AGENCY_CODES,
    LAYOUTS,
    RELEASE_DETAILS,
    RENAMED,
    Kind,
    Layout,
    ValueType,
)
from wiretag.rmis.opening import blamed_on
from wiretag.rmis.tables import TextTable, report_truncation, tidy_name
from wiretag.rmis.values import BadValue, clean_code, clean_text, evaluate, map_distinct, refuse

SPREADSHEET_ROWS = 2**20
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


def parse_records(table: TextTable, kind: Kind, findings: Findings) -> pl.DataFrame:
    """Typed records with `file` and `row`. Codes are categorical text; absent columns are null."""
    layout = LAYOUTS[kind]
    types = dict(layout.columns)
    if kind == "recoveries" and "brood_year" in table.columns:
        types |= {**RELEASE_DETAILS, "recorded_mark": "mark"}
    sources = _source_columns(table, types)
    _check_columns(table, layout, sources, findings)
    with blamed_on(table.name):
        text = table.rows.select(
            "row",
            *(
                source.cast(pl.String if types[name] == "id" else pl.Categorical).alias(name)
                for name, source in sources.items()
            ),
        ).collect(engine="streaming")
    if not text.is_empty() and text["row"][-1] == SPREADSHEET_ROWS:
        report_truncation(
            table.name,
            f"The file ends at row {SPREADSHEET_ROWS:,}, as a full sheet does.",
            findings,
        )
    text = _without_repeated_headers(table.name, text, layout)
    dates = [
        values.distinct_values(text[name]).cast(pl.String)
        for name in sources
        if types[name] == "date"
    ]
    day_first = values.day_comes_first(pl.concat(dates)) if dates else None
    parsed = {
        name: pl.Series(dtype=DATA_TYPES[value_type]).clear(text.height)
        for name, value_type in types.items()
    }
    for name, value_type in types.items():
        convert = partial(_convert, name, value_type, table.separator, day_first)
        if name not in sources:
            continue
        with located(table.name, text, name):
            is_id = value_type == "id"
            parsed[name] = convert(text[name]) if is_id else map_distinct(text[name], convert)
        if value_type == "date" and parsed[name].null_count() > text[name].null_count():
            _report_lost_dates(table.name, text[name], findings)
    records = pl.DataFrame({"row": text["row"], **parsed})
    if all(records[name].has_nulls() for name in sources):
        records = records.filter(pl.any_horizontal(pl.col(*sources).is_not_null()))
    return records.with_columns(file=pl.lit(table.name, pl.Categorical))


def no_records(kind: Kind) -> pl.DataFrame:
    """An empty table with the columns that `parse_records` gives."""
    schema = {name: DATA_TYPES[value_type] for name, value_type in LAYOUTS[kind].columns.items()}
    return pl.DataFrame(schema={"row": pl.UInt32(), **schema, "file": pl.Categorical()})


@contextmanager
def located(file: str, text: pl.DataFrame, column: str) -> Iterator[None]:
    """Turn a bad value into an error that says where it is."""
    try:
        yield
    except BadValue as bad:
        row = text.filter(pl.col(column).cast(pl.String) == bad.value)["row"][0]
        raise WiretagError(
            f"{file}, row {row}, column {column}: {bad.value[:40]!r} {bad}."
        ) from bad


def _source_columns(table: TextTable, types: Mapping[str, ValueType]) -> dict[str, pl.Expr]:
    """Where each wanted column comes from. Stacked files may hold a column under both names."""
    sources = {}
    for name in types:
        present = [column for column in table.columns if RENAMED.get(column, column) == name]
        if len(present) == 1:
            sources[name] = pl.col(present[0])
        elif present:
            sources[name] = pl.coalesce(clean_text(pl.col(present)))
    return sources


def _check_columns(
    table: TextTable, layout: Layout, sources: Mapping[str, pl.Expr], findings: Findings
) -> None:
    missing = [name for name in layout.required if name not in sources]
    if missing:
        listed = ", ".join(missing).replace("cwt_estimated", "cwt_estimated (estimated_number)")
        raise WiretagError(
            f"{table.name}: holds {layout.label} but lacks the column {listed}, without which "
            "they cannot be counted. Download it again with all columns."
        )
    for name, purpose in layout.needed_for.items():
        if name not in sources and f"{name}_year" not in sources:
            findings.add(
                "column_missing",
                "warning",
                1,
                f"Column {name} is missing. It is needed for {purpose}.",
                "Treated as blank in every row.",
                file=table.name,
            )


def _without_repeated_headers(file: str, text: pl.DataFrame, layout: Layout) -> pl.DataFrame:
    """Files joined end to end repeat their header, which must then be the same."""
    first = next(name for name in layout.required if layout.columns[name] != "id")
    heading = "(?i)^[^a-z0-9]*{}[^a-z0-9]*$".format(first.replace("_", "[^a-z0-9]+"))
    is_header = map_distinct(text[first], lambda value: value.str.contains(heading))
    if not is_header.any():
        return text
    for header in text.filter(is_header).iter_rows(named=True):
        row = header.pop("row")
        if any(RENAMED.get(tidy_name(c), tidy_name(c)) != name for name, c in header.items()):
            raise WiretagError(
                f"{file}, row {row}: a second header has other columns than the first, or has "
                "them in another order. Give the two tables as separate files."
            )
    return text.filter(~is_header.fill_null(False))


def _report_lost_dates(file: str, dates: pl.Series, findings: Findings) -> None:
    lost = map_distinct(dates, lambda value: value.str.contains(values.EXPONENT))
    findings.add(
        "date_damaged",
        "warning",
        int(lost.sum()),
        f"A spreadsheet turned values of {dates.name} into exponents.",
        "Treated as unknown dates. Download the file again to restore them.",
        file=file,
    )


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
    """Ids are nearly all distinct and nearly all clean, so only doubtful ones are reworked."""
    doubtful = ~text.str.contains(r"^[0-9A-MO-Z][0-9A-Za-z_-]*$").fill_null(True)
    if not doubtful.any():
        return text
    return text.clone().scatter(doubtful.arg_true(), evaluate(text.filter(doubtful), clean_code))
