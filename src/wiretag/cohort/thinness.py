"""How thinly the places that a stock's fish met were sampled.

`missed` is the fish left out of a sample for each one in it, averaged over the fish. Where strata
are sampled unevenly, it is well above what their overall sample rate implies.
"""

import polars as pl

from wiretag.cohort.cells import IS_CATCH
from wiretag.cohort.completeness import years_followed
from wiretag.cohort.fisheries import UNMAPPED
from wiretag.cohort.sampled import MOST_MISSED_PER_TAG

PLACE = ["stock", "fishery"]
# A place counts for the stock's fish found there and for half a tag more, as in Jeffreys's prior.
WEIGHT = pl.col("fish").fill_null(0) + (1 + pl.col("missed")) / 2


def _tagged(groups: pl.DataFrame, cells: pl.DataFrame) -> pl.LazyFrame:
    fish, scale = pl.col("fish"), pl.col("fish_per_tag")
    with_hidden = pl.sum_horizontal(pl.col("^(fish|hidden)$"))
    # The variance holds the spread of the estimates, but is reduced where totals have an error.
    missed = pl.max_horizontal(pl.col("variance") / fish / scale, fish / pl.col("floor") - 1)
    about = (groups[name].gather(cells["group"]) for name in ("stock", "fish_per_tag"))
    return (
        cells.lazy()
        .with_columns(about)
        .filter(fish > 0)
        .select(
            *PLACE,
            "run_year",
            "kind",
            fish=with_hidden / scale,
            missed=((1 + missed) * with_hidden / fish - 1).clip(0, MOST_MISSED_PER_TAG),
        )
    )


def _pooled(tagged: pl.LazyFrame, *key: str) -> pl.LazyFrame:
    fish = pl.col("fish")
    return tagged.group_by(key).agg(fish.sum(), missed=pl.col("missed").dot(fish) / fish.sum())


def _searched(groups: pl.LazyFrame, tagged: pl.LazyFrame, years: pl.LazyFrame) -> pl.LazyFrame:
    """Each stock's fisheries and years, with the stock's `fish` there over all years."""
    caught = tagged.filter(IS_CATCH, pl.col("fishery") != UNMAPPED)
    history = _pooled(caught, *PLACE).rename({"missed": "by_tags"})
    recorded = years.filter(
        "is_catch", pl.col("missed").is_not_null(), pl.col("fishery") != UNMAPPED
    )
    by_strata = groups.select("stock", "species").unique().join(recorded, on="species")
    year = [*PLACE, "run_year"]
    return (
        by_strata.join(caught.select(year).unique(), on=year, how="full", coalesce=True)
        .join(history, on=PLACE, how="left")
        .filter(pl.col("at_sea") | pl.col("fish").is_not_null())
        # A terminal fishery's strata are of many rivers, so the stock's own tags say more.
        .select(*year, "fish", missed=pl.when("at_sea").then("missed").otherwise("by_tags"))
    )


def thinness_tables(
    groups: pl.DataFrame, cells: pl.DataFrame, years: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """`missed` and `weight`: by group, age and sampled fishery, and by stock and kind of place.

    A fishery is known to have been sampled in a year from a tag of any brood of the stock, or
    from catch/sample records if it is at sea or has ever given the stock's tags.
    """
    tagged = _tagged(groups, cells)
    searched = _searched(groups.lazy(), tagged, years.lazy())
    sampled = years_followed(groups).join(searched, on=["stock", "run_year"])
    usual = sampled.group_by(PLACE).agg(usual=pl.col("missed").mean())
    places = (
        _pooled(tagged, *PLACE, "kind")
        .join(usual, on=PLACE, how="full", coalesce=True)
        .with_columns(
            pl.col("kind").fill_null("preterminal"), missed=pl.coalesce("usual", "missed")
        )
    )
    by_group, by_stock = pl.collect_all(
        [
            sampled.select("group", "age", "fishery", "missed", weight=WEIGHT),
            places.select("stock", "kind", "missed", weight=WEIGHT),
        ],
        engine="in-memory",
    )
    return by_group, by_stock
