"""Runs the double index estimators in batches, on the stocks that have a pair."""

import polars as pl

from wiretag.analysis.batches import Batch, run_batches, stack_tables
from wiretag.analysis.counting import Counted
from wiretag.assumptions import Assumptions
from wiretag.findings import Findings
from wiretag.selective.double_index import DoubleIndexGroups
from wiretag.tables.analysis import DIT, DIT_GROUPS


def double_index_tables(
    sides: pl.DataFrame, counted: Counted, assumptions: Assumptions, findings: Findings
) -> dict[str, pl.DataFrame]:
    """The four double index tables. Scripts may read two of them even if there is no such group."""
    if sides.is_empty():
        return {table.name: table.empty() for table in (DIT_GROUPS, DIT)}
    groups = DoubleIndexGroups.of(
        sides, counted.groups, counted.tallies, counted.strata, assumptions, findings
    )
    estimates = []
    if groups.to_solve.any():
        paired = Batch.of(0, groups.sides, groups.recovered, groups.to_solve)
        estimates = run_batches(
            lambda batch: groups.estimate(batch.groups, batch.recovered),
            paired.groups,
            paired.recovered,
        )
    return groups.tables(stack_tables(estimates), findings)
