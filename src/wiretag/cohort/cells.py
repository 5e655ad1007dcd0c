"""Cells: a group's fish of one age and time step in one fishery, and the error of each."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from wiretag.cohort.fisheries import ESCAPEMENT
from wiretag.cohort.hidden import HIDDEN
from wiretag.errors import WiretagError
from wiretag.uncertainty.noise import Noise
from wiretag.uncertainty.quantity import (
    Index,
    Mask,
    Matrix,
    Quantity,
    membership,
    reciprocal,
    stack,
)

ALL = "all"  # the age or fishery of a total
KIND = pl.col("kind")
IS_CATCH = ~KIND.is_in(ESCAPEMENT)
IS_SELECTIVE = pl.col("regulation") != "non-selective"
FISHERY_COLUMNS = [
    "fishery",
    "mapped_fishery",
    "default_fishery",
    "kind",
    "gear",
    "water",
    "region",
    "category",
]
CELL_KEY = ["group", "age", "step", "run_year", "month", *FISHERY_COLUMNS, "regulation", "visual"]
MID_YEAR = 6.5
JURISDICTIONS = {"1": "Alaska", "2": "Canada"}


@dataclass(frozen=True)
class Recovered:
    """Cells, and each one's fish in every stratum whose total is uncertain."""

    cells: pl.DataFrame
    shares: pl.DataFrame

    def of_groups(self, start: int, stop: int) -> Self:
        """The part about a run of groups, numbered again from 0."""
        first, last = self.cells["group"].search_sorted(pl.Series([start, stop], dtype=pl.UInt32))
        return replace(
            self,
            cells=self.cells[first:last].with_columns(pl.col("group") - start),
            shares=self.shares.filter(
                pl.col("cell").is_between(first, last, closed="left")
            ).with_columns(pl.col("cell") - first),
        )

    def landed(self, noise: Noise, *, chance: bool = False) -> Quantity:
        """Fish in each cell, with sampling error and the shared error of totals (Eq 3-10).

        With `chance`, the error is about the expected number, not the number that really died.
        """
        fish, variance, floor = (self.cells[n].to_numpy() for n in ("fish", "variance", "floor"))
        sampled = (
            noise.vary(fish, variance + fish, 0.0) if chance else noise.vary(fish, variance, floor)
        )
        if self.shares.is_empty():
            return sampled
        _, first, stratum = np.unique(
            self.shares["stratum"].to_numpy(), return_index=True, return_inverse=True
        )
        totals = noise.factors(self.shares["total_error"].to_numpy()[first])
        cell = self.shares["cell"].to_numpy()
        error: Quantity = (totals - 1)[stratum] * (self.shares["fish"].to_numpy() / fish[cell])
        return sampled * (
            1 + error.combine(membership(cell, np.arange(len(cell)), (len(fish), len(cell))))
        )

    def unsampled(self, landed: Quantity, noise: Noise) -> Quantity:
        """Fish imputed to unsampled catch, with chance in them and in their neighbours."""
        if "hidden" not in self.cells.columns:
            return landed * 0.0
        fish, hidden, stated, variance = (self.cells[name].to_numpy() for name in ("fish", *HIDDEN))
        luck = noise.factors((reciprocal(fish) + reciprocal(hidden)) * (hidden > 0))
        return Quantity.of(
            landed * (hidden * reciprocal(fish)) * luck + noise.vary(stated, variance)
        )


def gather_cells(lots: pl.DataFrame, *, whole_release: bool = False) -> Recovered:
    """Add lots up into cells, in order of group. `whole_release` counts untagged fish too."""
    hidden = [name for name in HIDDEN if name in lots.columns]
    if whole_release and hidden:
        raise WiretagError(
            'expansion.basis = "release" cannot be combined with imputed unsampled catch.'
        )
    if whole_release:
        lots = lots.with_columns(
            fish="whole_release", variance="release_variance", floor="release_floor"
        )
    estimated = pl.col("has_estimate")
    jurisdiction = pl.col("location").cast(pl.String).str.head(1)
    no_id = pl.col("catch_sample_id").is_null()
    lots = lots.with_columns(
        category=pl.when(pl.col("kind") == "terminal")
        .then(
            pl.format(
                "Terminal {} {}",
                jurisdiction.replace_strict(JURISDICTIONS, default="southern US"),
                pl.col("gear").replace({"seine": "net"}),
            )
        )
        .otherwise(pl.coalesce("category", "fishery")),
        variance=pl.col("variance") * (1 - pl.col("total_error")),
    ).with_columns(key=pl.struct(CELL_KEY).hash())
    cells = (
        lots.group_by("key")
        .agg(
            pl.col(CELL_KEY).first(),
            pl.col("fish", "variance", "floor", "whole_release", *hidden).sum(),
            tags=(pl.col("tags") * estimated).sum(),
            unexpanded_tags=(pl.col("tags") * ~estimated).sum(),
            time=pl.col("time_sum").sum() / pl.col("tags").sum(),
        )
        # Sums in another order differ in the last digit, which must not reorder equal times.
        .with_columns(pl.col("time").fill_nan(MID_YEAR).round(6))
        .sort(CELL_KEY)
    )
    shares = (
        lots.filter(pl.col("total_error") > 0, pl.col("fish") > 0)
        .join(cells.select("key").with_row_index("cell"), on="key")
        .group_by(
            "cell",
            stratum=pl.struct(
                pl.col("reporting_agency").cast(pl.String),
                "run_year",
                "species",
                "total_error",
                pl.col("catch_sample_id").str.strip_chars_start("0"),
                pl.when(no_id).then(pl.col("fishery_code", "location").cast(pl.String)),
            ).hash(),
        )
        .agg(pl.col("fish").sum(), pl.col("total_error").first())
        .sort("cell", "stratum")
    )
    return Recovered(cells.drop("key"), shares)


@dataclass(frozen=True)
class Catch:
    """Cells, with the fish seen in each, those imputed, and the legal-sized fish handled."""

    cells: pl.DataFrame
    landed: Quantity
    imputed: Quantity
    encounters: Quantity

    def __getitem__(self, rows: Index) -> "Catch":
        return Catch(self.cells[rows], self.landed[rows], self.imputed[rows], self.encounters[rows])

    def within(self, cells: pl.DataFrame) -> "Catch":
        """The same fish, in a table of cells that begins with these and goes on to empty ones."""
        fish = (self.landed, self.imputed, self.encounters)
        return Catch(cells, *(stack([each, np.zeros(cells.height - len(each))]) for each in fish))


def sums_by_key(keys: pl.DataFrame, entries: pl.DataFrame, cells: int) -> Matrix:
    """The matrix that adds each entry's `cell` into the row of `keys` that it matches."""
    found = entries.join(keys.with_row_index("position"), on=keys.columns)
    return membership(found["position"].to_numpy(), found["cell"].to_numpy(), (keys.height, cells))


def with_untagged(cells: pl.DataFrame, further: pl.DataFrame) -> pl.DataFrame:
    """Cells, followed by further ones in which no tag was recovered."""
    further = further.with_columns(
        tags=0, unexpanded_tags=0, fish=0.0, variance=0.0, floor=0.0, whole_release=0.0
    )
    return pl.concat([cells, further], how="diagonal_relaxed", rechunk=True)


def holds(cells: pl.DataFrame, condition: pl.Expr) -> Mask:
    """Whether each cell meets a condition."""
    return cells.select(condition.fill_null(False)).to_series().to_numpy()
