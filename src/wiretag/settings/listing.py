"""The assumptions of a run as a table, each with its source."""

from collections.abc import Collection

import polars as pl

from wiretag.settings.fields import Section
from wiretag.settings.model import Settings, Stock
from wiretag.settings.presets import LIFE_HISTORIES, MIXED_BAG_RETENTION, UNCONFIRMED
from wiretag.settings.rulebook import Rulebook
from wiretag.settings.rules import SELECTORS, StockRule

SECTIONS = ("expansion", "cohort", "uncertainty", "selective")
SOURCES = {"expansion.spawning_ground_cv": "Alexandersdottir and others (2004), section 3.1.1"}
GIVEN, DEFAULT = "your settings", "wiretag's default"
MIXED_BAG = "mixed-bag fisheries"
# The assumption, what it applies to, its value and its source.
Row = tuple[str, str, str, str]


def unbroken_spans(numbers: Collection[int]) -> list[tuple[int, int]]:
    """The first and last of each run among distinct numbers."""
    starts = [number for number in sorted(numbers) if number - 1 not in numbers]
    ends = [number for number in sorted(numbers) if number + 1 not in numbers]
    return list(zip(starts, ends, strict=True))


def as_ranges(numbers: Collection[int]) -> str:
    """Such as "2004-2010, 2013"."""
    return ", ".join(f"{a}" if a == b else f"{a}-{b}" for a, b in unbroken_spans(numbers))


def as_text(value: object) -> str:
    """A setting's value as the table of assumptions shows it."""
    if isinstance(value, tuple):
        return ", ".join(map(as_text, value)) or "none"
    return (
        "none" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
    )


def _scope(rule: Section) -> str:
    given = {name: values for name in SELECTORS if (values := getattr(rule, name, ()))}
    parts = [
        f"{name} {as_ranges(set(v))}" if isinstance(v[0], int) else as_text(v)
        for name, v in given.items()
    ]
    return "; ".join(parts) or "all"


def rule_values(rule: Section) -> dict[str, object]:
    """What a rule assumes, without what it applies to."""
    return rule.model_dump(exclude={*SELECTORS, "source"}, exclude_none=True)


def rule_rows(place: str, rule: StockRule) -> list[Row]:
    """A row for each value that a rule gives."""
    source = rule.source or f"{GIVEN}: {place}"
    return [(key, _scope(rule), as_text(value), source) for key, value in rule_values(rule).items()]


def stock_rows(entry: Stock) -> list[Row]:
    """A row for each value that a `[[stock]]` entry gives."""
    values = entry.model_dump(exclude={"match"}, exclude_none=True)
    return [(f"stock.{key}", as_text(entry.match), as_text(v), GIVEN) for key, v in values.items()]


def list_assumptions(settings: Settings, rules: Rulebook, species: Collection[str]) -> pl.DataFrame:
    """Every value assumed, in rising order of authority."""
    rows: list[Row] = []
    schedules = {str(name): rates for name, rates in settings.cohort.natural_mortality.items()}
    for name in sorted(species):
        history = LIFE_HISTORIES[name]
        schedule, source = (
            (schedules[name], GIVEN)
            if name in schedules
            else (history.natural_mortality, history.source)
        )
        rows.append(
            ("natural_mortality", f"{name}, from the first ocean age", as_text(schedule), source)
        )
    for entry in settings.stock:
        rows += stock_rows(entry)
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
    for name in SECTIONS:
        section = getattr(settings, name)
        for key, value in dict(section).items():
            if key != "natural_mortality":
                changed = value != type(section).model_fields[key].default
                shown = "yearly" if key == "steps" and not value else as_text(value)
                rows.append(
                    (
                        f"{name}.{key}",
                        "all",
                        shown,
                        GIVEN if changed else SOURCES.get(f"{name}.{key}", DEFAULT),
                    )
                )
    table = pl.DataFrame(rows, schema=["assumption", "applies_to", "value", "source"], orient="row")
    return table.with_columns(unconfirmed=pl.col("source").str.contains(UNCONFIRMED, literal=True))
