"""A stock's model solved again, and what run.json keeps of the settings."""

import hashlib
import json

import pytest
from made_up import analyze, one, release, tag, tags

import wiretag


def test_broods_on_one_spawning_ground_share_the_error_of_its_total():
    same = {"catch_sample_id": "SURVEY"}
    recoveries = [
        *tags(10, "spawning", 4, 5.0, **same),
        *tags(4, "spawning", 3, 5.0, code="630002", brood=2011, **same),
    ]
    solved = analyze(recoveries, [release(), release("630002", 2011)]).solve("Test")
    rows = solved.estimates.filter(measure="escapement").filter(value=50.0)
    rows = rows.vstack(solved.estimates.filter(measure="escapement", value=20.0))
    covariance = solved.covariance(rows)
    # Both totals move with the survey's, whose CV is 0.4.
    assert covariance[0, 1] == pytest.approx(50 * 20 * 0.4**2)
    assert covariance.diagonal() == pytest.approx(rows["se"].to_numpy() ** 2)


def test_a_stock_solved_again_has_the_rate_worked_by_hand():
    solved = analyze([*tags(5, "troll", 4, 4.0), *tags(60, "hatchery", 4)]).solve("Test")
    found = one(solved.estimates, measure="ser", fishery="all")
    # 20 of 80 fish; the catch has variance 5 x 4 x 3, and the rate moves 60 / 80^2 for each fish.
    assert (found["value"], found["se"]) == pytest.approx((0.25, 60**0.5 * 60 / 80**2))


def test_an_unknown_stock_cannot_be_solved():
    with pytest.raises(wiretag.WiretagError, match="Nowhere"):
        analyze([tag("hatchery", 4)]).solve("Nowhere")


def test_run_json_has_the_checksum_of_a_settings_table(tmp_path):
    losses = tmp_path / "losses.csv"
    losses.write_bytes(b"years,prespawn_mortality\n2014,0.1\n")
    analyze([tag("hatchery", 4)], prespawn_table=losses).write(tmp_path / "out", report=False)
    run = json.loads((tmp_path / "out/run.json").read_text(encoding="utf-8"))
    (listed,) = run["settings_tables"]
    assert listed["setting"] == "prespawn_table"
    assert listed["sha256"] == hashlib.sha256(losses.read_bytes()).hexdigest()
