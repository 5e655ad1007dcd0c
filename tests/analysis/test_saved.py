"""An analysis, written and opened again once everything that it was made from is gone."""

import json
import shutil
import zipfile
from dataclasses import replace
from pathlib import Path

import polars as pl
import pytest
from made_up import analyze, tags

import wiretag
from wiretag import WiretagError

STORED = Path(__file__).parents[1] / "stored"
PROJECT = STORED / "53c4db4/project"
ARCHIVE = "analysis.wiretag"
FISH = tags(5, "troll", 3, 4.0) + tags(6, "hatchery", 4, 5.0)
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def contents(folder):
    """Every file but the one that says when it was written."""
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != "run.json")
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def assert_same(first, second):
    assert list(first) == list(second)
    assert [name for name in first if not first[name].equals(second[name])] == []


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """One of each table of the user's. One is found among the records, not named."""
    root = tmp_path_factory.mktemp("saved")
    project = shutil.copytree(PROJECT, root / "project")
    (project / "data/more.csv").write_text("tag_code,run_year,escapement\n631101,2015,61\n")
    analysis = wiretag.analyze(project / "data", project / "wiretag.toml")
    forecast = wiretag.forecast(project / "data", project / "wiretag.toml", {"draws": 100})
    shutil.rmtree(project)
    analysis.write(root / "results", report=False, recoveries=True)
    return analysis, root / "results", forecast


@pytest.fixture(scope="module")
def loaded(saved):
    return wiretag.load(saved[1])


@pytest.fixture
def copy(saved, tmp_path):
    return shutil.copytree(saved[1], tmp_path / "copy")


def test_tables_settings_and_files_come_back(saved, loaded):
    analysis = saved[0]
    assert_same(analysis.tables, loaded.tables)
    assert loaded.files.equals(analysis.files)
    assert loaded.settings.model_dump(mode="json") == analysis.settings.model_dump(mode="json")
    assert loaded.settings.fishery_map.read_bytes() == (PROJECT / "tables/map.csv").read_bytes()
    assert wiretag.changes(analysis, loaded).tables["changes"].is_empty()


def test_it_writes_the_same_files_again(saved, loaded, tmp_path):
    loaded.write(tmp_path, report=False, recoveries=True)
    assert contents(tmp_path) == contents(saved[1])
    runs = [json.loads((folder / "run.json").read_bytes()) for folder in (tmp_path, saved[1])]
    assert {key for key in runs[0] if runs[0][key] != runs[1][key]} <= {"created", "sha256"}


def test_it_reports_draws_and_solves(saved, loaded, tmp_path):
    analysis = saved[0]
    assert loaded.solve("Test").estimates.equals(analysis.solve("Test").estimates)
    assert list(loaded.charts()) == list(analysis.charts())
    kinds = {path.suffix for path in loaded.write(tmp_path, word=True)}
    assert kinds >= {".html", ".xlsx", ".docx"}


def test_an_analysis_or_its_folder_forecasts_as_its_records_did(saved):
    analysis, folder, forecast = saved
    for source in (analysis, [folder]):
        assert_same(wiretag.forecast(source, proposals={"draws": 100}).tables, forecast.tables)


def test_settings_given_with_an_analysis_lie_on_its_own(saved, tmp_path):
    (tmp_path / "late.csv").write_text("tag_code,run_year,escapement\n631201,2016,70\n")
    more = {"escapement": tmp_path / "late.csv", "uncertainty": {"confidence": 0.8}}
    used = wiretag.audit(saved[1], more).given["settings"]
    assert used["uncertainty"]["confidence"] == 0.8
    assert used["fishery_map"] == "map.csv"
    assert {"escapement.csv", "dam-loss.csv", "late.csv"} <= set(used["escapement"])


def test_the_archive_is_enough_by_itself(saved, tmp_path):
    alone = shutil.copy(saved[1] / ARCHIVE, tmp_path)
    assert_same(wiretag.load(alone).tables, saved[0].tables)
    assert wiretag.plan(alone).given["settings"]["fishery_map"] == "map.csv"


def test_data_frames_and_a_convention_are_kept(tmp_path):
    codes = pl.DataFrame({"tag_code": ["630001"], "stock": ["SYN"]})
    analysis = analyze(FISH, ctc={"tag_codes": codes}, cohort={"reference_broods": 9})
    analysis.write(tmp_path / "first", report=False)
    loaded = wiretag.load(tmp_path / "first")
    assert loaded.settings.ctc.tag_codes[0].equals(codes)
    assert loaded.settings.cohort == analysis.settings.cohort
    loaded.write(tmp_path / "second", report=False)
    assert "hrj/SYNC1.HRJ" in contents(tmp_path / "second")
    assert contents(tmp_path / "second") == contents(tmp_path / "first")

    # The committee's files as the records, and a folder as a setting.
    hrj = shutil.copytree(tmp_path / "first/hrj", tmp_path / "theirs")
    theirs = wiretag.analyze(hrj, {"ctc": {"reference": hrj}})
    shutil.rmtree(hrj)
    theirs.write(tmp_path / "third", report=False)
    assert wiretag.load(tmp_path / "third").recoveries().equals(theirs.recoveries())

    (tmp_path / "first" / ARCHIVE).unlink()
    assert wiretag.load(tmp_path / "first").settings.ctc.tag_codes[0].equals(codes)


def test_results_among_the_records_are_not_read_and_do_not_stand_for_them(saved, copy):
    data = shutil.copytree(PROJECT / "data", copy.parent / "data")
    shutil.copytree(copy, data / "results")
    shutil.copytree(PROJECT / "data", copy, dirs_exist_ok=True)
    for folder in (data, copy):
        records = wiretag.read(folder)
        assert records.files["file"].to_list() == ["recoveries.csv", "releases.csv"]
        assert records.findings.is_empty()
    assert wiretag.plan(copy).given["settings"]["fishery_map"] is None


def test_a_table_that_was_changed_or_removed_is_made_again(saved, copy):
    (copy / "cohorts.csv").unlink()
    saved[0].groups.head(1).write_csv(copy / "groups.csv")
    with pytest.warns(UserWarning, match=r"changed or removed \(groups.csv, cohorts.csv\)"):
        assert_same(wiretag.load(copy).tables, saved[0].tables)


def test_other_results_from_this_version_are_announced(saved, tmp_path):
    """As if an earlier version had saved rates that this one corrects."""
    analysis = saved[0]
    groups = analysis.groups.with_columns(pl.col("aeq_er") * 1.01)
    replace(analysis, tables={**analysis.tables, "groups": groups}).write(tmp_path, report=False)
    loaded = wiretag.load(tmp_path)
    with pytest.warns(UserWarning, match="other results from the saved records, in groups. Only"):
        loaded.write(tmp_path / "new", report=False)
    assert loaded.groups.equals(groups)
    assert wiretag.read_results(tmp_path / "new")["groups"].equals(analysis.groups)


def test_it_outlives_another_commands_results_in_its_folder(saved, copy):
    saved[2].write(copy, report=False)
    assert_same(wiretag.load(copy).tables, saved[0].tables)
    saved[2].write(copy / "alone", report=False)
    with pytest.raises(WiretagError, match="results of `wiretag forecast`, not of an analysis"):
        wiretag.load(copy / "alone")


@pytest.mark.parametrize(
    ("version", "member", "message"),
    [(2, "files/1/a.csv", "from a later wiretag"), (1, "files/../../a.csv", "did not put there")],
)
def test_an_archive_that_is_not_this_versions_is_refused(copy, version, member, message):
    with zipfile.ZipFile(copy / ARCHIVE, "w") as file:
        file.writestr("contents.json", json.dumps({"format_version": version}))
        file.writestr(member, "")
    with pytest.raises(WiretagError, match=message):
        wiretag.load(copy)


def test_an_archive_that_was_cut_short_is_refused(copy):
    (copy / ARCHIVE).write_bytes((copy / ARCHIVE).read_bytes()[:-100])
    with pytest.raises(WiretagError, match=f"{ARCHIVE}: cannot be read as it was written"):
        wiretag.load(copy)


@pytest.mark.parametrize("release", ["5c1eb97", "53c4db4"])
def test_an_earlier_releases_folder_gives_its_tables_and_says_what_more_takes(release, tmp_path):
    with zipfile.ZipFile(STORED / release / "results.zip") as file:
        file.extractall(tmp_path)
    loaded = wiretag.load(tmp_path / "results")
    assert_same(loaded.tables, wiretag.read_results(tmp_path / "results"))
    assert loaded.files["file"].to_list() == ["recoveries.csv", "releases.csv"]
    assert loaded.settings.preset == {"5c1eb97": "fram-2021"}.get(release, "approximate-2026")
    assert loaded._repr_html_() is None
    loaded.write(tmp_path / "tables", report=False)
    assert_same(wiretag.read_results(tmp_path / "tables"), loaded.tables)
    for needs_more in (
        loaded.charts,
        loaded.recoveries,
        lambda: loaded.solve("Test"),
        lambda: loaded.write(tmp_path / "again"),
        lambda: wiretag.forecast(loaded),
        lambda: wiretag.forecast(tmp_path / "results"),
    ):
        with pytest.raises(WiretagError, match="Run `wiretag analyze` on the records again"):
            needs_more()
