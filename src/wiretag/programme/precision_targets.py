"""What a plan is asked, and the tags or sampling that each of its fisheries takes."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from wiretag.errors import WiretagError
from wiretag.programme.recent_broods import RecentBroods
from wiretag.sampling.precision import expected_cv, sample_rate_needed, spare_squared_cv
from wiretag.settings.fields import (
    Names,
    NonNegative,
    Positive,
    Rate,
    RateBelowOne,
    Section,
    Share,
    matching,
    require_matches,
)
from wiretag.uncertainty.quantity import Floats

MOST_TAGS = 10**9
OF_AN_EXPERIMENT = ("power", "years", "codes", "replicate_cv")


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
    broods: Annotated[int, Field(ge=1, le=1000)] = 10
    tag_cost: Positive | None = None
    sample_cost: NonNegative | None = None
    catch: Positive | None = None
    detect: Annotated[float, Field(ge=0.01, le=100)] | None = None
    power: Annotated[float, Field(ge=0.5, le=0.999)] = 0.8
    years: Annotated[int, Field(ge=1, le=50)] = 4
    codes: Annotated[int, Field(ge=1, le=100)] = 2
    replicate_cv: Rate | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.tag_cost is None) != (self.sample_cost is None):
            raise ValueError("give both tag_cost and sample_cost, or neither")
        if self.detect == 1:
            raise ValueError("detect is a ratio of returns, such as 0.8, and cannot be 1")
        if self.detect is None and self.model_fields_set & set(OF_AN_EXPERIMENT):
            raise ValueError(f"{', '.join(OF_AN_EXPERIMENT)} size a comparison, so give detect too")
        return self


@dataclass(frozen=True)
class Target:
    """A fishery whose rate must be known well.

    `sampling_allowance` is the squared CV that its sampling may add, for each number of tags.
    """

    name: str
    ser: float
    per_tag: float
    sample_rate: float
    pse: float
    catch: float | None
    sampling_allowance: Callable[[Floats], Floats]

    def rates_needed(self, tags: Floats) -> Floats:
        """The lowest sample rate that meets the target; NaN where not even a census does."""
        return sample_rate_needed(self.sampling_allowance(tags), tags * self.per_tag)

    def rate_needed(self, tags: int) -> float:
        """The same, for one number of tags."""
        return float(self.rates_needed(np.array([float(tags)]))[0])

    def tags_needed(self) -> int | None:
        """At the present sample rate."""
        return fewest_tags(lambda tags: self.rate_needed(tags) <= self.sample_rate * (1 + 1e-12))


def fewest_tags(enough: Callable[[int], bool]) -> int | None:
    """The smallest release that is `enough`, by bisection, or None if there is none."""
    tags = 1 + bisect_left(range(1, MOST_TAGS + 1), True, key=enough)
    return tags if tags <= MOST_TAGS else None


def target_from_numbers(asked: Design, tags: int) -> Target:
    """The one fishery that the numbers describe (Eq 3-20)."""
    if asked.survival is None or asked.exploitation_rate is None:
        raise WiretagError(
            "plan: give survival and exploitation_rate, or RMIS files to take them from."
        )
    per_tag = asked.survival * asked.exploitation_rate
    cv = expected_cv(tags * per_tag, asked.sample_rate, asked.total_cv, asked.cohort_cv)
    of_catch = (asked.target_pse / 100) ** 2 - asked.cohort_cv**2
    return Target(
        name="the fishery",
        ser=asked.exploitation_rate,
        per_tag=per_tag,
        sample_rate=asked.sample_rate,
        pse=100 * float(cv),
        catch=asked.catch,
        sampling_allowance=lambda tags: spare_squared_cv(
            np.full(len(tags), of_catch), asked.total_cv
        ),
    )


def targets_from_history(history: RecentBroods, asked: Design) -> list[Target]:
    """The fisheries or pools asked for, or else the largest fishery."""
    if not history.is_fishery.any():
        raise WiretagError(
            f"{history.stock} was caught in no fishery, so there is no rate to plan for."
        )
    members = history.members(asked.pool)
    fisheries = [name for name in members if name in history.places]
    # A pattern is for single fisheries, even if it fits the name of their pool too.
    found = [
        name
        for pattern in asked.fishery
        for name in matching(pattern, fisheries) or require_matches("fishery", [pattern], members)
    ]
    names = list(dict.fromkeys(found)) or fisheries[:1]
    if asked.catch and len(names) > 1:
        raise WiretagError(
            "plan: catch is that of one fishery. For several, give catch/sample files."
        )

    def target(name: str) -> Target:
        first = history.pooled(name, members[name])
        return Target(
            name=name,
            ser=first.per_tag[0] / first.per_tag.sum(),
            per_tag=first.per_tag[0],
            sample_rate=first.sample_rate[0],
            pse=history.pse(members[name]),
            catch=asked.catch or first.yearly_catch.get(name),
            sampling_allowance=lambda tags: first.sampling_allowance(
                0, tags, asked.target_pse / 100
            ),
        )

    return [target(name) for name in names]
