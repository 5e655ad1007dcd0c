"""The report of `changes`."""

from typing import Any

import polars as pl

from wiretag.report.pages import MEASURE_NAMES, Content, Document, findings_section
from wiretag.report.parts import Section, Table

MOST_NAMED = 3
IN_FISH = pl.col("measure").is_in(["landed", "escapement"])
CAUSES = {"tag_codes": "tag codes", "version": "wiretag itself"}


def _in_words(table: pl.DataFrame) -> pl.DataFrame:
    year = pl.format("{} {}, catch year {}", "stock", "mark", "catch_year")
    return table.with_columns(
        what=pl.coalesce("group", year),
        estimate=pl.col("measure").replace(MEASURE_NAMES),
        why=pl.col("cause").str.replace_all(" ", " and ").str.replace_many(CAUSES),
    )


def _largest(row: dict[str, Any]) -> str:
    digits = 1 if abs(row["change"]) >= 0.001 else 3
    return (
        f"{row['what']}: its {row['estimate']} went from {row['old']:.{digits}%} to "
        f"{row['new']:.{digits}%}. What changed: {row['why']} ({row['detail']})."
    )


def answer(study: Content) -> list[str]:
    """How much moved, and the largest moves with their causes."""
    table, counts = _in_words(study.tables["changes"]), study.given["groups"]
    if table.is_empty():
        return [f"No estimate moved in the {counts['shared']:,} groups that the two share."]
    moved = table.drop_nulls(["group", "old_group"]).filter(
        pl.col("detail").is_not_null(), pl.col("change").is_not_null()
    )
    sentences = [
        f"Estimates moved in {moved.n_unique(['group', 'old_group']):,} of the "
        f"{counts['shared']:,} groups that the two share. "
        f"Groups that are new: {counts['new']:,}. Groups that are gone: {counts['gone']:,}."
    ]
    rates = table.filter(~IN_FISH, pl.col("change").is_not_null(), fishery="all")
    largest = rates.unique("what", keep="first", maintain_order=True).head(MOST_NAMED)
    return sentences + [_largest(row) for row in largest.to_dicts()]


def _table(rows: pl.DataFrame, form: str) -> Table:
    columns = {
        "what": ("Group or year", ""),
        "estimate": ("Estimate", ""),
        "fishery": ("Fishery", ""),
        "old": ("Old", form),
        "new": ("New", form),
        "change": ("Change", f"+{form}"),
        "change_in_se": ("In standard errors", "+.1f"),
        "why": ("Cause", ""),
        "detail": ("What changed", ""),
    }
    return Table(rows, columns, "changes.csv")


def page(study: Content) -> Document:
    """The whole report."""
    table, total = _in_words(study.tables["changes"]), pl.col("fishery") == "all"
    both = table.drop_nulls("change")
    sections = [
        Section("Rates of all fisheries together", [_table(both.filter(~IN_FISH, total), ".2%")]),
        Section("Rates by fishery", [_table(both.filter(~total), ".2%")]),
        Section("Tagged fish", [_table(both.filter(IN_FISH), ",.1f")]),
        Section(
            "Rates that only one of the two has",
            [_table(table.filter(~IN_FISH, pl.col("change").is_null()), ".2%")],
        ),
        Section("Settings that differ", study.given["settings_changed"] or ["None that matter."]),
        *findings_section(study.tables["findings"]),
    ]
    about = (
        "Groups are matched by their tag codes. Where several things changed, all are named; to "
        "tell their parts apart, analyse the new files with the old settings."
    )
    return Document("What changed between two analyses", about, answer(study), sections)
