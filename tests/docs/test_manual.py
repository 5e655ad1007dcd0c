"""The manual's examples run, and its references are complete."""

import re
import shlex
import tomllib
from pathlib import Path
from typing import get_args

import pytest
from made_up import command

import wiretag
from wiretag import cohort, sampling, selective, simulation
from wiretag.forecasting import proposals
from wiretag.settings.fields import Section
from wiretag.settings.rules import FisheryRule, FisherySelector
from wiretag.tables.__main__ import manual_page
from wiretag.validation import coast
from wiretag.validation.cases import CASES

ROOT = Path(__file__).resolve().parents[2]
PAGES = {
    path.name: path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
}


def blocks(language):
    pattern = rf"```{language}\n(.*?)```"
    return [
        pytest.param(block, id=name)
        for name, text in PAGES.items()
        for block in re.findall(pattern, text, re.S)
    ]


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    """A folder as the README leaves it, with the demo's records standing in for a download."""
    folder = tmp_path_factory.mktemp("desk")
    assert command("demo", "--no-report", cwd=folder).returncode == 0
    (folder / "downloads").mkdir()
    for file in (folder / "wiretag-demo/synthetic-data").iterdir():
        (folder / "downloads" / file.name).write_bytes(file.read_bytes())
    scenario = re.search(r"```toml\n(.*?)```", PAGES["simulation.md"], re.S)[1]
    (folder / "scenario.toml").write_text(scenario, encoding="utf-8")
    asked = re.search(r"```toml\n(.*?)```", PAGES["forecast.md"], re.S)[1]
    (folder / "proposals.toml").write_text(asked, encoding="utf-8")
    own = re.search(r"```csv\n(.*?)```", PAGES["own-data.md"], re.S)[1]
    (folder / "my-escapement.csv").write_text(own, encoding="utf-8")
    return folder


@pytest.mark.parametrize("block", blocks("python"))
def test_python_examples(block, desk, monkeypatch, capsys):
    monkeypatch.chdir(desk)
    exec(block, {})
    assert capsys.readouterr().out


@pytest.mark.parametrize(
    "block", [block for block in blocks("sh") if block.values[0].startswith("wiretag")]
)
def test_shell_examples(block, desk):
    for line in block.splitlines():
        done = command(*shlex.split(line, comments=True)[1:], cwd=desk)
        assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("block", blocks("toml"))
def test_settings_examples(block):
    values = tomllib.loads(block)
    if "broods" in values:
        assert wiretag.generate(values).records["recoveries"].height
    elif values.keys() & {"proposal", "limit", "abundance"} and "marked" not in values:
        assert wiretag.forecast(wiretag.generate().records, proposals=values).summary()
    elif "marked" in values:
        assert simulation.simulate(values, replicates=5).mortality.height
    else:
        assert wiretag.Settings.parse(values) != wiretag.Settings()


def test_links_lead_somewhere():
    for name, text in PAGES.items():
        for target, _, anchor in re.findall(r"\]\(([^)#]*)(#([^)]+))?\)", text):
            folder = ROOT if name == "README.md" else ROOT / "docs"
            assert (folder / target).exists(), (name, target)
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", PAGES[Path(target).name or name])
                slugs = {
                    re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings
                }
                assert anchor in slugs, (name, target, anchor)


def test_every_public_name_and_rule_is_described():
    for package in (wiretag, cohort, sampling, selective, simulation):
        assert [
            n for n in package.__all__ if f"`{n}" not in PAGES["api.md"] and n != "__version__"
        ] == []
    assert [name for name in FisheryRule.model_fields if name not in PAGES["settings.md"]] == []


def test_every_key_of_a_coast_and_every_case_is_described():
    described = set(re.findall(r"\w+", PAGES["calibration.md"]))
    models = (coast.Coast, coast.Stock, coast.Subgroup, coast.Fishery)
    assert {*CASES, *(key for model in models for key in model.model_fields)} - described == set()


def test_every_setting_and_finding_is_described():
    def keys(model):
        for key, field in model.model_fields.items():
            yield key
            for inner in (field.annotation, *get_args(field.annotation)):
                if isinstance(inner, type) and issubclass(inner, Section):
                    yield from keys(inner)

    assert set(keys(wiretag.Settings)) - set(re.findall(r"\w+", " ".join(PAGES.values()))) == set()
    source = " ".join(path.read_text(encoding="utf-8") for path in ROOT.glob("src/**/*.py"))
    codes = set(re.findall(r'"(\w+)",\s+"(?:warning|info)",', source))
    assert len(codes) > 50
    assert codes - set(re.findall(r"\w+", PAGES["findings.md"])) == set()


def test_the_page_of_columns_is_up_to_date():
    assert PAGES["columns.md"] == manual_page(), "python -m wiretag.tables > docs/columns.md"


def test_every_key_of_a_file_of_proposals_is_described():
    models = (proposals.Proposals, proposals.Change, proposals.Limit, proposals.Abundance)
    keys = {key for model in (*models, proposals.LargestScale) for key in model.model_fields}
    described = set(re.findall(r"\w+", PAGES["forecast.md"]))
    assert keys - described - set(FisherySelector.model_fields) == set()
