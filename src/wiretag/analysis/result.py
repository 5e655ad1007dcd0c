"""What an analysis returns."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import polars as pl

from wiretag.analysis.folder import write_results
from wiretag.analysis.solving import SolvedStock, solve_stock
from wiretag.analysis.trace import MOST_RECOVERIES_TRACED, trace_tables
from wiretag.assumptions import Assumptions
from wiretag.groups.scope import one_stock
from wiretag.recoveries.accounting import counted_recoveries
from wiretag.recoveries.counting import Counted
from wiretag.settings.model import Settings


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
        return counted_recoveries(self._counted, self._assumptions)

    def solve(self, stock: str) -> SolvedStock:
        """Solve one stock's model again, for the covariances of its estimates.

        This takes a fraction of a second, since the records are not read or counted again. It
        always uses the delta method, and covers all of the stock's broods whatever the filters.

        Parameters
        ----------
        stock : str
            The stock's name, or a part of it that fits no other.

        Returns
        -------
        SolvedStock

        Examples
        --------
        >>> import wiretag
        >>> solved = wiretag.analyze(wiretag.generate().records).solve("coho")
        >>> sorted(set(solved.estimates["measure"]))
        ['abundance', 'aeq_er', 'deaths', 'escapement', 'landed', 'recruits', 'ser', 'terminal_run']
        """
        name = one_stock("stock", stock, set(self.groups["stock"]))
        return solve_stock(name, self._counted, self._assumptions)

    def write(
        self, folder: str | os.PathLike[str], *, report: bool = True, recoveries: bool = False
    ) -> list[Path]:
        """Write the CSV tables and run.json, and with `report` the workbook and the HTML page.

        Either all files are replaced or none is. Returns their paths.
        """

        details = {
            "command": "analyze",
            "seed": self.settings.uncertainty.seed,
            **self._assumptions.record(),
            "inputs": self.files.to_dicts(),
        }
        tables = {
            **self.tables,
            **({"counted_recoveries": self.recoveries()} if recoveries else {}),
        }
        if not report:
            return write_results(Path(folder), tables, details, None)
        # These bring in Jinja and XlsxWriter, which the tables alone need not wait for.
        from wiretag.report.analysis_page import analysis_page
        from wiretag.report.pages import Content
        from wiretag.report.workbook import write_workbook

        given = details | {"most_recoveries_traced": MOST_RECOVERIES_TRACED}
        figures = trace_tables(self.tables, self._counted, self._assumptions)
        page = analysis_page(Content(self.tables, given, figures))
        workbook = partial(write_workbook, self.tables)
        return write_results(Path(folder), tables, details, page, workbook)
