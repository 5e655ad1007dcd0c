"""Incomplete broods, finished with the mean rates of the stock's complete ones."""

from dataclasses import dataclass
from operator import mul

import numpy as np
import polars as pl

from wiretag.cohort.forward import step_forward
from wiretag.cohort.incidental import equal, numbered
from wiretag.cohort.reconstruction import Cohorts, Grid, Quantities, Survival
from wiretag.settings.model import Settings
from wiretag.tables.analysis import PROJECTED
from wiretag.tables.statuses import Status
from wiretag.uncertainty.noise import Noise
from wiretag.uncertainty.quantity import Floats, Index, Mask, Operand, Quantity, membership, stack

WIDEST_CV = 1.0
# The rates of a brood at an age. Those of each step at sea follow these.
MATURATION, PRETERMINAL, TERMINAL, FIRST_STEP = range(4)


def brood_rates(
    cohorts: Cohorts, deaths: Quantity, terminal_deaths: Quantity, brood: Index
) -> Floats:
    """By brood, rate and age, and NaN where no fish met the rate.

    `deaths` are those in fisheries at sea, by step, and `brood` numbers the brood of each group.
    """
    grid, available = cohorts.grid, cohorts.available
    ratios = [
        (cohorts.terminal_run, grid.at_step(cohorts.survivors, -1)),
        (grid.over_steps(deaths), grid.at_step(available, 0)),
        (terminal_deaths, cohorts.terminal_run),
        *((grid.at_step(deaths, n), grid.at_step(available, n)) for n in range(grid.steps)),
    ]
    fish = np.array([[each.point for each in ratio] for ratio in ratios])
    by_brood = _sums(fish.reshape(-1, 2, grid.ages, grid.groups).transpose(3, 0, 1, 2), brood)
    with np.errstate(invalid="ignore"):
        return by_brood[:, :, 0] / by_brood[:, :, 1]


def _sums(values: Floats, target: Index) -> Floats:
    """Add each row into its `target`."""
    rows = len(values)
    sums = membership(target, np.arange(rows), (target.max() + 1, rows)) @ values.reshape(rows, -1)
    return np.asarray(sums.reshape(-1, *values.shape[1:]))


def _latest_means(
    rates: Floats, usable: Mask, owner: Index, year: Index, latest: int
) -> tuple[Floats, Floats, Mask]:
    """For each owner's `latest` usable broods: the rates' means, their CVs, and whether it has any.

    The CV is of the odds of a new brood about the mean, so it holds both how much broods differ and
    how well the mean is known. It is NaN with fewer than two broods.
    """
    has_year = np.zeros((owner.max() + 1, year.max() + 1), bool)
    has_year[owner[usable], year[usable]] = True
    from_the_last = has_year[:, ::-1].cumsum(axis=1)[:, ::-1]
    used = (usable & (from_the_last[owner, year] <= latest))[:, None, None] & ~np.isnan(rates)
    count = _sums(used * 1.0, owner)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = _sums(np.where(used, rates, 0), owner) / count
        squares = _sums(np.where(used, rates - mean[owner], 0) ** 2, owner)
        cv = np.sqrt(squares / (count - 1) * (1 + 1 / count)) / (mean * (1 - mean))
    return mean, np.where(count > 1, np.nan_to_num(cv), np.nan), from_the_last[:, 0] > 0


@dataclass(frozen=True)
class ExpectedRates:
    """The `means` and `cvs` of each rate, by age, for the `future` ages of `finished` groups.

    `at_edge` marks the last age seen of each of those groups.
    """

    grid: Grid
    means: Floats
    cvs: Floats
    at_edge: Mask
    future: Mask
    finished: Mask

    @staticmethod
    def of(
        cohorts: Cohorts,
        deaths: Quantity,
        terminal_deaths: Quantity,
        groups: pl.DataFrame,
        settings: Settings,
    ) -> "ExpectedRates":
        """From the latest complete broods: of the same mark if there are any, or else of the stock.

        Failing both, the user's maturation serves. A brood can be finished if some fish matured at
        its last age seen, as some usually do.
        """
        grid, series, stock = cohorts.grid, numbered(groups["series"]), numbered(groups["stock"])
        year = np.unique(groups["brood_year"].to_numpy(), return_inverse=True)[1]
        _, first, brood = np.unique(
            year * grid.groups + series, return_index=True, return_inverse=True
        )
        rates = brood_rates(cohorts, deaths, terminal_deaths, brood)
        complete = equal(groups, "brood_status", Status.COMPLETE)[first]
        means, cvs = np.full((2, grid.groups, *rates.shape[1:]), np.nan)
        means[:, MATURATION] = _given_maturation(groups, grid.ages)
        latest = settings.cohort.reference_broods
        for owner in (stock, series):
            mean, cv, has_any = _latest_means(rates, complete, owner[first], year[first], latest)
            mean[:, MATURATION] = np.nan_to_num(mean[:, MATURATION], nan=1.0)
            has = has_any[owner]
            means[has], cvs[has] = mean[owner[has]], cv[owner[has]]
        usual_cv = settings.uncertainty.projection_cv
        cvs = np.nan_to_num(cvs, nan=usual_cv).clip(0, max(WIDEST_CV, usual_cv))
        means, cvs = (
            each.transpose(1, 2, 0).reshape(-1, grid.by_age) for each in (np.nan_to_num(means), cvs)
        )
        age, group = np.divmod(np.arange(grid.by_age), grid.groups)
        last_seen, last = (
            (groups[name] - groups["first_age"]).to_numpy()[group]
            for name in ("end_age", "last_age")
        )
        at_edge = (age == last_seen) & equal(groups, "status", Status.UNFINISHED)[group]
        at_edge &= (means[MATURATION] > 0) & (cohorts.terminal_run.point > 0)
        finished = np.bincount(group[at_edge], minlength=grid.groups) > 0
        means[MATURATION, age >= last] = 1
        future = finished[group] & (age > last_seen) & (age <= last)
        return ExpectedRates(grid, means, cvs, at_edge, future, finished)

    def cells(self, groups: pl.DataFrame) -> pl.DataFrame:
        """The keys of a cell for each fate at each age to come."""
        grid, rows, last = self.grid, np.flatnonzero(self.future), self.grid.steps - 1
        fates = [("preterminal", step) for step in range(grid.steps)]
        fates += [("terminal", last), ("hatchery", last)]
        kinds, steps = zip(*fates, strict=True)
        age, group = np.divmod(np.tile(rows, len(fates)), grid.groups)
        keys = {
            "group": group,
            "age": groups["first_age"].to_numpy()[group] + age,
            "step": np.repeat(steps, len(rows)),
            "kind": np.repeat(kinds, len(rows)),
            "fishery": np.repeat(PROJECTED, len(group)),
        }
        return pl.DataFrame(keys)


def _given_maturation(groups: pl.DataFrame, ages: int) -> Floats:
    """By group and age: the user's rates, then 1 for older fish, or NaN if there are none."""
    rates = np.full((groups.height, ages), np.nan)
    for group in np.flatnonzero(groups["maturation"].is_not_null().to_numpy()).tolist():
        rates[group] = [*groups["maturation"][group], *[1.0] * ages][:ages]
    return rates


@dataclass(frozen=True)
class Projection(Quantities):
    """The expected rates by age, with their errors under one kind of noise."""

    grid: Grid
    future: Mask
    still_at_sea: Quantity
    maturation: Quantity
    rates_by_step: list[Quantity]
    terminal_rate: Quantity

    @staticmethod
    def of(expected: ExpectedRates, noise: Noise, change_cv: float) -> "Projection":
        """Each rate has an error of its own, on its odds.

        Fishing rises and falls for years on end, so all of a brood's fishing to come also shares an
        error of `change_cv`.
        """
        grid, means, future, at_edge = (
            expected.grid,
            expected.means,
            expected.future,
            expected.at_edge,
        )
        maturing, at_sea, terminal = (
            noise.factors(cv**2 * future) for cv in expected.cvs[:FIRST_STEP]
        )
        if change_cv:
            change = noise.factors(expected.finished * change_cv**2)
            change = change[np.arange(grid.by_age) % grid.groups]
            at_sea, terminal = at_sea * change, terminal * change

        def varied(factor: Quantity, mean: Floats) -> Quantity:
            scaled = factor * (mean * future)
            return Quantity.of(scaled / (scaled + (1 - mean)))

        odds = at_edge * (1 - means[MATURATION]) / np.where(at_edge, means[MATURATION], 1)
        return Projection(
            grid,
            future,
            still_at_sea=noise.factors(expected.cvs[MATURATION] ** 2 * at_edge) * odds,
            maturation=varied(maturing, means[MATURATION]),
            rates_by_step=[varied(at_sea, mean) for mean in means[FIRST_STEP:]],
            terminal_rate=varied(terminal, means[TERMINAL]),
        )

    def to_come(self, terminal_run: Quantity, survival: Survival) -> tuple[Quantity, Quantity]:
        """Deaths at sea by step, and the run by age, given the runs seen so far."""
        grid = self.grid
        left_at_sea = terminal_run * self.still_at_sea
        none = np.zeros(grid.groups)  # nothing is to come at the first age
        caught: list[Operand] = [np.tile(none, grid.steps)]
        run: list[Operand] = [none]
        cohort = Quantity.of(none)
        for age in range(1, grid.ages):
            now = grid.block(age)
            steps = [grid.block(age * grid.steps + step) for step in range(grid.steps)]
            rates = [each[now] for each in self.rates_by_step]
            available, maturing, cohort = step_forward(
                cohort + left_at_sea[grid.block(age - 1)],
                [(survival.before[step], survival.after[step]) for step in steps],
                rates,
                self.maturation[now],
            )
            caught += map(mul, available, rates)
            run.append(maturing)
        return stack(caught), stack(run)

    def in_cells(self, caught: Quantity, returning: Quantity) -> Quantity:
        """Those fish in each of `ExpectedRates.cells`."""
        grid, rows = self.grid, np.flatnonzero(self.future)
        at_sea = np.concatenate([grid.step_row(rows, step) for step in range(grid.steps)])
        terminal = returning * self.terminal_rate
        return stack([caught[at_sea], terminal[rows], (returning - terminal)[rows]])
