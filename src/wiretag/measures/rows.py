"""The rows of a table, each the sum of some entries: cells, or whatever else is added up."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import polars as pl
from scipy import sparse

from wiretag.tables.analysis import ALL
from wiretag.uncertainty.quantity import Floats, Index, Mask, Matrix, membership


@dataclass(frozen=True, eq=False)
class Rows:
    """`members` has a 1 for each entry of each row. In `keys`, a total's `totalled` key is null."""

    keys: pl.DataFrame
    members: Matrix
    totalled: frozenset[str] = frozenset()
    left_out: Mask | None = None  # the entries that no row was to have

    @staticmethod
    def of(keys: pl.DataFrame, target: Index) -> "Rows":
        """Rows that each entry goes into by its position, or into none if that is negative."""
        entries = np.flatnonzero(target >= 0)
        return Rows(keys, membership(target[entries], entries, (keys.height, len(target))))

    def __len__(self) -> int:
        return self.keys.height

    @property
    def labels(self) -> pl.DataFrame:
        """The keys as a table shows them, with `all` for a total."""
        return self.keys.with_columns(pl.col(self.totalled).cast(pl.String).fill_null(ALL))

    @cached_property
    def first(self) -> Index:
        """The first entry of each row, which stands for what they all have in common."""
        return self.members.indices[self.members.indptr[:-1]]

    def is_total(self, *names: str) -> Mask:
        """Whether each row is over all values of these keys."""
        found = np.ones(len(self), bool)
        for name in self.keys.columns:
            if name in names:
                found &= self.keys[name].is_null().to_numpy() & (name in self.totalled)
        return found

    def next_total(self, *names: str) -> Index:
        """For each row, the first total over these keys that is at or after it."""
        is_total = self.is_total(*names)
        return np.flatnonzero(is_total)[np.cumsum(is_total) - is_total]

    def filter(self, wanted: Mask) -> "Rows":
        """Just some of the rows."""
        members = self.members[np.flatnonzero(wanted)]
        return replace(self, keys=self.keys.filter(wanted), members=members)

    def among(self, others: pl.DataFrame) -> Index:
        """For each row, the one of these `others` that has its keys, or else -1."""
        found = self.keys.join(
            others.with_row_index("position"),
            on=others.columns,
            how="left",
            nulls_equal=True,
            maintain_order="left",
        )
        return found["position"].cast(pl.Int64).fill_null(-1).to_numpy()

    def sums(self, weights: Floats | Mask) -> Matrix:
        """The matrix that adds up the first entries, which are as many as their `weights`."""
        members, padded = self.members, np.zeros(self.members.shape[1])
        padded[: len(weights)] = weights
        data = padded[members.indices]
        used = data != 0
        starts = np.concatenate([[0], used.cumsum()]).astype(members.indices.dtype)[members.indptr]
        return sparse.csr_array(
            (data[used], members.indices[used], starts), shape=(len(self), len(weights))
        )

    def count(self, values: pl.Series | Floats | Mask) -> Floats:
        """Sums of plain numbers, one for each of the first entries."""
        padded = np.zeros(self.members.shape[1])
        padded[: len(values)] = values.to_numpy() if isinstance(values, pl.Series) else values
        return np.asarray(self.members @ padded)

    def has(self, condition: Mask) -> Mask:
        """Whether any entry of each row meets a condition."""
        return self.count(condition) > 0


@dataclass(frozen=True, eq=False)
class Entries:
    """A `table` of things to be added up. A key that it lacks is that of each one's group."""

    table: pl.DataFrame
    groups: pl.DataFrame | None = None
    _ranks: dict[str, tuple[Index, pl.Series]] = field(default_factory=dict, init=False)

    def ranks(self, name: str) -> tuple[Index, pl.Series]:
        """Each entry's place among the sorted values of a column, from 0 for null; and those."""
        if name not in self._ranks:
            if self.groups is None or name in self.table.columns:
                self._ranks[name] = _ranked(self.table[name])
            else:
                ranks, values = _ranked(self.groups[name])
                self._ranks[name] = ranks[self.table["group"].to_numpy()], values
        return self._ranks[name]

    def by(
        self, *key: str, totals: Iterable[str | Sequence[str]] = (), among: Mask | None = None
    ) -> Rows:
        """A row for each `key` that any entry `among` these has, in order, and totals after.

        Each of the `totals` is a key, or several that are totalled together. An entry that has no
        value for such a key counts only in its total.
        """
        ranked = {name: self.ranks(name) for name in key}
        variants = {frozenset[str]()}
        for names in totals:
            variants |= {v.union([names] if isinstance(names, str) else names) for v in variants}
        totalled = frozenset[str]().union(*variants)
        entries = np.arange(self.table.height) if among is None else np.flatnonzero(among)
        code = np.zeros(len(entries), np.int64)
        for ranks, values in ranked.values():
            code = code * (len(values) + 1) + ranks[entries]
        code, members = _gathered(code, entries, self.table.height)
        if totalled:
            # The totals are sums of these rows, which are far fewer than the entries.
            finest, rows, codes = _digits(code, ranked), [], []
            for variant in sorted(variants, key=sorted):
                counted, code = (
                    np.ones(members.shape[0], bool),
                    np.zeros(members.shape[0], np.int64),
                )
                for name, (_, values) in ranked.items():
                    counted &= (finest[name] > 0) | (name not in totalled - variant)
                    code = code * (len(values) + 1) + (
                        len(values) if name in variant else finest[name]
                    )
                rows.append(np.flatnonzero(counted))
                codes.append(code[counted])
            code, sums = _gathered(np.concatenate(codes), np.concatenate(rows), members.shape[0])
            members = sums @ members
            members.sort_indices()  # so that a sum has the same last digit in every table
        digits = _digits(code, ranked)
        keys = pl.DataFrame([v[digits[name] % len(v)] for name, (_, v) in ranked.items()])
        return Rows(keys, members, totalled, None if among is None else ~among)


def _gathered(code: Index, entries: Index, width: int) -> tuple[Index, Matrix]:
    """The distinct codes in order, and the matrix that adds the entries of each."""
    order = np.argsort(code, kind="stable")
    starts = np.flatnonzero(np.diff(code[order], prepend=-1))
    layout = entries[order].astype(np.int32), np.append(starts, len(code)).astype(np.int32)
    return code[order[starts]], sparse.csr_array(
        (np.ones(len(code)), *layout), (len(starts), width)
    )


def _digits(code: Index, ranked: dict[str, tuple[Index, pl.Series]]) -> dict[str, Index]:
    """The rank of each key within the codes. One past the last stands for a total."""
    digits = {}
    for name, (_, values) in reversed(ranked.items()):
        code, digits[name] = np.divmod(code, len(values) + 1)
    return digits


def _ranked(column: pl.Series) -> tuple[Index, pl.Series]:
    """Its values' ranks, and the values in order with a null before them."""
    if column.dtype.is_integer():
        numbers = column.to_numpy().astype(float)
        known = numbers[~np.isnan(numbers)]
        least, most = (int(known.min()), int(known.max())) if len(known) else (0, -1)
        ranks = np.nan_to_num(numbers - (least - 1)).astype(np.int64)
        return ranks, pl.Series(column.name, [None, *range(least, most + 1)], column.dtype)
    names = sorted(name for name in column.unique().to_list() if name is not None)
    numbers = column.cast(pl.Enum(names)).to_physical().to_numpy()
    ranks = np.nan_to_num(numbers + 1.0).astype(np.int64)
    return ranks, pl.Series(column.name, [None, *names], pl.String)
