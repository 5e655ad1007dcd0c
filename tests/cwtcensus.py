"""The inputs of the R package cwtCensus as RMIS tables, and settings that mirror it."""

import polars as pl

GEARS = {10: "troll", 40: "sport"}


def load(folder):
    return {path.stem: pl.read_csv(path) for path in folder.glob("*.csv")}


def as_rmis(given):
    releases = given["release"].select(
        "brood_year",
        tag_code_or_release_id="tag_code",
        species=1,
        cwt_1st_mark=5000,
        # Counts are whole, so they are scaled up to keep the tagged share to ten digits.
        cwt_1st_mark_count=(pl.col("prod_exp") * 1e10).round().cast(pl.Int64),
        non_cwt_1st_mark=5000,
        non_cwt_1st_mark_count=10**10 - (pl.col("prod_exp") * 1e10).round().cast(pl.Int64),
        hatchery_location_name=pl.lit("NIMBUS"),
    )
    recoveries = given["recovery"].select(
        "tag_code",
        "run_year",
        "fishery",
        recovery_date=pl.col("run_year") * 100 + pl.col("month"),
        recovery_location_code=pl.when(pl.col("fishery") <= 40)
        .then("6M" + pl.col("location"))
        .otherwise(pl.lit("6F")),
        number_cwt_estimated="est_num",
    )
    return [releases, recoveries]


def mirror_settings(given, birth_month):
    name = pl.format("{} {}", "location", pl.col("fishery").replace_strict(GEARS))
    at_sea = given["recovery"].filter(pl.col("fishery") <= 40)
    when = {"fishery": name, "years": "run_year", "months": "month"}
    fishery_map = at_sea.select(
        fishery=name, gear="fishery", locations="6M" + pl.col("location")
    ).unique()
    mortality = given["release_mort"].join(at_sea, on=["location", "fishery"], how="semi")
    defaults = pl.DataFrame(
        {
            "gear": ["troll", "sport"],
            "water": "marine",
            "sublegal_release_mortality": [0.26, 0.14],
            "dropoff": 0.05,
        }
    )
    # cwtCensus reads the length of a fish one year older until its birth month comes round.
    lengths = (
        given["length_at_age"]
        .with_columns(age=pl.col("age") - (pl.col("month") < birth_month))
        .filter(pl.col("age") > 0)
    )
    return {
        "preset": "none",
        "fishery_map": fishery_map,
        "fishery_tables": [
            defaults,
            mortality.select(**when, sublegal_release_mortality="rate"),
            at_sea.select("size_limit", **when).unique(),
        ],
        "length_at_age": lengths,
        "expansion": {"basis": "release", "blank_estimates": "one", "known_totals": True},
        "cohort": {
            "steps": "monthly",
            "birth_month": birth_month,
            "natural_mortality": {"chinook": [0.5, 0.2]},
            "natural_mortality_timing": "after",
            "sublegal_method": "own_age",
            "unseen_maturation": "none",
            "last_run_year": 2020,
        },
    }
