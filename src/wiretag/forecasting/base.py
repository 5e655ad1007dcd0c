"""The rates of the base years, and how much a year's fishing may differ from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import polars as pl

from wiretag.cohort.forward import instantaneous_rates
from wiretag.findings import Findings
from wiretag.fisheries.maps import FISHERY_KEY
from wiretag.forecasting.history import ASSUMED, History, NoForecast
from wiretag.messages import as_ranges
from wiretag.uncertainty.quantity import Floats, Index, Mask, reciprocal

USUAL_BASE_YEARS = 5
STALEST_BASE = 6  # years before the last on file, unless the user chooses them
YEARS_OF_HINDSIGHT = 15
# The CV of a year's fishing about that of the five before. It counts as three years beside a
# stock's own, in which no year counts for more than a doubling.
USUAL_CHANGE, PRIOR_YEARS = 0.4, 3.0
LEAST_SHARE_OF_USUAL, FEWEST_DEATHS_EXPECTED = 1 / 3, 30
PARTS = ("deaths", "handled", "not_retained", "shakers")
SEASON = [*FISHERY_KEY, "month", "regulation"]
TERMINAL = pl.col("kind") == "terminal"


@dataclass(frozen=True)
class BaseRates:
    """By age and `seasons`: each of `PARTS` per fish exposed, and each of the `ASSUMED` rates.

    A season is a fishery under one regulation. Those at sea come first, and all are in order of
    their usual month. Those of one of the `periods` share a pool of fish.
    """

    years: list[int]
    seasons: pl.DataFrame
    periods: list[slice]
    rates: dict[str, Floats]
    prespawn_mortality: Floats

    @property
    def terminal(self) -> Mask:
        """Whether each season takes from the run."""
        return (self.seasons["kind"] == "terminal").to_numpy()

    def instantaneous(self) -> Floats:
        """By age and season: the fishing mortality F, on the fish that earlier periods left."""
        deaths, terminal = self.rates["deaths"], self.terminal
        found = np.zeros(deaths.shape)
        for period in self.periods:
            earlier = (np.arange(len(terminal)) < period.start) & (
                terminal == terminal[period.start]
            )
            left = 1 - deaths[:, earlier].sum(axis=1, keepdims=True)
            found[:, period] = instantaneous_rates(deaths[:, period] * reciprocal(left.clip(min=0)))
        return found


def _base_years(history: History, asked: Sequence[int], findings: Findings) -> list[int]:
    fished = history.exposed.filter(pl.col("at_sea") > 0, pl.col("year") <= history.last_year)
    known = sorted(set(fished["year"]))
    if asked:
        findings.add(
            "base_year_missing",
            "warning",
            len(missing := set(asked) - set(known)),
            "Base years have no tagged fish with rates.",
            "The other base years are used.",
            sample=[f"{history.stock}: {as_ranges(missing)}"],
        )
        if not (years := sorted(set(asked) & set(known))):
            raise NoForecast(f"it has rates for {as_ranges(known)}, and none for the base years")
        return years
    reported = [year for year in known if year < (history.unreported_from or np.inf)] or known
    if reported[-1] < history.last_year - STALEST_BASE:
        raise NoForecast(
            f"its last rates are of {reported[-1]}. Give its later escapement with --escapement, "
            "or name base_years"
        )
    return reported[-USUAL_BASE_YEARS:]


def _years_by_age(history: History, years: list[int], findings: Findings) -> pl.DataFrame:
    """The rows of `exposed` that count. An age with no fish in the base takes its nearest years."""
    fished = history.exposed.filter(pl.col("at_sea") > 0).with_columns(
        inside=pl.col("year").is_in(years)
    )
    distance = (pl.col("year") - years[-1]).abs().rank("dense").over("age")
    lacking = ~pl.col("inside").any().over("age")
    rows = fished.filter(pl.col("inside") | lacking & (distance <= USUAL_BASE_YEARS))
    borrowed = rows.filter(~pl.col("inside"))["age"].unique() + history.first_age
    findings.add(
        "base_age_borrowed",
        "info",
        len(borrowed),
        "The base years have no tagged fish of some ages.",
        "Those ages take their rates from the nearest years that do.",
        sample=[f"{history.stock}: age {as_ranges(set(borrowed))}"],
    )
    return rows


def base_rates(history: History, asked: Sequence[int], findings: Findings) -> BaseRates:
    """Each rate is the base years' deaths over their fish, so a thin brood counts for little."""
    years = _base_years(history, asked, findings)
    exposed = _years_by_age(history, years, findings)
    deaths = history.deaths.join(exposed, on=["year", "age"], how="semi")
    fish, time = pl.col("deaths"), pl.col("time").fill_null(6)
    month = ((time * fish).sum() / fish.sum()).over("fishery", "kind", "month").floor().clip(0, 11)
    deaths = deaths.with_columns(period=month + 12 * TERMINAL)
    seasons = (
        deaths.group_by(SEASON)
        .agg(pl.col("period", "area_key").first())
        .sort("period", *SEASON)
        .with_row_index("season")
    )
    deaths = deaths.join(seasons.select(*SEASON, "season"), on=SEASON, nulls_equal=True)
    shape = (history.ages, seasons.height)
    cell = (
        np.ravel_multi_index((deaths["age"].to_numpy(), deaths["season"].to_numpy()), shape)
        if deaths.height
        else np.arange(0)
    )

    def sums(values: pl.Expr) -> Floats:
        weights = deaths.select(values.fill_null(0)).to_series().to_numpy()
        return np.bincount(cell, weights, shape[0] * shape[1]).reshape(shape)

    at_sea, run, lost = (
        np.bincount(exposed["age"].to_numpy(), exposed[name].to_numpy(), history.ages)
        for name in ("at_sea", "run", "prespawn")
    )
    terminal = (seasons["kind"] == "terminal").to_numpy()
    per_fish = reciprocal(np.where(terminal, run[:, None], at_sea[:, None]))
    total = sums(fish)
    rates = {name: sums(pl.col(name)) * per_fish for name in PARTS}
    rates |= {name: sums(pl.col(name) * fish) * reciprocal(total) for name in ASSUMED}
    _, starts = np.unique(seasons["period"].to_numpy(), return_index=True)
    periods = [slice(start, end) for start, end in pairwise([*starts, seasons.height])]
    return BaseRates(
        years, seasons, periods, rates, lost * reciprocal(run - total[:, terminal].sum(axis=1))
    )


def _by_year(history: History, base: BaseRates, key: Index, count: int) -> tuple[Floats, ...]:
    """The years, the deaths that base rates would give by year and `key`, and the fish exposed."""
    years = np.unique(history.exposed["year"].to_numpy())
    exposed = np.zeros((2, len(years), history.ages))
    at = np.searchsorted(years, history.exposed["year"]), history.exposed["age"].to_numpy()
    for stage, name in enumerate(("at_sea", "run")):
        np.add.at(exposed[stage], at, history.exposed[name].to_numpy())
    expected = np.zeros((count, len(years)))
    np.add.at(
        expected, key, np.einsum("sya,as->sy", exposed[base.terminal * 1], base.rates["deaths"])
    )
    return years, expected.T, exposed.sum(axis=2)


def _observed(history: History, years: Floats, key: pl.Expr, count: int, name: str) -> Floats:
    rows = history.deaths.select("year", name, key=key).drop_nulls()
    sums = np.zeros((len(years), count))
    at = np.searchsorted(years, rows["year"]), rows["key"].to_numpy()
    np.add.at(sums, at, rows[name].to_numpy())
    return sums


def report_low_years(history: History, base: BaseRates, findings: Findings) -> None:
    """Catch reaches RMIS late, and a last year that lacks it would make fishing seem light."""
    years, expected, _ = _by_year(history, base, np.zeros(base.seasons.height, int), 1)
    deaths = _observed(history, years, pl.lit(0), 1, "deaths")
    low = (deaths < LEAST_SHARE_OF_USUAL * expected) & (expected >= FEWEST_DEATHS_EXPECTED)
    found = set(years[low[:, 0]].tolist()) & set(base.years[-2:])
    findings.add(
        "base_year_low",
        "warning",
        len(found),
        "The last base years had far less fishing than usual. It was cut back, or is not all "
        "reported yet.",
        "They are in the base. To leave them out, name base_years.",
        sample=[f"{history.stock}: {as_ranges(found)}"],
    )


def _stage_variance(history: History, base: BaseRates) -> Floats:
    """At sea and in the run: the squared CV of a year's F about that of the years before."""
    years, expected, exposed = _by_year(history, base, base.terminal * 1, 2)
    deaths = _observed(history, years, TERMINAL.cast(pl.Int8), 2, "deaths")
    found = []
    for stage in range(2):
        usable = (expected[:, stage] > 0) & (years < (history.unreported_from or np.inf))
        seen, usual = (
            instantaneous_rates(
                (each[usable, stage] / exposed[stage, usable]).clip(max=0.95)[:, None]
            )[:, 0]
            for each in (deaths, expected)
        )
        index = seen / usual
        before = np.array(
            [index[max(0, n - USUAL_BASE_YEARS) : n].mean() for n in range(1, len(index))]
        )
        misses = ((index[1:] - before) * reciprocal(before)).clip(max=1)[-YEARS_OF_HINDSIGHT:]
        squares = np.square(misses).sum() + PRIOR_YEARS * USUAL_CHANGE**2
        found.append(squares / (len(misses) + PRIOR_YEARS))
    return np.array(found)


def draw_fishing(
    history: History, base: BaseRates, shape: tuple[int, int], random: np.random.Generator
) -> Floats:
    """By year, season and draw: what the base's F is multiplied by.

    Each fishery varies as it did among the base years, and its mean is only as sure as its tags
    make it. All the fisheries at sea also rise and fall together, as do all those on the run.
    """
    names, fishery = np.unique(base.seasons["fishery"].to_numpy().astype(str), return_inverse=True)
    number = pl.col("fishery").replace_strict(
        dict(zip(names.tolist(), range(len(names)), strict=True)),
        default=None,
        return_dtype=pl.Int64,
    )
    years, expected, _ = _by_year(history, base, fishery, len(names))
    inside = np.isin(years, base.years)
    deaths, tagged, variance = (
        _observed(history, years, number, len(names), name)[inside]
        for name in ("deaths", "estimated", "variance")
    )
    expected, count = expected[inside], inside.sum()
    # Squared CVs: of the mean from its tags alone, and of one year as it was seen.
    by_tags = (variance + tagged).sum(axis=0) * reciprocal(tagged.sum(axis=0) ** 2)
    misses = ((deaths - expected) ** 2 * reciprocal(expected)).sum(axis=0)
    of_a_year = misses * reciprocal(expected.sum(axis=0)) * count / max(count - 1, 1)
    of_the_mean = np.maximum(by_tags, of_a_year / count)
    between = (of_a_year - by_tags * count).clip(min=0)

    def gamma(squared_cv: Floats, rows: int) -> Floats:
        size = 1 / squared_cv.clip(min=1e-9)[:, None]
        drawn = random.standard_gamma(size, (rows, len(size), shape[1])) / size
        drawn[..., 0] = 1
        return np.asarray(drawn.clip(min=1e-6))  # one that underflows could not be divided by

    own = (gamma(of_the_mean, 1) * gamma(between, shape[0]))[:, fishery]
    # Fishing rises and falls for years on end, so half of what is shared lasts.
    half = _stage_variance(history, base) / 2
    return np.asarray(own * (gamma(half, 1) * gamma(half, shape[0]))[:, base.terminal * 1])
