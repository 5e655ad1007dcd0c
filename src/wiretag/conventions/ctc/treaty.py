"""Estimates in the committee's terms: ISBM rates against their limits, indices, and HRJ files."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl
from scipy import sparse

from wiretag.cohort.model import Solution
from wiretag.conventions.ctc.fisheries import CANADIAN_STRAYS, ESCAPED, fisheries, fishery_number
from wiretag.conventions.ctc.hrj import BLOCKS, HRJ
from wiretag.estimates.calendar_years import IS_DOUBLE_INDEX, in_years
from wiretag.fisheries.maps import IS_CATCH, KIND
from wiretag.measures.amounts import Amount, Ratio, probability_over
from wiretag.measures.basis import Basis
from wiretag.measures.definitions import CYER, YEAR, YEARLY_DEATHS
from wiretag.measures.rows import Rows
from wiretag.measures.summary import Summary
from wiretag.messages import as_ranges
from wiretag.quality.completeness import LAST_AGE_SEEN
from wiretag.recoveries.cells import holds
from wiretag.schema import column
from wiretag.settings.model import Settings
from wiretag.sums import sum_of
from wiretag.tables.analysis import FEW_TAGS, PROJECTED
from wiretag.uncertainty.intervals import ratio_variance
from wiretag.uncertainty.quantity import Floats, Matrix, Quantity, membership, reciprocal, stack

AGE = ["stock", "brood_year", "age"]
ISBM_BASE = (2009, 2015)
FEWEST_BASE_YEARS = 3
# Pacific Salmon Treaty (2019), annex IV, chapter 3, as the committee's 2024 tables give it.
LIMIT_MULTIPLES = {
    "US": {
        **dict.fromkeys(("QUE", "HAN", "LRW", "SUM", "URB", "ELK", "SRH"), 0.85),
        **dict.fromkeys(("COW", "HAR", "NIC", "SKF", "SSF"), 0.95),
        **dict.fromkeys(("NSF", "STL", "SKY", "CWF"), 1.0),
    },
    "Canada": {
        **dict.fromkeys(("NSF", "SKF", "SSF", "STL", "SKY"), 0.875),
        **dict.fromkeys(("RBT", "QUI", "COW", "HAR", "NIC"), 0.95),
        **dict.fromkeys(("ATN", "PHI", "SHU"), 1.0),
    },
}
FIXED_LIMITS = {"US": {"HOK": 0.10}, "Canada": {}}
TERMINAL_ADJUSTED = ("RBT", "QUI", "NSF", "ELK", "SRH")


def _means(rows: pl.DataFrame, included: pl.Expr) -> tuple[Matrix, Floats]:
    """For each row, the `other` years of its series that are in its mean, and their number."""
    rows = rows.with_row_index("row")
    others = rows.filter("meets_criteria").select("series", other="catch_year", member="row")
    pairs = rows.join(others, on="series").filter(included)
    row, member = pairs["row"].to_numpy(), pairs["member"].to_numpy()
    return membership(row, member, (rows.height,) * 2), np.bincount(
        row, minlength=rows.height
    ) * 1.0


def isbm_table(basis: Basis, years: pl.DataFrame) -> pl.DataFrame:
    """A row for each stock, mark, party and year."""
    wanted = pl.col("series").is_in(basis.solution.groups.filter("selected")["series"].implode())
    rows, table = in_years(basis.by(*YEAR), years.filter(wanted, ~IS_DOUBLE_INDEX))
    parties = (_of_party(basis, rows, table, party) for party in LIMIT_MULTIPLES)
    return pl.concat(parties).sort("series", "party", "catch_year")


def _of_party(basis: Basis, rows: Rows, table: pl.DataFrame, party: str) -> pl.DataFrame:
    theirs = pl.col("mapped_fishery").is_in(fisheries().filter(isbm=party)["fishery"].implode())
    rate = replace(CYER, part=replace(YEARLY_DEATHS, where=theirs)).of(basis, rows)
    other, summary = pl.col("other"), basis.summary
    to_base, base_years = _means(table, other.is_between(*ISBM_BASE))
    to_three, three_years = _means(table, (pl.col("catch_year") - other).is_between(0, 2))
    base, three = rate.mean(to_base, base_years), rate.mean(to_three, three_years)
    multiple, fixed = (
        np.array([given[party].get(stock, 0.0) for stock in table["stock"]])
        for given in (LIMIT_MULTIPLES, FIXED_LIMITS)
    )
    limit, has_base = base.quantity * multiple + fixed, base_years >= FEWEST_BASE_YEARS
    limited, has_three = has_base & (multiple > 0) | (fixed > 0), three_years == 3
    over, three_over = (probability_over(r.with_derivatives(), limit) for r in (rate, three))
    return table.with_columns(
        *summary.interval("cyer", rate),
        *summary.interval("base_cyer", base, has_base),
        *summary.interval("three_year_cyer", three, has_three),
        column("ratio", rate.value * reciprocal(base.value), has_base & (base.value > 0)),
        column("limit_multiple", multiple, multiple > 0),
        column("limit", limit.point, limited),
        column("probability_over_limit", over, limited),
        column("three_year_probability_over_limit", three_over, limited & has_three),
        party=pl.lit(party),
        base_years=base_years,
        terminal_adjustment=pl.col("stock").is_in(TERMINAL_ADJUSTED),
    )


def index_sums(solution: Solution, base_years: Sequence[int]) -> pl.DataFrame:
    """These stocks' share of each fishery's index: the sum of their `rates`, and of their `base`.

    A rate is a marked stock's deaths at one age, in adult equivalents, over the fish of that age
    that the fishery met. An age counts if the fishery landed enough of it in the base period.
    """
    groups, grid, cohorts = solution.groups, solution.grid, solution.cohorts
    counted = pl.col("selected").any().over("stock") & (pl.col("mark") == "marked")
    age, group = np.divmod(np.arange(grid.by_age), grid.groups)
    present = (
        groups.with_columns(counted=counted & pl.Series(solution.finished))[group]
        .with_columns(
            age=(pl.col("first_age") + age).cast(pl.Int32), age_row=np.arange(grid.by_age)
        )
        .filter(
            "counted",
            pl.col("age") <= pl.col("end_age"),
            grid.at_step(cohorts.available, 0).point > 0,
        )
        .select("stock", "age", "age_row", catch_year=pl.col("brood_year") + pl.col("age"))
        # A brood that is split into groups has the mean of their rates.
        .with_columns(weight=1 / pl.len().over("stock", "age", "catch_year"))
    )
    in_base = pl.col("catch_year").is_in(base_years)
    spans = (
        present.filter(in_base).group_by("stock", "age").agg(years=pl.col("catch_year").n_unique())
    )
    cells = (
        solution.cells.select("cell", "fishery", "category", "estimated", "kind")
        .with_columns(age_row=solution.age_row)
        .filter(IS_CATCH, pl.col("fishery") != PROJECTED, solution.removed.point > 0)
        .join(present, on="age_row")
    )
    cells = pl.concat(
        cells.with_columns(fishery=level, level=pl.lit(level)) for level in ("fishery", "category")
    )
    of_age, of_year = ["fishery", "level", "stock", "age"], ["fishery", "level", "catch_year"]
    ages = (
        cells.filter(in_base)
        .group_by(of_age)
        .agg(sum_of(pl.col("estimated")))
        .join(spans, on=["stock", "age"])
        .filter(
            pl.col("years") >= FEWEST_BASE_YEARS, pl.col("estimated") >= FEW_TAGS * pl.col("years")
        )
        .select(*of_age, "years")
    )
    members = ages.join(present.select("stock", "age", "catch_year").unique(), on=["stock", "age"])
    rows = (
        members.group_by(of_year)
        .agg(stocks=pl.col("stock").n_unique(), stock_ages=pl.len())
        .sort(of_year)
        .with_row_index("row")
    )
    members = members.join(rows.select("row", *of_year), on=of_year)
    terms = {
        "rates": members.join(cells, on=[*of_age, "catch_year"]),
        "base": members.join(cells.filter(in_base), on=of_age).with_columns(
            pl.col("weight") / pl.col("years")
        ),
    }
    at_sea = holds(solution.cells, KIND == "preterminal")
    met = grid.exposed_row(solution.age_row, solution.cells["step"].to_numpy(), at_sea)
    exposed, shape = stack([cohorts.available, cohorts.terminal_run]), (rows.height, len(met))
    ratio = Ratio(solution.removed_adults, exposed, met)
    rates, base = (
        ratio.combine(sparse.csr_array((weight, (row, cell)), shape=shape))
        for row, cell, weight in (
            (each[name].to_numpy() for name in ("row", "cell", "weight")) for each in terms.values()
        )
    )
    return rows.drop("row").with_columns(
        rates=rates.point,
        base=base.point,
        rates_se=np.sqrt(rates.variance()),
        base_se=np.sqrt(base.variance()),
        difference_se=np.sqrt((rates - base).variance()),
    )


def index_table(sums: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """The indices, from every stock's `index_sums`. Stocks' errors are taken as independent."""
    table = (
        sums.with_columns(pl.col("^.*_se$") ** 2)
        .group_by("level", "fishery", "catch_year")
        .agg(sum_of(pl.all()))
        .sort("level", "fishery", "catch_year")
    )
    rates, base, in_rates, in_base, in_difference = (
        table[name].to_numpy() for name in ("rates", "base", "rates_se", "base_se", "difference_se")
    )
    index = rates / base
    variance = ratio_variance(
        index, base, in_rates, in_base, (in_rates + in_base - in_difference) / 2
    )
    amount = Amount(Quantity.of(index), further_variance=variance, above=np.nan)
    return table.with_columns(
        *Summary(settings.uncertainty.confidence).interval("index", amount),
        base_period=pl.lit(as_ranges(set(settings.ctc.index_base_years))),
    )


def hrj_table(solution: Solution) -> pl.DataFrame:
    """The `HRJ` of the marked broods that have rates. Unmapped catch has no number."""
    groups, grid, cohorts = solution.groups, solution.grid, solution.cohorts
    age, group = np.divmod(np.arange(grid.by_age), grid.groups)
    ages = (
        groups.select("stock", "brood_year", "first_age", "selected", "mark", last=LAST_AGE_SEEN)[
            group
        ]
        .with_columns(
            age=(pl.col("first_age") + age).cast(pl.Int32),
            ocean_age=age + 1,
            age_row=np.arange(grid.by_age),
            at_sea=grid.at_step(cohorts.available, 0).point,
            run=cohorts.terminal_run.point,
        )
        .filter(
            "selected", solution.finished[group], pl.col("age") <= pl.col("last"), mark="marked"
        )
    )
    kept = (solution.kept + solution.prespawn_deaths).fixed()
    number = fishery_number()
    fish = (
        solution.cells.select(number=number.fill_null(pl.when(~IS_CATCH).then(ESCAPED)))
        .with_columns(
            age_row=solution.age_row,
            aeq_landed=solution.as_adults(kept).point,
            aeq_total=solution.removed_adults.point,
            landed=kept.point,
            total=solution.removed.point,
        )
        .filter(pl.col("total") > 0)
        .join(ages.select(*AGE, "age_row"), on="age_row")
    )
    terminal = pl.col("ocean_age") >= pl.col("terminal_from")
    met = (
        ages.group_by(*AGE, "ocean_age")
        .agg(sum_of(pl.col("at_sea", "run")))
        .join(fisheries().filter(pl.col("number") < CANADIAN_STRAYS), how="cross")
        .select(*AGE, "number", cohort=pl.when(terminal).then("run").otherwise("at_sea"))
    )
    both = pl.concat([fish, met], how="diagonal")
    return HRJ.complete(both.group_by(*AGE, "number").agg(sum_of(pl.col(BLOCKS))))
