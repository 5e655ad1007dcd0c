"""A small, seeded run of the calibration study, and the scoring behind it."""

from dataclasses import replace
from unittest import mock

import polars as pl
import pytest
from made_up import command, one
from pytest import approx

import wiretag
from wiretag.validation import trials as scores
from wiretag.validation.cases import BASE, CASES

RATES = ["ser", "er", "cohort_er", "aeq_er", "per_release_er", "cyer", "survival"]
METHODS = ["forward", "pr_release", "pr_nonselective", "terminal", "ems", "eer", "sit", "dot"]
WITH_BIAS = ["pr_release with bias", "pr_escapement with bias"]


@pytest.fixture(scope="module")
def met():
    cases = ["base", "one_selective", "terminal_selective", "no_partner"]
    return wiretag.calibrate(cases, replicates=250)


def pooled(bands):
    """Coverage over all the cases, since one case alone has few broods here."""
    return bands.select(pl.col("coverage").dot("trials") / pl.col("trials").sum()).item()


@pytest.mark.calibration
@pytest.mark.parametrize("estimate", RATES + METHODS)
def test_intervals_cover_the_truth(met, estimate):
    bands = met.tables["by_band"].filter("met", estimate=estimate)
    dense = bands.filter(~pl.col("band").is_in(scores.SPARSE_BANDS))
    assert dense["trials"].sum() > 300
    assert 0.93 <= pooled(dense) <= 0.97


@pytest.mark.calibration
@pytest.mark.parametrize("estimate", RATES[:5])
def test_every_band_of_the_exploitation_rates_meets_its_target(met, estimate):
    verdicts = met.tables["by_band"].filter(case="base", estimate=estimate)["verdict"]
    assert verdicts.to_list() == ["ok"] * 2 * len(scores.BANDS)


@pytest.mark.calibration
@pytest.mark.parametrize("estimate", WITH_BIAS)
def test_intervals_that_allow_for_bias(met, estimate):
    assert pooled(met.tables["by_band"].filter(estimate=estimate)) >= 0.93


@pytest.mark.calibration
def test_sparse_cells(met):
    sparse = met.tables["by_band"].filter("met", pl.col("band").is_in(scores.SPARSE_BANDS))
    for estimate in ("aeq_er", "forward", "stray_rate", "maturation_rate", "terminal_harvest_rate"):
        assert pooled(sparse.filter(estimate=estimate)) >= 0.93, estimate


@pytest.mark.calibration
def test_rates_are_unbiased_and_narrow_with_the_root_of_the_tags(met):
    rows = met.tables["by_size"].filter(case="base", estimate="ser", mark="marked", species="coho")
    assert rows["size"].to_list() == ["small", "usual", "large"]
    assert rows["bias"].abs().max() < 0.03
    assert rows["width"][0] / rows["width"][1] == approx(8**0.5, rel=0.15)


@pytest.mark.calibration
def test_the_standard_errors_of_the_paper_cover_too_rarely():
    paper = replace(BASE, settings=lambda given: given["selective"].update(standard_errors="paper"))
    with mock.patch.dict(CASES, base=paper):
        bands = wiretag.calibrate("base", replicates=40).tables["by_band"]
    assert one(bands, estimate="forward", band="50 or more")["verdict"] == "low"


@pytest.mark.calibration
def test_broken_assumptions_give_the_bias_that_arithmetic_foretells():
    cases = ["unsampled_catch", "unsampled_strays", "natural_mortality", "delayed_*"]
    found = wiretag.calibrate(cases, replicates=160).tables["by_size"]
    large = found.filter(species="coho", size="large")
    assert not found["met"].any()

    def bias(case, estimate, mark="marked"):
        return one(large, case=case, estimate=estimate, mark=mark)["bias"]

    assert bias("unsampled_catch", "landed") == approx(-0.2, abs=0.05)
    assert bias("unsampled_strays", "escapement") == approx(-0.08, abs=0.01)
    assert bias("natural_mortality", "survival") == approx(0.812 / (1 - 0.188 / 0.75) - 1, abs=0.02)
    assert bias("delayed_marking_mortality", "forward", "unmarked") == approx(-0.1, abs=0.05)


@pytest.mark.calibration
def test_every_case_runs_and_the_command_reports_them(tmp_path, open_page):
    done = command("calibrate", "--replicates", 10, "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    assert "covered the truth in" in done.stdout
    assert set(pl.read_csv(tmp_path / "by_size.csv")["case"]) == set(CASES)
    page = open_page(tmp_path / "report.html")
    assert page.locator(".chart svg").count() == 2


def scored(truths, low, high, tags=30, estimate="ser"):
    trials = pl.DataFrame({"truth": truths}, {"truth": pl.Float64}).with_columns(
        stock=pl.lit("Synthetic usual coho 0"),
        mark=pl.lit("marked"),
        estimate=pl.lit(estimate),
        value=pl.lit(50.0),
        low=pl.lit(low, pl.Float64),
        high=pl.lit(high, pl.Float64),
        expected_tags=tags,
    )
    tallies = scores.tally(trials.with_row_index("brood"), pl.col("brood"))
    return one(scores.judge(scores.summarise(BASE, tallies, ["band"])))


def test_scores_by_hand():
    row = scored(list(range(1, 101)) * 10, 3, 97)
    assert (row["band"], row["trials"], row["verdict"]) == ("20 to 50", 1000, "ok")
    assert (row["coverage"], row["too_high"]) == approx((0.95, 0.02))
    assert row["coverage_se"] == approx((0.95 * 0.05 / 1000) ** 0.5)
    assert (row["bias"], row["width"]) == approx((50 / 50.5 - 1, 94 / 50.5))


@pytest.mark.parametrize(
    ("limits", "more", "verdict"),
    [
        ((6, 95), {}, "low"),
        ((0, 100), {}, "high"),
        ((0, None), {}, "low"),
        ((0, 100), {"tags": 4.9}, "ok"),
        ((6, 95), {"tags": 4.9}, "low"),
        ((0, 100), {"estimate": "pr_release with bias"}, "ok"),
        ((6, 95), {"estimate": "pr_escapement"}, None),
    ],
)
def test_verdicts(limits, more, verdict):
    assert scored(list(range(1, 101)) * 10, *limits, **more)["verdict"] == verdict


def test_bad_requests_are_refused():
    with pytest.raises(wiretag.WiretagError, match="nothing is called 'bass'"):
        wiretag.calibrate("bass")
    with pytest.raises(wiretag.WiretagError, match="replicates must be from 10 to"):
        wiretag.calibrate(replicates=2)
