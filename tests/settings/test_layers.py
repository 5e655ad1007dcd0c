"""Settings are resolved in layers, and every value keeps its source."""

import json
import random
import typing

import pytest
from committee import escaped, indicator
from made_up import analyze, command, one, table, tag

import wiretag
from wiretag import Settings
from wiretag.conventions.choice import load_assumptions
from wiretag.findings import Findings

CAUGHT = [tag("troll", 3, 10), tag("hatchery", 3, 50), tag("hatchery", 4, 50)]
BROODS = range(2000, 2014)
FATES = [("troll", 2, 4), ("troll", 3, 30), ("sport", 3, 20), ("troll", 4, 9), ("sport", 5, 2)]
SECTIONS = ("expansion", "cohort", "uncertainty", "selective")
# A value besides the default, for the keys whose type does not list the choices.
OTHER = {
    "sport_cv_curve": ((100.0, 0.5), (900.0, 0.1)),
    "steps": (1, 7),
    "birth_month": 3,
    "natural_mortality": {"chinook": (0.5, 0.2)},
    "most_iterations": 90,
    "reference_broods": 4,
    "last_run_year": 2015,
    "confidence": 0.8,
    "bootstrap": 20,
    "seed": 2,
    "ratio_fisheries": ("SWVI troll",),
}
# These need catch/sample records, or take long. They are resolved, but not run.
NOT_RUN = ("impute_unsampled", "bootstrap")
THE_COMMITTEES = {
    "birth_month": 1,
    "reference_broods": 6,
    "guard_shakers": False,
    "strays_mature": False,
    "fold_ages": True,
}


@pytest.fixture(scope="module")
def records():
    chance, rows = random.Random(2), []
    for brood in BROODS:
        fish = {"code": f"63{brood}", "brood": brood}
        rows += [tag(place, age, n * chance.uniform(0.5, 2), **fish) for place, age, n in FATES]
        rows += [escaped(age, 40 * chance.uniform(0.5, 2), **fish) for age in (2, 3, 4, 5)]
    releases = [indicator(code=f"63{brood}", brood=brood) for brood in BROODS]
    return wiretag.read([table(releases), table([r for r in rows if r["run_year"] <= 2015])])


def choices(key, field):
    if field.annotation is bool:
        return [True, False]
    if typing.get_origin(field.annotation) is typing.Literal:
        return list(typing.get_args(field.annotation))
    default = field.get_default(call_default_factory=True)
    return [OTHER.get(key, 0.07), *([] if default is None else [default])]


KEYS = {
    (name, key): choices(key, field)
    for name in SECTIONS
    for key, field in Settings.model_fields[name].annotation.model_fields.items()
}


@pytest.mark.parametrize("ctc", [False, True])
def test_a_key_that_is_given_keeps_its_value_and_no_other_changes(ctc):
    usual = Settings.parse({"ctc": {"enabled": ctc}})
    expected = load_assumptions(usual, Findings()).settings.model_dump()
    for (name, key), values in KEYS.items():
        for value in values:
            by_file = Settings.parse({"ctc": {"enabled": ctc}, name: {key: value}})
            for given in (by_file, usual.override(name, **{key: value})):
                found = load_assumptions(given, Findings()).settings.model_dump()
                assert found == expected | {name: expected[name] | {key: value}}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("ctc", [False, True])
@pytest.mark.parametrize("job", [wiretag.analyze, wiretag.forecast])
def test_what_is_given_is_what_runs_or_else_is_named(records, tmp_path, job, ctc, seed):
    """The first seed gives every key its default, and the second any of its values."""
    chance, given = random.Random(seed), {name: {} for name in SECTIONS}
    for (name, key), values in KEYS.items():
        default = getattr(getattr(Settings(), name), key)
        if key not in NOT_RUN and (value := chance.choice(values) if seed else default) is not None:
            given[name][key] = value
    result = job(records, given | {"ctc": {"enabled": ctc}})
    result.write(tmp_path, report=False)
    ran = json.loads((tmp_path / "run.json").read_text(encoding="utf-8"))["settings"]
    named = result.tables["findings"].filter(code="setting_not_used")["sample"].str.join("; ")
    changed = {
        f"{name}.{key}"
        for name, values in json.loads(json.dumps(given)).items()
        for key, value in values.items()
        if ran[name][key] != value
    }
    assert changed == set(named.item().split("; ")) - {""}


def test_the_user_overrides_the_convention_with_a_default_and_is_told(records):
    own = {"reference_broods": 9, "guard_shakers": True}
    theirs = wiretag.analyze(records, {"ctc": {"enabled": True}})
    mine = wiretag.analyze(records, {"ctc": {"enabled": True}, "cohort": own})
    assert theirs.settings.cohort.model_dump(include=set(THE_COMMITTEES)) == THE_COMMITTEES
    latest = [one(each.groups, brood_year=2012)["aeq_er"] for each in (theirs, mine)]
    assert latest[0] != pytest.approx(latest[1], rel=1e-4)
    layers = dict(mine.tables["assumptions"]["assumption", "layer"].rows())
    shown = [layers[f"cohort.{key}"] for key in ("reference_broods", "fold_ages", "steps")]
    assert shown == ["user", "convention", "default"]
    told = one(mine.findings, code="convention_overridden")["sample"]
    assert told == "cohort.reference_broods; cohort.guard_shakers"
    assert "convention_overridden" not in theirs.findings["code"]


def test_settings_that_ran_can_be_given_again_and_keep_their_layers():
    given = Settings.parse({"ctc": {"enabled": True}, "cohort": {"reference_broods": 9}})
    first = load_assumptions(given, Findings())
    again = load_assumptions(first.settings, Findings())
    assert again.record() == first.record()
    assert first.record()["settings_layers"]["cohort.fold_ages"] == "convention"
    without = load_assumptions(first.settings.override("ctc", enabled=False), Findings())
    assert without.settings.cohort.model_dump() == Settings().cohort.model_dump()


def test_the_file_from_init_leaves_the_convention_its_settings(tmp_path):
    assert command("init", cwd=tmp_path).returncode == 0
    given = Settings.load(tmp_path / "wiretag.toml").override("ctc", enabled=True)
    cohort = load_assumptions(given, Findings()).settings.cohort
    assert cohort.model_dump(include=set(THE_COMMITTEES)) == THE_COMMITTEES


@pytest.mark.parametrize("words", ["mine: approximate: a guess", "unconfirmed: a guess", "preset"])
def test_the_wording_of_a_source_decides_nothing(words):
    rule = {"gear": "troll", "dropoff": 0.123456, "source": words}
    row = one(analyze(CAUGHT, fishery=[rule]).tables["assumptions"], value="0.123456")
    assert (row["source"], row["citation"], row["layer"]) == (words, words, "user")
    assert not row["approximate"]
    assert not row["unconfirmed"]


def test_a_preset_says_which_values_are_approximate():
    rows = analyze(CAUGHT, preset="approximate-2026").tables["assumptions"].filter(layer="preset")
    assert rows.filter(assumption="non_retention_ratio")["approximate"].unique().to_list() == [True]
    assert rows.filter(assumption="dropoff")["approximate"].unique().to_list() == [False]


def test_the_defaults_that_an_earlier_init_wrote_yield_to_the_convention_until_edited(tmp_path):
    file = tmp_path / "wiretag.toml"
    file.write_text(
        "[cohort]\n"
        "reference_broods = 9           # complete broods used to finish incomplete ones\n"
        "guard_shakers = true\n"
    )
    findings, given = Findings(), Settings.load(file).override("ctc", enabled=True)
    ran = load_assumptions(given, findings).settings.cohort
    assert (ran.reference_broods, ran.guard_shakers) == (6, True)
    assert dict(findings.table()["code", "sample"].rows()) == {
        "convention_overridden": "cohort.guard_shakers",
        "init_default_replaced": "cohort.reference_broods",
    }
