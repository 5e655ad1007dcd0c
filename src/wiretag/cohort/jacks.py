"""Coho jacks, which are reported beside their group and are no part of its rates."""

import numpy as np
import polars as pl

from wiretag.cohort.cells import gather_cells
from wiretag.uncertainty.noise import Slopes
from wiretag.uncertainty.summary import Summary, column


def with_jacks(groups: pl.DataFrame, lots: pl.DataFrame, summary: Summary) -> pl.DataFrame:
    """Add each coho group's jacks, with their recoveries and interval."""
    jacks = gather_cells(lots.filter(counted_as="jack"))
    totals = jacks.landed(Slopes()).sum_by(jacks.cells["group"].to_numpy(), groups.height)
    tags = jacks.cells["tags"] + jacks.cells["unexpanded_tags"]
    counts = np.bincount(jacks.cells["group"].to_numpy(), tags.to_numpy(), groups.height)
    coho = (groups["species"] == "coho").to_numpy()
    # With none recovered the estimate stays empty: the files may not cover their year.
    known = totals.point > 0
    return groups.with_columns(
        column("jack_recoveries", counts, coho).cast(pl.Int64),
        *summary.amount("jacks", totals, known),
    )
