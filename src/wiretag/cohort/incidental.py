"""Deaths that fishing causes but nobody lands, in the Chinook Technical Committee's manner."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from wiretag.assumptions import Assumptions
from wiretag.fisheries.maps import IS_CATCH
from wiretag.groups.tag_codes import TAG_GROUPS
from wiretag.recoveries.cells import CELLS, IS_SELECTIVE, holds
from wiretag.recoveries.completeness import BROOD
from wiretag.schema import FLAG, NUMBER, ROW, Column
from wiretag.settings.presets import MIXED_BAG_RETENTION
from wiretag.uncertainty.noise import Noise
from wiretag.uncertainty.quantity import (
    Floats,
    Index,
    Mask,
    Operand,
    Quantity,
    assemble,
    membership,
)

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
OF_THE_GROUP = ("stock", "species", "series", "mark")
RATED_CELLS = CELLS.extended(
    "rated_cells",
    "Cells with their assumed rates, and those that the model adds where no tag was recovered.",
    TAG_GROUPS.pick(*OF_THE_GROUP),
    [
        Column(name, NUMBER, "The rules' value; null where there is none or it does not apply")
        for name in (*RATES, "prespawn_mortality")
    ],
    Column(
        "after_end", FLAG, "Whether it is past its group's `end_age`, and so in no cohort", False
    ),
    Column("sound_year", FLAG, "Whether its run year's escapement is known", True),
    Column("pool", ROW, "The catch that its shakers are worked out from, if it has size data"),
    Column("pv", NUMBER, "The proportion vulnerable. Only the cells made for shakers have it."),
    Column("pnv", NUMBER, "The proportion non-vulnerable: caught, but too short to keep"),
    Column("uninformative", FLAG, "Whether its pool has too few legal fish to give a rate", False),
)


def with_cells(cells: pl.DataFrame, further: pl.DataFrame) -> tuple[pl.DataFrame, Index]:
    """`RATED_CELLS` with further ones in which no tag was recovered, and the numbers those get."""
    if further.is_empty():
        return cells, np.arange(0)
    further = RATED_CELLS.complete(further).with_columns(pl.col("cell") + cells.height)
    return cells.vstack(further), further["cell"].to_numpy()


@dataclass(frozen=True)
class Catch:
    """`RATED_CELLS`, with the fish seen in each, those imputed, and the legal fish handled."""

    cells: pl.DataFrame
    landed: Quantity
    imputed: Quantity
    encounters: Quantity

    def within(self, cells: pl.DataFrame) -> "Catch":
        """The same fish in the cells of the same numbers, among others that are empty."""
        rows, fish = self.cells["cell"].to_numpy(), (self.landed, self.imputed, self.encounters)
        return Catch(cells, *(assemble(cells.height, (rows, each)) for each in fish))


def with_rates(cells: pl.DataFrame, groups: pl.DataFrame, assumptions: Assumptions) -> pl.DataFrame:
    """`RATED_CELLS`, from cells or from just their keys."""
    about = groups.select(OF_THE_GROUP)[cells["group"]]
    end_age, brood_year = (
        groups[name].gather(cells["group"]) for name in ("end_age", "brood_year")
    )
    cells = (
        CELLS.complete(cells)
        .hstack(about)
        .with_columns(
            after_end=pl.col("age") > end_age, sound_year=pl.col("run_year") <= brood_year + end_age
        )
    )
    cells = assumptions.rules.look_up(cells, [*RATES, "prespawn_mortality"])
    retention = pl.col("unmarked_retention_rate")
    mixed = pl.col("regulation") == "mixed"
    if cells.select(mixed.any()).item():
        # A preset's rate is for fish kept by mistake, which is no guide where keeping is allowed.
        own = assumptions.rules.without_preset.look_up(
            cells.drop("unmarked_retention_rate"), ["unmarked_retention_rate"]
        )["unmarked_retention_rate"]
        retention = pl.when(mixed).then(own.fill_null(MIXED_BAG_RETENTION)).otherwise(retention)
    cells = cells.with_columns(unmarked_retention_rate=retention).with_columns(
        pl.when(IS_CATCH).then(pl.col(RATES)),
        pl.when(~IS_CATCH).then("prespawn_mortality"),
    )
    return RATED_CELLS.complete(cells)


def rate(cells: pl.DataFrame, name: str, noise: Noise, most: float = 1.0) -> Quantity:
    """An assumed rate of each cell, with its error. Where there is none it adds no deaths."""
    return noise.assumed(name, np.nan_to_num(cells[name].to_numpy()), most)


def fish_handled(landed: Quantity, release_rate: Operand) -> Quantity:
    """Legal-sized fish brought to the boat, when this share of them is let go."""
    return landed / (1 - Quantity.of(release_rate))


def legal_encounters(cells: pl.DataFrame, landed: Quantity, noise: Noise) -> Quantity:
    """Legal-sized fish handled: those landed, and marked fish let go in selective fisheries."""
    released = rate(cells, "marked_release_rate", noise, 0.99)
    applies = holds(cells, IS_SELECTIVE & (pl.col("mark") == "marked"))
    return fish_handled(landed, released * applies)


def has_shakers(cells: pl.DataFrame) -> bool:
    """Whether any cell has data on sublegal fish, from size limits or from reported encounters."""
    return bool(cells["pv"].count() or cells["sublegal_encounters"].count())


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
        non_retention = catch.encounters * per_fish_handled
        if per_fish_handled.any():
            non_retention = non_retention * (mortality + dropoff)
        return {
            "dropoff": catch.encounters * dropoff,
            "selective_release": released * mortality,
            "non_retention_legal": non_retention,
        }

    @property
    def depends_on_cohort(self) -> bool:
        """Whether sublegal deaths change with abundance, and so must be iterated."""
        method = self.assumptions.settings.cohort.sublegal_method
        return method != "own_age" and self.catch.cells["pv"].count() > 0

    def sublegal(self, abundance: Quantity | None) -> dict[str, Quantity]:
        """The kinds that befall shakers, given the fish exposed in each cell if known."""
        cells, encounters = self.catch.cells, self.catch.encounters
        if not has_shakers(cells):
            return dict.fromkeys(("sublegal", "non_retention_sublegal"), encounters * 0.0)
        reported = encounters * self._column(
            pl.col("sublegal_encounters") / pl.col("reported_catch")
        )
        shakers = encounters * 0.0
        if cells["pv"].count():
            pool = cells["pool"].fill_null(0).to_numpy()
            pooled, size = holds(cells, pl.col("pool").is_not_null()), int(pool.max()) + 1
            exposed = Quantity.of(np.ones(cells.height)) if abundance is None else abundance
            sublegal = exposed * self._column(pl.col("pnv"))
            legal = exposed * self._column(pl.col("pv"))
            harvest_rate = self._per_unit(encounters, legal, pool, pooled, size)
            uninformative = holds(cells, pl.col("uninformative"))
            shakers = _times(harvest_rate, pool, sublegal * ~uninformative)
            if uninformative.any():
                # Such a pool borrows the fishery's rate over all the years and broods of the stock.
                key = pl.struct("series", "step", "month", "fishery", "kind", "gear")
                wider = cells.select(key.hash().rank("dense") - 1).to_series().to_numpy()
                overall = self._per_unit(encounters, legal, wider, pooled, cells.height)
                shakers = shakers + _times(overall, wider, sublegal * uninformative)
            if reported.point.any():
                # They go to the ages that are sublegal, where lengths say which those are.
                known = pooled & (sublegal.sum_by(pool, size, pooled).point[pool] > 0)
                per_sublegal = self._per_unit(reported, sublegal, pool, known, size)
                reported = reported * ~known + _times(per_sublegal, pool, sublegal)
        mortality = rate(cells, "sublegal_release_mortality", self.noise) + rate(
            cells, "dropoff", self.noise
        )
        by_ratio = pl.col("non_retention_ratio") * pl.col("sublegal_selectivity").fill_null(1)
        unreported = self._column(pl.when(pl.col("sublegal_encounters").is_null()).then(by_ratio))
        return {
            "sublegal": shakers * mortality,
            "non_retention_sublegal": (shakers * unreported + reported) * mortality,
        }

    def _per_unit(
        self, fish: Quantity, whole: Quantity, pool: Index, pooled: Mask, size: int
    ) -> Quantity:
        """Each pool's `fish` per unit of its `whole`.

        Broods are put on one scale first, so that unequal tagging does not distort the age mix.
        """
        in_brood = pl.when(pl.col("released") > 0).then(pl.col("released").sum().over(BROOD))
        released = self.groups.select(in_brood).to_series()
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
