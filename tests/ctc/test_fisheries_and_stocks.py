"""The committee's fisheries, ages and indicator stocks, on made-up fish."""

import polars as pl
import pytest
from committee import PURDY, analyze, at, escaped, indicator
from made_up import counted, findings, one, rate, release, table, tag
from pytest import approx

import wiretag
from wiretag.conventions.ctc.fisheries import fisheries
from wiretag.conventions.ctc.indicators import definitions, fits
from wiretag.tables.treaty import CATEGORIES

RETURN = [escaped(age, 30) for age in (2, 3, 4, 5)]


def caught(code, location, age=3, month=7, fish=10):
    return tag("troll", age, fish, month=month, fishery=code, recovery_location_code=location)


def test_there_are_79_fisheries_in_28_columns():
    assert sorted(fisheries()["number"]) == list(range(1, 80))
    assert fisheries()["category"].unique(maintain_order=True).to_list() == [*CATEGORIES, "Strays"]
    assert len(CATEGORIES) == 28


@pytest.mark.parametrize(
    ("code", "location", "month", "home", "fishery"),
    [
        ("10", "1M1NW113", 6, PURDY, "AK JNO T"),
        ("10", "1M1SE101", 7, PURDY, "AK JLI T"),
        ("10", "1M1SE101", 9, PURDY, "AK FALL T"),
        ("10", "2MS02H023", 3, PURDY, "WCVI F/W T"),
        ("10", "2MS02H023", 6, PURDY, "WCVI SPR T"),
        ("40", "2MS27M23B", 7, PURDY, "WCVI AABM S"),
        ("40", "2MS27M23B", 8, PURDY, "WCVI ISBM S"),
        ("40", "2MS27M23B", 8, "2FS  SWVIR0104", "TWCVI TERM S"),
        ("40", "2MN25H004", 7, PURDY, "NBC ISBM S"),
        ("23", "3M10412  C", 8, PURDY, "TPGSDO TERM N"),
        ("23", "3M10412  C", 8, "2FS  LWFRR0229", "PGSDO N"),
        ("42", "3M42001", 8, PURDY, "N FALCON S"),
        ("42", "3M42001", 8, "3F42001  360126", "TCOL R S"),
    ],
)
def test_a_fishery_goes_by_place_gear_season_and_home(code, location, month, home, fishery):
    listed = {"tag_codes": pl.DataFrame({"tag_code": ["630001"], "stock": ["OWN"]})}
    result = analyze([caught(code, location, month=month), *RETURN], [release(**at(home))], listed)
    assert rate(result, fishery, mark="marked")["landed"] == 10


def test_a_users_map_overrides_ours_but_must_use_the_committees_names():
    fish = [caught("10", "2MS02H023"), caught("10", "2MN06"), *RETURN]
    own = pl.DataFrame({"fishery": ["GEO ST T"], "gear": ["troll"], "locations": ["2MS02"]})
    result = analyze(fish, fishery_map=own)
    assert [rate(result, name)["landed"] for name in ("GEO ST T", "NORTH T")] == [10, 10]
    with pytest.raises(wiretag.WiretagError, match="'Mine' is not one"):
        analyze(fish, fishery_map=own.with_columns(fishery=pl.lit("Mine")))


def test_nets_at_sea_turn_terminal_at_the_third_ocean_age():
    result = analyze([*(caught("23", "2MS11P012", age) for age in (3, 4)), *RETURN])
    assert [rate(result, "JNST N", age)["kind"] for age in (3, 4)] == ["preterminal", "terminal"]
    columns = result.tables["distribution"]["category"]
    assert "Terminal Canada net" not in columns


def test_northern_troll_from_october_and_old_fish_count_at_another_age():
    fish = [caught("10", "2MS02H023", 2, 10), caught("15", "3M32404", 2, 10), escaped(6, 7)]
    result = analyze([*fish, *RETURN])
    assert rate(result, "WCVI F/W T", 3)["catch_year"] == 2013
    assert rate(result, "N FALCON T", 2)["catch_year"] == 2012
    assert one(result.cohorts, age=5)["escapement"] == 37


def test_strays_leave_at_sea_and_are_no_deaths():
    stray = tag("spawning", 4, 10, recovery_location_code="3F10208  030176 R")
    result = analyze([escaped(4, 60), stray, escaped(5, 27), caught("10", "2MS02H023", 5, fish=9)])
    # 36 fish at age 5 were 40 before natural deaths, beside a run of 60.
    assert one(result.cohorts, age=4)["maturation_rate"] == approx(0.6)
    assert one(result.groups)["aeq_er"] == approx(9 / 106)
    assert one(result.groups)["out_of_basin_strays"] == 10


def test_an_indicator_is_its_hatcherys_fingerlings_of_any_brood():
    releases = [
        indicator(code="630001", brood=2030),
        indicator(code="630002", last_release_date="20120415"),  # yearlings
        indicator(code="630003", run="1"),
        indicator(code="630004", release_location_code="3F10513  130028 R"),
        indicator(code="630005", mark="0000"),  # unmarked, and of no pair
        indicator(code="630006", run=None),
    ]
    fish = [escaped(3, 5, code=code) for code in ("630002", "630006")]
    result = analyze(fish, releases)
    assert result.groups.select("stock", "tag_codes").rows() == [
        ("GAD", "630006"),
        ("GAD", "630001"),
    ]
    assert counted(result) == {"used": 1, "filtered_out": 1}
    assert findings(result)["not_an_indicator"] == 4


def test_no_release_meets_two_definitions(shared):
    releases = wiretag.read(shared / "data/coast/releases.parquet").releases
    assert releases.select(pl.sum_horizontal(map(fits, definitions().values())).max()).item() == 1


def test_a_list_of_codes_replaces_the_rules_for_its_stocks_only():
    releases = [indicator(), indicator(code="030002", run="1"), indicator("SKY", "630003")]
    listed = pl.DataFrame({"TagCode": ["30002", "639999"], "Stock": ["gad", "GAD"]})
    result = analyze([escaped(3, 5)], releases, {"tag_codes": listed})
    assert dict(result.groups.select("stock", "tag_codes").rows()) == {
        "GAD": "030002",
        "SKY": "630003",
    }
    assert findings(result)["listed_code_absent"] == 1


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([("630001", "GAD.")], "row 2: the stock 'GAD.' should be an acronym"),
        ([("630001", "GAD"), ("630001", "SKY")], "listed under two stocks"),
        ([("630001", None)], "needs both"),
        ([], "lists no tag code"),
    ],
)
def test_a_bad_list_is_refused(rows, message):
    listed = pl.DataFrame(rows, {"tag_code": str, "stock": str}, orient="row")
    with pytest.raises(wiretag.WiretagError, match=message):
        analyze(RETURN, ctc={"tag_codes": listed})


def test_indicators_are_picked_or_pooled_by_name():
    grovers, issaquah = ("3F10510  150299", "3F10510  080178")
    releases = [indicator(), release("630002", **at(grovers)), release("630003", **at(issaquah))]
    fish = [escaped(3, 5), escaped(3, 5, code="630002")]
    assert set(analyze(fish, releases).groups["stock"]) == {"GAD", "GRO", "ISS"}
    assert set(analyze(fish, releases, {"indicators": "gad, gro"}).groups["stock"]) == {
        "GAD",
        "GRO",
    }
    pooled = analyze(fish, releases, {"indicators": "SPS"})
    assert one(pooled.groups)["tag_codes"] == "630002 630003"


@pytest.mark.parametrize(
    ("picked", "message"),
    [
        ("GADD", "no indicator is called 'GADD'.*GAD"),
        ("HAR", "no release of HAR. They hold GAD"),
        ("SPS GRO", "share tag codes"),
    ],
)
def test_a_wrong_pick_is_explained(picked, message):
    with pytest.raises(wiretag.WiretagError, match=message):
        analyze(RETURN, ctc={"indicators": picked})


def test_files_with_no_indicator_are_refused():
    with pytest.raises(wiretag.WiretagError, match="no release of an indicator stock"):
        wiretag.analyze([table([release()]), table(RETURN)], {"ctc": {"enabled": True}})
