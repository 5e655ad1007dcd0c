"""Limits from an estimate and its standard error, and what widens them."""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from wiretag.uncertainty.quantity import Floats, reciprocal

Interval = tuple[Floats, Floats]
Value = TypeVar("Value", float, NDArray[np.float64])
Form = Callable[[Floats, Floats, float], Interval]


def z_value(confidence: float) -> float:
    """The normal multiplier of a two-sided interval."""
    return NormalDist().inv_cdf((1 + confidence) / 2)


def _spread(cv: Floats, z: float) -> Floats:
    """The factor between an estimate and its limits.

    A CV above 1 means less than one tag's worth of evidence. There the factor grows only as a
    count's upper limit does, and not exponentially.
    """
    return np.asarray(np.exp(z * np.minimum(cv, 1)) * np.maximum(cv, 1) ** 2)


def log_interval(value: Floats, se: Floats, z: float) -> Interval:
    """An interval for a positive amount, symmetric on the log scale."""
    spread = _spread(se * reciprocal(np.abs(value)), z)
    return value / spread, value * spread


def logit_interval(rate: Floats, se: Floats, z: float) -> Interval:
    """An interval for a rate, symmetric on the logit scale, so within 0 and 1."""
    rate = rate.clip(0, 1)
    spread = _spread(se * reciprocal(rate * (1 - rate)), z)
    return rate / (rate + (1 - rate) * spread), rate * spread / (rate * spread + (1 - rate))


def root_interval(value: Floats, se: Floats, z: float) -> Interval:
    """An interval for a count, symmetric on the square-root scale, so it can reach 0."""
    root = np.sqrt(value.clip(min=0))
    spread = z * se * reciprocal(2 * root)
    # The skew adds spread^2, which would run away as a value that is a difference nears 0.
    skew = np.where(root > 0, np.minimum(spread**2, z * se), z * se)
    return (root - spread).clip(min=0) ** 2, root**2 + z * se + skew


def score_margin(margin: Floats, zero_bound: Floats | float) -> Floats:
    """A margin of error, given that the variance grows with the fish that were missed.

    This solves m^2 = margin^2 + zero_bound m, as Wilson's interval does. With no tags it is
    `zero_bound`.
    """
    return np.asarray(zero_bound / 2 + np.sqrt(margin**2 + np.square(zero_bound) / 4))


def _with_zero_bound(
    margin: Floats, symmetric: Floats, zero_bound: Floats | float, most: Floats
) -> Floats:
    """A margin widened for missed fish, less and less as it nears the `most` that it can be."""
    if not np.any(zero_bound):
        return margin
    # A skewed margin has done some of this widening already.
    extra = np.fmax(score_margin(np.minimum(margin, symmetric), zero_bound) - margin, 0)
    return np.asarray(margin + extra * (1 - margin * reciprocal(most)).clip(min=0))


@dataclass(frozen=True)
class LimitTerms:
    """What a standard error from the tags in hand leaves out, in the units of the estimate.

    - `process_variance`: that of deaths that are worked out from a rate, and never seen.
    - `above`, `below`: the zero-recovery bounds, which say how far fish that a sample wholly missed
      could move the estimate. NaN where no sample is known.
    - `one_fish`, `last_fish`: fish are whole, so where no tag is in hand a limit within one fish
      of 0, or of a rate of 1, goes all the way.
    - `certain`: the part of a sum that hardly varies, and so leaves its upper limit more skewed.
    - `in_hand`: the fish whose tags were found, below which no limit goes.
    """

    process_variance: Floats | float = 0.0
    above: Floats | float = 0.0
    below: Floats | float = 0.0
    one_fish: Floats | float = 0.0
    certain: Floats | float = 0.0
    last_fish: Floats | float = 0.0
    in_hand: Floats | float = 0.0

    @staticmethod
    def of_share(
        part: Floats, whole: Floats, in_part: "LimitTerms", in_rest: "LimitTerms"
    ) -> "LimitTerms":
        """For `part / whole`, given the terms in fish of the part and of the rest."""
        per_fish = reciprocal(whole)
        rate = part * per_fish
        return LimitTerms(
            process_variance=(
                (1 - rate) ** 2 * in_part.process_variance + rate**2 * in_rest.process_variance
            )
            * per_fish**2,
            above=(1 - rate) * in_part.above * reciprocal(whole + in_part.above),
            below=rate * in_rest.above * reciprocal(whole + in_rest.above),
            one_fish=in_part.one_fish * per_fish,
            last_fish=in_rest.one_fish * per_fish,
        )

    def times(self, factor: Floats) -> "LimitTerms":
        """For an estimate that moves `factor` times as far."""
        in_units = (
            self.above,
            self.below,
            self.one_fish,
            self.certain,
            self.last_fish,
            self.in_hand,
        )
        return LimitTerms(self.process_variance * factor**2, *(each * factor for each in in_units))

    def limits(
        self,
        value: Floats,
        se: Floats,
        z: float,
        form: Form,
        drawn: Interval | None,
        most: float = np.inf,
    ) -> Interval:
        """Limits of a `form`, or those `drawn` by a bootstrap if wider, that allow for all this.

        `most` is the largest possible value. A 0 with no known sample has no upper limit.
        """
        se = np.sqrt(se**2 + self.process_variance)
        below, above = (np.abs(limit - value) for limit in form(value, se, z))
        if np.any(self.certain):
            varying = value - self.certain
            above = form(varying, se, z)[1] - varying
        if drawn:
            # Percentiles alone fall short on the long side of a count of few tags.
            below, above = (
                np.maximum(margin, np.sqrt((limit - value) ** 2 + z**2 * self.process_variance))
                for margin, limit in zip((below, above), drawn, strict=True)
            )

        low = value - _with_zero_bound(below, z * se, self.below, value)
        high = value + _with_zero_bound(above, z * se, self.above, most - value)
        if np.any(self.last_fish):
            high = np.where(high > 1 - self.last_fish, 1.0, high)
        high = np.where((value == 0) & np.isnan(self.above), np.nan, high)
        return np.maximum(np.where(low < self.one_fish, 0.0, low), self.in_hand), high


NO_TERMS = LimitTerms()


def ratio_variance(
    ratio: Value, whole: Value, in_part: Value, in_whole: Value, covariance: Value | float
) -> Value:
    """The delta method for a part over a whole, given the variance in each and their covariance."""
    return (in_part - 2 * ratio * covariance + ratio**2 * in_whole) / whole**2
