"""What double index groups show directly: their catches, their ratios and their returns."""

import numpy as np
import polars as pl

from wiretag.cohort.cells import IS_CATCH, IS_SELECTIVE, sums_by_key
from wiretag.selective.paired import Pairs
from wiretag.selective.returns import Returns, pooled_test
from wiretag.uncertainty.intervals import Allowance
from wiretag.uncertainty.quantity import Quantity
from wiretag.uncertainty.summary import Summary, column

MARKS = ("unmarked", "marked")
# A catch of 0 says nothing of how well it was sampled, so it gets no upper limit.
NONE_WITHOUT_TAGS = Allowance(above=np.nan)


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
    cells = (
        pairs.cells.with_columns(
            stage=pl.when(~IS_CATCH)
            .then(pl.lit("escapement"))
            .when(pairs.supplies_ratio)
            .then(pl.lit("fisheries")),
            carried=pairs.forward.carried,
        )
        .with_row_index("cell")
        .filter(pl.col("pair") >= 0, pl.col("stage").is_not_null(), pl.col("fish") > 0)
    )
    cells = cells.filter(IS_CATCH | pl.Series(pairs.comparable).gather(cells["pair"]))
    key, marked = ["pair", "age", "stage"], pl.col("mark") == "marked"
    keys = (
        cells.group_by(key)
        .agg(
            marked_tags=pl.col("tags").filter(marked).sum(),
            unmarked_tags=pl.col("tags").filter(~marked).sum(),
            carried=(pl.col("carried") * pl.col("fish")).filter(marked).sum()
            / pl.col("fish").filter(marked).sum(),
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
