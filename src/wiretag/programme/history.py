"""A stock's recent broods, as a model of the precision that its next one will have."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from wiretag.analysis import analyze
from wiretag.cohort.assumptions import Assumptions
from wiretag.cohort.sampled import fishery_years, prepare_strata
from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.programme.what_if import HATCHERY, STRAYS, UNSEEN, fates
from wiretag.rmis.reading import Records
from wiretag.sampling.variance import ser_variance
from wiretag.settings.model import Settings
from wiretag.uncertainty.quantity import Floats, Mask, reciprocal


@dataclass(frozen=True)
class History:
    """For each place that fish end up: their number per tag released, and how well it is sampled.

    The sample rate is the one that gives the variance seen, which uneven strata make lower than
    tags over catch. `total_cv` is the error that more tags would not remove.
    """

    stock: str
    broods: list[int]
    tags: float
    places: list[str]
    per_tag: Floats
    sample_rate: Floats
    total_cv: Floats
    yearly_catch: dict[str, float]

    @property
    def is_fishery(self) -> Mask:
        """Which places are not escapement."""
        return ~np.isin(self.places, [HATCHERY, STRAYS])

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
            fish[members].sum(), variance[members].sum(), fish.sum(), variance.sum()
        )
        return float(100 * np.sqrt(max(spread, 0)) * fish.sum() / fish[members].sum())

    def room(self, place: int, tags: Floats, target_cv: float) -> Floats:
        """The squared CV that sampling one fishery may add, with the others as they are."""
        variance, rest = self.variance(tags), tags * (self.per_tag.sum() - self.per_tag[place])
        others = (variance.sum(axis=1) - variance[:, place]) * reciprocal(rest**2)
        own = (target_cv * tags * self.per_tag.sum()) ** 2 * reciprocal(rest**2) - others
        return np.asarray((own - self.total_cv[place] ** 2) / (1 - self.total_cv[place] ** 2))

    def with_sampling_doubled(self, members: Mask) -> Self:
        """As far as the whole catch."""
        return replace(self, sample_rate=(self.sample_rate * (1 + members)).clip(max=1))


def recent_history(
    records: Records, settings: Settings, broods: int, findings: Findings
) -> History:
    """From the latest complete broods of the one stock and mark with the most recoveries."""
    analysis = analyze(records, settings)
    complete = analysis.groups.filter(pl.col("tagged_released") > 0, status="complete")
    if complete.is_empty():
        raise WiretagError(
            "No brood is complete and has a count of tags released, so there is no history "
            "to plan from."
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
    groups = complete.filter(stock=stock, mark=mark).sort("brood_year").tail(broods)
    sampling = fates(analyze(records, settings.override("expansion", known_totals=True)), groups)
    places = (
        fates(analysis, groups)
        .join(sampling.select("group", "fishery", sampling="variance"), on=["group", "fishery"])
        .filter(pl.col("fishery") != UNSEEN, pl.col("fish") > 0)
        .group_by("fishery")
        .agg(
            fish=pl.col("fish").sum(),
            sample_rate=1 / (1 + pl.col("sampling").sum() / pl.col("fish").sum()),
            total_cv=((pl.col("variance") - pl.col("sampling")).sum() / (pl.col("fish") ** 2).sum())
            .clip(0, 0.99)
            .sqrt(),
        )
        .sort("fish", "fishery", descending=True)
    )
    first, last = (
        (groups["brood_year"] + groups["first_age"]).to_list()[0],
        groups["brood_year"][-1] + 5,
    )
    years = fishery_years(
        prepare_strata(records.catch_sample, Assumptions.load(settings, Findings()))
    )
    years = years.filter(species=groups["species"][0])
    recent = years.filter(pl.col("run_year").is_between(first, last))
    catch = (recent if recent.height else years).group_by("fishery").agg(pl.col("caught").mean())
    released = groups["tagged_released"].to_numpy()
    return History(
        stock=f"{stock}, {mark}",
        broods=groups["brood_year"].to_list(),
        tags=float(released.mean()),
        places=places["fishery"].to_list(),
        per_tag=places["fish"].to_numpy() / released.sum(),
        sample_rate=places["sample_rate"].to_numpy(),
        total_cv=places["total_cv"].to_numpy(),
        yearly_catch=dict(catch.rows()),
    )
