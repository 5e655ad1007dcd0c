"""The command and the files that it writes."""

import hashlib
import json
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import openpyxl
import pandas as pd
import polars as pl
import pytest
from made_up import analyze, command, process, release, table, tag
from polars.testing import assert_frame_equal

import wiretag


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    done = process("demo", "--out", folder)
    assert done.returncode == 0, done.stderr
    assert "synthetic" in done.stdout
    return folder


@pytest.fixture(scope="module")
def tiny():
    return analyze([tag("hatchery", 3)])


@pytest.fixture(scope="module")
def another():
    return analyze([tag("hatchery", 4, 9)])


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def assert_same_tables(analysis, folder):
    for name, expected in analysis.tables.items():
        written = pl.read_csv(folder / f"{name}.csv", schema=expected.schema)
        assert_frame_equal(written, expected, rel_tol=1e-9, abs_tol=1e-7)


def test_the_demo_has_every_column_that_an_estimate_needs(demo):
    assert "column_missing" not in pl.read_csv(demo / "findings.csv")["code"]


def test_python_gives_the_same_tables_as_the_command(demo):
    assert_same_tables(wiretag.analyze(demo / "synthetic-data"), demo)


def test_the_same_on_real_records(shared, george_adams, tmp_path):
    assert (
        command(
            "analyze", shared / "data/george-adams", "--out", tmp_path, "--no-report"
        ).returncode
        == 0
    )
    assert_same_tables(george_adams, tmp_path)


def test_pandas_tables_are_accepted(demo):
    frames = [pd.read_csv(file) for file in (demo / "synthetic-data").iterdir()]
    assert_same_tables(wiretag.analyze(frames), demo)


def test_run_json_records_the_run(demo):
    run = json.loads((demo / "run.json").read_text(encoding="utf-8"))
    file = demo / "synthetic-data/synthetic-releases.csv"
    assert {
        "file": file.name,
        "bytes": file.stat().st_size,
        "sha256": hashlib.sha256(file.read_bytes()).hexdigest(),
    } in run["inputs"]
    assert (run["version"], run["seed"]) == (wiretag.__version__, 1)
    assert wiretag.Settings.parse(run["settings"]) == wiretag.Settings()


def test_the_workbook_holds_the_tables(demo):
    sheet = openpyxl.load_workbook(demo / "results.xlsx")["groups"]
    header, *rows = sheet.iter_rows(values_only=True)
    written = pl.read_csv(demo / "groups.csv")
    assert list(header) == written.columns
    assert rows == written.rows()


def test_a_seed_fixes_the_bootstrap(demo):
    records = wiretag.read(demo / "synthetic-data")

    def errors(seed):
        settings = {"uncertainty": {"bootstrap": 50, "seed": seed}}
        return wiretag.analyze(records, settings, tables="groups").groups["ser_se"].to_list()

    first = errors(3)
    assert first == pytest.approx(errors(3), rel=1e-9)
    assert first != pytest.approx(errors(4), rel=1e-3)


def test_init_writes_the_defaults_and_overwrites_nothing(demo, tmp_path):
    assert command("init", cwd=tmp_path).returncode == 0
    edited = wiretag.analyze(demo / "synthetic-data", tmp_path / "wiretag.toml")
    assert_same_tables(edited, demo)
    (tmp_path / "fishery-map.csv").write_text("mine")
    again = command("init", cwd=tmp_path)
    assert (again.returncode, (tmp_path / "fishery-map.csv").read_text()) == (2, "mine")


def test_the_examples_in_the_settings_file_are_valid():
    text = (Path(wiretag.__file__).parent / "settings/templates/wiretag.toml").read_text(
        encoding="utf-8"
    )
    uncommented = re.sub(r'(?m)^# (\[\[|(?:\w+|".+") = )', r"\1", text)
    assert wiretag.Settings.parse(tomllib.loads(uncommented)).natural_stock


def test_bad_input_leaves_earlier_results_whole(tmp_path):
    data, out = tmp_path / "data", tmp_path / "out"
    data.mkdir()
    table([release()]).write_csv(data / "releases.csv")
    table([tag("hatchery", 3)]).write_csv(data / "recoveries.csv")
    assert command("analyze", data, "--out", out).returncode == 0
    before = contents(out)
    table([tag("hatchery", 3), tag("troll", 3, "many")]).write_csv(data / "recoveries.csv")
    failed = process("analyze", data, "--out", out)
    assert failed.returncode == 2
    assert failed.stderr.strip() == (
        "wiretag: recoveries.csv, row 3, column number_cwt_estimated: 'many' is not a "
        "number. Correct it or leave it empty."
    )
    assert contents(out) == before


@pytest.mark.parametrize("failure", [KeyboardInterrupt, PermissionError])
@pytest.mark.parametrize("moves", [3, 20])
def test_a_failure_while_replacing_files_puts_them_back(
    tiny, another, tmp_path, monkeypatch, failure, moves
):
    tiny.write(tmp_path, report=False)
    before, rename, calls = contents(tmp_path), Path.rename, []

    def failing(source, target):
        calls.append(source)
        if len(calls) == moves:
            raise failure
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", failing)
    with pytest.raises((KeyboardInterrupt, wiretag.WiretagError)):
        another.write(tmp_path, report=False)
    assert contents(tmp_path) == before


def test_a_new_run_removes_only_its_own_stale_files(tiny, tmp_path):
    tiny.write(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    tiny.write(tmp_path, report=False)
    assert (tmp_path / "notes.txt").exists()
    assert not (tmp_path / "report.html").exists()


def test_both_kinds_of_record_are_required(demo):
    failed = command(
        "analyze", demo / "synthetic-data/synthetic-releases.csv", "--no-report", cwd=demo
    )
    assert failed.returncode == 2
    assert "(synthetic-releases.csv) hold no recoveries" in failed.stderr


def test_help_imports_nothing_heavy():
    code = "import sys, wiretag.cli.app; print({'httpx', 'polars'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_another_command_leaves_an_analysis_its_tables(tiny, tmp_path):
    tiny.write(tmp_path, report=False)
    before = contents(tmp_path)
    wiretag.plan(tags=1000, survival=0.1, exploitation_rate=0.1).write(tmp_path, report=False)
    after = contents(tmp_path)
    assert {name for name in before if before[name] != after[name]} == {"findings.csv", "run.json"}


def test_settings_that_need_catch_sample_say_so():
    analysis = analyze([tag("hatchery", 3)], expansion={"blank_estimates": "catch_sample"})
    assert "catch_sample_missing" in analysis.findings["code"]
