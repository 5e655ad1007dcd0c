"""The tables that `generate` and `calibrate` write."""

from dataclasses import replace

from wiretag.schema import COUNT, FLAG, NUMBER, TEXT, Column, Table, with_error
from wiretag.tables.analysis import (
    AGE,
    AGE_OR_ALL,
    BROOD_YEAR,
    CALENDAR_YEARS,
    COHORTS,
    DIT,
    DIT_GROUP,
    EXPLOITATION,
    FISHERY,
    GROUPS,
    MARK,
    SPECIES,
    STOCK,
)

EXPECTED_TAGS = Column("expected_tags", NUMBER, "The recoveries that bear on a row, on average")


def _fish(table: Table, *names: str) -> list[Column]:
    """True amounts are whole fish, and have no error."""
    return [replace(table.columns[name], dtype=COUNT) for name in names]


def _rates(table: Table, *names: str) -> list[Column]:
    return [table.columns[name] for name in names]


def _tags(name: str) -> Column:
    return Column(f"{name}_tags", NUMBER, f"Replaces `expected_tags` for `{name}`")


def _thin_rates(table: Table, *names: str) -> list[Column]:
    """Rates that rest on fewer tags than the rest of their row."""
    return [column for name in names for column in (table.columns[name], _tags(name))]


_COHORT = [STOCK, BROOD_YEAR, MARK]
_KEY = [column.name for column in _COHORT]
TRUE_GROUPS = Table(
    "true_groups",
    "The truth behind `groups.csv`.",
    [*_COHORT, SPECIES, Column("tag_code", TEXT, "The group's tag code")],
    [*_fish(GROUPS, "tagged_released", "recruits"), EXPECTED_TAGS],
    _fish(GROUPS, "estimated_total"),
    _thin_rates(GROUPS, "stray_rate", "spawner_reduction_rate"),
    _rates(GROUPS, "survival"),
    key=_KEY,
)
TRUE_EXPLOITATION = Table(
    "true_exploitation",
    "The truth behind `exploitation.csv`. Fish that an analysis has as `imputed` are `landed`.",
    [*_COHORT, AGE_OR_ALL, FISHERY, EXPECTED_TAGS],
    _fish(EXPLOITATION, "landed", "dropoff", "selective_release", "incidental"),
    _rates(EXPLOITATION, "ser", "er", "cohort_er", "aeq_er", "per_release_er"),
    _fish(EXPLOITATION, "sublegal", "non_retention_legal", "non_retention_sublegal"),
    key=[*_KEY, "age", "fishery"],
)
TRUE_COHORTS = Table(
    "true_cohorts",
    "The truth behind `cohorts.csv`.",
    [*_COHORT, AGE, EXPECTED_TAGS],
    _fish(COHORTS, "abundance", "natural_deaths", "available", "preterminal_deaths"),
    [*_fish(COHORTS, "terminal_run", "terminal_deaths", "escapement"), _tags("escapement")],
    _thin_rates(COHORTS, "maturation_rate", "aeq", "preterminal_er", "terminal_harvest_rate"),
    key=[*_KEY, "age"],
)
TRUE_CALENDAR_YEARS = Table(
    "true_calendar_years",
    "The truth behind `calendar_years.csv`.",
    [STOCK, MARK, *CALENDAR_YEARS.pick("catch_year"), FISHERY, EXPECTED_TAGS],
    _rates(CALENDAR_YEARS, "cyer"),
    key=CALENDAR_YEARS.key,
)
TRUE_DIT = Table(
    "true_dit",
    "The truth behind `dit.csv`.",
    [DIT_GROUP, STOCK, BROOD_YEAR, FISHERY, EXPECTED_TAGS, _tags("eer")],
    _fish(DIT, "unmarked_deaths"),
    key=["dit_group", "fishery"],
)

CASES = Table(
    "cases",
    "The cases that were run.",
    Column("case", TEXT, "The case's name"),
    Column("met", FLAG, "Whether the assumptions hold"),
    Column("description", TEXT, "How it differs from the default coast"),
    key=["case"],
)
_TRIED = [
    *CASES.pick("case"),
    Column(
        "estimate",
        TEXT,
        "A column of the results, or a method of `dit.csv` for its total. `with bias` means its "
        "`mse_low` and `mse_high`, or its plain interval where it has no bound.",
    ),
    MARK,
]
_SCORES = [
    Column("met", FLAG, "Whether this estimate's own assumptions hold"),
    Column("trials", COUNT, "Estimates made; each is one row of a result table"),
    Column("given", NUMBER, "Their share of the true values"),
    EXPECTED_TAGS,
    *with_error("bias", "Mean error over mean truth. Errors are from the spread between broods."),
    *with_error("coverage", "The share of intervals that held the truth; none counts as a miss"),
    Column("too_high", NUMBER, "The share that lay wholly above it"),
    Column("width", NUMBER, "The mean width of an interval, over the mean truth"),
]
BY_BAND = Table(
    "by_band",
    "Bias and coverage by the number of tags behind an estimate.",
    [*_TRIED, Column("band", TEXT, "The range of `expected_tags`"), *_SCORES],
    Column(
        "verdict",
        TEXT,
        "Where `met`: `low` if coverage is under 93%, or `high` if over 97%, by more than two "
        "standard errors; else `ok`",
    ),
    key=["case", "estimate", "mark", "band"],
)
BY_SIZE = Table(
    "by_size",
    "The same by the size of the release.",
    [*_TRIED, SPECIES, Column("size", TEXT, "The size of the tag group"), *_SCORES],
    key=["case", "estimate", "mark", "species", "size"],
)

GENERATE_TABLES = (TRUE_GROUPS, TRUE_EXPLOITATION, TRUE_COHORTS, TRUE_CALENDAR_YEARS, TRUE_DIT)
CALIBRATE_TABLES = (BY_BAND, BY_SIZE, CASES)
