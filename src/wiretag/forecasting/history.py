"""A stock's past, laid out for a forecast: its broods by age, and its deaths by year and fishery.

Ages are counted from the first ocean age. A year is a run year: the brood year plus the age.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from wiretag.cohort.model import Solution
from wiretag.cohort.reconstruction import Survival
from wiretag.errors import WiretagError
from wiretag.fisheries.maps import FISHERY_KEY, IS_CATCH
from wiretag.quality.completeness import FIRST_AGE_SEEN
from wiretag.recoveries.cells import holds
from wiretag.uncertainty.quantity import Floats, Quantity, reciprocal

ASSUMED = (
    "release_mortality",
    "sublegal_release_mortality",
    "dropoff",
    "marked_release_rate",
    "unmarked_retention_rate",
)
LEAST_SHARE_OLDER = 0.02  # of the run, for an age past the last to be forecast too


class NoForecast(WiretagError):
    """Why a stock cannot be forecast. That stops a run only if it is true of every stock."""


@dataclass(frozen=True)
class Broods:
    """By brood from the `first` and by age: fish at sea before natural deaths, and the run.

    Either is NaN where it is not known. `released` is by brood, and 0 for one without tags.
    """

    first: int
    released: Floats
    abundance: Floats
    run: Floats

    def maturation(self) -> Floats:
        """The same way, for complete broods; NaN at an age that no fish outlived."""
        later = np.pad(self.abundance[:, 1:], ((0, 0), (0, 1)))
        alive = self.run + later
        whole = np.isfinite(self.run[:, -1:])
        return np.where(whole & (alive > 0), self.run * reciprocal(alive), np.nan)


@dataclass(frozen=True)
class History:
    """A stock's tagged fish of one mark, whose rates are those of the base years.

    `multiples` has, for each mark that is forecast, its fish for each of the `broods`' fish: by
    brood, as they stand after the fishing that was seen. `exposed` has the fish `at_sea` and in the
    `run` of each `year` and `age`, and `deaths` those of each cell. A natural stock has its own
    `broods`, and the rest from its indicator.
    """

    stock: str
    species: str
    first_age: int
    last_year: int
    birth_month: int
    tagged_mark: str
    survival: Survival
    broods: Broods
    multiples: dict[str, Floats]
    basis: dict[str, str]
    exposed: pl.DataFrame
    deaths: pl.DataFrame
    unreported_from: int | None

    @property
    def ages(self) -> int:
        """How many there are."""
        return int(self.broods.run.shape[1])

    def of_natural(self, name: str, mark: str, cohorts: pl.DataFrame) -> Self:
        """For a natural stock, from its rows of the table of natural cohorts."""
        if cohorts.is_empty():
            raise NoForecast("its returns are of no brood for which its indicator has rates")
        brood = cohorts["brood_year"].to_numpy()
        first, age = int(brood.min()), cohorts["age"].to_numpy() - self.first_age
        count = self.last_year + 2 - self.first_age - first
        abundance, run = np.full((2, count, self.ages), np.nan)
        abundance[brood - first], run[brood - first] = 0, 0
        within = age < self.ages
        for array, name_in_table in ((abundance, "abundance"), (run, "terminal_run")):
            array[brood[within] - first, age[within]] = cohorts[name_in_table].to_numpy()[within]
        filled = within & cohorts["projected"].to_numpy()
        years = first + np.arange(count)[:, None] + self.first_age + np.arange(self.ages)
        unseen = years > self.last_year
        unseen[brood[filled] - first, age[filled]] = True
        broods = Broods(first, np.ones(count), *np.where(unseen, np.nan, [abundance, run]))
        multiples, basis = {mark: np.ones(count)}, {mark: "natural fish"}
        return replace(self, stock=name, broods=broods, multiples=multiples, basis=basis)


def _by_brood(solution: Solution, groups: pl.DataFrame, fish: Quantity, span: range) -> Floats:
    """Sums of a quantity by age, with a row for each brood of the `span`."""
    by_group = fish.point.reshape(solution.grid.ages, -1).T[groups["group"].to_numpy()]
    sums = np.zeros((len(span), solution.grid.ages))
    np.add.at(sums, groups["brood_year"].to_numpy() - span.start, by_group)
    return sums


def _released(groups: pl.DataFrame, span: range) -> Floats:
    brood = groups["brood_year"].to_numpy() - span.start
    return np.bincount(brood, groups["released"].fill_null(0).to_numpy(), len(span))


def _broods(solution: Solution, groups: pl.DataFrame, span: range) -> Broods:
    """A young brood with no return yet has a run of 0, though nothing can be said of its size."""
    cohorts, ages = solution.cohorts, np.arange(solution.grid.ages)
    first, last = (
        groups.select(each - pl.col("first_age")).to_numpy()
        for each in (FIRST_AGE_SEEN, pl.col("end_age"))
    )
    seen = (ages >= first) & (ages <= last)
    counted = holds(
        groups, ~pl.col("escapement_missing") & (pl.col("status") != "unexpanded_escapement")
    )
    brood = groups["brood_year"].to_numpy() - span.start

    def where_known(fish: Quantity, known: Floats) -> Floats:
        gaps = np.zeros((len(span), len(ages)))
        np.add.at(gaps, brood, ~(seen & known[:, None]))
        gaps[np.setdiff1d(np.arange(len(span)), brood)] = 1
        return np.where(gaps > 0, np.nan, _by_brood(solution, groups, fish, span))

    abundance = where_known(cohorts.abundance, solution.finished[groups["group"].to_numpy()])
    run = where_known(cohorts.terminal_run, counted)
    usual = groups.select((pl.col("last_age") - pl.col("first_age")).max()).item() + 1
    kept = usual + (np.nansum(run[:, usual:]) > LEAST_SHARE_OLDER * np.nansum(run))
    released = _released(groups, span)
    # With no count of the release, as from an HRJ file, every brood is taken to be of one size.
    return Broods(
        span.start,
        released if released.any() else 1.0 * np.isin(range(len(span)), brood),
        abundance[:, :kept],
        run[:, :kept],
    )


def _unmarked(
    solution: Solution, stock: pl.DataFrame, broods: Broods, span: range
) -> tuple[Floats, str]:
    """Unmarked fish for each marked one, as the fisheries seen so far have left them."""
    as_if = _by_brood(solution, stock.filter("single_index"), solution.cohorts.terminal_run, span)
    spared = np.ones(len(span))
    for age in range(broods.run.shape[1]):
        both = (as_if[:, age] > 0) & (broods.run[:, age] > 0)
        spared[both] = as_if[both, age] / broods.run[both, age]
    tagged = _released(stock.filter(~pl.col("single_index"), mark="unmarked"), span)
    latest = np.flatnonzero(broods.released)[-broods.run.shape[1] :]
    if tagged[latest].all():
        return spared * tagged * reciprocal(broods.released), "the unmarked fish that were tagged"
    return spared, "as many unmarked fish as there were marked ones at release"


def _cells(solution: Solution, groups: pl.DataFrame, ages: int) -> tuple[pl.DataFrame, ...]:
    """The `exposed` and the `deaths` of the groups that have rates."""
    sound = groups.filter(solution.finished[groups["group"].to_numpy()]).select(
        "group", "brood_year", "first_age", "end_age", first_seen=FIRST_AGE_SEEN
    )
    seen = (
        sound.join(pl.DataFrame({"offset": range(ages)}), how="cross")
        .with_columns(age=(pl.col("first_age") + pl.col("offset")).cast(pl.Int32))
        .filter(pl.col("age").is_between("first_seen", "end_age"))
        .select("group", "age", "offset", year=pl.col("brood_year") + pl.col("age"))
    )
    rows = solution.grid.age_row(seen["group"].to_numpy(), seen["offset"].to_numpy())
    exposed = seen.with_columns(
        at_sea=solution.cohorts.available.point[rows],
        run=solution.cohorts.terminal_run.point[rows],
        prespawn=solution.by_age(solution.prespawn_deaths, ~IS_CATCH).point[rows],
    )
    incidental = {kind: fish.point for kind, fish in solution.incidental.items()}
    deaths = (
        solution.cells.select(
            "group",
            "age",
            *FISHERY_KEY,
            "month",
            "regulation",
            "time",
            *ASSUMED,
            "estimated",
            "variance",
        )
        .with_columns(
            deaths=solution.removed.point,
            handled=solution.catch.encounters.point,
            not_retained=incidental["non_retention_legal"],
            shakers=incidental["sublegal"] + incidental["non_retention_sublegal"],
        )
        .filter(IS_CATCH, pl.col("deaths") > 0)
        .join(seen, on=["group", "age"])
    )
    return tuple(
        table.drop("group", "age").rename({"offset": "age"}) for table in (exposed, deaths)
    )


def history_of(solution: Solution, stock: str, areas: pl.DataFrame) -> History:
    """Marked fish give the rates, unless only unmarked ones have been tagged lately.

    `areas` has the `area_key` of each `fishery` that caught the stock.
    """
    groups = solution.groups.filter(stock=stock)
    tagged = groups.filter(~pl.col("single_index"))
    sound = tagged.filter(solution.finished[tagged["group"].to_numpy()])
    if sound.filter(pl.col("status").is_in(["complete", "late_start"])).is_empty():
        raise NoForecast(
            "no brood is complete with its escapement. If RMIS lacks it, give it with --escapement"
        )
    newest = sound["brood_year"].to_numpy().max()
    lately = sound.filter(pl.col("brood_year") > newest - 5)
    mark = "marked" if "marked" in lately["mark"] else "unmarked"
    own = tagged.filter(mark=mark)
    years = groups["brood_year"].to_numpy()
    span = range(years.min(), years.max() + 1)
    broods = _broods(solution, own, span)
    ages, about = broods.run.shape[1], own.row(-1, named=True)
    rows = solution.grid.age_row(np.full(ages, about["group"]), np.arange(ages))
    survival = solution.cohorts.survival
    exposed, deaths = _cells(solution, own, ages)
    multiples, basis = {mark: np.ones(len(span))}, {mark: f"the {mark} fish that were tagged"}
    if mark == "marked":
        multiples["unmarked"], basis["unmarked"] = _unmarked(solution, groups, broods, span)
    else:
        deaths = deaths.with_columns(regulation=pl.lit("non-selective"))
    if (own["fish_per_tag"] > 1).any():
        basis = {
            each: text.replace("that were tagged", "of the whole release")
            for each, text in basis.items()
        }
    return History(
        stock=stock,
        species=about["species"],
        first_age=about["first_age"],
        last_year=int(own["last_year"].to_numpy().max()),
        birth_month=about["birth_month"],
        tagged_mark=mark,
        survival=Survival(
            *(each[rows] for each in (survival.yearly, survival.before, survival.after))
        ),
        broods=broods,
        multiples=multiples,
        basis=basis,
        exposed=exposed,
        deaths=deaths.join(areas, on="fishery", how="left"),
        unreported_from=about["unreported_from"],
    )
