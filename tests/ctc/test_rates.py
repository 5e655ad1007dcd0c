"""The committee's tables, and the default that stands in for them, against hand arithmetic."""

from math import exp

import made_up
import polars as pl
import pytest
import xlsxwriter
from committee import PUGET_SOUND_SPORT as SPORT
from committee import WCVI_SUMMER_TROLL as TROLL
from committee import analyze, escaped, indicator, write_tables
from made_up import findings, one, rate, tag
from pytest import approx

import wiretag

# One age, so that the cohort is what was caught and what escaped.
FISH = [tag("troll", 5, 100), escaped(5, 400), escaped(2, 1)]
KINDS = ("dropoff", "sublegal", "non_retention_legal", "non_retention_sublegal")


def deaths(folder, fish=FISH, fishery="WCVI SUM T", kinds=KINDS, **tables):
    result = analyze(fish, ctc={"tables": write_tables(folder, **tables)})
    return [rate(result, fishery, 5, mark="marked")[kind] for kind in kinds]


@pytest.mark.parametrize(
    ("row", "legal", "sublegal"),
    [
        ((0,), 0, 0),
        # Half the effort again, at a legal selectivity of 0.5.
        ((1, 80, 40), 100 * 0.25 * 0.3, 25 * 0.5 * 0.4),
        ((4, 80, 40), 100 * 0.25 * 0.3, 25 * 0.5 * 0.4),
        ((2, 3000, 500, 10_000), 100 * 0.3 * 0.3, 100 * 0.05 * 0.4),
    ],
)
def test_non_retention_beside_a_catch(tmp_path, row, legal, sublegal):
    # A fifth are short, so there are 25 shakers for 100 kept.
    found = deaths(tmp_path, pnv=(0, 0, 0, 0.2), cnr=[(TROLL, 2015, *row)])
    assert found == approx([10, 25 * 0.4, legal, sublegal])


def test_no_retention_at_all_by_the_committees_catchability(tmp_path):
    write_tables(tmp_path, cnr=[(TROLL, 2015, 3, 1000, 1, 1)])
    ages = {f"Age{age}": [2e-4, 1e-5] for age in range(2, 7)}
    keys = {"PSCFisheryID": TROLL, "ERAStock": "GAD", "SizeClass": ["L", "S"], "ShakerMethod": "C"}
    pl.DataFrame(keys | ages).write_csv(tmp_path / "catchability.csv")
    row = rate(analyze(FISH[1:], ctc={"tables": tmp_path}), "WCVI SUM T", 5)
    legal, sublegal = (1 - exp(-0.1)) * 0.2, 1 - exp(-0.01)
    cohort = 400 / (1 - legal - sublegal)
    assert (row["landed"], row["non_retention_legal"]) == (0, approx(cohort * legal, rel=1e-4))
    assert row["non_retention_sublegal"] == approx(cohort * sublegal, rel=1e-4)


def test_no_retention_at_all_by_the_stocks_own_rate_for_each_boat_day(tmp_path):
    write_tables(tmp_path, cnr=[(TROLL, 2014, 1, 1000, 0), (TROLL, 2015, 3, 500, 1, 1)])
    fish = [tag("troll", 4, 100), escaped(4, 400), escaped(5, 400), escaped(2, 1)]
    result = analyze(fish, ctc={"tables": tmp_path})
    at_four, at_five = (one(result.cohorts, age=age)["available"] for age in (4, 5))
    hooked = 100 / at_four * (500 / 1000) * 0.5 * at_five
    assert rate(result, "WCVI SUM T", 5)["non_retention_legal"] == approx(hooked * 0.3, rel=1e-4)


def test_mixed_bag_rates_are_weighted_by_the_fish_handled(tmp_path):
    fish = [tag("sport", 5, 50), tag("sport 10", 5, 50), *FISH[1:]]
    tables = {"cnr": [(SPORT, 2015, 5)], "mixed_bag": [(3309, 2015, 0, 0.5), (33110, 2015, 1, 0)]}
    result = analyze(fish, ctc={"tables": write_tables(tmp_path, **tables)})
    marked = rate(result, "PGSDO S", 5, mark="marked")
    # 100 were handled in Area 9 and 50 in Area 10.
    assert (marked["selective_release"], marked["dropoff"]) == approx((50 * 0.2, 150 * 0.1), 1e-5)
    # Of 150 unmarked fish handled 50 are kept, so 40 of the marked fish's 125 deaths are spared.
    sides = one(result.tables["unmarked"], age="5", fishery="all")
    assert (sides["marked_er"], sides["unmarked_er"]) == approx((125 / 525, 85 / 525), 1e-5)


def test_reported_shakers_take_the_place_of_those_met_while_releasing(tmp_path):
    found = deaths(
        tmp_path,
        [tag("sport", 5, 100), *FISH[1:]],
        "PGSDO S",
        ("sublegal", "non_retention_sublegal"),
        pnv=(0, 0, 0, 0.2),
        cnr=[(SPORT, 2015, 5, 0, 0, 1000, 300)],
        mixed_bag=[(3309, 2015, 0, 0.5)],
    )
    assert found == approx([25 * 0.4, 30 * 0.4])


def test_years_past_the_tables_take_their_last_values(tmp_path):
    write_tables(tmp_path, cnr=[(TROLL, 2013, 4, 80, 40)], years=range(2008, 2014))
    result = analyze(FISH, ctc={"tables": tmp_path})
    assert rate(result, "WCVI SUM T", 5)["non_retention_legal"] == approx(7.5)
    assert findings(result)["ctc_tables_carried"] == 1


def test_a_users_rule_overrides_the_tables_way_of_giving_non_retention(tmp_path):
    write_tables(tmp_path, cnr=[(TROLL, 2015, 2, 3000, 500, 10_000)])
    rule = {"fishery": "WCVI SUM T", "non_retention_ratio": 1}
    row = rate(analyze(FISH, ctc={"tables": tmp_path}, fishery=[rule]), "WCVI SUM T", 5)
    assert (row["non_retention_legal"], row["non_retention_sublegal"]) == approx((30, 0))


def test_type_5_without_its_table_is_reported(tmp_path):
    result = analyze(FISH, ctc={"tables": write_tables(tmp_path, cnr=[(TROLL, 2015, 5)])})
    assert findings(result)["ctc_mixed_bag_missing"] == 1


def test_tables_in_a_workbook(tmp_path):
    folder = write_tables(tmp_path / "csv", cnr=[(TROLL, 2015, 4, 80, 40)])
    with xlsxwriter.Workbook(tmp_path / "tables.xlsx") as workbook:
        for path in folder.iterdir():
            pl.read_csv(path).write_excel(workbook, path.stem)
    result = analyze(FISH, ctc={"tables": tmp_path / "tables.xlsx"})
    assert rate(result, "WCVI SUM T", 5)["non_retention_legal"] == approx(7.5)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"pnv": (0, 55, 0, 0)}, r"pnv.csv, row 2.*'55' should be a number from 0 to 1"),
        ({"pnv": (0, None, 0, 0)}, "pnv.csv, row 2: pnvage2 is empty"),
        ({"cnr": [(TROLL, 2015, 7, 1, 1)]}, "CNRType 7 is unknown"),
        ({"mixed_bag": [(3309, 2015, 0, 0)] * 2}, "msf.csv, row 3: repeats"),
        ({"years": ()}, "has no table with the column PNVAge1 or CNRType"),
    ],
)
def test_bad_tables_are_refused(tmp_path, tables, message):
    with pytest.raises(wiretag.WiretagError, match=message):
        deaths(tmp_path, **tables)


def test_a_file_that_is_not_rds_is_refused(tmp_path):
    (tmp_path / "run.RDS").write_text("no")
    with pytest.raises(wiretag.WiretagError, match="is damaged, or is not an RDS file"):
        analyze(FISH, ctc={"tables": tmp_path / "run.RDS"})


def by_default(fish, releases=None, **settings):
    return made_up.analyze(fish, releases or [indicator()], preset="approximate-2026", **settings)


def test_the_default_estimates_every_kind_for_chinook_with_its_error():
    alaska = tag("troll", 3, 1, recovery_location_code="1M1NW113")
    fish = [*[alaska | {"recovery_id": n} for n in range(100)], escaped(3, 400), escaped(2, 1)]
    result = by_default(fish)
    row = rate(result, "SEAK troll", 3)
    # At 33.5 months the mean length is 629 mm and its SD 61, so 75% are under 670 mm.
    assert row["sublegal"] == approx(300 * (0.255 + 0.008))
    assert row["non_retention_legal"] == approx(100 * 0.22 * (0.211 + 0.008))
    # Every fish was counted, so the errors are the approximation's alone.
    assert row["sublegal_se"] / row["sublegal"] == approx(0.2)
    assert row["non_retention_legal_se"] / row["non_retention_legal"] == approx(0.7)
    assert "sublegal_not_estimated" not in findings(result)
    assert result.tables["assumptions"]["source"].str.contains("approximate: a size limit").any()


def test_a_river_fishery_has_none_and_coho_are_left_alone():
    row = rate(by_default([tag("river sport", 3, 10), escaped(3, 40)]), age=3)
    assert [row[kind] for kind in KINDS[1:]] == [0, 0, 0]
    coho = [each | {"species": "2"} for each in (tag("troll", 3, 100), escaped(3, 40))]
    row = rate(by_default(coho, [indicator(species="2", last_release_date="20120415")]), age=3)
    assert (row["dropoff"], row["sublegal"]) == (approx(5), None)


def test_a_users_size_limit_replaces_the_defaults_shares_and_their_error():
    lengths = pl.DataFrame({"age": [2, 3, 4, 5], "mean": 600.0, "sd": 50.0})
    rule = {"fishery": "SWVI troll", "size_limit": 600}
    fish = [*made_up.tags(100, "troll", 3), escaped(3, 400)]
    row = rate(by_default(fish, fishery=[rule], length_at_age=lengths), "SWVI troll", 3)
    assert (row["sublegal"], row["sublegal_se"]) == approx((100 * (0.22 + 0.016), 0))


def test_a_tiny_brood_of_legal_fish_does_not_blow_up_a_large_young_one():
    releases = [indicator(), indicator(code="630002", brood=2013)]
    young = {"code": "630002", "brood": 2013}
    fish = [escaped(age, 1) for age in (2, 3, 4, 5)] + [escaped(a, 300, **young) for a in (2, 3, 4)]
    result = by_default(
        [*fish, tag("sport", 2, 200, **young), tag("sport", 3, 50, **young)], releases
    )
    assert set(result.groups["status"]) == {"complete"}
    assert rate(result, "WA Area 9 sport", 2, brood_year=2013)["sublegal"] < 200
