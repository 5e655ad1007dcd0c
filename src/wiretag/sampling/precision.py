"""Expected precision, and what it takes to reach a target: the technical review, section 3.3.

A CV here is a fraction; the paper's PSE is 100 times it.
"""

import numpy as np
from numpy.typing import ArrayLike

from wiretag.sampling.variance import (
    NON_NEGATIVE,
    RATE,
    RATE_ABOVE_ZERO,
    checked,
    sampling_variance,
    with_total_error,
)
from wiretag.uncertainty.quantity import Floats


def expected_cv(
    tagged_catch: ArrayLike, sample_rate: ArrayLike, total_cv: float = 0.0, cohort_cv: float = 0.0
) -> Floats:
    """Predict how precise a fishery's simple exploitation rate will be, before any fish is tagged.

    Precision is given as a coefficient of variation (CV), the standard error over the estimate. The
    paper's percent standard error (PSE) is 100 times the CV [1]_.

    Parameters
    ----------
    tagged_catch : float or array
        The tagged fish that the fishery is expected to catch, sampled or not, 0 or more. This is
        the tags released, times their survival to catch or escapement, times the fishery's rate.
    sample_rate : float or array
        The fraction of the catch that will be examined for tags, above 0 and at most 1.
    total_cv : float, default 0
        The CV of the fishery's total catch, as a fraction from 0 to 1. It is 0 for a catch that is
        counted.
    cohort_cv : float, default 0
        The CV of the group's tagged fish in all catch and escapement, as a fraction from 0 to 1.
        With 0, the result is the CV of the tagged catch itself.

    Returns
    -------
    array
        The CV as a fraction, which is infinite where no tagged fish is caught. For single numbers,
        `float` turns it into a plain number. NaN in an array marks a missing value, and gives NaN.

    Raises
    ------
    WiretagError
        If an argument is not a number in its range, or if arrays differ in length.

    Notes
    -----
    Eq 3-17 is printed without the sample rate in its last denominator, and Eq 3-20 with the
    cohort's PSE where its square belongs. Both are corrected here. `total_cv` adds the error of Eq
    3-14, which Eq 3-20 leaves out. Like Eq 3-4, the result overstates the CV of a large rate.

    References
    ----------
    .. [1] Alexandersdottir, Hoffmann, Brown and Goodman (2004). Technical Review of the CWT System
       and Its Use for Chinook and Coho Salmon Management. Eq 3-14, 3-17, 3-19 and 3-20.

    Examples
    --------
    With a 20% sample, a cohort of 1,000 tagged fish gives a PSE of 63% for a rate of 1%, and of 28%
    for a rate of 5%.

    >>> from wiretag.sampling import expected_cv
    >>> expected_cv([1000 * 0.01, 1000 * 0.05], sample_rate=0.2).round(2).tolist()
    [0.63, 0.28]
    """
    tagged_catch, sample_rate, total_cv, cohort_cv = checked(
        tagged_catch=(tagged_catch, NON_NEGATIVE),
        sample_rate=(sample_rate, RATE_ABOVE_ZERO),
        total_cv=(total_cv, RATE),
        cohort_cv=(cohort_cv, RATE),
    )
    fish, rate = np.asarray(tagged_catch, float), np.asarray(sample_rate, float)
    variance = with_total_error(sampling_variance(fish, rate), fish, total_cv**2)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.sqrt(np.where(fish == 0, np.inf, variance / fish**2) + cohort_cv**2))


def spare_squared_cv(squared_cv: Floats, total_cv: float) -> Floats:
    """How much of a catch's squared CV is left for sampling, by Eq 3-14. It may be below 0."""
    return np.asarray((squared_cv - total_cv**2) / (1 - total_cv**2))


def sample_rate_needed(spare: Floats, tagged_catch: Floats) -> Floats:
    """The sample rate at which sampling adds just that `spare`; NaN where there is none to add."""
    return np.where(spare >= 0, 1 / (1 + spare.clip(min=0) * tagged_catch), np.nan)
