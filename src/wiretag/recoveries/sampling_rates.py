"""How well each fishery, hatchery and spawning ground was sampled for a stock's tags."""

import polars as pl

from wiretag.fisheries.maps import IS_CATCH, UNMAPPED
from wiretag.recoveries.cells import CELLS
from wiretag.recoveries.strata import MOST_UNSAMPLED_ODDS, UNSAMPLED_ODDS
from wiretag.schema import NUMBER, Column, Table
from wiretag.sums import long_sum_of
from wiretag.tables.analysis import STOCK

PLACE = ["stock", "fishery"]
# A place counts for the stock's fish found there and for half a tag more, as in Jeffreys's prior.
WEIGHT = pl.col("estimated").fill_null(0) + (1 + pl.col("unsampled_odds")) / 2


SAMPLING = [UNSAMPLED_ODDS, Column("weight", NUMBER, "Its weight in a mean of those odds")]
SAMPLED_FISHERIES = Table(
    "sampled_fisheries",
    "The fisheries known to have been sampled when each group was of each age. Where strata are "
    "sampled unevenly, the odds are well above what their overall sampling rate implies.",
    CELLS.pick("group", "age", "run_year", "fishery", "kind", "category"),
    SAMPLING,
    key=["group", "age", "fishery"],
)
SAMPLED_PLACES = Table(
    "sampled_places",
    "Each stock's fisheries, hatcheries and spawning grounds, over all years.",
    [STOCK, *CELLS.pick("fishery", "kind")],
    SAMPLING,
)


def _tagged(groups: pl.DataFrame, cells: pl.DataFrame) -> pl.LazyFrame:
    fish, scale = pl.col("estimated"), pl.col("fish_per_tag")
    with_imputed = fish + pl.col("imputed")
    # The variance holds the spread of the estimates, but is reduced where totals have an error.
    by_count = fish / pl.col("in_hand").replace(0, None) - 1
    odds = pl.max_horizontal(pl.col("variance") / fish / scale, by_count)
    about = (groups[name].gather(cells["group"]) for name in ("stock", "fish_per_tag"))
    return (
        cells.lazy()
        .with_columns(about)
        .filter(fish > 0)
        .select(
            *PLACE,
            "run_year",
            "kind",
            "category",
            estimated=with_imputed / scale,
            unsampled_odds=((1 + odds) * with_imputed / fish - 1).clip(0, MOST_UNSAMPLED_ODDS),
        )
    )


def _pooled(tagged: pl.LazyFrame, *key: str, **others: pl.Expr) -> pl.LazyFrame:
    fish = pl.col("estimated")
    return tagged.group_by(key).agg(
        long_sum_of(fish),
        unsampled_odds=long_sum_of(pl.col("unsampled_odds") * fish) / long_sum_of(fish),
        **others,
    )


def _searched(groups: pl.LazyFrame, tagged: pl.LazyFrame, years: pl.LazyFrame) -> pl.LazyFrame:
    """Each stock's fisheries and years, with its `estimated` recoveries there over all years."""
    caught = tagged.filter(IS_CATCH, pl.col("fishery") != UNMAPPED)
    # A fishery that is terminal at only some ages counts as at sea.
    history = _pooled(caught, *PLACE, kind=pl.col("kind").min(), category=pl.col("category").min())
    history = history.rename({"unsampled_odds": "by_tags"})
    recorded = years.filter(
        "is_catch", pl.col("unsampled_odds").is_not_null(), pl.col("fishery") != UNMAPPED
    )
    by_strata = groups.select("stock", "species").unique().join(recorded, on="species")
    year = [*PLACE, "run_year"]
    return (
        by_strata.join(caught.select(year).unique(), on=year, how="full", coalesce=True)
        .join(history, on=PLACE, how="left")
        .filter(pl.col("at_sea") | pl.col("estimated").is_not_null())
        # A terminal fishery's strata are of many rivers, so the stock's own tags say more.
        .select(
            *year,
            "estimated",
            "category",
            pl.col("kind").fill_null("preterminal"),
            unsampled_odds=pl.when("at_sea").then("unsampled_odds").otherwise("by_tags"),
        )
    )


def sampling_tables(
    groups: pl.DataFrame, followed: pl.LazyFrame, cells: pl.DataFrame, years: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The `SAMPLED_FISHERIES` of the years `followed`, and the `SAMPLED_PLACES`.

    A fishery is known to have been sampled in a year from a tag of any brood of the stock, or
    from catch/sample records if it is at sea or has ever given the stock's tags.
    """
    tagged = _tagged(groups, cells)
    searched = _searched(groups.lazy(), tagged, years.lazy())
    sampled = followed.join(searched, on=["stock", "run_year"])
    odds = pl.col("unsampled_odds")
    usual = sampled.group_by(PLACE).agg(usual=(long_sum_of(odds) / odds.count()).fill_nan(None))
    places = (
        _pooled(tagged, *PLACE, "kind")
        .join(usual, on=PLACE, how="full", coalesce=True)
        .with_columns(
            pl.col("kind").fill_null("preterminal"),
            unsampled_odds=pl.coalesce("usual", "unsampled_odds"),
        )
    )
    # Sorted, since NumPy adds them up in the order of their rows.
    by_group, by_stock = pl.collect_all(
        [
            sampled.with_columns(weight=WEIGHT).sort("group", "unsampled_odds", "weight"),
            places.select(*PLACE, "kind", "unsampled_odds", weight=WEIGHT).sort(*PLACE, "kind"),
        ],
        engine="in-memory",
    )
    return SAMPLED_FISHERIES.conform(by_group), SAMPLED_PLACES.conform(by_stock)
