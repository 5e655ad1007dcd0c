"""Which releases a biologist would call one stock, though RMIS codes them differently.

A part is the releases with the same hatchery, release water, run, age at release and parent stock
code. Parts are joined within one hatchery and river, unless they are of different runs or ages, or
are two parent stocks that were reared side by side.
"""

from collections import defaultdict
from collections.abc import Sequence

import polars as pl

from wiretag.assumptions import Assumptions
from wiretag.rmis.codes import FALL, OLDEST_AGE, UPRIVER_BRIGHT
from wiretag.settings.fields import matching
from wiretag.settings.rules import StockRule

# A change of parent stock may be recorded a year apart for two ponds. That is no sign of two
# stocks, if each has several broods of its own.
FEWEST_BROODS_TO_SHARE_ONE = 4
PROGRAMME = ["species", "hatchery", "place", "first_age"]


def side_by_side(broods: set[int], others: set[int]) -> bool:
    """Whether two parent stocks were reared in the same broods."""
    spared = min(len(broods), len(others)) >= FEWEST_BROODS_TO_SHARE_ONE
    return len(broods & others) > spared


def _runs(parts: pl.DataFrame) -> pl.DataFrame:
    """A blank run is the usual one of the same parents, or else the only one at that place."""
    run, same_parents = pl.col("run"), [*PROGRAMME, "parent"]
    also_fall = (run == UPRIVER_BRIGHT) & (run == FALL).any().over(same_parents)
    usual = run.sort_by(pl.col("broods").list.len(), run).drop_nulls().last()
    only = pl.when(run.drop_nulls().n_unique() == 1).then(run.drop_nulls().first())
    return parts.with_columns(
        run=pl.when(also_fall).then(pl.lit(FALL)).otherwise(run)
    ).with_columns(run=pl.coalesce(run, usual.over(same_parents), only.over(PROGRAMME)))


def principal_parts(parts: pl.DataFrame) -> dict[str, str]:
    """For the name of each part, that of the part of its stock with the most broods."""
    wild, water = pl.col("hatchery").is_null(), pl.col("release_water")
    # Wild fish of one parent stock are one population, whichever trap they passed.
    place = (
        pl.when(pl.col("in_river") | (wild & pl.col("parent").is_not_null()))
        .then(pl.coalesce("release_basin", water.str.head(8)))
        .otherwise(water)
    )
    lines = (
        _runs(parts.with_columns(place=place))
        .sort(-pl.col("broods").list.len().cast(pl.Int64), -pl.col("broods").list.max(), "part")
        .group_by(*PROGRAMME, "run", "parent", maintain_order=True)
        .agg("part", pl.col("broods").explode().unique(), water.first())
        # Two wild stocks may share a river, so only those of one water are compared.
        .with_columns(place=pl.when(wild).then(water).otherwise("place"))
        .sort(
            pl.col("parent").is_null(),
            -pl.col("broods").list.len().cast(pl.Int64),
            maintain_order=True,
        )
        .select(pl.struct(*PROGRAMME, "run").hash(), "parent", "part", "broods")
    )
    stocks: dict[int, dict[str, set[int]]] = defaultdict(dict)
    principals: dict[str, str] = {}
    for programme, parents, names, years in lines.iter_rows():
        found, broods = stocks[programme], set(years)
        fitting = (n for n, own in found.items() if not (parents and side_by_side(broods, own)))
        principal = next(fitting, names[0])
        found.setdefault(principal, set()).update(broods)
        principals |= dict.fromkeys(names, principal)
    return principals


def join_parts(parts: pl.DataFrame, assumptions: Assumptions) -> dict[str, str]:
    """The stock of each part.

    A part that the settings name without its principal stays apart, since they give it values of
    its own. A rule for another species, or for years in which the stock had no fish, gives none.
    """
    if not assumptions.settings.join_stocks:
        return {name: name for name in parts["part"]}
    stocks = principal_parts(parts)
    rules = [StockRule(stock=entry.match) for entry in assumptions.settings.stock]
    rules += [rule for book in (assumptions.rules, assumptions.lengths) for _, rule in book.rules]
    apart: set[str] = set()
    for patterns, species, years in {(r.stock, r.species, r.years) for r in rules if r.stock}:
        named = {name for each in patterns for name in matching(each, stocks, anywhere=True)}
        if alone := {name for name in named if stocks[name] not in named}:
            met = {stocks[name] for name in _alive(parts, species, years)}
            apart |= {name for name in alone if stocks[name] in met}
    return stocks | {name: name for name in apart}


def _alive(parts: pl.DataFrame, species: Sequence[str], years: Sequence[int]) -> pl.Series:
    """The parts that could have fish of these species in these years. Either may be empty."""
    if species:
        parts = parts.filter(pl.col("species").is_in(list(species)))
    if years:
        broods = {year - age for year in years for age in range(1, OLDEST_AGE + 1)}
        parts = parts.explode("broods").filter(pl.col("broods").is_in(list(broods)))
    return parts["part"]
