"""Simple exploitation rates and their precision, averaged over complete broods."""

import polars as pl

from wiretag.tables.analysis import ALL
from wiretag.uncertainty.intervals import logit_interval, z_value

RATE_CLASSES = ((0.0, 0.01, "0-1%"), (0.01, 0.05, "1-5%"), (0.05, 1.0, ">5%"))
SERIES = ["stock", "mark"]


def _brood_totals(exploitation: pl.DataFrame) -> pl.DataFrame:
    return exploitation.filter(
        pl.col("status") == "complete", pl.col("age") == ALL, pl.col("ser").is_not_null()
    )


def _limits(means: pl.DataFrame, name: str, confidence: float) -> list[pl.Expr]:
    """The sampling error of a mean of these very broods, not the spread among broods.

    A mean that rests on one brood keeps that brood's own limits, which allow for few tags.
    """
    value, se = means[name].to_numpy(), means[f"{name}_se"].to_numpy()
    pooled = logit_interval(value, se, z_value(confidence))
    return [
        pl.when(broods=1)
        .then(pl.col(f"own_{side}") * pl.col(name) / pl.col("ser"))
        .otherwise(pl.Series(limit, nan_to_null=True))
        .alias(f"{name}_{side}")
        for side, limit in zip(("low", "high"), pooled, strict=True)
    ]


def average_rates(exploitation: pl.DataFrame, confidence: float) -> pl.DataFrame:
    """By stock, mark and fishery, as in the technical review's Tables 3-1 and 3-3.

    Like those, `ser` and `ser_pse` are means over the broods that the fishery caught. That runs
    high for a rare fishery, so `ser_all_broods` counts the other broods as 0.
    """
    totals = _brood_totals(exploitation)
    broods = (
        totals.filter(fishery=ALL)
        .group_by(SERIES)
        .agg(complete_broods=pl.len(), any_bound=pl.col("lower_bound").any())
    )
    ser, spread = pl.col("ser"), (pl.col("ser_se") ** 2).sum().sqrt()
    means = (
        totals.filter(ser > 0)
        .join(broods, on=SERIES)
        .group_by(*SERIES, "fishery")
        .agg(
            broods=pl.len(),
            complete_broods=pl.col("complete_broods").first(),
            lower_bound=pl.col("any_bound").first(),
            recoveries=pl.col("recoveries").mean(),
            ser=ser.mean(),
            ser_se=spread / pl.len(),
            ser_pse=pl.col("ser_pse").mean(),
            ser_all_broods=ser.sum() / pl.col("complete_broods").first(),
            ser_all_broods_se=spread / pl.col("complete_broods").first(),
            total_recoveries=pl.col("recoveries").sum(),
            own_low=pl.col("ser_low").first(),
            own_high=pl.col("ser_high").first(),
        )
        .sort(*SERIES, "ser_all_broods", "fishery", descending=[False, False, True, False])
    )
    return means.with_columns(
        *_limits(means, "ser", confidence), *_limits(means, "ser_all_broods", confidence)
    ).drop("own_low", "own_high")


def precision_by_rate(exploitation: pl.DataFrame) -> pl.DataFrame:
    """Mean PSE of small, middling and large rates, as in the technical review's Table 4-1."""
    classes = pl.DataFrame(RATE_CLASSES, schema=["above", "up_to", "ser_class"], orient="row")
    return (
        _brood_totals(exploitation)
        .filter(pl.col("fishery") != ALL, pl.col("ser") > 0)
        .select(*SERIES, "ser", "ser_pse", "recoveries")
        .join(classes, how="cross")
        .filter(pl.col("ser").is_between("above", "up_to", closed="right"))
        .group_by(*SERIES, "above", "ser_class")
        .agg(pl.col("recoveries", "ser_pse").mean(), estimates=pl.len())
        .sort(*SERIES, "above")
        .drop("above")
    )
