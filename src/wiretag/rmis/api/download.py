"""Releases, then their place names, recoveries and strata, each fetched page by page."""

import itertools
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from wiretag.errors import WiretagError, writing_to
from wiretag.messages import Progress, first_few
from wiretag.rmis.api.client import Client
from wiretag.rmis.api.folder import Folder, text, write_table
from wiretag.rmis.api.queries import Query, Record, spellings
from wiretag.rmis.api.selection import Selection
from wiretag.rmis.columns import Kind
from wiretag.rmis.releases import LOCATION_TYPES

Records = Callable[[], Iterable[Record]]

CODE = "tag_code_or_release_id"
UNTAGGED_PREFIX = "!"
ATTEMPTS = 2


@dataclass(frozen=True)
class Download:
    """The rows written to each table, and what the user should know about them."""

    counts: dict[Kind, int]
    notes: list[str]
    resumed: bool


def download(
    selection: Selection,
    out: Path,
    address: str,
    *,
    names: bool = True,
    strata: bool = True,
    restart: bool = False,
    progress: Progress = lambda stage, done: None,
) -> Download:
    """Download the selected releases, and all that belongs to them, into `out`."""
    described = selection.described()
    with closing(Client(address, lambda message: progress(message, 0))) as client, writing_to(out):
        folder = Folder(out, {"url": client.address, "releases": described})
        folder.open(restart)
        return _download(selection, _Fetcher(client, folder, progress), names, strata)


@dataclass(frozen=True)
class _Fetcher:
    client: Client
    folder: Folder
    progress: Progress

    def fetch(self, stage: str, queries: Sequence[Query]) -> Records:
        """Finish the queries. Gives a function that reads their records back."""
        totals: dict[Query, int] = {}

        def tell(share: float) -> None:
            described = f"{stage}: query {len(totals) + 1:,} of {len(queries):,}"
            self.progress(described, (len(totals) + share) / len(queries))

        for query in queries:
            tell(0)
            totals[query] = fetch_pages(query, self.client, self.folder, tell)
        return lambda: self.folder.records(totals)

    def places(self, role: str, word: str) -> Iterable[Record]:
        """The places of one kind with a word in their name. The API tells capitals apart."""
        queries = [
            Query.equal("location", location_type=LOCATION_TYPES[role], name=f"~{spelling}~")
            for spelling in sorted({word.upper(), word.capitalize()})
        ]
        return self.fetch("Place names", queries)()


def _download(selection: Selection, fetcher: _Fetcher, names: bool, strata: bool) -> Download:
    queries, notes = selection.queries(fetcher.places)
    releases = _by_code(fetcher.fetch("Releases", queries)())
    notes += unmatched_notes(queries, releases.values(), selection)
    if names:
        notes += _listed("RMIS has no name for", _add_names(list(releases.values()), fetcher))
    tagged = [code for code in releases if not code.startswith(UNTAGGED_PREFIX)]
    recoveries = fetcher.fetch(
        "Recoveries", [Query.equal("recovery", tag_code=code) for code in tagged]
    )
    tables: dict[Kind, Records] = {"releases": releases.values, "recoveries": recoveries}
    if strata:
        tables["catch_sample"] = fetcher.fetch("Strata", _strata_queries(recoveries(), releases))
    fetcher.progress("Writing", 1)
    counts = dict.fromkeys(tables, 0)

    def write(kind: Kind, path: Path) -> None:
        counts[kind] = write_table(path, kind, tables[kind])

    fetcher.folder.publish({kind: partial(write, kind) for kind in tables}, counts, notes)
    return Download(counts, notes, fetcher.folder.resumed)


def _by_code(releases: Iterable[Record]) -> dict[str, Record]:
    """Each release once, though wildcards may find it several times."""
    found = {text(release.get(CODE)): release for release in releases}
    if "" in found:
        raise WiretagError(
            f"The server sent a release with no {CODE}, so its recoveries cannot be found. "
            "Download CSV files from the RMIS website instead."
        )
    return dict(sorted(found.items()))


def unmatched_notes(
    queries: Sequence[Query], releases: Iterable[Record], selection: Selection
) -> list[str]:
    """Values that found nothing, such as one mistyped tag code among many."""
    wanted = {item for query in queries for item in query.conditions if item.comparison == "="}
    for release in releases:
        wanted = {item for item in wanted if item.is_broken_by(release)}
    # An indicator's sites were not typed, and may have no releases in these broods.
    values = {str(item).replace("^", " ") for item in wanted.difference(*selection.indicator)}
    return _listed("No release that passes the filters has", sorted(values))


def _add_names(releases: list[Record], fetcher: _Fetcher) -> list[str]:
    """Fill in the *_name columns, which the API lacks. Gives the codes that have no name."""
    wanted = sorted(
        {
            (spelling, LOCATION_TYPES[role])
            for _, role, code in _unnamed(releases)
            for spelling in spellings(code)
        }
    )
    queries = [
        Query.equal("location", location_code=code, location_type=kind) for code, kind in wanted
    ]
    try:
        places = fetcher.fetch("Place names", queries)
    except WiretagError as error:
        raise WiretagError(f"{error} With --no-names, place names are not needed.") from None
    names = {
        (_with_blanks(place.get("location_code")), text(place.get("location_type"))): name
        for place in places()
        if (name := place.get("name"))
    }
    for release, role, code in _unnamed(releases):
        release[f"{role}_location_name"] = names.get((code, LOCATION_TYPES[role]))
    return sorted({f"{role} {code}" for _, role, code in _unnamed(releases)})


def _unnamed(releases: list[Record]) -> Iterator[tuple[Record, str, str]]:
    for release in releases:
        for role in LOCATION_TYPES:
            code = _with_blanks(release.get(f"{role}_location_code"))
            if code and not release.get(f"{role}_location_name"):
                yield release, role, code


def _with_blanks(location_code: object) -> str:
    return text(location_code).replace("^", " ").strip()


def _strata_queries(recoveries: Iterable[Record], releases: dict[str, Record]) -> list[Query]:
    """Whole years of a species, since unsampled and pooled strata matter but hold no recovery."""
    wanted = {
        (text(record.get("species")), text(recovery.get("run_year")))
        for recovery in recoveries
        for record in (recovery, releases.get(text(recovery.get("tag_code")), {}))
    }
    return [
        Query.equal("catchsample", species=species, catch_year=year)
        for species, year in sorted(wanted)
        if species and year
    ]


def _listed(opening: str, items: list[str]) -> list[str]:
    return [f"{opening} {first_few(items)}."] if items else []


class _Inconsistent(Exception):
    """The pages do not add up, as when an agency replaces its records between two of them."""


def fetch_pages(query: Query, client: Client, folder: Folder, tell: Callable[[float], None]) -> int:
    """Make sure that `folder` holds all of a query's records, each once. Gives their number."""
    for _ in range(ATTEMPTS):
        try:
            return _continue(query, client, folder, tell)
        except _Inconsistent as failure:
            folder.forget(query)
            problem = str(failure)
    raise WiretagError(
        f"{query}: {problem}. RMIS may be updating. Run the same command later to resume."
    )


def _continue(query: Query, client: Client, folder: Folder, tell: Callable[[float], None]) -> int:
    seen: set[str] = set()
    received = number = total = 0
    last = None
    for last in folder.pages(query):
        number += 1
        received += len(last.records)
        seen.update(map(_identity, last.records))
        total = last.total
    # Records replaced since the interruption can leave the total as it was.
    if last and received < total and client.page(query, number) != last:
        raise _Inconsistent("the records changed during the download")
    for following in itertools.count(number + 1):
        if following > 1 and (received >= total or len(seen) < received):
            break
        page = client.page(query, following)
        if following > 1 and page.total != total:
            raise _Inconsistent(f"the total changed from {total:,} to {page.total:,}")
        total = page.total
        if total and not page.records:
            break
        query.check_answer(page.records)
        folder.save(query, following, page)
        received += len(page.records)
        seen.update(map(_identity, page.records))
        tell(min(received / total, 1) if total else 1)
    if not len(seen) == received == total:
        raise _Inconsistent(
            f"the server counts {total:,} records but sent {received:,}, "
            f"of which {len(seen):,} were distinct"
        )
    return total


def _identity(record: Record) -> str:
    return str(record.get("id") or json.dumps(record, sort_keys=True))
