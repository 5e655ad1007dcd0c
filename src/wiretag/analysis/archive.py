"""All that an analysis was made from, as one file among its results.

It holds records and settings, whose columns and keys are promised, and nothing of how the model
works. So any later version can make the analysis again. The file is a zip archive:
`contents.json` lays the values out, and points to each table, in Parquet, and to a copy of each of
the user's own files.
"""

import atexit
import io
import json
import shutil
import tempfile
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass
from functools import cached_property
from pathlib import Path, PureWindowsPath
from typing import Any, Self

import polars as pl

from wiretag.errors import WiretagError
from wiretag.formats.sources import list_files
from wiretag.rmis.reading import Records, read
from wiretag.settings.fields import Section
from wiretag.settings.model import Settings

ARCHIVE_FILE, CONTENTS, FORMAT_VERSION = "analysis.wiretag", "contents.json", 1
Members = dict[str, bytes | pl.DataFrame]


@dataclass(frozen=True, repr=False)
class Archive:
    """The `contents`, which are plain values, and the `members` that they point to."""

    contents: dict[str, Any]
    members: Members

    @classmethod
    def of(cls, records: Records, settings: Settings, settings_used: Settings) -> Self:
        """The user's files are read now, since they may change before the results are written.

        `settings_used` also name the tables that were found among the records.
        """
        members: Members = {}
        values = {"records": records, "settings": settings, "settings_used": settings_used}
        return cls({"format_version": FORMAT_VERSION, **_packed(values, "", members, {})}, members)

    @classmethod
    def read(cls, path: Path) -> Self:
        """The whole file, with its tables still compressed until they are asked for."""
        try:
            with zipfile.ZipFile(path) as file:
                contents = json.loads(file.read(CONTENTS))
                if contents["format_version"] > FORMAT_VERSION:
                    raise WiretagError(
                        f"{path}: is from a later wiretag. Upgrade yours to open it."
                    )
                listed = [each for each in file.infolist() if each.filename != CONTENTS]
                if not all(map(_is_ours, listed)):
                    raise zipfile.BadZipFile("it holds a file that wiretag did not put there")
                return cls(contents, {each.filename: file.read(each) for each in listed})
        except (OSError, zipfile.BadZipFile, ValueError, KeyError, TypeError) as error:
            raise WiretagError(
                f"{path}: cannot be read as it was written ({error}). Copy it again, or run "
                "`wiretag analyze` on the records again."
            ) from error

    def write(self, path: Path) -> None:
        """The same analysis gives the same bytes, since no member carries the time."""
        with zipfile.ZipFile(path, "w") as file:
            file.writestr(zipfile.ZipInfo(CONTENTS), json.dumps(self.contents, indent=2))
            for name, member in self.members.items():
                with file.open(zipfile.ZipInfo(name), "w", force_zip64=True) as opened:
                    if isinstance(member, bytes):
                        opened.write(member)
                    else:
                        member.write_parquet(opened, compression_level=1, statistics=False)

    def records(self) -> Records:
        """The records. Any column that a later version reads is empty."""
        values, blank = self._unpacked(self.contents["records"]), read([])
        found: dict[str, Any] = {}
        for name in (field.name for field in fields(blank)):
            empty = getattr(blank, name)
            found[name] = value = values.get(name.lstrip("_"), empty)
            if isinstance(empty, pl.DataFrame):
                lacking = [column for column in empty if column.name not in value.columns]
                found[name] = value.with_columns(
                    pl.lit(None, column.dtype).alias(column.name) for column in lacking
                )
        return Records(**found)

    def settings(self, key: str = "settings") -> Settings:
        """The settings that were given, or else `settings_used`. Their files are copies."""
        return Settings.parse(self._unpacked(self.contents[key]), ARCHIVE_FILE)

    def _unpacked(self, value: Any) -> Any:
        match value:
            case {"$table": str(name)}:
                table = self.members[name]
                if isinstance(table, bytes):
                    table = pl.read_parquet(io.BytesIO(table)).rechunk()
                return table
            case {"$path": str(name)}:
                return self._copies / name
            case dict():
                return {key: self._unpacked(inner) for key, inner in value.items()}
            case list():
                return tuple(map(self._unpacked, value))
        return value

    @cached_property
    def _copies(self) -> Path:
        """A folder of the user's files. Settings that name them can outlive the analysis."""
        folder = Path(tempfile.mkdtemp(prefix="wiretag-saved-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        for name, content in self.members.items():
            if name.startswith("files/") and isinstance(content, bytes):
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(content)
        return folder


def _is_ours(member: zipfile.ZipInfo) -> bool:
    """Results get passed around, so no member may swell, or lead out of its folder."""
    path = PureWindowsPath(member.filename)  # which splits at either kind of slash
    return member.compress_type == zipfile.ZIP_STORED and not (path.anchor or ".." in path.parts)


def _packed(value: object, place: str, members: Members, copied: dict[Path, str]) -> Any:
    """Plain values. Tables and files go to `members`, and a section keeps the keys it was given."""
    if isinstance(value, pl.DataFrame):
        members[name := f"tables{place}.parquet"] = value
        return {"$table": name}
    if isinstance(value, Path):
        if value not in copied:
            copied[value] = _copy(value, f"files/{len(copied) + 1}", members)
        return {"$path": copied[value]}
    if isinstance(value, Section):
        value = {key: inner for key, inner in value if key in value.model_fields_set}
    elif is_dataclass(value):
        value = {field.name.lstrip("_"): getattr(value, field.name) for field in fields(value)}
    if isinstance(value, Mapping):
        return {k: _packed(inner, f"{place}/{k}", members, copied) for k, inner in value.items()}
    if isinstance(value, tuple | list):
        return [_packed(v, f"{place}/{n}", members, copied) for n, v in enumerate(value, start=1)]
    return value


def _copy(path: Path, folder: str, members: Members) -> str:
    """Add a file, or those that a folder or wildcard stands for, under the names that they have."""
    files, root = list_files([path]), path.resolve()
    if path.is_dir():
        folder = f"{folder}/{root.name}"
    for file in files:
        inside = path.is_dir() and file.path.is_relative_to(root)
        name = file.path.relative_to(root).as_posix() if inside else file.name
        members[f"{folder}/{name}"] = file.path.read_bytes()
    return folder if path.is_dir() else f"{folder}/{root.name}"
