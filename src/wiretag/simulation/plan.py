"""A scenario as the arrays that the engines and the equations use."""

from typing import NamedTuple

import numpy as np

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
