"""How well past years' escapement is forecast from the years before, and how quickly.

    python benchmarks/forecast.py [ROWS.csv]

The coast's records are cut at each year. The forecasts of the marked tagged fish are then set
against what the whole record says, and against the mean of the last three years.
"""

import sys
from dataclasses import replace

import polars as pl
from timing import SHARED, fastest, require_shared, verdict

import wiretag

YEARS, BROODS_KEPT = range(1995, 2025), 25
FEWEST_BROODS, FEWEST_FISH = 12, 60  # complete broods of a stock, and their mean escapement
KEY = ["stock", "year"]


def of_long_series(records):
    groups = wiretag.analyze(records).groups
    sizes = (
        groups.filter(mark="marked", status="complete")
        .group_by("stock")
        .agg(pl.len(), pl.col("escapement").mean())
    )
    stocks = sizes.filter(pl.col("len") >= FEWEST_BROODS, pl.col("escapement") >= FEWEST_FISH)
    codes = groups.join(stocks, on="stock", how="semi")["tag_codes"].str.split(" ").explode()
    wanted = pl.col("tag_code").is_in(codes.to_list())
    return replace(
        records,
        releases=records.releases.filter(wanted),
        recoveries=records.recoveries.filter(wanted),
    )


def what_happened(records):
    """Each stock's years in which every tagged brood has its escapement, with their mean before."""
    tables = wiretag.analyze(records).tables
    groups = tables["groups"].filter(mark="marked")
    expected = groups.select(
        "stock",
        "group",
        "status",
        "end_age",
        "brood_year",
        age=pl.int_ranges("first_age", pl.col("first_age") + 4),
    ).explode("age")
    sound = (pl.col("age") <= pl.col("end_age")) & ~pl.col("status").str.contains("escapement")
    years = (
        expected.join(
            tables["cohorts"].select("group", "age", "escapement"), on=["group", "age"], how="left"
        )
        .group_by("stock", year=(pl.col("brood_year") + pl.col("age")).cast(pl.Int32))
        .agg(escaped=pl.col("escapement").sum(), sound=sound.all(), ages=pl.col("age").n_unique())
        .filter("sound")
    )
    earlier = pl.concat(years.with_columns(pl.col("year") + back) for back in (1, 2, 3))
    means = (
        earlier.group_by(KEY).agg(naive=pl.col("escaped").mean(), count=pl.len()).filter(count=3)
    )
    rates = tables["calendar_years"].filter("meets_criteria", mark="marked", fishery="all")
    return years.join(means, on=KEY).join(
        rates.select("stock", year="catch_year", rate="cyer"), on=KEY, how="left"
    )


def forecasts(records, year):
    """From the years before this one, for it and the next."""
    known = replace(
        records,
        recoveries=records.recoveries.filter(
            pl.col("run_year").is_between(year - BROODS_KEPT, year - 1)
        ),
    )
    settings = {"cohort": {"last_run_year": year - 1}}
    tables = wiretag.forecast(known, settings, {"years": 2, "draws": 1000}).tables
    return (
        tables["forecast"]
        .filter(mark="marked", fishery="all")
        .with_columns(ahead=pl.col("year") - year + 1)
    )


def scores(rows, *key):
    escaped = pl.col("escaped")

    def log_error(name):
        return ((pl.col(name) + 1) / (escaped + 1)).log().abs().mean()

    return (
        rows.group_by(*key)
        .agg(
            years=pl.len(),
            stocks=pl.col("stock").n_unique(),
            held=escaped.is_between("escapement_low", "escapement_high").mean(),
            below=(escaped < pl.col("escapement_low")).mean(),
            error_ratio=(pl.col("escapement") - escaped).abs().sum()
            / (pl.col("naive") - escaped).abs().sum(),
            log_error=log_error("escapement"),
            naive_log_error=log_error("naive"),
            bias=(escaped / pl.col("escapement")).median(),
            width=(pl.col("escapement_high") / pl.col("escapement_low")).median(),
            rate_held=pl.col("rate").is_between("cyer_low", "cyer_high").mean(),
        )
        .sort(*key)
    )


def report(rows):
    first = rows.filter(ahead=1)
    by_stock = scores(first, "stock").filter(pl.col("years") >= 10)
    size = (pl.col("escapement") >= 300).alias("of_300_fish")
    for table in (
        scores(rows, "ahead"),
        scores(first.with_columns(size), "of_300_fish"),
        scores(first.with_columns(after_2010=pl.col("year") > 2010), "after_2010"),
        by_stock.select(
            pl.len(), better=(pl.col("error_ratio") < 1).sum(), held=(pl.col("held") >= 0.9).sum()
        ),
        by_stock.sort("held").head(6),
        by_stock.sort("error_ratio").tail(6),
    ):
        print(table.write_csv(float_precision=3))


def speed():
    loaded = wiretag.forecast(SHARED / "data/grovers")
    change = {"fishery": "WA Area * sport", "scale": 0.7, "selective": True}
    asked = {"proposal": [{"name": "less sport", "change": [change]}]}
    load, again = fastest(
        lambda: wiretag.forecast(SHARED / "data/grovers"), lambda: loaded.propose(asked), rounds=3
    )
    print(f"A new proposal takes {again:.3f} s, {again / load:.1%} of the loading.")
    print(f"Under 0.3 s: {verdict(again < 0.3)}")


if __name__ == "__main__":
    require_shared()
    speed()
    long = of_long_series(wiretag.read(SHARED / "data/coast"))
    found = pl.concat(forecasts(long, year) for year in YEARS).join(what_happened(long), on=KEY)
    if sys.argv[1:]:
        found.write_csv(sys.argv[1])
    report(found)
