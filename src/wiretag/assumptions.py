"""All that an analysis takes as given: the settings, the tables they name, and their sources."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import polars as pl

from wiretag.conventions.ctc.conventions import (
    AS_GIVEN,
    CONVENTIONS,
    SOURCE,
    Committee,
    conventional,
    split_hrj,
    with_defaults,
)
from wiretag.conventions.ctc.indicators import definitions
from wiretag.conventions.ctc.rates import rules_for_catch
from wiretag.conventions.ctc.records import Supplied
from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.fisheries.basins import read_basins
from wiretag.fisheries.maps import Fisheries
from wiretag.fisheries.terminal import DEFAULT_AREAS, read_terminal_areas
from wiretag.formats.sources import checksum, is_copy_of, list_files, listing
from wiretag.messages import as_ranges
from wiretag.schema import NUMBER, TEXT, YEARS, Column, Table
from wiretag.settings.approximate import FIRST_YEAR, LAST_YEAR
from wiretag.settings.auxiliary import read_auxiliary
from wiretag.settings.fields import Section
from wiretag.settings.model import NaturalStock, Settings, Stock
from wiretag.settings.presets import LIFE_HISTORIES, MIXED_BAG_RETENTION, UNCONFIRMED
from wiretag.settings.rulebook import Rulebook
from wiretag.settings.rules import (
    SELECTORS,
    LengthAtAge,
    NaturalReturn,
    StockRule,
    TotalSpawners,
    read_rows,
)
from wiretag.tables.analysis import BROOD_YEAR

SECTIONS = ("expansion", "cohort", "uncertainty", "selective")
SOURCES = {"expansion.spawning_ground_cv": "Alexandersdottir and others (2004), section 3.1.1"}
GIVEN, DEFAULT = "your settings", "wiretag's default"
UNSET = {"steps": "yearly", "birth_month": "1"}
MIXED_BAG = "mixed-bag fisheries"
# The assumption, what it applies to, its value and its source.
Row = tuple[str, str, str, str]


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
        settings = conventional(settings)
        hrj_files, own = split_hrj(settings.escapement, settings)
        auxiliary = read_auxiliary(own, findings)
        rules, figures = Rulebook.of(settings, findings, auxiliary.rules), auxiliary.figures
        committee = Committee.load(settings, hrj_files, findings) if settings.ctc.in_use else None
        fisheries = committee.fisheries if committee else Fisheries.of(settings, findings)
        if committee:
            settings = committee.with_natural_mortality(settings)
            rules = rules.including(committee.fishery_rules())
            figures = figures.vstack(committee.escapement())
        rules.check_names(fishery=fisheries.names(), region=fisheries.names("region"))
        lengths = Rulebook(())
        if settings.length_at_age is not None:
            aliases = {"age": "ages", "month": "months"}
            lengths = Rulebook(
                tuple(read_rows(settings.length_at_age, LengthAtAge, findings, aliases))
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
        settings = with_defaults(self.settings, "cohort", AS_GIVEN)
        indicators = replace(
            self.committee.indicators, listed=supplied.listed, first_ages=supplied.first_ages
        )
        return replace(
            self,
            settings=settings.model_copy(update={"stock": (*supplied.stocks, *settings.stock)}),
            committee=replace(self.committee, indicators=indicators, supplied=len(supplied.stocks)),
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

    def record(self) -> dict[str, object]:
        """What run.json keeps of these: the settings, and a checksum of each file they name."""
        return {"settings": self.settings.model_dump(mode="json"), "settings_tables": self.files}

    @property
    def indicator_names(self) -> dict[str, str]:
        """The full name of each acronym, if the stocks are the committee's."""
        return {name: row["name"] for name, row in definitions().items() if self.committee}

    @property
    def by_month(self) -> bool:
        """Whether catch must be kept apart by month."""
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


def as_text(value: object) -> str:
    """A setting's value as the table of assumptions shows it."""
    if isinstance(value, tuple):
        return ", ".join(map(as_text, value)) or "none"
    return (
        "none" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
    )


def _in_words(selector: str, values: set[int]) -> str:
    if len(values) == 1:
        return f"{selector.replace('_', ' ')} {min(values)}"
    if selector == "years" and max(values) == LAST_YEAR:
        return f"years from {min(values)}"
    if selector == "years" and min(values) == FIRST_YEAR:
        return f"years to {max(values)}"
    return f"{selector.replace('_', ' ')} {as_ranges(values)}"


def _scope(rule: Section) -> str:
    given = {name: values for name in SELECTORS if (values := getattr(rule, name, ()))}
    parts = [
        _in_words(name, set(v)) if isinstance(v[0], int) else as_text(v)
        for name, v in given.items()
    ]
    return "; ".join(parts) or "all"


def rule_values(rule: Section) -> dict[str, object]:
    """What a rule assumes, without what it applies to."""
    given = vars(rule).items()
    return {key: v for key, v in given if v is not None and key not in (*SELECTORS, "source")}


def rule_rows(place: str, rule: StockRule) -> list[Row]:
    """A row for each value that a rule gives."""
    source = rule.source or f"{GIVEN}: {place}"
    scope = _scope(rule)
    return [(key, scope, as_text(value), source) for key, value in rule_values(rule).items()]


def stock_rows(entry: Stock, source: str) -> list[Row]:
    """A row for each value that a `[[stock]]` entry gives."""
    values = entry.model_dump(exclude={"match"}, exclude_defaults=True)
    if entry.run_years:
        values["run_years"] = as_ranges(set(entry.run_years))
    return [(f"stock.{key}", as_text(entry.match), as_text(v), source) for key, v in values.items()]


def _timing_rows(groups: pl.DataFrame) -> list[Row]:
    """The months that were taken from a stock's run, and not from the settings."""
    stocks = groups.drop_nulls("timing_basis").unique("stock").sort("stock")
    rows: list[Row] = []
    for stock in stocks.select("stock", "timing_basis", "^.*_month$").iter_rows(named=True):
        name = stock["stock"]
        source = f"{DEFAULT}: {stock['timing_basis']}"
        rows.append(("stock.birth_month", name, str(stock["birth_month"]), source))
        rows.append(("stock.next_run_month", name, str(stock["next_run_month"]), DEFAULT))
    return rows


def list_assumptions(assumptions: Assumptions, groups: pl.DataFrame) -> pl.DataFrame:
    """Every value assumed for these groups, in rising order of authority."""
    settings, rules, species = assumptions.settings, assumptions.rules, set(groups["species"])
    rows: list[Row] = []
    schedules = {str(name): rates for name, rates in settings.cohort.natural_mortality.items()}
    for name in sorted(species & LIFE_HISTORIES.keys()):
        history = LIFE_HISTORIES[name]
        schedule, source = (
            (schedules[name], GIVEN)
            if name in schedules
            else (history.natural_mortality, history.source)
        )
        rows.append(
            ("natural_mortality", f"{name}, from the first ocean age", as_text(schedule), source)
        )
    supplied = assumptions.committee.supplied if assumptions.committee else 0
    for number, entry in enumerate(settings.stock):
        rows += stock_rows(entry, "the committee's file" if number < supplied else GIVEN)
    rows.append(
        (
            "unmarked_retention_rate",
            MIXED_BAG,
            as_text(MIXED_BAG_RETENTION),
            UNCONFIRMED + DEFAULT,
        )
    )
    for place, rule in rules.rules:
        if not rule.species or set(rule.species) & set(species):
            rows += rule_rows(place, rule)
    rows += [
        (
            "unsampled catch",
            f"{each.fishery}; {each.year}; tag code {each.tag_code}",
            f"{each.catch:g} x {each.mark_rate:g} x {each.tag_rate:g}",
            GIVEN,
        )
        for each in settings.unsampled
    ]
    conventions = CONVENTIONS if assumptions.committee else {}
    for name in SECTIONS:
        section, theirs = getattr(settings, name), conventions.get(name, {})
        theirs = {**theirs, **(AS_GIVEN if supplied else {})}
        for key, value in dict(section).items():
            if key != "natural_mortality":
                changed = value != type(section).model_fields[key].default
                source = GIVEN if changed else SOURCES.get(f"{name}.{key}", DEFAULT)
                shown = UNSET[key] if key in UNSET and not value else as_text(value)
                rows.append(
                    (
                        f"{name}.{key}",
                        "all but early runs" if key == "birth_month" and not value else "all",
                        shown,
                        SOURCE if (key, value) in theirs.items() else source,
                    )
                )
    rows += _timing_rows(groups)
    table = pl.DataFrame(rows, schema=["assumption", "applies_to", "value", "source"], orient="row")
    return table.with_columns(unconfirmed=pl.col("source").str.contains(UNCONFIRMED, literal=True))
