"""A stock's fish carried through the seasons to come, under the base or a proposal.

Every proposal meets the same draws, so what they have in common cancels in their difference.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl

from wiretag.cohort.forward import deaths_per_release, encounter_deaths, step_forward
from wiretag.cohort.reconstruction import adult_equivalents
from wiretag.forecasting.base import ALL_BUT_CERTAIN, BaseRates
from wiretag.forecasting.history import ASSUMED, HOOKED, History
from wiretag.forecasting.proposals import Change, is_about, selected
from wiretag.settings.presets import MIXED_BAG_RETENTION
from wiretag.settings.rules import FisherySelector
from wiretag.uncertainty.quantity import Floats, Mask, Quantity, membership, reciprocal


@dataclass(frozen=True)
class Fishing:
    """One year's fisheries for one mark, by season, and by draw where that matters.

    `scale` multiplies the base's encounter rate, and `mortality` its deaths per encounter.
    `landed` is the share of deaths that are kept.
    """

    scale: Floats
    mortality: Floats
    landed: Floats

    def scaled(self, chosen: Mask, scale: float) -> Self:
        """With the encounter rates of some seasons multiplied again."""
        return replace(self, scale=self.scale * np.where(chosen, scale, 1))


@dataclass(frozen=True)
class Outcome:
    """One year of one mark, by draw, and by season or by age.

    `adults` are the deaths in adult equivalents.
    """

    abundance: Floats
    deaths: Floats
    landed: Floats
    adults: Floats
    terminal_run: Floats
    escapement: Floats
    past_fisheries: Floats

    def cyer(self, adults: Floats) -> Floats:
        """Some deaths over all deaths and escapement, in adult equivalents."""
        return np.asarray(adults * reciprocal(self.adults.sum(axis=0) + self.past_fisheries))


@dataclass(frozen=True)
class StockModel:
    """All that proposals have in common, for the years from the `first` that is stepped through.

    `entering` has each mark's fish that join by year, age and draw: those of each brood at the
    first age not yet seen. `effort` and `maturation` go by year too. `shown` are the years listed.
    """

    history: History
    base: BaseRates
    first: int
    shown: list[int]
    entering: dict[str, Floats]
    methods: dict[int, str]
    effort: Floats
    maturation: Floats
    mortality_error: Floats

    @property
    def years(self) -> range:
        """Those that are stepped through."""
        return range(self.first, self.shown[-1] + 1)

    @cached_property
    def _equivalents(self) -> Floats:
        """By season: what a death counts for in adults."""
        history, seasons = self.history, self.base.seasons
        usual = Quantity.of(self.maturation[0, :, 0])
        at_sea = adult_equivalents(usual, history.survival, history.grid).point
        by_pool = np.pad(at_sea.reshape(history.ages, -1), ((0, 0), (0, 1)), constant_values=1)
        return np.asarray(by_pool.ravel()[seasons["pool"].to_numpy()])

    @cached_property
    def _selectable(self) -> pl.DataFrame:
        history = self.history
        return (
            pl.DataFrame({"run_year": self.years})
            .join(self.base.seasons, how="cross", maintain_order="left_right")
            .with_columns(
                age=pl.col("age") + history.first_age,
                ocean_age=pl.col("age") + 1,
                stock=pl.lit(history.stock),
                species=pl.lit(history.species),
            )
        )

    def chosen(self, selector: FisherySelector) -> Mask:
        """By year and season. Years before the first one shown are past changing."""
        shape = (len(self.years), self.base.seasons.height)
        if not (shape[1] and is_about(selector, self.history.stock)):
            return np.zeros(shape, bool)
        fits = selected(selector, self._selectable)
        return fits.reshape(shape) & (np.array(self.years) >= self.shown[0])[:, None]

    def fishing(self, changes: Sequence[Change]) -> dict[str, list[Fishing]]:
        """For each mark and year, with these changes to the base."""
        assumed = {name: np.tile(v, (len(self.years), 1)) for name, v in self._assumed.items()}
        for change in changes:
            values, where = change.values, self.chosen(change)
            if regulation := values.get("selective"):
                values["selective"] = regulation != "non-selective"
                if regulation == "mixed":
                    values.setdefault("unmarked_retention_rate", MIXED_BAG_RETENTION)
            for name, value in values.items():
                assumed[name][where] = value
        years = [{name: v[n] for name, v in assumed.items()} for n in range(len(self.years))]
        return {mark: [self._fishing(year, mark) for year in years] for mark in self.entering}

    @cached_property
    def _assumed(self) -> dict[str, Floats]:
        """By season: all that a proposal can change, as it was in the base years."""
        seasons = self.base.seasons
        return {name: seasons[name].to_numpy() for name in ASSUMED} | {
            "selective": (seasons["regulation"] != "non-selective").to_numpy(),
            "scale": np.ones(seasons.height),
        }

    def _per_encounter(self, assumed: Mapping[str, Floats], mark: str) -> tuple[Quantity, ...]:
        """The share of legal fish kept, and then the deaths for each fish of each of `HOOKED`."""
        retention = {
            "marked": 1 - assumed["marked_release_rate"],
            "unmarked": assumed["unmarked_retention_rate"],
        }
        kept, dropoff = np.where(assumed["selective"], retention[mark], 1.0), assumed["dropoff"]
        dying = Quantity(np.outer(assumed["release_mortality"], self.mortality_error).clip(max=1))
        return (
            Quantity.of(kept),
            encounter_deaths(np.ones(len(kept)), kept, dying, dropoff),
            deaths_per_release(dying, dropoff),
            deaths_per_release(assumed["sublegal_release_mortality"], dropoff),
        )

    @cached_property
    def _in_base(self) -> list[tuple[Quantity, Quantity]]:
        """For each of `HOOKED`: the fish, and the deaths for each, in the base years."""
        _, legal, *released = self._per_encounter(self._assumed, self.history.tagged_mark)
        handled, *deaths = (Quantity.of(self.base.seasons[name].to_numpy()) for name in HOOKED)
        return [
            (handled, legal),
            *((d / rate, rate) for d, rate in zip(deaths, released, strict=True)),
        ]

    def _fishing(self, assumed: Mapping[str, Floats], mark: str) -> Fishing:
        """Shakers, and fish hooked when none may be kept, die alike whatever their mark."""
        kept, *rates = self._per_encounter(assumed, mark)
        base = Quantity.of(self.base.seasons["deaths"].to_numpy())
        more = (fish * (now - was) for (fish, was), now in zip(self._in_base, rates, strict=True))
        deaths = sum(more, base).clip(0, np.inf)
        landed = self._in_base[0][0] * kept / deaths
        return Fishing(assumed["scale"], (deaths / base).values, landed.values)

    def _rates(self, fishing: Fishing, year: int) -> Floats:
        """By season and draw: deaths for each fish that its pool began with.

        The seasons of a pool take their turns as in the past, each on the fish that are left. Where
        a proposal has fish let go that the base years kept, they may be met again, so it changes
        the instantaneous rate (Conrad, Hagen-Breaux and Yuen 2013, Eq 10 to 17). A fishery that
        was selective already keeps the rule of the past, which counts no such encounters.
        """
        base, turn = self.base, self.base.seasons["turn"].to_numpy()
        met = base.rates_in_turn * fishing.scale
        of_turn = base.into_turns @ met
        instantaneous = -np.log1p(-of_turn.clip(max=ALL_BUT_CERTAIN))[:, None]
        selective = self._assumed["selective"][:, None]
        share = (met * reciprocal(of_turn)[turn])[:, None]
        share = share * np.where(selective, 1.0, fishing.mortality)
        lethal = base.into_turns @ share
        drawn = -np.expm1(-instantaneous * self.effort[year, base.fishery_of_turn] * lethal)
        rates = share * (drawn * reciprocal(lethal))[turn]
        rates *= np.where(selective, fishing.mortality, 1.0)
        killed = base.into_turns @ rates
        left = 1 / killed.clip(min=1)  # no turn kills more fish than it meets
        for pool in base.turns_of_pools:
            left[pool][1:] *= np.cumprod((1 - killed[pool][:-1]).clip(min=0), axis=0)
        return np.asarray(rates * left[turn])

    def run(self, mark: str, fishing: Sequence[Fishing]) -> dict[int, Outcome]:
        """Each year that is shown."""
        outcomes = zip(self.years, self._steps(mark, fishing), strict=True)
        return {year: outcome for year, outcome in outcomes if year in self.shown}

    def _steps(self, mark: str, fishing: Sequence[Fishing]) -> Iterator[Outcome]:
        base, grid, survival = self.base, self.history.grid, self.history.survival
        steps = [
            (grid.at_step(survival.before, step), grid.at_step(survival.after, step))
            for step in range(grid.steps)
        ]
        cohort = np.zeros(self.entering[mark].shape[1:])
        pool, shape = base.seasons["pool"].to_numpy(), (grid.ages, grid.steps + 1, -1)
        into_pools = membership(pool, np.arange(len(pool)), (grid.by_step + grid.by_age, len(pool)))
        for year, fisheries in enumerate(fishing):
            cohort = cohort + self.entering[mark][year]
            rates = self._rates(fisheries, year)
            *at_sea, terminal = (into_pools @ rates).clip(max=1).reshape(shape).swapaxes(0, 1)
            straying = (1 - at_sea[-1]) * base.stray_rate[:, None]
            leaving = [Quantity(each) for each in (*at_sea[:-1], at_sea[-1] + straying)]
            available, run, staying = step_forward(
                Quantity(cohort), steps, leaving, Quantity(self.maturation[year])
            )
            fish = [np.broadcast_to(each.values, cohort.shape) for each in (*available, run)]
            deaths = rates * np.stack(fish, axis=1).reshape(into_pools.shape[0], -1)[pool]
            past = fish[-1] * (1 - terminal) + fish[-2] * straying
            yield Outcome(
                abundance=cohort,
                deaths=deaths,
                landed=deaths * fisheries.landed,
                adults=deaths * self._equivalents[:, None],
                terminal_run=fish[-1].sum(axis=0),
                escapement=(1 - base.prespawn_mortality) @ past,
                past_fisheries=past.sum(axis=0),
            )
            older = np.broadcast_to(staying.values, cohort.shape)[:-1]
            cohort = np.vstack([np.zeros_like(cohort[:1]), older])
