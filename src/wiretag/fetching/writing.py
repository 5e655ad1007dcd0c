"""The API's records as the CSV files that RMIS's website gives."""

import csv
import json
from collections.abc import Callable, Iterable
from pathlib import Path

from wiretag.fetching.queries import Record
from wiretag.rmis.columns import LAYOUTS, Kind

SPLIT_DATES = ("first_release_date", "last_release_date", "recovery_date")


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
