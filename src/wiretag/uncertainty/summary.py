"""From quantities to table columns: the estimate, its standard error and its interval."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from wiretag.uncertainty.intervals import (
    NO_TERMS,
    Form,
    Interval,
    LimitTerms,
    log_interval,
    logit_interval,
    ratio_variance,
    z_value,
)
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

WithTerms = tuple[Quantity, LimitTerms]


@dataclass(frozen=True)
class Summary:
    """Makes columns `x`, `x_se`, `x_low` and `x_high`, empty wherever `known` is false.

    `in_parts` says that these limits will be averaged with those of other draws.
    """

    confidence: float
    in_parts: bool = False

    def count(self, name: str, quantity: Quantity, known: Mask | None = None) -> list[pl.Series]:
        """An amount and its standard error."""
        return _columns(name, [quantity.point, np.sqrt(quantity.variance())], known)

    def amount(
        self,
        name: str,
        quantity: Quantity,
        known: Mask | None = None,
        terms: LimitTerms = NO_TERMS,
        form: Form = log_interval,
    ) -> list[pl.Series]:
        """A positive amount, with an interval too."""
        value, se, z = quantity.point, np.sqrt(quantity.variance()), z_value(self.confidence)
        low, high = terms.limits(value, se, z, form, self._percentiles(quantity))
        return _columns(name, [value, se, low, high], known)

    def of_variance(
        self,
        name: str,
        value: Floats,
        variance: Floats,
        known: Mask | None = None,
        terms: LimitTerms = NO_TERMS,
        *,
        form: Form = log_interval,
        is_rate: bool = False,
    ) -> list[pl.Series]:
        """An amount or a rate whose variance is known without a model."""
        if is_rate:
            return self._rate(name, Quantity.of(value), variance, known, terms)
        se = np.sqrt(variance)
        low, high = terms.limits(value, se, z_value(self.confidence), form, None)
        return _columns(name, [value, se, low, high], known)

    def of_draws(self, name: str, quantity: Quantity) -> list[pl.Series]:
        """A value, with the spread and the percentiles of its draws."""
        value = quantity.point
        low, high = self._percentiles(quantity) or (value, value)
        limits = np.minimum(low, value), np.maximum(high, value)
        return _columns(name, [value, np.sqrt(quantity.variance()), *limits], None)

    def rate(
        self,
        name: str,
        rate: Quantity,
        known: Mask | None = None,
        terms: LimitTerms = NO_TERMS,
    ) -> list[pl.Series]:
        """A rate, with an interval within 0 and 1."""
        return self._rate(name, rate, rate.variance(), known, terms)

    def share(
        self,
        name: str,
        part: Quantity,
        whole: Quantity,
        rows: Index,
        known: Mask | None = None,
        terms: LimitTerms = NO_TERMS,
    ) -> list[pl.Series]:
        """The rate `part / whole[rows]`, empty where the whole is 0."""
        shown = (whole.point[rows] > 0) & (True if known is None else known)
        rate, variance = share_with_variance(part, whole, rows, shown)
        return self._rate(name, rate, variance, shown, terms)

    def split(self, name: str, part: WithTerms, whole: WithTerms, known: Mask) -> list[pl.Series]:
        """The share of some fish that met one fate. The whole's terms are for the others."""
        terms = LimitTerms.of_share(part[0].point, whole[0].point, part[1], whole[1])
        return self.share(name, part[0], whole[0], np.arange(len(known)), known, terms)

    def _rate(
        self, name: str, rate: Quantity, variance: Floats, known: Mask | None, terms: LimitTerms
    ) -> list[pl.Series]:
        # A part that is the whole differs from it by rounding alone.
        whole = np.abs(rate.point - 1) < 1e-12
        value = np.where(whole, 1.0, rate.point)
        se = np.sqrt(np.where(whole, 0.0, variance.clip(min=0)))
        z = z_value(self.confidence)
        low, high = terms.limits(value, se, z, logit_interval, self._percentiles(rate), most=1)
        limits = np.minimum(low, value).clip(0, 1), np.maximum(high, value).clip(0, 1)
        # An impossible rate, such as more strays than spawners, is reported and has no interval.
        limits = (np.where(value > 1, np.nan, limits[0]), np.where(value > 1, np.nan, limits[1]))
        return _columns(name, [value, se, *limits], known)

    def _percentiles(self, quantity: Quantity) -> Interval | None:
        draws = quantity.values.shape[1] - 1
        if not draws:
            return None
        # Sorting is several times quicker than numpy.quantile, and interpolates the same way.
        ordered = np.sort(quantity.values[:, 1:], axis=1)
        tail = (1 - self.confidence) / 2
        # NumPy's position lies a little inside the true limit, which no averaging would remove.
        # Blom's (1958) does not.
        position = (draws + 0.25) * tail - 0.625 if self.in_parts else (draws - 1) * tail
        below, weight = divmod(position, 1)
        at = int(below)
        low = ordered[:, at] * (1 - weight) + ordered[:, at + 1] * weight
        return low, ordered[:, -1 - at] * (1 - weight) + ordered[:, -2 - at] * weight


def share_with_variance(
    part: Quantity, whole: Quantity, rows: Index, wanted: Mask | None = None
) -> tuple[Quantity, Floats]:
    """The rates `part / whole[rows]`, without derivatives, and the variance of those `wanted`.

    Many parts share each whole, so this avoids copying the whole's derivatives to every part.
    """
    rate = Quantity(part.values) / Quantity(whole.values[rows])
    if rate.values.shape[1] > 1:
        return rate, rate.variance()
    return rate, ratio_variance(
        rate.point,
        np.where(whole.point[rows] > 0, whole.point[rows], np.inf),
        part.variance(),
        whole.variance()[rows],
        covariance(part, whole, rows, wanted),
    )


def sum_of_shares(part: Quantity, whole: Quantity, rows: Index, sums: Matrix) -> Quantity:
    """Weighted `sums` of the rates `part / whole[rows]`.

    Their derivatives are those of the parts over a fixed whole, less the wholes times a fixed
    share. Both are sums, so a whole's derivatives are not copied to each of its parts.
    """
    share = Quantity(part.values) / Quantity(whole.values[rows])
    total = share.combine(sums)
    if part.jacobian is None and whole.jacobian is None:
        return total
    inverse = reciprocal(whole.point[rows])
    to_wholes = membership(np.arange(len(rows)), rows, (len(rows), len(whole)))
    weights = sums.multiply((share.point * inverse)[None, :]).tocsr() @ to_wholes
    return Quantity(
        total.values, ((part * inverse).combine(sums) - whole.combine(weights)).jacobian
    )


def column(name: str, values: Floats, known: Mask | None = None) -> pl.Series:
    """A column that is empty wherever `known` is false."""
    shown = values + 0.0 if known is None else np.where(known, values + 0.0, np.nan)
    return pl.Series(name, shown, nan_to_null=True)


def _columns(name: str, arrays: list[Floats], known: Mask | None) -> list[pl.Series]:
    suffixes = ("", "_se", "_low", "_high")
    return [column(name + s, array, known) for s, array in zip(suffixes, arrays, strict=False)]
