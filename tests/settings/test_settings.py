"""Settings files, and messages that name the key at fault."""

import polars as pl
import pytest
from made_up import analyze, tag

from wiretag import Settings, WiretagError

HOME = [tag("hatchery", 3)]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            {"fishery": [{"dropoff": 1.5}]},
            r"fishery\[1\].dropoff = 1.5: should be less than or equal to 1",
        ),
        (
            {"fishery": [{"dropof": 0.1}]},
            r"unknown key fishery\[1\].dropof. Did you mean 'dropoff'\?",
        ),
        (
            {"fishery": [{"fishery": "SWVI trol"}]},
            r"fishery\[1\].fishery: .*'SWVI trol'. Did you mean 'SWVI troll'\? Valid choices",
        ),
        ({"fishery": [{"gear": "hook"}]}, r"fishery\[1\].gear.*'troll', 'net'"),
        ({"fishery": [{"stock": "Elsewhere"}]}, "stock: nothing is called 'Elsewhere'"),
        ({"fishery": [{"years": "2010-2005"}]}, "not a range from low to high"),
        ({"fishery": [{"legal_encounters": 5}]}, "need reported_catch"),
        (
            {"expansion": {"known_total": True}},
            "unknown key expansion.known_total.*Valid choices: awareness_cv",
        ),
        ({"preset": "fram"}, "preset = 'fram': should be 'approximate-2026', 'fram-2021'"),
        ({"pool": {"North": ["Alaskan troll"]}}, "pool.North: nothing is called 'Alaskan troll'"),
        ({"cohort": {"steps": "weekly"}}, 'cohort.steps.*"yearly", "monthly"'),
        (
            {"cohort": {"natural_mortality": {"chinook": [1]}}},
            "natural_mortality.chinook.*less than 1",
        ),
        ({"uncertainty": {"bootstrap": 3}}, "at least 20 draws"),
        ({"version": 2}, "version = 2: should be 1"),
        ({"fishery_map": "absent.csv"}, "absent.csv: no such file"),
        (
            {"fishery_tables": pl.DataFrame({"fishery": ["SWVI troll"], "drop_of": [0.1]})},
            "unknown column drop_of. Did you mean 'dropoff'",
        ),
        (
            {"fishery_tables": pl.DataFrame({"dropoff": ["0.1", "lots"]})},
            "row 3, column dropoff: 'lots' is not a number",
        ),
        ({"fishery_tables": pl.DataFrame({"dropoff": [5]})}, "row 2: dropoff = 5"),
    ],
)
def test_bad_settings_name_the_key_and_the_choices(settings, message):
    with pytest.raises(WiretagError, match=message):
        analyze(HOME, **settings)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_as_windows_editors_save_it(tmp_path, encoding):
    file = tmp_path / "wiretag.toml"
    file.write_bytes(
        'fishery_map = "map.csv"\r\n[filter]\r\nstock = "Rivi\u00e8re"\r\n'.encode(encoding)
    )
    settings = Settings.load(file)
    assert (settings.fishery_map, settings.filter.stock) == (
        tmp_path / "map.csv",
        ("Rivi\u00e8re",),
    )


def test_broken_toml_names_the_line(tmp_path):
    (tmp_path / "bad.toml").write_text("version = 1\npreset = none\n")
    with pytest.raises(WiretagError, match=r"bad.toml: is not valid TOML.*line 2"):
        Settings.load(tmp_path / "bad.toml")
