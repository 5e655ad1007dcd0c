"""The upper limit on unmarked deaths for a pair that gave no marked tag in a selective fishery.

If each such tag stands for d deaths, tags are a sample of 1 / (1 + d) of the two together.
"""

import numpy as np
import polars as pl

from wiretag.cohort.cells import ALL, FISHERY_COLUMNS
from wiretag.cohort.sampled import missed_per_tag
from wiretag.sampling.variance import most_unseen_tags
from wiretag.selective.paired import Pairs
from wiretag.settings.rulebook import Rulebook
from wiretag.uncertainty.summary import column


def with_deaths_per_tag(sides: pl.DataFrame, strata: pl.DataFrame, rules: Rulebook) -> pl.DataFrame:
    """Add d at a ratio of 1, over the selective catch at sea that was sampled in a side's years."""
    caught, year = pl.col("number_caught"), ["species", "run_year"]
    searched = (
        strata.with_columns(per_tag=1 + missed_per_tag())
        .filter(
            pl.col("adclip_selective_fishery").is_in(["S", "M"]), caught > 0, kind="preterminal"
        )
        .drop_nulls("per_tag")
        .group_by(*year, *(name for name in FISHERY_COLUMNS if name != "category"))
        .agg(caught.sum(), per_tag=pl.col("per_tag").dot(caught) / caught.sum())
    )
    ages = pl.int_ranges("first_age", pl.min_horizontal("end_age", "last_age") + 1, dtype=pl.Int32)
    met = (
        sides.select("group", "stock", "species", "brood_year", age=ages)
        .explode("age")
        .with_columns(run_year=pl.col("brood_year") + pl.col("age"), month=pl.lit(None, pl.Int32))
        .join(searched, on=year)
    )
    deaths = pl.col("per_tag") * pl.sum_horizontal("release_mortality", "dropoff")
    found = (
        rules.look_up(met, ["release_mortality", "dropoff"])
        .group_by("group")
        .agg(deaths_per_tag=deaths.dot(caught) / caught.sum())
    )
    return sides.join(found, on="group", how="left", maintain_order="left")


def most_deaths(table: pl.DataFrame, pairs: Pairs) -> pl.Series:
    """For each pair, with d from the stock's other pairs in `table`, or else from catch/sample."""
    totals = table.filter(method="pr_release", fishery=ALL).sort("pair")
    pair, found = (pairs.selective[name].to_numpy() for name in ("pair", "tags"))
    ratio = pl.col("unmarked_ratio")
    pooled = ((pl.col("unmarked_deaths") / ratio).sum() / pl.col("tags").sum()).over("stock")
    known = pairs.table.with_columns(
        totals["unmarked_deaths"], tags=np.bincount(pair, found, len(pairs))
    )
    per_tag = known.select(ratio * pooled.fill_nan(None).fill_null(pl.col("deaths_per_tag")))
    deaths = per_tag.to_series().to_numpy()
    most = most_unseen_tags(1 / (1 + deaths), pairs.settings.uncertainty.confidence)
    return column("most", most, deaths > 0)
