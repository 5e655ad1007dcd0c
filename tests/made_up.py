"""Small RMIS tables for tests. By default: fall Chinook of brood 2010 from East Kitsap."""

import io
import itertools
import random
import subprocess
import sys
import warnings
from contextlib import chdir, redirect_stderr, redirect_stdout
from unittest.mock import patch

import polars as pl

import wiretag
from wiretag.cli.app import main
from wiretag.rmis.columns import HEAD_COUNTS

SITE = "3F10510  159999"
PLACES = {
    "troll": ("10", "2MS02H023"),  # SWVI troll
    "wa troll": ("15", "3M32404"),  # WA Area 4/4B troll
    "sport": ("45", "3M11309"),  # WA Area 9 sport
    "sport 10": ("45", "3M11410"),  # WA Area 10 sport
    "bay net": ("23", "3M10510  E"),  # WA Area 10E net, terminal for this site
    "river sport": ("46", f"{SITE} R"),
    "hatchery": ("50", f"{SITE} H"),
    "spawning": ("54", f"{SITE} R"),
}
BARE = {"preset": "none", "cohort": {"last_run_year": 2030}}
_ids = itertools.count(1)


def release(code="630001", brood=2010, mark="5000", tagged=100_000, **others):
    return {
        "tag_code_or_release_id": code,
        "submission_date": "20200101",
        "species": "1",
        "run": "3",
        "brood_year": brood,
        "last_release_date": f"{brood + 1}0515",
        "hatchery_location_code": f"{SITE} H",
        "release_location_code": f"{SITE} R",
        "stock_location_code": f"{SITE} S",
        "hatchery_location_name": "TEST HATCHERY",
        "stock_location_name": "TEST CR",
        "related_group_type": None,
        "related_group_id": None,
        "rearing_type": "H",
        "cwt_1st_mark": mark,
        "cwt_1st_mark_count": tagged,
        "cwt_2nd_mark": None,
        "cwt_2nd_mark_count": None,
    } | others


def pair(marked=100_000, unmarked=100_000, **others):
    """A double index group: 630001 is marked and 630002 is not."""
    linked = {"related_group_type": "D", "related_group_id": "PAIR"} | others
    return [
        release(tagged=marked, **linked),
        release("630002", mark="0000", tagged=unmarked, **linked),
    ]


def tag(place, age, estimate=1.0, code="630001", brood=2010, month=7, flag="N", **others):
    fishery, location = PLACES[place]
    return {
        "reporting_agency": "WDFW",
        "recovery_id": f"R{next(_ids)}",
        "submission_date": "20200101",
        "species": "1",
        "run_year": brood + age,
        "recovery_date": f"{brood + age}{month:02d}15",
        "fishery": fishery,
        "adclip_selective_fishery": flag,
        "recovery_location_code": location,
        "detection_method": "E",
        "tag_status": "1",
        "tag_code": code,
        "catch_sample_id": f"S{next(_ids)}",
        "sample_type": "1",
        "number_cwt_estimated": estimate,
    } | others


def tags(count, *arguments, **others):
    return [tag(*arguments, **others) for _ in range(count)]


def stratum(place, year, caught, sampled, stratum_id=None, **others):
    fishery, location = PLACES[place]
    return {
        "reporting_agency": "WDFW",
        "catch_sample_id": stratum_id or f"S{next(_ids)}",
        "species": "1",
        "catch_year": year,
        "fishery": fishery,
        "catch_location_code": location,
        "sample_type": "1",
        "number_caught": caught,
        "number_sampled": sampled,
        **dict.fromkeys(["period", "first_period", "last_period", "number_cwt_estimated"]),
        **dict.fromkeys(HEAD_COUNTS),
    } | others


def table(rows):
    names = dict.fromkeys(name for row in rows for name in row)
    columns = {n: [None if row.get(n) is None else str(row[n]) for row in rows] for n in names}
    return pl.DataFrame(columns, schema=dict.fromkeys(names, pl.String))


def analyze(recoveries, releases=None, strata=None, *, tables=None, **settings):
    """With no incidental deaths and every brood complete, unless the settings say otherwise."""
    inputs = [table(rows) for rows in (releases or [release()], recoveries, strata) if rows]
    cohort = BARE["cohort"] | settings.pop("cohort", {})
    return wiretag.analyze(inputs, BARE | settings | {"cohort": cohort}, tables=tables)


def one(frame, **where):
    found = frame.filter(**where) if where else frame
    assert found.height == 1, found
    return found.row(0, named=True)


def rate(analysis, fishery="all", age="all", **where):
    return one(analysis.exploitation, fishery=fishery, age=str(age), **where)


def counted(analysis):
    return {
        reason: count
        for reason, count in analysis.accounting.select("reason", "recoveries").rows()
        if count
    }


def findings(result):
    return dict(result.findings.select("code", "count").rows())


def process(*arguments, cwd=None):
    """The command in a process of its own, for what only a process can show."""
    line = [sys.executable, "-m", "wiretag", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, cwd=cwd, check=False)


def command(*arguments, cwd=None):
    """The same from the command's entry point in this process, which saves seconds of imports."""
    if arguments[0] == "serve":  # a server ends only with its process
        return process(*arguments, cwd=cwd)
    line, out, err, status = ["wiretag", *map(str, arguments)], io.StringIO(), io.StringIO(), 0
    with (
        chdir(cwd or "."),
        redirect_stdout(out),
        redirect_stderr(err),
        warnings.catch_warnings(),
        patch("sys.argv", line),
        patch("signal.signal"),
        patch("wiretag.cli.app._tune_memory"),
    ):
        try:
            main()
        except SystemExit as stopped:
            status = stopped.code or 0
    return subprocess.CompletedProcess(line, status, out.getvalue(), err.getvalue())


def covering(names, size, seed):
    """Few sets of options in which every pair of them meets."""
    chance, left = random.Random(seed), {(a, b) for a in names for b in names if a < b}
    while left:
        tries = (sorted(chance.sample(names, size)) for _ in range(200))
        best = max(tries, key=lambda each: sum((a, b) in left for a in each for b in each))
        left -= {(a, b) for a in best for b in best}
        yield tuple(best)


def merged(*parts):
    """Settings, with the keys of each section taken together."""
    settings = {}
    for part in parts:
        for key, value in part.items():
            settings[key] = settings.get(key, {}) | value if isinstance(value, dict) else value
    return settings
