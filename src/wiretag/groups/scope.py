"""Which tag codes and groups a run covers, before any recovery is counted."""

from collections.abc import Mapping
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
from wiretag.groups.stocks import one_stock, stock_names
from wiretag.groups.tag_codes import (
    NOMINAL,
    TAG_CODES,
    TAG_GROUPS,
    describe_codes,
    form_groups,
    listed_codes,
    number_groups,
    report_marks,
    select_groups,
    usable_releases,
)
from wiretag.rmis.reading import Records
from wiretag.schema import NUMBER, Column, Table
from wiretag.settings.fields import require_matches
from wiretag.settings.model import Expansion, Filter, NaturalStock
from wiretag.settings.rules import Juveniles, rows_by_year
from wiretag.tables.analysis import CONTRIBUTION

SPAWNERS = Table(
    "spawners",
    "The user's totals of spawners.",
    CONTRIBUTION.pick("stock", "year", "total_spawners"),
    Column("cv", NUMBER, "The CV of the total"),
)


@dataclass(frozen=True)
class Indicated:
    """A natural stock's `entry` in the settings, its indicator `stock`, and its tables."""

    entry: NaturalStock
    stock: str
    returns: pl.DataFrame
    juveniles: pl.DataFrame | None


@dataclass(frozen=True)
class Scope:
    """The `TAG_CODES`, `TAG_GROUPS`, `SIDES` and `SPAWNERS` of a run, and its natural stocks.

    A filter narrows what is reported, not what is known: `groups` also holds the other broods,
    marks and partners that the `selected` ones draw on. `parts` is the table of `STOCKS`, and
    `other_codes` are the tag codes of no indicator stock. `stocks_on_file` is not filtered.
    """

    codes: pl.DataFrame
    groups: pl.DataFrame
    sides: pl.DataFrame
    natural_stocks: list[Indicated]
    spawners: pl.DataFrame
    parts: pl.DataFrame
    other_codes: pl.Series
    stocks_on_file: frozenset[str]


def find_scope(records: Records, assumptions: Assumptions, findings: Findings) -> Scope:
    """Form the groups, apply the filters, and check the names that the settings use."""
    settings = assumptions.settings
    releases = usable_releases(records.releases, settings.filter.species, findings)
    usable = assign_double_index(
        describe_codes(releases, records.recoveries, assumptions, findings), settings
    )
    stocks = stock_names(usable)
    _check_names(usable, assumptions)
    natural = [
        Indicated(
            entry,
            one_stock(f"natural_stock[{number}].indicator", entry.indicator, stocks),
            assumptions.natural_returns[entry.name],
            None if entry.juveniles is None else rows_by_year(entry.juveniles, Juveniles, findings),
        )
        for number, entry in enumerate(settings.natural_stock, start=1)
    ]
    codes = _wanted_codes(usable, settings.filter)
    groups = form_groups(codes)
    groups = groups.with_columns(select_groups(groups, settings.filter, stock_names(codes)))
    groups = number_groups(_needed(groups, [each.stock for each in natural]))
    codes = codes.drop("group").join(
        groups.select("name", "group", "selected"), on="name", maintain_order="left"
    )
    report_marks(codes.filter("selected", pl.col("study_integrity").ne_missing(NOMINAL)), findings)
    parts = _parts(codes.filter(pl.col("selected").any().over("stock")), findings)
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
        parts,
        releases.join(usable, on="tag_code", how="anti")["tag_code"],
        frozenset(stocks.values()),
    )


def _wanted_codes(usable: pl.DataFrame, wanted: Filter) -> pl.DataFrame:
    codes = listed_codes("filter.tag_code", wanted.tag_code, usable) if wanted.tag_code else usable
    if wanted.exclude_tag_code:
        excluded = listed_codes("filter.exclude_tag_code", wanted.exclude_tag_code, usable)
        codes = codes.join(excluded, on="tag_code", how="anti", maintain_order="left")
    if codes.is_empty():
        raise WiretagError("filter.exclude_tag_code: no tag code is left. Exclude fewer.")
    return codes


def _parts(codes: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """What each stock is made of."""
    parts = (
        codes.group_by("stock", "part")
        .agg(
            pl.col("release_basin", "birth_month", "next_run_month").first(),
            first_brood=pl.col("brood_year").min(),
            last_brood=pl.col("brood_year").max(),
            tagged_released=pl.col("tagged").sum(),
            tag_codes=pl.col("tag_code").str.join(" "),
        )
        .sort("stock", "first_brood", "part")
    )
    joined = parts.group_by("stock").len().filter(pl.col("len") > 1)
    findings.add_each(
        "stocks_joined",
        "info",
        joined.select(pl.format("{} ({} parts)", "stock", "len")).to_series(),
        "Stocks are made of releases that RMIS codes differently: in parent stock, release site or "
        "run.",
        "Joined; stocks.csv lists the parts. To keep a part apart, name it in a [[stock]] entry. "
        "To join nothing, set join_stocks to false.",
    )
    return parts


def _needed(groups: pl.DataFrame, indicators: list[str]) -> pl.DataFrame:
    """The groups of every site that was asked for, or shares a double index group with one."""
    if groups["selected"].all():
        return groups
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
        rules.check_names(stock=stock_names(codes))
    require_matches("selective.ratio_fisheries", settings.selective.ratio_fisheries, fisheries)
    known = set(codes["dit_group"].drop_nulls())
    for number, entry in enumerate(settings.otolith, start=1):
        require_matches(f"otolith[{number}].fishery", entry.fishery, fisheries)
        if entry.dit_group not in known:
            raise WiretagError(
                f"otolith[{number}].dit_group: there is no double index group {entry.dit_group!r}. "
                + describe_choices(entry.dit_group, known)
            )


def _spawners(assumptions: Assumptions, stocks: Mapping[str, str]) -> pl.DataFrame:
    return pl.DataFrame(
        [
            (one_stock(f"{place}, stock", row.stock, stocks), row.year, row.total_spawners, row.cv)
            for place, row in assumptions.total_spawners
        ],
        schema=SPAWNERS.schema,
        orient="row",
    )
