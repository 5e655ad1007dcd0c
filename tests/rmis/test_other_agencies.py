"""Files in other agencies' shapes. Most hold 84 fish caught and 116 escaped, of 100,000 tagged."""

import datetime

import pandas as pd
import polars as pl
import pytest
import rdata
import xlsxwriter
from made_up import BARE, findings, one, rate, release, table, tags
from pytest import approx

import wiretag
from wiretag import WiretagError
from wiretag.formats.text import tidy_name
from wiretag.rmis.headings import MRP_EXTRACTOR

FISH = [*tags(21, "troll", 3, 4), *tags(116, "hatchery", 3)]
SUMS = [
    {
        "tag_code": "630001",
        "run_year": 2013,
        "fishery": 10,
        "estimated_number": 84,
        "raw_number": 21,
    },
    {
        "tag_code": "630001",
        "run_year": 2013,
        "fishery": 50,
        "estimated_number": 116,
        "raw_number": 116,
    },
]
NIL = rdata.conversion.convert_python_to_r_data(None).object
WDFW = {
    "tag_code": "630001",
    "species": "Chinook",
    "run": "Late Fall",
    "hatchery": "ALDER HATCHERY",
    "mark": "Ad",
    "brood_year": 2010,
    "CWT_released": 100_000,
}


def workbook(path, **sheets):
    with xlsxwriter.Workbook(path) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return path


def cells(rows):
    return [list(rows[0]), *(list(row.values()) for row in rows)]


def test_a_row_for_several_fish_is_as_good_as_a_row_for_each():
    summed, single = (wiretag.analyze([table([release()]), table(r)], BARE) for r in (SUMS, FISH))
    # 21 tags of 4 fish each have a variance of 21 x 4 x 3.
    assert (rate(summed)["recoveries"], rate(summed)["landed_se"]) == approx((21, 252**0.5))
    assert one(summed.groups)["recoveries"] == 137
    assert rate(summed)["ser_se"] == approx(rate(single)["ser_se"])
    assert set(summed.recoveries()["row"]) == {2, 3}


def test_rows_with_no_tags_are_reported_and_too_many_refused():
    idle = SUMS[0] | {"estimated_number": 0, "raw_number": 0}
    records = wiretag.read(table([*SUMS, idle, SUMS[0] | {"raw_number": None}]))
    assert (records.recoveries.height, findings(records)["rows_without_tags"]) == (138, 2)
    with pytest.raises(WiretagError, match=r"row 3: .* limit"):
        wiretag.read(table([SUMS[0], SUMS[1] | {"raw_number": 10**11}]))


def test_a_wdfw_workbook_with_words_for_codes(tmp_path):
    book = workbook(tmp_path / "book.xlsx", Releases=cells([WDFW]), Recoveries=cells(SUMS))
    group = one(wiretag.analyze(book, BARE).groups)
    assert group["group"] == "Alder Hatchery late fall Chinook 2010 marked"
    assert (group["ser"], group["sar"]) == approx((0.42, 0.002))


def test_the_committees_releases_are_read_and_its_sums_refused_by_name(tmp_path):
    releases = [
        ["TagCode", "Species", "Stock", "BroodYear", "Run", "CWTMark1", "CWTMark1Count"],
        ["630001", 1, "ALD", 2010, 3, "0000", 100_000],
    ]
    sums = [["Stock", "Recovery_Year", "CFileFishery_Name", "SumOfAdjustedEstimatedNumber"]]
    book = workbook(tmp_path / "book.xlsx", Releases=releases, Recs=[*sums, ["ALD", 2013, "T", 4]])
    assert one(wiretag.read(book).releases)["tagged_unmarked"] == 100_000
    lacks = r"book.xlsx/Recs: .* lacks the column tag_code, run_year \(nearest: recovery_year\)"
    with pytest.raises(WiretagError, match=rf"(?s)hold no recoveries.*{lacks}.*\[columns\]"):
        wiretag.analyze(book)


def test_the_mrp_extractor_joins_releases_to_recoveries():
    def row(code, fishery=None, estimate=None):
        return {
            "(RL) Tagcode": code,
            "(RL) Species PSC Code": 2,
            "(RL) Brood Year": 2010,
            "(RL) Hatchery Site Name": "Alder H",
            "(RL) Num WithCWT Adclip": 50_000,
            "(RL) Num NoCWT NoAdclip": 150_000,
            "(RC) Tagcode": fishery and code,
            "(RC) Run Year": fishery and 2013,
            "(RC) Fishery PSC Code": fishery,
            "(RC) Estimated Number": estimate,
        }

    rows = [*[row("180001", 10, 4)] * 5, *[row("180001", 50, 1)] * 30, row("180002")]
    analysis = wiretag.analyze(table(rows), BARE)
    group = one(analysis.groups)
    assert (group["species"], group["total_released"]) == ("coho", 400_000)
    assert (group["ser"], group["sar"]) == approx((20 / 50, 50 / 100_000))
    assert analysis.accounting["recoveries"].sum() == 35


def test_every_heading_of_the_extractor_that_is_known_is_one_of_its_own(shared):
    listed = (shared / "field/mrp-extractor-headings.txt").read_text(encoding="utf-8")
    ours = {heading for headings in MRP_EXTRACTOR.values() for heading in headings.split()}
    assert ours <= set(map(tidy_name, listed.splitlines()))


def test_any_heading_can_be_named():
    releases = table([{"Code": "630001", "BY": 2010, "Sp.": "chinook", "N tagged": 100_000}])
    names = {"tag_code": "Code", "run_year": "Yr", "estimated_number": "Est", "raw_number": "Tags"}
    recoveries = (
        table(SUMS).rename(names | {"fishery": "PSC"}).with_columns(fishery=pl.lit("Troll"))
    )
    own = {"brood_year": "BY", "species": "Sp.", "tagged_released": "N tagged", "fishery": "PSC"}
    group = one(wiretag.analyze([releases, recoveries], BARE | {"columns": names | own}).groups)
    assert (group["sar"], group["recoveries"]) == approx((0.002, 137))


@pytest.mark.parametrize(
    ("columns", "message"),
    [({"Code": "tag_code"}, 'Write tag_code = "Code"'), ({"brood_yaer": "BY"}, "brood_year")],
)
def test_a_column_that_wiretag_does_not_read_is_refused(columns, message):
    with pytest.raises(WiretagError, match=message):
        wiretag.read(table([release()]), columns=columns)


def test_an_rmis_column_is_not_overridden_by_a_common_word():
    records = wiretag.read(table([release(hatchery="another") | {"mark": "left ventral"}]))
    assert one(records.releases)["hatchery_location_name"] == "TEST HATCHERY"


def test_a_list_of_codes_and_broods_is_not_taken_for_releases(tmp_path):
    table([release()]).write_csv(tmp_path / "releases.csv")
    table([{"tag_code": "630001", "brood_year": 2010, "diet": "a"}]).write_csv(tmp_path / "x.csv")
    assert findings(wiretag.read(tmp_path)) == {"file_skipped": 1}


def test_species_comes_from_the_recoveries_or_else_the_user():
    releases, recoveries = table([release(), release("630002")]).drop("species"), table(FISH)
    group = one(wiretag.analyze([releases, recoveries], BARE).groups)
    assert (group["species"], group["sar"]) == ("chinook", approx(0.001))
    bare = [releases, recoveries.drop("species")]
    with pytest.raises(WiretagError, match="--species"):
        wiretag.analyze(bare, BARE)
    told = wiretag.analyze(bare, BARE | {"filter": {"species": "coho"}})
    assert (one(told.groups)["species"], findings(told)["species_as_asked"]) == ("coho", 2)


def test_a_summary_sheet_with_repeated_headings_is_skipped(tmp_path):
    table([release()]).write_csv(tmp_path / "releases.csv")
    workbook(tmp_path / "notes.xlsx", Summary=[["Brood Year", "Net", "", "Brood Year"], [2010, 5]])
    assert one(wiretag.read(tmp_path).findings, code="file_skipped")["sample"] == "notes.xlsx"


@pytest.mark.parametrize("start", ["<!DOCTYPE html>", "\ufeff\n<html lang='en'>", "<HEAD>"])
def test_an_error_page_saved_as_csv_is_called_that(tmp_path, start):
    table([release()]).write_csv(tmp_path / "releases.csv")
    (tmp_path / "rc.csv").write_text(f"{start}<body>502, Bad Gateway</body>", encoding="utf-8")
    for given in (tmp_path, tmp_path / "rc.csv"):
        with pytest.raises(WiretagError, match=r"rc\.csv: is an HTML page"):
            wiretag.analyze(given)


@pytest.fixture
def plain_strings():
    """rdata cannot write the Arrow strings that pandas uses where pyarrow is installed."""
    with pd.option_context("mode.string_storage", "python"):
        yield


@pytest.mark.usefixtures("plain_strings")
@pytest.mark.parametrize("compression", ["gzip", "xz", "bzip2", None])
def test_r_data_frames(tmp_path, compression):
    frames = {"rel": pd.DataFrame([WDFW | {"tag_code": 50123.0}]), "rec": pd.DataFrame(SUMS)}
    frames["rec"]["tag_code"] = pd.Categorical(["050123"] * 2)
    rdata.write_rds(tmp_path / "releases.rds", frames["rel"], compression=compression)
    rdata.write_rda(tmp_path / "more.RData", {"rec": frames["rec"]}, compression=compression)
    code = one(wiretag.analyze(tmp_path, BARE).tables["tag_codes"])
    assert (code["tag_code"], code["sar"]) == ("050123", approx(0.002))


@pytest.mark.usefixtures("plain_strings")
def test_a_date_in_r_counts_days_from_1970(tmp_path):
    days = (datetime.date(2011, 5, 15) - datetime.date(1970, 1, 1)).days
    frame = pd.DataFrame([WDFW, WDFW | {"tag_code": "630002"}]).assign(release_date=[days, None])
    saved = rdata.conversion.convert_python_to_r_data(frame)
    classed = rdata.conversion.convert_python_to_r_data(pd.DataFrame({"x": [1]})).object.attributes
    while rdata.conversion.convert(classed.tag) != "class":
        classed = classed.value[1]
    classed.value[0].value[0].value, classed.value = b"Date", (classed.value[0], NIL)
    column = saved.object.value[-1]
    column.attributes, column.info.attributes, column.info.object = classed, True, True
    rdata.unparser.unparse_file(tmp_path / "releases.rds", saved)
    assert wiretag.read(tmp_path).releases["last_release_date"].to_list() == [20110515, None]


def test_an_unreadable_size_stops_nothing():
    records = wiretag.read(table([release(avg_weight="5-7"), release("630002", avg_weight="6,5")]))
    assert records.releases["avg_weight"].to_list() == [None, 6.5]
    assert one(records.findings, code="measure_unread")["sample"] == "5-7"


@pytest.mark.parametrize(
    ("folder", "ser", "tags"),
    [
        ("summed-rows", 0.42, 137),
        ("renamed-releases", 0.42, 137),
        ("no-species", 0.42, 137),
        ("side-by-side-tables", 0.42, 137),
        ("extractor-names", 0.40, 35),
    ],
)
def test_the_shapes_seen_in_the_field(shared, folder, ser, tags):
    group = one(wiretag.analyze(shared / "field" / folder).groups)
    assert (group["ser"], group["recoveries"]) == approx((ser, tags))
