"""The main job on one hatchery, report included; on one tag code; an audit; and printing help."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import polars as pl
from timing import SHARED, fastest, require_shared, verdict

import wiretag

GEORGE_ADAMS = SHARED / "data/george-adams"
TAG_CODE = "630684"  # of George Adams, with 297 recoveries
DATA = [SHARED / "data/grovers", SHARED / "data/catch-sample-2002-2012.csv"]


def run(*arguments: object, **environment: str) -> None:
    """Run Python in a new process."""
    line = [sys.executable, *map(str, arguments)]
    subprocess.run(line, check=True, stdout=subprocess.DEVNULL, env=os.environ | environment)


def tiny_analysis(folder: Path) -> tuple[float, float]:
    """The CPU time of reading one tag code's files, and that of reading and analysing them."""
    for kind, code in (("releases", "tag_code_or_release_id"), ("recoveries", "tag_code")):
        files = (pl.read_csv(path, infer_schema=False) for path in GEORGE_ADAMS.glob(f"{kind}*"))
        rows = pl.concat(files, how="diagonal").filter(pl.col(code) == TAG_CODE)
        rows.write_csv(folder / f"{kind}.csv")
    jobs = partial(wiretag.read, folder), partial(wiretag.analyze, folder)
    reading, analysing = fastest(*jobs, rounds=9, clock=time.process_time)
    return reading, analysing


def main() -> None:
    """Print each time, and its ratio to starting Python and importing Polars."""
    require_shared()
    with tempfile.TemporaryDirectory() as out, tempfile.TemporaryDirectory() as tiny:
        reading, analysing = tiny_analysis(Path(tiny))
        analyze = partial(run, "-m", "wiretag", "analyze", *DATA, "--out", out)

        def first_ever() -> None:
            with tempfile.TemporaryDirectory() as empty:
                analyze(XDG_CACHE_HOME=empty)

        start_up, helping, usual, first, auditing, larger = fastest(
            partial(run, "-c", "import polars"),
            partial(run, "-m", "wiretag", "--help"),
            analyze,
            first_ever,
            partial(run, "-m", "wiretag", "audit", DATA[1], "--out", out),
            partial(run, "-m", "wiretag", "analyze", GEORGE_ADAMS, "--out", Path(out, "larger")),
            rounds=5,
        )
    print(f"Python importing Polars: {start_up:.2f} s")
    for name, seconds, target in [
        ("wiretag --help", helping, 0.3),
        ("wiretag analyze", usual, 5),
        ("wiretag analyze, chart script not yet cached", first, 5),
        ("wiretag audit", auditing, 5),
    ]:
        print(
            f"{name}: {seconds:.2f} s, {seconds / start_up:.1f} times that; "
            f"under {target} s: {verdict(seconds < target)}"
        )
    for name, seconds, base, measure, most in [
        ("George Adams", larger, start_up, "importing Polars", 10),
        ("One tag code, in CPU time", analysing, reading, "reading it", 3),
    ]:
        print(
            f"{name}: {seconds:.2f} s, {seconds / base:.1f} times as long as {measure}; "
            f"at most {most}: {verdict(seconds <= most * base)}"
        )


if __name__ == "__main__":
    main()
