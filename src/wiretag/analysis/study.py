"""What `audit`, `plan`, `advise` and `calibrate` return."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import polars as pl

from wiretag.analysis.folder import write_results
from wiretag.report import advise_page, audit_page, calibrate_page, plan_page
from wiretag.report.pages import Content

PAGES = {"audit": audit_page, "plan": plan_page, "advise": advise_page, "calibrate": calibrate_page}


@dataclass(frozen=True, repr=False)
class Study:
    """`tables` holds every table under the name of its CSV file, and `given` what was asked."""

    command: Literal["audit", "plan", "advise", "calibrate"]
    tables: Mapping[str, pl.DataFrame]
    given: Mapping[str, Any]
    _figures: Mapping[str, pl.DataFrame] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Study from {self.command}, with tables {', '.join(self.tables)}>"

    def summary(self) -> list[str]:
        """The answer in a few sentences."""
        return list(PAGES[self.command].answer(self._content()))

    def write(self, folder: str | os.PathLike[str], *, report: bool = True) -> list[Path]:
        """Write the CSV tables and run.json, and with `report` the HTML page."""

        page = PAGES[self.command].page(self._content()) if report else None
        return write_results(
            Path(folder), self.tables, {"command": self.command, **self.given}, page
        )

    def _content(self) -> Content:
        return Content(self.tables, self.given, self._figures)
