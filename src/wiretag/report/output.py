"""Writes an analysis to its folder."""

import json
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path

import polars as pl

from wiretag.report.staging import RUN_FILE, staged
from wiretag.results import Analysis
from wiretag.version import __version__

FORMULA_START = r"^[=+\-@\t\r]"


def write_csv(table: pl.DataFrame, path: Path) -> None:
    """UTF-8 CSV. Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    text = [name for name, dtype in table.schema.items() if dtype == pl.String]
    risky = table.select(pl.col(name).unique().str.contains(FORMULA_START).any() for name in text)
    guarded = (pl.col(name).str.replace(FORMULA_START, "'$0") for name in text if risky[name][0])
    table.with_columns(guarded).write_csv(path)


def write_run(folder: Path, details: Mapping[str, object]) -> list[str]:
    """Write run.json, last, listing everything else in the folder. Returns that list."""
    outputs = sorted([*(path.name for path in folder.iterdir()), RUN_FILE])
    run = {
        "version": __version__,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        **details,
        "outputs": outputs,
    }
    (folder / RUN_FILE).write_text(json.dumps(run, indent=2, default=str) + "\n", encoding="utf-8")
    return outputs


def write_analysis(
    analysis: Analysis, folder: Path, *, report: bool, recoveries: bool
) -> list[Path]:
    """Write every output, and return the paths."""
    with staged(folder) as stage:
        for name, table in analysis.tables.items():
            write_csv(table, stage / f"{name}.csv")
        if recoveries:
            write_csv(analysis.recoveries(), stage / "counted_recoveries.csv")
        if report:
            from wiretag.report.analysis_page import analysis_page
            from wiretag.report.workbook import write_workbook

            write_workbook(analysis.tables, stage / "results.xlsx")
            (stage / "report.html").write_text(analysis_page(analysis), encoding="utf-8")
        outputs = write_run(
            stage,
            {
                "command": "analyze",
                "seed": analysis.settings.uncertainty.seed,
                "settings": analysis.settings.model_dump(mode="json"),
                "inputs": analysis.files.to_dicts(),
            },
        )
    return [folder / name for name in outputs]
