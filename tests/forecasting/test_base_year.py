"""A forecast with one base year gives that year's rates, and no proposal moves the base."""

import random

import numpy as np
import polars as pl
import pytest
from committee import PURDY, escaped, indicator
from made_up import table, tag
from polars.testing import assert_frame_equal
from pytest import approx

import wiretag

BROODS = range(2006, 2014)
RULES = [
    {"release_mortality": 0.2, "dropoff": 0.05, "non_retention_ratio": 0.3},
    {"gear": "sport", "marked_release_rate": 0.1, "unmarked_retention_rate": 0.05},
]
OWN_ESCAPEMENT = pl.DataFrame(
    {"tag_code": f"63{brood}", "year": brood + age, "escapement": 40.0 + brood % 7 * age}
    for brood in BROODS
    for age in range(2, 6)
)
OPTIONS = {
    "plain": {},
    "ctc": {"ctc": {"enabled": True}},
    "own escapement": {"escapement": [OWN_ESCAPEMENT]},
    "months": {"fishery": [*RULES, {"gear": "sport", "months": "7-8", "release_mortality": 0.4}]},
    "steps": {"cohort": {"steps": [1, 7, 9]}},
    "strays at sea": {"cohort": {"strays_mature": False, "natural_mortality_timing": "after"}},
    "spring": {"cohort": {"birth_month": 8}, "prespawn": [{"prespawn_mortality": 0.2}]},
}


def records(seed):
    """Each age meets its fisheries in an order of its own, and some of them are selective."""
    chance, rows = random.Random(seed), []
    places = ["troll", "wa troll", "sport", "sport 10", "river sport", "river sport"]
    for brood in BROODS:
        fish = {"code": f"63{brood}", "brood": brood}
        for age in range(2, 6):
            rows += [escaped(age, chance.uniform(20, 60), **fish)]
            rows += [tag("spawning", age, chance.uniform(2, 9), **fish)]
            for place in [*places, *chance.choices(places, k=4)]:
                home = {"recovery_location_code": f"{PURDY} R"} if "river" in place else {}
                flag = chance.choice("NSSM") if "sport" in place else "N"
                when = {"month": chance.randint(5, 10), "detection_method": chance.choice("EEV")}
                rows += [tag(place, age, chance.uniform(2, 30), flag=flag, **fish | home | when)]
    return [table([indicator(code=f"63{brood}", brood=brood) for brood in BROODS]), table(rows)]


def rates(inputs, settings, year):
    """For each mark and age: each fishery's deaths as forecast, and at that year's own rates."""
    forecast = wiretag.forecast(inputs, settings, {"draws": 100})
    stock = forecast.tables["forecast"]["stock"][0]
    every_cohort = settings | {"selective": {"single_index": "all"}}
    past = wiretag.analyze(inputs, every_cohort, tables="groups").solve(stock).solution
    from_marked_tags = pl.col("single_index") | (pl.col("mark") == "marked")
    ages = sorted(set(forecast.tables["abundance"].filter(stock=stock)["age"]))
    for age in ages:
        given = [{"age": each, "fish": 1000 * (each == age)} for each in ages]
        asked = {"base_years": year, "abundance": given, "draws": 100}
        rows = forecast.propose(asked).tables["forecast"].filter(stock=stock)
        groups = past.groups.filter(from_marked_tags, stock=stock, brood_year=year - age)
        for group, mark, first_age in groups.select("group", "mark", "first_age").rows():
            row = past.grid.age_row(np.array([group]), np.array([age - first_age]))
            at_sea = past.grid.at_step(past.cohorts.abundance, 0).point[row].item()
            run = past.cohorts.terminal_run.point[row].item()
            now = rows.filter(mark=mark)
            scale = {
                "preterminal": 1000 / at_sea if at_sea else None,
                "terminal": now["terminal_run"].max() / run if run else None,
            }
            expected = (
                past.cells.with_columns(fish=past.removed.point)
                .filter(pl.col("kind").is_in(list(scale)), group=group, age=age)
                .group_by("fishery")
                .agg(expected=(pl.col("fish") * pl.col("kind").replace_strict(scale)).sum())
            )
            found = now.filter(pl.col("fishery") != "all").select("fishery", "deaths")
            if at_sea:
                both = found.join(expected, on="fishery", how="full").fill_null(0)
                yield mark, both["deaths"].to_numpy(), both["expected"].to_numpy()


@pytest.mark.parametrize(("seed", "option"), list(enumerate(OPTIONS)))
def test_one_base_year_gives_that_years_rates(seed, option):
    settings = {"preset": "none", "fishery": RULES} | OPTIONS[option]
    found = list(rates(records(seed), settings, 2011 + seed % 4))
    assert [mark for mark, *_ in found].count("unmarked") >= 4
    for _, deaths, expected in found:
        assert expected.any()
        assert deaths == approx(expected, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize(("settings", "year"), [({}, 2015), ({"ctc": {"enabled": True}}, 2018)])
def test_so_does_a_real_year_with_every_kind_of_death(shared, settings, year):
    """The past pools unmarked shakers over ages, which moves a fraction of a fish in 1,000."""
    found = list(rates(wiretag.read(shared / "data/george-adams"), settings, year))
    assert len(found) == 8
    for mark, deaths, expected in found:
        assert deaths == approx(expected, rel=1e-9, abs=1e-9 if mark == "marked" else 0.2)


def test_no_proposal_moves_the_base():
    changes = [{"months": "6-7", "scale": 0.5}, {"years": 1950, "months": 1, "selective": True}]
    proposals = [{"name": str(n), "change": [change]} for n, change in enumerate(changes)]
    alone, beside = (
        wiretag.forecast(records(0), None, {"draws": 100} | asked).tables["forecast"]
        for asked in ({}, {"proposal": proposals})
    )
    for name in ("base", "1"):
        same = beside.filter(proposal=name).with_columns(proposal=pl.lit("base"))
        assert_frame_equal(same, alone, rel_tol=1e-9, abs_tol=1e-9)
    assert (beside.filter(proposal="0", fishery="all")["escapement_change"] > 0).all()
