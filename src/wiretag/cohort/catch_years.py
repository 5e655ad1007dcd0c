"""Calendar-year rates, and the Chinook Technical Committee's mortality distribution."""

import numpy as np
import polars as pl

from wiretag.cohort.allowances import AT_SEA, TERMINAL, Allowances
from wiretag.cohort.cells import sums_by_key
from wiretag.cohort.exploitation import ALL
from wiretag.cohort.incidental import IS_CATCH, holds
from wiretag.cohort.model import Solution
from wiretag.cohort.projection import PROJECTED
from wiretag.uncertainty.intervals import Allowance
from wiretag.uncertainty.quantity import Index, Quantity, membership
from wiretag.uncertainty.summary import Summary

FEWEST_AGES = 3
FEWEST_ESTIMATED_TAGS = 105
PERIODS = ((1979, 1984), (1985, 1995), (1996, 1998), (1999, 2008), (2009, 2018), (2019, 2028))
YEAR = ["series", "catch_year"]


def _years(solution: Solution) -> pl.DataFrame:
    """Each stock, mark and year, with the ages present and the committee's verdict on it."""
    groups = solution.groups.filter(solution.finished, pl.col("series_mark") != "forward")
    last = pl.max_horizontal(pl.min_horizontal("end_age", "last_age"), "oldest_seen")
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
            pl.col("stock", "mark").first(),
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


def catch_year_tables(
    allowances: Allowances, summary: Summary
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Rates by year and fishery, and the distribution by year and category, in adult equivalents.

    Both divide by the year's deaths and escapement over all ages, and escapement includes
    pre-spawning loss. Broods that are unfinished or lack escapement are left out.
    """
    solution = allowances.solution
    groups, size = solution.groups, solution.cells.height
    about = groups.select("brood_year", "wild", "fish_per_tag")[solution.group]
    escapement = pl.when((pl.col("kind") == "spawning_ground") & ~pl.col("wild")).then(
        pl.lit("Strays")
    )
    entries = (
        solution.cells.hstack(about)
        .with_row_index("cell")
        .filter(
            solution.finished[solution.group] & (solution.removed.point > 0),
            pl.col("fishery") != PROJECTED,
        )
        .select(
            "cell",
            "series",
            "fishery",
            fish=pl.col("fish") / pl.col("fish_per_tag"),
            caught=IS_CATCH,
            catch_year=pl.col("brood_year") + pl.col("age"),
            category=pl.when(IS_CATCH)
            .then("category")
            .otherwise(escapement.fill_null("Escapement")),
        )
    )
    tags = entries.group_by(YEAR).agg(estimated_tags=pl.col("fish").sum().round(6))
    years = (
        _years(solution)
        .join(tags, on=YEAR, maintain_order="left")
        .filter((pl.col("age_count") > 1) | (pl.col("ages_needed") == 1))
        .with_columns(
            meets_criteria=(pl.col("age_count") >= pl.col("ages_needed"))
            & (pl.col("estimated_tags") >= FEWEST_ESTIMATED_TAGS)
        )
        .drop("age_count", "ages_needed")
    )
    entries = entries.join(years, on=YEAR, how="semi")
    in_year = sums_by_key(years.select(YEAR), entries, size)
    deaths = solution.removed_adults
    total = deaths.combine(in_year)

    def rows_of(keys: pl.DataFrame) -> tuple[pl.DataFrame, Index]:
        described = keys.join(years.with_row_index("year"), on=YEAR, maintain_order="left")
        return described.select(*years.columns, keys.columns[-1]), described["year"].to_numpy()

    caught = entries.filter("caught")
    caught = pl.concat([caught, caught.with_columns(fishery=pl.lit(ALL))])
    keys = pl.concat(
        [caught.select(*YEAR, "fishery"), years.select(*YEAR, fishery=pl.lit(ALL))]
    ).unique()
    keys = keys.sort(*YEAR, pl.col("fishery") == ALL, "fishery")
    rates, year = rows_of(keys)
    sums = sums_by_key(keys, caught, size)
    fished = deaths.combine(sums)
    member = (
        keys["series"]
        .replace_strict(dict(groups.select("series", "group").rows()), return_dtype=pl.Int64)
        .to_numpy()
    )
    in_fished = Allowance(
        chance=sums @ allowances.incidental_chance,
        above=np.where(fished.point > 0, 0, allowances.room((*AT_SEA, *TERMINAL))[member]),
        one_fish=(sums @ solution.cells["tags"].to_numpy() == 0) * allowances.fish_per_tag[member],
    )
    allowance = Allowance.of_share(fished.point, total.point[year], in_fished, Allowance())
    rates = rates.with_columns(summary.share("cyer", fished, total, year, None, allowance))

    keys = entries.select(*YEAR, "category").unique().sort(*YEAR, "category")
    table, year = rows_of(keys)
    sums = sums_by_key(keys, entries, size)
    reported = solution.as_adults(solution.kept + solution.prespawn_deaths)
    measures = {
        "total_mortality": (deaths.combine(sums), total),
        "reported_catch": (reported.combine(sums), reported.combine(in_year)),
    }
    by_year = table.with_columns(
        series
        for name, (part, whole) in measures.items()
        for series in summary.share(name, part, whole, year)
    )
    means = _period_means(table, years, measures, year, summary)
    distribution = pl.concat(
        [by_year.cast({"catch_year": pl.String}), means], how="diagonal_relaxed"
    )
    return rates, distribution.sort("series", maintain_order=True)


def _period() -> pl.Expr:
    year = pl.col("catch_year")
    return pl.coalesce(pl.when(year.is_between(a, b)).then(pl.lit(f"{a}-{b}")) for a, b in PERIODS)


def _period_means(
    table: pl.DataFrame,
    years: pl.DataFrame,
    measures: dict[str, tuple[Quantity, Quantity]],
    year: Index,
    summary: Summary,
) -> pl.DataFrame:
    """Means over each period's years that meet the criteria; a year without a category adds 0."""
    period = ["series", "period"]
    periods = (
        years.with_columns(period=_period())
        .filter("meets_criteria")
        .group_by(period)
        .agg(
            pl.col("stock", "mark").first(),
            pl.col("estimated_tags").mean(),
            pl.col("lower_bound").any(),
            years=pl.len(),
        )
    )
    members = (
        table.with_row_index("cell")
        .with_columns(period=_period(), year=year)
        .filter("meets_criteria", pl.col("period").is_not_null())
    )
    keys = members.select(*period, "category").unique().sort(*period, "category")
    described = keys.join(periods, on=period, maintain_order="left")
    sums = sums_by_key(keys, members, table.height)
    # The mean of part / whole has the slopes of: the parts over a fixed whole, less the wholes
    # times a fixed share. Both are sums, so no year's slopes are copied to each of its categories.
    columns = []
    included = holds(table, pl.col("meets_criteria") & _period().is_not_null())
    for name, (part, whole) in measures.items():
        share = Quantity(part.values) / Quantity(whole.values[year])
        mean = share.combine(sums)
        if part.slopes is not None:
            inverse = 1 / whole.point[year].clip(min=1e-300)
            to_years = membership(
                np.flatnonzero(included), year[included], (table.height, len(whole))
            )
            weights = sums.multiply((share.point * inverse)[None, :]).tocsr() @ to_years
            mean = Quantity(
                mean.values, ((part * inverse).combine(sums) - whole.combine(weights)).slopes
            )
        columns += summary.rate(name, mean / described["years"].to_numpy())
    return described.rename({"period": "catch_year"}).with_columns(*columns, meets_criteria=True)
