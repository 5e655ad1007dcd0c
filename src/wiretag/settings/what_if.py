"""Settings of an audit: the guideline, the precision needed, and the flaws to try."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from wiretag.settings.fields import NonNegative, Positive, Rate, RateBelowOne, Section, Table

Flaw = Literal[
    "unsampled_fishery",
    "unreported_catch",
    "unrepresentative_sample",
    "unsampled_strays",
    "biased_escapement",
    "imprecise_escapement",
]
# The keys that each flaw takes, in each of the ways that it can be given.
FORMS: dict[Flaw, list[set[str]]] = {
    "unsampled_fishery": [{"share"}, {"tags"}, {"fishery"}],
    "unreported_catch": [{"fishery", "share"}],
    "unrepresentative_sample": [{"fishery", "share", "relative_tag_rate"}],
    "unsampled_strays": [{"share"}, set()],
    "biased_escapement": [{"bias"}],
    "imprecise_escapement": [{"cv"}],
}


class WhatIf(Section):
    """A flaw in sampling, whose effect on real groups' rates is wanted."""

    kind: Flaw
    name: str | None = None
    fishery: str | None = None
    share: RateBelowOne | None = None
    tags: NonNegative | None = None
    relative_tag_rate: NonNegative | None = None
    bias: Annotated[float, Field(gt=-1)] | None = None
    cv: Rate | None = None

    @property
    def values(self) -> dict[str, object]:
        """The keys that describe the flaw."""
        return self.model_dump(exclude={"kind", "name"}, exclude_none=True)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if set(self.values) not in FORMS[self.kind]:
            ways = (" and ".join(sorted(form)) or "nothing" for form in FORMS[self.kind])
            raise ValueError(f"{self.kind} takes {', or '.join(ways)}")
        return self


class Audit(Section):
    """`needed_precision` lists points of [simple rate, the largest PMSE that will do]."""

    guideline: Rate = 0.2
    needed_precision: tuple[tuple[Annotated[float, Field(gt=0, le=1)], Positive], ...] = ()
    technologies: Table | None = None
