"""A natural stock's forecast, its Ricker curve, and its deaths from juveniles."""

import numpy as np
import polars as pl
import pytest
from forecasting.test_forecast import ESCAPEMENT, LAST, SETTINGS, stock, total
from made_up import analyze, one, tags
from pytest import approx
from scipy import optimize, stats

import wiretag
from wiretag.findings import Findings
from wiretag.forecasting.recruitment import fit_ricker, maximum_yield

ESCAPED = {2: 600, 3: 567, 4: 408.24}
# With no fishing, the 6,000 fish of age 2 would give 600, 1,890 and 1,512 adults.
RECRUITS = 4002


def natural(sizes, **entry):
    returns = pl.DataFrame(
        {"brood_year": brood, "age": age, "escapement": fish * size}
        for brood, size in sizes.items()
        for age, fish in ESCAPED.items()
        if brood + age <= LAST
    )
    entry = {"name": "Wild", "indicator": "Test", "returns": returns} | entry
    return wiretag.forecast(stock(), SETTINGS | {"natural_stock": [entry]})


def test_a_natural_stock_is_forecast_from_its_own_returns():
    study = natural(dict.fromkeys(range(2005, 2018), 3.0))
    row = total(study.tables["forecast"].filter(stock="Wild"), "unmarked")
    assert row["escapement"] == approx(3 * ESCAPEMENT)
    pair = one(study.tables["spawners_and_recruits"], brood_year=2012)
    assert (pair["spawners"], pair["recruits"]) == approx((3 * ESCAPEMENT, 3 * RECRUITS))
    assert "different numbers of spawners" in one(study.tables["ricker"])["note"]


def test_a_known_curve_is_found_again(tmp_path, open_page):
    spawners = dict(zip(range(2005, 2016), np.linspace(500, 6000, 11), strict=True))
    sizes = {year: 5 * fish * np.exp(-fish / 4000) / RECRUITS for year, fish in spawners.items()}
    given = pl.DataFrame({"year": spawners.keys(), "spawners": spawners.values()})
    study = natural(sizes | {2016: 1.0, 2017: 1.0}, spawners=given)
    curve = one(study.tables["ricker"])
    assert (curve["alpha"], curve["beta"]) == approx((5, 1 / 4000))
    assert curve["note"] == "The series is short: 11 broods, where 15 are wanted."
    study.write(tmp_path)
    assert "Wild: spawners and recruits" in open_page(tmp_path / "report.html").inner_text("body")


@pytest.mark.parametrize("alpha", [1.5, 5, 20])
def test_maximum_yield_is_where_the_surplus_is_greatest(alpha):
    def recruits(spawners):
        return alpha * spawners * np.exp(-spawners / 1000)

    best = optimize.minimize_scalar(lambda s: s - recruits(s), bounds=(0, 1000)).x
    found = maximum_yield(np.log([alpha]), np.array([0.001]))
    assert np.ravel(found) == approx([best, 1 - best / recruits(best)], rel=1e-4)


def series(random, spawners):
    recruits = 5 * spawners * np.exp(-spawners / 4000 + random.normal(0, 0.5, len(spawners)))
    return pl.DataFrame({"spawners": spawners, "recruits": recruits})


def test_limits_are_those_of_least_squares_and_hold_the_truth():
    random, spawners = np.random.default_rng(3), np.linspace(500, 8000, 20)
    pairs = series(random, spawners)
    line = stats.linregress(spawners, np.log(pairs["recruits"] / spawners))
    curve = fit_ricker(pairs, "Wild", 0.95, 1, Findings())
    assert curve["beta_high"] == approx(
        -line.slope + stats.t.ppf(0.975, 18) * line.stderr, rel=0.01
    )
    assert curve["note"] is None
    true = maximum_yield(np.log([5]), np.array([1 / 4000]))[0].item()
    fits = [fit_ricker(series(random, spawners), "Wild", 0.95, 1, Findings()) for _ in range(200)]
    assert 0.91 < np.mean([each["smsy_low"] < true < each["smsy_high"] for each in fits]) < 0.99


def test_a_flat_series_has_a_warning_and_no_upper_limit():
    findings = Findings()
    curve = fit_ricker(
        series(np.random.default_rng(1), np.linspace(900, 1100, 20)), "Wild", 0.95, 1, findings
    )
    assert "flat" in curve["note"]
    assert np.isnan(curve["smsy_high"])
    assert one(findings.table())["code"] == "ricker_doubtful"


def test_deaths_from_a_count_of_juveniles():
    juveniles = pl.DataFrame({"brood_year": [2010, 1999], "juveniles": 2_000_000, "cv": 0.1})
    entry = {"name": "Wild", "indicator": "Test", "juveniles": juveniles}
    analysis = analyze([*tags(25, "troll", 3, 4), *tags(60, "hatchery", 3)], natural_stock=[entry])
    row = one(analysis.tables["juvenile_deaths"], age="all", fishery="all")
    # 100 of 100,000 tagged fish died, with a variance of 300.
    assert (row["deaths"], row["deaths_se"]) == approx((2000, 2000 * (0.03 + 0.01) ** 0.5))
    assert one(analysis.findings, code="natural_return_unused")["count"] == 1
