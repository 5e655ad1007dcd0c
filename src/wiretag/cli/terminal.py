"""Progress and summaries for the terminal."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from wiretag.messages import Progress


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
