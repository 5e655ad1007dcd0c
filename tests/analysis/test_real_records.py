"""Whole runs on real RMIS records."""

import polars as pl
import pytest
from made_up import counted, findings, one, rate
from pytest import approx

import wiretag

FRAM = {"preset": "fram-2021"}

RATES = ("ser", "er", "cohort_er", "aeq_er")


@pytest.fixture(scope="module")
def coast_records(shared):
    return wiretag.read(shared / "data/coast")


@pytest.fixture(scope="module")
def coast(coast_records):
    return wiretag.analyze(coast_records)


def test_grovers_creek_2025_is_noticed_as_unreported(grovers):
    assert one(grovers.findings, code="escapement_not_reported")["sample"].endswith(": 2025")
    marked = grovers.groups.filter(mark="marked")
    assert marked.filter("complete")["brood_year"].to_list() == list(range(1981, 2020))
    assert grovers.exploitation.filter(pl.col("ser").is_not_null())["catch_year"].max() == 2024
    assert sum(counted(grovers).values()) == 79_571


def test_grovers_creek_double_index_group_of_2009(grovers_records):
    analysis = wiretag.analyze(
        grovers_records, {"preset": "none", "fishery": [{"release_mortality": 0.1}]}
    )
    group = one(analysis.dit_groups, dit_group="142010grovers")
    assert (group["ratio_release"], group["ratio_escapement"]) == approx((0.9650, 1.1294), abs=5e-5)
    assert group["marked_selective_catch"] == approx(309.79)
    assert (group["marked_visual_catch"], group["unmarked_visual_catch"]) == approx(
        (215, 17), abs=0.5
    )
    for method, deaths in [("pr_release", 29.89), ("pr_escapement", 34.99)]:
        row = one(analysis.dit, dit_group="142010grovers", method=method, fishery="all")
        assert row["unmarked_deaths"] == approx(deaths, abs=0.005)


def test_delta_method_and_bootstrap_agree(grovers_records, grovers):
    settings = {"uncertainty": {"bootstrap": 2000}}
    drawn = wiretag.analyze(grovers_records, settings, tables="exploitation").exploitation
    both = grovers.exploitation.join(drawn, on=["group", "age", "fishery"]).filter(
        pl.col("recoveries") >= 10
    )
    assert both.height > 500
    for name in RATES:
        assert both[name].to_list() == approx(both[f"{name}_right"].to_list())
        apart = (both[f"{name}_se"] - both[f"{name}_se_right"]).abs()
        assert (apart <= 0.1 * both[f"{name}_se_right"]).mean() >= 0.95, name


def test_george_adams(george_adams):
    assert sum(counted(george_adams).values()) == 82_547
    assert (
        rate(george_adams, "WA Area 12C/12H net", brood_year=2009, mark="marked")["kind"]
        == "terminal"
    )
    assert "634271 and 634270" in one(george_adams.findings, code="likely_double_index")["sample"]
    assert 2007 not in george_adams.dit_groups["brood_year"]
    suspect = george_adams.findings.filter(code="selective_flag_suspect")["message"]
    assert suspect.str.contains("Washington sport 2017, 59 marked to 13 unmarked").any()


def test_george_adams_is_one_stock_with_a_fishery_still_to_report(george_adams):
    fall = george_adams.groups.filter(
        pl.col("stock").str.contains("Hatchery fall Chinook (", literal=True)
    )
    assert fall["stock"].n_unique() == 1
    latest = fall.filter(status="complete", mark="marked").row(-1, named=True)
    assert latest["brood_year"] == 2020
    assert latest["unreported_catch"] == "ISBM Puget Sound sport 2025"
    years = george_adams.tables["calendar_years"].filter("meets_criteria")
    assert years["catch_year"].max() == 2024


def test_butte_creek_is_near_its_analysts_figures_with_no_setting_for_its_ages(shared):
    # The analyst's rates of incidental death are FRAM's, and not the committee's.
    cohorts = wiretag.analyze(shared / "data/butte-creek", FRAM).cohorts
    complete = 1998, 2005
    for file, start, column in (
        ("impact", "Imp", "preterminal_er"),
        ("maturation", "Mat", "maturation_rate"),
    ):
        published = pl.read_csv(shared / f"data/butte-creek-published/{file}.csv")
        for brood in published.filter(pl.col("brood_year").is_between(*complete)).iter_rows(
            named=True
        ):
            for age in (3, 4):
                ours = one(cohorts, brood_year=brood["brood_year"], age=age)[column]
                assert brood[f"{start}{age}Lower"] <= ours <= brood[f"{start}{age}Upper"]


def test_quinsam_with_its_owners_escapement(shared, coast_records):
    file = shared / "ctc/quinsam-escapement-by-tag.csv"
    smolts = pl.read_csv(file, infer_schema=False).filter(
        BROOD_YEAR="2012", RELEASE_STAGE_NAME="Smolt 0+"
    )
    settings = {"escapement": file, "filter": {"stock": "Quinsam River H fall", "brood": 2012}}
    group = one(wiretag.analyze(coast_records, settings).groups)
    assert set(group["tag_codes"].split()) == set(smolts["MRP_TAGCODE"])
    assert group["escapement"] == approx(smolts["Escape"].cast(float).sum())
    assert group["ser_low"] < 0.448 < group["ser_high"]


@pytest.mark.parametrize(
    ("indicator", "stock"), [("HOK", "Hoko Falls"), ("ELK", "at Elk R (Elk R")]
)
def test_strays_are_near_the_treatys_tables(shared, coast, indicator, stock):
    theirs = pl.read_csv(shared / "ctc/distribution-2025.csv", infer_schema=False).filter(
        indicator=indicator, mark="marked", measure="total_mortality", criteria="ok"
    )
    ours = coast.tables["distribution"].filter(
        pl.col("stock").str.contains(stock, literal=True), "meets_criteria", mark="marked"
    )
    years = ours.group_by("stock", "catch_year").agg(
        ours=pl.col("total_mortality").filter(category="Strays").sum()
    )
    both = years.join(theirs, on="catch_year")
    assert both.height > 20
    assert 100 * both["ours"].mean() == approx(both["strays"].cast(float).mean(), abs=3)


def test_coho_of_1973_and_the_later_double_index_groups(shared):
    analysis = wiretag.analyze(
        [shared / "data/coho-1973", shared / "data/coho-releases-2010-2024.csv"]
    )
    assert sum(counted(analysis).values()) == 6459
    assert counted(analysis)["jack"] > 0
    assert set(analysis.groups.filter(pl.col("ser").is_not_null(), "complete")["brood_year"]) == {
        1970
    }
    assert analysis.dit_groups.height == 195


def test_the_default_map_names_99_percent_of_the_coast(coast):
    catch = coast.exploitation.filter(pl.col("fishery") != "all", age="all")
    assert catch.filter(fishery="unmapped")["landed"].sum() < 0.01 * catch["landed"].sum()
    assert sum(counted(coast).values()) == 4_833_431


def test_no_unsound_rate_is_shown_on_the_coast(coast):
    cle_elum = coast.groups.filter(pl.col("stock").str.starts_with("Cle Elum"), brood_year=2006)
    assert cle_elum.height
    assert cle_elum["ser"].null_count() == cle_elum["ser_bound"].count() == cle_elum.height
    canadian = coast.groups.filter(
        pl.col("stock").str.contains("^(Robertson Creek|Big Qualicum River|Quinsam River) H")
    )
    assert canadian.filter("complete")["brood_year"].max() == 1998
    assert canadian.filter(pl.col("brood_year") > 2001)["ser"].count() == 0


def test_the_coast_has_no_infinity_and_no_silent_gap(coast):
    for name, table in coast.tables.items():
        for column in table.select(pl.col(pl.Float64)).iter_columns():
            assert column.is_finite().all(), (name, column.name)
    for name in RATES:
        ordered = (
            (pl.col(f"{name}_low") >= 0)
            & pl.col(name).is_between(f"{name}_low", f"{name}_high")
            & (pl.col(f"{name}_high") <= 1)
        )
        assert coast.exploitation.select(ordered.all()).item(), name
    totals = coast.dit.filter(fishery="all")
    assert totals.height == 9 * coast.dit_groups.height > 2000
    assert totals.filter(
        pl.col("unmarked_deaths_high").is_null(), pl.col("note").is_null()
    ).is_empty()
    assert "negative_total" in findings(coast)


def test_one_brood_alone_gives_what_it_gives_among_the_others(shared):
    # Without shakers, which the other broods' catch would add to.
    among = one(
        wiretag.analyze(shared / "data/george-adams", FRAM).groups, brood_year=2015, mark="marked"
    )
    alone = wiretag.analyze(
        shared / "data/george-adams", FRAM | {"filter": {"tag_code": among["tag_codes"]}}
    )
    assert (one(alone.groups)["status"], one(alone.groups)["aeq_er"]) == (
        "complete",
        approx(among["aeq_er"]),
    )


def test_frams_map_can_be_used(shared, grovers_records, grovers):
    analysis = wiretag.analyze(
        grovers_records, {"fishery_map": shared / "data/fram-fishery-map.csv"}
    )
    catch = analysis.exploitation.filter(pl.col("fishery") != "all", pl.col("catch_year") < 2025)
    assert catch.filter(fishery="unmapped")["landed"].sum() < 0.03 * catch["landed"].sum()
    assert analysis.groups["estimated_total"].to_list() == approx(
        grovers.groups["estimated_total"].to_list()
    )
