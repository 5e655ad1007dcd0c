"""What double index groups show directly: their catches, their ratios and their returns."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from wiretag.fisheries.maps import IS_CATCH
from wiretag.recoveries.cells import IS_SELECTIVE, sums_by_key
from wiretag.selective.equations import return_rate_variance, return_test
from wiretag.selective.paired import Pairs
from wiretag.sums import sum_of
from wiretag.uncertainty.intervals import LimitTerms, z_value
from wiretag.uncertainty.quantity import Floats, Mask, Quantity, membership, reciprocal
from wiretag.uncertainty.summary import Summary, column

# Broods differ by more than chance when their spread gives a standard error this much larger.
BEYOND_CHANCE = 1.2
MARKS = ("unmarked", "marked")
# A catch of 0 says nothing of how well it was sampled, so it gets no upper limit.
NONE_WITHOUT_TAGS = LimitTerms(above=np.nan)


@dataclass(frozen=True)
class Returns:
    """Escapement per fish released, and the variance of binomial survival in its difference."""

    unmarked: Quantity
    marked: Quantity
    process_variance: Floats

    @staticmethod
    def of(pairs: Pairs, sampled: Quantity) -> "Returns":
        """For each pair, from the fish in each cell with sampling error alone."""
        released = pairs.forward.solution.groups["released"].to_numpy()
        rates, process_variance = [], np.zeros(len(pairs))
        for mark, sides in (("unmarked", pairs.unmarked), ("marked", pairs.marked)):
            escaped = pairs.total(mark, ~IS_CATCH, sampled)
            rates.append(escaped / released[sides])
            survival = return_rate_variance(escaped.point, np.zeros(len(pairs)), released[sides])
            process_variance += survival.clip(min=0)
        return Returns(rates[0], rates[1], process_variance)

    def columns(self, known: Mask, summary: Summary) -> list[pl.Series]:
        """The two rates and the test of their difference."""
        difference = self.unmarked - self.marked
        se = np.sqrt(difference.variance() + self.process_variance)
        z, p, detectable = return_test(difference.point, se, summary.confidence)
        margin = z_value(summary.confidence) * se
        values = {
            "return_difference": difference.point,
            "return_difference_se": se,
            "return_difference_low": difference.point - margin,
            "return_difference_high": difference.point + margin,
            "return_z": z,
            "return_p": p,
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
            "pair",
            broods=pl.len(),
            between_broods_se=pl.col("difference").sort().std() / pl.len().sqrt(),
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
        sums @ returns.process_variance / count**2,
    )
    spread = pl.col("between_broods_se")
    overstated = spread > BEYOND_CHANCE * pl.col("return_difference_se")
    return stocks.with_columns(means.columns(count > 0, summary)).with_columns(
        between_broods_z=pl.when(overstated).then(pl.col("return_difference") / spread)
    )


def pair_tables(
    pairs: Pairs, sampled: Quantity, summary: Summary
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """A row for each pair, and the return test pooled over each stock's complete broods.

    `sampled` is the fish in each cell with sampling error alone.
    """
    complete = pairs.comparable & ~pairs.either_is("projected", "unfinished", "late_start")
    returns = Returns.of(pairs, sampled)
    seen, solution = ~pairs.side_is("marked", "no_recoveries"), pairs.forward.solution
    visual = IS_CATCH & pl.col("visual")
    catches = {
        "marked_mixed_bag_catch": pairs.total("marked", pl.col("regulation") == "mixed"),
        "unmarked_selective_landed": pairs.total("unmarked", IS_SELECTIVE),
        "marked_visual_catch": pairs.total("marked", visual),
        "unmarked_visual_catch": pairs.total("unmarked", visual),
    }
    selective = pairs.total("marked", IS_SELECTIVE, sampled)
    imputed = solution.by_group(solution.catch.imputed, IS_CATCH)[pairs.unmarked]
    table = pairs.table.select(
        "dit_group",
        *summary.amount("ratio_escapement", pairs.ratio(~IS_CATCH), pairs.comparable),
        *summary.amount("marked_selective_catch", selective, seen, NONE_WITHOUT_TAGS),
        *(column(name, fish.point, seen) for name, fish in catches.items()),
        *summary.count("unmarked_imputed_catch", imputed, seen),
        *returns.columns(pairs.comparable, summary),
        complete=complete,
    )
    return table, pooled_test(returns, pairs.table["stock"], complete, summary)


def ratio_path(pairs: Pairs, summary: Summary) -> pl.DataFrame:
    """The ratio seen at each age in fisheries and in the escapement, beside the forward one."""
    cells = pairs.cells.with_columns(
        stage=pl.when(~IS_CATCH)
        .then(pl.lit("escapement"))
        .when(pairs.supplies_ratio)
        .then(pl.lit("fisheries")),
        carried=pairs.forward.carried,
    ).filter(pl.col("pair") >= 0, pl.col("stage").is_not_null(), pl.col("estimated") > 0)
    cells = cells.filter(IS_CATCH | pl.Series(pairs.comparable).gather(cells["pair"]))
    key, marked = ["pair", "age", "stage"], pl.col("mark") == "marked"
    keys = (
        cells.group_by(key)
        .agg(
            marked_tags=pl.col("observed").filter(marked).sum(),
            unmarked_tags=pl.col("observed").filter(~marked).sum(),
            carried=sum_of((pl.col("carried") * pl.col("estimated")).filter(marked))
            / sum_of(pl.col("estimated").filter(marked)),
        )
        .filter(pl.col("marked_tags") > 0, pl.col("unmarked_tags") > 0)
        .sort("pair", "age", pl.col("stage") == "escapement")
    )
    unmarked_fish, marked_fish = (
        pairs.forward.observed.landed.combine(
            sums_by_key(keys.select(key), cells.filter(mark=mark), pairs.cells.height)
        )
        for mark in MARKS
    )
    about = pairs.table.select("dit_group", "unmarked_ratio")[keys["pair"]]
    return keys.hstack(about).select(
        "dit_group",
        "age",
        "stage",
        "marked_tags",
        "unmarked_tags",
        *summary.amount("ratio", unmarked_fish / marked_fish),
        ratio_forward=pl.col("carried") * pl.col("unmarked_ratio"),
    )
