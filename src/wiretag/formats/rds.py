"""The data frames in one of R's RDS or RData files, however deep in lists they lie."""

import gzip
import warnings
import zlib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from wiretag.errors import WiretagError
from wiretag.formats.archives import BLOCK_BYTES
from wiretag.formats.text import as_polars

SECONDS_A_DAY = 86_400


def is_rds(path: object) -> bool:
    """Whether a path is named as such a file."""
    return isinstance(path, Path) and path.suffix.lower() == ".rds"


def mentions(path: Path, word: str) -> bool:
    """Whether a name is in a file, in any case. This is far quicker than reading it."""
    try:
        with path.open("rb") as plain, gzip.open(path) as packed:
            file = packed if plain.peek().startswith(b"\x1f\x8b") else plain
            tail = b""
            while block := file.read(BLOCK_BYTES):
                if word.lower().encode() in (tail := tail[-len(word) :] + block.lower()):
                    return True
    except (OSError, EOFError, zlib.error):
        pass  # reading it will say what is wrong
    return False


def read_rds(
    path: Path, skipping: Collection[str] = (), name: str | None = None
) -> dict[str, pl.DataFrame]:
    """Each data frame as text, under its name in its list. A lone value is a frame of one cell.

    The members of the outermost list that are in `skipping` are not converted, which is slow.
    """
    import rdata  # brings in pandas and xarray

    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": _dates, "POSIXct": _times}
    try:
        with warnings.catch_warnings(action="ignore"):
            parsed = rdata.parser.parse_file(path)
            _empty(parsed.object, skipping)
            found = rdata.conversion.convert(parsed, classes)
    except Exception as error:  # the parser raises whatever damaged bytes lead it to
        raise WiretagError(
            f"{name or path.name}: is damaged, or is not an RDS file. Download or save it again."
        ) from error
    return dict(_frames(path.stem, found))


def _dates(days: Any, attributes: object) -> Any:
    """R counts days from 1970. As bare numbers they would be taken for a spreadsheet's."""
    counted = pl.Series(np.ma.filled(np.ma.asarray(days, float), np.nan), nan_to_null=True)
    return np.array(counted.floor().cast(pl.Int32).cast(pl.Date).cast(pl.String).to_list(), object)


def _times(seconds: Any, attributes: object) -> Any:
    """Midnight anywhere on the Pacific coast falls on the same day in UTC."""
    return _dates(np.ma.asarray(seconds, float) / SECONDS_A_DAY, attributes)


def _empty(members: Any, skipping: Collection[str]) -> None:
    attribute = members.attributes
    if attribute is None or not isinstance(members.value, list):
        return
    for name, member in zip(attribute.value[0].value, members.value, strict=False):
        if isinstance(name.value, bytes) and name.value.decode(errors="replace") in skipping:
            member.value, member.attributes = [], None


def _frames(name: str, value: Any) -> Iterator[tuple[str, pl.DataFrame]]:
    if hasattr(value, "columns"):
        yield name, as_polars(value)
    elif isinstance(value, dict):
        for key, member in value.items():
            yield from _frames(str(key), member)
    elif isinstance(value, list):
        for number, member in enumerate(value, start=1):
            yield from _frames(f"{name} {number}", member)
    elif getattr(value, "shape", None) == (1,):
        yield name, pl.DataFrame({name: [str(value[0])]})
