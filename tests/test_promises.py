"""What programs and stored files may rely on."""

import importlib
import json
import tomllib
from pathlib import Path

import interface
import pytest

import wiretag
from wiretag import simulation
from wiretag.forecasting.proposals import Proposals

SOURCE = Path(wiretag.__file__).parent
# Names may be added to these, and never taken away.
PUBLIC = {
    "wiretag": """Analysis Chart Forecast Records Settings SolvedStock Study VirtualCoast
        WiretagError __version__ advise analyze audit calibrate changes compare forecast
        generate plan read read_results""",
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


def test_the_public_names_are_these_and_no_others():
    packages = ["wiretag", *(f"wiretag.{p.parent.name}" for p in SOURCE.glob("*/__init__.py"))]
    modules = [importlib.import_module(name) for name in packages]
    exported = {m.__name__: set(names) for m in modules if (names := getattr(m, "__all__", []))}
    assert exported == {name: set(names.split()) for name, names in PUBLIC.items()}
    assert all(hasattr(m, name) for m in modules for name in exported.get(m.__name__, ()))


@pytest.fixture(scope="module")
def offered(every_result):
    outputs = interface.outputs(every_result)
    return {*interface.python_api(), *interface.flags(), *outputs}


@pytest.mark.parametrize("release", sorted(STORED.glob("releases/*")), ids=lambda file: file.stem)
def test_every_signature_flag_and_column_of_a_release_is_still_there(release, offered):
    promised = release.read_text(encoding="utf-8").splitlines()
    assert len(promised) > 1000
    assert [line for line in promised if line not in offered] == []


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
