"""Options, progress and printing that the commands share."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from wiretag.errors import WiretagError
from wiretag.messages import Progress, printable

if TYPE_CHECKING:
    from wiretag.analysis.study import Study
    from wiretag.settings.model import Settings

Out = Annotated[Path, Option(metavar="DIR", help="Folder for the results.")]
NoReport = Annotated[bool, Option("--no-report", help="Write no page or workbook.")]
Seed = Annotated[int, Option(min=0, metavar="N", help="Seed of the random numbers.")]
Repeated = list[str] | None
Paths = Annotated[
    list[Path], Argument(metavar="PATH...", help="RMIS files or folders, in any order.")
]
Config = Annotated[Path | None, Option(metavar="FILE", help="Settings; see `wiretag init`.")]
Stock = Annotated[
    Repeated, Option(metavar="NAME", help="Only stocks with this in their name. Repeatable.")
]
Brood = Annotated[
    Repeated, Option(metavar="YEARS", help="Only these broods, such as 2009 or 2005-2010.")
]
Species = Annotated[Repeated, Option(metavar="NAME", help="Only this species, such as coho.")]
Mark = Annotated[Repeated, Option(metavar="MARK", help="Only marked or unmarked groups.")]
TagCode = Annotated[Repeated, Option(metavar="CODES", help="Only these tag codes.")]
ExcludeTagCode = Annotated[Repeated, Option(metavar="CODES", help="Leave out these tag codes.")]
Escapement = Annotated[
    list[Path] | None,
    Option(metavar="FILE", help="Your own escapement, catch or dam loss. Repeatable."),
]
Pool = Annotated[
    Repeated,
    Option(metavar="NAME=A,B", help='Fisheries to take as one, such as "North=Alaska,Canada".'),
]
SarFishery = Annotated[
    Repeated, Option(metavar="NAME", help="A fishery or area for sar_chosen. Repeatable.")
]
Impute = Annotated[
    bool, Option("--impute", help="Impute tags in unsampled catch from neighbouring strata.")
]


def pools_of(texts: Repeated) -> dict[str, list[str]]:
    """The fisheries of each `--pool`."""
    pools = {
        name.strip(): [part.strip() for part in listed.split(",")]
        for name, _, listed in (text.partition("=") for text in texts or [])
    }
    if [""] in pools.values() or "" in pools:
        raise WiretagError('--pool: should be a name and its fisheries, such as "Sport=* sport".')
    return pools


def with_options(
    settings: "Settings",
    *,
    fishery_map: Path | None = None,
    escapement: list[Path] | None = None,
    pool: Repeated = None,
) -> "Settings":
    """The settings, with the options that belong to none of their sections."""
    changes = {
        "fishery_map": fishery_map,
        "escapement": escapement and (*settings.escapement, *escapement),
        "pool": pool and settings.pool | {n: tuple(f) for n, f in pools_of(pool).items()},
    }
    return settings.model_copy(update={key: value for key, value in changes.items() if value})


@contextmanager
def working(out: Path, no_report: bool) -> Iterator[Progress]:
    """Check the folder and get the report's script ready. Gives a function to show progress."""
    from wiretag.formats.publishing import make_ready

    make_ready(out)
    with ExitStack() as stack:
        if not no_report:
            from wiretag.report.chart_library import bundled_meanwhile

            stack.enter_context(bundled_meanwhile())
        yield stack.enter_context(progress_bar())


def announce(out: Path, written: Sequence[Path]) -> None:
    """Say where the results are."""
    page = next((path for path in written if path.suffix == ".html"), None)
    print(f"\nWrote the tables to {out}" + (f". Open {page}" if page else "."))


def conclude(study: "Study", out: Path, written: Sequence[Path]) -> None:
    """Print a study's answer, and where the rest is."""
    for sentence in study.summary():
        print(printable(sentence))
    announce(out, written)


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A function to tell the stage and the share of it done. Silent unless a person is watching."""
    if not sys.stderr.isatty():
        yield lambda stage, done: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True) as progress:
        task = progress.add_task("Starting", total=1.001)
        yield lambda stage, done: progress.update(task, description=stage, completed=done)


def print_table(rows: Sequence[Sequence[str]], text_columns: int = 1) -> None:
    """Rows in columns: the first few to the left, numbers to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (
            cell.ljust(width) if at < text_columns else cell.rjust(width)
            for at, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        print("  " + "  ".join(cells).rstrip())
