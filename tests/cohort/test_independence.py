"""A stock's results depend on nothing but its own fish and the rules that reach them."""

import random

import polars as pl
import pytest
from made_up import analyze, release, tag
from polars.testing import assert_frame_equal

# One has the preset's shakers, one has its own sizes and a brood at sea, and one has no shakers.
STOCKS = {"Alder": range(2004, 2010), "Birch": range(2006, 2013), "Cedar": range(2005, 2010)}
SETTINGS = {
    "preset": "approximate-2026",
    "cohort": {"last_run_year": 2015},
    "fishery": [{"stock": "Birch", "ages": 2, "gear": "troll", "vulnerable_share": 0.2}],
}
TABLES = ("groups", "exploitation", "cohorts", "calendar_years", "unmarked")


def fish():
    chance, releases, rows = random.Random(1), [], []
    for number, (name, broods) in enumerate(STOCKS.items()):
        site = {
            "hatchery_location_name": name,
            "hatchery_location_code": f"3F10510  159999 H{name}",
        }
        places = ["river sport"] if name == "Cedar" else ["troll", "wa troll", "sport"]
        for brood in broods:
            code = f"6{number}{brood}"
            releases.append(release(code, brood, **site))
            for age in range(2, min(6, 2016 - brood)):
                rows += [
                    tag(place, age, chance.uniform(2, 30), code, brood, flag=chance.choice("NS"))
                    for place in [*places, "hatchery", "hatchery"]
                ]
    return rows, releases


def run(**settings):
    return analyze(*fish(), **SETTINGS | settings).tables


@pytest.fixture(scope="module")
def together():
    return run()


def assert_same(found, expected, columns="*"):
    for name in TABLES:
        assert found[name].height
        both = (each[name].select(columns) for each in (found, expected))
        assert_frame_equal(*both, rel_tol=1e-10, abs_tol=1e-13)


@pytest.mark.parametrize("stock", STOCKS)
def test_a_stock_alone_has_the_same_estimates_and_errors(together, stock):
    own = {name: together[name].filter(pl.col("stock").str.contains(stock)) for name in TABLES}
    assert_same(run(filter={"stock": stock}), own)


def test_draws_move_no_point_estimate(together):
    points = pl.exclude("^.*_(se|pse|low|high)$")
    assert_same(run(uncertainty={"bootstrap": 100}), together, points)


def test_sizes_for_no_fish_change_no_error(together):
    rules = [*SETTINGS["fishery"], {"years": 1950, "vulnerable_share": 0.5}]
    assert_same(run(fishery=rules), together)
