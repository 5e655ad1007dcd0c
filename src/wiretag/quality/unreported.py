"""The run years in which a site's escapement seems not to have been reported."""

import numpy as np
import polars as pl

from wiretag.fisheries.maps import ESCAPEMENT, HOME
from wiretag.recoveries.tallies import SEEN
from wiretag.rmis.codes import SPECIES, gear_of
from wiretag.schema import YEARS
from wiretag.tables.analysis import FEW_TAGS
from wiretag.uncertainty.quantity import Floats, Mask

# A year's escapement is missing when it falls this far short of what its catch foretells, and is
# also low for its releases, so that a surge in catch alone does not look like it...
SHORTFALL = 0.1
SHORTFALL_FROM_RELEASES = 0.5
FEWEST_EXPECTED_FROM_CATCH = 20
# ...or when there is none at all although the releases should have brought back this many tags...
FEWEST_EXPECTED_FROM_RELEASES = 50
# ...or when its whole state or province, after years of many tag codes, all but stops reporting.
FEWEST_CODES_IN_A_STATE = 20
FEWEST_YEARS_IN_A_STATE = 6
# The weight that "usual" keeps on each earlier year.
MEMORY = 0.75


def unreported_years(
    groups: pl.DataFrame, tallies: pl.DataFrame, recoveries: pl.DataFrame, given: pl.DataFrame
) -> pl.DataFrame:
    """Pairs of `site` and `run_year` that any of the three tests finds."""
    found = (
        missing_years(groups, tallies),
        years_after_silence(groups, recoveries),
        years_not_given(groups, tallies, given),
    )
    return pl.concat(each.cast({"run_year": YEARS}) for each in found).unique()


def missing_escapement(escapement: Floats, catch: Floats, released: Floats) -> Mask:
    """Which years lack their usual escapement, from tag counts by year, site and age.

    A year that is found wanting does not count towards what is usual, so a run of them is noticed
    to its end.
    """
    usual = np.zeros((3, *escapement.shape[1:]))
    missing = np.zeros(escapement.shape[:2], dtype=bool)
    for year, seen in enumerate(escapement.sum(axis=2)):
        # With no escapement at all, an age not yet seen is taken to be like the others. That is
        # too rough to judge a low count by, since jacks return in numbers but are seldom caught.
        overall = usual[0].sum(axis=1, keepdims=True) / (usual[1].sum(axis=1, keepdims=True) + 1)
        per_catch = np.where(
            usual.any(axis=0), usual[0] / (usual[1] + 1), overall * (seen == 0)[:, None]
        )
        from_catch = (catch[year] * per_catch).sum(axis=1)
        from_releases = (released[year] * usual[0] / (usual[2] + 1)).sum(axis=1)
        missing[year] = (from_catch >= FEWEST_EXPECTED_FROM_CATCH) & (seen < SHORTFALL * from_catch)
        missing[year] &= (seen < SHORTFALL_FROM_RELEASES * from_releases) | (from_releases == 0)
        missing[year] |= (from_releases >= FEWEST_EXPECTED_FROM_RELEASES) & (seen == 0)
        counted = ~missing[year] & (seen > 0)
        latest = np.stack([escapement[year], catch[year], released[year]])
        usual[:, counted] = MEMORY * usual[:, counted] + latest[:, counted]
    return missing


def missing_years(groups: pl.DataFrame, tallies: pl.DataFrame) -> pl.DataFrame:
    """Pairs of `site` and `run_year` whose escapement seems not to have been reported."""
    sites = groups["site"].rank("dense").to_numpy().astype(np.int64) - 1
    first_years = (groups["brood_year"] + groups["first_age"]).to_numpy()
    last_years = np.zeros(sites.max() + 1, np.int64)
    np.maximum.at(last_years, sites, groups["last_year"].to_numpy())
    last_year = last_years.max()
    start = min(first_years.min(), last_year)
    ages = int((groups["oldest_age"] - groups["first_age"]).to_numpy().max()) + 1
    counts = np.zeros((3, last_year - start + 1, sites.max() + 1, ages))

    def count(layer: int, group: np.ndarray, age: np.ndarray, tags: np.ndarray) -> None:
        year = first_years[group] + age - start
        inside = (year <= last_year - start) & (age >= 0) & (age < ages)
        np.add.at(counts[layer], (year[inside], sites[group][inside], age[inside]), tags[inside])

    seen = (
        tallies.lazy()
        .filter(pl.col("counted_as").is_in(SEEN))
        .group_by(
            "group",
            escaped=pl.col("kind").is_in(ESCAPEMENT),
            age=pl.col("run_year") - pl.col("brood_year") - pl.col("first_age"),
        )
        .agg(pl.col("observed").sum())
        .collect()
    )
    for layer, part in enumerate([seen.filter("escaped"), seen.filter(~pl.col("escaped"))]):
        count(layer, *(part[name].to_numpy() for name in ("group", "age", "observed")))
    # Groups with no recoveries at all may simply not have been downloaded.
    present = seen["group"].unique().to_numpy()
    released = groups["tagged_released"].fill_null(0).to_numpy()[present]
    for age in range(ages):
        count(2, present, np.full(len(present), age), released)
    # Past a site's own records, other sites' years would make it seem to lack escapement.
    on_file = np.arange(start, last_year + 1)[:, None] <= last_years
    years, positions = np.nonzero(missing_escapement(*counts) & on_file)
    return pl.DataFrame(
        {"site": groups["site"].unique().sort().gather(positions), "run_year": years + start}
    )


def years_not_given(
    groups: pl.DataFrame, tallies: pl.DataFrame, given: pl.DataFrame
) -> pl.DataFrame:
    """Pairs of `site` and `run_year` with catch but no escapement, where the user gives others."""
    sites = groups["site"].gather(given["group"]).unique()
    if sites.is_empty():
        return pl.DataFrame(schema={"site": pl.UInt64, "run_year": YEARS})
    grown = pl.col("age") > pl.col("first_age")
    return (
        tallies.with_columns(groups["site"].gather(tallies["group"]))
        .filter(pl.col("counted_as").is_in(SEEN), pl.col("site").is_in(sites.implode()))
        .group_by("site", "run_year")
        .agg(
            caught=pl.col("observed").filter(grown).sum(),
            escaped=(pl.col("category") == HOME).any(),
        )
        .filter(pl.col("caught") >= FEW_TAGS, ~pl.col("escaped"))
        .select("site", "run_year")
    )


def silent_states(recoveries: pl.DataFrame) -> pl.DataFrame:
    """Each `state` with many tag codes in the escapement, and the year when that stopped."""
    codes = [code for code in map(str, range(50, 70)) if gear_of(code) == "escapement"]
    found = (
        recoveries.lazy()
        .filter(pl.col("fishery").is_in(codes))
        .select("species", "recovery_location_code", "run_year", "tag_code")
        .unique()
        .with_columns(
            pl.col("species").cast(pl.String).replace(SPECIES),
            state=pl.col("recovery_location_code").cast(pl.String).str.head(1),
        )
    )
    codes_seen, state = pl.col("codes"), ["species", "state"]
    many = codes_seen >= FEWEST_CODES_IN_A_STATE
    most_later = codes_seen.shift(-1, fill_value=0).cum_max(reverse=True)
    return (
        found.group_by(*state, last_reported="run_year")
        .agg(codes=pl.col("tag_code").n_unique())
        .sort("last_reported")
        .filter(
            many,
            (many.sum() >= FEWEST_YEARS_IN_A_STATE).over(state),
            (most_later < SHORTFALL * codes_seen).over(state),
        )
        .collect()
    )


def years_after_silence(groups: pl.DataFrame, recoveries: pl.DataFrame) -> pl.DataFrame:
    """Pairs of `site` and `run_year` after the site's state or province stopped reporting."""
    years = pl.int_ranges(pl.col("last_reported") + 1, pl.col("last_in_files") + 1)
    return (
        groups.with_columns(state=pl.col("release_location_code").str.head(1))
        .unique(["site", "state"])
        .join(silent_states(recoveries), on=["species", "state"])
        .select("site", run_year=years)
        .explode("run_year")
    )
