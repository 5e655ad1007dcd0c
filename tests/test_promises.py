"""What programs and stored files may rely on."""

import importlib
import json
import shlex
import tomllib
import zipfile
from pathlib import Path

import interface
import polars as pl
import pytest
from made_up import command
from polars.testing import assert_frame_equal

import wiretag
from wiretag import simulation
from wiretag.forecasting.proposals import Proposals
from wiretag.tables import OUTPUTS
from wiretag.tables.simulation import CASES

SOURCE = Path(wiretag.__file__).parent
# Names may be added to these, and never taken away.
PUBLIC = {
    "wiretag": """Analysis Chart Forecast Records Settings SolvedStock Study VirtualCoast
        WiretagError __version__ advise analyze audit calibrate changes compare forecast
        generate load plan read read_results""",
    "wiretag.cohort": "deaths_from_juveniles reconstruct_cohort",
    "wiretag.sampling": """corrected_ser expanded_tags expansion_variance expected_cv hidden_tags
        mean_squared_error ser_variance unsampled_bias voluntary_expansion""",
    "wiretag.selective": """Estimate ReturnTest double_otolith equal_exploitation_rate
        equal_marine_survival forward_ratio mse_interval paired_ratio return_rate_test single_index
        terminal_harvest""",
    "wiretag.simulation": """Scenario Simulation corrected_rates recognition_adjustment simulate
        simulate_paper""",
}
STORED = Path(__file__).parent / "stored"
PROJECT = STORED / "53c4db4/project"


def test_the_public_names_are_these_and_no_others():
    packages = ["wiretag", *(f"wiretag.{p.parent.name}" for p in SOURCE.glob("*/__init__.py"))]
    modules = [importlib.import_module(name) for name in packages]
    exported = {m.__name__: set(names) for m in modules if (names := getattr(m, "__all__", []))}
    assert exported == {name: set(names.split()) for name, names in PUBLIC.items()}
    assert all(hasattr(m, name) for m in modules for name in exported.get(m.__name__, ()))


@pytest.fixture(scope="module")
def every_result():
    return interface.results()


@pytest.fixture(scope="module")
def offered(every_result):
    outputs = interface.outputs(every_result)
    return {*interface.python_api(), *interface.flags(), *outputs}


@pytest.mark.parametrize("release", sorted(STORED.glob("releases/*")), ids=lambda file: file.stem)
def test_every_signature_flag_and_column_of_a_release_is_still_there(release, offered):
    promised = release.read_text(encoding="utf-8").splitlines()
    assert len(promised) > 1000
    assert [line for line in promised if line not in offered] == []


def written(every_result):
    for title, result in every_result.items():
        if title != "read":
            declared = OUTPUTS[title.split()[0]]
            tables = interface.tables_of(result)
            yield (
                result,
                {name: (t, declared[name]) for name, t in tables.items() if name in declared},
            )


def test_every_declared_table_is_made_and_no_key_repeats(every_result):
    made = set()
    for result, tables in written(every_result):
        for frame, declared in tables.values():
            made.add(declared)
            swept = isinstance(result, wiretag.simulation.Simulation)
            key = [*declared.key, *(c for c in CASES.columns if swept and c in frame.columns)]
            assert not (declared.key and frame.select(key).is_duplicated().any()), declared.name
            assert dict(declared.schema).items() <= dict(frame.schema).items(), declared.name
    assert {t.name for each in OUTPUTS.values() for t in each.values() if t not in made} == set()


def test_a_folder_of_any_command_reads_back_the_same(every_result, tmp_path):
    for number, (result, tables) in enumerate(written(every_result)):
        options = {"recoveries": True} if isinstance(result, wiretag.Analysis) else {}
        options |= {} if isinstance(result, wiretag.VirtualCoast) else {"report": False}
        result.write(tmp_path / str(number), **options)
        back = wiretag.read_results(tmp_path / str(number))
        assert set(back) == set(tables)
        for name, (frame, _) in tables.items():
            assert_frame_equal(back[name], frame, check_exact=True)


def kept_whole(stored, loaded):
    """Whether every plain value in a stored file is there, unchanged, once it is loaded."""
    if isinstance(stored, dict):
        return all(kept_whole(value, loaded[key]) for key, value in stored.items())
    if isinstance(stored, list):
        return len(stored) == len(loaded) and all(map(kept_whole, stored, loaded))
    return stored == loaded


@pytest.mark.parametrize("file", sorted(STORED.glob("*/*.toml")), ids=lambda file: file.stem)
def test_stored_files_open_whole(file, tmp_path):
    stored = tomllib.loads(file.read_text(encoding="utf-8"))
    if file.stem == "coast":
        wiretag.generate(file).write(tmp_path)
        loaded = json.loads((tmp_path / "run.json").read_text(encoding="utf-8"))["coast"]
    else:
        model = {
            "settings": wiretag.Settings,
            "scenario": simulation.Scenario,
            "proposals": Proposals,
        }[file.stem]
        loaded = model.load(file).model_dump(mode="json")
    assert kept_whole(stored, loaded)


def unpacked(archive, folder):
    with zipfile.ZipFile(STORED / archive) as opened:
        opened.extractall(folder)
    return folder


def assert_same_estimates(old, new):
    """Counts are the same. A correction to the model may move a rate, but by little."""
    counts = ["stock", "brood_year", "status", "recoveries", "landed", "escapement", "ser"]
    assert_frame_equal(old["groups"].select(counts), new["groups"].select(counts))
    assert new["groups"]["aeq_er"].to_list() == pytest.approx(old["groups"]["aeq_er"], abs=0.003)
    assert {name for name in old if old[name].height} <= {name for name in new if new[name].height}


@pytest.fixture(scope="module")
def project():
    return wiretag.analyze(PROJECT / "data", PROJECT / "wiretag.toml")


@pytest.mark.parametrize("release", ["5c1eb97", "53c4db4"])
def test_the_results_of_a_release_open_whole(release, project, tmp_path):
    folder = unpacked(f"{release}/results.zip", tmp_path) / "results"
    tables = wiretag.read_results(folder)
    assert set(tables) == {file.stem for file in folder.glob("*.csv")}
    for name, table in tables.items():
        text = pl.read_csv(folder / f"{name}.csv", infer_schema=False)
        assert (table.columns, table.height) == (text.columns, text.height)
        assert table.null_count().equals(text.null_count())
    moved = wiretag.changes(folder, project)
    assert moved.given["groups"] == {"shared": 4, "new": 0, "gone": 0}
    assert wiretag.changes(folder, folder).tables["changes"].is_empty()


def test_stored_tables_and_proposals_mean_what_they_did(project, tmp_path):
    folder = unpacked("53c4db4/results.zip", tmp_path) / "results"
    old = wiretag.read_results(folder)
    assert_same_estimates(old, project.tables)
    for name, column in (("exploitation", "fishery"), ("natural_cohorts", "brood_year")):
        assert set(old[name][column]) == set(project.tables[name][column])
    assert not {"column_ignored", "file_skipped"} & set(project.findings["code"])
    assert wiretag.changes(folder, project).given["settings_changed"] == []
    forecast = wiretag.forecast(
        PROJECT / "data", PROJECT / "wiretag.toml", PROJECT / "proposals.toml"
    )
    assert set(forecast.tables["forecast"]["proposal"]) == {"base", "less troll"}
    assert forecast.tables["spawners_and_recruits"]["spawners"].to_list()[:2] == [700, 900]
    audit = wiretag.audit(PROJECT / "data", PROJECT / "wiretag.toml")
    assert "genetic tagging" in audit.tables["data_matrix"]["technology"]


@pytest.mark.filterwarnings("ignore:.*gets other results from the saved records")
def test_a_saved_analysis_opens_whole(tmp_path):
    loaded = wiretag.load(unpacked("version-1/results.zip", tmp_path) / "results")
    assert loaded.settings.total_spawners["total_spawners"].to_list() == [500]
    assert loaded.settings.basins.read_bytes() == (PROJECT / "tables/basins.csv").read_bytes()
    assert "more.csv" in loaded.recoveries()["file"]
    assert tmp_path / "again/report.html" in loaded.write(tmp_path / "again")
    assert_same_estimates(loaded.tables, wiretag.read_results(tmp_path / "again"))
    assert wiretag.forecast(loaded, proposals=PROJECT / "proposals.toml").summary()


def test_the_commands_in_the_apps_download_run_again(tmp_path, monkeypatch):
    monkeypatch.chdir(unpacked("53c4db4/everything.zip", tmp_path))
    old = {name: wiretag.read_results(f"{name}/results") for name in ("analyze", "forecast")}
    for line in Path("commands.txt").read_text(encoding="utf-8").splitlines()[2:]:
        ran = command(*shlex.split(line)[1:], "--no-report")
        assert ran.returncode == 0, ran.stderr
    assert not list(tmp_path.rglob("*(wiretag)*"))
    assert_same_estimates(old["analyze"], wiretag.read_results("analyze/results"))
    rows = ["proposal", "stock", "mark", "year", "fishery"]
    new = wiretag.read_results("forecast/results")["forecast"]
    assert set(old["forecast"]["forecast"].select(rows).rows()) <= set(new.select(rows).rows())
