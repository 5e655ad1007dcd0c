"""The fisheries that a plan is for, and the tags or sampling that each one takes."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wiretag.errors import WiretagError
from wiretag.programme.design import MOST_TAGS, Design
from wiretag.programme.history import History
from wiretag.sampling.precision import expected_cv, room_for_sampling, sample_rate_needed
from wiretag.settings.fields import (
    require_matches,
)
from wiretag.uncertainty.quantity import Floats


@dataclass(frozen=True)
class Target:
    """A fishery whose rate must be known well. `room` is what sampling may add, given the tags."""

    name: str
    ser: float
    per_tag: float
    sample_rate: float
    pse: float
    catch: float | None
    room: Callable[[Floats], Floats]

    def rates_needed(self, tags: Floats) -> Floats:
        """The lowest sample rate that meets the target; NaN where not even a census does."""
        return sample_rate_needed(self.room(tags), tags * self.per_tag)

    def rate_needed(self, tags: int) -> float:
        """The same, for one number of tags."""
        return float(self.rates_needed(np.array([float(tags)]))[0])

    def tags_needed(self) -> int | None:
        """At the present sample rate, by bisection."""

        def enough(tags: int) -> bool:
            return bool(self.rate_needed(tags) <= self.sample_rate * (1 + 1e-12))

        tags = 1 + bisect_left(range(1, MOST_TAGS + 1), True, key=enough)
        return tags if tags <= MOST_TAGS else None


def targets_from_numbers(asked: Design) -> tuple[int, list[Target]]:
    """The tags, and the one fishery that the numbers describe (Eq 3-20)."""
    if asked.tags is None or asked.survival is None or asked.exploitation_rate is None:
        raise WiretagError(
            "plan: give tags, survival and exploitation_rate, or RMIS files to take them from."
        )
    if asked.fishery or asked.pool or "broods" in asked.model_fields_set:
        raise WiretagError(
            "plan: fishery, pool and broods are about RMIS files, and none were given."
        )
    per_tag = asked.survival * asked.exploitation_rate
    cv = expected_cv(asked.tags * per_tag, asked.sample_rate, asked.total_cv, asked.cohort_cv)
    room = room_for_sampling(asked.target_pse / 100, asked.total_cv, asked.cohort_cv)
    target = Target(
        name="the fishery",
        ser=asked.exploitation_rate,
        per_tag=per_tag,
        sample_rate=asked.sample_rate,
        pse=100 * float(cv),
        catch=asked.catch,
        room=lambda tags: np.full(len(tags), room),
    )
    return asked.tags, [target]


def targets_from_history(history: History, asked: Design) -> list[Target]:
    """The fisheries asked for, or else the largest."""
    fisheries = [
        name for name, fished in zip(history.places, history.is_fishery, strict=True) if fished
    ]
    if not fisheries:
        raise WiretagError(
            f"{history.stock} was caught in no fishery, so there is no rate to plan for."
        )
    names = (
        list(dict.fromkeys(require_matches("fishery", asked.fishery, fisheries))) or fisheries[:1]
    )
    if asked.catch and len(names) > 1:
        raise WiretagError(
            "plan: catch is that of one fishery. For several, give catch/sample files."
        )

    def target(name: str) -> Target:
        place = history.places.index(name)
        return Target(
            name=name,
            ser=history.per_tag[place] / history.per_tag.sum(),
            per_tag=history.per_tag[place],
            sample_rate=history.sample_rate[place],
            pse=history.pse(np.arange(len(history.places)) == place),
            catch=asked.catch or history.yearly_catch.get(name),
            room=lambda tags: history.room(place, tags, asked.target_pse / 100),
        )

    return [target(name) for name in names]
