"""The table of assumptions: every value that an analysis assumed, beside its source."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import polars as pl

from wiretag.messages import as_ranges
from wiretag.settings.approximate import FIRST_YEAR, LAST_YEAR
from wiretag.settings.fields import Section
from wiretag.settings.layers import DEFAULT, GIVEN, Layer, Source
from wiretag.settings.model import Settings, Stock
from wiretag.settings.presets import LIFE_HISTORIES, MIXED_BAG_RETENTION
from wiretag.settings.rulebook import Rulebook
from wiretag.settings.rules import SELECTORS, StockRule
from wiretag.tables.analysis import ASSUMPTIONS

SECTIONS = ("expansion", "cohort", "uncertainty", "selective")
CITED_DEFAULTS = {
    "expansion.spawning_ground_cv": Source(
        Layer.DEFAULT, "Alexandersdottir and others (2004), section 3.1.1"
    )
}
UNSET = {"steps": "yearly", "birth_month": "1"}
MIXED_BAG = "mixed-bag fisheries"
# The assumption, what it applies to, its value and its source in words.
Row = tuple[str, str, str, str]
Listed = Iterator[tuple[Row, Source]]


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
    given = vars(rule)
    parts = [
        _in_words(name, set(v)) if isinstance(v[0], int) else as_text(v)
        for name in SELECTORS
        if (v := given.get(name))
    ]
    return "; ".join(parts) or "all"


def rule_rows(source: Source, rule: StockRule) -> list[Row]:
    """A row for each value that a rule gives."""
    scope, words = _scope(rule), rule.source or source.words
    return [
        (key, scope, as_text(value), words)
        for key, value in vars(rule).items()
        if value is not None and key not in SELECTORS and key != "source"
    ]


def _row(name: str, applies_to: str, value: object, source: Source) -> tuple[Row, Source]:
    return (name, applies_to, as_text(value), source.words), source


def _of_stock(entry: Stock, source: Source) -> Listed:
    values = entry.model_dump(exclude={"match"}, exclude_defaults=True)
    if entry.run_years:
        values["run_years"] = as_ranges(set(entry.run_years))
    for key, value in values.items():
        yield _row(f"stock.{key}", as_text(entry.match), value, source)


def _of_sections(settings: Settings, sources: Mapping[str, Source]) -> Listed:
    for name in SECTIONS:
        for key, value in getattr(settings, name):
            if key != "natural_mortality":
                full = f"{name}.{key}"
                yield _row(
                    full,
                    "all but early runs" if key == "birth_month" and not value else "all",
                    UNSET[key] if key in UNSET and not value else value,
                    sources.get(full) or CITED_DEFAULTS.get(full, DEFAULT),
                )


def _of_run_timing(groups: pl.DataFrame) -> Listed:
    """The months that were taken from a stock's run, and not from the settings."""
    columns = groups["stock", "timing_basis", "birth_month", "next_run_month"]
    timed = {stock: rest for stock, *rest in columns.iter_rows() if rest[0] is not None}
    for stock, (basis, birth_month, next_run_month) in sorted(timed.items()):
        by_run = replace(DEFAULT, citation=f"{DEFAULT.citation}: {basis}")
        yield _row("stock.birth_month", stock, birth_month, by_run)
        yield _row("stock.next_run_month", stock, str(next_run_month), DEFAULT)


def _listed(
    settings: Settings, sources: Mapping[str, Source], rules: Rulebook, groups: pl.DataFrame
) -> Listed:
    species = set(groups["species"])
    schedules = {str(name): rates for name, rates in settings.cohort.natural_mortality.items()}
    for name in sorted(species & LIFE_HISTORIES.keys()):
        usual = LIFE_HISTORIES[name]
        yield _row(
            "natural_mortality",
            f"{name}, from the first ocean age",
            schedules.get(name, usual.natural_mortality),
            sources.get(f"cohort.natural_mortality.{name}", Source(Layer.DEFAULT, usual.source)),
        )
    for number, entry in enumerate(settings.stock, start=1):
        yield from _of_stock(entry, sources.get(f"stock[{number}]", GIVEN))
    guessed = replace(DEFAULT, confirmed=False)
    yield _row("unmarked_retention_rate", MIXED_BAG, MIXED_BAG_RETENTION, guessed)
    for source, rule in rules.rules:
        if not rule.species or not species.isdisjoint(rule.species):
            yield from ((row, source) for row in rule_rows(source, rule))
    for each in settings.unsampled:
        yield _row(
            "unsampled catch",
            f"{each.fishery}; {each.year}; tag code {each.tag_code}",
            f"{each.catch:g} x {each.mark_rate:g} x {each.tag_rate:g}",
            GIVEN,
        )
    yield from _of_sections(settings, sources)
    yield from _of_run_timing(groups)


def assumption_table(
    settings: Settings, sources: Mapping[str, Source], rules: Rulebook, groups: pl.DataFrame
) -> pl.DataFrame:
    """Every value assumed for these groups, in rising order of authority."""
    rows = [
        (*row, not by.confirmed, by.layer.name.lower(), by.approximate, by.citation)
        for row, by in _listed(settings, sources, rules, groups)
    ]
    return pl.DataFrame(rows, schema=ASSUMPTIONS.schema, orient="row")
