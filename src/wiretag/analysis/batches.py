"""Stocks, and a bootstrap's draws, are worked in batches, so that memory stays flat."""

import math
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Self, TypeVar

import numpy as np
import polars as pl
import polars.selectors as cs

from wiretag.recoveries.cells import EstimatedRecoveries, renumbered
from wiretag.schema import column
from wiretag.uncertainty.quantity import Floats, Index, Mask

Result = TypeVar("Result")
Tables = dict[str, pl.DataFrame]

CELLS_PER_BATCH = 50_000
MOST_THREADS = 4
VALUES_AT_ONCE = 1_000_000  # of cells times draws
FEWEST_DRAWS_IN_THE_TAILS = 10
SPREADS = ("_se", "_pse")
ERRORS = cs.float() & (cs.ends_with(*SPREADS, "_low", "_high") | cs.contains("probability_over"))


@dataclass(frozen=True)
class Batch:
    """Whole families of stocks, with their groups and cells numbered from 0.

    `among_all` has the number that each group had before.
    """

    number: int
    groups: pl.DataFrame
    recovered: EstimatedRecoveries
    among_all: Index

    @classmethod
    def of(
        cls, number: int, groups: pl.DataFrame, recovered: EstimatedRecoveries, wanted: Mask
    ) -> Self:
        """The `wanted` groups, which must include their partners."""
        part = groups.filter(wanted)
        numbers = dict(zip(part["group"], range(part.height), strict=True))
        part = part.with_columns(
            renumbered("group", wanted),
            pl.col("partners").list.eval(pl.element().replace(numbers)),
        )
        return cls(number, part, recovered.of_groups(wanted), np.flatnonzero(wanted))


def run_batches(
    work: Callable[[Batch], Result],
    groups: pl.DataFrame,
    recovered: EstimatedRecoveries,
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
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, MOST_THREADS))
    try:
        for result in pool.map(run, range(len(used))):
            results.append(result)
            if progress:
                progress(len(results) / len(used))
    finally:
        pool.shutdown(cancel_futures=True)
    return results


def stack_tables(parts: Iterable[Tables]) -> Tables:
    """The batches' tables of the same name, end to end."""
    gathered: dict[str, list[pl.DataFrame]] = {}
    for tables in parts:
        for name, table in tables.items():
            gathered.setdefault(name, []).append(table)
    return {name: pl.concat(tables, how="vertical_relaxed") for name, tables in gathered.items()}


def draws_at_once(draws: int, cells: int, confidence: float) -> tuple[int, int]:
    """The number of parts of a bootstrap, and the draws in each."""
    most = max(VALUES_AT_ONCE // max(cells, 1), FEWEST_DRAWS_IN_THE_TAILS / (1 - confidence))
    parts = max(1, math.ceil(draws / most))
    return parts, math.ceil(draws / parts)


def with_errors_of_parts(parts: Iterator[Tables]) -> Tables:
    """The first part's tables, with errors and limits from all the parts of a bootstrap.

    A limit is the mean of the parts' limits, and a variance the mean of their variances. Every
    other column is the first part's own, so no estimate passes through the draws.
    """
    first, count = next(parts), 1
    # Kept as the sum of the differences from the first, so that what never differs stays exact.
    moved = {name: np.zeros(_errors(table).shape) for name, table in first.items()}
    for part in parts:
        count += 1
        for name, total in moved.items():
            keys = cs.string() | cs.integer()
            if total.size and not part[name].select(keys).equals(first[name].select(keys)):
                raise ValueError(f"{name}: its rows are not in one order in every part")
            total[:] += np.nan_to_num(_errors(part[name]) - _errors(first[name]))
    for name, total in moved.items():
        mean = _errors(first[name]) + total / count
        first[name] = first[name].with_columns(
            column(error, np.sqrt(values.clip(min=0)) if error.endswith(SPREADS) else values)
            for error, values in zip(first[name].select(ERRORS).columns, mean.T, strict=True)
        )
    return first


def _errors(table: pl.DataFrame) -> Floats:
    errors = table.select(ERRORS).with_columns(cs.ends_with(*SPREADS) ** 2)
    return errors.to_numpy().astype(float).reshape(errors.shape)
