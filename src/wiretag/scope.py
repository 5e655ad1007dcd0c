"""Which tag codes and groups a run covers, before any recovery is counted."""

from dataclasses import dataclass

import polars as pl

from wiretag.cohort.assumptions import Assumptions
from wiretag.cohort.batches import number_groups
from wiretag.cohort.groups import (
    describe_codes,
    form_groups,
    listed_codes,
    report_marks,
    select_groups,
)
from wiretag.cohort.natural import returns_table
from wiretag.errors import WiretagError, describe_choices
from wiretag.findings import Findings
from wiretag.selective.pairs import (
    assign_double_index,
    find_partners,
    form_sides,
    link_partners,
    side_numbers,
)
from wiretag.settings.fields import require_matches
from wiretag.settings.model import NaturalStock


@dataclass(frozen=True)
class Scope:
    """Tag codes with their `group` and `side`, and the groups and sides that those rows number.

    A filter narrows what is reported, not what is known: `groups` also holds the other broods,
    marks and partners that the `selected` ones draw on.
    """

    codes: pl.DataFrame
    groups: pl.DataFrame
    sides: pl.DataFrame
    natural_stocks: list[tuple[NaturalStock, str, pl.DataFrame]]
    spawners: pl.DataFrame | None


def find_scope(releases: pl.DataFrame, assumptions: Assumptions, findings: Findings) -> Scope:
    """Form the groups, apply the filters, and check the names that the settings use."""
    settings = assumptions.settings
    usable = assign_double_index(
        describe_codes(releases, assumptions.terminal_areas, settings, findings), settings
    )
    stocks = set(usable["stock"])
    _check_names(usable, assumptions)
    codes = (
        listed_codes("filter.tag_code", settings.filter.tag_code, usable)
        if settings.filter.tag_code
        else usable
    )
    groups = form_groups(codes)
    groups = groups.with_columns(select_groups(groups, settings.filter))
    natural = [
        (
            entry,
            _one_stock(f"natural_stock[{number}].indicator", entry.indicator, stocks),
            returns_table(assumptions.natural_returns[entry.name]),
        )
        for number, entry in enumerate(settings.natural_stock, start=1)
    ]
    asked = groups.filter(
        pl.col("selected") | pl.col("stock").is_in([stock for _, stock, _ in natural])
    )
    groups = _with_links(groups, codes)
    links = groups.join(asked, on="site", how="semi")["link"].explode().drop_nulls()
    linked = groups.filter(pl.col("link").list.eval(pl.element().is_in(links.implode())).list.any())
    groups = number_groups(
        groups.filter(pl.col("site").is_in(pl.concat([asked["site"], linked["site"]]).implode()))
    )
    codes = codes.join(groups.select("name", "group", "selected"), on="name", maintain_order="left")
    report_marks(codes.filter("selected"), findings)
    if (
        settings.expansion.basis == "release"
        and (uncounted := codes.filter(pl.col("production").is_null())).height
    ):
        raise WiretagError(
            f'expansion.basis = "release": tag code {uncounted["tag_code"][0]} has no count '
            "of tagged fish to scale by. Filter it out."
        )
    groups = groups.join(
        find_partners(codes), on="name", how="left", maintain_order="left"
    ).with_columns(
        released=pl.col(
            "total_released" if settings.expansion.basis == "release" else "tagged_released"
        ).cast(pl.Float64),
        series_mark="mark",
        series=pl.format("{} {}", "stock", "mark"),
    )
    sides = number_groups(form_sides(codes).with_columns(link=pl.concat_list("dit_group")))
    numbered = codes.select("tag_code", "group", side_numbers(codes, sides))
    usable = usable.select("tag_code", "production").join(numbered, on="tag_code", how="left")
    return Scope(usable, link_partners(groups), sides, natural, _spawners(assumptions, stocks))


def _with_links(groups: pl.DataFrame, codes: pl.DataFrame) -> pl.DataFrame:
    links = codes.group_by("name").agg(
        link=pl.col("dit_group").drop_nulls().unique(),
        pair_only=pl.col("dit_group").is_not_null().all(),
    )
    return groups.join(links, on="name", maintain_order="left")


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


def _one_stock(key: str, pattern: str, stocks: set[str]) -> str:
    found = sorted(require_matches(key, [pattern], stocks, anywhere=True))
    if len(found) > 1:
        raise WiretagError(
            f"{key}: {pattern!r} fits {len(found)} stocks ({'; '.join(found[:5])}). Give one name "
            "in full, or join them under [[stock]]."
        )
    return found[0]


def _spawners(assumptions: Assumptions, stocks: set[str]) -> pl.DataFrame | None:
    if assumptions.settings.total_spawners is None:
        return None
    return pl.DataFrame(
        [
            (_one_stock(f"{place}, stock", row.stock, stocks), row.year, row.total_spawners, row.cv)
            for place, row in assumptions.total_spawners
        ],
        schema={
            "stock": pl.String,
            "year": pl.Int32,
            "total_spawners": pl.Float64,
            "cv": pl.Float64,
        },
        orient="row",
    )
