"""`analyze --tables` writes the tables that are named, and no others."""

import pytest
from made_up import command, one, release, table, tags

import wiretag
from wiretag import WiretagError

ROWS = tags(5, "troll", 3, 4.0) + tags(6, "hatchery", 4, 5.0)


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    table([release()]).write_csv(folder / "releases.csv")
    table(ROWS).write_csv(folder / "recoveries.csv")
    return folder


def test_they_replace_a_full_run_with_the_same_numbers_and_say_what_is_missing(data, tmp_path):
    wiretag.analyze(data).write(tmp_path, report=False)
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    names = ("--tables", "groups, Cohorts.csv", "--tables", "isbm")
    done = command("analyze", data, *names, "--out", tmp_path)
    assert done.stdout.startswith("Stocks: 1. Groups: 1.\n")
    assert "no report or workbook, and the records are not saved" in done.stdout
    after = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert set(after) == {"groups.csv", "cohorts.csv", "findings.csv", "run.json"}
    assert all(after[name] == before[name] for name in ("groups.csv", "cohorts.csv"))

    loaded = wiretag.load(tmp_path)
    assert one(loaded.findings, code="table_not_made")["sample"] == "isbm"
    with pytest.raises(WiretagError, match="ask for exploitation too"):
        _ = loaded.exploitation
    with pytest.raises(WiretagError, match="nor does --tables"):
        loaded.solve("Test")


def test_the_summary_needs_no_table_of_groups(data, tmp_path):
    done = command("analyze", data, "--tables", "accounting", "--recoveries", "--out", tmp_path)
    assert done.stdout.startswith("Recoveries used: 11 of 11")
    assert wiretag.read_results(tmp_path)["counted_recoveries"].height == 11


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--tables", "group"], "none is called 'group'. Choose from: accounting, age_at_return"),
        (["--tables", ","], "none is called ''"),
        (["--tables", "groups", "--word"], "--word needs every table"),
    ],
)
def test_a_slip_is_refused_before_anything_is_read(options, message, tmp_path):
    done = command("analyze", "no-such-folder", *options, cwd=tmp_path)
    assert (done.returncode, message in done.stderr) == (2, True)


def test_in_python_it_solves_but_does_not_draw(data):
    some = wiretag.analyze(data, tables="sites")
    assert repr(some) == "<Analysis, with tables findings, sites>"
    assert some.solve("Test").estimates.height
    assert some._repr_html_() is None
    with pytest.raises(WiretagError, match="need every table"):
        some.charts()
