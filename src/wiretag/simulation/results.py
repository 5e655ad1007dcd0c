"""Simulates a scenario, or every case of its sweep."""

import itertools
import os
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial
from types import ModuleType

import polars as pl

from wiretag.analysis.reportable import Reportable
from wiretag.findings import Findings
from wiretag.messages import Progress
from wiretag.report import paper_page, simulation_page
from wiretag.report.pages import Content
from wiretag.simulation.plan import make_plans
from wiretag.simulation.quota import largest_quota
from wiretag.simulation.replicates import Engine, Runner
from wiretag.simulation.scenario import Scenario
from wiretag.simulation.summaries import Case, stack_cases
from wiretag.tables.analysis import ALL
from wiretag.tables.simulation import LIMIT

PAPER_REPLICATES = 250


@dataclass(frozen=True, repr=False)
class Simulation(Reportable):
    """The results of `simulate` or `simulate_paper`.

    Attributes
    ----------
    tables : mapping of str to polars.DataFrame
        Every table, under the name of its CSV file.
    scenario : Scenario or None
        What was simulated; None for the paper's grid.
    replicates, seed : int
        Seasons simulated in each case, and the seed of their random numbers.
    engine : {"fast", "fish"}
        The engine that ran them.

    Examples
    --------
    >>> from wiretag.simulation import simulate
    >>> troll = {"name": "troll", "quota": 100}
    >>> simulate({"marked": 500, "unmarked": 500, "fishery": [troll]}, replicates=10)
    <Simulation with tables mortality, steps, pool, findings>
    """

    tables: Mapping[str, pl.DataFrame]
    scenario: Scenario | None
    replicates: int
    seed: int
    engine: Engine
    _figures: Mapping[str, pl.DataFrame] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Simulation with tables {', '.join(self.tables)}>"

    @property
    def mortality(self) -> pl.DataFrame:
        """One row per fishery and mark, and per case of a sweep."""
        return self.tables["mortality"]

    @property
    def findings(self) -> pl.DataFrame:
        """Quotas that could not be filled, and equations that have no answer."""
        return self.tables["findings"]

    def _page(self) -> ModuleType:
        return simulation_page if self.scenario else paper_page

    def _content(self) -> Content:
        given = {
            "command": "simulate",
            "seed": self.seed,
            "replicates": self.replicates,
            "engine": self.engine,
            "scenario": self.scenario.model_dump(mode="json") if self.scenario else "paper",
        }
        return Content(self.tables, given, self._figures)


def run_cases(
    scenarios: Sequence[Scenario], labels: pl.DataFrame, runner: Runner, progress: Progress | None
) -> dict[str, pl.DataFrame]:
    """The tables of all scenarios, each row led by its scenario's row of `labels`."""
    plans = [make_plans(scenario) for scenario in scenarios]
    outcomes = runner.run(
        list(itertools.chain(*plans)), progress and partial(progress, "Simulating")
    )
    cases = [
        Case(scenario, own, list(itertools.islice(outcomes, len(own)))).tables()
        for scenario, own in zip(scenarios, plans, strict=True)
    ]
    next(outcomes, None)  # lets the runner close its threads
    tables = stack_cases(cases, labels)
    return tables | {"findings": _findings(tables["mortality"], labels.columns)}


def _findings(mortality: pl.DataFrame, labels: list[str]) -> pl.DataFrame:
    findings = Findings()
    name = pl.concat_str(
        "fishery", *(pl.format(f"{key} {{}}", pl.col(key)) for key in labels[:1]), separator=", "
    )
    rows = mortality.filter(mark="marked")
    short = rows.filter(pl.col("fishery") != ALL, pl.col("quota_filled") < 1)
    shortfall = pl.format("{}: {} fish short on average", name, pl.col("shortfall_mean").round(1))
    findings.add_each(
        "quota_unfilled",
        "warning",
        short.select(shortfall).to_series(),
        "The pool could not fill a quota in some or all replicates.",
        "The fishery closed when no fish that it could keep was left. The linear equations assume "
        "that quotas are met, so their bias means little here.",
    )
    unsolved = rows.filter(pl.col("deaths_fram_corrected").is_null(), fishery=ALL)
    findings.add_each(
        "fram_correction_unsolved",
        "info",
        unsolved.select(name).to_series(),
        "FRAM's correction has no solution, since its encounter rates would add up to 1 or more.",
        "Its deaths are left empty.",
    )
    return findings.table()


def simulate(
    scenario: Scenario | Mapping[str, object] | str | os.PathLike[str],
    *,
    replicates: int = PAPER_REPLICATES,
    seed: int = 1,
    engine: Engine = "fast",
    histories: bool = False,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Simulation:
    """Simulate fisheries that share one pool of fish, beside what management models expect.

    The model is Yuen and Conrad's. Simulated deaths are compared with their linear equations
    (Eq 5 to 10) and with FRAM's, by the relative bias of their Eq 11.

    Parameters
    ----------
    scenario : Scenario, mapping or path
        A scenario file, or a mapping laid out like one.
    replicates : int, default 250
        Seasons to simulate in each case.
    seed : int, default 1
        The same seed gives the same results on any `executor`.
    engine : {"fast", "fish"}, default "fast"
        Both give the same distribution of deaths. "fish" follows every fish, and so also counts
        repeat encounters.
    histories : bool, default False
        Whether to list every encounter of the first replicate. This needs the fish engine.
    executor : concurrent.futures.Executor, optional
        Where to run. The default is a thread on every core.
    progress : callable, optional
        Called with the name of a stage and the share done, from 0 to 1.

    Returns
    -------
    Simulation
        With the tables `mortality`, `steps` and `pool`, and `limit` if the scenario has one.

    Examples
    --------
    Landing 10,000 marked fish means releasing a little more than 10,000 unmarked ones.

    >>> from wiretag.simulation import simulate
    >>> sport = {"name": "sport", "selective": True, "quota": 10_000, "release_mortality": 0.14}
    >>> result = simulate({"marked": 200_000, "unmarked": 200_000, "fishery": [sport]})
    >>> row = result.mortality.filter(fishery="sport", mark="unmarked").row(0, named=True)
    >>> round(row["deaths_linear"]), row["deaths_mean"] > row["deaths_linear"]
    (1400, True)
    """
    scenario = Scenario.of(scenario)
    runner = Runner(replicates, seed, engine, executor, histories)
    values, scenarios = zip(*scenario.cases(), strict=True)
    labels = pl.DataFrame()
    if scenario.sweep:
        swept = pl.DataFrame(values, infer_schema_length=None, strict=False)
        labels = swept.with_row_index("case", 1)
    tables = run_cases(scenarios, labels, runner, progress)
    if limits := list(_limits(scenarios, labels, runner, progress)):
        tables["limit"] = pl.concat(limits)
    return Simulation(tables, scenario, replicates, seed, engine)


def _limits(
    scenarios: Sequence[Scenario], labels: pl.DataFrame, runner: Runner, progress: Progress | None
) -> Iterator[pl.DataFrame]:
    quick = replace(runner, engine="fast", histories=False)
    for number, case in enumerate(scenarios):
        if case.limit:
            if progress:
                progress("Finding the largest quota", number / len(scenarios))
            table = LIMIT.conform(largest_quota(case, case.limit, quick))
            yield labels[[number] * table.height].hstack(table) if labels.width else table
