"""The forward method: the unmarked ratio carried through a marked cohort's fisheries in order."""

import numpy as np
import polars as pl

from wiretag.cohort.cells import IS_SELECTIVE, holds
from wiretag.cohort.incidental import rate
from wiretag.cohort.model import Solution
from wiretag.selective import equations
from wiretag.uncertainty.noise import Noise
from wiretag.uncertainty.quantity import Quantity, membership

# The ratio depends on every later recovery, but on most of them hardly at all.
NEGLIGIBLE_SLOPE = 0.02
NO_SURVIVORS = 1e-9


def _in_order(cells: pl.DataFrame) -> pl.DataFrame:
    """Cells with `turn`: by age; at sea, then terminal, then escapement; and by mean date."""
    stage = pl.col("kind").replace_strict({"preterminal": 0, "terminal": 1}, default=2)
    return (
        cells.with_row_index("cell")
        .select("cell", "group", "age", "step", "time", stage=stage, selective=IS_SELECTIVE)
        .sort("group", "age", "stage", "step", "time", "cell")
        .with_row_index("turn")
    )


def carried_ratio(marked: Solution, size: int, noise: Noise) -> tuple[Quantity, Quantity]:
    """For the first `size` cells: the unmarked ratio on entering each, relative to that at release.

    Also the fish spared in each that took a cohort's last marked fish, which no ratio can carry.
    Only selective fisheries change the ratio, and a terminal one changes it only for its own run.
    """
    cells, catch, cohorts = marked.cells, marked.catch, marked.cohorts
    order = _in_order(cells)
    events = order.filter(
        "selective", pl.lit(pl.Series(marked.sound)).gather("group")
    ).with_row_index("event")
    cell = events["cell"].to_numpy()
    later = events.join(order, on=["group", "age", "step"], suffix="_later").filter(
        pl.col("turn_later") > pl.col("turn"),
        (pl.col("stage") == 0) == (pl.col("stage_later") == 0),
    )
    survivors = marked.removed.combine(
        membership(
            later["event"].to_numpy(), later["cell_later"].to_numpy(), (len(cell), cells.height)
        )
    )
    after_fishing = cohorts.survivors / cohorts.survival.after
    survivors = survivors + after_fishing[marked.step_row[cell]] * holds(
        events, pl.col("stage") == 0
    )
    mortality = rate(cells, "release_mortality", noise)[cell]
    retention = cells["unmarked_retention_rate"].fill_null(0).to_numpy()[cell]
    if_unmarked = catch.encounters[cell] * equations.deaths_per_encounter(retention, mortality)
    spared = (marked.kept[cell] + marked.incidental["selective_release"][cell] - if_unmarked).clip(
        0, np.inf
    )
    change = equations.ratio_change(spared, survivors).log().pruned(NEGLIGIBLE_SLOPE)
    affected = events.join(order.filter(pl.col("cell") < size), on="group", suffix="_later").filter(
        pl.col("turn_later") > pl.col("turn"),
        (pl.col("stage") == 0) | (pl.col("age") == pl.col("age_later")),
    )
    earlier = membership(
        affected["cell_later"].to_numpy(), affected["event"].to_numpy(), (size, len(cell))
    )
    stranded = spared.sum_by(cell, size, survivors.point < NO_SURVIVORS)
    return change.combine(earlier).exp().pruned(NEGLIGIBLE_SLOPE), stranded
