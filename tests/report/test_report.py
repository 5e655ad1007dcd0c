"""The report, in a browser with no network. `open_page` fails on any request or console error."""

import csv
import itertools
import re
import shlex
from functools import cache, partial

import docx
import numpy as np
import openpyxl
import polars as pl
import pytest
from made_up import SITE, analyze, pair, release, tag, tags
from pytest import approx

from wiretag.analysis import trace
from wiretag.report.phrases import formatted
from wiretag.report.stock_charts import BANDS, FATES, SERIES_COLOURS

STOCKS = 40
# The narrower of A4 and Letter less the margins, in CSS pixels.
PAPER_WIDTH = 688
TITLED_AXES = {"map": 0, "map_near_home": 0, "fates": 0, "fisheries": 1}
AS_IT_OPENED = """drawing(async () => {
  for (const box of document.querySelectorAll("[type=search]")) box.value = "";
  await settle(() => false, true);
  showParts();
  scrollTo(0, 0);
})"""
# Colour blindness at full severity, and luminance, as matrices on linear RGB.
VISION = {
    "protanopia": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deuteranopia": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritanopia": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
    "grey print": [[0.2126, 0.7152, 0.0722]] * 3,
}


def ready(page):
    page.wait_for_selector("body[data-ready=true]")


def pick(page, **labels):
    for control, label in labels.items():
        page.select_option(f"#{control}", label=label)
        ready(page)


def find(page, text):
    page.fill("#find", text)
    ready(page)


def rows(page, table):
    """A table on the page, as its cells' text by heading."""
    heading, *body = page.eval_on_selector_all(
        f"#{table} tr", "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    )
    return [dict(zip(heading, row, strict=True)) for row in body]


def applied(page):
    found = [
        (row["Assumption"].split()[-1], row["Value"]) for row in rows(page, "trace-assumptions")
    ]
    return sorted(found)


def written(analysis, folder):
    analysis.write(folder)
    return folder / "report.html"


def many_stocks(**settings):
    """Hatchery n's brood 2010 has n troll tags that stand for 2 fish each, and 60 that escaped."""
    releases, recoveries = [], []
    for n in range(1, STOCKS + 1):
        site = {
            "hatchery_location_name": f"CREEK {n:02d} HATCHERY",
            "hatchery_location_code": f"{SITE} H{n}",
        }
        for brood, code, caught in ((2009, f"62{n:04d}", 20), (2010, f"63{n:04d}", n)):
            releases.append(release(code, brood, **site))
            recoveries += tags(caught, "troll", 3, 2, code, brood)
            recoveries += tags(60, "hatchery", 3, 1, code, brood)
    return analyze(recoveries, releases, **settings)


@pytest.fixture
def open_folded(open_page):
    """The page as a reader first sees it."""
    return partial(open_page, unfolded=False)


@pytest.fixture
def open_page(open_page):
    return partial(open_page, unfolded=True)


@pytest.fixture(scope="module")
def many_report(tmp_path_factory):
    return written(many_stocks(), tmp_path_factory.mktemp("many"))


@pytest.fixture(scope="module")
def grovers_report(grovers, tmp_path_factory):
    return written(grovers, tmp_path_factory.mktemp("grovers"))


@pytest.fixture(scope="module")
def drawn_once(browser):
    """Opens each report once with all its folds, since drawing it is what takes the time."""
    context, problems = browser.new_context(offline=True), []
    context.on("weberror", lambda error: problems.append(str(error.error)))
    context.on("console", lambda note: note.type == "error" and problems.append(note.text))
    context.on("request", lambda asked: asked.url.startswith("http") and problems.append(asked.url))

    @cache
    def open_report(path):
        page = context.new_page()
        page.goto(path.as_uri())
        ready(page)
        page.click("#unfold")
        page.evaluate("drawing(() => {})")
        return page

    yield open_report, problems
    context.close()


def lent(drawn_once, report):
    """The page for one test, which fails on any error in it. It is then put back as it opened."""
    open_report, problems = drawn_once
    page = open_report(report)
    size = page.viewport_size
    yield page
    page.keyboard.press("Escape")
    page.emulate_media(media="screen")
    page.set_viewport_size(size)
    page.evaluate(AS_IT_OPENED)
    found, problems[:] = list(problems), []
    assert found == []


@pytest.fixture
def grovers_page(drawn_once, grovers_report):
    yield from lent(drawn_once, grovers_report)


@pytest.fixture
def many_page(drawn_once, many_report):
    yield from lent(drawn_once, many_report)


@pytest.fixture(params=["grovers_page", "many_page"])
def either_page(request):
    return request.getfixturevalue(request.param)


def test_it_opens_with_the_answer_in_plain_words(either_page):
    answer = either_page.locator("#summary")
    text = answer.inner_text()
    assert re.match(r"Fishing killed \d+% \(95% interval: \d+% to \d+%\) of the fin-clipped", text)
    assert not re.search(r"AEQ|SER|PSE|equivalent|double index|cohort|delta|_", text)
    assert re.search(r"\d+%", text)[0] == either_page.inner_text("#figure")
    for part in ("#figure", "#summary", "#trend-chart svg", "#fisheries-chart svg", "#answer"):
        box = either_page.locator(part).bounding_box()
        assert box["y"] + box["height"] < either_page.viewport_size["height"], part


def test_detail_waits_in_folds_and_draws_when_opened(grovers_report, open_folded):
    page = open_folded(grovers_report)
    assert len(page.inner_text("main").split()) < 1500
    assert page.locator("table:visible").count() == 0
    page.focus("summary:has-text('How precise')")
    page.keyboard.press("Enter")
    page.wait_for_selector("#pse-tags-chart svg")


def test_caveats_are_those_that_bear_on_the_number(tmp_path, open_page):
    releases, escaped = [release(), release("620001", 2009)], tags(60, "hatchery", 3)
    earlier = [
        *tags(20, "troll", 3, 2, "620001", 2009),
        *tags(60, "hatchery", 3, 1, "620001", 2009),
    ]
    recoveries = [*tags(15, "troll", 3, 2), *tags(5, "sport", 3, 2), *escaped, *earlier]
    page = open_page(written(analyze(recoveries, releases), tmp_path))
    assert "Sport fisheries landed 25% of the catch" in page.inner_text("#cautions")
    pick(page, group="2009")
    assert "Sport" not in page.inner_text("#answer")


def test_the_answer_is_there_without_scripts(many_report):
    # The stock with the most tags: 80 fish caught, and 60 escaped.
    assert "<p>Fishing killed 57% (95% interval" in many_report.read_text(encoding="utf-8")


def test_the_stock_that_opens_is_the_first_to_load(many_page):
    assert many_page.evaluate("page.packs[0]").startswith(f"Creek {STOCKS} ")


def test_the_answer_follows_the_pick(many_page):
    page = many_page
    pick(page, stock="Creek 10 Hatchery fall Chinook (Test Cr stock), 2009\N{EN DASH}2010")
    assert re.search(
        r"killed 25% .* brood 2010 .* rests on 70 tags, 10 of", page.inner_text("#summary"), re.S
    )
    pick(page, group="2009")
    assert re.search(r"killed 40% .* brood 2009", page.inner_text("#summary"))
    assert "620010" in page.inner_text("#group-about")


def test_a_stock_is_found_by_name_or_tag_code(many_page):
    page = many_page
    find(page, "hatchery CREEK 07")
    assert page.inner_text("#stock-name").startswith("Creek 07")
    find(page, "620023")
    assert page.inner_text("#stock-name").startswith("Creek 23")
    assert page.text_content("#group-name") == "2009, marked"
    find(page, "no such place")
    assert page.inner_text("#found") == "No stock matches"
    find(page, "")
    assert page.locator("#stock option").count() == STOCKS
    assert page.inner_text("#stock-name").startswith("Creek 23")


def test_the_overview_gives_each_rate_and_sorts_and_filters(many_report, open_folded):
    page = open_folded(many_report)

    def listed():
        return [float(r["Exploitation rate"].split("%")[0]) for r in rows(page, "stocks-table")]

    # With under ten tags from fisheries in brood 2010, a stock opens on 2009, which has 20.
    caught = [n if n >= 10 else 20 for n in range(STOCKS, 0, -1)]
    expected = [200 * n / (2 * n + 60) for n in caught]
    assert listed() == approx(expected, abs=0.051)
    for falling in (True, False):
        page.click("#stocks-table th >> text=Exploitation rate")
        assert listed() == approx(sorted(expected, reverse=falling), abs=0.051)
    page.fill("#stocks-text", "creek 15")
    ready(page)
    assert page.inner_text("#stocks-count") == "1 of 40 stocks"
    page.click("#stocks-table tbody tr:visible button")
    ready(page)
    assert "killed 33%" in page.inner_text("#summary")


def test_the_address_keeps_the_pick(grovers_report, open_folded):
    page = open_folded(grovers_report)
    pick(page, mark="unmarked", group="2009")
    page.click("nav >> text=Terms")
    page.reload()
    ready(page)
    assert page.text_content("#group-name") == "2009, unmarked"
    assert "unclipped (unmarked) fish of brood 2009" in page.inner_text("#summary")
    assert page.is_hidden("#stale-link")
    page.goto(page.url.replace("brood=2009", "brood=1900"))
    page.wait_for_selector("#stale-link")
    assert page.text_content("#group-name") == "2019, marked"


@pytest.mark.parametrize(
    ("table", "headings"),
    [
        (
            "broods-table",
            ["Catch and escapement (fish)", "Simple rate", "SAR", "Survival to first ocean age"],
        ),
        ("exploitation-table", ["Landed (fish)", "Simple rate", "In adult equivalents"]),
        ("cohort-table", ["Abundance", "Natural deaths", "Preterminal deaths"]),
        ("averages-table", ["Mean rate, all broods", "Mean of those"]),
    ],
)
def test_estimates_lie_within_their_intervals(grovers_page, table, headings):
    page = grovers_page
    # One tag from a fully sampled catch is an exact count.
    sampled = [row for row in rows(page, table) if not row.get("Tags", "").startswith("▲")]
    cells = [row[heading] for row in sampled for heading in headings]
    shown = [cell for cell in cells if cell and not cell.startswith("at most")]
    assert len(shown) >= 3 * len(headings)
    for cell in shown:
        value, low, high = map(float, re.findall(r"[\d.]+", cell.replace(",", "")))
        assert low <= value <= high, cell


def test_no_rate_lacks_an_interval(either_page):
    estimates = either_page.eval_on_selector_all(
        "table .estimate",
        "all => all.map(each => [each.firstChild.data, each.lastChild.textContent])",
    )
    rates = [(value, spread) for value, spread in estimates if value.endswith("%")]
    assert len(rates) > 15
    assert {value for value, spread in rates if "(" not in spread} <= {"0%", "100%"}


def test_shares_by_year_are_the_committees_columns_added_up(grovers, grovers_page):
    page = grovers_page
    year = grovers.tables["distribution"].filter(catch_year="2012", mark="marked")
    shares = dict(year.select("category", "total_mortality").rows())
    shown = next(row for row in rows(page, "shares-table") if row["Catch year"] == "2012")
    for band, starts in {
        "Canada, abundance-based (AABM)": ("AABM WCVI", "AABM NBC"),
        "US, individual-stock (ISBM)": ("ISBM Puget", "ISBM North of", "ISBM South of"),
        "US, terminal": ("Terminal southern US",),
        "Escapement": ("Escapement", "Strays"),
    }.items():
        total = sum(share for name, share in shares.items() if name.startswith(starts))
        assert float(shown[band].removesuffix("%")) == approx(100 * total, abs=0.06)
    pick(page, year="2012")
    columns = rows(page, "distribution-table")
    assert len(columns) == len(shares)
    assert all(re.fullmatch(r"[\d.]+% \(.+\)", row["Total mortality"]) for row in columns)


def test_a_stock_with_no_escapement_still_shows_who_caught_it(tmp_path, open_page):
    page = open_page(written(analyze([*tags(30, "troll", 3), *tags(10, "sport", 3)]), tmp_path))
    assert page.inner_text("#figure") == "No rate"
    assert "escapement is missing" in page.inner_text("#summary")
    assert "SWVI: 75%" in page.locator("#map-chart svg").text_content()
    assert "SWVI troll" in page.locator("#catch-chart svg").text_content()
    (year,) = rows(page, "shares-table")
    assert list(year.values()) == ["2013", "25.0%", "75.0%"]


def test_methods_that_cannot_be_trusted_are_under_a_fold(grovers, grovers_report, open_folded):
    totals = grovers.dit.filter(fishery="all", method="eer").drop_nulls("unmarked_deaths")
    wildest = totals.sort("unmarked_deaths").row(-1, named=True)
    page = open_folded(grovers_report)
    pick(page, group=str(wildest["brood_year"]))
    page.click("#dit > summary")
    assert "Equal exploitation" not in page.inner_text("#dit")
    page.click("#unreliable summary")
    (row,) = [row for row in rows(page, "unreliable-table") if row["Method"].endswith("eer")]
    assert "times as wide" in row["Why not"]
    assert row["What it gives"].startswith(f"{wildest['unmarked_deaths']:,.0f}")
    assert page.inner_text("#dit-group").startswith("Marked 2")


def test_natural_stocks_have_intervals_and_warnings(tmp_path, open_page):
    returns = pl.DataFrame({"brood_year": [2010], "age": [3], "escapement": [600]})
    analysis = analyze(
        [*tags(5, "troll", 3, 4), *tags(60, "hatchery", 3)],
        natural_stock=[{"name": "Wild", "indicator": "Test", "returns": returns}],
    )
    (row,) = rows(open_page(written(analysis, tmp_path)), "natural-table")
    assert re.fullmatch(r"200 \(.+\)", row["Fishing deaths"])
    assert row["Indicator"].endswith("too few tags")


@pytest.mark.parametrize(("caught", "warned"), [(9, True), (10, False)])
def test_too_few_tags_from_fisheries_are_warned_of(many_page, caught, warned):
    page = many_page
    find(page, f"63{caught:04d}")
    count = "▲ " * warned + str(caught)
    assert ("Too few tags to rely on" in page.inner_text("#answer")) is warned
    assert rows(page, "broods-table")[0]["Fishery tags"] == count
    assert rows(page, "exploitation-table")[1]["Tags"] == count
    assert page.locator('#trend-chart [role=graphics-symbol][fill="white"]').count() == warned
    page.click("#exploitation-table >> text=SWVI troll")
    assert ("Too few tags to rely on" in page.inner_text("#trace")) is warned


def test_a_trace_lists_the_very_records_of_the_files(grovers_page, shared):
    page = grovers_page
    pick(page, group="2009")
    assert "Quote this estimate: ratio carried forward" in page.inner_text("#dit-answer")
    assert "10E" in page.inner_text("#terminal-about")
    landed = next(r for r in rows(page, "exploitation-table") if r["Fishery"] == "SWVI troll")
    page.click("#exploitation-table >> text=SWVI troll")
    records = pl.read_csv(shared / "data/grovers/recoveries-2002-2019.csv", infer_schema=False)
    numbers = [
        int(number)
        for row in rows(page, "trace-table")
        for number in re.findall(r"\d+", re.sub(r" and \d+ more", " ", row["Rows"]))
    ]
    # Rows are counted as a spreadsheet does, from the heading.
    traced = records[[number - 2 for number in numbers]]
    assert set(traced["tag_code"]) == {"210912"}
    assert traced.height == int(landed["Tags"])
    total = traced["estimated_number"].cast(pl.Float64).sum()
    assert float(landed["Landed (fish)"].split()[0]) == approx(total, abs=0.5)


def test_a_trace_shows_the_users_own_escapement(tmp_path, open_page):
    own = tmp_path / "mine.csv"
    own.write_text("tag_code,age,escapement\n630001,3,116\n")
    analysis = analyze([*tags(21, "troll", 3, 4), *tags(5, "hatchery", 3)], escapement=own)
    page = open_page(written(analysis, tmp_path / "out"))
    assert "The escapement is from your own figures" in page.inner_text("#summary")
    page.click("#trace-answer")
    page.click("#trace-sums >> button:has-text('escapement')")
    traced = [(row["File"], row["Rows"], row["Fish"]) for row in rows(page, "trace-table")]
    assert traced == [("mine.csv", "2", "116.00")]
    assert "your own figures" in page.inner_text("#trace-about")


def test_a_trace_gives_the_preset_rates_of_that_fishery(grovers_page):
    page = grovers_page
    natural = ("natural_mortality", "0.4, 0.3, 0.2, 0.1")
    page.click("#exploitation-table >> text=WA Area 10E net")
    assert applied(page) == [("dropoff", "0.0"), natural]
    page.keyboard.press("Escape")
    page.click("#exploitation-table >> text=WA Area 9 sport")
    # The committee's values for Puget Sound, not the coastwide 0.069 and 0.06.
    selective = {("dropoff", "0.145"), ("marked_release_rate", "0.13"), ("sublegal_cv", "0.2")}
    assert {*selective, natural} < set(applied(page))
    assert "a size limit of 520 mm" in page.inner_text("#trace-assumptions")


def test_a_trace_gives_the_rule_that_won_in_that_year(tmp_path, open_page):
    analysis = analyze(
        [*tags(5, "troll", 3, 4), *tags(2, "troll", 4, 3), *tags(74, "hatchery", 4)],
        fishery=[
            {"gear": "troll", "dropoff": 0.01},
            {"fishery": "SWVI troll", "years": 2014, "dropoff": 0.5, "source": "Logbooks"},
            {"gear": "net", "dropoff": 0.03},
        ],
        stock=[{"match": "Test", "natural_mortality": 0.25}],
    )
    page = open_page(written(analysis, tmp_path))
    for age, dropoff, deaths in (("3", "0.01", "0.2"), ("4", "0.5", "3.0")):
        pick(page, age=age)
        page.click("#exploitation-table >> text=SWVI troll")
        assert applied(page) == [("dropoff", dropoff), ("stock.natural_mortality", "0.25")]
        assert f"from drop-off {deaths}" in page.inner_text("#trace-sums")
        page.keyboard.press("Escape")
    page.click("#trace-answer")
    assert "26.0 kept here ÷ 100 in" in page.inner_text("#trace-sums")
    page.click("#trace-sums >> text=escapement")
    assert "74 tags stand for 74.0 tagged fish" in page.inner_text("#trace-about")


def test_unmarked_deaths_trace_to_the_marked_tags(tmp_path, open_page):
    recoveries = [
        *tags(4, "sport", 3, 5, flag="S"),
        *tags(60, "hatchery", 3),
        *tags(75, "hatchery", 3, code="630002"),
    ]
    analysis = analyze(recoveries, pair(), fishery=[{"release_mortality": 0.2}])
    page = open_page(written(analysis, tmp_path))
    assert "Too few tags to rely on: 4 from selective" in page.inner_text("#dit-caution")
    pick(page, mark="unmarked")
    page.click("#exploitation-table >> text=WA Area 9 sport")
    assert ("release_mortality", "0.2") in applied(page)
    page.click("#trace-sums >> text=partner's 4 tags")
    assert "4 tags stand for 20.0" in page.inner_text("#trace-about")
    page.keyboard.press("Escape")
    page.click("#dit-answer button")
    assert [row["Tag code"] for row in rows(page, "trace-table")] == ["630001"] * 4


@pytest.mark.parametrize(("escaped", "warned"), [(9, True), (10, False)])
def test_too_few_tags_from_escapement_are_warned_of(tmp_path, open_page, escaped, warned):
    recoveries = [*tags(20, "troll", 3), *tags(escaped, "hatchery", 3, 2)]
    page = open_page(written(analyze(recoveries), tmp_path))
    assert rows(page, "broods-table")[0]["Escapement tags"] == "▲ " * warned + str(escaped)
    page.click("#cohort-table td button")
    assert ("Too few tags to rely on" in page.inner_text("#trace")) is warned
    assert f"{escaped} tags stand for {2 * escaped}.0" in page.inner_text("#trace-about")


@pytest.mark.parametrize(("unmarked", "overstated"), [((200, 400), True), ((200, 202), False)])
def test_the_pooled_test_says_when_broods_disagree(tmp_path, open_page, unmarked, overstated):
    releases, recoveries = [], []
    for brood, escaped in zip((2009, 2010), unmarked, strict=True):
        linked = {"related_group_type": "D", "related_group_id": f"PAIR{brood}"}
        for code, mark, count in ((f"61{brood}", "5000", 100), (f"62{brood}", "0000", escaped)):
            releases.append(release(code, brood, mark, **linked))
            recoveries += tags(count, "hatchery", 3, 1, code, brood)
    text = open_page(written(analyze(recoveries, releases), tmp_path)).inner_text("#pooled")
    assert ("overstates" in text) is overstated
    # Differences of 100 and 300 fish have a mean of 200, with a standard error of 100.
    assert text.endswith("against their spread it is 2.0.") is overstated


def test_a_cell_of_the_chart_opens_its_trace(many_page):
    page = many_page
    page.click('#fishery-chart .mark-rect path[aria-label^="Brood year: 2009"]')
    assert page.inner_text("#trace-title") == "SWVI troll: brood 2009, marked, all ages"
    assert "20 tags stand for 40.0" in page.inner_text("#trace-about")


def test_a_table_changed_since_the_analysis_is_quoted_as_it_was(tmp_path, open_page):
    table = tmp_path / "rates.csv"
    table.write_text("fishery,dropoff\nSWVI troll,0.1\n")
    analysis = analyze([*tags(5, "troll", 3), *tags(9, "hatchery", 3)], fishery_tables=[table])
    table.write_text("fishery,dropoff\nSWVI troll,0.9\n")
    page = open_page(written(analysis, tmp_path / "results"))
    page.click("#trace-answer")
    assert ("dropoff", "0.1") in map(tuple, applied(page))


def test_a_users_rule_is_listed_whatever_its_source_says(tmp_path, open_folded):
    source = "Logbooks: approximate: {about} one in ten"
    rule = {"gear": "troll", "dropoff": 0.1, "source": source}
    analysis = analyze([*tags(15, "troll", 3), *tags(30, "hatchery", 3)], fishery=[rule])
    analysis.write(tmp_path, word=True)
    page = open_folded(tmp_path / "report.html")
    assert f"0.1{source}" in page.text_content("#assumptions")
    # The preset of these tests has no approximate rates, so the report must not speak of any.
    assert "approximate" not in page.text_content("#limits") + page.text_content("#answer")
    assumptions = docx.Document(next(tmp_path.glob("*.docx"))).tables[-1]
    assert source in [cell.text for cell in assumptions.columns[2].cells]


def test_the_other_picks_of_a_brood(grovers, grovers_page):
    page, total = grovers_page, {"brood_year": 2019, "mark": "marked", "age": "all"}
    fisheries = grovers.exploitation.filter(pl.col("fishery") != "all", **total)
    assert len(rows(page, "exploitation-table")) == 1 + fisheries["kind"].count()
    page.check("#untagged")
    ready(page)
    assert (
        len(rows(page, "exploitation-table"))
        == 1 + fisheries.height
        > 1 + fisheries["kind"].count()
    )
    pick(page, age="3")
    assert page.is_hidden("#untagged")
    page.click("#broods-table >> text=2009")
    ready(page)
    assert (page.text_content("#group-name"), page.input_value("#age")) == ("2009, marked", "3")


def test_a_page_and_a_file_write_a_number_alike(many_page):
    for value, form, text in [
        (0.30149, "rate", "30.1%"),
        (0.00456, "rate", "0.46%"),
        (0.00004, "rate", "0.004%"),
        (1, "rate", "100%"),
        (99.94, "fish", "99.9"),
        (1234.6, "fish", "1,235"),
        (0, "fish", "0"),
        (20100, ",", "20,100"),
        (2010, "", "2010"),
        (-0.126, ".2f", "-0.13"),
        (1, "tag|tags", "tag"),
        (0, "tag|tags", "tags"),
        (True, "", "yes"),
    ]:
        assert formatted(value, form) == text
        assert many_page.evaluate("(given) => formatted(...given)", [value, form]) == text


def test_a_run_too_large_to_trace_gives_options_that_work(tmp_path, monkeypatch, open_folded):
    monkeypatch.setattr(trace, "MOST_RECOVERIES_TRACED", 500)
    page = open_folded(written(many_stocks(), tmp_path / "all"))
    page.click("#trace-answer")
    assert page.is_hidden("#trace-table")
    option, name, *_ = shlex.split(page.inner_text("#trace-command"))
    assert option == "--stock"
    page = open_folded(written(many_stocks(filter={"stock": name}), tmp_path / "one"))
    page.click("#trace-answer")
    assert "40 tags stand for 80.0" in page.inner_text("#trace-about")


def test_every_axis_has_a_title_and_every_amount_a_unit(either_page):
    charts = either_page.locator(".chart:visible")
    assert charts.count() >= 5
    for chart in charts.all():
        titles = chart.locator(".role-axis-title text").all_text_contents()
        assert len(titles) == TITLED_AXES.get(chart.get_attribute("id").removesuffix("-chart"), 2)
        for title in titles:
            assert re.search(r"%|fish|year|[Tt]ags|^(Fishery|Method|Month)$", title)


def linear(colour):
    values = np.array([int(colour[at : at + 2], 16) for at in (1, 3, 5)]) / 255
    return np.where(values > 0.04045, ((values + 0.055) / 1.055) ** 2.4, values / 12.92)


def test_series_differ_in_shape_and_for_every_eye(grovers_page):
    page = grovers_page
    symbols = page.eval_on_selector_all(
        "#trend-chart .role-legend-symbol path",
        "all => all.map(each => [each.getAttribute('d'), each.getAttribute('fill')])",
    )
    assert len({shape for shape, _ in symbols}) == len(symbols) == 2
    colours = {*(fill for _, fill in symbols), *SERIES_COLOURS, "#ffffff"}
    for vision, matrix in VISION.items():
        seen = [(matrix @ linear(colour)).clip(0, 1) ** (1 / 2.2) for colour in colours]
        assert min(np.abs(a - b).max() for a, b in itertools.combinations(seen, 2)) > 0.2, vision


@pytest.mark.parametrize("colours", [list(BANDS.values()), [c for _, c in FATES.values()]])
def test_neighbouring_bands_differ_for_every_eye(colours):
    for vision, matrix in VISION.items():
        seen = [(matrix @ linear(colour)).clip(0, 1) ** (1 / 2.2) for colour in colours]
        assert min(np.abs(a - b).max() for a, b in itertools.pairwise(seen)) > 0.15, vision
        assert min(np.abs(a - b).max() for a, b in itertools.combinations(seen, 2)) > 0.05, vision


def test_nothing_is_cut_off_in_print(either_page):
    page = either_page
    page.emulate_media(media="print")
    page.set_viewport_size({"width": PAPER_WIDTH, "height": 900})
    clipped = page.eval_on_selector_all(
        ".scroll, .chart",
        """all => all.filter(each => each.scrollWidth > each.clientWidth + 1
            || each.scrollHeight > each.clientHeight + 1).map(each => each.id)""",
    )
    assert clipped == []
    breaks = page.eval_on_selector_all(
        ".chart", "all => all.map(c => getComputedStyle(c).breakInside)"
    )
    assert set(breaks) == {"avoid"}
    assert page.is_hidden(".bar")
    assert 3 <= len(re.findall(rb"/Type /Page\b", page.pdf(format="Letter"))) <= 24


def test_an_open_trace_prints_alone_and_from_its_top(grovers_page):
    page = grovers_page
    page.click("#trace-answer")
    page.emulate_media(media="print")
    assert page.locator("#trace-title").bounding_box()["y"] >= 0
    assert page.is_visible("#trace-table")
    assert page.is_hidden("#answer")


def test_a_narrow_window_does_not_scroll_sideways(either_page):
    either_page.set_viewport_size({"width": 380, "height": 700})
    either_page.evaluate("drawing(() => {})")
    assert either_page.evaluate("document.documentElement.scrollWidth") == 380
    # Charts are drawn again at the new width, not shrunk until they cannot be read.
    assert int(either_page.get_attribute("#trend-chart svg", "width")) < 380


def test_every_stock_and_brood_of_george_adams_draws(george_adams, tmp_path, open_page):
    george_adams.write(tmp_path)
    page = open_page(tmp_path / "report.html")
    shown = page.evaluate(
        """async () => {
          // Every chart is given its rows, but only each stock's first are drawn.
          const each = async (name, then) => {
            for (const { value } of [...byId(name).options]) {
              await settle((picker, row) => picker.name === name && row[name] === value);
              showParts();
              await then();
            }
          };
          const names = [];
          const groups = () => each("group", () => names.push(picks.group));
          await each("stock", () => drawing(() => {}).then(() => each("mark", groups)));
          return names;
        }"""
    )
    assert sorted(shown) == sorted(george_adams.groups["group"])


def test_users_text_stays_text(tmp_path, open_page):
    name = "=1+1</script><img src=x onerror=\"document.title='ran'\">&_x0041_"
    analysis = analyze(
        [tag("hatchery", 3, recovery_location_name=name)], [release(hatchery_location_name=name)]
    )
    analysis.write(tmp_path)
    page = open_page(tmp_path / "report.html")
    pick(page, mark="marked")
    page.reload()
    ready(page)
    page.click("#unfold")
    assert page.is_hidden("#stale-link")
    page.click("#cohort-table td button")
    assert name in page.inner_text("#stock-name")
    assert name in page.inner_text("#trace-table")
    assert page.locator("img").count() == 0
    cell = openpyxl.load_workbook(tmp_path / "results.xlsx")["groups"]["A2"]
    assert (cell.data_type, cell.value[:13]) == ("s", name[:13])
    with (tmp_path / "groups.csv").open(encoding="utf-8") as file:
        assert next(csv.DictReader(file))["stock"].startswith("'" + name)
