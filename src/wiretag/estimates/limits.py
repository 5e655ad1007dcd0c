"""What an interval must allow for beyond the sampling error of the tags in hand.

Samples can miss fish altogether, which the zero-recovery upper bound allows for. Deaths that are
worked out from a rate, and never seen, have process error.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from wiretag.cohort.model import Solution
from wiretag.fisheries.maps import ESCAPEMENT, IS_CATCH, UNMAPPED
from wiretag.quality.completeness import years_followed
from wiretag.recoveries.cells import CELLS
from wiretag.recoveries.strata import MOST_UNSAMPLED_ODDS, UNSAMPLED_ODDS
from wiretag.sampling.variance import zero_recovery_bound
from wiretag.schema import NUMBER, Column, Table
from wiretag.sums import long_sum_of, mean_of
from wiretag.tables.analysis import STOCK
from wiretag.uncertainty.intervals import LimitTerms, z_value
from wiretag.uncertainty.quantity import Floats, Index, Mask, reciprocal

AT_SEA = ("preterminal",)
TERMINAL = ("terminal",)
SPAWNING_GROUNDS = ("spawning_ground",)
CAUGHT = (*AT_SEA, *TERMINAL)
RUN = (*TERMINAL, *ESCAPEMENT)
ANYWHERE = (*AT_SEA, *RUN)
PLACE = ["stock", "fishery"]
# A place counts for the stock's fish found there and for half a tag more, as in Jeffreys's prior.
WEIGHT = pl.col("estimated").fill_null(0) + (1 + pl.col("unsampled_odds")) / 2


SAMPLING = [UNSAMPLED_ODDS, Column("weight", NUMBER, "Its weight in a mean of those odds")]
SAMPLED_FISHERIES = Table(
    "sampled_fisheries",
    "The fisheries known to have been sampled when each group was of each age. Where strata are "
    "sampled unevenly, the odds are well above what their overall sampling rate implies.",
    CELLS.pick("group", "age", "fishery"),
    SAMPLING,
    key=["group", "age", "fishery"],
)
SAMPLED_PLACES = Table(
    "sampled_places",
    "Each stock's fisheries, hatcheries and spawning grounds, over all years.",
    [STOCK, *CELLS.pick("fishery", "kind")],
    SAMPLING,
)


def weighted_means(target: Index, values: Floats, weights: Floats, size: int) -> Floats:
    """The mean of the values that go into each target; NaN where none has any weight."""
    total, weighted = (np.bincount(target, each, size) for each in (weights, weights * values))
    return np.where(total > 0, weighted * reciprocal(total), np.nan)


@dataclass(frozen=True)
class GroupLimits:
    """For the groups of a solution. Variances are in fish squared.

    `sampled` is their `SAMPLED_FISHERIES`, and `places` their stocks' `SAMPLED_PLACES`.
    """

    solution: Solution
    confidence: float
    sampled: pl.DataFrame
    places: pl.DataFrame

    @staticmethod
    def of(solution: Solution, fishery_years: pl.DataFrame, confidence: float) -> "GroupLimits":
        """From the stocks' own tags, and from catch/sample records if there are any."""
        sampled, places = sampling_tables(solution.groups, solution.cells, fishery_years)
        stocks = pl.Enum(solution.groups["stock"].unique().sort())
        numbered = places.with_columns(pl.col("stock").cast(stocks).to_physical())
        return GroupLimits(solution, confidence, sampled, numbered)

    @cached_property
    def fish_per_tag(self) -> Floats:
        """By group: 1, unless results are scaled to the whole release."""
        return self.solution.groups["fish_per_tag"].to_numpy()

    @cached_property
    def stock(self) -> Index:
        """By group: a number for its stock."""
        return (self.solution.groups["stock"].rank("dense") - 1).to_numpy()

    def bound(self, odds: Floats, group: Index, found: Mask | bool) -> Floats:
        """The most fish of each `group` that samples with these `odds` could have missed.

        Where none was `found`, that is the most they could wholly miss. Elsewhere it is Wilson's
        term for the growth of variance with the fish.
        """
        wilson = z_value(self.confidence) ** 2 * odds
        most = zero_recovery_bound(1 / (1 + odds), self.confidence)
        return np.where(found, wilson, most) * self.fish_per_tag[group]

    @cached_property
    def _of_kind(self) -> dict[str, Mask]:
        return {kind: (self.places["kind"] == kind).to_numpy() for kind in ANYWHERE}

    def _odds(self, kinds: tuple[str, ...], *, by_variance: bool = False) -> Floats:
        stock, weight, odds = (
            self.places[n].to_numpy() for n in ("stock", "weight", "unsampled_odds")
        )
        there = np.any([self._of_kind[kind] for kind in kinds], axis=0)
        weights = weight * there * (odds if by_variance else 1)
        return weighted_means(stock, odds, weights, self.stock.max() + 1)[self.stock]

    def usual_odds(self, group: pl.Series, fishery: pl.Series) -> Floats:
        """The odds that each `fishery` has over the years, for the stock of each `group`.

        A total, or a fishery with no known sample, gets those of all the stock's catch.
        """
        usual = self.places.filter(IS_CATCH).group_by(PLACE).agg(mean_of(pl.col("unsampled_odds")))
        rows = group.to_numpy()
        wanted = pl.DataFrame(
            {"stock": self.stock[rows], "fishery": fishery}, usual.select(PLACE).schema
        )
        odds = wanted.join(usual, on=PLACE, how="left", maintain_order="left")["unsampled_odds"]
        return np.where(odds.is_null(), np.nan_to_num(self._odds(CAUGHT)[rows]), odds.to_numpy())

    def zero_bound(self, kinds: tuple[str, ...], *, found: bool = False) -> Floats:
        """By group: the `bound` in these kinds of place. NaN with no sample, 0 for a census."""
        odds, each = self._odds(kinds), np.arange(len(self.stock))
        return np.asarray(self.bound(odds, each, found) * (odds != 0))

    @cached_property
    def zero_bound_of_brood(self) -> Floats:
        """By group: the same for all its fish, whose error is mostly from the smallest samples."""
        odds, each = self._odds(ANYWHERE, by_variance=True), np.arange(len(self.stock))
        return self.bound(odds, each, found=True)

    def fish(self, kinds: tuple[str, ...], group: Index) -> LimitTerms:
        """For a sum of fish in these kinds of place, in each `group`."""
        return LimitTerms(above=self.zero_bound(kinds)[group])

    def in_sum(self, kinds: tuple[str, ...], target: Index, group: Index) -> LimitTerms:
        """For sums of all that leaves the cohort in these kinds of place.

        Each cell goes into its `target`, a position in `group`, or nowhere if that is negative.
        """
        solution = self.solution
        there = solution.where(pl.col("kind").is_in(kinds) & ~pl.col("after_end")) & (target >= 0)
        fish, variance = solution.removed.point, solution.removed.variance()
        by_cell = (fish, variance, variance**2 * reciprocal(fish), self.incidental_variance)
        total, spread, skew, process_variance, in_hand = (
            np.bincount(target[there], each[there], len(group))
            for each in (*by_cell, solution.cells["in_hand"].to_numpy())
        )
        # One cell of this many fish would have the sum's variance and its skew.
        varying = np.where(spread > 0, spread**2 * reciprocal(skew), total)
        return LimitTerms(
            process_variance,
            above=self.zero_bound(kinds)[group],
            one_fish=(in_hand == 0) * self.fish_per_tag[group],
            certain=(total - varying).clip(min=0),
            in_hand=np.minimum(in_hand, total),
        )

    @cached_property
    def incidental_variance(self) -> Floats:
        """By cell: Poisson variance of incidental deaths. Imputed unmarked fish carry their own."""
        solution = self.solution
        deaths = sum(each.point for each in solution.incidental.values())
        imputed = (solution.catch.landed.point == 0) & (solution.catch.encounters.point > 0)
        return np.asarray(deaths * ~imputed * self.fish_per_tag[solution.group])

    @cached_property
    def natural_variance(self) -> dict[str, Floats]:
        """By age: variance from natural deaths in `abundance`, `available` and `survivors`.

        n survivors of a mortality m imply the fish before it with a variance of n m / (1 - m)^2.
        """
        cohorts, grid = self.solution.cohorts, self.solution.grid
        variance = np.zeros(grid.groups)
        found = {name: np.zeros(grid.by_step) for name in ("survivors", "available", "abundance")}
        for position in reversed(range(grid.ages * grid.steps)):
            now = grid.block(position)
            found["survivors"][now] = variance
            for name, fish, survival in (
                ("available", cohorts.survivors, cohorts.survival.after),
                ("abundance", cohorts.available, cohorts.survival.before),
            ):
                living = survival.point[now]
                variance = (
                    variance + fish.point[now] * self.fish_per_tag * (1 - living)
                ) / living**2
                found[name][now] = variance
        ages = np.arange(grid.by_age)
        return {
            name: values[grid.step_row(ages, grid.steps - 1 if name == "survivors" else 0)]
            for name, values in found.items()
        }


def _tagged(groups: pl.DataFrame, cells: pl.DataFrame) -> pl.LazyFrame:
    fish, scale = pl.col("estimated"), pl.col("fish_per_tag")
    with_imputed = fish + pl.col("imputed")
    # The variance holds the spread of the estimates, but is reduced where totals have an error.
    by_count = fish / pl.col("in_hand").replace(0, None) - 1
    odds = pl.max_horizontal(pl.col("variance") / fish / scale, by_count)
    about = (groups[name].gather(cells["group"]) for name in ("stock", "fish_per_tag"))
    return (
        cells.lazy()
        .with_columns(about)
        .filter(fish > 0)
        .select(
            *PLACE,
            "run_year",
            "kind",
            estimated=with_imputed / scale,
            unsampled_odds=((1 + odds) * with_imputed / fish - 1).clip(0, MOST_UNSAMPLED_ODDS),
        )
    )


def _pooled(tagged: pl.LazyFrame, *key: str) -> pl.LazyFrame:
    fish = pl.col("estimated")
    return tagged.group_by(key).agg(
        long_sum_of(fish),
        unsampled_odds=long_sum_of(pl.col("unsampled_odds") * fish) / long_sum_of(fish),
    )


def _searched(groups: pl.LazyFrame, tagged: pl.LazyFrame, years: pl.LazyFrame) -> pl.LazyFrame:
    """Each stock's fisheries and years, with its `estimated` recoveries there over all years."""
    caught = tagged.filter(IS_CATCH, pl.col("fishery") != UNMAPPED)
    history = _pooled(caught, *PLACE).rename({"unsampled_odds": "by_tags"})
    recorded = years.filter(
        "is_catch", pl.col("unsampled_odds").is_not_null(), pl.col("fishery") != UNMAPPED
    )
    by_strata = groups.select("stock", "species").unique().join(recorded, on="species")
    year = [*PLACE, "run_year"]
    return (
        by_strata.join(caught.select(year).unique(), on=year, how="full", coalesce=True)
        .join(history, on=PLACE, how="left")
        .filter(pl.col("at_sea") | pl.col("estimated").is_not_null())
        # A terminal fishery's strata are of many rivers, so the stock's own tags say more.
        .select(
            *year,
            "estimated",
            unsampled_odds=pl.when("at_sea").then("unsampled_odds").otherwise("by_tags"),
        )
    )


def sampling_tables(
    groups: pl.DataFrame, cells: pl.DataFrame, years: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The `SAMPLED_FISHERIES` and the `SAMPLED_PLACES`.

    A fishery is known to have been sampled in a year from a tag of any brood of the stock, or
    from catch/sample records if it is at sea or has ever given the stock's tags.
    """
    tagged = _tagged(groups, cells)
    searched = _searched(groups.lazy(), tagged, years.lazy())
    sampled = years_followed(groups).join(searched, on=["stock", "run_year"])
    odds = pl.col("unsampled_odds")
    usual = sampled.group_by(PLACE).agg(usual=(long_sum_of(odds) / odds.count()).fill_nan(None))
    places = (
        _pooled(tagged, *PLACE, "kind")
        .join(usual, on=PLACE, how="full", coalesce=True)
        .with_columns(
            pl.col("kind").fill_null("preterminal"),
            unsampled_odds=pl.coalesce("usual", "unsampled_odds"),
        )
    )
    # Sorted, since NumPy adds them up in the order of their rows.
    by_group, by_stock = pl.collect_all(
        [
            sampled.select("group", "age", "fishery", "unsampled_odds", weight=WEIGHT).sort(
                "group", "unsampled_odds", "weight"
            ),
            places.select(*PLACE, "kind", "unsampled_odds", weight=WEIGHT).sort(*PLACE, "kind"),
        ],
        engine="in-memory",
    )
    return SAMPLED_FISHERIES.conform(by_group), SAMPLED_PLACES.conform(by_stock)
