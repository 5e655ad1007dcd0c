"""Calendar-year rates: a year's deaths over its deaths and escapement, in adult equivalents."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from wiretag.cohort.allowances import CAUGHT, Allowances
from wiretag.cohort.cells import ALL, IS_CATCH, sums_by_key
from wiretag.cohort.completeness import LAST_AGE_SEEN
from wiretag.cohort.fisheries import ESCAPEMENT
from wiretag.cohort.groups import STAND_IN
from wiretag.cohort.model import Solution
from wiretag.cohort.projection import PROJECTED
from wiretag.uncertainty.intervals import Allowance
from wiretag.uncertainty.quantity import Index, Matrix, Quantity
from wiretag.uncertainty.summary import Summary

FEWEST_AGES = 3
FEWEST_ESTIMATED_TAGS = 105
YEAR = ["series", "catch_year"]


@dataclass(frozen=True)
class CatchYears:
    """The `years` of each stock and mark, and an entry for each cell that falls in one.

    `sums` adds cells into years, and `total` is all that left the cohorts in each. Broods that
    are unfinished or lack escapement are left out.
    """

    years: pl.DataFrame
    entries: pl.DataFrame
    sums: Matrix
    total: Quantity

    @staticmethod
    def of(solution: Solution) -> "CatchYears":
        """Keep the years with more than one age, and give the committee's verdict on each."""
        entries = _entries(solution)
        tags = entries.group_by(YEAR).agg(estimated_tags=pl.col("fish").sum().round(6))
        enough_ages = pl.col("age_count") >= pl.col("ages_needed")
        years = (
            _years(solution)
            .join(tags, on=YEAR, maintain_order="left")
            .filter((pl.col("age_count") > 1) | (pl.col("ages_needed") == 1))
            .with_columns(
                meets_criteria=enough_ages & (pl.col("estimated_tags") >= FEWEST_ESTIMATED_TAGS)
            )
            .drop("age_count", "ages_needed")
        )
        entries = entries.join(years, on=YEAR, how="semi")
        sums = sums_by_key(years.select(YEAR), entries, solution.cells.height)
        return CatchYears(years, entries, sums, solution.removed_adults.combine(sums))

    def describe(self, keys: pl.DataFrame) -> tuple[pl.DataFrame, Index]:
        """Rows that are keyed by year and one more column, with their year's columns and row."""
        rows = keys.join(self.years.with_row_index("year"), on=YEAR, maintain_order="left")
        return rows.select(*self.years.columns, keys.columns[-1]), rows["year"].to_numpy()


def _years(solution: Solution) -> pl.DataFrame:
    """Each stock, mark and year, with the ages present."""
    groups = solution.groups.filter(solution.finished, pl.col("series_mark") != STAND_IN)
    last = pl.max_horizontal(LAST_AGE_SEEN, "oldest_seen")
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


def _entries(solution: Solution) -> pl.DataFrame:
    about = solution.groups.select("brood_year", "wild", "fish_per_tag")[solution.group]
    strayed = (pl.col("kind") == "spawning_ground") & ~pl.col("wild")
    escapement = pl.when(strayed).then(pl.lit("Strays")).otherwise(pl.lit("Escapement"))
    return (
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
            category=pl.when(IS_CATCH).then("category").otherwise(escapement),
        )
    )


def calendar_year_table(
    allowances: Allowances, dated: CatchYears, summary: Summary
) -> pl.DataFrame:
    """A row for each year and each fishery that took fish or is known to have been sampled."""
    solution, sampled, key = allowances.solution, allowances.sampled, [*YEAR, "fishery"]
    caught = dated.entries.filter("caught").select("cell", *key)
    caught = pl.concat([caught, caught.with_columns(fishery=pl.lit(ALL))])
    about = solution.groups.select("series", "brood_year")[sampled["group"]]
    searched = sampled.hstack(about).with_columns(catch_year=pl.col("brood_year") + pl.col("age"))
    searched = searched.join(dated.years, on=YEAR, how="semi").select(*key, "missed", "weight")
    totals = [
        table.with_columns(fishery=pl.lit(ALL)) for table in (searched, dated.years.select(YEAR))
    ]
    weight = pl.col("weight")
    keys = (
        pl.concat([caught, searched, *totals], how="diagonal")
        .group_by(key)
        .agg(missed=(pl.col("missed") * weight).sum() / weight.sum())
        .sort(*YEAR, pl.col("fishery") == ALL, "fishery")
    )
    table, year = dated.describe(keys.select(key))
    sums = sums_by_key(keys.select(key), caught, solution.cells.height)
    deaths = solution.removed_adults.combine(sums)
    members = dict(solution.groups.select("series", "group").rows())
    group = keys["series"].replace_strict(members, return_dtype=pl.Int64).to_numpy()
    most = allowances.unseen(keys["missed"].to_numpy(), group, deaths.point > 0)
    in_deaths = Allowance(
        chance=sums @ allowances.incidental_chance,
        above=np.where(np.isnan(most), allowances.room(CAUGHT)[group], most),
        one_fish=(sums @ solution.cells["tags"].to_numpy() == 0) * allowances.fish_per_tag[group],
    )
    in_rest = Allowance(above=allowances.room(ESCAPEMENT, found=True)[group])
    allowance = Allowance.of_share(deaths.point, dated.total.point[year], in_deaths, in_rest)
    return table.with_columns(summary.share("cyer", deaths, dated.total, year, None, allowance))
