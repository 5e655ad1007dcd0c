"""What double index groups show directly: their catches, their ratios and their returns."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from wiretag.fisheries.maps import IS_CATCH
from wiretag.measures.amounts import Amount, Difference
from wiretag.measures.parts import smolt_to_adult_return
from wiretag.measures.rows import Entries
from wiretag.measures.summary import Summary
from wiretag.recoveries.cells import IS_SELECTIVE, sums_by_key
from wiretag.schema import column
from wiretag.selective.equations import return_test
from wiretag.selective.paired import Pairs
from wiretag.sums import sum_of
from wiretag.tables.statuses import INCOMPLETE, Status
from wiretag.uncertainty.quantity import Floats, Mask, Quantity, reciprocal

# Broods differ by more than chance when their spread gives a standard error this much larger.
BEYOND_CHANCE = 1.2
MARKS = ("unmarked", "marked")


@dataclass(frozen=True)
class Returns:
    """Escapement per fish released, of each mark."""

    unmarked: Amount
    marked: Amount

    @staticmethod
    def of(pairs: Pairs, sampled: Quantity, usual: Floats, confidence: float) -> "Returns":
        """For each pair, from the fish in each cell with sampling error alone."""
        released = pairs.forward.solution.groups["released"].to_numpy()
        own_variance = Quantity.of(pairs.cells["variance"].to_numpy())
        rates = (
            smolt_to_adult_return(
                pairs.total(mark, ~IS_CATCH, sampled),
                pairs.total(mark, ~IS_CATCH, own_variance).point,
                released[sides],
                usual,
                confidence,
            )
            for mark, sides in zip(MARKS, (pairs.unmarked, pairs.marked), strict=True)
        )
        return Returns(*rates)

    def columns(self, known: Mask, summary: Summary) -> list[pl.Series]:
        """The two rates, and the test of their difference, which allows for binomial survival."""
        unmarked, marked = self.unmarked, self.marked
        survival = unmarked.process_variance + marked.process_variance
        difference = Difference(unmarked.quantity - marked.quantity, further_variance=survival)
        se = np.sqrt(difference.variance)
        z, p, detectable = return_test(difference.value, se, summary.confidence)
        values = {
            "return_z": z,
            "return_p": p,
            "detectable_difference": detectable,
            "detectable_relative_difference": detectable * reciprocal(marked.value),
        }
        return [
            *summary.interval("unmarked_return_rate", unmarked, known),
            *summary.interval("marked_return_rate", marked, known),
            *summary.interval("return_difference", difference, known),
            *(column(name, each, known) for name, each in values.items()),
        ]


def pooled_test(returns: Returns, stock: pl.Series, usable: Mask, summary: Summary) -> pl.DataFrame:
    """The test on the means of each stock's `usable` pairs."""
    rows = Entries(stock.to_frame()).by("stock", among=usable)
    count = rows.count(usable)
    means = Returns(
        *(each.mean(rows.members, count) for each in (returns.unmarked, returns.marked))
    )
    difference = returns.unmarked.value - returns.marked.value
    squares = rows.count(difference**2) - rows.count(difference) ** 2 / count
    between = np.sqrt(squares.clip(min=0) * reciprocal(count - 1) / count)
    spread = pl.col("between_broods_se")
    overstated = spread > BEYOND_CHANCE * pl.col("return_difference_se")
    return rows.keys.with_columns(
        *means.columns(count > 0, summary),
        column("between_broods_se", between, count > 1),
        broods=count,
    ).with_columns(between_broods_z=pl.when(overstated).then(pl.col("return_difference") / spread))


def pair_tables(
    pairs: Pairs, sampled: Quantity, usual: pl.DataFrame, summary: Summary
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """A row for each pair, and the return test pooled over each stock's complete broods.

    `sampled` is the fish in each cell with sampling error alone. `usual` is `usual_per_tag`.
    """
    complete = pairs.comparable & ~pairs.either_is(*INCOMPLETE)
    per_tag = pairs.table.select("stock").join(usual, on="stock", maintain_order="left")
    returns = Returns.of(pairs, sampled, per_tag["escapement"].to_numpy(), summary.confidence)
    seen, solution = ~pairs.side_is("marked", Status.NO_RECOVERIES), pairs.forward.solution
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
        *summary.interval("ratio_escapement", Amount(pairs.ratio(~IS_CATCH)), pairs.comparable),
        # A catch of 0 says nothing of how well it was sampled, so it gets no upper limit.
        *summary.interval("marked_selective_catch", Amount(selective, above=np.nan), seen),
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
        *summary.interval("ratio", Amount(unmarked_fish / marked_fish)),
        ratio_forward=pl.col("carried") * pl.col("unmarked_ratio"),
    )
