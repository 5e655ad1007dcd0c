"""Smolt-to-adult return, and where and when fish were found, against hand arithmetic."""

import numpy as np
import polars as pl
import pytest
from made_up import BARE, PLACES, analyze, findings, one, rate, release, stratum, table, tag, tags
from pytest import approx

import wiretag

ALASKA = {"fishery": "10", "recovery_location_code": "1M1NW113"}
TWO_CODES = [release(), release("630002", tagged=50_000, avg_weight=6.5)]
# 630001 has 80 fish caught, 100 adults and 20 jacks escaped, and 3 too young. 630002 has 10.
FISH = [
    *tags(10, "troll", 3, 4, month=6),
    *tags(5, "troll", 3, 4, month=8),
    *tags(4, "troll", 4, 5, **ALASKA),
    *tags(100, "hatchery", 4, length=800, length_code=0),
    *tags(10, "hatchery", 2, length=400, length_code=0),
    *tags(9, "hatchery", 2, length=500, length_code=0),
    tag("hatchery", 2, length=90, length_code=4),
    *tags(3, "hatchery", 1),
    *tags(10, "hatchery", 4, code="630002"),
]


@pytest.fixture(scope="module")
def tables():
    whole = {"detect_missing_escapement": False}
    return analyze(
        FISH, TWO_CODES, sar={"fisheries": ["Alaska", "escapement"]}, cohort=whole
    ).tables


def test_sar_by_tag_code_and_by_group(tables):
    code = one(tables["tag_codes"], tag_code="630001")
    names = ("sar", "sar_adults", "sar_escapement", "sar_escapement_adults", "sar_chosen")
    assert [code[name] * 100_000 for name in names] == approx([200, 180, 120, 100, 140])
    assert code["sar_se"] * 100_000 == approx((15 * 4 * 3 + 4 * 5 * 4) ** 0.5)
    assert (code["too_young"], code["sar_flag"], code["release_month"]) == (3, None, 5)
    other = one(tables["tag_codes"], tag_code="630002")
    assert (other["sar"], other["avg_weight"]) == approx((0.0002, 6.5))
    assert one(tables["groups"])["sar"] == approx(210 / 150_000)


def test_an_estimated_total_adds_its_error_once():
    rows = tags(10, "spawning", 4, 5, catch_sample_id="one survey")
    # Eq 3-10 with a CV of 0.4: 10 x 5 x 4 x (1 - 0.16) + 50^2 x 0.16.
    assert one(analyze(rows).groups)["sar_se"] * 100_000 == approx((168 + 400) ** 0.5)


def test_intervals_hold_the_true_chance_of_return():
    random, chance, codes = np.random.default_rng(1), 0.002, [f"63{n:04d}" for n in range(600)]
    sizes = random.choice([1_000, 5_000, 20_000], len(codes))
    rows = []
    for code, size in zip(codes, sizes, strict=True):
        caught, escaped, _ = random.multinomial(size, [chance / 2, chance / 2, 1 - chance])
        rows += tags(random.binomial(caught, 0.2), "troll", 3, 5, code=code)
        rows += tags(escaped, "hatchery", 3, code=code)
    releases = [release(code, tagged=size) for code, size in zip(codes, sizes, strict=True)]
    found = analyze(rows, releases).tables["tag_codes"]
    assert 0.93 < ((found["sar_low"] < chance) & (found["sar_high"] > chance)).mean() < 0.99


def test_sar_is_given_and_flagged_where_rates_are_withheld():
    group = one(analyze(tags(21, "troll", 3, 4)).groups)
    assert (group["ser"], group["sar"], group["sar_flag"]) == (
        None,
        approx(0.00084),
        "no_escapement",
    )
    young = one(analyze(tags(20, "hatchery", 3), cohort={"last_run_year": 2013}).groups)
    assert (young["sar"], young["sar_flag"]) == (approx(0.0002), "unfinished")


def test_a_brood_with_no_tags_has_a_sar_only_once_it_is_over():
    releases = [release(), release("630002", 2008), release("630003", 2012)]
    groups = analyze(tags(20, "hatchery", 3), releases, cohort={"last_run_year": 2013}).groups
    over, young = (one(groups, brood_year=year) for year in (2008, 2012))
    assert (over["sar"], over["sar_high"], young["sar"]) == (0, None, None)
    assert over["sar_flag"].startswith("no_recoveries")


def test_own_escapement_and_coho_jacks_count():
    coho = {"species": "2"}
    rows = [*tags(5, "troll", 3, 4, **coho), *tags(10, "hatchery", 2, **coho)]
    own = pl.DataFrame({"tag_code": "630001", "age": [3], "escapement": 70})
    code = one(analyze(rows, [release(**coho)], escapement=own).tables["tag_codes"])
    assert (code["sar"], code["sar_adults"]) == approx((0.001, 0.0009))


@pytest.mark.parametrize("species", ["3", "4", "5", "6"])
def test_other_species_have_returns_and_catch_but_no_rates(species, tmp_path):
    rows = [*tags(5, "troll", 2, 4, species=species), *tags(80, "hatchery", 2, species=species)]
    analysis = analyze(rows, [release(species=species)], preset="approximate-2026")
    group, troll = one(analysis.groups), rate(analysis, "SWVI troll")
    assert (group["status"], group["sar"], troll["landed"]) == (
        "no_life_history",
        approx(0.001),
        20,
    )
    unknown = (group["aeq_er"], group["survival"], group["sar_adults"], troll["incidental"])
    assert unknown == (None,) * 4
    assert analysis.cohorts["preterminal_deaths"].count() == 0
    assert findings(analysis)["no_life_history"] == 1
    analysis.write(tmp_path)


def test_catch_and_rate_by_month(tables):
    june = one(tables["catch_by_month"], month=6)
    assert (june["age"], june["landed"], june["landed_se"]) == approx((3, 40, 120**0.5))
    # The rest is 170 fish with a variance of 140.
    se = (170**2 * 120 + 40**2 * 140) ** 0.5 / 210**2
    assert (june["ser"], june["ser_se"]) == approx((40 / 210, se))


def test_catch_by_state_country_and_gear(tables):
    def landed(**where):
        return one(tables["catch_by_area"], **where)["landed"]

    assert landed(catch_year="2013", country="Canada", state="all", gear="all") == 60
    assert landed(catch_year="all", state="Alaska", gear="troll") == 20
    assert landed(catch_year="all", country="all", gear="troll") == 80
    assert one(tables["catch_by_area"], catch_year="all", state="Alaska", gear="all")[
        "catch_share"
    ] == approx(0.25)


def test_a_pool_of_areas_yields_to_one_of_names():
    rows = [*FISH, *tags(2, "sport", 3, 5), *tags(1, "wa troll", 3, 7)]
    pools = {"North": ["Alaska", "canada"], "Sport": ["Washington sport"], "Own": ["SEAK troll"]}
    totals = analyze(rows, TWO_CODES, pool=pools).exploitation.filter(age="all")
    expected = {"North": 60, "Own": 20, "Sport": 10, "WA Area 4/4B troll": 7, "all": 97}
    assert dict(totals.select("fishery", "landed").rows()) == expected
    with pytest.raises(wiretag.WiretagError, match="already in"):
        analyze(rows, TWO_CODES, pool={"North": ["Alaska"], "Troll": ["troll"]})


def test_tributaries_are_apart_from_the_columbia():
    codes = ("5F33307  R4", "3F42001  260002 R", "5F33203  R101")
    rows = [tag("river sport", 3, recovery_location_code=code) for code in codes]
    assert set(analyze(rows).tables["catch_by_month"]["fishery"]) == {
        f"{river} River sport" for river in ("Willamette", "Cowlitz", "Columbia")
    }


def test_age_and_length_at_return(tables):
    jacks, every = (one(tables["age_at_return"], age=age) for age in ("2", "all"))
    assert (jacks["share"], jacks["measured"], jacks["length_type"]) == (
        approx(20 / 130),
        19,
        "fork",
    )
    lengths = [400] * 10 + [500] * 9
    assert (jacks["mean_length"], jacks["length_sd"]) == approx(
        (np.mean(lengths), np.std(lengths, ddof=1))
    )
    assert every["mean_age"] == approx((20 * 2 + 110 * 4) / 130)


def test_sites_take_their_coordinates_from_the_recovery_site():
    code = PLACES["troll"][1]
    places = [
        {
            "location_code": code,
            "location_type": kind,
            "name": name,
            "latitude": 49,
            "longitude": east,
        }
        for kind, name, east in ((1, "Bank", -125.5), (2, "Catch area", -120))
    ]
    sites = wiretag.analyze([table(r) for r in (TWO_CODES, FISH, places)], BARE).tables["sites"]
    site = one(sites, recovery_location_code=code)
    assert (site["estimated"], site["recovery_location_name"], site["longitude"]) == (
        60,
        "Bank",
        -125.5,
    )


def test_a_stocks_share_of_the_sampled_catch():
    strata = [stratum("troll", 2013, 2000, 500), stratum("troll", 2013, 700, 0)]
    other_agency = tags(3, "troll", 3, 4, reporting_agency="CDFO")
    releases = [release(non_cwt_1st_mark_count=400_000)]
    shares = analyze([*tags(10, "troll", 3, 4), *other_agency], releases, strata).tables
    row = one(shares["stock_shares"])
    assert (row["caught"], row["share"], row["share_se"]) == approx(
        (2000, 0.1, 5 * 120**0.5 / 2000)
    )


def test_these_tables_add_up_to_the_others_on_real_records(george_adams):
    tables, groups = george_adams.tables, george_adams.groups.filter(pl.col("recoveries") > 0)
    assert (groups["sar_se"] * groups["tagged_released"]).to_list() == approx(
        groups["estimated_total_se"].to_list()
    )
    assert tables["sites"]["estimated"].sum() == approx(groups["estimated_total"].sum())
    assert tables["catch_by_month"]["landed"].sum() == approx(groups["landed"].sum())


def test_against_the_published_returns_of_the_upper_columbia(shared):
    theirs = pl.read_csv(shared / "data/upper-columbia-published-sar.csv", infer_schema=False)
    codes = theirs["tag_code"].to_list()
    frames = [
        pl.scan_parquet(file).filter(pl.col("^tag_code(_or_release_id)?$").is_in(codes)).collect()
        for file in sorted((shared / "data/coast").glob("*.parquet"))
    ]
    both = wiretag.analyze(frames).tables["tag_codes"].join(theirs, on="tag_code")
    ratio = both["sar"] / both["Raw_SAR"].cast(pl.Float64)
    # The data's own notes: a plain sum is a median 1.02 times the published figure.
    assert (both.height, ratio.median()) == approx((132, 1.02), abs=0.005)
    assert ratio.is_between(0.8, 1.2).all()
