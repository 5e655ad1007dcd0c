"""Which files a virtual coast writes."""

from collections.abc import Mapping
from pathlib import Path

import polars as pl

from wiretag.report.output import write_results
from wiretag.report.staging import staged
from wiretag.virtual.generating import VirtualCoast
from wiretag.virtual.matching import as_toml

RECORDS_FOLDER = "synthetic-data"
SETTINGS_FILE = "synthetic-settings.toml"
MAP_NAME = "synthetic-fishery-map"


def write_records(records: Mapping[str, pl.DataFrame], folder: Path) -> list[Path]:
    """The RMIS files. They get no run.json, which would keep an analysis from reading them."""
    paths = [folder / f"synthetic-{name.replace('_', '-')}.csv" for name in records]
    with staged(folder) as stage:
        for path, table in zip(paths, records.values(), strict=True):
            table.write_csv(stage / path.name)
    return paths


def write_coast(coast: VirtualCoast, given: Mapping[str, object], folder: Path) -> list[Path]:
    """The records in a folder of their own, with the truth and the settings beside it."""
    tables = {f"true_{name}": table for name, table in coast.truth.items()}
    tables[MAP_NAME] = coast.settings["fishery_map"]
    settings = as_toml({**coast.settings, "fishery_map": f"{MAP_NAME}.csv"})
    return write_records(coast.records, folder / RECORDS_FOLDER) + write_results(
        folder, tables, {"command": "generate", **given}, None, texts={SETTINGS_FILE: settings}
    )
