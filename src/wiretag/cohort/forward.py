"""One step forward in time, for incomplete broods, forecasts and the simulator's equations."""

from collections.abc import Sequence

import numpy as np

from wiretag.uncertainty.quantity import Floats, Quantity, reciprocal

ALL_BUT_CERTAIN = 1 - 1e-12


def step_forward(
    cohort: Quantity,
    survival: Sequence[tuple[Quantity, Quantity]],
    fishing_rates: Sequence[Quantity],
    maturation: Quantity,
) -> tuple[list[Quantity], Quantity, Quantity]:
    """One age of fish at sea: their deaths by fishing in each step, their run, and those that stay.

    `survival` holds each step's natural survival before and after its fishing. This is the
    reconstruction in reverse, with the deaths of the data matrix's Eq 8.
    """
    deaths = []
    for (before, after), rate in zip(survival, fishing_rates, strict=True):
        available = cohort * before
        deaths.append(available * rate)
        cohort = (available - deaths[-1]) * after
    run = cohort * maturation
    return deaths, run, cohort - run


def deaths_per_encounter(kept: Floats, release_mortality: Floats, dropoff: Floats) -> Floats:
    """The bracket of Eq 9 and 10: fish kept, released fish that die, and drop-offs."""
    return np.asarray(kept + (1 - kept) * release_mortality + dropoff)


def instantaneous_rates(rates: Floats, axis: int = -1) -> Floats:
    """The fishing mortality F of fisheries that share a pool, from the share that each kills."""
    total = rates.sum(axis=axis, keepdims=True)
    return np.asarray(-np.log1p(-total.clip(max=ALL_BUT_CERTAIN)) * reciprocal(total) * rates)


def shared_pool_rates(instantaneous: Floats, axis: int = -1) -> Floats:
    """The reverse: the share of the pool that each kills, when a fish may be met more than once.

    This is the correction of Conrad, Hagen-Breaux and Yuen (2013), Eq 10 to 17.
    """
    total = instantaneous.sum(axis=axis, keepdims=True)
    return np.asarray(-np.expm1(-total) * reciprocal(total) * instantaneous)
