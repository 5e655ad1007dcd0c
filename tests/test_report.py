"""The report, in a browser with no network."""

import csv

import openpyxl
from made_up import analyze, one, release, tag


def ready(page):
    page.wait_for_selector("body[data-ready=true]")


def test_grovers_creek(grovers, tmp_path, open_page):
    grovers.write(tmp_path)
    page = open_page(tmp_path / "report.html")
    latest = one(grovers.groups, brood_year=2019, mark="marked")
    assert f"killed {latest['aeq_er']:.0%} ({latest['aeq_er_low']:.0%} to" in page.inner_text(
        "#summary"
    )
    assert "precision of sport catch estimates is left out" in page.inner_text("body")
    assert "10E" in page.inner_text("#terminal-about")
    assert page.locator(".chart svg").count() == page.locator(".chart").count() == 7
    page.select_option("#group", label="2009")
    ready(page)
    assert "210912" in page.inner_text("#group-about")
    assert "Quote forward" in page.inner_text("#dit-answer")
    page.click("#exploitation-table >> text=SWVI troll")
    traced = page.locator("#trace-table tbody tr td:nth-child(7)").all_inner_texts()
    landed = one(
        grovers.exploitation, brood_year=2009, mark="marked", age="all", fishery="SWVI troll"
    )["landed"]
    assert round(sum(map(float, traced)), 2) == round(landed, 2)
    page.keyboard.press("Escape")
    page.select_option("#mark", "unmarked")
    ready(page)
    assert "Imputed" in page.inner_text("#exploitation-table")


def test_every_stock_and_brood_of_george_adams_draws(george_adams, tmp_path, open_page):
    george_adams.write(tmp_path)
    page = open_page(tmp_path / "report.html")
    shown = page.evaluate(
        """async () => {
          const each = async (id, show, then) => {
            for (const option of [...byId(id).options]) {
              option.selected = true;
              await show();
              await then();
            }
          };
          const names = [];
          const groups = () => each("group", showGroup, () => names.push(chosenGroup().group));
          await each("stock", showStock, () => each("mark", showMark, groups));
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
    page.click("#cohort-table button")
    assert name in page.inner_text("#stock-name")
    assert name in page.inner_text("#trace-table")
    assert page.locator("img").count() == 0
    cell = openpyxl.load_workbook(tmp_path / "results.xlsx")["groups"]["A2"]
    assert (cell.data_type, cell.value[:13]) == ("s", name[:13])
    with (tmp_path / "groups.csv").open(encoding="utf-8") as file:
        assert next(csv.DictReader(file))["stock"].startswith("'" + name)
