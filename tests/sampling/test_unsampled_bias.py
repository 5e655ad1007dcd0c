"""The technical review's examples of unsampled catch, section 3.5.1."""

import numpy as np
from made_up import (
    analyze,
    findings,
    rate,
    tag,
)
from pytest import approx

from wiretag import sampling

TROLL = "SWVI troll"


def test_table_3_6():
    shares = np.array([5, 10, 20, 30, 40, 50, 60, 70]) / 100
    printed = [5, 11, 25, 43, 67, 100, 150, 233]
    assert np.round(100 * sampling.unsampled_bias(shares)).tolist() == printed


def test_table_3_7():
    recovered = np.array([63, 4, 109, 1, 6, 42, 43])
    printed = [10.0, 0.6, 17.4, 0.2, 1.0, 6.6, 6.9]
    # The table prints whole fish, but its rates come from the fractions behind them.
    assert 100 * sampling.corrected_ser(recovered / 603, 0.04) == approx(printed, abs=0.1)


def test_skagit_tags():
    assert sampling.hidden_tags(1225, 0.10, 0.205) == approx(25.1, abs=0.05)
    unrounded = sampling.hidden_tags(1225, 210_588 / (210_588 + 1_808_109), 43_347 / 210_588)
    assert unrounded == approx(26.3, abs=0.05)


def test_skagit_through_an_analysis():
    stated = {"fishery": "Puget Sound freshwater sport", "year": 2013, "tag_code": "630001"}
    stated |= {"catch": 1225, "mark_rate": 0.10, "tag_rate": 0.205}
    rows = [tag("troll", 3, 109), tag("sport", 3, 159), tag("hatchery", 3, 335)]
    analysis = analyze(rows, unsampled=[stated])
    river = rate(analysis, stated["fishery"])
    assert (river["landed"], river["imputed"]) == (0, approx(25.1, abs=0.05))
    assert river["ser"] == approx(0.04, abs=0.0005)
    assert rate(analysis, TROLL)["ser"] == approx(0.174, abs=0.0005)
    assert "unsampled_imputed" in findings(analysis)
