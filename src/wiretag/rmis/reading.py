"""Any mix of files, folders and data frames to the four RMIS tables."""

import os
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import polars as pl

from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.formats import archives, sources
from wiretag.formats.opening import Input, as_polars, open_tables, scratch_folder
from wiretag.formats.sources import Source
from wiretag.formats.text import TextTable, from_frame
from wiretag.rmis import auxiliary, columns, overlaps, releases, repairs
from wiretag.rmis.columns import Kind
from wiretag.rmis.overlaps import newest_strata
from wiretag.rmis.parsing import describes_releases, no_records, parse_records

FILES_AT_ONCE = 2
BULK_BYTES = 2**27  # from here on, the compiled reader repays its loading


@dataclass(frozen=True)
class Records:
    """The RMIS records that `read` found, as tables that `analyze`, `audit` and `plan` accept.

    Each record has the `file` and `row` that it came from, and a kind of record that was not given
    is an empty table. Codes are text, so they keep their leading zeros. Dates are YYYYMMDD numbers,
    with 00 for a month or day that was not given.

    Attributes
    ----------
    releases : polars.DataFrame
        The release records, with each one's tag code in `tag_code`.
    recoveries : polars.DataFrame
        The recovery records, including those that an analysis will set aside.
    catch_sample : polars.DataFrame
        The catch/sample records, which say how many fish were caught and sampled in each stratum.
    locations : polars.DataFrame
        The location codes and their names.
    files : polars.DataFrame
        Each `file` that was opened, with its size in `bytes` and its `sha256` checksum.
    findings : polars.DataFrame
        Problems that were met in reading, and what was done about each.
    auxiliary : tuple of pathlib.Path or polars.DataFrame
        The inputs that hold your own escapement, catch or dam loss. An analysis reads them.
    committee : tuple of pathlib.Path
        The inputs that are the Chinook Technical Committee's, such as HRJ files. Likewise.

    Examples
    --------
    >>> import polars as pl
    >>> import wiretag
    >>> table = pl.DataFrame({"tag_code_or_release_id": "050123", "species": 1, "brood_year": 2015})
    >>> records = wiretag.read(table)
    >>> records.releases.select("tag_code", "brood_year", "file").rows()
    [('050123', 2015, 'table 1')]
    >>> records.recoveries.is_empty()
    True
    """

    releases: pl.DataFrame
    recoveries: pl.DataFrame
    catch_sample: pl.DataFrame
    locations: pl.DataFrame
    files: pl.DataFrame
    findings: pl.DataFrame
    auxiliary: tuple[Path | pl.DataFrame, ...] = ()
    committee: tuple[Path, ...] = ()


def read(inputs: Input | Iterable[Input]) -> Records:
    """Read records of the Regional Mark Information System (RMIS), once for several analyses.

    Releases, recoveries, catch/sample records and locations are told apart by their columns, in
    formats 4.1, 4.2 and 5.0. So the files may have any names and come in any order. `analyze` can
    read them itself; call this to look at the records, or to try several settings without reading
    the files again.

    Parameters
    ----------
    inputs : path, table, or a list or mapping of these
        Files, folders, or Polars or pandas tables. A file may be delimited text, an Excel workbook,
        Parquet, or a zip or gzip archive. Folders are searched to any depth. The keys of a mapping
        are ignored.

    Returns
    -------
    Records
        A table of each kind of record, the list of files, and the findings. A table in a folder
        that holds no RMIS records is skipped, and named in the findings.

    Raises
    ------
    WiretagError
        If a file is missing or damaged, if a file or table given on its own holds no RMIS records,
        or if a value could be read in two ways. The message says where, and what to do.

    Examples
    --------
    >>> import polars as pl
    >>> import wiretag
    >>> release = {"tag_code_or_release_id": "630545", "species": 2, "brood_year": 1996}
    >>> pl.DataFrame(release).write_csv("example-releases.csv")  # stands in for your download
    >>> records = wiretag.read("example-releases.csv")
    >>> records.releases.select("tag_code", "brood_year", "file", "row").rows()
    [('630545', 1996, 'example-releases.csv', 2)]
    """
    inputs = inputs.values() if isinstance(inputs, Mapping) else inputs
    single = isinstance(inputs, str | os.PathLike | pl.LazyFrame) or hasattr(inputs, "columns")
    given: list[Input] = [inputs] if single else list(inputs)  # type: ignore[list-item, arg-type]
    paths = [item for item in given if isinstance(item, str | os.PathLike)]
    frames = [as_polars(item) for item in given if not isinstance(item, str | os.PathLike)]
    files = sources.list_files(paths)
    opened = [file for file in files if file.worth_opening]
    for file in opened:
        archives.container_of(file)  # refuses an oversized file before anything is read or hashed
    findings = Findings()
    with ThreadPoolExecutor(1) as hasher:
        listing = hasher.submit(sources.listing, opened)
        parts, described, own, theirs = _parse_all(files, frames, findings)
        tables = _combine(parts, described, findings)
        return Records(
            **tables,
            files=listing.result(),
            findings=findings.table(),
            auxiliary=own,
            committee=theirs,
        )


@dataclass
class _Parsed:
    """What one input held. `skipped` names its tables that are not RMIS records."""

    records: list[tuple[Kind, pl.DataFrame]] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    findings: Findings = field(default_factory=Findings)
    describes_releases: bool = False
    has_auxiliary: bool = False
    is_the_committees: bool = False

    def is_rmis(self, name: str, names: Sequence[str]) -> bool:
        if auxiliary.forms_of(names):
            self.has_auxiliary = True
            return False
        if auxiliary.is_of_a_run(names):
            self.is_the_committees = True
            return False
        if columns.recognise(names) is None:
            self.skipped.append(name)
            return False
        return True

    def add(self, table: TextTable) -> None:
        kind = columns.recognise(table.columns)
        if kind is None:
            raise _not_rmis(table.name)
        self.describes_releases |= describes_releases(table, kind)
        self.records.append((kind, parse_records(table, kind, self.findings)))


def _parse_file(file: Source, scratch: Path, in_bulk: bool) -> _Parsed:
    if file.worth_opening and file.path.suffix.lower() in auxiliary.COMMITTEE_SUFFIXES:
        return _Parsed(is_the_committees=True)
    parsed = _Parsed()
    for table in open_tables(
        file, columns.KNOWN, parsed.is_rmis, scratch, parsed.findings, in_bulk=in_bulk
    ):
        parsed.add(table)
    if file.named and not (parsed.records or parsed.has_auxiliary or parsed.is_the_committees):
        raise _not_rmis(file.name)
    return parsed


def _parse_all(
    files: list[Source], frames: list[pl.DataFrame], findings: Findings
) -> tuple[dict[Kind, list[pl.DataFrame]], bool, tuple[Path | pl.DataFrame, ...], tuple[Path, ...]]:
    """Each kind's records, whether recoveries describe their releases, and the inputs left unread.

    Files are read side by side, but everything keeps their order.
    """
    in_bulk = sum(file.path.stat().st_size for file in files) >= BULK_BYTES
    with scratch_folder() as scratch:
        pool = ThreadPoolExecutor(FILES_AT_ONCE)
        try:
            parsed = list(pool.map(partial(_parse_file, scratch=scratch, in_bulk=in_bulk), files))
        finally:
            pool.shutdown(cancel_futures=True)
    own: list[Path | pl.DataFrame] = [
        file.path for file, each in zip(files, parsed, strict=True) if each.has_auxiliary
    ]
    theirs = [file.path for file, each in zip(files, parsed, strict=True) if each.is_the_committees]
    parsed.append(_Parsed())
    for number, frame in enumerate(frames, start=1):
        table = from_frame(f"table {number}", frame.lazy(), columns.KNOWN)
        if auxiliary.forms_of(table.columns):
            own.append(frame)
        else:
            parsed[-1].add(table)
    findings.rows += [row for each in parsed for row in each.findings.rows]
    skipped = [name for each in parsed for name in each.skipped]
    findings.add(
        "file_skipped",
        "warning",
        len(skipped),
        "Files or sheets are empty, are of an unknown kind, or lack the columns of RMIS records.",
        "Not read.",
        sample=skipped,
    )
    parts = {
        kind: [records for each in parsed for found, records in each.records if found == kind]
        for kind in columns.LAYOUTS
    }
    return parts, any(each.describes_releases for each in parsed), tuple(own), tuple(theirs)


def _not_rmis(name: str) -> WiretagError:
    return WiretagError(
        f"{name}: is empty or has no RMIS header. Expected a header row with columns such as "
        "tag_code_or_release_id (releases), tag_code and run_year (recoveries), catch_year "
        "(catch/sample) or location_type (locations). Download it as CSV with its header."
    )


def _stack(kind: Kind, parts: dict[Kind, list[pl.DataFrame]]) -> pl.DataFrame:
    """The parts of one kind, end to end. They leave `parts`, so a column is freed once copied."""
    table = pl.concat(parts.pop(kind) or [no_records(kind)], how="diagonal")
    return pl.DataFrame([table.drop_in_place(name).rechunk() for name in table.columns])


def _combine(
    parts: dict[Kind, list[pl.DataFrame]], described: bool, findings: Findings
) -> dict[str, pl.DataFrame]:
    with ThreadPoolExecutor(1) as pool:
        stacking = pool.submit(_stack, "recoveries", parts)
        locations = _stack("locations", parts).cast({pl.Categorical: pl.String})
        released = releases.tidy_releases(_stack("releases", parts))
        released = repairs.restore_release_codes(released, findings)
        released = releases.newest_releases(released, findings)
        released = repairs.drop_damaged_links(released, findings)
    recoveries = repairs.restore_recovery_codes(
        stacking.result(), released["tag_code"], findings, described=described
    )
    if described:
        released = releases.releases_from_recoveries(recoveries, released, findings)
        recoveries = recoveries.drop(*columns.RELEASE_DETAILS, "recorded_mark")
    return {
        "releases": releases.name_places(released, locations),
        "recoveries": overlaps.mark_overlaps(recoveries, findings),
        "catch_sample": newest_strata(_stack("catch_sample", parts), findings),
        "locations": locations,
    }
