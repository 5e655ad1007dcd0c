"""A user's own tables, opened with the same tolerance as RMIS files."""

import difflib
import os
import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import polars as pl

from wiretag.errors import WiretagError, describe_choices
from wiretag.findings import Findings
from wiretag.formats import sources
from wiretag.formats.delimited import SPLIT_NUMBER, split_number
from wiretag.formats.opening import Input, Wanted, blamed_on, open_tables, scratch_folder
from wiretag.formats.text import TextTable, as_polars, from_frame, refuse_repeats
from wiretag.formats.values import BadValue, clean_text

MISSPELLING_LIKENESS = 0.8
IGNORED_COLUMNS = (
    r"row|_\d+|x|v1|unnamed.*|fishery_?id|(row_?)?(id|index|number|names)|notes?|comments?|remarks?"
)
NO_BREAK_SPACE = "[\u00a0\u202f]"  # pasted from a web page, and not to be told from a space
REMARKS = r"notes?|comments?|remarks?|source"
# Read as blank, one of these would make its rule apply to everything.
SPREADSHEET_ERROR = r"^\s*#(N/A|NAME\?|[A-Z/0]+!)\s*$"


def open_user_tables(
    table: Input, known: Collection[str], wanted: Wanted, findings: Findings
) -> list[TextTable]:
    """The `wanted` tables of a user's file, read whole. A data frame is always wanted."""
    with scratch_folder() as scratch:
        if isinstance(table, str | os.PathLike):
            found = [
                opened
                for file in sources.list_files([table])
                for opened in open_tables(
                    file, known, wanted, scratch, findings, typed_by_hand=True
                )
            ]
        else:
            found = [from_frame("table", as_polars(table).lazy(), known)]
        for text in found:
            refuse_repeats(text, known)
        return [_in_memory(text) for text in found]


def _in_memory(text: TextTable) -> TextTable:
    with blamed_on(text.name):
        return replace(text, rows=text.rows.collect().lazy())


def read_user_table(
    table: Input | TextTable,
    columns: Collection[str],
    findings: Findings,
    aliases: Mapping[str, str] | None = None,
) -> tuple[TextTable, pl.DataFrame]:
    """One of the user's own tables, as trimmed text without its empty rows."""
    aliases = aliases or {}
    known = {*columns, *aliases}
    if isinstance(table, TextTable):
        found = [table]
    else:
        found = open_user_tables(table, known, lambda _, names: bool(known & {*names}), findings)
    if len(found) != 1:
        raise WiretagError(
            f"{Path(str(table)).name}: expected one table with columns among "
            f"{', '.join(columns)}, but found {len(found)}. Check the header row."
        )
    text, rows = found[0], found[0].rows.collect()
    rows = _renamed(text.name, rows, aliases)
    if not (present := [name for name in columns if name in rows.columns]):
        raise WiretagError(f"{text.name}: has none of the columns {', '.join(columns)}.")
    _check_extra_columns(text.name, rows.columns, list(columns), findings)
    for name in present:
        if (errors := rows[name].filter(rows[name].str.contains(SPREADSHEET_ERROR))).len():
            bad = BadValue(errors[0], "is a spreadsheet's error. Correct it or leave it empty")
            raise bad.located(text.name, rows["row"], rows[name])
    rows = rows.with_columns(clean_text(pl.exclude("row")).str.replace_all(NO_BREAK_SPACE, " "))
    if text.separator == ",":
        _check_remarks(text.name, rows, findings)
    return text, rows.filter(pl.any_horizontal(pl.exclude("row").is_not_null()))


def _check_remarks(file: str, rows: pl.DataFrame, findings: Findings) -> None:
    """An unquoted 0,12 or 45,000 spills into the next column, where a remark would hide it."""
    for before, remark in pairwise(rows.drop("row").columns):
        if not re.fullmatch(REMARKS, remark):
            continue
        spilt = rows.filter(
            pl.col(before).str.contains(r"^\d{1,3}$"),
            pl.col(remark).str.contains(r"^\d+$"),
            ~pl.col(remark).str.contains(r"^(19|20)\d\d$"),
        ).select("row", number=pl.concat_str(before, remark, separator=","))
        for row, number in spilt.filter(pl.col("number").str.contains(f"^{SPLIT_NUMBER}$")).rows():
            raise WiretagError(f"{file}, row {row}, column {before}: {split_number(number)}")
        findings.add(
            "number_split",
            "warning",
            spilt.height,
            f"In one of your tables, {remark} holds only digits. They may belong to {before}.",
            "Read as two values. Write a number with no comma in it.",
            file=file,
            sample=(f"row {row}: {number}" for row, number in spilt.rows()),
        )


def _renamed(file: str, rows: pl.DataFrame, aliases: Mapping[str, str]) -> pl.DataFrame:
    renames: dict[str, str] = {}
    for old, new in aliases.items():
        if old in rows.columns and new not in rows.columns:
            if new in renames:
                raise WiretagError(f"{file}: {renames[new]} and {old} both give {new}. Keep one.")
            renames[new] = old
    return rows.rename({old: new for new, old in renames.items()})


def _check_extra_columns(
    file: str, columns: list[str], fields: list[str], findings: Findings
) -> None:
    extra = [c for c in columns if c not in fields and not re.fullmatch(IGNORED_COLUMNS, c)]
    absent = [field for field in fields if field not in columns]
    for column in extra:
        # A misspelt column would otherwise leave its assumption at the default.
        if difflib.get_close_matches(column, absent, cutoff=MISSPELLING_LIKENESS):
            raise WiretagError(
                f"{file}: unknown column {column}. {describe_choices(column, absent)} "
                "Keep remarks in a column called notes."
            )
    findings.add(
        "column_ignored",
        "warning",
        len(extra),
        "One of your tables has columns that wiretag does not know.",
        "Not used, so each row applies whatever they hold. Rename any that should count.",
        file=file,
        sample=extra,
    )
