"""A vector of estimates that carries its error through arithmetic.

One calculation written with these serves every purpose. Given plain values, it gives point
estimates. Given a Jacobian (derivatives with respect to independent sources of error, each of unit
variance), it gives the delta method exactly. Given further columns of values, it gives the
bootstrap's draws or the cases of a sensitivity analysis.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias, overload

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats: TypeAlias = NDArray[Any]  # NumPy's stubs lose track of float64 in most arithmetic
Index: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[np.bool_]
Matrix: TypeAlias = "sparse.csr_array[Any]"
Operand: TypeAlias = "Quantity | Floats | float"
ROUNDING = 1e-12


@dataclass(frozen=True)
class Quantity:
    """`values` has a row per estimate: the point estimate first, then any draws."""

    values: Floats
    jacobian: Matrix | None = None

    __array_ufunc__ = None  # so that `array * quantity` comes here

    @staticmethod
    def of(operand: Operand) -> Quantity:
        """A quantity as it is, or numbers as constants."""
        if isinstance(operand, Quantity):
            return operand
        return Quantity(np.asarray(operand, dtype=np.float64).reshape(-1, 1))

    def __len__(self) -> int:
        return len(self.values)

    @property
    def point(self) -> Floats:
        """The point estimates."""
        return self.values[:, 0]

    def variance(self) -> Floats:
        """From the Jacobian, or else from the draws."""
        return self._variance

    @cached_property
    def _variance(self) -> Floats:
        if self.jacobian is not None:
            return row_sums(self.jacobian, self.jacobian.data**2)
        if self.values.shape[1] > 2:
            draws = self.values[:, 1:]
            count, squares = draws.shape[1], np.einsum("ij,ij->i", draws, draws)
            spread = squares - np.einsum("ij->i", draws) ** 2 / count
            # Draws that are all alike leave only the rounding of that difference.
            return np.where(spread > ROUNDING * squares, spread / (count - 1), 0.0)
        return np.zeros(len(self))

    def _is_just(self, number: float, size: int) -> bool:
        """Most kinds of death are absent from most runs, and adding nothing should cost nothing."""
        rows, columns = self.values.shape
        if columns > 1 or self.jacobian is not None or rows not in (1, size):
            return False
        return not np.count_nonzero(self.values != number)

    def __add__(self, operand: Operand) -> Quantity:
        other = Quantity.of(operand)
        for first, second in ((self, other), (other, self)):
            if second._is_just(0, len(first)):
                return first
        values = self.values + other.values
        rows = len(values)
        return Quantity(values, _add(_spread(self.jacobian, rows), _spread(other.jacobian, rows)))

    def __mul__(self, operand: Operand) -> Quantity:
        other = Quantity.of(operand)
        for first, second in ((self, other), (other, self)):
            if second._is_just(1, len(first)):
                return first
            if second._is_just(0, len(second)):
                return Quantity(first.values[:, :1] * second.values)
        jacobian = _add(_scale(self.jacobian, other.point), _scale(other.jacobian, self.point))
        return Quantity(self.values * other.values, jacobian)

    def __truediv__(self, operand: Operand) -> Quantity:
        """Division in which anything over 0 is 0. Callers blank what that makes meaningless."""
        other = Quantity.of(operand)
        if other._is_just(1, len(self)):
            return self
        inverse = reciprocal(other.values)
        values = self.values * inverse
        jacobian = _add(
            _scale(self.jacobian, inverse[:, 0]),
            _scale(other.jacobian, -values[:, 0] * inverse[:, 0]),
        )
        return Quantity(values, jacobian)

    def __neg__(self) -> Quantity:
        return self * -1.0

    def __sub__(self, operand: Operand) -> Quantity:
        other = Quantity.of(operand)
        if other._is_just(0, len(self)):
            return self
        values = self.values - other.values
        rows, negated = len(values), None if other.jacobian is None else -other.jacobian
        return Quantity(values, _add(_spread(self.jacobian, rows), _spread(negated, rows)))

    def __rsub__(self, operand: Operand) -> Quantity:
        return -self + operand

    def __rtruediv__(self, operand: Operand) -> Quantity:
        return Quantity.of(operand) / self

    __radd__ = __add__
    __rmul__ = __mul__

    def exp(self) -> Quantity:
        """e to the power of each value."""
        values = np.exp(self.values)
        return Quantity(values, _scale(self.jacobian, values[:, 0]))

    def log(self) -> Quantity:
        """Natural logarithm of positive values."""
        return Quantity(np.log(self.values), _scale(self.jacobian, 1 / self.point))

    def sqrt(self) -> Quantity:
        """Square roots of values of 0 or more."""
        values = np.sqrt(self.values)
        return Quantity(values, _scale(self.jacobian, reciprocal(2 * values[:, 0])))

    def clip(self, low: float, high: float) -> Quantity:
        """Values held within limits."""
        if self.values.min(initial=low) >= low and self.values.max(initial=high) <= high:
            return self
        inside = (self.point >= low) & (self.point <= high)
        return Quantity(self.values.clip(low, high), _scale(self.jacobian, inside * 1.0))

    def __getitem__(self, rows: Index | slice) -> Quantity:
        jacobian = self.jacobian
        return Quantity(self.values[rows], None if jacobian is None else jacobian[rows])

    def combine(self, weights: Matrix) -> Quantity:
        """Weighted sums of the rows, one for each row of `weights`."""
        return Quantity(
            np.asarray(weights @ self.values),
            None if self.jacobian is None else weights @ self.jacobian,
        )

    def sum_by(self, target: Index, size: int, where: Mask | None = None) -> Quantity:
        """Add each row, or each that `where` picks, into its `target` among `size` sums."""
        rows = np.arange(len(self)) if where is None else np.flatnonzero(where)
        return self.combine(membership(target[rows], rows, (size, len(self))))

    def fixed(self) -> Quantity:
        """The point estimates, as constants."""
        return Quantity(np.ascontiguousarray(self.values[:, :1]))

    def pruned(self, tolerance: float) -> Quantity:
        """Without the derivatives that are negligible beside the row's standard error."""
        if self.jacobian is None:
            return self
        jacobian = self.jacobian.copy()
        floor = np.repeat(tolerance * np.sqrt(self.variance()), np.diff(jacobian.indptr))
        jacobian.data[np.abs(jacobian.data) < floor] = 0
        jacobian.eliminate_zeros()
        return Quantity(self.values, jacobian)


def stack(parts: Sequence[Operand]) -> Quantity:
    """Quantities end to end."""
    quantities = [Quantity.of(part) for part in parts]
    if len(filled := [part for part in quantities if len(part)]) == 1:
        return filled[0]
    draws = max(part.values.shape[1] for part in quantities)
    values = np.concatenate(
        [q.values if q.values.shape[1] == draws else q.values.repeat(draws, 1) for q in quantities]
    )
    differentiated = [part.jacobian for part in quantities if part.jacobian is not None]
    if not differentiated:
        return Quantity(values)
    counts = [
        np.zeros(len(q), np.int32) if q.jacobian is None else np.diff(q.jacobian.indptr)
        for q in quantities
    ]
    data = np.concatenate([jacobian.data for jacobian in differentiated])
    indices = np.concatenate([jacobian.indices for jacobian in differentiated])
    starts = np.concatenate([[0], *counts]).cumsum().astype(indices.dtype)
    shape = (len(values), max(jacobian.shape[1] for jacobian in differentiated))
    return Quantity(values, sparse.csr_array((data, indices, starts), shape=shape))


def assemble(size: int, *parts: tuple[Index, Quantity]) -> Quantity:
    """Quantities added into their own rows among `size`, with 0 in the others."""
    rows = np.concatenate([rows for rows, _ in parts])
    if np.array_equal(rows, np.arange(len(rows))):
        return stack([*(part for _, part in parts), np.zeros(size - len(rows))])
    return stack([part for _, part in parts]).sum_by(rows, size)


def membership(sums: Index, members: Index, shape: tuple[int, int]) -> Matrix:
    """The matrix that adds each of `members` into the matching one of `sums`."""
    at = (sums.astype(np.int32), members.astype(np.int32))
    return sparse.coo_array((np.ones(len(sums)), at), shape=shape).tocsr()


def covariance(
    first: Quantity, second: Quantity, rows: Index, wanted: Mask | None = None
) -> Floats:
    """Delta-method covariance of each `wanted` row of `first` with its row of `second`."""
    if first.jacobian is None or second.jacobian is None or first.jacobian.nnz == 0:
        return np.zeros(len(first))
    own, other = _same_width(first.jacobian, second.jacobian.sorted_indices())
    entries = np.diff(own.indptr)
    at = slice(None) if wanted is None else np.repeat(wanted, entries)
    products, columns = np.zeros(own.nnz), own.indices[at]
    if len(columns):
        matching = other[np.repeat(rows.astype(np.int32), entries)[at], columns]
        products[at] = own.data[at] * matching
    return row_sums(own, products)


def reciprocal(values: Floats) -> Floats:
    """1 / values, and 0 where they are 0."""
    return np.divide(1.0, values, out=np.zeros(values.shape), where=values != 0)


def row_sums(matrix: Matrix, data: Floats) -> Floats:
    """Sums by row of numbers laid out like the matrix's own."""
    sums = np.zeros(matrix.shape[0])
    filled = np.diff(matrix.indptr) > 0
    sums[filled] = np.add.reduceat(data, matrix.indptr[:-1][filled])
    return sums


@overload
def _spread(jacobian: Matrix, rows: int) -> Matrix: ...
@overload
def _spread(jacobian: None, rows: int) -> None: ...
def _spread(jacobian: Matrix | None, rows: int) -> Matrix | None:
    """One estimate that meets several gives its derivatives to every result."""
    if jacobian is None or rows == 1 or jacobian.shape[0] != 1:
        return jacobian
    return jacobian[np.zeros(rows, dtype=np.int32)]


def _scale(jacobian: Matrix | None, factors: Floats) -> Matrix | None:
    if jacobian is None or not factors.any():
        return None
    jacobian = _spread(jacobian, len(factors))
    if (factors == 1).all():
        return jacobian
    by_entry = factors if len(factors) == 1 else np.repeat(factors, np.diff(jacobian.indptr))
    return sparse.csr_array(
        (jacobian.data * by_entry, jacobian.indices, jacobian.indptr), jacobian.shape
    )


def _add(first: Matrix | None, second: Matrix | None) -> Matrix | None:
    if first is None or first.nnz == 0:
        return second
    if second is None or second.nnz == 0:
        return first
    first, second = _same_width(first, second)
    return first + second


def _same_width(first: Matrix, second: Matrix) -> tuple[Matrix, Matrix]:
    """Sources of error are numbered as they arise, so earlier quantities know of fewer."""
    width = max(first.shape[1], second.shape[1])

    def widened(m: Matrix) -> Matrix:
        shape = (m.shape[0], width)
        return m if m.shape == shape else sparse.csr_array((m.data, m.indices, m.indptr), shape)

    return widened(first), widened(second)
