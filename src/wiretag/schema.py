"""How a table is declared: its key, and each column's type and meaning."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray
from polars.datatypes import DataTypeClass

DataType = pl.DataType | DataTypeClass

TEXT, FLAG, NUMBER, COUNT = pl.String(), pl.Boolean(), pl.Float64(), pl.Int64()
CODE = pl.Categorical()  # text that millions of rows repeat
YEARS = pl.Int32()  # a year, an age or a month
ROW = pl.UInt32()  # the number of a row in a numbered table


@dataclass(frozen=True)
class Column:
    """One column. `default` is its value in rows added without it, and may be null.

    The standard error and limits of an estimate name that estimate in `part_of`.
    """

    name: str
    dtype: DataType
    meaning: str
    default: float | str | bool | None = None
    part_of: str | None = None


def with_error(name: str, meaning: str) -> list[Column]:
    """An estimate and its standard error."""
    error = Column(f"{name}_se", NUMBER, f"The standard error of `{name}`", part_of=name)
    return [Column(name, NUMBER, meaning), error]


def with_interval(name: str, meaning: str) -> list[Column]:
    """An estimate, its standard error, and the limits of its interval."""
    limits = [
        Column(f"{name}_{end}", NUMBER, f"The {side} limit of `{name}`", part_of=name)
        for end, side in (("low", "lower"), ("high", "upper"))
    ]
    return [*with_error(name, meaning), *limits]


class Table:
    """A kind of table. No two of its rows have the same `key`.

    The key of a `numbered` table is the row's own number, from 0, so that other tables can refer
    to a row, and arrays can run beside it, without a join.
    """

    def __init__(
        self,
        name: str,
        about: str,
        *columns: Column | Iterable[Column],
        key: Iterable[str] = (),
        numbered: bool = False,
    ) -> None:
        self.name, self.about, self.key, self.numbered = name, about, tuple(key), numbered
        listed = [c for each in columns for c in ([each] if isinstance(each, Column) else each)]
        self.columns = {column.name: column for column in listed}
        self.schema = pl.Schema([(column.name, column.dtype) for column in listed])

    def __iter__(self) -> Iterator[Column]:
        return iter(self.columns.values())

    def pick(self, *names: str) -> list[Column]:
        """Some columns, each with its error and limits, for another table to declare too."""
        return [c for name in names for c in self if name in (c.name, c.part_of)]

    def extended(self, name: str, about: str, *columns: Column | Iterable[Column]) -> Self:
        """The same rows, with more that is known of them."""
        return type(self)(name, about, self, *columns, key=self.key, numbered=self.numbered)

    @cached_property
    def _defaults(self) -> pl.DataFrame:
        return pl.DataFrame([pl.Series(c.name, [c.default], c.dtype) for c in self])

    def empty(self) -> pl.DataFrame:
        """The table with no rows."""
        return self._defaults.clear()

    def conform(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Just the declared columns of `frame`, in their order and types. All must be there."""
        table = frame[list(self.columns)]
        for position, (found, wanted) in enumerate(zip(table.dtypes, self, strict=True)):
            if found != wanted.dtype:
                table.replace_column(position, table.to_series(position).cast(wanted.dtype))
        if self.numbered and not table[self.key[0]].equals(self._numbers(table.height)):
            raise ValueError(f"{self.name}: {self.key[0]} is not the number of each row")
        return table

    def complete(self, frame: pl.DataFrame) -> pl.DataFrame:
        """The same for new rows: numbered if the table is, and with defaults for what they lack."""
        columns = {each.name: each for each in frame}
        if self.numbered:
            columns[self.key[0]] = self._numbers(frame.height)
        filled = [
            columns[name] if name in columns else default.new_from_index(0, frame.height)
            for name, default in zip(self.columns, self._defaults, strict=True)
        ]
        return self.conform(pl.DataFrame(filled))

    def _numbers(self, count: int) -> pl.Series:
        return pl.int_range(count, dtype=ROW, eager=True).alias(self.key[0])


def column(name: str, values: NDArray[Any], known: NDArray[np.bool_] | None = None) -> pl.Series:
    """A column that is empty wherever `known` is false."""
    shown = values + 0.0 if known is None else np.where(known, values + 0.0, np.nan)
    return pl.Series(name, shown, nan_to_null=True)
