"""Any mix of files, folders and data frames to the four RMIS tables."""

import os
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.rmis import archives, columns, overlaps, releases, repairs, sources
from wiretag.rmis.columns import Kind
from wiretag.rmis.opening import Input, as_polars, open_tables, scratch_folder
from wiretag.rmis.parsing import no_records, parse_records
from wiretag.rmis.sources import Source
from wiretag.rmis.tables import TextTable, from_frame

TABLES_AT_ONCE = 2


@dataclass(frozen=True)
class Records:
    """RMIS records as typed tables, each row with the `file` and `row` it came from.

    Codes are text. Dates are YYYYMMDD numbers, with 00 for a month or day that was not given.
    """

    releases: pl.DataFrame
    recoveries: pl.DataFrame
    catch_sample: pl.DataFrame
    locations: pl.DataFrame
    files: pl.DataFrame
    findings: pl.DataFrame


def read(inputs: Input | Iterable[Input]) -> Records:
    """Read RMIS releases, recoveries, catch/sample and locations, told apart by their columns.

    `inputs` are files, folders, or Polars or pandas tables, in any order.
    """
    single = isinstance(inputs, str | os.PathLike) or hasattr(inputs, "columns")
    given: list[Input] = [inputs] if single else list(inputs)  # type: ignore[list-item, arg-type]
    paths = [item for item in given if isinstance(item, str | os.PathLike)]
    frames = [as_polars(item) for item in given if not isinstance(item, str | os.PathLike)]
    files = sources.list_files(paths)
    for file in files:
        archives.container_of(file)  # refuses an oversized file before anything is read or hashed
    findings = Findings()
    parts: dict[Kind, list[pl.DataFrame]] = {kind: [] for kind in columns.LAYOUTS}
    with scratch_folder() as scratch:
        for kind, records in _parse_meanwhile(_tables(files, frames, scratch, findings), findings):
            parts[kind].append(records)
    # Parsing keeps every core busy and combining does not, so the hashing waits until now.
    with ThreadPoolExecutor(1) as hasher:
        listing = hasher.submit(_listing, files)
        tables = _combine({kind: _stack(kind, parts.pop(kind)) for kind in list(parts)}, findings)
        return Records(**tables, files=listing.result(), findings=findings.table())


def _listing(files: list[Source]) -> pl.DataFrame:
    return pl.DataFrame(
        [(file.name, file.path.stat().st_size, sources.checksum(file.path)) for file in files],
        schema={"file": pl.String, "bytes": pl.Int64, "sha256": pl.String},
        orient="row",
    )


def _parse_meanwhile(
    tables: Iterable[TextTable], findings: Findings
) -> list[tuple[Kind, pl.DataFrame]]:
    """Parse each table while the next is being opened. Results and findings keep their order."""

    def parse(table: TextTable) -> tuple[Kind, pl.DataFrame, Findings]:
        kind, found = columns.recognise(table.columns), Findings()
        if kind is None:
            raise _not_rmis(table.name)
        return kind, parse_records(table, kind, found), found

    pool = ThreadPoolExecutor(TABLES_AT_ONCE)
    try:
        parsed = list(pool.map(parse, tables))
    finally:
        pool.shutdown(cancel_futures=True)
    findings.rows += [row for _, _, found in parsed for row in found.rows]
    return [(kind, records) for kind, records, _ in parsed]


def _tables(
    files: list[Source], frames: list[pl.DataFrame], scratch: Path, findings: Findings
) -> Iterator[TextTable]:
    skipped: list[str] = []

    def is_rmis(name: str, names: Sequence[str]) -> bool:
        if columns.recognise(names) is None:
            skipped.append(name)
            return False
        return True

    for file in files:
        found = False
        for table in open_tables(file, columns.KNOWN, is_rmis, scratch, findings):
            found = True
            yield table
        if file.named and not found:
            raise _not_rmis(file.name)
    for number, frame in enumerate(frames, start=1):
        yield from_frame(f"table {number}", frame.lazy(), columns.KNOWN)
    findings.add(
        "file_skipped",
        "warning",
        len(skipped),
        "Files or sheets are empty or do not have the columns of any RMIS record.",
        "Not read.",
        sample=skipped,
    )


def _not_rmis(name: str) -> WiretagError:
    return WiretagError(
        f"{name}: is empty or has no RMIS header. Expected a header row with columns such as "
        "tag_code_or_release_id (releases), tag_code and run_year (recoveries), catch_year "
        "(catch/sample) or location_type (locations). Download it as CSV with its header."
    )


def _stack(kind: Kind, parts: list[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat(parts, how="diagonal", rechunk=True) if parts else no_records(kind)


def _combine(tables: dict[Kind, pl.DataFrame], findings: Findings) -> dict[str, pl.DataFrame]:
    locations = tables["locations"].cast({pl.Categorical: pl.String})
    released = repairs.restore_release_codes(releases.tidy_releases(tables["releases"]), findings)
    released = repairs.drop_damaged_links(releases.newest_releases(released, findings), findings)
    described = "brood_year" in tables["recoveries"].columns
    recoveries = repairs.restore_recovery_codes(
        tables["recoveries"], released["tag_code"], findings, described=described
    )
    if described:
        released = releases.releases_from_recoveries(recoveries, released, findings)
        recoveries = recoveries.drop(*columns.RELEASE_DETAILS, "recorded_mark")
    else:
        released = released.with_columns(recorded_unmarked=pl.lit(None, pl.Boolean))
    return {
        "releases": releases.name_places(released, locations),
        "recoveries": overlaps.mark_overlaps(recoveries, findings),
        "catch_sample": overlaps.newest_strata(tables["catch_sample"], findings),
        "locations": locations,
    }
