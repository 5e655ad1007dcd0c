"""The plain estimators, against Hoffmann and Alexandersdottir (2004)."""

from math import sqrt

import numpy as np
import pytest
from pytest import approx

from wiretag import WiretagError, selective

MARKED = (105.01, 132.12)
SALMON_RIVER = {
    "release": 68_234 / 72_236,
    "non-selective": ((7.48, 48.44), (7.48, 48.44)),
    "escapement": ((856.5, 26_591), (611.64, 22_054)),
}


def salmon_river(source):
    return selective.paired_ratio(MARKED, SALMON_RIVER[source], 0.14, paper=True)


@pytest.mark.parametrize(
    ("source", "deaths", "se"),
    # The paper prints 19.53 for the second, which its own formula does not give.
    [("release", 13.89, 1.52), ("non-selective", 14.70, 19.41), ("escapement", 20.59, 6.74)],
)
def test_salmon_river_coho(source, deaths, se):
    estimate = salmon_river(source)
    assert (estimate.value, estimate.se) == approx((deaths, se), abs=0.01)


@pytest.mark.parametrize(
    ("source", "runs", "interval"),
    [
        ("release", "low", (10.86, 27.62)),
        ("escapement", "high", (1.58, 34.06)),
        ("non-selective", None, (-24.12, 53.52)),
    ],
)
def test_table_3(source, runs, interval):
    bound = salmon_river("escapement").value - salmon_river("release").value
    assert bound == approx(6.7, abs=0.05)
    found = selective.mse_interval(salmon_river(source), bound if runs else 0, runs or "either")
    # The paper doubles standard errors that it has already rounded to two places.
    assert found == approx(interval, abs=0.02)


TABLE_4_MARKED = [150, 85, 153, 61.2]
TABLE_4_UNMARKED = [15, 9.85, 195.03, 78.012]


def test_table_4_with_the_release_ratio():
    deaths = [selective.paired_ratio(catch, 1.0, 0.10).value for catch in TABLE_4_MARKED[:2]]
    assert deaths == approx([15, 8.5])
    assert sum(deaths) + 195.03 + 78.012 + 702.108 == approx(998.65)
    assert selective.single_index(85, 0.10).value / 1000 == approx(0.0085)


def test_forward_recovers_the_true_deaths_of_table_4():
    deaths = selective.forward_ratio(TABLE_4_MARKED, [True, True, False, False], 550.8, 1.0, 0.10)
    assert [each.value for each in deaths] == approx(TABLE_4_UNMARKED, rel=1e-12)


def test_forward_with_dropoff_recognition_errors_and_marking_mortality():
    """800 marked and 1,000 unmarked fish; a quarter of each is handled, then a half."""
    marked_left = 800 - 200 * (0.9 + 0.1 * 0.2 + 0.05)
    first, second = selective.forward_ratio(
        [180, marked_left / 2],
        [True, False],
        marked_left * (1 - 0.5 * 1.05),
        1.0,
        0.2,
        dropoff=0.05,
        marked_release_rate=0.1,
        unmarked_retention_rate=0.02,
        delayed_marking_mortality=0.2,
    )
    assert first.value == approx(250 * (0.02 + 0.98 * 0.2 + 0.05))
    assert second.value == approx((1000 - first.value) * 0.5 * 1.05)


def test_total_methods():
    ems = selective.equal_marine_survival((1000, 300), (975.15, 400), 1.0, paper=True)
    assert (ems.value, ems.se) == approx((24.85, sqrt(700)))
    assert selective.equal_marine_survival(1000, 1010, 1.0).value == -10
    assert selective.equal_marine_survival(1000, 975, 1.0).se == approx(sqrt(1000 + 975 + 25))
    eer = selective.equal_exploitation_rate(
        (1000, 40), (1150, 60), (120, 60), (100, 40), paper=True
    )
    # With no other error: U = u * 900 / m - 1030.
    assert (eer.value, eer.se) == approx((50, sqrt(9**2 * 60 + 10.8**2 * 40)))


def test_terminal_method():
    """1,000 of each mark meet a harvest rate of 0.4; a tenth of those released die."""
    assert selective.terminal_harvest(400, 600, 960, 0.1).value == approx(40)


def test_otolith_ratio():
    estimate = selective.double_otolith(100, 60, 50, 0.2, paper=True)
    assert (estimate.value, estimate.se) == approx((24, 24 * sqrt(1 / 60 + 1 / 50)))


def test_default_errors_include_chance():
    assert selective.paired_ratio((300, 900), 1.0, 0.1).se == approx(sqrt(0.01 * (900 + 300) + 30))


def test_return_rates():
    test = selective.return_rate_test((1000, 2000), (900, 1800), 50_000, 50_000)
    se = sqrt((0.02 * 0.98 + 0.018 * 0.982) / 50_000 + 3800 / 50_000**2)
    assert (test.z, test.detectable_difference) == approx((0.002 / se, 2.8016 * se), rel=1e-4)
    assert test.p_value == approx(2 * (1 - 0.9082), abs=1e-3)  # z = 1.33 in a normal table


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((100, 1.0, 1.4), "release_mortality is 1.4"),
        ((-1, 1.0, 0.1), "marked_catch is -1"),
        ((100, (5, 0), 0.1), "marked is 0"),
    ],
)
def test_impossible_numbers_are_refused_by_name(arguments, message):
    with pytest.raises(WiretagError, match=message):
        selective.paired_ratio(*arguments)


def test_a_confidence_in_percent_is_refused():
    with pytest.raises(WiretagError, match="confidence is 95"):
        selective.return_rate_test(10, 20, 1000, 1000, confidence=95)


def test_the_fisheries_may_be_arrays():
    # Table 4's first two fisheries: 1,000 fish of each mark, and a release mortality of 0.1.
    deaths = selective.forward_ratio(np.array([150, 85]), np.array([True, True]), 765, 1.0, 0.1)
    assert [each.value for each in deaths] == approx([15, 9.85])


def test_each_fishery_may_have_its_own_release_mortality():
    # 150 of 1,000 unmarked fish are released and 15 die; then 98.5 of 985, and a fifth die.
    deaths = selective.forward_ratio([150, 85], [True, True], 765, 1.0, [0.1, 0.2])
    assert [each.value for each in deaths] == approx([15, 19.7])
