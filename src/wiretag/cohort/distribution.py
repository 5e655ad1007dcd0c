"""The Chinook Technical Committee's mortality distribution."""

import numpy as np
import polars as pl

from wiretag.cohort.catch_years import YEAR, CatchYears
from wiretag.cohort.cells import holds, sums_by_key
from wiretag.cohort.model import Solution
from wiretag.uncertainty.quantity import Index, Quantity, membership
from wiretag.uncertainty.summary import Summary

PERIODS = ((1979, 1984), (1985, 1995), (1996, 1998), (1999, 2008), (2009, 2018), (2019, 2028))


def distribution_table(solution: Solution, dated: CatchYears, summary: Summary) -> pl.DataFrame:
    """Each category's share of a year and of a period. Escapement includes pre-spawning loss."""
    keys = dated.entries.select(*YEAR, "category").unique().sort(*YEAR, "category")
    table, year = dated.describe(keys)
    sums = sums_by_key(keys, dated.entries, solution.cells.height)
    reported = solution.as_adults(solution.kept + solution.prespawn_deaths)
    measures = {
        "total_mortality": (solution.removed_adults.combine(sums), dated.total),
        "reported_catch": (reported.combine(sums), reported.combine(dated.sums)),
    }
    by_year = table.with_columns(
        series
        for name, (part, whole) in measures.items()
        for series in summary.share(name, part, whole, year)
    )
    means = _period_means(table, dated.years, measures, year, summary)
    both = pl.concat([by_year.cast({"catch_year": pl.String}), means], how="diagonal_relaxed")
    return both.sort("series", maintain_order=True)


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
