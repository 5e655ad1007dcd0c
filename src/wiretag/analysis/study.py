"""What the commands that are built on an analysis return."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any, Literal

import polars as pl

from wiretag.analysis.reportable import Reportable
from wiretag.report import (
    advise_page,
    audit_page,
    calibrate_page,
    changes_page,
    compare_page,
    forecast_page,
    plan_page,
)
from wiretag.report.pages import Content

PAGES = {
    "compare": compare_page,
    "changes": changes_page,
    "forecast": forecast_page,
    "audit": audit_page,
    "plan": plan_page,
    "advise": advise_page,
    "calibrate": calibrate_page,
}


@dataclass(frozen=True, repr=False)
class Study(Reportable):
    """The results of `compare`, `changes`, `audit`, `plan`, `advise` or `calibrate`.

    Attributes
    ----------
    command : str
        Which of these made it.
    tables : mapping of str to polars.DataFrame
        Every table, under the name of its CSV file.
    given : mapping
        What was asked, as run.json records it.

    Examples
    --------
    >>> import wiretag
    >>> study = wiretag.plan(tags=200_000, survival=0.01, exploitation_rate=0.05)
    >>> list(study.tables)
    ['plan', 'findings']
    """

    command: Literal["compare", "changes", "forecast", "audit", "plan", "advise", "calibrate"]
    tables: Mapping[str, pl.DataFrame]
    given: Mapping[str, Any]
    _figures: Mapping[str, pl.DataFrame] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Study from {self.command}, with tables {', '.join(self.tables)}>"

    def _page(self) -> ModuleType:
        return PAGES[self.command]

    def _content(self) -> Content:
        return Content(self.tables, {"command": self.command, **self.given}, self._figures)
