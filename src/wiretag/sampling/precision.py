"""Expected precision, and what it takes to reach a target: the technical review, section 3.3.

A CV here is a fraction; the paper's PSE is 100 times it.
"""

import numpy as np
from numpy.typing import ArrayLike

from wiretag.sampling.arguments import checked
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
    sampling = (1 - rate) / (np.asarray(checked("tagged_catch", tagged_catch), float) * rate)
    return np.asarray(np.sqrt(sampling * (1 - total_cv**2) + total_cv**2 + cohort_cv**2))


def room_for_sampling(target_cv: float, total_cv: float, cohort_cv: float) -> float:
    """The squared CV that sampling may add. If it is not above 0, no design meets the target."""
    return (target_cv**2 - total_cv**2 - cohort_cv**2) / (1 - total_cv**2)


def sample_rate_needed(room: Floats, tagged_catch: Floats) -> Floats:
    """The sample rate at which sampling adds just `room`; NaN where there is none to add."""
    return np.where(room >= 0, 1 / (1 + room.clip(min=0) * tagged_catch), np.nan)
