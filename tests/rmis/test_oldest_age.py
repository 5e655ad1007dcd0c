"""A download with no key takes the yearly files of every age that an analysis counts."""

from unittest.mock import Mock

from made_up import analyze, counted, release, table, tag

from wiretag.rmis.api import published
from wiretag.rmis.api.bulk_files import Published
from wiretag.rmis.api.selection import Selection
from wiretag.rmis.codes import OLDEST_AGE
from wiretag.settings.presets import AGES


def test_no_species_counts_beyond_the_oldest_age():
    # A late release raises the first ocean age by one.
    assert max(each.first_age + each.most_ages for each in AGES.values()) == OLDEST_AGE


def test_a_yearling_chinook_of_age_nine_is_downloaded_and_counted(tmp_path, monkeypatch):
    releases, old = [release(last_release_date="20120415")], [tag("hatchery", 9)]
    files = {
        Published("RL050_ALL_FULLSET.csv", "RL", "ALL_FULLSET"): releases,
        Published("RC050_WDFW_2019.csv", "RC", "WDFW_2019"): old,
    }
    for file, rows in files.items():
        table(rows).write_csv(tmp_path / file.name)
    mirror = Mock(folder=tmp_path, index=lambda: list(files), get=lambda file: tmp_path / file.name)
    monkeypatch.setattr(published, "Mirror", lambda *_: mirror)
    done = published.download_in_bulk(
        Selection(tag_code=["630001"]), tmp_path / "out", "http://127.0.0.1", tmp_path
    )
    assert done.counts["recoveries"] == 1
    assert counted(analyze(old, releases))["used"] == 1
