"""Calendar-year rates: a year's deaths over its deaths and escapement, in adult equivalents."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from wiretag.cohort.model import Solution
from wiretag.estimates.limits import CAUGHT, GroupLimits
from wiretag.fisheries.maps import ESCAPEMENT, HOME, IS_CATCH, STRAYS
from wiretag.recoveries.cells import sums_by_key
from wiretag.sums import mean_of, sum_of
from wiretag.tables.analysis import ALL, PROJECTED
from wiretag.uncertainty.intervals import LimitTerms, z_value
from wiretag.uncertainty.quantity import Floats, Index, Matrix, Quantity, reciprocal
from wiretag.uncertainty.summary import Summary, sum_of_shares

IS_DOUBLE_INDEX = (pl.col("mark") == "unmarked") & (pl.col("source") == "tags")
FEWEST_AGES = 3
FEWEST_ESTIMATED_TAGS = 105
SINGLE_INDEX = "single_index"
YEAR = ["series", "catch_year"]
PERIODS = ((1979, 1984), (1985, 1995), (1996, 1998), (1999, 2008), (2009, 2018), (2019, 2028))


@dataclass(frozen=True)
class CalendarYears:
    """The `years` of each stock and mark, and an entry for each cell that falls in one.

    `adults` is all that died or escaped in each cell. `sums` adds cells into years, and `total` is
    the adults in each. Broods that are unfinished or lack escapement are left out.
    """

    years: pl.DataFrame
    entries: pl.DataFrame
    adults: Quantity
    sums: Matrix
    total: Quantity

    @staticmethod
    def of(solution: Solution, *, single_index: bool = False) -> "CalendarYears":
        """Keep the years with more than one age, and give the committee's verdict on each.

        Unmarked cohorts from `single_index` tags rest on their marked fish's tags.
        """
        entries = _entries(solution)
        tags = entries.group_by("catch_year", tagged="series").agg(
            estimated_tags=sum_of(pl.col("estimated")).round(6)
        )
        enough_ages = pl.col("age_count") >= pl.col("ages_needed")
        years = (
            _years(solution, single_index)
            .join(tags, on=["tagged", "catch_year"], maintain_order="left")
            .filter((pl.col("age_count") > 1) | (pl.col("ages_needed") == 1))
            .with_columns(
                meets_criteria=enough_ages
                & (pl.col("estimated_tags") >= FEWEST_ESTIMATED_TAGS)
                & (pl.col("catch_year") < pl.col("unreported_from")).fill_null(True)
            )
            .drop("age_count", "ages_needed", "unreported_from", "tagged")
        )
        entries = entries.join(years, on=YEAR, how="semi")
        sums = sums_by_key(years.select(YEAR), entries, solution.cells.height)
        # At sea, a brood's last year may end in the first months of an age that is projected.
        adults = solution.removed_adults + solution.as_adults(solution.after_end)
        return CalendarYears(years, entries, adults, sums, adults.combine(sums))

    def describe(self, keys: pl.DataFrame) -> tuple[pl.DataFrame, Index]:
        """Rows that are keyed by year and one more column, with their year's columns and row."""
        rows = keys.join(self.years.with_row_index("year"), on=YEAR, maintain_order="left")
        return rows.select(*self.years.columns, keys.columns[-1]), rows["year"].to_numpy()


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


def _entries(solution: Solution) -> pl.DataFrame:
    about = solution.groups.select("brood_year", "fish_per_tag")[solution.group]
    return (
        solution.cells.hstack(about)
        .filter(
            solution.finished[solution.group]
            & (solution.removed.point + solution.after_end.point > 0),
            "sound_year",
            pl.col("fishery") != PROJECTED,
        )
        .select(
            "cell",
            "series",
            "fishery",
            estimated=pl.col("estimated") / pl.col("fish_per_tag"),
            caught=IS_CATCH,
            catch_year="run_year",
            category=pl.when(IS_CATCH | (pl.col("category") == STRAYS))
            .then("category")
            .otherwise(pl.lit(HOME)),
        )
    )


def unmarked_year_table(
    dated: CalendarYears, rates: pl.DataFrame, summary: Summary
) -> pl.DataFrame:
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
    years = dated.years.with_row_index("year")
    pairs = years.filter(kinds["marked"]).join(years.filter(kinds[SINGLE_INDEX]), on=year)
    caught = sums_by_key(
        dated.years.select(YEAR), dated.entries.filter("caught"), len(dated.adults)
    )
    rate = dated.adults.combine(caught) / dated.total
    difference = rate[pairs["year"].to_numpy()] - rate[pairs["year_right"].to_numpy()]
    value, se = summary.count("difference", difference)
    margin = z_value(summary.confidence) * se
    totals = pairs.select(
        *year, value, se, difference_low=value - margin, difference_high=value + margin
    )
    return table.join(
        totals.with_columns(fishery=pl.lit(ALL)), on=key, how="left", maintain_order="left"
    )


def any_group(solution: Solution, series: pl.Series) -> Index:
    """One group of each series."""
    members = dict(solution.groups.select("series", "group").rows())
    return series.replace_strict(members, return_dtype=pl.Int64).to_numpy()


def calendar_year_table(
    limits: GroupLimits, dated: CalendarYears, summary: Summary
) -> pl.DataFrame:
    """A row for each year and each fishery that took fish or is known to have been sampled."""
    solution, sampled, key = limits.solution, limits.sampled, [*YEAR, "fishery"]
    caught = dated.entries.filter("caught").select("cell", *key)
    caught = pl.concat([caught, caught.with_columns(fishery=pl.lit(ALL))])
    about = solution.groups.select("series", "brood_year")[sampled["group"]]
    searched = sampled.hstack(about).with_columns(catch_year=pl.col("brood_year") + pl.col("age"))
    searched = searched.join(dated.years, on=YEAR, how="semi").select(
        *key, "unsampled_odds", "weight"
    )
    totals = [
        table.with_columns(fishery=pl.lit(ALL)) for table in (searched, dated.years.select(YEAR))
    ]
    weight = pl.col("weight")
    keys = (
        pl.concat([caught, searched, *totals], how="diagonal")
        .group_by(key)
        .agg(unsampled_odds=sum_of(pl.col("unsampled_odds") * weight) / sum_of(weight))
        .sort(*YEAR, pl.col("fishery") == ALL, "fishery")
    )
    table, year = dated.describe(keys.select(key))
    sums = sums_by_key(keys.select(key), caught, solution.cells.height)
    deaths = dated.adults.combine(sums)
    group = any_group(solution, keys["series"])
    most = limits.bound(keys["unsampled_odds"].to_numpy(), group, deaths.point > 0)
    in_deaths = LimitTerms(
        process_variance=sums @ limits.incidental_variance,
        above=np.where(np.isnan(most), limits.zero_bound(CAUGHT)[group], most),
        one_fish=(sums @ solution.cells["observed"].to_numpy() == 0) * limits.fish_per_tag[group],
    )
    in_rest = LimitTerms(above=limits.zero_bound(ESCAPEMENT, found=True)[group])
    terms = LimitTerms.of_share(deaths.point, dated.total.point[year], in_deaths, in_rest)
    return table.with_columns(summary.share("cyer", deaths, dated.total, year, None, terms))


def _zero_bounds(limits: GroupLimits, keys: pl.DataFrame) -> tuple[Floats, Floats]:
    """The fish that samples could miss in each `series` and `category`, and outside it."""
    group = any_group(limits.solution, keys["series"])
    caught, escaped = (
        np.nan_to_num(limits.zero_bound(kinds, found=True))[group] for kinds in (CAUGHT, ESCAPEMENT)
    )
    is_escapement = keys["category"].is_in([HOME, STRAYS]).to_numpy()
    return np.where(is_escapement, escaped, caught), np.where(is_escapement, caught, escaped)


def distribution_table(limits: GroupLimits, dated: CalendarYears, summary: Summary) -> pl.DataFrame:
    """Each category's share of a year and of a period. Escapement includes pre-spawning loss."""
    solution = limits.solution
    keys = dated.entries.select(*YEAR, "category").unique().sort(*YEAR, "category")
    table, year = dated.describe(keys)
    sums = sums_by_key(keys, dated.entries, solution.cells.height)
    reported = solution.as_adults(
        solution.catch.landed + solution.catch.imputed + solution.prespawn_deaths
    )
    measures = {
        "total_mortality": (dated.adults.combine(sums), dated.total),
        "reported_catch": (reported.combine(sums), reported.combine(dated.sums)),
    }
    own, rest = _zero_bounds(limits, keys)
    untagged = sums @ solution.cells["observed"].to_numpy() == 0
    one_fish = untagged * limits.fish_per_tag[any_group(solution, keys["series"])]
    in_part = LimitTerms(sums @ limits.incidental_variance, own, one_fish=one_fish)
    in_rest = LimitTerms(above=rest)
    by_year = table
    for name, (part, whole) in measures.items():
        terms = LimitTerms.of_share(part.point, whole.point[year], in_part, in_rest)
        by_year = by_year.with_columns(summary.share(name, part, whole, year, None, terms))
    means = _period_means(limits, table, dated, measures, year, summary)
    both = pl.concat([by_year.cast({"catch_year": pl.String}), means], how="diagonal_relaxed")
    return both.sort("series", maintain_order=True)


def period(year: pl.Expr) -> pl.Expr:
    """The committee's period that a year falls in."""
    return pl.coalesce(pl.when(year.is_between(a, b)).then(pl.lit(f"{a}-{b}")) for a, b in PERIODS)


def _period_means(
    limits: GroupLimits,
    table: pl.DataFrame,
    dated: CalendarYears,
    measures: dict[str, tuple[Quantity, Quantity]],
    year: Index,
    summary: Summary,
) -> pl.DataFrame:
    """Means over each period's years that meet the criteria; a year without a category adds 0."""
    key = ["series", "period"]
    periods = (
        dated.years.with_columns(
            period=period(pl.col("catch_year")), per_fish=reciprocal(dated.total.point)
        )
        .filter("meets_criteria")
        .group_by(key)
        .agg(
            pl.col("stock", "mark", "source").first(),
            mean_of(pl.col("estimated_tags")),
            # How far a fish missed in any one year moves the mean, on average.
            (sum_of(pl.col("per_fish")) / pl.len() ** 2),
            pl.col("lower_bound").any(),
            years=pl.len(),
        )
    )
    members = (
        table.with_row_index("cell")
        .with_columns(period=period(pl.col("catch_year")), year=year)
        .filter("meets_criteria", pl.col("period").is_not_null())
    )
    keys = members.select(*key, "category").unique().sort(*key, "category")
    described = keys.join(periods, on=key, maintain_order="left")
    sums = sums_by_key(keys, members, table.height)
    own, rest = (each * described["per_fish"].to_numpy() for each in _zero_bounds(limits, keys))
    columns = []
    for name, (part, whole) in measures.items():
        mean = sum_of_shares(part, whole, year, sums) / described["years"].to_numpy()
        terms = LimitTerms(above=(1 - mean.point) * own, below=mean.point * rest)
        columns += summary.rate(name, mean, None, terms)
    return described.rename({"period": "catch_year"}).with_columns(*columns, meets_criteria=True)
