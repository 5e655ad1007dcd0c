"""What is joined into one stock, which fish are strays, and when each run ages."""

import polars as pl
import pytest
from made_up import analyze, counted, findings, one, rate, release, tag, tags
from pytest import approx

from wiretag import WiretagError

RETURN = [tag("hatchery", 3)]
OWN = "Test Hatchery fall Chinook (Test Cr stock)"
OTHER = "Test Hatchery fall Chinook (Other R stock)"
OTHER_PARENTS = {"stock_location_code": "3F10513  130028 S", "stock_location_name": "OTHER R"}
GREEN_RIVER = "3F10510  090001 R"


def broods(years, start="63", **others):
    return [release(f"{start}{year}", year, **others) for year in years]


def stocks(releases, **settings):
    analysis = analyze(RETURN, [release(), *releases], tables="groups", **settings)
    return analysis.groups["stock"].n_unique()


@pytest.mark.parametrize(
    ("difference", "brood", "expected"),
    [
        (OTHER_PARENTS, 2011, 1),
        (OTHER_PARENTS, 2010, 2),
        ({"run": None}, 2010, 1),
        ({"run": "8"}, 2010, 1),
        ({"run": "2"}, 2011, 2),
        ({"release_location_code": "3F10510  150216 R"}, 2010, 1),
        ({"release_location_code": GREEN_RIVER}, 2011, 2),
        ({"last_release_date": "20130401"}, 2011, 2),
        ({"hatchery_location_code": "3F10510  150216 H"}, 2011, 2),
    ],
)
def test_what_is_joined_and_what_is_kept_apart(difference, brood, expected):
    other = [release("630002", brood, **difference)]
    assert stocks(other) == expected
    assert stocks(other, join_stocks=False) == 2


def test_parent_stocks_may_share_the_one_brood_in_which_they_changed():
    earlier = broods(range(2005, 2010))
    assert stocks(earlier + broods(range(2010, 2015), "64", **OTHER_PARENTS)) == 1
    assert stocks(earlier + broods(range(2009, 2015), "64", **OTHER_PARENTS)) == 2


def test_wild_fish_of_one_parent_stock_are_joined_across_traps():
    wild = {"hatchery_location_code": None, "hatchery_location_name": None, "rearing_type": "W"}
    traps = [
        release(f"63000{n}", release_location_code=f"6FCSAZZZ {trap}", **wild)
        for n, trap in enumerate(["UPPR", "LOWR"], start=1)
    ]
    assert one(analyze(RETURN, traps).groups)["tag_codes"] == "630001 630002"


CHANGED = [release(), *broods([2009]), *broods([2011], **OTHER_PARENTS)]
OF_EACH = [*RETURN, tag("hatchery", 3, code="632011", brood=2011)]


def test_a_joined_stock_lists_its_parts_and_answers_to_their_names():
    analysis = analyze(OF_EACH, CHANGED, filter={"stock": OTHER})
    parts = analysis.tables["stocks"].select("stock", "part", "first_brood", "last_brood")
    assert parts.rows() == [(OWN, OWN, 2009, 2010), (OWN, OTHER, 2011, 2011)]
    assert analysis.groups["brood_year"].to_list() == [2009, 2010, 2011]
    assert findings(analysis)["stocks_joined"] == 1
    assert analysis.solve(OTHER).stock == OWN


def test_a_part_that_the_settings_name_keeps_its_own_values():
    rule = {"stock": OTHER, "prespawn_mortality": 0.5}
    cohorts = analyze(OF_EACH, CHANGED, prespawn=[rule]).cohorts.filter(age=3)
    assert dict(cohorts.select("stock", "prespawn_deaths").rows()) == {OWN: 0, OTHER: 1}
    assert stocks(CHANGED[1:], stock=[{"match": OTHER}]) == 2
    assert stocks(CHANGED[1:], stock=[{"match": [OWN, OTHER], "name": "Both"}]) == 1


@pytest.mark.parametrize(
    ("selector", "count"), [({"years": 1950}, 1), ({"species": "coho"}, 1), ({"years": 2014}, 2)]
)
def test_a_rule_keeps_a_part_apart_only_if_it_can_apply(selector, count):
    assert (
        stocks(CHANGED, prespawn=[{"stock": OTHER, "prespawn_mortality": 0.5} | selector]) == count
    )


def test_excluded_tag_codes_leave_their_group():
    releases = [release(), release("630002")]
    recoveries = [*tags(3, "hatchery", 3), tag("troll", 3), tag("troll", 3, 50, "630002")]
    analysis = analyze(recoveries, releases, filter={"exclude_tag_code": "630002"})
    assert (rate(analysis)["ser"], one(analysis.groups)["tagged_released"]) == (0.25, 100_000)
    assert counted(analysis) == {"used": 4, "filtered_out": 1}
    with pytest.raises(WiretagError, match=r"exclude_tag_code: no usable release .* 639999"):
        analyze(recoveries, releases, filter={"exclude_tag_code": "639999"})


def escaped(count, location, fishery="54"):
    return tags(count, "spawning", 3, recovery_location_code=location, fishery=fishery)


def test_strays_are_fish_outside_the_home_basin():
    recoveries = [
        *tags(50, "hatchery", 3),
        *tags(30, "spawning", 3),
        *escaped(6, GREEN_RIVER),
        *escaped(4, "3F10510  090072 H", "50"),
        *escaped(10, "3F10609  060000 R"),  # in Puget Sound, but in no listed basin
        tag("hatchery", 4, code="632009", brood=2009),
    ]
    analysis = analyze(recoveries, [release(), *broods([2009])])
    group = one(analysis.groups, brood_year=2010)
    assert (group["out_of_basin_strays"], group["out_of_basin_stray_rate"]) == approx((10, 0.1))
    assert (group["strays"], group["stray_rate"]) == approx((46, 0.46))
    year = analysis.tables["distribution"].filter(catch_year="2013")
    shares = dict(year.select("category", "total_mortality").rows())
    assert shares == approx({"Strays": 10 / 101, "Escapement": 91 / 101})


def test_the_hatcherys_river_is_home_too_and_users_can_add_basins():
    trucked = [release(release_location_code=GREEN_RIVER)]
    recoveries = [*RETURN, *escaped(1, GREEN_RIVER), *escaped(2, "3F10609  060000 R")]
    assert one(analyze(recoveries, trucked).groups)["out_of_basin_strays"] == 0
    own = pl.DataFrame({"basin": "Puget Sound/Whidbey", "locations": "3F10609^^06"})
    assert one(analyze(recoveries, trucked, basins=own).groups)["out_of_basin_strays"] == 2


def ages(analysis, **where):
    return analysis.recoveries().filter(**where)["age"].to_list()


def test_each_run_of_one_analysis_ages_in_its_own_month():
    releases = [release(), release("630002", run="1"), release("630003", run="4")]
    recoveries = [
        tag("troll", 3, code=each["tag_code_or_release_id"], month=month)
        for each in releases
        for month in (2, 5, 8)
    ]
    analysis = analyze(recoveries, releases)
    assert ages(analysis) == [3, 3, 3, 3, 3, 4, 3, 4, 4]
    listed = analysis.tables["assumptions"].filter(assumption="stock.birth_month")
    assert listed["value"].to_list() == ["7", "3"]
    assert ages(analyze(recoveries, releases, cohort={"birth_month": 1})) == [3] * 9
    own = [{"match": "spring", "birth_month": 2}]
    assert ages(analyze(recoveries, releases, stock=own), tag_code="630002") == [4, 4, 4]


def test_a_spring_runs_summer_catch_is_of_the_fish_that_stayed():
    recoveries = [*tags(30, "hatchery", 3), *tags(40, "troll", 3), *tags(24, "hatchery", 4)]
    cohorts = analyze(recoveries, [release(run="1")]).cohorts
    # 64 fish met the troll fishery, and 20% of 80 had died since the others left.
    assert one(cohorts, age=4)["preterminal_er"] == approx(40 / 64)
    assert one(cohorts, age=3)["maturation_rate"] == approx(30 / 110)


def test_river_catch_dates_the_run_and_late_catch_is_of_the_next():
    recoveries = [
        *tags(20, "river sport", 4, month=4),
        tag("troll", 3, month=5),
        tag("river sport", 3, month=12),
        tag("hatchery", 3, month=12),
    ]
    analysis = analyze(recoveries, [release(run="1")])
    assert one(analysis.tables["stocks"])["birth_month"] == 5
    assert ages(analysis)[-3:] == [4, 4, 3]
    assert ages(analyze(recoveries))[-3:] == [3, 3, 3]
    assert ages(analyze(recoveries, stock=[{"match": "*", "next_run_month": 12}]))[-3:] == [3, 4, 3]


def test_time_steps_turn_with_the_birth_month():
    releases = [release(), release("630002", run="1")]
    recoveries = [tag("hatchery", 2, 60, code) for code in ("630001", "630002")]
    steps = analyze(recoveries, releases, cohort={"steps": [1, 7, 10]}).tables["steps"]
    fall, spring = (
        steps.filter(pl.col("stock").str.contains(run), age=2) for run in ("fall", "spring")
    )
    assert (fall["month"].to_list(), spring["month"].to_list()) == ([1, 7, 10], [7, 10, 1])
    assert spring["abundance"].to_list() == approx([100, 100 * 0.6**0.25, 100 * 0.6**0.5])
    with pytest.raises(WiretagError, match="no time step begins in month 5"):
        analyze(
            recoveries, releases, cohort={"steps": [7]}, stock=[{"match": "*", "birth_month": 5}]
        )
