"""Expected deaths without simulation, by step, fishery and mark."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammainc

from wiretag.simulation import equations
from wiretag.simulation.plan import MARKED, Plan, linear_step, survivors
from wiretag.uncertainty.quantity import Floats, reciprocal

# The pool advances by at most this many encounters per fish at a time, so that the series below
# can stop at a fixed number of encounters.
LONGEST_LEG = 8.0
ENCOUNTERS = np.arange(1, 51)
# In the limit the last fish never quite dies; a fishery gives up at about the time that it would.
LAST_FISH = 0.5


def _fram_step(plan: Plan, step: int, pool: Floats) -> Floats:
    """The linear equations without A: a selective quota is taken to be all marked fish."""
    rates = plan.quotas[step] * reciprocal(np.where(plan.selective, pool[MARKED], pool.sum()))
    return equations.linear_deaths(pool, rates, plan.per_encounter)


def _corrected_step(plan: Plan, step: int, pool: Floats) -> Floats:
    if np.isnan(pool).any():
        return np.full(plan.kept.shape, np.nan)
    return equations.corrected_deaths(
        pool, plan.quotas[step], plan.kept, plan.per_encounter, plan.dropoff_per_fish_handled
    )


def _carried(plan: Plan, one_step: Callable[[Plan, int, Floats], Floats]) -> Floats:
    """Each equation carries its own pool forward, as a management model does."""
    pool, deaths = plan.pool.astype(float), []
    for step in range(len(plan.quotas)):
        deaths.append(one_step(plan, step, pool))
        pool = survivors(plan, step, pool, deaths[-1])
    return np.transpose(deaths, (0, 2, 1))


def large_pool(plan: Plan) -> Floats:
    """The mean of the model itself as the pool grows large.

    Between closures every fish meets the gear as a Poisson process, so the expected number that
    have a first, second or later encounter is exact. Only the times of closure are solved for.
    """
    alive = np.zeros((2, plan.release_mortality.shape[1]))
    alive[:, 0] = plan.pool
    deaths = np.zeros((*plan.quotas.shape, 2))
    for step, quotas in enumerate(plan.quotas):
        left = quotas.astype(float)
        while (is_open := (left > 0) & (alive.sum(axis=1) @ (plan.kept > 0) > LAST_FISH)).any():
            shares = plan.weights[step] * is_open
            alive = _fish_one_leg(plan, shares / shares.sum(), alive, left, deaths[step])
        alive *= 1 - plan.natural_mortality[step]
    return deaths


def _fish_one_leg(
    plan: Plan, shares: Floats, alive: Floats, left: Floats, deaths: Floats
) -> Floats:
    """Fish until something closes. Updates `left` and `deaths`, and returns the fish alive."""
    handled = shares * (1 - plan.dropoff)
    landing = handled * plan.kept
    released = (handled * (1 - plan.kept))[:, :, None] * plan.release_mortality
    dying = (landing + shares * plan.dropoff)[:, :, None] + released
    surviving = (1 - dying.sum(axis=1)).clip(min=0)
    # Row j: the fish, by class, that would be alive after j encounters.
    after = np.zeros((len(ENCOUNTERS), *alive.shape))
    after[0] = alive
    for count in ENCOUNTERS[:-1]:
        lived = after[count - 1] * surviving
        after[count, :, 1:] = lived[:, :-1]
        after[count, :, -1] += lived[:, -1]
    by_mark, is_open = after.sum(axis=2), shares > 0

    def exactly(time: float) -> Floats:
        return np.asarray(-np.diff(gammainc(ENCOUNTERS, time), prepend=1.0))

    def room(time: float) -> Floats:
        quota = 1 - gammainc(ENCOUNTERS, time) @ by_mark @ landing[:, is_open] / left[is_open]
        landable = exactly(time) @ by_mark @ (plan.kept[:, is_open] > 0)
        return np.asarray(np.minimum(quota, landable / LAST_FISH - 1))

    time = LONGEST_LEG
    if room(time).min() < 0:
        time = brentq(lambda each: room(each).min(), 0, LONGEST_LEG, xtol=1e-300, rtol=1e-13)
    encounters = np.tensordot(gammainc(ENCOUNTERS, time), after, 1)
    deaths += np.einsum("mk,mfk->fm", encounters, dying)
    closed = np.flatnonzero(is_open)[room(time) < 1e-9]
    left -= encounters.sum(axis=1) @ landing
    left[closed] = 0
    return np.asarray(np.tensordot(exactly(time), after, 1))


MODELS: dict[str, Callable[[Plan], Floats]] = {
    "expected": large_pool,
    "linear": lambda plan: _carried(plan, linear_step),
    "fram": lambda plan: _carried(plan, _fram_step),
    "fram_corrected": lambda plan: _carried(plan, _corrected_step),
}
