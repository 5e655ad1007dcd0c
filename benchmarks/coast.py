"""The whole coast as CSV, against the time that Polars needs just to load it as text."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import polars as pl
from timing import SHARED, fastest, require_shared, verdict

STOCK = "Grovers Cr Hatchery"
BARE_LOAD = (
    "import pathlib, sys, polars; "
    "held = [polars.read_csv(p, infer_schema=False) for p in pathlib.Path(sys.argv[1]).iterdir()]"
)
AS_RMIS_QUOTES = "non_numeric"  # every value, since the columns are text: 1.1 GB in all
SHARES = (12, 2, 1)  # one hatchery in 12 has just under a tenth of the recoveries


class Job:
    """Python in a new process. `gibibytes` is its peak memory, where the system tells."""

    def __init__(self, *arguments: object) -> None:
        self.line = [sys.executable, *map(str, arguments)]
        self.gibibytes = float("nan")

    def __call__(self) -> None:
        """Run it once."""
        quiet = subprocess.DEVNULL
        process = subprocess.Popen(self.line, stdout=quiet, stderr=quiet)
        if sys.platform == "linux":
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = status
            self.gibibytes = usage.ru_maxrss / 2**20
        if process.wait():
            sys.exit(f"Failed: {' '.join(self.line)}")


def write_share(folder: Path, one_in: int) -> int:
    """Write the records of one hatchery in so many as CSV, and count the recoveries."""
    folder.mkdir()
    coast = SHARED / "data/coast"
    site = pl.coalesce("hatchery_location_code", "release_location_code").fill_null("")
    releases = pl.read_parquet(coast / "releases.parquet").filter(site.rank("dense") % one_in == 0)
    releases.write_csv(folder / "releases.csv", quote_style=AS_RMIS_QUOTES)
    wanted = pl.col("tag_code").is_in(releases["tag_code_or_release_id"].implode()) | (one_in == 1)
    count = 0
    for path in sorted(coast.glob("recoveries*.parquet")):
        rows = pl.scan_parquet(path).filter(wanted)
        rows.sink_csv(folder / f"{path.stem}.csv", quote_style=AS_RMIS_QUOTES)
        count += rows.select(pl.len()).collect().item()
    return count


def main() -> None:
    """Print each time as a ratio to the bare load, and how time and memory grow with the rows."""
    require_shared()
    with tempfile.TemporaryDirectory() as scratch:
        folders = [Path(scratch, str(share)) for share in SHARES]
        rows = list(map(write_share, folders, SHARES))
        analyze = ("-m", "wiretag", "analyze", "--no-report", "--out")
        bare = Job("-c", BARE_LOAD, folders[-1])
        one = Job(*analyze, Path(scratch, "one"), folders[-1], "--stock", STOCK)
        sizes = [Job(*analyze, f"{folder}-results", folder) for folder in folders]
        ctc = Job(
            *analyze, Path(scratch, "ctc"), folders[-1], "--ctc-tables", SHARED / "ctc/tables"
        )
        groups = Job(*analyze, Path(scratch, "groups"), folders[-1], "--tables", "groups")
        load, picking, indicators, few, *times = fastest(bare, one, ctc, groups, *sizes, rounds=3)
    print(f"Bare load: {load:.1f} s, {bare.gibibytes:.1f} GiB")
    for name, seconds, job, most, memory in [
        ("Every stock", times[-1], sizes[-1], 3, 3),
        ("Every stock, --tables groups", few, groups, 2, 2),
        ("Every indicator", indicators, ctc, 3, 3),
        ("One stock", picking, one, 1, 3),
    ]:
        print(
            f"{name}: {seconds:.1f} s, {seconds / load:.2f} times the load "
            f"(at most {most}: {verdict(seconds <= most * load)}); "
            f"{job.gibibytes:.1f} GiB (under {memory}: {verdict(job.gibibytes < memory)})"
        )
    for count, seconds, job in zip(rows[:-1], times, sizes, strict=False):
        more, longer = rows[-1] / count, times[-1] / seconds
        larger = sizes[-1].gibibytes / job.gibibytes
        print(
            f"From {count:,} recoveries to {more:.1f} times as many: {longer:.1f} times the time "
            f"and {larger:.1f} times the memory: {verdict(max(longer, larger) <= more)}"
        )


if __name__ == "__main__":
    main()
