"""All that an analysis takes as given: the settings, the tables they name, and their sources."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import polars as pl

from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.fisheries.basins import Basins, read_basins
from wiretag.fisheries.maps import Fisheries
from wiretag.fisheries.terminal import read_terminal_areas
from wiretag.formats.publishing import Writer
from wiretag.formats.sources import checksum, list_files, listing
from wiretag.rmis.reading import Records
from wiretag.schema import NUMBER, TEXT, YEARS, Column, Table
from wiretag.settings.auxiliary import Auxiliary, read_auxiliary
from wiretag.settings.fields import Section
from wiretag.settings.layers import Defaults, Source, report_departures, resolve
from wiretag.settings.listing import assumption_table
from wiretag.settings.model import NaturalStock, Settings, Stock
from wiretag.settings.rulebook import Rulebook, Sourced, users_rules
from wiretag.settings.rules import LengthAtAge, NaturalReturn, TotalSpawners, read_rows
from wiretag.tables.analysis import BROOD_YEAR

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


Tables = dict[str, pl.DataFrame]


@dataclass(frozen=True)
class Convention:
    """An agency's way of analysing: its settings, maps and stocks in, and its own tables out.

    The pipeline calls each method at its stage, in the order below. Here they do as wiretag does
    by itself, and an adapter in `conventions` overrides those in which its agency differs.
    """

    fisheries: Fisheries

    @classmethod
    def load(cls, settings: Settings, findings: Findings) -> Self:
        """Read the fishery map, and any files of its own that the settings name."""
        return cls(Fisheries.of(settings, findings))

    def defaults(self) -> list[Defaults]:
        """Its settings, for the keys that the user does not give."""
        return []

    def stocks(self) -> list[tuple[Source, Stock]]:
        """Its `[[stock]]` entries, which go before the user's."""
        return []

    def rules(self) -> list[Sourced]:
        """Its rules, which lie between the preset's and the user's."""
        return []

    def auxiliary(self, settings: Settings, findings: Findings) -> Auxiliary:
        """The user's own escapement and catch, in any form that it knows."""
        return read_auxiliary(settings.escapement, findings)

    def terminal_areas(self, settings: Settings, findings: Findings) -> pl.DataFrame:
        """The `TERMINAL_AREAS`."""
        return read_terminal_areas(settings.terminal_areas, findings)

    def with_records(
        self, records: Records, assumptions: "Assumptions", findings: Findings
    ) -> tuple[Records, "Assumptions"]:
        """Take in any of its own files that were among the inputs."""
        return records, assumptions

    def assign_stocks(self, releases: pl.DataFrame, findings: Findings) -> pl.DataFrame:
        """The releases to analyse, with `indicator` and `indicator_age` if it defines stocks."""
        return releases

    def rules_for_catch(self, sums: pl.DataFrame, findings: Findings) -> list[Sourced]:
        """Further rules, which depend on where and when the fish were caught."""
        return []

    def estimate(self, basis: Any) -> Tables:
        """Its own tables of one batch of stocks, from their `measures.basis.Basis`."""
        return {}

    def finish(
        self,
        tables: Tables,
        assumptions: "Assumptions",
        rerun: Callable[["Assumptions"], Tables],
        findings: Findings,
    ) -> Tables:
        """Its tables that need all the estimates. `rerun` makes those under other assumptions."""
        return {}

    def files(self, tables: Mapping[str, pl.DataFrame], settings: Settings) -> dict[str, Writer]:
        """Files in its own formats, by their paths in the folder of results."""
        return {}

    def words(self) -> dict[str, dict[str, str]]:
        """For pages: its `indicators` and `fishery_words` in full, and its `additions` to RMIS."""
        return {}


@dataclass(frozen=True)
class Assumptions:
    """Everything that an analysis takes as given.

    `settings` are those that run, and `sources` says by key where any but a default came from.
    """

    settings: Settings
    sources: dict[str, Source]
    rules: Rulebook
    terminal_areas: pl.DataFrame
    basins: Basins
    lengths: Rulebook
    auxiliary: pl.DataFrame
    total_spawners: list[tuple[str, TotalSpawners]]
    natural_returns: dict[str, pl.DataFrame]
    files: list[dict[str, Any]]
    convention: Convention

    @classmethod
    def load(cls, given: Settings, findings: Findings, kind: type[Convention]) -> Self:
        """Read the tables. This comes before the records, so that a slip is reported at once."""
        convention = kind.load(given, findings)
        settings, sources = _resolved(given, convention)
        report_departures(given, convention.defaults(), findings)
        auxiliary, fisheries = convention.auxiliary(settings, findings), convention.fisheries
        rules = Rulebook.of(settings, findings, auxiliary.rules).including(convention.rules())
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
        return cls(
            settings=settings,
            sources=sources,
            rules=rules,
            terminal_areas=convention.terminal_areas(settings, findings),
            basins=read_basins(settings.basins, findings),
            lengths=lengths,
            auxiliary=auxiliary.figures,
            total_spawners=[] if spawners is None else read_rows(spawners, TotalSpawners, findings),
            natural_returns={
                stock.name: _natural_returns(stock, findings) for stock in settings.natural_stock
            },
            files=list(_table_files("", settings)),
            convention=convention,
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
        assumptions = self.load(settings, again, type(self.convention))
        findings.rows += [row for row in again.rows if row not in findings.rows]
        return assumptions

    def under(self, convention: Convention) -> Self:
        """With a convention that the records have told more about its stocks or settings."""
        settings, sources = _resolved(self.settings, convention)
        return replace(self, settings=settings, sources=sources, convention=convention)

    def among(self, stocks: Iterable[str]) -> Self:
        """With the names of all the stocks on file, which the rules choose from."""
        known = frozenset(stocks)
        return replace(
            self,
            rules=replace(self.rules, stocks=known),
            lengths=replace(self.lengths, stocks=known),
        )

    def for_catch(self, sums: pl.DataFrame, findings: Findings) -> Self:
        """With the convention's rates for the stocks, fisheries and years of these sums."""
        rates = self.convention.rules_for_catch(sums, findings)
        return replace(self, rules=self.rules.including(rates)) if rates else self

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
    def fisheries(self) -> Fisheries:
        """The fishery maps and pools in use."""
        return self.convention.fisheries

    @property
    def indicator_names(self) -> dict[str, str]:
        """The full name of each acronym, if the convention defines the stocks."""
        return self.convention.words().get("indicators", {})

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


def _resolved(given: Settings, convention: Convention) -> tuple[Settings, dict[str, Source]]:
    settings, sources = resolve(given, convention.defaults())
    if theirs := [each for each in convention.stocks() if each[1] not in settings.stock]:
        sources |= {f"stock[{n}]": source for n, (source, _) in enumerate(theirs, start=1)}
        values = dict(settings) | {"stock": (*(entry for _, entry in theirs), *settings.stock)}
        settings = Settings.model_construct(settings.model_fields_set, **values)
    return settings, sources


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
