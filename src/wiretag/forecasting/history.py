"""A stock's past, laid out for a forecast: its broods by age, and its deaths by year and fishery.

Ages are counted from the first ocean age. A year is a run year: the brood year plus the age.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import polars as pl

from wiretag.cohort.model import Solution
from wiretag.cohort.reconstruction import Grid, Survival
from wiretag.errors import WiretagError
from wiretag.fisheries.maps import FISHERY_KEY, IS_CATCH
from wiretag.quality.completeness import FIRST_AGE_SEEN
from wiretag.recoveries.cells import holds
from wiretag.sums import sum_of
from wiretag.tables.statuses import Status, status_is
from wiretag.uncertainty.quantity import Floats, Index, Quantity, reciprocal

ASSUMED = (
    "release_mortality",
    "sublegal_release_mortality",
    "dropoff",
    "marked_release_rate",
    "unmarked_retention_rate",
)
# Legal fish handled, and the deaths of legal fish in non-retention and of shakers.
HOOKED = ("handled", "non_retention", "shakers")
LEAST_SHARE_OLDER = 0.02  # of the run, for an age past the last to be forecast too


class NoForecast(WiretagError):
    """Why a stock cannot be forecast. That stops a run only if it is true of every stock."""


class Basis(NamedTuple):
    """Which fish a forecast counts."""

    words: str
    tagged_only: bool = False

    @classmethod
    def of_tags(cls, mark: str, groups: pl.DataFrame) -> Self:
        """The fish of these groups, with their untagged fish if the settings count those."""
        if (groups["fish_per_tag"] > 1).any():
            return cls(f"the {mark} fish of the whole release")
        return cls(f"the {mark} fish that were tagged", tagged_only=True)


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
    brood, as they stand after the fishing that was seen. `exposed` has the fish by `years`, age and
    pool: those at sea in each step, and then the run. `prespawn_deaths` and `strays_at_sea` go by
    year and age, and `deaths` has a row for each cell. A natural stock has its own `broods`, and
    the rest from its indicator.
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
    basis: dict[str, Basis]
    years: Index
    exposed: Floats
    prespawn_deaths: Floats
    strays_at_sea: Floats
    deaths: pl.DataFrame
    unreported_from: int | None

    @property
    def ages(self) -> int:
        """The number of ocean ages."""
        return int(self.broods.run.shape[1])

    @property
    def grid(self) -> Grid:
        """The layout of `survival`."""
        return Grid(1, self.ages, self.exposed.shape[2] - 1)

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
        multiples, basis = {mark: np.ones(count)}, {mark: Basis("natural fish")}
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
        groups, ~pl.col("escapement_missing") & (pl.col("status") != Status.UNEXPANDED_ESCAPEMENT)
    )
    brood = groups["brood_year"].to_numpy() - span.start

    def where_known(fish: Quantity, known: Floats) -> Floats:
        gaps = np.zeros((len(span), len(ages)))
        np.add.at(gaps, brood, ~(seen & known[:, None]))
        gaps[np.setdiff1d(np.arange(len(span)), brood)] = 1
        return np.where(gaps > 0, np.nan, _by_brood(solution, groups, fish, span))

    abundance = where_known(
        solution.grid.at_step(cohorts.abundance, 0), solution.finished[groups["group"].to_numpy()]
    )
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
) -> tuple[Floats, Basis]:
    """Unmarked fish for each marked one, as the fisheries seen so far have left them."""
    as_if = _by_brood(solution, stock.filter("single_index"), solution.cohorts.terminal_run, span)
    spared = np.ones(len(span))
    for age in range(broods.run.shape[1]):
        both = (as_if[:, age] > 0) & (broods.run[:, age] > 0)
        spared[both] = as_if[both, age] / broods.run[both, age]
    tagged = _released(stock.filter(~pl.col("single_index"), mark="unmarked"), span)
    latest = np.flatnonzero(broods.released)[-broods.run.shape[1] :]
    if tagged[latest].all():
        return spared * tagged * reciprocal(broods.released), Basis.of_tags("unmarked", stock)
    return spared, Basis("as many unmarked fish as there were marked ones at release")


def _ages_seen(solution: Solution, groups: pl.DataFrame, ages: int) -> pl.DataFrame:
    """Each `year` and `age` at which a group has rates, with its `row` by age."""
    age = pl.col("age") + pl.col("first_age")
    return (
        groups.filter(solution.finished[groups["group"].to_numpy()])
        .join(pl.DataFrame({"age": range(ages)}), how="cross")
        .filter(age.is_between(FIRST_AGE_SEEN, "end_age"))
        .select(
            "age",
            year=pl.col("brood_year") + age,
            row=pl.col("age") * solution.grid.groups + pl.col("group"),
        )
        .sort("row")
    )


def _deaths(solution: Solution, seen: pl.DataFrame, areas: pl.DataFrame) -> pl.DataFrame:
    """The cells of catch at the ages `seen`, each with its `pool` among all ages."""
    steps, incidental = solution.grid.steps, solution.incidental
    cells = np.flatnonzero(
        np.isin(solution.age_row, seen["row"].to_numpy())
        & solution.where(IS_CATCH)
        & (solution.removed.point > 0)
    )
    about = ("run_year", "step", "month", *FISHERY_KEY, "regulation", "visual", "time")
    in_pools = pl.when(kind="terminal").then(steps).otherwise("step")
    shakers = (
        incidental["sublegal"].point[cells] + incidental["non_retention_sublegal"].point[cells]
    )
    return (
        solution.cells[cells]
        .select(
            "cell",
            *about,
            "estimated",
            "variance",
            pl.col(ASSUMED).fill_null(0),
            row=solution.age_row[cells],
            deaths=solution.removed.point[cells],
            handled=solution.catch.encounters.point[cells],
            non_retention=incidental["non_retention_legal"].point[cells],
            shakers=shakers,
        )
        .join(seen, on="row", maintain_order="left")
        .join(areas, on="fishery", how="left", maintain_order="left")
        .with_columns(
            pool=pl.col("age") * (steps + 1) + in_pools,
            years_late=pl.col("run_year") - pl.col("year"),
        )
    )


def history_of(solution: Solution, stock: str, areas: pl.DataFrame) -> History:
    """Marked fish give the rates, unless only unmarked ones have been tagged lately.

    `areas` has the `area_key` of each `fishery` that caught the stock.
    """
    groups = solution.groups.filter(stock=stock)
    tagged = groups.filter(~pl.col("single_index"))
    sound = tagged.filter(solution.finished[tagged["group"].to_numpy()])
    if sound.filter(status_is(Status.COMPLETE, Status.LATE_START)).is_empty():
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
    grid, cohorts = solution.grid, solution.cohorts
    seen = _ages_seen(solution, own, ages)
    years_seen, year = np.unique(seen["year"].to_numpy(), return_inverse=True)

    def by_year(fish: Quantity) -> Floats:
        sums = np.zeros((len(years_seen), ages))
        np.add.at(sums, (year, seen["age"].to_numpy()), fish.point[seen["row"].to_numpy()])
        return sums

    pools = [grid.at_step(cohorts.available, step) for step in range(grid.steps)]
    strayed = solution.at_sea & ~solution.where(IS_CATCH)
    deaths = _deaths(solution, seen, areas)
    multiples, basis = {mark: np.ones(len(span))}, {mark: Basis.of_tags(mark, own)}
    if mark == "marked":
        multiples["unmarked"], basis["unmarked"] = _unmarked(solution, groups, broods, span)
    else:
        deaths = deaths.with_columns(regulation=pl.lit("non-selective"))
    return History(
        stock=stock,
        species=about["species"],
        first_age=about["first_age"],
        last_year=int(own["last_year"].to_numpy().max()),
        birth_month=about["birth_month"],
        tagged_mark=mark,
        survival=cohorts.survival.of_groups(grid, np.array([about["group"]]), ages),
        broods=broods,
        multiples=multiples,
        basis=basis,
        years=years_seen,
        exposed=np.stack([by_year(each) for each in (*pools, cohorts.terminal_run)], axis=2),
        prespawn_deaths=by_year(solution.by_age(solution.prespawn_deaths, ~IS_CATCH)),
        strays_at_sea=by_year(solution.removed.sum_by(solution.age_row, grid.by_age, strayed)),
        deaths=deaths,
        unreported_from=about["unreported_from"],
    )


def month_shares(cells: pl.DataFrame, catch: pl.DataFrame, birth_month: int) -> pl.DataFrame:
    """The `share` of each `cell` in each `month`, from the `catch` by the month `caught_in`.

    A cell follows the dated catch behind it, or else that of its fishery in its year, as shakers
    must. With neither, it falls in the month of its mean date.
    """
    found, fish, year = [], pl.col("estimated"), ["run_year", "fishery", "month"]
    for key in ([*year, "age", "regulation"], year):
        months = catch.group_by(*key, "caught_in").agg(sum_of(fish))
        months = months.select(*key, "caught_in", share=fish / sum_of(fish).over(key))
        dated = cells.join(months, on=key, nulls_equal=True)
        found.append(dated.select("cell", month="caught_in", share=pl.col("share")))
        cells = cells.join(months, on=key, how="anti", nulls_equal=True)
    month = (pl.col("time").floor().cast(pl.Int32) + birth_month - 1) % 12 + 1
    found.append(cells.select("cell", month=month, share=1.0))
    return pl.concat(found, how="vertical_relaxed").sort("cell", "month")
