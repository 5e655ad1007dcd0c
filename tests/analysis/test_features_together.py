"""Results where two features meet."""

import itertools
import random
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from made_up import (
    analyze,
    command,
    covering,
    findings,
    merged,
    one,
    pair,
    rate,
    release,
    stratum,
    table,
    tag,
    tags,
)
from polars.testing import assert_frame_equal
from pytest import approx

import wiretag

TO_THE_FILES_END = {"last_run_year": None}
ELSEWHERE = {
    "hatchery_location_code": "3F10412  160005 H",
    "release_location_code": "3F10412  160005 R",
    "hatchery_location_name": "OTHER HATCHERY",
}


@pytest.mark.parametrize("years", [[2019], [2013, 2014]])
def test_unrelated_rows_do_not_complete_a_brood(grovers_records, years):
    rows, year = grovers_records.recoveries, pl.col("run_year")
    own = rows.filter(year <= 2012, tag_code="210912")
    others = rows.filter(year.is_in(years), tag_status="1").join(
        grovers_records.releases.filter(pl.col("brood_year") > 2009).select(
            pl.col("tag_code").cast(pl.Categorical)
        ),
        on="tag_code",
    )
    cut = replace(grovers_records, recoveries=pl.concat([own, others.unique("run_year")]))
    analysis = wiretag.analyze(cut)
    assert one(analysis.groups, brood_year=2009, mark="marked")["status"] == "unfinished"
    assert "records_stop" in findings(analysis)


def test_another_hatcherys_years_do_not_complete_a_brood():
    other = [row for age in (2, 3, 4, 5) for row in tags(30, "hatchery", age, code="630009")]
    releases = [release(), release("630009", **ELSEWHERE)]
    analysis = analyze(tags(40, "hatchery", 3) + other, releases, cohort=TO_THE_FILES_END)
    status = dict(analysis.groups.select("tag_codes", "status").rows())
    assert status == {"630001": "unfinished", "630009": "complete"}


def test_an_unrelated_early_row_does_not_hide_a_late_start():
    rows = [
        *tags(30, "hatchery", 4),
        tag("hatchery", 5),
        tag("troll", 3, code="630009", brood=1990),
    ]
    analysis = analyze(rows, [release(), release("630009", brood=1990)])
    assert one(analysis.groups, brood_year=2010)["status"] == "late_start"


def test_catch_stays_in_its_year_whatever_the_birth_month():
    rows = [
        tag("troll", 3, 10, month=11),
        tag("sport", 3, 5, month=3),
        tag("sport", 2, 5, month=11),
    ]
    rows += [tag("hatchery", age, 50) for age in (2, 3, 4, 5)]
    rows += [tag("hatchery", age, 50, code="630009", brood=2009) for age in (2, 3, 4, 5)]
    cohort = {"birth_month": 10, "natural_mortality": {"chinook": 0}}
    analysis = analyze(rows, [release(), release("630009", brood=2009)], cohort=cohort)
    assert rate(analysis, "SWVI troll", 4, brood_year=2010)["catch_year"] == 2013
    assert rate(analysis, "WA Area 9 sport", 3, brood_year=2010)["catch_year"] is None
    years = analysis.tables["calendar_years"].filter(fishery="all")
    assert dict(years.select("catch_year", "cyer").rows()) == approx(
        {2012: 5 / 105, 2013: 15 / 115, 2014: 0}
    )


def test_the_last_years_autumn_catch_is_in_that_year():
    broods = {"630008": 2005, "630009": 2009, "630001": 2010}
    rows = [
        tag("hatchery", age, 50, code=code, brood=brood)
        for code, brood in broods.items()
        for age in range(2, min(5, 2013 - brood) + 1)
    ]
    cohort = {"birth_month": 10, "natural_mortality": {"chinook": 0}, "last_run_year": 2013}
    releases = [release(*each) for each in broods.items()]
    analysis = analyze([*rows, tag("troll", 3, 25, month=11)], releases, cohort=cohort)
    year = one(analysis.tables["calendar_years"], catch_year=2013, fishery="all")
    assert year["cyer"] == approx(25 / 125)


def test_splitting_a_brood_changes_no_mean():
    releases = [release(), release("630003"), release("630009", brood=2009)]
    rows = [tag("troll", 3, 30), tag("hatchery", 3, 70), tag("troll", 3, 20, code="630003")]
    rows += [tag(p, 3, n, code="630009", brood=2009) for p, n in (("troll", 10), ("hatchery", 90))]
    whole, split = (
        analyze(rows, releases, group=groups).tables
        for groups in ([], [{"name": "part", "tag_codes": "630003"}])
    )
    mean = one(split["averages"], fishery="all")
    assert (mean["broods"], mean["ser"]) == (2, approx((50 / 120 + 0.1) / 2))
    for name in ("averages", "precision"):
        assert_frame_equal(whole[name], split[name])


def test_a_rate_with_no_upper_limit_is_printed(shared, tmp_path):
    done = command("analyze", shared / "data/grovers", "--tag-code", "212708", "--out", tmp_path)
    assert (done.returncode, "0.0% (no upper limit)" in done.stdout) == (0, True)


def test_a_listed_group_may_take_an_automatic_groups_name():
    rows, releases = [tag("hatchery", 3)], [release(), release("630003")]
    name = analyze(rows, releases).groups["group"].item()
    groups = analyze(rows, releases, group=[{"name": name, "tag_codes": "630003"}]).groups
    assert dict(groups.select("group", "tag_codes").rows()) == {
        name: "630003",
        f"{name} (other codes)": "630001",
    }


def test_each_code_of_a_mixed_group_keeps_its_terminal_areas():
    rows = [tag("bay net", 3, 7), tag("bay net", 4, 5, code="630009"), tag("hatchery", 4, 50)]
    both = [{"name": "both", "tag_codes": ["630001", "630009"]}]
    analysis = analyze(rows, [release(), release("630009", **ELSEWHERE)], group=both)
    kinds = [rate(analysis, "WA Area 10E net", age)["kind"] for age in (3, 4)]
    assert kinds == ["terminal", "preterminal"]
    assert findings(analysis)["group_of_several_stocks"] == 1


def test_unmarked_fish_lean_on_both_halves_of_a_split_partner():
    linked = {"related_group_type": "D", "related_group_id": "PAIR"}
    releases = [*pair(marked=60_000), release("630003", tagged=40_000, **linked)]
    rows = [tag("troll", 3, 6, detection_method="V"), tag("hatchery", 3, 60)]
    rows += [tag("troll", 3, 24, code="630003", detection_method="V")]
    rows += [tag("hatchery", 3, 40, code="630003"), tag("hatchery", 3, 100, code="630002")]
    analysis = analyze(rows, releases, group=[{"name": "half", "tag_codes": "630003"}])
    assert rate(analysis, mark="unmarked")["imputed"] == approx(30)


@pytest.mark.parametrize("count", [0, None])
def test_an_unmarked_release_without_a_count_is_still_unmarked(count):
    releases = [release(), release("630002", mark="0000", tagged=count)]
    groups = analyze([tag("hatchery", 3), tag("hatchery", 3, code="630002")], releases).groups
    assert dict(groups.select("mark", "tag_codes").rows()) == {
        "marked": "630001",
        "unmarked": "630002",
    }


@pytest.mark.parametrize(("way", "fish"), [("one", 1), ("catch_sample", 4)])
def test_an_estimate_of_0_is_filled_like_a_blank(way, fish):
    rows = [tag("troll", 3, 0, catch_sample_id="7"), tag("hatchery", 3, 9)]
    strata = [stratum("troll", 2013, 400, 100, "7", number_cwt_estimated=4)]
    analysis = analyze(rows, strata=strata, expansion={"blank_estimates": way})
    assert rate(analysis)["landed"] == fish


def test_jacks_are_scaled_to_the_whole_release_too():
    coho = {"species": "2"}
    releases = [release(non_cwt_1st_mark="5000", non_cwt_1st_mark_count=200_000, **coho)]
    rows = [tag("hatchery", 2, 4, **coho), tag("hatchery", 3, 10, **coho)]
    group = one(analyze(rows, releases, expansion={"basis": "release"}).groups)
    assert (group["jacks"], group["escapement"]) == (12, 30)


# Every pair of these meets on one stock whose records are known.
OPTIONS = {
    "birth month": {"cohort": {"birth_month": 9}},
    "steps": {"cohort": {"steps": [1, 5, 10]}},
    "deaths after fishing": {"cohort": {"natural_mortality_timing": "after"}},
    "last year": {"cohort": {"last_run_year": 2014}},
    "whole release": {"expansion": {"basis": "release"}},
    "bootstrap": {"uncertainty": {"bootstrap": 20}},
    "split": {"group": [{"name": "part", "tag_codes": "632010"}]},
    "pool": {"pool": {"troll": ["*troll"]}},
    "shakers": {"fishery": [{"gear": "troll", "vulnerable_share": 0.7}]},
    "dams": {"prespawn": [{"prespawn_mortality": 0.2}]},
    "brood": {"filter": {"brood": "2008-2010"}},
}
FISH_PER_TAG, LAST_YEAR = 3, 2015


@pytest.fixture(scope="module")
def known():
    """Two marked codes and an unmarked one in each brood, and their catch."""
    chance, releases, rows = random.Random(1), [], []
    for brood, (start, mark) in itertools.product(
        range(2007, 2013), [("61", "5000"), ("63", "5000"), ("62", "0000")]
    ):
        code = f"{start}{brood}"
        linked = {"related_group_type": "D", "related_group_id": f"PAIR{brood}"}
        untagged = {"non_cwt_1st_mark": mark, "non_cwt_1st_mark_count": 200_000}
        releases.append(release(code, brood, mark, **linked, **untagged))
        for age in range(2, min(5, LAST_YEAR - brood) + 1):
            rows += tags(chance.randint(8, 12), "hatchery", age, 2, code, brood, 10)
            for place in chance.choices(["troll", "wa troll", "sport", "bay net", "spawning"], k=6):
                flag = "S" if place == "sport" else "N"
                fish, month = chance.randint(1, 6), chance.randint(1, 12)
                rows.append(tag(place, age, fish, code, brood, month, flag))
    caught = pl.DataFrame(rows).filter(pl.col("fishery") < "50")
    return wiretag.read([table(releases), table(rows)]), caught


@pytest.mark.parametrize("names", list(covering(sorted(OPTIONS), 3, seed=1)), ids=", ".join)
def test_pairs_of_settings_keep_the_books(known, names):
    records, caught = known
    analysis = wiretag.analyze(records, merged(*(OPTIONS[name] for name in names)))
    scale = FISH_PER_TAG if "whole release" in names else 1
    caught = caught.filter(pl.col("run_year") <= (2014 if "last year" in names else LAST_YEAR))
    rows, groups, cohorts = analysis.exploitation, analysis.groups, analysis.cohorts

    # No fish is lost: not from the catch, and not from the cohort.
    for codes, landed in groups.select("tag_codes", "landed").rows():
        own = caught.filter(pl.col("tag_code").is_in(codes.split()))
        assert landed == approx(scale * own["number_cwt_estimated"].sum())
    fates = [
        "natural_deaths",
        "preterminal_deaths",
        "terminal_deaths",
        "prespawn_deaths",
        "escapement",
    ]
    ends = cohorts.group_by("group").agg(fish=pl.sum_horizontal(fates).sum())
    ends = ends.join(groups, on="group").drop_nulls("recruits")
    assert ends.height > 4
    np.testing.assert_allclose(ends["fish"], ends["recruits"])

    # Totals equal their parts.
    summed = pl.col("landed", "incidental", "catch_share", "ser", "cohort_er", "aeq_er").sum()
    by_age, by_fishery = pl.col("age") != "all", pl.col("fishery") != "all"
    total, *parts = (
        rows.filter(by_age == ages, by_fishery == fisheries)
        .group_by("group")
        .agg(summed)
        .sort("group")
        for ages, fisheries in itertools.product([False, True], repeat=2)
    )
    for part in parts:
        assert_frame_equal(part, total)
    shares = analysis.tables["distribution"].group_by("mark", "catch_year")
    np.testing.assert_allclose(shares.agg(pl.col("total_mortality").sum())["total_mortality"], 1)

    # A year's catch stays in its year.
    marked = caught.filter(~pl.col("tag_code").str.starts_with("62"))
    dated = rows.filter(by_fishery, pl.col("landed") > 0, mark="marked").drop_nulls("catch_year")
    for year, fish in dated.group_by("catch_year").agg(pl.col("landed").sum()).rows():
        assert fish <= scale * marked.filter(run_year=year)["number_cwt_estimated"].sum() + 1e-6
    year = one(analysis.tables["calendar_years"], mark="marked", catch_year=2012, fishery="all")
    in_2012 = records.recoveries.filter(
        ~pl.col("tag_code").cast(pl.String).str.starts_with("62"), run_year=2012
    )
    assert year["estimated_tags"] == approx(in_2012["number_cwt_estimated"].sum())
