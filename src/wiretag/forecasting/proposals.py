"""What a file of proposals holds, and which fisheries its entries are about."""

from collections.abc import Collection, Iterator, Sequence
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
import polars as pl
from pydantic import BeforeValidator, Field, model_validator

from wiretag.fisheries.areas import area_keys
from wiretag.fisheries.maps import Fisheries, names_or_areas
from wiretag.settings.fields import (
    Age,
    Names,
    Positive,
    Rate,
    RateBelowOne,
    Section,
    Years,
    require_matches,
)
from wiretag.settings.layers import GIVEN
from wiretag.settings.model import Mark
from wiretag.settings.rulebook import Rulebook
from wiretag.settings.rules import FisherySelector, Regulation, as_regulation
from wiretag.uncertainty.quantity import Mask

BASE = "base"
MOST_YEARS, MOST_DRAWS, LARGEST_SCALE = 10, 20_000, 5.0


class Change(FisherySelector):
    """How some fisheries differ from the base years. A later change overrides, value by value."""

    scale: Annotated[float, Field(ge=0, le=100)] | None = None
    selective: Annotated[Regulation | None, BeforeValidator(as_regulation)] = None
    release_mortality: Rate | None = None
    sublegal_release_mortality: Rate | None = None
    dropoff: Rate | None = None
    marked_release_rate: RateBelowOne | None = None
    unmarked_retention_rate: Rate | None = None

    @property
    def values(self) -> dict[str, Any]:
        """What it changes."""
        return self.model_dump(exclude=set(FisherySelector.model_fields), exclude_none=True)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.values:
            raise ValueError("changes nothing. Give scale, selective or a rate")
        return self


class Proposal(Section):
    """A season, as changes to the base years."""

    name: Annotated[str, Field(min_length=1)]
    change: tuple[Change, ...] = ()


class Limit(FisherySelector):
    """A ceiling on the calendar-year rate of some fisheries or all, or a goal for escapement."""

    mark: Mark = "unmarked"
    ceiling: Rate | None = None
    escapement_goal: Positive | None = None

    @property
    def fisheries(self) -> str:
        """Its fisheries in words."""
        given = (*self.region, *self.water, *self.fishery, *self.gear)
        months = f" in months {' '.join(map(str, self.months))}" * bool(self.months)
        return (", ".join(given) or "all") + months

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.ceiling is None) == (self.escapement_goal is None):
            raise ValueError("give either ceiling or escapement_goal")
        if self.ages or self.ocean_ages:
            raise ValueError("a limit is on all ages together")
        if self.escapement_goal and self.fisheries != "all":
            raise ValueError("an escapement goal takes no fisheries")
        return self


class LargestScale(FisherySelector):
    """The fisheries to scale as far as the limits allow, and how surely each must be met."""

    probability: Annotated[float, Field(ge=0.01, le=0.999)] = 0.8


class Abundance(Section):
    """The user's own figure for the first year: fish at sea of one age, or the whole run."""

    stock: Names = ()
    mark: Mark | None = None
    age: Age | None = None
    fish: Annotated[float, Field(ge=0, le=1e12)] | None = None
    terminal_run: Annotated[float, Field(gt=0, le=1e12)] | None = None
    cv: Annotated[float, Field(ge=0, le=3)] = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = {key for key in ("age", "fish", "terminal_run") if getattr(self, key) is not None}
        if given not in ({"age", "fish"}, {"terminal_run"}):
            raise ValueError("give age and fish, or else terminal_run")
        return self


Entry = TypeVar("Entry", Change, Limit, LargestScale, Abundance)


class Proposals(Section):
    """Everything that a forecast is asked. `years` is how many, or which."""

    version: Literal[1] = 1
    base_years: Years = ()
    years: Annotated[int, Field(ge=1, le=MOST_YEARS)] | Annotated[Years, Field(min_length=1)] = 1
    draws: Annotated[int, Field(ge=100, le=MOST_DRAWS)] = 2000
    abundance: tuple[Abundance, ...] = ()
    proposal: tuple[Proposal, ...] = ()
    limit: tuple[Limit, ...] = ()
    largest_scale: LargestScale | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        names = [BASE, *(each.name.lower() for each in self.proposal)]
        if len(set(names)) < len(names):
            raise ValueError(f"each proposal needs a name of its own, and {BASE} is taken")
        if self.largest_scale and not self.limit:
            raise ValueError("largest_scale needs a [[limit]] to keep within")
        return self

    @property
    def with_base(self) -> tuple[Proposal, ...]:
        """The base, and then the proposals."""
        return (Proposal(name=BASE), *self.proposal)

    def selectors(self) -> Iterator[tuple[str, FisherySelector]]:
        """Every entry that picks fisheries, beside its key."""
        for number, proposal in enumerate(self.proposal, start=1):
            for position, change in enumerate(proposal.change, start=1):
                yield f"proposal[{number}].change[{position}]", change
        yield from ((f"limit[{n}]", limit) for n, limit in enumerate(self.limit, start=1))
        if self.largest_scale:
            yield "largest_scale", self.largest_scale

    def among(self, fisheries: Fisheries, stocks: Collection[str]) -> Self:
        """With each `stock` spelt out in full. Refuses a name that fits nothing."""
        names, regions = fisheries.names(), fisheries.names("region")
        for key, selector in self.selectors():
            for pattern in selector.fishery:
                names_or_areas(f"{key}.fishery", pattern, names)
            require_matches(f"{key}.region", selector.region, regions)

        def spelt(key: str, entry: Entry) -> Entry:
            found = require_matches(f"{key}.stock", entry.stock, stocks, anywhere=True)
            return entry.model_copy(update={"stock": tuple(found)})

        def all_spelt(key: str, entries: Sequence[Entry]) -> tuple[Entry, ...]:
            return tuple(spelt(f"{key}[{n}]", each) for n, each in enumerate(entries, start=1))

        changed = {
            "proposal": tuple(
                each.model_copy(update={"change": all_spelt(f"proposal[{n}].change", each.change)})
                for n, each in enumerate(self.proposal, start=1)
            ),
            "limit": all_spelt("limit", self.limit),
            "abundance": all_spelt("abundance", self.abundance),
            "largest_scale": self.largest_scale and spelt("largest_scale", self.largest_scale),
        }
        return self.model_copy(update=changed)


def is_about(entry: FisherySelector | Abundance, stock: str) -> bool:
    """Whether an entry names this stock in full, or names none."""
    return not entry.stock or stock in entry.stock


def selected(selector: FisherySelector, table: pl.DataFrame) -> Mask:
    """The rows that a selector fits. They have what rules select on, and their `area_key`."""
    areas = [key for pattern in selector.fishery for key in area_keys(pattern)]
    anywhere = selector.model_copy(update={"fishery": ()})
    by_name, by_rest = Rulebook(((GIVEN, selector), (GIVEN, anywhere))).fitting(table)
    return np.asarray(
        by_name | by_rest & table["area_key"].is_in(areas).fill_null(False).to_numpy()
    )
