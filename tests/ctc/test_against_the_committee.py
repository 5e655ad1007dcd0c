"""Against the Chinook Technical Committee's own results."""

import polars as pl
import pytest
from made_up import one

import wiretag
from wiretag.conventions.choice import load_assumptions
from wiretag.conventions.ctc.indicators import OTHER_NAMES, by_definition, definitions
from wiretag.findings import Findings
from wiretag.rmis.releases import IS_UNMARKED

STOCKS = ("GAD", "NIC", "QUI", "URB", "WSH")


@pytest.fixture(scope="module")
def ctc(shared):
    return shared / "ctc"


def test_harrison_2024_from_the_same_inputs(ctc):
    run = ctc / "harrison-2024/har2024msf.RDS"
    result = wiretag.analyze(run, {"ctc": {"tables": run}})

    def theirs(name):
        table = pl.read_csv(run.parent / f"out-{name}.csv", infer_schema_length=None)
        return table.filter(run="msf", method="C").rename({"brood": "brood_year"})

    cohorts = result.cohorts.filter(status="complete").join(
        theirs("cohort").filter(pl.col("Cohort") > 0), on=["brood_year", "age"]
    )
    assert cohorts["brood_year"].n_unique() == 37
    for ours, name in (("abundance", "Cohort"), ("maturation_rate", "MatRte"), ("aeq", "AdltEqv")):
        assert ((cohorts[ours] - cohorts[name]).abs() <= 0.005 * cohorts[name] + 1e-9).all()
    cells = (
        result.exploitation.filter(
            pl.col("age") != "all", ~pl.col("fishery").is_in(["all", "projected"])
        )
        .select("brood_year", pl.col("age").cast(int), "incidental", own="landed", name="fishery")
        .join(
            theirs("mortality").filter(pl.col("fishery") < 78),
            on=["brood_year", "age", "name"],
            how="full",
        )
        .fill_null(0)
    )
    incidental = cells["total"] - cells["landed"]
    assert (cells["own"] - cells["landed"]).abs().max() < 1e-6
    assert (cells["incidental"] - incidental).abs().sum() < 0.01 * incidental.sum()


@pytest.mark.parametrize(("tables", "worst"), [(True, 0.005), (False, 0.025)])
def test_rates_from_the_landed_catch_of_hrj_files(ctc, tables, worst):
    files = [ctc / f"hrj-2018/{stock}C1.HRJ" for stock in STOCKS]
    settings = {"reference": files} | ({"tables": ctc / "tables"} if tables else {})
    gaps = wiretag.analyze(files, {"ctc": settings}).tables["agreement"]["median_gap"]
    assert (len(gaps), gaps.max() < worst, gaps.median() < 0.01) == (len(STOCKS), True, True)


@pytest.fixture(scope="module")
def from_rmis(shared, ctc):
    settings = {"tables": ctc / "tables", "reference": ctc / "hrj-2018/GADC1.HRJ"}
    return wiretag.analyze(shared / "data/george-adams", {"ctc": settings})


def test_george_adams_from_rmis_has_the_committees_distribution(from_rmis):
    years = from_rmis.tables["reference_distribution"].filter(
        pl.col("catch_year").is_between(2002, 2015)
    )
    moved = years.group_by("catch_year").agg(pl.col("difference").abs().sum() / 2)["difference"]
    assert (len(moved), moved.median() <= 0.03) == (14, True)


def test_george_adams_unmarked_fish_are_spared_as_much_as_the_committees(ctc, from_rmis):
    recent = pl.col("catch_year").is_between(2012, 2023)
    theirs = pl.read_csv(ctc / "distribution-2025.csv", infer_schema_length=None).filter(
        recent, indicator="GAD", measure="total_mortality"
    )
    escaped = theirs.group_by("mark").agg(
        share=(pl.col("escapement") + pl.col("strays")).mean() / 100
    )
    expected = one(escaped, mark="unmarked")["share"] - one(escaped, mark="marked")["share"]
    ours = from_rmis.tables["unmarked_years"].filter(recent, fishery="all")["difference"].mean()
    assert abs(ours - expected) < 0.02 < expected


def test_the_map_agrees_with_harrisons_recoveries(ctc):
    """Their fisheries are model-labelled, by joining the committee's recoveries to RMIS's."""
    rows = pl.read_csv(ctc / "fisheries/derived-rmis-to-era-har.csv", infer_schema=False)
    rows = rows.filter(pl.col("FisheryERAID") != "80").select(
        "era_name",
        fishery_code=pl.col("fishery").cast(pl.Categorical),
        location=pl.col("recovery_location_code").cast(pl.Categorical),
        run_month=pl.col("month").cast(pl.Int32),
        release_location_code=pl.lit("2FS  LWFRR0229"),
    )
    settings = wiretag.Settings.parse({"ctc": {"enabled": True}})
    _, found = load_assumptions(settings, Findings()).fisheries.locate(rows)
    assert (found["fishery"] == rows["era_name"]).mean() > 0.98


def test_the_definitions_cover_the_committees_lists(shared, ctc):
    lists = sorted(ctc.glob("stocks/cas-wiretagcode-*.csv"))
    listed = pl.concat(
        pl.read_csv(path, infer_schema=False).select(tag_code="TagCode", stock="Stock")
        for path in lists
    ).unique()
    assert set(listed["stock"]) <= {*definitions(), *OTHER_NAMES}
    releases = wiretag.read(shared / "data/coast/releases.parquet").releases
    marked = releases.with_columns(ours=by_definition(releases)).filter(~IS_UNMARKED)
    both = marked.join(listed, on="tag_code")
    assert both.filter(ours=pl.col("stock"))["tagged"].sum() > 0.95 * both["tagged"].sum()
