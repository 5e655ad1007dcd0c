"""Which years of each brood can be relied on, and so whether its rates can."""

import polars as pl

from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.groups.tag_codes import TAG_GROUPS
from wiretag.messages import as_ranges
from wiretag.quality.unreported import unreported_years
from wiretag.recoveries.tallies import SEEN
from wiretag.rmis.codes import SPECIES
from wiretag.schema import FLAG, YEARS, Column
from wiretag.settings.model import Cohort
from wiretag.tables.statuses import Status, status_is

HOW_TO_GIVE = "To give it yourself, fill in escapement_to_fill.csv and add it with --escapement."
BROOD = ["series", "brood_year"]
LAST_AGE_SEEN = pl.min_horizontal("end_age", "last_age")
FIRST_AGE_SEEN = (
    pl.when(status_is(Status.LATE_START))
    .then(pl.col("first_year") - pl.col("brood_year"))
    .otherwise("first_age")
)
# The files are taken to stop where a year has only this share of the rows of the year before it.
CLIFF = 0.05
FEWEST_BEFORE_A_CLIFF = 20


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
        tallies.lazy()
        .filter(pl.col("counted_as").is_in(SEEN), pl.col("entry").is_null())
        .group_by("group", "run_year")
        .agg(pl.col("observed").sum())
        .join(groups.lazy().select("group", "last_age", *brood), on="group")
        .with_columns(final=year == year.max().over("site"))
        .group_by(brood)
        .agg(
            first_seen=year.min(),
            last_seen=year.max(),
            stops=pl.col("observed").filter(young, "final").sum() >= FEWEST_BEFORE_A_CLIFF,
        )
        .with_columns(pl.col("stops").any().over("site"))
        .with_columns(site_end=pl.when("stops").then(pl.col("last_seen").max().over("site")))
        .collect()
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
    stated = pl.col("run_years").list
    given_last = pl.min_horizontal(pl.lit(settings.last_run_year, YEARS), stated.max())
    groups = groups.with_columns(
        first_year=pl.coalesce(stated.min(), "first_year"),
        last_year=pl.coalesce(given_last, last).cast(pl.Int32),
    )
    last = pl.col("last_year")
    due = pl.min_horizontal("last_in_files", pl.col("brood_year") + pl.col("last_age"))
    stopped = groups.filter("selected", last < due, given_last.is_null())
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
    unknown: pl.DataFrame,
    settings: Cohort,
    findings: Findings,
) -> pl.DataFrame:
    """The groups as `FOLLOWED`, with the user's `GIVEN_YEARS` and `UNKNOWN_YEARS`.

    A brood is followed up to its first year without escapement. If that leaves only its first age,
    or under half of its recoveries, it is marked `escapement_missing`.
    """
    groups = with_years_covered(groups, tallies, recoveries, given, settings, findings)
    missing = unreported_years(groups, tallies, recoveries, given).filter(
        settings.detect_missing_escapement
    )
    age = (pl.col("run_year") - pl.col("brood_year")).cast(pl.Int32)
    about = groups.select(
        "group", "site", "stock", "selected", "brood_year", "first_age", "last_age"
    )
    not_given = about.join(missing, on="site").join(given, on=["group", "run_year"], how="anti")
    gaps = (
        pl.concat([not_given, about.join(unknown, on="group")], how="diagonal_relaxed")
        .filter(age.is_between(pl.col("first_age"), pl.col("last_age")))
        .unique(["group", "run_year"], maintain_order=True)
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
