"""Coverage, expansion factors, hidden tags and the data matrix."""

import polars as pl
import pytest
from made_up import (
    BARE,
    analyze,
    command,
    one,
    rate,
    release,
    stratum,
    table,
    tag,
    tags,
)
from pytest import approx

import wiretag

TROLL = "SWVI troll"


def audit(strata=None, recoveries=None, **settings):
    given = [strata, recoveries, recoveries and [release()]]
    return wiretag.audit([table(rows) for rows in given if rows], BARE | settings)


def weeks():
    """Field report 6."""
    week = {"period_type": "6"}
    strata = [
        stratum("troll", 2013, 100, 25, "A", period=1, number_recovered_decoded=2, **week),
        stratum("troll", 2013, 60, 0, "B", period=2, **week),
    ]
    return strata, [*tags(2, "troll", 3, 4, catch_sample_id="A"), tag("hatchery", 3, 10)]


def test_unsampled_catch_is_imputed_only_on_request():
    strata, rows = weeks()
    plain = rate(analyze(rows, strata=strata), TROLL)
    filled = rate(analyze(rows, strata=strata, expansion={"impute_unsampled": True}), TROLL)
    assert (plain["landed"], plain["imputed"]) == (8, 0)
    assert (filled["landed"], filled["imputed"]) == approx((8, 4.8))
    assert filled["ser"] == approx(12.8 / 22.8)
    hidden = one(audit(strata, expansion={"impute_unsampled": True}).tables["hidden_tags"])
    assert (hidden["caught_unsampled"], hidden["hidden_tags"]) == approx((60, 4.8))
    assert "hidden_tags" not in audit(strata).tables


def test_coverage():
    row = one(audit(weeks()[0]).tables["coverage"])
    assert (row["strata"], row["caught"], row["caught_unsampled"]) == (2, 160, 60)
    assert (row["sample_rate"], row["meets_guideline"]) == (approx(25 / 160), False)


def test_pooled_periods_share_their_sample():
    pool = {"period_type": "6", "first_period": 1, "last_period": 2, "number_cwt_estimated": 5}
    strata = [
        stratum("troll", 2013, 100, 32, period=1, number_recovered_decoded=2, **pool),
        stratum("troll", 2013, 60, 0, period=2, **pool),
    ]
    tables = audit(strata).tables
    row = one(tables["coverage"])
    assert (row["caught_unsampled"], row["meets_guideline"]) == (0, True)
    assert tables["factor_disagreements"].is_empty()


def test_factors_are_recomputed():
    heads = {"decoded": 18, "no_cwts": 4, "lost_cwts": 1, "unreadable": 1, "not_processed": 1}
    counts = {f"number_recovered_{name}": count for name, count in heads.items()}
    given = [("A", 1000, 4.63), ("B", 1000, 4), ("C", 1000, None), ("D", 0, None), ("E", 0, 2)]
    study = audit(
        [
            stratum("troll", 2013, caught, 250, name, number_cwt_estimated=factor, **counts)
            for name, caught, factor in given
        ]
    )
    listed = study.tables["factor_disagreements"]
    assert sorted(listed["catch_sample_id"]) == ["B", "C", "E"]
    expected = 4 * 25 / 24 * 20 / 18
    assert one(listed, catch_sample_id="B")["recomputed_factor"] == approx(expected)
    total = one(study.tables["factor_agreement"], reporting_agency="all")
    assert (total["strata"], total["agreeing"], total["both_blank"]) == (5, 2, 1)


def test_strata_without_factors_or_tags(tmp_path):
    strata = [stratum("troll", 2013, 100, 25), stratum("troll", 2013, 60, 0)]
    study = wiretag.audit(table(strata).drop("first_period"))
    assert "factor_agreement" not in study.tables
    assert study.tables["findings"]["message"].str.contains("first_period is missing").any()
    assert tmp_path / "report.html" in study.write(tmp_path)
    with pytest.raises(wiretag.WiretagError, match="number_recovered_decoded"):
        audit(strata, expansion={"impute_unsampled": True})
    with pytest.raises(wiretag.WiretagError, match="filter on brood"):
        audit(strata, filter={"brood": 2013})


def test_neighbours_without_tags_give_no_certainty():
    strata = [
        stratum("troll", 2013, 100, sampled, number_recovered_decoded=0) for sampled in (25, 0)
    ]
    row = one(audit(strata, expansion={"impute_unsampled": True}).tables["hidden_tags"])
    assert (row["neighbours_sampled"], row["hidden_tags"], row["hidden_tags_se"]) == (25, 0, None)


def test_old_and_new_agency_codes_join():
    strata = [stratum("troll", 2013, 100, 25, "A", reporting_agency="NIFC")]
    rows = [tag("troll", 3, 4, catch_sample_id=n, reporting_agency="NWIFC") for n in "AZ"]
    study = audit(strata, rows)
    assert one(study.tables["without_stratum"])["recoveries"] == 2
    assert one(study.tables["findings"], code="recovery_without_stratum")["count"] == 1


def test_data_matrix_beside_another_technology():
    other = table(
        [
            {"technology": "parentage", "element": "Landed catch", "status": "Observed"},
            {"technology": "parentage", "element": "sample and read", "cost": "4,000"},
        ]
    )
    rows = [*tags(7, "troll", 3, 5), *tags(30, "hatchery", 3)]
    matrix = audit(recoveries=rows, audit={"technologies": other}).tables["data_matrix"]
    own = matrix.filter(technology="coded-wire tags")
    assert one(own, element="landed catch")["sample_size"] == "7 tags"
    status = dict(own.select("element", "status").rows())
    assert status["hatchery escapement"] == "observed"
    assert status["natural mortality"] == "assumed"
    assert status["spawning-ground escapement"] == status["sublegal deaths"] == "missing"
    assert matrix.filter(technology="parentage").select("part", "status", "cost").rows() == [
        ("data", "observed", None),
        ("process", None, "4,000"),
    ]


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"audit": {"guideline": 20}}, "guideline"),
        ({"audit": {"technologies": table([{"technology": "x", "element": "luck"}])}}, "luck"),
    ],
)
def test_impossible_input_is_named(settings, named):
    with pytest.raises(wiretag.WiretagError, match=named):
        audit(recoveries=weeks()[1], **settings)


def test_real_strata(shared):
    path = shared / "data/catch-sample-2002-2012.csv"
    tables = wiretag.audit(path).tables
    assert one(tables["factor_agreement"], reporting_agency="all")["share_agreeing"] >= 0.92
    raw = pl.read_csv(path, infer_schema=False)
    for name in ("coverage", "coverage_by_agency"):
        assert tables[name]["strata"].sum() == raw.height
        assert tables[name]["caught"].sum() == raw["number_caught"].cast(pl.Int64).sum()


def test_command_and_page(shared, tmp_path, open_page):
    data = [shared / "data/grovers", shared / "data/catch-sample-2002-2012.csv"]
    done = command("audit", *data, "--impute", "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    assert {"coverage", "hidden_tags", "what_if"} <= {path.stem for path in tmp_path.iterdir()}
    assert open_page(tmp_path / "report.html").locator("svg.marks").count() >= 3


def test_species_are_never_pooled_and_can_be_picked():
    strata = [stratum("troll", 2013, 600, 0), stratum("sport", 2013, 400, 100)]
    strata.append(stratum("troll", 2013, 9000, 3000, species="6"))
    both = wiretag.audit(table(strata)).summary()
    assert "Of 1,000 Chinook caught in fisheries, 600 (60%)" in both[0]
    assert "Of 9,000 pink" in both[1]
    pink = wiretag.audit(table(strata), {"filter": {"species": "pink"}}).tables["coverage"]
    assert one(pink)["caught"] == 9000
    with pytest.raises(wiretag.WiretagError, match="Valid choices: chinook, pink"):
        wiretag.audit(table(strata), {"filter": {"species": "coho"}})


def test_an_audit_leads_with_the_thin_samples_of_the_stocks_own_fisheries():
    rows = [*tags(5, "sport", 3, 20), *tags(50, "troll", 3, 4), *tags(100, "hatchery", 3)]
    strata = [stratum("sport", 2013, 2000, 100), stratum("troll", 2013, 4000, 1000)]
    strata += [stratum("wa troll", 2013, 10**6, 0), stratum("troll", 2013, 10**6, 0, species="2")]
    inputs = [table(each) for each in ([release()], rows, strata)]
    study = wiretag.audit(inputs, BARE | {"filter": {"stock": "Test"}})
    first = study.tables["stock_coverage"].row(0, named=True)
    # Of its 100 fish there, a 20% sample would have found 20, and not 5.
    assert (first["fishery"], first["tags_lost"]) == ("WA Area 9 sport", approx(15))
    assert "33% of the catch" in study.summary()[0]
    assert set(study.tables["coverage"]["species"]) == {"chinook"}
