"""Groups, filters, ages and accounting."""

import polars as pl
import pytest
from made_up import SITE, analyze, counted, findings, one, rate, release, tag, tags
from pytest import approx

from wiretag import WiretagError

RETURN = [tag("hatchery", 3)]


def codes_by_group(analysis):
    return sorted(analysis.groups["tag_codes"])


def test_codes_group_by_stock_brood_and_mark():
    releases = [
        release(),
        release("630002", release_location_code=f"{SITE} H"),
        release("630003", mark="0000"),
        release("630004", brood=2011),
        release("630005", release_location_code="3M10513  888130 R"),
        release("630006", last_release_date="20120401"),
        release("630007", run="1"),
        release("630008", stock_location_code="3F10513  130028 S"),
    ]
    assert codes_by_group(analyze(RETURN, releases)) == [
        "630001 630002",
        *(f"63000{n}" for n in range(3, 9)),
    ]


def test_a_code_of_both_marks_goes_by_its_majority():
    both = {"mark": "0000", "cwt_2nd_mark": "5000"}
    releases = [
        release(tagged=600, cwt_2nd_mark_count=9400, **both),
        release("630002", tagged=400, cwt_2nd_mark_count=9600, **both),
    ]
    analysis = analyze([tag("hatchery", 3, recorded_mark="0000")], releases)
    group = one(analysis.groups)
    assert (group["mark"], group["tagged_released"], group["recoveries"]) == ("marked", 20_000, 1)
    assert one(analysis.findings, code="mixed_marks")["sample"] == "630001 (6.0%)"


def test_users_can_list_codes_and_join_stocks():
    releases = [
        release(),
        release("630002"),
        release("630003", stock_location_code="X", stock_location_name="OTHER"),
    ]
    assert codes_by_group(
        analyze(RETURN, releases, group=[{"name": "Mine", "tag_codes": ["630002"]}])
    ) == ["630001", "630002", "630003"]
    joined = analyze(RETURN, releases, stock=[{"match": "Test Hatchery", "name": "Test"}])
    assert one(joined.groups)["group"] == "Test 2010 marked"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            {"group": [{"name": "x", "tag_codes": ["999999"]}]},
            "no usable release has the tag code 999999",
        ),
        ({"group": [{"name": "x", "tag_codes": ["630001", "630002"]}]}, "differ in brood_year"),
        (
            {"filter": {"stock": "Grovers"}},
            "filter.stock: nothing is called 'Grovers'.*Test Hatchery",
        ),
        ({"filter": {"brood": 1999}}, "filter.brood: no group is left. Valid choices: 2010, 2011"),
    ],
)
def test_impossible_groups_are_refused(settings, message):
    with pytest.raises(WiretagError, match=message):
        analyze(RETURN, [release(), release("630002", 2011)], **settings)


def test_a_filter_changes_no_estimate(grovers_records, grovers):
    import wiretag

    part = wiretag.analyze(grovers_records, {"filter": {"brood": [2009, 2021], "mark": "unmarked"}})
    whole = grovers.groups.filter(pl.col("brood_year").is_in([2009, 2021]), mark="unmarked")
    for name in ("aeq_er", "aeq_er_se", "imputed"):
        assert part.groups[name].to_list() == approx(whole[name].to_list())
    assert counted(part)["used"] == whole["recoveries"].sum()
    assert part.accounting["recoveries"].sum() == 79_571


def test_every_recovery_is_used_or_has_a_reason():
    repeated = tag("hatchery", 3)
    releases = [release(), release("630002", 2011)]
    recoveries = [
        repeated,
        repeated,
        tag("troll", 3, tag_status="7"),
        tag("troll", 3, code="999999"),
        tag("troll", 3, code="630002"),
        tag("troll", 3, run_year=None),
        tag("troll", 3, sample_type="5"),
        tag("troll", 3, fishery="72"),
        tag("troll", 3, fishery="88"),
        tag("troll", 1),
        tag("troll", 15),
        tag("troll", 3, None),
    ]
    analysis = analyze(recoveries, releases, filter={"brood": 2010})
    reasons = [
        "used",
        "duplicate",
        "not_decoded",
        "no_release",
        "filtered_out",
        "no_year_or_fishery",
        "sample_type_5",
        "juvenile_sampling",
        "juvenile_sampling",
        "below_first_age",
        "impossible_age",
        "no_estimate",
    ]
    assert analysis.recoveries()["counted_as"].to_list() == reasons
    assert counted(analysis) == {reason: reasons.count(reason) for reason in reasons}


def test_yearling_chinook_start_at_age_3_with_the_first_ocean_mortality():
    analysis = analyze(
        [tag("hatchery", 2), *tags(6, "hatchery", 3)], [release(last_release_date="20120401")]
    )
    assert counted(analysis) == {"used": 6, "below_first_age": 1}
    assert analysis.cohorts["age"].to_list() == [3, 4, 5, 6]
    assert one(analysis.cohorts, age=3)["abundance"] == approx(6 / 0.6)


def test_coho_rates_are_for_adults_with_jacks_apart():
    wild = release(
        species="2",
        last_release_date="20120501",
        rearing_type="W",
        hatchery_location_code=None,
        hatchery_location_name=None,
        release_location_name="BIG CR",
    )
    recoveries = [*tags(3, "hatchery", 2, 2), *tags(10, "troll", 3, 2), *tags(80, "spawning", 3)]
    analysis = analyze([row | {"species": "2"} for row in recoveries], [wild])
    group = one(analysis.groups)
    assert group["stock"].startswith("Big Cr wild fall coho")
    assert (group["jacks"], group["jack_recoveries"], group["estimated_total"]) == (6, 3, 100)
    assert group["stray_rate"] is None
    assert rate(analysis)["ser"] == approx(0.2)
    # FRAM: ocean age 3 times 1.2315 is January age 3.
    assert group["recruits"] == approx(100 * 1.2315, rel=1e-4)


def test_age_follows_the_run_year_not_the_date():
    analysis = analyze(
        [tag("hatchery", 3, recovery_date="20131220"), tag("hatchery", 3, recovery_date="20140110")]
    )
    assert one(analysis.cohorts, age=3)["escapement"] == 2


@pytest.mark.parametrize(("birth_month", "age"), [(1, 3), (10, 4)])
def test_fish_at_sea_turn_older_in_the_birth_month(birth_month, age):
    analysis = analyze(
        [tag("troll", 3, month=10), tag("hatchery", 3, month=10)],
        cohort={"birth_month": birth_month},
    )
    assert rate(analysis, "SWVI troll", age)["landed"] == 1
    assert one(analysis.cohorts, age=3)["escapement"] == 1
    assert one(analysis.tables["assumptions"], assumption="cohort.birth_month")["value"] == str(
        birth_month
    )


def test_destroyed_releases_and_unknown_species_are_reported():
    analysis = analyze(
        RETURN, [release(), release("630002", study_integrity="D"), release("630003", species="0")]
    )
    assert codes_by_group(analysis) == ["630001"]
    assert {"release_destroyed", "release_other_species"} <= set(findings(analysis))


def test_releases_and_recoveries_of_different_fish_are_refused():
    with pytest.raises(WiretagError, match=r"No recovery matches a usable release.*999999"):
        analyze([tag("hatchery", 3, code="999999")])
