"""Data that a biologist would doubt is doubted in the headline."""

import polars as pl
from made_up import analyze, findings, one, release, tag, tags

BROODS = range(2005, 2016)


def opening(analysis, folder):
    analysis.write(folder)
    page = (folder / "report.html").read_text(encoding="utf-8")
    return page.partition('<section id="answer"')[2].partition("</section>")[0]


def test_carcasses_that_all_stand_for_one_fish(tmp_path):
    catch = tags(10, "troll", 3, 3)
    analysis = analyze([*catch, *tags(20, "spawning", 3)])
    assert one(analysis.groups)["doubts"] == "carcasses_unexpanded"
    assert "look unexpanded" in opening(analysis, tmp_path)
    for sound in (tags(20, "spawning", 3, 2), [*tags(3, "spawning", 3), *tags(99, "hatchery", 3)]):
        assert one(analyze([*catch, *sound], tables="groups").groups)["doubts"] is None


def test_one_estimate_far_beyond_the_rest(tmp_path):
    usual = [*tags(20, "troll", 3, 5), *tags(90, "hatchery", 3)]
    analysis = analyze([*usual, tag("hatchery", 4, 99999)])
    assert "99999 fish" in one(analysis.findings, code="estimate_outlier")["sample"]
    assert "far more fish than the rest" in opening(analysis, tmp_path)
    assert "estimate_outlier" not in findings(analyze([*usual, tag("troll", 4, 40)]))


def series(change, **cohort):
    """Eleven like broods, to 2017. `change` gives a place's tags in a brood and year, or None."""
    usual = {("troll", 3): 12, ("sport", 3): 12, ("troll", 4): 12, ("hatchery", 2): 10}
    usual |= {("hatchery", 3): 60, ("hatchery", 4): 40}
    recoveries = [
        row
        for brood in BROODS
        for (place, age), count in usual.items()
        if brood + age <= 2017
        for changed in [change(place, brood, brood + age)]
        for row in tags(count if changed is None else changed, place, age, 1, f"63{brood}", brood)
    ]
    releases = [release(f"63{brood}", brood) for brood in BROODS]
    stock = [{"match": "*", "last_age": 4}]
    return analyze(recoveries, releases, stock=stock, cohort={"last_run_year": 2017} | cohort)


def doubted(analysis):
    return dict(analysis.groups.drop_nulls("doubts").select("brood_year", "doubts").rows())


def test_escapement_that_collapses_while_catch_does_not():
    assert doubted(series(lambda *_: None)) == {}
    alone = series(lambda place, brood, _: 5 if (place, brood) == ("hatchery", 2009) else None)
    assert doubted(alone) == {2009: "escapement_collapsed"}
    assert doubted(series(lambda _, brood, __: 5 if brood == 2009 else None)) == {}


def test_a_usual_fishery_with_no_tag_in_the_last_year(tmp_path):
    def late(place, _, year):
        return 0 if (place, year) == ("sport", 2017) else None

    def meets_criteria(analysis):
        years = analysis.tables["calendar_years"].filter(pl.col("catch_year") > 2015, fishery="all")
        return years["meets_criteria"].to_list()

    analysis = series(late)
    assert doubted(analysis) == {2014: "catch_not_reported"}
    assert "No tags yet from ISBM Puget Sound sport 2017" in opening(analysis, tmp_path)
    assert meets_criteria(analysis) == [True, False]
    assert meets_criteria(series(late, detect_unreported_catch=False)) == [True, True]


def test_a_complete_brood_that_lacks_a_usual_fishery_is_in_no_mean():
    def late(place, brood, year):
        return 0 if (place, year) == ("troll", 2017) else None

    means = [
        one(series(change).tables["averages"], fishery="all") for change in (late, lambda *_: None)
    ]
    assert [mean["complete_broods"] for mean in means] == [8, 9]


def test_years_after_a_sites_records_stop_lack_no_escapement_whatever_else_is_analysed():
    """Its records end in 2012, when brood 2010 was young, while another site's go on to 2015."""
    broods = range(2005, 2011)
    rows = [
        row
        for brood in broods
        for age in range(2, min(5, 2012 - brood) + 1)
        for place, count in (("troll", 10), ("hatchery", 30))
        for row in tags(count, place, age, 1, f"63{brood}", brood)
    ]
    rows += [row for age in (3, 4, 5) for row in tags(30, "hatchery", age, 1, "090001")]
    elsewhere = {"hatchery_location_code": "5F333 H1", "hatchery_location_name": "FAR HATCHERY"}
    releases = [*(release(f"63{brood}", brood) for brood in broods), release("090001", **elsewhere)]
    both, alone = (
        analyze(
            rows, releases, cohort={"last_run_year": None}, filter={"stock": stock}, tables="groups"
        )
        for stock in ("*", "Test Hatchery")
    )
    assert findings(both)["records_stop"] == findings(alone)["records_stop"] == 3
    assert "escapement_not_reported" not in {*findings(both), *findings(alone)}
