"""The choice among methods for selective fisheries."""

import re

import numpy as np
import pytest
from made_up import command, one
from pytest import approx

import wiretag
from wiretag.selective.choice import Season


def test_single_index_bias_by_hand():
    advice = wiretag.advise(encounter_rates=[0.5, 0.5], replicates=100).tables["advice"]
    row = one(advice, method="sit")
    # Of 2,000 fish of each mark, 1,000 then 500 marked are landed; 200 then 180 unmarked die.
    assert (row["unmarked_deaths"], row["bias"]) == approx((380, 0.2 * 1500 - 380))


@pytest.mark.parametrize(
    "season",
    [
        {},
        {"encounter_rates": [0.6, 0.6]},
        {"encounter_rates": [0.3, 0.2, 0.3], "non_selective": [2], "release_ratio": 0.8},
    ],
)
def test_formulas_match_simulation(season):
    for row in wiretag.advise(**season).tables["advice"].rows(named=True):
        assert row["bias"] == approx(row["simulated_bias"], abs=4 * row["simulated_bias_se"])
        assert row["mse"] == approx(row["simulated_mse"], rel=0.1)


def test_the_summary_says_when_the_formulas_fail():
    study = wiretag.advise(tags=2000, encounter_rates=[0.6, 0.6], otolith_released=20_000)
    assert "differ from the simulation" in study.summary()[1]


def test_the_slides_small_and_large_cases():
    slides = wiretag.advise(replicates=100).tables["slides"]
    assert one(slides, size="small")["recommended"] == "sit"
    assert one(slides, size="large")["recommended"] == "dot"


@pytest.mark.parametrize(
    ("given", "named"),
    [
        ({"encounter_rates": [1.2]}, "encounter_rates"),
        ({"non_selective": [1, 2]}, "non_selective"),
        ({"replicates": 0}, "replicates"),
    ],
)
def test_impossible_input_is_named(given, named):
    with pytest.raises(wiretag.WiretagError, match=named):
        wiretag.advise(**given)


def test_help_quotes_the_librarys_defaults():
    text = " ".join(command("advise", "--help").stdout.split())
    for name, default in Season().model_dump(exclude={"non_selective"}).items():
        quoted = re.search(rf"--{name.replace('_', '-')} [^[]*\[default: (.*?)\]", text)[1]
        assert list(map(float, quoted.split(","))) == np.atleast_1d(default).tolist(), name


def test_command_and_page(tmp_path, open_page):
    done = command("advise", "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    assert open_page(tmp_path / "report.html").locator("svg.marks").count() >= 2
