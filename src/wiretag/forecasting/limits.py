"""Ceilings and goals: the chance of breaking each, and how much fishing they leave room for."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl
from scipy import special

from wiretag.cohort.model import Solution
from wiretag.estimates.calendar_years import YEAR, CalendarYears
from wiretag.forecasting.model import Fishing, Outcome, StockModel
from wiretag.forecasting.proposals import LARGEST_SCALE, LargestScale, Limit, is_about, selected
from wiretag.recoveries.cells import sums_by_key
from wiretag.uncertainty.quantity import Floats, reciprocal
from wiretag.uncertainty.summary import Summary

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


def past_table(
    solution: Solution, stock: str, cells: pl.DataFrame, limit: Limit, summary: Summary
) -> pl.DataFrame:
    """Each past year's rate against a ceiling. Unmarked fish follow from the marked ones.

    `cells` are the stock's, or the parts of each by month, with their `share` of the cell.
    """
    years = CalendarYears.of(solution, single_index=True)
    wanted = years.years.with_row_index("row").filter(stock=stock, mark=limit.mark)
    wanted = wanted.filter(pl.col("source") == pl.col("source").min())
    if limit.years:
        wanted = wanted.filter(pl.col("catch_year").is_in(limit.years))
    anyone = limit.model_copy(update={"stock": (), "years": ()})
    cells = cells.filter(selected(anyone, cells))
    share = np.bincount(cells["cell"], cells["share"], solution.cells.height)
    sums = sums_by_key(wanted.select(YEAR), years.entries.filter("caught"), len(share))
    rate = (years.adults * share).combine(sums) / years.total[wanted["row"].to_numpy()]
    spread = np.sqrt(rate.variance()) * reciprocal(rate.point * (1 - rate.point))
    odds = special.logit(np.append(rate.point, limit.ceiling or 0.0).clip(1e-12, 1 - 1e-12))
    excess = odds[:-1] - odds[-1]
    chance = np.where(spread > 0, special.ndtr(excess * reciprocal(spread)), excess > 0)
    return wanted.with_columns(
        *summary.rate("cyer", rate),
        **{name: pl.lit(value) for name, value in describe(limit).items()},
        probability=chance,
    )
