"""A stock's recent broods, as a model of the precision that its next one will have."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from wiretag.analysis import analyze
from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.programme.fates import ESCAPEMENT, fates
from wiretag.rmis.reading import Records
from wiretag.sampling.variance import ser_variance
from wiretag.settings.model import Settings
from wiretag.uncertainty.quantity import Floats, Mask, reciprocal

# Few fish are caught older than this, so it ends the years whose catch is averaged.
OLDEST_AGE_FISHED = 5


@dataclass(frozen=True)
class History:
    """For each place that fish end up: their number per tag released, and how well it is sampled.

    The sample rate is the one that gives the variance seen, which uneven strata make lower than
    tags over catch. `total_cv` is the error that more tags would not remove. With `paper`, a
    rate's variance is that of Eq 3-4.
    """

    stock: str
    broods: list[int]
    tags: float
    places: list[str]
    per_tag: Floats
    sample_rate: Floats
    total_cv: Floats
    yearly_catch: dict[str, float]
    paper: bool

    @property
    def is_fishery(self) -> Mask:
        """Which places are not escapement."""
        return ~np.isin(self.places, ESCAPEMENT)

    def variance(self, tags: Floats | float) -> Floats:
        """Of the tagged fish in each place, for each number of tags."""
        fish = np.multiply.outer(tags, self.per_tag)
        return np.asarray(
            fish * (1 / self.sample_rate - 1) * (1 - self.total_cv**2) + (fish * self.total_cv) ** 2
        )

    def pse(self, members: Mask) -> float:
        """Of the simple rate of some fisheries together."""
        fish, variance = self.tags * self.per_tag, self.variance(self.tags)
        spread = ser_variance(
            fish[members].sum(),
            variance[members].sum(),
            fish.sum(),
            variance.sum(),
            paper=self.paper,
        )
        return float(100 * np.sqrt(max(spread, 0)) * fish.sum() / fish[members].sum())

    def room(self, place: int, tags: Floats, target_cv: float) -> Floats:
        """The squared CV that sampling one fishery may add, with the others as they are."""
        variance, total = self.variance(tags), tags * self.per_tag.sum()
        others = (variance.sum(axis=1) - variance[:, place]) / total**2
        # The rate's squared CV is `others`, plus `weight` times that of the fishery's own catch.
        ser = self.per_tag[place] / self.per_tag.sum()
        weight = 1 + ser**2 if self.paper else (1 - ser) ** 2
        own = (target_cv**2 - others) * reciprocal(weight)
        return np.asarray((own - self.total_cv[place] ** 2) / (1 - self.total_cv[place] ** 2))

    def with_sampling_doubled(self, members: Mask) -> Self:
        """As far as the whole catch."""
        return replace(self, sample_rate=(self.sample_rate * (1 + members)).clip(max=1))


def recent_history(
    records: Records, settings: Settings, broods: int, findings: Findings
) -> History:
    """From the latest complete broods of the stock with the most recoveries, marked if any are."""
    analysis = analyze(records, settings)
    findings.rows += analysis.findings.rows()
    groups = _latest_groups(analysis.groups, broods, findings)
    # An analysis gives only the whole variance. With totals taken as known, sampling's is left.
    known_totals = analyze(records, settings.override("expansion", known_totals=True))
    places = _places(fates(analysis, groups), fates(known_totals, groups))
    released = groups["tagged_released"].to_numpy()
    return History(
        stock=f"{groups['stock'][0]}, {groups['mark'][0]}",
        broods=groups["brood_year"].to_list(),
        tags=float(released.mean()),
        places=places["fishery"].to_list(),
        per_tag=places["fish"].to_numpy() / released.sum(),
        sample_rate=places["sample_rate"].to_numpy(),
        total_cv=places["total_cv"].to_numpy(),
        yearly_catch=_yearly_catch(analysis._counted.fishery_years, groups),
        paper=settings.expansion.ser_variance == "paper",
    )


def _latest_groups(groups: pl.DataFrame, broods: int, findings: Findings) -> pl.DataFrame:
    complete = groups.filter(pl.col("tagged_released") > 0, status="complete")
    if complete.is_empty():
        raise WiretagError(
            "No brood is complete and has a count of tags released, "
            "so there is no history to plan from."
        )
    sizes = complete.group_by("stock", "mark").agg(pl.col("recoveries").sum())
    stock, mark, _ = sizes.sort(pl.col("mark") == "marked", "recoveries", "stock").row(-1)
    findings.add_each(
        "plan_other_stocks",
        "info",
        sizes.filter(pl.col("stock") != stock)["stock"].unique(),
        "A plan is for one stock, the one with the most recoveries.",
        "These stocks are left out. Choose one with --stock.",
    )
    return complete.filter(stock=stock, mark=mark).sort("brood_year").tail(broods)


def _places(estimated: pl.DataFrame, known_totals: pl.DataFrame) -> pl.DataFrame:
    """Each place's fish, and the sample rate and CV of its total that explain their variance."""
    fish, variance, sampling = pl.col("fish"), pl.col("variance"), pl.col("sampling")
    key = ["group", "fishery"]
    return (
        estimated.join(known_totals.select(*key, sampling="variance"), on=key)
        .filter(fish > 0)
        .group_by("fishery")
        .agg(
            fish.sum(),
            sample_rate=1 / (1 + sampling.sum() / fish.sum()),
            total_cv=((variance - sampling).sum() / (fish**2).sum()).clip(0, 0.99).sqrt(),
        )
        .sort("fish", "fishery", descending=True)
    )


def _yearly_catch(years: pl.DataFrame, groups: pl.DataFrame) -> dict[str, float]:
    """Each fishery's mean catch in the years that these groups were fished, or else in any."""
    years = years.filter(species=groups["species"][0])
    first = groups["brood_year"][0] + groups["first_age"][0]
    last = groups["brood_year"][-1] + OLDEST_AGE_FISHED
    recent = years.filter(pl.col("run_year").is_between(first, last))
    catch = (recent if recent.height else years).group_by("fishery").agg(pl.col("caught").mean())
    return dict(catch.rows())
