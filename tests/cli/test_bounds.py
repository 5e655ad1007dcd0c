"""Runs are bounded and repeatable, and what cannot be used is refused with its cause."""

import errno
import os
import shutil
import sys
import tracemalloc
import typing
import zipfile

import polars as pl
import pytest
import typer
from made_up import analyze, one, process, release, stratum, table, tag, tags
from pytest import approx

import wiretag
from wiretag import WiretagError
from wiretag.analysis import batches
from wiretag.cli.app import app
from wiretag.sampling.strata import pool_periods
from wiretag.sums import long_sum_of

PLAN = "--tags 200000 --survival 0.01 --exploitation-rate 0.05"
USUAL = {
    "analyze": "data",
    "forecast": "data",
    "plan": f"{PLAN} --detect 0.8 --tag-cost 1 --sample-cost 1 --catch 100",
    "advise": "--replicates 200",
    "simulate": "scenario.toml",
    "calibrate": "",
}
ABSURD = {int: ["-1", "100000000000000000000"], float: ["-1", "1e300", "nan"]}
COMMANDS = typer.main.get_command(app).commands


def numeric_options():
    for name in USUAL:
        hints = typing.get_type_hints(COMMANDS[name].callback)
        for option in COMMANDS[name].params:
            kinds = {hints[option.name], *typing.get_args(hints[option.name])}
            # Any seed will do, and threads are started only as they are needed.
            for kind in kinds & set(ABSURD) if option.name not in ("seed", "workers") else ():
                yield pytest.param(
                    name, option.opts[0], ABSURD[kind], id=f"{name} {option.opts[0]}"
                )


@pytest.mark.parametrize(("name", "option", "values"), list(numeric_options()))
def test_an_absurd_number_is_refused_by_name(tmp_path, monkeypatch, name, option, values):
    monkeypatch.chdir(tmp_path)
    scenario = 'marked = 500\nunmarked = 500\n[[fishery]]\nname = "sport"\nquota = 100\n'
    (tmp_path / "scenario.toml").write_text(scenario)
    named = option[2:].replace("-", "_")
    for value in values:
        with pytest.raises(WiretagError, match=named):
            app([name, *USUAL[name].split(), option, value, "--no-report"], standalone_mode=False)


def test_a_long_bootstrap_takes_no_more_memory_and_gives_the_same_limits(monkeypatch):
    recoveries = [*tags(100, "troll", 3, 4), *tags(600, "hatchery", 3)]
    whole = one(analyze(recoveries, uncertainty={"bootstrap": 8000}).groups)
    monkeypatch.setattr(batches, "VALUES_AT_ONCE", 2000)
    peaks = []
    for draws in (2000, 8000):
        tracemalloc.start()
        parts = one(analyze(recoveries, uncertainty={"bootstrap": draws}).groups)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]
    # The catch of 400 has a variance of 100 x 4 x 3, and a fish more moves the rate by 0.0006.
    assert parts["ser_se"] == approx(0.0006 * 1200**0.5, rel=0.03)
    assert parts["ser"] == whole["ser"]
    assert [parts["ser_low"], parts["ser_high"]] == approx(
        [whole["ser_low"], whole["ser_high"]], abs=0.002
    )


def test_identical_runs_give_identical_files(shared, tmp_path, monkeypatch):
    data = [shared / "data/grovers", shared / "data/catch-sample-2002-2012.csv"]
    files = []
    for threads in ("2", "5"):
        monkeypatch.setenv("POLARS_MAX_THREADS", threads)
        done = process("analyze", *data, "--impute", "--no-report", "--out", tmp_path / threads)
        assert done.returncode == 0, done.stderr
        files.append({path.name: path.read_bytes() for path in (tmp_path / threads).glob("*.csv")})
    assert len(files[0]) > 20
    assert [name for name in files[0] if files[0][name] != files[1][name]] == []


def test_long_sums_are_exact_and_keep_what_is_not_a_usual_number():
    def total(*values):
        return pl.select(long_sum_of(pl.lit(pl.Series(values, dtype=pl.Float64)))).item()

    assert total(1e9, 0.1, -1e9, None) == 0.1
    assert total(1e30, 1e30) == 2e30
    assert str(total(1.0, float("nan"))) == "nan"


@pytest.mark.skipif(sys.platform != "linux", reason="other systems allow no such name")
def test_a_name_that_is_not_utf8(tmp_path):
    (tmp_path / os.fsdecode(b"r\xe9coltes.csv")).write_text(table([release()]).write_csv())
    for arguments in (["."], ["x", "--out", os.fsdecode(b"r\xe9sultats")]):
        done = process("analyze", *arguments, cwd=tmp_path)
        assert (done.returncode, "is not in UTF-8" in done.stderr) == (2, True)


def test_a_full_temporary_folder_is_not_blamed_on_the_input(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "data.zip", "w") as archive:
        archive.writestr("releases.csv", table([release()]).write_csv())

    def full(*arguments, **options):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(shutil, "copyfileobj", full)
    monkeypatch.setattr("tempfile.NamedTemporaryFile", full)
    with pytest.raises(WiretagError, match=r"temporary folder .* has no room"):
        wiretag.read(tmp_path / "data.zip")


def with_rules(tmp_path, text):
    (file := tmp_path / "rules.csv").write_text(text, encoding="utf-8")
    return analyze([*tags(5, "troll", 3), *tags(9, "hatchery", 3)], fishery_tables=[file])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("fishery,dropoff,notes\nSWVI troll,0,12,\n", "row 2: 0,12 was read as two values"),
        ("fishery,dropoff,notes\nSWVI troll,0,12\n", "column dropoff: 0,12 was read as two"),
        ("fishery,months,dropoff\nSWVI troll,8-Jul,0.1\n", "a spreadsheet turned into a date"),
        ("fishery,months,dropoff\nSWVI troll,7/8/2026,0.1\n", "a spreadsheet turned into a date"),
        ('fishery,dropoff\nSWVI troll,"1,000"\n', "Use a point for decimals"),
    ],
)
def test_slips_in_typed_tables(tmp_path, text, message):
    with pytest.raises(WiretagError, match=message):
        with_rules(tmp_path, text)


def test_a_year_in_the_notes_and_a_trailing_comma_are_no_slips(tmp_path):
    analysis = with_rules(tmp_path, "fishery,dropoff,notes\nSWVI troll,0,2019\nSEAK troll,0.1,,\n")
    assert "number_split" not in analysis.findings["code"]


def test_thousands_of_fish(tmp_path):
    (own := tmp_path / "own.csv").write_text(
        'tag_code,age,escapement,tags\n630001,3,"45,000","1,200"\n'
    )
    group = one(analyze(tags(5, "troll", 3), escapement=own).groups)
    assert (group["escapement"], group["recoveries"]) == (45_000, 1205)
    own.write_text("tag_code,age,escapement,notes\n630001,3,45,500\n")
    assert "number_split" in analyze(tags(5, "troll", 3), escapement=own).findings["code"]


def test_codes_of_format_5_are_findings():
    recoveries = [
        *tags(4, "sport", 3, flag="U"),
        tag("troll", 3, sample_type="8"),
        *tags(15, "hatchery", 3),
    ]
    analysis = analyze(recoveries, [release(run="9")], fishery=[{"release_mortality": 0.2}])
    group, found = one(analysis.groups), analysis.findings.filter(code="code_unknown")
    assert dict(found["sample", "count"].rows()) == {"U": 4, "8": 1, "9": 1}
    assert (group["ser"], "run 9" in group["stock"]) == (approx(0.25), True)
    assert analysis.tables["selective_deaths"].is_empty()


def test_strata_with_one_pool_id_share_an_expansion():
    heads = {"number_recovered_decoded": 5}
    strata = [
        stratum("troll", 2013, 600, 200, pool_id="A", **heads),
        stratum("wa troll", 2013, 400, 0, pool_id="A"),
        stratum("troll", 2013, 600, 200, **heads),
        stratum("troll", 2014, 600, 200, pool_id="A", **heads),
    ]
    pooled = pool_periods(wiretag.read(table(strata)).catch_sample)
    assert pooled["recomputed_factor"].to_list() == approx([5, 5, 3, 3])
