"""Unmarked deaths from RMIS records, against Table 4 of the paper and hand arithmetic."""

from math import sqrt

import polars as pl
import pytest
from made_up import analyze, findings, one, pair, rate, release, tag, tags
from pytest import approx

from wiretag import WiretagError
from wiretag.selective import forward_ratio

UNMARKED = "630002"
MORTALITY = [{"release_mortality": 0.1}]
NO_NATURAL_DEATHS = {"natural_mortality": {"chinook": [0]}}
TABLE_4_MARKED = [
    tag("sport", 3, 150, month=5, flag="S"),
    tag("sport 10", 3, 85, month=6, flag="S"),
    tag("troll", 3, 153, month=7),
    tag("wa troll", 3, 61.2, month=8),
    tag("hatchery", 3, 550.8, month=10),
]
TABLE_4 = [
    *TABLE_4_MARKED,
    tag("troll", 3, 195.03, UNMARKED, month=7),
    tag("wa troll", 3, 78.012, UNMARKED, month=8),
    tag("hatchery", 3, 702.108, UNMARKED, month=10),
]


def run(recoveries, releases=None, rules=(), **settings):
    return analyze(recoveries, releases or pair(), fishery=[*MORTALITY, *rules], **settings)


def deaths(analysis, method, fishery="all"):
    return one(analysis.dit, method=method, fishery=fishery)


@pytest.fixture(scope="module")
def table_4():
    return run(TABLE_4, cohort=NO_NATURAL_DEATHS)


def test_every_method_on_table_4(table_4):
    later_ratio = 975.15 / 765
    found = dict(table_4.dit.filter(fishery="all").select("method", "unmarked_deaths").rows())
    assert found == {
        "forward": approx(24.85),
        "pr_release": approx(23.5),
        "pr_escapement": approx(23.5 * later_ratio),
        "pr_nonselective": approx(23.5 * later_ratio),
        "ems": approx(24.85),
        "sit": approx(23.5),
        **dict.fromkeys(["terminal", "eer", "dot"]),
    }
    assert deaths(table_4, "forward", "WA Area 10 sport")["unmarked_deaths"] == approx(
        9.85, rel=1e-12
    )
    assert deaths(table_4, "pr_release")["bias_bound"] == approx(23.5 * (later_ratio - 1))
    assert one(table_4.dit_groups)["recommended"] == "forward"


def test_a_method_without_data_says_why(table_4):
    for method, why in [
        ("terminal", "terminal area"),
        ("eer", "before its first selective"),
        ("dot", "otolith"),
    ]:
        assert why in deaths(table_4, method)["note"]
    assert "No release mortality" in deaths(analyze(TABLE_4, pair()), "pr_release")["note"]


def test_the_unmarked_cohort_has_table_4s_true_rates(table_4):
    rows = table_4.exploitation.filter(mark="unmarked", age="3")
    assert dict(rows.select("fishery", "er").rows()) == approx(
        {
            "WA Area 9 sport": 0.015,
            "WA Area 10 sport": 0.00985,
            "SWVI troll": 0.19503,
            "WA Area 4/4B troll": 0.078012,
            "all": 0.297892,
        }
    )
    beside = one(table_4.tables["unmarked"], age="all", fishery="all")
    assert (beside["marked_aeq_er"], beside["unmarked_aeq_er"]) == approx((0.4492, 0.297892))


def test_a_stock_without_unmarked_tags_gets_forward_rates():
    beside = run(TABLE_4_MARKED, [release()]).tables["unmarked"]
    row = one(beside, age="all", fishery="all")
    assert (row["source"], row["unmarked_aeq_er"]) == ("forward", approx(0.297892))
    assert row["unmarked_aeq_er_low"] < 0.297892 < row["unmarked_aeq_er_high"]


def test_fish_spared_from_the_last_marked_catch_are_not_lost():
    recoveries = [tag("hatchery", 3, 100), tag("sport", 4, 80, flag="S")]
    row = one(run(recoveries, [release()]).tables["unmarked"], age="4", fishery="all")
    assert (row["marked_er"], row["unmarked_er"]) == approx((1, 0.1))


@pytest.mark.parametrize("releases", [pair(), [release()]])
def test_a_natural_stock_takes_the_unmarked_rates(releases):
    returns = pl.DataFrame(
        {"brood_year": 2010, "age": [2, 3, 4, 5], "escapement": [0.0, 7021.08, 0.0, 0.0]}
    )
    tables = run(
        TABLE_4, releases, natural_stock=[{"name": "Wild", "indicator": "Test", "returns": returns}]
    ).tables
    assert one(tables["natural_deaths"], age="all", fishery="WA Area 10 sport")["deaths"] == approx(
        98.5
    )


def test_ages_and_natural_mortality():
    """1,000 of each mark at age 3; 200 are handled; half mature; 80% of the rest reach age 4."""
    recoveries = [
        tag("sport", 3, 200, flag="S"),
        tag("hatchery", 3, 400),
        tag("hatchery", 4, 320),
        tag("hatchery", 3, 490, UNMARKED),
        tag("hatchery", 4, 392, UNMARKED),
    ]
    analysis = run(recoveries)
    assert deaths(analysis, "ems")["unmarked_deaths"] == approx(20)
    assert analysis.groups["recruits"].to_list() == approx([1000 / 0.42] * 2)


def test_a_terminal_fishery_changes_the_ratio_of_its_own_run_only():
    recoveries = [
        tag("troll", 3, 50, month=5),
        tag("river sport", 3, 400, flag="S"),
        tag("hatchery", 3, 600),
        tag("river sport", 4, 100, flag="S"),
        tag("hatchery", 4, 100),
        tag("troll", 3, 100, UNMARKED, month=5),
        tag("hatchery", 3, 1920, UNMARKED),
        tag("hatchery", 4, 380, UNMARKED),
    ]
    analysis = run(recoveries, pair(unmarked=200_000))
    for method in ("terminal", "forward", "pr_release"):
        assert deaths(analysis, method)["unmarked_deaths"] == approx(80 + 20)
    # These two must guess at which ages the missing fish died; here the guess is right.
    for method in ("ems", "eer"):
        assert deaths(analysis, method)["unmarked_deaths"] == approx(100)
    assert deaths(analysis, "sit")["unmarked_deaths"] == approx(50)


SAMPLED = [
    *tags(25, "sport", 3, 4, flag="S"),
    *tags(200, "hatchery", 3),
    *tags(290, "hatchery", 3, code=UNMARKED),
]


def test_standard_errors_in_both_forms():
    paper = deaths(run(SAMPLED, selective={"standard_errors": "paper"}), "pr_release")
    assert paper["unmarked_deaths_se"] == approx(0.1 * sqrt(300))
    assert (paper["mse_low"], paper["mse_high"]) == approx(
        (10 - 2 * sqrt(3), 10 + 2 * sqrt(3 + 4.5**2))
    )
    assert deaths(run(SAMPLED), "pr_release")["unmarked_deaths_se"] == approx(sqrt(0.01 * 400 + 10))
    wider = deaths(run(SAMPLED, selective={"survival_cv": 0.1}), "pr_release")
    assert wider["unmarked_deaths_se"] == approx(sqrt(0.01 * 400 + 10 + 1))


def test_return_rates_by_group_and_pooled():
    second = [
        row
        | {
            "tag_code": row["tag_code"].replace("63", "64"),
            "run_year": 2014,
            "recovery_id": "x" + row["recovery_id"],
        }
        for row in SAMPLED
    ]
    releases = pair() + [
        row | {"tag_code_or_release_id": row["tag_code_or_release_id"].replace("63", "64")}
        for row in pair(brood=2011, related_group_id="NEXT")
    ]
    analysis = run(SAMPLED + second, releases)
    se = sqrt(200 * 0.998 + 290 * 0.9971)
    assert analysis.dit_groups["return_z"].to_list() == approx([90 / se] * 2)
    assert analysis.dit_groups["detectable_relative_difference"][0] == approx(
        2.8016 * se / 200, rel=1e-4
    )
    assert one(analysis.tables["dit_pooled"])["return_z"] == approx(sqrt(2) * 90 / se)


def test_a_negative_total_is_reported():
    recoveries = [
        tag("sport", 3, 100, flag="S"),
        tag("hatchery", 3, 200),
        tag("hatchery", 3, 150, UNMARKED),
        tag("troll", 3, 170, UNMARKED),
    ]
    analysis = run(recoveries)
    assert deaths(analysis, "ems")["unmarked_deaths"] == approx(-20)
    assert deaths(analysis, "pr_release")["bias_bound"] is None
    assert "negative_total" in findings(analysis)


@pytest.mark.parametrize(("unmarked", "reported"), [(180, False), (140, True)])
def test_a_falling_ratio_is_reported_only_beyond_chance(unmarked, reported):
    # The ratio's CV is the root of 1/200 + 1/n: 0.9 is one error below 1, and 0.7 is three.
    analysis = run([*tags(200, "hatchery", 3), *tags(unmarked, "hatchery", 3, 1, UNMARKED)])
    assert ("escapement_ratio_below_release" in findings(analysis)) == reported


def test_visual_sampling_is_made_good_once():
    """Of 120 unmarked fish in the troll catch, visual sampling found 20."""
    visual = {"detection_method": "V", "month": 5}
    recoveries = [
        *tags(20, "troll", 3, 5, **visual),
        tag("troll", 3, 20, UNMARKED, **visual),
        tag("sport", 3, 100, flag="S"),
        tag("hatchery", 3, 800),
        tag("hatchery", 3, 1068, UNMARKED),
    ]
    analysis = run(recoveries, pair(unmarked=120_000))
    row = rate(analysis, "SWVI troll", mark="unmarked")
    assert (row["landed"], row["imputed"]) == approx((20, 100))
    assert row["imputed_se"] > 1.2 * sqrt(400)
    assert (row["er"], row["lower_bound"]) == (approx(0.1 * 0.7), False)
    assert deaths(analysis, "ems")["unmarked_deaths"] == approx(12)


@pytest.mark.parametrize("flag", ["S", "M"])
def test_unmarked_fish_landed_in_a_selective_fishery_count_once(flag):
    recoveries = [
        tag("sport", 3, 100, flag=flag),
        tag("hatchery", 3, 900),
        tag("sport", 3, 30, UNMARKED, flag=flag),
        tag("hatchery", 3, 963, UNMARKED),
    ]
    analysis = run(recoveries)
    for method in ("pr_release", "ems"):
        row = deaths(analysis, method)
        assert (row["unmarked_deaths"], row["unmarked_landed"]) == approx((7, 30))
    assert rate(analysis, age=3, mark="unmarked")["er"] == approx(0.037)


def test_flags_and_regulations():
    recoveries = [
        tag("sport", 3, 100, flag=None),
        tag("sport 10", 3, 10, flag="S", month=2),
        tag("sport 10", 3, 1, flag="S"),
        tag("hatchery", 3, 900, flag="S"),
    ]
    as_flagged = run(recoveries)
    assert one(as_flagged.dit_groups)["marked_selective_catch"] == 11
    assert findings(as_flagged)["selective_flag_blank"] == 1
    regulations = pl.DataFrame(
        {
            "fishery": ["WA Area 9 sport", "WA Area 10 sport"],
            "year": 2013,
            "months": [None, "1-4"],
            "selective": ["S", "no"],
        }
    )
    settled = run(recoveries, fishery_tables=regulations)
    assert one(settled.dit_groups)["marked_selective_catch"] == 101
    assert "selective_flag_blank" not in findings(settled)


def test_a_suspect_fishery_supplies_no_ratio():
    doubtful = tags(59, "sport 10", 3) + tags(13, "sport 10", 3, code=UNMARKED)
    sound = tags(10, "troll", 3) + tags(12, "troll", 3, code=UNMARKED)
    analysis = run(SAMPLED + doubtful + sound)
    assert "selective_flag_suspect" in findings(analysis)
    assert deaths(analysis, "pr_nonselective")["unmarked_deaths"] == approx(12)


def test_otolith_counts_give_a_ratio():
    analysis = run(
        SAMPLED, otolith=[{"dit_group": "PAIR", "marked": 50, "unmarked": 120, "release_ratio": 2}]
    )
    assert deaths(analysis, "dot")["unmarked_deaths"] == approx(12)


def test_a_likely_pair_is_pointed_out_and_can_be_named():
    releases = [release(), release(UNMARKED, mark="0000")]
    alone = run(SAMPLED, releases)
    assert alone.dit.is_empty()
    assert "630001 and 630002" in one(alone.findings, code="likely_double_index")["sample"]
    assert rate(alone, mark="unmarked")["lower_bound"]
    named = run(
        SAMPLED, releases, double_index=[{"name": "Mine", "marked": "630001", "unmarked": UNMARKED}]
    )
    assert deaths(named, "pr_release")["unmarked_deaths"] == approx(10)
    with pytest.raises(WiretagError, match="630002 were released unmarked"):
        run(
            SAMPLED,
            releases,
            double_index=[{"name": "Mine", "marked": UNMARKED, "unmarked": "630001"}],
        )


def test_a_group_of_one_side_is_listed_with_the_reason():
    analysis = run(SAMPLED, pair()[:1])
    assert set(analysis.dit["note"]) == {"It has no unmarked side among the releases."}
    assert one(analysis.dit_groups)["ratio_release"] is None


def test_only_the_flagged_codes_of_a_brood_make_the_pair():
    analysis = run(
        [*SAMPLED, tag("sport", 3, 500, "630003", flag="S")], [*pair(), release("630003")]
    )
    assert analysis.groups["tag_codes"].to_list() == ["630001 630003", UNMARKED]
    assert one(analysis.dit_groups)["marked_selective_catch"] == 100


def test_sides_recorded_under_different_stocks_are_still_one_pair():
    marked, unmarked = pair()
    troll = tags(20, "troll", 3) + tags(20, "troll", 3, code=UNMARKED)
    analysis = run(
        SAMPLED + troll,
        [marked, unmarked | {"stock_location_code": "X", "stock_location_name": "X"}],
    )
    assert "selective_flag_suspect" not in findings(analysis)
    assert deaths(analysis, "pr_nonselective")["unmarked_deaths"] == approx(10)
    assert analysis.tables["dit_pooled"].height == 1


def test_selective_tags_without_estimates_do_not_mean_no_deaths():
    analysis = run(
        [
            *tags(15, "sport", 3, None, flag="S"),
            tag("hatchery", 3),
            tag("hatchery", 3, code=UNMARKED),
        ]
    )
    row = deaths(analysis, "forward")
    assert (row["unmarked_deaths"], row["note"]) == (
        None,
        "Its tags from selective fisheries have no estimates.",
    )


def test_unequal_survival_widens_the_unmarked_cohorts_errors():
    equal, unequal = (
        rate(run(SAMPLED, selective={"survival_cv": cv}), mark="unmarked") for cv in (0, 0.3)
    )
    assert unequal["incidental_se"] ** 2 - equal["incidental_se"] ** 2 == approx(3**2)


def test_groups_that_lack_a_side_are_listed_without_solving_a_model(monkeypatch):
    monkeypatch.delattr("wiretag.selective.double_index.DoubleIndexGroups.estimate")
    analysis = run(TABLE_4_MARKED, pair()[:1])
    assert "no unmarked side" in one(analysis.dit_groups)["note"]
    assert analysis.dit["unmarked_deaths"].count() == 0 < analysis.dit.height


def test_the_public_forward_ratio_is_the_one_that_runs():
    rates = {"dropoff": 0.05, "marked_release_rate": 0.2, "unmarked_retention_rate": 0.1}
    analysis = run(TABLE_4_MARKED, [release()], [rates])
    rows = analysis.tables["unmarked"].filter(age="all")
    order = ["WA Area 9 sport", "WA Area 10 sport", "SWVI troll", "WA Area 4/4B troll"]
    catches, selective = [150, 85, 153, 61.2], [True, True, False, False]
    public = forward_ratio(catches, selective, 550.8, 1, 0.1, **rates)
    cohort = 1000 + (235 / 0.8 - 235) * 0.1 + (235 / 0.8 + 214.2) * 0.05
    assert [one(rows, fishery=name)["unmarked_aeq_er"] * cohort for name in order] == approx(
        [each.value for each in public]
    )


def test_the_forward_deaths_are_those_of_the_yearly_table():
    """Some unmarked fish are kept in a selective fishery that gave no marked tag."""
    recoveries = [*TABLE_4, tag("river sport", 3, 20, UNMARKED, month=9, flag="S")]
    analysis = run(recoveries, rules=[{"dropoff": 0.05}])
    by_pair, by_year = (
        dict(table.select("fishery", "unmarked_deaths").rows())
        for table in (analysis.dit.filter(method="forward"), analysis.tables["selective_deaths"])
    )
    assert by_pair == approx(by_year)
    assert by_pair["Puget Sound freshwater sport"] == approx(20 * 0.05)
