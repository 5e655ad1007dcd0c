"""The one reconstruction: from catch to every kind of death and the cohorts behind them."""

from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from operator import add

import numpy as np
import polars as pl

from wiretag.assumptions import Assumptions
from wiretag.cohort import projection
from wiretag.cohort.incidental import KINDS, Catch, has_inputs, legal_deaths, rate, with_cells
from wiretag.cohort.pools import Pooled, pool_catch
from wiretag.cohort.projection import Projection
from wiretag.cohort.reconstruction import (
    Cohorts,
    Grid,
    Survival,
    escapement_past_fisheries,
    reconstruct,
)
from wiretag.cohort.sublegal import Exposure, Shakers, unpooled_deaths
from wiretag.fisheries.maps import KIND, STRAYS
from wiretag.quality.completeness import WITHHELD
from wiretag.recoveries.cells import holds
from wiretag.settings.model import Cohort, Settings
from wiretag.tables.analysis import PROJECTED
from wiretag.uncertainty.noise import Noise
from wiretag.uncertainty.quantity import Floats, Index, Mask, Quantity, assemble, stack

ASSUMED_RATES = (
    "natural_mortality",
    "dropoff",
    "release_mortality",
    "sublegal_release_mortality",
    "marked_release_rate",
    "prespawn_mortality",
)
SETTLED, NEARLY_SETTLED = 1e-8, 1e-5
HOPELESS = 1e14
# Pooled sublegal deaths link each brood to all the others, ever more faintly.
NEGLIGIBLE_DERIVATIVE = 1e-3
# Derivatives start from nothing when the cohorts have already settled.
FEWEST_PASSES = 8
NEGLIGIBLE_BESIDE_SHAKERS = 0.03
TO_COME = pl.col("fishery") == PROJECTED
HIGHEST_MORTALITY = 0.99


@dataclass(frozen=True)
class Solution:
    """Reconstructed `BROODS`. `removed` is all that leaves the cohort in each cell.

    `parts` are some cells' deaths of each kind, which are laid out in full only when asked for.
    `approximate` says that there are shakers, but not from the user's own size data.
    """

    groups: pl.DataFrame
    catch: Catch
    parts: dict[str, list[tuple[Index, Quantity]]]
    removed: Quantity
    cohorts: Cohorts
    unseen_maturation: float
    approximate: bool
    _masks: dict[bytes, Mask] = field(default_factory=dict, init=False)

    @property
    def cells(self) -> pl.DataFrame:
        """The cells that the quantities describe."""
        return self.catch.cells

    @property
    def grid(self) -> Grid:
        """The layout of quantities by age and by step."""
        return self.cohorts.grid

    def _whole(self, kind: str) -> Quantity:
        return reduce(add, (assemble(self.cells.height, part) for part in self.parts[kind]))

    @cached_property
    def incidental(self) -> dict[str, Quantity]:
        """The deaths of each of the `KINDS` in each cell."""
        return {kind: self._whole(kind) for kind in KINDS}

    @cached_property
    def prespawn_deaths(self) -> Quantity:
        """Those between the last fishery and each cell's escapement."""
        return self._whole("prespawn") * ~self.where(pl.col("after_end"))

    @cached_property
    def after_end(self) -> Quantity:
        """All that died or escaped in the cells past a brood's end, which the cohort leaves out."""
        return self._whole("seen") * self.where(pl.col("after_end"))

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
        equivalents, steps = self.equivalents, self.grid.by_step
        row = np.where(convertible, self.step_row, steps + at_sea)
        if not self.approximate:
            return fish * stack([equivalents, np.array([1.0, 0.0])])[row]
        # Shakers are many and uncertain, so the error of their conversion is not worth carrying.
        known = Quantity(equivalents.values)
        row += (steps + 2) * (
            convertible & (self.catch.encounters.point == 0) & ~self.where(TO_COME)
        )
        pruned = equivalents.pruned(NEGLIGIBLE_BESIDE_SHAKERS)
        return fish * stack([pruned, np.array([1.0, 0.0]), known])[row]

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
    exposure: Exposure
    _outlook: pl.DataFrame | None = None
    _exposed: Quantity | None = None
    _unsettled: Mask | None = None

    @staticmethod
    def of(
        cells: pl.DataFrame, groups: pl.DataFrame, assumptions: Assumptions, *, shakers: bool = True
    ) -> "Model":
        """Given cells that have their rates, add those that the deaths of `shakers` need."""
        pooled = pool_catch(cells, groups, assumptions) if shakers else Pooled.none(cells)
        grid = _grid(groups, assumptions)
        by_abundance = assumptions.settings.cohort.sublegal_method != "own_age"
        exposure = Exposure(pooled, groups, grid, by_abundance)
        return Model(pooled.cells, groups, grid, assumptions, exposure)

    def solve(self, catch: Catch, noise: Noise) -> Solution:
        """Reconstruct every group, finishing incomplete broods where that can be done."""
        groups, grid, assumptions = self.groups, self.grid, self.assumptions
        catch = catch.within(self.cells)
        if not (groups["status"] == "unfinished").any():
            return self._settle(catch, groups, None, noise)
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
        return self._settle(catch, groups, ahead, noise)

    def _look_ahead(self, catch: Catch) -> pl.DataFrame:
        """By age: the terminal run seen, and the rates to expect of an incomplete brood."""
        groups, grid, assumptions = self.groups, self.grid, self.assumptions
        seen = self._settle(catch.fixed(), groups, None, Noise())
        self._unsettled = None  # the fish to come will move the cohorts again
        terminal_deaths = seen.by_age(seen.removed, pl.col("kind") == "terminal")
        at_sea = seen.removed.sum_by(seen.step_row, grid.by_step, seen.where(KIND == "preterminal"))
        complete = projection.brood_rates(seen.cohorts, at_sea, terminal_deaths, seen.groups)
        expected = projection.expected_rates(complete, groups, grid, assumptions.settings)
        return expected.with_columns(terminal_run=seen.cohorts.terminal_run.point)

    @cached_property
    def _exact(self) -> bool:
        """Whether errors in the cohorts are carried through to the shakers' mix of ages.

        That links every brood to all the others, and is slow. It is worth it only for the user's
        own size data. Without it, the delta method's errors of brood rates are about 3% smaller.
        """
        return self.assumptions.rules.own.gives_sizes

    def _settle(
        self, catch: Catch, groups: pl.DataFrame, ahead: Projection | None, noise: Noise
    ) -> Solution:
        """Find the deaths that follow from the catch, and then those that depend on the cohort."""
        cells, grid, settings = catch.cells, self.grid, self.assumptions.settings.cohort
        # The cells that were added for shakers and for fish to come have no catch, and are last.
        head = np.arange(np.flatnonzero(catch.encounters.point).max(initial=-1) + 1)
        caught = catch.head(len(head))
        deaths = legal_deaths(caught, noise) | {
            "sublegal": caught.encounters * 0.0,
            "non_retention_sublegal": unpooled_deaths(self.exposure, caught, noise),
        }
        kept = caught.landed + caught.imputed
        lost = rate(caught.cells, "prespawn_mortality", noise, HIGHEST_MORTALITY)
        deaths["prespawn"] = escapement_past_fisheries(kept, lost) * lost
        seen = sum(deaths.values(), kept)
        parts = {kind: [(head, each)] for kind, each in (deaths | {"seen": seen}).items()}
        leaving = [(head, seen * ~caught.cells["after_end"].to_numpy())]
        age_row = age_rows(cells, groups, grid)
        stray = pl.lit(not settings.strays_mature) & (pl.col("category") == STRAYS)
        at_sea = holds(cells, (KIND == "preterminal") | stray)
        rows = grid.exposed_row(age_row, cells["step"].to_numpy(), at_sea)
        ahead = ahead if ahead is not None and ahead.finished.any() else None
        survival = _survival(groups, grid, self.assumptions, noise)
        known = Removals(
            leaving[0][1].sum_by(rows[head], self.exposure.size), survival, ahead, grid
        )
        if self.exposure.dying.height:
            deaths = self._shaker_deaths(known, catch, noise)
            dying = self.exposure.dying["cell"].to_numpy()
            for kind, each in deaths.items():
                parts[kind].append((dying, each))
            total = reduce(add, deaths.values())
            leaving.append((dying, total))
            known = known.plus(total.combine(self.exposure.into_cohorts))
        cohorts, future = known.reconstruct()
        if ahead is not None:
            to_come = np.flatnonzero(holds(cells, TO_COME))
            fish = ahead.in_cells(cells[to_come], age_row[to_come], *future)
            leaving.append((to_come, fish))
        unsettled = pl.lit(pl.Series(cohorts.recruits().point > HOPELESS))
        if self._unsettled is not None:
            unsettled |= pl.Series(self._unsettled)
        unsettled &= ~pl.col("status").is_in(WITHHELD)
        return Solution(
            groups=groups.with_columns(
                pl.when(unsettled).then(pl.lit("not_converged")).otherwise(name).alias(name)
                for name in ("status", "brood_status")
            ),
            catch=catch,
            parts=parts,
            removed=assemble(cells.height, *leaving),
            cohorts=cohorts,
            unseen_maturation=float(settings.unseen_maturation == "all"),
            approximate=self.exposure.dying.height > 0 and not self._exact,
        )

    def _shaker_deaths(self, known: "Removals", catch: Catch, noise: Noise) -> dict[str, Quantity]:
        """These deaths and the cohorts depend on each other, so alternate until they settle."""
        most = self.assumptions.settings.cohort.most_iterations
        shakers = Shakers.of(self.exposure, catch, noise)
        if not self.exposure.by_abundance:
            return shakers.deaths(Quantity.of(np.ones(self.exposure.size)))
        if self._exposed is None or self._unsettled is None:
            points = known.fixed()
            start = points.exposed() if self._exposed is None else self._exposed
            tolerance = SETTLED if self._exact else NEARLY_SETTLED
            self._exposed, self._unsettled = points.settle(shakers.fixed(), start, tolerance, most)
        exposed = self._exposed
        if self._exact:
            exposed, _ = known.settle(shakers, exposed, SETTLED, most, FEWEST_PASSES)
        elif known.has_draws:
            exposed, _ = known.settle(shakers, exposed, NEARLY_SETTLED, 1)
        return shakers.deaths(exposed)


def step_starts(groups: pl.DataFrame, cohort: Cohort) -> Index:
    """By step and group: the months from the group's birth month to the start of the step."""
    since_birth = (np.array(cohort.step_months)[:, None] - groups["birth_month"].to_numpy()) % 12
    return np.asarray(np.sort(since_birth, axis=0) - since_birth.min(axis=0))


def _grid(groups: pl.DataFrame, assumptions: Assumptions) -> Grid:
    spans = pl.max_horizontal("last_age", "end_age", "oldest_seen") - pl.col("first_age")
    ages = groups.select(spans.max()).item() + 1
    return Grid(groups.height, ages, len(assumptions.settings.cohort.step_months))


def natural_mortality(groups: pl.DataFrame, ages: int) -> Floats:
    """By age from the first, and group. A schedule's last rate holds for all older ages."""
    schedule = pl.col("natural_mortality").list
    rates = groups.select(
        schedule.get(age, null_on_oob=True).fill_null(schedule.last()).alias(str(age))
        for age in range(ages)
    )
    return rates.to_numpy().T


def _survival(groups: pl.DataFrame, grid: Grid, assumptions: Assumptions, noise: Noise) -> Survival:
    rates = natural_mortality(groups, grid.ages).ravel()
    mortality = noise.assumed("natural_mortality", rates, HIGHEST_MORTALITY)
    cohort = assumptions.settings.cohort
    months = np.diff(step_starts(groups, cohort), axis=0, append=12)
    before_fishing = cohort.natural_mortality_timing == "before"
    return Survival.of(mortality, grid, months, before_fishing=before_fishing)


@dataclass(frozen=True)
class Removals:
    """All that is known to leave the cohorts: by step at sea, and then by age in the run."""

    fish: Quantity
    survival: Survival
    ahead: Projection | None
    grid: Grid

    @property
    def has_draws(self) -> bool:
        """Whether these are the draws of a bootstrap, or the cases of a sensitivity analysis."""
        return any(each.values.shape[1] > 1 for each in (self.fish, self.survival.yearly))

    def plus(self, deaths: Quantity) -> "Removals":
        """With further deaths in the same rows."""
        return replace(self, fish=self.fish + deaths)

    def fixed(self) -> "Removals":
        """The point estimates alone."""
        ahead = self.ahead and self.ahead.fixed()
        return Removals(self.fish.fixed(), self.survival.fixed(), ahead, self.grid)

    def reconstruct(self) -> tuple[Cohorts, tuple[Quantity, ...]]:
        """The cohorts, and the deaths at sea and the runs that are still to come in them."""
        at_sea, run = self.fish[: self.grid.by_step], self.fish[self.grid.by_step :]
        future: tuple[Quantity, ...] = ()
        if self.ahead is not None:
            future = self.ahead.to_come(run, self.survival)
            at_sea, run = at_sea + future[0], run + future[1]
        return reconstruct(at_sea, run, self.survival, self.grid), future

    def exposed(self) -> Quantity:
        """The fish that fisheries meet, in the same rows."""
        cohorts, _ = self.reconstruct()
        # A cohort that runs away comes to rest at the cap, and leaves the others to settle.
        fish = stack([cohorts.available, cohorts.terminal_run]).clip(0, HOPELESS)
        return fish.pruned(NEGLIGIBLE_DERIVATIVE)

    def settle(
        self, shakers: Shakers, exposed: Quantity, tolerance: float, most: int, fewest: int = 1
    ) -> tuple[Quantity, Mask]:
        """The fish exposed once `shakers` are among the deaths, and the groups that still move."""
        youngest, moving = self.grid.block(0), np.ones(self.grid.groups, bool)
        for passes in range(1, most + 1):
            before = exposed.point[youngest]
            deaths = reduce(add, shakers.deaths(exposed).values())
            exposed = self.plus(deaths.combine(shakers.exposure.into_cohorts)).exposed()
            now = exposed.point[youngest]
            moving = np.abs(now - before) > tolerance * before
            if passes >= fewest and not moving.any():
                break
        return exposed, moving | (exposed.point[youngest] >= HOPELESS)
