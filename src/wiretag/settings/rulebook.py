"""Looks up, for each cell of a table, the values that the rules give it."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, reduce
from itertools import starmap
from operator import and_, or_
from typing import Any, Self

import polars as pl

from wiretag.findings import Findings
from wiretag.settings.fields import matching, require_matches
from wiretag.settings.model import Settings
from wiretag.settings.presets import preset_rules
from wiretag.settings.rules import (
    RULE_ALIASES,
    SELECTORS,
    FisheryRule,
    PrespawnRule,
    StockRule,
    read_rows,
)

# A fishery answers to its name in the results, before pooling, and in the default map.
SELECTED_COLUMNS = {
    **{selector: (selector,) for selector in SELECTORS},
    "fishery": ("fishery", "mapped_fishery", "default_fishery"),
    "years": ("run_year",),
    "months": ("month",),
    "ages": ("age",),
}
PlainRule = tuple[list[tuple[str, tuple[Any, ...]]], dict[str, Any]]
VALUE_TYPES = {"terminal": pl.Boolean(), "selective": pl.String()}


@dataclass(frozen=True)
class Rulebook:
    """Rules in rising order of authority, each beside where it came from."""

    rules: tuple[tuple[str, StockRule], ...]

    @classmethod
    def of(
        cls, settings: Settings, findings: Findings, further: Sequence[tuple[str, StockRule]] = ()
    ) -> Self:
        """The preset, the user's tables, any `further` rules, then the rules in the settings."""
        rules: list[tuple[str, StockRule]] = [("preset", r) for r in preset_rules(settings.preset)]
        for table in settings.fishery_tables:
            rules += read_rows(table, FisheryRule, findings, RULE_ALIASES)
        if settings.prespawn_table is not None:
            rules += read_rows(settings.prespawn_table, PrespawnRule, findings, RULE_ALIASES)
        rules += further
        for key in ("fishery", "prespawn"):
            rules += [(f"{key}[{n}]", rule) for n, rule in enumerate(getattr(settings, key), 1)]
        return cls(tuple(rules))

    @cached_property
    def without_preset(self) -> Self:
        """Only the user's own rules."""
        return type(self)(tuple(entry for entry in self.rules if entry[0] != "preset"))

    def check_names(self, **known: Collection[str]) -> None:
        """Refuse a user's rule that names a fishery, region or stock that does not exist."""
        checked: set[tuple[str, str]] = set()
        for place, rule in self.rules:
            for selector, names in known.items():
                for pattern in getattr(rule, selector, ()) if place != "preset" else ():
                    if (selector, pattern) not in checked:
                        key = (
                            f"{place}.{selector}" if place.endswith("]") else f"{place}, {selector}"
                        )
                        require_matches(key, [pattern], names, anywhere=selector == "stock")
                        checked.add((selector, pattern))

    @cached_property
    def _plain(self) -> list[PlainRule]:
        """Each rule as its selectors and its values. Tables can hold thousands."""
        given = [{name: getattr(r, name) for name in r.model_fields_set} for _, r in self.rules]
        return [
            (
                [(name, wanted) for name, wanted in each.items() if name in SELECTORS and wanted],
                {n: value for n, value in each.items() if n not in SELECTORS and value is not None},
            )
            for each in given
        ]

    @cached_property
    def _values_given(self) -> set[str]:
        return {name for _, values in self._plain for name in values}

    def gives(self, *values: str) -> bool:
        """Whether any rule sets any of these values."""
        return not self._values_given.isdisjoint(values)

    @cached_property
    def selects_months(self) -> bool:
        """Whether catch must be kept apart by month."""
        return any(name == "months" for selectors, _ in self._plain for name, _ in selectors)

    def unmatched(self, table: pl.DataFrame) -> list[str]:
        """Where each of the user's rules that applies to no row of the table came from."""
        own = [n for n, (place, _) in enumerate(self.rules) if place != "preset"]
        rules = [self._plain[n] for n in own]
        applying = _applying(rules, _keys(table, rules)) if own else []
        return [self.rules[n][0] for n, keys in zip(own, applying, strict=True) if not keys]

    def look_up(self, table: pl.DataFrame, values: Sequence[str]) -> pl.DataFrame:
        """Add a column for each value, null where no rule gives it."""
        types = {value: VALUE_TYPES.get(value, pl.Float64()) for value in values}
        given = self._values_given & set(values)
        absent = [pl.lit(None, types[value]).alias(value) for value in values if value not in given]
        if not given:
            return table.with_columns(absent)
        rules = [rule for rule in self._plain if not given.isdisjoint(rule[1])]
        keys = _keys(table, rules)
        columns = keys.columns
        found = _resolve(rules, keys, given)
        keys = keys.with_columns(pl.Series(v, found[v], types[v]) for v in sorted(given))
        joined = table.join(keys, on=columns, how="left", nulls_equal=True, maintain_order="left")
        return joined.with_columns(absent)


def _applying(rules: list[PlainRule], keys: pl.DataFrame) -> list[int]:
    """The keys that each rule applies to. A set of keys is held as the bits of an integer."""

    @cache
    def keys_with(selector: str) -> dict[Any, int]:
        bits: dict[Any, int] = defaultdict(int)
        for column in SELECTED_COLUMNS[selector]:
            for position, value in enumerate(keys[column].to_list()):
                bits[value] |= 1 << position
        return {value: held for value, held in bits.items() if value is not None}

    @cache
    def fitting(selector: str, wanted: tuple[Any, ...]) -> int:
        present = keys_with(selector)
        if isinstance(wanted[0], str):
            anywhere = selector == "stock"
            wanted = tuple(n for p in wanted for n in matching(p, present, anywhere=anywhere))
        return reduce(or_, (present.get(value, 0) for value in wanted), 0)

    everything = (1 << keys.height) - 1
    return [reduce(and_, starmap(fitting, selectors), everything) for selectors, _ in rules]


def _keys(table: pl.DataFrame, rules: list[PlainRule]) -> pl.DataFrame:
    """The distinct combinations of whatever the rules select on."""
    used = sorted({name for selectors, _ in rules for name, _ in selectors}) or ["species"]
    return table.select(column for name in used for column in SELECTED_COLUMNS[name]).unique()


def _resolve(rules: list[PlainRule], keys: pl.DataFrame, values: set[str]) -> dict[str, list[Any]]:
    """The last word on each value for each key."""
    everything = (1 << keys.height) - 1
    undecided = dict.fromkeys(values, everything)
    found: dict[str, list[Any]] = {value: [None] * keys.height for value in values}
    for applies, (_, given) in zip(_applying(rules, keys)[::-1], rules[::-1], strict=True):
        for value in values.intersection(given) if applies else ():
            newly = applies & undecided[value]
            undecided[value] ^= newly
            while newly:
                position = newly.bit_length() - 1
                found[value][position] = given[value]
                newly ^= 1 << position
    return found
