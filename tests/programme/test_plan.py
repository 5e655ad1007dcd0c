"""Expected precision, and designs that reach a target."""

import pytest
from made_up import BARE, command, one, release, table, tags
from pytest import approx

import wiretag
from wiretag import sampling

# 50 tagged fish in the catch, so ten are recovered at a 20% sample.
TEN_TAGS = {"tags": 50_000, "survival": 0.01, "exploitation_rate": 0.1}
TROLL = "SWVI troll"


@pytest.mark.parametrize(("total_cv", "pse"), [(0, 28.3), (0.2, 34.2), (0.3, 40.3), (0.4, 47.7)])
def test_precision_of_ten_tags(total_cv, pse):
    assert 100 * sampling.expected_cv(50, 0.2, total_cv) == approx(pse, abs=0.05)
    row = one(wiretag.plan(**TEN_TAGS, total_cv=total_cv).tables["plan"])
    assert (row["expected_recoveries"], row["pse"]) == approx((10, pse), abs=0.05)


def test_tags_or_sample_rate_for_a_target():
    row = one(wiretag.plan(**TEN_TAGS, target_pse=20).tables["plan"])
    # 0.8 / (0.2 x 100 fish) is 0.04, and so is (1 - 1/3) / (50 fish / 3).
    assert (row["tags_needed"], row["sample_rate_needed"]) == approx((100_000, 1 / 3))


def test_a_target_that_nothing_reaches():
    costs = {"tag_cost": 1, "sample_cost": 1, "catch": 1000}
    tables = wiretag.plan(**TEN_TAGS, target_pse=20, total_cv=0.3, **costs).tables
    row = one(tables["plan"])
    assert (row["tags_needed"], row["sample_rate_needed"]) == (None, None)
    assert "No number of tags" in row["note"]
    assert one(tables["cheapest"])["total_cost"] is None


def test_cheapest_mix():
    costs = {"tag_cost": 0.1, "sample_cost": 1, "catch": 22_500}
    row = one(wiretag.plan(**TEN_TAGS, target_pse=20, **costs).tables["cheapest"])
    # The rate needed is 1 / (1 + tags / 25,000), so cost is least where (1 + tags / 25,000)^2 is 9.
    assert (row["tags"], row["sample_rate"]) == approx((50_000, 1 / 3), rel=0.02)
    assert row["total_cost"] == approx(5000 + 22_500 * (1 / 3 - 0.2), rel=0.001)


def test_the_cheapest_mix_never_rests_on_a_handful_of_fish():
    costs = {"tag_cost": 1, "sample_cost": 0.01, "catch": 100}
    row = one(wiretag.plan(**TEN_TAGS, **costs).tables["cheapest"])
    # A census is nearly free, and finds one fish for each 1,000 tags.
    assert (row["tags"], row["expected_recoveries"]) == approx((10_000, 10), rel=0.002)


def test_too_many_tags_is_not_blamed_on_the_totals():
    row = one(wiretag.plan(**TEN_TAGS | {"survival": 1e-8}).tables["plan"])
    assert "more than 1,000,000,000 tags" in row["note"]


def history(settings=BARE, **design):
    rows = [*tags(20, "troll", 3, 5), *tags(20, "wa troll", 3, 5), *tags(200, "hatchery", 3)]
    return wiretag.plan([table([release()]), table(rows)], settings, **design)


def test_counting_whole_releases_changes_no_need_for_samples():
    rows = [*tags(20, "troll", 3, 5), *tags(200, "hatchery", 3)]
    records = [table([release(non_cwt_1st_mark_count=900_000)]), table(rows)]
    whole = BARE | {"expansion": {"basis": "release"}}
    row = one(wiretag.plan(records, whole).tables["plan"])
    assert (row["sample_rate"], row["expected_recoveries"]) == approx((0.2, 20))
    flaw = {"what_if": [{"kind": "unsampled_fishery", "tags": 100}]}
    rates = wiretag.audit(records, whole | flaw).tables["what_if"]
    assert one(rates, fishery=TROLL, kind="unsampled_fishery")["ser_corrected"] == approx(100 / 400)


def test_a_brood_of_two_groups_is_one_brood_of_history():
    codes = {"630001": 2009, "630002": 2010, "630003": 2010}
    releases = [
        release(code, brood_year=year, cwt_1st_mark_count=50_000) for code, year in codes.items()
    ]
    rows = [
        row
        for code, year in codes.items()
        for place, count in (("troll", 10), ("hatchery", 50))
        for row in tags(count, place, 3, code=code, brood=year)
    ]
    settings = BARE | {"group": [{"name": "Early", "tag_codes": ["630002"]}]}
    study = wiretag.plan([table(releases), table(rows)], settings, broods=1)
    assert (study.given["broods"], one(study.tables["plan"])["tags"]) == ([2010], 100_000)


def test_options_from_history():
    options = history(pool={"Both": ["*troll"]}).tables["options"]

    def pse(variance, variance_of_rest, fish):
        rest = 400 - fish
        return 100 * (rest**2 * variance + fish**2 * variance_of_rest) ** 0.5 / (400 * fish)

    troll = one(options, fishery=TROLL)
    assert troll["pse"] == approx(pse(400, 400, 100))
    assert troll["pse_double_tags"] == approx(pse(400, 400, 100) / 2**0.5)
    assert troll["pse_double_sampling"] == approx(pse(100 * 1.5, 400, 100))
    assert one(options, fishery="Both")["pse"] == approx(pse(800, 0, 200))


def test_halving_the_error_takes_four_times_the_tags():
    now = 100 * (300**2 * 400 + 100**2 * 400) ** 0.5 / (400 * 100)
    row = one(history(fishery=TROLL, target_pse=now / 2).tables["plan"])
    assert row["tags_needed"] == approx(400_000, abs=1)


def test_history_by_eq_3_4():
    # Troll is 100 with variance 400, of 400 with variance 800.
    now = 100 * (400 / 100**2 + 800 / 400**2) ** 0.5
    settings = BARE | {"expansion": {"ser_variance": "paper"}}
    row = one(history(settings, fishery=TROLL, target_pse=now / 2).tables["plan"])
    assert row["pse"] == approx(now)
    assert row["tags_needed"] == approx(400_000, abs=1)


@pytest.mark.parametrize(
    ("given", "named"),
    [
        (TEN_TAGS | {"sample_rate": 0}, "sample_rate"),
        (TEN_TAGS | {"survival": 1.5}, "survival"),
        (TEN_TAGS | {"tags": -5}, "tags"),
        (TEN_TAGS | {"total_cv": float("nan")}, "total_cv"),
        (TEN_TAGS | {"tag_cost": 1}, "sample_cost"),
        ({"tags": 5}, "exploitation_rate"),
        ({"survival": 0.01, "exploitation_rate": 0.1, "total_cv": 0.5}, "No number of tags"),
        ({"survival": 0.01, "detect": 1}, "cannot be 1"),
        (TEN_TAGS | {"years": 3}, "give detect"),
        (TEN_TAGS | {"broods": 3}, "broods"),
        (TEN_TAGS | {"settings": {"filter": {"stock": "Grovers"}}}, "stock"),
    ],
)
def test_impossible_input_is_named(given, named):
    with pytest.raises(wiretag.WiretagError, match=named):
        wiretag.plan(**given)


def test_command_and_page(tmp_path, open_page):
    line = "plan --tags 50000 --survival 0.01 --exploitation-rate 0.1"
    done = command(*line.split(), "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    assert open_page(tmp_path / "report.html").locator("svg.marks").count() >= 2


def test_a_plan_passes_on_the_findings_of_its_analysis():
    recoveries = [*tags(20, "troll", 3, 4), *tags(50, "hatchery", 3), *tags(2, "troll", 3, None)]
    study = wiretag.plan([table([release()]), table(recoveries)], BARE)
    assert one(study.tables["findings"], code="blank_estimate")["count"] == 2


def test_the_tags_are_solved_for_when_none_are_given():
    row = one(wiretag.plan(survival=0.01, exploitation_rate=0.1, target_pse=20).tables["plan"])
    assert (row["tags"], row["tags_needed"], row["pse"]) == approx((100_000, 100_000, 20))


@pytest.mark.parametrize(
    "design",
    [
        {"fishery": "all"},
        {"fishery": "Both", "pool": {"Both": ["*troll"]}},
        {"fishery": "Both", "pool": {"Both": ["Canada", "Washington troll"]}},
        {"fishery": "troll"},
    ],
)
def test_a_pool_can_be_the_target(design):
    # Both fisheries are 200 fish with variance 800, and the other 200 are counted whole.
    now = 100 * 200 * 800**0.5 / (400 * 200)
    row = one(history(**design, target_pse=now / 2).tables["plan"])
    assert (row["fishery"], row["ser"], row["pse"]) == (design["fishery"], 0.5, approx(now))
    assert row["tags_needed"] == approx(400_000, abs=1)


def test_no_number_of_tags_makes_up_for_too_few_codes(tmp_path):
    study = wiretag.plan(survival=0.01, detect=0.8, years=2, codes=1)
    table = study.tables["experiment"]
    assert (table["tags_needed"][0], table["power_at_most"][0] < 0.2) == (None, True)
    assert table.filter(years=12)["tags_needed"].drop_nulls().is_sorted(descending=True)
    assert "The quickest way" in study.summary()[0]
    study.write(tmp_path)


def test_a_comparison_is_sized_from_the_stocks_own_returns():
    row = history(detect=0.5).tables["experiment"].row(0, named=True)
    same = wiretag.plan(survival=0.004, exploitation_rate=0.5, detect=0.5).tables["experiment"]
    assert (row["sar"], row["tags_needed"]) == approx((0.004, same["tags_needed"][0]), rel=0.01)
