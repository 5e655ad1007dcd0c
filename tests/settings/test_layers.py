"""Settings are resolved in layers, and every value keeps its source."""

import pytest
from made_up import analyze, one, tag

CAUGHT = [tag("troll", 3, 10), tag("hatchery", 3, 50), tag("hatchery", 4, 50)]


def listed(analysis):
    return analysis._assumptions.table(analysis._counted.groups)  # noqa: SLF001


@pytest.mark.parametrize("words", ["mine: approximate: a guess", "unconfirmed: a guess", "preset"])
def test_the_wording_of_a_source_decides_nothing(words):
    rule = {"gear": "troll", "dropoff": 0.123456, "source": words}
    row = one(listed(analyze(CAUGHT, fishery=[rule])), value="0.123456")
    assert (row["source"], row["citation"], row["layer"]) == (words, words, "user")
    assert not row["approximate"]
    assert not row["unconfirmed"]


def test_a_preset_says_which_values_are_approximate():
    rows = listed(analyze(CAUGHT, preset="approximate-2026")).filter(layer="preset")
    assert rows.filter(assumption="non_retention_ratio")["approximate"].unique().to_list() == [True]
    assert rows.filter(assumption="dropoff")["approximate"].unique().to_list() == [False]
