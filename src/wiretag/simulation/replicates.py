"""Runs replicates in blocks, each with a seed of its own, on any executor."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Literal

import numpy as np

from wiretag.errors import WiretagError
from wiretag.simulation.plan import FATES, Plan
from wiretag.uncertainty.quantity import Index

Engine = Literal["fast", "fish"]

# Fixed, so that the draws do not depend on how many workers there are.
REPLICATES_PER_BLOCK = {"fast": 1000, "fish": 25}
MOST_FISH_FOLLOWED = 200_000_000
MOST_REPLICATES = 1_000_000
BLOCKS_AHEAD = 1024


@dataclass(frozen=True)
class Outcomes:
    """By replicate: `deaths` by step, fishery, mark and fate, and `alive` by step and mark.

    The fish engine adds `met`, the fish of each mark by their number of encounters, and may add the
    first replicate's `history`.
    """

    deaths: Index
    alive: Index
    met: Index | None = None
    history: Index | None = None


def run_block(
    plan: Plan, engine: Engine, replicates: int, seed: Sequence[int], history: bool
) -> Outcomes:
    """Replicates from one stream of random numbers. Numba is first imported here."""
    from wiretag.simulation.fish_engine import MOST_ENCOUNTERS_COUNTED, run_fish

    generator = np.random.default_rng(seed)
    deaths = np.zeros((replicates, *plan.quotas.shape, 2, len(FATES)), np.int64)
    alive = np.zeros((replicates, len(plan.quotas), 2), np.int64)
    if engine == "fast":
        from wiretag.simulation.fast_engine import run_fast

        run_fast(generator, plan, deaths, alive)
        return Outcomes(deaths, alive)
    met = np.zeros((replicates, 2, MOST_ENCOUNTERS_COUNTED + 1), np.int64)
    rows = run_fish(generator, plan, deaths, alive, met, history)
    return Outcomes(deaths, alive, met, rows if history else None)


@dataclass(frozen=True)
class Runner:
    """How to run plans. Without an executor it uses a thread on every core."""

    replicates: int
    seed: int
    engine: Engine = "fast"
    executor: Executor | None = None
    histories: bool = False

    def __post_init__(self) -> None:
        if not 1 <= self.replicates <= MOST_REPLICATES:
            raise WiretagError(
                f"replicates is {self.replicates}, but must be from 1 to {MOST_REPLICATES:,}."
            )
        if self.seed < 0:
            raise WiretagError(f"seed is {self.seed}, but must be 0 or more.")
        if self.engine not in REPLICATES_PER_BLOCK:
            raise WiretagError(f"engine is {self.engine!r}, but must be fast or fish.")
        if self.histories and self.engine != "fish":
            raise WiretagError(
                "histories need the fish engine, since the fast one follows no fish."
            )

    def run(
        self, plans: Sequence[Plan], progress: Callable[[float], None] | None = None
    ) -> Iterator[Outcomes]:
        """Each plan's outcomes, in order."""
        if self.engine == "fish" and max(plan.pool.sum() for plan in plans) > MOST_FISH_FOLLOWED:
            raise WiretagError(
                f"marked and unmarked: the fish engine follows at most {MOST_FISH_FOLLOWED:,} "
                "fish. Use the fast engine."
            )
        block = REPLICATES_PER_BLOCK[self.engine]
        sizes = [min(block, self.replicates - start) for start in range(0, self.replicates, block)]
        with ExitStack() as stack:
            executor = self.executor or stack.enter_context(ThreadPoolExecutor(os.cpu_count()))
            # A limited number at a time, so that finished blocks do not pile up in memory.
            stride = max(1, BLOCKS_AHEAD // len(sizes))
            for first in range(0, len(plans), stride):
                pending = [
                    executor.submit(
                        run_block,
                        plan,
                        self.engine,
                        size,
                        (self.seed, number, part),
                        self.histories and part == 0,
                    )
                    for number, plan in enumerate(plans[first : first + stride], start=first)
                    for part, size in enumerate(sizes)
                ]
                try:
                    parts = []
                    for done, future in enumerate(pending, start=1):
                        parts.append(future.result())
                        if progress:
                            progress((first + done / len(sizes)) / len(plans))
                        if len(parts) == len(sizes):
                            yield _joined(parts)
                            parts = []
                except BaseException:
                    for future in pending:
                        future.cancel()
                    raise


def _joined(parts: list[Outcomes]) -> Outcomes:
    met = [part.met for part in parts if part.met is not None]
    return Outcomes(
        np.concatenate([part.deaths for part in parts]),
        np.concatenate([part.alive for part in parts]),
        np.concatenate(met) if met else None,
        parts[0].history,
    )
