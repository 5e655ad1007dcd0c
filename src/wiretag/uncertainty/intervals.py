"""Limits from an estimate and its standard error, and what widens them."""

from collections.abc import Callable
from statistics import NormalDist
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from wiretag.uncertainty.quantity import Floats, Quantity, reciprocal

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


def normal_interval(value: Floats, se: Floats, z: float) -> Interval:
    """An interval for a difference, which may have either sign."""
    return value - z * se, value + z * se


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


def wilson_term(odds: Floats, confidence: float) -> Floats:
    """That `zero_bound` where tags were found, given the fish unsampled for each one sampled."""
    return z_value(confidence) ** 2 * odds


def percentiles(quantity: Quantity, confidence: float, in_parts: bool) -> Interval | None:
    """The limits of its draws, if it has any. `in_parts`, they will be averaged with others."""
    draws = quantity.values.shape[1] - 1
    if not draws:
        return None
    # Sorting is several times quicker than numpy.quantile, and interpolates the same way.
    ordered = np.sort(quantity.values[:, 1:], axis=1)
    tail = (1 - confidence) / 2
    # NumPy's position lies a little inside the true limit, which no averaging would remove.
    # Blom's (1958) does not.
    position = (draws + 0.25) * tail - 0.625 if in_parts else (draws - 1) * tail
    below, weight = divmod(position, 1)
    at = int(below)
    low = ordered[:, at] * (1 - weight) + ordered[:, at + 1] * weight
    return low, ordered[:, -1 - at] * (1 - weight) + ordered[:, -2 - at] * weight


def ratio_variance(
    ratio: Value, whole: Value, in_part: Value, in_whole: Value, covariance: Value | float
) -> Value:
    """The delta method for a part over a whole, given the variance in each and their covariance."""
    return (in_part - 2 * ratio * covariance + ratio**2 * in_whole) / whole**2
