"""Release records: one per tag code, with fish counted by mark."""

import polars as pl

from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.rmis.columns import MARK_PAIRS, RELEASE_DETAILS, SUMMARY_COUNTS
from wiretag.rmis.parsing import no_records
from wiretag.rmis.repairs import is_whole_code

LOCATION_TYPES = {"hatchery": "3", "release": "4", "stock": "5"}
IS_UNMARKED = pl.col("recorded_unmarked").fill_null(
    pl.col("tagged_unmarked") > pl.col("tagged_marked")
)
DIT_GROUP = pl.when(pl.col("related_group_type") == "D").then("related_group_id")
GROUPING = [
    "run",
    "release_year",
    "related_group_type",
    "related_group_id",
    *(f"{role}_location_code" for role in LOCATION_TYPES),
]


def tidy_releases(records: pl.DataFrame) -> pl.DataFrame:
    """Count fish by adipose fin, and settle on one year of release.

    The first digit of a mark gives the fin (5 clipped, 0 unclipped, 9 unknown). Which of the two
    tagged counts comes first means nothing. Tagged counts are already net of tag loss.
    """
    counts = [f"{pair}_mark_count" for pair in MARK_PAIRS]
    # Pairs without their marks say less than the counts by fin, where those are there.
    has_marks = pl.any_horizontal(pl.col(f"{pair}_mark").is_not_null() for pair in MARK_PAIRS[:2])
    by_fin = pl.any_horizontal(pl.col(SUMMARY_COUNTS[:2]).is_not_null())
    has_pairs = pl.any_horizontal(pl.col(counts[:2]).is_not_null()) & (has_marks | ~by_fin)

    def tagged(fin: str) -> pl.Expr:
        return pl.sum_horizontal(
            pl.when(pl.col(f"{pair}_mark").str.starts_with(fin)).then(f"{pair}_mark_count")
            for pair in MARK_PAIRS[:2]
        )

    # With no fish counted, the first mark that was written down is all that there is to go by.
    fin = pl.coalesce(f"{pair}_mark" for pair in MARK_PAIRS[:2]).str.head(1)
    uncounted = pl.col("tagged_marked") + pl.col("tagged_unmarked") == 0

    def total(pair_columns: list[str], summary_columns: tuple[str, ...]) -> pl.Expr:
        summed = pl.when(has_pairs).then(pl.sum_horizontal(pair_columns))
        return summed.otherwise(pl.sum_horizontal(summary_columns))

    return (
        records.cast({pl.Categorical: pl.String})
        .with_columns(
            tag_code="tag_code_or_release_id",
            tagged_marked=pl.when(has_pairs).then(tagged("5")).otherwise("tagged_adclipped"),
            tagged_unmarked=pl.when(has_pairs).then(tagged("0")).otherwise("tagged_unclipped"),
            tagged=total(counts[:2], SUMMARY_COUNTS[:2]),
            total_released=total(counts, SUMMARY_COUNTS),
            release_year=pl.coalesce(
                pl.col("last_release_date") // 10_000,
                "last_release_date_year",
                pl.col("first_release_date") // 10_000,
            ),
        )
        .with_columns(pl.col("tagged_marked", "tagged_unmarked").fill_null(0))
        .with_columns(recorded_unmarked=pl.when(uncounted, fin.is_in(["0", "5"])).then(fin == "0"))
        .drop(
            "tag_code_or_release_id",
            "last_release_date_year",
            *counts,
            *SUMMARY_COUNTS,
            *(f"{pair}_mark" for pair in MARK_PAIRS),
        )
    )


def newest_releases(releases: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """One record per tag code: the newest submission where files disagree."""
    content = ["species", "brood_year", "tagged_marked", "tagged_unmarked", "total_released"]
    coded = releases.filter(pl.col("tag_code").is_not_null())
    ordered = coded.filter(pl.col("tag_code").is_duplicated()).sort(
        "submission_date", "total_released", descending=True, nulls_last=True, maintain_order=True
    )
    versions = ordered.unique(["tag_code", *content], keep="first", maintain_order=True)
    newest = pl.col("submission_date").eq_missing(pl.col("submission_date").first())
    tied = versions.filter(
        (newest.sum() > 1).over("tag_code"), ~pl.col("tag_code").str.starts_with("!")
    )
    counted = tied.filter(pl.col("tagged") > 0).filter(pl.len().over("tag_code") > 1)
    if not counted.is_empty():
        code = counted["tag_code"][0]
        places = counted.filter(tag_code=code).select(pl.format("{} row {}", "file", "row"))
        raise WiretagError(
            f"Tag code {code} has release records that disagree and carry the same submission "
            f"date ({' and '.join(places.to_series()[:2])}). Remove the wrong one."
        )
    findings.add_records(
        "release_superseded",
        "warning",
        ordered.unique(["tag_code", *content, *GROUPING], keep="first", maintain_order=True).filter(
            ~pl.col("tag_code").is_first_distinct()
        ),
        "Files hold differing versions of the same release.",
        "The newest submission is used; between equal dates, the first in order of file name.",
        show="tag_code",
    )
    findings.add_records(
        "release_without_code",
        "warning",
        releases.filter(pl.col("tag_code").is_null()),
        "Release records have no tag code.",
        "Left out.",
    )
    single = coded.filter(pl.col("tag_code").is_unique())
    return pl.concat([single, versions.unique("tag_code", keep="first")]).sort("tag_code")


def releases_from_recoveries(
    recoveries: pl.DataFrame, releases: pl.DataFrame, findings: Findings
) -> pl.DataFrame:
    """Add releases for codes known only from the release details on their recoveries."""
    details = [name for name in RELEASE_DETAILS if name in recoveries.columns]
    rows = recoveries.filter(pl.col("brood_year").is_not_null(), pl.col("tag_code").is_not_null())
    mark = pl.col("recorded_mark") if "recorded_mark" in details else pl.lit(None)
    clipped = mark.cast(pl.String).str.slice(0, 1)
    found = (
        rows.with_columns(clipped=clipped)
        .group_by("tag_code")
        .agg(
            pl.col("file", "row", "species", *details).drop_nulls().first(),
            seen_unmarked=(pl.col("clipped") == "0").sum() > (pl.col("clipped") == "5").sum(),
        )
        .cast({pl.Categorical: pl.String})
        .join(releases, on="tag_code", how="anti")
        .rename({"tag_code": "tag_code_or_release_id"})
    )
    blank = no_records("releases").cast({pl.Categorical: pl.String})
    described = tidy_releases(pl.concat([blank, found], how="diagonal_relaxed"))
    described = described.filter(is_whole_code(described["tag_code"])).with_columns(
        pl.col("recorded_unmarked").fill_null(
            pl.when(pl.col("tagged_marked") + pl.col("tagged_unmarked") == 0).then("seen_unmarked")
        )
    )
    counted = pl.col("tagged") > 0
    findings.add_each(
        "release_from_recoveries",
        "warning",
        described.filter(~counted)["tag_code"],
        "Tag codes have no release record, only the release details on their recoveries.",
        "Their mark is the one that samplers recorded most often. Returns per release and double "
        "index estimates need the release file.",
    )
    findings.add_each(
        "release_joined_to_recoveries",
        "info",
        described.filter(counted)["tag_code"],
        "Tag codes have their release on the same rows as their recoveries.",
        "Read from the first such row. A code that was never recovered may have no row, and then "
        "its group's return per release runs high.",
    )
    both = pl.concat([releases, described], how="diagonal_relaxed")
    return both.select(releases.columns).sort("tag_code")


def species_from_recoveries(
    releases: pl.DataFrame, recoveries: pl.DataFrame, findings: Findings
) -> pl.DataFrame:
    """Fill a blank species with that of most of its recoveries, or else of all recoveries."""
    blank = releases.filter(pl.col("species").is_null())["tag_code"]
    if blank.is_empty():
        return releases
    seen = recoveries.group_by("tag_code", "species").len().drop_nulls()
    seen = seen.cast({pl.Categorical: pl.String}).sort("len", "species")
    usual = dict(seen.select("tag_code", "species").rows())
    only = seen["species"][0] if seen["species"].n_unique() == 1 else None
    found = pl.col("tag_code").replace_strict(usual, default=only, return_dtype=pl.String)
    filled = releases.with_columns(pl.col("species").fill_null(found))
    findings.add_each(
        "species_from_recoveries",
        "info",
        blank.filter(blank.is_in(filled.drop_nulls("species")["tag_code"].implode())),
        "Releases do not give their species.",
        "Each takes that of its recoveries. One that has none takes the only species in the files.",
    )
    return filled


def name_places(releases: pl.DataFrame, locations: pl.DataFrame) -> pl.DataFrame:
    """Fill missing place names. A code may stand under several types, so the type must match."""
    for role, location_type in LOCATION_TYPES.items():
        names = locations.filter(location_type=location_type).unique("location_code", keep="last")
        looked_up = pl.col(f"{role}_location_code").replace_strict(
            names["location_code"], names["name"], default=None, return_dtype=pl.String
        )
        releases = releases.with_columns(pl.col(f"{role}_location_name").fill_null(looked_up))
    return releases
