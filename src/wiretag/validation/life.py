"""Follows each brood forward, from release to its last fish.

Arrays run over brood, mark and sub-group.
"""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import polars as pl
from numpy.typing import NDArray

from wiretag.validation.coast import FIRST_AGES, HATCHERY, SPAWNING_GROUND, Coast, Fishery, Stock

MARKS = ("marked", "unmarked")
COHORT = ["stock", "brood_year", "mark"]
UNLANDED = ("released", "dropoff", "sublegal", "non_retention_legal", "non_retention_sublegal")
Array: TypeAlias = NDArray[Any]


@dataclass(frozen=True)
class Lives:
    """`ages` has a row per cohort and age. `fates` has one for each fishery or escapement too.

    In `fates`, `expected` is the fish that would be landed on average if all were marked.
    """

    ages: pl.DataFrame
    fates: pl.DataFrame


@dataclass(frozen=True)
class _Pool:
    """Fish that are in one place, and how many would be there on average."""

    fish: Array
    expected: Array

    def split(self, chance: float | Array, generator: np.random.Generator) -> tuple["_Pool", ...]:
        """Those to whom something happens, and the rest."""
        taken = _Pool(generator.binomial(self.fish, chance), self.expected * chance)
        return taken, _Pool(self.fish - taken.fish, self.expected - taken.expected)


def follow(coast: Coast, generator: np.random.Generator) -> Lives:
    """Every stock's broods. All stocks feel the same good and bad years of fishing."""
    effort = multipliers(generator, coast.fishing_cv, (len(coast.fishery), len(coast.years)))
    lives = [_follow_stock(coast, stock, effort, generator) for stock in coast.stock]
    return Lives(pl.concat(each.ages for each in lives), pl.concat(each.fates for each in lives))


def _recruit(coast: Coast, stock: Stock, generator: np.random.Generator) -> _Pool:
    broods = len(coast.broods)
    survival = stock.survival * multipliers(generator, stock.survival_cv, (broods, 1))
    by_mark = np.stack(
        [
            np.full(broods, 1 - coast.delayed_marking_mortality),
            multipliers(generator, stock.unequal_survival_cv, broods),
        ],
        axis=1,
    )
    chance, released = (survival * by_mark).clip(max=1), np.array([stock.marked, stock.unmarked])
    shares = np.array([each.share for each in stock.subgroup])
    shares /= shares.sum()
    fish = generator.multinomial(generator.binomial(released, chance), shares)
    return _Pool(fish, (released * chance)[..., None] * shares)


def _follow_stock(
    coast: Coast, stock: Stock, effort: Array, generator: np.random.Generator
) -> Lives:
    """Each year: natural deaths, the fisheries at sea, maturation, then the way home."""
    fisheries = sorted(
        (each for each in enumerate(coast.fishery) if each[1].species == stock.species),
        key=lambda each: each[1].month,
    )
    broods = np.array(coast.broods)
    ages: list[dict[str, object]] = []
    fates: list[dict[str, object]] = []

    def fished(pool: _Pool, step: int, *, terminal: bool) -> _Pool:
        age = FIRST_AGES[stock.species] + step
        for number, fishery in fisheries:
            if fishery.terminal == terminal:
                exposure = np.array([each.exposure.get(fishery.name, 1) for each in stock.subgroup])
                usual, legal = (
                    rates[min(step, len(rates) - 1)]
                    for rates in (fishery.encounter_rate, fishery.vulnerable_share)
                )
                in_year = effort[number, broods + age - coast.years[0], None, None]
                deaths, pool = _fish(pool, fishery, usual * in_year * exposure, legal, generator)
                stage = "terminal" if terminal else "sea"
                fates.append({"age": age, "fishery": fishery.name, "stage": stage, **deaths})
        return pool

    at_sea = _recruit(coast, stock, generator)
    for step, dying in enumerate(stock.natural_mortality):
        age = FIRST_AGES[stock.species] + step
        dead, available = at_sea.split(dying, generator)
        variation = multipliers(generator, stock.maturation_cv, (len(broods), 1, 1))
        maturing = with_odds_times(stock.maturation[step], variation)
        run, staying = fished(available, step, terminal=False).split(maturing, generator)
        strays, home = fished(run, step, terminal=True).split(stock.stray_rate, generator)
        for place, pool in ((SPAWNING_GROUND, strays), (HATCHERY, home)):
            fates.append(
                {"age": age, "fishery": place, "stage": "escapement"}
                | {"landed": pool.fish, "expected": pool.expected}
                | dict.fromkeys(UNLANDED, pool.fish * 0)
            )
        ages.append(
            {"age": age, "abundance": at_sea.fish, "natural_deaths": dead.fish}
            | {"terminal_run": run.fish, "staying": staying.fish, "natural_mortality": dying}
        )
        at_sea = staying
    return Lives(_table(ages, stock, broods), _table(fates, stock, broods))


def _fish(
    pool: _Pool,
    fishery: Fishery,
    encounter_rate: Array,
    legal: float,
    generator: np.random.Generator,
) -> tuple[dict[str, Array], _Pool]:
    """A fish meets a fishery once at most. Drop-offs die besides those brought to the boat."""
    most = 1 / ((1 + fishery.dropoff) * (1 + fishery.non_retention_ratio))
    hooked = encounter_rate.clip(max=most) * np.ones(pool.fish.shape)
    handled, short = hooked * legal, hooked * (1 - legal)
    shakers = short * (fishery.sublegal_release_mortality + fishery.dropoff)
    not_retained = handled * fishery.non_retention_ratio
    by_mark = [1 - fishery.marked_release_rate, fishery.unmarked_retention_rate]
    kept = np.array(by_mark if fishery.selective else [1.0, 1.0])[:, None]
    chances = {
        "landed": handled * kept,
        "released": handled * (1 - kept) * fishery.release_mortality,
        "dropoff": handled * fishery.dropoff,
        "sublegal": shakers,
        "non_retention_legal": not_retained * (fishery.release_mortality + fishery.dropoff),
        "non_retention_sublegal": shakers * fishery.non_retention_ratio,
    }
    living = (1 - sum(chances.values(), np.zeros(1))).clip(min=0)
    counts = generator.multinomial(pool.fish, np.stack([*chances.values(), living], axis=-1))
    deaths = {fate: counts[..., position] for position, fate in enumerate(chances)}
    deaths["expected"] = pool.expected * handled * kept[0]
    return deaths, _Pool(counts[..., -1], pool.expected * living)


def _table(entries: list[dict[str, object]], stock: Stock, broods: Array) -> pl.DataFrame:
    """A row for each entry, brood and mark, with the sub-groups added up."""
    size = 2 * len(broods)
    columns = {
        name: np.concatenate([np.asarray(each[name]).sum(axis=-1).ravel() for each in entries])
        if isinstance(first, np.ndarray)
        else pl.Series([each[name] for each in entries]).gather(
            np.arange(len(entries) * size) // size
        )
        for name, first in entries[0].items()
    }
    cohorts = pl.DataFrame(
        {
            "stock": stock.title,
            "species": stock.species,
            "brood_year": np.tile(np.repeat(broods, 2), len(entries)),
            "mark": pl.Series(MARKS).gather(np.arange(len(entries) * size) % 2),
        }
    )
    return cohorts.hstack(pl.DataFrame(columns)).filter(
        (pl.col("mark") == "marked") | (stock.unmarked > 0)
    )


def multipliers(generator: np.random.Generator, cv: float | Array, shape: Any) -> Array:
    """Log-normal, with a mean of 1."""
    spread = np.sqrt(np.log1p(np.square(cv)))
    return np.asarray(np.exp(spread * generator.standard_normal(shape) - spread**2 / 2))


def with_odds_times(rate: float | Array, factor: Array) -> Array:
    """A rate whose odds are multiplied, so that it stays within 0 and 1."""
    return np.asarray(rate * factor / (rate * factor + (1 - rate)))
