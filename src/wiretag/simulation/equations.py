"""Expected deaths as management models compute them.

Arrays have a row for each mark (marked, then unmarked) and a column for each fishery.
"""

import numpy as np
from numpy.typing import ArrayLike

from wiretag.errors import WiretagError
from wiretag.uncertainty.quantity import Floats, reciprocal

QUOTA_TOLERANCE = 1e-7
MOST_ITERATIONS = 2000


def recognition_adjustment(
    unmarked_ratio: float, mark_recognition: float, unmarked_recognition: float
) -> float:
    """Yuen and Conrad's A, which they solved for numerically.

    It scales encounters so that marked fish kept and unmarked fish kept by mistake fill the quota.
    """
    return 1 / (mark_recognition + unmarked_ratio * (1 - unmarked_recognition))


def repeat_release_mortality(
    release_mortality: ArrayLike, repeat_exponent: ArrayLike, earlier_releases: ArrayLike
) -> Floats:
    """Eq 4, in which the exponent is b to the power of the number of earlier releases."""
    return np.asarray(
        np.power(release_mortality, np.power(repeat_exponent, earlier_releases, dtype=float))
    )


def deaths_per_encounter(kept: Floats, release_mortality: Floats, dropoff: Floats) -> Floats:
    """The bracket of Eq 9 and 10: fish kept, released fish that die, and drop-offs."""
    return np.asarray(kept + (1 - kept) * release_mortality + dropoff)


def linear_deaths(pool: Floats, encounter_rates: Floats, per_encounter: Floats) -> Floats:
    """Eq 5 to 10, in which no fish is met twice and no fishery affects another."""
    return np.asarray(pool[:, None] * encounter_rates * per_encounter)


def corrected_rates(encounter_rates: ArrayLike, per_encounter: ArrayLike) -> Floats:
    """Each fishery's exploitation rate, allowing for repeat encounters in a shared pool.

    This is FRAM's correction (Conrad, Hagen-Breaux and Yuen 2013, Eq 10 to 17). `per_encounter` is
    the share of the fish met that die. The exponent for unmarked fish is their share over the
    marked fish's; Eq 28 of FRAM's coho documentation has it upside down.
    """
    rates, dying = np.asarray(encounter_rates, float), np.asarray(per_encounter, float)
    total = rates.sum()
    if not 0 <= total < 1 or rates.min() < 0:
        raise WiretagError(f"encounter_rates add up to {total:g}, but must be from 0 to below 1.")
    weighted = rates * dying
    all_weights = weighted.sum(axis=-1, keepdims=True)
    rate = 1 - (1 - total) ** (all_weights / (total or 1))
    return np.asarray(rate * weighted * reciprocal(all_weights))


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
        deaths = pool[:, None] * corrected_rates(rates, dying)
        scale = np.where(quotas > 0, quotas * reciprocal((deaths * landed_share).sum(axis=0)), 1)
        if np.abs(scale - 1).max() < QUOTA_TOLERANCE:
            return np.asarray(deaths)
        rates = rates * scale
    return np.full(kept.shape, np.nan)
