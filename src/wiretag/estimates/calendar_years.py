"""Calendar-year rates: a year's deaths over its deaths and escapement, in adult equivalents."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from wiretag.cohort.model import Solution
from wiretag.fisheries.maps import ESCAPEMENT, HOME, STRAYS
from wiretag.measures.amounts import Difference
from wiretag.measures.basis import CAUGHT, Basis
from wiretag.measures.definitions import CYER, REPORTED_CATCH, YEAR, Fish, Share, in_sound_years
from wiretag.measures.rows import Entries, Rows
from wiretag.recoveries.cells import holds
from wiretag.tables.analysis import ALL, DISTRIBUTION
from wiretag.uncertainty.quantity import Mask

IS_DOUBLE_INDEX = (pl.col("mark") == "unmarked") & (pl.col("source") == "tags")
FEWEST_AGES = 3
FEWEST_ESTIMATED_TAGS = 105
SINGLE_INDEX = "single_index"
PERIODS = ((1979, 1984), (1985, 1995), (1996, 1998), (1999, 2008), (2009, 2018), (2019, 2028))


def year_table(basis: Basis) -> pl.DataFrame:
    """Each series' years with more than one age, and the committee's verdict on each.

    Broods that are unfinished or lack escapement are left out. Unmarked cohorts from
    single index tags rest on their marked fish's tags.
    """
    solution, rows, fish = basis.solution, basis.by(*YEAR), _has_fish(basis)
    tagged = solution.cells["estimated"].to_numpy() / basis.fish_per_tag[solution.group]
    tags = rows.keys.with_columns(estimated_tags=rows.count(tagged * fish).round(6))
    tags = tags.filter(rows.has(fish)).rename({"series": "tagged"})
    return (
        _years(solution, basis.settings.selective.single_index == "all")
        .join(tags, on=["tagged", "catch_year"], maintain_order="left")
        .filter((pl.col("age_count") > 1) | (pl.col("ages_needed") == 1))
        .with_columns(
            meets_criteria=(pl.col("age_count") >= pl.col("ages_needed"))
            & (pl.col("estimated_tags") >= FEWEST_ESTIMATED_TAGS)
            & (pl.col("catch_year") < pl.col("unreported_from")).fill_null(True)
        )
        .drop("age_count", "ages_needed", "unreported_from", "tagged")
    )


def _has_fish(basis: Basis) -> Mask:
    return in_sound_years(basis.solution) & basis.has_fish


def _years(solution: Solution, single_index: bool) -> pl.DataFrame:
    """Each stock, mark and year, with the ages present, and the series that was `tagged`."""
    imputed = pl.col("single_index")
    partner = pl.col("series").gather(pl.col("partners").list.first())
    groups = solution.groups.with_columns(
        tagged=pl.when(imputed).then(partner).otherwise("series"),
        source=pl.when(imputed).then(pl.lit(SINGLE_INDEX)).otherwise(pl.lit("tags")),
    ).filter(solution.finished, ~imputed | single_index)
    last = pl.min_horizontal(
        pl.max_horizontal("last_age", "oldest_seen"),
        "end_age",
        pl.col("last_year") - pl.col("brood_year"),
    )
    present = (
        groups.with_columns(age=pl.int_ranges("first_age", last + 1, dtype=pl.Int32))
        .explode("age")
        .with_columns(catch_year=pl.col("brood_year") + pl.col("age"))
        .filter(pl.col("catch_year") >= pl.col("first_year"))
    )
    usual = pl.col("age") <= pl.col("last_age")
    return (
        present.group_by(YEAR)
        .agg(
            pl.col("stock", "mark", "unreported_from", "tagged", "source").first(),
            ages=pl.col("age").filter(usual).unique().sort().cast(pl.String).str.join(" "),
            age_count=pl.col("age").filter(usual).n_unique(),
            # Coho return at one age, so they cannot be held to three.
            ages_needed=(pl.col("last_age") - pl.col("first_age") + 1)
            .max()
            .clip(upper_bound=FEWEST_AGES),
            lower_bound=pl.col("lower_bound").any(),
        )
        .sort(YEAR)
    )


def in_years(rows: Rows, years: pl.DataFrame) -> tuple[Rows, pl.DataFrame]:
    """The rows that fall in these `years`, and their keys with all that is known of each year."""
    year = rows.among(years.select(YEAR))
    rows = rows.filter(year >= 0)
    return rows, years[year[year >= 0]].hstack(rows.labels.drop(YEAR))


def calendar_year_table(basis: Basis, years: pl.DataFrame) -> pl.DataFrame:
    """A row for each year and each fishery that took fish or is known to have been sampled."""
    rows = basis.entries.by(*YEAR, "fishery", totals=["fishery"])
    shown = rows.has(_has_fish(basis)) | rows.has(basis.is_sampled_fishery)
    rows, table = in_years(rows.filter(shown | rows.is_total("fishery")), years)
    return table.hstack(basis.columns(rows, {"cyer": (CYER, None)}))


def unmarked_year_table(basis: Basis, years: pl.DataFrame, rates: pl.DataFrame) -> pl.DataFrame:
    """The calendar-year `rates` of marked fish beside those of unmarked fish, by both methods."""
    year, key = ["stock", "catch_year"], ["stock", "catch_year", "fishery"]
    kinds = {
        "marked": pl.col("mark") == "marked",
        SINGLE_INDEX: pl.col("source") == SINGLE_INDEX,
        "double_index": IS_DOUBLE_INDEX & ~pl.col("lower_bound") & pl.col("meets_criteria"),
    }
    table = rates.filter(kinds["marked"]).select(*key, "series", "meets_criteria")
    for name, kind in kinds.items():
        side = rates.filter(kind).select(*key, pl.col("^cyer.*$").name.prefix(f"{name}_"))
        table = table.join(side, on=key, how="left", maintain_order="left")
    rows, years = in_years(basis.by(*YEAR), years)
    years, rate = years.with_row_index("year"), CYER.of(basis, rows).with_derivatives()
    pairs = years.filter(kinds["marked"]).join(
        years.filter(kinds[SINGLE_INDEX]), on=year, maintain_order="left"
    )
    gap = rate[pairs["year"].to_numpy()] - rate[pairs["year_right"].to_numpy()]
    columns = basis.summary.interval("difference", Difference(gap))
    totals = pairs.select(*year, *columns, fishery=pl.lit(ALL))
    return table.join(totals, on=key, how="left", maintain_order="left")


def period(year: pl.Expr) -> pl.Expr:
    """The committee's period that a year falls in."""
    return pl.coalesce(pl.when(year.is_between(a, b)).then(pl.lit(f"{a}-{b}")) for a, b in PERIODS)


def distribution_table(basis: Basis, years: pl.DataFrame) -> pl.DataFrame:
    """Each category's share of a year and of a period. Escapement includes pre-spawning loss."""
    years = years.with_columns(period=pl.when("meets_criteria").then(period(pl.col("catch_year"))))
    rows = basis.entries.by(*YEAR, "category")
    escaped = holds(rows.keys, pl.col("category").is_in([HOME, STRAYS]))
    caught = ~escaped & holds(rows.keys, pl.col("category").is_not_null())
    shares = {"total_mortality": CYER, "reported_catch": REPORTED_CATCH}
    tables = [
        *_shares(basis, rows.filter(caught), years, shares),
        *_shares(basis, rows.filter(escaped), years, {n: _escaping(s) for n, s in shares.items()}),
    ]
    table = pl.concat([*tables, DISTRIBUTION.empty()], how="diagonal_relaxed")
    return table.sort("series", pl.col("years").is_not_null(), "catch_year", "category")


def _escaping(share: Share) -> Share:
    assert isinstance(share.part, Fish)
    return replace(share, part=replace(share.part, kinds=ESCAPEMENT), rest=CAUGHT)


def _shares(
    basis: Basis, rows: Rows, years: pl.DataFrame, shares: dict[str, Share]
) -> Iterator[pl.DataFrame]:
    """By year; and means over each period's years that meet the criteria, in which a gap is 0."""
    rows, table = in_years(rows, years)
    has_fish, in_period = rows.has(_has_fish(basis)), table["period"].is_not_null().to_numpy()
    rates = {name: share.of(basis, rows) for name, share in shares.items()}
    columns = [each for name, rate in rates.items() for each in basis.summary.interval(name, rate)]
    yield table.hstack(columns).filter(has_fish).cast({"catch_year": pl.String})
    if not (has_fish & in_period).any():
        return
    periods = Entries(years).by("series", "period")
    means = Entries(table).by("series", "period", "category", among=in_period)
    means = means.filter(means.has(has_fish))
    at = means.among(periods.keys)
    count = periods.count(np.ones(years.height))[at]
    averaged = {name: rate.mean(means.members, count) for name, rate in rates.items()}
    yield years.select("stock", "mark", "source")[periods.first[at]].with_columns(
        *means.keys.rename({"period": "catch_year"}),
        *(each for name, mean in averaged.items() for each in basis.summary.interval(name, mean)),
        estimated_tags=periods.count(years["estimated_tags"])[at] / count,
        lower_bound=periods.has(years["lower_bound"].to_numpy())[at],
        years=count.astype(np.int64),
        meets_criteria=True,
    )
