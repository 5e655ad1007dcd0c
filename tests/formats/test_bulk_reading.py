"""The compiled reader of large files, against Python's `csv` module and the usual reader."""

import csv
import io
from random import Random
from unittest.mock import Mock, patch

import pytest
from formats.test_file_forms import FISH, FORMS, HEADER, LAYOUTS, as_text
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import wiretag
from wiretag import WiretagError
from wiretag.compiling import compiled
from wiretag.formats import bulk, limits, shape
from wiretag.rmis import parsing, reading

COLUMNS = ["a", "b", "c"]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("bulk") / "data.csv"


def columns_of(path, body, block_bytes=2**10):
    path.write_bytes(b"a,b,c\n" + body)
    with patch.object(shape, "BLOCK_BYTES", block_bytes):
        return bulk.read_columns(path, ",", COLUMNS, {"a", "c"}, 1)


def outcome(path, bulk_bytes):
    with patch.object(reading, "BULK_BYTES", bulk_bytes):
        try:
            records = wiretag.read(path)
        except WiretagError as error:
            return str(error)
    return records.recoveries.rows(), records.findings.rows()


def test_rows_share_the_values_that_they_repeat(path, monkeypatch):
    monkeypatch.setattr(bulk, "THREADS", 1)  # each part has values of its own
    column = columns_of(path, b'x,1,"p,""q"""\nx,2,\ny,3,\r\nx,4,""')
    assert column("a").values.to_list() == ["x", "y"]
    assert column("a").positions.to_list() == [0, 0, 1, 0]
    assert column("c").whole().to_list() == ['p,"q"', None, None, None]
    assert column("row").whole().to_list() == [2, 3, 4, 5]


def test_more_values_than_are_remembered_still_read_back(path):
    values = [str(number * 7919 % 10_007) for number in range(30_000)]
    body = "".join(f"{value},,\n" for value in values).encode()
    assert columns_of(path, body, 2**20)("a").whole().to_list() == values


# Values that differ only at their end, on either side of the eight bytes compared at once.
alike = st.builds(
    lambda size, end: "x" * size + end, st.integers(0, 18), st.text('xé," ', max_size=2)
)


@settings(max_examples=200)
@given(
    st.lists(st.tuples(st.tuples(alike, alike, alike), st.integers(1, 3)), min_size=1, max_size=8),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from([1, 40, 2**10]),
)
def test_any_regular_table_reads_back_the_same(path, repeated, quoting, end, block_bytes):
    rows = [row for row, times in repeated for _ in range(times)]
    column = columns_of(path, as_text(rows, ",", end, quoting).encode(), block_bytes)
    assert column("a").whole().to_list() == [row[0] or None for row in rows]
    assert column("c").whole().to_list() == [row[2] or None for row in rows]


@pytest.mark.parametrize(
    "line",
    [
        b"1,2",
        b"1,2,3,4",
        b"",
        b'1,"2\n2",3',
        b'1,2,"3',
        b'1,2,"3""',
        b'1,"2"x,3',
        b'1,2"x,3',
        b"1,2\r,3",
        b"1,2,3\r\r",
        b"1,\xe9,3",
        pytest.param(b"1,2," + b"3" * limits.FIELD_CHARACTERS, id="long"),
    ],
)
def test_an_irregular_line_leaves_the_file_to_the_usual_reader(path, line):
    assert columns_of(path, b"1,2,3\n" + line + b"\n1,2,3\n") is None


@settings(max_examples=300)
@given(
    st.lists(st.sampled_from([*'1,"\r\n', "1,1,", '"1"', "11111111,1,\n"]), max_size=8).map("".join)
)
def test_any_text_stays_within_its_arrays_and_agrees_with_csv(path, text):
    """Run as plain Python, where NumPy checks every position."""
    names = ["_scan", "_same", "_end_of_field", "_copy_value"]
    with patch.multiple(bulk, **{name: getattr(bulk, name).py_func for name in names}):
        column = columns_of(path, f"11111111,1,\n{text}".encode())
    if column:
        rows = list(csv.reader(io.StringIO(text, newline=""), strict=True))
        assert all(len(row) == len(COLUMNS) for row in rows)
        assert column("c").whole().to_list() == [None, *(row[2] or None for row in rows)]


@pytest.mark.parametrize("form", ["csv", "quoted", "bars", "marked utf-8", "write.table", "zip"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_what_the_usual_reader_does(path, form, layout):
    path.write_bytes(FORMS[form](LAYOUTS[layout]([HEADER, *FISH, FISH[-1]])))
    assert outcome(path, 0) == outcome(path, 2**30)


@settings(max_examples=150)
@given(st.sampled_from(["csv", "quoted"]), st.integers(0, 2**32))
def test_damaged_bytes_give_what_the_usual_reader_does(path, form, seed):
    random = Random(seed)
    content = bytearray(FORMS[form]([HEADER, FISH[0], *FISH, FISH[-1]]))
    start = random.randrange(len(content) + 1)
    damage = random.choice([b"", b'"', b'""', b"\0", b"\r", b"\n", b",", b" ", b"x", b"\xff"])
    content[start : start + random.choice([0, 1, 9, 9999])] = damage
    path.write_bytes(content)
    assert outcome(path, 0) == outcome(path, 2**30)


def test_stacked_formats_give_the_estimate_under_either_name(path):
    path.write_text(
        "tag_code,run_year,fishery,estimated_number,number_cwt_estimated\n"
        + "061234,2013,10,2.5,NA\n" * 2
        + "061234,2021,10,NA,4\n" * 2
    )
    with patch.object(reading, "BULK_BYTES", 0):
        assert wiretag.read(path).recoveries["number_cwt_estimated"].to_list() == [2.5, 2.5, 4, 4]


def test_it_compiles_where_nothing_can_be_written(monkeypatch):
    monkeypatch.setattr(
        "numba.core.caching._CacheLocator.ensure_cache_path", Mock(side_effect=OSError)
    )
    assert compiled(lambda fish: fish + 1)(2) == 3


def test_real_downloads_are_read_in_bulk_and_come_out_the_same(shared, monkeypatch):
    folders = [shared / "data/grovers", shared / "data/coho-1973"]
    usual = wiretag.read(folders)
    monkeypatch.setattr(reading, "BULK_BYTES", 0)
    monkeypatch.setattr(parsing, "_by_row", None)  # which the usual reader needs
    found = wiretag.read(folders)
    for name in ("releases", "recoveries", "catch_sample", "locations", "findings"):
        assert_frame_equal(getattr(found, name), getattr(usual, name))
