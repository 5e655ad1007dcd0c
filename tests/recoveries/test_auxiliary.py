"""The user's own escapement, expansions, catch and dam loss."""

from math import sqrt

import polars as pl
import pytest
from made_up import analyze, command, counted, findings, one, rate, release, table, tag, tags
from pytest import approx

import wiretag
from wiretag import WiretagError

CATCH = [*tags(10, "troll", 3, 4), *tags(10, "troll", 4, 4), tag("troll", 5, 4)]  # 84 fish
BY_AGE = {3: 40, 4: 60, 5: 16}
BY_CODE = [{"tag_code": "630001", "age": age, "escapement": n} for age, n in BY_AGE.items()]


def run(rows, recoveries=CATCH, releases=None, **settings):
    return analyze(recoveries, releases, escapement=table(rows), **settings)


@pytest.mark.parametrize(
    "named",
    [
        lambda age: {"tag_code": "630001", "run_year": 2010 + age},
        lambda age: {"stock": "test hatch", "brood_year": 2010, "age": age},
        lambda age: {"Stock": "Test", "Brood Year": 2010, "Year": 2010 + age, "Mark": "AD"},
    ],
)
def test_escapement_from_outside_rmis_gives_the_rate(named):
    analysis = run([named(age) | {"escapement": n} for age, n in BY_AGE.items()])
    group = one(analysis.groups)
    assert (group["status"], group["ser"], group["given_escapement"]) == ("complete", 0.42, 116)
    assert group["hatchery_return"] is None
    assert counted(analysis) == {"used": 21, "auxiliary": 3}
    assert findings(analysis)["auxiliary_precision_left_out"] == 3


def test_it_replaces_the_same_fish_and_leaves_other_years_sites_and_strays():
    stray = tag("spawning", 3, 7, recovery_location_code="3F10510  090001 R")
    recoveries = [
        *CATCH,
        *tags(5, "hatchery", 3),
        *tags(2, "spawning", 3),
        stray,
        tag("hatchery", 4),
    ]
    whole = run([BY_CODE[0]], recoveries)
    assert one(whole.groups)["escapement"] == 40 + 7 + 1
    assert counted(whole) == {"used": 23, "replaced": 7, "auxiliary": 1}
    for site in ("Spawning ground", recoveries[-3]["recovery_location_code"]):
        group = one(run([BY_CODE[0] | {"site": site}], recoveries).groups)
        assert (group["escapement"], group["hatchery_return"]) == (5 + 40 + 7 + 1, 6)
    elsewhere = run([BY_CODE[0] | {"site": "Upper falls"}], recoveries)
    assert one(elsewhere.groups)["escapement"] == 5 + 2 + 40 + 7 + 1
    assert findings(elsewhere)["auxiliary_site_unmatched"] == 1


def test_it_carries_its_own_error():
    def error(*rows, **settings):
        return one(run([BY_CODE[0] | row for row in rows], **settings).groups)["escapement_se"]

    assert error({"cv": 0.25}) == approx(10)
    assert error({"tags": 10}) == approx(sqrt(10 * 4 * 3))
    # One year's figures rest on one total, and those of two years do not.
    two_codes = {"releases": [release(), release("630002")]}
    assert error({"cv": 0.25}, {"cv": 0.25, "tag_code": "630002"}, **two_codes) == approx(20)
    assert error({"cv": 0.25}, {"cv": 0.25, "age": 4}) == approx(sqrt(200))
    # Without tags of its own it rests on those that it replaces.
    assert error({}, recoveries=[*CATCH, *tags(10, "hatchery", 3)]) == approx(sqrt(120))


@pytest.mark.parametrize("factor", [{"expansion": 5}, {"total": 1000, "sampled": 200}])
def test_an_expansion_applies_to_the_tags_in_rmis(factor):
    carcasses = [*tags(8, "spawning", 3), *tags(2, "spawning", 3, None)]
    row = {"stock": "Test", "run_year": 2013, "site": "spawning ground", "cv": 0.1} | factor
    analysis = run([row], [*CATCH, *carcasses, *tags(6, "hatchery", 3)])
    group = one(analysis.groups)
    assert (group["escapement"], group["doubts"]) == (56, None)
    # Eq 3-10: sampling, less its overlap with the total's error, and that error.
    assert group["escapement_se"] == approx(sqrt(10 * 5 * 4 * (1 - 0.01) + 5**2))
    expanded = analysis.recoveries().drop_nulls("estimate_source")
    assert (expanded["estimate"].to_list(), set(expanded["counted_as"])) == ([5] * 10, {"used"})


def test_catch_replaces_its_fishery_or_adds_one():
    rows = [
        {"tag_code": "630001", "age": 3, "fishery": "SWVI troll", "catch": 56},
        {"tag_code": "630001", "age": 4, "fishery": "WA Area 9 sport", "catch": 10},
    ]
    analysis = run(rows, [*CATCH, tag("hatchery", 3, 90)])
    assert rate(analysis, "SWVI troll")["landed"] == 100
    assert rate(analysis, "WA Area 9 sport")["ser"] == approx(0.05)


def test_dam_loss_goes_by_year():
    rows = [{"stock": "Test", "run_year": 2013, "dam_loss": 0.2}]
    cohorts = run(rows, [tag("hatchery", 3, 80), tag("hatchery", 4, 80)]).cohorts
    assert [one(cohorts, age=age)["terminal_run"] for age in (3, 4)] == approx([100, 80])


def test_a_code_left_out_of_the_file_withholds_its_groups_rates():
    recoveries = [*CATCH, *tags(10, "troll", 3, 4, "630002")]
    analysis = run(BY_CODE, recoveries, [release(), release("630002")])
    assert one(analysis.groups)["status"] == "no_escapement"
    assert findings(analysis)["escapement_codes_absent"] == 1
    assert "630002" in analysis.tables["escapement_to_fill"]["tag_code"]


def test_a_year_after_the_file_ends_is_not_taken_as_zero():
    analysis = run(BY_CODE[:1])
    assert one(analysis.groups)["status"] == "no_escapement"
    assert "escapement_not_reported" in findings(analysis)


def test_a_figure_for_a_brood_is_shared_by_the_numbers_released():
    row = {"stock": "Test", "brood_year": 2010, "age": 3, "escapement": 90, "tags": 9}
    releases = [release(), release("630002", tagged=50_000)]
    analysis = run([row], releases=releases, group=[{"name": "small", "tag_codes": "630002"}])
    small = one(analysis.groups, group="small")
    assert (small["escapement"], small["recoveries"]) == (approx(30), 3)
    assert findings(analysis)["auxiliary_shared"] == 1


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"escapement": -1}, "row 2: escapement"),
        ({"run_year": 2015}, "row 2: tag code 630001 is of brood 2010"),
        ({"age": None}, "row 2: give run_year or age"),
        ({"tag_code": None, "stock": "Elm", "brood_year": 2010}, "row 2, stock: nothing is called"),
        ({"dam_loss": 0.1, "stock": "Test", "run_year": 2013}, "both escapement and dam_loss"),
    ],
)
def test_bad_rows_are_refused_by_place(row, message):
    with pytest.raises(WiretagError, match=message):
        run([BY_CODE[0] | row])


def test_odd_rows_are_reported():
    odd = [{"tag_code": "639999"}, {"age": 4, "escapement": None}, {}, {}]
    analysis = run([BY_CODE[0] | row for row in odd])
    found = findings(analysis)
    assert [found[f"auxiliary_{n}"] for n in ("no_release", "blank", "repeated")] == [1, 1, 2]
    assert counted(analysis) == {"used": 21, "no_release": 1, "auxiliary": 2}


@pytest.fixture
def download(tmp_path):
    (tmp_path / "data").mkdir()
    table([release("050001")]).write_csv(tmp_path / "data" / "releases.csv")
    catch = table(CATCH).with_columns(tag_code=pl.lit("050001"))
    catch.write_csv(tmp_path / "data" / "recoveries.csv")
    return tmp_path / "data"


def test_a_file_among_the_inputs_is_known_by_its_header_and_counts_once(download):
    own = download / "mine.csv"
    own.write_text("Tag Code;Age;Escapement\n50001;3;39,5\n50001;4;60,5\n50001;5;16\n")
    for settings in ({}, {"escapement": own}):
        assert one(wiretag.analyze(download, settings).groups)["ser"] == approx(0.42)
    with pytest.raises(WiretagError, match=r"releases\.csv: is not an escapement file"):
        wiretag.analyze(download, {"escapement": download / "releases.csv"})


def test_the_table_to_fill_in_gives_the_rate_and_is_never_overwritten(download):
    out = download.parent / "out"
    assert "fill in escapement_to_fill.csv" in command("analyze", download, "--out", out).stdout
    form = out / "escapement_to_fill.csv"
    blank = pl.read_csv(form, infer_schema=False)
    assert blank.select("tag_code", "run_year").rows() == [("050001", f"201{n}") for n in "2345"]
    blank.with_columns(escapement=pl.Series([0, 40, 60, 16])).write_csv(form)
    filled = form.read_bytes()
    for _ in range(2):
        assert "42.0%" in command("analyze", download, "--escapement", form, "--out", out).stdout
        assert form.read_bytes() == filled


def test_an_empty_cell_is_unknown_though_another_brood_covers_its_year():
    releases = [release(), release("630002", 2011)]
    catch = [
        each
        for code, brood in (("630001", 2010), ("630002", 2011))
        for age in (3, 4, 5)
        for each in tags(12, "troll", age, 2, code, brood)
    ]
    own = pl.DataFrame(
        {
            "tag_code": ["630001"] * 3 + ["630002"] * 3,
            "age": [3, 4, 5] * 2,
            "escapement": [50, 50, 50, 50, None, 50],
        }
    )
    for figures, status in ((own, "no_escapement"), (own.drop_nulls(), "complete")):
        groups = analyze(catch, releases, escapement=figures).groups
        assert groups["status"].to_list() == ["complete", status]
