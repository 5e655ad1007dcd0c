"""Tables that list places by the starts of their RMIS location codes."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Generic, TypeVar

import polars as pl

from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.formats.user_tables import read_user_table

WHOLE_CODE = "$"
Value = TypeVar("Value")


def read_location_table(
    table: Path | pl.DataFrame, columns: list[str], required: list[str], findings: Findings
) -> pl.DataFrame:
    """A table that lists location codes, with something in each of its `required` cells."""
    text, rows = read_user_table(table, columns, findings)
    for name in required:
        if name not in rows.columns:
            raise WiretagError(
                f"{text.name}: lacks the column {name}. `wiretag init` writes a table to "
                "start from."
            )
        if rows[name].has_nulls():
            row = rows.filter(pl.col(name).is_null())["row"][0]
            raise WiretagError(
                f"{text.name}, row {row}: {name} is empty. Fill it or remove the row."
            )
    return rows


def starts_in(text: str) -> list[str]:
    """The starts of location codes, written with spaces between and ^ for a blank."""
    return [start.replace("^", " ") for start in text.split()]


def split_prefixes(text: pl.Expr) -> pl.Expr:
    """The same for a column."""
    return text.str.extract_all(r"\S+").list.eval(
        pl.element().str.replace_all("^", " ", literal=True)
    )


class ByStart(Generic[Value]):
    """Values filed under the starts of location codes. `$` ends a whole code."""

    def __init__(self, entries: Iterable[tuple[str, Value]]) -> None:
        self._values: dict[str, list[Value]] = defaultdict(list)
        for start, value in entries:
            self._values[start].append(value)
        self._lengths = sorted({len(start) for start in self._values})

    def fitting(self, code: str | None) -> list[Value]:
        """Those whose start a code has: the longest last, and otherwise as they were filed."""
        ended = (code or "") + WHOLE_CODE
        starts = (ended[:length] for length in self._lengths if length <= len(ended))
        return [value for start in starts for value in self._values.get(start, ())]
