"""The design of a tag programme, as the user gives it."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from wiretag.settings.fields import (
    Names,
    NonNegative,
    Positive,
    RateBelowOne,
    Section,
    Share,
)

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
