"""Which tag codes and groups a run covers, before any recovery is counted."""

from dataclasses import dataclass

import polars as pl

from wiretag.assumptions import Assumptions
from wiretag.errors import WiretagError, describe_choices
from wiretag.findings import Findings
from wiretag.groups.pairs import (
    assign_double_index,
    find_partners,
    form_sides,
    link_partners,
    side_numbers,
)
from wiretag.groups.tag_codes import (
    TAG_CODES,
    TAG_GROUPS,
    describe_codes,
    form_groups,
    listed_codes,
    number_groups,
    report_marks,
    select_groups,
)
from wiretag.schema import NUMBER, Column, Table
from wiretag.settings.fields import require_matches
from wiretag.settings.model import Expansion, NaturalStock
from wiretag.tables.analysis import CONTRIBUTION

SPAWNERS = Table(
    "spawners",
    "The user's totals of spawners.",
    CONTRIBUTION.pick("stock", "year", "total_spawners"),
    Column("cv", NUMBER, "The CV of the total"),
)


@dataclass(frozen=True)
class Indicated:
    """A natural stock's `entry` in the settings, its indicator `stock`, and its `returns`."""

    entry: NaturalStock
    stock: str
    returns: pl.DataFrame


@dataclass(frozen=True)
class Scope:
    """The `TAG_CODES`, `TAG_GROUPS`, `SIDES` and `SPAWNERS` of a run, and its natural stocks.

    A filter narrows what is reported, not what is known: `groups` also holds the other broods,
    marks and partners that the `selected` ones draw on.
    """

    codes: pl.DataFrame
    groups: pl.DataFrame
    sides: pl.DataFrame
    natural_stocks: list[Indicated]
    spawners: pl.DataFrame


def find_scope(releases: pl.DataFrame, assumptions: Assumptions, findings: Findings) -> Scope:
    """Form the groups, apply the filters, and check the names that the settings use."""
    settings = assumptions.settings
    usable = assign_double_index(
        describe_codes(releases, assumptions.terminal_areas, settings, findings), settings
    )
    stocks = set(usable["stock"])
    _check_names(usable, assumptions)
    natural = [
        Indicated(
            entry,
            one_stock(f"natural_stock[{number}].indicator", entry.indicator, stocks),
            assumptions.natural_returns[entry.name],
        )
        for number, entry in enumerate(settings.natural_stock, start=1)
    ]
    listed = settings.filter.tag_code
    codes = listed_codes("filter.tag_code", listed, usable) if listed else usable
    groups = form_groups(codes)
    groups = groups.with_columns(select_groups(groups, settings.filter))
    groups = number_groups(_needed(groups, [each.stock for each in natural]))
    codes = codes.drop("group").join(
        groups.select("name", "group", "selected"), on="name", maintain_order="left"
    )
    report_marks(codes.filter("selected"), findings)
    groups = link_partners(groups, find_partners(codes), _released(codes, settings.expansion))
    sides = form_sides(codes, groups)
    numbers = codes.select("tag_code", "group", side_numbers(codes, sides))
    return Scope(
        TAG_CODES.conform(
            usable.drop("group", "side").join(
                numbers, on="tag_code", how="left", maintain_order="left"
            )
        ),
        TAG_GROUPS.complete(groups),
        sides,
        natural,
        _spawners(assumptions, stocks),
    )


def _needed(groups: pl.DataFrame, indicators: list[str]) -> pl.DataFrame:
    """The groups of every site that was asked for, or shares a double index group with one."""
    asked = groups.filter(pl.col("selected") | pl.col("stock").is_in(indicators)).select("site")
    links = groups.select("site", "dit_groups").explode("dit_groups").drop_nulls()
    linked = links.join(links.join(asked, on="site", how="semi"), on="dit_groups", how="semi")
    return groups.join(pl.concat([asked, linked.select("site")]), on="site", how="semi")


def _released(codes: pl.DataFrame, settings: Expansion) -> str:
    """The count of fish released that results are scaled to."""
    if settings.basis == "tagged":
        return "tagged_released"
    if (uncounted := codes.filter(pl.col("production").is_null())).height:
        raise WiretagError(
            f'expansion.basis = "release": tag code {uncounted["tag_code"][0]} has no count '
            "of tagged fish to scale by. Filter it out."
        )
    return "total_released"


def _check_names(codes: pl.DataFrame, assumptions: Assumptions) -> None:
    settings, fisheries = assumptions.settings, assumptions.fisheries.names()
    for rules in (assumptions.rules, assumptions.lengths):
        rules.check_names(stock=set(codes["stock"]))
    require_matches("selective.ratio_fisheries", settings.selective.ratio_fisheries, fisheries)
    known = set(codes["dit_group"].drop_nulls())
    for number, entry in enumerate(settings.otolith, start=1):
        require_matches(f"otolith[{number}].fishery", entry.fishery, fisheries)
        if entry.dit_group not in known:
            raise WiretagError(
                f"otolith[{number}].dit_group: there is no double index group {entry.dit_group!r}. "
                + describe_choices(entry.dit_group, known)
            )


def one_stock(key: str, pattern: str, stocks: set[str]) -> str:
    """The one stock that a name, or a part of one, fits."""
    if pattern in stocks:
        return pattern
    found = sorted(require_matches(key, [pattern], stocks, anywhere=True))
    if len(found) > 1:
        raise WiretagError(
            f"{key}: {pattern!r} fits {len(found)} stocks ({'; '.join(found[:5])}). Give one name "
            "in full, or join them under [[stock]]."
        )
    return found[0]


def _spawners(assumptions: Assumptions, stocks: set[str]) -> pl.DataFrame:
    return pl.DataFrame(
        [
            (one_stock(f"{place}, stock", row.stock, stocks), row.year, row.total_spawners, row.cv)
            for place, row in assumptions.total_spawners
        ],
        schema=SPAWNERS.schema,
        orient="row",
    )
