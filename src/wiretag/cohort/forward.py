"""The deaths that encounters cause, the order of fisheries, and one step forward in time.

Past cohorts, incomplete broods, forecasts and the double index estimators all use these. The
simulator and the virtual coast use none of them, since they are the check.
"""

from collections.abc import Sequence

import numpy as np
import polars as pl

from wiretag.fisheries.maps import IS_CATCH
from wiretag.uncertainty.quantity import Index, Mask, Operand, Quantity


def fish_handled(landed: Quantity, release_rate: Operand) -> Quantity:
    """Legal-sized fish brought to the boat, when this share of them is let go."""
    return landed / (1 - Quantity.of(release_rate))


def incidental_deaths(
    handled: Operand, kept: Operand, release_mortality: Operand, dropoff: Operand
) -> tuple[Quantity, Quantity]:
    """The fish that die of being let go, and those that die without reaching the boat."""
    handled = Quantity.of(handled)
    return (handled - kept) * release_mortality, handled * dropoff


def encounter_deaths(
    handled: Operand, kept: Operand, release_mortality: Operand, dropoff: Operand
) -> Quantity:
    """All deaths, landed or not. For one fish handled, it is Yuen and Conrad's Eq 9 and 10."""
    released, dropped = incidental_deaths(handled, kept, release_mortality, dropoff)
    return released + dropped + kept


def deaths_per_release(release_mortality: Operand, dropoff: Operand) -> Quantity:
    """The deaths for each fish handled where none is kept, as with shakers and non-retention."""
    return encounter_deaths(1.0, 0.0, release_mortality, dropoff)


def fishing_order(fates: pl.DataFrame, age: Index, in_run: Mask) -> Index:
    """The order in which fish meet these fates, where `age` numbers each age of each cohort.

    Fates at sea come before those of the run, and catch before escapement. Then the mean date
    decides, and then the fishery's name. A fish meets each of them once at most.
    """
    keys = fates.select(
        pl.col("mapped_fishery").rank("dense"),
        pl.col("time").round(6).fill_null(-np.inf),
        ~IS_CATCH,
        "step",
    )
    return np.lexsort((*(key.to_numpy() for key in keys), in_run, age))


def step_forward(
    cohort: Quantity,
    survival: Sequence[tuple[Quantity, Quantity]],
    fishing_rates: Sequence[Quantity],
    maturation: Quantity,
) -> tuple[list[Quantity], Quantity, Quantity]:
    """One age of fish at sea: those open to fishing in each step, the run, and those that stay.

    `survival` holds each step's natural survival before and after its fishing. This is the
    reconstruction in reverse, with the deaths of the data matrix's Eq 8.
    """
    available = []
    for (before, after), rate in zip(survival, fishing_rates, strict=True):
        available.append(cohort * before)
        cohort = available[-1] * ((1 - rate) * after)
    run = cohort * maturation
    return available, run, cohort - run
