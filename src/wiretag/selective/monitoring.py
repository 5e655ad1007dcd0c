"""What double index groups show directly: their ratios, and whether return rates differ."""

import numpy as np
import polars as pl

from wiretag.cohort.cells import sums_by_key
from wiretag.cohort.incidental import IS_CATCH, IS_SELECTIVE, holds
from wiretag.selective.estimators import detectable_multiple, p_value, return_rate_variance
from wiretag.selective.paired import Pairs
from wiretag.uncertainty.quantity import Mask, Quantity, membership, reciprocal
from wiretag.uncertainty.summary import Summary, column

MARKS = ("unmarked", "marked")


def _test_columns(
    difference: Quantity,
    chance: np.ndarray,
    marked_rate: np.ndarray,
    known: Mask,
    confidence: float,
) -> list[pl.Series]:
    se = np.sqrt(difference.variance() + chance)
    z, detectable = difference.point * reciprocal(se), detectable_multiple(confidence) * se
    values = {
        "return_difference": difference.point,
        "return_difference_se": se,
        "return_z": z,
        "return_p": np.array([p_value(each) for each in z]),
        "detectable_difference": detectable,
        "detectable_relative_difference": detectable * reciprocal(marked_rate),
    }
    return [column(name, each, known) for name, each in values.items()]


def pair_tables(
    pairs: Pairs, sampled: Quantity, summary: Summary
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """A row for each pair, and the return test pooled over each stock's complete broods.

    `sampled` is the fish in each cell with sampling error alone.
    """
    comparable = ~np.any(list(pairs.escapement_obstacles.values()), axis=0)
    complete = ~pairs.either_is("projected", "unfinished", "late_start")
    released = pairs.forward.solution.groups["released"].to_numpy()
    rates, chance = {}, np.zeros(len(pairs))
    for mark, sides in zip(MARKS, (pairs.unmarked, pairs.marked), strict=True):
        where = holds(pairs.cells, ~IS_CATCH & (pl.col("mark") == mark) & (pl.col("pair") >= 0))
        escaped = sampled.sum_by(pairs.cells["pair"].to_numpy(), len(pairs), where)
        rates[mark] = escaped / released[sides]
        chance += return_rate_variance(escaped.point, np.zeros(len(pairs)), released[sides]).clip(
            min=0
        )
    difference = rates["unmarked"] - rates["marked"]
    seen = ~pairs.side_is("marked", "no_recoveries")
    solution = pairs.forward.solution
    visual = IS_CATCH & pl.col("visual")
    table = pairs.table.select(
        "dit_group",
        *summary.amount("ratio_escapement", pairs.ratio(~IS_CATCH), comparable),
        *summary.count(
            "marked_selective_catch",
            sampled.sum_by(
                pairs.cells["pair"].to_numpy(),
                len(pairs),
                holds(
                    pairs.cells, IS_SELECTIVE & (pl.col("mark") == "marked") & (pl.col("pair") >= 0)
                ),
            ),
            seen,
        ),
        column(
            "marked_mixed_bag_catch",
            pairs.total("marked", pl.col("regulation") == "mixed").point,
            seen,
        ),
        column("unmarked_selective_landed", pairs.total("unmarked", IS_SELECTIVE).point, seen),
        column("marked_visual_catch", pairs.total("marked", visual).point, seen),
        column("unmarked_visual_catch", pairs.total("unmarked", visual).point, seen),
        *summary.count(
            "unmarked_imputed_catch",
            solution.by_group(solution.catch.imputed, IS_CATCH)[pairs.unmarked],
            seen,
        ),
        *(column(f"{mark}_return_rate", rates[mark].point, comparable) for mark in MARKS),
        *_test_columns(difference, chance, rates["marked"].point, comparable, summary.confidence),
        complete=complete & comparable,
    )
    members = (
        pairs.table.select("stock", table["return_difference"])
        .with_row_index("pair")
        .filter(comparable & complete)
    )
    spread = pl.col("return_difference").std() / pl.len().sqrt()
    stocks = (
        members.group_by("stock")
        .agg("pair", broods=pl.len(), between_broods_se=spread)
        .sort("stock")
    )
    found = stocks.with_row_index("position").explode("pair")
    means = membership(
        found["position"].to_numpy(), found["pair"].to_numpy(), (stocks.height, len(pairs))
    )
    count = stocks["broods"].to_numpy().astype(float)
    mean_rates = {mark: means @ rates[mark].point / count for mark in MARKS}
    pooled = stocks.select(
        "stock",
        "broods",
        *(column(f"{mark}_return_rate", mean_rates[mark]) for mark in MARKS),
        *_test_columns(
            difference.combine(means) / count,
            means @ chance / count**2,
            mean_rates["marked"],
            count > 0,
            summary.confidence,
        ),
        "between_broods_se",
    )
    return table, pooled


def ratio_path(pairs: Pairs, summary: Summary) -> pl.DataFrame:
    """The ratio seen at each age in fisheries and in the escapement, beside the forward one."""
    comparable = ~np.any(list(pairs.escapement_obstacles.values()), axis=0)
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
    cells = cells.filter(IS_CATCH | pl.Series(comparable).gather(cells["pair"]))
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
