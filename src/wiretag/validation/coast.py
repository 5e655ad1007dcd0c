"""What a coast file holds: stocks, fisheries, and how each catch is sampled."""

import re
from math import isclose
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from wiretag.rmis.codes import GEARS, gear_of
from wiretag.settings.fields import (
    Month,
    NonNegative,
    OneOrMore,
    Rate,
    RateBelowOne,
    Section,
    Share,
    Year,
    Years,
)
from wiretag.settings.rules import Species

DEFAULT_COAST = Path(__file__).parent / "data" / "coast.toml"
FIRST_AGES = {"chinook": 2, "coho": 3}
HATCHERY, SPAWNING_GROUND = "Hatchery", "Spawning ground"
RESERVED_NAMES = {"all", "projected", "unmapped", HATCHERY.lower(), SPAWNING_GROUND.lower()}
WEEKS_IN_A_MONTH = 4
MOST_RECRUITS = 10**8  # a recovery is a row in memory

ByAge = Annotated[tuple[Rate, ...], OneOrMore, Field(min_length=1, max_length=6)]
Fish = Annotated[int, Field(ge=0, le=10**9)]
WideCv = Annotated[float, Field(ge=0, le=3)]
AnyCaseSpecies = Annotated[Species, BeforeValidator(lambda name: str(name).lower())]


def _like(pattern: str, remedy: str) -> AfterValidator:
    def check(text: str) -> str:
        if not re.fullmatch(pattern, text):
            raise ValueError(remedy)
        return text

    return AfterValidator(check)


class Sampling(Section):
    """How a catch or an escapement is sampled in each year. Each stratum is a week."""

    sample_rate: Rate = 1.0
    sample_rate_cv: WideCv = 0.0
    strata: Annotated[int, Field(ge=1, le=WEEKS_IN_A_MONTH)] = 1
    patchiness: WideCv = 0.0
    visual: bool = False
    lost_heads: RateBelowOne = 0.0
    lost_tags: RateBelowOne = 0.0
    total_cv: Rate = 0.0
    unsampled: Rate = 0.0
    other_fish: Fish = 20_000


class Fishery(Sampling):
    """One species' fishery in one month. A list by age repeats its last rate for older fish."""

    name: Annotated[
        str, _like(r"\w[^*?]*", "should start with a letter or digit, and have no * or ?")
    ]
    species: AnyCaseSpecies
    code: int
    location: Annotated[
        str,
        _like(
            r"[1-7][MF]([0-9A-Z -]{0,16}[0-9A-Z])?",
            "should be an RMIS location code, such as 3M324",
        ),
    ]
    month: Month
    terminal: bool = False
    encounter_rate: ByAge
    selective: bool = False
    release_mortality: Rate = 0.0
    dropoff: Rate = 0.0
    marked_release_rate: RateBelowOne = 0.0
    unmarked_retention_rate: Rate = 0.0
    vulnerable_share: ByAge = (1.0,)
    sublegal_release_mortality: Rate = 0.0
    non_retention_ratio: NonNegative = 0.0
    test_fishery: NonNegative = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.name.lower() in RESERVED_NAMES:
            raise ValueError(f"the name {self.name} is kept for another use")
        if not 10 <= self.code <= 99 or gear_of(str(self.code)) not in GEARS:
            raise ValueError("code should be the RMIS code of a fishery, such as 10, 23 or 40")
        return self


class Subgroup(Section):
    """A share of a stock, and how many times as often it meets some fisheries."""

    share: Share
    exposure: dict[str, NonNegative] = Field(default_factory=dict)


class Stock(Section):
    """A hatchery stock. Without `double_index`, its unmarked fish carry no tags."""

    name: Annotated[str, _like(r"\w+([ -]\w+)*", "should be words of letters and digits")]
    species: AnyCaseSpecies
    marked: Annotated[Fish, Field(ge=1)]
    unmarked: Fish = 0
    double_index: bool = True
    survival: Share
    survival_cv: Rate = 0.0
    unequal_survival_cv: Rate = 0.0
    natural_mortality: Annotated[tuple[RateBelowOne, ...], OneOrMore]
    maturation: ByAge
    maturation_cv: Rate = 0.0
    stray_rate: Rate = 0.0
    subgroup: Annotated[tuple[Subgroup, ...], Field(min_length=1)] = (Subgroup(share=1),)

    @property
    def title(self) -> str:
        """The name in the truth and in the results, which must not pass for a real stock's."""
        return f"Synthetic {self.name}"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.natural_mortality) != len(self.maturation) or self.maturation[-1] != 1:
            raise ValueError(
                "natural_mortality and maturation need a rate for each age, and the last "
                "maturation must be 1"
            )
        if not isclose(sum(each.share for each in self.subgroup), 1, abs_tol=1e-6):
            raise ValueError("the shares of its subgroups should add up to 1")
        return self


class Coast(Section):
    """Everything that happens to the fish."""

    version: Literal[1] = 1
    broods: Annotated[Years, Field(min_length=1)]
    last_run_year: Year | None = None
    fishing_cv: Rate = 0.0
    delayed_marking_mortality: RateBelowOne = 0.0
    stock: Annotated[tuple[Stock, ...], Field(min_length=1, max_length=9999)]
    fishery: tuple[Fishery, ...] = ()
    hatchery: Sampling = Field(default_factory=Sampling)
    spawning_ground: Sampling = Field(default_factory=Sampling)

    @property
    def years(self) -> range:
        """From the first brood to the last return of the last."""
        oldest = max(FIRST_AGES[s.species] + len(s.maturation) - 1 for s in self.stock)
        return range(min(self.broods), max(self.broods) + oldest + 1)

    @model_validator(mode="after")
    def _check(self) -> Self:
        repeats = {
            "a brood is listed twice": self.broods,
            "two stocks have the same name": [each.name.lower() for each in self.stock],
            "two fisheries of one species have the same name": [
                (each.species, each.name.lower()) for each in self.fishery
            ],
        }
        for problem, keys in repeats.items():
            if len(set(keys)) < len(keys):
                raise ValueError(problem)
        names: dict[tuple[int, str], str] = {}
        for fishery in self.fishery:
            if names.setdefault((fishery.code, fishery.location), fishery.name) != fishery.name:
                raise ValueError(f"{fishery.name!r} has the code and location of another fishery")
        for stock in self.stock:
            met = {each.name for each in self.fishery if each.species == stock.species}
            if unknown := {name for each in stock.subgroup for name in each.exposure} - met:
                raise ValueError(f"{stock.name} meets no fishery called {min(unknown)!r}")
        if self.years[-1] > 2200:
            raise ValueError("the last brood would return after 2200")
        recruits = sum((each.marked + each.unmarked) * each.survival for each in self.stock)
        if recruits * len(self.broods) > MOST_RECRUITS:
            raise ValueError(f"over {MOST_RECRUITS:,} fish would survive; use fewer")
        return self
