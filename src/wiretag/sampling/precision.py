"""Expected precision, and what it takes to reach a target: the technical review, section 3.3.

A CV here is a fraction; the paper's PSE is 100 times it.
"""

import numpy as np
from numpy.typing import ArrayLike

from wiretag.sampling.variance import checked, sampling_variance, with_total_error
from wiretag.uncertainty.quantity import Floats


def expected_cv(
    tagged_catch: ArrayLike, sample_rate: ArrayLike, total_cv: float = 0.0, cohort_cv: float = 0.0
) -> Floats:
    """The CV of a simple rate whose fishery catches so many tagged fish (Eq 3-14, 3-17 and 3-20).

    `total_cv` is that of the fishery's catch. With no `cohort_cv` this is the CV of the tagged
    catch itself. Eq 3-20 prints the cohort's PSE under the root, where its square belongs.
    """
    checked("total_cv", total_cv, most=1)
    checked("cohort_cv", cohort_cv, most=1)
    rate = np.asarray(checked("sample_rate", sample_rate, most=1, positive=True), float)
    fish = np.asarray(checked("tagged_catch", tagged_catch), float)
    variance = with_total_error(sampling_variance(fish, rate), fish, total_cv**2)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.sqrt(np.where(fish == 0, np.inf, variance / fish**2) + cohort_cv**2))


def spare_squared_cv(squared_cv: Floats, total_cv: float) -> Floats:
    """How much of a catch's squared CV is left for sampling, by Eq 3-14. It may be below 0."""
    return np.asarray((squared_cv - total_cv**2) / (1 - total_cv**2))


def sample_rate_needed(spare: Floats, tagged_catch: Floats) -> Floats:
    """The sample rate at which sampling adds just that `spare`; NaN where there is none to add."""
    return np.where(spare >= 0, 1 / (1 + spare.clip(min=0) * tagged_catch), np.nan)
