"""Every setting of an analysis, with its default."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from wiretag.settings.fields import (
    Age,
    LowerCase,
    Month,
    Names,
    NonNegative,
    OneOrMore,
    Positive,
    Rate,
    RateBelowOne,
    Section,
    Table,
    Year,
    Years,
)
from wiretag.settings.presets import PresetName
from wiretag.settings.rules import FisheryRule, PrespawnRule, Species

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
Mark = Literal["marked", "unmarked"]
Schedule = Annotated[tuple[RateBelowOne, ...], OneOrMore, Field(min_length=1)]
TagCodes = Annotated[Names, Field(min_length=1)]
NAMED_STEPS = {"yearly": (), "monthly": tuple(range(1, 13))}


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


def _steps(value: Any) -> Any:
    if isinstance(value, str) and value not in NAMED_STEPS:
        raise ValueError('should be "yearly", "monthly", or a list of the months that start a step')
    return NAMED_STEPS[value] if isinstance(value, str) else value


class Filter(Section):
    """Which groups to report. Only `tag_code` changes what a group holds."""

    stock: Names = ()
    brood: Years = ()
    species: Annotated[tuple[Species, ...], LowerCase] = ()
    mark: Annotated[tuple[Mark, ...], LowerCase] = ()
    tag_code: Names = ()


class Expansion(Section):
    """From recoveries to numbers of fish, and their variance."""

    known_totals: bool = False
    spawning_ground_cv: Rate = 0.4  # technical review, section 3.1.1
    sport_cv_curve: tuple[tuple[Positive, Annotated[float, Field(gt=0, le=1)]], ...] = ()
    awareness_cv: Rate = 0.0
    blank_estimates: Literal["apart", "catch_sample", "one"] = "apart"
    impute_unsampled: bool = False
    basis: Literal["tagged", "release"] = "tagged"
    ser_variance: Literal["delta", "paper"] = "delta"


class Cohort(Section):
    """How cohorts are reconstructed."""

    steps: Annotated[tuple[Month, ...], BeforeValidator(_steps)] = ()
    birth_month: Month = 1
    natural_mortality: dict[Species, Schedule] = Field(default_factory=dict)
    natural_mortality_timing: Literal["before", "after"] = "before"
    sublegal_method: Literal["calendar_year", "brood", "own_age"] = "calendar_year"
    most_iterations: Annotated[int, Field(ge=1)] = 100
    unseen_maturation: Literal["all", "none"] = "all"
    reference_broods: Annotated[int, Field(ge=1)] = 9
    last_run_year: Year | None = None
    detect_missing_escapement: bool = True
    least_escapement_share: Rate = 0.05
    most_unexpanded_share: Rate = 0.10

    @property
    def step_months(self) -> tuple[int, ...]:
        """The first month of each step, in order from the birth month."""
        months = {self.birth_month, *self.steps}
        return tuple(sorted(months, key=lambda month: (month - self.birth_month) % 12))


class Uncertainty(Section):
    """Intervals, and the error given to assumed rates, as coefficients of variation."""

    confidence: Annotated[float, Field(gt=0.5, lt=1)] = 0.95
    bootstrap: Annotated[int, Field(ge=0, le=100_000)] = 0
    seed: Annotated[int, Field(ge=0)] = 1
    natural_mortality_cv: Rate = 0.0
    dropoff_cv: Rate = 0.0
    release_mortality_cv: Rate = 0.0
    sublegal_release_mortality_cv: Rate = 0.0
    marked_release_rate_cv: Rate = 0.0
    prespawn_mortality_cv: Rate = 0.0
    projection_cv: NonNegative = 0.5
    sensitivity_change: Annotated[float, Field(gt=0, lt=1)] = 0.25

    @field_validator("bootstrap")
    @classmethod
    def _enough_draws(cls, draws: int) -> int:
        if 0 < draws < 20:
            raise ValueError("should be 0 for the delta method, or at least 20 draws")
        return draws


class Selective(Section):
    """Estimates for unmarked fish."""

    standard_errors: Literal["full", "paper"] = "full"
    delayed_marking_mortality: RateBelowOne = 0.0
    survival_cv: Rate = 0.0
    ratio_fisheries: Names = ()


class Stock(Section):
    """Joins the stocks that fit `match` under one name, or sets their life history."""

    match: Annotated[Names, Field(min_length=1)]
    name: str | None = None
    first_age: Age | None = None
    last_age: Age | None = None
    natural_mortality: Schedule | None = None
    maturation: Annotated[tuple[Rate, ...], Field(min_length=1)] | None = None


class Group(Section):
    """Tag codes to be analysed together."""

    name: str
    tag_codes: TagCodes


class DoubleIndex(Section):
    """A double index group that RMIS does not flag, or flags wrongly."""

    name: str
    marked: TagCodes
    unmarked: TagCodes


class Otolith(Section):
    """Otolith-marked fish of each mark seen in a test fishery beside a selective one."""

    dit_group: str
    marked: Annotated[int, Field(gt=0)]
    unmarked: Annotated[int, Field(ge=0)]
    release_ratio: Positive | None = None
    fishery: Names = ()
    years: Years = ()


class Unsampled(Section):
    """An unsampled catch, and the share of it that carried one tag code."""

    fishery: str
    year: Year
    tag_code: str
    catch: NonNegative
    mark_rate: Rate
    tag_rate: Rate
    cv: Rate = 0.0


class NaturalStock(Section):
    """A natural stock, and the tagged stock whose rates stand for it."""

    name: str
    indicator: str
    returns: Table
    mark: Mark = "unmarked"


class Settings(Section):
    """The assumptions of an analysis. `Settings.load(path)` reads a file from `wiretag init`."""

    version: Literal[1] = 1
    preset: PresetName = "fram-2021"
    fishery_map: Table | None = None
    terminal_areas: Table | None = None
    fishery_tables: Annotated[tuple[Table, ...], OneOrMore] = ()
    prespawn_table: Table | None = None
    length_at_age: Table | None = None
    total_spawners: Table | None = None
    pool: dict[str, Names] = Field(default_factory=dict)
    filter: Filter = Field(default_factory=Filter)
    expansion: Expansion = Field(default_factory=Expansion)
    cohort: Cohort = Field(default_factory=Cohort)
    uncertainty: Uncertainty = Field(default_factory=Uncertainty)
    selective: Selective = Field(default_factory=Selective)
    stock: tuple[Stock, ...] = ()
    group: tuple[Group, ...] = ()
    fishery: tuple[FisheryRule, ...] = ()
    prespawn: tuple[PrespawnRule, ...] = ()
    double_index: tuple[DoubleIndex, ...] = ()
    otolith: tuple[Otolith, ...] = ()
    natural_stock: tuple[NaturalStock, ...] = ()
    unsampled: tuple[Unsampled, ...] = ()
    audit: Audit = Field(default_factory=Audit)
    what_if: tuple[WhatIf, ...] = ()

    @model_validator(mode="after")
    def _names_are_distinct(self) -> Self:
        for key in ("group", "double_index", "natural_stock"):
            names = [entry.name for entry in getattr(self, key)]
            if len(set(names)) < len(names):
                raise ValueError(f"two entries of {key} have the same name")
        return self

    def override(self, section: str, **values: object) -> Self:
        """A copy with some keys of one section replaced. None leaves a key as it is."""
        current = getattr(self, section)
        given = {key: value for key, value in values.items() if value is not None}
        changed = type(current).parse({**dict(current), **given}, section)
        return self.model_copy(update={section: changed})
