"""Yuen and Conrad's grid of scenarios, and their printed numbers beside ours."""

import itertools
import math
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from wiretag.messages import Progress
from wiretag.simulation.equations import recognition_adjustment, repeat_release_mortality
from wiretag.simulation.replicates import Runner
from wiretag.simulation.results import PAPER_REPLICATES, Simulation, run_cases
from wiretag.simulation.scenario import Scenario
from wiretag.tables.simulation import PAPER

POOL = 400_000
RATIOS = {"1:3": 1 / 3, "1:1": 1.0, "3:1": 3.0}
SELECTIVE_SHARES = {"1:2": 1 / 3, "1:1": 1 / 2, "2:1": 2 / 3}
RATES = (0.1, 0.2, 0.3, 0.4)
SPORT, TROLL, NON_SELECTIVE = "selective 0.14", "selective 0.26", "non-selective"
REPEAT_EXPONENT = 0.843
# Table 3, whose first drop-off of 1.0 is a misprint for 0. Each level adds to those before it.
LEVELS: dict[int, dict[str, float]] = {
    1: {},
    2: {"dropoff": 0.05},
    3: {"mark_recognition": 0.95, "unmarked_recognition": 0.98},
    4: {"repeat_exponent": REPEAT_EXPONENT},
}
LABELS = ("ratio", "split", "total_rate", "level", "together")
REPLICATES_FISH_BY_FISH = 25


def target_rates(split: str, total_rate: float) -> dict[str, float]:
    """Each fishery's part of the total. `split` is selective to non-selective."""
    selective = total_rate * SELECTIVE_SHARES[split]
    return {SPORT: selective * 2 / 3, TROLL: selective / 3, NON_SELECTIVE: total_rate - selective}


def paper_scenario(
    ratio: str, split: str, total_rate: float, level: int, together: bool, pick_by: str = "quota"
) -> Scenario:
    """One cell of the grid. `ratio` is unmarked to marked."""
    details = {key: value for each in range(1, level + 1) for key, value in LEVELS[each].items()}
    rules = {
        SPORT: {"selective": True, "release_mortality": 0.14, **details},
        TROLL: {"selective": True, "release_mortality": 0.26, **details},
        NON_SELECTIVE: {"dropoff": details.get("dropoff", 0)},
    }
    fisheries = [
        {"name": name, "target_rate": rate, **rules[name]}
        for name, rate in target_rates(split, total_rate).items()
    ]
    marked = round(POOL / (1 + RATIOS[ratio]))
    pool = {"marked": marked, "unmarked": POOL - marked}
    return Scenario.parse(pool | {"together": together, "pick_by": pick_by, "fishery": fisheries})


class Comparison(NamedTuple):
    """A row of paper.csv."""

    quantity: str
    printed: float
    wiretag: float
    wiretag_se: float | None
    note: str


def simulate_paper(
    *,
    replicates: int = PAPER_REPLICATES,
    seed: int = 1,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Simulation:
    """Run Yuen and Conrad's own scenarios, and set the results beside those that they print.

    Their grid has 3 ratios of marks, 3 splits of the catch, 4 exploitation rates and the 4 levels
    of their Table 3, with the fisheries both alone and together.

    Parameters
    ----------
    replicates : int, default 250
        Seasons to simulate in each cell, as in the paper.
    seed : int, default 1
        The same seed gives the same results on any `executor`.
    executor : concurrent.futures.Executor, optional
        Where to run. The default is a thread on every core.
    progress : callable, optional
        Called with the name of a stage and the share done, from 0 to 1.

    Returns
    -------
    Simulation
        With the tables `mortality`, `pool` and `paper`.

    Examples
    --------
    >>> from wiretag.simulation import simulate_paper
    >>> simulate_paper(replicates=2).tables["paper"].columns[:3]
    ['quantity', 'printed', 'wiretag']
    """
    runner = Runner(replicates, seed, executor=executor)
    cells = list(itertools.product(RATIOS, SELECTIVE_SHARES, RATES, LEVELS, (False, True)))
    labels = pl.DataFrame(cells, schema=LABELS, orient="row")
    tables = run_cases([paper_scenario(*cell) for cell in cells], labels, runner, progress)
    del tables["steps"]
    tables["mortality"] = _with_target_rates(tables["mortality"])
    rows = [
        *_constants(),
        *_ending_ratios(tables["pool"], runner),
        *_repeats(runner),
        *_biases(tables["mortality"]),
    ]
    tables["paper"] = PAPER.conform(pl.DataFrame(rows).with_columns(agrees=_agrees()))
    return Simulation(tables, None, replicates, seed, "fast", {"repeat_releases": _figure_1()})


def _figure_1() -> pl.DataFrame:
    """Release mortality at each successive release, with and without the rise."""
    earlier = np.arange(10)
    return pl.concat(
        pl.DataFrame(
            {
                "release": earlier + 1,
                "rate": repeat_release_mortality(0.14, b, earlier),
                "b": str(b),
            }
        )
        for b in (REPEAT_EXPONENT, 1.0)
    )


def _with_target_rates(mortality: pl.DataFrame) -> pl.DataFrame:
    rates = [
        target_rates(split, total).get(fishery, total)
        for split, total, fishery in mortality.select("split", "total_rate", "fishery").rows()
    ]
    return mortality.with_columns(target_rate=pl.Series(rates))


def _agrees() -> pl.Expr:
    """Within half of the last digit printed, plus three of our standard errors."""
    printed = pl.col("printed")
    decimals = printed.cast(pl.String).str.extract(r"\.(\d*[1-9])").str.len_chars().fill_null(0)
    rounding = pl.when(printed != 0).then(0.5 / 10.0**decimals).otherwise(0)
    return (pl.col("wiretag") - printed).abs() <= rounding + 3 * pl.col("wiretag_se").fill_null(0)


def _constants() -> Iterator[Comparison]:
    for ratio, printed in (("3:1", 0.990099), ("1:1", 1.030928), ("1:3", 1.045296)):
        found = recognition_adjustment(RATIOS[ratio], 0.95, 0.98)
        yield Comparison(f"A at a ratio of {ratio}", printed, found, None, "From the closed form.")
    for first in (0.14, 0.26):
        rise = float(repeat_release_mortality(first, REPEAT_EXPONENT, 1)) / first - 1
        name = f"Rise in mortality at a second release, from {first}"
        note = "The paper says about 25%, which is near only for the higher rate."
        yield Comparison(name, 0.25, rise, None, note)


def _first_panel(
    runner: Runner, rates: tuple[float, ...], together: bool, pick_by: str = "quota"
) -> dict[str, pl.DataFrame]:
    scenarios = [paper_scenario("1:3", "1:2", rate, 1, together, pick_by) for rate in rates]
    return run_cases(scenarios, pl.DataFrame({"total_rate": rates}), runner, None)


def _ending_ratios(pool: pl.DataFrame, runner: Runner) -> Iterator[Comparison]:
    picked = {
        "quota, as the text says": pool.filter(ratio="1:3", split="1:2", level=1, together=True),
        "target rate": _first_panel(runner, RATES, True, "target_rate")["pool"],
    }
    for how, table in picked.items():
        for row, printed in zip(table.to_dicts(), (0.343, 0.353, 0.366, 0.381), strict=True):
            name = f"Ending unmarked ratio from 1:3, total rate {row['total_rate']}"
            note = f"Fisheries picked by {how}."
            yield Comparison(name, printed, row["unmarked_ratio"], row["unmarked_ratio_se"], note)


def _repeats(runner: Runner) -> Iterator[Comparison]:
    """The text gives these for Figure 2, where fisheries are alone, so both readings are shown."""
    by_fish = replace(
        runner, engine="fish", replicates=min(runner.replicates, REPLICATES_FISH_BY_FISH)
    )
    for together, note in ((False, "Fisheries alone, added up."), (True, "Fisheries together.")):
        encounters = _first_panel(by_fish, (0.1, 0.4), together)["encounters"].filter(mark="all")
        for rate, again, most in ((0.1, 144, 3), (0.4, 2424, 4)):
            rows = encounters.filter(total_rate=rate)
            error = math.hypot(*rows["met_again_mean_se"].fill_null(0))
            name = f"Fish met more than once, total rate {rate}"
            yield Comparison(name, again, float(rows["met_again_mean"].sum()), error, note)
            name = f"Most encounters of one fish, total rate {rate}"
            yield Comparison(name, most, max(rows["most_encounters_mean"]), None, note)


def _biases(mortality: pl.DataFrame) -> Iterator[Comparison]:
    unmarked = mortality.filter(mark="unmarked")
    full = unmarked.filter(level=4, ratio="1:1")
    for fishery, split, figure in ((SPORT, "1:2", 9), (TROLL, "2:1", 10)):
        note = (
            f"The {fishery} fishery of Figure {figure}; "
            "the text does not make clear which it means."
        )
        for together, printed in ((True, 0.041), (False, 0.026)):
            cell = full.filter(fishery=fishery, split=split, total_rate=0.3, together=together)
            name = f"Bias at a target rate of 0.07, {'together' if together else 'alone'}"
            yield Comparison(name, printed, cell["bias"].item(), cell["bias_se"].item(), note)

    sport = full.filter(fishery=SPORT, split="1:2")
    shared, alone = (float(sport.filter(together=each)["bias"].sum()) for each in (True, False))
    name = "Bias together over bias alone, selective 0.14, Figure 9"
    yield Comparison(name, 3, shared / alone, None, "Summed over the four rates.")

    lone = unmarked.filter(fishery=NON_SELECTIVE, together=False)
    mean = float(lone["bias"].sum()) / lone.height
    error = math.hypot(*lone["bias_se"].fill_null(0)) / lone.height
    name = "Bias of the non-selective fishery alone"
    yield Comparison(name, 0, mean, error, "Mean over the grid.")
