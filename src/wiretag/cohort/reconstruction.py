"""Cohort reconstruction: the data matrix (Morishima and Alexandersdottir 2004), Eq 1 to 6.

All groups are reconstructed together. A quantity "by age" has a row for each age and group, and
one "by step" a row for each age, step and group; the group varies fastest.
"""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from wiretag.errors import WiretagError
from wiretag.sampling.variance import NON_NEGATIVE, RATE, RATE_BELOW_ONE, checked
from wiretag.schema import column
from wiretag.uncertainty.quantity import Floats, Index, Mask, Quantity, stack

MORTALITY = RATE_BELOW_ONE._replace(words="a fraction, with mortality from 0 to below 1")


@dataclass(frozen=True)
class Quantities:
    """A record of quantities, which may lie within lists, mappings and other such records."""

    def fixed(self) -> Self:
        """The same with the point estimates alone."""

        def points(value: Any) -> Any:
            if isinstance(value, list):
                return [points(each) for each in value]
            if isinstance(value, dict):
                return {key: points(each) for key, each in value.items()}
            return value.fixed() if isinstance(value, Quantity | Quantities) else value

        return replace(self, **{f.name: points(getattr(self, f.name)) for f in fields(self)})


@dataclass(frozen=True)
class Grid:
    """The numbers of groups, of ages from the first of each, and of steps in an age."""

    groups: int
    ages: int
    steps: int = 1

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

    def exposed_row(self, age_row: Index, step: Index, at_sea: Mask) -> Index:
        """The row among the fish that fisheries meet: by step at sea, then by age in the run."""
        return np.where(at_sea, self.step_row(age_row, step), self.by_step + age_row)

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


def age_rows(cells: pl.DataFrame, groups: pl.DataFrame, grid: Grid) -> Index:
    """The row by age of each row of a table that has a `group` and an `age`."""
    group = cells["group"].to_numpy()
    return grid.age_row(group, cells["age"].to_numpy() - groups["first_age"].to_numpy()[group])


@dataclass(frozen=True)
class Survival(Quantities):
    """Natural survival over a whole age, and before and after each step's fishing."""

    yearly: Quantity
    before: Quantity
    after: Quantity

    @staticmethod
    def of(
        natural_mortality: Quantity, grid: Grid, months: ArrayLike = 12, *, before_fishing: bool
    ) -> "Survival":
        """Spread each age's mortality evenly over its steps, given `months` by step and group."""
        yearly = 1 - natural_mortality
        lengths = np.broadcast_to(months, (grid.ages, grid.steps, grid.groups)).ravel()
        by_step = (yearly.log()[grid.age_row_of_steps()] * (lengths / 12)).exp()
        certain = Quantity.of(np.ones(grid.by_step))
        return Survival(yearly, *((by_step, certain) if before_fishing else (certain, by_step)))

    def of_groups(self, grid: Grid, groups: Index, ages: int) -> "Survival":
        """That of some groups of the `grid`, at their first `ages`."""
        by_age, by_step = (
            (np.arange(count)[:, None] * grid.groups + groups).ravel()
            for count in (ages, ages * grid.steps)
        )
        return Survival(self.yearly[by_age], self.before[by_step], self.after[by_step])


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
        return adult_equivalents(maturation, self.survival, grid)


def adult_equivalents(maturation: Quantity, survival: Survival, grid: Grid) -> Quantity:
    """By step, given the maturation rates by age."""
    later = Quantity.of(np.zeros(grid.groups))
    equivalents = []
    for position in reversed(range(grid.ages * grid.steps)):
        age, step = divmod(position, grid.steps)
        if step == grid.steps - 1:
            maturing = maturation[grid.block(age)]
            later = maturing + (1 - maturing) * later
        equivalents.append(later * survival.after[grid.block(position)])
        later = equivalents[-1] * survival.before[grid.block(position)]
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
    """Reconstruct one brood's cohort from its deaths and escapement at each age.

    The cohort is worked back from the oldest age [1]_. Within each age, natural deaths come first,
    then fishing at sea, and then some of the survivors mature and enter the terminal area. Each
    argument is a list with a value for each age, youngest first, or one number for all ages.

    Parameters
    ----------
    preterminal_deaths : float or list of float
        The fish killed by fisheries at sea, landed or not, 0 or more.
    terminal_deaths : float or list of float
        The mature fish killed by terminal fisheries, landed or not, 0 or more.
    escapement : float or list of float
        The fish that reached a hatchery or spawning ground, 0 or more.
    natural_mortality : float or list of float
        The fraction of the fish alive at the start of an age that die of natural causes before its
        fishing, from 0 to below 1.
    prespawn_mortality : float or list of float, default 0
        The fraction of the fish past all fisheries that die before they are counted as escapement,
        from 0 to below 1.

    Returns
    -------
    polars.DataFrame
        A row for each age, youngest first. `abundance` is the fish alive at the start of the age,
        and at the first age it is the recruits of Eq 1. `natural_deaths` (Eq 6), the fish
        `available` to fisheries at sea (Eq 5), `terminal_run` (Eq 3) and `prespawn_deaths` (Eq 2)
        are numbers of fish too. `maturation_rate` (Eq 4), the adult equivalent factor `aeq`, and
        the exploitation rate at sea `preterminal_er` (Eq 7) are fractions. A fraction is empty at
        an age with no fish to measure it on.

    Raises
    ------
    WiretagError
        If a value is not a number in its range, or if the lists differ in length.

    Notes
    -----
    Eq 5 divides the terminal run by the maturation rate, which is 0/0 when nothing matures. The run
    plus the next age's cohort is the same number, and takes its place. `aeq` is not in the paper.
    It is the chance that a fish spared at that age would live to mature, if it were not fished
    again.

    The brood is taken to be complete: no fish outlives the last age given. For a brood that is
    still at sea, use `wiretag.analyze`.

    References
    ----------
    .. [1] Morishima and Alexandersdottir (2004). Data Matrix: Requirements for assessment of
       fishery impacts on salmon stocks. Eq 1 to 7.

    Examples
    --------
    Of 1,000 recruits, 400 die naturally at the first age, 100 are caught and 100 mature, which
    leaves 400 for the second age.

    >>> from wiretag.cohort import reconstruct_cohort
    >>> cohort = reconstruct_cohort(
    ...     preterminal_deaths=[100, 80, 20],
    ...     terminal_deaths=[0, 0, 15],
    ...     escapement=[100, 100, 45],
    ...     natural_mortality=[0.4, 0.3, 0.2],
    ... )
    >>> cohort["abundance"].round().to_list()
    [1000.0, 400.0, 100.0]
    >>> cohort["maturation_rate"].round(2).to_list()
    [0.2, 0.5, 1.0]
    """
    arguments = {
        "preterminal_deaths": (preterminal_deaths, NON_NEGATIVE),
        "terminal_deaths": (terminal_deaths, NON_NEGATIVE),
        "escapement": (escapement, NON_NEGATIVE),
        "natural_mortality": (natural_mortality, MORTALITY),
        "prespawn_mortality": (prespawn_mortality, MORTALITY),
    }
    arrays = [np.atleast_1d(np.asarray(each, float)) for each in checked(gaps=False, **arguments)]
    for name, values in zip(arguments, arrays, strict=True):
        if values.ndim != 1 or not values.size:
            raise WiretagError(
                f"{name} has the shape {values.shape}, but must be of one cohort: one number, or "
                "a number for each of one or more ages."
            )
    at_sea, terminal, escaped, natural, prespawn = np.broadcast_arrays(*arrays)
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


def deaths_from_juveniles(rate_per_release: ArrayLike, juveniles: ArrayLike) -> Floats:
    """Give a natural stock's deaths in a fishery, from a count of its outmigrating juveniles.

    The natural fish are taken to survive, and to be fished, as the tagged ones were [1]_. Wild
    smolts often survive better than hatchery fish, and then the deaths run low.

    Parameters
    ----------
    rate_per_release : float or array
        The tagged fish that died in the fishery at one age, landed or not, for each one released:
        a fraction from 0 to 1. This is `per_release_er` of an analysis (Eq 10).
    juveniles : float or array
        The natural stock's juveniles of the same brood that went to sea, 0 or more.

    Returns
    -------
    array
        The natural fish that died.

    Raises
    ------
    WiretagError
        If an argument is not a number in its range, or if arrays differ in length.

    References
    ----------
    .. [1] Morishima and Alexandersdottir (2004). Data Matrix: Requirements for assessment of
       fishery impacts on salmon stocks. Eq 11.

    Examples
    --------
    A fishery killed 150 of 100,000 tagged fish at age 3, and 50 at age 4.

    >>> from wiretag.cohort import deaths_from_juveniles
    >>> deaths_from_juveniles([0.0015, 0.0005], juveniles=2_000_000).tolist()
    [3000.0, 1000.0]
    """
    rate, fish = checked(
        rate_per_release=(rate_per_release, RATE), juveniles=(juveniles, NON_NEGATIVE)
    )
    return np.asarray(np.multiply(rate, fish), float)
