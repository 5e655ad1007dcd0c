"""What an interval must allow for beyond the sampling error of the tags in hand."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from wiretag.cohort.fisheries import ESCAPEMENT
from wiretag.cohort.model import Solution
from wiretag.sampling.variance import most_unseen_tags
from wiretag.uncertainty.intervals import Allowance
from wiretag.uncertainty.quantity import Floats, Index, reciprocal

AT_SEA = ("preterminal",)
TERMINAL = ("terminal",)
STRAYS = ("spawning_ground",)
RUN = (*TERMINAL, *ESCAPEMENT)
ANYWHERE = (*AT_SEA, *RUN)


@dataclass(frozen=True)
class Allowances:
    """For the groups of a solution. Variances are in fish squared."""

    solution: Solution
    confidence: float

    @cached_property
    def fish_per_tag(self) -> Floats:
        """By group: 1, unless results are scaled to the whole release."""
        return self.solution.groups["fish_per_tag"].to_numpy()

    @cached_property
    def stock(self) -> Index:
        """By group: a number for its stock."""
        return (self.solution.groups["stock"].rank("dense") - 1).to_numpy()

    @cached_property
    def _fisheries(self) -> pl.DataFrame:
        """Each stock's fish in each fishery over all years, and the fish missed per tag."""
        group, fish = self.solution.group, pl.col("fish")
        return (
            self.solution.cells.select(
                "fishery", "kind", "floor", fish=pl.sum_horizontal(pl.col("^(fish|hidden)$"))
            )
            .with_columns(stock=self.stock[group])
            .filter(fish > 0)
            .group_by("stock", "fishery", "kind")
            .agg(fish.sum(), missed=fish.sum() / pl.col("floor").sum() - 1)
        )

    def room(self, kinds: tuple[str, ...]) -> Floats:
        """By group: the most fish in these kinds of place that samples could wholly miss.

        The sample rate is what the stock's fish met there; NaN if it was never recovered there.
        """
        places = self._fisheries.filter(pl.col("kind").is_in(kinds))
        stock, fish, missed = (places[name].to_numpy() for name in ("stock", "fish", "missed"))
        total, weighted = (
            np.bincount(stock, each, self.stock.max() + 1) for each in (fish, fish * missed)
        )
        typical = weighted * reciprocal(total)
        most = most_unseen_tags(1 / (1 + typical), self.confidence) * (typical > 0)
        return np.asarray(np.where(total > 0, most, np.nan)[self.stock] * self.fish_per_tag)

    def fish(self, kinds: tuple[str, ...], group: Index, chance: Floats | float = 0.0) -> Allowance:
        """For a sum of fish in these kinds of place, in each `group`."""
        return Allowance(chance, self.room(kinds)[group])

    def in_sum(self, kinds: tuple[str, ...], target: Index, group: Index) -> Allowance:
        """For sums of all that leaves the cohort in these kinds of place.

        Each cell goes into its `target`, a position in `group`, or nowhere if that is negative.
        """
        solution = self.solution
        there = solution.where(pl.col("kind").is_in(kinds)) & (target >= 0)
        fish, variance = solution.removed.point, solution.removed.variance()
        by_cell = (fish, variance, variance**2 * reciprocal(fish), self.incidental_chance)
        total, spread, skew, chance, in_hand = (
            np.bincount(target[there], each[there], len(group))
            for each in (*by_cell, solution.cells["floor"].to_numpy())
        )
        # One cell of this many fish would have the sum's variance and its skew.
        varying = np.where(spread > 0, spread**2 * reciprocal(skew), total)
        return Allowance(
            chance,
            above=self.room(kinds)[group],
            one_fish=(in_hand == 0) * self.fish_per_tag[group],
            certain=(total - varying).clip(min=0),
            in_hand=np.minimum(in_hand, total),
        )

    @cached_property
    def incidental_chance(self) -> Floats:
        """By cell: Poisson variance of incidental deaths. Imputed unmarked fish carry their own."""
        solution = self.solution
        deaths = sum(each.point for each in solution.incidental.values())
        imputed = (solution.catch.landed.point == 0) & (solution.catch.encounters.point > 0)
        return np.asarray(deaths * ~imputed * self.fish_per_tag[solution.group])

    @cached_property
    def natural_chance(self) -> dict[str, Floats]:
        """By age: variance from natural deaths in `abundance`, `available` and `survivors`.

        n survivors of a mortality m imply the fish before it with a variance of n m / (1 - m)^2.
        """
        cohorts, grid = self.solution.cohorts, self.solution.grid
        variance = np.zeros(grid.groups)
        found = {name: np.zeros(grid.by_step) for name in ("survivors", "available", "abundance")}
        for position in reversed(range(grid.ages * grid.steps)):
            now = grid.block(position)
            found["survivors"][now] = variance
            for name, fish, survival in (
                ("available", cohorts.survivors, cohorts.survival.after),
                ("abundance", cohorts.available, cohorts.survival.before),
            ):
                living = survival.point[now]
                variance = (
                    variance + fish.point[now] * self.fish_per_tag * (1 - living)
                ) / living**2
                found[name][now] = variance
        ages = np.arange(grid.by_age)
        return {
            name: values[grid.step_row(ages, grid.steps - 1 if name == "survivors" else 0)]
            for name, values in found.items()
        }
