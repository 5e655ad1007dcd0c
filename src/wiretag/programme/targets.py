"""What a plan is asked, and the tags or sampling that each of its fisheries takes."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from wiretag.errors import WiretagError
from wiretag.programme.history import History
from wiretag.sampling.precision import expected_cv, sample_rate_needed, spare_squared_cv
from wiretag.settings.fields import (
    Names,
    NonNegative,
    Positive,
    RateBelowOne,
    Section,
    Share,
    require_matches,
)
from wiretag.uncertainty.quantity import Floats

MOST_TAGS = 10**9


class Design(Section):
    """What `plan` is asked."""

    tags: Annotated[int, Field(gt=0, le=MOST_TAGS)] | None = None
    survival: Share | None = None
    exploitation_rate: Share | None = None
    sample_rate: Share = 0.2
    total_cv: RateBelowOne = 0.0
    cohort_cv: RateBelowOne = 0.0
    target_pse: Annotated[float, Field(ge=1, le=1000)] = 30.0
    fishery: Names = ()
    pool: dict[str, Names] = Field(default_factory=dict)
    broods: Annotated[int, Field(ge=1)] = 10
    tag_cost: Positive | None = None
    sample_cost: NonNegative | None = None
    catch: Positive | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.tag_cost is None) != (self.sample_cost is None):
            raise ValueError("give both tag_cost and sample_cost, or neither")
        return self


@dataclass(frozen=True)
class Target:
    """A fishery whose rate must be known well. `spare` is what sampling may add, given the tags."""

    name: str
    ser: float
    per_tag: float
    sample_rate: float
    pse: float
    catch: float | None
    spare: Callable[[Floats], Floats]

    def rates_needed(self, tags: Floats) -> Floats:
        """The lowest sample rate that meets the target; NaN where not even a census does."""
        return sample_rate_needed(self.spare(tags), tags * self.per_tag)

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
    of_catch = (asked.target_pse / 100) ** 2 - asked.cohort_cv**2
    target = Target(
        name="the fishery",
        ser=asked.exploitation_rate,
        per_tag=per_tag,
        sample_rate=asked.sample_rate,
        pse=100 * float(cv),
        catch=asked.catch,
        spare=lambda tags: spare_squared_cv(np.full(len(tags), of_catch), asked.total_cv),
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
            spare=lambda tags: history.spare(place, tags, asked.target_pse / 100),
        )

    return [target(name) for name in names]
