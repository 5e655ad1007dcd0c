"""Expected deaths as management models compute them.

Arrays have a row for each mark (marked, then unmarked) and a column for each fishery.
"""

import numpy as np
from numpy.typing import ArrayLike

from wiretag.errors import WiretagError
from wiretag.sampling.variance import (
    NON_NEGATIVE,
    POSITIVE,
    RATE,
    RATE_BELOW_ONE,
    SUMMED_RATE,
    checked,
    numbers,
)
from wiretag.uncertainty.quantity import Floats, reciprocal

QUOTA_TOLERANCE = 1e-7
MOST_ITERATIONS = 2000


def recognition_adjustment(
    unmarked_ratio: float, mark_recognition: float, unmarked_recognition: float
) -> float:
    """Give the factor A, which adjusts encounters for anglers' mistakes in telling marks apart.

    In a mark-selective fishery some marked fish are released by mistake, and some unmarked fish are
    kept. A scales the encounters so that all the fish kept just fill the quota [1]_.

    Parameters
    ----------
    unmarked_ratio : float
        Unmarked fish for each marked fish in the pool, 0 or more.
    mark_recognition : float
        The fraction of marked fish that are recognized and kept, from 0 to 1. This is the paper's
        gamma.
    unmarked_recognition : float
        The fraction of unmarked fish that are recognized and released, from 0 to 1. This is the
        paper's zeta.

    Returns
    -------
    float
        The factor by which to multiply the encounter rate. It is 1 when no mistakes are made.

    Raises
    ------
    WiretagError
        If an argument is not a number in its range, or if no fish of either mark would be kept.

    Notes
    -----
    The paper solves for A numerically. The closed form used here, ``1 / (mark_recognition +
    unmarked_ratio * (1 - unmarked_recognition))``, gives all three of its values.

    References
    ----------
    .. [1] Yuen and Conrad (undated). Bias in the Estimation of Impacts of Simultaneous
       Mark-Selective and Non-selective Fisheries on Ocean Salmon. Table 1, and Eq 9 and 10.

    Examples
    --------
    These are the values of Table 1, for ratios of 3:1, 1:1 and 1:3.

    >>> from wiretag.simulation import recognition_adjustment
    >>> [round(recognition_adjustment(ratio, 0.95, 0.98), 6) for ratio in (3, 1, 1 / 3)]
    [0.990099, 1.030928, 1.045296]
    """
    unmarked_ratio, mark_recognition, unmarked_recognition = checked(
        unmarked_ratio=(unmarked_ratio, NON_NEGATIVE),
        mark_recognition=(mark_recognition, RATE),
        unmarked_recognition=(unmarked_recognition, RATE),
    )
    kept: float = mark_recognition + unmarked_ratio * (1 - unmarked_recognition)
    numbers(
        "mark_recognition + unmarked_ratio * (1 - unmarked_recognition)", kept, POSITIVE, gaps=True
    )
    return 1 / kept


def repeat_release_mortality(
    release_mortality: ArrayLike, repeat_exponent: ArrayLike, earlier_releases: ArrayLike
) -> Floats:
    """Eq 4, in which the exponent is b to the power of the number of earlier releases."""
    return np.asarray(
        np.power(release_mortality, np.power(repeat_exponent, earlier_releases, dtype=float))
    )


def deaths_per_encounter(kept: Floats, release_mortality: Floats, dropoff: Floats) -> Floats:
    """The bracket of Eq 9 and 10. The simulator has its own, so that it can check the model's."""
    return np.asarray(kept + (1 - kept) * release_mortality + dropoff)


def linear_deaths(pool: Floats, encounter_rates: Floats, per_encounter: Floats) -> Floats:
    """Eq 5 to 10, in which no fish is met twice and no fishery affects another."""
    return np.asarray(pool[:, None] * encounter_rates * per_encounter)


def corrected_rates(encounter_rates: ArrayLike, per_encounter: ArrayLike) -> Floats:
    """Give the exploitation rates of fisheries that share a pool, allowing for repeat encounters.

    A released fish can be caught again, so the encounter rate times the release mortality
    understates the deaths of unmarked fish. This is the correction [1]_ that the Fishery Regulation
    Assessment Model (FRAM) makes for coho, for one stock and time step.

    Parameters
    ----------
    encounter_rates : list of float
        For each fishery, the fraction of the pool that it would kill if every fish met were kept.
        Each is 0 or more, and together they must be below 1.
    per_encounter : list of float, or a list of such lists
        For each fishery, the fraction of the fish met that die, from 0 to 1. It is 1 where all are
        kept, and the release mortality where all are released. Give one list for each mark to have
        the rates of both.

    Returns
    -------
    array
        The fraction of the pool that each fishery kills, with a row for each row of
        `per_encounter`.

    Raises
    ------
    WiretagError
        If a value is not a number in its range, if the lists differ in length, or if the encounter
        rates add up to 1 or more.

    Notes
    -----
    With X for the sum of the encounter rates, and w for the mean of `per_encounter` weighted by
    them, the fisheries together kill ``1 - (1 - X)**w`` of the pool. The exponent that leads from
    the marked rate to the unmarked one is thus the unmarked w over the marked w. Eq 28 of FRAM's
    coho documentation has it upside down.

    References
    ----------
    .. [1] Conrad, Hagen-Breaux and Yuen (2013). North American Journal of Fisheries Management
       33:253-264. Eq 10 to 17.

    Examples
    --------
    A net fishery and a selective sport fishery each take 20% of the marked fish, and 14% of
    released fish die. Without the correction, the unmarked rates would be 0.2 and 0.028.

    >>> from wiretag.simulation import corrected_rates
    >>> marked, unmarked = corrected_rates([0.2, 0.2], per_encounter=[[1, 1], [1, 0.14]])
    >>> marked.round(3).tolist(), unmarked.round(3).tolist()
    ([0.2, 0.2], [0.222, 0.031])
    """
    given = checked(
        encounter_rates=(encounter_rates, RATE_BELOW_ONE),
        per_encounter=(per_encounter, SUMMED_RATE),
        gaps=False,
    )
    rates, dying = (np.asarray(each, float) for each in given)
    fisheries = np.atleast_1d(rates * dying).shape[-1]
    if not 0 < fisheries == rates.size == np.atleast_1d(rates).shape[-1]:
        raise WiretagError(
            f"encounter_rates is {rates.tolist()}, but must be one list with a rate for each "
            "fishery, as in each row of per_encounter."
        )
    if (total := rates.sum()) >= 1:
        raise WiretagError(f"encounter_rates add up to {total:g}, but must be from 0 to below 1.")
    return _shared_pool_rates(rates, dying)


def _shared_pool_rates(rates: Floats, dying: Floats) -> Floats:
    """`corrected_rates` without its checks, which a search for quotas need not repeat."""
    met = rates.sum(keepdims=True)
    instantaneous = -np.log1p(-met) * reciprocal(met) * rates * dying
    total = instantaneous.sum(axis=-1, keepdims=True)
    return np.asarray(-np.expm1(-total) * reciprocal(total) * instantaneous)


def corrected_deaths(
    pool: Floats, quotas: Floats, kept: Floats, per_encounter: Floats, dropoff: Floats
) -> Floats:
    """FRAM's corrected deaths, with each fishery scaled until it lands its quota.

    Drop-offs count as encounters in which every fish dies. All is NaN if no scale fills the quotas.
    """
    landable = pool @ kept
    rates = quotas * reciprocal(landable) * (1 + dropoff)
    landed_share, dying = kept * reciprocal(per_encounter), per_encounter / (1 + dropoff)
    for _ in range(MOST_ITERATIONS):
        # The first guess is too low if anything, so a total of 1 means that there is no answer.
        if rates.sum() >= 1 or (landable[quotas > 0] == 0).any():
            break
        deaths = pool[:, None] * _shared_pool_rates(rates, dying)
        scale = np.where(quotas > 0, quotas * reciprocal((deaths * landed_share).sum(axis=0)), 1)
        if np.abs(scale - 1).max() < QUOTA_TOLERANCE:
            return np.asarray(deaths)
        rates = rates * scale
    return np.full(kept.shape, np.nan)
