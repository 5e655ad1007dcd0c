"""`wiretag fetch`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from wiretag.cli.common import Brood, Repeated, print_table, working
from wiretag.messages import printable

if TYPE_CHECKING:
    from wiretag.rmis.api.download import Download

RMIS_API = "https://phish.rmis.org"


def fetch(
    out: Annotated[Path, Option(metavar="DIR", help="Folder for the records.")] = Path(
        "rmis-download"
    ),
    tag_code: Annotated[Repeated, Option(metavar="CODES", help="Only these tag codes.")] = None,
    hatchery: Annotated[
        Repeated, Option(metavar="CODES", help="Hatchery location codes; ~ stands for any text.")
    ] = None,
    stock: Annotated[
        Repeated, Option(metavar="CODES", help="Stock location codes; ~ stands for any text.")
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
    url: Annotated[str, Option(metavar="ADDRESS", help="Base address of the API.")] = RMIS_API,
) -> None:
    """Download releases, recoveries and strata from RMIS.

    Needs your API key in the environment variable RMIS_API_KEY. After an interruption, the same
    command resumes.
    """
    with working(out, no_report=True) as tell:
        from wiretag.rmis.api.download import download
        from wiretag.rmis.api.queries import release_queries

        queries = release_queries(
            tag_code=tag_code or (),
            hatchery=hatchery or (),
            stock=stock or (),
            species=species or (),
            brood=brood or (),
            where=where or (),
        )
        try:
            done = download(
                queries,
                out,
                url,
                names=not no_names,
                strata=not no_strata,
                restart=restart,
                progress=tell,
            )
        except KeyboardInterrupt:
            print("Stopped. Run the same command, without --restart, to resume.", file=sys.stderr)
            raise
    _conclude(done, out)


def _conclude(done: "Download", out: Path) -> None:
    from wiretag.rmis.api.folder import TABLES

    if done.resumed:
        print("Resumed an unfinished download.")
    print_table([(TABLES[kind], f"{count:,}") for kind, count in done.counts.items()])
    for note in done.notes:
        print(printable(note))
    if not done.counts["releases"]:
        print(
            f"\nNo releases match, so the tables in {out} are empty. Codes are case-sensitive and "
            "keep their leading zeros; --hatchery and --stock take location codes, not names."
        )
    elif not done.counts["recoveries"]:
        print(f"\nWrote the records to {out}. These releases have no recoveries.")
    else:
        print(f'\nWrote the records to {out}. Next: wiretag analyze "{out}"')
