"""From what was counted to the tables that were asked for, a batch of stocks at a time."""

from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import polars as pl

from wiretag.analysis.batches import (
    Batch,
    Tables,
    draws_at_once,
    run_batches,
    stack_tables,
    with_errors_of_parts,
)
from wiretag.analysis.counting import ExpandedRecords
from wiretag.analysis.solving import make_noise, model_of, solve
from wiretag.estimates import ages, averages, broods, calendar_years, natural, places, returns
from wiretag.estimates.exploitation import exploitation_table
from wiretag.estimates.selective_deaths import selective_death_table
from wiretag.estimates.sensitivity import sensitivity_table
from wiretag.findings import Findings
from wiretag.groups.release_details import release_details
from wiretag.groups.scope import Scope
from wiretag.measures.basis import Basis
from wiretag.measures.parts import Parts
from wiretag.measures.summary import Summary
from wiretag.messages import Progress
from wiretag.recoveries.parts import parts_of, usual_per_tag
from wiretag.rmis.reading import Records
from wiretag.selective.double_index import DOUBLE_INDEX_TABLES, DoubleIndexGroups
from wiretag.selective.forward import BothMarks
from wiretag.tables import OUTPUTS
from wiretag.tables.analysis import DIT, DIT_GROUPS
from wiretag.uncertainty.noise import Noise

DRAWS_PER_USUAL_CELL = 32
WITH_SHAKERS = 2  # the cells of a model, for each one with recoveries
OF_DOUBLE_INDEX = tuple(table.name for table in DOUBLE_INDEX_TABLES)


@dataclass(frozen=True)
class Run:
    """What every batch draws on: `usual_per_tag`, and the `selected_codes` if they are wanted."""

    scope: Scope
    counted: ExpandedRecords
    usual: pl.DataFrame
    codes: pl.DataFrame | None


@dataclass(frozen=True)
class Estimates:
    """One batch, solved under one noise, and what several of its tables share."""

    run: Run
    batch: Batch
    model: BothMarks
    noise: Noise
    summary: Summary
    findings: Findings

    @cached_property
    def basis(self) -> Basis:
        """What its measures are taken from."""
        counted, solution = self.run.counted, solve(self.model, self.noise)
        return Basis(solution, counted.fishery_years, counted.assumptions.settings, self.summary)

    @cached_property
    def parts(self) -> Parts:
        """The parts of its cells."""
        assert self.batch.recovered.parts is not None
        return Parts.of(self.batch.recovered.parts, self.basis.solution.groups, self.basis)

    @cached_property
    def exploitation(self) -> pl.DataFrame:
        """That table, with every group still a number."""
        return exploitation_table(self.basis)

    @cached_property
    def brood_rates(self) -> averages.BroodRates:
        """The rates that are averaged."""
        return averages.BroodRates.of(self.basis)

    @cached_property
    def years(self) -> pl.DataFrame:
        """The calendar years of each series."""
        return calendar_years.year_table(self.basis)

    @cached_property
    def yearly_rates(self) -> pl.DataFrame:
        """Their rates, by every method."""
        return calendar_years.calendar_year_table(self.basis, self.years)

    @cached_property
    def of_natural_stocks(self) -> Tables:
        """The tables of the natural stocks that its stocks stand for."""
        solution = self.basis.solution
        stocks = [s for s in self.run.scope.natural_stocks if s.stock in solution.groups["stock"]]
        return natural.natural_tables(solution, stocks, self.noise, self.summary, self.findings)

    @property
    def all_single_index(self) -> bool:
        """Whether every stock has a single index cohort, to stand for its unmarked fish."""
        return self.basis.settings.selective.single_index == "all"

    def named(self, table: pl.DataFrame, name: str) -> pl.DataFrame:
        """Keep the tagged groups that were asked for, and put names in place of numbers."""
        groups = self.basis.solution.groups
        wanted = (groups["selected"] & ~groups["single_index"]).to_numpy()
        table = table.filter(wanted[table["group"].to_numpy()])
        lacking = OUTPUTS["analyze"][name].columns.keys() - set(table.columns)
        about = groups.select(*(each for each in groups.columns if each in lacking), group="name")
        return table.with_columns(about[table["group"]])

    def of_series(self, table: pl.DataFrame, *, both_methods: bool = False) -> pl.DataFrame:
        """Keep the series that were asked for."""
        wanted = self.basis.solution.groups.filter("selected")["series"].implode()
        shown = pl.col("series").is_in(wanted)
        if self.all_single_index and not both_methods:
            shown &= ~calendar_years.IS_DOUBLE_INDEX
        return table.filter(shown)


def _groups(e: Estimates) -> pl.DataFrame:
    return broods.group_table(e.basis).hstack(
        returns.group_returns(e.parts, e.run.usual, e.summary)
    )


def _tag_codes(e: Estimates) -> pl.DataFrame:
    assert e.run.codes is not None
    codes = e.run.codes.filter(np.isin(e.run.codes["group"].to_numpy(), e.batch.among_all))
    codes = codes.with_columns(group=np.searchsorted(e.batch.among_all, codes["group"].to_numpy()))
    return returns.tag_code_table(codes, e.parts, e.run.usual, e.summary)


def _months(e: Estimates) -> pl.DataFrame:
    source = np.arange(e.basis.solution.cells.height)
    source[e.model.unseen_cells] = e.model.unseen.source
    return places.month_table(e.basis, e.parts, source)


def _unmarked_years(e: Estimates) -> pl.DataFrame | None:
    if not e.all_single_index:
        return None
    table = calendar_years.unmarked_year_table(e.basis, e.years, e.yearly_rates)
    return e.of_series(table, both_methods=True)


def _contribution(e: Estimates) -> pl.DataFrame | None:
    if e.basis.settings.total_spawners is None:
        return None
    return natural.contribution_table(e.basis.solution, e.run.scope.spawners, e.noise, e.summary)


def _stock_shares(e: Estimates) -> pl.DataFrame | None:
    strata = e.run.counted.strata
    return places.stock_share_table(e.parts, strata, e.summary) if strata.height else None


# How each table is made, or None where the settings or the records do not call for it.
Maker = Callable[[Estimates], pl.DataFrame | None]
BY_GROUP: dict[str, Maker] = {
    "groups": _groups,
    "cohorts": lambda e: ages.cohort_table(e.basis),
    "steps": lambda e: ages.step_table(e.basis) if e.basis.solution.grid.steps > 1 else None,
    "sensitivity": lambda e: sensitivity_table(e.model, e.basis.settings),
    "tag_codes": _tag_codes,
    "age_at_return": lambda e: returns.age_table(e.parts, e.summary),
    "catch_by_month": _months,
    "sites": lambda e: places.site_table(e.parts, e.summary),
    "exploitation": lambda e: e.exploitation,
}
OTHERS: dict[str, Maker] = {
    "unmarked": lambda e: broods.side_by_side(e.exploitation, e.basis.solution.groups),
    "averages": lambda e: averages.average_table(e.basis, e.brood_rates),
    "precision": lambda e: averages.precision_table(e.brood_rates),
    "calendar_years": lambda e: e.of_series(e.yearly_rates),
    "distribution": lambda e: e.of_series(calendar_years.distribution_table(e.basis, e.years)),
    "unmarked_years": _unmarked_years,
    "selective_deaths": lambda e: selective_death_table(e.basis),
    "catch_by_area": lambda e: places.area_table(e.basis, e.parts),
    "stock_shares": _stock_shares,
    "contribution": _contribution,
    "natural_cohorts": lambda e: e.of_natural_stocks.get("natural_cohorts"),
    "natural_deaths": lambda e: e.of_natural_stocks.get("natural_deaths"),
    "juvenile_deaths": lambda e: e.of_natural_stocks.get("juvenile_deaths"),
}


def estimate_tables(
    records: Records,
    scope: Scope,
    counted: ExpandedRecords,
    findings: Findings,
    tell: Progress,
    only: Collection[str] | None = None,
) -> Tables:
    """Every table of estimates, or `only` these and `groups`, which gives each group's status."""
    assumptions, settings = counted.assumptions, counted.assumptions.settings
    wanted = {*BY_GROUP, *OTHERS, *OF_DOUBLE_INDEX} if only is None else {*only, "groups"}
    stage = partial(tell, "Reconstructing cohorts")
    stage(0)
    parts, usual = parts_counted(scope, counted)
    codes = selected_codes(records, scope, counted) if "tag_codes" in wanted else None
    run = Run(scope, counted, usual, codes)
    work = partial(_of_batch, run, wanted, findings)
    weight = max(1, settings.uncertainty.bootstrap / DRAWS_PER_USUAL_CELL)
    weight *= len(settings.cohort.step_months) ** 0.5
    weight *= WITH_SHAKERS if assumptions.rules.gives("vulnerable_share") else 1
    weight *= 2 if settings.selective.single_index == "all" else 1
    with ThreadPoolExecutor(1) as pool:
        pairs = None
        if not wanted.isdisjoint(OF_DOUBLE_INDEX):
            pairs = pool.submit(_of_double_index, run, findings)
        recovered = replace(counted.recovered, parts=parts)
        tables = stack_tables(run_batches(work, counted.groups, recovered, weight, stage))
        tables |= pairs.result() if pairs else {}
    if "sites" in tables:
        tables["sites"] = places.with_site_names(tables["sites"], parts, records.locations)
    return tables


def _of_batch(run: Run, wanted: Collection[str], findings: Findings, batch: Batch) -> Tables:
    """A long bootstrap is drawn in parts."""
    assumptions = run.counted.assumptions
    model, asked = model_of(batch, assumptions), assumptions.settings.uncertainty
    parts, draws = draws_at_once(asked.bootstrap, model.everything.cells.height, asked.confidence)
    summary = Summary(asked.confidence, in_parts=parts > 1)

    def tables(part: int) -> Tables:
        noise = make_noise(assumptions.settings, batch.number, draws, part)
        estimates = Estimates(run, batch, model, noise, summary, Findings() if part else findings)
        found = {}
        for name, make in (BY_GROUP | OTHERS).items():
            if name in wanted and (table := make(estimates)) is not None:
                found[name] = estimates.named(table, name) if name in BY_GROUP else table
        return found | assumptions.convention.estimate(estimates.basis)

    return with_errors_of_parts(map(tables, range(parts))) if parts > 1 else tables(0)


def _of_double_index(run: Run, findings: Findings) -> Tables:
    """Scripts may read two of these tables even if there is no such group."""
    sides, counted = run.scope.sides, run.counted
    if sides.is_empty():
        return {table.name: table.empty() for table in (DIT_GROUPS, DIT)}
    groups = DoubleIndexGroups.of(
        sides, counted.groups, counted.tallies, counted.strata, counted.assumptions, findings
    )
    estimates = []
    if groups.to_solve.any():
        paired = Batch.of(0, groups.sides, groups.recovered, groups.to_solve)
        estimates = run_batches(
            lambda batch: groups.estimate(batch.groups, batch.recovered, run.usual),
            paired.groups,
            paired.recovered,
        )
    return groups.tables(stack_tables(estimates), findings)


def parts_counted(scope: Scope, counted: ExpandedRecords) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The `PARTS` of the cells, and each stock's `usual_per_tag`."""
    assumptions, cells = counted.assumptions, counted.recovered.cells
    parts = parts_of(cells, counted.tallies, counted.code_sums, counted.entries, scope, assumptions)
    usual = usual_per_tag(parts, counted.groups)
    return parts, usual if assumptions.settings.sar.fisheries else usual.drop("chosen")


def selected_codes(records: Records, scope: Scope, counted: ExpandedRecords) -> pl.DataFrame:
    """The tag codes that were asked for, numbered in `code`, with their releases and flags."""
    groups = counted.groups
    codes = scope.codes.select(
        "tag_code", "group", "total_released", "release_basin", "wild", tagged_released="tagged"
    ).with_row_index("code")
    codes = codes.filter(groups["selected"].gather(codes["group"]))
    about = groups.select("stock", "brood_year", "mark", "species", "status", "sar_flag")
    return (
        codes.hstack(about[codes["group"]])
        .hstack(release_details(codes, records.releases))
        .sort("group", "tag_code")
    )
