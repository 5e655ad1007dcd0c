"""The one-pool model, against Yuen and Conrad, hand arithmetic and the other engine."""

import numpy as np
import polars as pl
import pytest
from made_up import findings, one
from pytest import approx
from scenarios import net, pool, selective

from wiretag.simulation import corrected_rates, recognition_adjustment, simulate, simulate_paper

ERRORS = {
    "dropoff": 0.05,
    "mark_recognition": 0.95,
    "unmarked_recognition": 0.98,
    "repeat_exponent": 0.843,
}


REFERENCE = pool(
    200_000,
    200_000,
    selective(26_667, **ERRORS),
    selective(13_333, 0.26, "troll", **ERRORS),
    net(80_000, dropoff=0.05),
)


def by_fishery(result, mark, column):
    return result.mortality.filter(pl.col("fishery") != "all", mark=mark)[column].to_numpy()


@pytest.mark.parametrize(("engine", "replicates"), [("fast", 4000), ("fish", 200)])
def test_the_reference_case(engine, replicates):
    result = simulate(REFERENCE, engine=engine, replicates=replicates)
    for mark, deaths in [("unmarked", [6450, 5025, 42_883]), ("marked", [27_624, 13_894, 41_117])]:
        assert by_fishery(result, mark, "deaths_expected") == approx(deaths, abs=0.5)
        apart = np.abs(by_fishery(result, mark, "deaths_mean") - deaths)
        assert (apart < 0.5 + 3.5 * by_fishery(result, mark, "deaths_mean_se")).all()
    # The spreads are given only as "near" these; ours have an error of 1 / sqrt(2 n) too.
    spread = by_fishery(result, "unmarked", "deaths_sd")
    assert spread == approx([87, 84, 133], rel=0.03 + 3 / np.sqrt(2 * replicates))
    landed = by_fishery(result, "marked", "landed_mean") + by_fishery(
        result, "unmarked", "landed_mean"
    )
    assert landed == approx([26_667, 13_333, 80_000], abs=1e-6)
    assert result.mortality["quota_filled"].min() == 1


@pytest.mark.parametrize(
    "scenario",
    [
        pool(
            25,
            25,
            selective(14, **ERRORS),
            selective(6, 0.26, "troll", **ERRORS),
            net(24, dropoff=0.05),
        ),
        pool(25, 25, selective(22, 0.3, repeat_exponent=0.5), net(20), pick_by="target_rate"),
        pool(20, 30, selective(19, 0.05, dropoff=0.1)),
        # Large enough for leaps, with marked fish running out part of the time.
        pool(600, 900, selective(390, 0.2, repeat_exponent=0.7, dropoff=0.05), net(420)),
        pool(900, 600, selective(820, 0.1, dropoff=0.1, repeat_exponent=0.8)),
        pool(
            1000,
            1000,
            selective(250, **ERRORS),
            net(300, steps=[2]),
            steps=2,
            natural_mortality=0.2,
        ),
    ],
)
def test_the_engines_agree_in_mean_and_spread(scenario):
    replicates = 12_000
    fast, fish = (
        simulate(scenario, engine=engine, replicates=replicates).mortality
        for engine in ("fast", "fish")
    )
    error = (fast["deaths_mean_se"] ** 2 + fish["deaths_mean_se"] ** 2).sqrt()
    assert ((fast["deaths_mean"] - fish["deaths_mean"]).abs() <= 4 * error).all()
    for cause in ("landed_mean", "released_mean", "dropoff_mean"):
        assert (
            (fast[cause] - fish[cause]).abs() <= 4 * (2 * fish[cause] / replicates).sqrt() + 1e-3
        ).all()
    varying = fish["deaths_sd"] > 0.5
    assert fast["deaths_sd"].filter(varying).to_list() == approx(
        fish["deaths_sd"].filter(varying).to_list(), rel=0.05
    )
    assert fast["quota_filled"].to_list() == approx(fish["quota_filled"].to_list(), abs=0.025)


def test_a_non_selective_fishery_alone_is_hypergeometric():
    row = one(
        simulate(pool(30_000, 10_000, net(20_000)), replicates=20_000).mortality,
        fishery="net",
        mark="unmarked",
    )
    assert row["deaths_mean"] == approx(5000, abs=4 * row["deaths_mean_se"])
    assert row["deaths_sd"] ** 2 == approx(20_000 * 0.25 * 0.75 * 20_000 / 39_999, rel=0.04)


def test_one_selective_fishery_has_a_closed_form():
    """Unmarked survival is marked survival to the power of the release mortality."""
    row = one(
        simulate(pool(100_000, 50_000, selective(40_000, 0.2))).mortality,
        fishery="sport",
        mark="unmarked",
    )
    assert [row["deaths_expected"], row["deaths_fram_corrected"]] == approx(
        [50_000 * (1 - 0.6**0.2)] * 2
    )
    assert (row["deaths_linear"], row["bias"]) == approx((4000, row["deaths_mean"] / 4000 - 1))
    assert row["bias_se"] == approx(row["deaths_sd"] / np.sqrt(250) / 4000)


def test_a_against_table_1():
    found = [recognition_adjustment(ratio, 0.95, 0.98) for ratio in (3, 1, 1 / 3)]
    assert found == approx([0.990099, 1.030928, 1.045296], abs=5e-7)


def test_eq_9_and_10_with_and_without_a():
    result = simulate(pool(100_000, 300_000, selective(10_000, **ERRORS)), replicates=2)
    fram = [10_000 * (0.95 + 0.05 + 0.05 * 0.14), 30_000 * (0.98 * 0.14 + 0.05 + 0.02)]
    rows = result.mortality.filter(fishery="sport")
    assert rows["deaths_fram"].to_list() == approx(fram)
    assert rows["deaths_linear"].to_list() == approx([each * 0.990099 for each in fram])


def test_frams_correction():
    mortality = np.array([1, 0.14, 0.26])
    dying = [0.94 + 0.06 * mortality, 0.02 + 0.98 * mortality]
    assert corrected_rates([0.10, 0.20, 0.15], dying).sum(axis=1) == approx(
        [0.437452, 0.204976], abs=5e-7
    )


def test_fisheries_alone_do_not_share_fish():
    result = simulate(pool(1000, 1000, selective(900), net(1900), together=False))
    assert result.mortality["quota_filled"].min() == 1
    assert result.tables["pool"]["pool"].to_list() == ["sport", "net"]


def test_the_bias_builds_up_over_steps():
    fishery = selective(None, 0.2, target_rate=0.2)
    result = simulate(pool(100_000, 100_000, fishery, steps=3, natural_mortality=0.5))
    steps = result.tables["steps"].filter(fishery="sport", mark="unmarked")
    assert steps["quota"].to_list() == [20_000, 8000, 3200]
    assert steps["deaths_linear"].to_list() == approx([4000, 4000 * 0.48, 4000 * 0.48**2])
    kept = 0.8**0.2
    assert steps["deaths_expected"].to_list() == approx(
        [100_000 * (1 - kept) * (kept / 2) ** n for n in range(3)]
    )
    assert steps["cumulative_bias"][-1] == approx(
        one(result.mortality, fishery="sport", mark="unmarked")["bias"]
    )


@pytest.mark.parametrize("engine", ["fast", "fish"])
@pytest.mark.parametrize("mortality", [0, 0.14])
def test_a_quota_that_cannot_be_filled_says_so(engine, mortality):
    result = simulate(pool(100, 5000, selective(500, mortality)), engine=engine, replicates=50)
    row = one(result.mortality, fishery="sport", mark="marked")
    assert (row["deaths_mean"], row["quota_filled"], row["shortfall_mean"]) == (100, 0, 400)
    assert row["deaths_fram_corrected"] is None
    assert "quota_unfilled" in findings(result)


@pytest.mark.parametrize(
    "scenario",
    [pool(0, 100, selective(5)), pool(10**11, 10**11, selective(10**12, 0), net(10**12))],
)
def test_extreme_pools_end(scenario):
    assert (
        one(simulate(scenario, replicates=3).mortality, fishery="sport", mark="marked")[
            "quota_filled"
        ]
        == 0
    )


def test_histories_add_up_to_the_deaths():
    result = simulate(
        pool(300, 300, selective(200, **ERRORS), net(100)),
        engine="fish",
        replicates=1,
        histories=True,
    )
    history = result.tables["histories"]
    deaths = history.filter(pl.col("fate") != "released")
    assert deaths["fish"].is_unique().all()
    assert (
        deaths.filter(mark="unmarked").height
        == one(result.mortality, fishery="all", mark="unmarked")["deaths_mean"]
    )
    assert history.filter(~pl.col("fish").is_last_distinct())["fate"].unique().to_list() == [
        "released"
    ]
    repeats = history.group_by("fish").len().filter(pl.col("len") > 1).height
    assert one(result.tables["encounters"], mark="all")["met_again_mean"] == repeats > 0


def test_the_papers_grid(tmp_path, open_page):
    result = simulate_paper(replicates=40)
    assert result.mortality.filter(fishery="all", mark="unmarked").height == 3 * 3 * 4 * 4 * 2
    ending = result.tables["paper"].filter(pl.col("quantity").str.starts_with("Ending"))
    limits = [0.3432, 0.3547, 0.3686, 0.3858, 0.3431, 0.3543, 0.3675, 0.3833]
    assert ((ending["wiretag"] - pl.Series(limits)).abs() < 5e-5 + 3.5 * ending["wiretag_se"]).all()
    assert ending["agrees"].to_list() == [True, False, False, False] * 2
    result.write(tmp_path)
    page = open_page(tmp_path / "report.html")
    assert page.locator("p", has_text="After Figure").count() == 11
    assert page.locator(".chart svg").count() == 12
