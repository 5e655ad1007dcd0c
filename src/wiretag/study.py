"""What `audit`, `plan`, `advise` and `calibrate` return."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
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
        return list(import_module(f"wiretag.report.{self.command}_page").answer(self))

    def write(self, folder: str | os.PathLike[str], *, report: bool = True) -> list[Path]:
        """Write the CSV tables and run.json, and with `report` the HTML page."""
        from wiretag.report.output import write_results

        page = import_module(f"wiretag.report.{self.command}_page").page(self) if report else None
        return write_results(
            Path(folder), self.tables, {"command": self.command, **self.given}, page
        )
