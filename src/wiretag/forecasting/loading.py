"""The slow half of a forecast: reading the records, and reconstructing each stock's past."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial

import polars as pl

from wiretag.analysis.batches import Batch, run_batches
from wiretag.analysis.counting import Counted
from wiretag.analysis.pipeline import read_and_count
from wiretag.analysis.solving import model_of, solve, solve_stock
from wiretag.cohort.model import Solution
from wiretag.estimates.natural import natural_stock_tables
from wiretag.findings import Findings
from wiretag.fisheries.areas import area_key
from wiretag.fisheries.maps import IS_CATCH
from wiretag.forecasting.history import History, NoForecast, history_of
from wiretag.forecasting.recruitment import fit_ricker, recruit_table, spawners_from_returns
from wiretag.formats.opening import Input
from wiretag.groups.scope import Indicated, Scope
from wiretag.messages import Progress
from wiretag.rmis.reading import Records
from wiretag.settings.model import Settings
from wiretag.settings.rules import FisheryRule, Spawners, rows_by_year
from wiretag.tables.forecast import RICKER, SPAWNERS_AND_RECRUITS
from wiretag.uncertainty.noise import Noise
from wiretag.uncertainty.summary import Summary

WITH_SHAKERS_AND_UNMARKED = 4  # the cells of a model, for each one with recoveries


@dataclass
class Loaded:
    """The `histories` of the stocks that have one, and why the others were `left_out`."""

    counted: Counted
    files: pl.DataFrame
    findings: Findings
    areas: pl.DataFrame
    histories: dict[str, History] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)
    indicators: dict[str, str] = field(default_factory=dict)
    recruitment: dict[str, pl.DataFrame] = field(default_factory=dict)
    _solved: dict[str, Solution] = field(default_factory=dict)

    def areas_of(self, stock: str) -> pl.DataFrame:
        """The `area_key` of each `fishery`: where most of its catch of this stock was."""
        return self.areas.filter(stock=stock).select("fishery", "area_key")

    def past(self, stock: str) -> tuple[Solution, str, pl.DataFrame]:
        """The solution with its errors, of a stock or its indicator; that one's name and areas."""
        tagged = self.indicators.get(stock, stock)
        if tagged not in self._solved:
            self._solved[tagged] = solve_stock(
                tagged, self.counted, self.counted.assumptions
            ).solution
        return self._solved[tagged], tagged, self.areas_of(tagged)


def _for_forecasts(settings: Settings, by_month: bool, findings: Findings) -> Settings:
    """A forecast takes a year at a step, and needs every brood and both marks."""
    cohort, wanted = settings.cohort, settings.filter
    overridden = {
        "cohort.steps": cohort.steps,
        "filter.brood": wanted.brood,
        "filter.mark": wanted.mark,
    }
    findings.add(
        "setting_not_used",
        "info",
        len(keys := [key for key, value in overridden.items() if value]),
        "A forecast takes a year at a step, and uses every brood and both marks.",
        "These settings are not used.",
        sample=keys,
    )
    settings = (
        settings.override("cohort", steps=(), strays_mature=True)
        .override("filter", brood=(), mark=())
        .override("selective", single_index="all")
    )
    # A rule that goes by month keeps the catch apart by month, even if it gives no value.
    monthly = (FisheryRule.parse({"months": "1-12"}),) * by_month
    return settings.model_copy(update={"fishery": (*settings.fishery, *monthly)})


def load(
    inputs: Records | Input | Iterable[Input], settings: Settings, by_month: bool, tell: Progress
) -> Loaded:
    """Every stock that was asked for, and each natural stock that has its returns."""
    findings = Findings()
    settings = _for_forecasts(settings, by_month, findings)
    records, scope, counted = read_and_count(inputs, settings, findings, tell)
    areas = (
        counted.tallies.filter(IS_CATCH)
        .group_by("stock", "fishery", area_key=area_key())
        .agg(pl.col("estimated").sum())
        .sort("estimated", "area_key")
        .unique(["stock", "fishery"], keep="last")
    )
    loaded = Loaded(counted, records.files, findings, areas)
    work, stage = partial(_of_batch, loaded, scope), partial(tell, "Reconstructing cohorts")
    found = run_batches(work, counted.groups, counted.recovered, WITH_SHAKERS_AND_UNMARKED, stage)
    tags = dict(counted.groups.group_by("stock").agg(pl.col("recoveries").sum()).rows())
    results = [each for batch in found for each in batch]
    # Natural stocks first, and then the best known.
    for stock, history, _ in sorted(
        results, key=lambda each: (each[0] in tags, -tags.get(each[0], 0), each[0])
    ):
        if isinstance(history, History):
            loaded.histories[stock] = history
        else:
            loaded.left_out[stock] = history
    loaded.indicators = {each.entry.name: each.stock for each in scope.natural_stocks}
    pairs = {stock: table for stock, _, table in results if table is not None}
    if pairs:
        uncertainty = settings.uncertainty
        curves = [
            fit_ricker(table, name, uncertainty.confidence, uncertainty.seed, findings)
            for name, table in pairs.items()
        ]
        loaded.recruitment = {
            "spawners_and_recruits": pl.concat(map(SPAWNERS_AND_RECRUITS.conform, pairs.values())),
            "ricker": pl.concat(RICKER.complete(pl.DataFrame([row])) for row in curves).fill_nan(
                None
            ),
        }
    return loaded


Found = tuple[str, History | str, pl.DataFrame | None]


def _of_batch(loaded: Loaded, scope: Scope, batch: Batch) -> list[Found]:
    """Each stock's history or why it has none, and a natural stock's spawners and recruits."""
    solution = solve(model_of(batch, loaded.counted.assumptions), Noise())
    groups = solution.groups
    natural = [
        each
        for each in scope.natural_stocks
        if each.stock in groups["stock"] and each.entry.returns is not None
    ]
    wanted = [(stock, None) for stock in groups.filter("selected")["stock"].unique()]
    found: list[Found] = []
    for stock, indicated in [*wanted, *((each.stock, each) for each in natural)]:
        name = indicated.entry.name if indicated else stock
        try:
            history = history_of(solution, stock, loaded.areas_of(stock))
            found.append(
                (name, *_of_natural(history, solution, indicated, loaded.findings))
                if indicated
                else (name, history, None)
            )
        except NoForecast as reason:
            found.append((name, str(reason), None))
    return found


def _of_natural(
    history: History, solution: Solution, natural: Indicated, findings: Findings
) -> tuple[History, pl.DataFrame]:
    entry = natural.entry
    cohorts, _ = natural_stock_tables(solution, natural, Noise(), Summary(0.95), findings)
    history = history.of_natural(entry.name, entry.mark, cohorts)
    if entry.spawners is None:
        return history, recruit_table(history, spawners_from_returns(natural.returns, cohorts))
    return history, recruit_table(history, rows_by_year(entry.spawners, Spawners, findings))
