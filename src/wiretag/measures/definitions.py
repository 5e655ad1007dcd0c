"""Every measure of a cohort, declared once: which fish are summed, and over which others."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from operator import add, attrgetter

import numpy as np
import polars as pl

from wiretag.cohort.incidental import KINDS
from wiretag.cohort.model import Solution
from wiretag.fisheries.maps import ESCAPEMENT, STRAYS
from wiretag.measures.amounts import Amount, Rate
from wiretag.measures.basis import (
    ANYWHERE,
    AT_SEA,
    CAUGHT,
    HATCHERIES,
    RUN,
    SPAWNING_GROUNDS,
    TERMINAL,
    Basis,
    Kinds,
    Measure,
    certain_part,
)
from wiretag.measures.rows import Rows
from wiretag.recoveries.cells import holds
from wiretag.sampling.variance import ser_variance
from wiretag.tables.analysis import PROJECTED
from wiretag.uncertainty.intervals import Form, log_interval, root_interval
from wiretag.uncertainty.quantity import Floats, Index, Mask, Matrix, Quantity, reciprocal

NO_FISH = 1e-9  # the share that rounding leaves of a difference of equals


@dataclass(frozen=True, eq=False)
class Fish:
    """The sum of a `count` by cell, over these `kinds` of place or just `where` among them.

    `incidental` says that it includes deaths that were never seen.
    """

    count: Callable[[Solution], Quantity]
    kinds: Kinds = CAUGHT
    where: pl.Expr | None = None
    incidental: bool = False

    def places(self, basis: Basis) -> Mask:
        """By entry: whether it is counted."""
        there = basis.in_kinds(self.kinds)
        return there if self.where is None else there & holds(basis.entries.table, self.where)

    def sums(self, basis: Basis, rows: Rows) -> Matrix:
        """The matrix that adds its cells into the rows."""

        def make() -> Matrix:
            return rows.sums(self.places(basis)[: len(basis.has_fish)] & basis.has_fish)

        return basis.once(self.kinds, make, rows) if self.where is None else make()

    def zero_bound(self, basis: Basis, rows: Rows) -> Floats:
        """The fish that each row's samples could have missed."""
        found = self.sums(basis, rows) @ basis.fish(self.count).point > 0
        there = None if self.where is None else self.places(basis)
        return basis.zero_bound(self.kinds, rows, found, there)

    def of(self, basis: Basis, rows: Rows) -> Amount:
        """Its estimate in each row."""
        fish = basis.fish(self.count)
        sums = self.sums(basis, rows)
        counted = fish.point > 0
        in_hand = sums @ (basis.solution.cells["in_hand"].to_numpy() * counted)
        return Amount(
            fish.combine(sums),
            process_variance=sums @ (basis.incidental_variance * counted) if self.incidental else 0,
            above=self.zero_bound(basis, rows),
            one_fish=(in_hand == 0) * basis.fish_per_tag[basis.group(rows)],
            certain=certain_part(fish, sums),
            in_hand=in_hand,
        )


@dataclass(frozen=True, eq=False)
class Modelled(Fish):
    """Fish that no sample looks for. Their limits allow for sampling error alone."""

    form: Form = log_interval

    def of(self, basis: Basis, rows: Rows) -> Amount:
        """Its estimate in each row."""
        return Amount(basis.fish(self.count).combine(self.sums(basis, rows)), self.form)


@dataclass(frozen=True, eq=False)
class Incidental:
    """Incidental deaths of some `kinds`."""

    kinds: tuple[str, ...] = KINDS

    def of(self, basis: Basis, rows: Rows) -> Amount:
        """Fish that no sample caught would have brought such deaths in the stock's proportion."""
        solution, group = basis.solution, basis.group(rows)
        deaths = reduce(add, (basis.estimate(DEATHS_BY_KIND[k], rows).quantity for k in self.kinds))
        caught, stock = basis.in_kinds(CAUGHT)[: len(solution.group)], basis.stock[solution.group]
        dead, kept = (
            np.bincount(stock, fish * caught, basis.stock.max() + 1)
            for fish in (sum(solution.incidental[k].point for k in self.kinds), solution.kept.point)
        )
        per_fish, one_fish = (
            (dead * reciprocal(kept))[basis.stock[group]],
            basis.fish_per_tag[group],
        )
        none_seen = one_fish * (deaths.point == 0) * (per_fish > 0)
        in_all = basis.estimate(DEATHS, rows)
        process = in_all.process_variance if self.kinds == KINDS else deaths.point * one_fish
        above = np.maximum(in_all.above * per_fish, none_seen)
        return Amount(deaths, root_interval, 0.0, process, above, one_fish=one_fish)


@dataclass(frozen=True, eq=False)
class Alive:
    """The fish at sea in each row's first step: its `abundance`, or those `available`."""

    when: str

    def of(self, basis: Basis, rows: Rows) -> Amount:
        """Any fish that a later sample missed was alive then. At first, that is the whole brood."""
        cohorts, at = basis.solution.cohorts, basis.step_row(rows)
        group, grid = basis.group(rows), cohorts.grid
        later = (
            basis.usual_bound(ANYWHERE, group) / cohorts.survival.yearly.point[basis.age_row(rows)]
        )
        return Amount(
            getattr(cohorts, self.when)[at],
            process_variance=basis.natural_variance[self.when][at],
            above=np.where(at < grid.groups, basis.bound_of_brood[group], later),
            in_hand=basis.found_from_now[at],
        )


@dataclass(frozen=True, eq=False)
class Released:
    """The fish released, which are known exactly."""

    def of(self, basis: Basis, rows: Rows) -> Amount:
        """Those of each row's group."""
        return Amount(Quantity.of(np.nan_to_num(basis.of_groups("released"))[basis.group(rows)]))


@dataclass(frozen=True, eq=False)
class Share:
    """A `part` over a `whole` that is summed `per` these keys. `rest` is where the others are."""

    part: Measure
    whole: Measure
    per: tuple[str, ...] = ("group",)
    rest: Kinds = ESCAPEMENT

    def of(self, basis: Basis, rows: Rows) -> Rate:
        """Its estimate in each row."""
        return self.of_part(basis, rows, basis.estimate(self.part, rows))

    def wholes(self, basis: Basis, rows: Rows) -> tuple[Rows, Amount, Index]:
        """The rows of the wholes, their estimates, and the one that each of these is part of."""
        totals = tuple(key for key in self.per if key in rows.totalled)

        def make() -> tuple[Rows, Index]:
            if rows.left_out is None:
                wholes = basis.by(*self.per, totals=totals)
            else:
                wholes = basis.entries.by(*self.per, totals=totals, among=~rows.left_out)
            return wholes, rows.among(wholes.keys)

        wholes, at = basis.once(("per", self.per), make, rows)
        return wholes, basis.estimate(self.whole, wholes), at

    def of_part(self, basis: Basis, rows: Rows, part: Amount) -> Rate:
        """The same, given the part."""
        wholes, whole, at = self.wholes(basis, rows)
        if not self.rest:
            return part.over(whole, at)
        group, each = basis.group(wholes), np.ones(len(wholes))
        # A rate of 1 rests on finding no tag anywhere else.
        unfound = np.fmax(*(basis.usual_bound(k, group) for k in (self.rest, ANYWHERE)))
        found = part.value < whole.value[at] * (1 - NO_FISH)
        above = np.where(found, basis.usual_bound(self.rest, group, found=True)[at], unfound[at])
        if self.part is self.whole:
            above *= ~rows.is_total(*(key for key in rows.keys.columns if key not in self.per))
        natural = (whole.process_variance * each)[at] if isinstance(self.whole, Alive) else 0.0
        none_in_hand = (whole.in_hand * each)[at] <= part.in_hand * (1 + NO_FISH)
        one_fish = basis.fish_per_tag[group][at] * none_in_hand
        rest = Amount(part.quantity, process_variance=natural, above=above, one_fish=one_fish)
        return part.over(whole, at, rest)


@dataclass(frozen=True, eq=False)
class SimpleRate(Share):
    """A share whose variance may be taken from the technical review's Eq 3-4 instead."""

    def of_part(self, basis: Basis, rows: Rows, part: Amount) -> Rate:
        """The paper's limits have no allowances, except that a 0 keeps its upper one."""
        rate = super().of_part(basis, rows, part)
        if basis.settings.expansion.ser_variance != "paper":
            return rate
        _, whole, at = self.wholes(basis, rows)
        known = (whole.value[at] > 0) & (part.value <= whole.value[at])
        caught, total = np.where(known, part.value, 0.0), np.where(known, whole.value[at], 1.0)
        variance = ser_variance(caught, part.variance, total, whole.variance[at], paper=True)
        above = np.where(rate.value == 0, rate.above, 0.0)
        return Rate(rate.quantity.fixed(), further_variance=variance, above=above)


def in_sound_years(solution: Solution) -> Mask:
    """By cell: whether it counts in a calendar year."""
    seen = solution.where(pl.col("sound_year") & (pl.col("fishery") != PROJECTED))
    return solution.finished[solution.group] & seen


def _adults_by_year(solution: Solution) -> Quantity:
    # At sea, a brood's last year may end in the first months of an age that is projected.
    adults = solution.removed_adults + solution.as_adults(solution.after_end)
    return adults * in_sound_years(solution)


def _reported_by_year(solution: Solution) -> Quantity:
    fish = solution.catch.landed + solution.catch.imputed + solution.prespawn_deaths
    return solution.as_adults(fish) * in_sound_years(solution)


def _whole_release(solution: Solution) -> Quantity:
    landed, whole = solution.catch.landed, solution.cells["whole_release"].to_numpy()
    return Quantity.of(landed * (np.nan_to_num(whole) * reciprocal(landed.point)))


def _of_kind(kind: str) -> Modelled:
    return Modelled(lambda solution: solution.incidental[kind])


def anywhere(fish: Fish) -> Fish:
    """The same fish in the escapement too."""
    return replace(fish, kinds=ANYWHERE)


LANDED = Fish(attrgetter("catch.landed"))
IMPUTED = Modelled(attrgetter("catch.imputed"), form=root_interval)
WHOLE_RELEASE_LANDED = Modelled(_whole_release)
KEPT = Fish(attrgetter("kept"))
DEATHS = Fish(attrgetter("removed"), incidental=True)
ADULT_DEATHS = Fish(attrgetter("removed_adults"), incidental=True)
DEATHS_BY_KIND = {kind: _of_kind(kind) for kind in KINDS}
PRETERMINAL_DEATHS, TERMINAL_DEATHS = (replace(DEATHS, kinds=k) for k in (AT_SEA, TERMINAL))
PRESPAWN_DEATHS = Modelled(attrgetter("prespawn_deaths"), ESCAPEMENT)
SPAWNERS = Fish(lambda solution: solution.removed - solution.prespawn_deaths, ESCAPEMENT)
ESCAPED, HATCHERY_RETURN, ON_SPAWNING_GROUNDS = (
    replace(LANDED, kinds=kinds) for kinds in (ESCAPEMENT, HATCHERIES, SPAWNING_GROUNDS)
)
OUT_OF_BASIN = replace(ESCAPED, where=pl.col("category") == STRAYS)
ESTIMATED_TOTAL, ADULTS = anywhere(LANDED), anywhere(ADULT_DEATHS)
ABUNDANCE, AVAILABLE, RELEASED = Alive("abundance"), Alive("available"), Released()

CATCH_SHARE = Share(LANDED, LANDED, rest=CAUGHT)
# Technical review Eq 3-3 and 3-2.
SER = SimpleRate(KEPT, anywhere(KEPT))
COHORT_ER = Share(DEATHS, ABUNDANCE)
# Data matrix Eq 7, 9 and 10. The last two need no escapement of their own.
ER = Share(DEATHS, AVAILABLE, ("group", "age"))
PRETERMINAL_ER = replace(ER, part=PRETERMINAL_DEATHS)
SURVIVAL = Share(ABUNDANCE, RELEASED, rest=())
PER_RELEASE_ER = Share(DEATHS, RELEASED, rest=())
AEQ_ER = Share(ADULT_DEATHS, ADULTS)
# The share of the run that an unfished cohort would have brought back, lost at sea.
SPAWNER_REDUCTION_RATE = replace(AEQ_ER, part=replace(ADULT_DEATHS, kinds=AT_SEA))
STRAY_RATE = Share(ON_SPAWNING_GROUNDS, ESCAPED, rest=HATCHERIES)
OUT_OF_BASIN_STRAY_RATE = Share(OUT_OF_BASIN, ESCAPED)

YEAR = ("series", "catch_year")
YEARLY_DEATHS, YEARLY_CATCH = Fish(_adults_by_year, incidental=True), Fish(_reported_by_year)
CYER = Share(YEARLY_DEATHS, anywhere(YEARLY_DEATHS), YEAR)
REPORTED_CATCH = Share(YEARLY_CATCH, anywhere(YEARLY_CATCH), YEAR)


def terminal_run(*, strays_mature: bool) -> Fish:
    """All that matured (data matrix Eq 3), which strays may be taken to be no part of."""
    at_home = pl.col("category").ne_missing(STRAYS)
    return replace(DEATHS, kinds=RUN, where=None if strays_mature else at_home)
