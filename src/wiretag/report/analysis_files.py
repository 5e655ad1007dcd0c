"""Which files an analysis writes."""

from functools import partial
from pathlib import Path

from wiretag.report.output import write_results
from wiretag.results import Analysis


def write_analysis(
    analysis: Analysis, folder: Path, *, report: bool, recoveries: bool
) -> list[Path]:
    """Write the tables and run.json, and with `report` the page and the workbook."""
    details = {
        "command": "analyze",
        "seed": analysis.settings.uncertainty.seed,
        "settings": analysis.settings.model_dump(mode="json"),
        "inputs": analysis.files.to_dicts(),
    }
    tables = dict(analysis.tables)
    if recoveries:
        tables["counted_recoveries"] = analysis.recoveries()
    if not report:
        return write_results(folder, tables, details, None)
    # These bring in Jinja and XlsxWriter, which the tables alone need not wait for.
    from wiretag.report.analysis_page import analysis_page
    from wiretag.report.workbook import write_workbook

    workbook = partial(write_workbook, analysis.tables)
    return write_results(folder, tables, details, analysis_page(analysis), workbook)
