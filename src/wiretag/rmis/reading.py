"""Any mix of files, folders and data frames to the four RMIS tables."""

import os
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import compress
from pathlib import Path

import numpy as np
import polars as pl

from wiretag.errors import WiretagError
from wiretag.findings import SAMPLE_SIZE, Findings
from wiretag.formats import archives, rds, sources
from wiretag.formats.opening import Input, open_tables, scratch_folder
from wiretag.formats.sources import Source
from wiretag.formats.text import TextTable, as_polars, from_frame
from wiretag.formats.values import clean_text
from wiretag.rmis import auxiliary, overlaps, releases, repairs
from wiretag.rmis.columns import NUMBER_OBSERVED, RELEASE_DETAILS, Kind
from wiretag.rmis.headings import HOW_TO_NAME, Headings
from wiretag.rmis.overlaps import newest_strata
from wiretag.rmis.parsing import as_written, no_records, parse_records

Columns = Mapping[str, str | Sequence[str]]

FILES_AT_ONCE = 2
MOST_FISH_IN_ROWS = 50_000_000  # that rows for several fish may stand for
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
    _release_text: pl.DataFrame = field(default_factory=pl.DataFrame, repr=False, compare=False)


def release_text(records: Records) -> pl.DataFrame:
    """Every column of the release files, as text, for each `tag_code`."""
    return records._release_text.select(clean_text(pl.all().cast(pl.String)))  # noqa: SLF001


def records_of(inputs: Records | Input | Iterable[Input], columns: Columns) -> Records:
    """Records as they are, or else those that are read from the inputs."""
    return inputs if isinstance(inputs, Records) else read(inputs, columns=columns)


def read(inputs: Input | Iterable[Input], *, columns: Columns | None = None) -> Records:
    """Read records of the Regional Mark Information System (RMIS), once for several analyses.

    Releases, recoveries, catch/sample records and locations are told apart by their columns, in
    formats 4.1, 4.2 and 5.0. So the files may have any names and come in any order. `analyze` can
    read them itself; call this to look at the records, or to try several settings without reading
    the files again.

    Parameters
    ----------
    inputs : path, table, or a list or mapping of these
        Files, folders, or Polars or pandas tables. A file may be delimited text, an Excel workbook,
        Parquet, R's RDS or RData, or a zip or gzip archive. Folders are searched to any depth. The
        keys of a mapping are ignored.
    columns : mapping of str to str or list of str, optional
        Your own headings for RMIS's columns, such as ``{"tag_code": "Code"}``. Those of DFO's MRP
        Extractor, the Chinook Technical Committee's database and WDFW's workbooks are known.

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
    findings, headings = Findings(), Headings.of(columns or {})
    with ThreadPoolExecutor(1) as hasher:
        listing = hasher.submit(sources.listing, opened)
        parsed = _parse_files(files, headings)
        parsed += [_parse_frame(each, n, headings) for n, each in enumerate(frames, start=1)]
        _report_reading(parsed, findings)
        origins: list[Path | pl.DataFrame] = [*(file.path for file in files), *frames]
        return Records(
            **_combine(parsed, findings),
            files=listing.result(),
            findings=findings.table(),
            auxiliary=tuple(compress(origins, (each.has_auxiliary for each in parsed))),
            committee=tuple(f.path for f in compress(files, (p.is_the_committees for p in parsed))),
        )


@dataclass
class _Parsed:
    """What one input held. `skipped` names each table that holds no records, and says why."""

    headings: Headings
    records: dict[Kind, list[pl.DataFrame]] = field(default_factory=dict)
    release_text: list[pl.DataFrame] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)
    findings: Findings = field(default_factory=Findings)
    has_auxiliary: bool = False
    is_the_committees: bool = False

    def is_rmis(self, name: str, names: Sequence[str]) -> bool:
        if auxiliary.forms_of(names):
            self.has_auxiliary = True
            return False
        if auxiliary.is_of_a_run(names):
            self.is_the_committees = True
            return False
        if self.headings.recognise(names) is None:
            self.skipped[name] = self.headings.shortfall(names)
            return False
        return True

    def add(self, table: TextTable) -> None:
        kind = self.headings.recognise(table.columns)
        if kind is None:
            raise _not_rmis({table.name: self.headings.shortfall(table.columns)})
        records = parse_records(table, kind, self.headings, self.findings)
        self.records.setdefault(kind, []).append(records)
        if kind == "releases":
            self.release_text.append(as_written(records, table))


def _parse_file(file: Source, headings: Headings, scratch: Path, in_bulk: bool) -> _Parsed:
    parsed = _Parsed(headings)
    is_a_run = rds.is_rds(file.path) and rds.mentions(file.path, auxiliary.IN_THEIR_RDS)
    if is_a_run and not file.named:
        return _Parsed(headings, skipped={file.name: "is the committee's, and was not named"})
    if is_a_run or file.path.suffix.lower() == auxiliary.HRJ_SUFFIX:
        return _Parsed(headings, is_the_committees=True)
    for table in open_tables(
        file, headings.known, parsed.is_rmis, scratch, parsed.findings, in_bulk=in_bulk
    ):
        parsed.add(table)
    if file.named and not (parsed.records or parsed.has_auxiliary or parsed.is_the_committees):
        raise _not_rmis(parsed.skipped or {file.name: "is empty"})
    return parsed


def _parse_files(files: list[Source], headings: Headings) -> list[_Parsed]:
    """Files are read side by side, but everything keeps their order."""
    in_bulk = sum(file.path.stat().st_size for file in files) >= BULK_BYTES
    with scratch_folder() as scratch, ThreadPoolExecutor(FILES_AT_ONCE) as pool:
        return list(pool.map(lambda file: _parse_file(file, headings, scratch, in_bulk), files))


def _parse_frame(frame: pl.DataFrame, number: int, headings: Headings) -> _Parsed:
    table = from_frame(f"table {number}", frame.lazy(), headings.known)
    parsed = _Parsed(headings, has_auxiliary=bool(auxiliary.forms_of(table.columns)))
    if not parsed.has_auxiliary:
        parsed.add(table)
    return parsed


def _report_reading(parsed: list[_Parsed], findings: Findings) -> None:
    findings.rows += [row for each in parsed for row in each.findings.rows]
    skipped = {name: why for each in parsed for name, why in each.skipped.items()}
    findings.add(
        "file_skipped",
        "warning",
        len(skipped),
        "Files or sheets are empty, are of an unknown kind, or lack the columns of RMIS records.",
        f"Not read. {_reasons(skipped)} {HOW_TO_NAME}",
        sample=skipped,
    )


def _reasons(skipped: Mapping[str, str]) -> str:
    return " ".join(f"{name}: {why}." for name, why in list(skipped.items())[:SAMPLE_SIZE])


def _not_rmis(skipped: Mapping[str, str]) -> WiretagError:
    return WiretagError(
        f"{_reasons(skipped)} With no RMIS header, it cannot be read. Download it as CSV with its "
        f"header. {HOW_TO_NAME}"
    )


def _stack(kind: Kind, parsed: list[_Parsed]) -> pl.DataFrame:
    """One kind of record, end to end. They leave `parsed`, so a column is freed once copied."""
    table = pl.concat(
        [part for each in parsed for part in each.records.pop(kind, [])] or [no_records(kind)],
        how="diagonal",
    )
    return pl.DataFrame([table.drop_in_place(name).rechunk() for name in table.columns])


def _combine(parsed: list[_Parsed], findings: Findings) -> dict[str, pl.DataFrame]:
    with ThreadPoolExecutor(1) as pool:
        stacking = pool.submit(_stack, "recoveries", parsed)
        locations = _stack("locations", parsed).cast({pl.Categorical: pl.String})
        released = releases.tidy_releases(_stack("releases", parsed))
        released = repairs.restore_release_codes(released, findings)
        released = releases.newest_releases(released, findings)
        released = repairs.drop_damaged_links(released, findings)
    recoveries = stacking.result()
    described = "brood_year" in recoveries.columns
    recoveries = repairs.restore_recovery_codes(
        recoveries, released["tag_code"], findings, described=described
    )
    if described:
        released = releases.releases_from_recoveries(recoveries, released, findings)
        # In a joined table, a release that was never recovered has a row to itself.
        of_a_fish = pl.col("run_year", "fishery", "number_cwt_estimated").is_not_null()
        recoveries = recoveries.filter(
            pl.any_horizontal(of_a_fish) | pl.col("brood_year").is_null()
        ).drop(RELEASE_DETAILS, strict=False)
    released = releases.species_from_recoveries(released, recoveries, findings)
    return {
        "releases": releases.name_places(released, locations),
        "recoveries": _a_row_per_fish(overlaps.mark_overlaps(recoveries, findings), findings),
        "catch_sample": newest_strata(_stack("catch_sample", parsed), findings),
        "locations": locations,
        "_release_text": _by_tag_code([t for each in parsed for t in each.release_text], released),
    }


def _by_tag_code(texts: list[pl.DataFrame], released: pl.DataFrame) -> pl.DataFrame:
    """The text of the release records that were kept, under their restored tag codes."""
    codes = released.select("tag_code", "row", pl.col("file").cast(pl.Categorical))
    text = pl.concat([codes.clear(), *texts], how="diagonal").drop("tag_code")
    return codes.join(text, on=["file", "row"], how="left", maintain_order="left").drop(
        "file", "row"
    )


def _a_row_per_fish(recoveries: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """A row for several fish becomes one for each, with an equal share of its estimate."""
    if NUMBER_OBSERVED not in recoveries.columns:
        return recoveries
    observed, estimate = pl.col(NUMBER_OBSERVED), pl.col("number_cwt_estimated")
    if recoveries.select(observed.cast(pl.Float64).sum()).item() > MOST_FISH_IN_ROWS:
        file, row = recoveries.sort(observed, nulls_last=False).select("file", "row").row(-1)
        raise WiretagError(
            f"{file}, row {row}: with this row, the files count more than the limit of "
            f"{MOST_FISH_IN_ROWS:,} observed recoveries. Check its number of tags."
        )
    no_fish = (observed == 0) & (estimate.fill_null(0) == 0)
    unknown = (observed.fill_null(0) == 0) & (observed.count().over("file") > 0)
    findings.add_records(
        "rows_of_several_fish",
        "info",
        recoveries.filter(observed > 1),
        "Rows stand for several observed recoveries.",
        "Each tag takes an equal share of its row's estimate. If they were sampled at different "
        "rates, intervals are a little too narrow.",
    )
    findings.add_records(
        "rows_without_tags",
        "warning",
        recoveries.filter(unknown),
        "Rows of a table that counts its tags have a count of 0, or none.",
        "One with no tag and no estimate is left out. Any other is taken as one tag.",
    )
    # A row of totals has no year, and is to be set aside as the one row that it is.
    counted = pl.when(pl.col("run_year").is_not_null()).then(observed).fill_null(1).clip(1)
    rows = recoveries.filter(~no_fish.fill_null(False)).with_columns(counted)
    each = np.repeat(np.arange(rows.height), rows[NUMBER_OBSERVED].to_numpy())
    return rows.with_columns(estimate / observed).drop(NUMBER_OBSERVED)[each]
