"""The tables as one Excel workbook."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import polars as pl
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from wiretag.report.descriptions import DESCRIPTIONS
from wiretag.report.layouts import distribution_by_year

MOST_CELLS_IN_A_SHEET = 2_000_000
WIDEST_COLUMN = 60


def _sheets(tables: Mapping[str, pl.DataFrame]) -> dict[str, pl.DataFrame]:
    """Rows that only give an upper limit are most of the exploitation table, and stay in its CSV."""
    sheets = dict(tables)
    if "exploitation" in sheets:
        seen = pl.col("kind").is_not_null() | (pl.col("fishery") == "all")
        sheets["exploitation"] = sheets["exploitation"].filter(seen)
    if (distribution := sheets.pop("distribution", None)) is not None:
        for measure in ("total_mortality", "reported_catch"):
            sheets[measure] = distribution_by_year(distribution, measure)
    order = list(DESCRIPTIONS)
    return dict(sorted(sheets.items(), key=lambda sheet: order.index(sheet[0])))


def write_workbook(tables: Mapping[str, pl.DataFrame], path: Path) -> None:
    """A sheet of contents, then a sheet for each table that Excel can hold with ease."""
    sheets = _sheets(tables)
    fits = {name: t.height * t.width <= MOST_CELLS_IN_A_SHEET for name, t in sheets.items()}
    contents = pl.DataFrame(
        {
            "sheet": list(sheets),
            "holds": [
                DESCRIPTIONS[name]
                if fits[name]
                else "Too large for this workbook: see the CSV files."
                for name in sheets
            ],
        }
    )
    try:
        with xlsxwriter.Workbook(path, {"constant_memory": True}) as workbook:
            formats = {
                "header": workbook.add_format({"bold": True, "bg_color": "#E8EEF2", "bottom": 1}),
                "rate": workbook.add_format({"num_format": "0.0000"}),
                "fish": workbook.add_format({"num_format": "#,##0.00"}),
            }
            _write_sheet(workbook.add_worksheet("contents"), contents, formats)
            for name in filter(fits.get, sheets):
                _write_sheet(workbook.add_worksheet(name), sheets[name], formats)
    except FileCreateError as error:
        raise OSError(str(error)) from error


def _write_sheet(sheet: Any, table: pl.DataFrame, formats: Mapping[str, Any]) -> None:
    writers = []
    for position, column in enumerate(table.iter_columns()):
        width, style, write = len(column.name) + 3, None, sheet.write_number
        if column.dtype == pl.String:
            # write_string never makes a formula, a link or a number of the user's text.
            longest: Any = column.str.len_chars().max()
            width, write = max(width, min((longest or 0) + 1, WIDEST_COLUMN)), sheet.write_string
        elif column.dtype == pl.Boolean:
            write = sheet.write_boolean
        elif column.dtype.is_float():
            style = formats["fish" if (column.abs() > 10).any() else "rate"]
        sheet.set_column(position, position, max(width, 10), style)
        sheet.write_string(0, position, column.name, formats["header"])
        writers.append(write)
    for number, row in enumerate(table.iter_rows(), start=1):
        for position, value in enumerate(row):
            if value is not None:
                writers[position](number, position, value)
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, table.height, table.width - 1)
