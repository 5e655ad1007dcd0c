"""A folder of results never costs the user a file, and never holds a mixture."""

import json
import os
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
from made_up import analyze, command, one, release, table, tags

import wiretag
from wiretag.errors import FileKeptWarning

# Ends as a kill would, with no tidying, at one of the renames.
KILLED = """
import os, pathlib, sys, itertools, wiretag
calls, rename = itertools.count(1), pathlib.Path.rename
pathlib.Path.rename = lambda a, b: os._exit(9) if next(calls) == int(sys.argv[2]) else rename(a, b)
wiretag.plan(tags=2000, survival=0.1, exploitation_rate=0.1).write(sys.argv[1], report=False)
"""


@pytest.fixture(scope="module")
def first():
    return analyze(tags(10, "hatchery", 3))


@pytest.fixture(scope="module")
def second():
    return analyze(tags(20, "hatchery", 3))


def escaped(folder):
    return one(wiretag.read_results(folder)["groups"])["escapement"]


def test_an_input_with_the_name_of_a_result_is_kept_and_read_again(tmp_path):
    table([release()]).write_csv(tmp_path / "groups.csv")
    table(tags(10, "hatchery", 3)).write_csv(tmp_path / "catch.csv")
    (tmp_path / "report.html").write_text("mine")
    before = (tmp_path / "groups.csv").read_bytes()
    for _ in range(2):
        done = command("analyze", ".", "--out", ".", cwd=tmp_path)
        assert "The new one is groups (wiretag).csv" in done.stderr
        assert done.stdout.rstrip().endswith("Open report (wiretag).html")
    assert (tmp_path / "groups.csv").read_bytes() == before
    assert (tmp_path / "report.html").read_text() == "mine"
    assert len(list(tmp_path.glob("groups*"))) == 2
    assert escaped(tmp_path) == 10


@pytest.mark.parametrize("name", ["results.xlsx", "groups.csv", "run.json"])
def test_a_result_that_was_edited_is_kept(first, second, tmp_path, name):
    first.write(tmp_path)
    edited = (tmp_path / name).read_bytes().replace(b"created", b"checked") + b" "
    (tmp_path / name).write_bytes(edited)
    with pytest.warns(FileKeptWarning, match=name):
        second.write(tmp_path, report=False)
    assert edited in [path.read_bytes() for path in tmp_path.iterdir()]
    assert not (tmp_path / "report.html").exists()
    assert escaped(tmp_path) == 20


def test_results_of_the_first_release_are_replaced_unless_changed_later(first, second, tmp_path):
    first.write(tmp_path, report=False)
    run = json.loads((tmp_path / "run.json").read_text(encoding="utf-8"))
    older = {key: value for key, value in run.items() if key not in ("files", "renamed", "sha256")}
    (tmp_path / "run.json").write_text(json.dumps(older), encoding="utf-8")
    later = (tmp_path / "run.json").stat().st_mtime + 60
    os.utime(tmp_path / "cohorts.csv", (later, later))
    with pytest.warns(FileKeptWarning) as caught:
        second.write(tmp_path, report=False)
    assert ["cohorts.csv" in str(each.message) for each in caught] == [True]


def test_two_commands_share_a_folder_among_the_input_with_no_warning(tmp_path):
    table([release()]).write_csv(tmp_path / "r.csv")
    table(tags(10, "hatchery", 3)).write_csv(tmp_path / "c.csv")
    plan = wiretag.plan(tags=1000, survival=0.1, exploitation_rate=0.1)
    with warnings.catch_warnings():
        warnings.simplefilter("error", FileKeptWarning)
        for _ in range(2):
            analysis = wiretag.analyze(tmp_path)
            assert "file_skipped" not in analysis.findings["code"]
            analysis.write(tmp_path / "out", report=False)
            plan.write(tmp_path / "out", report=False)


def test_runs_at_the_same_time_do_not_mix(first, second, tmp_path):
    with ThreadPoolExecutor(4) as pool, warnings.catch_warnings():
        warnings.simplefilter("error", FileKeptWarning)
        written = list(pool.map(lambda a: a.write(tmp_path, report=False), [first, second] * 4))
    tables = wiretag.read_results(tmp_path)
    assert (
        escaped(tmp_path)
        == tables["tag_codes"]["escapement"].item()
        == tables["sites"]["estimated"].item()
    )
    assert sorted(tmp_path.iterdir()) == sorted(written[0])


@pytest.mark.parametrize(("move", "edit"), [(1, False), (2, True), (5, False)])
def test_the_next_run_makes_whole_what_a_kill_left(tmp_path, move, edit):
    wiretag.plan(tags=1000, survival=0.1, exploitation_rate=0.1).write(tmp_path, report=False)
    assert subprocess.call([sys.executable, "-c", KILLED, tmp_path, str(move)]) == 9
    if edit:
        (tmp_path / "plan.csv").write_text("mine")
    # Even a run that then fails.
    assert command("analyze", "no-such-file", "--out", tmp_path).returncode == 2
    assert wiretag.read_results(tmp_path)["plan"]["tags"].to_list() == [2000]
    names = {"findings.csv", "plan.csv", "run.json"} | ({"plan (yours).csv"} if edit else set())
    assert {path.name for path in tmp_path.iterdir()} == names


def test_the_demo_keeps_records_that_were_edited(tmp_path):
    assert command("generate", "--out", tmp_path).returncode == 0
    (file := tmp_path / "synthetic-data/synthetic-releases.csv").write_text("mine")
    assert "was kept" in command("generate", "--out", tmp_path).stderr
    assert file.read_text() == "mine"
