"""A rule changes only what it applies to, and one that applies to nothing is named."""

import random

import polars as pl
import pytest
from committee import PURDY, escaped, indicator
from made_up import analyze, one, table, tag
from polars.testing import assert_frame_equal

import wiretag
from wiretag.settings.rules import FisheryRule, FisherySelector

BROODS = range(2008, 2013)
RELEASES = [
    indicator(code=f"63{brood}", brood=brood, related_group_type="D", related_group_id=f"P{brood}")
    for brood in BROODS
] + [
    indicator(
        code=f"64{brood}",
        brood=brood,
        mark="0000",
        related_group_type="D",
        related_group_id=f"P{brood}",
    )
    for brood in BROODS
]
# Every value that a rule can give, in the sets that may stand together.
VALUES = [
    {"terminal": True, "next_year_month": 3, "selective": True, "total_cv": 0.3, "awareness": 0.5},
    {"dropoff": 0.4, "release_mortality": 0.9, "sublegal_release_mortality": 0.9},
    {"marked_release_rate": 0.3, "unmarked_retention_rate": 0.4},
    {"vulnerable_share": 0.3, "sublegal_share": 0.6, "shaker_scale": 2, "sublegal_cv": 0.9},
    {"size_limit": 600, "smallest_caught": 300},
    {"non_retention_ratio": 2, "legal_selectivity": 0.3, "sublegal_selectivity": 0.4},
    {"reported_catch": 9, "legal_encounters": 9, "sublegal_encounters": 9, "non_retention_cv": 0.9},
    {"legal_catchability": 0.1, "sublegal_catchability": 0.1},
    {},
]
EFFORTS = [{"retention_effort": 500}, {"closed_effort": 500}]
# The fish below are Chinook of ages 2 to 5, caught from June to September of 2010 to 2017.
NOTHING = [
    {"years": 1950},
    {"years": 1950, "months": 7},
    {"months": 1},
    {"species": "coho", "months": "6-7"},
    {"fishery": "SEAK troll", "months": 8},
    {"ages": 9, "months": 7},
    {"ocean_ages": 9, "months": 7},
    {"gear": "seine"},
]
LENGTHS = [{"ages": age, "mean": 200 * age, "sd": 70} for age in (2, 3, 4)]


def recoveries():
    chance, rows = random.Random(1), []
    for release in RELEASES:
        fish = {"code": release["tag_code_or_release_id"], "brood": release["brood_year"]}
        for age in range(2, 6):
            rows += [escaped(age, chance.uniform(5, 40), **fish)]
            rows += [
                tag("spawning", age, 4, recovery_location_code=f"{PURDY} R", **fish),
                tag("troll", age, 3, fishery="80", **fish),
                tag("troll", age, 2, fishery="80", **fish),
            ]
            for place in chance.choices(["troll", "wa troll", "sport", "sport 10"], k=5):
                flag = chance.choice("NSM") if place == "sport" else "N"
                estimate = chance.choice([None, 2, 3.5, 6, 9])
                rows += [tag(place, age, estimate, month=chance.randint(6, 9), flag=flag, **fish)]
    return rows


RECOVERIES = recoveries()
BASES = {
    "preset": {"preset": "approximate-2026", "fishery": []},
    "ctc": {"preset": "approximate-2026", "fishery": [], "ctc": {"enabled": True}},
    "sizes": {"preset": "fram-2021", "fishery": [{"gear": "troll", "size_limit": 550}]},
}


def run(settings, rules=(), lengths=(), **others):
    given = {
        "fishery": [*settings["fishery"], *rules],
        "length_at_age": pl.DataFrame([*LENGTHS, *lengths]),
    }
    return analyze(RECOVERIES, RELEASES, **settings | given | others)


def test_every_value_of_a_rule_is_tried():
    values = FisheryRule.model_fields.keys() - FisherySelector.model_fields.keys()
    assert {key for each in VALUES + EFFORTS for key in each} == values


@pytest.mark.parametrize("base", BASES)
def test_rules_that_match_nothing_change_no_table_and_are_named(base):
    rules = [where | values for where in NOTHING for values in VALUES]
    rules += [{"fishery": "SWVI troll", "years": 1950} | each for each in EFFORTS]
    lengths = [
        {"ages": 3, "years": 1950, "months": 7, "mean": 9000, "sd": 1},
        {"ages": 9, "species": "coho", "mean": 1, "sd": 1},
        {"ages": 3, "months": 1, "mean": 100, "sd": 1},
    ]
    prespawn = [{"years": 1950, "prespawn_mortality": 0.5}]
    plain, idle = run(BASES[base]), run(BASES[base], rules, lengths, prespawn=prespawn)
    assert idle.tables.keys() == plain.tables.keys()
    for name in plain.tables.keys() - {"assumptions", "findings"}:
        assert_frame_equal(idle.tables[name], plain.tables[name], rel_tol=1e-9, abs_tol=1e-12)
    named = one(idle.findings, code="rule_unmatched")["count"]
    assert named == len(rules) + len(lengths) + len(prespawn)


def test_a_rule_for_one_fishery_and_month_leaves_the_other_fisheries_and_months_whole():
    rule = {"fishery": "SWVI troll", "years": 2012, "months": "7-8", "dropoff": 0.3}
    usual = {"preset": "approximate-2026", "fishery": []}
    plain, ruled = run(usual), run(usual, [rule])
    # Brood 2011 is too young to be caught in that year, and brood 2012 was not yet hatched.
    for brood, moved in ((2009, True), (2011, False), (2012, False)):
        before, after = (
            one(each.groups, brood_year=brood, mark="marked")["aeq_er"] for each in (plain, ruled)
        )
        assert (after != pytest.approx(before, rel=1e-4)) == moved


def test_a_rule_for_every_month_is_the_same_as_one_that_names_none():
    rule, usual = {"gear": "troll", "dropoff": 0.3}, BASES["preset"]
    whole, monthly = run(usual, [rule]), run(usual, [rule | {"months": "1-12"}])
    assert_frame_equal(*(each.groups.filter(mark="marked") for each in (monthly, whole)))


def test_a_proposal_for_some_months_leaves_the_base_of_a_forecast_alone():
    records = wiretag.read(
        [table(RELEASES), table([r for r in RECOVERIES if r["run_year"] < 2016])]
    )
    proposal = {"name": "July", "change": [{"gear": "troll", "months": 7, "scale": 0.5}]}
    alone, beside = (
        wiretag.forecast(records, None, {"proposal": proposals}).tables["forecast"]
        for proposals in ([], [proposal])
    )
    base, changed = (beside.filter((pl.col("proposal") == "July") == own) for own in (False, True))
    assert_frame_equal(base, alone, rel_tol=1e-9)
    assert changed["deaths"].sum() < base["deaths"].sum()
