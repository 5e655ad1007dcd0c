"""Open any supported file, or a data frame, as tables of text."""

import errno
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

import polars as pl

from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.formats import archives, delimited, limits
from wiretag.formats.rds import read_rds
from wiretag.formats.sheets import sheets
from wiretag.formats.sources import Source
from wiretag.formats.text import PandasFrame, TextTable, from_frame

TRIAL_READ = """
import sys, polars
rows = polars.scan_parquet(sys.argv[1], glob=False)
if rows.select(polars.len()).collect().item() <= int(sys.argv[2]):
    for batch in rows.collect_batches():
        pass
"""
# Success, or a Python error, which the real reading then meets and reports.
ORDINARY_ENDINGS = (0, 1)
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


Input: TypeAlias = str | os.PathLike[str] | pl.DataFrame | PandasFrame
Wanted: TypeAlias = Callable[[str, Sequence[str]], bool]


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """Room for unpacked and re-encoded copies. If it runs out, no input file is to blame."""
    try:
        with tempfile.TemporaryDirectory(prefix="wiretag-", ignore_cleanup_errors=True) as folder:
            yield Path(folder)
    except (OSError, WiretagError) as error:
        if getattr(error.__cause__ or error, "errno", None) not in NO_ROOM:
            raise
        raise WiretagError(
            f"The temporary folder {tempfile.gettempdir()} has no room for a working copy of your "
            "files, which are not at fault. Free some space, or name another folder in the "
            "environment variable TMPDIR."
        ) from error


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
        if container == "web_page":
            _report_web_page(source, findings)
            continue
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
            elif container == "r":
                tables = _data_frames(source, known)
            else:
                tables = list(sheets(source, known, findings))
            yield from (table for table in tables if wanted(table.name, table.columns))


def _report_web_page(source: Source, findings: Findings) -> None:
    problem = "is an HTML page and not a table, such as the error page of a download that failed"
    if source.named:
        raise WiretagError(f"{source.name}: {problem}. Download it again.")
    findings.add(
        "file_is_html",
        "warning",
        1,
        f"A file {problem}.",
        f"Not read. {source.name}: is an HTML page. Download it again, or its records will be "
        "missing from every result.",
        file=source.name,
    )


def _data_frames(source: Source, known: Collection[str]) -> list[TextTable]:
    frames = read_rds(source.path, name=source.name)
    return [
        from_frame(source.name + f"/{name}" * (len(frames) > 1), frame.lazy(), known)
        for name, frame in frames.items()
    ]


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
