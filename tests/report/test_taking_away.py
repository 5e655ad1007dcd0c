"""Charts as pictures, tables on the clipboard, Word documents, notebooks, and the map."""

import base64
import re
from xml.etree import ElementTree

import docx
import numpy as np
import polars as pl
import pytest
from made_up import analyze, command, one, pair, release, table, tags
from pytest import approx

import wiretag
from wiretag.analysis.result import word_file_names
from wiretag.findings import Findings
from wiretag.fisheries.basins import basins_of, read_basins
from wiretag.fisheries.maps import default_map
from wiretag.report.coast_map import DATA

PNG = b"\x89PNG"
# Of 100 fish, 30 are caught off Vancouver Island and 10 in Puget Sound.
RECOVERIES = [*tags(15, "troll", 3, 2), *tags(5, "sport", 3, 2), *tags(60, "hatchery", 3)]
COPIED = """addEventListener("copy", ({ clipboardData: data }) => {
  window.copied = ["text/plain", "text/html"].map((kind) => data.getData(kind));
})"""


@pytest.fixture(scope="module")
def analysis():
    return analyze(RECOVERIES, [release("050001" if n else "630001") for n in range(2)])


@pytest.fixture(scope="module")
def folder(analysis, tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    analysis.write(folder, word=True)
    return folder


def saved(page, chart, kind):
    # Chromium drops a page's eleventh download within a second, which no reader could reach.
    page.wait_for_timeout(110)
    with page.expect_download() as download:
        page.click(f"#{chart} >> text=Save {kind}")
    return download.value.suggested_filename, download.value.path().read_bytes()


def test_every_chart_saves_with_its_title_and_stock(folder, open_page):
    page = open_page(folder / "report.html", unfolded=True)
    charts = page.eval_on_selector_all(".chart:has(svg)", "all => all.map((each) => each.id)")
    assert len(charts) >= 10
    for chart in charts:
        name, content = saved(page, chart, "SVG")
        assert name.startswith("Test Hatchery fall Chinook")
        assert "Test Hatchery fall Chinook" in "".join(ElementTree.fromstring(content).itertext())
    name, content = saved(page, "map-chart", "PNG")
    assert name.endswith("Where they were caught marked fish of the latest 10 broods.png")
    assert content.startswith(PNG)
    assert int.from_bytes(content[16:20]) > 1800


def test_a_table_copies_whole_for_word_and_in_numbers_for_excel(folder, open_page):
    page = open_page(folder / "report.html")
    page.click("#brood > summary")
    page.evaluate(COPIED)

    def copied(program):
        page.click(f"#exploitation-table + .tools >> text={program}")
        text, html = page.evaluate("copied")
        headings, *lines = (line.split("\t") for line in text.split("\n"))
        assert html.count("<tr>") == len(lines) + 1
        return {line[0]: dict(zip(headings, line, strict=True)) for line in lines}

    assert re.fullmatch(r"30.0% \(.+\)", copied("Word")["SWVI troll"]["Simple rate"])
    sport = copied("Excel")["WA Area 9 sport"]
    assert (sport["Tags"], sport["Tags, few tags"], sport["Simple rate"]) == ("5", "▲ ", "10.0%")
    assert float(sport["Simple rate, upper limit"].removesuffix("%")) > 10


def test_sorting_keeps_the_total_in_place(folder, open_page):
    page = open_page(folder / "report.html")
    page.click("#brood > summary")
    page.focus("#exploitation-table th:nth-child(2) button")
    for order in (["SWVI troll", "WA Area 9 sport"], ["WA Area 9 sport", "SWVI troll"]):
        page.keyboard.press("Enter")
        names = page.locator("#exploitation-table td:first-child").all_inner_texts()
        assert names == ["All fisheries", *order]


def test_other_commands_pages_have_the_same_tools(tmp_path, open_page):
    wiretag.advise().write(tmp_path)
    page = open_page(tmp_path / "report.html")
    assert saved(page, "chart-0", "PNG")[1].startswith(PNG)
    assert page.locator("text=Copy for Excel").count() == page.locator("table").count() > 0


def test_the_word_document(analysis, folder):
    (path,) = folder.glob("*.docx")
    document = docx.Document(path)
    headings = [each.text for each in document.paragraphs if each.style.name == "Heading 1"]
    assert document.paragraphs[1].text.startswith("Fishing killed 40% (95% interval")
    assert headings[0] == "How hard was it fished?"
    assert headings[-3:] == ["Methods", "Assumptions", "Citation"]
    captions = [each.text for each in document.paragraphs if each.text.startswith("Figure ")]
    assert len(document.inline_shapes) == len(captions) == len(analysis.charts()) == 11
    assert "Figure 10. PSE against tags recovered: marked fish." in captions[9]
    broods, assumptions = ([c.text for c in each.rows[1].cells] for each in document.tables)
    assert (broods[0], broods[1][:4], broods[4]) == ("2010", "40% ", "80")
    assert assumptions[1] == "0.4, 0.3, 0.2, 0.1"


def test_the_treatys_and_the_double_index_charts_reach_word_and_notebooks(shared, tmp_path):
    files = [shared / "data/george-adams", shared / "ctc/hrj-2018/GADC1.HRJ"]
    analysis = wiretag.analyze(files, {"ctc": {"enabled": True}})
    charts, isbm = analysis.charts(), analysis.tables["isbm"]
    years = isbm.filter("meets_criteria", party="US", mark="marked")
    assert charts["isbm_us"].rows["year", "value"].rows() == years["catch_year", "cyer"].rows()
    theirs = charts["reference"].rows.filter(series="the committee")["value"]
    assert theirs.to_list() == analysis.tables["reference"]["reference_aeq_er"].to_list()
    assert "Our rate and the committee" in analysis._repr_html_()
    (path,) = (
        each for each in analysis.write(tmp_path, report=False, word=True) if each.suffix == ".docx"
    )
    text = "\n".join(each.text for each in docx.Document(path).paragraphs)
    for name in ("causes", "isbm_canada", "marks", "index", "fishery_by_brood", "methods", "ratio"):
        assert f". {charts[name].title}." in text
    assert charts["isbm_us"].title == "United States ISBM fisheries, marked fish"


def test_word_from_the_command_with_an_awkward_name_and_no_rate(tmp_path):
    table([release(hatchery_location_name='A/B\\C: <"x">\x07')]).write_csv(tmp_path / "r.csv")
    table(tags(12, "troll", 3)).write_csv(tmp_path / "c.csv")
    done = command("analyze", "r.csv", "c.csv", "--word", "--no-report", "--out", "o", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    (path,) = (tmp_path / "o").glob("*.docx")
    assert "no rate to quote" in docx.Document(path).paragraphs[1].text
    assert len({name.casefold() for name in word_file_names(["a/b", "A?B", "c"])}) == 3


def test_charts_hold_the_numbers_and_save(analysis, tmp_path):
    charts = analysis.charts("Test")
    assert dict(charts["fisheries"].rows["fishery", "value"].rows()) == approx(
        {"SWVI troll": 0.3, "WA Area 9 sport": 0.1}
    )
    # The 100 fish of age 3 are what 30% and 40% of natural deaths left.
    released, second, third = charts["fates"].rows.to_dicts()
    assert (released["fish"], released["at_sea"]) == approx((200_000, 100 / 0.7 / 0.6))
    assert second["at_sea"] == approx(third["whole"]) == approx(100 / 0.7)
    assert (third["preterminal_deaths"], third["escapement"]) == approx((40, 60))
    assert charts["map"].save(tmp_path / "map.PNG").read_bytes().startswith(PNG)
    assert "SWVI: 75%" in charts["map"].save(tmp_path / "map.svg").read_text(encoding="utf-8")
    with pytest.raises(wiretag.WiretagError, match=r"saved as \.png or \.svg"):
        charts["map"].save(tmp_path / "map.gif")


def test_results_show_themselves_in_a_notebook(analysis):
    study = wiretag.plan(tags=200_000, survival=0.01, exploitation_rate=0.05)
    for result, words in ((analysis, "Fishing killed 40%"), (study, study.summary()[0][:20])):
        html = result._repr_html_()
        pictures = re.findall(r'base64,([^"]+)', html)
        assert words in html
        assert "<script" not in html
        assert pictures
        assert all(base64.b64decode(each).startswith(b"<svg") for each in pictures)
    assert all(chart.title for chart in study.charts().values())


def test_a_years_unmarked_deaths_in_selective_fisheries(tmp_path, open_page):
    # 20 marked fish are caught. With 1.5 unmarked to each, 30 are released and 6 die.
    recoveries = [
        *tags(4, "sport", 3, 5, flag="S"),
        *tags(60, "hatchery", 3),
        *tags(114, "hatchery", 3, code="630002"),
    ]
    releases = pair(unmarked=150_000, non_cwt_1st_mark="0000", non_cwt_1st_mark_count=300_000)
    rule = {"fishery": [{"release_mortality": 0.2}]}
    for basis in ("tagged", "release"):
        analysis = analyze(recoveries, releases, expansion={"basis": basis}, **rule)
        year = one(analysis.tables["selective_deaths"], fishery="all")
        assert (year["source"], year["catch_year"]) == ("double_index", 2013)
        assert (year["unmarked_deaths"], year["whole_release_deaths"]) == approx((6, 18))
    analysis.write(tmp_path)
    lead = open_page(tmp_path / "report.html").inner_text("#selective")
    assert re.match(r"In 2013, .* about 6\.0 .* whole release.* is 18 ", lead)

    alone = analyze(recoveries[:64], **rule).tables["selective_deaths"]
    assert one(alone, fishery="all", source="single_index")["unmarked_deaths"] == approx(4)


def test_those_deaths_add_up_to_the_forward_methods(grovers):
    by_year = grovers.tables["selective_deaths"].filter(fishery="all")["unmarked_deaths"]
    by_brood = grovers.dit.filter(fishery="all", method="forward")["unmarked_deaths"]
    assert by_year.sum() == approx(by_brood.sum(), rel=0.001)


def test_every_fishery_has_a_place_whatever_the_users_map_calls_it():
    caught = default_map().rows.filter(pl.col("kind").is_in(["preterminal", "terminal"]))
    areas = set(caught["fishery"].str.replace(" (troll|net|sport)$", ""))
    assert areas - set(pl.read_csv(DATA / "areas.csv")["area"]) == {"Trawl and high-seas bycatch"}
    own = pl.DataFrame({"fishery": ["Theirs", "Ours"], "locations": ["2", "3M"]})
    points = analyze(RECOVERIES, fishery_map=own).charts()["map"].rows
    assert one(points, fisheries="Theirs")["longitude"] < -125
    assert one(points, kind="home")["name"] == "East Kitsap"


def test_basins_are_where_the_location_file_has_their_sites(shared):
    sites = wiretag.read(shared / "data/LC041_ALL_FULLSET.zip").locations.drop_nulls("latitude")
    basins = basins_of(read_basins(None, Findings()), sites["location_code"])
    theirs = sites.hstack(basins).group_by("basin").agg(pl.col("latitude", "longitude").median())
    both = theirs.join(pl.read_csv(DATA / "basins.csv"), on="basin")
    north, east = (both[name] - both[f"{name}_right"] for name in ("latitude", "longitude"))
    kilometres = 111 * np.hypot(north, east * np.cos(np.radians(both["latitude"])))
    assert both.height > 100
    assert np.quantile(kilometres, 0.9) < 50
