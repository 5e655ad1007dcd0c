"""A results folder: written all together or not at all, and read back."""

import json
import os
import shutil
import tempfile
from collections.abc import Callable, Collection, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from wiretag.errors import WiretagError
from wiretag.formats.sources import RUN_FILE, earlier_outputs
from wiretag.schema import DataType
from wiretag.settings.auxiliary import has_figures
from wiretag.tables import OUTPUTS
from wiretag.tables.analysis import ESCAPEMENT_TO_FILL
from wiretag.tables.simulation import CASES
from wiretag.version import __version__

Writer = Callable[[Path], None]
FORMULA_START = r"^[=+\-@\t\r]"


def write_csv(table: pl.DataFrame, path: Path) -> None:
    """UTF-8 CSV. Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    text = [name for name, dtype in table.schema.items() if dtype == pl.String]
    risky = table.select(pl.col(name).unique().str.contains(FORMULA_START).any() for name in text)
    guarded = (pl.col(name).str.replace(FORMULA_START, "'$0") for name in text if risky[name][0])
    table.with_columns(guarded).write_csv(path)


def write_text(text: str, path: Path) -> None:
    """UTF-8, on any system."""
    path.write_text(text, encoding="utf-8")


def write_results(
    folder: Path,
    tables: Mapping[str, pl.DataFrame],
    details: Mapping[str, object],
    others: Mapping[str, Writer],
) -> list[Path]:
    """Write the tables, the `others` by name, and run.json with `details`. Returns the paths."""
    outdated = earlier_outputs(folder, details["command"])
    if has_figures(folder / f"{ESCAPEMENT_TO_FILL.name}.csv"):
        outdated.discard(f"{ESCAPEMENT_TO_FILL.name}.csv")
        tables = {name: table for name, table in tables.items() if name != ESCAPEMENT_TO_FILL.name}
    with staged(folder, outdated) as stage:
        writers: dict[str, Writer] = dict(others)
        writers |= {f"{n}.csv": partial(write_csv, t) for n, t in tables.items()}
        for name in writers:
            (stage / name).parent.mkdir(exist_ok=True)
        # Polars formats on every core but writes on one, so further jobs fill the gaps.
        with ThreadPoolExecutor(3) as pool:
            for job in [pool.submit(write, stage / name) for name, write in writers.items()]:
                job.result()
        outputs = sorted([*_files_in(stage), RUN_FILE])
        created = datetime.now(UTC).isoformat(timespec="seconds")
        run = {"version": __version__, "created": created, **details, "outputs": outputs}
        (stage / RUN_FILE).write_text(json.dumps(run, indent=2, default=str), encoding="utf-8")
    return [folder / name for name in outputs]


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


def read_tables(
    folder: Path, run: Mapping[str, Any], only: Collection[str] = ()
) -> dict[str, pl.DataFrame]:
    """The tables that a run wrote, or `only` some of them."""
    labels = CASES.schema if run["command"] == "simulate" else {}
    return {
        name: _read_csv(folder / f"{name}.csv", {**labels, **table.schema})
        for name, table in OUTPUTS[run["command"]].items()
        if f"{name}.csv" in run["outputs"] and (not only or name in only)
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


@contextmanager
def staged(folder: Path, outdated: Collection[str] = ()) -> Iterator[Path]:
    """A place to write in. On success its files replace those of the same names.

    The `outdated` files go too. Any others in `folder` are left alone.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # Inside the folder, so that moving a file is a rename.
        workspace = Path(tempfile.mkdtemp(prefix=".wiretag-", dir=folder))
        try:
            new, old = workspace / "new", workspace / "old"
            new.mkdir()
            old.mkdir()
            yield new
            _swap(folder, new, old, outdated)
        finally:
            shutil.rmtree(workspace, ignore_errors=True)
    except OSError as error:
        raise WiretagError(
            f"{folder}: results cannot be written ({error.strerror or error}). Close any of its "
            "files that are open in Excel, or choose another folder. Earlier results are unchanged."
        ) from error


def _files_in(folder: Path) -> list[str]:
    files = (path for path in folder.rglob("*") if path.is_file())
    return sorted(path.relative_to(folder).as_posix() for path in files)


def _swap(folder: Path, new: Path, old: Path, outdated: Collection[str]) -> None:
    written = _files_in(new)
    leaving = [name for name in {*written, *outdated} if (folder / name).is_file()]
    moves = [(folder / name, old / name) for name in leaving]
    moves += [(new / name, folder / name) for name in written]
    done = 0
    try:
        for source, target in moves:
            done += 1
            target.parent.mkdir(exist_ok=True)
            source.rename(target)
    except BaseException:
        for source, target in reversed(moves[:done]):
            if not source.exists():
                target.rename(source)
        raise
