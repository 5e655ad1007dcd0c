"""A stock's fish carried through the seasons to come, under the base or a proposal.

Every proposal meets the same draws, so what they have in common cancels in their difference.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl

from wiretag.cohort.forward import (
    ALL_BUT_CERTAIN,
    deaths_per_encounter,
    shared_pool_rates,
    step_forward,
)
from wiretag.cohort.reconstruction import Grid, adult_equivalents
from wiretag.forecasting.base import BaseRates
from wiretag.forecasting.history import ASSUMED, History
from wiretag.forecasting.proposals import Change, is_about, selected
from wiretag.settings.presets import MIXED_BAG_RETENTION
from wiretag.settings.rules import FisherySelector
from wiretag.uncertainty.quantity import Floats, Mask, Quantity, reciprocal


@dataclass(frozen=True)
class Fishing:
    """One year's fisheries for one mark, by age and season, and by draw where that matters.

    `scale` is that of the encounter rate, `deadly` the deaths per encounter as a multiple of the
    base's, and `landed` the share of deaths that are kept.
    """

    scale: Floats
    deadly: Floats
    landed: Floats

    def scaled(self, chosen: Mask, scale: float) -> Self:
        """With the encounter rates of some seasons multiplied again."""
        return replace(self, scale=self.scale * np.where(chosen, scale, 1))


@dataclass(frozen=True)
class Outcome:
    """One year of one mark, by draw, and by season or by age. `adults` are deaths, in those."""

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
class Outlook:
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
    def _instantaneous(self) -> Floats:
        return self.base.instantaneous()

    @cached_property
    def _equivalents(self) -> Floats:
        """By age and season: what a death counts for in adults."""
        history = self.history
        usual = Quantity.of(self.maturation[0, :, 0])
        at_sea = adult_equivalents(usual, history.survival, Grid(1, history.ages)).point
        return np.where(self.base.terminal, 1.0, at_sea[:, None])

    @cached_property
    def _selectable(self) -> pl.DataFrame:
        history = self.history
        ages = pl.DataFrame({"ocean_age": range(1, history.ages + 1)})
        grid = ages.join(pl.DataFrame({"run_year": self.years}), how="cross")
        return (
            grid.join(self.base.seasons, how="cross")
            .sort("run_year", "ocean_age", "season")
            .with_columns(
                age=pl.col("ocean_age") + history.first_age - 1,
                stock=pl.lit(history.stock),
                species=pl.lit(history.species),
            )
        )

    def chosen(self, selector: FisherySelector) -> Mask:
        """By year, age and season. Years before the first one shown are past changing."""
        shape = (len(self.years), self.history.ages, self.base.seasons.height)
        if not (shape[2] and is_about(selector, self.history.stock)):
            return np.zeros(shape, bool)
        fits = selected(selector, self._selectable)
        return fits.reshape(shape) & (np.array(self.years) >= self.shown[0])[:, None, None]

    def fishing(self, changes: Sequence[Change]) -> dict[str, list[Fishing]]:
        """For each mark and year, with these changes to the base."""
        base, shape = self.base, (len(self.years), *self.base.rates["deaths"].shape)
        was_selective = (base.seasons["regulation"] != "non-selective").to_numpy()
        before = {name: base.rates[name] for name in ASSUMED} | {"selective": was_selective * 1.0}
        after = {name: np.broadcast_to(v, shape).copy() for name, v in before.items()}
        after["scale"] = np.ones(shape)
        for change in changes:
            values, where = change.values, self.chosen(change)
            if regulation := values.get("selective"):
                values["selective"] = regulation != "non-selective"
                if regulation == "mixed":
                    values.setdefault("unmarked_retention_rate", MIXED_BAG_RETENTION)
            for name, value in values.items():
                after[name][where] = value
        return {
            mark: [
                self._fishing(before, {name: v[year] for name, v in after.items()}, mark)
                for year in range(shape[0])
            ]
            for mark in self.entering
        }

    def _fishing(self, before: dict[str, Floats], after: dict[str, Floats], mark: str) -> Fishing:
        """Shakers, and fish hooked when none may be kept, die alike whatever their mark."""
        rates = {name: values[..., None] for name, values in self.base.rates.items()}

        def deaths(assumed: dict[str, Floats], mark: str) -> tuple[Floats, ...]:
            given = {name: values[..., None] for name, values in assumed.items()}
            kept = (
                1 - given["marked_release_rate"]
                if mark == "marked"
                else given["unmarked_retention_rate"]
            )
            kept = np.where(given["selective"] > 0, kept, 1.0)
            dying = (given["release_mortality"] * self.mortality_error).clip(max=1)
            dropoff = given["dropoff"]
            legal = rates["handled"] * deaths_per_encounter(kept, dying, dropoff)
            return kept, legal, dying + dropoff, given["sublegal_release_mortality"] + dropoff

        _, was, *of_unlanded = deaths(before, self.history.tagged_mark)
        kept, legal, *now = deaths(after, mark)
        total = rates["deaths"] + legal - was
        for name, old, new in zip(("not_retained", "shakers"), of_unlanded, now, strict=True):
            total = total + rates[name] * (new - old) * reciprocal(old)
        total = total.clip(min=0)
        landed = rates["handled"] * kept * reciprocal(total)
        return Fishing(after["scale"], total * reciprocal(rates["deaths"]), landed)

    def _rates(self, fishing: Fishing, year: int) -> Floats:
        """By age, season and draw: deaths per fish at sea, or per fish in the run."""
        met = -np.expm1(-self._instantaneous) * fishing.scale
        scaled = -np.log1p(-met.clip(max=ALL_BUT_CERTAIN))
        rates = scaled[..., None] * fishing.deadly * self.effort[year]
        left, terminal = np.ones((2, rates.shape[0], 1, rates.shape[2])), self.base.terminal
        for period in self.base.periods:
            stage = int(terminal[period.start])
            rates[:, period] = left[stage] * shared_pool_rates(rates[:, period], axis=1)
            left[stage] -= rates[:, period].sum(axis=1, keepdims=True)
        return np.asarray(rates)

    def run(self, mark: str, fishing: Sequence[Fishing]) -> dict[int, Outcome]:
        """Each year that is shown."""
        return {
            y: o
            for y, o in zip(self.years, self._steps(mark, fishing), strict=True)
            if y in self.shown
        }

    def _steps(self, mark: str, fishing: Sequence[Fishing]) -> Iterator[Outcome]:
        survival, terminal = self.history.survival, self.base.terminal
        sea = slice(0, int((~terminal).sum()))
        cohort = np.zeros(self.entering[mark].shape[1:])
        for year, fisheries in enumerate(fishing):
            cohort = cohort + self.entering[mark][year]
            rates = self._rates(fisheries, year)
            _, run, staying = step_forward(
                Quantity(cohort),
                [(survival.before, survival.after)],
                [Quantity(rates[:, sea].sum(axis=1))],
                Quantity(self.maturation[year]),
            )
            returning = np.broadcast_to(run.values, cohort.shape)
            rates[:, sea] *= (cohort * survival.before.values)[:, None]
            rates[:, sea.stop :] *= returning[:, None]
            past = (returning - rates[:, sea.stop :].sum(axis=1)).clip(min=0)
            yield Outcome(
                abundance=cohort,
                deaths=rates.sum(axis=0),
                landed=(rates * fisheries.landed).sum(axis=0),
                adults=np.einsum("asd,as->sd", rates, self._equivalents),
                terminal_run=returning.sum(axis=0),
                escapement=(1 - self.base.prespawn_mortality) @ past,
                past_fisheries=past.sum(axis=0),
            )
            older = np.broadcast_to(staying.values, cohort.shape)[:-1]
            cohort = np.vstack([np.zeros_like(cohort[:1]), older])
