"""A stock's fish carried through the seasons to come, under the base or a proposal.

Every proposal meets the same draws, so what they have in common cancels in their difference.
"""

import zlib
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
from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.forecasting.abundance import (
    draw_abundance,
    draw_maturation,
    predict_abundance,
    standard_draws,
)
from wiretag.forecasting.base import BaseRates, base_rates, draw_fishing
from wiretag.forecasting.history import ASSUMED, History
from wiretag.forecasting.proposals import MOST_YEARS, Abundance, Change, Proposals, selected
from wiretag.messages import as_ranges
from wiretag.settings.fields import matching
from wiretag.settings.model import Settings
from wiretag.settings.presets import MIXED_BAG_RETENTION
from wiretag.settings.rules import FisherySelector
from wiretag.uncertainty.quantity import Floats, Mask, Quantity, reciprocal

RECENT_RELEASES = 3
YOUR_OWN = "your own figure"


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
        fits = selected(selector, self._selectable) if shape[2] else np.zeros(0, bool)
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


def _years_shown(history: History, asked: int | Sequence[int]) -> list[int]:
    following = history.last_year + 1
    years = sorted({*asked} if isinstance(asked, Sequence) else range(following, following + asked))
    if not following <= years[0] <= years[-1] < following + MOST_YEARS:
        raise WiretagError(
            f"years: the records of {history.stock} run to {history.last_year}, so choose among "
            f"{following} to {following + MOST_YEARS - 1}. To forecast a past year from the years "
            "before it, use --last-run-year."
        )
    return years


def _releases(
    history: History, wanted: range, shown: list[int], findings: Findings
) -> dict[int, float]:
    """The fish released in each brood that could be at sea. Those to come are like recent ones."""
    broods = history.broods
    known = dict(enumerate(broods.released, start=broods.first))
    usual = float(broods.released[broods.released > 0][-RECENT_RELEASES:].mean())
    # A brood goes to sea in the year before its first ocean age.
    latest = history.last_year + 1 - history.first_age
    missing = [brood for brood in wanted if not known.get(brood)]
    alive = any(known.get(brood) for brood in wanted if brood + history.first_age <= shown[0])
    assumed = [b for b in missing if not alive or (b > latest and known.get(latest))]
    for code, found, message, action in (
        (
            "release_assumed",
            assumed,
            "Broods that are needed have not been released, or no tagged brood is still at sea.",
            f"Each is taken to be like the last {RECENT_RELEASES} releases.",
        ),
        (
            "brood_untagged",
            set(missing) - set(assumed),
            "Broods that will be at sea have no tagged release in the files.",
            "They add no fish, so the rates are of the other ages. Add their releases, or give "
            "their abundance.",
        ),
    ):
        sample = [f"{history.stock}: {as_ranges(set(found))}"]
        findings.add(code, "warning", len(found), message, action, sample=sample)
    return {brood: usual if brood in assumed else known.get(brood, 0.0) for brood in wanted}


def outlook_of(
    history: History, asked: Proposals, settings: Settings, findings: Findings
) -> Outlook:
    """Forecast each brood from the last age that it was seen at, and draw all the errors."""
    base = base_rates(history, asked.base_years, findings)
    findings.add(
        "unmarked_tags_only",
        "warning",
        int(history.tagged_mark == "unmarked"),
        "Stocks have no marked tags to give the encounter rates of selective fisheries.",
        "Their rates are lower bounds, and only unmarked fish are forecast.",
        sample=[history.stock],
    )
    shown, broods, first_age = _years_shown(history, asked.years), history.broods, history.first_age
    random = np.random.default_rng([settings.uncertainty.seed, zlib.crc32(history.stock.encode())])
    wanted = range(shown[0] - first_age - history.ages + 1, shown[-1] - first_age + 1)
    released = _releases(history, wanted, shown, findings)

    def ages_seen(brood: int) -> int:
        row = brood - broods.first
        known = np.isfinite(broods.run[row]) if 0 <= row < len(broods.run) else np.zeros(0)
        past = known[: max(history.last_year - brood - first_age + 1, 0)]
        return int(np.flatnonzero(past).max(initial=-1)) + 1

    entry = {brood: ages_seen(brood) for brood in wanted if released[brood]}
    first = min(shown[0], *(brood + first_age + age for brood, age in entry.items()))
    shape = (shown[-1] - first + 1, asked.draws + 1)
    of_the_year = standard_draws(random, shape)
    entering = {mark: np.zeros((shape[0], history.ages, shape[1])) for mark in history.multiples}
    for brood, age in entry.items():
        row, year = brood - broods.first, brood + first_age + age - first
        prediction = predict_abundance(broods, row, age, released[brood])
        fish = draw_abundance(prediction, of_the_year[year], random)
        for mark, multiples in history.multiples.items():
            tagged = row < len(multiples) and broods.released[row] > 0
            entering[mark][year, age] = (
                fish * multiples[row if tagged else np.flatnonzero(broods.released)[-1]]
            )
    cv = settings.uncertainty.release_mortality_cv
    outlook = Outlook(
        history,
        base,
        first,
        shown,
        entering,
        {
            brood: f"its run at age {first_age + age - 1}" if age else "its release"
            for brood, age in entry.items()
        },
        draw_fishing(history, base, shape, random),
        draw_maturation(broods, settings.cohort.reference_broods, shape, random),
        _lognormal(cv, shape[1], random) if cv else np.ones(1),
    )
    own = [
        each
        for each in asked.abundance
        if not each.stock or any(matching(p, [history.stock], anywhere=True) for p in each.stock)
    ]
    return _with_own_abundance(outlook, own, random) if own else outlook


def _lognormal(cv: float, draws: int, random: np.random.Generator) -> Floats:
    return np.asarray(np.exp(np.sqrt(np.log1p(cv**2)) * standard_draws(random, (draws,))))


def _with_own_abundance(
    outlook: Outlook, given: list[Abundance], random: np.random.Generator
) -> Outlook:
    """Start again from the first year shown. Ages that are not given keep their proportion."""
    history, skip = outlook.history, outlook.shown[0] - outlook.first
    base, entering, methods = outlook.fishing(()), {}, dict(outlook.methods)
    errors = [_lognormal(each.cv, outlook.effort.shape[-1], random) for each in given]
    for mark, forecast_fish in outlook.entering.items():
        start = outlook.run(mark, base[mark])[outlook.shown[0]]
        entering[mark] = fish = np.concatenate([[start.abundance], forecast_fish[skip + 1 :]])
        own = [
            (each, error)
            for each, error in zip(given, errors, strict=True)
            if each.mark in (None, mark)
        ]
        by_age = {
            each.age - history.first_age: each.fish * error
            for each, error in own
            if each.age and each.fish is not None
        }
        if outside := [age + history.first_age for age in by_age if not 0 <= age < history.ages]:
            raise WiretagError(
                f"abundance.age: {history.stock} is at sea at ages {history.first_age} to "
                f"{history.first_age + history.ages - 1}, not {outside[0]}."
            )
        if by_age:
            forecast = fish[0, list(by_age), 0].sum()
            fish *= sum(each[0] for each in by_age.values()) / forecast if forecast else 1
            fish[0, list(by_age)] = list(by_age.values())
        for each, error in own:
            if each.terminal_run:
                if by_age:
                    raise WiretagError(
                        f"abundance: give {history.stock} fish by age or a terminal_run, not both."
                    )
                fish[0] *= each.terminal_run * error * reciprocal(start.terminal_run)
                fish[1:] *= each.terminal_run * reciprocal(start.terminal_run[:1])
        youngest = outlook.shown[0] - history.first_age
        methods |= {youngest - age: YOUR_OWN for age in by_age}
        if own:
            history = replace(history, basis=history.basis | {mark: "scaled to your own abundance"})
    return replace(
        outlook,
        history=history,
        first=outlook.shown[0],
        entering=entering,
        methods=methods,
        effort=outlook.effort[skip:],
        maturation=outlook.maturation[skip:],
    )
