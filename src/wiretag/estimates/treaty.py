"""What managers read off the committee's tables: ISBM rates against their limits, and indices."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from scipy import sparse
from scipy.special import ndtr

from wiretag.cohort.model import Solution
from wiretag.conventions.ctc.fisheries import fisheries
from wiretag.estimates.calendar_years import IS_DOUBLE_INDEX, CalendarYears, any_group
from wiretag.estimates.limits import CAUGHT, GroupLimits
from wiretag.fisheries.maps import ESCAPEMENT, IS_CATCH, KIND
from wiretag.messages import as_ranges
from wiretag.recoveries.cells import holds, sums_by_key
from wiretag.sums import sum_of
from wiretag.tables.analysis import FEW_TAGS, PROJECTED
from wiretag.uncertainty.intervals import LimitTerms, log_interval, ratio_variance, z_value
from wiretag.uncertainty.quantity import Floats, Matrix, Quantity, reciprocal, stack
from wiretag.uncertainty.summary import Summary, column, sum_of_shares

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
PARTY_YEAR = ["series", "party", "catch_year"]


def probability_over(rate: Quantity, limit: Quantity) -> Floats:
    """The probability that each rate passed its limit, given both errors and their covariance.

    The difference is taken as normal on the scale of square roots, which suits counts of tags.
    """
    difference = rate.sqrt() - limit.sqrt()
    se = np.sqrt(difference.variance())
    return np.where(se > 0, ndtr(difference.point * reciprocal(se)), difference.point > 0)


def _means(rows: pl.DataFrame, included: pl.Expr) -> tuple[Matrix, Floats]:
    """For each row, the mean over the `other` years of its series and party, and their number."""
    others = rows.filter("meets_criteria").select(
        "series", "party", other="catch_year", member="row"
    )
    pairs = rows.join(others, on=["series", "party"]).filter(included)
    row, member = pairs["row"].to_numpy(), pairs["member"].to_numpy()
    years = np.bincount(row, minlength=rows.height)
    return sparse.csr_array((1 / years[row], (row, member)), shape=(rows.height,) * 2), years


def _by_party(values: dict[str, dict[str, float]]) -> pl.Expr:
    return pl.coalesce(
        pl.when(party=party).then(
            pl.col("stock").replace_strict(own, default=None, return_dtype=pl.Float64)
        )
        for party, own in values.items()
    )


def isbm_table(limits: GroupLimits, dated: CalendarYears, summary: Summary) -> pl.DataFrame:
    """A row for each stock, mark, party and year."""
    solution = limits.solution
    parties = dict(fisheries().drop_nulls("isbm").select("fishery", "isbm").rows())
    party = solution.cells["mapped_fishery"].replace_strict(parties, default=None)
    entries = dated.entries.with_columns(party=party.gather(dated.entries["cell"]))
    rows = (
        dated.years.with_row_index("year")
        .filter(~IS_DOUBLE_INDEX)
        .join(pl.DataFrame({"party": list(LIMIT_MULTIPLES)}), how="cross")
        .sort(PARTY_YEAR)
        .with_row_index("row")
        .with_columns(limit_multiple=_by_party(LIMIT_MULTIPLES), fixed=_by_party(FIXED_LIMITS))
    )
    sums, year = (
        sums_by_key(rows.select(PARTY_YEAR), entries, len(dated.adults)),
        rows["year"].to_numpy(),
    )
    deaths, total = dated.adults.combine(sums), dated.total[year]
    rate, other = deaths / total, pl.col("other")
    to_base, base_years = _means(rows, other.is_between(*ISBM_BASE))
    to_three, three_years = _means(rows, (pl.col("catch_year") - other).is_between(0, 2))
    base, three = rate.combine(to_base), rate.combine(to_three)
    multiple, fixed = (rows[name].fill_null(0).to_numpy() for name in ("limit_multiple", "fixed"))
    limit, has_base = base * multiple + fixed, base_years >= FEWEST_BASE_YEARS
    limited, has_three = has_base & (multiple > 0) | (fixed > 0), three_years == 3
    group = any_group(solution, rows["series"])
    missed = np.nan_to_num(limits.zero_bound(CAUGHT, found=True))[group]
    terms = LimitTerms.of_share(
        deaths.point,
        total.point,
        LimitTerms(sums @ limits.incidental_variance, missed),
        LimitTerms(above=limits.zero_bound(ESCAPEMENT, found=True)[group]),
    )
    return rows.with_columns(
        *summary.rate("cyer", rate, None, terms),
        *summary.rate("base_cyer", base, has_base),
        *summary.rate("three_year_cyer", three, has_three),
        column("ratio", rate.point * reciprocal(base.point), has_base & (base.point > 0)),
        column("limit", limit.point, limited),
        column("probability_over_limit", probability_over(rate, limit), limited),
        column(
            "three_year_probability_over_limit", probability_over(three, limit), limited & has_three
        ),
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
    rates, base = (
        sum_of_shares(
            solution.removed_adults,
            exposed,
            met,
            sparse.csr_array((weight, (row, cell)), shape=shape),
        )
        for row, cell, weight in (
            (each[name].to_numpy() for name in ("row", "cell", "weight")) for each in terms.values()
        )
    )
    return rows.drop("row").with_columns(
        rates=rates.point,
        base=base.point,
        rates_variance=rates.variance(),
        base_variance=base.variance(),
        covariance=(rates.variance() + base.variance() - (rates - base).variance()) / 2,
    )


def index_table(sums: pl.DataFrame, base_years: Sequence[int], confidence: float) -> pl.DataFrame:
    """The indices, from every stock's `index_sums`. Stocks' errors are taken as independent."""
    table = (
        sums.group_by("level", "fishery", "catch_year")
        .agg(sum_of(pl.all()))
        .sort("level", "fishery", "catch_year")
    )
    rates, base, *errors = (
        table[name].to_numpy()
        for name in ("rates", "base", "rates_variance", "base_variance", "covariance")
    )
    index = rates / base
    se = np.sqrt(ratio_variance(index, base, *errors).clip(min=0))
    low, high = log_interval(index, se, z_value(confidence))
    return table.with_columns(
        column("index", index),
        column("index_se", se),
        column("index_low", low),
        column("index_high", high, index > 0),
        base_period=pl.lit(as_ranges(set(base_years))),
    )
