"""The sheets of a workbook, as tables of text."""

import fnmatch
import re
import zipfile
from collections.abc import Collection, Iterator
from typing import IO

from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.formats import limits
from wiretag.formats.archives import BLOCK_BYTES, open_zip, reading_archive
from wiretag.formats.sources import Source
from wiretag.formats.text import HEADER_SEARCH_ROWS, TextTable, column_names, find_header

FILLED_CELL = rb'<c r="([A-Z]{1,3})(\d{1,10})"[^>/]*>'
ERROR_CELL = rb'<c r="(\w+)"[^>]* t="e"'
MERGED_ROWS = rb'<mergeCell ref="([A-Z]+(\d+):[A-Z]+(?!\2")\d+)"'


def sheets(source: Source, known: Collection[str], findings: Findings) -> Iterator[TextTable]:
    """Each sheet that is not empty."""
    import fastexcel

    unread = _inspect(source)
    findings.add(
        "cells_unread",
        "warning",
        len(unread),
        "The workbook has error cells, or cells merged over several rows.",
        "Errors, and merged rows below the first, are read as blank. In your own tables a blank "
        "matches everything, so give each row its value.",
        file=source.name,
        sample=unread,
    )
    try:
        workbook = fastexcel.read_excel(source.path.read_bytes())
        found = {
            name: workbook.load_sheet(
                name, header_row=None, skip_rows=0, dtypes="string"
            ).to_polars()
            for name in workbook.sheet_names
        }
    except fastexcel.FastExcelError as error:
        raise WiretagError(
            f"{source.name}: the workbook is damaged or has a password. Save it again as xlsx."
        ) from error
    for sheet, cells in found.items():
        if cells.is_empty():
            continue
        name = source.name if len(found) == 1 else f"{source.name}/{sheet}"
        position, _ = find_header(cells.head(HEADER_SEARCH_ROWS).rows(), known)
        cells.columns = column_names(name, cells.row(position), known)
        rows = cells.lazy().slice(position + 1).with_row_index("row", offset=position + 2)
        yield TextTable(name, rows, tuple(cells.columns))


def _inspect(source: Source) -> list[str]:
    """The cells of an xlsx file that show what will not be read."""
    if not zipfile.is_zipfile(source.path):
        return []
    unread = []
    with reading_archive(source), open_zip(source) as archive:
        for name in fnmatch.filter(archive.namelist(), "xl/worksheets/*.xml"):
            with archive.open(name) as sheet:
                unread += _inspect_sheet(source, sheet)
    return unread


def _inspect_sheet(source: Source, sheet: IO[bytes]) -> list[str]:
    """Also refuses a sheet too wide and long to load: it takes memory for its empty cells too."""
    rows = columns = 0
    unread: dict[bytes, None] = {}
    tail = b""
    while block := sheet.read(BLOCK_BYTES):
        text, tail = tail + block, block[-200:]
        unread |= {
            each[1]: None for odd in (ERROR_CELL, MERGED_ROWS) for each in re.finditer(odd, text)
        }
        cells = re.findall(FILLED_CELL, text)
        rows = max([rows, *map(int, {row for _, row in cells})])
        for letters in {letters for letters, _ in cells}:
            places = enumerate(reversed(letters))
            columns = max(columns, sum((c - ord("A") + 1) * 26**place for place, c in places))
        if rows * columns > limits.SHEET_CELLS:
            raise WiretagError(
                f"{source.name}: a sheet spans {rows:,} rows and {columns:,} columns, more than "
                f"the limit of {limits.SHEET_CELLS:,} cells. Delete stray cells beyond the table, "
                "or save it as CSV."
            )
    return [cell.decode() for cell in unread]
