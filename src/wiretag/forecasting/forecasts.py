"""The forecast: stocks are loaded once, and any proposals are then run on them."""

import os
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from wiretag.analysis.result import Analysis
from wiretag.analysis.saved import Inputs, inputs_and_settings
from wiretag.analysis.study import Study
from wiretag.errors import WiretagError
from wiretag.findings import SAMPLE_SIZE, Findings
from wiretag.forecasting.ceilings import StockLimit, applies, past_table
from wiretag.forecasting.cohorts import stock_model
from wiretag.forecasting.history import NoForecast
from wiretag.forecasting.model import StockModel
from wiretag.forecasting.proposals import BASE, Change, Proposals
from wiretag.forecasting.stocks import Stocks, load
from wiretag.forecasting.tables import Measures, abundance_rows, forecast_rows, measures
from wiretag.measures.basis import Basis
from wiretag.measures.summary import Summary
from wiretag.messages import Progress
from wiretag.settings.model import Settings
from wiretag.tables import OUTPUTS, as_declared

Asked = Mapping[str, object] | str | os.PathLike[str] | None


@dataclass(frozen=True, repr=False)
class Forecast(Study):
    """The results of `forecast`: a `Study` that can try other proposals at once.

    Attributes
    ----------
    command, given
        As in any `Study`.
    tables : mapping of str to polars.DataFrame
        `forecast`, `abundance` and `findings`, and others where limits or natural stocks are given.

    Examples
    --------
    >>> import wiretag
    >>> base = wiretag.forecast(wiretag.generate().records)
    >>> closed = base.propose({"proposal": [{"name": "closed", "change": [{"scale": 0}]}]})
    >>> closed.tables["forecast"].filter(proposal="closed")["cyer"].max()
    0.0
    """

    _stocks: Stocks = field(kw_only=True)

    def propose(self, proposals: Asked) -> "Forecast":
        """Forecast the same stocks under other proposals, without reading or solving them again.

        Parameters
        ----------
        proposals : path or mapping
            A file of proposals, or a mapping laid out like one. It replaces the first whole.

        Returns
        -------
        Forecast
            The new forecast. This one is not changed.

        Raises
        ------
        WiretagError
            If the proposals cannot be used.
        """
        return _forecast(self._stocks, Proposals.of(proposals), lambda stage, done: None)


def forecast(
    inputs: Inputs | Analysis,
    settings: Settings | Mapping[str, object] | str | os.PathLike[str] | None = None,
    proposals: Asked = None,
    *,
    progress: Progress | None = None,
) -> Forecast:
    """Forecast next season's deaths and escapement, under the base years' fishing and proposals.

    Each brood's fish at sea are forecast from its last return, or from its release. Marked and
    unmarked fish then pass through the fisheries of the base years, as each proposal changes them.
    These are the uses of cohort reconstruction that the data matrix lists [1]_.

    Parameters
    ----------
    inputs : path, table, a list of these, Records, or Analysis
        RMIS releases and recoveries, as for `analyze`. An analysis, or its folder of results,
        stands for its records and settings; keys in `settings` then replace its own.
    settings : path, mapping or Settings, optional
        As for `analyze`. Its filter picks the stocks, and its natural stocks are forecast too.
    proposals : path or mapping, optional
        A file of proposals, base years, limits and your own abundance, or a mapping laid out like
        one. Without it, only the base is forecast.
    progress : callable, optional
        Called with the name of a stage and the share done, from 0 to 1.

    Returns
    -------
    Forecast
        Its tables, in tagged fish unless the settings or the proposals scale them.

    Raises
    ------
    WiretagError
        If the input or the proposals cannot be used, or no stock has the history for a forecast.

    References
    ----------
    .. [1] Morishima and Alexandersdottir (2004). Data Matrix: Requirements for assessment of
       fishery impacts on salmon stocks.

    Examples
    --------
    >>> import wiretag
    >>> less = {"name": "less sport", "change": [{"gear": "sport", "scale": 0.7}]}
    >>> found = wiretag.forecast(wiretag.generate().records, proposals={"proposal": [less]})
    >>> totals = found.tables["forecast"].filter(proposal="less sport", fishery="all")
    >>> bool((totals["escapement_change"] > 0).all())
    True
    """
    asked, tell = Proposals.of(proposals), progress or (lambda stage, done: None)
    return _forecast(load(*inputs_and_settings(inputs, settings), tell), asked, tell)


def _forecast(stocks: Stocks, asked: Proposals, tell: Progress) -> Forecast:
    assumptions, findings = stocks.counted.assumptions, Findings(list(stocks.findings.rows))
    by_month = any(each.months for _, each in asked.selectors())
    settings, left_out = assumptions.settings, dict(stocks.left_out)
    as_given = asked.model_dump(mode="json", exclude_defaults=True)
    asked = asked.among(assumptions.fisheries, [*stocks.histories, *left_out])
    parts: dict[str, list[pl.DataFrame]] = defaultdict(list)
    idle = dict(asked.selectors())
    of_stocks = Findings()
    for done, (stock, history) in enumerate(stocks.histories.items()):
        tell("Forecasting", done / len(stocks.histories))
        own = Findings()
        try:
            model = stock_model(history, asked, settings, own)
        except NoForecast as reason:
            left_out[stock] = str(reason)
            continue
        if by_month:
            cells = history.deaths.with_columns(pl.col("age") + history.first_age)
            model = replace(
                model, base=model.base.by_month(history, stocks.months_of(history, cells))
            )
        for name, table in _stock_tables(model, asked, stocks, own).items():
            parts[name].append(table.with_columns(stock=pl.lit(stock)))
        idle = {key: each for key, each in idle.items() if not model.chosen(each).any()}
        of_stocks.rows += own.rows
    _report(left_out, bool(parts), list(idle), findings)
    findings.rows += of_stocks.merged().rows
    declared = OUTPUTS["forecast"]
    tables = {name: pl.concat(map(declared[name].complete, found)) for name, found in parts.items()}
    if "largest_scale" in tables:
        allowed = pl.col("scale").fill_null(-1)
        binds = (allowed == allowed.min().over("proposal")) & (
            pl.col("note").is_null() | (allowed < 0)
        )
        tables["largest_scale"] = tables["largest_scale"].with_columns(binds=binds)
    tables |= {**stocks.recruitment, "findings": findings.table()}
    given: dict[str, Any] = {
        "proposals": as_given,
        **assumptions.record(),
        "inputs": stocks.files.to_dicts(),
    }
    return Forecast("forecast", as_declared("forecast", tables), given, _stocks=stocks)


def _stock_tables(
    model: StockModel, asked: Proposals, stocks: Stocks, findings: Findings
) -> dict[str, pl.DataFrame]:
    history = model.history
    summary = Summary(stocks.counted.assumptions.settings.uncertainty.confidence)
    limits = [
        StockLimit(each, model)
        for each in asked.limit
        if applies(each, history.stock, history.species)
    ]
    parts: dict[str, list[pl.DataFrame]] = defaultdict(list)
    base: dict[tuple[str, int], Measures] = {}
    for proposal in asked.with_base:
        _report_free_releases(model, proposal.change, findings)
        for mark, fishing in model.fishing(proposal.change).items():
            outcomes = model.run(mark, fishing)
            about = {"mark": pl.lit(mark), "proposal": pl.lit(proposal.name)}
            for year, outcome in outcomes.items():
                names, found = measures(model, outcome)
                rows = forecast_rows(names, found, base.setdefault((mark, year), found), summary)
                parts["forecast"].append(rows.with_columns(year=year, **about))
            if proposal.name == BASE:
                parts["abundance"].append(abundance_rows(model, mark, outcomes, summary))
            for each in (each for each in limits if each.mark == mark and each.years):
                parts["limits"].append(pl.DataFrame(each.rows(outcomes)).with_columns(**about))
                if asked.largest_scale:
                    row = each.largest_scale(fishing, asked.largest_scale)
                    parts["largest_scale"].append(pl.DataFrame([row]).with_columns(**about))
    for each in limits:
        if each.limit.ceiling is not None:
            solution, stock, cells = stocks.past(history, bool(each.limit.months))
            limit = each.limit.model_copy(update={"mark": each.mark})
            counted = stocks.counted
            basis = Basis(solution, counted.fishery_years, counted.assumptions.settings, summary)
            parts["past_limits"].append(past_table(basis, stock, cells, limit))
    return {name: pl.concat(found, how="diagonal_relaxed") for name, found in parts.items()}


def _report_free_releases(model: StockModel, changes: Iterable[Change], findings: Findings) -> None:
    """Where no rule gives a release mortality, a selective fishery would seem to cost nothing."""
    seasons, changes = model.base.seasons, list(changes)
    if not any(change.selective in ("selective", "mixed") for change in changes):
        return
    free = np.zeros(seasons.height, bool)
    for change in changes:
        free |= model.chosen(change).any(axis=0) & (change.selective in ("selective", "mixed"))
    for change in changes:
        free &= ~model.chosen(change).any(axis=0) | (change.release_mortality is None)
    findings.add_each(
        "release_mortality_missing",
        "warning",
        seasons.filter(free, pl.col("handled") > 0, release_mortality=0)["fishery"].unique(),
        "Fisheries that are made selective have no release mortality.",
        "Every released fish lives. Give release_mortality in the change.",
    )


def _report(
    left_out: Mapping[str, str], any_done: bool, idle: list[str], findings: Findings
) -> None:
    reasons = [f"{stock}: {reason}" for stock, reason in left_out.items()]
    if not any_done:
        raise WiretagError("No stock can be forecast. " + ". ".join(reasons[:SAMPLE_SIZE]) + ".")
    findings.add(
        "stock_not_forecast",
        "warning",
        len(reasons),
        "Stocks lack the history that a forecast needs.",
        "Left out, and so held to no limit.",
        sample=reasons,
    )
    findings.add(
        "proposal_unmatched",
        "warning",
        len(idle),
        "Entries of the proposals fit no fishery that caught these stocks in the base years.",
        "They change nothing. A fishery that gave no tags cannot be scaled.",
        sample=idle,
    )
