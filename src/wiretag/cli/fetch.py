"""`wiretag fetch`."""

import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import platformdirs
from typer import Option

from wiretag.cli.common import Brood, Repeated, print_table, working
from wiretag.messages import printable

if TYPE_CHECKING:
    from wiretag.rmis.api.download import Download

RMIS_API, RMIS_FILES = "https://phish.rmis.org", "https://www.rmpc.org/pub/data"


def fetch(
    out: Annotated[Path, Option(metavar="DIR", help="Folder for the records.")] = Path(
        "rmis-download"
    ),
    tag_code: Annotated[Repeated, Option(metavar="CODES", help="Only these tag codes.")] = None,
    hatchery: Annotated[
        Repeated,
        Option(metavar="NAME", help="A hatchery's name, or its location code with ~ for any text."),
    ] = None,
    stock: Annotated[
        Repeated, Option(metavar="NAME", help="The same for the parents' stock.")
    ] = None,
    indicator: Annotated[
        Repeated, Option(metavar="NAMES", help="Indicator stocks, such as GAD.")
    ] = None,
    species: Annotated[Repeated, Option(metavar="NAME", help="Such as chinook or coho.")] = None,
    brood: Brood = None,
    where: Annotated[
        Repeated, Option(metavar="FILTER", help='On any release column, such as "run<=3".')
    ] = None,
    no_names: Annotated[
        bool, Option("--no-names", help="Do not look up hatchery, stock and site names.")
    ] = False,
    no_strata: Annotated[
        bool, Option("--no-strata", help="Leave out the catch/sample records.")
    ] = False,
    restart: Annotated[
        bool, Option("--restart", help="Replace the folder's download, finished or not.")
    ] = False,
    bulk: Annotated[
        bool, Option("--bulk", help="Use the published files even with a key.")
    ] = False,
    cache: Annotated[
        Path | None, Option(metavar="DIR", help="Where to keep the published files.")
    ] = None,
    url: Annotated[
        str, Option(metavar="ADDRESS", help="Another base address of the API or of the files.")
    ] = RMIS_API,
) -> None:
    """Download releases, recoveries and strata from RMIS.

    With a key in the environment variable RMIS_API_KEY, this asks the API. With none, it uses the
    files that RMIS publishes. After an interruption, the same command resumes.
    """
    with working(out, no_report=True) as tell:
        from wiretag.conventions.ctc.indicators import release_conditions
        from wiretag.rmis.api.client import has_key
        from wiretag.rmis.api.download import download
        from wiretag.rmis.api.published import download_in_bulk
        from wiretag.rmis.api.queries import split_values
        from wiretag.rmis.api.selection import Selection

        acronyms = split_values("--indicator", indicator or (), r"[\s,;]+")
        selection = Selection(
            tag_code or (),
            hatchery or (),
            stock or (),
            species or (),
            brood or (),
            where or (),
            release_conditions(acronyms),
        )
        if has_key() and not bulk:
            get = partial(download, selection, out, url)
        else:
            cache = cache or platformdirs.user_cache_path("wiretag", appauthor=False) / "rmis"
            print(f"Using RMIS's published files, which can come to several GB. Kept in {cache}")
            get = partial(
                download_in_bulk, selection, out, RMIS_FILES if url == RMIS_API else url, cache
            )
        try:
            done = get(names=not no_names, strata=not no_strata, restart=restart, progress=tell)
        except KeyboardInterrupt:
            print("Stopped. Run the same command, without --restart, to resume.", file=sys.stderr)
            raise
    _conclude(done, out, f" --ctc --indicator {','.join(acronyms)}" * bool(acronyms))


def _conclude(done: "Download", out: Path, options: str) -> None:
    from wiretag.rmis.api.folder import TABLES

    if done.resumed:
        print("Resumed an unfinished download.")
    print_table([(TABLES[kind], f"{count:,}") for kind, count in done.counts.items()])
    for note in done.notes:
        print(printable(note))
    if not done.counts["releases"]:
        print(
            f"\nNo releases match, so the tables in {out} are empty. Codes are case-sensitive and "
            "keep their leading zeros."
        )
    elif not done.counts["recoveries"]:
        print(f"\nWrote the records to {out}. These releases have no recoveries.")
    else:
        print(f'\nWrote the records to {out}. Next: wiretag analyze "{out}"{options}')
