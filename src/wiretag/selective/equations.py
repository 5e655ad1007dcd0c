"""Unmarked deaths in mark-selective fisheries: Hoffmann and Alexandersdottir (2004), section 2.

Those that take quantities also give the error of their result.
"""

from statistics import NormalDist

import numpy as np

from wiretag.cohort.forward import encounter_deaths
from wiretag.uncertainty.intervals import z_value
from wiretag.uncertainty.quantity import Floats, Matrix, Operand, Quantity, reciprocal

POWER = 0.8


def unmarked_encounters(marked_encounters: Quantity, unmarked_ratio: Operand) -> Quantity:
    """Both marks are met at the same rate, so in the ratio in which they are there."""
    return marked_encounters * unmarked_ratio


def paired_ratio(
    marked_encounters: Quantity, unmarked_ratio: Operand, mortality: Operand
) -> Quantity:
    """Section 2.2.2. With a ratio of 1 it is the single index estimate."""
    handled = unmarked_encounters(marked_encounters, unmarked_ratio)
    return encounter_deaths(handled, 0.0, mortality, 0.0)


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


def fish_spared(
    handled: Quantity, marked_kept: Quantity, unmarked_retention: Floats, mortality: Operand
) -> Quantity:
    """The marked deaths that would not have happened had those fish been unmarked.

    Drop-offs die whatever their mark, and so are left out.
    """
    marked, unmarked = (
        encounter_deaths(handled, kept, mortality, 0.0)
        for kept in (marked_kept, handled * unmarked_retention)
    )
    return marked - unmarked


def forward_ratio(
    spared: Quantity, marked_survivors: Quantity, earlier: Matrix, negligible: float = 0.0
) -> Quantity:
    """The forward method: how many times the unmarked ratio has risen since release.

    Each fishery raises it by the fish that it `spared`, over the marked fish that it left alive.
    `earlier` has a row for each place where the ratio is wanted, and picks the fisheries before it.
    Derivatives under the `negligible` share of a standard error are dropped.
    """
    change = (1 + spared / marked_survivors).log()
    return change.pruned(negligible).combine(earlier).exp().pruned(negligible)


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
