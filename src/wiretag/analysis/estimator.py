"""From what was counted to the tables of estimates, a batch of stocks at a time."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import polars as pl

from wiretag.analysis.batches import Batch, draws_at_once, mean_of_parts, run_batches, stack_tables
from wiretag.analysis.counting import Counted
from wiretag.analysis.double_index import double_index_tables
from wiretag.analysis.solving import make_noise, model_of, solve
from wiretag.assumptions import Assumptions
from wiretag.conventions.ctc.hrj import HRJ
from wiretag.estimates.ages import cohort_table, step_table
from wiretag.estimates.averages import BroodRates, average_rates, precision_by_rate
from wiretag.estimates.broods import group_table, jack_table, side_by_side, with_brood_rates
from wiretag.estimates.calendar_years import (
    IS_DOUBLE_INDEX,
    CalendarYears,
    calendar_year_table,
    distribution_table,
    unmarked_year_table,
)
from wiretag.estimates.exploitation import exploitation_table
from wiretag.estimates.hrj import hrj_table
from wiretag.estimates.limits import GroupLimits
from wiretag.estimates.natural import contribution_table, natural_tables
from wiretag.estimates.selective_deaths import selective_death_table
from wiretag.estimates.sensitivity import rates_in_use, sensitivity_table
from wiretag.estimates.treaty import index_sums, index_table, isbm_table
from wiretag.findings import Findings
from wiretag.groups.scope import Scope
from wiretag.messages import Progress
from wiretag.selective.forward import BothMarks
from wiretag.tables.analysis import GROUP
from wiretag.uncertainty.noise import Noise, Sensitivity
from wiretag.uncertainty.summary import Summary

DRAWS_PER_USUAL_CELL = 32
WITH_SHAKERS = 2  # the cells of a model, for each one with recoveries


@dataclass(frozen=True)
class Estimator:
    """Makes the tables that come from the reconstruction, for the groups that were asked for."""

    assumptions: Assumptions
    scope: Scope
    counted: Counted
    findings: Findings

    def tables(self, tell: Progress) -> dict[str, pl.DataFrame]:
        """The cohorts in batches, and meanwhile the double index groups."""
        settings, counted = self.assumptions.settings, self.counted
        stage = partial(tell, "Reconstructing cohorts")
        draws = max(1, settings.uncertainty.bootstrap / DRAWS_PER_USUAL_CELL)
        memory_per_cell = draws * len(settings.cohort.step_months) ** 0.5
        memory_per_cell *= WITH_SHAKERS if self.assumptions.rules.gives("vulnerable_share") else 1
        memory_per_cell *= 2 if settings.selective.single_index == "all" else 1
        stage(0)
        with ThreadPoolExecutor(1) as pool:
            pairs = pool.submit(
                double_index_tables, self.scope.sides, counted, self.assumptions, self.findings
            )
            batches = run_batches(self, counted.groups, counted.recovered, memory_per_cell, stage)
            tables = stack_tables(batches) | pairs.result()
        if (sums := tables.pop("index_sums", None)) is not None:
            base_years, confidence = settings.ctc.index_base_years, settings.uncertainty.confidence
            tables["fishery_indices"] = index_table(sums, base_years, confidence)
        jacks = jack_table(
            counted.groups, counted.tallies, settings, Summary(settings.uncertainty.confidence)
        )
        return tables | {"groups": tables["groups"].join(jacks, on="group", maintain_order="left")}

    def __call__(self, batch: Batch) -> dict[str, pl.DataFrame]:
        """One batch's tables. A long bootstrap is drawn in parts."""
        settings, model = self.assumptions.settings, model_of(batch, self.assumptions)
        asked, cells = settings.uncertainty, model.everything.cells.height
        parts, draws = draws_at_once(asked.bootstrap, cells, asked.confidence)
        summary = Summary(asked.confidence, in_parts=parts > 1)
        each = (
            self._tables(
                model,
                make_noise(settings, batch.number, draws, part),
                summary,
                Findings() if part else self.findings,
            )
            for part in range(parts)
        )
        return mean_of_parts(each) if parts > 1 else next(each)

    def _tables(
        self, model: BothMarks, noise: Noise, summary: Summary, findings: Findings
    ) -> dict[str, pl.DataFrame]:
        """One model, summarised in every way."""
        settings = self.assumptions.settings
        solution = solve(model, noise)
        groups = solution.groups
        limits = GroupLimits.of(solution, self.counted.fishery_years, summary.confidence)
        exploitation = exploitation_table(limits, settings, summary)
        cases = Sensitivity(
            rates_in_use(model.everything.cells), settings.uncertainty.sensitivity_change
        )
        by_group = {
            "groups": with_brood_rates(group_table(limits, summary), exploitation),
            "exploitation": exploitation,
            "cohorts": cohort_table(limits, summary),
            "sensitivity": sensitivity_table(model.solve(cases).solution, cases),
        }
        if solution.grid.steps > 1:
            by_group["steps"] = step_table(solution, settings.cohort, summary)
        by_series = self._by_year(limits, summary)
        wanted = pl.col("series").is_in(groups.filter("selected")["series"].implode())
        paper = settings.expansion.ser_variance == "paper"
        by_brood = BroodRates.of(solution, paper=paper)
        tables = {
            "averages": average_rates(limits, by_brood, summary, paper=paper),
            "precision": precision_by_rate(by_brood),
            **{name: _named(table, groups) for name, table in by_group.items()},
            **{name: table.filter(wanted) for name, table in by_series.items()},
            "unmarked": side_by_side(exploitation, groups),
            "selective_deaths": selective_death_table(solution, summary),
        }
        if self.assumptions.committee is not None:
            tables[HRJ.name] = hrj_table(solution)
            tables["index_sums"] = index_sums(solution, settings.ctc.index_base_years)
        if settings.total_spawners is not None:
            spawners = self.scope.spawners
            tables["contribution"] = contribution_table(solution, spawners, noise, summary)
        natural = [each for each in self.scope.natural_stocks if each.stock in groups["stock"]]
        return tables | natural_tables(solution, natural, noise, summary, findings)

    def _by_year(self, limits: GroupLimits, summary: Summary) -> dict[str, pl.DataFrame]:
        """Where every stock has a single index cohort, that stands for its unmarked fish."""
        single_index = self.assumptions.settings.selective.single_index == "all"
        years = CalendarYears.of(limits.solution, single_index=single_index)
        rates = calendar_year_table(limits, years, summary)
        tables = {
            "calendar_years": rates,
            "distribution": distribution_table(limits, years, summary),
        }
        if single_index:
            tables = {name: table.filter(~IS_DOUBLE_INDEX) for name, table in tables.items()}
            tables["unmarked_years"] = unmarked_year_table(years, rates, summary)
        if self.assumptions.committee is not None:
            tables["isbm"] = isbm_table(limits, years, summary)
        return tables


def _named(table: pl.DataFrame, groups: pl.DataFrame) -> pl.DataFrame:
    """Put names in place of numbers, and keep the tagged groups that were asked for."""
    wanted = groups["selected"] & ~groups["single_index"]
    table = table.filter(wanted.gather(table["group"]))
    about = groups.with_columns(group="name").select(column.name for column in GROUP)
    return table.with_columns(about[table["group"]])
