"""The manual's examples run, and its references are complete."""

import re
import shlex
import tomllib
from pathlib import Path
from typing import get_args

import pytest
import reference
from made_up import command

import wiretag
from wiretag import simulation
from wiretag.forecasting import proposals
from wiretag.settings.fields import Section
from wiretag.settings.rules import FisheryRule, FisherySelector
from wiretag.validation import coast
from wiretag.validation.cases import CASES

ROOT = Path(__file__).resolve().parents[2]
PAGES = {
    path.relative_to(ROOT).as_posix().removeprefix("docs/"): path.read_text(encoding="utf-8")
    for path in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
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
    scenario = re.search(r"```toml\n(.*?)```", PAGES["how-to/simulate.md"], re.S)[1]
    (folder / "scenario.toml").write_text(scenario, encoding="utf-8")
    asked = re.search(r"```toml\n(.*?)```", PAGES["how-to/forecast.md"], re.S)[1]
    (folder / "proposals.toml").write_text(asked, encoding="utf-8")
    own = re.search(r"```csv\n(.*?)```", PAGES["how-to/escapement.md"], re.S)[1]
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


@pytest.mark.parametrize("page", sorted(ROOT.glob("*.md")), ids=lambda path: path.name)
def test_links_into_the_manual_lead_somewhere(page):
    """The site's strict build checks those within it."""
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", PAGES[page.name]):
        assert (ROOT / target).exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", PAGES[target.removeprefix("docs/")])
            assert anchor in {re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings}


def test_every_key_of_a_rule_is_described():
    assert [
        name for name in FisheryRule.model_fields if name not in PAGES["reference/settings.md"]
    ] == []


def test_every_key_of_a_coast_and_every_case_is_described():
    described = set(re.findall(r"\w+", PAGES["methods/known-truth.md"]))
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
    assert codes - set(re.findall(r"\w+", PAGES["reference/findings.md"])) == set()


def test_the_generated_pages_are_up_to_date():
    for path, markdown in reference.pages().items():
        assert path.read_text(encoding="utf-8") == markdown, "run tools/reference.py"


def test_every_key_of_a_file_of_proposals_is_described():
    models = (proposals.Proposals, proposals.Change, proposals.Limit, proposals.Abundance)
    keys = {key for model in (*models, proposals.LargestScale) for key in model.model_fields}
    described = set(re.findall(r"\w+", PAGES["reference/scenarios.md"]))
    assert keys - described - set(FisherySelector.model_fields) == set()
