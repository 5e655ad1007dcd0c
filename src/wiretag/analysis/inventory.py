"""What a set of files holds and what it lacks, for someone who has yet to choose an analysis."""

from dataclasses import dataclass

import polars as pl

from wiretag.analysis.pipeline import read_and_count
from wiretag.findings import Findings
from wiretag.messages import Progress
from wiretag.recoveries.auxiliary import escapement_to_fill
from wiretag.report.headlines import about_stocks
from wiretag.rmis.reading import Records
from wiretag.settings.model import Settings

# Each kind of record: its name, and what an analysis goes without if there is none.
KINDS = {
    "releases": ("releases", None),
    "recoveries": ("recoveries", None),
    "catch_sample": ("catch/sample records", "the check for unsampled catch"),
    "locations": ("locations", "recovery sites on the map"),
}


def contents(records: Records) -> dict[str, str]:
    """For each file by name, what was recognised in it."""
    found: dict[str, list[str]] = {}

    def note(name: str, text: str) -> None:
        # A sheet or a member of an archive is named after the file that holds it.
        files = [file for file in records.files["file"] if name.startswith(file)]
        found.setdefault(max(files, key=len, default=name), []).append(text)

    for kind, (words, _) in KINDS.items():
        for name, count in getattr(records, kind)["file"].value_counts(sort=True).rows():
            note(name, f"{count:,} {words}")
    for paths, words in (
        (records.auxiliary, "your own escapement, catch or dam loss"),
        (records.committee, "results of the Chinook Technical Committee"),
    ):
        for path in paths:
            note(getattr(path, "name", ""), words)
    return {name: "; ".join(texts) for name, texts in found.items()}


def missing(records: Records) -> list[dict[str, object]]:
    """The kinds of record that no file holds, and whether each is `needed`."""
    return [
        {"kind": words, "needed": not optional, "for": optional}
        for kind, (words, optional) in KINDS.items()
        if getattr(records, kind).is_empty() and not records.committee
    ]


@dataclass(frozen=True)
class Inventory:
    """The `stocks`, by their tags, and the broods and ages that lack `escapement`."""

    stocks: pl.DataFrame
    escapement: pl.DataFrame

    @classmethod
    def of(cls, records: Records, settings: Settings, tell: Progress) -> "Inventory":
        """From the stages of an analysis that come before the model."""
        _, scope, counted = read_and_count(records, settings, Findings(), tell)
        groups = counted.groups.filter("selected")
        statuses = groups.select("status", group="name")
        wanted = escapement_to_fill(counted.groups, counted.entries, scope.codes, statuses)
        cells = wanted.select("stock", "brood_year", "mark", "age").unique(maintain_order=True)
        lacking = cells.group_by("stock").agg(lacking=pl.col("brood_year").n_unique())
        names = about_stocks(scope.parts, counted.assumptions.indicator_names)
        stocks = groups.group_by("stock").agg(
            first=pl.col("brood_year").min(),
            last=pl.col("brood_year").max(),
            tags=pl.col("recoveries").sum(),
        )
        return cls(
            stocks.join(names.select("stock", "name"), on="stock")
            .join(lacking, on="stock", how="left")
            .sort("tags", "stock", descending=[True, False]),
            cells,
        )
