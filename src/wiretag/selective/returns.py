"""Whether the unmarked side of a double index group returned at another rate than the marked."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from wiretag.cohort.cells import IS_CATCH
from wiretag.selective.equations import detectable_multiple, p_value, return_rate_variance
from wiretag.selective.paired import Pairs
from wiretag.uncertainty.intervals import z_value
from wiretag.uncertainty.quantity import Floats, Mask, Quantity, membership, reciprocal
from wiretag.uncertainty.summary import Summary, column


@dataclass(frozen=True)
class Returns:
    """Escapement per fish released, and the variance of binomial survival in its difference."""

    unmarked: Quantity
    marked: Quantity
    chance: Floats

    @staticmethod
    def of(pairs: Pairs, sampled: Quantity) -> "Returns":
        """For each pair, from the fish in each cell with sampling error alone."""
        released = pairs.forward.solution.groups["released"].to_numpy()
        rates, chance = [], np.zeros(len(pairs))
        for mark, sides in (("unmarked", pairs.unmarked), ("marked", pairs.marked)):
            escaped = pairs.total(mark, ~IS_CATCH, sampled)
            rates.append(escaped / released[sides])
            survival = return_rate_variance(escaped.point, np.zeros(len(pairs)), released[sides])
            chance += survival.clip(min=0)
        return Returns(rates[0], rates[1], chance)

    def columns(self, known: Mask, summary: Summary) -> list[pl.Series]:
        """The two rates and the test of their difference."""
        difference = self.unmarked - self.marked
        se = np.sqrt(difference.variance() + self.chance)
        z, margin = difference.point * reciprocal(se), z_value(summary.confidence) * se
        detectable = detectable_multiple(summary.confidence) * se
        values = {
            "return_difference": difference.point,
            "return_difference_se": se,
            "return_difference_low": difference.point - margin,
            "return_difference_high": difference.point + margin,
            "return_z": z,
            "return_p": np.array([p_value(each) for each in z]),
            "detectable_difference": detectable,
            "detectable_relative_difference": detectable * reciprocal(self.marked.point),
        }
        return [
            *summary.rate("unmarked_return_rate", self.unmarked, known),
            *summary.rate("marked_return_rate", self.marked, known),
            *(column(name, each, known) for name, each in values.items()),
        ]


def pooled_test(returns: Returns, stock: pl.Series, usable: Mask, summary: Summary) -> pl.DataFrame:
    """The test on the means of each stock's `usable` pairs."""
    difference = returns.unmarked.point - returns.marked.point
    stocks = (
        pl.DataFrame({"stock": stock, "difference": difference})
        .with_row_index("pair")
        .filter(usable)
        .group_by("stock")
        .agg(
            "pair", broods=pl.len(), between_broods_se=pl.col("difference").std() / pl.len().sqrt()
        )
        .sort("stock")
    )
    found = stocks.with_row_index("position").explode("pair")
    sums = membership(
        found["position"].to_numpy(), found["pair"].to_numpy(), (stocks.height, len(stock))
    )
    count = stocks["broods"].to_numpy().astype(float)
    means = Returns(
        returns.unmarked.combine(sums) / count,
        returns.marked.combine(sums) / count,
        sums @ returns.chance / count**2,
    )
    return stocks.select("stock", "broods", *means.columns(count > 0, summary), "between_broods_se")
