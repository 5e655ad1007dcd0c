"""Every table is as it is declared, and a folder of them reads back the same."""

import interface
import pytest
from made_up import BARE, release, table, tags
from polars.testing import assert_frame_equal

import wiretag
from wiretag.tables import OUTPUTS
from wiretag.tables.simulation import CASES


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
