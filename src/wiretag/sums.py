"""Sums that do not depend on the order of the rows, so that identical runs give identical files.

Polars adds a group's numbers in whatever order its threads reach them, which moves the last digit.
Every sum or mean of fractions within groups goes through one of these.
"""

from collections.abc import Iterable

import polars as pl

UNITS = 2.0**64  # to the one, in `long_sum_of`
LARGEST_IN_UNITS = 2.0**62  # of a sum, in 128 bits
MIXER = pl.lit(0x9E3779B97F4A7C15, pl.UInt64)  # odd, so that multiplying by it loses nothing


def sum_of(values: pl.Expr) -> pl.Expr:
    """The sum, smallest first. Not for a lazy query, whose optimiser would drop the sort."""
    return values.sort().sum()


def mean_of(values: pl.Expr) -> pl.Expr:
    """The mean, likewise."""
    return values.sort().mean()


def long_sum_of(values: pl.Expr) -> pl.Expr:
    """The sum of one column of floats, in whole units, for lazy queries and for many groups.

    A sum that is too large for those units, or is NaN, is the ordinary one.
    """
    exact = (values * UNITS).cast(pl.Int128, strict=False).sum().cast(pl.Float64) / UNITS
    return pl.when(values.sum().abs() < LARGEST_IN_UNITS).then(exact).otherwise(values.sum())


def id_of(key: Iterable[str | pl.Expr]) -> pl.Expr:
    """A 64-bit id for rows that agree in a key. It is several times quicker than a struct's hash.

    Categories go by their codes, so the id holds within one run only and must never set an order.
    """
    first, *others = (_column(each).to_physical().hash() for each in key)
    for each in others:
        first = first * MIXER + each
    return first.alias("id")


def sums_by(
    table: pl.DataFrame,
    key: Iterable[str | pl.Expr],
    sums: Iterable[pl.Expr],
    *,
    alike: Iterable[str | pl.Expr] = (),
    where: pl.Expr | bool = True,
) -> pl.DataFrame:
    """A long table's `sums` for each `key`, in the order of first appearance.

    Only an id goes through the grouping, which halves its cost where the key has many columns. The
    key, and what is `alike` within it, are then read from each group's first row.
    """
    key = list(key)
    found = (
        table.lazy()
        .with_row_index("first_row")
        .filter(where)
        .group_by(id_of(key))
        .agg(pl.col("first_row").min(), *sums)
        .collect(engine="streaming")
        .sort("first_row")
    )
    read = [*map(_column, (*key, *alike))]
    needed = dict.fromkeys(name for each in read for name in each.meta.root_names())
    first = table[list(needed)][found["first_row"]].select(read)
    return first.hstack(found.drop("id", "first_row"))


def _column(name: str | pl.Expr) -> pl.Expr:
    return pl.col(name) if isinstance(name, str) else name
