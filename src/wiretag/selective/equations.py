"""Unmarked deaths in mark-selective fisheries: Hoffmann and Alexandersdottir (2004), section 2.

Those that take quantities also give the error of their result.
"""

from statistics import NormalDist

import numpy as np

from wiretag.uncertainty.intervals import z_value
from wiretag.uncertainty.quantity import Floats, Operand, Quantity, reciprocal

POWER = 0.8


def unmarked_encounters(marked_encounters: Quantity, unmarked_ratio: Operand) -> Quantity:
    """Both marks are met at the same rate, so in the ratio in which they are there."""
    return marked_encounters * unmarked_ratio


def release_deaths(released: Quantity, release_mortality: Operand) -> Quantity:
    """Fish that die of being caught and let go."""
    return released * release_mortality


def paired_ratio(
    marked_encounters: Quantity, unmarked_ratio: Operand, mortality: Operand
) -> Quantity:
    """Section 2.2.2. With a ratio of 1 it is the single index estimate."""
    return release_deaths(unmarked_encounters(marked_encounters, unmarked_ratio), mortality)


def total_method(
    marked_cohort: Quantity, unmarked_ratio: Operand, unmarked_accounted: Operand
) -> Quantity:
    """Sections 2.1.1 and 2.1.2: the unmarked cohort, less all that is known of its fate.

    The paper's formula says "recoveries from fisheries"; its text rightly adds escapement.
    """
    return marked_cohort * unmarked_ratio - unmarked_accounted


def terminal_method(unmarked_accounted: Quantity, death_rate: Quantity) -> Quantity:
    """Section 2.2.1, where `death_rate` is the marked harvest rate times release mortality.

    The unmarked run is what got past the fishery divided by the share that survives it. The
    paper's wording would divide by the harvest rate itself.
    """
    return unmarked_accounted / (1 - death_rate) * death_rate


def deaths_per_encounter(retention_rate: Operand, release_mortality: Quantity) -> Quantity:
    """The share of unmarked fish brought to the boat that die, kept or released."""
    return (1 - Quantity.of(retention_rate)) * release_mortality + retention_rate


def ratio_change(fish_spared: Quantity, marked_survivors: Quantity) -> Quantity:
    """The factor by which a selective fishery raises the ratio of unmarked to marked fish.

    `fish_spared` is the marked deaths that would not have happened had those fish been unmarked.
    """
    return 1 + fish_spared / marked_survivors


def mse_limits(
    value: Floats, se: Floats, bias_low: Floats, bias_high: Floats, multiplier: float
) -> tuple[Floats, Floats]:
    """Limits widened by how far the estimate may run high, and by how far it may run low."""
    return value - multiplier * np.hypot(se, bias_high), value + multiplier * np.hypot(se, bias_low)


def return_rate_variance(escapement: Floats, variance: Floats, released: Floats) -> Floats:
    """Binomial survival, plus the error of sampling the escapement."""
    rate = escapement / released
    return np.asarray((rate * (1 - rate) + variance / released) / released)


def return_test(difference: Floats, se: Floats, confidence: float) -> tuple[Floats, Floats, Floats]:
    """Section 2.6: z, its two-sided p, and the difference that would be seen 4 times in 5."""
    z = difference * reciprocal(se)
    p = np.array([2 * NormalDist().cdf(-abs(each)) for each in z])
    return z, p, (z_value(confidence) + NormalDist().inv_cdf(POWER)) * se
