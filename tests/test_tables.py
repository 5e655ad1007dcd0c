"""A folder of tables reads back as it was written, or is refused."""

import pytest
from made_up import BARE, release, table, tags

import wiretag


@pytest.fixture
def folder(tmp_path):
    rows = tags(5, "hatchery", 3, code="050001")
    settings = BARE | {"group": [{"name": "=1+1", "tag_codes": ["050001"]}]}
    wiretag.analyze([table([release("050001")]), table(rows)], settings).write(
        tmp_path, report=False
    )
    return tmp_path


def test_codes_keep_their_zeros_and_names_lose_their_apostrophes(folder):
    assert "'=1+1" in (folder / "groups.csv").read_text(encoding="utf-8")
    groups = wiretag.read_results(folder)["groups"]
    assert groups.select("group", "tag_codes").rows() == [("=1+1", "050001")]


@pytest.mark.parametrize(
    ("file", "content", "message"),
    [
        ("run.json", None, "not a folder of results"),
        ("run.json", "[]", "not a folder of results"),
        ("groups.csv", None, "groups.csv: cannot be read"),
        ("groups.csv", "brood_year\nlast year\n", "groups.csv: cannot be read"),
    ],
)
def test_a_damaged_folder_is_refused(folder, file, content, message):
    (folder / file).unlink()
    if content:
        (folder / file).write_text(content, encoding="utf-8")
    with pytest.raises(wiretag.WiretagError, match=message):
        wiretag.read_results(folder)
