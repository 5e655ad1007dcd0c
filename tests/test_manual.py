"""The manual's examples run, and its references are complete."""

import re
import tomllib
from pathlib import Path

import pytest
from made_up import command

import wiretag
from wiretag import cohort, sampling, selective, simulation
from wiretag.settings.rules import FisheryRule

ROOT = Path(__file__).resolve().parent.parent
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
        done = command(*line.partition("#")[0].split()[1:], cwd=desk)
        assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("block", blocks("toml"))
def test_settings_examples(block):
    values = tomllib.loads(block)
    if "marked" in values:
        assert simulation.simulate(values, replicates=5).mortality.height
    else:
        assert wiretag.Settings.parse(values) != wiretag.Settings()


def test_links_lead_somewhere():
    for name, text in PAGES.items():
        for target in re.findall(r"\]\(([^)#]+)", text):
            assert (ROOT / ("" if name == "README.md" else "docs") / target).exists(), (
                name,
                target,
            )


def test_every_public_name_and_rule_is_described():
    for package in (wiretag, cohort, sampling, selective, simulation):
        assert [
            n for n in package.__all__ if f"`{n}" not in PAGES["api.md"] and n != "__version__"
        ] == []
    assert [name for name in FisheryRule.model_fields if name not in PAGES["settings.md"]] == []


def test_every_column_is_described(desk):
    described = set(re.findall(r"\w+", PAGES["tables.md"]))
    for name, table in wiretag.analyze(desk / "downloads").tables.items():
        stems = {
            re.sub(r"^(un)?marked_|_(se|low|high|lowered|raised)$", "", column): column
            for column in table.columns
        }
        missing = [
            c
            for stem, c in stems.items()
            if not {c, stem, f"marked_{stem}", f"unmarked_{stem}"} & described
        ]
        assert (name in described, missing) == (True, [])
