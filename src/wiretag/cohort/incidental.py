"""Deaths that fishing causes but nobody lands, in the Chinook Technical Committee's manner."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from wiretag.assumptions import Assumptions
from wiretag.cohort.forward import deaths_per_release, fish_handled, incidental_deaths
from wiretag.cohort.reconstruction import Quantities
from wiretag.fisheries.maps import IS_CATCH
from wiretag.groups.tag_codes import TAG_GROUPS
from wiretag.recoveries.cells import CELLS, IS_SELECTIVE, holds
from wiretag.schema import FLAG, NUMBER, ROW, YEARS, Column
from wiretag.settings.presets import MIXED_BAG_RETENTION
from wiretag.settings.rulebook import OCEAN_AGE
from wiretag.uncertainty.noise import Noise
from wiretag.uncertainty.quantity import (
    Floats,
    Index,
    Mask,
    Quantity,
    assemble,
    stack,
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
    "vulnerable_share",
    "sublegal_share",
    "non_retention_ratio",
    "legal_selectivity",
    "sublegal_selectivity",
    "reported_catch",
    "legal_encounters",
    "sublegal_encounters",
    "non_retention_cv",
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
    Column("ocean_age", YEARS, "Its run year counted from that of its group's first ocean age"),
    Column("pool", ROW, "The catch that its shakers are worked out from, if it has size data"),
    Column("closed", FLAG, "Whether it is of a fishery that allowed no retention at all", False),
)


def with_cells(cells: pl.DataFrame, further: pl.DataFrame) -> tuple[pl.DataFrame, Index]:
    """`RATED_CELLS` with further ones in which no tag was recovered, and the numbers those get."""
    added = np.arange(cells.height, cells.height + further.height, dtype=np.uint32)
    if further.is_empty():
        return cells, added
    further = RATED_CELLS.complete(further).replace_column(0, pl.Series("cell", added))
    return cells.vstack(further), added


@dataclass(frozen=True)
class Catch(Quantities):
    """`RATED_CELLS`, with the fish seen in each, those imputed, and the legal fish handled."""

    cells: pl.DataFrame
    landed: Quantity
    imputed: Quantity
    encounters: Quantity

    def within(self, cells: pl.DataFrame) -> "Catch":
        """The same fish in the first of these cells, with the others empty."""
        fish, empty = (
            (self.landed, self.imputed, self.encounters),
            np.zeros(cells.height - len(self.landed)),
        )
        return Catch(cells, *(stack([each, empty]) for each in fish))


def with_rates(cells: pl.DataFrame, groups: pl.DataFrame, assumptions: Assumptions) -> pl.DataFrame:
    """`RATED_CELLS`, from cells or from just their keys."""
    about = groups.select(*OF_THE_GROUP, "end_age", "brood_year", "first_age")[cells["group"]]
    cells = (
        CELLS.complete(cells)
        .hstack(about)
        .with_columns(
            after_end=pl.col("age") > pl.col("end_age"),
            sound_year=pl.col("run_year") <= pl.col("brood_year") + pl.col("end_age"),
            ocean_age=OCEAN_AGE,
        )
    )
    cells = assumptions.rules.look_up(cells, [*RATES, "prespawn_mortality"])
    if (mixed := cells["regulation"] == "mixed").any():
        # A preset's rate is for fish kept by mistake, which is no guide where keeping is allowed.
        own = assumptions.rules.without_preset.look_up(
            cells.drop("unmarked_retention_rate"), ["unmarked_retention_rate"]
        )["unmarked_retention_rate"]
        retention = pl.when(mixed).then(own.fill_null(MIXED_BAG_RETENTION))
        cells = cells.with_columns(retention.otherwise("unmarked_retention_rate"))
    cells = cells.with_columns(
        pl.when(IS_CATCH).then(pl.col(RATES)),
        pl.when(~IS_CATCH).then("prespawn_mortality"),
    )
    return RATED_CELLS.complete(cells)


def equal(table: pl.DataFrame, name: str, value: str) -> Mask:
    """Whether each row has this value in a column. It is far quicker than a query."""
    values = table[name]
    return (values.eq_missing(value) if values.has_nulls() else values == value).to_numpy()


def numbered(values: pl.Series) -> Index:
    """The same number for equal values, from 0."""
    numbers: dict[object, int] = {}
    return np.array([numbers.setdefault(value, len(numbers)) for value in values.to_list()], int)


def is_selective(cells: pl.DataFrame) -> Mask:
    """Whether each cell is of a mark-selective or mixed-bag fishery."""
    return ~equal(cells, "regulation", "non-selective")


def rate(cells: pl.DataFrame, name: str, noise: Noise, most: float = 1.0) -> Quantity:
    """An assumed rate of each cell, with its error. Where there is none it adds no deaths."""
    return noise.assumed(name, np.fmax(cells[name].to_numpy(), 0), most)


def legal_encounters(cells: pl.DataFrame, landed: Quantity, noise: Noise) -> Quantity:
    """Legal-sized fish handled: those landed, and marked fish let go in selective fisheries."""
    released = rate(cells, "marked_release_rate", noise, 0.99)
    applies = is_selective(cells) & equal(cells, "mark", "marked")
    return fish_handled(landed, released * applies)


def has_shakers(cells: pl.DataFrame) -> bool:
    """Whether any cell has data on sublegal fish, from size limits or from reported encounters."""
    return bool(cells["pool"].count() or cells["sublegal_encounters"].count())


def has_inputs(cells: pl.DataFrame) -> dict[str, Mask]:
    """For each kind, whether each cell has the data that it needs."""

    def given(name: str) -> pl.Expr:
        return pl.col(name).is_not_null()

    no_shakers, kept_always = pl.col("sublegal_share") == 0, pl.col("non_retention_ratio") == 0
    none = {"sublegal": no_shakers, "non_retention_legal": kept_always}
    none["non_retention_sublegal"] = kept_always | no_shakers & given("non_retention_ratio")
    conditions = {
        "dropoff": given("dropoff"),
        "selective_release": given("release_mortality") | ~IS_SELECTIVE,
        "sublegal": given("pool") & given("sublegal_release_mortality"),
        "non_retention_legal": (
            given("non_retention_ratio") | given("legal_encounters") | pl.col("closed")
        )
        & given("release_mortality"),
        "non_retention_sublegal": (
            given("non_retention_ratio") & given("pool")
            | given("sublegal_encounters")
            | pl.col("closed")
        )
        & given("sublegal_release_mortality"),
    }
    return {
        kind: holds(cells, IS_CATCH & (met | none.get(kind, False)))
        for kind, met in conditions.items()
    }


def numbers(table: pl.DataFrame, expression: pl.Expr) -> Floats:
    """An expression's value in each row, and 0 where it has none."""
    return table.select(expression.fill_null(0.0)).to_series().to_numpy()


def non_retention_error(cvs: Floats, noise: Noise) -> Quantity:
    """What each cell's non-retention deaths are multiplied by, where they are approximate."""
    return noise.shared("non_retention", np.fmax(cvs, 0))


def legal_deaths(catch: Catch, noise: Noise) -> dict[str, Quantity]:
    """The kinds that follow from each cell's own catch."""
    cells = catch.cells
    dropoff, mortality = (rate(cells, name, noise) for name in ("dropoff", "release_mortality"))
    per_fish_handled = numbers(
        cells,
        pl.coalesce(
            pl.col("legal_encounters") / pl.col("reported_catch"),
            pl.col("non_retention_ratio") * pl.col("legal_selectivity").fill_null(1),
        ),
    )
    released, dropped = incidental_deaths(
        catch.encounters, catch.landed + catch.imputed, mortality * is_selective(cells), dropoff
    )
    at = np.flatnonzero((per_fish_handled > 0) & (catch.encounters.point > 0))
    error = non_retention_error(cells["non_retention_cv"].to_numpy()[at], noise)
    hooked = catch.encounters[at] * (per_fish_handled[at] * error)
    non_retention = hooked * deaths_per_release(mortality[at], dropoff[at])
    return {
        "dropoff": dropped,
        "selective_release": released,
        "non_retention_legal": assemble(cells.height, (at, non_retention)),
    }
