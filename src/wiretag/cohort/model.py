"""The one reconstruction: from catch to every kind of death and the cohorts behind them."""

from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from operator import add

import numpy as np
import polars as pl

from wiretag.assumptions import Assumptions
from wiretag.cohort.incidental import (
    KINDS,
    Catch,
    equal,
    has_inputs,
    legal_deaths,
    numbered,
    rate,
    with_cells,
)
from wiretag.cohort.pools import pool_catch
from wiretag.cohort.projection import ExpectedRates, Projection
from wiretag.cohort.reconstruction import (
    Cohorts,
    Grid,
    Quantities,
    Survival,
    age_rows,
    escapement_past_fisheries,
    reconstruct,
)
from wiretag.cohort.sublegal import Exposure, Shakers, unpooled_deaths
from wiretag.fisheries.maps import STRAYS
from wiretag.quality.status import with_projected, with_unsettled
from wiretag.recoveries.cells import holds
from wiretag.settings.model import Cohort, Settings
from wiretag.tables.analysis import PROJECTED
from wiretag.tables.statuses import HAS_RATES, Status
from wiretag.uncertainty.noise import Noise
from wiretag.uncertainty.quantity import (
    Floats,
    Index,
    Mask,
    Operand,
    Quantity,
    assemble,
    reciprocal,
    stack,
)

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
PASSES_FOR_ERRORS = 8
NEGLIGIBLE_BESIDE_SHAKERS = 0.03
HIGHEST_MORTALITY = 0.99


@dataclass(frozen=True)
class Solution:
    """Reconstructed `BROODS`. `removed` is all that leaves the cohort in each cell.

    `parts` are some cells' deaths of each kind, which are laid out in full only when asked for.
    `approximate` marks the groups whose stock has shakers, but not from the user's own size data.
    `at_sea` marks the cells whose fish leave the cohort at sea, and not the terminal run.
    """

    groups: pl.DataFrame
    catch: Catch
    parts: dict[str, list[tuple[Index, Quantity]]]
    removed: Quantity
    cohorts: Cohorts
    unseen_maturation: float
    approximate: Mask
    at_sea: Mask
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
        return self._whole("prespawn") * ~self.cells["after_end"].to_numpy()

    @cached_property
    def after_end(self) -> Quantity:
        """All that died or escaped in the cells past a brood's end, which the cohort leaves out."""
        return self._whole("seen") * self.cells["after_end"].to_numpy()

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
        return holds(self.groups, HAS_RATES)

    @cached_property
    def finished(self) -> Mask:
        """Whether each group is followed to its last age, as adult equivalents require."""
        return self.sound & ~equal(self.groups, "status", Status.UNFINISHED)

    @cached_property
    def from_the_start(self) -> Mask:
        """Whether each group is followed from its first age, as recruits and survival require."""
        return self.sound & ~equal(self.groups, "status", Status.LATE_START)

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
        return (self.catch.landed + self.catch.imputed) * ~self.cells["after_end"].to_numpy()

    @cached_property
    def equivalents(self) -> Quantity:
        """Adult equivalents by step."""
        return self.cohorts.adult_equivalents(self.unseen_maturation)

    def as_adults(self, fish: Quantity) -> Quantity:
        """Fish in each cell as adult equivalents. Those in terminal areas are adults already."""
        row, factors = self._conversion
        unconverted = self.grid.by_step + equal(self.cells, "kind", "preterminal")
        return fish * factors[np.where(fish.point > 0, row, unconverted)]

    @cached_property
    def _conversion(self) -> tuple[Index, Quantity]:
        """Each cell's row among some factors: those by step, then 1, then 0 where it is unknown."""
        at_sea, steps = equal(self.cells, "kind", "preterminal"), self.grid.by_step
        convertible = at_sea & self.finished[self.group]
        row = np.where(convertible, self.step_row, steps + at_sea)
        factors: list[Operand] = [self.equivalents, np.array([1.0, 0.0])]
        if self.approximate.any():
            # Shakers are many and uncertain, so the error of converting them is left out.
            shakers = (self.catch.encounters.point == 0) & ~equal(self.cells, "fishery", PROJECTED)
            row += convertible * self.approximate[self.group] * (steps + 2 + steps * shakers)
            pruned = self.equivalents.pruned(NEGLIGIBLE_BESIDE_SHAKERS)
            factors += [pruned, Quantity(self.equivalents.values)]
        return row, stack(factors)

    @cached_property
    def removed_adults(self) -> Quantity:
        """All that leaves the cohort in each cell, as adult equivalents."""
        return self.as_adults(self.removed)


def assumption_cvs(settings: Settings) -> dict[str, float]:
    """The error that the user has given each assumed rate."""
    return {name: getattr(settings.uncertainty, f"{name}_cv") for name in ASSUMED_RATES}


@dataclass(frozen=True)
class _Layout:
    """The groups and cells of one reconstruction, and each cell's row among the fish exposed.

    The last cells may be those that are `expected` of incomplete broods.
    """

    groups: pl.DataFrame
    cells: pl.DataFrame
    at_sea: Mask
    rows: Index
    expected: ExpectedRates | None = None


@dataclass
class Model:
    """Groups and cells with their assumed rates: all that does not depend on the kind of noise.

    A model belongs to one catch, which it may be asked to solve under several kinds of noise. It
    finds the point estimates once, so that no kind of noise can move them. Nothing in a stock's
    result depends on the other stocks in the model.
    """

    cells: pl.DataFrame
    groups: pl.DataFrame
    grid: Grid
    assumptions: Assumptions
    exposure: Exposure
    _to_settle: Mask
    _unsettled: Mask
    _exposed: Quantity | None = None
    _layout: _Layout | None = None

    @staticmethod
    def of(
        cells: pl.DataFrame,
        groups: pl.DataFrame,
        assumptions: Assumptions,
        with_shakers: Mask | bool = True,
    ) -> "Model":
        """Add the cells that shakers need, for the groups `with_shakers`."""
        every = np.ones(groups.height, bool)
        pooled = pool_catch(cells, groups, assumptions, every & with_shakers)
        grid = _grid(groups, assumptions)
        by_abundance = assumptions.settings.cohort.sublegal_method != "own_age"
        exposure = Exposure(pooled, groups, grid, by_abundance)
        return Model(pooled.cells, groups, grid, assumptions, exposure, every, ~every)

    def solve(self, catch: Catch, noise: Noise) -> Solution:
        """Reconstruct every group, finishing incomplete broods where that can be done."""
        if self._layout is None:
            layout = self._look_ahead(catch)
            self._layout = replace(layout, cells=layout.cells.rechunk())
        return self._reconstruct(self._layout, catch, noise)

    def _lay_out(self, groups: pl.DataFrame, cells: pl.DataFrame) -> _Layout:
        at_sea = equal(cells, "kind", "preterminal")
        if not self.assumptions.settings.cohort.strays_mature:
            at_sea = at_sea | equal(cells, "category", STRAYS)
        age_row, step = age_rows(cells, groups, self.grid), cells["step"].to_numpy()
        return _Layout(groups, cells, at_sea, self.grid.exposed_row(age_row, step, at_sea))

    def _look_ahead(self, catch: Catch) -> _Layout:
        """Add the cells to come, given the rates of the complete broods as they were seen."""
        layout = self._lay_out(self.groups, self.cells)
        if not equal(self.groups, "status", Status.UNFINISHED).any():
            return layout
        seen, grid = self._reconstruct(layout, catch.fixed(), Noise()), self.grid
        preterminal, terminal = (equal(self.cells, "kind", k) for k in ("preterminal", "terminal"))
        expected = ExpectedRates.of(
            seen.cohorts,
            seen.removed.sum_by(seen.step_row, grid.by_step, preterminal),
            seen.removed.sum_by(seen.age_row, grid.by_age, terminal),
            seen.groups,
            self.assumptions.settings,
        )
        groups = with_projected(self.groups, expected.finished)
        if not expected.finished.any():
            return replace(layout, groups=groups)
        self._to_settle = expected.finished  # the fish to come move their cohorts again
        cells, _ = with_cells(self.cells, expected.cells(groups))
        return replace(self._lay_out(groups, cells), expected=expected)

    def _reconstruct(self, layout: _Layout, catch: Catch, noise: Noise) -> Solution:
        """Find the deaths that follow from the catch, and then those that depend on the cohort."""
        cells, grid, settings = layout.cells, self.grid, self.assumptions.settings
        change_cv = settings.uncertainty.fishing_change_cv
        ahead = Projection.of(layout.expected, noise, change_cv) if layout.expected else None
        # The cells that were added for shakers and for fish to come have no catch, and are last.
        head = np.arange(catch.cells.height)
        caught, catch = replace(catch, cells=cells.head(len(head))), catch.within(cells)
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
        removed = leaving[0][1].sum_by(layout.rows[head], self.exposure.size)
        known = Removals(removed, self._survival(noise), ahead, grid)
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
            to_come = np.arange(self.cells.height, cells.height)
            leaving.append((to_come, ahead.in_cells(*future)))
        unsettled = self._unsettled | (cohorts.recruits().point > HOPELESS)
        return Solution(
            groups=with_unsettled(layout.groups, unsettled),
            catch=catch,
            parts=parts,
            removed=assemble(cells.height, *leaving),
            cohorts=cohorts,
            unseen_maturation=float(settings.cohort.unseen_maturation == "all"),
            approximate=self._approximate,
            at_sea=layout.at_sea,
        )

    @cached_property
    def _approximate(self) -> Mask:
        stock = numbered(self.groups["stock"])
        with_shakers = np.isin(stock, stock[self.exposure.dying["group"].to_numpy()])
        return with_shakers & ~self.exposure.pooled.own_sizes

    @cached_property
    def _natural_mortality(self) -> Floats:
        return natural_mortality(self.groups, self.grid.ages).ravel()

    def _survival(self, noise: Noise) -> Survival:
        mortality = noise.assumed("natural_mortality", self._natural_mortality, HIGHEST_MORTALITY)
        cohort = self.assumptions.settings.cohort
        months = np.diff(step_starts(self.groups, cohort), axis=0, append=12)
        before_fishing = cohort.natural_mortality_timing == "before"
        return Survival.of(mortality, self.grid, months, before_fishing=before_fishing)

    def _shaker_deaths(self, known: "Removals", catch: Catch, noise: Noise) -> dict[str, Quantity]:
        """These deaths and the cohorts depend on each other, so alternate until they settle.

        Carrying errors in the cohorts through to the shakers' mix of ages links every brood to all
        the others, and is slow. It is worth it only for the user's own size data. Without it, the
        delta method's errors of brood rates are about 3% smaller, and draws take one pass.
        """
        shakers = Shakers.of(self.exposure, catch, noise)
        if not self.exposure.by_abundance:
            return shakers.deaths(Quantity.of(np.ones(self.exposure.size)))
        if self._exposed is None or self._to_settle.any():
            self._exposed = self._settle(known.fixed(), shakers.fixed())
        exposed = settled = self._exposed
        passes = np.where(self.exposure.pooled.own_sizes, PASSES_FOR_ERRORS, known.has_draws)
        for done in range(passes.max()):
            again, going = (
                known.exposed_with(shakers, exposed),
                np.resize(passes > done, len(exposed)),
            )
            # The pass is for the errors alone, so it is scaled back to the settled point.
            exposed = again * (going * settled.point * reciprocal(again.point)) + exposed * ~going
        return shakers.deaths(exposed)

    def _settle(self, known: "Removals", shakers: Shakers) -> Quantity:
        """The fish exposed. A series shares its pools, and stops when all its broods settle."""
        exposed = known.exposed() if self._exposed is None else self._exposed
        series, youngest = numbered(self.groups["series"]), self.grid.block(0)
        tolerance = np.where(self.exposure.pooled.own_sizes, SETTLED, NEARLY_SETTLED)
        going = np.isin(series, series[self._to_settle])
        moving = self._unsettled
        for _ in range(self.assumptions.settings.cohort.most_iterations):
            before, after = exposed.point, known.exposed_with(shakers, exposed).point
            exposed = Quantity.of(np.where(np.resize(going, len(after)), after, before))
            moved = np.abs(after - before)[youngest] > tolerance * before[youngest]
            moving = np.where(going, moved, moving)
            going &= np.isin(series, series[moving])
            if not going.any():
                break
        self._to_settle = np.zeros(self.grid.groups, bool)
        self._unsettled = moving | (exposed.point[youngest] >= HOPELESS)
        return exposed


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


@dataclass(frozen=True)
class Removals(Quantities):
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

    def exposed_with(self, shakers: Shakers, exposed: Quantity) -> Quantity:
        """The same, with the deaths of `shakers` that so many fish `exposed` would give."""
        deaths = reduce(add, shakers.deaths(exposed).values())
        return self.plus(deaths.combine(shakers.exposure.into_cohorts)).exposed()
