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
from wiretag.ctc.hrj import HRJ, file_name, hrj_text
from wiretag.ctc.indicators import definitions
from wiretag.formats.sources import HRJ_FOLDER
from wiretag.groups.stocks import one_stock, stock_names
from wiretag.recoveries.accounting import counted_recoveries
from wiretag.recoveries.counting import Counted
from wiretag.settings.model import Settings


@dataclass(frozen=True, repr=False)
class Analysis:
    """The results of `analyze`, as tables that can be filtered, written or solved again.

    Rates are fractions, and amounts are tagged fish unless the settings scale them to the whole
    release. An estimate's standard error and interval are in the columns that end in `_se`, `_low`
    and `_high`. A total has `all` for its age or fishery, and a value with no estimate is empty.

    Attributes
    ----------
    tables : mapping of str to polars.DataFrame
        Every table, under the name of its CSV file. The manual's page Tables gives their columns.
    groups, exploitation, cohorts, dit_groups, dit, accounting, findings : polars.DataFrame
        The main tables, as in `tables`.
    settings : Settings
        The settings that were used, with defaults for the keys that were not given.
    files : polars.DataFrame
        Each input `file`, with its size in `bytes` and its `sha256` checksum.

    Examples
    --------
    >>> import wiretag
    >>> records = wiretag.generate().records  # synthetic; give the folder of your download
    >>> analysis = wiretag.analyze(records, {"filter": {"species": "chinook", "brood": 2015}})
    >>> totals = analysis.exploitation.filter(age="all", fishery="all")
    >>> totals.select("brood_year", "mark").rows()
    [(2015, 'marked'), (2015, 'unmarked')]
    >>> rates = totals.select("aeq_er", "aeq_er_low", "aeq_er_high")
    >>> "calendar_years" in analysis.tables
    True
    """

    tables: Mapping[str, pl.DataFrame]
    settings: Settings
    files: pl.DataFrame
    _assumptions: Assumptions = field(compare=False)
    _counted: Counted = field(compare=False)
    _hrj: pl.DataFrame = field(compare=False, default_factory=HRJ.empty)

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
        """List every recovery that was read, and how it was counted.

        Use this to trace an estimate to its records, or to see why a record was set aside.

        Returns
        -------
        polars.DataFrame
            A row for each recovery, with the `file` and `row` that it came from, and its `group`,
            `age` and `fishery`. `estimate` is the fish that it stands for. `counted_as` is "used",
            or the reason in the `accounting` table for which it was set aside.

        Examples
        --------
        >>> import wiretag
        >>> records = wiretag.generate().records
        >>> listed = wiretag.analyze(records).recoveries()
        >>> listed.height == records["recoveries"].height
        True
        >>> used = listed.filter(counted_as="used").select("file", "row", "fishery", "estimate")
        """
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
            The stock's `estimates`, and a method that gives the `covariance` of any of them.

        Raises
        ------
        WiretagError
            If `stock` fits none of the analysis's stocks, or several.

        Examples
        --------
        >>> import wiretag
        >>> solved = wiretag.analyze(wiretag.generate().records).solve("coho")
        >>> sorted(set(solved.estimates["measure"]))
        ['abundance', 'aeq_er', 'deaths', 'escapement', 'landed', 'recruits', 'ser', 'terminal_run']
        """
        name = one_stock("stock", stock, stock_names(self.tables["stocks"]))
        return solve_stock(name, self._counted, self._assumptions)

    def write(
        self, folder: str | os.PathLike[str], *, report: bool = True, recoveries: bool = False
    ) -> list[Path]:
        """Write the results to a folder, as the command `wiretag analyze` does.

        Each table becomes a CSV file, and run.json records the version, the settings and the
        checksums of the input. Earlier results in the folder are replaced: all of them, or none
        if the writing fails.

        Parameters
        ----------
        folder : str or pathlib.Path
            Where to write. It is made if it does not exist.
        report : bool, default True
            Whether to write the workbook results.xlsx and the page report.html too.
        recoveries : bool, default False
            Whether to write counted_recoveries.csv too, which is the table from `recoveries`.

        Returns
        -------
        list of pathlib.Path
            The files that were written.

        Raises
        ------
        WiretagError
            If the folder cannot be written to, as when one of its files is open in Excel.

        Examples
        --------
        >>> import wiretag
        >>> analysis = wiretag.analyze(wiretag.generate().records)
        >>> names = [path.name for path in analysis.write("example-results", report=False)]
        >>> "exploitation.csv" in names, "report.html" in names
        (True, False)
        """

        details = run_record(self)
        tables = {
            **self.tables,
            **({"counted_recoveries": self.recoveries()} if recoveries else {}),
        }
        method = self.settings.cohort.sublegal_method
        texts = {
            f"{HRJ_FOLDER}/{file_name(stock, method)}": hrj_text(rows)
            for (stock,), rows in self._hrj.drop_nulls("number")
            .partition_by("stock", as_dict=True)
            .items()
        }
        if not report:
            return write_results(Path(folder), tables, details, None, texts=texts)
        # These bring in Jinja and XlsxWriter, which the tables alone need not wait for.
        from wiretag.report.analysis_page import analysis_page
        from wiretag.report.pages import Content
        from wiretag.report.workbook import write_analysis

        given = details | {"most_recoveries_traced": MOST_RECOVERIES_TRACED}
        if self._assumptions.committee:
            given["indicators"] = {name: row["name"] for name, row in definitions().items()}

        def page() -> str:
            figures = trace_tables(self.tables, self._counted, self._assumptions)
            return analysis_page(Content(self.tables, given, figures))

        workbook = partial(write_analysis, self.tables)
        return write_results(Path(folder), tables, details, page, workbook, texts)


def run_record(analysis: Analysis) -> dict[str, object]:
    """What run.json keeps of an analysis."""
    return {
        "command": "analyze",
        "seed": analysis.settings.uncertainty.seed,
        **analysis._assumptions.record(),  # noqa: SLF001
        "inputs": analysis.files.to_dicts(),
    }
