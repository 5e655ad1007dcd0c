"""ISBM rates, fishery indices, unmarked years, and how the workbook and the report show them."""

import numpy as np
import openpyxl
import polars as pl
import pytest
from committee import analyze, escaped, indicator, write_hrj
from made_up import one, tag, tags
from pytest import approx

from wiretag.measures.amounts import probability_over
from wiretag.uncertainty.noise import DeltaMethod

BROODS = range(2004, 2019)
YEARS = {"cohort": {"last_run_year": 2023}}


def stock(name, caught, first_code=630_000, flag="N", place="troll"):
    """Each year's fish are of age 5: `caught` in tags of 2 fish each, and the rest of 200."""
    releases, fish = [], []
    for brood in BROODS:
        which = {"code": str(first_code + brood), "brood": brood}
        releases.append(indicator(name, **which))
        landed = caught(brood + 5)
        fish += tags(landed // 2, place, 5, 2, flag=flag, **which)
        fish += [escaped(5, 1, name, **which) for _ in range(200 - landed)]
    return fish, releases


@pytest.fixture(scope="module")
def skykomish():
    return stock("SKY", lambda year: {2019: 60, 2020: 40, 2021: 20}.get(year, 40), place="wa troll")


def test_isbm_rates_against_the_base_period(skykomish):
    table = analyze(*skykomish, **YEARS).tables["isbm"].filter(mark="marked")
    high, level, low = (one(table, party="US", catch_year=year) for year in (2019, 2020, 2021))
    assert (high["cyer"], high["base_cyer"], high["ratio"]) == approx((0.3, 0.2, 1.5))
    assert (high["base_years"], high["limit"]) == (7, approx(0.2))
    assert high["probability_over_limit"] > 0.99
    assert level["probability_over_limit"] == approx(0.5)
    assert low["probability_over_limit"] < 0.01
    assert (low["three_year_cyer"], low["three_year_probability_over_limit"]) == approx((0.2, 0.5))
    canada = one(table, party="Canada", catch_year=2019)
    assert (canada["cyer"], canada["limit_multiple"], canada["probability_over_limit"]) == (
        0,
        0.875,
        0,
    )


def test_the_probability_is_even_when_the_true_rate_is_at_its_limit():
    # Tags of 4 fish each: a year's 25 against the mean of seven years of the same.
    counts = np.random.default_rng(1).poisson(25, (2, 4000)).astype(float)
    counts[1] = np.random.default_rng(2).poisson(175, 4000) / 7
    noise = DeltaMethod()
    year, base = (
        noise.vary(4 * counts[0], 16 * counts[0]),
        noise.vary(4 * counts[1], 16 * counts[1] / 7),
    )
    chances = probability_over(year, base)
    for level in (0.05, 0.5, 0.95):
        assert (chances < level).mean() == approx(level, abs=0.02)


def test_an_index_is_the_ratio_of_summed_rates():
    fish, releases = stock("GAD", lambda year: 20 if year == 2020 else 80)
    more, others = stock("SKY", lambda year: 40, 640_000)
    table = analyze(fish + more, releases + others, **YEARS).tables["fishery_indices"]
    row = one(table, fishery="WCVI SUM T", catch_year=2020)
    assert (row["index"], row["stocks"]) == (approx((0.1 + 0.2) / (0.4 + 0.2)), 2)
    assert one(table, fishery="AABM WCVI troll", catch_year=2012)["index"] == approx(1)

    def variance(landed):  # of landed / (landed + escaped), where each tag adds 2 x 1
        return landed * ((200 - landed) / 200**2) ** 2

    relative = (variance(20) + variance(40)) / 0.3**2 + (variance(80) + variance(40)) / 7 / 0.6**2
    assert row["index_se"] == approx(0.5 * relative**0.5)


def test_unmarked_fish_have_a_rate_by_year_with_or_without_a_pair():
    fish, releases = stock("GAD", lambda year: 40, flag="S", place="sport")
    rule = {"gear": "sport", "release_mortality": 0.25, "unmarked_retention_rate": 0}
    alone = analyze(fish, releases, fishery=[rule], **YEARS)
    row = one(alone.tables["unmarked_years"], catch_year=2015, fishery="all")
    assert (row["marked_cyer"], row["single_index_cyer"]) == approx((0.2, 0.05))
    assert (row["difference"], row["double_index_cyer"]) == (approx(0.15), None)
    unmarked = one(
        alone.tables["calendar_years"], catch_year=2015, fishery="PGSDO S", mark="unmarked"
    )
    assert (unmarked["cyer"], unmarked["source"], unmarked["meets_criteria"]) == (
        approx(0.05),
        "single_index",
        True,
    )

    pairs = [{"related_group_type": "D", "related_group_id": f"P{brood}"} for brood in BROODS]
    releases = [each | pair for each, pair in zip(releases, pairs, strict=True)]
    for brood, pair in zip(BROODS, pairs, strict=True):
        which = {"code": str(650_000 + brood), "brood": brood}
        releases.append(indicator(mark="0000", **which, **pair))
        fish.append(escaped(5, 240, **which))
    both = analyze(fish, releases, fishery=[rule], **YEARS)
    row = one(both.tables["unmarked_years"], catch_year=2015, fishery="all")
    assert (row["single_index_cyer"], row["double_index_cyer"]) == approx((0.05, 10 / 250))


@pytest.fixture(scope="module")
def results(skykomish, tmp_path_factory):
    folder = tmp_path_factory.mktemp("ctc")
    theirs = {brood: {13: [[0, 0, 0, 40]], 0: [[0, 0, 0, 360]]} for brood in BROODS}
    fish = [*skykomish[0], tag("troll", 5, 50, code="632012", brood=2012)]
    reference = {"reference": write_hrj(folder / "SKYC1.HRJ", theirs)}
    analyze(fish, skykomish[1], reference, **YEARS).write(folder / "out")
    return folder / "out"


def test_the_workbook_has_the_committees_columns_and_subtotals(results):
    rows = list(openpyxl.load_workbook(results / "results.xlsx")["total_mortality"].values)
    assert [band for band in rows[0] if band][1:] == [
        "AABM",
        "ISBM",
        "Terminal",
        "Escapement",
        "Subtotals",
    ]
    assert rows[1][6:9] == ("AABM SEAK troll", "AABM SEAK net", "AABM SEAK sport")
    year = next(
        dict(zip(rows[1], row, strict=True)) for row in rows if row[1:3] == ("marked", "2017")
    )
    sums = ("All AABM Canada", "All ISBM US", "All Terminal", "All US", "All fisheries")
    assert [year[name] for name in sums] == approx([50 / 250, 40 / 250, 0, 40 / 250, 90 / 250])


def test_the_report_shows_ours_beside_theirs_and_the_limits(results, open_page):
    page = open_page(results / "report.html", unfolded=True)
    assert "a median 10.0 points above" in page.inner_text("#reference-about")
    assert "largest cause is escapement" in page.inner_text("#reference-about")
    assert "took 10.0% against a limit of 20.0%" in page.inner_text("#isbm-about")
    for chart in ("reference-chart", "causes-chart", "isbm-US", "marks-chart", "index-chart"):
        assert page.locator(f"#{chart} svg").count() == 1
    assert one(pl.read_csv(results / "agreement.csv"))["median_moved"] == approx(0.1)
