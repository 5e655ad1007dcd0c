"""Which years of each brood can be relied on, and so whether its rates can."""

import numpy as np
import polars as pl

from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.fisheries.basins import HOME
from wiretag.fisheries.maps import ESCAPEMENT
from wiretag.groups.tag_codes import TAG_GROUPS
from wiretag.messages import as_ranges
from wiretag.recoveries.tallies import SEEN
from wiretag.rmis.codes import SPECIES, gear_of
from wiretag.schema import COUNT, FLAG, TEXT, YEARS, Column
from wiretag.settings.model import Cohort
from wiretag.tables.analysis import FEW_TAGS, GROUPS
from wiretag.uncertainty.quantity import Floats, Mask

WITHHELD = ("no_recoveries", "no_escapement", "unexpanded_escapement", "not_converged")
HOW_TO_GIVE = "To give it yourself, fill in escapement_to_fill.csv and add it with --escapement."
BROOD = ["series", "brood_year"]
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
# The files are taken to stop where a year has only this share of the rows of the year before it.
CLIFF = 0.05
FEWEST_BEFORE_A_CLIFF = 20
# The weight that "usual" keeps on each earlier year.
MEMORY = 0.75


FOLLOWED = TAG_GROUPS.extended(
    "followed",
    "Groups, with the years of each that can be relied on.",
    Column("first_year", YEARS, "The first run year that the files cover"),
    Column("last_year", YEARS, "The last"),
    Column("files_cut", FLAG, "Whether old fish in that year show that earlier ones were left out"),
    Column("end_age", YEARS, "The oldest age that can be relied on"),
    Column("years_missing", pl.List(YEARS), "Its run years that lack their escapement"),
    Column("escapement_missing", FLAG, "Whether most of it came in or after a year without any"),
)
COUNTS = [
    *GROUPS.pick("recoveries", "fishery_recoveries", "unexpanded_tags"),
    Column("escapement_tags", COUNT, "Observed recoveries in the escapement, with an estimate"),
    Column("unexpanded_escapement", COUNT, "Those without one"),
    *GROUPS.pick("given_escapement"),
]
BROODS = FOLLOWED.extended(
    "broods",
    "Groups, with what was recovered of each and whether its rates can be given.",
    COUNTS,
    Column("oldest_seen", YEARS, "The oldest age recovered"),
    GROUPS.pick("status", "likely_partner", "doubts", "unreported_catch"),
    Column("unreported_from", YEARS, "The first run year in which a usual fishery is missing"),
    Column("brood_status", TEXT, "The status of its stock, brood and mark taken as one group"),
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


def _stretches(recoveries: pl.DataFrame) -> pl.DataFrame:
    """For each species and run year, the first and last year of the unbroken records around it.

    A stray row vouches for no year: a stretch ends at a year with no rows, or next to none.
    """
    year, rows = pl.col("run_year"), pl.col("len")
    counts = (
        recoveries.lazy()
        .group_by("species", "run_year")
        .len()
        .drop_nulls("run_year")
        .with_columns(pl.col("species").cast(pl.String).replace(SPECIES))
        .collect(engine="streaming")
    )
    if counts.is_empty():
        raise WiretagError("No recovery has a run year. Download the recoveries with that column.")
    # A row that does not give its species may be of any.
    counts = (
        counts.with_columns(
            species=pl.when(pl.col("species").is_null())
            .then(pl.lit(list(SPECIES.values())))
            .otherwise(pl.concat_list("species"))
        )
        .explode("species")
        .group_by("species", "run_year")
        .agg(rows.sum())
        .sort("species", "run_year")
    )

    def stretch(step: int) -> pl.Expr:
        inner = rows.shift(step)
        cliff = (inner >= FEWEST_BEFORE_A_CLIFF) & (rows <= CLIFF * inner)
        broken = (cliff | (year.shift(step) != year - step)).fill_null(True)
        return broken.cum_sum(reverse=step < 0).over("species")

    return counts.with_columns(onward=stretch(1), backward=stretch(-1)).select(
        "species",
        "run_year",
        first_year=year.min().over("species", "backward"),
        last_year=year.max().over("species", "onward"),
    )


def with_years_covered(
    groups: pl.DataFrame,
    tallies: pl.DataFrame,
    recoveries: pl.DataFrame,
    given: pl.DataFrame,
    settings: Cohort,
    findings: Findings,
) -> pl.DataFrame:
    """Add `first_year` and `last_year`: the run years in which a brood's tags would be on file.

    A year without its tags counts only if the files run on to it from the years with them. They
    do not for a site whose records all stop while it still had many young fish at sea.
    """
    stretches, year, brood = _stretches(recoveries), pl.col("run_year"), ["site", "brood_year"]
    young = year - pl.col("brood_year") < pl.col("last_age") - 1
    seen = (
        tallies.filter(pl.col("counted_as").is_in(SEEN), pl.col("entry").is_null())
        .group_by("group", "run_year")
        .agg(pl.col("observed").sum())
        .join(groups.select("group", "last_age", *brood), on="group")
        .with_columns(final=year == year.max().over("site"))
        .group_by(brood)
        .agg(
            first_seen=year.min(),
            last_seen=year.max(),
            stops=pl.col("observed").filter(young, "final").sum() >= FEWEST_BEFORE_A_CLIFF,
        )
        .with_columns(pl.col("stops").any().over("site"))
        .with_columns(site_end=pl.when("stops").then(pl.col("last_seen").max().over("site")))
    )
    groups = groups.join(seen, on=brood, how="left", maintain_order="left")
    for end, overall in (("first", year.min()), ("last", year.max())):
        name = f"{end}_year"
        found = stretches.select("species", name, year.alias(f"{end}_seen"))
        of_species = dict(stretches.group_by("species").agg(overall).rows())
        in_files = pl.col("species").replace_strict(
            of_species, default=stretches.select(overall).item(), return_dtype=pl.Int32
        )
        groups = groups.join(
            found, on=["species", f"{end}_seen"], how="left", maintain_order="left"
        ).with_columns(pl.col(name).fill_null(in_files), in_files.alias(f"{end}_in_files"))
    last = pl.min_horizontal("last_year", "site_end")
    # Few fish are caught at their last age, so the user's escapement can vouch for that year.
    final = pl.col("brood_year") + pl.col("last_age")
    vouched = groups.select("group", run_year=final).join(given, on=["group", "run_year"])["group"]
    last += pl.col("group").is_in(vouched.implode()) & (last + 1 == final)
    last = pl.coalesce(pl.lit(settings.last_run_year), last)
    groups = groups.with_columns(last_year=last.cast(pl.Int32))
    last = pl.col("last_year")
    due = pl.min_horizontal("last_in_files", pl.col("brood_year") + pl.col("last_age"))
    stopped = groups.filter("selected", last < due, settings.last_run_year is None)
    findings.add_each(
        "records_stop",
        "warning",
        stopped.select(pl.format("{} (after {})", "name", "last_year")).to_series(),
        "The records of these groups stop before their last age, though the files hold some "
        "later recoveries of other fish.",
        "The later years are taken as not downloaded. If they were, and held none of these tags, "
        "set cohort.last_run_year.",
    )
    return groups


def _sites_cut(groups: pl.DataFrame, tallies: pl.DataFrame) -> pl.Series:
    """Sites with old fish in the first year of the files, so earlier years were left out."""
    first_year = groups["first_year"].gather(tallies["group"])
    age = pl.col("run_year") - pl.col("brood_year")
    old = tallies.select("group", "run_year", "brood_year", "first_age").filter(
        pl.col("run_year") == first_year, age > pl.col("first_age") + 1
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
    given: pl.DataFrame,
    settings: Cohort,
    findings: Findings,
) -> pl.DataFrame:
    """The groups as `FOLLOWED`. `given` is the `GIVEN_YEARS` of the user's own escapement.

    A brood is followed up to its first year without escapement. If that leaves only its first age,
    or under half of its recoveries, it is marked `escapement_missing`.
    """
    groups = with_years_covered(groups, tallies, recoveries, given, settings, findings)
    missing = missing_years(groups, tallies, int(groups["last_year"].to_numpy().max()))
    others = years_after_silence(groups, recoveries), years_not_given(groups, tallies, given)
    missing = (
        pl.concat([missing, *others], how="vertical_relaxed").cast({"run_year": YEARS}).unique()
    )
    missing = missing.filter(settings.detect_missing_escapement)
    age = (pl.col("run_year") - pl.col("brood_year")).cast(pl.Int32)
    gaps = (
        groups.select("group", "site", "stock", "selected", "brood_year", "first_age", "last_age")
        .join(missing, on="site")
        .filter(age.is_between(pl.col("first_age"), pl.col("last_age")))
        .join(given, on=["group", "run_year"], how="anti")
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
        "Their catch is reported, but rates rest only on a brood's years before the first such "
        f"one. {HOW_TO_GIVE} If the fish really did not return, set "
        "cohort.detect_missing_escapement to false.",
    )
    first_gap = gaps.group_by("group").agg(gap=age.min(), years_missing=pl.col("run_year").sort())
    fish = pl.col("estimated")
    later = (
        tallies.select("group", "age", "estimated", "counted_as")
        .filter(counted_as="used")
        .join(first_gap, on="group")
        .group_by("group")
        .agg(mostly_later=fish.filter(pl.col("age") >= pl.col("gap")).sum() > fish.sum() / 2)
    )
    gap, in_files = pl.col("gap"), pl.col("last_year") - pl.col("brood_year")
    # Past the last age hardly any fish escape, so the part of an age that is on file will do.
    in_files += (in_files >= pl.col("last_age")) & (pl.col("birth_month") > 1)
    too_little = ((gap <= pl.col("first_age") + 1) | pl.col("mostly_later")).fill_null(False)
    too_little &= (gap <= in_files).fill_null(False)
    too_little |= pl.col("group").is_in(given.filter(~pl.col("whole"))["group"].implode())
    for table in (first_gap, later):
        groups = groups.join(table, on="group", how="left", maintain_order="left")
    return FOLLOWED.conform(
        groups.with_columns(
            escapement_missing=too_little,
            files_cut=pl.col("site").is_in(_sites_cut(groups, tallies).implode()),
            end_age=pl.min_horizontal(in_files, "oldest_age", pl.when(~too_little).then(gap - 1)),
        )
    )


def judge_groups(groups: pl.DataFrame, cells: pl.DataFrame, settings: Cohort) -> pl.DataFrame:
    """Add the counts and the `status` of `BROODS`. An `unfinished` brood may yet be projected."""
    caught, followed = ~pl.col("kind").is_in(ESCAPEMENT), pl.col("age") <= pl.col("end_age")
    escaped, fish = ~caught & followed, pl.col("estimated")
    cells = cells.with_columns(groups["end_age"].gather(cells["group"]))
    totals = cells.group_by("group").agg(
        recoveries=pl.col("observed").sum(),
        unexpanded_tags=pl.col("unexpanded_tags").sum(),
        fishery_recoveries=pl.col("observed").filter(caught).sum(),
        escapement_tags=pl.col("observed").filter(escaped).sum(),
        unexpanded_escapement=pl.col("unexpanded_tags").filter(escaped).sum(),
        given_escapement=pl.col("given").filter(~caught).sum(),
        escapement_share=fish.filter(escaped).sum() / fish.filter(followed).sum(),
        oldest_seen=pl.col("age").max(),
    )
    blank, expanded = pl.col("unexpanded_escapement"), pl.col("escapement_tags")
    # Chinook often give no tag at their first age, so that alone does not show a late start.
    years_spared = ((pl.col("last_age") > pl.col("first_age")) & ~pl.col("files_cut")).cast(
        pl.Int32
    )
    conditions = {
        "no_recoveries": pl.col("oldest_seen").is_null(),
        "unexpanded_escapement": blank > settings.most_unexpanded_share * (blank + expanded),
        "no_escapement": pl.col("escapement_missing")
        | (pl.col("escapement_share").fill_nan(0) == 0)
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


def judge_broods(groups: pl.DataFrame, cells: pl.DataFrame, settings: Cohort) -> pl.DataFrame:
    """Add `brood_status`, which stays the same however the user splits a brood into groups."""
    if not groups.select(BROOD).is_duplicated().any():
        return groups.with_columns(brood_status="status")
    first = groups.select(pl.col("group").min().over(BROOD)).to_series()
    pooled = groups.select(list(FOLLOWED.columns)).with_columns(
        pl.col("end_age").min().over(BROOD), pl.col("escapement_missing").any().over(BROOD)
    )
    judged = judge_groups(pooled, cells.with_columns(group=first.gather(cells["group"])), settings)
    return groups.with_columns(brood_status=judged["status"].gather(first))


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
