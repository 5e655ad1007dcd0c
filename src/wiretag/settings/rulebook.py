"""Looks up, for each cell of a table, the values that the rules give it."""

import zlib
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from typing import Any, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from wiretag.findings import Findings
from wiretag.settings.fields import matching, require_matches
from wiretag.settings.layers import GIVEN, Layer, Source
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
    "ocean_ages": ("ocean_age",),
}
Selectors = tuple[tuple[str, tuple[Any, ...]], ...]
PlainRule = tuple[Selectors, dict[str, Any]]
Positions = NDArray[np.uint32]
Sourced = tuple[Source, StockRule]
VALUE_TYPES = {"terminal": pl.Boolean(), "selective": pl.String()}
OCEAN_AGE = (pl.col("run_year") - pl.col("brood_year") - pl.col("first_age") + 1).clip(0, 10)
CALENDAR_MONTH = (pl.col("run_month") - 1) % 12 + 1
LEGAL_SIZE = ("size_limit", "vulnerable_share")
# These are settled for each recovery, before any is added to a cell.
OF_RECOVERIES = ("selective", "total_cv", "awareness", "next_year_month")
# These apply to every age that a fishery meets, even one of which it lands none.
OF_ALL_AGES = (*LEGAL_SIZE, "smallest_caught", "sublegal_share", "sublegal_catchability", "mean")
# The selectors that tell apart the fish of one stock that one fishery meets in one year.
WITHIN_A_SEASON = ("months", "ages", "ocean_ages")
MID_YEAR_MONTH = 7
# There are several ways to describe shakers, and non-retention. A rule that gives any value of a
# key here sets aside what lower layers say of the values beside it, so that two ways are not mixed.
DISPLACING = {
    LEGAL_SIZE: ("vulnerable_share", "sublegal_share", "sublegal_cv"),
    ("non_retention_ratio", "reported_catch"): (
        "non_retention_ratio",
        "legal_selectivity",
        "sublegal_selectivity",
        "reported_catch",
        "legal_encounters",
        "sublegal_encounters",
        "non_retention_cv",
        "shaker_scale",
    ),
}


def users_rules(
    rules: Iterable[tuple[str, StockRule]], *, is_key: bool = False
) -> tuple[Sourced, ...]:
    """The user's own rules, from beside their places."""
    return tuple(
        (
            Source(Layer.USER, rule.source or f"{GIVEN.citation}: {at}", place=at, is_key=is_key),
            rule,
        )
        for at, rule in rules
    )


@dataclass(frozen=True)
class Rulebook:
    """Rules in rising order of authority, each beside its `Source`.

    `stocks` are all those of the run. A rule that gives one's name in full is about that one
    alone, even in a table that holds only a stock with a longer name.
    """

    rules: tuple[Sourced, ...]
    stocks: frozenset[str] = frozenset()

    @classmethod
    def of(
        cls, settings: Settings, findings: Findings, further: Sequence[tuple[str, StockRule]] = ()
    ) -> Self:
        """The preset, the user's tables, any `further` rules, then the rules in the settings."""
        rules: list[tuple[str, StockRule]] = []
        for table in settings.fishery_tables:
            rules += read_rows(table, FisheryRule, findings, RULE_ALIASES)
        if settings.prespawn_table is not None:
            rules += read_rows(settings.prespawn_table, PrespawnRule, findings, RULE_ALIASES)
        rules += further
        keyed = (
            (f"{key}[{number}]", rule)
            for key in ("fishery", "prespawn")
            for number, rule in enumerate(getattr(settings, key), start=1)
        )
        return cls(
            (*preset_rules(settings.preset), *users_rules(rules), *users_rules(keyed, is_key=True))
        )

    def including(self, rules: Iterable[Sourced]) -> Self:
        """With further rules, each after those of its own layer."""
        entries = sorted([*self.rules, *rules], key=lambda entry: entry[0].layer)
        return replace(self, rules=tuple(entries))

    def _above(self, layer: Layer) -> Self:
        return replace(self, rules=tuple(entry for entry in self.rules if entry[0].layer > layer))

    @cached_property
    def without_preset(self) -> Self:
        """All the other rules."""
        return self._above(Layer.PRESET)

    @cached_property
    def own(self) -> Self:
        """Only the user's own rules."""
        return self._above(Layer.CONVENTION)

    def check_names(self, **known: Collection[str]) -> None:
        """Refuse a user's rule that names a fishery, region or stock that does not exist."""
        checked: set[tuple[str, str]] = set()
        for source, rule in self.own.rules:
            for selector, names in known.items():
                for pattern in getattr(rule, selector, ()):
                    if (selector, pattern) not in checked:
                        key = f"{source.place}{'.' if source.is_key else ', '}{selector}"
                        require_matches(key, [pattern], names, anywhere=selector == "stock")
                        checked.add((selector, pattern))

    @cached_property
    def plain(self) -> list[PlainRule]:
        """Each rule as its selectors and its values. Tables can hold thousands."""
        given = [{name: getattr(r, name) for name in r.model_fields_set} for _, r in self.rules]
        return [
            (
                tuple((name, each[name]) for name in SELECTORS if each.get(name)),
                {n: value for n, value in each.items() if n not in SELECTORS and value is not None},
            )
            for each in given
        ]

    @cached_property
    def _values_given(self) -> set[str]:
        return {name for _, values in self.plain for name in values}

    def gives(self, *values: str) -> bool:
        """Whether any rule sets any of these values."""
        return not self._values_given.isdisjoint(values)

    @cached_property
    def selects_months(self) -> bool:
        """Whether any rule goes by month."""
        return any(name == "months" for selectors, _ in self.plain for name, _ in selectors)

    @cached_property
    def columns_selected_on(self) -> set[str]:
        """The columns of a table that any rule goes by."""
        used = {name for selectors, _ in self.plain for name, _ in selectors}
        return {column for name in used for column in SELECTED_COLUMNS[name]}

    def unmatched(self, catch: pl.DataFrame) -> list[str]:
        """The place of each rule that applies to none of the fish that this catch tells of."""
        if not self.rules or catch.is_empty():
            return [source.place for source, _ in self.rules]
        first, last = catch["first_age"].to_numpy().min(), catch["age"].to_numpy().max()
        ages_met = {"ages": range(first, last + 1), "ocean_ages": range(last - first + 2)}
        rules = []
        for selectors, values in self.plain:
            kept = dict(selectors)
            if not values.keys().isdisjoint(OF_ALL_AGES):
                kept = {n: v for n, v in kept.items() if set(v).isdisjoint(ages_met.get(n, ()))}
            if "closed_effort" in values:  # nothing is landed in such a fishery
                kept = {n: v for n, v in kept.items() if n in ("species", "stock", "years")}
            rules.append((tuple(kept.items()), values))
        dated = catch.with_columns(month=CALENDAR_MONTH)
        applying = _applying(rules, _keys(dated, rules)[0], self.stocks)
        return [by.place for (by, _), at in zip(self.rules, applying, strict=True) if not len(at)]

    def fitting(self, table: pl.DataFrame) -> NDArray[np.bool_]:
        """By rule and row of the table: whether the rule applies."""
        keys, position = _keys(table, self.plain)
        fits = np.zeros((len(self.rules), keys.height), bool)
        for number, at in enumerate(_applying(self.plain, keys, self.stocks)):
            fits[number, at] = True
        return fits[:, position]

    def look_up(self, table: pl.DataFrame, values: Sequence[str]) -> pl.DataFrame:
        """Add a column for each value, null where no rule gives it."""
        position, numbers = self._last_words(table, values)
        found = []
        for value in values:
            dtype = VALUE_TYPES.get(value, pl.Float64())
            if value not in numbers:
                found.append(pl.Series(value, [None], dtype).new_from_index(0, table.height))
                continue
            used = np.flatnonzero(np.bincount(numbers[value] + 1))
            given = [self.plain[number - 1][1][value] if number else None for number in used]
            by_key = np.searchsorted(used, numbers[value] + 1)
            if value in VALUE_TYPES:
                found.append(pl.Series(value, given, dtype)[by_key[position]])
            else:
                rates = np.array(given, np.float64)[by_key][position]
                found.append(pl.Series(value, rates, nan_to_null=True))
        return (
            table.with_columns(found) if set(values) & set(table.columns) else table.hstack(found)
        )

    def rules_applied(self, table: pl.DataFrame) -> pl.DataFrame:
        """For each value that any rule gives, the number of the rule that each row gets it from."""
        position, numbers = self._last_words(table, sorted(self._values_given - {"source"}))
        return pl.DataFrame(
            pl.Series(value, rule[position]).replace(-1, None) for value, rule in numbers.items()
        )

    def _last_words(
        self, table: pl.DataFrame, values: Sequence[str]
    ) -> tuple[Positions, dict[str, NDArray[np.int32]]]:
        """Each row's key, and by value the number of the rule that gives it to each key, or -1."""
        wanted = self._values_given & set(values)
        displacing = {
            causes: wanted.intersection(displaced)
            for causes, displaced in DISPLACING.items()
            if not wanted.isdisjoint(displaced)
        }
        relevant = wanted.union(*displacing)
        numbers = [n for n, (_, given) in enumerate(self.plain) if not relevant.isdisjoint(given)]
        if not numbers:
            return np.zeros(0, np.uint32), {}
        if self._by_stock:
            others = self._of_other_stocks(table)
            numbers = [number for number in numbers if number not in others] or numbers[:1]
        rules = [self.plain[number] for number in numbers]
        keys, position = _keys(table, rules)
        found = {value: np.full(keys.height, -1, np.int32) for value in sorted(wanted)}
        for number, (_, given), at in zip(
            numbers, rules, _applying(rules, keys, self.stocks), strict=True
        ):
            if not len(at):
                continue
            start = self._layer_starts[number]
            for causes, displaced in displacing.items() if start else ():
                for value in displaced if not given.keys().isdisjoint(causes) else ():
                    found[value][at[found[value][at] < start]] = -1
            for value in wanted.intersection(given):
                found[value][at] = number
        return position, found

    @cached_property
    def _by_stock(self) -> dict[str, list[int]]:
        """The numbers of a convention's rules for each stock. They are most of all rules."""
        found = defaultdict(list)
        for number, (source, rule) in enumerate(self.rules):
            if source.layer == Layer.CONVENTION and len(rule.stock) == 1:
                found[rule.stock[0]].append(number)
        return found

    def _of_other_stocks(self, table: pl.DataFrame) -> set[int]:
        absent = self._by_stock.keys() - set(table["stock"].unique())
        return {number for stock in absent for number in self._by_stock[stock]}

    @cached_property
    def _layer_starts(self) -> list[int]:
        """For each rule, the number of the first rule of its layer."""
        layers = [source.layer for source, _ in self.rules]
        first = {layer: layers.index(layer) for layer in set(layers)}
        return [first[layer] for layer in layers]


def months_told_apart(catch: pl.DataFrame, rules: Rulebook, lengths: Rulebook) -> pl.Series:
    """The `month` of each row of catch, as far as any rule can tell it from the others.

    Months that the same rules apply to are one, under the first of them. That is null for the
    months that are like catch with no date. A fishery's catch of one age says how many of all
    ages it met, so a rule counts if it is for any from the row's `first_age` to its `last_age`.
    """

    def by_month(book: Rulebook) -> list[PlainRule]:
        return [
            (selectors, values)
            for selectors, values in book.plain
            if "months" in dict(selectors) and values.keys() - {"source", *OF_RECOVERIES}
        ]

    dated, grown = by_month(rules), by_month(lengths)
    limits = [rule for rule in rules.plain if "size_limit" in rule[1] and grown]
    keys, position = _keys(catch, [*dated, *grown, *limits], ["first_age", "last_age"])
    growth = _marks(grown, keys, rules.stocks)
    growth[:, 0] = growth[:, MID_YEAR_MONTH]  # a fish with no date takes its length at mid-year
    marks = _marks(dated, keys, rules.stocks) + growth * (_marks(limits, keys, rules.stocks) > 0)
    first_alike = (marks[:, :, None] == marks[:, None, :]).argmax(axis=2)
    months = first_alike[position, catch["month"].fill_null(0).to_numpy()]
    return pl.Series("month", months, catch["month"].dtype).replace(0, None)


def _marks(
    rules: list[PlainRule], keys: pl.DataFrame, stocks: frozenset[str]
) -> NDArray[np.uint64]:
    """By key and month, a number that differs if the rules that apply do. Month 0 is no date."""
    marks = np.zeros((keys.height, 13), np.uint64)
    first, last = keys["first_age"].to_numpy()[:, None], keys["last_age"].to_numpy()[:, None]
    seasons = [(tuple(s for s in each if s[0] not in WITHIN_A_SEASON), v) for each, v in rules]
    for (selectors, _), applying in zip(rules, _applying(seasons, keys, stocks), strict=True):
        given, at = dict(selectors), applying
        if ages := given.get("ages"):
            at = at[((first[at] <= ages) & (ages <= last[at])).any(axis=1)]
        if ocean_ages := given.get("ocean_ages"):
            at = at[min(ocean_ages) <= (last - first + 1)[at, 0]]
        mark = zlib.crc32(repr(selectors).encode()) + 1
        marks[at[:, None], list(given.get("months") or range(13))] += np.uint64(mark)
    return marks


@lru_cache(maxsize=4096)
def _named(pattern: str, names: frozenset[str], anywhere: bool) -> list[str]:
    return matching(pattern, names, anywhere=anywhere)


def _applying(
    rules: list[PlainRule], keys: pl.DataFrame, stocks: frozenset[str]
) -> Iterator[NDArray[np.intp]]:
    """The positions of the keys that each rule applies to."""
    hashes = keys.select(pl.all().hash())

    @cache
    def coded(column: str) -> tuple[dict[Any, int], NDArray[Any]]:
        """A number for each value present, and each key's number."""
        _, first, numbers = np.unique(
            hashes[column].to_numpy(), return_index=True, return_inverse=True
        )
        values = keys[column]
        return {values.item(row): n for n, row in enumerate(first.tolist())}, numbers

    @cache
    def fitting(selector: str, wanted: tuple[Any, ...]) -> NDArray[np.bool_]:
        columns = [coded(column) for column in SELECTED_COLUMNS[selector]]
        if isinstance(wanted[0], str):
            names = frozenset(name for numbers, _ in columns for name in numbers if name)
            if selector == "stock" and stocks:
                names = stocks if names <= stocks else stocks | names
            wanted = tuple(n for p in wanted for n in _named(p, names, selector == "stock"))
        fits = np.zeros(keys.height, bool)
        for numbers, ranks in columns:
            chosen = np.zeros(len(numbers), bool)
            chosen[[numbers[value] for value in wanted if value in numbers]] = True
            fits |= chosen[ranks]
        return fits

    @cache
    def positions(selectors: Selectors) -> NDArray[np.intp]:
        """Many rules differ only in their last selector, and so share this work."""
        if not selectors:
            return np.arange(keys.height)
        at = positions(selectors[:-1])
        return at[fitting(*selectors[-1])[at]] if len(at) else at

    return (positions(selectors) for selectors, _ in rules)


def _keys(
    table: pl.DataFrame, rules: list[PlainRule], further: Sequence[str] = ()
) -> tuple[pl.DataFrame, Positions]:
    """The distinct combinations of whatever the rules select on, and each row's among them."""
    used = sorted({name for selectors, _ in rules for name, _ in selectors}) or ["species"]
    rows = table[[*(column for name in used for column in SELECTED_COLUMNS[name]), *further]]
    if rows.is_empty():
        return rows, np.zeros(0, np.uint32)
    hashes = rows.hash_rows()
    distinct = hashes.arg_unique()
    known = hashes.to_numpy()[distinct.to_numpy()]
    numbers = pl.Series(np.arange(len(known), dtype=np.uint32))
    return rows[distinct], hashes.replace_strict(pl.Series(known), numbers).to_numpy()
