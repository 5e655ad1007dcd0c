"""What kind of container a file is, and what it holds, unpacked within the limits."""

import fnmatch
import gzip
import lzma
import re
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Literal

from wiretag.errors import WiretagError
from wiretag.rmis import limits
from wiretag.rmis.sources import Source, looks_like_table

Container = Literal["text", "parquet", "workbook", "zip", "gzip"]
FILLED_CELL = rb'<c r="([A-Z]{1,3})(\d{1,10})"[^>/]*>'
BLOCK_BYTES = 2**22
ARCHIVE_ERRORS = (
    zipfile.BadZipFile,
    gzip.BadGzipFile,
    EOFError,
    zlib.error,
    lzma.LZMAError,
    UnicodeDecodeError,
)


def container_of(source: Source) -> Container:
    """What kind of file this is, judged by its first bytes and never by its name."""
    try:
        size = source.path.stat().st_size
        with source.path.open("rb") as file:
            start = file.read(8)
    except OSError as error:
        raise WiretagError(
            f"{source.name}: cannot be opened ({error.strerror}). "
            "Close it in other programs and check its permissions."
        ) from error
    if size > limits.FILE_BYTES:
        raise WiretagError(
            f"{source.name}: larger than the limit of {limits.FILE_BYTES // 2**30} GiB. "
            "Split it by year."
        )
    if start.startswith(b"PAR1"):
        return "parquet"
    if start.startswith(b"\x1f\x8b"):
        return "gzip"
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        return "workbook"
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with _open_zip(source) as archive:
            return "workbook" if "xl/workbook.xml" in archive.namelist() else "zip"
    return "text"


@dataclass
class _Room:
    """The bytes that an archive, with all the archives inside it, may still unpack to."""

    left: int


def unpack(
    source: Source, scratch: Path, depth: int = 0, room: _Room | None = None
) -> Iterator[Source]:
    """The file itself, or what it holds if it is an archive."""
    container = container_of(source)
    if container not in ("zip", "gzip"):
        yield source
        return
    if depth >= limits.ARCHIVE_DEPTH:
        raise WiretagError(f"{source.name}: archives are nested too deeply. Unpack it first.")
    room = room or _Room(_unpacked_limit(source))
    try:
        members = list(_unpack_once(source, container, scratch, room))
    except (*ARCHIVE_ERRORS, RuntimeError, OSError, ValueError) as error:
        raise _damaged(source, error) from error
    for member in members:
        yield from unpack(member, scratch, depth + 1, room)


def _unpack_once(
    source: Source, container: Container, scratch: Path, room: _Room
) -> Iterator[Source]:
    if container == "gzip":
        with gzip.open(source.path) as stream:
            yield replace(source, path=_copy_out(stream, source, scratch, room))
        return
    with _open_zip(source) as archive:
        for name in sorted(filter(looks_like_table, archive.namelist())):
            with archive.open(name) as member:
                copy = _copy_out(member, source, scratch, room)
            yield Source(f"{source.name}/{name}", copy, False)


def check_sheet_sizes(source: Source) -> None:
    """Refuse an xlsx sheet too wide and long to load: it takes memory for its empty cells too."""
    if not zipfile.is_zipfile(source.path):
        return
    try:
        with _open_zip(source) as archive:
            for name in fnmatch.filter(archive.namelist(), "xl/worksheets/*.xml"):
                with archive.open(name) as sheet:
                    _check_sheet_size(source, sheet)
    except (*ARCHIVE_ERRORS, RuntimeError, OSError, ValueError) as error:
        raise _damaged(source, error) from error


def _check_sheet_size(source: Source, sheet: IO[bytes]) -> None:
    rows = columns = 0
    tail = b""
    while block := sheet.read(BLOCK_BYTES):
        cells = re.findall(FILLED_CELL, tail + block)
        tail = block[-200:]
        rows = max([rows, *map(int, {row for _, row in cells})])
        for letters in {letters for letters, _ in cells}:
            places = enumerate(reversed(letters))
            columns = max(columns, sum((c - ord("A") + 1) * 26**place for place, c in places))
        if rows * columns > limits.SHEET_CELLS:
            raise WiretagError(
                f"{source.name}: a sheet spans {rows:,} rows and {columns:,} columns, more than "
                f"the limit of {limits.SHEET_CELLS:,} cells. Delete stray cells beyond the table, "
                "or save it as CSV."
            )


def _open_zip(source: Source) -> zipfile.ZipFile:
    try:
        archive = zipfile.ZipFile(source.path)
    except (*ARCHIVE_ERRORS, NotImplementedError, OSError, ValueError) as error:
        raise _damaged(source, error) from error
    members = archive.infolist()
    if len(members) > limits.ARCHIVE_MEMBERS or (
        sum(member.file_size for member in members) > _unpacked_limit(source)
    ):
        archive.close()
        raise _too_large(source)
    return archive


def _unpacked_limit(source: Source) -> int:
    by_ratio = source.path.stat().st_size * limits.UNPACKING_RATIO
    return min(limits.UNPACKED_BYTES, max(by_ratio, limits.UNPACKING_RATIO_APPLIES_FROM_BYTES))


def _copy_out(
    stream: IO[bytes] | gzip.GzipFile, source: Source, scratch: Path, room: _Room
) -> Path:
    """Unpack under a name of our own, so a member's name can never choose where it lands."""
    with tempfile.NamedTemporaryFile(dir=scratch, delete=False) as copy:
        while block := stream.read(BLOCK_BYTES):
            room.left -= len(block)
            if room.left < 0:
                raise _too_large(source)
            copy.write(block)
    return Path(copy.name)


def _too_large(source: Source) -> WiretagError:
    return WiretagError(
        f"{source.name}: unpacks to more than the limit ({limits.UNPACKED_BYTES // 2**30} GiB, "
        f"{limits.UNPACKING_RATIO} times its own size, or {limits.ARCHIVE_MEMBERS:,} files). "
        "If it really holds RMIS data, unpack it first."
    )


def _damaged(source: Source, error: Exception) -> WiretagError:
    return WiretagError(
        f"{source.name}: the archive is cut short, damaged or encrypted ({error}). "
        "Download it again."
    )
