"""Which sets of tag codes are set against each other.

Levels are only ever compared within a brood. They are compared within a stock too, unless no stock
ever had both.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import sparse

from wiretag.comparison.measures import LACKS_ESCAPEMENT, Measure
from wiretag.comparison.ratios import (
    Sums,
    replicate_variance,
    stock_variance,
)
from wiretag.tables.analysis import ALL
from wiretag.tables.statuses import Status, sar_flagged
from wiretag.uncertainty.quantity import Floats, Index, Matrix, membership, reciprocal

FAMILY = ["by", "species", "stock"]
CONTRAST = [*FAMILY, "level", "reference"]
USUAL_REFERENCES = ["control", "reference", "standard"]


@dataclass(frozen=True)
class Sides:
    """The tag codes of one level and brood, in a stock or in `all`. Arrays go by measure too.

    `between` is the variance that the spread of its codes gives `x`, were `y` its equal.
    """

    table: pl.DataFrame
    sums: Sums
    tags: Floats
    codes: Floats
    between: Floats
    degrees: Floats
    stock_degrees: Floats


def _adding(table: pl.DataFrame, key: list[str]) -> tuple[pl.DataFrame, Matrix, Index]:
    """The distinct keys, the matrix that adds rows into them, and each row's."""
    keys = table.select(key).unique(maintain_order=True).with_row_index("number")
    found = (
        table.select(key).join(keys, on=key, how="left", maintain_order="left")["number"].to_numpy()
    )
    rows = np.arange(table.height)
    return keys.drop("number"), membership(found, rows, (keys.height, len(rows))), found


def form_sides(
    codes: pl.DataFrame, levels: pl.DataFrame, sums: Sums, tags: Floats, measures: list[Measure]
) -> Sides:
    """Add up the codes of each level, and find how much they differ among themselves."""
    about = codes.select(
        "species",
        "stock",
        "brood_year",
        listed=1.0,
        unfinished=sar_flagged(Status.UNFINISHED),
        lacking=LACKS_ESCAPEMENT,
        unmarked=pl.col("mark") == "unmarked",
    )
    members = levels.hstack(about[levels["position"]])
    position = members["position"].to_numpy()
    own = sums.each(lambda values: values[position])
    table, add, side = _adding(members, [*FAMILY, "brood_year", "level"])
    _, stocks, family = _adding(members, FAMILY)
    _, broods, brood = _adding(members, [*FAMILY, "brood_year"])
    in_stock, count = own.each(add.dot), add @ (own.x > 0).astype(float)
    replicates = own, in_stock.each(lambda values: values[side]), count[side]
    usual = np.array([measure.usual_cv for measure in measures])
    of_stock, stock_degrees = (each[family] for each in stock_variance(*replicates, stocks, usual))
    prior = (broods @ of_stock) / broods.sum(axis=1)[:, None]
    variance, degrees = (each[brood] for each in replicate_variance(*replicates, broods, prior))
    between = variance * own.x_squares
    by_code = (tags[position], own.x > 0, between, between / degrees, between / stock_degrees)
    if codes["stock"].n_unique() > 1:
        together = members.with_columns(stock=pl.lit(ALL))
        across, add_across, _ = _adding(together, table.columns)
        table, add = pl.concat([table, across]), sparse.vstack([add, add_across], format="csr")
    flags = ["listed", "unfinished", "lacking", "unmarked"]
    counts = add @ members.select(pl.col(flags).cast(pl.Float64)).to_numpy()
    table = table.with_columns(pl.from_numpy(counts, flags, orient="row")).with_row_index("side")
    tags, count, between, *by_degrees = (add @ each.astype(float) for each in by_code)
    return Sides(
        table.with_columns(
            pl.col(flags[1:]) / pl.col("listed"), replicated=pl.col("listed").max().over(FAMILY) > 1
        ),
        own.each(add.dot),
        tags,
        count,
        between,
        *(between * reciprocal(each) for each in by_degrees),
    )


def _references(sides: pl.DataFrame, asked: list[str]) -> pl.DataFrame:
    """For each family: the level asked for, a control, or the one in most broods with another."""
    met = pl.len().over(*FAMILY, "brood_year") > 1
    name = pl.col("level").str.to_lowercase()
    return (
        sides.with_columns(met=met)
        .group_by(*FAMILY, "level")
        .agg(pl.col("met").sum())
        .sort(
            ~name.is_in([each.lower() for each in asked]),
            ~name.is_in(USUAL_REFERENCES),
            -pl.col("met").cast(pl.Int64),
            pl.col("level").cast(pl.Float64, strict=False),
            "level",
        )
        .unique(FAMILY, keep="first")
        .select(*FAMILY, reference="level")
    )


def pair_sides(sides: pl.DataFrame, asked: list[str]) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Every contrast, and its pairs of sides: a level and its reference in one brood."""
    contrasts = (
        sides.select(*FAMILY, "level")
        .unique()
        .join(_references(sides, asked), on=FAMILY)
        .filter(pl.col("level") != pl.col("reference"))
    )
    others = sides.rename({"level": "reference"})

    def paired(wanted: pl.DataFrame, among: pl.Expr, key: list[str]) -> pl.DataFrame:
        levels = wanted.join(sides.filter(among), on=[*key, "level"], suffix="_matched")
        matched = levels.with_columns(matched="stock" if "stock" in key else "stock_matched")
        return matched.drop("stock_matched", strict=False).join(
            others.rename({"stock": "matched"}),
            on=["by", "species", "matched", "brood_year", "reference"],
            suffix="_reference",
        )

    is_all = pl.col("stock") == ALL
    within = paired(contrasts.filter(~is_all), ~is_all, FAMILY)
    in_each = paired(contrasts.filter(is_all), ~is_all, FAMILY[:2])
    apart = contrasts.filter(is_all).join(in_each, on=CONTRAST, how="anti")
    # Where one stock alone had both levels, a row for all stocks would only repeat its own.
    either_way: list[str | pl.Expr] = [
        *FAMILY[:2],
        "matched",
        pl.concat_list("level", "reference").list.sort(),
    ]
    repeats = in_each.filter(pl.col("matched").n_unique().over(CONTRAST) == 1).join(
        within, on=either_way, how="semi"
    )
    pairs = pl.concat(
        [within, in_each.join(repeats, on=CONTRAST, how="anti"), paired(apart, is_all, FAMILY)],
        how="diagonal",
    ).sort(*CONTRAST, "matched", "brood_year")
    return contrasts.join(repeats, on=CONTRAST, how="anti"), pairs
