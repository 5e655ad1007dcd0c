"""Which years of each brood can be relied on, and so whether its rates can."""

import numpy as np
import polars as pl

from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.fisheries.maps import ESCAPEMENT
from wiretag.groups.tag_codes import TAG_GROUPS
from wiretag.messages import as_ranges
from wiretag.recoveries.tallies import SEEN
from wiretag.rmis.codes import SPECIES, gear_of
from wiretag.schema import COUNT, FLAG, YEARS, Column
from wiretag.settings.model import Cohort
from wiretag.tables.analysis import GROUPS
from wiretag.uncertainty.quantity import Floats, Mask

WITHHELD = ("no_recoveries", "no_escapement", "unexpanded_escapement", "not_converged")
LAST_AGE_SEEN = pl.min_horizontal("end_age", "last_age")
FIRST_AGE_SEEN = (
    pl.when(pl.col("status") == "late_start")
    .then(pl.col("first_year") - pl.col("brood_year"))
    .otherwise("first_age")
)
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


FOLLOWED = TAG_GROUPS.extended(
    "followed",
    "Groups, with the years of each that can be relied on.",
    Column("first_year", YEARS, "The first run year that the files cover"),
    Column("files_cut", FLAG, "Whether old fish in that year show that earlier ones were left out"),
    Column("end_age", YEARS, "The oldest age that can be relied on"),
    Column("escapement_missing", FLAG, "Whether not even its first year has its escapement"),
)
COUNTS = [
    *GROUPS.pick("recoveries", "fishery_recoveries", "unexpanded_tags"),
    Column("escapement_tags", COUNT, "Observed recoveries in the escapement, with an estimate"),
    Column("unexpanded_escapement", COUNT, "Those without one"),
]
BROODS = FOLLOWED.extended(
    "broods",
    "Groups, with what was recovered of each and whether its rates can be given.",
    COUNTS,
    Column("oldest_seen", YEARS, "The oldest age recovered"),
    GROUPS.pick("status", "likely_partner"),
)


def years_followed(groups: pl.DataFrame) -> pl.LazyFrame:
    """A row for each group and usual `age` that the files cover, with its `run_year`."""
    ages = pl.int_ranges("first_age", LAST_AGE_SEEN + 1, dtype=pl.Int32)
    return (
        groups.lazy()
        .select("group", "stock", "species", "brood_year", age=ages)
        .explode("age")
        .with_columns(run_year=pl.col("brood_year") + pl.col("age"))
    )


def years_covered(recoveries: pl.DataFrame, settings: Cohort) -> pl.DataFrame:
    """The first and last run year among all recoveries of each species, whatever the filters."""
    years = recoveries.lazy().select("species", "run_year").unique().collect(engine="streaming")
    found = years.group_by("species").agg(
        first_year=pl.col("run_year").min(), last_year=pl.col("run_year").max()
    )
    if found["last_year"].null_count() == found.height:
        raise WiretagError("No recovery has a run year. Download the recoveries with that column.")
    named = found.with_columns(pl.col("species").cast(pl.String).replace(SPECIES))
    every = pl.DataFrame({"species": list(SPECIES.values())}).join(named, on="species", how="left")
    last = pl.coalesce(pl.lit(settings.last_run_year), "last_year", found["last_year"].max())
    return every.with_columns(
        pl.col("first_year").fill_null(found["first_year"].min()), last_year=last.cast(pl.Int32)
    )


def _sites_cut(groups: pl.DataFrame, tallies: pl.DataFrame) -> pl.Series:
    """Sites with old fish in the first year of the files, so earlier years were left out."""
    first_year = groups["first_year"].gather(tallies["group"])
    old = tallies.select("group", "run_year", "age", "first_age").filter(
        pl.col("run_year") == first_year, pl.col("age") > pl.col("first_age") + 1
    )
    return groups["site"].gather(old["group"].unique())


def _report_absent_years(
    missing: pl.DataFrame, recoveries: pl.DataFrame, findings: Findings
) -> None:
    years = recoveries["run_year"].unique().drop_nulls()
    absent = {
        year for year in set(missing["run_year"]) - set(years) if year < years.to_numpy().max()
    }
    findings.add(
        "years_absent",
        "warning",
        len(absent),
        f"The files hold no recovery at all for {as_ranges(absent)}, when fish should have "
        "returned.",
        "Treated as years without escapement. Check whether a file was left out.",
    )


def find_brood_ends(
    groups: pl.DataFrame,
    tallies: pl.DataFrame,
    recoveries: pl.DataFrame,
    settings: Cohort,
    findings: Findings,
) -> pl.DataFrame:
    """The groups as `FOLLOWED`.

    A brood with no reliable year keeps its catch, for show, and is marked `escapement_missing`.
    """
    years = years_covered(recoveries, settings)
    groups = groups.join(years, on="species", how="left", maintain_order="left")
    missing = missing_years(groups, tallies, int(years["last_year"].to_numpy().max()))
    missing = pl.concat([missing, years_after_silence(groups, recoveries)]).unique()
    missing = missing.filter(settings.detect_missing_escapement)
    age = (pl.col("run_year") - pl.col("brood_year")).cast(pl.Int32)
    gaps = (
        groups.select("group", "site", "stock", "selected", "brood_year", "first_age", "last_age")
        .join(missing, on="site")
        .filter(age.is_between(pl.col("first_age"), pl.col("last_age")))
    )
    _report_absent_years(gaps.filter("selected"), recoveries, findings)
    listed = gaps.filter("selected").group_by("stock").agg(pl.col("run_year").unique().sort())
    findings.add_each(
        "escapement_not_reported",
        "warning",
        pl.Series(
            [f"{stock}: {as_ranges(found)}" for stock, found in listed.rows()], dtype=pl.String
        ),
        "Stocks have run years with catch or releases, but little or none of their usual "
        "escapement. It has probably not been reported.",
        "Each brood is ended before its first such year. If the fish really did not return, set "
        "cohort.detect_missing_escapement to false.",
    )
    first_gap = gaps.group_by("group").agg(gap=age.min())
    in_files = pl.min_horizontal(pl.col("last_year") - pl.col("brood_year"), "oldest_age")
    nothing_sound = (pl.col("gap") == pl.col("first_age")).fill_null(False)
    return FOLLOWED.conform(
        groups.join(first_gap, on="group", how="left", maintain_order="left").with_columns(
            escapement_missing=nothing_sound,
            files_cut=pl.col("site").is_in(_sites_cut(groups, tallies).implode()),
            end_age=pl.min_horizontal(in_files, pl.when(~nothing_sound).then(pl.col("gap") - 1)),
        )
    )


def judge_groups(groups: pl.DataFrame, cells: pl.DataFrame, settings: Cohort) -> pl.DataFrame:
    """Add the counts and the `status` of `BROODS`. An `unfinished` brood may yet be projected."""
    escaped = pl.col("kind").is_in(ESCAPEMENT)
    totals = cells.group_by("group").agg(
        recoveries=pl.col("observed").sum(),
        unexpanded_tags=pl.col("unexpanded_tags").sum(),
        fishery_recoveries=pl.col("observed").filter(~escaped).sum(),
        escapement_tags=pl.col("observed").filter(escaped).sum(),
        unexpanded_escapement=pl.col("unexpanded_tags").filter(escaped).sum(),
        escapement_share=pl.col("estimated").filter(escaped).sum() / pl.col("estimated").sum(),
        oldest_seen=pl.col("age").max(),
    )
    blank, expanded = pl.col("unexpanded_escapement"), pl.col("escapement_tags")
    # Chinook often give no tag at their first age, so that alone does not show a late start.
    years_spared = ((pl.col("last_age") > pl.col("first_age")) & ~pl.col("files_cut")).cast(
        pl.Int32
    )
    conditions = {
        "no_recoveries": pl.col("recoveries") + pl.col("unexpanded_tags") == 0,
        "unexpanded_escapement": blank > settings.most_unexpanded_share * (blank + expanded),
        "no_escapement": pl.col("escapement_missing")
        | (expanded == 0)
        | (pl.col("escapement_share") < settings.least_escapement_share),
        "unfinished": pl.col("end_age") < pl.col("last_age"),
        "late_start": pl.col("first_year") - pl.col("brood_year")
        > pl.col("first_age") + years_spared,
    }
    return (
        groups.join(totals, on="group", how="left", maintain_order="left")
        .with_columns(pl.col([column.name for column in COUNTS]).fill_null(0))
        .with_columns(
            status=pl.coalesce(
                *(pl.when(holds).then(pl.lit(name)) for name, holds in conditions.items()),
                pl.lit("complete"),
            )
        )
    )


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


def missing_years(groups: pl.DataFrame, tallies: pl.DataFrame, last_year: int) -> pl.DataFrame:
    """Pairs of `site` and `run_year` whose escapement seems not to have been reported."""
    sites = groups["site"].rank("dense").to_numpy().astype(np.int64) - 1
    first_years = (groups["brood_year"] + groups["first_age"]).to_numpy()
    start = min(first_years.min(), last_year)
    ages = int((groups["oldest_age"] - groups["first_age"]).to_numpy().max()) + 1
    counts = np.zeros((3, last_year - start + 1, sites.max() + 1, ages))

    def count(layer: int, group: np.ndarray, age: np.ndarray, tags: np.ndarray) -> None:
        year = first_years[group] + age - start
        inside = (year <= last_year - start) & (age >= 0) & (age < ages)
        np.add.at(counts[layer], (year[inside], sites[group][inside], age[inside]), tags[inside])

    seen = (
        tallies.filter(pl.col("counted_as").is_in(SEEN))
        .group_by(
            "group",
            escaped=pl.col("kind").is_in(ESCAPEMENT),
            age=pl.col("run_year") - pl.col("brood_year") - pl.col("first_age"),
        )
        .agg(pl.col("observed").sum())
    )
    for layer, part in enumerate([seen.filter("escaped"), seen.filter(~pl.col("escaped"))]):
        count(layer, *(part[name].to_numpy() for name in ("group", "age", "observed")))
    # Groups with no recoveries at all may simply not have been downloaded.
    present = seen["group"].unique().to_numpy()
    released = groups["tagged_released"].fill_null(0).to_numpy()[present]
    for age in range(ages):
        count(2, present, np.full(len(present), age), released)
    years, positions = np.nonzero(missing_escapement(*counts))
    return pl.DataFrame(
        {"site": groups["site"].unique().sort().gather(positions), "run_year": years + start}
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
    years = pl.int_ranges(pl.col("last_reported") + 1, pl.col("last_year") + 1)
    return (
        groups.with_columns(state=pl.col("release_location_code").str.head(1))
        .unique(["site", "state"])
        .join(silent_states(recoveries), on=["species", "state"])
        .select("site", run_year=years)
        .explode("run_year")
    )
