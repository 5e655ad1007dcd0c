"""The fishery map and terminal areas."""

import polars as pl
import pytest
from made_up import analyze, findings, one, rate, release, tag

from wiretag import WiretagError

HOME = [tag("hatchery", 3)]


def named(analysis):
    rows = analysis.exploitation.filter(
        pl.col("recoveries") > 0, pl.col("fishery") != "all", age="all"
    )
    return dict(rows.select("fishery", "kind").rows())


@pytest.mark.parametrize(
    ("code", "location", "fishery", "kind"),
    [
        ("10", "1M1NW113", "SEAK troll", "preterminal"),
        ("26", "1M1SE101", "SEAK terminal net", "terminal"),
        ("10", "2MS01H026", "NWVI troll", "preterminal"),
        ("40", "2MS24P020PEDR^BY^05", "BC Juan de Fuca sport", "preterminal"),
        ("23", "3M10510^^E", "WA Area 10E net", "terminal"),
        ("23", "3M10412  C", "WA Area 12C/12H net", "preterminal"),
        ("55", "5F3349", "Columbia River net", "terminal"),
        ("800", "3M21802XX", "Trawl and high-seas bycatch", "preterminal"),
        ("40", "6MO      PPPS", "Monterey sport", "preterminal"),
        ("99", "9M", "unmapped", "preterminal"),
    ],
)
def test_default_names(code, location, fishery, kind):
    analysis = analyze([*HOME, tag("troll", 3, fishery=code, recovery_location_code=location)])
    assert named(analysis) == {fishery: kind}
    assert rate(analysis)["ser"] == 0.5


def test_terminal_areas_depend_on_the_stock():
    hood_canal = [release(release_location_code="3F10412  160005 R")]
    caught = [
        tag("bay net", 3),
        *(tag("bay net", 3, recovery_location_code=f"3M10412  {a}") for a in "CHB"),
    ]
    assert named(analyze(HOME + caught, hood_canal)) == {
        "WA Area 10E net": "preterminal",
        "WA Area 12C/12H net": "terminal",
        "WA Area 12/12A/12B net": "preterminal",
    }


def test_a_fishery_can_turn_terminal_with_age():
    rules = [{"fishery": "SWVI troll", "ages": "4-5", "terminal": True}]
    analysis = analyze([*HOME, tag("troll", 3, 2), tag("troll", 4, 3)], fishery=rules)
    assert analysis.cohorts["preterminal_deaths"].to_list() == [0, 2, 0, 0]
    assert analysis.cohorts["terminal_deaths"].to_list() == [0, 0, 3, 0]
    assert rate(analysis, "SWVI troll")["kind"] == "both"


def test_own_map_and_pools():
    caught = [tag("troll", 3), tag("sport", 3), tag("sport 10", 3), tag("river sport", 3)]
    own = pl.DataFrame(
        {
            "Fishery": ["Washington", "Area 9"],
            "Gear": [None, "sport"],
            "Locations": ["3", "3M11309"],
        }
    )
    analysis = analyze(HOME + caught, fishery_map=own)
    assert named(analysis) == {
        "Washington": "both",
        "Area 9": "preterminal",
        "unmapped": "preterminal",
    }
    assert one(analysis.groups)["escapement"] == 1
    assert findings(analysis)["unmapped_fishery"] == 1
    pooled = analyze(HOME + caught, pool={"Puget Sound sport": "WA Area * sport"})
    assert rate(pooled, "Puget Sound sport")["landed"] == 2


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"fishery": ["A"], "gear": ["trol"]}, "row 2: unknown gear 'trol'"),
        (
            {"fishery": ["A"], "gear": ["10"], "kind": ["ocean"]},
            "unknown kind 'ocean'.*preterminal",
        ),
        ({"fishery": ["all"], "gear": ["10"]}, "kept for totals"),
        ({"gear": ["10"]}, "needs a column called fishery"),
    ],
)
def test_bad_maps_are_refused(columns, message):
    with pytest.raises(WiretagError, match=message):
        analyze(HOME, fishery_map=pl.DataFrame(columns))
