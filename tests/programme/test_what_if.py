"""What flaws in sampling would do to simple rates."""

import pytest
from made_up import (
    BARE,
    one,
    release,
    table,
    tag,
    tags,
)
from pytest import approx

import wiretag
from wiretag import sampling

TROLL = "SWVI troll"


def what_if(recoveries, **settings):
    return wiretag.audit([table([release()]), table(recoveries)], BARE | settings).tables["what_if"]


def test_hood_canal():
    rows = [tag("bay net", 3, 2002), tag("troll", 3, 92), tag("hatchery", 3, 1205)]
    flaw = {"kind": "unsampled_fishery", "fishery": "WA Area 10E net", "name": "blind"}
    cases = what_if(rows, what_if=[flaw]).filter(what_if="blind")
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
    cases = what_if(rows, what_if=[flaw], expansion={"known_totals": True})
    row = one(cases, kind=flaw["kind"], fishery=TROLL)
    # Only the troll catch has error: 20 x 5 x 4, and a rate c / n moves by (n - c) / n^2 per fish.
    cohort = 100 / seen
    variance = 400 * ((cohort - 100) / cohort**2) ** 2
    mse = variance + (seen - true) ** 2
    assert (row["ser"], row["ser_corrected"], row["mse"]) == approx((seen, true, mse))
    assert row["pmse"] == approx(100 * mse**0.5 / seen)


def test_imprecise_escapement_against_the_precision_needed():
    rows = [*tags(100, "troll", 3), *tags(300, "hatchery", 3)]
    flaws = [{"kind": "imprecise_escapement", "cv": cv, "name": str(cv)} for cv in (0.1, 0.4)]
    cases = what_if(rows, what_if=flaws, audit={"needed_precision": [[0.25, 20]]})
    slight, gross = (one(cases, what_if=n, fishery=TROLL) for n in ("0.1", "0.4"))
    # The escapement is three quarters of the cohort.
    assert (slight["pmse"], gross["pmse"]) == approx((7.5, 30))
    assert (slight["meets_need"], gross["meets_need"], gross["bias"]) == (True, False, 0)


@pytest.mark.parametrize(("form", "error"), [("paper", 0.0766), ("delta", 0.0539)])
def test_the_variance_of_a_rate_follows_the_setting(form, error):
    # Troll is 100 with variance 400, of 300 with variance 400 + 20 x 3.2 x 2.2 + 11 x 8 x 7.
    rows = [*tags(20, "troll", 3, 5), *tags(20, "wa troll", 3, 3.2), *tags(11, "bay net", 3, 8)]
    cases = what_if([*rows, *tags(48, "hatchery", 3)], expansion={"ser_variance": form})
    assert one(cases, what_if="as sampled", fishery=TROLL)["ser_se"] == approx(error, abs=5e-5)


@pytest.mark.parametrize(
    ("flaw", "named"),
    [
        ({"kind": "unsampled_fishery", "share": 1}, "share"),
        ({"kind": "unreported_catch", "share": 0.2}, "takes fishery and share"),
        ({"kind": "unsampled_fishery", "fishery": "Moon"}, "Moon"),
        ({"kind": "biased_escapement", "bias": -1}, "bias"),
    ],
)
def test_impossible_flaws_are_named(flaw, named):
    with pytest.raises(wiretag.WiretagError, match=named):
        what_if([tag("troll", 3, 4), tag("hatchery", 3, 10)], what_if=[flaw])
