"""Overlapping downloads: each fish and each stratum counts once, in its newest version."""

import polars as pl

from wiretag.findings import Findings
from wiretag.rmis.repairs import report_damaged

OVERLAP = pl.Enum(["duplicate", "superseded"])
YEAR = ["reporting_agency", "run_year"]
# For screening: several times quicker than the hash of a struct.
YEAR_HASH = pl.col("reporting_agency").to_physical().hash(1) ^ pl.col("run_year").hash(2)
FISH = ["tag_code", "fishery", "recovery_date"]
CONTENT = [*FISH, "recovery_location_code", "tag_status", "sample_type", "number_cwt_estimated"]
FLAGS = ["adclip_selective_fishery", "detection_method"]
KEY = ["reporting_agency", "catch_year", "number"]


def mark_overlaps(recoveries: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """Add `overlap`: why a row is a second sighting of a fish, or null if it stands."""
    action = (
        "The fish are counted and the ids left as they are. Rows of one file are never merged "
        "on such an id."
    )
    damaged = report_damaged(
        recoveries, "recovery_id", "recovery_id_damaged", "recovery ids", action, findings
    )
    index = _could_overlap(recoveries, damaged).arg_true()
    rows = recoveries[index].select(
        index.alias("index"),
        "file",
        *YEAR,
        "species",
        *CONTENT,
        *FLAGS,
        pl.col("submission_date").fill_null(0),
        id=pl.when(~damaged.gather(index)).then("recovery_id"),
    )
    overlap = pl.Series("overlap", dtype=OVERLAP).clear(recoveries.height)
    if not rows.is_empty():
        rows = rows.sort("submission_date", descending=True, maintain_order=True)
        repeats = _repeats(rows)
        outdated, withdrawn = _sent_again(rows, repeats)
        overlap.scatter(withdrawn, "superseded")
        overlap.scatter(repeats.filter("same")["index"], "duplicate")
        overlap.scatter(repeats.filter(~pl.col("same"))["index"], "superseded")
        standing = rows.filter(overlap.gather(rows["index"]).is_null())
        _report_doubts(recoveries, standing, outdated, findings)
    marked = recoveries.with_columns(overlap)
    places = marked.select("file", "row", "recovery_id", "overlap")
    findings.add_records(
        "recovery_duplicate",
        "info",
        places.filter(overlap="duplicate"),
        "The same recoveries were given more than once.",
        "Each fish is counted once.",
        show="recovery_id",
    )
    findings.add_records(
        "recovery_superseded",
        "warning",
        places.filter(overlap="superseded"),
        "Files overlap and differ: recoveries were changed or withdrawn when the agency sent "
        "their year again.",
        "The newer submission is used; between equal dates, the first in order of file name.",
        show="recovery_id",
    )
    return marked


def _could_overlap(recoveries: pl.DataFrame, damaged: pl.Series) -> pl.Series:
    """A quick screen: an agency's year is spread over files or submissions, or an id may repeat."""
    # Short keys sort faster. The few that agree by chance only pass the screen.
    key = (YEAR_HASH ^ pl.col("recovery_id").hash()).cast(pl.UInt32, wrap_numerical=True)
    rows = recoveries.lazy()
    spread = rows.group_by("file", "submission_date", year=YEAR_HASH).len()
    shared = spread.collect(engine="streaming").filter(pl.col("year").is_duplicated())["year"]
    keys, doubtful = rows.select(key=key, shared=YEAR_HASH.is_in(shared.implode())).collect(
        engine="streaming"
    )
    ordered = keys.filter(recoveries["recovery_id"].is_not_null() & ~damaged).to_numpy(
        writable=True
    )
    ordered.sort()
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    return doubtful | keys.is_in(pl.Series(repeated).implode())


def _repeats(rows: pl.DataFrame) -> pl.DataFrame:
    """Rows that repeat one higher in the table, which is ordered newest first.

    `same` says whether the two agree, and `kept_file` and `kept_date` describe the one that stands.
    """

    def later_rows(table: pl.DataFrame, key: list[str | pl.Expr]) -> pl.DataFrame:
        keyed = table.with_columns(
            key=pl.struct(key).hash(), content=pl.struct(*CONTENT, *FLAGS).hash()
        )
        return (
            keyed.filter(pl.col("key").is_duplicated())
            .with_columns(
                same=pl.col("content") == pl.col("content").first().over("key"),
                kept_file=pl.col("file").first().over("key"),
                kept_date=pl.col("submission_date").first().over("key"),
                kept_code=pl.col("tag_code").first().over("key"),
            )
            .filter(~pl.col("key").is_first_distinct())
        )

    def turn(*key: str | pl.Expr) -> pl.Expr:
        """A row's place among its likes in its own file, so that a file never repeats itself."""
        return pl.int_range(pl.len()).over("file", *key).alias("turn")

    number = pl.col("id").str.strip_chars_start("0")
    repeated = rows.filter(pl.col("id").is_not_null()).filter(
        (YEAR_HASH ^ number.hash()).is_duplicated()
    )
    by_id = later_rows(repeated, [*YEAR, "id"]).filter(
        # One id on two different tags of one submission is a damaged id, not one fish.
        (pl.col("submission_date") < pl.col("kept_date"))
        | pl.col("tag_code").eq_missing(pl.col("kept_code"))
        & (pl.col("same") | (pl.col("file") != pl.col("kept_file")))
    )
    rest = repeated.join(by_id, on="index", how="anti", maintain_order="left")
    by_number = later_rows(rest, [*YEAR, *FISH, number, turn(*YEAR, *FISH, number)])
    # A row with no usable id can only be paired with a like row that another file has to spare.
    matched = pl.concat([by_id, by_number])
    code = pl.col("tag_code").hash()
    without_id = rows.filter(code.is_in(code.filter(pl.col("id").is_null()).implode()))
    if without_id.is_empty():
        return matched
    by_content = later_rows(
        without_id.sort(pl.col("id").is_null(), maintain_order=True),
        [*YEAR, *CONTENT, turn(*YEAR, *CONTENT)],
    ).filter(pl.col("id").is_null())
    return pl.concat([matched, by_content])


def _sent_again(rows: pl.DataFrame, repeats: pl.DataFrame) -> tuple[pl.Series, pl.Series]:
    """Rows of a year that another file has in a newer submission, and those of them that go.

    Agencies replace a year whole. Downloads may be of different stocks, though, so a row goes
    only if the newer file overlaps its year and holds its tag code.
    """
    renewed = repeats.filter(
        pl.col("submission_date").is_between(0, pl.col("kept_date"), closed="none"),
        pl.col("file") != pl.col("kept_file"),
    ).select("file", *YEAR, "species", "submission_date", "kept_file")
    codes = rows.select("tag_code", kept_file="file").unique()
    old = ["file", *YEAR, "species", "submission_date"]
    outdated = rows.join(renewed.unique(), on=old, nulls_equal=True)
    withdrawn = outdated.join(codes, on=["kept_file", "tag_code"], how="semi", nulls_equal=True)
    return outdated["index"].unique(), withdrawn["index"].unique()


def _report_doubts(
    recoveries: pl.DataFrame, standing: pl.DataFrame, outdated: pl.Series, findings: Findings
) -> None:
    def records(rows: pl.DataFrame) -> pl.DataFrame:
        return recoveries.select("file", "row", "recovery_id")[rows["index"].sort()]

    findings.add_records(
        "recovery_id_shared",
        "warning",
        records(
            standing.filter(
                pl.col("id").is_not_null(), (YEAR_HASH ^ pl.col("id").hash()).is_duplicated()
            )
        ),
        "Different fish share one agency, run year and recovery id.",
        "All are counted. Check whether a spreadsheet shortened the ids.",
        show="recovery_id",
    )
    findings.add_records(
        "submission_outdated",
        "warning",
        records(standing.filter(pl.col("index").is_in(outdated.implode()))),
        "The agency has since sent these recoveries' year again, and the newer file has none "
        "of their tag codes.",
        "They are counted, since the newer download may have been of other stocks. Download "
        "these codes again.",
    )
    code_year = [*YEAR, "tag_code"]
    submissions = standing.filter(pl.col("tag_code").is_not_null(), pl.col("submission_date") > 0)
    dates = pl.col("submission_date").n_unique()
    mixed = submissions.group_by(code_year).agg(dates, pl.col("file").n_unique())
    mixed = mixed.filter(pl.col("submission_date") > 1)
    # Agencies also add to a year, so within one file only fish that look alike raise a doubt.
    alike = submissions.join(mixed, on=code_year, how="semi").filter(dates.over(*YEAR, *FISH) > 1)
    mixed = pl.concat([mixed.filter(pl.col("file") > 1).select(code_year), alike.select(code_year)])
    findings.add_records(
        "submissions_mixed",
        "warning",
        records(submissions.join(mixed, on=code_year, how="semi")),
        "One agency's recoveries of a tag code and year come from different submissions that "
        "share no ids. If the agency renumbered them, fish are counted twice.",
        "All are counted. Keep only the newer download of that year if in doubt.",
    )


def newest_strata(strata: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """Catch/sample records that have a year, without repeats."""
    findings.add_records(
        "stratum_without_year",
        "warning",
        strata.filter(pl.col("catch_year").is_null()),
        "Catch/sample rows have no year, such as a spreadsheet's row of totals.",
        "Left out.",
    )
    strata = strata.drop_nulls("catch_year")
    action = "The strata are kept, but no recovery can be sure of its own. Download the file again."
    damaged = report_damaged(
        strata, "catch_sample_id", "stratum_id_damaged", "catch/sample ids", action, findings
    )
    rows = strata.with_columns(
        # A spreadsheet's copy may have lost the zeros.
        number=pl.when(~damaged).then(pl.col("catch_sample_id").str.strip_chars_start("0")),
        content=pl.struct(pl.exclude("file", "row", "submission_date", "catch_sample_id")).hash(),
    ).with_row_index()
    rows = _without_copies(_newest_by_id(rows, findings), findings)
    return rows.sort("index").select(strata.columns)


def _newest_by_id(rows: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    if not rows.select(pl.struct(KEY).hash().is_duplicated().any()).item():
        return rows
    rows = rows.sort("submission_date", descending=True, nulls_last=True, maintain_order=True)
    newest = pl.col("submission_date").eq_missing(pl.col("submission_date").first().over(KEY))
    same_file = pl.col("file") == pl.col("file").first().over(KEY)
    same = ~pl.struct("number", "content").is_first_distinct()
    again = pl.col("number").is_not_null() & ~pl.struct(KEY).is_first_distinct()
    repeat = again & (same | ~newest | ~same_file)
    findings.add_records(
        "stratum_superseded",
        "warning",
        rows.filter(repeat & ~same),
        "Files hold differing versions of the same catch/sample record.",
        "The newest submission is used.",
        show="catch_sample_id",
    )
    return rows.filter(~repeat)


def _without_copies(rows: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """Of strata for which another file has a like row to spare, drop those with no usable id."""
    if rows["file"].n_unique() < 2:
        return rows
    no_id, turn = pl.col("number").is_null(), pl.int_range(pl.len()).over("file", "content")
    rows = rows.sort(no_id, maintain_order=True)
    copy = ~pl.struct("content", turn).is_first_distinct()
    findings.add_records(
        "strata_alike",
        "warning",
        rows.filter(copy & ~no_id),
        "Files hold catch/sample records that differ only in their ids. If the agency renumbered "
        "them, their catch is counted twice.",
        "All are kept. Keep only the newer download of that year if in doubt.",
        show="catch_sample_id",
    )
    return rows.filter(~(copy & no_id))
