"""The data frames in one of R's RDS files, however deep in lists they lie."""

import warnings
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import polars as pl

from wiretag.errors import WiretagError
from wiretag.formats.opening import as_polars


def is_rds(path: object) -> bool:
    """Whether a path is named as such a file."""
    return isinstance(path, Path) and path.suffix.lower() == ".rds"


def read_rds(path: Path, skipping: Collection[str] = ()) -> dict[str, pl.DataFrame]:
    """Each data frame as text, under its name in its list. A lone value is a frame of one cell.

    The members of the outermost list that are in `skipping` are not converted, which is slow.
    """
    import rdata  # brings in pandas and xarray

    try:
        with warnings.catch_warnings(action="ignore"):
            parsed = rdata.parser.parse_file(path)
            _empty(parsed.object, skipping)
            found = rdata.conversion.convert(parsed)
    except Exception as error:  # the parser raises whatever damaged bytes lead it to
        raise WiretagError(
            f"{path.name}: is damaged, or is not an RDS file. Download or save it again."
        ) from error
    return dict(_frames(path.stem, found))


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
