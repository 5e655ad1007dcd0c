"""The deaths that depend on the cohort: of shakers, and in fisheries with no retention at all.

Each is the fish exposed, times a rate. Shakers meet the rate at which their pool's legal fish were
caught, as in the Chinook Technical Committee's method.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
from scipy import sparse

from wiretag.cohort.forward import deaths_per_release
from wiretag.cohort.incidental import Catch, equal, non_retention_error, numbers, rate
from wiretag.cohort.pools import Pooled, brood_weights
from wiretag.cohort.reconstruction import Grid, Quantities, age_rows
from wiretag.recoveries.cells import holds
from wiretag.uncertainty.noise import Noise
from wiretag.uncertainty.quantity import Floats, Index, Matrix, Quantity, membership

MORTALITIES = ("sublegal_release_mortality", "release_mortality", "dropoff")
REPORTED = pl.col("sublegal_encounters") / pl.col("reported_catch")


def encounter_rate(catchability: Floats, effort: Floats) -> Floats:
    """The share of a cohort that this much effort meets."""
    return np.asarray(-np.expm1(-catchability * effort))


def _sums(target: Index, source: Index, weights: Floats, shape: tuple[int, int]) -> Matrix:
    return sparse.csr_array((weights, (target, source)), shape=shape)


@dataclass(frozen=True)
class Exposure:
    """How pools draw on cells and cohorts: all that does not depend on the kind of noise.

    Fish exposed have a row for each step at sea, and then one for each age's run. Without
    `by_abundance`, each pool is one age and none is closed, so the cohort's size cancels out.
    `dying` is the `EXPOSED` that have a cell.
    """

    pooled: Pooled
    groups: pl.DataFrame
    grid: Grid
    by_abundance: bool

    @cached_property
    def dying(self) -> pl.DataFrame:
        """Those rows, with their cells' rates and their pools' effort."""
        if self.pooled.exposed.is_empty():
            return self.pooled.exposed
        rows = self.pooled.exposed.with_columns(row=self._rows).drop_nulls("cell")
        rates = self.pooled.cells.select(
            *MORTALITIES,
            "non_retention_ratio",
            "legal_selectivity",
            "sublegal_selectivity",
            "sublegal_encounters",
            "non_retention_cv",
        )
        effort = self.pooled.pools["closed_effort"].gather(rows["pool"])
        return rows.hstack(rates[rows["cell"]]).with_columns(effort)

    @cached_property
    def _rows(self) -> Index:
        exposed, grid = self.pooled.exposed, self.grid
        age_row, at_sea = (
            age_rows(exposed, self.groups, grid),
            equal(exposed, "kind", "preterminal"),
        )
        return grid.exposed_row(age_row, exposed["step"].to_numpy(), at_sea)

    @property
    def size(self) -> int:
        """The rows of fish exposed."""
        return self.grid.by_step + self.grid.by_age

    @cached_property
    def _weight(self) -> Floats:
        return brood_weights(self.groups)

    def _of_exposed(self, share: str) -> Matrix:
        exposed = self.pooled.exposed
        weights = self._weight[exposed["group"].to_numpy()] * exposed[share].to_numpy()
        shape = (self.pooled.pools.height, self.size)
        return _sums(exposed["pool"].to_numpy(), self._rows, weights, shape)

    @cached_property
    def legal(self) -> Matrix:
        """Adds the fish exposed into each pool's legal fish."""
        return self._of_exposed("pv")

    @cached_property
    def sublegal(self) -> Matrix:
        """Likewise, its sublegal fish."""
        return self._of_exposed("pnv")

    @cached_property
    def caught(self) -> Matrix:
        """Adds cells into each pool's catch."""
        cells = self.pooled.cells.select("cell", "group", "pool").drop_nulls("pool")
        weights = self._weight[cells["group"].to_numpy()]
        shape = (self.pooled.pools.height, self.pooled.cells.height)
        return _sums(cells["pool"].to_numpy(), cells["cell"].to_numpy(), weights, shape)

    @cached_property
    def borrowing(self) -> tuple[Matrix, Matrix]:
        """The pools whose catch, and whose legal fish, give each pool its harvest rate.

        An uninformative pool takes the fishery's rate over all the stock's years. A closed one
        takes the rate per unit of effort in the years whose effort is known, times its own effort.
        """
        pools, closed = self.pooled.pools, pl.col("closed_effort")
        others = pools.filter(closed.is_null()).select(
            "over_years", other="pool", effort="retention_effort"
        )
        borrows = pl.col("uninformative") & pl.col("borrows") | closed.is_not_null()
        own = pools.filter(~pl.col("uninformative"), closed.is_null()).select(
            "pool", other="pool", catch=1.0, fish=1.0
        )
        borrowed = (
            pools.filter(borrows)
            .join(others, on="over_years")
            .filter(closed.is_null() | pl.col("effort").is_not_null())
            .select(
                "pool",
                "other",
                catch=closed.fill_null(1.0),
                fish=pl.when(closed.is_null()).then(1.0).otherwise("effort"),
            )
        )
        pool, other, *weights = (each.to_numpy() for each in pl.concat([own, borrowed]))
        catch, fish = (_sums(pool, other, each, (pools.height,) * 2) for each in weights)
        return catch @ self.caught, fish @ self.legal

    @cached_property
    def into_cohorts(self) -> Matrix:
        """Adds the deaths of the `dying` into the rows of the fish exposed."""
        rows = self.dying["row"].to_numpy()
        return membership(rows, np.arange(len(rows)), (self.size, len(rows)))


@dataclass(frozen=True)
class Shakers(Quantities):
    """The deaths of an exposure's `dying`, for one catch and one kind of noise.

    By kind, `per_catch` multiplies the harvest rate, and `per_reported` the rate of the releases
    that were reported. `direct` is the share of the cohort that catchability gives.
    """

    exposure: Exposure
    catch: Quantity
    reported: Quantity | None
    per_catch: dict[str, Quantity]
    per_reported: Quantity
    direct: dict[str, Quantity]

    @staticmethod
    def of(exposure: Exposure, catch: Catch, noise: Noise) -> "Shakers":
        """Work out all that does not depend on the cohorts."""
        dying, pnv, effort = exposure.dying, pl.col("pnv"), pl.col("closed_effort")
        sublegal, legal, dropoff = (rate(dying, name, noise) for name in MORTALITIES)
        dies = deaths_per_release(sublegal, dropoff)
        per_shaker = dies * noise.shared("sublegal", numbers(dying, pl.col("sublegal_cv")))
        scale, selectivity = (
            pl.col(name).fill_null(1) for name in ("shaker_scale", "sublegal_selectivity")
        )
        by_effort = effort.is_not_null() & pl.col("legal_catchability").is_null()
        by_ratio = pl.when(effort.is_null(), pl.col("sublegal_encounters").is_null()).then(
            pl.col("non_retention_ratio") * scale
        )
        ratio = pl.when(by_effort).then(1.0).otherwise(by_ratio)
        error = non_retention_error(dying["non_retention_cv"].to_numpy(), noise)
        per_catch = {
            "sublegal": per_shaker * numbers(dying, pl.when(effort.is_null()).then(pnv * scale)),
            "non_retention_sublegal": per_shaker
            * (numbers(dying, pnv * selectivity * ratio) * error),
        }
        direct = {}
        if dying["closed_effort"].count():
            legal_effort = pl.col("legal_selectivity").fill_null(1)
            hooked = numbers(dying, pl.when(by_effort).then(pl.col("pv") * legal_effort))
            per_catch["non_retention_legal"] = deaths_per_release(legal, dropoff) * hooked
            met, killed = (
                encounter_rate(numbers(dying, pl.col(name)), numbers(dying, effective))
                for name, effective in (
                    ("legal_catchability", effort * legal_effort),
                    ("sublegal_catchability", effort * selectivity),
                )
            )
            # The committee's catchability of shakers is already of their deaths.
            direct = {
                "non_retention_legal": legal * met,
                "non_retention_sublegal": Quantity.of(killed),
            }
        cells = exposure.pooled.cells
        encounters = catch.encounters[: cells.height]
        reported, per_reported = None, Quantity.of(0.0)
        if cells["sublegal_encounters"].count():
            reported = (encounters * numbers(cells, REPORTED)).combine(exposure.caught)
            per_reported = dies * numbers(dying, pl.when(effort.is_null()).then(pnv))
        pooled = encounters.combine(exposure.borrowing[0])
        return Shakers(exposure, pooled, reported, per_catch, per_reported, direct)

    def deaths(self, fish: Quantity) -> dict[str, Quantity]:
        """By kind, given the fish exposed."""
        exposure = self.exposure
        pool, row = (exposure.dying[name].to_numpy() for name in ("pool", "row"))
        hooked = (self.catch / fish.combine(exposure.borrowing[1]))[pool] * fish[row]
        deaths = {kind: hooked * share for kind, share in self.per_catch.items()}
        if self.reported is not None:
            released = (self.reported / fish.combine(exposure.sublegal))[pool] * fish[row]
            deaths["non_retention_sublegal"] += released * self.per_reported
        for kind, share in self.direct.items():
            deaths[kind] += fish[row] * share
        return deaths


def unpooled_deaths(exposure: Exposure, catch: Catch, noise: Noise) -> Quantity:
    """Deaths of reported shakers where no length says which ages they were: at the catch's ages."""
    cells = catch.cells
    if not cells["sublegal_encounters"].count():
        return catch.encounters * 0.0
    with_shakers = exposure.dying["pool"].unique().implode()
    unknown = ~holds(cells, pl.col("pool").is_in(with_shakers))
    dies = deaths_per_release(
        *(rate(cells, name, noise) for name in ("sublegal_release_mortality", "dropoff"))
    )
    return catch.encounters * (numbers(cells, REPORTED) * unknown) * dies
