"""Delimited text: its dialect found, its shape checked, its rows handed to Polars.

A regular UTF-8 file is scanned where it lies. Any other is first copied, row by row, into
regular form, which is where a malformed row is found and named.
"""

import csv
import itertools
import re
import tempfile
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.formats import limits
from wiretag.formats.encoding import STRAY_BYTES, declared_encoding, guess_code_page
from wiretag.formats.shape import is_regular
from wiretag.formats.sources import Source
from wiretag.formats.text import (
    HEADER_SEARCH_ROWS,
    TextTable,
    column_names,
    find_header,
    report_truncation,
)

SEPARATORS = (",", ";", "\t", "|")
HEAD_BYTES = 2**16
# Two fields that can hardly be anything but one number with a comma in it.
SPLIT_NUMBER = r"(?:0,0*[1-9]\d*|[1-9]\d{0,2},0\d\d)"


def split_number(number: str) -> str:
    """What to say of one."""
    return (
        f"{number} was read as two values, since a comma ends a value. Write it with a decimal "
        "point, and with no mark for thousands."
    )


@dataclass(frozen=True)
class Dialect:
    """How a file is laid out."""

    separator: str
    lines_above_header: int
    columns: list[str]
    encoding: str | None
    plain: bool


def sniff(source: Source, known: Collection[str]) -> Dialect:
    """Find the separator and the header: whichever reveal the most known column names."""
    with source.path.open("rb") as file:
        start = file.read(HEAD_BYTES)
    encoding = declared_encoding(start)
    text = start.decode(encoding or "utf-8", errors="replace").replace("\0", "")
    lines = re.split(r"\r*\n|\r", text, maxsplit=HEADER_SEARCH_ROWS)[:HEADER_SEARCH_ROWS]
    split = {separator: [_fields(line, separator) for line in lines] for separator in SEPARATORS}
    headers = {separator: find_header(rows, known) for separator, rows in split.items()}
    separator = max(SEPARATORS, key=lambda separator: headers[separator][1])
    position = headers[separator][0]
    header = split[separator][position]
    # Read together, since a quoted value may run over several lines.
    below = csv.reader(lines[position + 1 :], delimiter=separator, skipinitialspace=True)
    body = [row for row in below if any(row)]
    if (
        body
        and all(len(row) == len(header) + 1 and row[0].isdigit() and row[-1] for row in body[:3])
        and len({row[0] for row in body}) == len(body)
        and text.lstrip("\ufeff").startswith('"')
    ):
        header = ["", *header]  # R's write.table leaves its row numbers without a heading
    plain = encoding in (None, "utf-8-sig") and not re.search(
        rf'\r(?!\n|$)|{re.escape(separator)} +"|" +{re.escape(separator)}', text
    )
    return Dialect(separator, position, column_names(source.name, header, known), encoding, plain)


def _fields(line: str, separator: str) -> list[str]:
    reader = csv.reader(
        [line[: limits.FIELD_CHARACTERS]], delimiter=separator, skipinitialspace=True
    )
    return next(reader, [])


def scan(
    source: Source,
    dialect: Dialect,
    scratch: Path,
    findings: Findings,
    *,
    typed_by_hand: bool,
    in_bulk: Collection[str],
) -> TextTable:
    """The rows of a file. Only a table typed by hand may leave off trailing empty fields.

    The columns `in_bulk` are read at once by compiled code, which takes half a second to load.
    """
    path, above = source.path, dialect.lines_above_header + 1
    encoded = None
    if in_bulk and dialect.plain:
        from wiretag.formats.bulk import read_columns

        encoded = read_columns(path, dialect.separator, dialect.columns, in_bulk, above)
    width = len(dialect.columns)
    if not (encoded or (dialect.plain and is_regular(path, dialect.separator, width, above))):
        path, above = _regular_copy(source, dialect, scratch, findings, typed_by_hand), 1
    empty = _empty_lines_after(path, above)  # Polars takes the width from the first line it reads
    if not (typed_by_hand or _ends_a_line(source.path)):
        report_truncation(source.name, "The last row has no line end.", findings)
    rows = pl.scan_csv(
        path,
        has_header=False,
        separator=dialect.separator,
        skip_lines=above + empty,
        schema=dict.fromkeys(dialect.columns, pl.String),
        raise_if_empty=False,
        glob=False,
    ).with_row_index("row", offset=dialect.lines_above_header + empty + 2)
    return TextTable(source.name, rows, tuple(dialect.columns), dialect.separator, encoded)


def _empty_lines_after(path: Path, above: int) -> int:
    with path.open("rb") as file:
        lines = itertools.islice(file, above, None)
        return sum(1 for _ in itertools.takewhile(lambda line: not line.strip(b"\r\n"), lines))


def _ends_a_line(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - HEAD_BYTES))
        return file.read().rstrip(b"\0\x1a ").endswith((b"\n", b"\r"))


def _regular_copy(
    source: Source, dialect: Dialect, scratch: Path, findings: Findings, typed_by_hand: bool
) -> Path:
    encoding = dialect.encoding or guess_code_page(source.path)
    if encoding and not dialect.encoding:
        findings.add(
            "encoding_guessed",
            "info",
            1,
            "The file is not UTF-8 and does not say what it is.",
            f"Read as {encoding}. Only accented letters in names can be affected.",
            file=source.name,
        )
    errors = "strict" if dialect.encoding else STRAY_BYTES
    with (
        source.path.open(encoding=encoding or "utf-8", errors=errors, newline="") as file,
        tempfile.NamedTemporaryFile(
            "w", dir=scratch, delete=False, encoding="utf-8", newline=""
        ) as copy,
    ):
        writer = csv.writer(copy, delimiter=dialect.separator, lineterminator="\n")
        writer.writerow(dialect.columns)
        pieces = iter(lambda: file.readline(limits.FIELD_CHARACTERS + 1), "")
        lines = itertools.islice(_lines(pieces), dialect.lines_above_header, None)
        writer.writerows(_checked_rows(source.name, lines, dialect, typed_by_hand))
    return Path(copy.name)


def _lines(pieces: Iterator[str]) -> Iterator[str]:
    """Lines, where CR CR LF (a download saved in text mode) ends one line and not two."""
    previous = ""
    for piece in pieces:
        if len(piece) > limits.FIELD_CHARACTERS:
            raise csv.Error("field larger than the limit")
        if not (piece == "\r\n" and previous.endswith("\r")):
            yield piece
        previous = piece


def _checked_rows(
    name: str, lines: Iterator[str], dialect: Dialect, typed_by_hand: bool
) -> Iterator[list[str]]:
    width = len(dialect.columns)
    number = dialect.lines_above_header + 1
    # An open quote swallows this marker, which a closed one leaves as a row of its own.
    end = "\uffff"
    reader = csv.reader(
        itertools.chain(lines, [end]), delimiter=dialect.separator, skipinitialspace=True
    )
    try:
        next(reader)
        for fields in reader:
            number += 1
            if fields == [end]:
                return
            if fields and fields[-1].endswith(end):
                raise WiretagError(
                    f"{name}, row {number}: the file ends inside a quoted value, so it is "
                    "truncated or has an unclosed quote. Download it again."
                )
            if len(fields) == 1 and not fields[0].strip("\0\x1a \t"):
                fields.clear()  # padding, or the end-of-file mark of old Windows programs
            if any(field.strip() for field in fields[width:]):
                raise WiretagError(
                    f"{name}, row {number}: has {len(fields)} fields but the header has {width}. "
                    f"Put quotes around values that contain {dialect.separator!r}."
                )
            if typed_by_hand and len(fields) > width and dialect.separator == ",":
                for split in re.findall(f",({SPLIT_NUMBER}),", ",".join(["", *fields])):
                    raise WiretagError(f"{name}, row {number}: {split_number(split)}")
            if len(fields) < width and any(fields) and not typed_by_hand:
                raise WiretagError(
                    f"{name}, row {number}: has {len(fields)} fields but the header has {width}, "
                    "so the file is truncated or damaged. Download it again, or remove the row "
                    "if it is only a note."
                )
            yield fields[:width] + [""] * (width - len(fields))
    except UnicodeError as error:
        raise WiretagError(
            f"{name}, near row {number}: the text cannot be decoded, so the file is truncated or "
            "damaged. Download it again, or save it as UTF-8."
        ) from error
    except csv.Error as error:
        raise WiretagError(
            f"{name}, row {number + 1}: a row or field is longer than the limit of "
            f"{limits.FIELD_CHARACTERS:,} characters, or a quote is never closed. Mend that row."
        ) from error
