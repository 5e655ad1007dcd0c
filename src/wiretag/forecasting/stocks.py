"""The slow half of a forecast: reading the records, and reconstructing each stock's past."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property, partial

import polars as pl

from wiretag.analysis.batches import Batch, run_batches
from wiretag.analysis.counting import ExpandedRecords
from wiretag.analysis.pipeline import read_and_count
from wiretag.analysis.solving import model_of, solve, solve_stock
from wiretag.cohort.model import Solution
from wiretag.estimates.natural import natural_stock_tables
from wiretag.findings import Findings
from wiretag.fisheries.areas import area_key
from wiretag.fisheries.maps import IS_CATCH
from wiretag.forecasting.history import History, NoForecast, history_of, month_shares
from wiretag.forecasting.recruitment import fit_ricker, recruit_table, spawners_from_returns
from wiretag.formats.opening import Input
from wiretag.groups.scope import Indicated, Scope
from wiretag.measures.summary import Summary
from wiretag.messages import Progress
from wiretag.rmis.reading import Records
from wiretag.settings.model import Settings
from wiretag.settings.rules import Spawners, rows_by_year
from wiretag.tables.forecast import RICKER, SPAWNERS_AND_RECRUITS
from wiretag.uncertainty.noise import Noise

WITH_SHAKERS_AND_UNMARKED = 4  # the cells of a model, for each one with recoveries


@dataclass
class Stocks:
    """The `histories` of the stocks that have one, and why the others were `left_out`."""

    counted: ExpandedRecords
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

    @cached_property
    def _dated_catch(self) -> pl.DataFrame:
        """The catch by calendar month. Its `month` is that of its cell, which most cells lack."""
        counted, of_the_cell = self.counted, ("fishery", "age", "regulation", "month")
        return (
            counted.tallies.filter(IS_CATCH, counted_as="used")
            .with_columns(mark=pl.lit(counted.groups["mark"]).gather("group"))
            .select("tally", "stock", "mark", *of_the_cell, run_year="catch_year")
            .join(counted.code_sums.select("tally", "estimated", caught_in="month"), on="tally")
            .drop_nulls("caught_in")
        )

    def months_of(self, history: History, cells: pl.DataFrame) -> pl.DataFrame:
        """The `share` of each `cell` in each `month`, for cells of a stock or of its indicator."""
        tagged = self.indicators.get(history.stock, history.stock)
        catch = self._dated_catch.filter(stock=tagged, mark=history.tagged_mark)
        return month_shares(cells, catch, history.birth_month)

    def past(self, history: History, by_month: bool) -> tuple[Solution, str, pl.DataFrame]:
        """The solution with its errors, of a stock or its indicator, and that one's name and cells.

        Each of those rows is a `share` of a cell: all of it, or its part in one month.
        """
        tagged, counted = self.indicators.get(history.stock, history.stock), self.counted
        if tagged not in self._solved:
            self._solved[tagged] = solve_stock(tagged, counted, counted.assumptions).solution
        cells = self._solved[tagged].cells.filter(stock=tagged)
        shares = (
            self.months_of(history, cells) if by_month else cells.select("cell", "month", share=1.0)
        )
        cells = shares.join(cells.drop("month"), on="cell", maintain_order="left")
        areas = self.areas_of(tagged)
        return (
            self._solved[tagged],
            tagged,
            cells.join(areas, on="fishery", how="left", maintain_order="left"),
        )


def _for_forecasts(settings: Settings, findings: Findings) -> Settings:
    """A forecast needs every brood, and an unmarked cohort for every marked one."""
    selective, wanted = settings.selective, settings.filter
    overridden = {
        "filter.brood": wanted.brood,
        "filter.mark": wanted.mark,
        "selective.single_index": "single_index" in selective.model_fields_set
        and selective.single_index != "all",
    }
    findings.add(
        "setting_not_used",
        "info",
        len(keys := [key for key, value in overridden.items() if value]),
        "A forecast uses every brood and both marks.",
        "These settings are not used.",
        sample=keys,
    )
    return settings.override("filter", brood=(), mark=()).override("selective", single_index="all")


def load(inputs: Records | Input | Iterable[Input], settings: Settings, tell: Progress) -> Stocks:
    """Every stock that was asked for, and each natural stock that has its returns."""
    findings = Findings()
    settings = _for_forecasts(settings, findings)
    records, scope, counted = read_and_count(inputs, settings, findings, tell)
    areas = (
        counted.tallies.filter(IS_CATCH)
        .group_by("stock", "fishery", area_key=area_key())
        .agg(pl.col("estimated").sum())
        .sort("estimated", "area_key")
        .unique(["stock", "fishery"], keep="last")
    )
    stocks = Stocks(counted, records.files, findings, areas)
    work, stage = partial(_of_batch, stocks, scope), partial(tell, "Reconstructing cohorts")
    weight = WITH_SHAKERS_AND_UNMARKED * len(settings.cohort.step_months) ** 0.5
    found = run_batches(work, counted.groups, counted.recovered, weight, stage)
    tags = dict(counted.groups.group_by("stock").agg(pl.col("recoveries").sum()).rows())
    results = [each for batch in found for each in batch]
    # Natural stocks first, and then the best known.
    for stock, history, _ in sorted(
        results, key=lambda each: (each[0] in tags, -tags.get(each[0], 0), each[0])
    ):
        if isinstance(history, History):
            stocks.histories[stock] = history
        else:
            stocks.left_out[stock] = history
    stocks.indicators = {each.entry.name: each.stock for each in scope.natural_stocks}
    pairs = {stock: table for stock, _, table in results if table is not None}
    if pairs:
        uncertainty = settings.uncertainty
        curves = [
            fit_ricker(table, name, uncertainty.confidence, uncertainty.seed, findings)
            for name, table in pairs.items()
        ]
        stocks.recruitment = {
            "spawners_and_recruits": pl.concat(map(SPAWNERS_AND_RECRUITS.conform, pairs.values())),
            "ricker": pl.concat(RICKER.complete(pl.DataFrame([row])) for row in curves).fill_nan(
                None
            ),
        }
    return stocks


Found = tuple[str, History | str, pl.DataFrame | None]


def _of_batch(stocks: Stocks, scope: Scope, batch: Batch) -> list[Found]:
    """Each stock's history or why it has none, and a natural stock's spawners and recruits."""
    solution = solve(model_of(batch, stocks.counted.assumptions), Noise())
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
            history = history_of(solution, stock, stocks.areas_of(stock))
            found.append(
                (name, *_of_natural(history, solution, indicated, stocks.findings))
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
