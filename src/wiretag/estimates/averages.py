"""Simple exploitation rates and their precision, averaged over complete broods."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from wiretag.measures.amounts import Rate
from wiretag.measures.basis import CAUGHT, Basis
from wiretag.measures.definitions import SER
from wiretag.measures.rows import Entries
from wiretag.recoveries.cells import holds
from wiretag.sums import mean_of
from wiretag.tables.analysis import ALL
from wiretag.tables.statuses import Doubt, Status, doubted, status_is
from wiretag.uncertainty.quantity import reciprocal

RATE_CLASSES = ((0.0, 0.01, "0-1%"), (0.01, 0.05, "1-5%"), (0.05, 1.0, ">5%"))
SERIES = ["stock", "mark"]
BROOD = (*SERIES, "brood_year")


@dataclass(frozen=True)
class BroodRates:
    """The simple `rates` of complete broods, each with all its groups taken together.

    `table` has a row for each brood and each fishery that caught it or was sampled for it.
    """

    table: pl.DataFrame
    rates: Rate

    @staticmethod
    def of(basis: Basis) -> "BroodRates":
        """For the groups that were asked for."""
        solution, entries = basis.solution, basis.entries
        complete = status_is(Status.COMPLETE, column="brood_status")
        counted = pl.col("selected") & ~pl.col("single_index") & complete
        counted &= ~doubted(Doubt.CATCH_NOT_REPORTED)
        among = holds(solution.groups, counted)[entries.table["group"].to_numpy()]
        rows = entries.by(*BROOD, "fishery", totals=["fishery"], among=among)
        rates = replace(SER, per=BROOD).of(basis, rows)
        caught = basis.in_kinds(CAUGHT)[: solution.cells.height] & (solution.kept.point > 0)
        table = rows.labels.with_columns(
            recoveries=rows.count(solution.cells["observed"].to_numpy() * caught),
            lower_bound=rows.has(basis.of_groups("lower_bound")[entries.table["group"].to_numpy()]),
            ser=rates.value,
            ser_pse=100 * np.sqrt(rates.variance) * reciprocal(rates.value),
        )
        return BroodRates(table, rates)


def average_table(basis: Basis, by_brood: BroodRates) -> pl.DataFrame:
    """By stock, mark and fishery, as in the technical review's Tables 3-1 and 3-3.

    Like those, `ser` and `ser_pse` are means over the broods that the fishery caught. That runs
    high for a rare fishery, so `ser_all_broods` counts the other broods as 0. The limits are for
    the mean of these very broods, and say nothing of the spread among broods.
    """
    table, entries = by_brood.table, Entries(by_brood.table)
    caught, is_total = by_brood.rates.value > 0, holds(table, pl.col("fishery") == ALL)
    rows, series = entries.by(*SERIES, "fishery"), entries.by(*SERIES, among=is_total)
    rows = rows.filter(rows.has(caught))
    at, broods, tags = rows.among(series.keys), rows.count(caught), rows.count(table["recoveries"])
    complete = series.count(is_total)[at]
    means = {
        "ser": by_brood.rates.mean(rows.sums(caught), broods),
        "ser_all_broods": by_brood.rates.mean(rows.members, complete),
    }
    return rows.keys.with_columns(
        *(each for name, mean in means.items() for each in basis.summary.interval(name, mean)),
        broods=broods,
        complete_broods=complete,
        lower_bound=series.has(table["lower_bound"].to_numpy())[at],
        total_recoveries=tags,
        recoveries=tags / broods,
        ser_pse=rows.count(table["ser_pse"]) / broods,
    ).sort(*SERIES, "ser_all_broods", "fishery", descending=[False, False, True, False])


def precision_table(by_brood: BroodRates) -> pl.DataFrame:
    """Mean PSE of small, middling and large rates, as in the technical review's Table 4-1."""
    classes = pl.DataFrame(RATE_CLASSES, schema=["above", "up_to", "ser_class"], orient="row")
    return (
        by_brood.table.filter(pl.col("fishery") != ALL)
        .join(classes, how="cross")
        .filter(pl.col("ser").is_between("above", "up_to", closed="right"))
        .group_by(*SERIES, "above", "ser_class")
        .agg(mean_of(pl.col("recoveries", "ser_pse")), estimates=pl.len())
        .sort(*SERIES, "above")
    )
