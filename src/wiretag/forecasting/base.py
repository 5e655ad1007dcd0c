"""The rates of the base years, and how much a year's fishing may differ from them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import polars as pl

from wiretag.cohort.forward import fishing_order
from wiretag.findings import Findings
from wiretag.fisheries.maps import FISHERY_KEY
from wiretag.forecasting.history import ASSUMED, HOOKED, History, NoForecast
from wiretag.messages import as_ranges
from wiretag.sums import sum_of
from wiretag.uncertainty.quantity import Floats, Index, Mask, Matrix, membership, reciprocal

USUAL_BASE_YEARS = 5
STALEST_BASE = 6  # years before the last on file, unless the user chooses them
YEARS_OF_HINDSIGHT = 15
# The CV of a year's fishing about that of the five before. It counts as three years beside a
# stock's own, in which no year counts for more than a doubling.
USUAL_CHANGE, PRIOR_YEARS = 0.4, 3.0
LEAST_SHARE_OF_USUAL, FEWEST_DEATHS_EXPECTED = 1 / 3, 30
ALL_BUT_CERTAIN = 1 - 1e-12
RATES = ("deaths", *HOOKED)
# In the order of a cell's key, which settles equal dates as it did in the past.
SEASON = ["pool", "age", "step", "years_late", "month", *FISHERY_KEY, "regulation", "visual"]


@dataclass(frozen=True)
class BaseRates:
    """The `seasons` in the order that fish meet them, and what befalls the fish that get past.

    A season is a fishery at one age, under one regulation. It has each of `RATES` for each fish
    that its `pool` began with, and each of the `ASSUMED` rates. Each has a `turn` of its own,
    which its parts share if it is split by month. `stray_rate` is of the fish left at sea, where
    strays leave from there, and goes by age like `prespawn_mortality`.
    """

    years: list[int]
    seasons: pl.DataFrame
    stray_rate: Floats
    prespawn_mortality: Floats

    @cached_property
    def into_turns(self) -> Matrix:
        """Adds seasons into their turns."""
        turn = self.seasons["turn"].to_numpy()
        return membership(turn, np.arange(len(turn)), (len(self._turns), len(turn)))

    @cached_property
    def _turns(self) -> pl.DataFrame:
        return self.seasons.unique("turn", keep="first", maintain_order=True)

    @cached_property
    def turns_of_pools(self) -> list[slice]:
        """The turns that each pool is fished in."""
        _, starts = np.unique(self._turns["pool"].to_numpy(), return_index=True)
        return [slice(start, end) for start, end in pairwise([*starts, len(self._turns)])]

    @cached_property
    def fishery_of_turn(self) -> Index:
        """Twice the number of each turn's fishery, and 1 more if it takes from the run."""
        return np.asarray(2 * fisheries(self._turns)[1] + _in_run(self._turns))

    @cached_property
    def rates_in_turn(self) -> Floats:
        """By season: its deaths for each fish that earlier turns left."""
        deaths = self.seasons["deaths"].to_numpy()
        killed, left = self.into_turns @ deaths, np.ones(len(self._turns))
        for pool in self.turns_of_pools:
            left[pool][1:] -= killed[pool][:-1].cumsum()
        return np.asarray(deaths * reciprocal(left.clip(min=0))[self.seasons["turn"].to_numpy()])

    def by_month(self, history: History, shares: pl.DataFrame) -> "BaseRates":
        """Split by the `share` of each past `cell` in each `month`. No total changes."""
        months = (
            history.deaths.select("cell", "deaths")
            .join(self.seasons.select("turn", cell="cells").explode("cell"), on="cell")
            .join(shares, on="cell")
            .group_by("turn", "month")
            .agg(share=sum_of(pl.col("deaths") * pl.col("share")))
            .sort("turn", "month")
        )
        share = pl.col("share") / pl.col("share").sum().over("turn")
        seasons = months.join(self.seasons.drop("month"), on="turn", maintain_order="left")
        return replace(self, seasons=seasons.with_columns(pl.col(RATES) * share))


def fisheries(seasons: pl.DataFrame) -> tuple[list[str], Index]:
    """Their names in order, and each season's number among those."""
    names, number = np.unique(seasons["fishery"].to_numpy().astype(str), return_inverse=True)
    return names.tolist(), number


def _in_run(table: pl.DataFrame) -> Mask:
    return (table["kind"] == "terminal").to_numpy()


def _base_years(history: History, asked: Sequence[int], findings: Findings) -> list[int]:
    fished = history.exposed[:, :, 0].any(axis=1) & (history.years <= history.last_year)
    known = history.years[fished].tolist()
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


def _years_by_age(history: History, years: list[int], findings: Findings) -> Mask:
    """By year and age: whether it counts. An age that the base lacks takes its nearest years."""
    fished = history.exposed[:, :, 0] > 0
    counted = fished & np.isin(history.years, years)[:, None]
    distance = np.abs(history.years - years[-1])
    lacking = np.flatnonzero(fished.any(axis=0) & ~counted.any(axis=0))
    for age in lacking:
        furthest = np.unique(distance[fished[:, age]])[:USUAL_BASE_YEARS][-1]
        counted[:, age] = fished[:, age] & (distance <= furthest)
    borrowed = (lacking + history.first_age).tolist()
    findings.add(
        "base_age_borrowed",
        "info",
        len(borrowed),
        "The base years have no tagged fish of some ages.",
        "Those ages take their rates from the nearest years that do.",
        sample=[f"{history.stock}: age {as_ranges(set(borrowed))}"],
    )
    return counted


def base_rates(history: History, asked: Sequence[int], findings: Findings) -> BaseRates:
    """Each rate is the base years' deaths over their fish, so a thin brood counts for little."""
    years = _base_years(history, asked, findings)
    counted, past = _years_by_age(history, years, findings), history.deaths
    exposed, lost, strayed = (
        np.einsum("ya,ya...->a...", counted, each)
        for each in (history.exposed, history.prespawn_deaths, history.strays_at_sea)
    )
    deaths = pl.col("deaths")
    seasons = (
        past.filter(counted[np.searchsorted(history.years, past["year"]), past["age"].to_numpy()])
        .group_by(SEASON)
        .agg(
            pl.col("area_key").first(),
            *(sum_of(pl.col(name)) for name in RATES),
            *(sum_of(pl.col(n) * deaths) / sum_of(deaths) for n in (*ASSUMED, "time")),
            cells="cell",
        )
        .sort(SEASON)
    )
    seasons = seasons[fishing_order(seasons, seasons["age"].to_numpy(), _in_run(seasons))]
    pool = seasons["pool"].to_numpy()
    killed = np.bincount(pool, seasons["deaths"].to_numpy(), exposed.size).reshape(exposed.shape)
    left_at_sea, past_fisheries = (exposed - killed).T[-2:]
    return BaseRates(
        years,
        seasons.with_row_index("turn").with_columns(pl.col(RATES) / exposed.ravel()[pool]),
        stray_rate=(strayed * reciprocal(left_at_sea)).clip(0, 1),
        prespawn_mortality=lost * reciprocal(past_fisheries + strayed),
    )


def _expected(history: History, base: BaseRates, key: Index, count: int) -> Floats:
    """By year and by the `key` of the seasons: the deaths that base rates would give."""
    exposed = history.exposed.reshape(len(history.years), -1)[:, base.seasons["pool"].to_numpy()]
    return np.asarray(exposed * base.seasons["deaths"].to_numpy() @ np.eye(count)[key])


def _observed(history: History, key: pl.Expr, count: int, name: str) -> Floats:
    """By year and `key`: the sums of a column of the past's deaths."""
    rows = history.deaths.select("year", name, key=key).drop_nulls()
    sums = np.zeros((len(history.years), count))
    at = np.searchsorted(history.years, rows["year"]), rows["key"].to_numpy()
    np.add.at(sums, at, rows[name].to_numpy())
    return sums


def report_low_years(history: History, base: BaseRates, findings: Findings) -> None:
    """Catch reaches RMIS late, and a last year that lacks it would make fishing seem light."""
    expected = _expected(history, base, np.zeros(base.seasons.height, int), 1)
    deaths = _observed(history, pl.lit(0), 1, "deaths")
    low = (deaths < LEAST_SHARE_OF_USUAL * expected) & (expected >= FEWEST_DEATHS_EXPECTED)
    found = set(history.years[low[:, 0]].tolist()) & set(base.years[-2:])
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
    expected = _expected(history, base, _in_run(base.seasons) * 1, 2)
    deaths = _observed(history, (pl.col("kind") == "terminal").cast(pl.Int8), 2, "deaths")
    exposed, found = history.exposed.sum(axis=1)[:, [0, -1]], []
    for stage in range(2):
        usable = (expected[:, stage] > 0) & (history.years < (history.unreported_from or np.inf))
        seen, usual = (
            -np.log1p(-(each[usable, stage] / exposed[usable, stage]).clip(max=0.95))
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
    """By year, `fishery_of_turn` and draw: what the base's F is multiplied by.

    Each fishery varies as it did among the base years, and its mean is only as sure as its tags
    make it. All the fisheries at sea also rise and fall together, as do all those on the run.
    """
    names, fishery = fisheries(base.seasons)
    number = pl.col("fishery").replace_strict(
        dict(zip(names, range(len(names)), strict=True)),
        default=None,
        return_dtype=pl.Int64,
    )
    expected = _expected(history, base, fishery, len(names))
    inside = np.isin(history.years, base.years)
    deaths, tagged, variance = (
        _observed(history, number, len(names), name)[inside]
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

    own = gamma(of_the_mean, 1) * gamma(between, shape[0])
    # Fishing rises and falls for years on end, so half of what is shared lasts.
    half = _stage_variance(history, base) / 2
    shared = gamma(half, 1) * gamma(half, shape[0])
    return np.asarray((own[:, :, None] * shared[:, None]).reshape(shape[0], -1, shape[1]))
