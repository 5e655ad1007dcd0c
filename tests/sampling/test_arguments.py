"""Each argument of each public equation is refused, by name, when it cannot be right."""

import inspect
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from made_up import analyze, one, rate, stratum, tag, tags
from pytest import approx

from wiretag import WiretagError, cohort, sampling, selective, simulation

# A good value, and the values that are out of range for such an argument.
FISH = (100, [-1])
SOME_FISH = (100, [-1, 0])
TOTAL = (1000, [-1, 50])
RELEASE = (50_000, [-1, 0, 50])
RATIO = (1.2, [-1])
RATE = (0.2, [-0.1, 35])
ABOVE_ZERO = (0.2, [-0.1, 0, 35])
BELOW_ONE = (0.2, [-0.1, 1, 35])
SWITCH = (False, [2])
# In the order of each function's arguments.
TAKE_ARRAYS = {
    sampling.expanded_tags: [FISH, ABOVE_ZERO],
    sampling.expansion_variance: [FISH, ABOVE_ZERO, RATE],
    sampling.voluntary_expansion: [FISH, RATE, RATE],
    sampling.ser_variance: [FISH, FISH, TOTAL, TOTAL, SWITCH],
    sampling.expected_cv: [FISH, ABOVE_ZERO, RATE, RATE],
    sampling.unsampled_bias: [BELOW_ONE],
    sampling.corrected_ser: [RATE, RATE],
    sampling.hidden_tags: [FISH, RATE, RATE],
    sampling.mean_squared_error: [FISH, (-3, [])],
    cohort.deaths_from_juveniles: [RATE, FISH],
    simulation.recognition_adjustment: [RATIO, RATE, RATE],
}
TAKE_LISTS = {
    simulation.corrected_rates: [BELOW_ONE, RATE],
    cohort.reconstruct_cohort: [FISH, FISH, FISH, BELOW_ONE, BELOW_ONE],
}
TAKE_NUMBERS = {
    selective.paired_ratio: [FISH, RATIO, RATE, SWITCH],
    selective.single_index: [FISH, RATE, SWITCH],
    selective.double_otolith: [FISH, FISH, SOME_FISH, RATE, SWITCH],
    selective.equal_marine_survival: [FISH, FISH, RATIO, SWITCH],
    selective.equal_exploitation_rate: [TOTAL, TOTAL, FISH, SOME_FISH, SWITCH],
    selective.terminal_harvest: [FISH, SOME_FISH, FISH, RATE, SWITCH],
    selective.forward_ratio: [
        *[([100, 50], [[100, -1], [100], [], 100]), ([True, False], [["yes", "no"], [1, 2], True])],
        *[SOME_FISH, RATIO, RATE, RATE, BELOW_ONE, RATE, BELOW_ONE, SWITCH],
    ],
    selective.mse_interval: [
        (
            selective.Estimate(14, 2),
            [14, selective.Estimate(14, -2), selective.Estimate(np.nan, 2)],
        ),
        *[FISH, ("low", ["under"]), (2, [-2, 0])],
    ],
    selective.return_rate_test: [FISH, SOME_FISH, RELEASE, RELEASE, (0.9, [0, 1, 95])],
}
EQUATIONS = {
    function: dict(zip(inspect.signature(function).parameters, kinds, strict=True))
    for function, kinds in (TAKE_ARRAYS | TAKE_LISTS | TAKE_NUMBERS).items()
}
NEVER = [np.nan, np.inf, -np.inf, "0.2", "a fifth", None, 1j, ["0.2", "0.3"], [[0.2], [0.2, 0.3]]]


def call(function, **changed):
    return function(**{name: good for name, (good, _) in EQUATIONS[function].items()} | changed)


def numeric(function):
    return [name for name in EQUATIONS[function] if name != "paper"]


def test_no_public_equation_is_left_out():
    public = {getattr(p, name) for p in (sampling, selective, cohort) for name in p.__all__}
    assert set(filter(inspect.isfunction, public)) <= set(EQUATIONS)


@pytest.mark.parametrize(
    ("function", "name"),
    [(function, name) for function in EQUATIONS for name in EQUATIONS[function]],
)
def test_a_value_that_cannot_be_right_is_refused_by_name(function, name):
    call(function)
    for value in [*EQUATIONS[function][name][1], *NEVER]:
        with pytest.raises(WiretagError, match=rf"\b{name}\b") as refusal:
            call(function, **{name: value})
        assert "must" in str(refusal.value)


@pytest.mark.parametrize("function", [*TAKE_ARRAYS, *TAKE_LISTS])
def test_arrays_are_checked_throughout_and_must_be_of_one_length(function):
    first, *others = numeric(function)
    good = {name: EQUATIONS[function][name][0] for name in numeric(function)}
    for name in good:
        for value in [*EQUATIONS[function][name][1], np.inf]:
            with pytest.raises(
                WiretagError, match=rf"\b{name}\b.* is {value}\b|{name} is {value},"
            ):
                call(function, **{name: np.array([good[name], value])})
    for name in others:
        with pytest.raises(WiretagError, match=f"{first} has 2 values and {name} has 3 values"):
            call(function, **{first: [good[first]] * 2, name: [good[name]] * 3})


@pytest.mark.parametrize("function", TAKE_ARRAYS)
@pytest.mark.parametrize("kind", [list, np.array, pl.Series, pd.Series])
def test_a_gap_in_an_array_is_a_gap_in_the_result(function, kind):
    for name in numeric(function):
        found = call(function, **{name: kind([float(EQUATIONS[function][name][0]), np.nan])})
        assert np.isnan(np.asarray(found)).tolist() == [False, True]


@pytest.mark.parametrize("function", TAKE_NUMBERS)
def test_an_estimator_takes_no_array_for_a_number(function):
    for name, (good, _) in EQUATIONS[function].items():
        if isinstance(good, int | float):
            with pytest.raises(WiretagError, match=rf"\b{name}\b"):
                call(function, **{name: np.array([good] * 3)})


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (
            sampling.corrected_ser,
            (35, 0.2),
            "biased_ser is 35, but must be a fraction from 0 to 1. "
            "If it is a percentage, divide it by 100.",
        ),
        (sampling.voluntary_expansion, (10, 0.2, -1), "awareness is -1, but must be a fraction"),
        (sampling.voluntary_expansion, (10, 0, 0), "sample_rate + awareness is 0, but"),
        (sampling.expanded_tags, (10, 1.0000001), "sample_rate is 1.0000001, but"),
        (sampling.expanded_tags, ("10", 0.2), "tags is '10', but must be a finite number"),
        (sampling.ser_variance, (100, 160, 20, 80), "catch is 100, but must be at most total"),
        (simulation.recognition_adjustment, (1, 0, 1), "(1 - unmarked_recognition) is 0, but"),
        (simulation.corrected_rates, ([0.6, 0.5], 1), "encounter_rates add up to 1.1, but"),
        (simulation.corrected_rates, ([0.2], [1, 0.14]), "encounter_rates is [0.2], but"),
        (simulation.corrected_rates, ([[0.2], [0.2]], 1), "encounter_rates is [[0.2], [0.2]], but"),
        (simulation.corrected_rates, ([], []), "encounter_rates is [], but"),
        (simulation.corrected_rates, ([0.2, 0.2], [1, np.nan]), "per_encounter is nan, but"),
        (cohort.reconstruct_cohort, ([1, np.nan], 0, 5, 0.2), "preterminal_deaths is nan, but"),
        (cohort.reconstruct_cohort, (1, 0, [[5, 5]], 0.2), "escapement has the shape (1, 2), but"),
        (cohort.reconstruct_cohort, (1, 0, [], 0.2), "escapement has the shape (0,), but"),
        (selective.single_index, ((100, -4), 0.1), "the variance of marked_catch is -4, but"),
        (selective.single_index, ((1, 2, 3), 0.1), "marked_catch is (1, 2, 3), but"),
        (selective.paired_ratio, (100, (1, 2, 3), 0.1), "unmarked_ratio is (1, 2, 3), but"),
    ],
)
def test_the_message_gives_the_argument_its_value_and_what_is_allowed(function, arguments, message):
    with pytest.raises(WiretagError, match=re.escape(message)):
        function(*arguments)


def test_the_papers_variance_needs_the_catch_but_not_its_variance_to_be_part_of_the_total():
    assert sampling.ser_variance(20, 80, 100, 0, paper=True) == approx(80 / 100**2)
    for catch in (100, np.array([10, 100])):
        with pytest.raises(WiretagError, match="catch is 100, but must be at most total"):
            sampling.ser_variance(catch, 160, 20, 80, paper=True)


def test_rounding_does_not_make_a_part_larger_than_its_whole():
    assert 0.1 + 0.2 > 0.3
    assert sampling.ser_variance(0.1 + 0.2, 0.1 + 0.2, 0.3, 0.3) == approx(0)
    assert sampling.corrected_ser((0.1 + 0.2) / 0.3, 0.2) == approx(0.8)


def test_whole_numbers_do_not_overflow():
    assert sampling.mean_squared_error(0, np.array([50_000], np.int32)).tolist() == [2.5e9]


@pytest.mark.parametrize("kind", [pl.Series, pd.Series])
def test_a_tables_column_comes_back_as_a_column(kind):
    found = sampling.expanded_tags(kind([10, 20]), 0.2)
    assert (type(found), found.to_list()) == (kind, [50, 100])


def test_an_agencys_awareness_factor_above_one_does_not_stop_an_analysis():
    analysis = analyze(
        [tag("sport", 3, None, sample_type="2", catch_sample_id="A")],
        strata=[stratum("sport", 2013, None, None, "A", awareness_factor=1.25)],
        expansion={"blank_estimates": "catch_sample"},
    )
    assert one(analysis.groups)["estimated_total"] == approx(1 / 1.25)


def test_a_rate_that_is_left_empty_does_not_stop_the_papers_variance():
    recoveries = [*tags(4, "troll", 3, 5), *tags(40, "hatchery", 3, None)]
    assert rate(analyze(recoveries, expansion={"ser_variance": "paper"}))["ser_se"] is None
