"""Simple exploitation rates and their precision, averaged over complete broods."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from wiretag.cohort.model import Solution
from wiretag.estimates.limits import GroupLimits
from wiretag.fisheries.maps import ESCAPEMENT, IS_CATCH
from wiretag.recoveries.cells import sums_by_key
from wiretag.sampling.variance import ser_variance
from wiretag.sums import mean_of, sum_of
from wiretag.tables.analysis import ALL
from wiretag.uncertainty.intervals import LimitTerms, z_value
from wiretag.uncertainty.noise import DeltaMethod
from wiretag.uncertainty.quantity import Quantity, reciprocal
from wiretag.uncertainty.summary import Summary, share_with_variance, sum_of_shares

RATE_CLASSES = ((0.0, 0.01, "0-1%"), (0.01, 0.05, "1-5%"), (0.05, 1.0, ">5%"))
SERIES = ["stock", "mark"]


@dataclass(frozen=True)
class BroodRates:
    """The simple rates of complete `broods`, each with all its groups taken together.

    `rates` has a row for each `brood` and each fishery that caught it. The rate is `caught` over
    its brood's `total`.
    """

    broods: pl.DataFrame
    rates: pl.DataFrame
    caught: Quantity
    total: Quantity

    @staticmethod
    def of(solution: Solution, *, paper: bool) -> "BroodRates":
        """For the groups asked for. `paper` takes the variance of the technical review's Eq 3-4."""
        lacks_catch = pl.col("doubts").str.contains("catch_not_reported").fill_null(False)
        members = solution.groups.filter(
            "selected", ~pl.col("single_index"), ~lacks_catch, brood_status="complete"
        )
        broods = (
            members.group_by(*SERIES, "brood_year", maintain_order=True)
            .agg("group", pl.col("lower_bound").any())
            .with_row_index("brood")
        )
        cells = solution.cells.select("cell", "group", "fishery", "kind", "observed").filter(
            solution.kept.point > 0
        )
        cells = cells.join(broods.select("brood", "group").explode("group"), on="group")
        catch = cells.filter(IS_CATCH)
        catch = pl.concat([catch, catch.with_columns(fishery=pl.lit(ALL))])
        key = ["brood", "fishery"]
        rates = catch.group_by(key).agg(recoveries=pl.col("observed").sum()).sort(key)
        caught, total = (
            solution.kept.combine(sums_by_key(keys, entries, solution.cells.height))
            for keys, entries in ((rates.select(key), catch), (broods.select("brood"), cells))
        )
        brood = rates["brood"].to_numpy()
        ser, variance = share_with_variance(caught, total, brood)
        if paper:
            variance = ser_variance(
                caught.point,
                caught.variance(),
                total.point[brood],
                total.variance()[brood],
                paper=True,
            )
        se = np.sqrt(variance.clip(min=0))
        rates = rates.hstack(broods.select(SERIES)[brood]).with_columns(
            ser=ser.point, ser_se=se, ser_pse=100 * se / ser.point
        )
        return BroodRates(broods.with_columns(pl.col("group").list.first()), rates, caught, total)


def average_rates(
    limits: GroupLimits, by_brood: BroodRates, summary: Summary, *, paper: bool
) -> pl.DataFrame:
    """By stock, mark and fishery, as in the technical review's Tables 3-1 and 3-3.

    Like those, `ser` and `ser_pse` are means over the broods that the fishery caught. That runs
    high for a rare fishery, so `ser_all_broods` counts the other broods as 0. The limits are for
    the mean of these very broods, and say nothing of the spread among broods.
    """
    broods, rates, key = by_brood.broods, by_brood.rates, [*SERIES, "fishery"]
    # Each fish that the samples missed moves a brood's rate by this much.
    per_fish = reciprocal(by_brood.total.point)
    group, brood = broods["group"].to_numpy(), rates["brood"].to_numpy()
    escaped = limits.zero_bound(ESCAPEMENT, found=True)[group] * per_fish
    per_fish = per_fish * limits.fish_per_tag[group]
    of_series = (
        broods.with_columns(per_fish=per_fish, escaped=escaped)
        .group_by(SERIES)
        .agg(
            sum_of(pl.col("per_fish", "escaped")).name.suffix("_all_broods"),
            pl.col("group").first(),
            pl.col("lower_bound").any(),
            complete_broods=pl.len(),
        )
    )
    means = (
        rates.with_columns(per_fish=per_fish[brood], escaped=escaped[brood])
        .group_by(key)
        .agg(
            mean_of(pl.col("recoveries", "ser_pse")),
            sum_of(pl.col("per_fish", "escaped")),
            broods=pl.len(),
            total_recoveries=pl.col("recoveries").sum(),
            summed=sum_of(pl.col("ser")),
            independent=sum_of(pl.col("ser_se") ** 2),
        )
        .join(of_series, on=SERIES)
        .sort(*SERIES, "summed", "fishery", descending=[False, False, True, False])
    )
    sums = sums_by_key(means.select(key), rates.with_row_index("cell"), rates.height)
    summed = sum_of_shares(by_brood.caught, by_brood.total, brood, sums)
    if paper:
        summed = DeltaMethod().vary(summed.point, means["independent"].to_numpy())
    missed = z_value(summary.confidence) ** 2 * limits.usual_odds(means["group"], means["fishery"])
    for suffix, count in (("", "broods"), ("_all_broods", "complete_broods")):
        n = means[count].to_numpy().astype(float)
        mean = summed / n
        terms = LimitTerms(
            above=(1 - mean.point) * missed * means[f"per_fish{suffix}"].to_numpy() / n**2,
            below=mean.point * means[f"escaped{suffix}"].to_numpy() / n**2,
        )
        means = means.with_columns(summary.rate(f"ser{suffix}", mean, None, terms))
    return means


def precision_by_rate(by_brood: BroodRates) -> pl.DataFrame:
    """Mean PSE of small, middling and large rates, as in the technical review's Table 4-1."""
    classes = pl.DataFrame(RATE_CLASSES, schema=["above", "up_to", "ser_class"], orient="row")
    return (
        by_brood.rates.filter(pl.col("fishery") != ALL)
        .join(classes, how="cross")
        .filter(pl.col("ser").is_between("above", "up_to", closed="right"))
        .group_by(*SERIES, "above", "ser_class")
        .agg(mean_of(pl.col("recoveries", "ser_pse")), estimates=pl.len())
        .sort(*SERIES, "above")
    )
