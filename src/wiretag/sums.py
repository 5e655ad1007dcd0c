"""Sums that do not depend on the order of the rows, so that identical runs give identical files.

Polars adds a group's numbers in whatever order its threads reach them, which moves the last digit.
Every sum or mean of fractions within groups goes through one of these.
"""

import polars as pl

UNITS = 2.0**64  # to the one, in `long_sum_of`
LARGEST_IN_UNITS = 2.0**62  # of a sum, in 128 bits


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
