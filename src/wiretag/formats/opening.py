"""Open any supported file, or a data frame, as tables of text."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import polars as pl

from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.formats import archives, delimited, limits
from wiretag.formats.sheets import sheets
from wiretag.formats.sources import Source
from wiretag.formats.text import TextTable, from_frame

TRIAL_READ = """
import sys, polars
rows = polars.scan_parquet(sys.argv[1], glob=False)
if rows.select(polars.len()).collect().item() <= int(sys.argv[2]):
    for batch in rows.collect_batches():
        pass
"""
# Success, or a Python error, which the real reading then meets and reports.
ORDINARY_ENDINGS = (0, 1)


class PandasFrame(Protocol):
    """What is used of a pandas table, so that pandas need not be installed."""

    columns: Any

    def __getitem__(self, key: Any, /) -> Any: ...


Input: TypeAlias = str | os.PathLike[str] | pl.DataFrame | PandasFrame
Wanted: TypeAlias = Callable[[str, Sequence[str]], bool]


def as_polars(frame: pl.DataFrame | PandasFrame) -> pl.DataFrame:
    """A Polars table as it is, or a pandas table as text, which needs no pyarrow."""
    if isinstance(frame, pl.DataFrame):
        return frame
    if isinstance(frame, pl.LazyFrame):
        return frame.collect()
    if not hasattr(frame, "columns"):
        raise WiretagError(f"Expected a path or a table, not {type(frame).__name__}.")
    table: Any = frame
    if len(set(table.columns)) < len(table.columns):
        raise WiretagError("A table has two columns of one name. Remove one of them.")
    text = {str(name): table[name].astype("string") for name in table.columns}
    return pl.DataFrame(
        pl.Series(name, column.to_numpy(object, na_value=None).tolist(), pl.String)
        for name, column in text.items()
    )


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """Room for unpacked and re-encoded copies."""
    with tempfile.TemporaryDirectory(prefix="wiretag-", ignore_cleanup_errors=True) as folder:
        yield Path(folder)


@contextmanager
def blamed_on(name: str) -> Iterator[None]:
    """Turn a parser's failure into an error that names the file."""
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        reason = str(error).strip().partition("\n")[0][:120]
        raise WiretagError(
            f"{name}: is truncated or damaged ({reason}). Download or save it again."
        ) from error


def open_tables(
    file: Source,
    known: Collection[str],
    wanted: Wanted,
    scratch: Path,
    findings: Findings,
    *,
    typed_by_hand: bool = False,
    in_bulk: bool = False,
) -> Iterator[TextTable]:
    """The tables in a file whose name and columns `wanted` accepts."""
    for source in archives.unpack(file, scratch):
        if not source.worth_opening:
            wanted(source.name, ())  # so that the caller knows of it
            continue
        container = archives.container_of(source)
        with blamed_on(source.name):
            if container == "text":
                dialect = delimited.sniff(source, known)
                if wanted(source.name, dialect.columns):
                    yield delimited.scan(
                        source,
                        dialect,
                        scratch,
                        findings,
                        typed_by_hand=typed_by_hand,
                        in_bulk=known if in_bulk else (),
                    )
                continue
            if container == "parquet":
                tables = [_parquet(source, known)]
            else:
                tables = list(sheets(source, known, findings))
            yield from (table for table in tables if wanted(table.name, table.columns))


def _parquet(source: Source, known: Collection[str]) -> TextTable:
    # Polars ends its process when damaged bytes ask for absurd memory, so a child tries first.
    line = [sys.executable, "-P", "-c", TRIAL_READ, str(source.path), str(limits.PARQUET_ROWS)]
    if subprocess.run(line, capture_output=True, check=False).returncode not in ORDINARY_ENDINGS:
        raise WiretagError(f"{source.name}: is truncated or damaged. Download or save it again.")
    rows = pl.scan_parquet(source.path, glob=False)
    if rows.select(pl.len()).collect().item() > limits.PARQUET_ROWS:
        raise WiretagError(
            f"{source.name}: has more than the limit of {limits.PARQUET_ROWS:,} rows. "
            "Split it by year."
        )
    return from_frame(source.name, rows, known)
