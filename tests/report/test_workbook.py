"""The sheet that a workbook opens on, and warnings in the terminal."""

import openpyxl
from made_up import analyze, command, release, table, tags
from pytest import approx

import wiretag


def test_an_analysis_opens_on_its_rates_as_percentages(tmp_path):
    analyze([*tags(5, "troll", 3, 4), *tags(60, "hatchery", 3)]).write(tmp_path)
    sheet = openpyxl.load_workbook(tmp_path / "results.xlsx").active
    cells = {heading.value: cell for heading, cell in zip(sheet[1], sheet[2], strict=True)}
    rate, sar = cells["Exploitation rate, adult equivalents"], cells["Smolt-to-adult return"]
    assert (rate.value, rate.number_format, rate.column_letter) == (approx(0.25), "0.0%", "D")
    assert (sar.value, sar.number_format) == (approx(0.0008), "0.00%")
    assert cells["Take care"].value == "too few tags"


def test_any_other_command_opens_on_its_answer(tmp_path):
    study = wiretag.plan(tags=50_000, survival=0.01, exploitation_rate=0.1)
    study.write(tmp_path)
    book = openpyxl.load_workbook(tmp_path / "results.xlsx")
    assert book.active["A2"].value.startswith("With 50,000 tags")
    assert book.active["A2"].alignment.wrap_text
    assert book["plan"]["B2"].value == 50_000


def test_warnings_are_sentences_with_the_gravest_first(tmp_path):
    table([release()]).write_csv(tmp_path / "releases.csv")
    rows = [*tags(20, "troll", 3, 4), *tags(2, "troll", 3, None)]
    table(rows).drop("sample_type").write_csv(tmp_path / "recoveries.csv")
    printed = command("analyze", ".", "--no-report", cwd=tmp_path).stdout
    order = [printed.index(words) for words in ("little or no escapement", "have no estimate")]
    assert order == sorted(order)
    assert "blank_estimate" not in printed
