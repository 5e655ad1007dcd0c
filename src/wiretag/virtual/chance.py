"""Variation around a mean."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


def multipliers(generator: np.random.Generator, cv: float | Array, shape: Any) -> Array:
    """Log-normal, with a mean of 1."""
    spread = np.sqrt(np.log1p(np.square(cv)))
    return np.asarray(np.exp(spread * generator.standard_normal(shape) - spread**2 / 2))


def with_odds_times(rate: float | Array, factor: Array) -> Array:
    """A rate whose odds are multiplied, so that it stays within 0 and 1."""
    return np.asarray(rate * factor / (rate * factor + (1 - rate)))
