"""Looks up, for each cell of a table, the values that the rules give it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from wiretag.settings.fields import matching, require_matches
from wiretag.settings.model import Settings
from wiretag.settings.presets import preset_rules
from wiretag.settings.rules import SELECTORS, FisheryRule, PrespawnRule, StockRule
from wiretag.settings.tables import RULE_ALIASES, read_rows

# A fishery answers to its name in the results, before pooling, and in the default map.
SELECTED_COLUMNS = {
    **{selector: (selector,) for selector in SELECTORS},
    "fishery": ("fishery", "mapped_fishery", "default_fishery"),
    "years": ("run_year",),
    "months": ("month",),
    "ages": ("age",),
}
VALUE_TYPES = {"terminal": pl.Boolean(), "selective": pl.String()}


@dataclass(frozen=True)
class Rulebook:
    """Rules in rising order of authority, each beside where it came from."""

    rules: tuple[tuple[str, StockRule], ...]

    @classmethod
    def of(cls, settings: Settings) -> Self:
        """The preset, then the user's tables, then the rules in the settings."""
        rules: list[tuple[str, StockRule]] = [("preset", r) for r in preset_rules(settings.preset)]
        for table in settings.fishery_tables:
            rules += read_rows(table, FisheryRule, RULE_ALIASES)
        if settings.prespawn_table is not None:
            rules += read_rows(settings.prespawn_table, PrespawnRule, RULE_ALIASES)
        for key in ("fishery", "prespawn"):
            rules += [(f"{key}[{n}]", rule) for n, rule in enumerate(getattr(settings, key), 1)]
        return cls(tuple(rules))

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

    def giving(self, *values: str) -> list[StockRule]:
        """The rules that set any of these values."""
        return [
            rule
            for _, rule in self.rules
            if any(getattr(rule, value, None) is not None for value in values)
        ]

    @property
    def selects_months(self) -> bool:
        """Whether catch must be kept apart by month."""
        return any(getattr(rule, "months", ()) for _, rule in self.rules)

    def look_up(self, table: pl.DataFrame, values: Sequence[str]) -> pl.DataFrame:
        """Add a column for each value, null where no rule gives it."""
        types = {value: VALUE_TYPES.get(value, pl.Float64()) for value in values}
        rules = self.giving(*values)
        if not rules:
            return table.with_columns(pl.lit(None, dtype).alias(v) for v, dtype in types.items())
        used = [name for name in SELECTORS if any(getattr(rule, name, ()) for rule in rules)]
        columns = [column for name in used or ["species"] for column in SELECTED_COLUMNS[name]]
        keys = table.select(columns).unique()

        @cache
        def fits(selector: str, wanted: tuple[str | int, ...]) -> NDArray[np.bool_]:
            each = [_fits(keys[name], wanted) for name in SELECTED_COLUMNS[selector]]
            return np.asarray(np.any(each, axis=0))

        found = {value: np.full(keys.height, None, dtype=object) for value in values}
        for rule in rules:
            applies = np.ones(keys.height, dtype=bool)
            for selector in used:
                if wanted := getattr(rule, selector, ()):
                    applies &= fits(selector, wanted)
            for value in values:
                if (given := getattr(rule, value, None)) is not None:
                    found[value][applies] = given
        keys = keys.with_columns(pl.Series(v, found[v].tolist(), types[v]) for v in values)
        return table.join(keys, on=columns, how="left", nulls_equal=True, maintain_order="left")


def _fits(column: pl.Series, wanted: tuple[str | int, ...]) -> NDArray[np.bool_]:
    if column.dtype.is_integer():
        return np.isin(column.fill_null(-1).to_numpy(), wanted)
    texts = column.cast(pl.String).fill_null("").to_numpy()
    names, anywhere = set(texts), column.name == "stock"
    fit = [name for pattern in wanted for name in matching(str(pattern), names, anywhere=anywhere)]
    return np.isin(texts, fit)
