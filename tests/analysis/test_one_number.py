"""What must hold of a whole analysis, whatever its options. A new option belongs in `OPTIONS`.

A setting that is given is the one that runs: tests/settings/test_layers.py. A rule that matches
nothing: tests/settings/test_idle_rules.py. A forecast of one base year: tests/forecasting.
"""

import random
from dataclasses import replace
from functools import cache

import numpy as np
import polars as pl
import pytest
from committee import PURDY, escaped, indicator
from made_up import covering, merged, table, tag
from polars.testing import assert_frame_equal

import wiretag
from wiretag.analysis import batches
from wiretag.tables import OUTPUTS

BROODS, LAST_YEAR = range(2006, 2014), 2016
OWN_ESCAPEMENT = pl.DataFrame(
    {"tag_code": "632008", "age": age, "escapement": 9.0 * age, "tags": age} for age in (2, 3, 4, 5)
)
OPTIONS = {
    "ctc": {"ctc": {"enabled": True, "index_base_years": "2010-2013"}},
    "bootstrap": {"uncertainty": {"bootstrap": 40}},
    "own escapement": {"escapement": [OWN_ESCAPEMENT]},
    "steps": {"cohort": {"steps": [1, 5, 10]}},
    "spring": {"cohort": {"birth_month": 9}},
    "whole release": {"expansion": {"basis": "release"}},
    "paper": {"expansion": {"ser_variance": "paper"}},
    "pool": {"pool": {"sport": ["sport"]}},
    "rules": {"fishery": [{"gear": "troll", "months": "6-7", "vulnerable_share": 0.7}]},
    "dams": {"prespawn": [{"prespawn_mortality": 0.2}]},
    "assumed errors": {"uncertainty": {"natural_mortality_cv": 0.2, "dropoff_cv": 0.3}},
    "single index": {"selective": {"single_index": "all"}},
}


COMBINATIONS = [(), *covering(sorted(OPTIONS), 5, seed=1)]


@cache
def generated():
    """Double index groups of an indicator stock, with strays, thin years and broods at sea."""
    chance, releases, rows = random.Random(1), [], []
    for brood in BROODS:
        for code, mark in ((f"63{brood}", "5000"), (f"64{brood}", "0000")):
            linked = {"related_group_type": "D", "related_group_id": f"P{brood}"}
            untagged = {"non_cwt_1st_mark": mark, "non_cwt_1st_mark_count": 200_000}
            releases.append(indicator(code=code, brood=brood, mark=mark, **linked, **untagged))
            fish = {"code": code, "brood": brood}
            for age in range(2, min(5, LAST_YEAR - brood) + 1):
                rows += [escaped(age, chance.uniform(1, 4), month=10, **fish) for _ in range(8)]
                home = {"recovery_location_code": f"{PURDY} R"}
                places = ["troll", "wa troll", "sport", "sport 10", "river sport", "spawning"]
                for place in chance.choices(places, k=chance.choice([0, 2, 9])):
                    flag = chance.choice("NSM") if "sport" in place else "N"
                    seen = {"flag": flag, "detection_method": chance.choice("EV")}
                    at = home if place in places[-2:] and chance.random() < 0.7 else {}
                    when = {"month": chance.randint(5, 10), "catch_sample_id": f"{place}{age}"}
                    if mark == "5000" or seen == {"flag": "N", "detection_method": "E"}:
                        rows.append(
                            tag(place, age, chance.uniform(1, 9), **fish | seen | when | at)
                        )
    return wiretag.read([table(releases), table(rows)])


def of_hatchery(shared, name):
    """One hatchery's releases and recoveries, out of the coast's."""
    coast = shared / "data/coast"
    releases = pl.read_parquet(coast / "releases.parquet").filter(
        pl.col("hatchery_location_name").str.contains(f"(?i){name}"),
        pl.col("brood_year").cast(pl.Int32).is_between(2005, 2012),
    )
    codes = pl.col("tag_code").is_in(releases["tag_code_or_release_id"].implode())
    rows = pl.scan_parquet(coast / "recoveries-2002-2019.parquet").filter(codes).collect()
    return wiretag.read([releases, rows])


REAL = {
    "George Adams": ("GEORGE ADAMS", ()),
    "George Adams, as the committee does, by bootstrap": ("GEORGE ADAMS", ("bootstrap", "ctc")),
    "Quinsam": ("QUINSAM", ("ctc", "steps")),
    "a spring run": ("WARM SPRINGS", ("dams", "single index")),
}


@pytest.fixture(scope="module", params=[*COMBINATIONS, *REAL], ids=str)
def case(request):
    """Records, settings, and their tables."""
    if request.param in REAL:
        hatchery, names = REAL[request.param]
        shared = request.getfixturevalue("shared")
        records = of_hatchery(shared, hatchery)
        # RMIS has no Canadian escapement.
        own = {"escapement": [shared / "ctc/hrj-2018"]} if hatchery == "QUINSAM" else {}
    else:
        records, names, own = generated(), request.param, {}
    settings = merged(own, *(OPTIONS[name] for name in names))
    return records, settings, wiretag.analyze(records, settings).tables


def ends(table, name):
    return [name + end for end in ("", "_se", "_low", "_high") if name + end in table.columns]


def twins(t, settings):
    """Each estimate that stands in two tables: the rows and column of each, and their key."""
    text, group, age = pl.col("age").cast(pl.String), ["group"], ["group", "age"]
    rates, groups, cohorts = t["exploitation"], t["groups"], t["cohorts"].with_columns(text)
    no_jacks = groups.filter(pl.col("jacks").is_null())
    totals, cell = rates.filter(age="all", fishery="all"), [*age, "fishery"]
    for name in ("landed", "ser", "cohort_er", "aeq_er", "whole_release_landed"):
        yield groups, name, totals, name, group
    one_month = t["catch_by_month"].with_columns(text).filter(pl.len().over(cell) == 1)
    for name in ("landed", "ser", "imputed"):
        yield one_month, name, rates, name, cell
    at_sea = cohorts.filter(terminal_deaths=0)
    yield at_sea, "preterminal_er", rates.filter(fishery="all"), "er", age
    first = groups.with_columns(age=pl.col("first_age").cast(pl.String))
    yield first, "recruits", cohorts, "abundance", age
    if "steps" in t:
        yield t["steps"].with_columns(text).filter(step=1), "abundance", cohorts, "abundance", age
    yield t["age_at_return"].filter(age="all"), "escapement", no_jacks, "escapement", group
    one_code = t["tag_codes"].filter(pl.len().over("group") == 1)
    yield one_code, "sar", groups, "sar", group
    if "basis" not in settings.get("expansion", {}):
        yield one_code, "landed", groups, "landed", group
        followed = t["dit_groups"].filter("complete").rename({"marked_codes": "tag_codes"})
        yield followed, "marked_return_rate", no_jacks, "sar_escapement", ["tag_codes"]
    both = t["unmarked"].rename({"marked_group": "group"})
    yield both, "marked_aeq_er", rates, "aeq_er", cell
    year = ["stock", "mark", "catch_year"]
    years = t["calendar_years"].with_columns(pl.col("catch_year").cast(pl.String))
    if "pool" in settings:
        yield (
            t["distribution"].rename({"category": "fishery"}),
            "total_mortality",
            years,
            "cyer",
            [*year, "fishery"],
        )
    if "unmarked_years" in t:
        marked, key = t["calendar_years"].filter(mark="marked"), ["stock", "catch_year", "fishery"]
        yield t["unmarked_years"], "marked_cyer", marked, "cyer", key


def test_an_estimate_in_two_tables_has_one_value_and_one_interval(case):
    _, settings, tables = case
    compared = 0
    for first, name, second, other, key in twins(tables, settings):
        columns = list(zip(ends(first, name), ends(second, other), strict=False))
        both = first.drop_nulls(name).select(*key, *(own for own, _ in columns))
        both = both.join(second.select(*key, **{f"{a} too": b for a, b in columns}), on=key)
        both = both.drop_nulls(f"{name} too")
        for own, _ in columns:
            found = both[own].to_numpy(), both[f"{own} too"].to_numpy()
            np.testing.assert_allclose(*found, rtol=1e-6, atol=1e-7, err_msg=f"{own} and {other}")
        compared += both.height > 0
    assert compared >= 12


def test_every_interval_holds_its_estimate(case):
    intervals = 0
    for name, rows in case[2].items():
        for low in rows.select("^.*_low$").columns:
            estimate = low.removesuffix("_low")
            value = pl.col("unmarked_deaths" if estimate == "mse" else estimate)
            outside = (pl.col(low) > value) | (pl.col(f"{estimate}_high") < value)
            assert rows.filter(outside).is_empty(), (name, estimate)
            intervals += rows[low].count()
    assert intervals > 1000


def assert_adds_up(parts, totals, key, *names):
    sums = parts.group_by(key).agg(pl.col(names).sum())
    both = sums.join(totals.select(*key, *names), on=key).drop_nulls()
    assert both.height
    for name in names:
        np.testing.assert_allclose(both[name], both[f"{name}_right"], atol=1e-9, err_msg=name)


def test_parts_add_up(case):
    t, cell = case[2], ["group", "age", "fishery"]
    rates, groups = t["exploitation"], t["groups"]
    months = t["catch_by_month"].with_columns(pl.col("age").cast(pl.String))
    assert_adds_up(months, rates, cell, "landed", "imputed", "ser", "recoveries")
    cells = rates.filter(pl.col("age") != "all", pl.col("fishery") != "all")
    assert_adds_up(cells, groups, ["group"], "landed", "ser", "cohort_er", "aeq_er")
    adults = groups.with_columns(estimated=pl.col("estimated_total") + pl.col("jacks").fill_null(0))
    assert_adds_up(t["sites"], adults, ["group"], "estimated")
    fisheries, year = pl.col("fishery") != "all", ["stock", "mark", "catch_year"]
    for name, key, column in (
        ("calendar_years", year, "cyer"),
        ("averages", year[:2], "ser_all_broods"),
    ):
        assert_adds_up(t[name].filter(fisheries), t[name].filter(~fisheries), key, column)
    shares = t["distribution"].group_by(year).agg(pl.col("total_mortality").sum())
    np.testing.assert_allclose(shares["total_mortality"], 1)
    areas = t["catch_by_area"].filter(
        pl.all_horizontal(pl.col("catch_year", "state", "gear") != "all")
    )
    assert areas["landed"].sum() == pytest.approx(groups["landed"].sum())


def estimates_of(tables, name):
    """A table in the order of its key, with none of the columns that describe error."""
    rows, declared = tables[name], OUTPUTS["analyze"][name]
    errors = [c.name for c in declared if c.part_of or c.name.endswith("_pse")]
    errors += [c for c in rows.columns if "probability" in c or c == "within_interval"]
    return rows.drop(errors).sort(declared.key)


def assert_same_estimates(found, expected, names):
    for name in names:
        both = estimates_of(found, name), estimates_of(expected, name)
        assert_frame_equal(*both, rel_tol=1e-9, abs_tol=1e-12)


def with_keys(tables):
    return [name for name in tables if OUTPUTS["analyze"][name].key]


def test_the_bootstrap_and_the_order_of_rows_change_no_estimate(case, monkeypatch):
    records, settings, tables = case
    # So few values at once that the draws are made in parts.
    monkeypatch.setattr(batches, "VALUES_AT_ONCE", 1)
    monkeypatch.setattr(batches, "FEWEST_DRAWS_IN_THE_TAILS", 1)
    draws = 0 if "bootstrap" in settings.get("uncertainty", {}) else 40
    shuffled = {
        name: getattr(records, name).sample(fraction=1, shuffle=True, seed=1)
        for name in ("recoveries", "releases")
    }
    other = merged(settings, {"uncertainty": {"bootstrap": draws}})
    found = wiretag.analyze(replace(records, **shuffled), other).tables
    assert_same_estimates(found, tables, set(with_keys(tables)) - {"precision"})


def test_a_filter_and_a_choice_of_tables_change_no_estimate(case):
    records, settings, tables = case
    names = [name for name in with_keys(tables) if "group" in OUTPUTS["analyze"][name].key]
    wanted = merged(settings, {"filter": {"brood": "2008-2009", "mark": "marked"}})
    found = wiretag.analyze(records, wanted, tables=[*names, "calendar_years"]).tables
    kept = pl.col("brood_year").is_in([2008, 2009]) & (pl.col("mark") == "marked")
    expected = {name: tables[name].filter(kept) for name in names}
    series = found["calendar_years"].select("stock", "mark")
    expected["calendar_years"] = tables["calendar_years"].join(
        series, on=series.columns, how="semi"
    )
    assert expected["groups"].height
    assert_same_estimates(found, expected, expected)


@pytest.mark.parametrize("names", [(), ("ctc",)], ids=str)
def test_a_pool_changes_no_total(names):
    settings, pool = merged(*(OPTIONS[name] for name in names)), {"Sea": ["troll", "sport"]}
    apart, pooled = (
        wiretag.analyze(generated(), settings | each, tables="groups,cohorts").tables
        for each in ({}, {"pool": pool})
    )
    assert_same_estimates(pooled, apart, ["groups", "cohorts"])


def test_asking_only_for_tables_that_cannot_be_made_is_an_error():
    with pytest.raises(wiretag.WiretagError, match="isbm cannot be made"):
        wiretag.analyze(generated(), tables="isbm")
