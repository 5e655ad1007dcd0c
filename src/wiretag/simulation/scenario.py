"""A pool of fish and the fisheries that share it (Yuen and Conrad)."""

import itertools
import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from wiretag.errors import WiretagError
from wiretag.settings.fields import (
    NonNegative,
    OneOrMore,
    Ranges,
    Rate,
    RateBelowOne,
    Section,
    require_matches,
)

MOST_FISH = 10**12
MOST_CASES = 100_000
# Beyond these a fish is hardly ever kept, and a quota could take billions of encounters to fill.
LEAST_MARK_RECOGNITION = 0.01
MOST_IMPERFECT_RECOGNITION = 0.9999

Fish = Annotated[int, Field(ge=0, le=MOST_FISH)]


class Fishery(Section):
    """One fishery. Its quota, or its target rate, holds for each step in which it is open."""

    name: Annotated[str, Field(min_length=1)]
    selective: bool = False
    quota: Fish | None = None
    target_rate: Rate | None = None
    release_mortality: Rate | None = None
    dropoff: Rate = 0.0
    mark_recognition: Annotated[float, Field(ge=LEAST_MARK_RECOGNITION, le=1)] = 1.0
    unmarked_recognition: Rate = 1.0
    repeat_exponent: Annotated[float, Field(gt=0, le=1)] = 1.0
    steps: Annotated[tuple[Annotated[int, Field(ge=1)], ...], Ranges] = ()

    @field_validator("unmarked_recognition")
    @classmethod
    def _not_nearly_perfect(cls, share: float) -> float:
        if MOST_IMPERFECT_RECOGNITION < share < 1:
            raise ValueError(f"should be 1, or at most {MOST_IMPERFECT_RECOGNITION}")
        return share

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.quota is None) == (self.target_rate is None):
            raise ValueError("give either quota or target_rate")
        if self.selective and self.release_mortality is None:
            raise ValueError("a selective fishery needs release_mortality")
        if self.name.lower() == "all":
            raise ValueError("the name all is kept for totals")
        return self


class Limit(Section):
    """Asks for the largest quota that keeps unmarked deaths, in all fisheries, under a limit."""

    unmarked_deaths: NonNegative
    fishery: str | None = None
    probability: Annotated[float, Field(ge=0.5, lt=1)] | None = None


def _flatten(sweep: Any) -> Any:
    """TOML reads `sport.quota = [...]` as a table within a table."""
    if not isinstance(sweep, Mapping):
        return sweep
    flat: dict[str, Any] = {}
    for key, values in sweep.items():
        inner = values if isinstance(values, Mapping) else {None: values}
        flat |= {f"{key}.{name}" if name else key: each for name, each in inner.items()}
    return flat


class Scenario(Section):
    """What to simulate. Read one with `Scenario.load(path)` or `Scenario.parse(mapping)`.

    Attributes
    ----------
    version : int
        The version of the file's format, which is 1.
    marked, unmarked : int
        Fish in the pool.
    fishery : tuple
        The fisheries, each with a `name` and a `quota` or `target_rate`.
    together : bool, default True
        Whether they share the pool. If not, each has a whole pool of its own.
    pick_by : {"quota", "target_rate"}, default "quota"
        What an encounter's fishery is picked in proportion to.
    steps : int, default 1
        Time steps.
    natural_mortality : tuple of float, default 0
        The share that dies between steps: one rate, or one for each gap.
    limit : mapping, optional
        Asks for the largest quota that keeps to a number of `unmarked_deaths`.
    sweep : mapping of str to list, optional
        Values to try for some keys, in every combination.

    Examples
    --------
    >>> from wiretag.simulation import Scenario
    >>> troll = {"name": "troll", "quota": 100}
    >>> pool = {"marked": 500, "unmarked": 500, "fishery": [troll]}
    >>> scenario = Scenario.parse(pool | {"sweep": {"troll.quota": [100, 200]}})
    >>> [case.fishery[0].quota for _, case in scenario.cases()]
    [100, 200]
    """

    version: Literal[1] = 1
    marked: Fish
    unmarked: Fish
    fishery: Annotated[tuple[Fishery, ...], Field(min_length=1, max_length=200)]
    together: bool = True
    pick_by: Literal["quota", "target_rate"] = "quota"
    steps: Annotated[int, Field(ge=1, le=120)] = 1
    natural_mortality: Annotated[tuple[RateBelowOne, ...], OneOrMore] = (0.0,)
    limit: Limit | None = None
    sweep: Annotated[
        dict[str, Annotated[tuple[bool | int | float | str, ...], Field(min_length=1)]],
        BeforeValidator(_flatten),
    ] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check(self) -> Self:
        names = [fishery.name for fishery in self.fishery]
        if len(set(names)) < len(names):
            raise ValueError("two fisheries have the same name")
        if self.marked + self.unmarked == 0:
            raise ValueError("marked and unmarked are both 0, so there is no fish to catch")
        if len(self.natural_mortality) not in (1, self.steps - 1):
            raise ValueError(
                "natural_mortality should be one rate, or one for each gap between steps"
            )
        for fishery in self.fishery:
            if max(fishery.steps, default=0) > self.steps:
                raise ValueError(f"steps of {fishery.name!r} goes past the scenario's {self.steps}")
        if self.limit and self.limit.fishery not in (None, *names):
            raise ValueError(f"limit.fishery should be one of: {', '.join(names)}")
        return self

    def with_values(self, values: Mapping[str, object]) -> Self:
        """A copy with some values changed.

        Parameters
        ----------
        values : mapping
            By key: one of the scenario's own, or `FISHERY.key`, where `*` matches any name.

        Returns
        -------
        Scenario
            The copy, which has no sweep.
        """
        changed = self.model_dump(exclude={"sweep"})
        by_name = {fishery["name"]: fishery for fishery in changed["fishery"]}
        for key, value in values.items():
            owner, _, name = key.rpartition(".")
            if not owner:
                changed[name] = value
            elif owner == "limit" and owner not in by_name:
                changed["limit"] = (changed["limit"] or {}) | {name: value}
            else:
                size = (
                    {"quota": None, "target_rate": None} if name in ("quota", "target_rate") else {}
                )
                for each in require_matches(f"sweep.{key}", [owner], by_name):
                    by_name[each] |= size | {name: value}
        described = ", ".join(f"{key} = {value}" for key, value in values.items())
        return self.parse(changed, f"sweep ({described})")

    def cases(self) -> list[tuple[dict[str, object], Self]]:
        """Every combination of the swept values.

        Returns
        -------
        list of (dict, Scenario)
            Each combination, beside the scenario that it makes.
        """
        if math.prod(map(len, self.sweep.values())) > MOST_CASES:
            raise WiretagError(
                f"sweep: has more than {MOST_CASES:,} combinations. Use fewer values."
            )
        combinations = itertools.product(*self.sweep.values())
        values: list[dict[str, object]] = [
            dict(zip(self.sweep, each, strict=True)) for each in combinations
        ]
        return [(each, self.with_values(each)) for each in values]
