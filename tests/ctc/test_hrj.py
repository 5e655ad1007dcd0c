"""HRJ files: alone, as escapement, as a reference, and written."""

import pytest
from committee import analyze, escaped, indicator, write_hrj
from made_up import command, findings, one, rate, table, tag
from pytest import approx

import wiretag

NONE = {"preset": "none", "ctc": {"enabled": True}}
# At the last age, where a fish is one adult: 30 landed at sea, 20 in the river, and 50 escaped.
BROOD = {
    12: [[0, 0, 0, 30], [0, 0, 0, 99]],
    38: [[0, 0, 0, 20]],
    0: [[0, 0, 0, 45]],
    79: [[0, 0, 0, 5]],
}
RIVER_NET = {"fishery": "23", "recovery_location_code": "3F10412  160001 R"}
FISH = [tag("troll", 5, 30), tag("troll", 5, 20, **RIVER_NET), escaped(5, 50), escaped(2, 1e-9)]


@pytest.fixture
def hrj(tmp_path):
    return write_hrj(tmp_path / "GADC1.HRJ", {2010: BROOD})


def test_a_file_alone_is_reconstructed_from_its_landed_catch_with_strays_counted_once(hrj):
    result = wiretag.analyze(hrj, NONE)
    group = one(result.groups)
    assert (group["stock"], group["status"], group["aeq_er"]) == ("GAD", "complete", approx(0.5))
    assert group["aeq_er_low"] < 0.4 < 0.6 < group["aeq_er_high"]
    assert rate(result, "TPS FN")["kind"] == "terminal"
    assert findings(result)["hrj_without_tags"] == 1
    assert set(result.recoveries().filter(fishery="WCVI SUM T").select("file", "row").rows()) == {
        ("GADC1.HRJ", 13)
    }


def test_files_that_end_in_different_years_each_keep_their_own(tmp_path, hrj):
    write_hrj(tmp_path / "HARC1.HRJ", {2014: BROOD})
    lines = "\n".join(f"2013 {n} 2" + (" 0" * 5 if n else " 9 0 0") for n in range(80))
    hrj.write_text(hrj.read_text() + "\n" + lines)
    groups = wiretag.analyze(tmp_path, NONE).groups
    assert groups.select("stock", "end_age").rows()[1] == ("GAD", 2)


def test_a_file_needs_the_ctc_flag(hrj):
    for inputs, settings in ((hrj, {}), ([table([indicator()]), table(FISH)], {"escapement": hrj})):
        with pytest.raises(wiretag.WiretagError, match=r"(?i)add --ctc"):
            wiretag.analyze(inputs, settings)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:-5], "line 80: is not a brood year"),
        (lambda text: text.rpartition("\n")[0], "brood 2010 has no line for fishery 79"),
        (lambda text: text + "\n" + text, "line 81: repeats a fishery"),
        (lambda text: text.replace(" 45", " -45"), "line 1: an HRJ file holds only numbers"),
        (lambda text: "<html>", "begins '<html>'"),
        (lambda text: "", "is empty"),
    ],
)
def test_a_damaged_file_is_refused(hrj, damage, message):
    hrj.write_text(damage(hrj.read_text()))
    with pytest.raises(wiretag.WiretagError, match=message):
        wiretag.analyze(hrj, NONE)


def test_what_is_written_has_the_committees_layout_and_reads_back(tmp_path):
    rule = {"fishery": "WCVI SUM T", "dropoff": 0.1}
    fish = [tag("troll", 4, 30), escaped(5, 45), escaped(2, 6)]
    written = analyze(fish, fishery=[rule]).write(tmp_path, report=False)
    path = tmp_path / "hrj" / "GADC1.HRJ"
    assert path in written
    lines = [[float(word) for word in line.split()] for line in path.read_text().splitlines()]
    assert len(lines) == 80
    assert lines[0] == [2010, 0, 5, 6, 0, 0, 45, *[0] * 8]
    # Nothing matures at age 4, so a fish is 0.9 of an adult, and 50 more lived to age 5.
    assert lines[12][:3] + lines[12][5::4] == approx([2010, 12, 5, 27, 29.7, 30, 33, 83])
    again = wiretag.analyze(path, NONE | {"fishery": [rule]})
    assert one(again.groups)["aeq_er"] == approx(29.7 / 80.7)


def test_a_later_run_replaces_the_files_and_never_reads_them(tmp_path):
    for name, rows in (("releases", [indicator()]), ("recoveries", FISH)):
        table(rows).write_csv(tmp_path / f"{name}.csv")
    line = ("analyze", tmp_path, "--out", tmp_path / "out", "--no-report")
    for _ in range(2):
        assert command(*line, "--indicator", "GAD").returncode == 0
        assert "agreement" not in wiretag.read_results(tmp_path / "out")
    assert command(*line).returncode == 0
    assert not list((tmp_path / "out/hrj").iterdir())


def test_as_escapement_it_replaces_rmiss_and_passes_over_other_stocks(tmp_path, hrj):
    write_hrj(tmp_path / "HARC1.HRJ", {2010: BROOD})
    for own in ([], [escaped(5, 7), escaped(2, 3)]):
        result = analyze([*FISH[:2], *own], escapement=tmp_path)
        assert (one(result.groups)["escapement"], one(result.groups)["aeq_er"]) == approx((50, 0.5))
        assert one(result.groups)["escapement_se"] > 0
        assert "hrj_codes_differ" not in findings(result)


def test_as_escapement_it_rests_on_rmiss_tags_only_if_they_could_be_its_sample(tmp_path):
    path = write_hrj(tmp_path / "GADC1.HRJ", {2010: {0: [[0, 0, 0, 100]]}})

    def error(*own):
        return one(analyze([*FISH[:2], *own], escapement=path).groups)["escapement_se"]

    # Eq 3-13, with n tags that each stand for e fish: n e (e - 1).
    assert error(*(escaped(5, 20) for _ in range(4))) == approx((4 * 25 * 24) ** 0.5)
    nominal = approx((20 * 5 * 4) ** 0.5)
    assert error() == nominal
    assert error(*(escaped(5, 1) for _ in range(4))) == nominal
    assert error(*(tag("troll", 5, 20, fishery="80") for _ in range(4))) == nominal


def test_escapement_that_seems_to_be_of_other_codes_is_reported(hrj):
    assert findings(analyze([tag("troll", 5, 200)], escapement=hrj))["hrj_codes_differ"] == 1


def compared(tmp_path, theirs, releases=None, fish=FISH, lists=()):
    path = write_hrj(tmp_path / "GADC1.HRJ", {2010: theirs})
    row = one(analyze(fish, releases, {"reference": [path, *lists]}).tables["reference"])
    return [row[f"from_{name}"] for name in ("tag_codes", "landed", "escapement", "incidental")]


@pytest.mark.parametrize(
    ("changes", "parts"),
    [
        ({12: [[0, 0, 0, 55]]}, [0, 0.5 - 75 / 125, 0, 0]),
        ({12: [[0, 0, 0, 30]], 0: [[0, 0, 0, 145]]}, [0, 0, 0.5 - 50 / 200, 0]),
        ({}, [0, 0, 0, 0.5 - 119 / 169]),
        # Twice the fish of both kinds is put down to the codes, which leave the rate as it is.
        ({12: [[0, 0, 0, 80]], 0: [[0, 0, 0, 95]]}, [0, 0, 0, 0]),
    ],
)
def test_a_difference_goes_to_its_cause(tmp_path, changes, parts):
    assert compared(tmp_path, BROOD | changes) == approx(parts, abs=1e-6)


def test_with_their_list_a_difference_goes_to_the_tag_codes(tmp_path):
    (tmp_path / "codes.csv").write_text("TagCode,Stock\n630001,GAD\n")
    parts = compared(
        tmp_path,
        BROOD | {12: [[0, 0, 0, 30]]},
        [indicator(), indicator(code="630002")],
        [*FISH, escaped(5, 100, code="630002")],
        [tmp_path / "codes.csv"],
    )
    assert parts == approx([50 / 200 - 0.5, 0, 0, 0], abs=1e-6)
