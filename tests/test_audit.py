"""Coverage, expansion factors, hidden tags, flaws in sampling and the data matrix."""

import numpy as np
import polars as pl
import pytest
from made_up import (
    BARE,
    analyze,
    command,
    findings,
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
from wiretag import sampling

TROLL, SPORT = "SWVI troll", "WA Area 9 sport"


def audit(strata=None, recoveries=None, **settings):
    given = [strata, recoveries, recoveries and [release()]]
    return wiretag.audit([table(rows) for rows in given if rows], BARE | settings)


def noted(study):
    return dict(study.tables["findings"].select("code", "count").rows())


def test_table_3_6():
    shares = np.array([5, 10, 20, 30, 40, 50, 60, 70]) / 100
    printed = [5, 11, 25, 43, 67, 100, 150, 233]
    assert np.round(100 * sampling.unsampled_bias(shares)).tolist() == printed


def test_table_3_7():
    recovered = np.array([63, 4, 109, 1, 6, 42, 43])
    printed = [10.0, 0.6, 17.4, 0.2, 1.0, 6.6, 6.9]
    # The table prints whole fish, but its rates come from the fractions behind them.
    assert 100 * sampling.corrected_ser(recovered / 603, 0.04) == approx(printed, abs=0.1)


def test_skagit_tags():
    assert sampling.hidden_tags(1225, 0.10, 0.205) == approx(25.1, abs=0.05)
    unrounded = sampling.hidden_tags(1225, 210_588 / (210_588 + 1_808_109), 43_347 / 210_588)
    assert unrounded == approx(26.3, abs=0.05)


def test_skagit_through_an_analysis():
    stated = {"fishery": "Puget Sound freshwater sport", "year": 2013, "tag_code": "630001"}
    stated |= {"catch": 1225, "mark_rate": 0.10, "tag_rate": 0.205}
    rows = [tag("troll", 3, 109), tag("sport", 3, 159), tag("hatchery", 3, 335)]
    analysis = analyze(rows, unsampled=[stated])
    river = rate(analysis, stated["fishery"])
    assert (river["landed"], river["imputed"]) == (0, approx(25.1, abs=0.05))
    assert river["ser"] == approx(0.04, abs=0.0005)
    assert rate(analysis, TROLL)["ser"] == approx(0.174, abs=0.0005)
    assert "unsampled_imputed" in findings(analysis)


def test_hood_canal():
    rows = [tag("bay net", 3, 2002), tag("troll", 3, 92), tag("hatchery", 3, 1205)]
    flaw = {"kind": "unsampled_fishery", "fishery": "WA Area 10E net", "name": "blind"}
    cases = audit(recoveries=rows, what_if=[flaw]).tables["what_if"].filter(what_if="blind")
    troll = one(cases, fishery=TROLL)
    share = one(cases, fishery="WA Area 10E net")["ser_corrected"]
    assert share == approx(0.61, abs=0.005)
    assert sampling.unsampled_bias(share) == approx(1.54, abs=0.005)
    assert (troll["ser"], troll["ser_corrected"]) == approx((0.071, 0.028), abs=0.0005)


@pytest.mark.parametrize(
    ("flaw", "seen", "true"),
    [
        ({"kind": "unsampled_fishery", "share": 0.2}, 100 / 400, 100 / 500),
        ({"kind": "unsampled_fishery", "tags": 200}, 100 / 400, 100 / 600),
        ({"kind": "unreported_catch", "fishery": TROLL, "share": 0.2}, 100 / 400, 125 / 425),
        (
            {
                "kind": "unrepresentative_sample",
                "fishery": TROLL,
                "share": 0.4,
                "relative_tag_rate": 0.5,
            },
            100 / 400,
            80 / 380,
        ),
        ({"kind": "unsampled_strays"}, 100 / 340, 100 / 400),
        ({"kind": "unsampled_strays", "share": 0.25}, 100 / 400, 100 / 500),
        ({"kind": "biased_escapement", "bias": 0.5}, 100 / 400, 100 / 300),
    ],
)
def test_each_flaw_by_hand(flaw, seen, true):
    rows = [*tags(20, "troll", 3, 5), *tags(240, "hatchery", 3), *tags(60, "spawning", 3)]
    study = audit(recoveries=rows, what_if=[flaw], expansion={"known_totals": True})
    row = one(study.tables["what_if"], kind=flaw["kind"], fishery=TROLL)
    # Only the troll catch has error: 20 x 5 x 4, and a rate c / n moves by (n - c) / n^2 per fish.
    cohort = 100 / seen
    variance = 400 * ((cohort - 100) / cohort**2) ** 2
    mse = variance + (seen - true) ** 2
    assert (row["ser"], row["ser_corrected"], row["mse"]) == approx((seen, true, mse))
    assert row["pmse"] == approx(100 * mse**0.5 / seen)


def test_imprecise_escapement_against_the_precision_needed():
    rows = [*tags(100, "troll", 3), *tags(300, "hatchery", 3)]
    flaws = [{"kind": "imprecise_escapement", "cv": cv, "name": str(cv)} for cv in (0.1, 0.4)]
    study = audit(recoveries=rows, what_if=flaws, audit={"needed_precision": [[0.25, 20]]})
    slight, gross = (one(study.tables["what_if"], what_if=n, fishery=TROLL) for n in ("0.1", "0.4"))
    # The escapement is three quarters of the cohort.
    assert (slight["pmse"], gross["pmse"]) == approx((7.5, 30))
    assert (slight["meets_need"], gross["meets_need"], gross["bias"]) == (True, False, 0)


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
    assert noted(study)["recovery_without_stratum"] == 1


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
        ({"what_if": [{"kind": "unsampled_fishery", "share": 1}]}, "share"),
        ({"what_if": [{"kind": "unreported_catch", "share": 0.2}]}, "takes fishery and share"),
        ({"what_if": [{"kind": "unsampled_fishery", "fishery": "Moon"}]}, "Moon"),
        ({"what_if": [{"kind": "biased_escapement", "bias": -1}]}, "bias"),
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
