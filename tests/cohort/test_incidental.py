"""Incidental deaths, against hand arithmetic."""

import polars as pl
import pytest
from made_up import analyze, findings, one, pair, rate, release, tag
from pytest import approx

from wiretag import WiretagError

RATES = {"dropoff": 0.05, "release_mortality": 0.2, "sublegal_release_mortality": 0.25}
CAUGHT = [tag("troll", 3, 100), tag("hatchery", 3, 600)]
OWN_AGE = {"sublegal_method": "own_age"}


def test_without_data_only_dropoff_is_estimated():
    analysis = analyze(CAUGHT, preset="fram-2021")
    row = rate(analysis, "SWVI troll", 3)
    assert (row["dropoff"], row["incidental"], row["er"]) == approx((5, 5, 105 / 705))
    assert {
        row[kind] for kind in ("sublegal", "non_retention_legal", "non_retention_sublegal")
    } == {None}
    assert {"sublegal_not_estimated", "non_retention_not_estimated"} <= set(findings(analysis))


def test_rules_override_the_preset_by_fishery_and_year():
    recoveries = [*CAUGHT, tag("troll", 4, 100), tag("wa troll", 4, 100)]
    analysis = analyze(
        recoveries,
        preset="fram-2021",
        fishery=[{"fishery": "SWVI troll", "years": "2014-2020", "dropoff": 0.01}],
    )
    found = [
        rate(analysis, *where)["dropoff"]
        for where in [("SWVI troll", 3), ("SWVI troll", 4), ("WA Area 4/4B troll", 4)]
    ]
    assert found == approx([5, 1, 5])


def test_presets_are_cited_and_unconfirmed_values_labelled():
    analysis = analyze([*CAUGHT, tag("sport", 3, 100)], preset="ctc-1997")
    assert rate(analysis, "WA Area 9 sport")["dropoff"] == approx(14.5)
    listed = analysis.tables["assumptions"]
    assert one(listed, value="0.069")["unconfirmed"]
    confirmed = one(listed, value="0.145")
    assert not confirmed["unconfirmed"]
    assert "Chinook Technical Committee (1997)" in confirmed["source"]


def test_marked_fish_released_in_a_selective_fishery():
    recoveries = [*CAUGHT, tag("sport", 3, 90, flag="S"), tag("sport 10", 3, 90)]
    analysis = analyze(recoveries, fishery=[RATES | {"marked_release_rate": 0.1}])
    selective, other = rate(analysis, "WA Area 9 sport"), rate(analysis, "WA Area 10 sport")
    assert (selective["selective_release"], selective["dropoff"]) == approx((10 * 0.2, 100 * 0.05))
    assert (other["selective_release"], other["dropoff"]) == approx((0, 4.5))


def test_sublegal_deaths_from_a_vulnerable_share():
    analysis = analyze(CAUGHT, fishery=[RATES | {"vulnerable_share": 0.8}], cohort=OWN_AGE)
    assert rate(analysis)["sublegal"] == approx(25 * 0.30)


def test_sublegal_deaths_from_a_size_limit():
    lengths = pl.DataFrame({"age": [3], "mean": [70], "sd": [5]})
    analysis = analyze(
        CAUGHT,
        fishery=[RATES | {"size_limit": 65, "smallest_caught": 60}],
        length_at_age=lengths,
        cohort=OWN_AGE,
    )
    # One standard deviation short leaves 0.8413 legal; from one to two holds 0.1359.
    assert rate(analysis)["sublegal"] == approx(100 * 0.1359 / 0.8413 * 0.30, rel=1e-3)


def test_fish_older_than_the_lengths_take_the_oldest_that_applies():
    lengths = pl.DataFrame({"age": [1, 2, 9], "mean": [50, 70, 100], "sd": 5})
    rules = [RATES | {"size_limit": 65, "smallest_caught": 60}]
    analysis = analyze(CAUGHT, fishery=rules, length_at_age=lengths, cohort=OWN_AGE)
    assert rate(analysis)["sublegal"] == approx(100 * 0.1359 / 0.8413 * 0.30, rel=1e-3)


def test_size_limits_need_lengths():
    with pytest.raises(WiretagError, match="size_limit needs length_at_age"):
        analyze(CAUGHT, fishery=[{"size_limit": 65}])
    with pytest.raises(WiretagError, match=r"no length for .* at age 3"):
        analyze(
            CAUGHT,
            fishery=[{"size_limit": 65}],
            length_at_age=pl.DataFrame({"age": [4], "mean": [70], "sd": [5]}),
        )


SUBLEGAL_AT_AGE_2 = [
    RATES | {"vulnerable_share": 1},
    {"ages": 2, "vulnerable_share": 0},
    {"dropoff": 0},
]


def test_shakers_are_hooked_at_the_rate_that_older_ones_are_caught():
    """100 of 700 legal fish are caught, so a seventh of age 2 is hooked; a quarter die."""
    analysis = analyze(CAUGHT, fishery=SUBLEGAL_AT_AGE_2, cohort={"sublegal_method": "brood"})
    available = 1000 / (1 - 0.25 / 7)
    assert one(analysis.cohorts, age=2)["available"] == approx(available)
    assert rate(analysis, "SWVI troll", 2)["sublegal"] == approx(available - 1000)


def test_the_calendar_year_method_links_broods_whatever_their_size():
    releases = [release(), release("630002", 2011, tagged=10_000)]
    analysis = analyze(
        [*CAUGHT, tag("hatchery", 2, 54, "630002", 2011)], releases, fishery=SUBLEGAL_AT_AGE_2
    )
    assert rate(analysis, "SWVI troll", 2, brood_year=2011)["sublegal"] == approx(2)
    assert rate(analysis, age=2, brood_year=2010)["incidental"] == 0


def test_a_failure_to_converge_is_reported():
    analysis = analyze(
        CAUGHT, fishery=SUBLEGAL_AT_AGE_2, cohort={"sublegal_method": "brood", "most_iterations": 2}
    )
    assert findings(analysis)["not_converged"] == 1
    assert rate(analysis)["aeq_er"] is None


def test_non_retention_from_a_ratio():
    rule = RATES | {"vulnerable_share": 0.8, "non_retention_ratio": 0.5, "legal_selectivity": 0.34}
    row = rate(analyze(CAUGHT, fishery=[rule], cohort=OWN_AGE))
    assert row["non_retention_legal"] == approx(100 * 0.5 * 0.34 * 0.25)
    assert row["non_retention_sublegal"] == approx(7.5 * 0.5)
    assert row["incidental"] == approx(5 + 7.5 + 4.25 + 3.75)


def test_non_retention_from_reported_encounters():
    rule = RATES | {"reported_catch": 10_000, "legal_encounters": 2000, "sublegal_encounters": 4000}
    row = rate(analyze(CAUGHT, fishery=[rule]), age=3)
    assert (row["non_retention_legal"], row["non_retention_sublegal"]) == approx(
        (20 * 0.25, 40 * 0.30)
    )
    sized = analyze(CAUGHT, fishery=[*SUBLEGAL_AT_AGE_2, rule], cohort={"sublegal_method": "brood"})
    assert rate(sized, age=2)["non_retention_sublegal"] == approx(40 * 0.30)


def test_size_limits_in_another_unit_are_refused():
    lengths = pl.DataFrame({"age": [2, 3], "mean": [48, 68], "sd": 6})
    with pytest.raises(
        WiretagError, match="is 560, but the means in length_at_age run from 48 to 68"
    ):
        analyze(CAUGHT, fishery=[{"size_limit": 560}], length_at_age=lengths)


def test_a_year_with_only_short_fish_borrows_the_fisherys_rate():
    """One legal fish of age 2 must not stand for a hundred shakers."""
    recoveries = [*CAUGHT, tag("troll", 2, 1), tag("hatchery", 2, 10)]
    analysis = analyze(recoveries, fishery=SUBLEGAL_AT_AGE_2)
    young = one(analysis.cohorts, age=2)["available"]
    rate_over_both_years = 101 / (700 + 0.01 * young)
    assert rate(analysis, "SWVI troll", 2)["sublegal"] == approx(
        young * rate_over_both_years * 0.25
    )


def test_filled_in_unmarked_catch_has_the_same_sublegal_deaths_as_marked():
    recoveries = [
        tag("sport", 2, 5, flag="S"),
        tag("hatchery", 2, 500),
        tag("hatchery", 2, 500, "630002"),
    ]
    analysis = analyze(recoveries, pair(), fishery=SUBLEGAL_AT_AGE_2, cohort=OWN_AGE)
    for mark in ("marked", "unmarked"):
        assert rate(analysis, mark=mark)["sublegal"] == approx(5 / 0.01 * 0.25)
    assert findings(analysis)["sublegal_exceeds_catch"] == 2


def test_a_stock_that_runs_away_leaves_the_others_alone():
    releases = [release(), release("630002", run="1")]
    runaway = [tag("troll", 3, 900, "630002"), tag("hatchery", 3, 100, "630002")]
    rules = [
        *SUBLEGAL_AT_AGE_2,
        {"stock": "spring", "sublegal_release_mortality": 1, "non_retention_ratio": 50},
    ]
    analysis = analyze(
        CAUGHT + runaway, releases, fishery=rules, cohort={"sublegal_method": "brood"}
    )
    assert analysis.groups["status"].to_list() == ["complete", "not_converged"]


def test_a_rule_that_matches_nothing_is_reported():
    analysis = analyze(CAUGHT, fishery=[RATES, {"years": 1950, "dropoff": 0.1}])
    assert one(analysis.findings, code="rule_unmatched")["sample"] == "fishery[2]"
