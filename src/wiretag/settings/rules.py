"""Rules, and the other rows of the user's own tables.

A rule is an assumed value that applies to some fisheries, stocks, years, months or ages.
"""

import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

import polars as pl
from pydantic import BeforeValidator, Field, model_validator

from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.formats.text import TextTable
from wiretag.formats.user_tables import read_user_table
from wiretag.formats.values import BadValue, clean_code, evaluate, parse_numbers, refuse
from wiretag.settings.fields import (
    Age,
    LowerCase,
    Month,
    Names,
    NonNegative,
    Positive,
    Ranges,
    Rate,
    RateBelowOne,
    Section,
    Year,
    Years,
)

# Calendar years at sea, with the stock's first ocean age as 1.
OceanAge = Annotated[int, Field(ge=0, le=10)]
Species = Literal["chinook", "coho"]
AnySpecies = Literal[
    "chinook", "coho", "steelhead", "sockeye", "chum", "pink", "masu", "cutthroat", "atlantic"
]
Gear = Literal["troll", "net", "seine", "sport", "trawl", "other"]
Regulation = Literal["selective", "mixed", "non-selective"]

REGULATION_SPELLINGS = {
    **dict.fromkeys(("s", "true", "yes", "1"), "selective"),
    **dict.fromkeys(("n", "false", "no", "0", "nonselective", "non_selective"), "non-selective"),
    "m": "mixed",
}
RowModel = TypeVar("RowModel", bound=Section)

RULE_ALIASES = {
    "year": "years",
    "run_year": "years",
    "catch_year": "years",
    "month": "months",
    "age": "ages",
    "ocean_age": "ocean_ages",
    "regulation": "selective",
    "adclip_selective_fishery": "selective",
}


def as_regulation(value: Any) -> Any:
    """A regulation from any way of writing it, such as true or "S"."""
    text = str(value).lower()
    return None if value is None else REGULATION_SPELLINGS.get(text, text)


class StockRule(Section):
    """Which fish a rule is about. A selector left out matches everything."""

    species: Annotated[tuple[Species, ...], LowerCase] = ()
    stock: Names = ()
    years: Years = ()
    ages: Annotated[tuple[Age, ...], Ranges] = ()
    source: str | None = None


class PrespawnRule(StockRule):
    """Deaths between the last fishery and spawning, by run year."""

    prespawn_mortality: RateBelowOne


class FisherySelector(StockRule):
    """Which fisheries a rule is about, besides which fish."""

    fishery: Names = ()
    gear: Annotated[tuple[Gear, ...], LowerCase] = ()
    region: Names = ()
    water: Annotated[tuple[Literal["marine", "fresh"], ...], LowerCase] = ()
    months: Annotated[tuple[Month, ...], Ranges] = ()
    ocean_ages: Annotated[tuple[OceanAge, ...], Ranges] = ()


class FisheryRule(FisherySelector):
    """Assumptions about fisheries. A later rule overrides an earlier one, value by value."""

    terminal: bool | None = None
    next_year_month: Month | None = None
    selective: Annotated[Regulation | None, BeforeValidator(as_regulation)] = None
    total_cv: Rate | None = None
    awareness: Rate | None = None

    dropoff: Rate | None = None
    release_mortality: Rate | None = None
    sublegal_release_mortality: Rate | None = None
    marked_release_rate: RateBelowOne | None = None
    unmarked_retention_rate: Rate | None = None

    size_limit: NonNegative | None = None
    smallest_caught: NonNegative | None = None
    vulnerable_share: Rate | None = None
    sublegal_share: Rate | None = None
    shaker_scale: NonNegative | None = None
    sublegal_cv: Rate | None = None

    non_retention_ratio: NonNegative | None = None
    legal_selectivity: Rate | None = None
    sublegal_selectivity: Rate | None = None
    reported_catch: Positive | None = None
    legal_encounters: NonNegative | None = None
    sublegal_encounters: NonNegative | None = None
    non_retention_cv: Rate | None = None

    retention_effort: Positive | None = None
    closed_effort: NonNegative | None = None
    legal_catchability: NonNegative | None = None
    sublegal_catchability: NonNegative | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        encounters = self.legal_encounters is not None or self.sublegal_encounters is not None
        if encounters and self.reported_catch is None:
            raise ValueError("encounters need reported_catch, the landed catch to scale them by")
        if encounters and self.non_retention_ratio is not None:
            raise ValueError("give either non_retention_ratio or encounters, not both")
        if (self.retention_effort or self.closed_effort) and not (self.fishery and self.years):
            raise ValueError("an effort needs its fishery and years")
        if self.awareness == 0:
            raise ValueError("awareness must be above 0")
        return self


SELECTORS = (
    "fishery",
    "gear",
    "region",
    "water",
    "species",
    "stock",
    "years",
    "months",
    "ages",
    "ocean_ages",
)


class LengthAtAge(StockRule):
    """Length is normal at each age, in the same unit as the size limits."""

    ages: Annotated[tuple[Age, ...], Ranges]
    months: Annotated[tuple[Month, ...], Ranges] = ()
    mean: Positive
    sd: Positive


class TotalSpawners(Section):
    """All fish, of any origin, on the spawning grounds that a stock strays to."""

    stock: str
    year: Year
    total_spawners: Positive
    cv: Rate = 0.0


class NaturalReturn(Section):
    """Natural-origin fish of one age that came back in one year."""

    age: Age
    run_year: Year | None = None
    brood_year: Year | None = None
    escapement: NonNegative | None = None
    terminal_run: NonNegative | None = None
    cv: Rate = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.escapement is None) == (self.terminal_run is None):
            raise ValueError("give either escapement or terminal_run")
        if self.run_year is None and self.brood_year is None:
            raise ValueError("give run_year or brood_year")
        if self.run_year and self.brood_year and self.run_year - self.brood_year != self.age:
            raise ValueError("age must equal run_year less brood_year")
        return self


class Juveniles(Section):
    """A natural stock's juveniles of one brood that went to sea."""

    brood_year: Year
    juveniles: NonNegative
    cv: Rate = 0.0


class Spawners(Section):
    """All the fish, of any origin, that spawned in a natural stock's river in one year."""

    year: Year
    spawners: NonNegative


# The columns that count fish or effort, and so run into thousands.
AMOUNTS = {
    *("escapement", "catch", "total", "sampled", "tags", "total_spawners", "terminal_run"),
    *("juveniles", "spawners", "reported_catch", "legal_encounters", "sublegal_encounters"),
    *("retention_effort", "closed_effort"),
}
MADE_A_DATE = r"^(\d\d?[-. ]+\p{L}{3,}\.?([- ]\d+)?|\p{L}{3,}[-. ]+\d\d?|\d+[-/.]\d+[-/.]\d+.*)$"


def read_rows(
    table: Path | pl.DataFrame,
    model: type[RowModel],
    findings: Findings,
    aliases: Mapping[str, str] | None = None,
) -> list[tuple[str, RowModel]]:
    """Each row as a `model`, beside where it came from."""
    text, rows = read_user_table(table, list(model.model_fields), findings, aliases)
    return parse_rows(text, rows, model)


def rows_by_year(
    table: Path | pl.DataFrame, model: type[Juveniles | Spawners], findings: Findings
) -> pl.DataFrame:
    """A table with one row to a year, which is the model's first field."""
    year = next(iter(model.model_fields))
    aliases = {name: year for name in ("year", "brood", "brood_year", "run_year") if name != year}
    rows = [
        row.model_dump() | {"place": place}
        for place, row in read_rows(table, model, findings, aliases)
    ]
    types: dict[str, pl.DataType] = dict.fromkeys(model.model_fields, pl.Float64()) | {
        year: pl.Int32(),
        "place": pl.String(),
    }
    found = pl.DataFrame(rows, schema=types)
    if (repeats := found.filter(~pl.col(year).is_first_distinct())).height:
        raise WiretagError(f"{repeats['place'][0]}: repeats a year. Keep one row for each.")
    return found


def parse_rows(
    text: TextTable, rows: pl.DataFrame, model: type[RowModel]
) -> list[tuple[str, RowModel]]:
    """The same, for rows that `read_user_table` gave."""
    columns = {}
    for name, field in model.model_fields.items():
        if name in rows.columns:
            try:
                columns[name] = _cleaned(rows[name], field.annotation, text.separator)
            except BadValue as bad:
                raise bad.located(text.name, rows["row"], rows[name]) from bad
    places = [f"{text.name}, row {row}" for row in rows["row"]]
    return [
        (place, model.parse({key: value for key, value in row.items() if value is not None}, place))
        for place, row in zip(places, pl.DataFrame(columns).iter_rows(named=True), strict=True)
    ]


def _cleaned(column: pl.Series, annotation: object, separator: str | None) -> pl.Series:
    if annotation in (str, str | None):  # free text, in which "4,000" must keep its zeros
        return column.str.replace_all("\u00a0", " ")
    if _mentions(annotation, float):
        return parse_numbers(column, separator, large=column.name in AMOUNTS)
    if column.name in AMOUNTS:
        return parse_numbers(column, separator, whole=True)
    if _mentions(annotation, int):
        refuse(
            column,
            column.str.contains(MADE_A_DATE),
            "looks like a range, such as 7-8, that a spreadsheet turned into a date. Format the "
            "column as text and type it again, or list the numbers with spaces between",
        )
    return evaluate(column, clean_code)


def _mentions(annotation: object, wanted: type) -> bool:
    return annotation is wanted or any(_mentions(a, wanted) for a in typing.get_args(annotation))
