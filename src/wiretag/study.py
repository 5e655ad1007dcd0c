"""What `audit`, `plan`, `advise` and `calibrate` return."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any, Literal

import polars as pl


@dataclass(frozen=True, repr=False)
class Study:
    """`tables` holds every table under the name of its CSV file, and `given` what was asked."""

    command: Literal["audit", "plan", "advise", "calibrate"]
    tables: Mapping[str, pl.DataFrame]
    given: Mapping[str, Any]

    def __repr__(self) -> str:
        return f"<Study from {self.command}, with tables {', '.join(self.tables)}>"

    def summary(self) -> list[str]:
        """The answer in a few sentences."""
        return list(self._report().answer(self))

    def write(self, folder: str | os.PathLike[str], *, report: bool = True) -> list[Path]:
        """Write the CSV tables and run.json, and with `report` the HTML page."""
        from wiretag.report.output import write_results

        page = self._report().page(self) if report else None
        return write_results(
            Path(folder), self.tables, {"command": self.command, **self.given}, page
        )

    def _report(self) -> ModuleType:
        """The module with this command's `answer` and `page`, imported only when it is needed."""
        match self.command:
            case "audit":
                from wiretag.report import audit_page

                return audit_page
            case "plan":
                from wiretag.report import plan_page

                return plan_page
            case "advise":
                from wiretag.report import advise_page

                return advise_page
            case "calibrate":
                from wiretag.report import calibrate_page

                return calibrate_page
