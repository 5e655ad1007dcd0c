"""Intervals against the known truth of synthetic records."""

from dataclasses import replace

import polars as pl
import pytest

import wiretag
from wiretag.simulation.synthetic import demo_hatchery, simulate_records

BROODS = range(1901, 2191)
# With 290 broods, true coverage of 95% falls outside these limits about once in a thousand.
COVERED = pytest.approx(0.95, abs=0.04)


@pytest.fixture(scope="module")
def world():
    hatchery = replace(demo_hatchery(), broods=BROODS, last_run_year=2200, brood_variation=0.2)
    records = simulate_records(hatchery, seed=7)
    return records.truth, wiretag.read(list(records.files.values()))


def run(records, **settings):
    return wiretag.analyze(records, {"expansion": {"known_totals": True}} | settings)


def coverage(estimates, truth, name):
    both = estimates.join(truth, on=[column for column in truth.columns if column != "true"])
    assert both.height >= len(BROODS)
    return both.select(pl.col("true").is_between(f"{name}_low", f"{name}_high").mean()).item()


@pytest.mark.parametrize("mark", ["marked", "unmarked"])
def test_simple_rates(world, mark):
    truth, records = world
    caught = pl.col("fish").filter(~pl.col("place").is_in(["Hatchery", "Spawning ground"]))
    true = (
        truth.filter(fate="landed", mark=mark)
        .group_by("brood_year", "mark")
        .agg(true=caught.sum() / pl.col("fish").sum())
    )
    assert coverage(run(records).groups, true, "ser") == COVERED


def test_unmarked_deaths_need_the_terms_that_the_paper_leaves_out(world):
    truth, records = world
    unseen = truth.filter(pl.col("fate") != "landed", mark="unmarked", place="WA Area 9 sport")
    true = unseen.group_by("brood_year").agg(true=pl.col("fish").sum())
    full, paper = (
        run(records, selective={"standard_errors": form}).dit.filter(fishery="all")
        for form in ("full", "paper")
    )
    for method in ("forward", "ems"):
        assert coverage(full.filter(method=method), true, "unmarked_deaths") == COVERED
    assert coverage(paper.filter(method="forward"), true, "unmarked_deaths") < 0.8
