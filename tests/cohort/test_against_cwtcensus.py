"""The public API reproduces cwtCensus 0.1.0, given settings that mirror its conventions."""

import cwtcensus
import numpy as np
import polars as pl
import pytest
from made_up import one
from pytest import approx

import wiretag
from wiretag.analysis.solving import make_noise


@pytest.fixture(scope="module")
def peer(shared):
    return {side: cwtcensus.load(shared / "peers/cwtcensus" / side) for side in ("input", "output")}


def run(peer, birth_month, **settings):
    mirrored = cwtcensus.mirror_settings(peer["input"], birth_month)
    return wiretag.analyze(cwtcensus.as_rmis(peer["input"]), mirrored | settings)


def compare(theirs, ours, key, columns):
    both = theirs.join(ours, on=key, how="left", suffix="_ours")
    for their_name, our_name in columns.items():
        ours_here = both[our_name + "_ours" * (our_name in theirs.columns)]
        assert ours_here.to_list() == approx(both[their_name].to_list(), rel=1e-6, abs=1e-9), (
            our_name
        )


@pytest.mark.parametrize("birth_month", [4, 6, 8, 9])
def test_monthly_cohorts_and_rates_by_age(peer, birth_month):
    analysis = run(peer, birth_month)
    monthly, by_age = (
        peer["output"][name].filter(birth_month=birth_month)
        for name in ("point_monthly", "point_by_age")
    )
    compare(
        monthly,
        analysis.tables["steps"],
        ["brood_year", "age", "month"],
        {
            "ocean_abundance": "abundance",
            "impact": "preterminal_deaths",
            "maturation": "terminal_run",
            "natural_mort": "natural_deaths",
        },
    )
    compare(
        by_age,
        analysis.cohorts,
        ["brood_year", "age"],
        {"maturation_rate": "maturation_rate", "impact_rate": "preterminal_er"},
    )


@pytest.mark.parametrize(
    ("birth_month", "usual"), [(9, [0.193, 0.380, 0.432]), (4, [0.171, 0.240, 0.376])]
)
def test_the_usual_spawner_reduction_rate(peer, birth_month, usual):
    assert run(peer, birth_month).groups["spawner_reduction_rate"].to_list() == approx(
        usual, abs=5e-4
    )


def test_standard_errors_against_the_exact_bootstrap_variance(peer):
    """cwtCensus's brood 2007 in June of age 3 has an exact standard deviation of 274.6."""
    where = {"brood_year": 2007, "age": 3, "month": 6}
    assert one(run(peer, 4).tables["steps"], **where)["abundance_se"] == approx(274.6, abs=0.05)
    analysis = run(peer, 4, uncertainty={"bootstrap": 4000})
    drawn = one(analysis.tables["steps"], **where)
    assert drawn["abundance_se"] == approx(274.6, rel=0.05)
    # Its limits are the percentiles of the draws. Ours begin there, and allow for natural deaths.
    model = analysis.solve(drawn["stock"]).model
    abundance = model.solve(make_noise(analysis.settings)).solution.cohorts.abundance
    draws = abundance.values[abs(abundance.point - drawn["abundance"]).argmin(), 1:]
    theirs = one(peer["output"]["bootstrap_monthly"], quantity="ocean_abundance", **where)
    limits = theirs["CrI_low"], theirs["CrI_high"]
    assert np.quantile(draws, [0.025, 0.975]) == approx(limits, rel=0.01)
    assert drawn["abundance_low"] < limits[0] < limits[1] < drawn["abundance_high"]


def test_december_catch_is_not_lost(peer):
    releases, recoveries = cwtcensus.as_rmis(peer["input"])
    extra = (
        recoveries.filter(fishery=10)
        .head(1)
        .with_columns(recovery_date=pl.col("run_year") * 100 + 12)
    )
    steps = wiretag.analyze(
        [releases, pl.concat([recoveries, extra])], cwtcensus.mirror_settings(peer["input"], 4)
    ).tables["steps"]
    assert steps.filter(month=12)["preterminal_deaths"].sum() > extra["number_cwt_estimated"][0]
