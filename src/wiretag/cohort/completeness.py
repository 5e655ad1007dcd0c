"""Which years of each brood can be relied on, and so whether its rates can."""

import polars as pl

from wiretag.cohort.fisheries import ESCAPEMENT
from wiretag.cohort.unreported import (
    missing_years,
    years_after_silence,
)
from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.rmis.codes import SPECIES
from wiretag.settings.listing import as_ranges
from wiretag.settings.model import Cohort

WITHHELD = ("no_recoveries", "no_escapement", "unexpanded_escapement", "not_converged")
LAST_AGE_SEEN = pl.min_horizontal("end_age", "last_age")
FIRST_AGE_SEEN = (
    pl.when(pl.col("status") == "late_start")
    .then(pl.col("first_year") - pl.col("brood_year"))
    .otherwise("first_age")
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


def _sites_cut(groups: pl.DataFrame, lots: pl.DataFrame) -> pl.Series:
    """Sites with old fish in the first year of the files, so earlier years were left out."""
    first_year = groups["first_year"].gather(lots["group"])
    old = lots.select("group", "run_year", "age", "first_age").filter(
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
    lots: pl.DataFrame,
    recoveries: pl.DataFrame,
    settings: Cohort,
    findings: Findings,
) -> pl.DataFrame:
    """Add `end_age`, the oldest age that can be relied on.

    A brood with no reliable year keeps its catch, for show, and is marked `escapement_missing`.
    """
    years = years_covered(recoveries, settings)
    groups = groups.join(years, on="species", how="left", maintain_order="left")
    missing = missing_years(groups, lots, int(years["last_year"].to_numpy().max()))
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
    return (
        groups.join(first_gap, on="group", how="left", maintain_order="left")
        .with_columns(
            escapement_missing=nothing_sound,
            files_cut=pl.col("site").is_in(_sites_cut(groups, lots).implode()),
            end_age=pl.min_horizontal(in_files, pl.when(~nothing_sound).then(pl.col("gap") - 1)),
        )
        .drop("gap")
    )


def judge_groups(groups: pl.DataFrame, cells: pl.DataFrame, settings: Cohort) -> pl.DataFrame:
    """Add `status`. An `unfinished` brood may yet be projected."""
    escaped = pl.col("kind").is_in(ESCAPEMENT)
    totals = cells.group_by("group").agg(
        recoveries=pl.col("tags").sum(),
        unexpanded_tags=pl.col("unexpanded_tags").sum(),
        fishery_recoveries=pl.col("tags").filter(~escaped).sum(),
        escapement_tags=pl.col("tags").filter(escaped).sum(),
        unexpanded_escapement=pl.col("unexpanded_tags").filter(escaped).sum(),
        escapement_share=pl.col("fish").filter(escaped).sum() / pl.col("fish").sum(),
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
        .with_columns(
            pl.col(
                "recoveries",
                "fishery_recoveries",
                "unexpanded_tags",
                "escapement_tags",
                "unexpanded_escapement",
            ).fill_null(0)
        )
        .with_columns(
            status=pl.coalesce(
                *(pl.when(holds).then(pl.lit(name)) for name, holds in conditions.items()),
                pl.lit("complete"),
            )
        )
    )
