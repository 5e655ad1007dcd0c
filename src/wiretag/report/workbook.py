"""The tables as one Excel workbook."""

import io
import re
import zipfile
from collections.abc import Mapping, Sequence
from itertools import groupby, product
from pathlib import Path
from typing import Any

import polars as pl
import xlsxwriter
from xlsxwriter.utility import xl_col_to_name, xl_rowcol_to_cell

from wiretag.report.headlines import STATUS_WORDS, TOO_FEW_TAGS
from wiretag.tables import OUTPUTS
from wiretag.tables.treaty import CATEGORIES, REGIMES

MOST_CELLS_IN_A_SHEET = 2_000_000
WIDEST_COLUMN = 60
SUMMARY, ANSWER = "overview", "The answer"

LONGEST_TEXT = 32_767
NOT_XML = r"[\x00-\x08\x0b\x0c\x0e-\x1f\x{fffe}\x{ffff}]"
CATEGORY_ORDER = ("AABM", "ISBM", "Terminal")
NORTH_TO_SOUTH = (
    "SEAK",
    "Alaska",
    "NBC",
    "WCVI",
    "Southern BC",
    "Canada",
    "North of",
    "South of",
    "WA coast",
)
OF_THE_YEAR = ["stock", "mark", "catch_year", "estimated_tags", "ages", "meets_criteria"]
ALL_FISHERIES = "All fisheries"
LAST = ("Strays", "Escapement")
# The distribution is laid out by year, a sheet for each of its measures.
MEASURES = {
    "total_mortality": (
        "Distribution of all deaths and escapement by catch year. Intervals are in "
        "distribution.csv."
    ),
    "reported_catch": "Distribution of landed catch and escapement by catch year.",
}
DESCRIPTIONS = {
    sheet: about
    for name, table in OUTPUTS["analyze"].items()
    for sheet, about in (MEASURES if name == "distribution" else {name: table.about}).items()
} | {
    "exploitation": (
        "Deaths and rates by group, age and fishery. The CSV also lists sampled fisheries "
        "without tags."
    )
}


def _sheets(tables: Mapping[str, pl.DataFrame]) -> dict[str, pl.DataFrame]:
    """Rows that only give an upper limit would swamp the rest, so they stay in the CSV."""
    sheets = dict(tables)
    if "exploitation" in sheets:
        seen = pl.col("kind").is_not_null() | (pl.col("fishery") == "all")
        sheets["exploitation"] = sheets["exploitation"].filter(seen)
    if "calendar_years" in sheets:
        seen = (pl.col("cyer") > 0) | (pl.col("fishery") == "all")
        sheets["calendar_years"] = sheets["calendar_years"].filter(seen)
    if (distribution := sheets.pop("distribution", None)) is not None:
        for measure in MEASURES:
            by_year = distribution_by_year(distribution, measure)
            sheets[measure] = as_the_committee_prints(by_year) if "isbm" in tables else by_year
    order = list(DESCRIPTIONS)
    return dict(sorted(sheets.items(), key=lambda sheet: order.index(sheet[0])))


def _by_brood(groups: pl.DataFrame) -> pl.DataFrame:
    """The main figures under plain headings, the best known stock and its latest brood first."""
    rate = "Exploitation rate"
    columns: dict[str, str | pl.Expr] = {
        "Stock": "stock",
        "Brood": "brood_year",
        "Mark": "mark",
        f"{rate}, adult equivalents": "aeq_er",
        f"{rate}, lower limit": "aeq_er_low",
        f"{rate}, upper limit": "aeq_er_high",
        "Simple rate, landed catch only": "ser",
        "Smolt-to-adult return": "sar",
        "Survival to the first ocean age": "survival",
        "Tags recovered": "recoveries",
        "Take care": pl.concat_str(
            pl.col("status").replace_strict(STATUS_WORDS, default=None),
            pl.when(TOO_FEW_TAGS).then(pl.lit("too few tags")),
            pl.when("lower_bound").then(pl.lit("rates are lower bounds")),
            pl.when(pl.col("doubts").is_not_null()).then(pl.lit("data in doubt")),
            separator="; ",
            ignore_nulls=True,
        ),
    }
    return (
        groups.filter(pl.col("recoveries") + pl.col("unexpanded_tags") > 0)
        .sort(-pl.col("recoveries").sum().over("stock"), "stock", -pl.col("brood_year"), "mark")
        .select(**columns)
    )


def write_analysis(tables: Mapping[str, pl.DataFrame], path: Path) -> None:
    """The workbook of `analyze`, which opens on each brood's main figures."""
    _write_book(_by_brood(tables["groups"]), _sheets(tables), DESCRIPTIONS, path)


def write_study(
    command: str, answer: Sequence[str], tables: Mapping[str, pl.DataFrame], path: Path
) -> None:
    """That of any other command, which opens on its answer."""
    about = {name: table.about for name, table in OUTPUTS[command].items()}
    _write_book(pl.DataFrame({ANSWER: answer}, {ANSWER: pl.String}), tables, about, path)


def _write_book(
    summary: pl.DataFrame, sheets: Mapping[str, pl.DataFrame], about: Mapping[str, str], path: Path
) -> None:
    """The summary, a sheet of contents, then each table that Excel can hold with ease."""
    fits = {name: t.height * t.width <= MOST_CELLS_IN_A_SHEET for name, t in sheets.items()}
    contents = pl.DataFrame(
        {
            "sheet": list(sheets),
            "holds": [
                about[name] if fits[name] else "Too large for this workbook: see the CSV files."
                for name in sheets
            ],
        }
    )
    _write_sheets(
        {SUMMARY: summary, "contents": contents} | {n: t for n, t in sheets.items() if fits[n]},
        path,
    )


def _write_sheets(sheets: Mapping[str, pl.DataFrame], path: Path) -> None:
    """XlsxWriter makes the workbook, its styles and its headings; Polars spells out the rows.

    Cell by cell through XlsxWriter they would take longer than the rest of a run put together.
    """
    outline = io.BytesIO()
    with xlsxwriter.Workbook(outline, {"in_memory": True}) as workbook:
        heading = workbook.add_format({"bold": True, "bg_color": "#E8EEF2", "bottom": 1})
        rate, fish = (workbook.add_format({"num_format": form}) for form in ("0.0000", "#,##0.00"))
        styles = {
            name: [
                (fish if (column.abs() > 10).any() else rate) if column.dtype.is_float() else None
                for column in table.iter_columns()
            ]
            for name, table in sheets.items()
        }
        banded = {name for name, table in sheets.items() if ALL_FISHERIES in table.columns}
        percent = workbook.add_format({"num_format": "0.0%"})
        for name, table in sheets.items():
            if name == SUMMARY:
                styles[name] = _lay_out_summary(workbook, table, percent)
            elif name in banded:
                styles[name][len(OF_THE_YEAR) :] = [percent] * (table.width - len(OF_THE_YEAR))
                _lay_out_in_bands(workbook, name, table, styles[name])
            else:
                _lay_out(workbook.add_worksheet(name), table, heading, styles[name])
    parts = {f"xl/worksheets/sheet{n}.xml": name for n, name in enumerate(sheets, start=1)}
    with (
        zipfile.ZipFile(outline) as empty,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as full,
    ):
        for part in empty.namelist():
            pieces = [empty.read(part)]
            if part in parts:
                table, headings = sheets[parts[part]], 1 + (parts[part] in banded)
                end = xl_rowcol_to_cell(table.height + headings - 1, table.width - 1)
                extent = f'<dimension ref="A1:{end}"/>'.encode()
                text = re.sub(b"<dimension [^>]*>", extent, pieces[0], count=1)
                head, *tail = text.partition(b"</sheetData>")
                pieces = [head, _rows_as_xml(table, styles[parts[part]], headings), *tail]
            with full.open(part, "w") as file:
                file.writelines(pieces)


def _lay_out(sheet: Any, table: pl.DataFrame, heading: Any, styles: list[Any]) -> None:
    for position, column in enumerate(table.iter_columns()):
        longest: Any = column.str.len_chars().max() if column.dtype == pl.String else None
        width = max(len(column.name) + 3, min((longest or 9) + 1, WIDEST_COLUMN))
        sheet.set_column(position, position, width, styles[position])
        sheet.write_string(0, position, column.name, heading)
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, table.height, table.width - 1)


def _lay_out_summary(workbook: Any, table: pl.DataFrame, percent: Any) -> list[Any]:
    """Headings that wrap, and rates as percentages. Returns each column's style."""
    sheet = workbook.add_worksheet(SUMMARY)
    wrapped = {"text_wrap": True, "valign": "top"}
    heading = workbook.add_format(wrapped | {"bold": True, "bg_color": "#E8EEF2", "bottom": 1})
    # Each look is made once, since XlsxWriter gives a second like it no number of its own.
    styles, small_percent = [], workbook.add_format({"num_format": "0.00%"})
    for position, column in enumerate(table.iter_columns()):
        longest: Any = column.str.len_chars().max() if column.dtype == pl.String else None
        if column.dtype.is_float():
            styles.append(percent if (column > 0.2).any() else small_percent)
        else:
            styles.append(workbook.add_format(wrapped) if column.name == ANSWER else None)
        width = (
            2 * WIDEST_COLUMN if column.name == ANSWER else min((longest or 12) + 2, WIDEST_COLUMN)
        )
        sheet.set_column(position, position, width, styles[-1])
        sheet.write_string(0, position, column.name, heading)
    if table.width > 1:
        sheet.set_row(0, 48)
        sheet.freeze_panes(1, 3)
        sheet.autofilter(0, 0, table.height, table.width - 1)
    return styles


def _lay_out_in_bands(workbook: Any, name: str, table: pl.DataFrame, styles: list[Any]) -> None:
    """Two rows of headings: the regime, and under it the column's name."""
    sheet = workbook.add_worksheet(name)
    look = {"bold": True, "bg_color": "#E8EEF2", "border": 1, "align": "center", "text_wrap": True}
    heading = workbook.add_format(look | {"valign": "top"})
    bands = [
        "Catch year" if column in OF_THE_YEAR
        else "Subtotals" if column.startswith("All ")
        else CATEGORIES.get(column, ("Escapement" if column in LAST else "Other",))[0]
        for column in table.columns
    ]  # fmt: skip
    for band, members in groupby(range(table.width), key=bands.__getitem__):
        first, *others = members
        if others:
            sheet.merge_range(0, first, 0, others[-1], band, heading)
        else:
            sheet.write_string(0, first, band, heading)
    for position, column in enumerate(table.columns):
        sheet.set_column(position, position, 15 if column in OF_THE_YEAR else 12, styles[position])
        sheet.write_string(1, position, column, heading)
    sheet.set_row(1, 48)
    sheet.freeze_panes(2, 3)
    sheet.autofilter(1, 0, table.height + 1, table.width - 1)


def _rows_as_xml(table: pl.DataFrame, styles: list[Any], headings: int) -> bytes:
    """Text goes in as inline strings, which Excel never takes for a formula or a number."""
    number = pl.lit((pl.int_range(table.height, eager=True) + headings + 1).cast(pl.String))
    cells = []
    for position, (name, dtype) in enumerate(table.schema.items()):
        start, value = f'<c r="{xl_col_to_name(position)}{{}}"', pl.col(name)
        style = f' s="{styles[position].xf_index}"' if styles[position] else ""
        if dtype == pl.String:
            text = value.str.head(LONGEST_TEXT).str.replace_all(NOT_XML, " ")
            text = text.str.replace_many(
                ["&", "<", ">", "_x"], ["&amp;", "&lt;", "&gt;", "_x005F_x"]
            )
            cell = pl.format(start + style + ' t="inlineStr"><is><t>{}</t></is></c>', number, text)
        elif dtype == pl.Boolean:
            cell = pl.format(start + ' t="b"><v>{}</v></c>', number, value.cast(pl.Int8))
        else:
            finite = pl.when(value.is_finite()).then(value)
            cell = pl.format(start + style + "><v>{}</v></c>", number, finite)
        cells.append(cell)
    row = pl.concat_str(
        pl.format('<row r="{}">', number), *cells, pl.lit("</row>"), ignore_nulls=True
    )
    return b"".join(table.select(row.cast(pl.Binary)).to_series()) if table.height else b""


def category_order(categories: list[str]) -> list[str]:
    """The Chinook Technical Committee's order: AABM, ISBM, terminal, strays, escapement."""

    def place(name: str, parts: tuple[str, ...], absent: int) -> int:
        return next((n for n, part in enumerate(parts) if part in name), absent)

    return sorted(
        categories,
        key=lambda name: (
            place(name, LAST, -1),
            place(name, CATEGORY_ORDER, len(CATEGORY_ORDER)),
            place(name, NORTH_TO_SOUTH, len(NORTH_TO_SOUTH)),
            place(name, ("troll", "net", "sport"), 3),
            name,
        ),
    )


def distribution_by_year(distribution: pl.DataFrame, measure: str) -> pl.DataFrame:
    """A row per catch year and a column per category of fishery, as the committee prints it."""
    categories = category_order(distribution["category"].unique().to_list())
    wide = distribution.pivot("category", index=OF_THE_YEAR, values=measure)
    return wide.select(*OF_THE_YEAR, pl.col(categories).fill_null(0))


def as_the_committee_prints(by_year: pl.DataFrame) -> pl.DataFrame:
    """With every one of its columns, in its order, and then subtotals by regime and country."""
    others = [name for name in by_year.columns if name not in (*OF_THE_YEAR, *CATEGORIES, *LAST)]
    columns = [*CATEGORIES, *others, *LAST]
    table = by_year.with_columns(pl.lit(0.0).alias(name) for name in columns if name not in by_year)
    countries = ("US", "Canada")
    parts = [*product(REGIMES, countries), *product(REGIMES), *product(countries)]
    subtotals = {
        f"All {' '.join(part)}": pl.sum_horizontal(
            name for name, belongs in CATEGORIES.items() if set(part) <= set(belongs)
        )
        for part in parts
    }
    every = {ALL_FISHERIES: pl.sum_horizontal(*CATEGORIES, *others)}
    return table.select(*OF_THE_YEAR, *columns, **subtotals, **every)
