"""The one reconstruction: from catch to every kind of death and the cohorts behind them."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import polars as pl

from wiretag.assumptions import Assumptions
from wiretag.cohort import projection
from wiretag.cohort.incidental import Catch, Incidental, has_inputs, rate, with_cells
from wiretag.cohort.projection import Projection
from wiretag.cohort.reconstruction import (
    Cohorts,
    Grid,
    Survival,
    escapement_past_fisheries,
    reconstruct,
)
from wiretag.cohort.sublegal import sublegal_cells
from wiretag.recoveries.cells import holds
from wiretag.recoveries.completeness import WITHHELD
from wiretag.settings.model import Cohort, Settings
from wiretag.tables.analysis import PROJECTED
from wiretag.uncertainty.noise import Noise
from wiretag.uncertainty.quantity import Index, Mask, Quantity, assemble, stack

ASSUMED_RATES = (
    "natural_mortality",
    "dropoff",
    "release_mortality",
    "sublegal_release_mortality",
    "marked_release_rate",
    "prespawn_mortality",
)
SETTLED = 1e-8
HOPELESS = 1e14
# Pooled sublegal deaths link each brood to all the others, ever more faintly.
NEGLIGIBLE_DERIVATIVE = 1e-3
HIGHEST_MORTALITY = 0.99


@dataclass(frozen=True)
class Solution:
    """Reconstructed `BROODS`. `removed` is all that leaves the cohort in each cell.

    `after_end` is the same for the cells past a brood's end, which the cohort leaves out.
    """

    groups: pl.DataFrame
    catch: Catch
    incidental: dict[str, Quantity]
    prespawn_deaths: Quantity
    removed: Quantity
    after_end: Quantity
    cohorts: Cohorts
    unseen_maturation: float
    _masks: dict[bytes, Mask] = field(default_factory=dict, init=False)

    @property
    def cells(self) -> pl.DataFrame:
        """The cells that the quantities describe."""
        return self.catch.cells

    @property
    def grid(self) -> Grid:
        """The layout of quantities by age and by step."""
        return self.cohorts.grid

    @cached_property
    def group(self) -> Index:
        """Each cell's group."""
        return self.cells["group"].to_numpy().astype(np.int64)

    @cached_property
    def age_row(self) -> Index:
        """Each cell's row by age."""
        return age_rows(self.cells, self.groups, self.grid)

    @cached_property
    def step_row(self) -> Index:
        """Each cell's row by step."""
        return self.grid.step_row(self.age_row, self.cells["step"].to_numpy())

    @cached_property
    def estimated(self) -> dict[str, Mask]:
        """For each kind of incidental death, the cells in which it could be estimated."""
        return has_inputs(self.cells)

    @cached_property
    def sound(self) -> Mask:
        """Whether each group's rates may be shown."""
        return holds(self.groups, ~pl.col("status").is_in(WITHHELD))

    @cached_property
    def finished(self) -> Mask:
        """Whether each group is followed to its last age, as adult equivalents require."""
        return self.sound & holds(self.groups, pl.col("status") != "unfinished")

    def where(self, condition: pl.Expr) -> Mask:
        """Whether each cell meets a condition. The same few are asked again and again."""
        key = condition.meta.serialize()
        if key not in self._masks:
            self._masks[key] = holds(self.cells, condition)
            self._masks[key].flags.writeable = False
        return self._masks[key]

    def by_group(self, quantity: Quantity, condition: pl.Expr | None = None) -> Quantity:
        """Sums for each group, over the cells that meet a condition."""
        where = None if condition is None else self.where(condition)
        return quantity.sum_by(self.group, self.grid.groups, where)

    def by_age(self, quantity: Quantity, condition: pl.Expr) -> Quantity:
        """Sums for each age and group, over the cells that meet a condition."""
        return quantity.sum_by(self.age_row, self.grid.by_age, self.where(condition))

    @cached_property
    def kept(self) -> Quantity:
        """Fish of the cohort landed or escaped in each cell, seen or imputed."""
        return (self.catch.landed + self.catch.imputed) * ~self.where(pl.col("after_end"))

    @cached_property
    def equivalents(self) -> Quantity:
        """Adult equivalents by step."""
        return self.cohorts.adult_equivalents(self.unseen_maturation)

    def as_adults(self, fish: Quantity) -> Quantity:
        """Fish in each cell as adult equivalents. Those in terminal areas are adults already."""
        at_sea = self.where(pl.col("kind") == "preterminal")
        convertible = at_sea & self.finished[self.group] & (fish.point > 0)
        factors = stack([self.equivalents, np.array([1.0, 0.0])])
        return fish * factors[np.where(convertible, self.step_row, self.grid.by_step + at_sea)]

    @cached_property
    def removed_adults(self) -> Quantity:
        """All that leaves the cohort in each cell, as adult equivalents."""
        return self.as_adults(self.removed)


def assumption_cvs(settings: Settings) -> dict[str, float]:
    """The error that the user has given each assumed rate."""
    return {name: getattr(settings.uncertainty, f"{name}_cv") for name in ASSUMED_RATES}


def age_rows(cells: pl.DataFrame, groups: pl.DataFrame, grid: Grid) -> Index:
    """Each cell's row by age."""
    ages = cells["age"] - groups["first_age"].gather(cells["group"])
    return grid.age_row(cells["group"].to_numpy(), ages.to_numpy())


@dataclass
class Model:
    """Groups and cells with their assumed rates: all that does not depend on the kind of noise.

    A model belongs to one catch, which it may be asked to solve under several kinds of noise.
    """

    cells: pl.DataFrame
    groups: pl.DataFrame
    grid: Grid
    assumptions: Assumptions
    _outlook: pl.DataFrame | None = None

    @staticmethod
    def of(cells: pl.DataFrame, groups: pl.DataFrame, assumptions: Assumptions) -> "Model":
        """Given cells that have their rates, add those that sublegal deaths need."""
        cells, shakers = sublegal_cells(cells, groups, assumptions)
        cells, _ = with_cells(cells, shakers)
        return Model(cells, groups, _grid(groups, assumptions), assumptions)

    def solve(self, catch: Catch, noise: Noise) -> Solution:
        """Reconstruct every group, finishing incomplete broods where that can be done."""
        groups, grid, assumptions = self.groups, self.grid, self.assumptions
        catch = catch.within(self.cells)
        if not (groups["status"] == "unfinished").any():
            return _settle(catch, groups, grid, None, assumptions, noise)
        if self._outlook is None:
            self._outlook = self._look_ahead(catch)
        change_cv = assumptions.settings.uncertainty.fishing_change_cv
        ahead = Projection.of(self._outlook, groups, grid, noise, change_cv)
        cut_short = pl.col("brood_year") + pl.col("end_age") < pl.col("last_year")
        status = (
            pl.when(pl.Series(ahead.finished))
            .then(pl.lit(PROJECTED))
            .when(cut_short, status="unfinished")
            .then(pl.lit("no_escapement"))
        )
        groups = groups.with_columns(status=status.otherwise("status"))
        catch = catch.within(with_cells(self.cells, ahead.cells(groups))[0])
        return _settle(catch, groups, grid, ahead, assumptions, noise)

    def _look_ahead(self, catch: Catch) -> pl.DataFrame:
        """By age: the terminal run seen, and the rates to expect of an incomplete brood."""
        groups, grid, assumptions = self.groups, self.grid, self.assumptions
        points = (Quantity.of(q.point) for q in (catch.landed, catch.imputed, catch.encounters))
        seen = _settle(Catch(catch.cells, *points), groups, grid, None, assumptions, Noise())
        terminal_deaths = seen.by_age(seen.removed, pl.col("kind") == "terminal")
        complete = projection.brood_rates(seen.cohorts, terminal_deaths, seen.groups)
        expected = projection.expected_rates(complete, groups, grid, assumptions.settings)
        return expected.with_columns(terminal_run=seen.cohorts.terminal_run.point)


def step_starts(groups: pl.DataFrame, cohort: Cohort) -> Index:
    """By step and group: the months from the group's birth month to the start of the step."""
    since_birth = (np.array(cohort.step_months)[:, None] - groups["birth_month"].to_numpy()) % 12
    return np.asarray(np.sort(since_birth, axis=0) - since_birth.min(axis=0))


def _grid(groups: pl.DataFrame, assumptions: Assumptions) -> Grid:
    spans = pl.max_horizontal("last_age", "end_age", "oldest_seen") - pl.col("first_age")
    ages = groups.select(spans.max()).item() + 1
    return Grid(groups.height, ages, len(assumptions.settings.cohort.step_months))


def _survival(groups: pl.DataFrame, grid: Grid, assumptions: Assumptions, noise: Noise) -> Survival:
    """A schedule's last rate holds for all older ages."""
    schedule = pl.col("natural_mortality").list
    rates = groups.select(
        schedule.get(age, null_on_oob=True).fill_null(schedule.last()).alias(str(age))
        for age in range(grid.ages)
    )
    mortality = noise.assumed("natural_mortality", rates.to_numpy().T.ravel(), HIGHEST_MORTALITY)
    cohort = assumptions.settings.cohort
    months = np.diff(step_starts(groups, cohort), axis=0, append=12)
    before_fishing = cohort.natural_mortality_timing == "before"
    return Survival.of(mortality, grid, months, before_fishing=before_fishing)


def _settle(
    catch: Catch,
    groups: pl.DataFrame,
    grid: Grid,
    ahead: Projection | None,
    assumptions: Assumptions,
    noise: Noise,
) -> Solution:
    """Sublegal deaths and cohorts depend on each other, so alternate until they stop changing."""
    cells, settings = catch.cells, assumptions.settings.cohort
    age_row = age_rows(cells, groups, grid)
    step_row = grid.step_row(age_row, cells["step"].to_numpy())
    at_sea = holds(cells, pl.col("kind") == "preterminal")
    to_come = np.flatnonzero(holds(cells, pl.col("fishery") == PROJECTED))
    survival = _survival(groups, grid, assumptions, noise)
    model = Incidental(catch, groups, assumptions, noise)
    legal = model.legal()
    kept = catch.landed + catch.imputed
    lost = rate(cells, "prespawn_mortality", noise, HIGHEST_MORTALITY)
    prespawn = escapement_past_fisheries(kept, lost) * lost
    seen, after_end = sum(legal.values(), kept + prespawn), cells["after_end"].to_numpy()
    certain = seen * ~after_end

    def cohorts_with(sublegal: dict[str, Quantity]) -> tuple[Quantity, Cohorts]:
        removed = sum(sublegal.values(), certain)
        run = removed.sum_by(age_row, grid.by_age, ~at_sea)
        if ahead is not None and ahead.finished.any():
            future = ahead.fish(cells[to_come], age_row[to_come], run, survival)
            removed = removed + assemble(cells.height, (to_come, future))
            run = removed.sum_by(age_row, grid.by_age, ~at_sea)
        return removed, reconstruct(
            removed.sum_by(step_row, grid.by_step, at_sea), run, survival, grid
        )

    sublegal = model.sublegal(None) if not model.depends_on_cohort else {}
    removed, cohorts = cohorts_with(sublegal)
    members = np.flatnonzero(holds(cells, pl.col("pv").is_not_null()))
    exposed_row = np.where(at_sea, step_row, grid.by_step + age_row)[members]
    settled = np.full(grid.groups, not model.depends_on_cohort)
    for _ in range(settings.most_iterations):
        if settled.all():
            break
        before = cohorts.recruits().values
        # A cohort that runs away comes to rest at the cap, and leaves the others to settle.
        fish = stack([cohorts.available, cohorts.terminal_run]).clip(0, HOPELESS)
        fish = fish.pruned(NEGLIGIBLE_DERIVATIVE)
        sublegal = model.sublegal(fish[exposed_row].sum_by(members, cells.height))
        removed, cohorts = cohorts_with(sublegal)
        change = np.abs(cohorts.recruits().values - before)
        settled = (change <= SETTLED * before)[:, 0]
    unsettled = pl.Series(~settled | (cohorts.recruits().point > HOPELESS)) & ~groups[
        "status"
    ].is_in(WITHHELD)
    return Solution(
        groups=groups.with_columns(
            pl.when(unsettled).then(pl.lit("not_converged")).otherwise(name).alias(name)
            for name in ("status", "brood_status")
        ),
        catch=catch,
        incidental=legal | sublegal,
        prespawn_deaths=prespawn * ~after_end,
        removed=removed,
        after_end=seen * after_end,
        cohorts=cohorts,
        unseen_maturation=float(settings.unseen_maturation == "all"),
    )
