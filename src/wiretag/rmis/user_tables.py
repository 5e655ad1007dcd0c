"""A user's own tables, opened with the same tolerance as RMIS files."""

import os
from collections.abc import Collection, Mapping
from pathlib import Path

import polars as pl

from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.rmis import sources
from wiretag.rmis.opening import Input, as_polars, blamed_on, open_tables, scratch_folder
from wiretag.rmis.tables import (
    TextTable,
    from_frame,
)
from wiretag.rmis.values import clean_text


def read_user_table(
    table: Input,
    columns: Collection[str],
    findings: Findings,
    aliases: Mapping[str, str] | None = None,
) -> tuple[TextTable, pl.DataFrame]:
    """One of the user's own tables, as trimmed text without its empty rows."""
    aliases = aliases or {}
    known = {*columns, *aliases}
    with scratch_folder() as scratch:
        if isinstance(table, str | os.PathLike):
            found = [
                opened
                for file in sources.list_files([table])
                for opened in open_tables(
                    file,
                    known,
                    lambda _, names: bool(known & set(names)),
                    scratch,
                    findings,
                    typed_by_hand=True,
                )
            ]
            if len(found) != 1:
                raise WiretagError(
                    f"{Path(table).name}: expected one table with columns among "
                    f"{', '.join(columns)}, but found {len(found)}. Check the header row."
                )
            text = found[0]
        else:
            text = from_frame("table", as_polars(table).lazy(), known)
        with blamed_on(text.name):
            rows = text.rows.with_columns(clean_text(pl.exclude("row"))).collect()
    rows = rows.rename(
        {
            old: new
            for old, new in aliases.items()
            if old in rows.columns and new not in rows.columns
        }
    )
    return text, rows.filter(pl.any_horizontal(pl.exclude("row").is_not_null()))
