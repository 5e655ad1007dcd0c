"""Measures of the parts of cells: a tag code's fish, or a month's, or a site's."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from wiretag.measures.amounts import Amount
from wiretag.measures.basis import Basis, certain_part
from wiretag.measures.rows import Entries, Rows
from wiretag.recoveries.cells import EstimatedRecoveries, holds
from wiretag.uncertainty.intervals import root_interval, wilson_term
from wiretag.uncertainty.noise import DeltaMethod
from wiretag.uncertainty.quantity import (
    Floats,
    Index,
    Mask,
    Matrix,
    Quantity,
    covariance,
    membership,
    reciprocal,
)

ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Parts:
    """A `table` of `PARTS` and their `groups`, with the `basis` that has their cells, if solved."""

    table: pl.DataFrame
    groups: pl.DataFrame
    basis: Basis | None = None

    @staticmethod
    def of(table: pl.DataFrame, groups: pl.DataFrame, basis: Basis | None = None) -> "Parts":
        """In an order that leaves no sum's last digit to chance."""
        order = ("estimated", "variance", "in_hand", "stratum", "cell", "code")
        return Parts(table.sort(order), groups, basis)

    @cached_property
    def entries(self) -> Entries:
        """The parts, to be made into rows."""
        return Entries(self.table, self.groups)

    def where(self, condition: pl.Expr) -> Mask:
        """Whether each part meets a condition."""
        return holds(self.table, condition)

    def numbers(self, name: str) -> Floats:
        """A column of the parts."""
        return self.table[name].to_numpy()

    @cached_property
    def fish(self) -> Quantity:
        """The tagged fish in each part, with their exact error (Eq 3-10)."""
        shares = self.table.select("stratum", "estimated", "total_error").with_row_index("cell")
        shares = shares.filter(pl.col("stratum").is_not_null(), pl.col("estimated") > 0)
        return EstimatedRecoveries(self.table, shares).landed(DeltaMethod())

    @cached_property
    def scale(self) -> Floats:
        """By part: the fish of the results for each tagged one."""
        whole = self.basis is not None and self.basis.settings.expansion.basis == "release"
        return self.numbers("production") if whole else np.ones(self.table.height)

    def sum(self, rows: Rows, weights: Floats | Mask) -> Amount:
        """Each row's fish. After a bootstrap they take their cells' draws, as other tables do."""
        if self.basis is not None and self.basis.solution.catch.landed.values.shape[1] > 1:
            return self.of_cells(rows, weights)
        return Amount(self.fish.combine(rows.sums(weights)))

    @cached_property
    def to_cells(self) -> Matrix:
        """By part and cell: 1 if it is in that one. Jacks are in none."""
        assert self.basis is not None
        cell = self.numbers("cell")
        placed = np.flatnonzero(~np.isnan(cell))
        return membership(placed, cell[placed], (len(cell), self.basis.solution.cells.height))

    @cached_property
    def _cells(self) -> Quantity:
        return (self.fish * self.scale).combine(self.to_cells.T.tocsr())

    @cached_property
    def share_of_cell(self) -> Floats:
        """By part: its share of its cell's fish."""
        return np.asarray(
            self.fish.point * self.scale * reciprocal(self.to_cells @ self._cells.point)
        )

    @cached_property
    def _slope(self) -> Floats:
        """By part: how far its tagged fish move, on average, when its cell's do."""
        cell = np.nan_to_num(self.numbers("cell")).astype(np.int64)
        variance = self.to_cells @ self._cells.variance()
        return covariance(self.fish, self._cells, cell) * reciprocal(variance)

    def of_cells(self, rows: Rows, weights: Floats | Mask) -> Amount:
        """The same sums, tied to their cells, so that they can be set against a cohort's fish.

        A row of whole cells has just their error. A part of one follows it by regression, and has
        a further error of its own.
        """
        assert self.basis is not None
        exact, slopes = self.fish.combine(rows.sums(weights)), rows.sums(weights * self._slope)
        slopes = slopes @ self.to_cells
        tied = self.basis.solution.catch.landed.combine(slopes)
        further = exact.variance() - self._cells.combine(slopes).variance()
        further *= np.abs(further) > ROUNDING * exact.variance()
        values = tied.values - tied.values[:, :1] + exact.values
        return Amount(Quantity(values, tied.jacobian), further_variance=further)

    def landed(self, rows: Rows, group: Index, fish: Amount, zero_bound: Floats) -> Amount:
        """Sums of all the rows' parts, with the allowances that their cells would have."""
        assert self.basis is not None
        cells = rows.sums(self.share_of_cell) @ self.to_cells
        in_hand = rows.count(self.numbers("in_hand") * self.scale)
        return replace(
            fish,
            above=zero_bound,
            one_fish=(in_hand == 0) * self.basis.fish_per_tag[group],
            certain=certain_part(self.basis.solution.catch.landed, cells),
            in_hand=in_hand,
        )


def by_own_tags(fish: Quantity, confidence: float) -> Amount:
    """Fish whose places are not known one by one, so that their own tags give the sampling rate."""
    return Amount(fish, above=wilson_term(fish.variance() * reciprocal(fish.point), confidence))


def smolt_to_adult_return(
    fish: Quantity, own_variance: Floats, released: Floats, usual: Floats, confidence: float
) -> Amount:
    """Fish per tagged fish released. `own_variance` leaves out the error of estimated totals.

    The limits are for the chance that a fish returns, so they are not zero wide where every fish
    was counted. They allow for missed fish by what one of these tags stands for, or what one of
    the stock's does as a rule (`usual`) if that is more.
    """
    per_fish = reciprocal(released)
    rate = fish * per_fish
    per_tag = np.fmax(1 + own_variance * reciprocal(fish.point), usual)
    per_tag = np.where(fish.point > 0, per_tag, usual)
    return Amount(
        rate,
        root_interval,
        process_variance=rate.point * (1 - rate.point).clip(min=0) * per_fish,
        above=wilson_term(per_tag, confidence) * per_fish,
    )
