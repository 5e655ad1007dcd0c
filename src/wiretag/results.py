"""What an analysis returns."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from wiretag.cohort.accounting import trace
from wiretag.cohort.assumptions import Assumptions
from wiretag.counting import Counted
from wiretag.settings.model import Settings

# Scripts may read these whether or not the files held any double index group.
EMPTY_TABLES = {
    "dit_groups": {
        "dit_group": pl.String,
        **dict.fromkeys(
            ("ratio_release", "ratio_escapement", "marked_selective_catch", "return_z"), pl.Float64
        ),
    },
    "dit": {
        **dict.fromkeys(("dit_group", "method", "fishery"), pl.String),
        **{f"unmarked_deaths{suffix}": pl.Float64 for suffix in ("", "_se", "_low", "_high")},
    },
}


@dataclass(frozen=True, repr=False)
class Analysis:
    """The results of `analyze`.

    `tables` holds every table under the name of its CSV file; the main ones are also attributes.
    """

    tables: Mapping[str, pl.DataFrame]
    settings: Settings
    files: pl.DataFrame
    _assumptions: Assumptions = field(compare=False)
    _counted: Counted = field(compare=False)

    def __post_init__(self) -> None:
        absent = {
            name: pl.DataFrame(schema=schema)
            for name, schema in EMPTY_TABLES.items()
            if name not in self.tables
        }
        object.__setattr__(self, "tables", {**self.tables, **absent})

    def __repr__(self) -> str:
        return f"<Analysis of {self.groups.height} groups, with tables {', '.join(self.tables)}>"

    @property
    def groups(self) -> pl.DataFrame:
        """One row per group."""
        return self.tables["groups"]

    @property
    def exploitation(self) -> pl.DataFrame:
        """One row per group, age and fishery."""
        return self.tables["exploitation"]

    @property
    def cohorts(self) -> pl.DataFrame:
        """One row per group and age."""
        return self.tables["cohorts"]

    @property
    def dit_groups(self) -> pl.DataFrame:
        """One row per double index group."""
        return self.tables["dit_groups"]

    @property
    def dit(self) -> pl.DataFrame:
        """One row per double index group, method and fishery."""
        return self.tables["dit"]

    @property
    def accounting(self) -> pl.DataFrame:
        """How many recoveries were used, and how many set aside for each reason."""
        return self.tables["accounting"]

    @property
    def findings(self) -> pl.DataFrame:
        """Problems in the data, and what was done about each."""
        return self.tables["findings"]

    def recoveries(self) -> pl.DataFrame:
        """Every recovery read, with its file, row, group and fishery, and how it was counted."""
        return trace(self._counted.ledger, self._counted.groups, self._assumptions)

    def write(
        self, folder: str | os.PathLike[str], *, report: bool = True, recoveries: bool = False
    ) -> list[Path]:
        """Write the CSV tables and run.json, and with `report` the workbook and the HTML page.

        Either all files are replaced or none is. Returns their paths.
        """
        from wiretag.report.analysis_files import write_analysis

        return write_analysis(self, Path(folder), report=report, recoveries=recoveries)
