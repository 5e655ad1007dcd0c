"""What the commands that are built on an analysis return."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Literal

import polars as pl

from wiretag.analysis.folder import write_results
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
from wiretag.report.workbook import write_study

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
class Study:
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

    def summary(self) -> list[str]:
        """The answer, as the command prints it.

        Returns
        -------
        list of str
            A few sentences.
        """
        return list(PAGES[self.command].answer(self._content()))

    def write(self, folder: str | os.PathLike[str], *, report: bool = True) -> list[Path]:
        """Write each table as a CSV file, and run.json.

        Parameters
        ----------
        folder : str or pathlib.Path
            Where to write. It is made if it does not exist.
        report : bool, default True
            Whether to write the page report.html and the workbook results.xlsx too.

        Returns
        -------
        list of pathlib.Path
            The files that were written.
        """

        details = {"command": self.command, **self.given}
        if not report:
            return write_results(Path(folder), self.tables, details, None)
        page = partial(PAGES[self.command].page, self._content())
        workbook = partial(write_study, self.command, self.summary(), self.tables)
        return write_results(Path(folder), self.tables, details, page, workbook)

    def _content(self) -> Content:
        return Content(self.tables, self.given, self._figures)
