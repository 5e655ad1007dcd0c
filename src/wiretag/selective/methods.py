"""Every estimator of unmarked deaths, applied to double index groups."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from wiretag.cohort.completeness import WITHHELD
from wiretag.cohort.incidental import IS_CATCH, IS_SELECTIVE, holds, rate
from wiretag.selective import equations
from wiretag.selective.flags import SUSPECT_KEY
from wiretag.selective.unseen import Forward
from wiretag.settings.fields import matching
from wiretag.settings.model import Settings
from wiretag.uncertainty.noise import Noise
from wiretag.uncertainty.quantity import Floats, Index, Mask, Quantity, reciprocal

METHODS = (
    "forward",
    "pr_release",
    "pr_escapement",
    "pr_nonselective",
    "terminal",
    "ems",
    "eer",
    "sit",
    "dot",
)
# Beyond this share of unmarked escapement imputed, its ratio mostly repeats the assumptions.
MOST_IMPUTED_ESCAPEMENT = 0.1


@dataclass(frozen=True)
class Outcome:
    """One method's deaths: in each selective cell that it `covers`, or only for each pair.

    `obstacles` maps a reason to the pairs for which it rules out a total. A total method's deaths
    are a cohort less the fish `accounted` for.
    """

    method: str
    deaths: Quantity
    obstacles: dict[str, Mask]
    covers: Mask | None = None
    uncovered: str = ""
    accounted: Floats | None = None


@dataclass(frozen=True)
class Pairs:
    """The two-sided double index groups of a forward solution.

    `marked` and `unmarked` are the rows of their sides. `suspect` lists the doubtful flags.
    """

    forward: Forward
    suspect: pl.DataFrame
    settings: Settings
    noise: Noise

    @cached_property
    def table(self) -> pl.DataFrame:
        """The unmarked side of each pair."""
        return self.forward.solution.groups.filter(pl.col("partner").is_not_null())

    @cached_property
    def marked(self) -> Index:
        """Each pair's marked side."""
        return self.table["partner"].to_numpy()

    @cached_property
    def unmarked(self) -> Index:
        """Each pair's unmarked side."""
        return self.table["group"].to_numpy()

    def __len__(self) -> int:
        return self.table.height

    @cached_property
    def _pair_of_side(self) -> Index:
        pair = np.full(self.forward.solution.groups.height, -1)
        pair[self.marked] = pair[self.unmarked] = np.arange(len(self))
        return pair

    @cached_property
    def cells(self) -> pl.DataFrame:
        """The observed cells, each with its `pair`."""
        cells = self.forward.observed.cells
        return cells.join(
            self.suspect, on=SUSPECT_KEY, how="left", maintain_order="left"
        ).with_columns(
            pl.col("suspect").fill_null(False), pair=self._pair_of_side[cells["group"].to_numpy()]
        )

    @cached_property
    def _selective_rows(self) -> Index:
        return np.flatnonzero(holds(self.forward.unseen.cells, IS_SELECTIVE))

    @cached_property
    def selective(self) -> pl.DataFrame:
        """The marked cells in selective fisheries, each with its `pair`."""
        cells = self.forward.unseen.cells[self._selective_rows]
        return cells.with_columns(pair=self._pair_of_side[cells["group"].to_numpy()])

    def total(self, mark: str, condition: pl.Expr) -> Quantity:
        """Each pair's observed fish of one mark, in the cells that meet a condition."""
        where = holds(self.cells, condition & (pl.col("mark") == mark) & (pl.col("pair") >= 0))
        return self.forward.observed.landed.sum_by(self.cells["pair"].to_numpy(), len(self), where)

    def side_is(self, mark: str, *statuses: str) -> Mask:
        """Whether one side of each pair has any of these statuses."""
        sides = self.marked if mark == "marked" else self.unmarked
        return holds(self.forward.solution.groups, pl.col("status").is_in(statuses))[sides]

    def either_is(self, *statuses: str) -> Mask:
        """Whether either side of each pair has any of these statuses."""
        return self.side_is("marked", *statuses) | self.side_is("unmarked", *statuses)

    @cached_property
    def escapement_obstacles(self) -> dict[str, Mask]:
        """What keeps the two sides' escapements from being compared."""
        solution = self.forward.solution
        imputed, whole = (
            solution.by_group(q, ~IS_CATCH).point[self.unmarked]
            for q in (solution.catch.imputed, solution.kept)
        )
        return {
            "The escapement was sampled visually, which misses unmarked fish.": imputed
            > MOST_IMPUTED_ESCAPEMENT * whole,
            "The escapement of one side is missing or has no estimates.": self.either_is(*WITHHELD),
        }

    @cached_property
    def supplies_ratio(self) -> pl.Expr:
        """Catch in which both marks were kept and both were looked for."""
        usable = IS_CATCH & ~IS_SELECTIVE & ~pl.col("visual") & ~pl.col("suspect")
        if patterns := self.settings.selective.ratio_fisheries:
            names = set(self.cells["fishery"])
            usable &= pl.col("fishery").is_in([n for p in patterns for n in matching(p, names)])
        return usable

    def deaths(self, ratio: Quantity) -> Quantity:
        """Unmarked deaths that nobody sampled, given the ratio in each selective cell."""
        unseen, rows = self.forward.unseen, self._selective_rows
        kept, handled = (
            fish[rows]
            for fish in unseen.fish(self.forward.observed, ratio.sum_by(rows, unseen.cells.height))
        )
        mortality, dropoff = (
            rate(self.selective, name, self.noise) for name in ("release_mortality", "dropoff")
        )
        return kept + (handled - kept) * mortality + handled * dropoff

    def outcomes(self) -> Iterator[Outcome]:
        """Each method in turn."""
        pair = self.selective["pair"].to_numpy()
        needs_mortality = {
            "No release mortality is given for a selective fishery that it met.": np.bincount(
                pair[holds(self.selective, pl.col("release_mortality").is_null())],
                minlength=len(self),
            )
            > 0
        }
        unequal_survival = self.noise.factors(
            np.full(len(self), self.settings.selective.survival_cv**2)
        )
        at_release = unequal_survival * self.table["unmarked_ratio"].to_numpy()

        def paired(method: str, ratio: Quantity, obstacles: dict[str, Mask]) -> Outcome:
            return Outcome(
                method, self.deaths(ratio), needs_mortality | obstacles, np.ones(len(pair), bool)
            )

        no_cohort = {
            "The marked side's escapement is missing or has no estimates.": self.side_is(
                "marked", *WITHHELD
            )
        }
        forward = paired(
            "forward", self.forward.ratio[self._selective_rows] * unequal_survival[pair], no_cohort
        )
        yield forward
        yield paired("pr_release", at_release[pair], {})
        yield paired("pr_escapement", self.ratio(~IS_CATCH)[pair], self.escapement_obstacles)
        nearby = self.supplies_ratio & self._at_selective_ages()
        yield paired(
            "pr_nonselective",
            self.ratio(nearby)[pair],
            self._lacks_ratio(nearby, "at the ages of its selective catch"),
        )
        forward_deaths = self.deaths(self.forward.ratio[self._selective_rows])
        yield self._terminal(forward_deaths, needs_mortality)
        yield self._total("ems", at_release, forward_deaths, {})
        earlier = self.supplies_ratio & self._before_selective()
        yield self._total(
            "eer",
            self.ratio(earlier),
            forward_deaths,
            self._lacks_ratio(earlier, "before its first selective one"),
        )
        yield paired("sit", Quantity.of(np.ones(len(pair))), {})
        yield self._otolith(needs_mortality)

    def ratio(self, condition: pl.Expr) -> Quantity:
        """Each pair's unmarked over marked fish, in the cells that meet a condition."""
        return self.total("unmarked", condition) / self.total("marked", condition)

    def _lacks_ratio(self, condition: pl.Expr, when: str) -> dict[str, Mask]:
        fewest = np.minimum(*(self.total(mark, condition).point for mark in ("marked", "unmarked")))
        return {
            f"No non-selective, electronically sampled fishery caught both marks {when}.": fewest
            == 0
        }

    def _at_selective_ages(self) -> pl.Expr:
        """The same ages, and at sea unless the selective catch of that age was all terminal."""
        selective, at_sea = (
            IS_SELECTIVE & (pl.col("mark") == "marked") & (pl.col("fish") > 0),
            pl.col("kind") == "preterminal",
        )
        age = ("pair", "age")
        return selective.any().over(age) & (at_sea | ~(selective & at_sea).any().over(age))

    def _before_selective(self) -> pl.Expr:
        """Fisheries whose mean date, over both marks, precedes the first selective catch."""
        moment = pl.col("age") * 100 + (pl.col("kind") != "preterminal") * 50 + pl.col("time")
        first = pl.when(IS_SELECTIVE).then(moment).min().over("pair").fill_null(np.inf)
        place = ("pair", "age", "step", "fishery", "regulation", "visual")
        return (moment * pl.col("tags")).sum().over(place) / pl.col("tags").sum().over(
            place
        ) < first

    def _terminal(self, forward_deaths: Quantity, needs_mortality: dict[str, Mask]) -> Outcome:
        solution, cells = self.forward.solution, self.selective
        covers = holds(cells, pl.col("kind") == "terminal")
        source, grid = cells["source"].to_numpy(), solution.grid
        marked_row = solution.age_row[source]
        unmarked_row = grid.age_row(cells["group"].to_numpy(), marked_row // grid.groups)
        run = solution.cohorts.terminal_run
        unsought = (
            holds(cells, pl.col("visual"))
            * cells["unmarked_retention_rate"].fill_null(0).to_numpy()
        )
        mortality = equations.deaths_per_encounter(
            unsought, rate(cells, "release_mortality", self.noise)
        )
        risked = self.forward.observed.encounters[source] * (
            mortality + rate(cells, "dropoff", self.noise)
        )
        death_rate = (
            risked.sum_by(marked_row, grid.by_age, covers)[marked_row] / run[marked_row]
        ).clip(0, 0.99)
        accounted = (
            run[unmarked_row]
            - forward_deaths.sum_by(unmarked_row, grid.by_age, covers)[unmarked_row]
        )
        unmarked_run = accounted + equations.terminal_method(accounted, death_rate)
        none = np.bincount(cells["pair"].to_numpy()[covers], minlength=len(self)) == 0
        obstacles = {"It met no selective fishery in a terminal area.": none}
        return Outcome(
            "terminal",
            self.deaths(unmarked_run / run[marked_row] * covers),
            obstacles | needs_mortality | self.escapement_obstacles,
            covers,
            "It also met selective fisheries at sea, which this method does not cover.",
        )

    @cached_property
    def _recruits_per_fish(self) -> Floats:
        """For each observed cell: the recruits needed to bring one fish to it."""
        solution = self.forward.solution
        survival, shape = solution.cohorts.survival, (-1, solution.grid.groups)
        through = np.cumprod(
            (survival.before.point * survival.after.point).reshape(shape), axis=0
        ).ravel()
        rows = solution.step_row[: self.cells.height]
        at_sea = holds(self.cells, pl.col("kind") == "preterminal")
        return np.asarray(np.where(at_sea, survival.after.point[rows], 1.0) / through[rows])

    def _total(
        self, method: str, ratio: Quantity, forward_deaths: Quantity, obstacles: dict[str, Mask]
    ) -> Outcome:
        """The cohorts are compared as recruits, which allows for ages and natural deaths.

        The missing recruits are turned back into fish at the ages of the marked selective catch.
        """
        recruits, weight = self.forward.solution.cohorts.recruits(), self._recruits_per_fish
        pair, source = (self.selective[name].to_numpy() for name in ("pair", "source"))
        accounted = recruits[self.unmarked] - (forward_deaths * weight[source]).sum_by(
            pair, len(self)
        )
        missing = equations.total_method(recruits[self.marked], ratio, accounted)
        marked = (pl.col("mark") == "marked") & (pl.col("pair") >= 0)
        typical = holds(
            self.cells,
            marked
            & (IS_SELECTIVE | ~(marked & IS_SELECTIVE & (pl.col("fish") > 0)).any().over("pair")),
        )
        fish, pairs = (self.cells[name].to_numpy()[typical] for name in ("fish", "pair"))
        survival = np.bincount(pairs, fish, len(self)) * reciprocal(
            np.bincount(pairs, fish * weight[typical], len(self))
        )
        incomplete = self.either_is("projected", "unfinished", "late_start")
        return Outcome(
            method,
            missing * survival,
            self.escapement_obstacles | {"The brood is not complete.": incomplete} | obstacles,
            accounted=accounted.point * survival,
        )

    def _otolith(self, needs_mortality: dict[str, Mask]) -> Outcome:
        cells = self.selective.with_columns(self.table["dit_group"].gather(self.selective["pair"]))
        ratio, covers = Quantity.of(np.zeros(cells.height)), np.zeros(cells.height, bool)
        for entry in self.settings.otolith:
            names = [
                name for p in entry.fishery or ["*"] for name in matching(p, set(cells["fishery"]))
            ]
            in_years = pl.col("run_year").is_in(entry.years) if entry.years else pl.lit(True)
            applies = holds(
                cells,
                (pl.col("dit_group") == entry.dit_group)
                & pl.col("fishery").is_in(names)
                & in_years,
            )
            counts = np.array([entry.unmarked, entry.marked], dtype=float)
            seen = self.noise.vary(counts, counts)
            scale = (
                cells["unmarked_ratio"].to_numpy() / entry.release_ratio
                if entry.release_ratio
                else 1.0
            )
            ratio = ratio * ~applies + seen[:1] / seen[1:] * (applies * scale)
            covers |= applies
        listed = [entry.dit_group for entry in self.settings.otolith]
        absent = {
            "No otolith counts from a test fishery are given.": holds(
                self.table, ~pl.col("dit_group").is_in(listed)
            )
        }
        return Outcome(
            "dot",
            self.deaths(ratio),
            absent | needs_mortality,
            covers,
            "The otolith counts do not cover all of its selective fisheries.",
        )
