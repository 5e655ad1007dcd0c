"""When a stock's fish leave the sea, and so when those that stay there turn a year older.

Spring and winter Chinook are in the river before that summer's fishing at sea. The fish caught
there belong to the next year's run.
"""

import polars as pl

from wiretag.errors import WiretagError
from wiretag.formats.values import distinct_values
from wiretag.rmis.codes import GEARS, LATE_FALL, SPRING, WINTER, gear_of
from wiretag.schema import YEARS
from wiretag.settings.model import Cohort

# The month by which a run has left the sea. Spring runs go by the start of their release location:
# California, then Oregon and the Columbia. Fish hold in rivers, so catch there can only show that
# they left earlier.
WINTER_RUN_GONE = 3
SPRING_RUN_GONE = {"6": 4, "5": 6, "4": 6, "3F4": 6}
NORTHERN_SPRING_RUN_GONE = 7
EARLIEST = 2
FEWEST_DATED_TAGS = 20
# A run that RMIS leaves blank, or calls late fall, is an early one if it is in the river by then.
LATEST_EARLY_RUN = 5
# An early run has spawned by then, so river catch is of the next one.
NEXT_RUN_MONTH = 11


def calendar_month() -> pl.Expr:
    """A recovery's month, or null."""
    month = pl.col("recovery_date") // 100 % 100
    return pl.when(month > 0).then(month)


def run_month() -> pl.Expr:
    """The same counted from January of its run year, whose ends a season may spill over."""
    years_late = pl.col("recovery_date") // 10_000 - pl.col("run_year")
    return calendar_month() + 12 * years_late.clip(-1, 1)


def _months_in_river(codes: pl.DataFrame, recoveries: pl.DataFrame) -> pl.DataFrame:
    """For each `stock`, the median month of its river catch and that of its escapement."""
    gears = {code: gear_of(code) for code in distinct_values(recoveries["fishery"])}
    caught, escaped = (
        pl.col("fishery").is_in([code for code, gear in gears.items() if gear in kinds])
        for kinds in (GEARS, ("escapement",))
    )
    places = distinct_values(recoveries["recovery_location_code"])
    fresh = pl.col("recovery_location_code").is_in([code for code in places if code[1:2] == "F"])
    stocks = codes.select(pl.col("tag_code").cast(recoveries.schema["tag_code"]), "stock")
    month = pl.col("month")

    def median(where: pl.Expr) -> pl.Expr:
        enough = month.filter(where).count() >= FEWEST_DATED_TAGS
        return pl.when(enough).then(month.filter(where).quantile(0.5, "lower").cast(YEARS))

    return (
        recoveries.lazy()
        .filter(pl.col("tag_code").is_in(codes["tag_code"].to_list()), fresh)
        .select("tag_code", month=run_month(), caught=caught, escaped=escaped)
        .join(stocks.lazy(), on="tag_code")
        .group_by("stock")
        .agg(caught_in=median(pl.col("caught")), escaped_in=median(pl.col("escaped")))
        .collect()
    )


def with_run_timing(codes: pl.DataFrame, recoveries: pl.DataFrame, cohort: Cohort) -> pl.DataFrame:
    """Fill `birth_month` and `next_run_month` where no `[[stock]]` gave them, and say on what."""
    run, caught_in, escaped_in = pl.col("run"), pl.col("caught_in"), pl.col("escaped_in")
    open_to_it = (pl.col("species") == "chinook") & pl.lit(cohort.birth_month is None)
    open_to_it &= run.is_in([SPRING, WINTER, LATE_FALL]).fill_null(True)
    # Stocks that the user joined may differ in their run, but must age alike.
    largest = pl.col("run", "home").sort_by(pl.col("tagged").fill_null(0), "tag_code").last()
    codes = codes.with_columns(home="release_location_code").with_columns(
        largest.over("stock"), pl.col("birth_month", "next_run_month").max().over("stock")
    )
    months = _months_in_river(codes.filter(open_to_it), recoveries)
    by_region = pl.coalesce(
        *(pl.when(pl.col("home").str.starts_with(s)).then(m) for s, m in SPRING_RUN_GONE.items()),
        NORTHERN_SPRING_RUN_GONE,
    )
    usual = pl.when(run == WINTER).then(WINTER_RUN_GONE).when(run == SPRING).then(by_region)
    by_catch = pl.when(caught_in < usual.fill_null(LATEST_EARLY_RUN + 1)).then(caught_in + 1)
    # In order of preference: the month, and what it rests on.
    ways = [
        (by_catch, "the month after the middle of its river catch"),
        (usual, "usual for its run and region"),
        (
            pl.when(run == LATE_FALL, escaped_in <= LATEST_EARLY_RUN).then(escaped_in + 1),
            "the month after the middle of its escapement",
        ),
    ]
    own = pl.when(open_to_it).then(pl.coalesce(m for m, _ in ways).clip(EARLIEST))
    basis = pl.coalesce(pl.when(month.is_not_null()).then(pl.lit(why)) for month, why in ways)
    given = pl.col("birth_month")
    _check_steps(codes, cohort)
    return codes.join(months, on="stock", how="left", maintain_order="left").with_columns(
        birth_month=pl.coalesce(given, _at_a_step(own, cohort), cohort.birth_month or 1).cast(
            YEARS
        ),
        next_run_month=pl.col("next_run_month")
        .fill_null(pl.when(own.is_not_null()).then(NEXT_RUN_MONTH))
        .cast(YEARS),
        timing_basis=pl.when(open_to_it, given.is_null()).then(basis),
    )


def _at_a_step(month: pl.Expr, cohort: Cohort) -> pl.Expr:
    """With several time steps, an age must begin with one: the nearest."""
    steps = cohort.step_months
    if len(steps) == 1:
        return month
    nearest = {m: min(steps, key=lambda step: abs(step - m)) for m in range(1, 13)}
    return month.replace(nearest)


def _check_steps(codes: pl.DataFrame, cohort: Cohort) -> None:
    between = codes.filter(~pl.col("birth_month").is_in(cohort.step_months))
    if len(cohort.step_months) > 1 and between.height:
        raise WiretagError(
            f"stock.birth_month: no time step begins in month {between['birth_month'][0]}, which "
            f"is given for {between['stock'][0]!r}. Add it to cohort.steps."
        )
