"""Smolt-to-adult return (SAR) by tag code and by group, and age and length at return."""

import numpy as np
import polars as pl

from wiretag.groups.tag_codes import HAS_LIFE_HISTORY
from wiretag.recoveries.by_code import CAUGHT, add_by
from wiretag.recoveries.cells import holds
from wiretag.rmis.codes import LENGTHS
from wiretag.sums import long_sum_of, sum_of
from wiretag.tables.analysis import ALL
from wiretag.uncertainty.intervals import LimitTerms, ratio_variance, root_interval, z_value
from wiretag.uncertainty.quantity import Floats, Mask, reciprocal
from wiretag.uncertainty.summary import Summary

OF_AGE = ~pl.col("too_young")
ADULT = ~pl.col("jack")
# The sum of the squares of the estimates. Over their sum, it is what a tag typically stands for.
SQUARES = long_sum_of(pl.col("variance") + pl.col("estimated")).alias("squares")
COUNTED_IN = {
    "sar": pl.lit(True),
    "sar_adults": ADULT,
    "sar_escapement": ~CAUGHT,
    "sar_escapement_adults": ~CAUGHT & ADULT,
    "sar_chosen": pl.col("chosen"),
}


def smolt_to_adult_return(
    fish: Floats, variance: Floats, released: Floats
) -> tuple[Floats, Floats, Floats]:
    """Fish per tagged fish released, its sampling variance, and its binomial variance."""
    per_fish = reciprocal(released)
    rate = fish * per_fish
    return rate, variance * per_fish**2, rate * (1 - rate).clip(min=0) * per_fish


def _sums_for(units: pl.DataFrame, rows: pl.DataFrame, key: str, where: pl.Expr) -> pl.DataFrame:
    """The sum of the `rows` of each of the `units`, in their order."""
    found = units.select(key).join(
        add_by(rows, [key], SQUARES, where=where), on=key, how="left", maintain_order="left"
    )
    return found.fill_null(0)


def sar_columns(
    units: pl.DataFrame, rows: pl.DataFrame, key: str, summary: Summary, *, chosen: bool
) -> list[pl.Series]:
    """Every SAR of groups or tag codes, from their rows of `BY_CODE`.

    The limits are for the chance that a fish returns, so they are not zero wide where every fish
    was counted. They allow for missed fish by what a tag of the stock usually stands for.
    """
    released = units["tagged_released"].fill_null(0).to_numpy()
    # Of a young brood with no tag yet, 0 would say nothing.
    too_soon = holds(units, pl.col("sar_flag").str.starts_with("no_recoveries unfinished"))
    columns = []
    for name, counted in COUNTED_IN.items():
        known: Mask = (released > 0) & ~too_soon & (chosen or name != "sar_chosen")
        if name.endswith("adults"):
            known &= holds(units, HAS_LIFE_HISTORY)
        sums = _sums_for(units, rows, key, counted & OF_AGE).with_columns(units["stock"])
        squares, fish = pl.col("squares"), pl.col("estimated")
        usual = (sum_of(squares) / sum_of(fish)).over("stock")
        weight = np.fmax(*sums.select(own=squares / fish, usual=usual).to_numpy().T)
        rate, sampling, binomial = smolt_to_adult_return(
            sums["estimated"].to_numpy(), sums["variance"].to_numpy(), released
        )
        missed = z_value(summary.confidence) ** 2 * weight * reciprocal(released)
        # A brood with no tags at all may not have been downloaded, so it gets no upper limit.
        terms = LimitTerms(binomial, np.where(units["status"] == "no_recoveries", np.nan, missed))
        columns += summary.of_variance(name, rate, sampling, known, terms, form=root_interval)
    return columns


def tag_code_table(
    codes: pl.DataFrame, rows: pl.DataFrame, summary: Summary, *, chosen: bool
) -> pl.DataFrame:
    """For codes that have their number in `code`."""
    parts = {
        name: _sums_for(codes, rows, "code", where & OF_AGE)
        for name, where in (("landed", CAUGHT), ("escapement", ~CAUGHT))
    }
    both = parts["landed"].drop("code") + parts["escapement"].drop("code")
    return codes.with_columns(
        *(sums["estimated"].alias(name) for name, sums in parts.items()),
        *(sums["variance"].sqrt().alias(f"{name}_se") for name, sums in parts.items()),
        *sar_columns(codes, rows, "code", summary, chosen=chosen),
        recoveries=both["observed"],
        unexpanded_tags=both["unexpanded_tags"],
        too_young=_sums_for(codes, rows, "code", ~OF_AGE)["estimated"],
    )


def share_columns(
    name: str, parts: pl.DataFrame, summary: Summary, known: Mask | None = None
) -> list[pl.Series]:
    """The share that sums from `add_by` are of their `whole`, whose variance is `in_whole`."""
    fish, variance, whole, in_whole = (
        parts[each].to_numpy() for each in ("estimated", "variance", "whole", "in_whole")
    )
    whole = np.where(whole > 0, whole, np.nan)
    share = fish / whole
    spread = ratio_variance(share, whole, variance, in_whole, variance)
    # Wilson's term, for the fish of the part and of the rest that the samples missed.
    z, rest = z_value(summary.confidence), whole - fish
    odds = variance * reciprocal(fish)
    in_rest = np.where(rest > 1e-9 * whole, (in_whole - variance) * reciprocal(rest), odds)
    terms = LimitTerms.of_share(
        fish, whole, LimitTerms(above=z**2 * odds), LimitTerms(above=z**2 * in_rest.clip(min=0))
    )
    shown = (fish > 0) & (whole > 0) & (True if known is None else known)
    return summary.of_variance(name, np.nan_to_num(share), spread, shown, terms, is_rate=True)


def age_table(rows: pl.DataFrame, summary: Summary) -> pl.DataFrame:
    """The escapement of each `group` by age and in all, with the lengths of its fish."""
    rows = rows.filter(~CAUGHT).with_columns(pl.col("length_code").cast(pl.String).fill_null("?"))
    usual = (
        rows.group_by("group", "length_code")
        .agg(pl.col("measured").sum())
        .filter(pl.col("measured") > 0)
        .sort("measured", "length_code", descending=[False, True])
        .unique("group", keep="last")
        .select("group", length_type="length_code")
    )
    lengths = pl.col("measured", "length_sum", "length_squares")
    rows = rows.join(usual, on="group", how="left")
    rows = rows.with_columns(lengths * pl.col("length_code").eq_missing(pl.col("length_type")))
    by_age = add_by(rows, ["group", "age"], lengths.sum())
    fish, age = pl.col("estimated"), pl.col("age")
    mean = sum_of(fish * age) / sum_of(fish)
    ages = by_age.group_by("group").agg(
        mean_age=mean.fill_nan(None),
        mean_age_se=(sum_of(pl.col("variance") * (age - mean) ** 2).sqrt() / sum_of(fish)).fill_nan(
            None
        ),
    )
    totals = add_by(rows, ["group"], lengths.sum()).join(ages, on="group")
    table = (
        pl.concat([by_age, totals], how="diagonal")
        .join(totals.select("group", whole="estimated", in_whole="variance"), on="group")
        .join(usual, on="group", how="left")
        .sort("group", "age", nulls_last=True)
    )
    measured, total = pl.col("measured"), pl.col("length_sum")
    spread = ((pl.col("length_squares") - total**2 / measured) / (measured - 1)).clip(0).sqrt()
    return table.with_columns(
        *share_columns("share", table, summary, table["age"].is_not_null().to_numpy()),
        age.cast(pl.String).fill_null(ALL),
        pl.col("length_type").replace(LENGTHS | {"?": "not stated"}),
        recoveries="observed",
        escapement="estimated",
        escapement_se=pl.col("variance").sqrt(),
        mean_length=pl.when(measured > 0).then(total / measured),
        mean_length_se=pl.when(measured > 1).then(spread / measured.sqrt()),
        length_sd=pl.when(measured > 1).then(spread),
    )
