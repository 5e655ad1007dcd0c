"""The folder of a download: pages kept out of sight until the last has come, then the tables."""

import csv
import hashlib
import itertools
import json
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from wiretag.errors import WiretagError
from wiretag.formats.publishing import Writer, make_ready, publish
from wiretag.rmis.api.client import Page
from wiretag.rmis.api.queries import Query, Record
from wiretag.rmis.columns import LAYOUTS, Kind
from wiretag.version import __version__

FORMAT_VERSION = 1
MANIFEST = "fetch.json"
WORKSPACE = ".wiretag-fetch"  # `analyze` does not look in hidden folders
# Recoveries come last, since nothing can be analysed without them.
TABLES: dict[Kind, str] = {
    "catch_sample": "catch-sample.csv",
    "locations": "locations.csv",
    "releases": "releases.csv",
    "recoveries": "recoveries.csv",
}
SPLIT_DATES = ("first_release_date", "last_release_date", "recovery_date")


class Folder:
    """Holds one download. `request` is what was asked for, and tells one from another."""

    def __init__(self, path: Path, request: Mapping[str, object]) -> None:
        self.path = path
        self._request = dict(request)
        self._workspace = path / WORKSPACE
        self._state = self._workspace / "state.json"
        self._started = _now()
        self.resumed = False

    def open(self, restart: bool) -> None:
        """Take up an unfinished download of the same request, or make room for a new one."""
        make_ready(self.path)
        finished = (self.path / MANIFEST).exists()
        for name in (name for kind, name in TABLES.items() if kind != "locations"):
            if not finished and (self.path / name).exists():
                raise WiretagError(
                    f"{self.path}: holds a {name} that fetch did not write. Choose another --out."
                )
        if not restart and self._state.exists() and any(self._workspace.glob("*/1.json")):
            self._resume()
            return
        if finished and not restart and not self._matched_nothing():
            raise WiretagError(
                f"{self.path}: already holds a finished download. Add --restart to replace it, "
                "or choose another --out."
            )
        self._state.unlink(missing_ok=True)
        if self._workspace.exists():
            shutil.rmtree(self._workspace)
        _write_json(self._state, self._description())

    def _matched_nothing(self) -> bool:
        """Whether the finished download is empty, so that a mistyped filter can be corrected."""
        match _read_json(self.path / MANIFEST):
            case {"rows": dict(rows)}:
                return not any(rows.values())
        return False

    def _resume(self) -> None:
        state = _read_json(self._state)
        if not isinstance(state, dict) or state.get("format_version") != FORMAT_VERSION:
            raise WiretagError(
                f"{self.path}: its unfinished download is damaged, or from a newer wiretag. "
                "Upgrade wiretag, or add --restart to discard it."
            )
        if state.get("request") != self._request:
            raise WiretagError(
                f"{self.path}: holds an unfinished download with other filters or --url, listed "
                f"in {self._state}. Repeat those to resume it, add --restart to discard it, or "
                "choose another --out."
            )
        self._started = state.get("started", self._started)
        self.resumed = True

    def _description(self) -> dict[str, object]:
        return {
            "format_version": FORMAT_VERSION,
            "wiretag_version": __version__,
            "started": self._started,
            "request": self._request,
        }

    def _place(self, query: Query) -> Path:
        # A digest, since Windows forbids < > * in names and tag codes may differ only in case.
        return self._workspace / hashlib.sha256(query.encoded().encode()).hexdigest()[:20]

    def save(self, query: Query, number: int, page: Page) -> None:
        """Keep a page."""
        content = {"total": page.total, "records": page.records}
        _write_json(self._place(query) / f"{number}.json", content)

    def pages(self, query: Query) -> Iterator[Page]:
        """The pages kept so far, up to the first that is missing or damaged."""
        for number in itertools.count(1):
            match _read_json(self._place(query) / f"{number}.json"):
                case {"total": int(total), "records": list(records)}:
                    yield Page(total, records)
                case _:
                    return

    def records(self, totals: Mapping[Query, int]) -> Iterator[Record]:
        """The records of finished queries, one page in memory at a time."""
        for query, total in totals.items():
            found = 0
            for page in self.pages(query):
                found += len(page.records)
                yield from page.records
                if found >= total:
                    break
            if found != total:
                raise WiretagError(
                    f"{self._workspace}: changed during the download. Run the same command again, "
                    "and only one fetch at a time in a folder."
                )

    def forget(self, query: Query) -> None:
        """Discard a query's pages."""
        if self._place(query).exists():
            shutil.rmtree(self._place(query))

    def publish(
        self, writers: Mapping[Kind, Writer], counts: Mapping[Kind, int], notes: Sequence[str]
    ) -> None:
        """Put the tables in place of any earlier download. `counts` is read after writing."""

        def describe(_: list[str]) -> dict[str, object]:
            rows = {name: counts[kind] for kind, name in TABLES.items() if kind in counts}
            return self._description() | {"finished": _now(), "rows": rows, "notes": list(notes)}

        files = {name: writers[kind] for kind, name in TABLES.items() if kind in writers}
        publish(self.path, files, MANIFEST, describe, "fetch")
        self._state.unlink()
        shutil.rmtree(self._workspace, ignore_errors=True)


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def _read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError):
        return None


def _write_json(path: Path, content: object) -> None:
    """Write the whole file or none of it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(".part")
    draft.write_text(json.dumps(content), encoding="utf-8")
    draft.replace(path)


def text(value: object) -> str:
    """A JSON value as a cell."""
    if value is None:
        return ""
    return value if isinstance(value, str) else json.dumps(value)


def with_whole_dates(record: Record) -> Record:
    """Add YYYYMMDD, YYYYMM or YYYY beside each date that comes in parts."""
    dates = {
        name: _joined(*(text(record.get(f"{name}_{part}")) for part in ("year", "month", "day")))
        for name in SPLIT_DATES
        if f"{name}_year" in record and not record.get(name)
    }
    return record | dates


def _joined(year: str, month: str, day: str) -> str:
    date = ""
    for part in (year, month, day):
        if not part.strip("0 "):
            break
        date += part.strip().zfill(2)
    return date


def write_table(path: Path, kind: Kind, records: Callable[[], Iterable[Record]]) -> int:
    """Write records and count them. They are read twice, as any one may lack some keys.

    A column that no record has stays out, so that `analyze` can report it.
    """
    columns = dict.fromkeys(name for record in records() for name in with_whole_dates(record))
    count = 0
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(columns or LAYOUTS[kind].columns)
        for record in map(with_whole_dates, records()):
            writer.writerow([text(record.get(name)) for name in columns])
            count += 1
    return count
