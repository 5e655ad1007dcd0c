"""What every result but an analysis can do: give its answer and its charts, and write itself."""

import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from types import ModuleType

import polars as pl

from wiretag.analysis.folder import write_results
from wiretag.formats.publishing import Writer, write_text
from wiretag.report.charts import Chart
from wiretag.report.pages import Content, Document
from wiretag.report.workbook import write_study


class Reportable:
    """A subclass gives its `_page`, a module with `answer` and `page`, and their `_content`."""

    tables: Mapping[str, pl.DataFrame]

    def _page(self) -> ModuleType:
        raise NotImplementedError

    def _content(self) -> Content:
        raise NotImplementedError

    def _repr_html_(self) -> str:
        return document_of(self).for_notebook()

    def summary(self) -> list[str]:
        """The answer, as the command prints it.

        Returns
        -------
        list of str
            A few sentences.
        """
        return list(self._page().answer(self._content()))

    def charts(self) -> dict[str, Chart]:
        """The charts of its report.

        Returns
        -------
        dict of str to Chart
            Each under its title. A chart shows itself in a notebook, and saves as PNG or SVG.
        """
        return document_of(self).charts()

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
        given = self._content().given
        others: dict[str, Writer] = {}
        if report:
            workbook = partial(write_study, given["command"], self.summary(), self.tables)
            others["results.xlsx"] = workbook
            others["report.html"] = lambda path: write_text(document_of(self).html(), path)
        return write_results(Path(folder), self.tables, given, others)


def document_of(result: Reportable) -> Document:
    """Its report."""
    document: Document = result._page().page(result._content())  # noqa: SLF001
    return document
