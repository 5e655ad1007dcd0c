"""What kind of container a file is, and what it holds, unpacked within the limits."""

import gzip
import lzma
import re
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Literal

from wiretag.errors import WiretagError
from wiretag.formats import limits
from wiretag.formats.sources import Source, could_hold_data

Container = Literal["text", "parquet", "workbook", "r", "web_page", "zip", "gzip"]
BLOCK_BYTES = 2**22
START_BYTES = 512
R_DATA = rb"X\n\0\0\0[\2\3]|RDX[23]\n|\xfd7zXZ\0|BZh\d1AY&SY"  # as saved, and in xz or bzip2
WEB_PAGE = (
    rb"(?is)(\xef\xbb\xbf)?\s*(<\?xml.*?>\s*)?<(!doctype html|!--|html|head|body|title|h1|br\b)"
)
ARCHIVE_ERRORS = (
    *(zipfile.BadZipFile, zlib.error, lzma.LZMAError),
    *(EOFError, OSError, RuntimeError, ValueError),
)


def container_of(source: Source) -> Container:
    """What kind of file this is, judged by its first bytes and never by its name."""
    try:
        size = source.path.stat().st_size
        with source.path.open("rb") as file:
            start = file.read(START_BYTES)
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
        with open_zip(source) as archive:
            return "workbook" if "xl/workbook.xml" in archive.namelist() else "zip"
    if re.match(R_DATA, start):
        return "r"
    return "web_page" if re.match(WEB_PAGE, start) else "text"


@dataclass
class _Room:
    """The bytes that an archive, with all the archives inside it, may still unpack to."""

    left: int


def unpack(
    source: Source, scratch: Path, depth: int = 0, room: _Room | None = None
) -> Iterator[Source]:
    """The file itself, or what it holds if it is an archive."""
    if not source.worth_opening or (container := container_of(source)) not in ("zip", "gzip"):
        yield source
        return
    if depth >= limits.ARCHIVE_DEPTH:
        raise WiretagError(f"{source.name}: archives are nested too deeply. Unpack it first.")
    room = room or _Room(_unpacked_limit(source))
    with reading_archive(source):
        members = list(_unpack_once(source, container, scratch, room))
    for member in members:
        yield from unpack(member, scratch, depth + 1, room)


def _unpack_once(
    source: Source, container: Container, scratch: Path, room: _Room
) -> Iterator[Source]:
    if container == "gzip":
        with gzip.open(source.path) as stream:
            yield replace(source, path=_copy_out(stream, source, scratch, room))
        return
    with open_zip(source) as archive:
        members = (each.filename for each in archive.infolist() if not each.is_dir())
        for name in sorted(filter(could_hold_data, members)):
            with archive.open(name) as member:
                copy = _copy_out(member, source, scratch, room)
            yield Source(f"{source.name}/{name}", copy, False)


@contextmanager
def reading_archive(source: Source) -> Iterator[None]:
    """Turn a failure to unpack into an error that names the file."""
    try:
        yield
    except ARCHIVE_ERRORS as error:
        raise WiretagError(
            f"{source.name}: the archive is cut short, damaged or encrypted ({error}). "
            "Download it again."
        ) from error


def open_zip(source: Source) -> zipfile.ZipFile:
    """The archive, if it is whole and within the limits."""
    with reading_archive(source):
        archive = zipfile.ZipFile(source.path)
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
