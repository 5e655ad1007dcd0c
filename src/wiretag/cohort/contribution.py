"""The share of spawners that came from a hatchery."""

import numpy as np
import polars as pl

from wiretag.cohort.cells import holds
from wiretag.cohort.completeness import LAST_AGE_SEEN
from wiretag.cohort.model import Solution
from wiretag.uncertainty.noise import Noise
from wiretag.uncertainty.quantity import membership, reciprocal
from wiretag.uncertainty.summary import Summary


def contribution_table(
    solution: Solution, spawners: pl.DataFrame, noise: Noise, summary: Summary
) -> pl.DataFrame:
    """The share of all spawners that came from a hatchery stock's releases, tagged or not.

    `spawners` has `stock`, `year`, `total_spawners` and `cv`.
    """
    cells, groups = solution.cells, solution.groups
    spawners = spawners.filter(pl.col("stock").is_in(groups["stock"].implode())).sort(
        "stock", "year"
    )
    found = (
        cells.with_row_index("cell")
        .filter(pl.col("kind") == "spawning_ground", ~groups["wild"].gather(cells["group"]))
        .join(
            spawners.with_row_index("position"),
            left_on=["stock", "run_year"],
            right_on=["stock", "year"],
        )
    )
    sums = membership(
        found["position"].to_numpy(), found["cell"].to_numpy(), (spawners.height, cells.height)
    )
    whole_release = cells["whole_release"].to_numpy()
    strays = (
        solution.catch.landed
        * (np.nan_to_num(whole_release) * reciprocal(solution.catch.landed.point))
    ).combine(sums)
    total = spawners["total_spawners"].to_numpy()
    totals = noise.vary(total, (total * spawners["cv"].to_numpy()) ** 2)
    tags, blank = (sums @ cells[name].to_numpy() for name in ("tags", "unexpanded_tags"))
    known = (sums @ np.isnan(whole_release).astype(float) == 0) & ((tags > 0) | (blank == 0))
    covered = (
        groups.filter(pl.col("recoveries") > 0, ~pl.col("escapement_missing"))
        .select(
            "stock",
            year=pl.int_ranges(
                pl.max_horizontal(pl.col("brood_year") + pl.col("first_age"), "first_year"),
                pl.col("brood_year") + LAST_AGE_SEEN + 1,
                dtype=pl.Int32,
            ),
        )
        .explode("year")
        .unique()
        .with_columns(covered=True)
    )
    known &= (tags > 0) | holds(
        spawners.join(covered, on=["stock", "year"], how="left", maintain_order="left"),
        pl.col("covered"),
    )
    return spawners.drop("cv").with_columns(
        pl.Series("recoveries", tags).cast(pl.Int64),
        *summary.amount("hatchery_spawners", strays, known),
        *summary.share("contribution_rate", strays, totals, np.arange(spawners.height), known),
    )
