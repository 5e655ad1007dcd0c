"""All that an analysis takes as given: the settings, the tables they name, and their sources."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import polars as pl

from wiretag.conventions.ctc.conventions import Committee, split_hrj
from wiretag.conventions.ctc.indicators import definitions
from wiretag.conventions.ctc.rates import rules_for_catch
from wiretag.conventions.ctc.records import Supplied
from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.fisheries.basins import read_basins
from wiretag.fisheries.maps import Fisheries
from wiretag.fisheries.terminal import DEFAULT_AREAS, read_terminal_areas
from wiretag.formats.sources import checksum, is_copy_of, list_files, listing
from wiretag.schema import NUMBER, TEXT, YEARS, Column, Table
from wiretag.settings.auxiliary import read_auxiliary
from wiretag.settings.fields import Section
from wiretag.settings.layers import Layer, Source, resolve
from wiretag.settings.listing import MIXED_BAG, Row, as_text, assumption_table, rule_rows
from wiretag.settings.model import NaturalStock, Settings
from wiretag.settings.rulebook import Rulebook, users_rules
from wiretag.settings.rules import LengthAtAge, NaturalReturn, TotalSpawners, read_rows
from wiretag.tables.analysis import BROOD_YEAR

__all__ = ["MIXED_BAG", "Assumptions", "Row", "as_text", "rule_rows"]

NATURAL_RETURNS = Table(
    "natural_returns",
    "A natural stock's returns by brood and age, as the user gave them.",
    Column("place", TEXT, "The file and row"),
    BROOD_YEAR,
    Column("age", YEARS, "The age at return"),
    Column("terminal_run", NUMBER, "The run, or null if the escapement is given"),
    Column("escapement", NUMBER, "The escapement, or null if the run is given"),
    Column("cv", NUMBER, "The CV of whichever is given"),
    key=["brood_year", "age"],
)


@dataclass(frozen=True)
class Assumptions:
    """Everything that an analysis takes as given."""

    settings: Settings
    sources: dict[str, Source]
    rules: Rulebook
    fisheries: Fisheries
    terminal_areas: pl.DataFrame
    basins: pl.DataFrame
    lengths: Rulebook
    auxiliary: pl.DataFrame
    total_spawners: list[tuple[str, TotalSpawners]]
    natural_returns: dict[str, pl.DataFrame]
    files: list[dict[str, Any]]
    committee: Committee | None

    @classmethod
    def load(cls, settings: Settings, findings: Findings) -> Self:
        """Read the tables. This comes before the records, so that a slip is reported at once."""
        hrj_files, own = split_hrj(settings.escapement, settings)
        auxiliary = read_auxiliary(own, findings)
        rules, figures = Rulebook.of(settings, findings, auxiliary.rules), auxiliary.figures
        committee = Committee.load(settings, hrj_files, findings) if settings.ctc.in_use else None
        fisheries = committee.fisheries if committee else Fisheries.of(settings, findings)
        beneath = committee.defaults() if committee else []
        settings, sources = resolve(settings, beneath)
        if committee:
            rules = rules.including(committee.fishery_rules())
            figures = figures.vstack(committee.escapement())
        rules.check_names(fishery=fisheries.names(), region=fisheries.names("region"))
        lengths = Rulebook(())
        if settings.length_at_age is not None:
            aliases = {"age": "ages", "month": "months"}
            lengths = Rulebook(
                users_rules(read_rows(settings.length_at_age, LengthAtAge, findings, aliases))
            )
        if rules.gives("size_limit") and not lengths.rules:
            raise WiretagError(
                "size_limit needs length_at_age, a table of mean and sd by age. Add it, or give "
                "vulnerable_share in place of the size limit."
            )
        spawners = settings.total_spawners
        given_areas = DEFAULT_AREAS if settings.terminal_areas is None else settings.terminal_areas
        areas = read_terminal_areas(given_areas, findings)
        if committee and is_copy_of(given_areas, DEFAULT_AREAS):
            areas = areas.clear()  # the committee's fisheries say what is terminal
        return cls(
            settings=settings,
            sources=sources,
            rules=rules,
            fisheries=fisheries,
            terminal_areas=areas,
            basins=read_basins(settings.basins, findings),
            lengths=lengths,
            auxiliary=figures,
            total_spawners=[] if spawners is None else read_rows(spawners, TotalSpawners, findings),
            natural_returns={
                stock.name: _natural_returns(stock, findings) for stock in settings.natural_stock
            },
            files=list(_table_files("", settings)),
            committee=committee,
        )

    def already_has(self, found: Path | pl.DataFrame) -> bool:
        """Whether an input is a file that a setting names, or a copy of one."""
        return isinstance(found, Path) and checksum(found) in (f["sha256"] for f in self.files)

    def including(self, found: Iterable[Path | pl.DataFrame], findings: Findings) -> Self:
        """The same with the auxiliary data found among the records, unless a setting names it."""
        new = [each for each in found if not self.already_has(each)]
        tables = {"escapement": (*self.settings.escapement, *new)}
        return self.reloaded(self.settings.model_copy(update=tables), findings) if new else self

    def reloaded(self, settings: Settings, findings: Findings) -> Self:
        """With other settings, and only the findings that are new."""
        again = Findings()
        assumptions = self.load(settings, again)
        findings.rows += [row for row in again.rows if row not in findings.rows]
        return assumptions

    def of_supplied(self, supplied: Supplied) -> Self:
        """For records that were made from the committee's own files."""
        assert self.committee is not None
        indicators = replace(
            self.committee.indicators, listed=supplied.listed, first_ages=supplied.first_ages
        )
        committee = replace(self.committee, indicators=indicators, supplied=len(supplied.stocks))
        settings, sources = resolve(self.settings, committee.defaults())
        theirs = Source(Layer.CONVENTION, "the committee's file")
        return replace(
            self,
            sources=sources | {f"stock[{n + 1}]": theirs for n in range(committee.supplied)},
            settings=settings.model_copy(update={"stock": (*supplied.stocks, *settings.stock)}),
            committee=committee,
        )

    def among(self, stocks: Iterable[str]) -> Self:
        """With the names of all the stocks on file, which the rules choose from."""
        known = frozenset(stocks)
        return replace(
            self,
            rules=replace(self.rules, stocks=known),
            lengths=replace(self.lengths, stocks=known),
        )

    def for_catch(self, sums: pl.DataFrame, findings: Findings) -> Self:
        """With the committee's rates for the stocks, fisheries and years of these sums."""
        if self.committee is None or self.committee.tables is None:
            return self
        rates = rules_for_catch(self.committee.tables, sums, findings)
        return replace(self, rules=self.rules.including(rates))

    def unmatched(self, tallies: pl.DataFrame) -> list[str]:
        """The place of each of the user's rules and lengths that applies to none of these fish."""
        return [*self.rules.own.unmatched(tallies), *self.lengths.unmatched(tallies)]

    def table(self, groups: pl.DataFrame) -> pl.DataFrame:
        """Every value assumed for these groups, with its source."""
        return assumption_table(self.settings, self.sources, self.rules, groups)

    def record(self) -> dict[str, object]:
        """What run.json keeps: the settings, who gave each, and a checksum of each file."""
        return {
            "settings": self.settings.model_dump(mode="json"),
            "settings_layers": {key: by.layer.name.lower() for key, by in self.sources.items()},
            "settings_tables": self.files,
        }

    @property
    def indicator_names(self) -> dict[str, str]:
        """The full name of each acronym, if the stocks are the committee's."""
        return {name: row["name"] for name, row in definitions().items() if self.committee}

    @property
    def by_month(self) -> bool:
        """Whether the month of any catch may decide its cell's rates or time step."""
        cohort = self.settings.cohort
        return (
            cohort.step_months != (1,) or self.rules.selects_months or self.lengths.selects_months
        )

    @property
    def needs_months(self) -> bool:
        """Whether a recovery's month can decide its cell."""
        return self.by_month or self.fisheries.by_season or self.rules.gives("next_year_month")


def _table_files(key: str, value: object) -> Iterator[dict[str, Any]]:
    """Each file named anywhere under a setting. A table given as a frame is kept whole instead."""
    if isinstance(value, Path):
        for file in listing(list_files([value])).to_dicts():
            yield {"setting": key.lstrip("."), **file}
    elif isinstance(value, Section):
        for name, inner in value:
            yield from _table_files(f"{key}.{name}", inner)
    elif isinstance(value, tuple):
        for number, inner in enumerate(value, start=1):
            yield from _table_files(f"{key}[{number}]", inner)


def _natural_returns(stock: NaturalStock, findings: Findings) -> pl.DataFrame:
    if stock.returns is None:
        return NATURAL_RETURNS.empty()
    rows = [
        row.model_dump()
        | {"place": place, "brood_year": row.brood_year or (row.run_year or 0) - row.age}
        for place, row in read_rows(stock.returns, NaturalReturn, findings, {"year": "run_year"})
    ]
    table = pl.DataFrame(rows, schema=NATURAL_RETURNS.schema)
    if (repeats := table.filter(~pl.struct("brood_year", "age").is_first_distinct())).height:
        raise WiretagError(f"{repeats['place'][0]}: repeats a year and age. Add the two together.")
    return table
