"""Files as Excel, R and Windows leave them: the same records, or a message naming the cause."""

import csv
import datetime
import gzip
import io
import shutil
import zipfile
from random import Random

import polars as pl
import pytest
import xlsxwriter
from hypothesis import example, given, settings
from hypothesis import strategies as st
from made_up import BARE, analyze, counted, findings, one, pair, rate, release, stratum, table, tag

import wiretag
from wiretag import WiretagError
from wiretag.findings import Findings
from wiretag.fisheries.maps import UNMAPPED
from wiretag.formats.shape import is_regular
from wiretag.settings.rules import NaturalReturn, read_rows

HEADER = ["recovery_id", "tag_code", "run_year", "fishery", "recovery_date"]
HEADER += ["recovery_location_name", "number_cwt_estimated"]
FISH = [
    ("007", "061234", 2013, "10", 20130715, "BAIE D'ÉTÉ, NORD", 2.5),
    ("B2", "630001", 2014, "50", 20140102, 'THE "GUT"; WEST', None),
    ("C3", "630001", 2014, "45", 20141100, None, 1234.75),
]


def as_text(rows, separator=",", end="\n", quoting=csv.QUOTE_MINIMAL):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=end, quoting=quoting).writerows(rows)
    return text.getvalue()


def with_decimal_commas(rows):
    return [[str(v).replace(".", ",") if isinstance(v, float) else v for v in row] for row in rows]


def as_workbook(rows):
    content = io.BytesIO()
    options = {"strings_to_formulas": False, "default_date_format": "d-mmm"}
    with xlsxwriter.Workbook(content, options | {"in_memory": True}) as workbook:
        workbook.set_properties({"created": datetime.datetime(2020, 1, 1)})
        sheet = workbook.add_worksheet()
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
    return content.getvalue()


def as_parquet(rows):
    content = io.BytesIO()
    pl.DataFrame(rows[1:], rows[0], orient="row").write_parquet(content)
    return content.getvalue()


def zipped(content, method=zipfile.ZIP_DEFLATED):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr(zipfile.ZipInfo("folder/table.csv"), content, method)
    return packed.getvalue()


def as_r_table(rows):
    numbered = [[str(n), *("NA" if v is None else v for v in row)] for n, row in enumerate(rows)]
    return as_text([rows[0], *numbered[1:]], "\t", quoting=csv.QUOTE_NONNUMERIC)


FORMS = {
    "csv": lambda rows: as_text(rows).encode(),
    "quoted": lambda rows: as_text(rows, end="\r\n", quoting=csv.QUOTE_ALL).encode(),
    "bars": lambda rows: as_text(rows, "|").encode(),
    # Written with CR LF first, since the writer quotes only the line ends that it uses.
    "old mac": lambda rows: as_text(rows, ",", "\r\n").replace("\r\n", "\r").encode(),
    "marked utf-8": lambda rows: as_text(rows).encode("utf-8-sig"),
    "utf-16 tabs": lambda rows: as_text(rows, "\t", "\r\n").encode("utf-16"),
    "unmarked utf-16": lambda rows: as_text(rows).encode("utf-16-be"),
    "utf-32": lambda rows: as_text(rows).encode("utf-32"),
    "european": lambda rows: as_text(with_decimal_commas(rows), ";", "\r\n").encode("cp1252"),
    "write.table": lambda rows: as_r_table(rows).encode(),
    "xlsx": as_workbook,
    "parquet": as_parquet,
    "gzip": lambda rows: gzip.compress(as_text(rows).encode(), mtime=0),
    "zip": lambda rows: zipped(as_text(rows).encode()),
    "lzma zip": lambda rows: zipped(as_text(rows).encode(), zipfile.ZIP_LZMA),
    "zipped xlsx": lambda rows: zipped(as_workbook(rows)),
}
LAYOUTS = {
    "titles": lambda rows: [["Recoveries, 2013; all"], [], ["Run year", 2013], *rows],
    "empty rows": lambda rows: [[], rows[0], [], rows[1], [None] * len(rows[0]), *rows[2:], []],
    "headings": lambda rows: [
        [f" {name.replace('_', ' ').title()}" for name in rows[0]],
        *rows[1:],
    ],
    "row numbers": lambda rows: [[number or None, *row] for number, row in enumerate(rows)],
    "extra columns": lambda rows: [[*row, "file", "row", "x", "x"] for row in rows],
    "reversed": lambda rows: [row[::-1] for row in rows],
    "NA": lambda rows: [["NA" if value is None else value for value in row] for row in rows],
    "joined files": lambda rows: [*rows[:2], rows[0], *rows[2:]],
    "joined with headings": lambda rows: LAYOUTS["joined files"](LAYOUTS["headings"](rows)),
}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """Saves bytes or text. The name never says what form they are in."""
    path = tmp_path_factory.mktemp("forms") / "data.txt"

    def save(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def fish_in(path):
    return wiretag.read(path).recoveries.select(HEADER).rows()


def column(saved, name, values, separator=","):
    """How the values of one column are read from a text file."""
    if name == "number_caught":
        kind, rows = "catch_sample", [stratum("troll", 2013, value, 1) for value in values]
    else:
        kind, rows = "recoveries", [tag("troll", 3, **{name: value}) for value in values]
    records = wiretag.read(saved(table(rows).write_csv(separator=separator)))
    return getattr(records, kind)[name].to_list()


def standing(*downloads):
    """The recoveries that count, and the findings, from several lists of rows."""
    records = wiretag.read([table(rows) for rows in downloads])
    return records.recoveries.filter(pl.col("overlap").is_null()), findings(records)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_records(saved, form):
    assert fish_in(saved(FORMS[form]([HEADER, *FISH]))) == FISH


@pytest.mark.parametrize("form", ["csv", "european", "xlsx"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_records(saved, layout, form):
    assert fish_in(saved(FORMS[form](LAYOUTS[layout]([HEADER, *FISH])))) == FISH


any_fish = st.tuples(
    st.from_regex(r"[0-9A-D]{1,10}", fullmatch=True),
    st.from_regex(r"[0-9]{6}", fullmatch=True),
    st.integers(1973, 2030),
    st.sampled_from(["10", "23", "50"]),
    st.dates(datetime.date(1973, 1, 1), datetime.date(2030, 1, 1)).map(
        lambda date: int(f"{date:%Y%m%d}")
    ),
    st.none() | st.text("Abé ñ,;|\t\n\"'=#\\", max_size=12).map(lambda name: f"X{name}X"),
    st.none() | st.integers(0, 500_000).map(lambda hundredths: hundredths / 100),
)


@settings(max_examples=80)
@given(
    st.lists(any_fish, min_size=1, max_size=5),
    st.sampled_from(list(FORMS)),
    st.sampled_from([None, *LAYOUTS]),
)
@example([("0", "000000", 1973, "10", 20000101, "X\nX", None)], "write.table", None)
def test_any_table_reads_back_the_same(saved, fish, form, layout):
    rows = [HEADER, *fish]
    if layout and form not in ("parquet", "write.table"):
        rows = LAYOUTS[layout](rows)
    assert fish_in(saved(FORMS[form](rows))) == fish


@settings(max_examples=200)
@given(st.sampled_from(list(FORMS)), st.integers(0, 2**32))
def test_damaged_bytes_give_a_result_or_our_own_error(saved, form, seed):
    random = Random(seed)
    content = bytearray(FORMS[form]([HEADER, *FISH]))
    for _ in range(random.randint(1, 3)):
        start = random.randrange(len(content) + 1)
        patch = random.choice([b"", b'"', b"\0", b"\r", b"\n", b",", random.randbytes(2)])
        content[start : start + random.choice([0, len(patch), len(patch), 9, 9999])] = patch
    try:
        outcome = wiretag.read(saved(bytes(content))).files["file"].item()
    except WiretagError as error:
        outcome = str(error)
    assert outcome.startswith("data.txt")


@pytest.mark.parametrize("form", ["csv", "utf-16 tabs", "xlsx"])
def test_an_error_gives_the_row_that_a_spreadsheet_shows(saved, form):
    rows = [[], ["Title"], HEADER, [], FISH[0], [], [*FISH[1][:-1], "many"]]
    with pytest.raises(WiretagError, match="row 7, column number_cwt_estimated: 'many'"):
        wiretag.read(saved(FORMS[form](rows)))


def test_a_guessed_code_page_is_reported(saved):
    assert (
        findings(wiretag.read(saved(FORMS["european"]([HEADER, *FISH]))))["encoding_guessed"] == 1
    )


def test_joined_files_whose_columns_differ_are_refused(saved):
    swapped = [HEADER[5], *HEADER[1:5], HEADER[0], HEADER[6]]
    with pytest.raises(WiretagError, match="row 3: a second header has other columns"):
        wiretag.read(saved(as_text([HEADER, FISH[0], swapped, FISH[1]])))


def test_a_stray_file_is_skipped_in_a_folder_and_refused_by_name(tmp_path):
    table([release()]).write_csv(tmp_path / "releases.csv")
    (tmp_path / "notes.txt").write_text("Downloaded on Monday\n")
    assert findings(wiretag.read(tmp_path)) == {"file_skipped": 1}
    with pytest.raises(WiretagError, match=r"notes\.txt: is nearest to .* no RMIS header"):
        wiretag.read(tmp_path / "notes.txt")


def test_a_missing_column_is_named_with_what_needs_it():
    recoveries = table([tag("troll", 3)])
    partial = wiretag.read(recoveries.drop("adclip_selective_fishery"))
    assert "needed for deaths in mark-selective fisheries" in one(partial.findings)["message"]
    with pytest.raises(WiretagError, match="holds recoveries but lacks the column run_year"):
        wiretag.read(recoveries.drop("run_year"))


@pytest.mark.parametrize(
    "written",
    [
        "20200315", "20200315.0", "20,200,315", "2020-03-15", "2020/3/15", "2020-03-15T08:30:00Z",
        "2020-03-15 00:00:00", "3/15/2020", "15/3/2020", "3/15/20", "3/15/2020 0:00", "15.03.2020",
        "15-Mar-20", "15-MAR-2020", "March 15, 2020", "43905",
    ],
)  # fmt: skip
def test_spellings_of_a_date(saved, written):
    assert column(saved, "recovery_date", [written]) == [20200315]


def test_a_date_cell_of_a_workbook_or_a_typed_table(saved):
    rows = [HEADER, (*FISH[0][:4], datetime.date(2013, 7, 15), *FISH[0][5:])]
    assert fish_in(saved(as_workbook(rows))) == fish_in(saved(as_parquet(rows))) == FISH[:1]


def test_one_date_settles_the_order_of_the_others(saved):
    assert column(saved, "recovery_date", ["1/2/98", "13/2/98"]) == [19980201, 19980213]
    assert column(saved, "recovery_date", ["1/2/98", "2/13/98"]) == [19980102, 19980213]


@pytest.mark.parametrize(
    ("name", "separator", "written", "meant"),
    [
        ("number_cwt_estimated", ";", ["2,5", "1.234,5", "3", "2.000"], [2.5, 1234.5, 3, 2000]),
        ("number_cwt_estimated", ";", ["1,234", "2,000"], [1.234, 2]),
        ("number_cwt_estimated", ";", ["1.234", "2.5"], [1.234, 2.5]),
        ("number_cwt_estimated", ",", ["1,234", "2.5", "2,000"], [1234, 2.5, 2000]),
        ("number_cwt_estimated", ",", ["1,000", "2.0"], [1000, 2]),
        ("number_cwt_estimated", ",", ["1,234.50", "1,000,000"], [1234.5, 1e6]),
        ("number_cwt_estimated", ",", ["1.234", "NA"], [1.234, None]),
        ("number_cwt_estimated", "\t", ["2,0", "1 234,5", " 4 "], [2, 1234.5, 4]),
        (
            "number_caught",
            ",",
            ["200,000", "1e+05", "7.0", "1,234.00"],
            [200_000, 100_000, 7, 1234],
        ),
        ("number_caught", ",", ["200.000"], [200]),
        ("number_caught", ";", ["200.000", "1.234", "7,0"], [200_000, 1234, 7]),
        ("number_caught", ";", ["1.234,00", "200.000,00"], [1234, 200_000]),
    ],
)
def test_spellings_of_a_number(saved, name, separator, written, meant):
    assert column(saved, name, written, separator) == meant


@pytest.mark.parametrize(
    ("name", "separator", "written", "problem"),
    [
        ("number_cwt_estimated", ",", "1,234", "decimal comma or grouped thousands"),
        ("number_cwt_estimated", ",", "12,000", "decimal comma or grouped thousands"),
        ("number_cwt_estimated", ";", "1.234", "decimal point or grouped thousands"),
        ("number_cwt_estimated", ",", "inf", "not a number"),
        ("number_cwt_estimated", ",", "-1", "negative"),
        ("number_caught", "\t", "200.000", "decimal point or grouped thousands"),
        ("number_caught", ",", "2.5", "not a whole number"),
        ("recovery_date", ",", "01/02/2020", "day-first or month-first"),
        ("recovery_date", ",", "20201315", "not a date"),
        ("recovery_date", ",", "########", "not a date"),
        ("run_year", ",", "13", "not a four-digit year"),
    ],
)
def test_a_doubtful_value_is_refused_with_its_place(saved, name, separator, written, problem):
    with pytest.raises(WiretagError, match=f"row 2, column {name}: '{written}' .*{problem}"):
        column(saved, name, [written], separator)


def with_release_details(code):
    details = {"brood_year": 2010, "hatchery_location_name": "TEST", "recorded_mark": "5000"}
    return [tag("troll", 3, 2, code, **details), tag("hatchery", 3, 8, code, **details)]


def test_recoveries_that_carry_their_release_details_need_no_release_file():
    analysis = wiretag.analyze(table(with_release_details("61234")), BARE)
    assert one(analysis.groups, brood_year=2010, mark="marked")["tag_codes"] == "061234"
    assert rate(analysis)["ser"] == pytest.approx(0.2)
    assert findings(analysis)["tag_code_zeros_restored"] == 2


def test_a_damaged_code_does_not_become_a_release():
    rows = with_release_details("630001") + with_release_details("5.01E+08")
    analysis = wiretag.analyze(table(rows), BARE)
    assert (counted(analysis)["used"], findings(analysis)["tag_code_damaged"]) == (2, 2)


@pytest.mark.parametrize("written", ["61234", "61234.0", '="061234"', "'061234", " 061234 "])
def test_spellings_of_a_tag_code(written):
    kept, _ = standing([release("061234")], [tag("troll", 3, code=written)])
    assert kept["tag_code"].to_list() == ["061234"]


@pytest.mark.parametrize("details", [{}, {"brood_year": 2010}])
@pytest.mark.parametrize(
    ("written", "finding"),
    [
        ("61234", "tag_code_ambiguous"),
        ("6.12E+04", "tag_code_damaged"),
        ("Jun-34", "tag_code_damaged"),
    ],
)
def test_a_code_that_cannot_be_restored_is_not_guessed(written, finding, details):
    analysis = analyze(
        [tag("hatchery", 3, code="061234"), tag("troll", 3, code=written, **details)],
        [release("061234"), release("00061234")],
    )
    assert (counted(analysis)["used"], findings(analysis)[finding]) == (1, 1)


@pytest.mark.parametrize("damaged", ["Mar-17", "17-Mar", "1.23E+11", "3/1/2017", "2017-03-01"])
def test_like_fish_with_like_damaged_ids_all_count_once(damaged):
    twins = [tag("troll", 3, recovery_id=damaged)] * 2
    kept, found = standing(twins)
    assert (kept["recovery_id"].to_list(), found) == ([damaged] * 2, {"recovery_id_damaged": 2})
    assert standing(twins, twins)[0].height == 2
    assert standing(twins, [tag("sport", 3, recovery_id=damaged)])[0].height == 3


def test_double_index_groups_are_not_joined_on_an_id_that_became_an_exponent():
    # 04201700000928 and 04201700000929, as a spreadsheet saves them.
    releases = pair(related_group_id="4.2017E+12")
    releases += [row | {"tag_code_or_release_id": f"63001{n}"} for n, row in enumerate(releases)]
    analysis = analyze([tag("hatchery", 3), tag("hatchery", 3, code="630002")], releases)
    assert analysis.dit_groups.is_empty()
    assert findings(analysis)["related_group_id_damaged"] == 4


def test_a_download_and_its_copy_from_a_spreadsheet_count_once():
    clean = [tag("troll", 3, code="061234", recovery_id=name) for name in ("3-17", "0012", "A")]
    copy = [
        row | {"recovery_id": name, "tag_code": "61234"}
        for row, name in zip(clean, ("17-Mar", "12", "A"), strict=True)
    ]
    for downloads in ([clean, copy], [copy, clean]):
        kept, found = standing([release("061234")], *downloads)
        assert (kept.height, found["recovery_duplicate"]) == (3, 3)


def test_an_id_is_one_fish_only_within_its_agency_year_and_tag():
    fish = tag("troll", 3, recovery_id="12")
    others = [{"reporting_agency": "ODFW"}, {"run_year": 2014}, {"tag_code": "630002"}]
    kept, found = standing([fish], [fish | other for other in others])
    assert (kept.height, found) == (4, {"recovery_id_shared": 2})


def test_an_old_agency_code_is_the_same_agency():
    fish = tag("troll", 3, reporting_agency="NIFC")
    assert standing([fish], [fish | {"reporting_agency": "NWIFC"}])[0].height == 1


@given(st.lists(st.sets(st.integers(0, 7), min_size=1), min_size=1, max_size=4))
def test_any_overlap_of_one_submission_counts_each_fish_once(downloads):
    kept, _ = standing(*([tag("troll", 3, recovery_id=n) for n in ids] for ids in downloads))
    assert sorted(map(int, kept["recovery_id"])) == sorted(set().union(*downloads))


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("kind", "old", "field", "read_as", "finding"),
    [
        ("recoveries", tag("troll", 3, 2), "number_cwt_estimated", None, "recovery_superseded"),
        ("releases", release(), "cwt_1st_mark_count", "tagged", "release_superseded"),
        (
            "catch_sample",
            stratum("troll", 2013, 99, 5),
            "number_caught",
            None,
            "stratum_superseded",
        ),
    ],
)
def test_the_newer_submission_stands(kind, old, field, read_as, finding, order):
    versions = [
        old | {"submission_date": "20200101"},
        old | {"submission_date": "20210101", field: 7},
    ]
    for tables in ([table([row]) for row in versions[::order]], table(versions[::order])):
        records = wiretag.read(tables)
        rows = getattr(records, kind)
        rows = rows.filter(pl.col("overlap").is_null()) if kind == "recoveries" else rows
        assert (one(rows)[read_as or field], findings(records)) == (7, {finding: 1})


def test_a_newer_download_of_one_stock_does_not_withdraw_another():
    ours, theirs = tag("troll", 3), tag("troll", 3, code="630002")
    kept, _ = standing([ours, theirs], [ours | {"submission_date": "20210101"}])
    assert sorted(kept["tag_code"]) == ["630001", "630002"]


def test_joined_downloads_overlap_as_separate_files_do(saved):
    kept, withdrawn = (tag("troll", 3, submission_date="20150101") for _ in range(2))
    newer = table([kept | {"submission_date": "20200101"}])
    records = wiretag.read(saved(table([kept, withdrawn]).write_csv() + newer.write_csv()))
    stands = one(records.recoveries.filter(pl.col("overlap").is_null()))
    assert (stands["file"], stands["row"]) == ("data.txt (part 2)", 5)
    assert findings(records) == {"recovery_duplicate": 1, "recovery_superseded": 1}


@pytest.mark.parametrize(("month", "found"), [(7, {"submissions_mixed": 2}), (8, {})])
def test_two_submissions_in_one_table_are_doubted_only_for_like_fish(month, found):
    rows = [tag("troll", 3, submission_date="20150101"), tag("troll", 3, month=month)]
    kept, reported = standing(rows)
    assert (kept.height, reported) == (2, found)


@pytest.mark.parametrize("other", ["1.2E+10", "12000000001"])
def test_like_strata_with_damaged_ids_count_once_for_each_row_of_a_file(other):
    damaged = [stratum("troll", 2013, 1000, 200, "1.2E+10")] * 2
    copy = [stratum("troll", 2013, 1000, 200, other)]
    records = wiretag.read([table(damaged), table(copy)])
    assert records.catch_sample["number_caught"].sum() == 2000
    assert findings(records) == {"stratum_id_damaged": 2 + (other == "1.2E+10")}


def test_releases_that_disagree_on_one_date_are_refused():
    with pytest.raises(WiretagError, match="630001 has release records that disagree"):
        standing([release(tagged=100)], [release(tagged=200)])


@pytest.mark.parametrize("form", ["csv", "quoted", "european"])
def test_a_cut_anywhere_inside_a_row_is_noticed(saved, form):
    whole = FORMS[form]([HEADER, FISH[2], FISH[0]])
    assert "file_truncated" not in findings(wiretag.read(saved(whole)))
    for end in range(whole.index(b"007") + 1, len(whole.rstrip())):
        try:
            noticed = " ".join(findings(wiretag.read(saved(whole[:end]))))
        except WiretagError as error:
            noticed = str(error)
        assert "truncated" in noticed, whole[:end]


@pytest.mark.parametrize("form", ["utf-16 tabs", "xlsx", "parquet", "gzip", "zip"])
def test_a_cut_container_is_refused(saved, form):
    with pytest.raises(WiretagError, match=r"truncated|cut short"):
        wiretag.read(saved(FORMS[form]([HEADER, *FISH])[:-3]))


def test_a_file_that_fills_a_spreadsheet_is_reported_as_cut(saved):
    rows = "location_code,location_type,name\n" + "3M,1,A\n" * 1_048_575
    assert findings(wiretag.read(saved(rows))) == {"file_truncated": 1}


@pytest.mark.parametrize(
    ("row", "fields"),
    [
        ("A,630001,2013,10,2013,MILL CR, UPPER,2", 8),
        ("A,630001,2013,10,2013,2", 6),
        ('A,630001,2013,10,"MILL CR, UPPER",2', 6),
        pytest.param(f'A,630001,2013,10,"{"MILL CR" * 30}, UPPER",2', 6, id="long quote"),
    ],
)
def test_a_row_of_the_wrong_width_is_refused(saved, row, fields):
    with pytest.raises(WiretagError, match=f"row 2: has {fields} fields but the header has 7"):
        wiretag.read(saved(as_text([HEADER]) + row + "\n" + as_text(FISH)))


@settings(max_examples=150)
@given(st.lists(st.lists(st.text('x,"', max_size=70), min_size=2, max_size=4), min_size=1))
def test_the_quick_check_passes_just_the_files_whose_rows_are_whole(saved, rows):
    path = saved(as_text([["a", "b", "c"], *rows]))
    assert is_regular(path, ",", 3, 1) == all(len(row) == 3 for row in rows)


@pytest.mark.parametrize("form", FORMS)
def test_own_tables_in_every_form(saved, tmp_path, form):
    def path(name, *rows):
        titled = rows if form in ("parquet", "write.table") else [["Draft 2"], [], *rows, []]
        (tmp_path / name).write_bytes(FORMS[form](titled))
        return tmp_path / name

    analysis = analyze(
        [tag("sport", 3, 4), tag("hatchery", 3)],
        fishery_map=path("map", ["Fishery", "GEAR", "Locations"], ["Détroit, 9", 45, "3M11309"]),
        fishery_tables=path("rules", ["Fishery", "Year", "Regulation"], ["Détroit, 9", 2013, "S"]),
    )
    assert one(analysis.recoveries(), fishery="Détroit, 9")["regulation"] == "selective"
    returns = path("returns", ["Run Year", "Age", "Escapement", "CV"], [2013, 3, 1200.5, 0.25])
    ((_, row),) = read_rows(returns, NaturalReturn, Findings())
    assert (row.run_year, row.age, row.escapement, row.cv) == (2013, 3, 1200.5, 0.25)


def test_round_thousands_of_spawners_are_never_read_as_units(saved):
    text = 'run_year,age,escapement\n2013,3,"12,000"\n'
    rows = read_rows(saved(text + "2013,4,850.5\n"), NaturalReturn, Findings())
    assert [row.escapement for _, row in rows] == [12_000, 850.5]
    rows = read_rows(saved(text + "2013,4,850\n"), NaturalReturn, Findings())
    assert [row.escapement for _, row in rows] == [12_000, 850]


def test_a_pasted_name_with_spaces_that_do_not_break():
    rules = table([{"fishery": "WA\u00a0Area\u00a09 sport", "selective": "S"}])
    analysis = analyze([tag("sport", 3, 4), tag("hatchery", 3)], fishery_tables=[rules])
    assert one(analysis.recoveries(), kind="preterminal")["regulation"] == "selective"


def test_an_extra_column_in_a_users_table_is_reported():
    rules = table([{"fishery": "WA Area 9 sport", "selective": "S", "pamphlet_page": 12}])
    analysis = analyze([tag("sport", 3, 4), tag("hatchery", 3)], fishery_tables=[rules])
    assert one(analysis.recoveries(), kind="preterminal")["regulation"] == "selective"
    assert one(analysis.findings, code="column_ignored")["sample"] == "pamphlet_page"


def test_an_older_submission_of_another_code_stays_with_a_warning():
    old = [tag("troll", 3, recovery_id="A"), tag("troll", 3, recovery_id="B", code="630002")]
    new = [tag("troll", 3, recovery_id="A", submission_date="20210101")]
    records = wiretag.read([table(old), table(new)])
    assert records.recoveries["overlap"].to_list() == ["duplicate", None, None]
    assert findings(records)["submission_outdated"] == 1


def test_a_parquet_reader_that_dies_is_an_error(tmp_path, monkeypatch):
    monkeypatch.setattr("wiretag.formats.opening.TRIAL_READ", "import os; os._exit(134)")
    (tmp_path / "a.parquet").write_bytes(as_parquet([HEADER, *FISH]))
    with pytest.raises(WiretagError, match=r"a\.parquet: is truncated or damaged"):
        wiretag.read(tmp_path)


@pytest.mark.parametrize("packed", [False, True])
def test_no_data_file_of_a_folder_or_archive_goes_unmentioned(tmp_path, packed):
    folder = tmp_path / "download"
    folder.mkdir()
    (folder / "a.xlsm").write_bytes(as_workbook([HEADER, FISH[0]]))
    (folder / "b").write_text(as_text([HEADER, FISH[1]]), encoding="utf-8")
    (folder / "c.rds").write_bytes(gzip.compress(b"X\n"))
    (folder / "analysis.R").write_text("library(dplyr)\n", encoding="utf-8")
    records = wiretag.read(shutil.make_archive(str(folder), "zip", folder) if packed else folder)
    assert records.recoveries.select(HEADER).rows() == FISH[:2]
    assert one(records.findings, code="file_skipped")["sample"].split("/")[-1] == "c.rds"


def test_strata_count_once_beside_a_copy_that_lost_its_zeros():
    rows = [stratum("troll", 2013, 1000, 200, name) for name in ("001234", "1234")]
    records = wiretag.read([table([row]) for row in rows])
    assert (one(records.catch_sample)["catch_sample_id"], findings(records)) == ("001234", {})


def test_a_row_of_totals_is_not_a_stratum():
    total = {"reporting_agency": "Total", "number_caught": 1000, "number_sampled": 200}
    records = wiretag.read(table([stratum("troll", 2013, 1000, 200), total]))
    assert (records.catch_sample.height, findings(records)) == (1, {"stratum_without_year": 1})


def test_renumbered_strata_are_reported():
    records = wiretag.read([table([stratum("troll", 2013, 1000, 200, name)]) for name in "AB"])
    assert (records.catch_sample.height, findings(records)) == (2, {"strata_alike": 1})


@pytest.mark.parametrize(
    ("row", "change", "finding"),
    [
        (tag("sport", 3), {"adclip_selective_fishery": "S"}, "recovery_superseded"),
        (release(), {"related_group_id": "PAIR"}, "release_superseded"),
    ],
)
def test_a_corrected_copy_beside_its_original_is_reported(row, change, finding):
    assert findings(wiretag.read([table([row]), table([row | change])])) == {finding: 1}


@pytest.mark.parametrize(
    ("row", "name"), [(tag("troll", 3), "submission_date"), (release(), "cwt_2nd_mark_count")]
)
def test_columns_that_guard_the_counts_are_missed(row, name):
    assert name in one(wiretag.read(table([row]).drop(name)).findings)["message"]


def test_merged_rows_and_error_cells_of_a_workbook_are_reported(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "rules.xlsx") as workbook:
        sheet = workbook.add_worksheet()
        sheet.merge_range("A1:C1", "A title, merged across, loses nothing")
        sheet.write_row("A2", ["fishery", "years", "selective"])
        sheet.merge_range("A3:A4", "WA Area 9 sport")
        sheet.write_formula("A5", "=1/0", None, "#DIV/0!")
        for row in (3, 4, 5):
            sheet.write_row(f"B{row}", [2010 + row, "S"])
    analysis = analyze([tag("sport", 3), tag("hatchery", 3)], fishery_tables=[workbook.filename])
    assert one(analysis.findings, code="cells_unread")["sample"] == "A5; A3:A4"


@pytest.mark.parametrize(
    ("key", "row", "problem"),
    [
        ("fishery_tables", {"fishery": "#N/A", "selective": "S"}, "row 2, column fishery: '#N/A'"),
        ("fishery_tables", {"year": 2013, "run_year": 2013}, "year and run_year both give years"),
        ("fishery_tables", {"colour": "red"}, "has none of the columns"),
        ("fishery_map", {"fishery": "BC", "gear": "troll", "locatons": "2M"}, "unknown column"),
    ],
)
def test_own_tables_that_would_match_too_much_are_refused(key, row, problem):
    given = table([row]) if key == "fishery_map" else [table([row])]
    with pytest.raises(WiretagError, match=problem):
        analyze([tag("troll", 3)], **{key: given})


def test_a_map_may_give_psc_codes_alone():
    own = table([{"fishery": "BC troll", "gear": "troll", "psc_code": "2M"}])
    rows = [tag("troll", 3, recovery_location_code=code) for code in ("2MN25", "3M321")]
    assert analyze(rows, fishery_map=own).recoveries()["fishery"].to_list() == [
        "BC troll",
        UNMAPPED,
    ]


def test_a_lazy_table_is_read():
    assert wiretag.read(table([tag("troll", 3)]).lazy()).recoveries.height == 1
