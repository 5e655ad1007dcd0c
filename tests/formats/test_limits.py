"""Input beyond the stated limits, text that looks like a formula, and interrupted writes."""

import csv
import gzip
import io
import tempfile
import zipfile

import openpyxl
import polars as pl
import pytest
import xlsxwriter
from made_up import analyze, one, release, table, tag

import wiretag
from wiretag import WiretagError
from wiretag.analysis import folder
from wiretag.formats import limits, sources
from wiretag.report import workbook

LOCATIONS = b"location_code,location_type,name\n"
MIB = 2**20


def archive_of(*members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for number, content in enumerate(members):
            archive.writestr(f"{number}.csv", content)
    return packed.getvalue()


@pytest.fixture
def read(tmp_path):
    def read_bytes(content):
        (tmp_path / "data.csv").write_bytes(content)
        return wiretag.read(tmp_path / "data.csv")

    return read_bytes


def test_a_file_over_the_limit_is_refused_before_it_is_read(read, monkeypatch):
    content = LOCATIONS + b"3M,1,A\n"
    monkeypatch.setattr(limits, "FILE_BYTES", len(content))
    assert read(content).locations.height == 1
    hashed = []
    monkeypatch.setattr(sources, "checksum", hashed.append)
    with pytest.raises(WiretagError, match=r"data\.csv: larger than the limit"):
        read(content + b"\n")
    assert hashed == []


@pytest.mark.parametrize("pack", [gzip.compress, archive_of])
def test_an_archive_that_swells_is_refused_and_leaves_nothing(read, monkeypatch, tmp_path, pack):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    monkeypatch.setattr(limits, "UNPACKING_RATIO_APPLIES_FROM_BYTES", MIB)
    with pytest.raises(WiretagError, match="unpacks to more than the limit"):
        read(pack(LOCATIONS + b"\n" * 8 * MIB))
    assert list((tmp_path / "scratch").iterdir()) == []


def test_archives_within_an_archive_share_its_limit(read, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 10_000)
    inner = gzip.compress(LOCATIONS + b"3M,1," + b"A" * 6000 + b"\n")
    assert read(archive_of(inner)).locations.height == 1
    with pytest.raises(WiretagError, match="unpacks to more than the limit"):
        read(archive_of(inner, inner))


def test_too_many_files_in_an_archive(read):
    with pytest.raises(WiretagError, match="20,000 files"):
        read(archive_of(*[b""] * 20_001))


def test_archives_nest_three_deep(read):
    nested = archive_of(archive_of(gzip.compress(LOCATIONS + b"3M,1,A\n")))
    assert read(nested).locations.height == 1
    with pytest.raises(WiretagError, match="nested too deeply"):
        read(archive_of(nested))


def test_the_name_of_a_member_does_not_choose_where_it_is_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with zipfile.ZipFile(tmp_path / "data.zip", "w") as archive:
        archive.writestr("../outside.csv", LOCATIONS + b"3M,1,A\n")
    assert wiretag.read(tmp_path / "data.zip").locations.height == 1
    assert [path.name for path in tmp_path.iterdir()] == ["data.zip"]


@pytest.mark.parametrize(
    "name",
    [b"A" * 100_001, b"A" * 4 * MIB, b'"' + b"A\n" * 100_000 + b'"'],
    ids=["just over", "far over", "many lines"],
)
def test_a_long_field_is_refused_with_its_row(read, name):
    with pytest.raises(WiretagError, match=r"row 3.* longer than the limit of 100,000"):
        read(LOCATIONS + b"3M,1,A\n3M,1," + name + b"\n")


def test_the_limit_on_a_field_counts_characters(read):
    name = "é" * 99_000
    assert one(read(LOCATIONS + f"3M,1,{name}\n".encode()).locations)["name"] == name
    with pytest.raises(WiretagError, match=r"row 2, column recovery_id.* limit of 100,000"):
        wiretag.read(table([tag("troll", 3, recovery_id="A" * 100_001)]))


def test_too_many_columns(read):
    assert read(b"x," * 1997 + LOCATIONS + b"," * 1997 + b"3M,1,A\n").locations.height == 1
    with pytest.raises(WiretagError, match="limit of 2,000 columns"):
        read(b"x," * 1998 + LOCATIONS)


def test_a_stray_cell_far_out_in_a_sheet_is_refused_but_formatting_is_not(read, monkeypatch):
    def sheet_with(corner):
        content = io.BytesIO()
        with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
            sheet = book.add_worksheet()
            sheet.write_row("A1", ["location_code", "location_type", "name"])
            sheet.write_row("A2", ["3M", 1, "A"])
            sheet.write("AB1000", corner, book.add_format({"bold": True}))
        return content.getvalue()

    monkeypatch.setattr(limits, "SHEET_CELLS", 28 * 1000 - 1)
    assert read(sheet_with(None)).locations.height == 1
    with pytest.raises(WiretagError, match="a sheet spans 1,000 rows and 28 columns"):
        read(sheet_with("x"))


def test_a_small_parquet_file_of_too_many_rows(read, monkeypatch):
    content = io.BytesIO()
    table([release()] * 3).write_parquet(content)
    monkeypatch.setattr(limits, "PARQUET_ROWS", 2)
    with pytest.raises(WiretagError, match="more than the limit of 2 rows"):
        read(content.getvalue())


@pytest.mark.parametrize("start", "=+-@")
def test_no_cell_of_any_output_starts_a_formula(tmp_path, start):
    text = f"{start}SUM(1,2)"
    table(
        [tag("troll", 3, recovery_id=text, recovery_location_name=text), tag("hatchery", 3)]
    ).write_csv(tmp_path / f"{text}.csv")
    analysis = wiretag.analyze(
        [tmp_path, table([release(hatchery_location_name=text)])],
        {"fishery_map": pl.DataFrame({"fishery": [text], "gear": ["troll"], "region": [text]})},
    )
    written = analysis.write(tmp_path / "out", recoveries=True)
    cells = []
    for path in (path for path in written if path.suffix == ".csv"):
        with path.open(encoding="utf-8", newline="") as file:
            cells += [cell for row in csv.reader(file) for cell in row]
    assert f"'{text}" in cells
    assert [cell for cell in cells if cell.startswith(text)] == []
    book = openpyxl.load_workbook(tmp_path / "out/results.xlsx")
    types = {c.data_type for sheet in book for row in sheet for c in row if text in str(c.value)}
    assert types == {"s"}


@pytest.fixture(scope="module")
def two_analyses():
    return analyze([tag("hatchery", 3)]), analyze([tag("hatchery", 4, 9)])


@pytest.mark.parametrize("earlier", [True, False])
@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(28, "No space left on device")])
@pytest.mark.parametrize(("module", "step"), [(folder, "write_csv"), (workbook, "_rows_as_xml")])
def test_an_interrupted_write_changes_nothing(
    two_analyses, tmp_path, monkeypatch, module, step, failure, earlier
):
    def contents():
        return {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}

    if earlier:
        two_analyses[0].write(tmp_path, report=False)
    before, original, calls = contents(), getattr(module, step), []

    def failing(*arguments):
        calls.append(original(*arguments))
        if len(calls) == 3:
            raise failure
        return calls[-1]

    monkeypatch.setattr(module, step, failing)
    with pytest.raises(WiretagError if isinstance(failure, OSError) else KeyboardInterrupt):
        two_analyses[1].write(tmp_path)
    assert contents() == before
