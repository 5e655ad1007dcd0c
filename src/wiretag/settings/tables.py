"""The user's own tables, read row by row into checked settings."""

import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Self, TypeVar

import polars as pl
from pydantic import model_validator

from wiretag.findings import Findings
from wiretag.rmis.user_tables import read_user_table
from wiretag.rmis.values import BadValue, clean_code, evaluate, parse_numbers
from wiretag.settings.fields import Age, Month, NonNegative, Positive, Ranges, Rate, Section, Year
from wiretag.settings.rules import StockRule

RowModel = TypeVar("RowModel", bound=Section)

RULE_ALIASES = {
    "year": "years",
    "run_year": "years",
    "catch_year": "years",
    "month": "months",
    "age": "ages",
    "regulation": "selective",
    "adclip_selective_fishery": "selective",
}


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


def read_rows(
    table: Path | pl.DataFrame,
    model: type[RowModel],
    findings: Findings,
    aliases: Mapping[str, str] | None = None,
) -> list[tuple[str, RowModel]]:
    """Each row as a `model`, beside where it came from."""
    text, rows = read_user_table(table, list(model.model_fields), findings, aliases)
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
        return parse_numbers(column, separator)
    return evaluate(column, clean_code)


def _mentions(annotation: object, wanted: type) -> bool:
    return annotation is wanted or any(_mentions(a, wanted) for a in typing.get_args(annotation))
