"""Forecasts, against hand arithmetic and the virtual coast."""

import tomllib
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from made_up import BARE, command, one, release, table, tag
from pytest import approx

import wiretag
from wiretag import WiretagError
from wiretag.validation.coast import DEFAULT_COAST

LAST = 2019
SETTINGS = BARE | {"cohort": {"last_run_year": LAST}, "stock": [{"match": "Test", "last_age": 4}]}
# Of 10,000 recruits, 6,000 reach the fisheries of age 2, and 600 mature. At age 3, 3,780 reach
# them: the troll takes 20% in June, sport 25% of the rest in August, and half of the others mature.
# At age 4, 907.2 reach them, the troll takes 10%, and all mature. The net takes half of the adults.
FATES = [
    ("hatchery", 2, 9, 600),
    ("troll", 3, 6, 756),
    ("sport", 3, 8, 756),
    ("bay net", 3, 9, 567),
    ("hatchery", 3, 10, 567),
    ("troll", 4, 6, 90.72),
    ("bay net", 4, 9, 408.24),
    ("hatchery", 4, 10, 408.24),
]
SPORT, TROLL, NET = "WA Area 9 sport", "SWVI troll", "WA Area 10E net"
ESCAPEMENT = 600 + 567 + 408.24


def stock(
    sizes=None, broods=range(2005, LAST), name="TEST", first_code=630000, fates=FATES, **about
):
    """The same life for every brood, at so many times the usual survival."""
    releases, rows = [], []
    for brood in broods:
        code, size = str(first_code + brood - 2000), (sizes or {}).get(brood, 1)
        site = {
            "hatchery_location_name": f"{name} HATCHERY",
            "hatchery_location_code": f"3F10510  159999 H{name}",
        }
        releases.append(release(code, brood, **site | about))
        rows += [
            tag(place, age, fish * size, code, brood, month, raw_number=20)
            for place, age, month, fish in fates
            if brood + age <= LAST
        ]
    return [table(releases), table(rows)]


@pytest.fixture(scope="module")
def steady():
    return wiretag.forecast(stock(), SETTINGS)


def tried(forecast, *changes, **asked):
    proposal = {"proposal": [{"name": "new", "change": list(changes)}]}
    return forecast.propose(proposal | asked).tables["forecast"].filter(proposal="new")


def total(rows, mark="marked", year=LAST + 1, fishery="all"):
    return one(rows, mark=mark, year=year, fishery=fishery)


def test_a_cohort_run_forward_under_its_own_rates_gives_back_its_own_catch(steady):
    rows = steady.tables["forecast"].filter(mark="marked", proposal="base")
    expected = {TROLL: 846.72, SPORT: 756, NET: 975.24, "all": 2577.96}
    assert dict(rows.select("fishery", "deaths").rows()) == approx(expected)
    assert (total(rows)["escapement"], total(rows)["terminal_run"]) == approx((ESCAPEMENT, 2550.48))
    years = wiretag.analyze(stock(), SETTINGS).tables["calendar_years"]
    assert total(rows)["cyer"] == approx(one(years, catch_year=2015, fishery="all")["cyer"])


def test_closing_everything_gives_a_rate_of_zero(steady):
    row = total(tried(steady, {"scale": 0}))
    assert (row["deaths"], row["cyer"], row["cyer_high"]) == (0, 0, 0)
    assert row["escapement"] == row["terminal_run"] == approx(600 + 1890 + 907.2)


def test_fish_spared_in_one_fishery_are_there_for_the_next_and_at_the_next_age(steady):
    rows = tried(steady, {"fishery": "Canada", "scale": 0.5}, years=2)
    assert total(rows, fishery=TROLL)["deaths"] == approx(378 + 45.36)
    assert total(rows, fishery=SPORT)["deaths"] == approx(3402 * 0.25)
    at_age_3, later_at_age_4 = 3402 * 0.75 / 2, 3402 * 0.75 / 2 * 0.8 * 0.95
    assert total(rows)["escapement"] == approx(600 + (at_age_3 + 907.2 * 0.95) / 2)
    assert total(rows, year=LAST + 2)["escapement"] == approx(600 + (at_age_3 + later_at_age_4) / 2)


def test_a_selective_fishery_spares_unmarked_fish_that_may_be_met_again(steady):
    rows = tried(steady, {"gear": "sport", "selective": True, "release_mortality": 0.2})
    assert total(rows, fishery=SPORT)["deaths"] == approx(756)
    unmarked = total(rows, "unmarked", fishery=SPORT)
    assert (unmarked["deaths"], unmarked["landed"]) == approx((3024 * (1 - 0.75**0.2), 0))
    at_age_3 = 3024 * 0.75**0.2 / 2 / 2
    assert total(rows, "unmarked", fishery=NET)["deaths"] == approx(at_age_3 + 408.24)


def test_a_selective_fishery_can_be_opened_and_its_mortality_changed():
    rule = {"gear": "sport", "selective": True, "release_mortality": 0.2}
    selective = wiretag.forecast(stock(), SETTINGS | {"fishery": [rule]})

    def rate(change):
        return (
            total(tried(selective, {"gear": "sport"} | change), "unmarked", fishery=SPORT)["deaths"]
            / 3024
        )

    assert rate({"selective": False}) == approx(0.25)
    assert rate({"release_mortality": 0.1}) == approx(0.25 * 0.1)


def test_a_change_can_go_by_year_age_and_month(steady):
    rows = tried(steady, {"months": 6, "ages": 3, "years": LAST + 2, "scale": 0}, years=2)
    deaths = [total(rows, year=LAST + n, fishery=TROLL)["deaths"] for n in (1, 2)]
    assert deaths == approx([846.72, 90.72])


def test_a_month_has_its_share_of_a_fishery_in_changes_and_in_limits():
    in_two_months = [("troll", 3, 5, 189), ("troll", 3, 6, 567), *FATES[:1], *FATES[2:]]
    asked = {
        "proposal": [{"name": "new", "change": [{"months": 5, "scale": 0}]}],
        "limit": [{"ceiling": 0.5, "months": 5, "mark": "marked"}],
    }
    tables = wiretag.forecast(stock(fates=in_two_months), SETTINGS, asked).tables
    closed = tables["forecast"].filter(proposal="new")
    assert total(closed, fishery=TROLL)["deaths"] == approx(567 + 90.72)
    # A fish spared at age 3 is worth 0.5 + 0.5 x 0.8 adults.
    in_may = 189 * 0.9 / (1512 * 0.9 + 90.72 + 2550.48)
    assert tables["limits"]["value"].to_list() == approx([in_may, 0])
    assert one(tables["past_limits"], catch_year=2015)["cyer"] == approx(in_may)


def test_a_difference_is_far_surer_than_either_level(steady):
    row = total(tried(steady, {"gear": "sport", "scale": 0.7}))
    assert 0 < row["escapement_change_low"] < row["escapement_change"]
    assert row["escapement_change_se"] < row["escapement_se"] / 5


def test_a_strong_brood_is_seen_coming():
    sizes = dict(
        zip(range(2005, 2019), [1, 3, 0.4, 2, 0.5, 1, 4, 0.3, 1, 2, 0.5, 1, 3, 1], strict=True)
    )
    found = wiretag.forecast(stock(sizes), SETTINGS).tables["abundance"].filter(mark="marked")
    third = one(found, age=3)
    assert third["abundance_low"] < 3 * 5400 < third["abundance_high"]
    assert third["abundance"] == approx(3 * 5400, rel=0.15)
    assert found["forecast_from"].to_list() == [
        "its release",
        "its run at age 2",
        "its run at age 3",
    ]


def test_own_abundance_and_the_whole_release(steady):
    def escapement(*given):
        return total(steady.propose({"abundance": given}).tables["forecast"])["escapement"]

    assert escapement({"terminal_run": 25504.8}) == approx(10 * ESCAPEMENT)
    assert escapement({"age": 3, "fish": 10_800}) == approx(2 * ESCAPEMENT)
    assert escapement(*({"age": a, "fish": n} for a, n in ((2, 0), (3, 5400), (4, 0)))) == approx(
        567
    )
    whole = SETTINGS | {"expansion": {"basis": "release"}}
    found = wiretag.forecast(stock(non_cwt_1st_mark_count=300_000), whole).tables["forecast"]
    assert total(found)["escapement"] == approx(4 * ESCAPEMENT, rel=1e-3)


def test_a_brood_with_no_tags_is_reported_and_adds_no_fish():
    tables = wiretag.forecast(stock(broods=range(2005, 2018)), SETTINGS).tables
    assert total(tables["forecast"])["escapement"] == approx(ESCAPEMENT - 600)
    assert one(tables["findings"], code="brood_untagged")["sample"].endswith("2018")


def test_a_last_year_with_hardly_any_catch_is_doubted():
    releases, recoveries = stock()
    reported = recoveries.filter((pl.col("run_year") != str(LAST)) | (pl.col("fishery") == "50"))
    settings = SETTINGS | {"cohort": {"last_run_year": LAST, "detect_unreported_catch": False}}
    found = wiretag.forecast([releases, reported], settings).tables["findings"]
    assert one(found, code="base_year_low")["sample"].endswith("2019")
    assert set(
        wiretag.forecast([releases, reported], SETTINGS).tables["abundance"]["base_years"]
    ) == {"2014-2018"}


def test_limits_and_the_stock_that_binds():
    lighter = [fate for fate in FATES if fate[0] != "bay net"]
    inputs = [*stock(), *stock(name="OTHER", first_code=640000, fates=lighter)]
    settings = SETTINGS | {"stock": [{"match": "Hatchery", "last_age": 4}]}
    loaded = wiretag.forecast(inputs, settings)
    middle = total(
        loaded.tables["forecast"].filter(pl.col("stock").str.starts_with("Test")), "unmarked"
    )
    limits = [
        {"ceiling": 0.55},
        {"stock": "Test Hatchery", "escapement_goal": middle["escapement_low"]},
    ]
    asked = {"limit": limits, "largest_scale": {"gear": ["troll", "sport"], "probability": 0.9}}
    tables = loaded.propose(asked).tables
    assert one(tables["limits"], limit="escapement_goal")["probability"] == approx(0.025, abs=0.001)
    binding = one(tables["largest_scale"], binds=True)
    assert (binding["stock"][:4], binding["limit"]) == ("Test", "ceiling")
    at_most = {"name": "most", "change": [{"gear": ["troll", "sport"], "scale": binding["scale"]}]}
    chances = loaded.propose({"limit": limits, "proposal": [at_most]}).tables["limits"]
    assert chances.filter(proposal="most")["probability"].max() == approx(0.1, abs=0.005)


def test_a_full_name_does_not_take_a_longer_one_that_holds_it():
    inputs = [*stock(), *stock(name="OTHER", first_code=640000)]
    names = {"Test Hatchery": "Green", "Other Hatchery": "Green yearlings"}
    stocks = [{"match": old, "name": new, "last_age": 4} for old, new in names.items()]
    asked = {
        "limit": [{"stock": "Green", "ceiling": 0.5}],
        "abundance": [{"stock": "Green", "terminal_run": 5}],
        "proposal": [{"name": "closed", "change": [{"stock": "Green", "scale": 0}]}],
    }
    tables = wiretag.forecast(inputs, SETTINGS | {"stock": stocks}, asked).tables
    assert set(tables["limits"]["stock"]) == {"Green"}
    closed = tables["forecast"].filter(proposal="closed")
    assert total(closed.filter(stock="Green"))["cyer"] == 0
    assert total(closed.filter(stock="Green yearlings"))["escapement"] == approx(ESCAPEMENT)

    # The same for a rule, when only the stock with the longer name is analysed.
    rule = {"fishery": [{"stock": "Green", "dropoff": 0.5}], "filter": {"stock": "yearlings"}}
    analysis = wiretag.analyze(inputs, SETTINGS | {"stock": stocks} | rule)
    assert not analysis.exploitation["dropoff"].sum()


def test_a_ceiling_that_closing_cannot_meet_and_past_years(steady):
    asked = {"limit": [{"ceiling": 0.05, "fishery": "Canada"}], "largest_scale": {"gear": "sport"}}
    study = steady.propose(asked)
    assert one(study.tables["largest_scale"])["scale"] is None
    assert "Even closing" in " ".join(study.summary())
    # A fish spared at age 3 is worth 0.5 + 0.5 x 0.8 adults.
    past = one(study.tables["past_limits"], catch_year=2015)
    assert past["cyer"] == approx((756 * 0.9 + 90.72) / (1512 * 0.9 + 90.72 + 2550.48))
    assert past["probability"] > 0.99


def coast(changes):
    """The default coast's Chinook, with many fish and the same fishing every year."""
    given = tomllib.loads(DEFAULT_COAST.read_text(encoding="utf-8"))
    alder = given["stock"][0] | {"marked": 4_000_000, "unmarked": 4_000_000}
    fisheries = [each for each in given["fishery"] if each["species"] == "chinook"]
    for each in fisheries:
        change = dict(changes.get(each["name"], {}))
        scale = change.pop("scale", 1)
        each.update(change, encounter_rate=[scale * rate for rate in each["encounter_rate"]])
    steady = alder | {"survival_cv": 0, "maturation_cv": 0}
    return wiretag.generate(
        given | {"broods": "2008-2020", "fishing_cv": 0, "stock": [steady], "fishery": fisheries}
    )


@pytest.fixture(scope="module")
def virtual():
    made = coast({})
    return made, wiretag.forecast(made.records, made.settings)


@pytest.mark.parametrize(
    "changes",
    [
        {"SWVI troll": {"scale": 0}, "WA Area 10E net": {"scale": 2}},
        {"WA Area 9 sport": {"scale": 0.4}},
        {"WA Area 9 sport": {"selective": False}},
        {"SWVI troll": {"selective": True, "release_mortality": 0.25, "marked_release_rate": 0.3}},
    ],
)
def test_the_predicted_difference_is_what_happens_on_the_virtual_coast(virtual, changes):
    def yearly(made, mark):
        ages = made.truth["cohorts"].filter(mark=mark)
        rates = made.truth["calendar_years"].filter(
            pl.col("catch_year").is_between(2013, 2021), mark=mark, fishery="all"
        )
        return np.array([ages["escapement"].sum() / 13, rates["cyer"].mean()])

    before, loaded = virtual
    after = coast(changes)
    listed = [{"fishery": name} | change for name, change in changes.items()]
    rows = tried(loaded, *listed, years=4)
    for mark in ("marked", "unmarked"):
        # By the fourth year every brood has lived its whole life under the change.
        row = total(rows, mark, 2025)
        fish, rate = yearly(after, mark) - yearly(before, mark)
        assert row["escapement_change"] == approx(fish, rel=0.1, abs=100)
        assert row["cyer_change"] == approx(rate, rel=0.1, abs=0.004)


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"proposal": [{"name": "Base"}]}, "is taken"),
        ({"proposal": [{"name": "a", "change": [{"gear": "sport"}]}]}, "changes nothing"),
        (
            {"proposal": [{"name": "a", "change": [{"fishery": "WA 9", "scale": 0}]}]},
            "nothing is called",
        ),
        ({"proposal": [{"name": "a", "change": [{"scale": -1}]}]}, r"change\[1\].scale"),
        ({"base_years": "1990-1992"}, "none for the base years"),
        ({"years": "2015-2016"}, "--last-run-year"),
        ({"years": 2050}, "choose among 2020 to 2029"),
        ({"limit": [{"ceiling": 35}]}, "ceiling"),
        ({"limit": [{"ceiling": 0.3, "stock": "Nobody"}]}, "Nobody"),
        ({"largest_scale": {}}, "needs a"),
        ({"abundance": [{"age": 7, "fish": 5}]}, "ages 2 to 4"),
    ],
)
def test_what_cannot_be_used_is_named(steady, asked, message):
    with pytest.raises(WiretagError, match=message):
        steady.propose(asked)


def test_a_change_that_touches_nothing_or_kills_nothing_is_reported(steady):
    changes = [{"fishery": "SEAK troll", "scale": 0}, {"gear": "sport", "selective": True}]
    found = steady.propose({"proposal": [{"name": "a", "change": changes}]}).tables["findings"]
    assert one(found, code="proposal_unmatched")["sample"] == "proposal[1].change[1]"
    assert one(found, code="release_mortality_missing")["sample"] == SPORT


def test_stocks_with_no_escapement_no_catch_or_no_marks():
    caught = [fate for fate in FATES if fate[0] != "hatchery"]
    with pytest.raises(WiretagError, match="--escapement"):
        wiretag.forecast(stock(fates=caught), SETTINGS)
    escaped = [fate for fate in FATES if fate[0] == "hatchery"]
    unfished = wiretag.forecast(stock(fates=escaped), SETTINGS, {"limit": [{"ceiling": 0.1}]})
    assert total(unfished.tables["forecast"])["escapement"] == approx(ESCAPEMENT)
    unclipped = wiretag.forecast(stock(mark="0000"), SETTINGS).tables
    assert set(unclipped["forecast"]["mark"]) == {"unmarked"}
    assert "unmarked_tags_only" in unclipped["findings"]["code"]


def test_proposals_with_every_key_give_the_same_every_time():
    file = Path(__file__).parents[1] / "stored/version-1/proposals.toml"
    first, second = (wiretag.forecast(stock(), SETTINGS, file) for _ in range(2))
    limits = (
        each.tables["forecast"]["escapement_high"].drop_nulls().to_list()
        for each in (first, second)
    )
    assert next(limits) == approx(next(limits))


def test_command_and_page(tmp_path, open_page):
    assert command("demo", "--no-report", cwd=tmp_path).returncode == 0
    assert command("init", cwd=tmp_path).returncode == 0
    line = ("forecast", "wiretag-demo/synthetic-data", "--proposals", "proposals.toml")
    done = command(*line, "--last-run-year", 2018, "--species", "chinook", cwd=tmp_path)
    assert ", 2019. Fishing as in 2014-2018" in done.stdout, done.stderr
    assert '"less sport" lands' in done.stdout
    page = open_page(tmp_path / "wiretag-forecast/report.html")
    assert page.locator("svg.marks").count() == 3
    assert "selective sport" in page.inner_text("table >> nth=0")
