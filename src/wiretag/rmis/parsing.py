"""A table of text to typed RMIS records."""

from collections.abc import Callable, Collection, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TypeVar

import polars as pl

from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.formats import limits, values
from wiretag.formats.opening import blamed_on
from wiretag.formats.text import (
    THREADS,
    Encoded,
    TextTable,
    refuse_repeats,
    report_truncation,
    tidy_name,
)
from wiretag.formats.values import BadValue, clean_code, clean_text, evaluate, map_distinct, refuse
from wiretag.rmis.codes import CODES_OF_WORDS, KNOWN_CODES
from wiretag.rmis.columns import (
    LATER_AGENCY_CODES,
    LAYOUTS,
    NUMBER_OBSERVED,
    RELEASE_DETAILS,
    Kind,
    Layout,
    ValueType,
)
from wiretag.rmis.headings import HOW_TO_NAME, Headings, rmis_names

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
    "measure": pl.Float64(),
}
ALLOWED = {
    "adclip_selective_fishery": ("^[A-Z]$", "a letter, such as S, M or N"),
    "detection_method": ("^[A-Z]$", "a letter, such as E or V"),
    "species": (r"^\d$", "an RMIS species code, such as 1 for Chinook or 2 for coho"),
    "fishery": (r"^\d{1,3}$", "an RMIS fishery code, such as 10 or 50"),
    "tag_status": (r"^\d$", "a digit"),
    "location_type": ("^[1-5]$", "a digit from 1 to 5"),
    "sample_type": (r"^\d$", "a digit"),
    "cwt_1st_mark": (r"^\d{4}$", "a four-digit mark code"),
    "cwt_2nd_mark": (r"^\d{4}$", "a four-digit mark code"),
}
Result = TypeVar("Result")

SPREADSHEET_ROWS = 2**20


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
    if value_type == "measure":
        return _measures(text)
    if value_type in TEXT_CLEANERS:
        cleaned = evaluate(_words_as_codes(name, text), TEXT_CLEANERS[value_type])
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


def _words_as_codes(name: str, text: pl.Series) -> pl.Series:
    if name not in CODES_OF_WORDS:
        return text
    word = text.str.to_lowercase().str.replace_all("[^a-z0-9]", "")
    return word.replace_strict(CODES_OF_WORDS[name], default=None).fill_null(text)


def _measures(text: pl.Series) -> pl.Series:
    """Sizes and coordinates. No rate rests on them, so one that is unreadable stops no run."""
    plain = evaluate(text, clean_code).str.replace_many([",", "\u2212"], [".", "-"])
    numbers = plain.cast(pl.Float64, strict=False)
    return evaluate(numbers, lambda number: pl.when(number.is_finite()).then(number))


def _clean_ids(text: pl.Series) -> pl.Series:
    """Ids are nearly all clean, so only doubtful ones are reworked."""
    doubtful = ~text.str.contains(r"^[0-9A-MO-Z][0-9A-Za-z_-]*$").fill_null(True)
    if not doubtful.any():
        return text
    return text.clone().scatter(doubtful.arg_true(), evaluate(text.filter(doubtful), clean_code))


def _wanted_columns(table: TextTable, kind: Kind, headings: Headings) -> dict[str, ValueType]:
    """A kind's own columns. Recoveries may also count several fish, and describe their releases."""
    types = dict(LAYOUTS[kind].columns)
    if kind == "recoveries":
        described = headings.sources(table.columns, ["brood_year"])
        further: dict[str, ValueType] = {NUMBER_OBSERVED: "count"}
        further |= RELEASE_DETAILS if described else {}
        types |= {name: further[name] for name in headings.sources(table.columns, further)}
    return types


def parse_records(
    table: TextTable, kind: Kind, headings: Headings, findings: Findings
) -> pl.DataFrame:
    """Typed records with `file` and `row`. Codes are categorical text; absent columns are null."""
    layout, types = LAYOUTS[kind], _wanted_columns(table, kind, headings)
    sources = headings.sources(table.columns, types)
    refuse_repeats(table, {heading for each in sources.values() for heading in each})
    if any(name not in sources for name in layout.required):
        raise WiretagError(
            f"{table.name}: {headings.shortfall(table.columns, kind)}. "
            f"Download it again with all columns. {HOW_TO_NAME}"
        )
    _report_columns(table, layout, sources, findings)
    with blamed_on(table.name):
        rows, text = _collect(table, sources, types)
    if not rows.is_empty() and rows[-1] == SPREADSHEET_ROWS:
        report_truncation(
            table.name,
            f"The file ends at row {SPREADSHEET_ROWS:,}, as a full sheet does.",
            findings,
        )
    file = pl.lit(table.name, pl.Categorical)
    if (headers := _repeated_headers(text, layout, sources)) is not None:
        whole = pl.DataFrame([rows, *(column.whole() for column in text.values())])
        _check_headers(table.name, whole.filter(headers), sources)
        rows, text = _by_row(whole.filter(~headers))
        file = pl.lit(_part_names(table.name, headers))
    records = pl.DataFrame({"row": rows, **_parse_columns(table, rows, text, types)})
    records = records.with_columns(file=file)
    records = records.with_columns(
        _known_codes(table.name, records[name], findings) for name in KNOWN_CODES if name in sources
    )
    for column in _dates(text, types):
        _report_lost_dates(table.name, column, findings)
    for name in (name for name in sources if types[name] == "measure"):
        _report_unread(table.name, text[name], findings)
    if all(records[name].has_nulls() for name in sources):
        records = records.filter(pl.any_horizontal(pl.col(*sources).is_not_null()))
    return records


def _known_codes(file: str, codes: pl.Series, findings: Findings) -> pl.Series:
    """Report the codes that RMIS may have added. A flag that is not known says nothing."""
    known, action = KNOWN_CODES[codes.name]
    unknown = sorted(set(values.distinct_values(codes)) - set(known))
    if not unknown:
        return codes
    is_unknown = codes.is_in(unknown)
    findings.add(
        "code_unknown",
        "warning",
        int(is_unknown.sum()),
        f"Column {codes.name} holds a code whose meaning wiretag does not know.",
        action,
        file=file,
        sample=unknown,
    )
    return codes.clone().scatter(is_unknown.arg_true(), None) if known.isalpha() else codes


def as_written(releases: pl.DataFrame, table: TextTable) -> pl.DataFrame:
    """Every column of the file beside `file` and `row`, since releases may be compared by any."""
    names = [name for name in table.columns if not name.startswith("_")]
    with blamed_on(table.name):
        text = table.rows.select("row", *names).collect()
    return text.join(releases.select("file", "row"), on="row")


def _collect(
    table: TextTable, sources: Mapping[str, list[str]], types: Mapping[str, ValueType]
) -> tuple[pl.Series, dict[str, Encoded]]:
    """The row numbers, and each wanted column as text."""
    held_as = {name: text_type(types[name]) for name in sources}
    if column_of := table.encoded:

        def held(name: str) -> Encoded:
            column = _merged([column_of(source) for source in sources[name]])
            return Encoded(column.values.cast(held_as[name]).alias(name), column.positions)

        return column_of("row").values, _each_column(held, sources)
    wanted = (
        (pl.coalesce(clean_text(pl.col(present))) if len(present) > 1 else pl.col(present))
        .cast(held_as[name])
        .alias(name)
        for name, present in sources.items()
    )
    return _by_row(table.rows.select("row", *wanted).collect(engine="streaming"))


def _merged(columns: list[Encoded]) -> Encoded:
    """In each row, the first of these columns that has a value."""
    if len(columns) == 1:
        return columns[0]
    cleaned = (column.spread(values.evaluate(column.values, clean_text)) for column in columns)
    return Encoded(pl.select(pl.coalesce(cleaned)).to_series())


def _by_row(text: pl.DataFrame) -> tuple[pl.Series, dict[str, Encoded]]:
    return text["row"], {column.name: Encoded(column) for column in text.drop("row")}


def _parse_columns(
    table: TextTable,
    rows: pl.Series,
    text: Mapping[str, Encoded],
    types: Mapping[str, ValueType],
) -> dict[str, pl.Series]:
    dates = [
        values.distinct_values(column.values).cast(pl.String) for column in _dates(text, types)
    ]
    day_first = values.day_comes_first(pl.concat(dates)) if dates else None

    def parse(name: str) -> pl.Series:
        if name not in text:
            return pl.Series(dtype=DATA_TYPES[types[name]]).clear(len(rows))
        column = text[name]
        try:
            return column.spread(convert(column.values, types[name], table.separator, day_first))
        except BadValue as bad:
            raise bad.located(table.name, rows, column.whole()) from bad

    return _each_column(parse, types)


def _dates(text: Mapping[str, Encoded], types: Mapping[str, ValueType]) -> list[Encoded]:
    return [column for name, column in text.items() if types[name] == "date"]


def _each_column(work: Callable[[str], Result], names: Collection[str]) -> dict[str, Result]:
    with ThreadPoolExecutor(THREADS) as pool:
        return dict(zip(names, pool.map(work, names), strict=True))


def no_records(kind: Kind) -> pl.DataFrame:
    """An empty table with the columns that `parse_records` gives."""
    schema = {name: DATA_TYPES[value_type] for name, value_type in LAYOUTS[kind].columns.items()}
    return pl.DataFrame(schema={"row": pl.UInt32(), **schema, "file": pl.Categorical()})


def _report_columns(
    table: TextTable, layout: Layout, sources: Mapping[str, list[str]], findings: Findings
) -> None:
    renamed = [
        f"{each[0]} as {name}" for name, each in sources.items() if each[0] not in rmis_names(name)
    ]
    findings.add(
        "columns_renamed",
        "info",
        len(renamed),
        f"Headings of these {layout.label} are not RMIS's.",
        f"Read {', '.join(renamed)}.",
        file=table.name,
    )
    summarised = "tagged_adclipped" in sources and "cwt_1st_mark_count" not in sources
    for name, purpose in layout.needed_for.items():
        replaced = f"{name}_year" in sources or (summarised and name.startswith("cwt_"))
        if name not in sources and not replaced:
            findings.add(
                "column_missing",
                "warning",
                1,
                f"Column {name} is missing. It is needed for {purpose}.",
                "Treated as blank in every row.",
                file=table.name,
            )


def _repeated_headers(
    text: Mapping[str, Encoded], layout: Layout, sources: Mapping[str, list[str]]
) -> pl.Series | None:
    """Which rows are headers, as in files joined end to end; None if none is."""
    first = next(name for name in layout.required if layout.columns[name] != "id")
    heading = "(?i)^[^a-z0-9]*{}[^a-z0-9]*$".format(sources[first][0].replace("_", "[^a-z0-9]+"))
    is_header = map_distinct(text[first].values, lambda value: value.str.contains(heading))
    return text[first].spread(is_header.fill_null(False)) if is_header.any() else None


def _part_names(file: str, headers: pl.Series) -> pl.Series:
    """For each row but the headers, a name for its download, so that overlaps are seen as such."""
    names = [file, *(f"{file} (part {part + 2})" for part in range(int(headers.sum())))]
    return pl.Series(names, dtype=pl.Categorical).gather(headers.cum_sum().filter(~headers))


def _check_headers(file: str, headers: pl.DataFrame, sources: Mapping[str, list[str]]) -> None:
    for header in headers.iter_rows(named=True):
        row = header.pop("row")
        if any(
            tidy_name(c) not in (*rmis_names(name), *sources[name]) for name, c in header.items()
        ):
            raise WiretagError(
                f"{file}, row {row}: a second header has other columns than the first, or has "
                "them in another order. Give the two tables as separate files."
            )


def _report_lost_dates(file: str, dates: Encoded, findings: Findings) -> None:
    lost = map_distinct(dates.values, lambda value: value.str.contains(values.EXPONENT))
    findings.add(
        "date_damaged",
        "warning",
        int(dates.spread(lost).sum()) if lost.any() else 0,
        f"A spreadsheet turned values of {dates.values.name} into exponents.",
        "Treated as unknown dates. Download the file again to restore them.",
        file=file,
    )


def _report_unread(file: str, measures: Encoded, findings: Findings) -> None:
    text = values.distinct_values(measures.values).cast(pl.String)
    unread = text.filter(_measures(text).is_null() & evaluate(text, clean_text).is_not_null())
    findings.add(
        "measure_unread",
        "info",
        int(measures.spread(measures.values.is_in(unread.to_list())).sum()) if len(unread) else 0,
        f"Values of {measures.values.name} are not numbers.",
        "Treated as blank. No rate depends on them.",
        file=file,
        sample=unread.sort(),
    )
