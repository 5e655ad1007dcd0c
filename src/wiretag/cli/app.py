"""The commands, and what happens to their errors."""

import atexit
import ctypes
import gc
import io
import os
import signal
import sys
import warnings
from typing import Annotated

import typer

from wiretag.cli.analyze import analyze
from wiretag.cli.comparison import changes, compare
from wiretag.cli.demo_and_init import demo, init
from wiretag.cli.fetch import fetch
from wiretag.cli.forecast import forecast
from wiretag.cli.programme import advise, audit, plan
from wiretag.cli.serve import serve
from wiretag.cli.simulate import simulate
from wiretag.cli.validation import calibrate, generate
from wiretag.errors import FileKeptWarning, WiretagError
from wiretag.messages import refuse_undecodable
from wiretag.version import __version__

UNUSABLE_INPUT = 2
M_ARENA_MAX = -8  # from glibc's malloc.h

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    *(serve, demo, analyze, compare, changes, forecast, init),
    *(audit, plan, advise, simulate, generate, calibrate, fetch),
):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"wiretag {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Exploitation rates, with intervals, from Pacific salmon coded-wire-tag records."""


def _tune_memory() -> None:
    """Choices that suit one short run, and so belong to the command and not to the library."""
    # Polars and NumPy hold the data, so collecting would only walk their modules again and again.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # Where Polars uses jemalloc: keep freed pages a while, since new ones cost a tenth of a run.
    os.environ.setdefault("_RJEM_MALLOC_CONF", "dirty_decay_ms:1000,muzzy_decay_ms:0,narenas:1")
    # Where NumPy uses glibc: one arena, or each thread keeps what it has freed from the others.
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "mallopt"):
        libc.mallopt(M_ARENA_MAX, 1)
    # No large dense matrices are multiplied, and the idle threads for them spin at import.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def _show_warning(
    message: Warning | str,
    category: type[Warning],
    filename: str,
    lineno: int,
    *_: object,
    **__: object,
) -> None:
    kept = category is FileKeptWarning
    text = (
        f"wiretag: {message}"
        if kept
        else warnings.formatwarning(message, category, filename, lineno)
    )
    print(text.rstrip(), file=sys.stderr)


def main() -> None:
    """Run the command. Input that cannot be used ends with a short message and status 2."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # an old Windows console lacks some letters
    # So that a run told to stop clears its half-written files, as it does for Ctrl+C.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    _tune_memory()
    warnings.showwarning = _show_warning
    try:
        refuse_undecodable(sys.argv[1:])
        # On Windows, Click would take the ~ of a wildcard for a home folder. We expand * ourselves.
        app(prog_name="wiretag", windows_expand_args=False)
    except WiretagError as error:
        print(f"wiretag: {error}", file=sys.stderr)
        sys.exit(UNUSABLE_INPUT)
