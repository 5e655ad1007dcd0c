"""What an interval must allow for beyond the sampling error of the tags in hand."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from wiretag.cohort.fisheries import ESCAPEMENT
from wiretag.cohort.model import Solution
from wiretag.cohort.thinness import thinness_tables
from wiretag.sampling.variance import most_unseen_tags
from wiretag.uncertainty.intervals import Allowance, z_value
from wiretag.uncertainty.quantity import Floats, Index, Mask, reciprocal

AT_SEA = ("preterminal",)
TERMINAL = ("terminal",)
STRAYS = ("spawning_ground",)
CAUGHT = (*AT_SEA, *TERMINAL)
RUN = (*TERMINAL, *ESCAPEMENT)
ANYWHERE = (*AT_SEA, *RUN)


def weighted_means(target: Index, values: Floats, weights: Floats, size: int) -> Floats:
    """The mean of the values that go into each target; NaN where none has any weight."""
    total, weighted = (np.bincount(target, each, size) for each in (weights, weights * values))
    return np.where(total > 0, weighted * reciprocal(total), np.nan)


@dataclass(frozen=True)
class Allowances:
    """For the groups of a solution. Variances are in fish squared.

    `sampled` and `places` say how thinly each group's fisheries and each stock's were sampled.
    """

    solution: Solution
    confidence: float
    sampled: pl.DataFrame
    places: pl.DataFrame

    @staticmethod
    def of(solution: Solution, fishery_years: pl.DataFrame, confidence: float) -> "Allowances":
        """From the stocks' own tags, and from catch/sample records if there are any."""
        sampled, places = thinness_tables(solution.groups, solution.cells, fishery_years)
        stocks = pl.Enum(solution.groups["stock"].unique().sort())
        numbered = places.with_columns(pl.col("stock").cast(stocks).to_physical())
        return Allowances(solution, confidence, sampled, numbered)

    @cached_property
    def fish_per_tag(self) -> Floats:
        """By group: 1, unless results are scaled to the whole release."""
        return self.solution.groups["fish_per_tag"].to_numpy()

    @cached_property
    def stock(self) -> Index:
        """By group: a number for its stock."""
        return (self.solution.groups["stock"].rank("dense") - 1).to_numpy()

    def unseen(self, missed: Floats, group: Index, found: Mask | bool) -> Floats:
        """The room that samples leave for more fish of each `group`.

        Where none was `found`, that is the most they could wholly miss. Elsewhere it is Wilson's
        term for the growth of variance with the fish.
        """
        wilson = z_value(self.confidence) ** 2 * missed
        most = most_unseen_tags(1 / (1 + missed), self.confidence)
        return np.where(found, wilson, most) * self.fish_per_tag[group]

    @cached_property
    def _of_kind(self) -> dict[str, Mask]:
        return {kind: (self.places["kind"] == kind).to_numpy() for kind in ANYWHERE}

    def _missed(self, kinds: tuple[str, ...], *, by_variance: bool = False) -> Floats:
        stock, weight, missed = (self.places[n].to_numpy() for n in ("stock", "weight", "missed"))
        there = np.any([self._of_kind[kind] for kind in kinds], axis=0)
        weights = weight * there * (missed if by_variance else 1)
        return weighted_means(stock, missed, weights, self.stock.max() + 1)[self.stock]

    def room(self, kinds: tuple[str, ...], *, found: bool = False) -> Floats:
        """By group: `unseen` in these kinds of place. NaN with no sample known, 0 for a census."""
        missed, each = self._missed(kinds), np.arange(len(self.stock))
        return np.asarray(self.unseen(missed, each, found) * (missed != 0))

    @cached_property
    def room_in_brood(self) -> Floats:
        """By group: the same for all its fish, whose error is mostly from the thinnest samples."""
        missed, each = self._missed(ANYWHERE, by_variance=True), np.arange(len(self.stock))
        return self.unseen(missed, each, found=True)

    def fish(self, kinds: tuple[str, ...], group: Index) -> Allowance:
        """For a sum of fish in these kinds of place, in each `group`."""
        return Allowance(above=self.room(kinds)[group])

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
