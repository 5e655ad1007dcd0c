"""What a scenario can ask for: limits, sweeps on any workers, and its report."""

import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from made_up import command, one
from polars.testing import assert_frame_equal
from pytest import approx
from scenarios import net, pool, selective

from wiretag import WiretagError
from wiretag.simulation import simulate


def test_the_largest_quota_under_a_limit():
    limit = {"unmarked_deaths": 5000, "fishery": "sport"}
    table = simulate(pool(100_000, 100_000, selective(1, 0.2), limit=limit)).tables["limit"]
    assert one(table, model="expected")["quota"] == int(100_000 * (1 - 0.95**5))
    assert one(table, model="linear")["quota"] == approx(25_000, abs=1)
    assert one(table, model="linear")["share_under_limit"] == 0
    surer = simulate(
        pool(100_000, 100_000, selective(1, 0.2), limit=limit | {"probability": 0.9}),
        replicates=4000,
    )
    assert one(surer.tables["limit"], model="expected")["share_under_limit"] == approx(
        0.9, abs=0.02
    )
    crowded = simulate(pool(100_000, 100_000, selective(1), net(20_000), limit=limit)).tables[
        "limit"
    ]
    assert (one(crowded, model="expected")["quota"], crowded["note"][0]) == (
        None,
        "The limit is passed even with no quota.",
    )


SWEEP = pool(
    2000,
    2000,
    selective(500),
    net(500),
    sweep={"sport": {"quota": [100, 900]}, "*.dropoff": [0, 0.1], "together": [True, False]},
)


def test_a_seed_gives_the_same_sweep_on_any_workers():
    with (
        ThreadPoolExecutor(1) as threads,
        ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as processes,
    ):
        first, *others = (
            simulate(SWEEP, replicates=2500, seed=5, executor=each).mortality
            for each in (None, threads, processes)
        )
    for other in others:
        assert_frame_equal(first, other, check_exact=True)
    assert first["case"].n_unique() == 8
    assert (
        first.filter(fishery="sport")["quota"].to_list()
        == first.filter(fishery="sport")["sport.quota"].to_list()
    )
    assert not first.equals(simulate(SWEEP, replicates=2500, seed=6).mortality)


def write_scenario(path, scenario):
    fisheries = [
        "[[fishery]]\n" + "\n".join(f"{key} = {json.dumps(value)}" for key, value in each.items())
        for each in scenario["fishery"]
    ]
    head = [f"{key} = {json.dumps(value)}" for key, value in scenario.items() if key != "fishery"]
    path.write_text("\n".join(head + fisheries), encoding="utf-8")
    return path


def test_a_sweep_on_a_dask_cluster(tmp_path, open_page):
    from distributed import LocalCluster

    file = write_scenario(tmp_path / "scenario.toml", pool(2000, 2000, selective(500), net(500)))
    sweep = ("simulate", file, "--sweep", "sport.quota=100,900", "--sweep", "unmarked=1000,3000")
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        done = command(
            *sweep, "--scheduler", cluster.scheduler_address, "--out", tmp_path / "cluster"
        )
        assert done.returncode == 0, done.stderr
        assert cluster.scheduler.n_tasks >= 4
    assert (
        command(*sweep, "--workers", 1, "--no-report", "--out", tmp_path / "here").returncode == 0
    )
    assert (tmp_path / "cluster/mortality.csv").read_bytes() == (
        tmp_path / "here/mortality.csv"
    ).read_bytes()
    assert open_page(tmp_path / "cluster/report.html").locator(".chart svg").count() == 2


def test_the_report_of_one_scenario(tmp_path, open_page):
    scenario = pool(
        20_000, 20_000, selective(3000), net(3000), steps=2, limit={"unmarked_deaths": 3000}
    )
    simulate(scenario, engine="fish", replicates=20).write(tmp_path)
    page = open_page(tmp_path / "report.html")
    assert "The largest quota for all fisheries together" in page.inner_text(".answer")
    assert page.locator(".chart svg").count() == 2


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (pool(-1, 10, net(1)), "marked = -1"),
        (pool(0, 0, net(1)), "marked and unmarked are both 0"),
        (pool(10, 10, selective(1, 1.2)), r"fishery\[1\].release_mortality = 1.2"),
        (pool(10, 10, selective(1, None)), "needs release_mortality"),
        (pool(10, 10, net(1, target_rate=0.1)), "either quota or target_rate"),
        (pool(10, 10, selective(1, mark_recognition=0)), "mark_recognition = 0"),
        (pool(10, 10, selective(1, repeat_exponent=2)), "repeat_exponent = 2"),
        (pool(10, 10, net(1), net(2)), "same name"),
        (pool(10, 10, net(1, steps=[3])), "steps of 'net'"),
        (
            pool(10, 10, net(1), sweep={"nett.quota": [1]}),
            "sweep.nett.quota: nothing is called 'nett'",
        ),
        (
            pool(10, 10, net(1), sweep={"net.dropoff": [0, 2]}),
            r"sweep \(net.dropoff = 2\).*dropoff = 2",
        ),
        (
            pool(10, 10, net(1), limit={"unmarked_deaths": 1, "fishery": "x"}),
            "limit.fishery should be one of: net",
        ),
    ],
)
def test_impossible_parameters_are_refused_by_name(scenario, message):
    with pytest.raises(WiretagError, match=message):
        simulate(scenario)
