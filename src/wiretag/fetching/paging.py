"""Every page of a query: saved as it comes, resumed, and checked against the total."""

import itertools
import json
from collections.abc import Callable

from wiretag.errors import WiretagError
from wiretag.fetching.client import Client
from wiretag.fetching.folder import Folder
from wiretag.fetching.queries import Query, Record

ATTEMPTS = 2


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
