"""The main job on Grovers Creek, report included; an audit; and the time to print help."""

import os
import subprocess
import sys
import tempfile
from functools import partial

from timing import SHARED, fastest, require_shared, verdict

DATA = [SHARED / "data/grovers", SHARED / "data/catch-sample-2002-2012.csv"]


def run(*arguments: object, **environment: str) -> None:
    """Run Python in a new process."""
    line = [sys.executable, *map(str, arguments)]
    subprocess.run(line, check=True, stdout=subprocess.DEVNULL, env=os.environ | environment)


def main() -> None:
    """Print each time, and its ratio to starting Python and importing Polars."""
    require_shared()
    with tempfile.TemporaryDirectory() as out:
        analyze = partial(run, "-m", "wiretag", "analyze", *DATA, "--out", out)

        def first_ever() -> None:
            with tempfile.TemporaryDirectory() as empty:
                analyze(XDG_CACHE_HOME=empty)

        start_up, helping, usual, first, auditing = fastest(
            partial(run, "-c", "import polars"),
            partial(run, "-m", "wiretag", "--help"),
            analyze,
            first_ever,
            partial(run, "-m", "wiretag", "audit", DATA[1], "--out", out),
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


if __name__ == "__main__":
    main()
