"""Faults that other projects met in RMIS data, each with its right result, and real downloads.

Cases are numbered as in rmis/field-reports.md of the reference data.
"""

import csv
import io
import zipfile
from collections import Counter

import polars as pl
import pytest
from made_up import (
    BARE,
    analyze,
    counted,
    findings,
    one,
    rate,
    release,
    stratum,
    table,
    tag,
    tags,
)
from pytest import approx

import wiretag


def locations(*rows):
    return pl.DataFrame(rows, ["location_code", "location_type", "name"], orient="row")


def analyze_tables(*tables):
    return wiretag.analyze([table([release()]), *tables], BARE)


def total(analysis):
    return one(analysis.groups)["estimated_total"]


def test_1_tag_codes_that_lost_their_zero_match_at_any_length():
    analysis = analyze(
        [tag("hatchery", 3, 2, code="61234"), tag("hatchery", 3, 3, code="501029999")],
        [release("061234"), release("0501029999")],
    )
    assert analysis.recoveries()["tag_code"].to_list() == ["061234", "0501029999"]
    assert total(analysis) == 5
    assert findings(analysis)["tag_code_zeros_restored"] == 2


def test_2_both_names_of_the_estimate_are_one_column():
    old = table([tag("hatchery", 3, 2.5)]).rename({"number_cwt_estimated": "estimated_number"})
    new = table([tag("hatchery", 3, 3.0)])
    assert total(analyze_tables(old, new)) == 5.5
    assert total(analyze_tables(pl.concat([old, new], how="diagonal"))) == 5.5


def test_3_a_location_listed_under_two_types_does_not_multiply_rows():
    caught = table([tag("sport", 3, 4, recovery_location_code="3M99901")])
    analysis = analyze_tables(caught, locations(("3M99901", 2, "AREA"), ("3M99901", 1, "SITE")))
    assert (analysis.recoveries().height, total(analysis)) == (1, 4)
    assert "location_unknown" not in findings(analysis)
    only_area = analyze_tables(caught, locations(("3M99901", 2, "AREA")))
    assert findings(only_area)["location_unknown"] == 1


@pytest.mark.parametrize("estimate", [0, None])
def test_4_sample_type_5_is_not_counted_again(estimate):
    analysis = analyze([tag("sport", 3, 5), tag("sport", 3, estimate, sample_type="5")])
    row = rate(analysis, "WA Area 9 sport")
    assert (row["landed"], row["recoveries"], row["unexpanded_tags"]) == (5, 1, 0)


@pytest.mark.parametrize(("option", "fish", "apart"), [("apart", 3, 1), ("one", 4, 0)])
def test_5_a_blank_estimate_is_shown_apart_and_type_5_is_never_revived(option, fish, apart):
    recoveries = [
        tag("sport", 3, 3.0),
        tag("sport", 3, None, sample_type="4"),
        tag("sport", 3, 0, sample_type="5"),
    ]
    row = rate(analyze(recoveries, expansion={"blank_estimates": option}), "WA Area 9 sport")
    assert (row["landed"], row["unexpanded_tags"]) == (fish, apart)


def test_6_catch_with_no_sample_is_reported():
    weeks = [
        stratum("troll", 2013, 100, 25, "A", period_type="6", period="1"),
        stratum("troll", 2013, 60, 0, "B", period_type="6", period="2"),
    ]
    analysis = analyze(tags(2, "troll", 3, 4, catch_sample_id="A"), strata=weeks)
    assert total(analysis) == 8
    warning = one(analysis.findings, code="unsampled_catch", severity="warning")
    assert "60 of 160" in warning["message"]


def test_7_lost_heads_raise_the_estimate():
    # Of 10 heads sent, 8 arrived and 2 were never processed.
    heads = {
        "number_recovered_decoded": 4,
        "number_recovered_no_cwts": 4,
        "number_recovered_not_processed": 2,
    }
    analysis = analyze(
        tags(4, "troll", 3, None, catch_sample_id="A"),
        strata=[stratum("troll", 2013, 1000, 200, "A", **heads)],
        expansion={"blank_estimates": "catch_sample"},
    )
    assert total(analysis) == approx(25)


@pytest.mark.parametrize("order", [1, -1])
def test_8_a_year_sent_again_replaces_the_earlier_set(order):
    def sent(date, *ids):
        shared = {"reporting_agency": "CDFO", "submission_date": date}
        return table([tag("troll", 5, 2, recovery_id=name, **shared) for name in ids])

    downloads = [sent("20180301", "A", "B"), sent("20210301", "A")][::order]
    analysis = analyze_tables(*downloads, locations(("2MS99", 1, "ELSEWHERE")))
    assert one(analysis.recoveries(), counted_as="used")["recovery_id"] == "A"
    assert total(analysis) == 2
    assert one(analysis.findings, code="recovery_superseded")["severity"] == "warning"
    assert findings(analysis)["location_unknown"] == 1


def test_9_doubled_carriage_returns_add_no_records(tmp_path):
    text = table([tag("troll", 3, 2), tag("troll", 3, 3)]).write_csv()
    (tmp_path / "a.csv").write_bytes((text + "\n\n").replace("\n", "\r\r\n").encode())
    found = wiretag.read(tmp_path).recoveries
    assert found.select("row", "number_cwt_estimated").rows() == [(2, 2), (3, 3)]


@pytest.mark.parametrize("name", ["RL050_ALL_FULLSET", "RC042_WDFW_2013", "download"])
def test_10_a_file_is_known_by_its_header(tmp_path, name):
    with zipfile.ZipFile(tmp_path / f"{name}.zip", "w") as archive:
        archive.writestr(f"{name}.csv", table([release(record_code="T")]).write_csv())
    records = wiretag.read(tmp_path)
    assert (records.releases["tag_code"].to_list(), records.recoveries.height) == (["630001"], 0)


def test_11_short_dates_keep_their_precision():
    rows = [tag("troll", 9, recovery_date=date) for date in ("20190507", "201904", "2019")]
    dates = wiretag.read(table(rows)).recoveries["recovery_date"]
    assert dates.to_list() == [20190507, 20190400, 20190000]


def test_12_files_split_by_date_keep_the_run_year_and_count_a_key_once():
    december, january = (
        tag("hatchery", 3, brood=2016, recovery_date=date) for date in ("20191220", "20200110")
    )
    files = [table([release(brood=2016)]), table([december]), table([december, january])]
    analysis = wiretag.analyze(files, BARE)
    used = analysis.recoveries().filter(counted_as="used")
    assert used.select("run_year", "age").rows() == [(2019, 3), (2019, 3)]
    assert total(analysis) == 2


def test_13_more_tags_than_clips_are_all_kept():
    counts = {"number_recovered_decoded": 10, "mr_1st_sample_obs_adclips": 6}
    analysis = analyze(
        tags(10, "troll", 3, None, catch_sample_id="A", detection_method="V"),
        strata=[stratum("troll", 2013, 100, 50, "A", detection_method="V", **counts)],
        expansion={"blank_estimates": "catch_sample"},
    )
    assert (counted(analysis), total(analysis)) == ({"used": 10}, 20)
    assert findings(analysis)["more_tags_than_clips"] == 1


@pytest.mark.parametrize(("cohort", "age"), [({}, 3), ({"birth_month": 10}, 4)])
def test_15_age_follows_the_named_rule(cohort, age):
    analysis = analyze(
        [tag("troll", 3, brood=2015, month=10)], [release(brood=2015)], cohort=cohort
    )
    assert one(analysis.recoveries(), recovery_date=20181015)["age"] == age
    rule = one(analysis.tables["assumptions"], assumption="cohort.birth_month")
    assert rule["value"] == str(cohort.get("birth_month", 1))


def test_16_a_comma_in_a_name_survives_reading_and_writing(tmp_path):
    table([tag("spawning", 3, recovery_location_name="MILL CR, UPPER")]).write_csv(
        tmp_path / "a.csv"
    )
    analyze_tables(tmp_path / "a.csv").write(tmp_path / "out", report=False, recoveries=True)
    assert one(pl.read_csv(tmp_path / "out/counted_recoveries.csv"))["recovery_location_name"] == (
        "MILL CR, UPPER"
    )


def test_17_an_id_that_became_a_date_is_kept_as_it_is():
    analysis = analyze([tag("troll", 3, code="51234", recovery_id="Mar-17")], [release("051234")])
    row = one(analysis.recoveries())
    assert (row["recovery_id"], row["tag_code"], row["counted_as"]) == ("Mar-17", "051234", "used")
    assert one(analysis.findings, code="recovery_id_damaged")["severity"] == "warning"


def test_18_marks_are_read_from_each_count_and_unclipped_is_not_double_index():
    mixed = release(
        mark="0000",
        tagged=200,
        cwt_2nd_mark="5000",
        cwt_2nd_mark_count=9800,
        non_cwt_1st_mark="9000",
        non_cwt_1st_mark_count=500,
    )
    releases = [mixed, release("630002", mark="0000", tagged=5000)]
    counts = wiretag.read(table(releases)).releases.select(
        "tagged_marked", "tagged_unmarked", "total_released"
    )
    assert counts.rows() == [(9800, 200, 10_500), (0, 5000, 5000)]
    recoveries = [tag("hatchery", 3), tag("hatchery", 3, code="630002")]
    assert analyze(recoveries, releases).dit_groups.is_empty()


def test_19_carets_in_a_location_code_match_blanks():
    caught = table([tag("sport", 3, recovery_location_code="3M999^^01")])
    matched = analyze_tables(caught, locations(("3M999  01", 1, "SITE")))
    assert "location_unknown" not in findings(matched)
    one_blank = analyze_tables(caught, locations(("3M999 01", 1, "SITE")))
    assert findings(one_blank)["location_unknown"] == 1


@pytest.mark.parametrize("other_marks", ["000", "001", "400", "500", "500 "])
def test_20_only_the_first_digit_of_a_mark_gives_the_fin(other_marks):
    releases = [release(f"63000{fin}", mark=fin + other_marks, tagged=7) for fin in "059"]
    found = wiretag.read(table(releases)).releases
    assert found.select("tagged_marked", "tagged_unmarked").rows() == [(0, 7), (7, 0), (0, 0)]


def plain_rows(text):
    return list(csv.DictReader(io.StringIO(text), skipinitialspace=True))


def test_nimbus_releases_after_a_trip_through_r(shared):
    path = shared / "data/as-saved/nimbus-releases-from-r.csv"
    rows = plain_rows(path.read_text(encoding="utf-8"))
    records = wiretag.read(path)
    counts = records.releases.select("tag_code", "tagged_marked", "total_released")
    assert counts.rows() == sorted(
        (
            "0" + row["tag_code_or_release_id"],
            int(row["tagged_adclipped"]),
            int(row["Total_Released"]),
        )
        for row in rows
    )
    assert findings(records) == {"tag_code_zeros_restored": len(rows)}


def assert_same_recoveries(records, rows):
    """Against text rows that did not pass through wiretag."""
    found = records.recoveries
    assert found["recovery_id"].to_list() == [row["recovery_id"] for row in rows]
    assert found["overlap"].null_count() == len(rows)
    estimates = [row.get("estimated_number") or row.get("number_cwt_estimated") for row in rows]
    assert found["number_cwt_estimated"].to_list() == [
        None if text in (None, "", "NA") else float(text) for text in estimates
    ]
    assert found["recovery_date"].to_list() == [
        int(row["recovery_date"].ljust(8, "0")) for row in rows
    ]


def test_coho_of_1973_as_r_saved_them(shared):
    rows = plain_rows((shared / "data/coho-1973/recoveries.csv").read_text(encoding="utf-8"))
    records = wiretag.read(shared / "data/coho-1973")
    assert len(rows) == 6459
    assert_same_recoveries(records, rows)
    assert records.recoveries["tag_code"].to_list() == [row["tag_code"] or None for row in rows]


def test_the_published_location_archive(shared):
    path = shared / "data/LC041_ALL_FULLSET.zip"
    with zipfile.ZipFile(path) as archive:
        rows = plain_rows(archive.read(archive.namelist()[0]).decode("latin-1"))
    found = wiretag.read(path).locations
    assert found.height == 36_890
    assert Counter(found.select("location_code", "location_type").rows()) == Counter(
        (row["location_code"].strip(), row["location_type"]) for row in rows
    )


def test_the_coast_of_1993_gets_its_zeros_back(shared, tmp_path):
    coast = shared / "data/coast"
    piece = (
        pl.scan_parquet(coast / "recoveries-1973-2001.parquet")
        .filter(run_year="1993", reporting_agency="CDFO")
        .collect()
    )
    piece.write_csv(tmp_path / "1993.csv")
    records = wiretag.read([coast / "releases.parquet", tmp_path / "1993.csv"])
    assert_same_recoveries(records, piece.to_dicts())
    released = set(pl.read_parquet(coast / "releases.parquet")["tag_code_or_release_id"])
    expected = [
        "0" + code if code and "0" + code in released else code for code in piece["tag_code"]
    ]
    assert records.recoveries["tag_code"].to_list() == expected
    assert (
        findings(records)["tag_code_zeros_restored"]
        == (piece["tag_code"] != pl.Series(expected)).sum()
        > 1000
    )


def test_frams_map_names_a_fishery_by_location_and_gear(shared):
    caught = [tag("sport", 3, 4, recovery_location_code="2MN25P004"), tag("hatchery", 3)]
    analysis = analyze(caught, fishery_map=shared / "data/fram-fishery-map.csv")
    assert rate(analysis, "No BC  Spt")["landed"] == 4
