"""Expansion, variance and simple rates, against the technical review and hand arithmetic."""

from math import sqrt

import numpy as np
import polars as pl
import pytest
from made_up import analyze, counted, findings, one, rate, release, stratum, tag, tags
from pytest import approx

import wiretag
from wiretag import sampling

TABLE_3_5_GROVERS = {
    1981: (1515, 3.7), 1982: (326, 8.7), 1983: (300, 9.4), 1984: (596, 7.7),
    1985: (1373, 4.7), 1986: (3007, 2.6), 1987: (902, 4.7), 1988: (129, 12.0),
    1989: (299, 9.0), 1990: (1423, 3.7), 1991: (505, 7.8), 1992: (3866, 1.4),
    1993: (4478, 1.3), 1994: (1166, 2.3), 1995: (297, 2.8), 1996: (2414, 1.5),
}  # fmt: skip


def test_grovers_creek_against_table_3_5(grovers_records):
    groups = wiretag.analyze(grovers_records, {"expansion": {"known_totals": True}}).groups
    for brood, (cohort, pse) in TABLE_3_5_GROVERS.items():
        group = one(groups, brood_year=brood)
        assert group["estimated_total"] == approx(cohort, rel=0.006)
        assert 100 * group["estimated_total_se"] / group["estimated_total"] == approx(pse, abs=0.2)


@pytest.mark.parametrize(("total_cv", "pse"), [(0, 28.3), (0.2, 34.2), (0.3, 40.3), (0.4, 47.7)])
def test_ten_tags_at_a_fifth_sampled_against_eq_3_14(total_cv, pse):
    se = sqrt(sampling.expansion_variance(10, 0.2, total_cv))
    assert 100 * se / sampling.expanded_tags(10, 0.2) == approx(pse, abs=0.05)


def test_equations_take_arrays():
    variance = sampling.expansion_variance(np.array([0.0, 10.0, np.nan]), np.array([0.2, 0.5, 0.2]))
    assert variance == approx([0, 20, np.nan], nan_ok=True)


def test_voluntary_returns_by_eq_3_11():
    assert sampling.voluntary_expansion(8, 0.2, 0.25) == approx(8 / 0.4)


def test_simple_rate_and_both_forms_of_its_variance():
    recoveries = tags(4, "troll", 3, 5) + tags(40, "hatchery", 3, 2)
    # F = 20 with variance 80; T = 100 with variance 160.
    row = rate(analyze(recoveries), "SWVI troll", 3)
    assert (row["landed"], row["landed_se"], row["ser"]) == approx((20, sqrt(80), 0.2))
    assert row["ser_se"] == approx(sqrt(0.8**2 * 80 + 0.2**2 * 80) / 100)
    assert row["ser_pse"] == approx(100 * row["ser_se"] / 0.2)
    assert sampling.ser_variance(20, 80, 100, 160) == approx(0.00544)
    paper = rate(analyze(recoveries, expansion={"ser_variance": "paper"}), "SWVI troll", 3)
    assert paper["ser_se"] == approx(sqrt(80 + 0.2**2 * 160) / 100)


@pytest.mark.parametrize("bootstrap", [0, 200])
def test_intervals_stay_within_0_and_1(bootstrap):
    recoveries = [tag("troll", 3, 30), tag("sport", 3, 1.5), tag("hatchery", 3, 3)]
    row = rate(analyze(recoveries, uncertainty={"bootstrap": bootstrap}), "SWVI troll")
    assert row["ser"] + 1.96 * row["ser_se"] > 1
    assert 0 < row["ser_low"] < row["ser"] < row["ser_high"] < 1


def test_a_stratum_shares_the_error_of_its_total():
    together = analyze(tags(10, "spawning", 3, 5, catch_sample_id="A"))
    assert one(together.groups)["estimated_total_pse"] == approx(47.7, abs=0.05)
    apart = analyze(tags(10, "spawning", 3, 5))
    assert one(apart.groups)["estimated_total_se"] ** 2 == approx(10 * (20 * 0.84 + 25 * 0.16))
    known = analyze(tags(10, "spawning", 3, 5), expansion={"known_totals": True})
    assert one(known.groups)["estimated_total_se"] ** 2 == approx(200)


def test_sport_precision_from_a_table_or_a_curve():
    recoveries = tags(10, "sport", 3, 5, catch_sample_id="A")
    assert findings(analyze(recoveries))["sport_precision_left_out"] == 10
    by_table = analyze(
        recoveries, fishery_tables=pl.DataFrame({"fishery": ["WA Area 9 sport"], "total_cv": [0.2]})
    )
    # 1,000 fish lies halfway along the curve on a log scale, where the CV is sqrt(0.4 * 0.1).
    by_curve = analyze(
        recoveries,
        strata=[stratum("sport", 2013, 1000, 200, "A")],
        expansion={"sport_cv_curve": [[100, 0.4], [10_000, 0.1]]},
    )
    for analysis in (by_table, by_curve):
        assert one(analysis.groups)["estimated_total_pse"] == approx(34.2, abs=0.05)
        assert "sport_precision_left_out" not in findings(analysis)


def test_an_estimate_below_one_adds_no_negative_variance():
    assert one(analyze([tag("hatchery", 3, 0.5)]).groups)["estimated_total_se"] == 0


def test_blank_estimates_are_counted_apart_or_filled_on_request():
    recoveries = [
        tag("troll", 3, 3.0),
        tag("sport", 3, None, sample_type="4", catch_sample_id="A"),
        tag("sport", 3, 0, sample_type="5"),
        tag("sport", 3, None, sample_type="5"),
    ]
    strata = [stratum("sport", 2013, 100, 25, "A", number_recovered_decoded=1)]
    apart = analyze(recoveries, strata=strata)
    assert counted(apart) == {"used": 1, "no_estimate": 1, "sample_type_5": 2}
    row = rate(apart, "WA Area 9 sport")
    assert (row["landed"], row["recoveries"], row["unexpanded_tags"]) == (None, 0, 1)
    for option, total in [("apart", 3), ("one", 4), ("catch_sample", 7)]:
        analysis = analyze(recoveries, strata=strata, expansion={"blank_estimates": option})
        assert one(analysis.groups)["estimated_total"] == total


def test_an_awareness_factor_expands_voluntary_returns_that_have_no_estimate():
    recoveries = [
        *tags(2, "sport", 3, None, sample_type="2", catch_sample_id="A"),
        tag("sport", 3, None, sample_type="3"),
        tag("sport", 3, 7, sample_type="2"),
    ]
    analysis = analyze(
        recoveries,
        strata=[stratum("sport", 2013, 100, 20, "A")],
        fishery=[{"gear": "sport", "awareness": 0.25}],
    )
    assert rate(analysis)["landed"] == approx(2 / 0.4 + 4 + 7)


def test_the_error_of_an_awareness_factor_is_shared():
    recoveries = tags(10, "sport", 3, 5, sample_type="6", catch_sample_id="A")
    analysis = analyze(recoveries, expansion={"awareness_cv": 0.3})
    assert one(analysis.groups)["estimated_total_pse"] == approx(40.3, abs=0.05)


def test_a_sampled_fishery_without_tags_has_an_upper_limit():
    analysis = analyze(tags(100, "hatchery", 3), strata=[stratum("troll", 2013, 1000, 200)])
    row = rate(analysis, "SWVI troll", 3)
    most = np.log(0.025) / np.log(0.8)
    assert (row["recoveries"], row["ser"], row["ser_low"]) == (0, 0, 0)
    assert row["ser_high"] == approx(most / (100 + most))


def test_averages_are_over_complete_broods_as_in_table_3_3():
    releases = [release(), release("630011", 2011), release("630012", 2012)]
    recoveries = [
        *tags(5, "troll", 3, 2),
        *tags(90, "hatchery", 3),
        *tags(100, "hatchery", 3, code="630011", brood=2011),
        *tags(50, "troll", 3, code="630012", brood=2012),
        *tags(50, "hatchery", 3, code="630012", brood=2012),
    ]
    analysis = analyze(recoveries, releases, cohort={"last_run_year": 2016})
    row = one(analysis.tables["averages"], fishery="SWVI troll")
    assert (row["broods"], row["complete_broods"]) == (1, 2)
    assert (row["ser"], row["ser_all_broods"]) == approx((0.10, 0.05))
    assert one(analysis.tables["precision"], ser_class=">5%")["ser_pse"] == approx(
        100 * 0.9 * sqrt(10) / 10
    )


@pytest.mark.parametrize(
    ("function", "arguments", "name"),
    [
        ("expanded_tags", (10, 0), "sample_rate is 0"),
        ("expansion_variance", (10, 20), "sample_rate is 20"),
        ("expansion_variance", (10, 0.2, 30), "total_cv is 30"),
        ("expected_cv", (100, np.array([0.2, np.nan, 20])), "sample_rate is 20"),
        ("corrected_ser", (0.3, 20), "unsampled_share is 20"),
        ("unsampled_bias", (1,), "unsampled_share is 1"),
        ("hidden_tags", (100, 0.5, 5), "tag_rate is 5"),
    ],
)
def test_a_percentage_in_place_of_a_rate_is_refused(function, arguments, name):
    with pytest.raises(wiretag.WiretagError, match=f"^{name}, but must be"):
        getattr(sampling, function)(*arguments)
