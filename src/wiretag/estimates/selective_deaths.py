"""Each year's unmarked fish that died unseen in mark-selective fisheries."""

import numpy as np
import polars as pl

from wiretag.cohort.model import Solution
from wiretag.estimates.calendar_years import SINGLE_INDEX
from wiretag.recoveries.cells import IS_SELECTIVE, sums_by_key
from wiretag.tables.analysis import ALL, PROJECTED
from wiretag.uncertainty.intervals import LimitTerms, root_interval, z_value
from wiretag.uncertainty.quantity import reciprocal
from wiretag.uncertainty.summary import Summary

KEY = ["stock", "source", "catch_year", "fishery"]


def selective_death_table(solution: Solution, summary: Summary) -> pl.DataFrame:
    """The forward method's deaths (Hoffmann and Alexandersdottir, section 2), summed by year.

    They are legal fish that died after release, dropped off, or were kept where nobody looked for
    their tags. Shakers are left out, since they die whether or not a fishery is selective.
    """
    groups = solution.groups.select(
        "brood_year",
        "selected",
        "lower_bound",
        "fish_per_tag",
        source=pl.when("single_index").then(pl.lit(SINGLE_INDEX)).otherwise(pl.lit("double_index")),
        production=pl.col("total_released") / pl.col("tagged_released"),
    )
    cells = solution.cells.hstack(groups[solution.group]).with_columns(catch_year="run_year")
    incidental = solution.incidental
    unseen = solution.catch.imputed + incidental["selective_release"] + incidental["dropoff"]
    tagged = unseen / cells["fish_per_tag"].to_numpy()
    caught = cells.filter(
        solution.sound[solution.group] & (tagged.point > 0),
        IS_SELECTIVE & ~pl.col("lower_bound") & ~pl.col("after_end") & pl.col("selected"),
        pl.col("fishery") != PROJECTED,
        mark="unmarked",
    ).select("cell", "brood_year", *KEY)
    entries = pl.concat([caught, caught.with_columns(fishery=pl.lit(ALL))])
    keys = (
        entries.group_by(KEY)
        .agg(broods=pl.col("brood_year").unique().sort().cast(pl.String).str.join(" "))
        .sort(*KEY[:3], pl.col("fishery") == ALL, "fishery")
    )
    sums = sums_by_key(keys.select(KEY), entries, cells.height)
    production = cells["production"].to_numpy()
    scales = {"unmarked_deaths": np.ones(cells.height), "whole_release_deaths": production}
    for name, scale in scales.items():
        deaths = (tagged * np.nan_to_num(scale)).combine(sums)
        # The deaths have process error of their own, and samples can miss the marked catch.
        missed = z_value(summary.confidence) ** 2 * deaths.variance() * reciprocal(deaths.point)
        terms = LimitTerms(process_variance=deaths.point, above=missed, one_fish=1.0)
        known = sums @ (np.isnan(scale) * 1.0) == 0
        keys = keys.with_columns(summary.amount(name, deaths, known, terms, root_interval))
    return keys
