"""Reads the user's own escapement, catch, expansions and dam loss."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Self

import polars as pl
from pydantic import BeforeValidator, Field, model_validator

from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.formats.text import TextTable
from wiretag.formats.user_tables import open_user_tables, read_user_table
from wiretag.rmis.auxiliary import ALIASES, KNOWN, Form, forms_of
from wiretag.rmis.repairs import pad_codes
from wiretag.schema import COUNT, NUMBER, TEXT, YEARS, Column, Table
from wiretag.settings.fields import (
    LARGEST,
    Age,
    NonNegative,
    Positive,
    Rate,
    RateBelowOne,
    Section,
    Year,
)
from wiretag.settings.model import Mark
from wiretag.settings.rules import PrespawnRule, parse_rows

MARK_SPELLINGS = {
    **dict.fromkeys(("m", "ad", "clipped"), "marked"),
    **dict.fromkeys(("u", "um", "unclipped"), "unmarked"),
}
AUXILIARY = Table(
    "auxiliary",
    "The user's figures, a row for each row of theirs: either `fish` or an `expansion`.",
    Column("file", TEXT, "The file"),
    Column("row", pl.UInt32, "Its row, as a spreadsheet numbers them"),
    [Column(name, TEXT, "As given") for name in ("tag_code", "stock", "mark", "site", "fishery")],
    [Column(name, YEARS, "As given") for name in ("brood_year", "run_year", "age")],
    Column("fish", NUMBER, "Tagged fish in the escapement, or in the catch of a `fishery`"),
    Column("tags", COUNT, "The observed recoveries that they rest on"),
    Column("expansion", NUMBER, "The fish that each of RMIS's tags stands for"),
    Column("cv", NUMBER, "The CV of the total behind them"),
    Column("sampling_rate", NUMBER, "For an HRJ file's figures, the tags to assume for each fish"),
)


def _mark(value: Any) -> Any:
    return MARK_SPELLINGS.get(str(value).lower(), str(value).lower())


class TaggedFish(Section):
    """Which tagged fish a figure is for, when, and how precise it is."""

    tag_code: Annotated[str, Field(min_length=1)] | None = None
    stock: str | None = None
    brood_year: Year | None = None
    mark: Annotated[Mark, BeforeValidator(_mark)] = "marked"
    run_year: Year | None = None
    age: Annotated[int, Field(ge=0, le=10)] | None = None
    tags: Annotated[int, Field(ge=0, le=10**9)] | None = None
    cv: Rate | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.tag_code or (self.stock and self.brood_year)):
            raise ValueError("give tag_code, or stock and brood_year")
        if self.run_year is None and self.age is None:
            raise ValueError("give run_year or age")
        return self


class Escapement(TaggedFish):
    """Tagged fish that reached a hatchery or spawning ground."""

    escapement: NonNegative
    site: str | None = None


class Catch(TaggedFish):
    """Tagged fish landed in one fishery."""

    catch: NonNegative
    fishery: str


class SiteExpansion(Section):
    """What each tag from a site stands for."""

    stock: str
    run_year: Year
    site: str | None = None
    expansion: Annotated[float, Field(ge=1, le=LARGEST)] | None = None
    total: Positive | None = None
    sampled: Positive | None = None
    cv: Rate | None = None

    @property
    def fish_per_sampled(self) -> float | None:
        """The expansion that the counts give, if there are both."""
        return self.total / self.sampled if self.total and self.sampled else None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.total and self.sampled:
            if self.sampled > self.total:
                raise ValueError("more fish were sampled than the total")
        elif self.expansion is None:
            raise ValueError("give expansion, or both total and sampled")
        return self


class DamLoss(Section):
    """The share of the fish past all fisheries that were lost before they were counted."""

    stock: str
    run_year: Year
    age: Age | None = None
    dam_loss: RateBelowOne


# Each form's rows, and the columns that hold its figure.
MODELS: dict[Form, tuple[type[Section], tuple[str, ...]]] = {
    "escapement": (Escapement, ("escapement",)),
    "catch": (Catch, ("catch",)),
    "expansion": (SiteExpansion, ("expansion", "total", "sampled")),
    "dam_loss": (DamLoss, ("dam_loss",)),
}


@dataclass(frozen=True)
class Auxiliary:
    """The `AUXILIARY` figures, and dam loss as rules beside where each came from."""

    figures: pl.DataFrame
    rules: list[tuple[str, PrespawnRule]]


def read_auxiliary(tables: Sequence[Path | pl.DataFrame], findings: Findings) -> Auxiliary:
    """Read every table of these files that has one of the forms."""
    figures, rules = [], []
    for text, form in _tables(tables, findings):
        for number, place, row in _rows(text, form, findings):
            if isinstance(row, DamLoss):
                ages = () if row.age is None else (row.age,)
                values = {"years": row.run_year, "ages": ages, "prespawn_mortality": row.dam_loss}
                rules.append((place, PrespawnRule.parse({"stock": row.stock, **values}, place)))
                continue
            given = row.model_dump() | {"file": text.name, "row": number}
            if isinstance(row, SiteExpansion):
                given["expansion"] = row.expansion or row.fish_per_sampled
            figures.append(given | {"fish": given.get(form) if form != "expansion" else None})
    table = pl.DataFrame(figures, schema=AUXILIARY.schema)
    return Auxiliary(table.with_columns(tag_code=pad_codes(table["tag_code"])), rules)


def _tables(
    tables: Sequence[Path | pl.DataFrame], findings: Findings
) -> Iterator[tuple[TextTable, Form]]:
    for table in tables:
        found = open_user_tables(table, KNOWN, lambda _, names: bool(forms_of(names)), findings)
        if not any(forms_of(text.columns) for text in found):
            raise WiretagError(
                f"{table.name if isinstance(table, Path) else 'escapement'}: is not an escapement "
                "file. Its header needs tag_code (or stock and brood_year), run_year (or age) and "
                "escapement. For RMIS's own tags it needs stock, run_year, site and expansion."
            )
        for text in found:
            form, *others = forms_of(text.columns)
            if others:
                raise WiretagError(
                    f"{text.name}: gives both {form} and {others[0]}. Put each in its own table."
                )
            yield text, form


def _rows(text: TextTable, form: Form, findings: Findings) -> Iterator[tuple[int, str, Section]]:
    """Each row with its number and its place in words."""
    model, values = MODELS[form]
    _, rows = read_user_table(text, list(model.model_fields), findings, ALIASES)
    if rows.is_empty():
        action = "It changes nothing."
        findings.add(
            "auxiliary_blank", "warning", 1, "A table has no rows.", action, file=text.name
        )
    blank = pl.all_horizontal(pl.col(name).is_null() for name in values if name in rows.columns)
    findings.add_records(
        "auxiliary_blank",
        "warning",
        rows.filter(blank).select("row", file=pl.lit(text.name)),
        "Rows of your own figures are empty.",
        "Taken as unknown, and skipped. Write 0 where there were no fish.",
    )
    rows, empty = rows.filter(~blank), rows.filter(blank)
    if form == "escapement" and rows.height:
        # They say which fish are unknown, in a year whose other rows would make them none.
        with suppress(WiretagError):
            unknown = parse_rows(text, empty, TaggedFish)
            yield from ((number, *each) for number, each in zip(empty["row"], unknown, strict=True))
    for number, (place, row) in zip(rows["row"], parse_rows(text, rows, model), strict=True):
        yield number, place, row
