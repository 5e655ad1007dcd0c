"""The virtual coast does what its file says, and keeps true books."""

import numpy as np
import polars as pl
import pytest
from made_up import command, one
from polars.testing import assert_frame_equal
from pytest import approx

import wiretag

STOCK = {
    "name": "Test",
    "species": "coho",
    "marked": 1_000_000,
    "unmarked": 1_000_000,
    "survival": 0.5,
    "natural_mortality": 0.2,
    "maturation": 1.0,
}
TROLL = {
    "name": "troll",
    "species": "coho",
    "code": 10,
    "location": "3M324",
    "month": 6,
    "encounter_rate": 0.1,
}
SPORT = TROLL | {
    "name": "sport",
    "code": 40,
    "month": 8,
    "encounter_rate": 0.3,
    "selective": True,
    "release_mortality": 0.2,
}
SMALL = {"marked": 4000, "unmarked": 4000}
COHORT = ["stock", "brood_year", "mark"]


def coast(*fisheries, stock=None, **others):
    values = {"broods": 2010, "stock": [STOCK | (stock or {})], "fishery": fisheries}
    return wiretag.generate(values | {"hatchery": {"sample_rate": 0.01}} | others)


def true(made, fishery, mark):
    return one(made.truth["exploitation"], age="all", fishery=fishery, mark=mark)


def test_every_fish_has_one_fate():
    ages = wiretag.generate().truth["cohorts"]
    staying = pl.col("abundance").shift(-1, fill_value=0).over(COHORT)
    fates = ["natural_deaths", "preterminal_deaths", "terminal_deaths", "escapement"]
    assert ages["abundance"].sum() > 50_000
    assert ages.select(pl.sum_horizontal(fates) + staying).to_series().equals(ages["abundance"])


def test_fisheries_take_their_rates_in_order_of_month():
    sport = SPORT | {"dropoff": 0.1, "marked_release_rate": 0.1, "unmarked_retention_rate": 0.05}
    made = coast(sport, TROLL, delayed_marking_mortality=0.25)
    # 1,000,000 x 0.5 x 0.8 unmarked fish meet the troll, 360,000 the sport, which handles 108,000.
    assert true(made, "troll", "unmarked")["landed"] == approx(40_000, rel=0.02)
    unmarked, marked = (true(made, "sport", mark) for mark in ("unmarked", "marked"))
    assert unmarked["landed"] == approx(5_400, rel=0.05)
    assert unmarked["selective_release"] == approx(102_600 * 0.2, rel=0.03)
    assert unmarked["dropoff"] == approx(10_800, rel=0.04)
    assert marked["landed"] == approx(0.75 * 108_000 * 0.9, rel=0.02)
    assert one(made.truth["dit"], fishery="all")["unmarked_deaths"] == approx(31_320, rel=0.03)


def test_sub_groups_meet_their_own_fisheries():
    apart = [
        {"share": 0.25, "exposure": {"troll": 4, "sport": 0}},
        {"share": 0.75, "exposure": {"troll": 0}},
    ]
    made = coast(TROLL, SPORT, stock={"subgroup": apart})
    assert true(made, "troll", "marked")["landed"] == approx(100_000 * 0.4, rel=0.02)
    assert true(made, "sport", "marked")["landed"] == approx(300_000 * 0.3, rel=0.02)


def test_maturation_strays_and_adult_equivalents():
    life = {"natural_mortality": [0.4, 0.3, 0.2], "maturation": [0.1, 0.5, 1], "stray_rate": 0.2}
    made = coast(stock={"species": "chinook"} | life, spawning_ground={"sample_rate": 0.01})
    ages = made.truth["cohorts"].filter(mark="marked")
    assert ages["age"].to_list() == [2, 3, 4]
    assert ages["escapement"].to_list() == approx([30_000, 94_500, 75_600], rel=0.02)
    assert ages["aeq"].to_list() == approx([0.1 + 0.9 * 0.7 * 0.9, 0.5 + 0.5 * 0.8, 1], abs=0.003)
    assert one(made.truth["groups"], mark="marked")["stray_rate"] == approx(0.2, abs=0.005)


def test_a_census_is_analysed_to_the_truth():
    made = coast(TROLL, SPORT, stock=SMALL | {"stray_rate": 0.1}, hatchery={}, broods="2010-2012")
    found = wiretag.analyze(made.records, made.settings).exploitation
    key = [*COHORT, "age", "fishery"]
    assert_frame_equal(
        found.select(*key, "landed", "ser"),
        made.truth["exploitation"].select(*key, "landed", "ser"),
        check_dtypes=False,
        check_row_order=False,
    )


def test_visual_sampling_misses_unmarked_fish():
    made = coast(TROLL | {"visual": True}, stock=SMALL)
    caught = made.records["recoveries"].filter(fishery=10)
    assert caught["tag_code"].value_counts().rows() == [
        ("SY1-2010M", true(made, "troll", "marked")["landed"])
    ]
    assert true(made, "troll", "unmarked")["landed"] > 100


def test_sampling_flaws_come_at_their_rates():
    flaws = {"strata": 4, "sample_rate": 0.5, "unsampled": 0.3, "lost_heads": 0.2, "lost_tags": 0.1}
    made = coast(TROLL | flaws | {"total_cv": 0.2}, stock=SMALL, broods="1900-2099")
    strata, heads = (made.records[n].filter(fishery=10) for n in ("catch_sample", "recoveries"))
    unsampled = strata.filter(number_sampled=0)
    assert unsampled.height / strata.height == approx(0.3, abs=0.05)
    assert heads.join(unsampled, on="catch_sample_id").is_empty()
    shares = dict(heads["tag_status"].value_counts(normalize=True).rows())
    assert shares == approx({"1": 0.72, "3": 0.08, "8": 0.2}, abs=0.01)
    assert heads.filter(pl.col("tag_status") != "1")["tag_code"].count() == 0
    # A week has a quarter of 20,000 other fish and of 320 tagged ones.
    assert strata["number_caught"].mean() == approx(5_080, rel=0.03)
    assert strata["number_caught"].std() == approx(0.2 * 5_080, rel=0.1)
    landed = made.truth["exploitation"].filter(age="all", fishery="troll")["landed"].sum()
    assert heads["number_cwt_estimated"].sum() == approx(0.7 * landed, rel=0.08)


def test_an_audit_finds_no_fault_in_the_records():
    study = wiretag.audit(wiretag.generate().records.values())
    assert one(study.tables["factor_agreement"], reporting_agency="all")["share_agreeing"] == 1
    assert study.tables["without_stratum"].is_empty()


def test_the_default_coast_needs_no_settings_but_the_preset():
    made = wiretag.generate()
    plain, matched = (
        wiretag.analyze(made.records.values(), settings).groups.sort("tag_codes")["aeq_er"]
        for settings in ({"preset": "fram-2021"}, made.settings)
    )
    np.testing.assert_allclose(plain, matched)


def test_unmarked_fish_without_tags_leave_no_record():
    made = coast(TROLL, stock=SMALL | {"double_index": False})
    assert made.records["releases"]["related_group_id"].to_list() == [None]
    assert set(made.records["recoveries"]["tag_code"]) == {"SY1-2010M"}
    assert true(made, "troll", "unmarked")["landed"] > 100


def test_a_seed_fixes_everything():
    first, again, other = (wiretag.generate(seed=seed) for seed in (5, 5, 6))
    for name, table in (first.records | first.truth).items():
        assert_frame_equal(table, (again.records | again.truth)[name])
    assert not first.truth["groups"].equals(other.truth["groups"])


def test_the_written_coast_can_be_analysed_with_its_settings(tmp_path):
    assert command("init", cwd=tmp_path).returncode == 0
    assert command("generate", "coast.toml", "--out", "made", cwd=tmp_path).returncode == 0
    folder = tmp_path / "made"
    analysis = wiretag.analyze(folder, folder / "synthetic-settings.toml")
    assert "file_skipped" not in analysis.findings["code"]
    truth = pl.read_csv(folder / "true_groups.csv")
    both = analysis.groups.join(truth, on=COHORT, suffix="_true")
    assert both.height == 2 * 2 * 9
    assert both["recruits"].sum() == approx(both["recruits_true"].sum(), rel=0.05)


@pytest.mark.parametrize(
    ("fisheries", "stock", "others", "message"),
    [
        ([TROLL, TROLL], {}, {}, "two fisheries of one species have the same name"),
        ([TROLL, TROLL | {"name": "twin"}], {}, {}, "'twin' has the code and location of another"),
        ([TROLL | {"code": 50}], {}, {}, "RMIS code of a fishery"),
        ([TROLL | {"name": "Hatchery"}], {}, {}, "kept for another use"),
        ([TROLL | {"name": "=troll"}], {}, {}, "should start with a letter or digit"),
        ([], {"name": "A*"}, {}, r"name = 'A\*': should be words of letters and digits\.$"),
        ([], {"maturation": 0.9}, {}, "last maturation must be 1"),
        ([], {"subgroup": [{"share": 0.4}]}, {}, "should add up to 1"),
        ([], {"subgroup": [{"share": 1, "exposure": {"net": 1}}]}, {}, "no fishery called 'net'"),
        ([], {"marked": 10**9}, {}, "fish would survive"),
        ([], {}, {"last_run_year": 2012}, "no fish is old enough to count before 2013"),
        ([], {"survivl": 0.1}, {}, "unknown key stock.1..survivl"),
    ],
)
def test_bad_coasts_are_refused(fisheries, stock, others, message):
    with pytest.raises(wiretag.WiretagError, match=message):
        coast(*fisheries, stock=stock, **others)
