"""Simple exploitation rates and their precision, averaged over complete broods."""

import polars as pl

from wiretag.cohort.exploitation import ALL

RATE_CLASSES = ((0.0, 0.01, "0-1%"), (0.01, 0.05, "1-5%"), (0.05, 1.0, ">5%"))
SERIES = ["stock", "mark"]


def _brood_totals(exploitation: pl.DataFrame) -> pl.DataFrame:
    return exploitation.filter(
        pl.col("status") == "complete", pl.col("age") == ALL, pl.col("ser").is_not_null()
    )


def average_rates(exploitation: pl.DataFrame) -> pl.DataFrame:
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
    return (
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
        )
        .sort(*SERIES, "ser_all_broods", "fishery", descending=[False, False, True, False])
    )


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
