"""Every setting of an analysis, with its default."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PrivateAttr, field_validator, model_validator

from wiretag.settings.fields import (
    LARGEST,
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
    Share,
    Table,
    UpperCase,
    Year,
    Years,
)
from wiretag.settings.presets import PresetName
from wiretag.settings.rules import AnySpecies, FisheryRule, PrespawnRule, Species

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
# Earlier versions of `wiretag init` wrote these defaults out, and let a convention replace them.
# A line that still stands just as it was written is no choice of the user's.
WRITTEN_BY_INIT = {
    "guard_shakers = true           # a year with few legal fish takes the fishery's usual rate",
    "strays_mature = true           # false: strays leave the cohort at sea, not with the run",
    "fold_ages = false              # true: fish past the last age count at that age",
    "reference_broods = 9           # complete broods used to finish incomplete ones",
    "detect_missing_escapement = true   # end a brood before a year that lacks its usual "
    "escapement",
    "detect_unreported_catch = true     # doubt a last year that lacks a usual fishery",
    "least_escapement_share = 0.05  # below this, escapement counts as missing",
    'single_index = "needed"        # "all": an unmarked cohort for every marked group',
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
    """Which groups to report. Only the lists of tag codes change what a group holds."""

    stock: Names = ()
    brood: Years = ()
    species: Annotated[tuple[AnySpecies, ...], LowerCase] = ()
    mark: Annotated[tuple[Mark, ...], LowerCase] = ()
    tag_code: Names = ()
    exclude_tag_code: Names = ()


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
    birth_month: Month | None = None
    natural_mortality: dict[Species, Schedule] = Field(default_factory=dict)
    natural_mortality_timing: Literal["before", "after"] = "before"
    sublegal_method: Literal["calendar_year", "brood", "own_age"] = "calendar_year"
    guard_shakers: bool = True
    strays_mature: bool = True
    fold_ages: bool = False
    most_iterations: Annotated[int, Field(ge=1, le=LARGEST)] = 100
    unseen_maturation: Literal["all", "none"] = "all"
    reference_broods: Annotated[int, Field(ge=1, le=10**6)] = 9
    last_run_year: Year | None = None
    detect_missing_escapement: bool = True
    detect_unreported_catch: bool = True
    least_escapement_share: Rate = 0.05
    most_unexpanded_share: Rate = 0.10

    @property
    def step_months(self) -> tuple[int, ...]:
        """The first month of each step, in order from the birth month."""
        birth_month = self.birth_month or 1
        return tuple(sorted({birth_month, *self.steps}, key=lambda m: (m - birth_month) % 12))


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
    fishing_change_cv: NonNegative = 0.8  # from a backtest of real broods up to 2004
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
    single_index: Literal["needed", "all"] = "needed"


class Sar(Section):
    """`fisheries` are those that `sar_chosen` counts: names, pools, areas or `escapement`."""

    fisheries: Names = ()


class Ctc(Section):
    """Analysis in the manner of the Chinook Technical Committee. Any other key turns it on."""

    enabled: bool = False
    indicators: Annotated[Names, UpperCase] = ()
    tables: Table | None = None
    tag_codes: Annotated[tuple[Table, ...], OneOrMore] = ()
    reference: Annotated[tuple[Table, ...], OneOrMore] = ()
    index_base_years: Annotated[Years, Field(min_length=1)] = tuple(range(2009, 2016))
    hrj_sampling_rate: Share = 0.2

    @property
    def in_use(self) -> bool:
        """Whether the analysis follows the committee."""
        given = self.indicators or self.tag_codes or self.reference or self.tables is not None
        return self.enabled or bool(given)


class Stock(Section):
    """Joins the stocks that fit `match` under one name, or sets their life history."""

    match: Annotated[Names, Field(min_length=1)]
    name: str | None = None
    first_age: Age | None = None
    last_age: Age | None = None
    birth_month: Month | None = None
    next_run_month: Month | None = None
    run_years: Years = ()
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
    marked: Annotated[int, Field(gt=0, le=LARGEST)]
    unmarked: Annotated[int, Field(ge=0, le=LARGEST)]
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
    returns: Table | None = None
    mark: Mark = "unmarked"
    juveniles: Table | None = None
    spawners: Table | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.returns is None and self.juveniles is None:
            raise ValueError("give returns, juveniles or both")
        return self


class Settings(Section):
    """The assumptions of an analysis, each with a default.

    Make them with `Settings.load` from a file, or with `Settings.parse` from a mapping laid out
    like one; `analyze` also takes either directly. The command `wiretag init` writes a file with
    every key, and the manual's page Settings explains them. Rates and coefficients of variation
    (CVs) are fractions. A table is a file's path or a data frame.

    Attributes
    ----------
    version : int, default 1
        The version of the settings format.
    preset : {"approximate-2026", "fram-2021", "ctc-1997", "ctc-before-1997", "none"}
        The rates of incidental mortality to start from; by default, the first. The `assumptions`
        table of an analysis gives the source of each.
    fishery_map : table, optional
        Names a fishery for each gear and recovery location. By default, wiretag's own map.
    terminal_areas : table, optional
        The marine areas that are terminal for each home basin. By default, wiretag's own list.
    basins : table, optional
        The location codes of each basin, added to wiretag's own. They decide which fish are strays.
    join_stocks : bool, default True
        Whether one hatchery's releases in one river are one stock, though RMIS codes them apart.
    escapement : list of tables, optional
        Your own escapement, expansions, catch or dam loss. They replace RMIS's for the same fish.
    fishery_tables : list of tables, optional
        Rules like those of `fishery`, one to a row. They override the preset.
    prespawn_table : table, optional
        Rules like those of `prespawn`, one to a row.
    length_at_age : table, optional
        The `mean` and `sd` of length at each `age`, in the same unit as the size limits.
    total_spawners : table, optional
        All the fish that spawned, by `stock` and `year`, for the hatchery fish's share of them.
    columns : mapping of str to str or list of str, optional
        The headings that your files have in place of RMIS's, such as ``{"tag_code": "Code"}``.
    pool : mapping of str to list of str, optional
        Fisheries to report as one, under a new name. A state, province, country or gear stands for
        all of its fisheries.
    filter : section
        Which stocks, broods, species, marks or tag codes to report. By default, all.
    expansion : section
        How observed recoveries become estimated recoveries, and the CVs of the totals sampled.
    cohort : section
        The reconstruction's time steps and natural mortality, and how it finishes incomplete
        broods.
    uncertainty : section
        The confidence level, the delta method or a bootstrap, and the CVs of the assumed rates.
    selective : section
        How the deaths of unmarked fish and their standard errors are estimated.
    sar : section
        The fisheries to count in a smolt-to-adult return of your own choice.
    ctc : section
        Whether to analyse as the Chinook Technical Committee does, and with which of its files.
    stock : list of sections, optional
        Stocks to join under one name, or to give their own ages and life history.
    group : list of sections, optional
        Tag codes to analyse together, in place of the automatic groups.
    fishery : list of sections, optional
        Rules that give fisheries their regulations and assumed rates, such as release mortality.
        They override the preset and `fishery_tables`, and a later rule overrides an earlier one.
    prespawn : list of sections, optional
        Rules that give the fraction of fish past all fisheries that die before they are counted.
    double_index : list of sections, optional
        Marked and unmarked tag codes to pair, where RMIS does not flag them or flags them wrongly.
    otolith : list of sections, optional
        The otolith-marked fish of each mark that a test fishery saw, beside a selective fishery.
    natural_stock : list of sections, optional
        Natural stocks, each with its returns or juveniles, and the tagged stock that stands for it.
    unsampled : list of sections, optional
        Catches that were not sampled, each with the share of it that carried a tag code.
    audit : section
        For `audit`: the sampling rate that is the guideline, and the precision that is needed.
    what_if : list of sections, optional
        For `audit`: flaws in sampling, whose effect on the rates is wanted.

    Examples
    --------
    >>> from wiretag import Settings
    >>> settings = Settings.parse({"fishery": [{"gear": "sport", "release_mortality": 0.1}]})
    >>> settings.fishery[0].release_mortality
    0.1
    >>> settings.preset, settings.uncertainty.confidence
    ('approximate-2026', 0.95)
    """

    version: Literal[1] = 1
    preset: PresetName = "approximate-2026"
    fishery_map: Table | None = None
    terminal_areas: Table | None = None
    basins: Table | None = None
    join_stocks: bool = True
    escapement: Annotated[tuple[Table, ...], OneOrMore] = ()
    fishery_tables: Annotated[tuple[Table, ...], OneOrMore] = ()
    prespawn_table: Table | None = None
    length_at_age: Table | None = None
    total_spawners: Table | None = None
    columns: dict[str, Names] = Field(default_factory=dict)
    pool: dict[str, Names] = Field(default_factory=dict)
    filter: Filter = Field(default_factory=Filter)
    expansion: Expansion = Field(default_factory=Expansion)
    cohort: Cohort = Field(default_factory=Cohort)
    uncertainty: Uncertainty = Field(default_factory=Uncertainty)
    selective: Selective = Field(default_factory=Selective)
    sar: Sar = Field(default_factory=Sar)
    ctc: Ctc = Field(default_factory=Ctc)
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

    _left_by_init: tuple[str, ...] = PrivateAttr(())

    @classmethod
    def _of_text(cls, text: str, file: Path) -> Self:
        lines = text.split("\n")
        left = [line for line in lines if line in WRITTEN_BY_INIT]
        chosen = "\n".join("" if line in left else line for line in lines)
        settings = super()._of_text(chosen, file)
        settings._left_by_init = tuple(line.split()[0] for line in left)  # noqa: SLF001
        return settings

    def override(self, section: str, **values: object) -> Self:
        """Copy the settings, with some keys of one section replaced.

        Parameters
        ----------
        section : {"filter", "expansion", "cohort", "uncertainty", "selective", "sar", "ctc", ...}
            The section that holds the keys.
        **values
            The keys and their new values. None leaves a key as it is.

        Returns
        -------
        Settings
            The copy. These settings are not changed.

        Raises
        ------
        WiretagError
            If a key is unknown, or a value is not allowed. The message names the key.

        Examples
        --------
        >>> from wiretag import Settings
        >>> usual = Settings()
        >>> narrower = usual.override("uncertainty", confidence=0.8)
        >>> usual.uncertainty.confidence, narrower.uncertainty.confidence
        (0.95, 0.8)
        """
        current = getattr(self, section)
        given = {key: value for key, value in values.items() if value is not None}
        changed = type(current).parse({**dict(current), **given}, section)
        # Only the keys that were given so far, and these, count as given.
        changed = changed.model_construct({*current.model_fields_set, *given}, **dict(changed))
        return self.model_copy(update={section: changed})
