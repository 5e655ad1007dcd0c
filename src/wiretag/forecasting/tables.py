"""From a stock's draws to its rows of a forecast's tables."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from wiretag.forecasting.base import fisheries
from wiretag.forecasting.model import Outcome, StockModel
from wiretag.measures.summary import Summary
from wiretag.messages import as_ranges
from wiretag.tables.analysis import ALL
from wiretag.uncertainty.quantity import Floats, Quantity, membership

Measures = dict[str, Floats]


def measures(model: StockModel, outcome: Outcome) -> tuple[list[str], Measures]:
    """The fisheries and then `all`, and each measure by draw. Some are for `all` alone."""
    names, fishery = fisheries(model.base.seasons)
    rows = np.concatenate([fishery, np.full(len(fishery), len(names))])
    sums = membership(rows, np.tile(np.arange(len(fishery)), 2), (len(names) + 1, len(fishery)))
    return [*names, ALL], {
        "deaths": sums @ outcome.deaths,
        "landed": sums @ outcome.landed,
        "cyer": outcome.cyer(sums @ outcome.adults),
        "terminal_run": outcome.terminal_run[None],
        "escapement": outcome.escapement[None],
    }


def forecast_rows(
    names: list[str], found: Measures, base: Measures, summary: Summary
) -> pl.DataFrame:
    """One mark, proposal and year. Each draw is set against the base's same draw."""
    both = found | {f"{name}_change": found[name] - base[name] for name in found}
    columns = [
        each for name, draws in both.items() for each in summary.of_draws(name, Quantity(draws))
    ]
    by_fishery = pl.DataFrame(
        [pl.Series("fishery", names), *(c for c in columns if len(c) == len(names))]
    )
    if len(names) == 1:
        return by_fishery
    total = pl.DataFrame([each for each in columns if len(each) == 1])
    return by_fishery.hstack(total.clear(len(names) - 1).vstack(total))


def abundance_rows(
    model: StockModel, mark: str, outcomes: Mapping[int, Outcome], summary: Summary
) -> pl.DataFrame:
    """One mark under the base."""
    history = model.history
    ages = history.first_age + np.arange(history.ages)
    return pl.concat(
        pl.DataFrame(summary.of_draws("abundance", Quantity(outcome.abundance))).with_columns(
            year=year,
            age=ages,
            brood_year=year - ages,
            maturation_rate=model.maturation[0, :, 0],
            forecast_from=pl.Series(
                [model.methods.get(year - age) for age in ages.tolist()], dtype=pl.String
            ),
        )
        for year, outcome in outcomes.items()
    ).with_columns(
        mark=pl.lit(mark),
        basis=pl.lit(history.basis[mark].words),
        tagged_only=history.basis[mark].tagged_only,
        base_years=pl.lit(as_ranges(model.base.years)),
    )
