"""Ceilings and goals: the chance of breaking each, and how much fishing they leave room for."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from wiretag.estimates.calendar_years import in_years, year_table
from wiretag.forecasting.model import Fishing, Outcome, StockModel
from wiretag.forecasting.proposals import LARGEST_SCALE, LargestScale, Limit, is_about, selected
from wiretag.measures.amounts import probability_over
from wiretag.measures.basis import Basis
from wiretag.measures.definitions import CYER, YEAR, YEARLY_DEATHS
from wiretag.uncertainty.quantity import Floats, Quantity

Row = dict[str, Any]
HALVINGS = 11  # to a scale within 0.003


def applies(limit: Limit, stock: str, species: str) -> bool:
    """Whether a limit is on this stock."""
    return is_about(limit, stock) and (not limit.species or species in limit.species)


def describe(limit: Limit) -> Row:
    """The columns that say what a limit is."""
    is_goal = limit.ceiling is None
    return {
        "limit": "escapement_goal" if is_goal else "ceiling",
        "fishery": limit.fisheries,
        "threshold": limit.escapement_goal if is_goal else limit.ceiling,
    }


class StockLimit:
    """A limit on one stock. A natural stock has one mark, and is held to it whatever is named."""

    def __init__(self, limit: Limit, model: StockModel) -> None:
        self.limit, self.model = limit, model
        self.mark = limit.mark if limit.mark in model.entering else next(iter(model.entering))
        self._seasons = model.chosen(limit)
        self.years = [year for year in model.shown if not limit.years or year in limit.years]

    def values(self, outcome: Outcome, year: int) -> Floats:
        """By draw: the rate or the escapement that is limited."""
        if self.limit.ceiling is None:
            return outcome.escapement
        return outcome.cyer(self._seasons[year - self.model.first] @ outcome.adults)

    def chance(self, outcome: Outcome, year: int) -> float:
        """That the ceiling is exceeded, or the goal missed."""
        draws, limit = self.values(outcome, year)[1:], self.limit
        broken = draws < limit.escapement_goal if limit.ceiling is None else draws > limit.ceiling
        return float(broken.mean())

    def rows(self, outcomes: Mapping[int, Outcome]) -> Iterator[Row]:
        """One for each year."""
        for year in self.years:
            yield {
                "mark": self.mark,
                "year": year,
                **describe(self.limit),
                "value": self.values(outcomes[year], year)[0],
                "probability": self.chance(outcomes[year], year),
            }

    def largest_scale(self, fishing: Sequence[Fishing], asked: LargestScale) -> Row:
        """The most that the chosen fisheries can be scaled by; null if closing them will not do."""
        chosen = self.model.chosen(asked)

        def is_met(scale: float) -> bool:
            scaled = [
                each.scaled(where, scale) for each, where in zip(fishing, chosen, strict=True)
            ]
            outcomes = self.model.run(self.mark, scaled)
            worst = max((self.chance(outcomes[year], year) for year in self.years), default=0.0)
            return 1 - worst >= asked.probability

        low, high = 0.0, LARGEST_SCALE
        row = {"mark": self.mark, **describe(self.limit), "probability": asked.probability}
        if not is_met(low):
            return row | {"scale": None, "note": "Not met even with these fisheries closed."}
        if is_met(high):
            return row | {"scale": high, "note": "Met at every scale that was tried."}
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            low, high = (middle, high) if is_met(middle) else (low, middle)
        return row | {"scale": low}


def past_table(basis: Basis, stock: str, cells: pl.DataFrame, limit: Limit) -> pl.DataFrame:
    """Each past year's rate against a ceiling. Unmarked fish follow from the marked ones.

    `cells` are the stock's, or the parts of each by month, with their `share` of the cell.
    """
    wanted = year_table(basis).filter(stock=stock, mark=limit.mark)
    wanted = wanted.filter(pl.col("source") == pl.col("source").min())
    if limit.years:
        wanted = wanted.filter(pl.col("catch_year").is_in(limit.years))
    rows, table = in_years(basis.by(*YEAR), wanted)
    counted = selected(limit.model_copy(update={"stock": (), "years": ()}), cells)
    deaths = YEARLY_DEATHS
    if not counted.all():
        cells = cells.filter(counted)
        share = np.bincount(cells["cell"], cells["share"], basis.solution.cells.height)
        there = pl.col("fishery").is_in(cells["fishery"].implode())
        deaths = replace(
            deaths, count=lambda _: basis.fish(YEARLY_DEATHS.count) * share, where=there
        )
    rate = replace(CYER, part=deaths).of(basis, rows)
    return table.with_columns(
        *basis.summary.interval("cyer", rate),
        **{name: pl.lit(value) for name, value in describe(limit).items()},
        probability=probability_over(rate.with_derivatives(), Quantity.of(limit.ceiling or 0.0)),
    )
