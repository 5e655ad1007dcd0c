"""From the paths that a user gives to a list of files."""

import filecmp
import hashlib
import json
import mmap
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from wiretag.errors import WiretagError
from wiretag.messages import refuse_undecodable

TABLE_SUFFIXES = re.compile(
    r"|\.(csv|txt|tsv|tab|dat|xlsx|xlsm|xls|zip|gz|parquet|hrj|rds|rda|rdata)"
)
# Documents, pictures, scripts and settings. Any other file that goes unread is reported.
OTHER_SUFFIXES = re.compile(
    r"\.(pdf|docx?|pptx?|md|html?|png|jpe?g|svg|r|rmd|qmd|rproj|py|ipynb|toml|json|ini|db|log)"
)
RUN_FILE, SAVED_SUFFIX = "run.json", ".wiretag"
HRJ_FOLDER, RECORDS_FOLDER = "hrj", "synthetic-data"  # the only ones within a folder of results
HASHED_AT_ONCE = 2**27  # large, since each piece waits its turn for the interpreter's lock


@dataclass(frozen=True)
class Source:
    """One file. `named` is true when the user gave it, so it must turn out to be usable."""

    name: str
    path: Path
    named: bool

    @property
    def worth_opening(self) -> bool:
        """Whether it was named, or else has the suffix of a table."""
        return self.named or bool(TABLE_SUFFIXES.fullmatch(Path(self.name).suffix.lower()))


def list_files(paths: Iterable[str | os.PathLike[str]]) -> list[Source]:
    """Every file given or found under a folder given, once each, in a fixed order."""
    found: dict[Path, bool] = {}
    for path in map(Path, paths):
        if path.is_dir():
            inside = list(_walk(path))
            if not inside:
                raise WiretagError(
                    f"{path}: this folder holds no data files, such as .csv, .xlsx, .zip or "
                    ".parquet. Give the folder of your download."
                )
            found |= {file.resolve(): False for file in inside if file.resolve() not in found}
        elif path.is_file():
            if path.suffix.lower() == SAVED_SUFFIX:
                raise WiretagError(
                    f"{path}: is a saved analysis, not records. Give its folder to `forecast`, "
                    "`audit`, `plan` or wiretag.load."
                )
            found[path.resolve()] = True
        elif matches := _expand_wildcard(path):
            found |= {file.resolve(): True for file in matches}
        else:
            raise WiretagError(f"{path}: no such file or folder. Check the path.")
    files = sorted(found)
    refuse_undecodable(files)
    return [
        Source(name, file, found[file])
        for name, file in zip(_short_names(files), files, strict=True)
    ]


def _expand_wildcard(path: Path) -> list[Path]:
    """Windows shells pass `*.csv` on as typed."""
    if "*" not in path.name or not path.parent.is_dir():
        return []
    return [file for file in path.parent.glob(path.name) if file.is_file()]


def _walk(folder: Path) -> Iterator[Path]:
    for parent, folders, files in os.walk(folder):
        here = Path(parent)
        folders[:] = filter(_is_visible, folders)
        results = earlier_outputs(here)
        if here != folder and here.name == HRJ_FOLDER:
            results |= {
                name.removeprefix(f"{HRJ_FOLDER}/") for name in earlier_outputs(here.parent)
            }
        yield from (here / name for name in files if could_hold_data(name) and name not in results)


def read_manifest(path: Path) -> dict[str, Any]:
    """What wiretag recorded of the files that it wrote; empty if this is no such record."""
    try:
        match json.loads(path.read_text(encoding="utf-8-sig")):
            case {"command": str(), "outputs": list()} | {"wiretag_version": _} as manifest:
                return dict(manifest)
    except (OSError, ValueError):
        pass
    return {}


def files_written(manifest: Mapping[str, Any]) -> dict[str, dict[str, str]]:
    """The `command` and any `sha256` of each file that a run left in the manifest's folder."""
    listed = manifest.get("files")
    if not isinstance(listed, dict):  # from the first release
        names = manifest.get("outputs") or manifest.get("rows") or ()
        listed = {str(name): {"command": manifest.get("command", "fetch")} for name in names}
    return {
        name: about
        for name, about in listed.items()
        if Path(name).name == re.sub(f"^({HRJ_FOLDER}|{RECORDS_FOLDER})/", "", name)
        and isinstance(about, dict)
        and "command" in about
    }


def earlier_outputs(folder: Path) -> set[str]:
    """The results that any command wrote in a folder. They are never input."""
    manifest = read_manifest(folder / RUN_FILE)
    return set(files_written(manifest))


def _is_visible(name: str) -> bool:
    return not name.startswith((".", "~$", "__MACOSX"))


def could_hold_data(name: str) -> bool:
    """Whether a file in a folder or an archive must be either read or reported."""
    return _is_visible(Path(name).name) and not OTHER_SUFFIXES.fullmatch(Path(name).suffix.lower())


def _short_names(files: list[Path]) -> list[str]:
    """File names, with as many parent folders as it takes to tell them apart."""
    depth = 1
    while len({file.parts[-depth:] for file in files}) < len(files):
        depth += 1
    return ["/".join(file.parts[-depth:]) for file in files]


def listing(files: Iterable[Source]) -> pl.DataFrame:
    """Each `file` with its size in `bytes` and its `sha256`."""
    return pl.DataFrame(
        [(file.name, file.path.stat().st_size, checksum(file.path)) for file in files],
        schema={"file": pl.String, "bytes": pl.Int64, "sha256": pl.String},
        orient="row",
    )


def is_copy_of(table: object, original: Path) -> bool:
    """Whether a setting names a file with just the same content."""
    return isinstance(table, Path) and table.is_file() and filecmp.cmp(table, original, False)


def checksum(path: Path) -> str:
    """SHA-256 of a file."""
    digest, size = hashlib.sha256(), path.stat().st_size
    with path.open("rb") as file:
        for start in range(0, size, HASHED_AT_ONCE):
            length = min(HASHED_AT_ONCE, size - start)
            with mmap.mmap(file.fileno(), length, access=mmap.ACCESS_READ, offset=start) as part:
                digest.update(part)
    return digest.hexdigest()
