"""Bias, coverage and width, and whether they meet their targets."""

from collections.abc import Sequence

import polars as pl

from wiretag.calibration.cases import SIZES, Case
from wiretag.selective.methods import METHODS

BAND_EDGES = (1, 5, 10, 20, 50)
BANDS = ("under 1", "1 to 5", "5 to 10", "10 to 20", "20 to 50", "50 or more")
SPARSE_BANDS = BANDS[:2]
LEAST_COVERAGE, MOST_COVERAGE = 0.93, 0.97
# How many Monte Carlo standard errors a coverage may lie outside its target.
ALLOWANCE = 2.0
FEWEST_TRIALS_JUDGED = 50
ROUNDING = 1e-9
ROW = ["estimate", "mark"]


def tally(trials: pl.DataFrame, replicate: pl.Expr) -> pl.DataFrame:
    """Sums for each replicate, estimate, stock and band. An estimate with no interval misses."""
    truth, given = pl.col("truth"), pl.col("value").is_not_null()
    slack = ROUNDING * truth.abs()
    words = pl.col("stock").str.split(" ").list
    band = pl.sum_horizontal(pl.col("expected_tags") >= edge for edge in BAND_EDGES)
    return trials.group_by(
        *ROW,
        size=words.get(1).cast(pl.Enum(list(SIZES))),
        species=words.get(2),
        band=pl.lit(pl.Series(BANDS, dtype=pl.Enum(BANDS))).gather(band),
        replicate=replicate,
    ).agg(
        pl.col("value", "expected_tags").sum(),
        asked=pl.len(),
        trials=given.sum(),
        truth=truth.filter(given).sum(),
        covered=truth.is_between(pl.col("low") - slack, pl.col("high") + slack).sum(),
        too_high=(pl.col("low") - slack > truth).sum(),
        width=(pl.col("high") - pl.col("low")).sum(),
    )


def _ratio_error(part: pl.Expr, whole: pl.Expr) -> pl.Expr:
    """The standard error of a ratio of sums, from replicates: their trials share their errors."""
    residual = part - part.sum() / whole.sum() * whole
    return (residual**2).sum().sqrt() / whole.sum()


def summarise(case: Case, tallies: pl.DataFrame, by: Sequence[str]) -> pl.DataFrame:
    """Bias and width are relative to the mean truth. `given` is the share that got an estimate."""
    trials, covered, truth = pl.col("trials"), pl.col("covered"), pl.col("truth")
    by_replicate = tallies.group_by(*ROW, *by, "replicate").agg(
        pl.exclude("size", "species", "band", *ROW, "replicate").sum()
    )
    is_method = pl.col("estimate").str.strip_suffix(" with bias").is_in(METHODS)
    return (
        by_replicate.group_by(*ROW, *by)
        .agg(
            trials.sum(),
            given=trials.sum() / pl.col("asked").sum(),
            expected_tags=pl.col("expected_tags").sum() / pl.col("asked").sum(),
            bias=pl.col("value").sum() / truth.sum() - 1,
            bias_se=_ratio_error(pl.col("value"), truth),
            coverage=covered.sum() / trials.sum(),
            coverage_se=_ratio_error(covered, trials),
            too_high=pl.col("too_high").sum() / trials.sum(),
            width=pl.col("width").sum() / truth.sum(),
        )
        .filter(trials > 0)
        .sort(is_method, *ROW, *by)
        .select(
            pl.lit(case.name).alias("case"),
            *ROW,
            *by,
            (case.met & (~is_method | pl.col("estimate").is_in(case.methods))).alias("met"),
            "trials",
            pl.when(pl.col(pl.Float64).is_finite()).then(pl.col(pl.Float64)).name.keep(),
        )
    )


def judge(bands: pl.DataFrame) -> pl.DataFrame:
    """Add the `verdict` on each band whose assumptions are met: ok, low or high.

    Sparse bands, and intervals that allow for bias, may cover as often as they like.
    """
    coverage = pl.col("coverage")
    # Where every trial covered, the spread between replicates says nothing of the error.
    at_least = (MOST_COVERAGE * (1 - MOST_COVERAGE) / pl.col("trials")).sqrt()
    margin = ALLOWANCE * pl.max_horizontal("coverage_se", at_least)
    capped = ~pl.col("band").is_in(SPARSE_BANDS) & ~pl.col("estimate").str.ends_with("with bias")
    verdict = (
        pl.when(coverage + margin < LEAST_COVERAGE)
        .then(pl.lit("low"))
        .when(capped, coverage - margin > MOST_COVERAGE)
        .then(pl.lit("high"))
        .otherwise(pl.lit("ok"))
    )
    judged = pl.col("met") & (pl.col("trials") >= FEWEST_TRIALS_JUDGED)
    return bands.with_columns(verdict=pl.when(judged).then(verdict))
