"""A scenario as the arrays that the engines use, and the deaths that each equation expects."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammainc

from wiretag.simulation import equations
from wiretag.simulation.scenario import Fishery, Scenario
from wiretag.uncertainty.quantity import Floats, Index, Mask, reciprocal

MARKS = ("marked", "unmarked")
MARKED, UNMARKED = range(2)
# The ways to die, and then the one other end of an encounter.
FATES = ("landed", "released", "dropoff")
LANDED, RELEASE_DEATH, DROPOFF, SURVIVED = range(4)
MOST_CLASSES = 256
NEVER = 1e-18
# The pool advances by at most this many encounters per fish at a time, so that the series below
# can stop at a fixed number of encounters.
LONGEST_LEG = 8.0
ENCOUNTERS = np.arange(1, 51)
# In the limit the last fish never quite dies; a fishery gives up at about the time that it would.
LAST_FISH = 0.5


class Plan(NamedTuple):
    """Indexed by mark, step and fishery. A class is the fish released so many times before."""

    pool: Index  # mark
    quotas: Index  # step, fishery
    weights: Floats  # step, fishery: how often each is picked while it is open
    selective: Mask  # fishery
    dropoff: Floats  # fishery: per encounter
    kept: Floats  # mark, fishery
    release_mortality: Floats  # fishery, class
    natural_mortality: Floats  # step: after it

    @property
    def dropoff_per_fish_handled(self) -> Floats:
        """The rate as users and the equations give it."""
        return np.asarray(self.dropoff / (1 - self.dropoff))

    @property
    def per_encounter(self) -> Floats:
        """Deaths per fish handled, at a first release."""
        return equations.deaths_per_encounter(
            self.kept, self.release_mortality[:, 0], self.dropoff_per_fish_handled
        )


def make_plans(scenario: Scenario) -> list[Plan]:
    """One plan for fisheries that fish together, or one for each fishery on a pool of its own."""
    parts = [scenario.fishery] if scenario.together else [(each,) for each in scenario.fishery]
    return [_plan(scenario, fisheries) for fisheries in parts]


def _release_mortality(fisheries: tuple[Fishery, ...]) -> Floats:
    """By fishery and class, as far as a fish can get or the rate still changes."""
    first = np.array([[each.release_mortality or 0.0] for each in fisheries])
    exponents = np.array([[each.repeat_exponent] for each in fisheries])
    rates = equations.repeat_release_mortality(first, exponents, np.arange(MOST_CLASSES))
    rates = np.where(first > 0, rates, 0.0)
    releasing = rates[[each.selective for each in fisheries]]
    reachable = np.cumprod(1 - releasing.min(axis=0, initial=1)) > NEVER
    changing = (releasing != releasing[:, -1:]).any(axis=0)
    return np.ascontiguousarray(rates[:, : min(reachable.sum(), changing.sum()) + 1])


def _plan(scenario: Scenario, fisheries: tuple[Fishery, ...]) -> Plan:
    def each(name: str) -> Floats:
        return np.array([getattr(fishery, name) or 0 for fishery in fisheries], dtype=float)

    selective = each("selective") > 0
    kept = np.where(selective, [each("mark_recognition"), 1 - each("unmarked_recognition")], 1.0)
    shape = (scenario.steps, len(fisheries))
    plan = Plan(
        pool=np.array([scenario.marked, scenario.unmarked], dtype=np.int64),
        quotas=np.zeros(shape, dtype=np.int64),
        weights=np.zeros(shape),
        selective=selective,
        dropoff=each("dropoff") / (1 + each("dropoff")),
        kept=kept,
        release_mortality=_release_mortality(fisheries),
        natural_mortality=np.append(np.resize(scenario.natural_mortality, scenario.steps - 1), 0.0),
    )
    # Quotas are set before the season, so a target rate applies to the fish that the linear
    # equations expect to be left.
    pool = plan.pool.astype(float)
    for step in range(scenario.steps):
        is_open = np.array(
            [not fishery.steps or step + 1 in fishery.steps for fishery in fisheries]
        )
        targeted = np.where(selective, pool[MARKED], pool.sum())
        plan.quotas[step] = np.round(each("quota") + each("target_rate") * targeted) * is_open
        by_rate = plan.quotas[step] / np.maximum(targeted, 1)
        plan.weights[step] = by_rate if scenario.pick_by == "target_rate" else plan.quotas[step]
        pool = survivors(plan, step, pool, linear_step(plan, step, pool))
    return plan


def survivors(plan: Plan, step: int, pool: Floats, deaths: Floats) -> Floats:
    """The pool that an equation carries into the next step."""
    return np.asarray((pool - deaths.sum(axis=1)).clip(min=0) * (1 - plan.natural_mortality[step]))


def linear_step(plan: Plan, step: int, pool: Floats) -> Floats:
    """Eq 5 to 10. Quota over landable fish is the target rate times A."""
    return equations.linear_deaths(
        pool, plan.quotas[step] * reciprocal(pool @ plan.kept), plan.per_encounter
    )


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
