"""A table of text with tidy column names, whatever kind of file it came from."""

import os
import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Protocol

import polars as pl

from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.formats import limits

HEADER_SEARCH_ROWS = 50
AGAIN = " is another "
THREADS = min(os.cpu_count() or 1, 4)  # that work on one table


@dataclass(frozen=True)
class Encoded:
    """A column as some `values`, and the position among them of each row's, if rows share any."""

    values: pl.Series
    positions: pl.Series | None = None

    def spread(self, by_value: pl.Series) -> pl.Series:
        """From something for each value to the same for each row."""
        return by_value if self.positions is None else by_value.gather(self.positions)

    def whole(self) -> pl.Series:
        """The column itself."""
        return self.spread(self.values)


@dataclass(frozen=True)
class TextTable:
    """Text columns, plus `row`: the row number that a spreadsheet would show.

    `encoded`, if there, is a quicker way to `row` or any known column.
    """

    name: str
    rows: pl.LazyFrame
    columns: tuple[str, ...]
    separator: str | None = None
    encoded: Callable[[str], Encoded] | None = None


@lru_cache(maxsize=4096)
def tidy_name(heading: object) -> str:
    """`Tag Code`, `tag.code` and `TAG_CODE` all become `tag_code`."""
    return re.sub(r"[^a-z0-9]+", "_", str(heading or "").lower()).strip("_")


def find_header(rows: Sequence[Sequence[object]], known: Collection[str]) -> tuple[int, int]:
    """The position of the row with the most known column names, and how many it has."""
    scores = [len({tidy_name(cell) for cell in row} & set(known)) for row in rows] or [0]
    return scores.index(max(scores)), max(scores)


def column_names(name: str, header: Sequence[object], known: Collection[str]) -> list[str]:
    """Tidy, distinct names. A known one that comes again is marked, for `refuse_repeats`."""
    if len(header) > limits.COLUMNS:
        raise WiretagError(f"{name}: has more than the limit of {limits.COLUMNS:,} columns.")
    names = [tidy_name(cell) for cell in header]
    counts = Counter(names)

    def distinct(position: int, column: str) -> str:
        if column in ("", "row", "file") or (counts[column] > 1 and column not in known):
            return f"_{position}"
        return column if names.index(column) == position else f"_{position}{AGAIN}{column}"

    return [distinct(position, column) for position, column in enumerate(names)]


def refuse_repeats(table: TextTable, used: Collection[str]) -> None:
    """Only a column that is to be read may not appear twice."""
    for column in table.columns:
        if (repeated := column.partition(AGAIN)[2]) in used:
            raise WiretagError(
                f"{table.name}: column {repeated} appears twice. Remove one of them."
            )


def report_truncation(name: str, sign: str, findings: Findings) -> None:
    """Report a file whose rows are all readable but which shows a `sign` of being cut short."""
    findings.add(
        "file_truncated",
        "warning",
        1,
        f"{sign} It may have been cut short.",
        "Read as it is. Compare its last row and its number of rows with the source.",
        file=name,
    )


class PandasFrame(Protocol):
    """What is used of a pandas table, so that pandas need not be installed."""

    columns: Any

    def __getitem__(self, key: Any, /) -> Any: ...


def as_polars(frame: pl.DataFrame | PandasFrame) -> pl.DataFrame:
    """A Polars table as it is, or a pandas table as text, which needs no pyarrow."""
    if isinstance(frame, pl.DataFrame):
        return frame
    if isinstance(frame, pl.LazyFrame):
        return frame.collect()
    if not hasattr(frame, "columns"):
        raise WiretagError(f"Expected a path or a table, not {type(frame).__name__}.")
    table: Any = frame
    if len(set(table.columns)) < len(table.columns):
        raise WiretagError("A table has two columns of one name. Remove one of them.")
    text = {str(name): table[name].astype("string") for name in table.columns}
    return pl.DataFrame(
        pl.Series(name, column.to_numpy(object, na_value=None).tolist(), pl.String)
        for name, column in text.items()
    )


def from_frame(name: str, frame: pl.LazyFrame, known: Collection[str]) -> TextTable:
    """A typed table, such as Parquet or a data frame, as text."""
    schema = frame.collect_schema()
    names = column_names(name, schema.names(), known)
    flat = {
        new: pl.nth(position).cast(pl.String)
        for position, (new, dtype) in enumerate(zip(names, schema.dtypes(), strict=True))
        if not dtype.is_nested() and dtype not in (pl.Object, pl.Binary)
    }
    return TextTable(name, frame.select(**flat).with_row_index("row", offset=2), tuple(flat))
