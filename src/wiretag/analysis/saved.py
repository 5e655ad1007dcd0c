"""An analysis opened again from its folder of results, and as the input of another command."""

import os
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, get_args

import polars as pl
from polars.testing import assert_frame_equal

from wiretag.analysis.archive import ARCHIVE_FILE, Archive
from wiretag.analysis.folder import read_run, read_tables, table_files
from wiretag.analysis.pipeline import analyze
from wiretag.analysis.result import Analysis, records_not_saved
from wiretag.errors import WiretagError
from wiretag.formats.opening import Input
from wiretag.formats.sources import checksum, earlier_outputs, files_written, list_files, listing
from wiretag.rmis.reading import Records
from wiretag.settings.fields import Section
from wiretag.settings.layers import DEFAULT, given_values, resolve
from wiretag.settings.model import Settings
from wiretag.tables.analysis import COUNTED_RECOVERIES

Inputs = Records | Input | Iterable[Input]
ROUNDING = 1e-9  # by which one computer's results may differ from another's


def load(folder: str | os.PathLike[str]) -> Analysis:
    """Open the results of an analysis again, even when its records and your own tables are gone.

    The tables are read as they were written. The folder's analysis.wiretag holds the records,
    the settings and the tables that they name. The first call that needs more than the tables,
    such as `solve`, `charts` or `write`, analyses those again, and warns if this version of
    wiretag gets other results. So does `load` itself, if a table was changed or removed.

    Parameters
    ----------
    folder : str or pathlib.Path
        A folder that `wiretag analyze` or `Analysis.write` wrote, or just its analysis.wiretag.

    Returns
    -------
    Analysis
        As `analyze` returned it. `forecast`, `audit` and `plan` take it in place of records. A
        folder with no analysis.wiretag gives only its tables, settings and list of files.

    Raises
    ------
    WiretagError
        If the folder does not hold the results of an analysis, or they are damaged.

    Examples
    --------
    >>> import wiretag
    >>> analysis = wiretag.analyze(wiretag.generate().records, {"filter": {"species": "coho"}})
    >>> _ = analysis.write("example-results", report=False)
    >>> opened = wiretag.load("example-results")
    >>> opened.groups.equals(analysis.groups), opened.settings.filter.species
    (True, ('coho',))
    """
    folder = Path(folder)
    if _is_archive(folder):
        return _again(Archive.read(folder), {}, folder)
    run = read_run(folder)
    archive, written = _archive_in(folder, run), files_written(run)
    if run["command"] != "analyze":
        if archive is None:
            raise WiretagError(
                f"{folder}: holds the results of `wiretag {run['command']}`, not of an analysis. "
                "wiretag.read_results gives its tables."
            )
        return _again(archive, {}, folder)  # that command has replaced run.json and the findings
    files = table_files(run)
    files.pop(COUNTED_RECOVERIES.name, None)
    if changed := [
        file
        for file in files.values()
        if (recorded := written.get(file, {}).get("sha256"))
        and not ((folder / file).is_file() and checksum(folder / file) == recorded)
    ]:
        done = "The saved records were analysed again." if archive else "They are read as they are."
        message = f"{folder}: tables were changed or removed ({', '.join(changed)}). {done}"
        warnings.warn(message, stacklevel=2)
        if archive:
            return _again(archive, {}, folder)
    tables = read_tables(folder, run, files)
    settings = Settings.parse(_with_frames(run.get("settings"), Settings), str(folder / "run.json"))
    if archive:
        # run.json has every value. The archive has the tables, and knows which keys were given.
        settings, _ = resolve(
            archive.settings("settings_used"), [(DEFAULT, given_values(settings))]
        )
    return Analysis(
        tables,
        settings,
        pl.DataFrame(run.get("inputs"), schema=listing([]).schema),
        _record={key: run[key] for key in run.keys() - {"outputs", "renamed", "files", "sha256"}},
        _archive=archive,
        _again=partial(_again, archive, tables, folder) if archive else None,
    )


def _is_archive(path: Path) -> bool:
    return path.suffix == Path(ARCHIVE_FILE).suffix and path.is_file()


def _archive_in(folder: Path, run: Mapping[str, Any]) -> Archive | None:
    """Whatever name it was given there. A user may have taken it out, to pass on only results."""
    paths = (folder / name for name in files_written(run))
    return next(map(Archive.read, filter(_is_archive, paths)), None)


def _with_frames(values: Any, kind: Any) -> Any:
    """Settings as run.json has them, where a table that was given as a data frame is its rows."""
    kinds = _kinds_in(kind)
    section = next((k for k in kinds if isinstance(k, type) and issubclass(k, Section)), None)
    if isinstance(values, dict) and section:
        declared = {key: field.annotation for key, field in section.model_fields.items()}
        return {key: _with_frames(value, declared.get(key)) for key, value in values.items()}
    if not isinstance(values, list):
        return values
    if pl.DataFrame in kinds and values and isinstance(values[0], dict):
        return pl.DataFrame(values, infer_schema_length=None)
    return [_with_frames(value, kind) for value in values]


def _kinds_in(annotation: Any) -> list[Any]:
    return [annotation, *(kind for inner in get_args(annotation) for kind in _kinds_in(inner))]


def _again(archive: Archive, saved: Mapping[str, pl.DataFrame], folder: Path) -> Analysis:
    """The analysis as this version makes it, with a warning if it is not the one `saved`."""
    analysis = analyze(archive.records(), archive.settings())
    if moved := [name for name in saved if not _same(saved[name], analysis.tables.get(name))]:
        warnings.warn(
            f"{folder}: this version of wiretag gets other results from the saved records, in "
            f"{', '.join(moved)}. Only `tables` are as they were saved. To see what moved, write "
            "this analysis to a new folder, and give both folders to `wiretag changes`.",
            stacklevel=2,
        )
    return analysis


def _same(saved: pl.DataFrame, new: pl.DataFrame | None) -> bool:
    with suppress(AssertionError):
        if new is not None and set(saved.columns) <= set(new.columns):
            assert_frame_equal(saved, new[saved.columns], rel_tol=ROUNDING, abs_tol=ROUNDING)
            return True
    return False


def inputs_and_settings(inputs: Inputs | Analysis, settings: object) -> tuple[Inputs, Settings]:
    """What a command works on. An analysis, or its folder alone, stands for what it was made from.

    The `settings` then lie on the analysis's own.
    """
    given = Settings.of(settings)
    alone = inputs[0] if isinstance(inputs, list | tuple) and len(inputs) == 1 else inputs
    if isinstance(alone, Analysis):
        archive = alone._archive  # noqa: SLF001
    elif isinstance(alone, str | os.PathLike) and _is_archive(Path(alone)):
        archive = Archive.read(Path(alone))
    elif isinstance(alone, str | os.PathLike) and _holds_only_results(Path(alone)):
        archive = _archive_in(Path(alone), read_run(Path(alone)))
    else:
        assert not isinstance(inputs, Analysis)
        return inputs, given
    if archive is None:
        raise records_not_saved()
    merged = _laid_on(given_values(archive.settings()), given_values(given))
    return archive.records(), Settings.parse(merged)


def _holds_only_results(path: Path) -> bool:
    """Where results were written among the records, those records are meant."""
    if not (path.is_dir() and earlier_outputs(path)):
        return False
    try:
        return not list_files([path])
    except WiretagError:
        return True


def _laid_on(saved: Any, given: Any) -> Any:
    """A key replaces the saved one, but a file joins a list of files unless it has one's name."""
    if isinstance(saved, dict) and isinstance(given, dict):
        return saved | {key: _laid_on(saved.get(key), value) for key, value in given.items()}
    if isinstance(saved, tuple) and (names := {p.name for p in given if isinstance(p, Path)}):
        return (*(old for old in saved if getattr(old, "name", None) not in names), *given)
    return given
