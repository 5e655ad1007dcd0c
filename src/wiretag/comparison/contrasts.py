"""The table of comparisons: each contrast's ratio in every measure and brood, and pooled."""

import numpy as np
import polars as pl

from wiretag.comparison.measures import CATCH_SHARE, Measure
from wiretag.comparison.ratios import (
    PRIOR_CODES,
    Pairs,
    chance_variance,
    pooled_ratios,
)
from wiretag.comparison.treatments import CONTRAST, Sides, pair_sides
from wiretag.schema import column
from wiretag.sums import long_sum_of
from wiretag.tables.analysis import ALL
from wiretag.tables.comparison import COMPARISONS, Note
from wiretag.tables.statuses import listing
from wiretag.uncertainty.quantity import Floats

MEASURE = ["measure", "fishery"]

LEAST_AREA_SHARE = 0.05
MARKS_DIFFER = 0.25


def _by_measure(pairs: pl.DataFrame, sides: Sides, measures: list[Measure]) -> pl.DataFrame:
    """A row for each pair and each measure that it has the fish for."""
    rows = pairs["side"].to_numpy(), pairs["side_reference"].to_numpy()
    level, reference = sides.sums.each(lambda v: v[rows[0]]), sides.sums.each(lambda v: v[rows[1]])
    chance = chance_variance(level, reference)
    usable = (level.x > 0) & (reference.x > 0) & (chance > 0)
    pair, measure = np.nonzero(usable)
    names = pl.DataFrame([(m.name, m.fishery) for m in measures], MEASURE, orient="row")

    def of_both(name: str, values: Floats) -> dict[str, Floats]:
        return {
            prefix + name: values[side[pair], measure]
            for prefix, side in zip(("", "reference_"), rows, strict=True)
        }

    x, reference_x = pl.col("x"), pl.col("reference_x")
    parts = pl.col("between") / x**2, pl.col("reference_between") / reference_x**2
    return (
        pairs[pair]
        .hstack(names[measure])
        .with_columns(
            order=measure,
            chance=chance[usable],
            **of_both("y", sides.sums.y),
            **of_both("x", sides.sums.x),
            **of_both("x_squares", sides.sums.x_squares),
            **of_both("recoveries", sides.tags),
            **of_both("codes", sides.codes),
            **of_both("between", sides.between),
            **of_both("degrees", sides.degrees),
            **of_both("stock_degrees", sides.stock_degrees),
        )
        .with_columns(
            squared_cv=pl.sum_horizontal("between", "reference_between")
            / pl.sum_horizontal("x_squares", "reference_x_squares"),
            between=parts[0] + parts[1],
            degrees=pl.min_horizontal("degrees", "reference_degrees"),
            stock_degrees=pl.min_horizontal("stock_degrees", "reference_stock_degrees").clip(
                PRIOR_CODES
            ),
            weight=x * reference_x / (x + reference_x),
            even=(pl.col("lacking") == pl.col("lacking_reference"))
            | (pl.col("measure") == CATCH_SHARE),
            unfinished=pl.col("unfinished") + pl.col("unfinished_reference") > 0,
        )
    )


def _mean(value: pl.Expr) -> pl.Expr:
    """Both sides give a brood the same weight (Mantel and Haenszel 1959)."""
    return long_sum_of(value * pl.col("weight")) / long_sum_of(pl.col("weight"))


def _fitted(rows: pl.DataFrame, confidence: float) -> pl.DataFrame:
    """One ratio for each contrast, measure and `brood_year`, which may be `all`."""
    key = [*CONTRAST, *MEASURE, "brood_year"]
    unmarked = _mean(pl.col("unmarked") - pl.col("unmarked_reference")).abs()
    cautions = {
        Note.ACROSS_STOCKS: (pl.col("matched") == ALL).any(),
        Note.ONE_BROOD: pl.col("pooled").any() & (pl.col("year").n_unique() == 1),
        Note.NO_REPLICATES: ~(pl.col("replicated") | pl.col("replicated_reference")).any(),
        Note.UNFINISHED: pl.col("unfinished").any(),
        Note.UNEVEN_ESCAPEMENT: ~pl.col("even").all(),
        Note.NO_ESCAPEMENT: (_mean(pl.col("lacking")) > 0.5) & pl.col("even").all(),
        Note.MARKS_DIFFER: unmarked > MARKS_DIFFER,
    }
    table = (
        rows.with_row_index("rows")
        .group_by(key, maintain_order=True)
        .agg(
            "rows",
            pl.col("order").first(),
            pl.col("^(reference_)?(codes|recoveries)$").sum(),
            broods=pl.col("year").n_unique(),
            value=_mean(pl.col("y") / pl.col("x")),
            reference_value=_mean(pl.col("reference_y") / pl.col("reference_x")),
            replicate_cv=_mean(pl.col("squared_cv")).sqrt(),
            **{note.name: holds for note, holds in cautions.items()},
        )
    )
    rows = rows[table["rows"].explode()]
    comparison = np.repeat(np.arange(table.height), table["rows"].list.len().to_numpy())
    arrays = rows.select(
        share=pl.col("y") / (pl.col("y") + pl.col("reference_y")),
        log_odds=(pl.col("x") / pl.col("reference_x")).log(),
        **{name: name for name in ("chance", "between", "degrees", "stock_degrees")},
    )
    found = pooled_ratios(Pairs(*(each.to_numpy() for each in arrays)), comparison, confidence)
    return table.with_columns(
        column("ratio", found.ratio),
        *(column(f"ratio_{name}", getattr(found, name)) for name in ("se", "low", "high")),
        column("p", found.p),
        note=listing({note: pl.col(note.name) for note in cautions}),
        incomplete=pl.col(Note.UNFINISHED.name) | pl.col(Note.UNEVEN_ESCAPEMENT.name),
    )


def _distribution(shares: pl.DataFrame) -> pl.DataFrame:
    """One test of all the areas' shares, by Simes's (1986) rule, and the overlap of the two."""
    p = pl.col("p").sort()
    return (
        shares.group_by(*CONTRAST, "brood_year")
        .agg(
            pl.col("broods", "^(reference_)?(codes|recoveries)$").max(),
            pl.col("note", "incomplete").sort_by("broods").last(),
            order=pl.col("first_share").first() - 0.5,
            p=(p * pl.len() / pl.int_range(1, pl.len() + 1)).min(),
            overlap=1 - (pl.col("gap").first() / 2),
        )
        .with_columns(measure=pl.lit("distribution"), fishery=pl.lit(ALL))
    )


def holm(p: pl.Expr) -> pl.Expr:
    """P-values that allow for how many were tested (Holm 1979)."""
    ordered = p.sort(nulls_last=True)
    scaled = (ordered * (p.count() - pl.int_range(pl.len()))).cum_max().clip(upper_bound=1)
    return scaled.gather(p.rank("ordinal") - 1)


def comparison_table(
    sides: Sides, measures: list[Measure], references: list[str], confidence: float
) -> pl.DataFrame:
    """The `COMPARISONS`. A contrast with no brood to go by has one empty row, which says why."""
    contrasts, pairs = pair_sides(sides.table, references)
    rows = _by_measure(pairs, sides, measures).rename({"brood_year": "year"})
    parts = [COMPARISONS.empty().with_columns(order=0.0, incomplete=False)]
    if rows.height:
        sound = pl.col("even") & ~pl.col("unfinished")
        pooled = rows.filter(sound | ~sound.any().over(*CONTRAST, *MEASURE))
        both = [
            rows.with_columns(brood_year=pl.col("year").cast(pl.String), pooled=False),
            pooled.with_columns(brood_year=pl.lit(ALL), pooled=True),
        ]
        parts += _with_distribution(pl.concat(both), confidence)
    table = pl.concat(parts, how="diagonal_relaxed")
    met = pairs.select(CONTRAST).unique().with_columns(note=pl.lit(Note.NO_TAGS))
    idle = (
        contrasts.join(table.filter(measure="sar"), on=CONTRAST, how="anti")
        .join(met, on=CONTRAST, how="left")
        .with_columns(
            pl.col("note").fill_null(Note.NO_BROOD),
            measure=pl.lit("sar"),
            fishery=pl.lit(ALL),
            brood_year=pl.lit(ALL),
            broods=0,
            incomplete=False,
            order=0.0,
        )
    )
    table = pl.concat([table, idle], how="diagonal_relaxed")
    return COMPARISONS.conform(table.sort(pl.col("stock") != ALL, *CONTRAST, "order", "brood_year"))


def in_order(table: pl.DataFrame, columns: list[str]) -> pl.DataFrame:
    """All of a run's comparisons, in the order of its columns and with `p_adjusted`."""
    is_tested = (pl.col("brood_year") == ALL) & (pl.col("measure") != CATCH_SHARE)
    return table.sort(pl.col("by").cast(pl.Enum(columns)), maintain_order=True).with_columns(
        p_adjusted=holm(pl.when(is_tested).then("p")).over("measure")
    )


def _with_distribution(rows: pl.DataFrame, confidence: float) -> list[pl.DataFrame]:
    """The fitted ratios, without the areas that caught next to none, and the test of all areas."""
    key = [*CONTRAST, "brood_year"]
    is_share = pl.col("measure") == CATCH_SHARE
    shares = rows.filter(is_share).with_columns(
        whole=long_sum_of(pl.col("weight") / pl.len().over(*key, "year", "matched")).over(key)
    )
    sides = (pl.col(f"{side}y") / pl.col(f"{side}x") for side in ("", "reference_"))
    by_area = shares.group_by(*key, "fishery").agg(
        (long_sum_of(each * pl.col("weight") / pl.col("whole")).alias(name))
        for name, each in zip(("of_level", "of_reference"), sides, strict=True)
    )
    by_area = by_area.with_columns(
        gap=long_sum_of((pl.col("of_level") - pl.col("of_reference")).abs()).over(key)
    )
    main = by_area.filter(
        pl.col("of_level") + pl.col("of_reference") >= 2 * LEAST_AREA_SHARE, brood_year=ALL
    )
    shown = rows.filter(is_share).join(main, on=[*CONTRAST, "fishery"], how="semi")
    fitted = _fitted(pl.concat([rows.filter(~is_share), shown]), confidence)
    areas = fitted.filter(is_share).join(by_area, on=[*key, "fishery"])
    areas = areas.with_columns(
        value="of_level", reference_value="of_reference", first_share=pl.col("order").min()
    )
    return [fitted.filter(~is_share), areas, _distribution(areas)]
