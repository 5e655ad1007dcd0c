"""The tags, codes and broods that `compare` needs to find a difference between two releases."""

from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Self

import numpy as np
import polars as pl

from wiretag.comparison.measures import USUAL_CV
from wiretag.comparison.ratios import PRIOR_CODES, Sums, blend, power, stock_variance
from wiretag.errors import WiretagError
from wiretag.programme.precision_targets import MOST_TAGS, Design, fewest_tags
from wiretag.programme.recent_broods import RecentBroods
from wiretag.sums import sum_of
from wiretag.uncertainty.quantity import Floats, membership

YEARS_TRIED, CODES_TRIED = (1, 2, 3, 4, 6, 8, 12), (1, 2, 4, 8)
ALIKE = ("group", "release_site", "release_month")


@dataclass(frozen=True)
class ExpectedReturns:
    """The SARs that broods may have, the fish that a tag stands for, and the CV between codes."""

    sars: Floats
    fish_per_tag: float
    replicate_cv: float

    @classmethod
    def from_numbers(cls, asked: Design) -> Self:
        """Escapement is taken as counted whole. With no rate given, every fish is catch."""
        if asked.survival is None:
            raise WiretagError("plan: give survival, or RMIS files to take it from.")
        caught = asked.exploitation_rate or 1.0
        cv = USUAL_CV["sar"] if asked.replicate_cv is None else asked.replicate_cv
        return cls(np.array([asked.survival]), caught / asked.sample_rate + 1 - caught, cv)

    @classmethod
    def from_history(cls, history: RecentBroods, asked: Design) -> Self:
        """As in a stock's latest complete broods."""
        codes = history.tag_codes.with_columns(fish=pl.col("landed") + pl.col("escapement"))
        broods = codes.group_by("brood_year").agg(sum_of(pl.col("fish", "tagged_released")))
        weight = float((history.per_tag / history.sample_rate).sum() / history.per_tag.sum())
        cv = _replicate_cv(codes, weight) if asked.replicate_cv is None else asked.replicate_cv
        return cls((broods["fish"] / broods["tagged_released"]).to_numpy(), weight, cv)

    def power(self, ratio: float, tags: float, years: int, codes: int, confidence: float) -> float:
        """The chance of finding the `ratio`, with so many `tags` in each release of a brood."""
        fish = tags * self.sars * (1 + ratio) / 2
        variance = 2 * (self.replicate_cv**2 / codes + self.fish_per_tag / fish)
        of_codes = max(2 * years * (codes - 1), PRIOR_CODES)
        degrees = blend(np.array([years - 1.0]), np.array([of_codes]))[1].item()
        return power(ratio, 1 / (years * float(np.mean(1 / variance))), degrees, confidence)


def _replicate_cv(codes: pl.DataFrame, fish_per_tag: float) -> float:
    fish, released = (codes[name].to_numpy()[:, None] * 1.0 for name in ("fish", "tagged_released"))
    own = Sums(fish, released, fish * fish_per_tag, fish * 0, fish * 0, released**2)
    side = codes.select(pl.struct(ALIKE).rank("dense") - 1).to_series().to_numpy()
    rows = np.arange(codes.height)
    add = membership(side, rows, (codes.height, codes.height))
    variance, _ = stock_variance(
        own,
        own.each(lambda values: (add @ values)[side]),
        np.bincount(side)[side, None] * 1.0,
        membership(rows * 0, rows, (1, codes.height)),
        np.array([USUAL_CV["sar"]]),
    )
    return float(np.sqrt(variance.item()))


def experiment_table(
    returns: ExpectedReturns, asked: Design, tags: int | None, confidence: float
) -> pl.DataFrame:
    """The design that was asked for, and then others."""
    assert asked.detect is not None
    ratio = asked.detect

    def row(years: int, codes: int) -> dict[str, float | None]:
        chance = partial(returns.power, ratio, years=years, codes=codes, confidence=confidence)
        return {
            "years": years,
            "codes": codes,
            "tags_needed": fewest_tags(lambda tags: chance(tags) >= asked.power),
            "power_at_most": chance(MOST_TAGS),
            "power_with_tags": tags and chance(tags / 2),
        }

    designs = dict.fromkeys([(asked.years, asked.codes), *product(YEARS_TRIED, CODES_TRIED)])
    rows = [row(*design) for design in designs]
    return pl.DataFrame(rows, schema_overrides={"tags_needed": pl.Int64}).with_columns(
        total_tags=2 * pl.col("years") * pl.col("tags_needed"),
        sar=returns.sars.mean(),
        replicate_cv=returns.replicate_cv,
    )
