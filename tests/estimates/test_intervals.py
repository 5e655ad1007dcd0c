"""What limits allow for beyond the sampling error of the tags in hand, by hand arithmetic."""

from math import exp, log, sqrt

import numpy as np
import polars as pl
import pytest
from made_up import BARE, analyze, one, pair, rate, release, stratum, table, tag, tags
from pytest import approx

import wiretag

Z = 1.959964
# At a sample of a quarter, so many fish would all be missed one time in forty.
UNSEEN = log(0.025) / log(0.75)
OLDER = {"code": "630009", "brood": 2009}
BROODS = [release(), release(**OLDER)]


def test_natural_deaths_are_a_matter_of_chance_even_in_a_census():
    youngest = one(analyze(tags(60, "hatchery", 2)).cohorts, age=2)
    assert (youngest["abundance"], youngest["abundance_se"]) == approx((100, 0))
    factor = exp(Z * sqrt(60 * 0.4) / 0.6 / 100)
    assert (youngest["abundance_low"], youngest["abundance_high"]) == approx(
        (100 / factor, 100 * factor)
    )


def test_incidental_deaths_are_a_matter_of_chance():
    rules = [{"gear": "troll", "dropoff": 0.25}]
    row = rate(analyze(tags(64, "troll", 3) + tags(64, "hatchery", 3), fishery=rules))
    assert (row["incidental"], row["incidental_se"]) == (16, 0)
    assert (row["incidental_low"], row["incidental_high"]) == approx(
        ((4 - Z / 2) ** 2, (4 + Z / 2) ** 2)
    )


def test_rates_of_zero_have_room_for_what_the_sample_missed():
    elsewhen = [tag(place, 3, 4, **OLDER) for place in ("troll", "bay net", "spawning")]
    analysis = analyze(elsewhen + tags(50, "hatchery", 3), BROODS)
    group, cohort = (
        one(analysis.groups, brood_year=2010),
        one(analysis.cohorts, brood_year=2010, age=3),
    )
    most = UNSEEN / (50 + UNSEEN)
    for row, name in (
        (group, "stray_rate"),
        (group, "spawner_reduction_rate"),
        (cohort, "terminal_harvest_rate"),
    ):
        assert (row[name], row[f"{name}_low"], row[f"{name}_high"]) == approx((0, 0, most))
    assert (cohort["preterminal_deaths"], cohort["preterminal_deaths_high"]) == approx((0, UNSEEN))


def test_a_zero_has_no_upper_limit_where_no_sample_is_known():
    group = one(analyze(tags(50, "hatchery", 3)).groups)
    assert (group["stray_rate"], group["stray_rate_high"]) == (0, None)


def test_a_maturation_of_one_leaves_room_for_older_fish():
    cohorts = analyze(tags(10, "hatchery", 4, 4)).cohorts
    assert one(cohorts, age=4)["maturation_rate"] == 1
    assert one(cohorts, age=4)["maturation_rate_low"] == approx(40 / (40 + UNSEEN / 0.9))


def test_a_pair_without_selective_tags_borrows_its_upper_limit():
    older = [
        each | {"tag_code_or_release_id": code}
        for each, code in zip(
            pair(brood=2009, related_group_id="OLD"), ("630009", "630008"), strict=True
        )
    ]
    recoveries = [
        *tags(5, "sport", 3, 4, flag="S", **OLDER),
        *tags(20, "hatchery", 3, **OLDER),
        *tags(20, "hatchery", 3),
    ]
    rules = [{"gear": "sport", "release_mortality": 0.25}]
    deaths = analyze(recoveries, pair() + older, fishery=rules).dit
    row = one(deaths, dit_group="PAIR", method="forward", fishery="all")
    # Each tag stood for 4 x 0.25 = 1 death, so tags are half of tags and deaths together.
    assert (row["unmarked_deaths"], row["unmarked_deaths_high"]) == approx(
        (0, log(0.025) / log(0.5))
    )


def test_no_amount_is_below_the_fish_in_hand():
    analysis = analyze([tag("bay net", 3, 2), tag("hatchery", 3)])
    assert rate(analysis, "WA Area 10E net")["landed_low"] == 1
    assert one(analysis.cohorts, age=3)["terminal_deaths_low"] == 1
    assert one(analysis.cohorts, age=3)["abundance_low"] == 2


def test_a_thinly_sampled_stratum_widens_a_fishery_that_gave_one_tag():
    strata = [stratum("troll", 2013, 5000, 3000), stratum("troll", 2013, 5000, 150)]
    escaped = tags(50, "hatchery", 3)
    none, one_tag = (
        rate(analyze(escaped + tags(count, "troll", 3, 5 / 3), strata=strata), "SWVI troll", 3)
        for count in (0, 1)
    )
    # Half of the catch leaves out 2/3 of a fish for each one sampled, and half 32 1/3.
    missed = 16.5
    assert none["landed_high"] == approx(log(0.025) / log(missed / (1 + missed)))
    room, margin = Z**2 * missed, Z * sqrt(5 / 3 * 2 / 3)
    assert one_tag["landed_high"] == approx(5 / 3 + room / 2 + sqrt(margin**2 + room**2 / 4))


def test_a_total_goes_by_the_thinnest_fishery_that_nothing_rules_out():
    strata = [stratum("troll", 2013, 5000, 100), stratum("sport", 2013, 5000, 3000)]
    analysis = analyze(tags(50, "hatchery", 3), strata=strata)
    troll, total = (rate(analysis, name, 3)["landed_high"] for name in ("SWVI troll", "all"))
    assert total == approx(troll, rel=0.05)


def test_a_pair_without_selective_tags_takes_its_upper_limit_from_catch_sample():
    strata = [stratum("sport", 2013, 4000, 1000, adclip_selective_fishery="S")]
    rules = [{"gear": "sport", "release_mortality": 0.2, "dropoff": 0.05}]
    deaths = analyze(tags(20, "hatchery", 3), pair(), strata, fishery=rules).dit
    row = one(deaths, method="forward", fishery="all")
    assert row["unmarked_deaths_high"] == approx(log(0.025) / log(0.5))


def mixed_bag(marked, unmarked, dropoff):
    recoveries = [
        *tags(marked, "sport", 3, 4, flag="M"),
        *tags(unmarked, "sport", 3, 4, flag="M", code="630002"),
        *tags(100, "hatchery", 3),
        *tags(100, "hatchery", 3, code="630002"),
    ]
    rules = [{"gear": "sport", "release_mortality": 0.1, "dropoff": dropoff}]
    return analyze(recoveries, pair(), fishery=rules)


def test_unmarked_fish_that_were_landed_had_drop_offs_too():
    analysis = mixed_bag(50, 25, 0.05)
    # Of 200 unmarked fish handled, 100 were released: 100 x 0.1 + 200 x 0.05.
    assert one(analysis.dit, method="forward", fishery="all")["unmarked_deaths"] == approx(20)
    assert rate(analysis, mark="unmarked")["incidental"] == approx(20)


@pytest.mark.parametrize("unmarked", [6, 7])
def test_doubt_remains_when_as_many_unmarked_fish_are_landed_as_were_expected(unmarked):
    row = one(mixed_bag(6, unmarked, 0).dit, method="pr_release", fishery="all")
    assert row["unmarked_deaths"] == approx(0, abs=1e-9)
    # Six tags of four fish each, on either side, have a standard error near 10 fish.
    assert 2 < row["unmarked_deaths_high"] < 10


def test_the_interval_of_a_mean_rate():
    # Each brood: 40 fish caught, with variance 20 x 2 x 1, and 60 escaped.
    rows = [*tags(20, "troll", 3, 2), *tags(20, "troll", 3, 2, **OLDER)]
    rows += [*tags(60, "hatchery", 3), *tags(60, "hatchery", 3, **OLDER)]
    mean = one(analyze(rows, BROODS).tables["averages"], fishery="all")
    se = 60 / 100**2 * sqrt(40) / sqrt(2)
    assert (mean["ser"], mean["ser_se"], mean["total_recoveries"]) == approx((0.4, se, 40))
    # A tag leaves out one fish of the 100. A mean of two takes half of the allowances for that.
    steeper = 100 / 99
    bias, se = (0.4 * 40 - 40) / 100**2 * steeper / 2, se * sqrt(1 + (steeper**2 - 1) / 2)
    low, high = (1 / (1 + exp(-log(0.4 / 0.6) - sign * Z * se / 0.24)) for sign in (-1, 1))
    # Samples of half the catch can miss fish, so Wilson's m^2 = (z se)^2 + b m raises the upper
    # limit. The rise tapers as the limit nears 1.
    b, margin = 0.6 * Z**2 / (100 + Z**2) / 2, high - 0.4
    high += (b / 2 + sqrt((Z * se) ** 2 + b**2 / 4) - margin) * (1 - margin / 0.6)
    assert (mean["ser_low"], mean["ser_high"]) == approx((low - bias, high - bias))


def brood_with_few_tags(chance, code, brood):
    """Some 150 recruits, whose catch is sampled at a fifth: their tags, and their simple rate."""
    alive, rows, caught, escaped = chance.binomial(50_000, 0.003), [], 0, 0
    for age, fishing, maturing in ((2, 0.03, 0.05), (3, 0.2, 0.3), (4, 0.3, 0.8), (5, 0.3, 1)):
        alive = chance.binomial(alive, 0.4 + age / 10)
        at_sea = chance.binomial(alive, fishing)
        run = chance.binomial(alive - at_sea, maturing)
        netted, alive = chance.binomial(run, 0.2), alive - at_sea - run
        for place, fish in (("troll", at_sea), ("bay net", netted)):
            rows += tags(chance.binomial(fish, 0.2), place, age, 5, code, brood)
        rows += tags(run - netted, "hatchery", age, 1, code, brood)
        caught, escaped = caught + at_sea + netted, escaped + run - netted
    return rows, caught / (caught + escaped)


def test_a_mean_over_many_broods_with_few_tags_holds_the_true_mean():
    chance, releases, rows, truth = np.random.default_rng(5), [], [], []
    for stock, brood in np.ndindex(250, 20):
        code, site = f"{stock:03}{brood:03}", {"hatchery_location_code": f"3F10510  15{stock:04} H"}
        found, true_rate = brood_with_few_tags(chance, code, 1990 + brood)
        releases.append(release(code, 1990 + brood, hatchery_location_name=f"H{stock:03}", **site))
        rows += found
        truth.append(true_rate)
    settings = BARE | {"cohort": BARE["cohort"] | {"detect_missing_escapement": False}}
    made = wiretag.analyze(
        [table(releases), table(rows)], settings, tables="groups,averages"
    ).tables
    complete = made["groups"].sort("tag_codes").with_columns(truth=np.array(truth))
    true = complete.filter(status="complete").group_by("stock").agg(pl.col("truth").mean())
    means = made["averages"].filter(fishery="all").join(true, on="stock")
    assert means.height == 250
    # The estimates still run low, so this fails unless the limits allow for that.
    assert means["ser_all_broods"].mean() < 0.98 * means["truth"].mean()
    held = means["truth"].is_between(means["ser_all_broods_low"], means["ser_all_broods_high"])
    assert 0.93 <= held.mean() <= 0.98
