"""Stocks are worked in batches, so that memory stays flat and cores share the work."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Self, TypeVar

import numpy as np
import polars as pl

from wiretag.recoveries.cells import Recovered, renumbered
from wiretag.uncertainty.quantity import Mask

Result = TypeVar("Result")

CELLS_PER_BATCH = 62_500
MOST_THREADS = 4


@dataclass(frozen=True)
class Batch:
    """Whole families of stocks, with their groups and cells numbered from 0."""

    number: int
    groups: pl.DataFrame
    recovered: Recovered

    @classmethod
    def of(cls, number: int, groups: pl.DataFrame, recovered: Recovered, wanted: Mask) -> Self:
        """The `wanted` groups, which must include their partners."""
        part = groups.filter(wanted)
        numbers = dict(zip(part["group"], range(part.height), strict=True))
        part = part.with_columns(
            renumbered("group", wanted),
            pl.col("partners").list.eval(pl.element().replace(numbers)),
        )
        return cls(number, part, recovered.of_groups(wanted))


def run_batches(
    work: Callable[[Batch], Result],
    groups: pl.DataFrame,
    recovered: Recovered,
    weight: float = 1.0,
    progress: Callable[[float], None] | None = None,
) -> list[Result]:
    """Do `work` on each batch. `weight` is the memory of a cell relative to the usual."""
    cells = np.bincount(recovered.cells["group"].to_numpy(), minlength=groups.height) + 1
    family = groups["family"].rank("dense").to_numpy() - 1
    sizes = np.bincount(family, cells).astype(np.int64)
    count = max(1, round(cells.sum() * weight / CELLS_PER_BATCH))
    used, batch = np.unique((sizes.cumsum() - sizes) * count // cells.sum(), return_inverse=True)

    def run(number: int) -> Result:
        return work(Batch.of(number, groups, recovered, batch[family] == number))

    results = []
    # One more than the cores, since a thread often waits for the interpreter's lock.
    pool = ThreadPoolExecutor(min((os.cpu_count() or 1) + 1, MOST_THREADS))
    try:
        for result in pool.map(run, range(len(used))):
            results.append(result)
            if progress:
                progress(len(results) / len(used))
    finally:
        pool.shutdown(cancel_futures=True)
    return results


def stack_tables(parts: Iterable[dict[str, pl.DataFrame]]) -> dict[str, pl.DataFrame]:
    """The batches' tables of the same name, end to end."""
    gathered: dict[str, list[pl.DataFrame]] = {}
    for tables in parts:
        for name, table in tables.items():
            gathered.setdefault(name, []).append(table)
    return {name: pl.concat(tables, how="vertical_relaxed") for name, tables in gathered.items()}
