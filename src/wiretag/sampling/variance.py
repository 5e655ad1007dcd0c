"""Expansion and its variance: the technical review (Alexandersdottir and others 2004), section 3.

Each function takes numbers or NumPy arrays.
"""

from typing import TypeVar

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from wiretag.errors import WiretagError
from wiretag.uncertainty.intervals import ratio_variance
from wiretag.uncertainty.quantity import Floats

Number = TypeVar("Number", float, NDArray[np.float64])
Amount = TypeVar("Amount", float, NDArray[np.float64], pl.Expr)
Given = TypeVar("Given", bound=ArrayLike)


def expanded_tags(tags: Number, sample_rate: Number) -> Number:
    """Tagged fish in a stratum, from those in its sample (Eq 3-6)."""
    return checked("tags", tags) / checked("sample_rate", sample_rate, most=1, positive=True)


def sampling_variance(fish: Amount, sample_rate: Amount) -> Amount:
    """Variance of tagged fish that were estimated from a sample of a known total (Eq 3-13)."""
    return fish * (1 - sample_rate) / sample_rate


def with_total_error(variance: Amount, fish: Amount | float, squared_cv: Amount | float) -> Amount:
    """That variance when the total is an estimate too (Eq 3-10 and 3-14).

    This is F^2 (Gp + GN - Gp GN), rearranged so that it holds with no tags.
    """
    return variance * (1 - squared_cv) + fish**2 * squared_cv


def expansion_variance(tags: Number, sample_rate: Number, total_cv: Number | float = 0.0) -> Number:
    """Variance of the tagged fish in a stratum (Eq 3-10 and 3-14; 3-6 and 3-13 when the CV is 0).

    Eq 3-15 prints V(p) for what is really Gp = (1 - sample_rate) / tags.
    """
    fish, squared_cv = expanded_tags(tags, sample_rate), checked("total_cv", total_cv, most=1) ** 2
    return with_total_error(sampling_variance(fish, sample_rate), fish, squared_cv)


def voluntary_expansion(tags: Number, sample_rate: Number, awareness: Number) -> Number:
    """Tagged catch from sampled and voluntarily returned tags together (Eq 3-11)."""
    checked("sample_rate", sample_rate, most=1)
    return tags / (sample_rate + (1 - sample_rate) * awareness)


def ser_variance(
    catch: Number,
    catch_variance: Number,
    total: Number,
    total_variance: Number,
    *,
    paper: bool = False,
) -> Number:
    """Variance of the simple exploitation rate `catch / total` (Eq 3-3).

    Eq 3-4, given by `paper`, overlooks that the catch is part of the total, and so runs high.
    """
    covariance = 0.0 if paper else catch_variance
    return ratio_variance(catch / total, total, catch_variance, total_variance, covariance)


def zero_recovery_bound(sample_rate: Floats, confidence: float) -> Floats:
    """The upper limit on tagged fish in a catch whose sample held none, and at least one.

    It is the catch at which missing them all has the probability of one tail of the interval.
    """
    missed = np.log1p(-sample_rate.clip(1e-6, 1 - 1e-9))
    return np.asarray(np.maximum(np.log((1 - confidence) / 2) / missed, 1.0))


def checked(name: str, given: Given, *, most: float = np.inf, positive: bool = False) -> Given:
    """A number or an array, if it is within range. An array may hold NaN for what is missing."""
    values = np.asarray(given, float)
    within = np.isfinite(values) & (values <= most) & (values > 0 if positive else values >= 0)
    wrong = values[~(within | np.isnan(values) & (values.ndim > 0))]
    if wrong.size:
        lowest = "above 0" if positive else "0 or more"
        limit = f" and at most {most:g}" if np.isfinite(most) else ""
        raise WiretagError(f"{name} is {wrong[0]:g}, but must be {lowest}{limit}.")
    return given
