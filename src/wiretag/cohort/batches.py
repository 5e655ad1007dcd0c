"""Stocks are worked in batches, so that memory stays flat and cores share the work."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import polars as pl

from wiretag.cohort.cells import Recovered

Result = TypeVar("Result")

CELLS_PER_BATCH = 40_000
MOST_THREADS = 4


@dataclass(frozen=True)
class Batch:
    """Whole stocks, numbered from 0."""

    number: int
    groups: pl.DataFrame
    recovered: Recovered


def number_groups(groups: pl.DataFrame) -> pl.DataFrame:
    """Add `family` and the row number `group`, with stocks that share a `link` side by side."""
    family = {stock: stock for stock in groups["stock"]}

    def root(stock: str) -> str:
        while family[stock] != stock:
            stock = family[stock]
        return stock

    links = groups.select("stock", "link").explode("link").drop_nulls().unique()
    for linked in links.group_by("link").agg("stock")["stock"].to_list():
        first, *others = sorted({root(stock) for stock in linked})
        family |= dict.fromkeys(others, first)
    return (
        groups.with_columns(
            family=pl.col("stock").replace({stock: root(stock) for stock in family})
        )
        .drop("link")
        .sort("family", maintain_order=True)
        .with_row_index("group")
    )


def run_batches(
    work: Callable[[Batch], Result],
    groups: pl.DataFrame,
    recovered: Recovered,
    weight: float = 1.0,
    progress: Callable[[float], None] | None = None,
) -> list[Result]:
    """Do `work` on each batch. `weight` is the memory of a cell relative to the usual."""
    cells = np.bincount(recovered.cells["group"].to_numpy(), minlength=groups.height) + 1
    starts = groups["family"].is_first_distinct().arg_true().to_numpy()
    batches = max(1, round(cells.sum() * weight / CELLS_PER_BATCH))
    before = np.concatenate([[0], cells.cumsum()])[starts] * batches // cells.sum()
    edges = [*starts[np.unique(before, return_index=True)[1]].tolist(), groups.height]

    def run(number: int) -> Result:
        start, stop = edges[number : number + 2]
        part = groups[start:stop].with_columns(pl.col("group", "partner") - start)
        return work(Batch(number, part, recovered.of_groups(start, stop)))

    results = []
    # One more than the cores, since a thread often waits for the interpreter's lock.
    pool = ThreadPoolExecutor(min((os.cpu_count() or 1) + 1, MOST_THREADS))
    try:
        for result in pool.map(run, range(len(edges) - 1)):
            results.append(result)
            if progress:
                progress(edges[len(results)] / groups.height)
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
