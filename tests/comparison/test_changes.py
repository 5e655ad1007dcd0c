"""What moved between two analyses, where the cause is known."""

import json

import polars as pl
import pytest
from made_up import BARE, command, one, release, table, tags
from pytest import approx

import wiretag

RELEASES = [release(), release("630002", 2011)]
WHOLE = {"last_run_year": 2030, "detect_missing_escapement": False}
LATER = {"code": "630002", "brood": 2011}
FISH = [
    *tags(10, "troll", 3, 4),
    *tags(60, "hatchery", 4),
    *tags(10, "troll", 3, 2, **LATER),
    *tags(80, "hatchery", 3, **LATER),
]


@pytest.fixture
def run(tmp_path):
    def analysed(name, recoveries=FISH, releases=RELEASES, **settings):
        files = [tmp_path / f"{name}-{kind}.csv" for kind in ("releases", "recoveries")]
        for file, rows in zip(files, (releases, recoveries), strict=True):
            table(rows).write_csv(file)
        wiretag.analyze(files, BARE | {"cohort": WHOLE} | settings).write(
            tmp_path / name, report=False
        )
        return tmp_path / name

    return analysed


def moved(old, new):
    return wiretag.changes(old, new).tables["changes"]


def test_nothing_moves_when_only_names_and_limits_do(run):
    renamed = [each | {"hatchery_location_name": "NEW NAME"} for each in RELEASES]
    study = wiretag.changes(
        run("old"), run("new", releases=renamed, uncertainty={"confidence": 0.8})
    )
    assert study.tables["changes"].is_empty()
    assert study.summary() == ["No estimate moved in the 2 groups that the two share."]


def test_revised_recoveries_come_largest_first(run):
    more = [*FISH, *tags(5, "sport", 3, 4), *tags(1, "troll", 3, 2, **LATER)]
    table = moved(run("old"), run("new", more))
    first, second = table.filter(measure="ser").to_dicts()
    assert (first["old"], first["new"], second["new"]) == approx((0.4, 0.5, 22 / 102))
    assert "tags from 70 to 75; WA Area 9 sport at age 3 +20.0 fish" in first["detail"]
    assert set(table["cause"]) == {"recoveries"}
    assert one(table, fishery="WA Area 9 sport")["old"] == 0
    rates = table.filter(~pl.col("measure").is_in(["landed", "escapement"]))
    assert rates["change"].abs().round(9).is_sorted(descending=True)


def test_a_new_code_in_a_renamed_stock(run):
    releases = [each | {"hatchery_location_name": "NEW"} for each in (*RELEASES, release("630003"))]
    table = moved(
        run("old"), run("new", [*FISH, *tags(100, "hatchery", 4, code="630003")], releases)
    )
    row = one(table, measure="ser")
    assert (row["old"], row["new"], row["cause"]) == (approx(0.4), approx(0.2), "tag_codes")
    assert (row["group"][:3], row["old_group"][:4]) == ("New", "Test")
    assert "codes added: 630003" in row["detail"]


def test_a_recounted_release_moves_only_the_rates_per_release(run):
    table = moved(run("old"), run("new", releases=[release(tagged=50_000), RELEASES[1]]))
    assert dict(table.select("measure", "cause").rows()) == dict.fromkeys(
        ("sar", "survival"), "tag_codes"
    )


def test_a_setting_is_blamed_only_for_what_it_can_move(run):
    mortality = WHOLE | {"natural_mortality": {"chinook": [0.5]}}
    table = moved(run("old"), run("new", [*FISH, *tags(5, "sport", 3, 4)], cohort=mortality))
    causes = table.filter(fishery="all").select("brood_year", "measure", "cause")
    assert one(causes, brood_year=2010, measure="ser")["cause"] == "recoveries"
    assert one(causes, brood_year=2010, measure="aeq_er")["cause"] == "recoveries settings"
    assert one(causes, brood_year=2011, measure="survival")["cause"] == "settings"


def test_fish_that_a_setting_moved_are_not_blamed_on_the_files(run, tmp_path):
    def with_own(name, fish):
        (tmp_path / "own.txt").write_text(f"tag_code,age,escapement\n630001,4,{fish}\n")
        return run(name, escapement=tmp_path / "own.txt")

    row = one(moved(with_own("old", 60), with_own("new", 160)), measure="ser")
    assert (row["new"], row["cause"]) == (approx(0.2), "settings")
    assert "file for escapement" in row["detail"]


def test_groups_that_came_and_went(run):
    study = wiretag.changes(run("old", filter={"brood": 2010}), run("new", filter={"brood": 2011}))
    rows = study.tables["changes"].filter(measure="ser").sort("brood_year")
    assert rows.select("old", "new").rows() == [(approx(0.4), None), (None, approx(0.2))]
    assert one(study.tables["findings"])["code"] == "no_shared_codes"


def test_results_of_the_first_release_have_fewer_columns(run):
    old = run("old")
    groups = pl.read_csv(old / "groups.csv", infer_schema=False)
    groups.select(pl.exclude("^sar.*$")).write_csv(old / "groups.csv")
    record = json.loads((old / "run.json").read_text(encoding="utf-8"))
    record["outputs"].remove("tag_codes.csv")
    del record["settings_tables"], record["settings"]["sar"]
    (old / "run.json").write_text(json.dumps(record), encoding="utf-8")
    table = moved(old, run("new", [*FISH, *tags(5, "sport", 3, 4)]))
    assert "sar" not in table["measure"]
    assert one(table, measure="ser")["cause"] == "recoveries version"


def test_command_and_page(run, tmp_path, open_page):
    old, new = run("old"), run("new", [*FISH, *tags(5, "sport", 3, 4)])
    done = command("changes", old, new, "--out", tmp_path / "moved")
    assert "What changed: recoveries" in done.stdout, done.stderr
    assert "40.00%" in open_page(tmp_path / "moved/report.html").inner_text("body")
    assert "Name another folder" in command("changes", old, new, "--out", new).stderr
    assert "`wiretag changes`" in command("changes", tmp_path / "moved", new, cwd=tmp_path).stderr


def test_an_analysis_of_only_some_tables_is_told_which_it_lacks(tmp_path):
    some = wiretag.analyze([table(RELEASES), table(FISH)], tables=["groups"])
    some.write(tmp_path)
    for given in (some, tmp_path):
        with pytest.raises(wiretag.WiretagError, match="needs the tables exploitation, cohorts"):
            wiretag.changes(given, given)
