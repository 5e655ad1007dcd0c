"""Cohorts and their rates, against hand arithmetic."""

from math import sqrt

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_up import analyze, counted, findings, one, pair, rate, release, stratum, tag, tags
from pytest import approx

from wiretag import WiretagError
from wiretag.cohort import reconstruct_cohort

# 1,000 recruits. Age 2: 600 live, 100 are caught, 100 mature. Age 3: 280 live, 80 are caught,
# 100 mature. Age 4: 80 live, 20 are caught, 60 mature, of which 15 are netted.
BROOD = [
    tag("troll", 2, 100),
    tag("hatchery", 2, 100),
    tag("troll", 3, 80),
    tag("hatchery", 3, 75),
    tag("spawning", 3, 25),
    tag("troll", 4, 20),
    tag("bay net", 4, 15),
    tag("hatchery", 4, 45),
]


@pytest.fixture(scope="module")
def brood():
    return analyze(BROOD, [release(non_cwt_1st_mark="5000", non_cwt_1st_mark_count=300_000)])


def test_eq_1_to_6_by_hand(brood):
    plain = reconstruct_cohort([100, 80, 20], [0, 0, 15], [100, 100, 45], [0.4, 0.3, 0.2])
    for cohorts in (brood.cohorts.head(3), plain):
        assert cohorts["abundance"].to_list() == approx([1000, 400, 100])
        assert cohorts["natural_deaths"].to_list() == approx([400, 120, 20])
        assert cohorts["maturation_rate"].to_list() == approx([0.2, 0.5, 1])
        assert cohorts["aeq"].to_list() == approx([0.2 + 0.8 * 0.7 * 0.9, 0.5 + 0.5 * 0.8, 1])
    assert one(brood.cohorts, age=5)["maturation_rate"] is None


def test_each_rate_by_hand(brood):
    row, adults = rate(brood, "SWVI troll", 3), 100 * 0.704 + 80 * 0.9 + 20 + 260
    assert (row["ser"], row["er"], row["cohort_er"]) == approx((80 / 460, 80 / 280, 0.08))
    assert (row["aeq_er"], row["per_release_er"]) == approx((72 / adults, 80 / 100_000))
    assert (row["catch_year"], row["whole_release_landed"]) == (2013, approx(320))
    group = one(brood.groups)
    # Unfished, the recruits would have brought back 1000 * 0.6 * 0.704 fish.
    assert adults == approx(422.4)
    assert group["spawner_reduction_rate"] == approx(1 - 260 / 422.4)
    assert (group["survival"], group["stray_rate"]) == approx((0.01, 25 / 245))
    assert group["aeq_er"] == approx(1 - 245 / 422.4)
    assert one(brood.cohorts, age=4)["terminal_harvest_rate"] == approx(0.25)


def test_the_variance_of_abundance_by_hand():
    analysis = analyze(tags(4, "troll", 2, 5) + tags(10, "hatchery", 3, 2))
    assert one(analysis.groups)["recruits_se"] == approx(sqrt(80 / 0.6**2 + 20 / 0.42**2))


def test_an_assumed_rate_can_carry_error():
    analysis = analyze(tags(60, "hatchery", 2), uncertainty={"natural_mortality_cv": 0.25})
    # N = 60 / (1 - m), so dN/dm = 60 / 0.36, and the standard error of m is 0.1.
    assert one(analysis.groups)["recruits_se"] == approx(60 / 0.36 * 0.1)


def test_sensitivity_ranks_the_assumptions():
    rules = [{"dropoff": 0.2}]
    table = analyze([tag("troll", 2, 100), tag("hatchery", 2, 100)], fishery=rules).tables[
        "sensitivity"
    ]
    assert table.sort("rank")["assumption"].to_list() == ["dropoff", "natural_mortality"]
    dropoff = one(table, assumption="dropoff")
    assert (dropoff["aeq_er_lowered"], dropoff["aeq_er_raised"]) == approx((115 / 215, 125 / 225))
    assert one(table, assumption="natural_mortality")["recruits_raised"] == approx(220 / 0.5)


def test_prespawning_loss_by_year():
    analysis = analyze(
        [tag("hatchery", 3, 90), tag("hatchery", 4, 90)],
        prespawn=[{"years": 2013, "prespawn_mortality": 0.1}],
    )
    assert analysis.cohorts["prespawn_deaths"].to_list() == approx([0, 10, 0, 0])
    assert one(analysis.cohorts, age=3)["terminal_run"] == approx(100)


def test_hatchery_contribution_counts_the_whole_release():
    spawners = pl.DataFrame({"stock": ["Test"], "year": [2013], "total_spawners": [400]})
    analysis = analyze(
        BROOD,
        [release(non_cwt_1st_mark="0000", non_cwt_1st_mark_count=300_000)],
        total_spawners=spawners,
    )
    assert one(analysis.tables["contribution"])["contribution_rate"] == approx(25 * 4 / 400)


def test_monthly_steps_spread_natural_mortality():
    analysis = analyze(
        [tag("troll", 2, 100, month=6), tag("hatchery", 2, 100)], cohort={"steps": "monthly"}
    )
    assert one(analysis.groups)["recruits"] == approx(100 / 0.6**0.5 + 100 / 0.6)
    assert one(analysis.tables["steps"], age=2, month=6)["preterminal_deaths"] == 100


def test_user_defined_steps():
    recoveries = [
        tag("troll", 2, 10, month=4),
        tag("troll", 2, 20, month=5),
        tag("hatchery", 2, 100),
    ]
    analysis = analyze(recoveries, cohort={"steps": [1, 5, 10]})
    assert analysis.tables["steps"].filter(age=2)["preterminal_deaths"].to_list() == [10, 20, 0]
    assert one(analysis.groups)["recruits"] == approx(
        10 / 0.6 ** (4 / 12) + 20 / 0.6 ** (9 / 12) + 100 / 0.6
    )


fish = st.lists(
    st.tuples(
        st.sampled_from(["troll", "sport", "bay net", "hatchery", "hatchery", "spawning"]),
        st.integers(2, 6),
        st.floats(0.5, 40),
        st.sampled_from(["630001", "630002", "630003"]),
        st.integers(1, 12),
    ),
    max_size=25,
)


@given(
    fish,
    st.sampled_from(["yearly", "monthly", [3, 8]]),
    st.sampled_from([2013, 2014, 2030]),
    st.booleans(),
)
def test_recruits_equal_all_deaths_and_escapement(fish, steps, last_year, after):
    """Ages are often empty here, and often see catch but no maturation."""
    broods = {"630001": 2010, "630002": 2010, "630003": 2008}
    recoveries = [
        tag("hatchery", age, 100, code, brood) for code, brood in broods.items() for age in (2, 4)
    ] + [
        tag(place, age, estimate, code, broods[code], month, "S" if place == "sport" else "N")
        for place, age, estimate, code, month in fish
    ]
    analysis = analyze(
        recoveries,
        [*pair(), release("630003", 2008)],
        tables=["groups", "cohorts", "exploitation"],
        preset="fram-2021",
        cohort={
            "steps": steps,
            "last_run_year": last_year,
            "natural_mortality_timing": "after" if after else "before",
        },
        fishery=[{"gear": "troll", "vulnerable_share": 0.7, "non_retention_ratio": 0.2}],
        prespawn=[{"prespawn_mortality": 0.05}],
    )
    fates = [
        "natural_deaths",
        "preterminal_deaths",
        "terminal_deaths",
        "prespawn_deaths",
        "escapement",
    ]
    totals = analysis.cohorts.group_by("group").agg(fates=pl.sum_horizontal(fates).sum())
    caught = analysis.exploitation.filter(age="all", fishery="all").select(
        "group",
        killed=pl.sum_horizontal("landed", "imputed", "incidental", "projected_deaths"),
        share="cohort_er",
    )
    groups = (
        analysis.groups.join(totals, on="group").join(caught, on="group").drop_nulls("recruits")
    )
    assert groups.height
    assert groups["fates"].to_list() == approx(groups["recruits"].to_list())
    assert (groups["killed"] / groups["recruits"]).to_list() == approx(groups["share"].to_list())


def test_an_age_at_which_nothing_matures():
    cohorts = reconstruct_cohort([10, 0, 0], 0, [0, 0, 8], [0.5, 0.5, 0.2])
    assert cohorts["abundance"].to_list() == approx([60, 20, 10])
    assert cohorts["maturation_rate"].to_list() == [0, 0, 1]


def test_impossible_arguments_are_refused():
    with pytest.raises(WiretagError, match="mortality from 0 to below 1"):
        reconstruct_cohort([1], [1], [1], [1.0])


def younger(code, brood, ages):
    return [tag(place, age, fish, code, brood) for place, age, fish in ages]


@pytest.mark.parametrize("steps", ["yearly", "monthly"])
def test_an_incomplete_brood_is_finished_from_the_complete_ones(steps):
    seen = younger(
        "630002",
        2012,
        [("troll", 2, 200), ("hatchery", 2, 200), ("troll", 3, 160), ("hatchery", 3, 200)],
    )
    analysis = analyze(
        BROOD + seen,
        [release(), release("630002", 2012)],
        cohort={"last_run_year": 2015, "steps": steps},
    )
    done, projected = analysis.groups.to_dicts()
    assert (projected["status"], projected["complete"]) == ("projected", False)
    assert projected["recruits"] == approx(2 * done["recruits"])
    assert projected["aeq_er"] == approx(done["aeq_er"])
    older = one(analysis.cohorts, brood_year=2012, age=4)
    assert (older["projected"], older["preterminal_deaths"], older["escapement"]) == (
        True,
        approx(40),
        approx(90),
    )


def test_projection_carries_the_spread_of_the_complete_broods():
    def fish(code, brood, counts):
        return [
            each
            for age, count in counts.items()
            for each in tags(count, "hatchery", age, code=code, brood=brood)
        ]

    # 36 of 100 and 60 of 100 matured at age 4; the rest lost a tenth before age 5.
    recoveries = [
        *fish("630001", 2010, {2: 1, 4: 36}),
        tag("hatchery", 5, 57.6),
        *fish("630002", 2011, {4: 60}),
        tag("hatchery", 5, 36, "630002", 2011),
        *fish("630003", 2012, {4: 48}),
    ]
    releases = [release(), release("630002", 2011), release("630003", 2012)]
    older = one(
        analyze(recoveries, releases, cohort={"last_run_year": 2016}).cohorts,
        brood_year=2012,
        age=5,
    )
    spread = 0.12 * sqrt(2) * sqrt(1.5)
    assert older["abundance"] == approx(52)
    assert older["abundance_se"] == approx(48 / 0.48**2 * spread)


def test_without_a_complete_brood_maturation_must_be_given():
    recoveries = [tag("hatchery", 2, 100), tag("hatchery", 3, 100)]
    unfinished = analyze(recoveries, cohort={"last_run_year": 2013})
    assert findings(unfinished)["brood_unfinished"] == 1
    assert (one(unfinished.groups)["complete"], one(unfinished.groups)["aeq_er"]) == (False, None)
    assert one(unfinished.cohorts, age=3)["maturation_rate"] is None
    given = analyze(
        recoveries,
        cohort={"last_run_year": 2013},
        stock=[{"match": "Test", "maturation": [0.1, 0.25, 0.9, 1]}],
    )
    assert one(given.cohorts, age=4)["abundance"] == approx(300)


def test_rates_are_withheld_without_escapement():
    analysis = analyze([*tags(99, "troll", 3), tag("hatchery", 3)])
    row = rate(analysis)
    assert (row["status"], row["landed"], row["ser_bound"]) == ("no_escapement", 99, approx(0.99))
    assert {row[name] for name in ("ser", "er", "cohort_er", "aeq_er")} == {None}
    assert analysis.cohorts["abundance"].null_count() == analysis.cohorts.height


@pytest.mark.parametrize(
    ("blanks", "ser", "bound"), [(10, approx(0.25), None), (11, None, approx(30 / 131))]
)
def test_escapement_tags_without_estimates(blanks, ser, bound):
    row = rate(
        analyze([tag("troll", 3, 30), *tags(90, "hatchery", 3), *tags(blanks, "spawning", 3, None)])
    )
    assert (row["ser"], row["ser_bound"]) == (ser, bound)


def test_a_year_without_its_usual_escapement_ends_the_brood():
    releases, recoveries = [], []
    for brood in range(2005, 2012):
        code = f"63{brood}"
        releases.append(release(code, brood))
        for age in (2, 3, 4, 5):
            recoveries += tags(5, "troll", age, code=code, brood=brood)
            recoveries += tags(
                20 if brood + age < 2014 else 1, "hatchery", age, code=code, brood=brood
            )
    analysis = analyze(recoveries, releases, cohort={"last_run_year": 2016})
    assert analysis.groups["complete"].to_list() == [True] * 4 + [False] * 3
    # An age gives 25 fish before 2014 and 6 from then on, and none is hidden.
    assert analysis.groups["estimated_total"].to_list() == [100] * 4 + [81, 62, 43]
    assert analysis.groups["ser"].to_list() == approx([0.2] * 6 + [None])
    assert set(counted(analysis)) == {"used"}


def test_files_that_begin_late_are_flagged():
    assert one(analyze([tag("hatchery", 4), tag("hatchery", 5)]).groups)["status"] == "late_start"


def test_calendar_years_and_the_committees_rule():
    releases = [release(f"63{brood}", brood) for brood in (2009, 2010, 2011)]
    recoveries = [
        row
        for brood in (2009, 2010, 2011)
        for row in (
            each
            | {
                "tag_code": f"63{brood}",
                "run_year": each["run_year"] + brood - 2010,
                "recovery_id": f"{each['recovery_id']}x{brood}",
            }
            for each in BROOD
        )
    ]
    tables = analyze(recoveries, releases).tables
    # 2013 holds one brood at each age, so it repeats the brood's own rates.
    assert one(tables["calendar_years"], catch_year=2013, fishery="all")["cyer"] == approx(
        1 - 245 / 422.4
    )
    distribution = tables["distribution"]
    year = dict(distribution.filter(catch_year="2013").select("category", "total_mortality").rows())
    assert year == approx(
        {
            "AABM WCVI troll": 162.4 / 422.4,
            "Terminal southern US net": 15 / 422.4,
            "Escapement": 245 / 422.4,
        }
    )
    verdicts = dict(distribution.select("catch_year", "meets_criteria").unique().rows())
    # 2011 has one age; 2012 and 2015 have two; 2016 has no fish.
    assert verdicts == {"2012": False, "2013": True, "2014": True, "2015": False, "2009-2018": True}
    net = one(distribution, catch_year="2009-2018", category="Terminal southern US net")
    assert net["total_mortality"] == approx((15 / 422.4 + 15 / 252) / 2)


def test_a_year_needs_105_estimated_tags():
    releases = [release(f"63{brood}", brood) for brood in (2009, 2010, 2011)]
    for fish, verdict in [(34.9, False), (35, True)]:
        recoveries = [
            tag("hatchery", 2013 - brood, fish, f"63{brood}", brood) for brood in (2009, 2010, 2011)
        ]
        distribution = analyze(
            [*recoveries, tag("hatchery", 2, 1, "632009", 2009)], releases
        ).tables["distribution"]
        assert one(distribution, catch_year="2013")["meets_criteria"] is verdict


@pytest.mark.parametrize(
    "returns", [{"escapement": [1000, 1000, 450]}, {"terminal_run": [1000, 1000, 600]}]
)
def test_a_natural_stock_ten_times_its_indicator(returns):
    table = pl.DataFrame({"run_year": [2012, 2013, 2014], "age": [2, 3, 4], **returns})
    tables = analyze(
        BROOD, natural_stock=[{"name": "Wild", "indicator": "Test", "returns": table}]
    ).tables
    assert tables["natural_cohorts"]["abundance"].to_list() == approx([10_000, 4000, 1000])
    assert one(tables["natural_deaths"], age="3", fishery="SWVI troll")["deaths"] == approx(800)
    assert one(tables["natural_deaths"], age="all", fishery="all")["deaths"] == approx(2150)


def test_a_natural_stock_keeps_its_own_maturation():
    table = pl.DataFrame(
        {"brood_year": 2010, "age": [2, 3, 4, 5], "escapement": [0, 0, 90, 0], "cv": 0.1}
    )
    tables = analyze(
        BROOD, natural_stock=[{"name": "Wild", "indicator": "Test", "returns": table}]
    ).tables
    # 120 return; the rates at sea are 1/4, 2/7 and 1/6.
    recruits = 120 / 0.75 / 0.8 / (5 / 7) / 0.7 / (5 / 6) / 0.6
    row = one(tables["natural_cohorts"], age=2)
    assert row["recruits"] == approx(recruits)
    assert row["recruits_se"] > 0.1 * recruits


def test_many_jacks_do_not_make_the_next_year_look_unreported():
    recoveries = [
        *tags(900, "hatchery", 2),
        tag("troll", 2),
        *tags(300, "hatchery", 3),
        *tags(100, "troll", 3),
    ]
    assert one(analyze(recoveries).groups)["status"] == "complete"


def test_a_download_cut_by_year_flags_every_brood_that_lacks_an_age():
    recoveries = [tag("hatchery", 3), tag("hatchery", 4, code="630002", brood=2009)]
    analysis = analyze(recoveries, [release(), release("630002", 2009)])
    assert analysis.groups["status"].to_list() == ["late_start"] * 2
    assert analysis.groups["survival"].count() == 0
    assert analysis.cohorts["age"].min() == 3


def test_contribution_is_empty_outside_the_records_and_reported_above_1():
    spawners = pl.DataFrame({"stock": "Test", "year": [1960, 2013, 2014], "total_spawners": 20})
    analysis = analyze(BROOD, total_spawners=spawners)
    assert analysis.tables["contribution"]["contribution_rate"].to_list() == [None, 1.25, 0]
    assert analysis.tables["contribution"]["contribution_rate_high"][1] is None
    assert findings(analysis)["rate_above_one"] == 1


def test_no_natural_mortality():
    assert (
        one(analyze(BROOD, cohort={"natural_mortality": {"chinook": 0}}).groups)["recruits"] == 460
    )


def test_a_natural_brood_with_missing_ages_follows_the_indicator():
    table = pl.DataFrame({"brood_year": [2010, 2011], "age": [3, 2], "escapement": [1000, 5]})
    cohorts = analyze(
        BROOD, natural_stock=[{"name": "Wild", "indicator": "Test", "returns": table}]
    ).tables["natural_cohorts"]
    assert cohorts["abundance"].to_list() == approx([10_000, 4000, 1000])
    assert cohorts["projected"].to_list() == [True, False, True]


def test_the_whole_release_as_basis_changes_no_rate_or_limit():
    releases = [release(non_cwt_1st_mark="5000", non_cwt_1st_mark_count=1_900_000)]
    strata = [stratum("sport", 2013, 1000, 200)]
    tagged, whole = (
        analyze(BROOD, releases, strata, expansion={"basis": basis})
        for basis in ("tagged", "release")
    )
    assert one(whole.groups)["recruits"] == approx(20_000)
    for name in ("aeq_er", "aeq_er_high"):
        assert whole.exploitation[name].to_list() == approx(tagged.exploitation[name].to_list())
