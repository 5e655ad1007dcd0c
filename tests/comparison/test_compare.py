"""Comparisons of releases, against hand arithmetic and known truth."""

import numpy as np
import polars as pl
import pytest
from made_up import BARE, command, one, release, table, tags
from pytest import approx
from scipy import stats

import wiretag
from wiretag import WiretagError
from wiretag.comparison.contrasts import holm

ALASKA = {"fishery": "10", "recovery_location_code": "1M1NW113"}


def records(*codes):
    """Each code is its brood, the fish that escaped, and anything else about its release."""
    releases, rows = [], []
    for number, (brood, fish, about) in enumerate(codes):
        code = f"63{number:04d}"
        releases.append(release(code, brood, **about))
        rows.append(tags(1, "hatchery", 3, fish, code=code, brood=brood, raw_number=fish)[0])
    return [table(releases), table(rows)]


def compared(inputs, settings=None, **options):
    return wiretag.compare(inputs, BARE | (settings or {}), **options).tables["comparisons"]


def sar(rows, brood="all", **where):
    return one(rows, measure="sar", brood_year=str(brood), **where)


def test_the_ratio_in_a_brood_is_that_of_its_sums():
    codes = [(2010, 100, {"diet": "a"}), (2010, 140, {"diet": "a"})]
    rows = compared(records(*codes, (2010, 30, {"diet": "b", "tagged": 50_000})), by="diet")
    row = sar(rows, 2010)
    assert (row["level"], row["reference"], row["ratio"]) == ("b", "a", approx(0.5))
    assert (row["value"], row["reference_value"], row["codes"]) == approx((0.0006, 0.0012, 1))
    assert sar(rows)["p"] == approx(row["p"])
    assert "One brood" in sar(rows)["note"]


def test_a_brood_with_fish_still_to_come_is_flagged_and_noted():
    codes = [(brood, 100, {"diet": diet}) for brood in (2010, 2012) for diet in "ab"]
    rows = compared(records(*codes), {"cohort": {"last_run_year": 2015}}, by="diet")
    assert [sar(rows, brood)["incomplete"] for brood in (2010, 2012)] == [False, True]
    assert "still to come" in sar(rows, 2012)["note"]


def test_a_good_year_is_not_credited_to_the_level_that_was_common_in_it():
    good = [(2010, 1000, {"diet": diet}) for diet in "aaaab"]
    poor = [(2011, 100, {"diet": diet}) for diet in "abbbb"]
    row = sar(compared(records(*good, *poor), by="diet"))
    assert (row["ratio"], row["p"], row["value"]) == approx((1, 1, row["reference_value"]))


def test_levels_that_never_shared_a_brood_are_not_compared():
    inputs = records((2010, 1000, {"diet": "a"}), (2011, 100, {"diet": "b"}))
    study = wiretag.compare(inputs, BARE, by="diet")
    row = sar(study.tables["comparisons"])
    assert (row["ratio"], row["p"]) == (None, None)
    assert "never released in one brood" in study.summary()[0]


def test_the_spread_between_replicates_sets_the_p_value():
    def p(first, second):
        codes = [
            (2010, fish, {"diet": diet})
            for diet, each in (("a", first), ("b", second))
            for fish in each
        ]
        return sar(compared(records(*codes), by="diet"))["p"]

    # The totals are the same both times, and by counts alone they differ by 13 standard errors.
    assert p([990, 1000, 1010, 1000], [700, 710, 690, 700]) < 0.05
    assert p([400, 1600, 700, 1300], [300, 1100, 500, 900]) > 0.2


def test_with_many_broods_the_test_is_a_paired_t_test():
    shifts = np.array([30, -10, 25, 5, 40, -20, 15, 10, 0, 35, -5, 20])
    codes = [
        (2000 + year, 1000 + sign * shift, {"diet": diet})
        for year, shift in enumerate(shifts * 3)
        for diet, sign in (("a", -1), ("b", 1))
    ]
    row = sar(compared(records(*codes), by="diet"))
    assert row["p"] == approx(stats.ttest_1samp(shifts, 0).pvalue, rel=0.02)


def experiments(ratio, broods, codes, cv, columns, seed=1):
    """Independent experiments as stocks, with good and bad years and a known ratio."""
    random, listed = np.random.default_rng(seed), []
    for stock in range(columns):
        site = {"hatchery_location_code": f"H{stock}", "hatchery_location_name": f"H{stock}"}
        for brood in range(2000, 2000 + broods):
            year = 60 * random.lognormal(0, 0.5)
            for diet, mean in [("a", year), ("b", year * ratio)] * codes:
                fish = random.poisson(mean * random.gamma(cv**-2, cv**2))
                listed.append((brood, fish, {"diet": diet, **site}))
    rows = compared(records(*listed), by="diet")
    return rows.filter(pl.col("stock") != "all", measure="sar", brood_year="all")


@pytest.mark.parametrize(("broods", "codes"), [(10, 1), (4, 3)])
def test_intervals_hold_a_known_ratio(broods, codes):
    rows = experiments(0.5, broods, codes, 0.3, 200)
    assert rows["ratio"].log().mean() == approx(np.log(0.5), abs=0.03)
    assert 0.92 <= ((rows["ratio_low"] < 0.5) & (rows["ratio_high"] > 0.5)).mean() < 1


def test_a_plan_has_the_power_that_it_promises():
    asked = {"detect": 0.7, "years": 4, "codes": 3, "replicate_cv": 0.2, "sample_rate": 1}
    # Three codes of 100,000 in each release, of which 60 return in a middling year.
    plan = wiretag.plan(survival=0.0006, tags=600_000, **asked).tables["experiment"]
    found = (experiments(0.7, 4, 3, 0.2, 200)["p"] < 0.05).mean()
    assert found == approx(plan["power_with_tags"][0], abs=0.08)


def test_random_labels_on_real_codes_differ_one_time_in_twenty(shared):
    real = wiretag.read(shared / "data/george-adams")
    drawn = np.random.default_rng(7).choice(["a", "b"], (1200, real.releases.height))
    labels = real.releases.select(
        "tag_code", *(pl.Series(f"x{n}", row) for n, row in enumerate(drawn))
    )
    rows = wiretag.compare(
        real, {"filter": {"stock": "Purdy stock"}}, by=labels.columns[1:], labels=labels
    )
    pooled = rows.tables["comparisons"].filter(
        pl.col("broods") > 5, pl.col("stock") != "all", measure="sar", brood_year="all"
    )
    assert 0.02 < (pooled["p"] < 0.05).mean() < 0.08
    assert pooled["p_adjusted"].min() > 0.05


def test_a_wild_stock_against_its_hatchery_in_every_measure():
    wild = {"hatchery_location_code": None, "hatchery_location_name": None, "rearing_type": "W"}
    releases, rows = [], []
    for brood in range(2005, 2011):
        ours, theirs = (
            {"code": f"63{brood}", "brood": brood},
            {"code": f"64{brood}", "brood": brood},
        )
        releases += [release(ours["code"], brood), release(theirs["code"], brood, **wild)]
        rows += tags(30, "troll", 3, 2, **ours) + tags(10, "troll", 3, 2, **ours, **ALASKA)
        rows += tags(10, "troll", 3, 2, **theirs) + tags(10, "troll", 3, 2, **theirs, **ALASKA)
        rows += tags(80, "hatchery", 3, **ours) + tags(40, "hatchery", 3, **theirs)
        rows += tags(80, "hatchery", 5, **theirs)
    pooled = compared([table(releases), table(rows)], by="rearing_type").filter(brood_year="all")
    assert set(pooled["stock"]) == {"all"}
    assert "different stocks" in sar(pooled)["note"]
    ratios = {(m, f): r for m, f, r in pooled.select("measure", "fishery", "ratio").rows()}
    assert ratios["sar", "all"] == approx(1)
    assert ratios["ser", "all"] == approx(0.25 / 0.5)
    assert ratios["mean_age", "all"] == approx((13 / 3) / 3)
    assert ratios["catch_share", "Southeast Alaska"] == approx(0.5 / 0.25)
    spread = one(pooled, measure="distribution")
    assert (spread["overlap"], spread["p"] < 0.05) == (approx(0.75), True)


def test_straying():
    away = {"recovery_location_code": "3F42001  260002 H"}
    rows = [*tags(90, "hatchery", 3), *tags(10, "hatchery", 3, **away)]
    rows += [
        *tags(70, "hatchery", 3, code="630002"),
        *tags(30, "hatchery", 3, code="630002", **away),
    ]
    grovers = {"release_location_code": "3F10510  150299 R"}
    found = compared(
        [table([release(**grovers), release("630002", **grovers)]), table(rows)], by="tag_code"
    )
    assert one(found, measure="out_of_basin_stray_rate", brood_year="all")["ratio"] == approx(3)


def test_an_unfinished_brood_is_shown_but_not_pooled():
    codes = [(2005, 100, {"diet": "a"}), (2005, 200, {"diet": "b"})]
    codes += [(2010, 100, {"diet": "a"}), (2010, 10, {"diet": "b"})]
    rows = compared(
        records(*codes),
        {"cohort": {"last_run_year": 2013, "detect_missing_escapement": False}},
        by="diet",
    )
    assert (sar(rows)["ratio"], sar(rows, 2010)["ratio"]) == approx((2, 0.1))


def test_a_level_with_no_tags_has_a_ratio_of_0_and_an_upper_limit():
    inputs = records((2010, 100, {"diet": "a"}), (2010, 0, {"diet": "b"}))
    row, turned = (sar(compared(inputs, by="diet", reference=level)) for level in "ab")
    assert (row["ratio"], row["ratio_low"], turned["ratio"]) == (0, 0, None)
    assert turned["ratio_low"] == approx(1 / row["ratio_high"], rel=1e-4)


def test_sizes_fall_into_classes_and_a_control_is_the_reference():
    weights = (4, 4.2, 6, 6.1, 9, 9.5)
    codes = [
        (2010, 100, {"avg_weight": w, "feed": "Control" if w > 9 else "Acme"}) for w in weights
    ]
    rows = compared(records(*codes), by=["size_class", "Feed"]).filter(
        measure="sar", brood_year="all"
    )
    assert {*rows["level"], *rows["reference"]} == {
        "under 5.4 g",
        "5.4 to 7.1 g",
        "7.1 g or more",
        "Acme",
        "Control",
    }
    assert one(rows, by="Feed")["reference"] == "Control"


def test_labels_keep_their_codes_and_say_what_is_left_out():
    inputs = [table([release("050001"), release("050002"), release("050003")])]
    inputs.append(
        table([*tags(20, "hatchery", 3, code="050001"), *tags(10, "hatchery", 3, code="050002")])
    )
    labels = pl.DataFrame({"Tag Code": [50001, 50002, 999999], "pond": [1, 2, 2]})
    tables = wiretag.compare(inputs, BARE, by="pond", labels=labels).tables
    assert sar(tables["comparisons"])["ratio"] == approx(0.5)
    assert {"label_without_release", "level_blank"} <= set(tables["findings"]["code"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "release_sight"}, "release_site"),
        ({"by": []}, "name a column"),
        ({"by": "diet", "reference": "c"}, "no tag code has the level 'c'"),
        ({"by": "x", "labels": pl.DataFrame({"code": ["630000"], "x": "a"})}, "called tag_code"),
        ({"by": "x", "labels": pl.DataFrame({"tag_code": "630000", "x": ["a", "b"]})}, "row 3"),
    ],
)
def test_what_cannot_be_compared_is_named(options, message):
    with pytest.raises(WiretagError, match=message):
        compared(records((2010, 9, {"diet": "a"}), (2010, 9, {"diet": "b"})), **options)


@pytest.mark.parametrize("by", ["run", "avg_weight"])
def test_a_column_with_one_value_or_none(by, tmp_path):
    study = wiretag.compare(records((2010, 9, {}), (2010, 9, {})), BARE, by=by)
    assert "one_level" in study.tables["findings"]["code"]
    assert "nothing to compare" in study.summary()[0]
    study.write(tmp_path)


def test_holms_adjustment():
    p = pl.DataFrame({"p": [0.04, None, 0.01, 0.03]})
    assert p.select(holm(pl.col("p")))["p"].to_list() == [
        approx(0.06),
        None,
        approx(0.03),
        approx(0.06),
    ]


def test_command_and_page(tmp_path, open_page):
    codes = [(brood, fish, {}) for brood in range(2001, 2006) for fish in (400, 100 + brood % 7)]
    for number, frame in enumerate(records(*codes)):
        frame.write_csv(tmp_path / f"{number}.csv")
    labels = "".join(f"63{n:04d},{'ab'[n % 2]}\n" for n in range(10))
    (tmp_path / "labels.txt").write_text(f"tag_code,<b>diet\n{labels}", encoding="utf-8")
    line = ("compare", "0.csv", "1.csv", "--by", "<b>diet", "--labels", "labels.txt")
    done = command(*line, cwd=tmp_path)
    assert "b against a. Its return was 0.26 times as high" in done.stdout, done.stderr
    page = open_page(tmp_path / "wiretag-comparison/report.html")
    assert page.locator("svg.marks").count() == 1
    assert "by <b>diet" in page.inner_text(".answer")
