"""The check that the public equations make of their arguments."""

from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from wiretag.errors import WiretagError

Given = TypeVar("Given", bound=ArrayLike)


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
