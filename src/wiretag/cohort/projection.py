"""Incomplete broods, finished with the mean rates of the stock's complete ones."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from wiretag.cohort.forward import step_forward
from wiretag.cohort.reconstruction import Cohorts, Grid, Survival
from wiretag.fisheries.maps import IS_CATCH, KIND
from wiretag.quality.completeness import BROOD
from wiretag.recoveries.cells import holds
from wiretag.settings.model import Settings
from wiretag.sums import sum_of
from wiretag.tables.analysis import PROJECTED
from wiretag.uncertainty.noise import Noise
from wiretag.uncertainty.quantity import Floats, Index, Mask, Quantity, stack

RATES = ("maturation", "preterminal_rate", "terminal_rate")
BY_STEP = r"^step_\d+$"
WIDEST_CV = 1.0


def brood_rates(
    cohorts: Cohorts, deaths: Quantity, terminal_deaths: Quantity, groups: pl.DataFrame
) -> pl.DataFrame:
    """The rates at each age of every complete brood, null where no fish met them.

    `deaths` are those in fisheries at sea, by step.
    """
    grid = cohorts.grid
    age, group = np.divmod(np.arange(grid.by_age), grid.groups)
    available = cohorts.available
    ratios = {
        **{
            f"step_{step}": (grid.at_step(deaths, step), grid.at_step(available, step))
            for step in range(grid.steps)
        },
        "maturation": (cohorts.terminal_run, grid.at_step(cohorts.survivors, -1)),
        "preterminal_rate": (grid.over_steps(deaths), grid.at_step(available, 0)),
        "terminal_rate": (terminal_deaths, cohorts.terminal_run),
    }
    fish = {f"{name} {n}": pair[n].point for name, pair in ratios.items() for n in (0, 1)}
    return (
        groups.select("stock", *BROOD, "brood_status")[group]
        .with_columns(age=age, **fish)
        .filter(brood_status="complete")
        .group_by("stock", *BROOD, "age", maintain_order=True)
        .agg(
            (sum_of(pl.col(f"{name} 0")) / sum_of(pl.col(f"{name} 1"))).fill_nan(None).alias(name)
            for name in ratios
        )
    )


def expected_rates(
    complete: pl.DataFrame, groups: pl.DataFrame, grid: Grid, settings: Settings
) -> pl.DataFrame:
    """By age: each rate's mean over the latest complete broods, and the CV of its odds.

    The CV is that of a new brood about the mean, so it holds both how much broods differ and how
    well the mean is known. Broods of the same mark are preferred, then the user's maturation.
    """
    age, group = np.divmod(np.arange(grid.by_age), grid.groups)
    table = groups.select("stock", "series", given="maturation")[group].with_columns(age=age)
    found = []
    for level in ("series", "stock"):
        latest = pl.col("brood_year").rank("dense", descending=True).over(level)
        means = (
            complete.filter(latest <= settings.cohort.reference_broods)
            .group_by(level, "age")
            .agg(
                rates=pl.struct(
                    pl.col(*RATES, BY_STEP).mean(),
                    *(_odds_cv(pl.col(name)).alias(f"{name}_cv") for name in RATES),
                )
            )
        )
        found.append(
            table.join(means, on=[level, "age"], how="left", maintain_order="left")["rates"]
        )
    given = pl.col("given").list.get(pl.col("age"), null_on_oob=True)
    rates = (
        table.with_columns(rates=found[0].fill_null(found[1]))
        .with_columns(from_broods=pl.col("rates").is_not_null())
        .unnest("rates")
    )
    return rates.select(
        pl.when("from_broods")
        .then(pl.col("maturation").fill_null(1))
        .when(pl.col("given").is_not_null())
        .then(given.fill_null(1))
        .alias("maturation"),
        pl.col(*RATES[1:], BY_STEP).fill_null(0),
        pl.col("^.*_cv$")
        .fill_nan(0)
        .fill_null(settings.uncertainty.projection_cv)
        .clip(0, max(WIDEST_CV, settings.uncertainty.projection_cv)),
    )


def _odds_cv(rate: pl.Expr) -> pl.Expr:
    return rate.std() * (1 + 1 / rate.count()).sqrt() / (rate.mean() * (1 - rate.mean()))


@dataclass(frozen=True)
class Projection:
    """The rates, by age, that carry the groups in `finished` through their `future` ages."""

    grid: Grid
    finished: Mask
    future: Mask
    still_at_sea: Quantity
    maturation: Quantity
    rates_by_step: list[Quantity]
    terminal_rate: Quantity

    @staticmethod
    def of(
        expected: pl.DataFrame, groups: pl.DataFrame, grid: Grid, noise: Noise, change_cv: float
    ) -> "Projection":
        """A brood can be finished if some fish matured at its last age seen, as some usually do.

        Fishing rises and falls for years on end, so besides each rate's own error, all of a brood's
        fishing to come shares one of `change_cv`.
        """
        age, group = np.divmod(np.arange(grid.by_age), grid.groups)
        last_seen = (groups["end_age"] - groups["first_age"]).to_numpy()
        last = (groups["last_age"] - groups["first_age"]).to_numpy()[group]
        maturation = expected["maturation"].fill_null(0).to_numpy()
        at_edge = (age == last_seen[group]) & (groups["status"] == "unfinished").to_numpy()[group]
        at_edge &= (maturation > 0) & (expected["terminal_run"].to_numpy() > 0)
        finished = np.bincount(group[at_edge], minlength=grid.groups) > 0
        future = finished[group] & (age > last_seen[group]) & (age <= last)

        def odds_factor(name: str, applies: Mask) -> Quantity:
            return noise.factors(expected[f"{name}_cv"].to_numpy() ** 2 * applies)

        factors = {name: odds_factor(name, future) for name in RATES}
        if change_cv:
            change = noise.factors(finished * change_cv**2)[group]
            factors |= {name: factors[name] * change for name in RATES[1:]}

        def varied(name: str, mean: Floats) -> Quantity:
            scaled = factors[name] * (mean * future)
            return Quantity.of(scaled / (scaled + (1 - mean)))

        odds = at_edge * (1 - maturation) / np.where(at_edge, maturation, 1)
        return Projection(
            grid,
            finished,
            future,
            still_at_sea=odds_factor("maturation", at_edge) * odds,
            maturation=varied("maturation", np.where(age >= last, 1.0, maturation)),
            rates_by_step=[
                varied("preterminal_rate", expected[f"step_{step}"].to_numpy())
                for step in range(grid.steps)
            ],
            terminal_rate=varied("terminal_rate", expected["terminal_rate"].to_numpy()),
        )

    def fixed(self) -> "Projection":
        """The same rates without their errors."""
        return replace(
            self,
            still_at_sea=self.still_at_sea.fixed(),
            maturation=self.maturation.fixed(),
            rates_by_step=[rates.fixed() for rates in self.rates_by_step],
            terminal_rate=self.terminal_rate.fixed(),
        )

    def cells(self, groups: pl.DataFrame) -> pl.DataFrame:
        """The keys of a cell for each fate at each age to come."""
        grid = self.grid
        age, group = np.divmod(np.flatnonzero(self.future), grid.groups)
        ages = groups.select("group", "first_age")[group].select(
            "group", age=(pl.col("first_age") + age).cast(pl.Int32)
        )
        fates = [("preterminal", step) for step in range(grid.steps)]
        fates += [("terminal", grid.steps - 1), ("hatchery", grid.steps - 1)]
        return pl.concat(
            ages.with_columns(step=step, kind=pl.lit(kind), fishery=pl.lit(PROJECTED))
            for kind, step in fates
        )

    def to_come(self, terminal_run: Quantity, survival: Survival) -> tuple[Quantity, Quantity]:
        """Deaths at sea by step, and the run by age, given the runs seen so far."""
        grid = self.grid
        left_at_sea = terminal_run * self.still_at_sea
        cohort = Quantity.of(np.zeros(grid.groups))
        caught, run = [], []
        for age in range(grid.ages):
            now = grid.block(age)
            steps = [grid.block(age * grid.steps + step) for step in range(grid.steps)]
            deaths, maturing, cohort = step_forward(
                cohort,
                [(survival.before[step], survival.after[step]) for step in steps],
                [rates[now] for rates in self.rates_by_step],
                self.maturation[now],
            )
            caught += deaths
            run.append(maturing)
            cohort = cohort + left_at_sea[now]
        return stack(caught), stack(run)

    def in_cells(
        self, cells: pl.DataFrame, age_row: Index, caught: Quantity, returning: Quantity
    ) -> Quantity:
        """Those fish in each of the `cells` to come, given their rows by age."""
        grid = self.grid
        terminal = returning * self.terminal_rate
        fates = stack([caught, terminal, returning - terminal])
        at_sea, escaped = holds(cells, KIND == "preterminal"), holds(cells, ~IS_CATCH)
        step_row = grid.step_row(age_row, cells["step"].to_numpy())
        return fates[np.where(at_sea, step_row, grid.by_step + escaped * grid.by_age + age_row)]
