"""What an analysis returns."""

import os
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from wiretag.analysis.accounting import counted_recoveries
from wiretag.analysis.archive import ARCHIVE_FILE, Archive
from wiretag.analysis.counting import ExpandedRecords
from wiretag.analysis.folder import write_results
from wiretag.analysis.solving import SolvedStock, solve_stock
from wiretag.analysis.trace import MOST_RECOVERIES_TRACED, trace_tables
from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.formats.publishing import Writer, write_text
from wiretag.groups.stocks import one_stock, stock_names
from wiretag.rmis.reading import Records
from wiretag.settings.model import Settings
from wiretag.tables import OUTPUTS, as_declared
from wiretag.tables.analysis import COUNTED_RECOVERIES

if TYPE_CHECKING:
    from wiretag.report.charts import Chart
    from wiretag.report.pages import Content

MOST_WORD_FILES = 100


@dataclass(frozen=True, repr=False)
class Analysis:
    """The results of `analyze`, as tables that can be filtered, written or solved again.

    Rates are fractions, and amounts are tagged fish unless the settings scale them to the whole
    release. An estimate's standard error and interval are in the columns that end in `_se`, `_low`
    and `_high`. A total has `all` for its age or fishery, and a value with no estimate is empty.

    Attributes
    ----------
    tables : mapping of str to polars.DataFrame
        Every table, under the name of its CSV file. The manual's page Columns describes them.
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
    _counted: ExpandedRecords | None = field(compare=False, default=None)
    _stocks: pl.DataFrame = field(compare=False, default_factory=pl.DataFrame)
    # The files that a convention writes in its own formats.
    _own_files: Mapping[str, Writer] = field(compare=False, default_factory=dict)
    _archive: Archive | None = field(compare=False, default=None)
    # What run.json keeps. If only some tables were asked for, it lists them as `tables`.
    _record: Mapping[str, Any] = field(compare=False, default_factory=dict)
    # For one that was loaded, and so has no counts: how to make it again from its archive.
    _again: Callable[[], "Analysis"] | None = field(compare=False, default=None)

    def __repr__(self) -> str:
        size = f" of {self.groups.height} groups" if "groups" in self.tables else ""
        return f"<Analysis{size}, with tables {', '.join(self.tables)}>"

    def _table(self, name: str) -> pl.DataFrame:
        if name not in self.tables:
            raise WiretagError(
                f"This analysis has only the tables {', '.join(self.tables)}. Analyse the records "
                f"again, and ask for {name} too, or for every table."
            )
        return self.tables[name]

    @cached_property
    def _made_again(self) -> "Analysis | None":
        return self._again() if self._again else None

    def _counts(self) -> ExpandedRecords:
        if (counted := (self._made_again or self)._counted) is None:  # noqa: SLF001
            raise records_not_saved()
        return counted

    @property
    def groups(self) -> pl.DataFrame:
        """One row per group."""
        return self._table("groups")

    @property
    def exploitation(self) -> pl.DataFrame:
        """One row per group, age and fishery."""
        return self._table("exploitation")

    @property
    def cohorts(self) -> pl.DataFrame:
        """One row per group and age."""
        return self._table("cohorts")

    @property
    def dit_groups(self) -> pl.DataFrame:
        """One row per double index group."""
        return self._table("dit_groups")

    @property
    def dit(self) -> pl.DataFrame:
        """One row per double index group, method and fishery."""
        return self._table("dit")

    @property
    def accounting(self) -> pl.DataFrame:
        """How many recoveries were used, and how many set aside for each reason."""
        return self._table("accounting")

    @property
    def findings(self) -> pl.DataFrame:
        """Problems in the data, and what was done about each."""
        return self._table("findings")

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
        counted = self._counts()
        return counted_recoveries(counted, counted.assumptions)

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
        counted, stocks = self._counts(), (self._made_again or self)._stocks  # noqa: SLF001
        name = one_stock("stock", stock, stock_names(stocks))
        return solve_stock(name, counted, counted.assumptions)

    def write(
        self,
        folder: str | os.PathLike[str],
        *,
        report: bool = True,
        recoveries: bool = False,
        word: bool = False,
    ) -> list[Path]:
        """Write the results to a folder, as the command `wiretag analyze` does.

        Each table becomes a CSV file, and run.json records the version, the settings and the
        checksums of the input. analysis.wiretag keeps the records and your own tables, for `load`.
        An analysis of only some tables writes just those and run.json, with no report.

        Earlier results in the folder are replaced: all of them, or none if the writing fails. A
        file that no run wrote, or that was changed since, is kept with a warning, and the new one
        has " (wiretag)" added to its name.

        Parameters
        ----------
        folder : str or pathlib.Path
            Where to write. It is made if it does not exist.
        report : bool, default True
            Whether to write the workbook results.xlsx and the page report.html too.
        recoveries : bool, default False
            Whether to write counted_recoveries.csv too, which is the table from `recoveries`.
        word : bool, default False
            Whether to write a short Word document for each stock too, or for the 100 that have
            the most tags.

        Returns
        -------
        list of pathlib.Path
            The files that were written.

        Raises
        ------
        WiretagError
            If the folder cannot be written to, as when one of its files is open in Excel. Or if a
            file needs tables that were not asked for, or records that were not saved.

        Examples
        --------
        >>> import wiretag
        >>> analysis = wiretag.analyze(wiretag.generate().records)
        >>> names = [path.name for path in analysis.write("example-results", report=False)]
        >>> "exploitation.csv" in names, "report.html" in names
        (True, False)
        """
        if self._made_again:
            return self._made_again.write(folder, report=report, recoveries=recoveries, word=word)
        tables = {
            **self.tables,
            **({"counted_recoveries": self.recoveries()} if recoveries else {}),
        }
        others: dict[str, Writer] = {}
        whole = "tables" not in self._record
        if whole and self._archive:
            others[ARCHIVE_FILE] = self._archive.write
        if word or (report and whole):
            self._require_everything()
        if report and whole:
            # These bring in Jinja and XlsxWriter, which the tables alone need not wait for.
            from wiretag.report.analysis_page import analysis_page
            from wiretag.report.workbook import write_analysis

            others["report.html"] = lambda path: write_text(analysis_page(self._content), path)
            others["results.xlsx"] = partial(write_analysis, self.tables)
        if word:
            stocks = stocks_by_tags(self.groups)[:MOST_WORD_FILES]
            others |= {
                name: partial(write_word_file, self, stock)
                for stock, name in zip(stocks, word_file_names(stocks), strict=True)
            }
        others |= self._own_files
        return write_results(Path(folder), tables, run_record(self), others)

    def charts(self, stock: str | None = None) -> dict[str, "Chart"]:
        """The charts of one stock, as its report has them.

        Parameters
        ----------
        stock : str, optional
            The stock's name, or a part of it that fits no other. By default, the stock with the
            most tags.

        Returns
        -------
        dict of str to Chart
            Those that the stock has the data for, out of `trend`, `sar`, `survival`,
            `selective_deaths`, `fisheries`, `catch`, `map`, `map_near_home`, `shares`, `months`
            and `fates`; the details `fishery_by_brood`, `pse_by_tags` and `pse_by_rate`; `methods`
            and `ratio` for double index groups; and with the committee's conventions `isbm_us`,
            `isbm_canada`, `marks`, `index`, `reference` and `causes`. A chart shows itself
            in a notebook, and saves as PNG or SVG.

        Raises
        ------
        WiretagError
            If `stock` fits none of the analysis's stocks, or several.

        Examples
        --------
        >>> import wiretag
        >>> wiretag.analyze(wiretag.generate().records).charts("chinook")["trend"]
        <Chart: Exploitation rate by brood>
        """
        from wiretag.report.stock_summary import headline_charts

        return headline_charts(self._of_stock(stock))

    def _repr_html_(self) -> str | None:
        from wiretag.report.stock_summary import stock_summary

        if "tables" in self._record or not (self._counted or self._again):
            return None  # a notebook then lists the tables
        summary, others = stock_summary(self._of_stock(None)), len(stocks_by_tags(self.groups)) - 1
        more = f" It is the best known of {others + 1:,} stocks; charts(stock) draws any other."
        return replace(summary, about=summary.about + more * bool(others)).for_notebook()

    def _require_everything(self) -> None:
        if "tables" in self._record:
            raise WiretagError(
                "Charts and Word documents need every table, and this analysis has only "
                f"{', '.join(self.tables)}. Analyse the records again without naming tables."
            )
        self._counts()

    @cached_property
    def _content(self) -> "Content":
        from wiretag.report.pages import Content

        if self._made_again:
            return self._made_again._content  # noqa: SLF001
        self._require_everything()
        counted = self._counts()
        given = run_record(self) | {"most_recoveries_traced": MOST_RECOVERIES_TRACED}
        given |= counted.assumptions.convention.words()
        figures = trace_tables(self.tables, counted, counted.assumptions)
        return Content(self.tables, given, figures)

    def _of_stock(self, stock: str | None) -> "Content":
        from wiretag.report.stock_summary import of_stock

        content = self._content
        names = stock_names(content.tables["stocks"])
        name = stocks_by_tags(content.tables["groups"])[0] if stock is None else names.get(stock)
        return of_stock(content, name or one_stock("stock", stock or "", names))


def analysis_of(
    tables: Mapping[str, pl.DataFrame],
    records: Records,
    given: Settings,
    counted: ExpandedRecords,
    only: Collection[str] | None = None,
) -> Analysis:
    """The result of a run on these records, as they were read, and the `given` settings.

    If `only` some tables were asked for, any others that were made on the way are left out.
    """
    settings = counted.assumptions.settings
    record = {
        "command": "analyze",
        "seed": settings.uncertainty.seed,
        **counted.assumptions.record(),
        "inputs": records.files.to_dicts(),
    }
    own_files = counted.assumptions.convention.files(tables, settings) if only is None else {}
    tables = {name: table for name, table in tables.items() if name in OUTPUTS["analyze"]}
    stocks = tables["stocks"]  # which `solve` needs, whatever was asked for
    if only is not None:
        if tables.keys().isdisjoint(only):
            raise WiretagError(
                f"tables: {', '.join(only)} cannot be made from these settings and records. The "
                "manual's page Columns says what each table needs."
            )
        findings = Findings(tables["findings"].rows())
        findings.add_each(
            "table_not_made",
            "warning",
            pl.Series(list(set(only) - tables.keys()), dtype=pl.String),
            "Tables that were asked for need other settings or records.",
            "Not made. The manual's page Columns says what each needs.",
        )
        tables = {name: tables[name] for name in only if name in tables}
        tables["findings"] = findings.table()
        record["tables"] = sorted(set(only))
    return Analysis(
        as_declared("analyze", tables),
        settings,
        records.files,
        _counted=counted,
        _stocks=stocks,
        _own_files=own_files,
        _archive=Archive.of(records, given, settings),
        _record=record,
    )


def tables_asked(names: str | Iterable[str] | None) -> tuple[str, ...] | None:
    """The tables that an analysis is to make, or None for all. Commas may part the names."""
    if names is None:
        return None
    listed = ",".join([names] if isinstance(names, str) else names).lower().replace(",", " ")
    asked = tuple(dict.fromkeys(name.removesuffix(".csv") for name in listed.split()))
    known = sorted(OUTPUTS["analyze"].keys() - {COUNTED_RECOVERIES.name})
    for name in asked or [""]:
        if name not in known:
            raise WiretagError(f"tables: none is called {name!r}. Choose from: {', '.join(known)}.")
    return asked


def records_not_saved() -> WiretagError:
    """The error for whatever needs more of a folder of results than its tables."""
    return WiretagError(
        f"This needs an analysis's records, and these results have no {ARCHIVE_FILE} to hold them. "
        "Earlier versions of wiretag wrote none, and nor does --tables. Run `wiretag analyze` on "
        "the records again."
    )


def stocks_by_tags(groups: pl.DataFrame) -> list[str]:
    """The stocks with any tags, those with a rate and the most tags first."""
    stocks = groups.group_by("stock").agg(
        rated=pl.col("aeq_er").is_not_null().any(), tags=pl.col("recoveries").sum()
    )
    stocks = stocks.sort("rated", "tags", "stock", descending=[True, True, False])
    return stocks.filter((pl.col("tags") > 0) | (pl.int_range(pl.len()) == 0))["stock"].to_list()


def word_file_names(stocks: Sequence[str]) -> list[str]:
    """Names that any system allows, and that differ even where case does not count."""
    plain = [" ".join(re.sub(r"[^\w(),'+-]", " ", stock).split())[:80] for stock in stocks]
    folded = [name.casefold() for name in plain]
    return [
        f"Summary of {name}{f' {at + 1}' * (folded.count(folded[at]) > 1)}.docx"
        for at, name in enumerate(plain)
    ]


def write_word_file(analysis: Analysis, stock: str | None, path: Path) -> None:
    """One stock's summary."""
    from wiretag.report.stock_summary import stock_summary
    from wiretag.report.word import write_word

    write_word(stock_summary(analysis._of_stock(stock)), path)  # noqa: SLF001


def run_record(analysis: Analysis) -> dict[str, object]:
    """What run.json keeps of an analysis."""
    return dict(analysis._record)  # noqa: SLF001
