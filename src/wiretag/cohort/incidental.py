"""Deaths that fishing causes but nobody lands, in the Chinook Technical Committee's manner."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from wiretag.cohort.assumptions import Assumptions
from wiretag.cohort.cells import IS_CATCH, IS_SELECTIVE, Catch, holds
from wiretag.settings.presets import MIXED_BAG_RETENTION
from wiretag.uncertainty.noise import Noise
from wiretag.uncertainty.quantity import Floats, Index, Mask, Quantity, membership

KINDS = (
    "dropoff",
    "selective_release",
    "sublegal",
    "non_retention_legal",
    "non_retention_sublegal",
)
RATES = (
    "dropoff",
    "release_mortality",
    "sublegal_release_mortality",
    "marked_release_rate",
    "unmarked_retention_rate",
    "size_limit",
    "smallest_caught",
    "vulnerable_share",
    "non_retention_ratio",
    "legal_selectivity",
    "sublegal_selectivity",
    "reported_catch",
    "legal_encounters",
    "sublegal_encounters",
)


def with_rates(cells: pl.DataFrame, groups: pl.DataFrame, assumptions: Assumptions) -> pl.DataFrame:
    """Add the assumed rates of each cell, null where there is none or it does not apply."""
    about = groups.select("stock", "species", "series", "mark")[cells["group"]]
    cells = cells.drop(*about.columns, *RATES, "prespawn_mortality", strict=False).hstack(about)
    cells = assumptions.rules.look_up(cells, [*RATES, "prespawn_mortality"])
    retention = pl.col("unmarked_retention_rate")
    mixed = pl.col("regulation") == "mixed"
    if cells.select(mixed.any()).item():
        # A preset's rate is for fish kept by mistake, which is no guide where keeping is allowed.
        own = assumptions.rules.without_preset.look_up(
            cells.drop("unmarked_retention_rate"), ["unmarked_retention_rate"]
        )["unmarked_retention_rate"]
        retention = pl.when(mixed).then(own.fill_null(MIXED_BAG_RETENTION)).otherwise(retention)
    return cells.with_columns(unmarked_retention_rate=retention).with_columns(
        pl.when(IS_CATCH).then(pl.col(RATES)),
        pl.when(~IS_CATCH).then("prespawn_mortality"),
    )


def rate(cells: pl.DataFrame, name: str, noise: Noise, most: float = 1.0) -> Quantity:
    """An assumed rate of each cell, with its error. Where there is none it adds no deaths."""
    return noise.assumed(name, np.nan_to_num(cells[name].to_numpy()), most)


def legal_encounters(cells: pl.DataFrame, landed: Quantity, noise: Noise) -> Quantity:
    """Legal-sized fish handled: those landed, and marked fish let go in selective fisheries."""
    released = rate(cells, "marked_release_rate", noise, 0.99)
    applies = holds(cells, IS_SELECTIVE & (pl.col("mark") == "marked"))
    return landed / (1 - released * applies)


def has_short_fish(cells: pl.DataFrame) -> bool:
    """Whether any cell has data on sublegal fish, from size limits or from reported encounters."""
    return bool(cells["legal_share"].count() or cells["sublegal_encounters"].count())


def has_inputs(cells: pl.DataFrame) -> dict[str, Mask]:
    """For each kind, whether each cell has the data that it needs."""

    def given(name: str) -> pl.Expr:
        return pl.col(name).is_not_null()

    conditions = {
        "dropoff": given("dropoff"),
        "selective_release": given("release_mortality") | ~IS_SELECTIVE,
        "sublegal": given("pool") & given("sublegal_release_mortality"),
        "non_retention_legal": (given("non_retention_ratio") | given("legal_encounters"))
        & given("release_mortality"),
        "non_retention_sublegal": (
            given("non_retention_ratio") & given("pool") | given("sublegal_encounters")
        )
        & given("sublegal_release_mortality"),
    }
    return {kind: holds(cells, IS_CATCH & met) for kind, met in conditions.items()}


@dataclass(frozen=True)
class Incidental:
    """Incidental deaths of a set of cells."""

    catch: Catch
    groups: pl.DataFrame
    assumptions: Assumptions
    noise: Noise

    def _column(self, expression: pl.Expr) -> Floats:
        return self.catch.cells.select(expression.fill_null(0.0)).to_series().to_numpy()

    def legal(self) -> dict[str, Quantity]:
        """The kinds that follow from each cell's own catch."""
        catch, noise = self.catch, self.noise
        dropoff = rate(catch.cells, "dropoff", noise)
        mortality = rate(catch.cells, "release_mortality", noise)
        per_fish_handled = self._column(
            pl.coalesce(
                pl.col("legal_encounters") / pl.col("reported_catch"),
                pl.col("non_retention_ratio") * pl.col("legal_selectivity").fill_null(1),
            )
        )
        selective = holds(catch.cells, IS_SELECTIVE)
        released = Quantity.of(np.zeros(len(selective)))
        if selective.any():
            released = (catch.encounters - catch.landed - catch.imputed) * selective
        when_closed = catch.encounters * per_fish_handled
        if per_fish_handled.any():
            when_closed = when_closed * (mortality + dropoff)
        return {
            "dropoff": catch.encounters * dropoff,
            "selective_release": released * mortality,
            "non_retention_legal": when_closed,
        }

    @property
    def depends_on_cohort(self) -> bool:
        """Whether sublegal deaths change with abundance, and so must be iterated."""
        method = self.assumptions.settings.cohort.sublegal_method
        return method != "own_age" and self.catch.cells["legal_share"].count() > 0

    def sublegal(self, abundance: Quantity | None) -> dict[str, Quantity]:
        """The kinds that befall short fish, given the fish exposed in each cell if known."""
        cells, encounters = self.catch.cells, self.catch.encounters
        if not has_short_fish(cells):
            return dict.fromkeys(("sublegal", "non_retention_sublegal"), encounters * 0.0)
        reported = encounters * self._column(
            pl.col("sublegal_encounters") / pl.col("reported_catch")
        )
        shaken = encounters * 0.0
        if cells["legal_share"].count():
            pool = cells["pool"].fill_null(0).to_numpy()
            pooled, size = holds(cells, pl.col("pool").is_not_null()), int(pool.max()) + 1
            exposed = Quantity.of(np.ones(cells.height)) if abundance is None else abundance
            short = exposed * self._column(pl.col("sublegal_share"))
            legal = exposed * self._column(pl.col("legal_share"))
            harvest_rate = self._per_unit(encounters, legal, pool, pooled, size)
            thin = holds(cells, pl.col("thin"))
            shaken = _times(harvest_rate, pool, short * ~thin)
            if thin.any():
                # Such a pool borrows the fishery's rate over all the years and broods of the stock.
                key = pl.struct("series", "step", "month", "fishery", "kind", "gear")
                wider = cells.select(key.hash().rank("dense") - 1).to_series().to_numpy()
                overall = self._per_unit(encounters, legal, wider, pooled, cells.height)
                shaken = shaken + _times(overall, wider, short * thin)
            if reported.point.any():
                # They go to the ages that are short, where lengths say which those are.
                known = pooled & (short.sum_by(pool, size, pooled).point[pool] > 0)
                per_short = self._per_unit(reported, short, pool, known, size)
                reported = reported * ~known + _times(per_short, pool, short)
        mortality = rate(cells, "sublegal_release_mortality", self.noise) + rate(
            cells, "dropoff", self.noise
        )
        by_ratio = pl.col("non_retention_ratio") * pl.col("sublegal_selectivity").fill_null(1)
        unreported = self._column(pl.when(pl.col("sublegal_encounters").is_null()).then(by_ratio))
        return {
            "sublegal": shaken * mortality,
            "non_retention_sublegal": (shaken * unreported + reported) * mortality,
        }

    def _per_unit(
        self, fish: Quantity, whole: Quantity, pool: Index, pooled: Mask, size: int
    ) -> Quantity:
        """Each pool's `fish` per unit of its `whole`.

        Broods are put on one scale first, so that unequal tagging does not distort the age mix.
        """
        released = self.groups["released"].replace(0, None)
        scale = (1 / released).fill_null(strategy="mean").fill_null(1).to_numpy()
        weight = scale[self.catch.cells["group"].to_numpy()]
        members = np.flatnonzero(pooled)
        sums = membership(pool[members], members, (size, len(pool)))
        sums.data = weight[sums.indices]
        return fish.combine(sums) / whole.combine(sums)


def _times(per_pool: Quantity, pool: Index, part: Quantity) -> Quantity:
    """Each cell's `part` times its pool's rate, which is copied only where it is needed."""
    members = np.flatnonzero((part.point > 0) & (per_pool.point[pool] > 0))
    return (per_pool[pool[members]] * part[members]).sum_by(members, len(part))
