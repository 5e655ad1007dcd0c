"""A folder of results: written, and read back."""

import json
import os
from collections.abc import Collection, Mapping
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from wiretag.errors import WiretagError
from wiretag.formats.publishing import Writer, publish
from wiretag.formats.sources import RUN_FILE
from wiretag.schema import DataType
from wiretag.tables import OUTPUTS
from wiretag.tables.simulation import CASES
from wiretag.version import __version__

FORMULA_START = r"^[=+\-@\t\r]"


def write_csv(table: pl.DataFrame, path: Path) -> None:
    """UTF-8 CSV. Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    text = [name for name, dtype in table.schema.items() if dtype == pl.String]
    risky = table.select(pl.col(name).unique().str.contains(FORMULA_START).any() for name in text)
    guarded = (pl.col(name).str.replace(FORMULA_START, "'$0") for name in text if risky[name][0])
    table.with_columns(guarded).write_csv(path)


def write_results(
    folder: Path,
    tables: Mapping[str, pl.DataFrame],
    details: Mapping[str, object],
    others: Mapping[str, Writer],
) -> list[Path]:
    """Write the tables, the `others` by name, and run.json with `details`. Returns the paths."""
    # The largest start first, so that none is left to be written alone at the end.
    names = sorted(tables, key=lambda name: -tables[name].height * tables[name].width)
    writers: dict[str, Writer] = {f"{n}.csv": partial(write_csv, tables[n]) for n in names}

    def describe(outputs: list[str]) -> dict[str, object]:
        created = datetime.now(UTC).isoformat(timespec="seconds")
        return {"version": __version__, "created": created, **details, "outputs": outputs}

    return publish(folder, {**others, **writers}, RUN_FILE, describe, str(details["command"]))


def read_results(folder: str | os.PathLike[str]) -> dict[str, pl.DataFrame]:
    """Read back the tables that a command wrote, with the types that they had.

    A plain CSV reader would take a tag code for a number and lose its leading zero.

    Parameters
    ----------
    folder : str or pathlib.Path
        A folder of results, with its run.json.

    Returns
    -------
    dict of str to polars.DataFrame
        Every table, under the name of its CSV file. One from an earlier version of wiretag has
        the columns that it had then.

    Raises
    ------
    WiretagError
        If the folder holds no results, or a table is missing or no longer as it was written.

    Examples
    --------
    >>> import wiretag
    >>> analysis = wiretag.analyze(wiretag.generate().records)
    >>> _ = analysis.write("example-results", report=False)
    >>> wiretag.read_results("example-results")["groups"].equals(analysis.groups)
    True
    """
    folder = Path(folder)
    return read_tables(folder, read_run(folder))


def read_run(folder: Path) -> dict[str, Any]:
    """What a folder's run.json records."""
    try:
        run: dict[str, Any] = json.loads((folder / RUN_FILE).read_text(encoding="utf-8-sig"))
        _ = OUTPUTS[run["command"]], set(run["outputs"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise WiretagError(
            f"{folder}: has no {RUN_FILE} as wiretag writes it, so it is not a folder of results."
        ) from error
    return run


def table_files(run: Mapping[str, Any]) -> dict[str, str]:
    """The file of each table that a run wrote."""
    renamed = run.get("renamed", {})
    files = {name: renamed.get(f"{name}.csv", f"{name}.csv") for name in OUTPUTS[run["command"]]}
    return {name: file for name, file in files.items() if file in run["outputs"]}


def read_tables(
    folder: Path, run: Mapping[str, Any], only: Collection[str] = ()
) -> dict[str, pl.DataFrame]:
    """The tables that a run wrote, or `only` some of them."""
    labels = CASES.schema if run["command"] == "simulate" else {}
    declared = OUTPUTS[run["command"]]
    return {
        name: _read_csv(folder / file, {**labels, **declared[name].schema})
        for name, file in table_files(run).items()
        if not only or name in only
    }


def _read_csv(path: Path, declared: Mapping[str, DataType]) -> pl.DataFrame:
    """Undo `write_csv`. The types of other columns, such as a sweep's, are inferred."""
    try:
        content = path.read_bytes()
        names = pl.read_csv(content, n_rows=0, infer_schema=False).columns
        types = {name: dtype for name, dtype in declared.items() if name in names}
        table = pl.read_csv(content, schema_overrides=types, infer_schema_length=None)
    except (OSError, pl.exceptions.PolarsError) as error:
        why = getattr(error, "strerror", None) or str(error).partition("\n")[0]
        raise WiretagError(
            f"{path}: cannot be read as it was written ({why}). Run the command again."
        ) from error
    return table.with_columns(pl.col(pl.String).str.replace(f"^'({FORMULA_START[1:]})", "$1"))
