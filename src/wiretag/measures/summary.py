"""From amounts to table columns: the estimate, its standard error and its limits."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from wiretag.measures.amounts import Amount, Rate, Term
from wiretag.schema import column
from wiretag.uncertainty.intervals import (
    Interval,
    percentiles,
    score_margin,
    z_value,
)
from wiretag.uncertainty.quantity import (
    ROUNDING,
    Floats,
    Mask,
    Quantity,
    reciprocal,
)

ENDS = ("", "_se", "_low", "_high")


@dataclass(frozen=True)
class Summary:
    """Makes columns `x`, `x_se`, `x_low` and `x_high`, empty wherever `known` is false.

    `in_parts` says that these limits will be averaged with those of other draws.
    """

    confidence: float
    in_parts: bool = False

    def count(
        self, name: str, fish: Amount | Quantity, known: Mask | None = None
    ) -> list[pl.Series]:
        """An amount and its standard error."""
        amount = fish if isinstance(fish, Amount) else Amount(fish)
        return _columns(name, [amount.value, np.sqrt(amount.variance)], known)

    def interval(self, name: str, amount: Amount, known: Mask | None = None) -> list[pl.Series]:
        """An amount or a rate, with its limits too."""
        value, se = amount.value, np.sqrt(amount.variance)
        if isinstance(amount, Rate):
            # A part that is the whole differs from it by rounding alone.
            whole = np.abs(value - 1) < ROUNDING
            value, se = np.where(whole, 1.0, value), np.where(whole, 0.0, se)
            known = amount.defined & (True if known is None else known)
        return _columns(name, [value, se, *self._limits(amount, value, se)], known)

    def of_draws(self, name: str, quantity: Quantity) -> list[pl.Series]:
        """A value, with the spread and the percentiles of its draws."""
        value = quantity.point
        low, high = percentiles(quantity, self.confidence, self.in_parts) or (value, value)
        limits = np.minimum(low, value), np.maximum(high, value)
        return _columns(name, [value, np.sqrt(quantity.variance()), *limits], None)

    def _limits(self, amount: Amount, value: Floats, se: Floats) -> Interval:
        """Those of its form, or of its draws if wider. A 0 with no known sample has no upper."""
        z, most = z_value(self.confidence), 1.0 if isinstance(amount, Rate) else np.inf
        se = np.sqrt(se**2 + amount.process_variance)
        below, above = (np.abs(limit - value) for limit in amount.form(value, se, z))
        if np.any(amount.certain):
            varying = value - amount.certain
            above = amount.form(varying, se, z)[1] - varying
        if drawn := percentiles(amount.quantity, self.confidence, self.in_parts):
            # Percentiles alone fall short on the long side of a count of few tags.
            undrawn = z**2 * (amount.process_variance + np.maximum(amount.further_variance, 0))
            below, above = (
                np.maximum(margin, np.sqrt((limit - value) ** 2 + undrawn))
                for margin, limit in zip((below, above), drawn, strict=True)
            )
        low = value - amount.bias - _with_zero_bound(below, z * se, amount.below, value)
        high = value - amount.bias + _with_zero_bound(above, z * se, amount.above, most - value)
        if np.any(amount.last_fish):
            high = np.where(high > 1 - amount.last_fish, 1.0, high)
        low = np.maximum(np.where(low < amount.one_fish, 0.0, low), amount.in_hand)
        low, high = np.minimum(low, value), np.maximum(high, value).clip(max=most)
        # An impossible rate, such as more strays than spawners, is reported and has no interval.
        unlimited = (value > most) | (value == 0) & np.isnan(amount.above)
        return np.where(value > most, np.nan, low), np.where(unlimited, np.nan, high)


def _with_zero_bound(margin: Floats, symmetric: Floats, zero_bound: Term, most: Floats) -> Floats:
    """A margin widened for missed fish, less and less as it nears the `most` that it can be."""
    if not np.any(zero_bound):
        return margin
    # A skewed margin has done some of this widening already.
    extra = np.fmax(score_margin(np.minimum(margin, symmetric), zero_bound) - margin, 0)
    return np.asarray(margin + extra * (1 - margin * reciprocal(most)).clip(min=0))


def _columns(name: str, arrays: list[Floats], known: Mask | None) -> list[pl.Series]:
    return [column(name + end, array, known) for end, array in zip(ENDS, arrays, strict=False)]
