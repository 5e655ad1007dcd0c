"""Cohort reconstruction: the data matrix (Morishima and Alexandersdottir 2004), Eq 1 to 6.

All groups are reconstructed together. A quantity "by age" has a row for each age and group, and
one "by step" a row for each age, step and group; the group varies fastest.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from wiretag.errors import WiretagError
from wiretag.uncertainty.quantity import Floats, Index, Quantity, stack
from wiretag.uncertainty.summary import column


@dataclass(frozen=True)
class Grid:
    """How many groups there are, how many ages from each one's first, and each step's months."""

    groups: int
    ages: int
    step_lengths: tuple[int, ...] = (12,)

    @property
    def steps(self) -> int:
        """Steps in one age."""
        return len(self.step_lengths)

    @property
    def by_age(self) -> int:
        """Rows in a quantity by age."""
        return self.groups * self.ages

    @property
    def by_step(self) -> int:
        """Rows in a quantity by step."""
        return self.by_age * self.steps

    def block(self, position: int) -> slice:
        """The rows of all groups at one age, or at one step."""
        return slice(position * self.groups, (position + 1) * self.groups)

    def age_row(self, group: Index, age: Index) -> Index:
        """The row, by age, of a group so many years past its first age."""
        return age.astype(np.int64) * self.groups + group

    def step_row(self, age_row: Index, step: Index | int) -> Index:
        """The row, by step, of a step within a row by age."""
        age, group = np.divmod(age_row, self.groups)
        return np.asarray((age * self.steps + step) * self.groups + group)

    def age_row_of_steps(self) -> Index:
        """For each row by step, its row by age."""
        position, group = np.divmod(np.arange(self.by_step), self.groups)
        return np.asarray(position // self.steps * self.groups + group)

    def at_step(self, quantity: Quantity, step: int) -> Quantity:
        """One step of every age."""
        if self.steps == 1:
            return quantity
        return quantity[self.step_row(np.arange(self.by_age), step % self.steps)]

    def over_steps(self, quantity: Quantity) -> Quantity:
        """Sums by age of a quantity by step."""
        return (
            quantity if self.steps == 1 else quantity.sum_by(self.age_row_of_steps(), self.by_age)
        )


@dataclass(frozen=True)
class Survival:
    """Natural survival over a whole age, and before and after each step's fishing."""

    yearly: Quantity
    before: Quantity
    after: Quantity

    @staticmethod
    def of(natural_mortality: Quantity, grid: Grid, *, before_fishing: bool) -> "Survival":
        """Spread each age's mortality over its steps, at a constant rate."""
        yearly = 1 - natural_mortality
        lengths = np.repeat(np.tile(grid.step_lengths, grid.ages), grid.groups)
        by_step = (yearly.log()[grid.age_row_of_steps()] * (lengths / 12)).exp()
        certain = Quantity.of(np.ones(grid.by_step))
        return Survival(yearly, *((by_step, certain) if before_fishing else (certain, by_step)))


@dataclass(frozen=True)
class Cohorts:
    """Fish at sea, by step: at its start, when fishing begins, and at its end before maturing."""

    grid: Grid
    survival: Survival
    preterminal_deaths: Quantity
    terminal_run: Quantity
    abundance: Quantity
    available: Quantity
    survivors: Quantity

    def natural_deaths(self) -> Quantity:
        """By step (Eq 6)."""
        before, after = self.survival.before, self.survival.after
        return self.abundance * (1 - before) + self.survivors * (1 / after - 1)

    def recruits(self) -> Quantity:
        """By group: the cohort before any death of its first age (Eq 1)."""
        return self.abundance[self.grid.block(0)]

    def maturation(self) -> Quantity:
        """By age (Eq 4). It is 0 where no fish is left, which the caller must tell apart."""
        return self.terminal_run / self.grid.at_step(self.survivors, -1)

    def adult_equivalents(self, unseen_maturation: float) -> Quantity:
        """By step: the chance that a fish spared by the fishery would mature, if not fished again.

        `unseen_maturation` stands in at ages that no fish of the cohort outlived.
        """
        grid = self.grid
        unseen = grid.at_step(self.survivors, -1).point <= 0
        maturation = self.maturation() + unseen * unseen_maturation
        later = Quantity.of(np.zeros(grid.groups))
        equivalents = []
        for position in reversed(range(grid.ages * grid.steps)):
            age, step = divmod(position, grid.steps)
            if step == grid.steps - 1:
                maturing = maturation[grid.block(age)]
                later = maturing + (1 - maturing) * later
            equivalents.append(later * self.survival.after[grid.block(position)])
            later = equivalents[-1] * self.survival.before[grid.block(position)]
        return stack(equivalents[::-1])


def escapement_past_fisheries(
    escapement: Quantity, prespawn_mortality: Quantity | Floats
) -> Quantity:
    """Spawners and those that died on the way (Eq 2)."""
    return escapement / (1 - prespawn_mortality)


def reconstruct(
    preterminal_deaths: Quantity, terminal_run: Quantity, survival: Survival, grid: Grid
) -> Cohorts:
    """Work back from the oldest age, given deaths at sea by step and the terminal run by age.

    Fish mature at the end of an age's last step. Eq 5 divides the terminal run by the maturation
    rate, which is 0/0 when nothing matures; the run plus the next age's cohort is the same number.
    """
    later = Quantity.of(np.zeros(grid.groups))
    survivors, available, abundance = [], [], []
    for position in reversed(range(grid.ages * grid.steps)):
        age, step = divmod(position, grid.steps)
        now = grid.block(position)
        survivors.append(later + terminal_run[grid.block(age)] if step == grid.steps - 1 else later)
        available.append(survivors[-1] / survival.after[now] + preterminal_deaths[now])
        later = available[-1] / survival.before[now]
        abundance.append(later)
    in_order = (stack(parts[::-1]) for parts in (abundance, available, survivors))
    return Cohorts(grid, survival, preterminal_deaths, terminal_run, *in_order)


def reconstruct_cohort(
    preterminal_deaths: ArrayLike,
    terminal_deaths: ArrayLike,
    escapement: ArrayLike,
    natural_mortality: ArrayLike,
    prespawn_mortality: ArrayLike = 0.0,
) -> pl.DataFrame:
    """One cohort from its deaths and escapement at each age, youngest first (Eq 1 to 7).

    Natural deaths come before each age's fishing. Returns a row per age, with the columns of the
    same names in the cohorts table.
    """
    given = (preterminal_deaths, terminal_deaths, escapement, natural_mortality, prespawn_mortality)
    try:
        arrays = np.broadcast_arrays(*(np.atleast_1d(np.asarray(each, float)) for each in given))
    except ValueError as error:
        raise WiretagError("Each argument must be one number, or one for every age.") from error
    at_sea, terminal, escaped, natural, prespawn = arrays
    if at_sea.ndim != 1 or not at_sea.size:
        raise WiretagError("Give one cohort, as a number for each of one or more ages.")
    if (
        not np.isfinite(arrays).all()
        or np.min(arrays) < 0
        or max(natural.max(), prespawn.max()) >= 1
    ):
        raise WiretagError(
            "Deaths and escapement must be 0 or more, and mortality from 0 to below 1."
        )
    grid = Grid(groups=1, ages=len(at_sea))
    past_fisheries = escapement_past_fisheries(Quantity.of(escaped), prespawn)
    survival = Survival.of(Quantity.of(natural), grid, before_fishing=True)
    cohorts = reconstruct(Quantity.of(at_sea), past_fisheries + terminal, survival, grid)
    alive = cohorts.abundance.point > 0
    return pl.DataFrame(
        [
            column("abundance", cohorts.abundance.point),
            column("natural_deaths", cohorts.natural_deaths().point),
            column("available", cohorts.available.point),
            column("terminal_run", cohorts.terminal_run.point),
            column("prespawn_deaths", past_fisheries.point - escaped),
            column("maturation_rate", cohorts.maturation().point, cohorts.survivors.point > 0),
            column("aeq", cohorts.adult_equivalents(1.0).point, alive),
            column("preterminal_er", (at_sea / cohorts.available).point, alive),
        ]
    )
