"""Cells: a group's fish of one age and time step in one fishery, and the error of each."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from wiretag.errors import WiretagError
from wiretag.fisheries.maps import FISHERY_KEY
from wiretag.recoveries.tallies import AMOUNTS, MID_YEAR, TALLIES
from wiretag.sampling.variance import with_total_error
from wiretag.schema import COUNT, NUMBER, ROW, Column, Table
from wiretag.sums import id_of, long_sum_of, sums_by
from wiretag.uncertainty.noise import Noise
from wiretag.uncertainty.quantity import Mask, Matrix, Quantity, membership, reciprocal

IS_SELECTIVE = pl.col("regulation") != "non-selective"
CELL_KEY = ["group", "age", "step", "run_year", *FISHERY_KEY, "month", "regulation", "visual"]
CELLS = Table(
    "cells",
    "Estimated recoveries by group, age, time step and fishery.",
    Column("cell", ROW, "The cell's number, and its row in every quantity by cell"),
    TALLIES.pick(*CELL_KEY),
    Column("observed", COUNT, "Observed recoveries that have an estimate", 0),
    Column("unexpanded_tags", COUNT, "Those that have none", 0),
    AMOUNTS,
    Column("variance", NUMBER, "The part of Eq 3-10 that no other cell shares", 0.0),
    Column("time", NUMBER, "Their mean date, in months from the start of the age"),
    key=["cell"],
    numbered=True,
)
STRATUM_SHARES = Table(
    "stratum_shares",
    "Each cell's fish in every stratum whose total is an estimate.",
    CELLS.pick("cell"),
    Column("stratum", pl.UInt64, "An id for the stratum"),
    TALLIES.pick("estimated", "total_error"),
    key=["cell", "stratum"],
)


@dataclass(frozen=True)
class EstimatedRecoveries:
    """`CELLS`, the `STRATUM_SHARES` through which they have errors in common, and their `PARTS`."""

    cells: pl.DataFrame
    shares: pl.DataFrame
    parts: pl.DataFrame | None = None

    def of_groups(self, wanted: Mask) -> Self:
        """The part about some groups, with groups and cells numbered again from 0."""
        kept = wanted[self.cells["group"].to_numpy()]
        cells = self.cells.filter(kept).with_columns(renumbered("group", wanted))
        shares = self.shares.filter(kept[self.shares["cell"].to_numpy()])
        parts = self.parts
        if parts is not None:
            parts = parts.filter(wanted[parts["group"].to_numpy()])
            parts = parts.with_columns(renumbered("group", wanted), renumbered("cell", kept))
        shares = shares.with_columns(renumbered("cell", kept))
        return type(self)(CELLS.complete(cells), shares, parts)

    def with_totals_known(self) -> Self:
        """The same fish, with the error of sampling alone."""
        cells = self.cells.with_columns(variance="sampling_variance")
        return type(self)(cells, STRATUM_SHARES.empty())

    def landed(self, noise: Noise, *, process_error: bool = False) -> Quantity:
        """Fish in each cell, with sampling error and the shared error of totals (Eq 3-10).

        With `process_error`, the error is about the expected number, not the number that died.
        """
        fish, variance, in_hand = (
            self.cells[name].to_numpy() for name in ("estimated", "variance", "in_hand")
        )
        sampled = (
            noise.vary(fish, variance + fish)
            if process_error
            else noise.vary(fish, variance, in_hand)
        )
        if self.shares.is_empty():
            return sampled
        _, first, stratum = np.unique(
            self.shares["stratum"].to_numpy(), return_index=True, return_inverse=True
        )
        totals = noise.factors(self.shares["total_error"].to_numpy()[first])
        cell = self.shares["cell"].to_numpy()
        error: Quantity = (totals - 1)[stratum] * (self.shares["estimated"].to_numpy() / fish[cell])
        return sampled * (1 + error.sum_by(cell, len(fish)))

    def imputed(self, landed: Quantity, noise: Noise) -> Quantity:
        """Fish in unsampled catch, with process error in them and in their neighbours."""
        fish, imputed, auxiliary, variance = (
            self.cells[name].to_numpy()
            for name in ("estimated", "imputed", "auxiliary", "auxiliary_variance")
        )
        if not (imputed.any() or auxiliary.any()):
            return landed * 0.0
        process_error = noise.factors((reciprocal(fish) + reciprocal(imputed)) * (imputed > 0))
        from_neighbours = landed * (imputed * reciprocal(fish)) * process_error
        return Quantity.of(from_neighbours + noise.vary(auxiliary, variance))


def renumbered(name: str, kept: Mask) -> pl.Expr:
    """A column of row numbers, once only the rows that are `kept` remain."""
    return pl.lit(pl.Series(name, kept.cumsum() - kept, ROW)).gather(name)


def gather_cells(
    tallies: pl.DataFrame, *, where: pl.Expr | bool = True, whole_release: bool = False
) -> EstimatedRecoveries:
    """Add some tallies up into cells. `whole_release` counts untagged fish too."""
    if whole_release:
        if tallies.select(((pl.col("imputed") + pl.col("auxiliary")) * where).sum()).item():
            raise WiretagError(
                'expansion.basis = "release" cannot be combined with imputed unsampled catch.'
            )
        tallies = tallies.with_columns(
            estimated="whole_release",
            sampling_variance="release_variance",
            in_hand="release_in_hand",
        )
    tallies = tallies.with_columns(
        run_year="catch_year",
        # The equation's other term is shared by all of a stratum's fish, so `landed` adds it.
        variance=with_total_error(pl.col("sampling_variance"), 0.0, pl.col("total_error")),
    )
    observed, has_estimate = pl.col("observed"), pl.col("has_estimate")
    # Most kinds of amount are 0 throughout, and take their default.
    amounts = ["variance", *(each.name for each in AMOUNTS if (tallies[each.name] != 0).any())]
    sums = [
        *(long_sum_of(pl.col(name)).alias(name) for name in amounts),
        (observed * has_estimate).sum(),
        (observed * ~has_estimate).sum().alias("unexpanded_tags"),
        (long_sum_of(pl.col("time_sum")) / observed.sum()).alias("time"),
    ]
    cells = CELLS.complete(
        sums_by(tallies, CELL_KEY, sums, where=where)
        # So that rounding in the division does not reorder equal times.
        .with_columns(pl.col("time").fill_nan(MID_YEAR).round(6))
        .sort(CELL_KEY)
    )
    shared = tallies.filter(where, pl.col("total_error") > 0, pl.col("estimated") > 0)
    return EstimatedRecoveries(cells, _stratum_shares(shared, cells))


def stratum_of_tally() -> pl.Expr:
    """An id for the fish that share the error of one estimated total."""
    no_id = pl.col("catch_sample_id").is_null()
    return pl.struct(
        pl.col("reporting_agency").cast(pl.String),
        "run_year",
        "species",
        "total_error",
        pl.col("catch_sample_id").str.strip_chars_start("0"),
        pl.when(no_id).then(pl.col("fishery_code", "location").cast(pl.String)),
    ).hash()


def _stratum_shares(shared: pl.DataFrame, cells: pl.DataFrame) -> pl.DataFrame:
    if shared.is_empty():
        return STRATUM_SHARES.empty()
    return STRATUM_SHARES.conform(
        shared.with_columns(id_of(CELL_KEY))
        .join(cells.select(id_of(CELL_KEY), "cell"), on="id")
        .group_by("cell", stratum=stratum_of_tally())
        .agg(long_sum_of(pl.col("estimated")), pl.col("total_error").first())
        .sort("cell", "stratum")
    )


def sums_by_key(keys: pl.DataFrame, entries: pl.DataFrame, cells: int) -> Matrix:
    """The matrix that adds each entry's `cell` into the row of `keys` that it matches."""
    found = entries.join(keys.with_row_index("position"), on=keys.columns)
    return membership(found["position"].to_numpy(), found["cell"].to_numpy(), (keys.height, cells))


def holds(table: pl.DataFrame, condition: pl.Expr) -> Mask:
    """Whether each row meets a condition."""
    return table.select(condition.fill_null(False)).to_series().to_numpy()
