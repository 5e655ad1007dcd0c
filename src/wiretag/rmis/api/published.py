"""A download with no key: RMIS's published files, cut down to the releases that are asked for."""

from collections.abc import Collection, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from wiretag.errors import WiretagError, describe_choices, writing_to
from wiretag.findings import Findings
from wiretag.formats.locking import locked
from wiretag.formats.opening import blamed_on, open_tables, scratch_folder
from wiretag.formats.sources import Source
from wiretag.messages import Progress
from wiretag.rmis.api.bulk_files import Mirror, Published
from wiretag.rmis.api.client import checked_address
from wiretag.rmis.api.download import CODE, Download, unmatched_notes
from wiretag.rmis.api.folder import Folder
from wiretag.rmis.api.queries import ORDERINGS, Condition, Query, wildcards_as_pattern
from wiretag.rmis.api.selection import Selection
from wiretag.rmis.codes import OLDEST_AGE
from wiretag.rmis.columns import LAYOUTS, Kind
from wiretag.rmis.releases import LOCATION_TYPES

DATE_PARTS = {"year": (0, 4), "month": (4, 2), "day": (6, 2)}


def _plain(column: str) -> pl.Expr:
    return pl.col(column).str.replace_all("^", " ", literal=True).str.strip_chars()


def meets(condition: Condition, columns: Collection[str]) -> pl.Expr:
    """A filter of the API, for a table of text. The files have whole dates where it has parts."""
    name, comparison, value = condition
    whole, _, part = name.rpartition("_")
    if name in columns:
        text = _plain(name)
    elif whole in columns and part in DATE_PARTS:
        text = _plain(whole).str.slice(*DATE_PARTS[part])
    else:
        raise WiretagError(
            f"--where: releases have no column {name}. {describe_choices(name, columns)}"
        )
    number, wanted = (
        text.cast(pl.Float64, strict=False),
        pl.lit(value).cast(pl.Float64, strict=False),
    )
    if comparison in ORDERINGS:
        compare = ORDERINGS[comparison]
        return pl.coalesce(compare(number, wanted), compare(text, value)).fill_null(False)
    same = text.str.contains(f"(?is)^{wildcards_as_pattern(value)}$")
    if name != CODE:  # in which 1E5 and 100000 differ
        same |= (number == wanted).fill_null(False)
    return (same if comparison == "=" else ~same).fill_null(False)


@dataclass(frozen=True)
class _Reader:
    mirror: Mirror
    index: list[Published]
    progress: Progress

    def files(self, kind: str, years: Collection[int] = ()) -> list[Published]:
        """Those of a kind that could hold these years. One of everything serves alone."""
        found = [file for file in self.index if file.kind == kind]
        if kind in ("RL", "LC"):
            return [file for file in found if file.part == "ALL_FULLSET"]
        return [file for file in found if file.year is None or file.year in years]

    def rows(
        self, stage: str, files: Sequence[Published], kind: Kind, keep: pl.Expr
    ) -> pl.DataFrame:
        """The rows to `keep`, as text, with every column of any of the files."""
        parts = []
        for done, file in enumerate(files):
            self.progress(
                f"{stage}: {file.name}, {done + 1:,} of {len(files):,}", done / len(files)
            )
            source = Source(file.name, self.mirror.get(file), named=True)
            try:
                with scratch_folder() as scratch, blamed_on(file.name):
                    known = LAYOUTS[kind].columns
                    for table in open_tables(source, known, lambda *_: True, scratch, Findings()):
                        parts.append(table.rows.filter(keep).drop("row").collect())
            except WiretagError:
                self.mirror.forget(file)
                raise
        if not parts:
            return pl.DataFrame(schema=dict.fromkeys(LAYOUTS[kind].columns, pl.String))
        return pl.concat(parts, how="diagonal")


def download_in_bulk(
    selection: Selection,
    out: Path,
    address: str,
    cache: Path,
    *,
    names: bool = True,
    strata: bool = True,
    restart: bool = False,
    progress: Progress = lambda stage, done: None,
) -> Download:
    """Write the selected releases, and all that belongs to them, into `out`."""
    address = checked_address(address)
    folder = Folder(out, {"url": address, "releases": selection.described()})
    with closing(Mirror(address, cache, lambda message: progress(message, 0))) as mirror:
        with writing_to(out):
            folder.open(restart)
        with writing_to(cache):
            mirror.folder.mkdir(parents=True, exist_ok=True)
            with locked(mirror.folder):
                reader = _Reader(mirror, mirror.index(), progress)
                tables, notes = _tables(reader, selection, names, strata)
    counts = {kind: table.height for kind, table in tables.items()}
    with writing_to(out):
        folder.publish({kind: t.write_csv for kind, t in tables.items()}, counts, notes)
    return Download(counts, notes, resumed=False)


def _tables(
    reader: _Reader, selection: Selection, names: bool, strata: bool
) -> tuple[dict[Kind, pl.DataFrame], list[str]]:
    everything = pl.lit(True)
    if not reader.files("RL") or not any(file.kind == "RC" for file in reader.index):
        raise WiretagError(
            f"{reader.mirror.address}: lists no files of releases and recoveries, such as "
            "RL050_ALL_FULLSET.zip. Check --url, and that your network needs no log-in. To use the "
            "API, put your key in RMIS_API_KEY."
        )
    wanted = reader.files("LC") if names or selection.names() else []
    places = reader.rows("Places", wanted, "locations", everything)
    queries, notes = selection.queries(
        lambda role, _: places.filter(_plain("location_type") == LOCATION_TYPES[role]).to_dicts()
    )
    releases = reader.rows("Releases", reader.files("RL"), "releases", everything)
    releases = releases.filter(_any_of(queries, releases.columns))
    notes += unmatched_notes(queries, releases.to_dicts(), selection)
    broods = releases.select(_plain("brood_year").cast(pl.Int32, strict=False)).to_series()
    years = {brood + age for brood in set(broods.drop_nulls()) for age in range(OLDEST_AGE + 1)}
    ours = _plain("tag_code").is_in(releases.select(_plain(CODE)).to_series().implode())
    recoveries = reader.rows(
        "Recoveries", reader.files("RC", years) if years else [], "recoveries", ours
    )
    tables: dict[Kind, pl.DataFrame] = {"releases": releases, "recoveries": recoveries}
    if names and places.height:
        tables["releases"] = _with_names(releases, places)
        sites = recoveries.select(_plain("recovery_location_code")).to_series().implode()
        tables["locations"] = places.filter(_plain("location_code").is_in(sites))
    if strata and recoveries.height:
        seen = set(recoveries.select(_plain("run_year").cast(pl.Int32, strict=False)).to_series())
        species = {*releases["species"], *recoveries["species"]} - {None}
        in_years = _plain("catch_year").cast(pl.Int32, strict=False).is_in(list(seen - {None}))
        if files := reader.files("CS", seen):
            keep = in_years & _plain("species").is_in(list(species))
            tables["catch_sample"] = reader.rows("Strata", files, "catch_sample", keep)
        else:
            notes.append("No catch/sample file is published for these years. They are optional.")
    return tables, notes


def _any_of(queries: Sequence[Query], columns: Collection[str]) -> pl.Expr:
    return pl.any_horizontal(
        False, *(pl.all_horizontal(meets(each, columns) for each in q.conditions) for q in queries)
    )


def _with_names(releases: pl.DataFrame, places: pl.DataFrame) -> pl.DataFrame:
    """Fill in the *_name columns, where the file has none."""
    for role, kind in LOCATION_TYPES.items():
        code, name = f"{role}_location_code", f"{role}_location_name"
        if code in releases.columns:
            of_kind = places.filter(_plain("location_type") == kind)
            known = dict(of_kind.select(_plain("location_code"), "name").drop_nulls().rows())
            found = _plain(code).replace_strict(known, default=None, return_dtype=pl.String)
            given = [pl.col(name).replace("", None)] * (name in releases.columns)
            releases = releases.with_columns(pl.coalesce(*given, found).alias(name))
    return releases
