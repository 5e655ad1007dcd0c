"""What measures are taken from: the cells of solved cohorts, and how well each was sampled.

Samples can miss fish altogether, which the zero-recovery upper bound allows for. Deaths that are
worked out from a rate, and never seen, have process error. Both follow from the cells that a sum
takes in and the places that it covers, so an estimate has the same limits in every table.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
import polars as pl

from wiretag.cohort.model import Solution
from wiretag.fisheries.maps import ESCAPEMENT, HOME, IS_CATCH, KINDS, STRAYS
from wiretag.measures.amounts import Amount
from wiretag.measures.rows import Entries, Rows
from wiretag.measures.summary import Summary
from wiretag.quality.completeness import years_followed
from wiretag.recoveries.cells import holds
from wiretag.recoveries.sampling_rates import sampling_tables
from wiretag.sampling.variance import zero_recovery_bound
from wiretag.schema import ROW, YEARS
from wiretag.settings.model import Settings
from wiretag.uncertainty.intervals import wilson_term
from wiretag.uncertainty.quantity import Floats, Index, Mask, Matrix, Quantity, reciprocal

Made = TypeVar("Made")
Kinds = tuple[str, ...]
AT_SEA, TERMINAL, HATCHERIES, SPAWNING_GROUNDS = ((kind,) for kind in KINDS)
CAUGHT, RUN, ANYWHERE = (*AT_SEA, *TERMINAL), (*TERMINAL, *ESCAPEMENT), KINDS


class Measure(Protocol):
    """Anything that can be estimated for the rows of a table."""

    def of(self, basis: "Basis", rows: Rows) -> Amount:
        """Its estimate in each row."""


# Measures by the names of their columns, each with the rows in which it is known.
Declared = Mapping[str, tuple[Measure, Mask | None]]


@dataclass(frozen=True, eq=False)
class Basis:
    """A `solution`, its stocks' `FISHERY_YEARS`, and how its estimates are to be summarised."""

    solution: Solution
    fishery_years: pl.DataFrame
    settings: Settings
    summary: Summary
    _made: dict[object, Any] = field(default_factory=dict, init=False)
    _made_for: WeakKeyDictionary[Rows, dict[object, Any]] = field(
        default_factory=WeakKeyDictionary, init=False
    )

    def once(self, key: object, make: Callable[[], Made], rows: Rows | None = None) -> Made:
        """What many measures need is made once, and kept as long as any `rows` that it is for."""
        made = self._made if rows is None else self._made_for.setdefault(rows, {})
        if key not in made:
            made[key] = make()
        found: Made = made[key]
        return found

    @cached_property
    def _sampling(self) -> tuple[pl.DataFrame, pl.DataFrame]:
        groups = self.solution.groups
        followed = years_followed(groups)
        return sampling_tables(groups, followed, self.solution.cells, self.fishery_years)

    @cached_property
    def entries(self) -> Entries:
        """The cells; then the fisheries that were sampled; then each step of each group's life.

        The last two hold no fish. They give a table its rows where no tag was found.
        """
        solution, grid = self.solution, self.solution.grid
        position, group = np.divmod(np.arange(grid.by_step), grid.groups)
        age = self.of_groups("first_age")[group] + position // grid.steps
        steps = {
            "age": age,
            "step": position % grid.steps,
            "catch_year": self.of_groups("brood_year")[group] + age,
        }
        cells = solution.cells.select(
            *("group", "age", "step", "kind", "mapped_fishery"),
            catch_year="run_year",
            fishery=pl.when(IS_CATCH).then("fishery"),
            category=pl.when(IS_CATCH | (pl.col("category") == STRAYS))
            .then("category")
            .otherwise(pl.lit(HOME)),
        )
        sampled = self._sampling[0].rename({"run_year": "catch_year"})
        lives = pl.DataFrame(
            [pl.Series("group", group, ROW), *(pl.Series(n, v, YEARS) for n, v in steps.items())]
        )
        parts = [cells, sampled.with_columns(mapped_fishery="fishery"), lives]
        return Entries(pl.concat(parts, how="diagonal_relaxed", rechunk=True), solution.groups)

    @cached_property
    def is_sampled_fishery(self) -> Mask:
        """By entry: whether it is one of the second sort."""
        first = self.solution.cells.height
        position = np.arange(self.entries.table.height)
        return (position >= first) & (position < first + self._sampling[0].height)

    def by(self, *key: str, totals: Iterable[str | Sequence[str]] = ()) -> Rows:
        """The rows that the entries make, as in `Entries.by`."""
        totals = tuple(totals)
        return self.once((key, totals), lambda: self.entries.by(*key, totals=totals))

    def estimate(self, measure: Measure, rows: Rows) -> Amount:
        """A measure in each row."""
        return self.once(measure, lambda: measure.of(self, rows), rows)

    def columns(
        self,
        rows: Rows,
        measures: Declared,
        *,
        limits: bool = True,
    ) -> list[pl.Series]:
        """Under each name, a measure with its error and limits, in the rows where it is known."""
        summarise = self.summary.interval if limits else self.summary.count
        return [
            column
            for name, (measure, known) in measures.items()
            for column in summarise(name, self.estimate(measure, rows), known)
        ]

    def fish(self, count: Callable[[Solution], Quantity]) -> Quantity:
        """Some fish in each cell, which several measures may share."""
        return self.once(count, lambda: count(self.solution))

    def of_groups(self, name: str) -> Floats:
        """A column of the groups."""
        return self.once(name, self.solution.groups[name].to_numpy)

    def group(self, rows: Rows) -> Index:
        """Each row's group, or one of them if it has several."""
        groups = self.entries.table["group"]
        return self.once("group", lambda: groups.to_numpy()[rows.first].astype(np.int64), rows)

    def groups_where(self, condition: pl.Expr, rows: Rows) -> Mask:
        """Whether each row's group meets a condition."""
        return holds(self.solution.groups, condition)[self.group(rows)]

    def step_row(self, rows: Rows, step: int = 0) -> Index:
        """Each row's place in a quantity by step: by default its first age, and this `step`."""
        grid, group, keys = self.solution.grid, self.group(rows), rows.keys
        age = np.zeros(len(rows))
        if "age" in keys.columns:
            age = np.nan_to_num(keys["age"].to_numpy() - self.of_groups("first_age")[group])
        steps = keys["step"].to_numpy() if "step" in keys.columns else step % grid.steps
        return grid.step_row(grid.age_row(group, age), steps)

    def age_row(self, rows: Rows) -> Index:
        """Each row's place in a quantity by age."""
        return np.asarray(self.solution.grid.age_row_of_steps()[self.step_row(rows)])

    def in_kinds(self, kinds: Kinds) -> Mask:
        """By entry: whether it is in one of these kinds of place."""
        ranks, names = self.entries.ranks("kind")
        return self.once(kinds, lambda: np.array([name in kinds for name in names])[ranks])

    @cached_property
    def has_fish(self) -> Mask:
        """By cell: whether any fish died or escaped in it."""
        return self.solution.removed.point + self.solution.after_end.point > 0

    @cached_property
    def fish_per_tag(self) -> Floats:
        """By group: 1, unless results are scaled to the whole release."""
        return self.of_groups("fish_per_tag")

    @cached_property
    def stock(self) -> Index:
        """By group: a number for its stock."""
        return np.unique(self.of_groups("stock"), return_inverse=True)[1]

    def usual_odds(self, kinds: Kinds, *, by_variance: bool = False) -> Floats:
        """By group: the fish unsampled for each one sampled, in its stock's places, as a rule."""

        def mean() -> Floats:
            stock, kind, weight, odds = self._places
            there, stocks = np.isin(kind, kinds), self.stock.max() + 1
            weight = weight * there * (odds if by_variance else 1)
            total, weighted, places = (
                np.bincount(stock, w, stocks) for w in (weight, weight * odds, there)
            )
            return np.where(places > 0, weighted * reciprocal(total), np.nan)[self.stock]

        return self.once(("odds", kinds, by_variance), mean)

    @cached_property
    def bound_of_brood(self) -> Floats:
        """By group: the bound on all its fish, whose error is mostly from the smallest samples."""
        return self._bound(self.usual_odds(ANYWHERE, by_variance=True), True) * self.fish_per_tag

    @cached_property
    def _places(self) -> tuple[Floats, ...]:
        names = ("stock", "kind", "weight", "unsampled_odds")
        stock, *others = (self._sampling[1][name].to_numpy() for name in names)
        return np.searchsorted(np.unique(self.of_groups("stock")), stock), *others

    @cached_property
    def _weighted_odds(self) -> tuple[Floats, Floats]:
        weight, odds = (self.entries.table[n].to_numpy() for n in ("weight", "unsampled_odds"))
        return np.nan_to_num(weight), np.nan_to_num(weight * odds)

    def _odds_of_catch(self, rows: Rows, kinds: Kinds, there: Mask | None = None) -> Floats:
        """The mean over the fisheries that each row's years sampled, or else the usual."""

        def mean() -> Floats:
            among = self.in_kinds(kinds) if there is None else there
            total, weighted = (rows.count(each * among) for each in self._weighted_odds)
            usual = self.usual_odds(kinds)[self.group(rows)]
            return np.where(total > 0, weighted * reciprocal(total), usual)

        return self.once(("odds", kinds), mean, rows) if there is None else mean()

    def zero_bound(
        self, kinds: Kinds, rows: Rows, found: Mask, there: Mask | None = None
    ) -> Floats:
        """The most fish that samples could have missed in each row's places of these `kinds`.

        `there` picks only some fisheries. A total of catch goes by all its fisheries, or by those
        at sea if they are sampled less, so that it is the same whether or not it says "at sea".
        """
        group = self.group(rows)
        if kinds == ANYWHERE:
            return np.asarray(self.bound_of_brood[group])
        if not set(kinds) <= set(CAUGHT):
            # The tags of a hatchery say nothing of the fish that a stream survey missed.
            return self.usual_bound(kinds, group)
        odds = self._odds_of_catch(rows, TERMINAL if kinds == TERMINAL else CAUGHT, there)
        if kinds != TERMINAL and there is None:
            larger = (np.maximum if kinds == AT_SEA else np.fmax)(
                self._odds_of_catch(rows, AT_SEA), odds
            )
            odds = np.where(rows.is_total("fishery", "category"), larger, odds)
        return np.asarray(self._bound(odds, found) * self.fish_per_tag[group])

    def usual_bound(self, kinds: Kinds, group: Index, *, found: bool = False) -> Floats:
        """The same at the usual odds of each `group`. NaN with no sample, and 0 for a census."""
        odds = self.usual_odds(kinds)
        return np.asarray((self._bound(odds, found) * (odds != 0) * self.fish_per_tag)[group])

    def _bound(self, odds: Floats, found: Mask | bool) -> Floats:
        """The most that could be wholly missed. Once tags are `found`, Wilson's term is enough."""
        confidence = self.summary.confidence
        most = zero_recovery_bound(1 / (1 + odds), confidence)
        return np.where(found, wilson_term(odds, confidence), most)

    @cached_property
    def incidental_variance(self) -> Floats:
        """By cell: Poisson variance of incidental deaths. Imputed unmarked fish carry their own."""
        solution = self.solution
        deaths = sum(each.point for each in solution.incidental.values())
        imputed = (solution.catch.landed.point == 0) & (solution.catch.encounters.point > 0)
        return np.asarray(deaths * ~imputed * self.fish_per_tag[solution.group])

    @cached_property
    def natural_variance(self) -> dict[str, Floats]:
        """By step: variance from natural deaths in `abundance`, `available` and `survivors`.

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
                deaths = fish.point[now] * self.fish_per_tag * (1 - living)
                found[name][now] = variance = (variance + deaths) / living**2
        return found

    @cached_property
    def found_from_now(self) -> Floats:
        """By step: the fish whose tags were found then or later."""
        solution, grid = self.solution, self.solution.grid
        in_hand = solution.cells["in_hand"].to_numpy() * ~solution.where(pl.col("after_end"))
        found = np.bincount(solution.step_row, in_hand, grid.by_step).reshape(-1, grid.groups)
        return np.asarray(found[::-1].cumsum(axis=0)[::-1].ravel())


def certain_part(fish: Quantity, sums: Matrix) -> Floats:
    """Of each sum of cells, what is left beside one cell that has its variance and its skew."""
    variance = fish.variance()
    total, spread, skew = (
        sums @ x for x in (fish.point, variance, variance**2 * reciprocal(fish.point))
    )
    return np.where(spread > 0, total - spread**2 * reciprocal(skew), 0.0).clip(min=0)
