"""Records that can be counted, but that a biologist would not take on trust.

Each doubt is a finding, and is named beside every group whose rates it could move.
"""

import polars as pl

from wiretag.findings import Findings
from wiretag.fisheries.maps import HOME, IS_CATCH, KIND
from wiretag.schema import ROW, TEXT, YEARS
from wiretag.settings.model import Cohort
from wiretag.tables.statuses import HAS_RATES, Doubt, Status, listing

# Carcasses are never all found, so this many tags that each stand for one fish were not expanded.
FEWEST_CARCASSES = 3
LEAST_CARCASS_SHARE = 0.05  # of a group's escapement
# One estimate is far beyond the rest if it is all of these.
OUTLIER_FISH, OUTLIER_SHARE, OUTLIER_TIMES_MEAN = 50, 0.25, 20
# A fishery is usual after this many years with tags, and late if it lacks as many tags as this.
USUAL_YEARS, FEWEST_EXPECTED_TAGS = 4, 5
MOST_YEARS_LATE = 2
FEWEST_EXPECTED_OF_A_GROUP = 2
# Escapement collapsed if it is this share of the usual, while catch is at least that one.
COLLAPSE, CATCH_HOLDS = 0.2, 0.5
NEIGHBOURS, FEWEST_NEIGHBOURS = 4, 3  # years or broods on either side, and in all
FEWEST_TAGS_CAUGHT = 20
LEAST_SHARE_OF_CATCH = 0.25  # that a group had in a year, for the year to matter to it

NO_CASES = pl.DataFrame(schema={"group": ROW, "case": TEXT})
NO_CATCH_LATE = pl.DataFrame(schema={"stock": TEXT, "category": TEXT, "run_year": YEARS})
FISH, TAGS = pl.col("estimated"), pl.col("observed")
MESSAGES = {
    Doubt.CARCASSES_UNEXPANDED: (
        "Tags from spawning grounds each stand for exactly one fish, so they were probably not "
        "expanded.",
        "Counted as they are, so escapement is too low and rates too high. Add a table of stock, "
        "run_year, site and expansion with --escapement.",
    ),
    Doubt.ESTIMATE_OUTLIER: (
        "One recovery stands for far more fish than the rest of its group.",
        "Counted as it is. Check it in counted_recoveries.csv (--recoveries); correct the record, "
        "or leave its code out with --exclude-tag-code.",
    ),
    Doubt.ESCAPEMENT_COLLAPSED: (
        "Escapement is a small part of the stock's usual, though its catch is not.",
        "Counted as it is. If some was not reported, rates are too high; give it with "
        "--escapement.",
    ),
    Doubt.CATCH_NOT_REPORTED: (
        "A fishery that gave a stock's tags every year has none in the last. It has probably not "
        "reported yet.",
        "Rates run low, so that year does not meet the criteria, and the broods that it usually "
        "catches are left out of averages. If it was closed, set cohort.detect_unreported_catch to "
        "false.",
    ),
}


def find_doubts(
    groups: pl.DataFrame, tallies: pl.DataFrame, settings: Cohort, findings: Findings
) -> pl.DataFrame:
    """Add `doubts`, `unreported_catch` and `unreported_from` to the groups."""
    used = _by_year(groups, tallies)
    late = unreported_catch(used, groups) if settings.detect_unreported_catch else NO_CATCH_LATE
    doubts = {
        Doubt.CARCASSES_UNEXPANDED: unexpanded_carcasses(used),
        Doubt.ESTIMATE_OUTLIER: outlying_estimates(used),
        Doubt.ESCAPEMENT_COLLAPSED: collapsed_escapement(used),
        Doubt.CATCH_NOT_REPORTED: late,
    }
    named = {}
    for code, cases in doubts.items():
        if cases.is_empty():
            continue
        wanted = cases.filter(groups["selected"].gather(cases["group"]))
        findings.add_each(code.value, "warning", wanted["case"].unique(), *MESSAGES[code])
        affected = cases.filter("matters") if "matters" in cases.columns else cases
        named[code] = pl.col("group").is_in(affected["group"].implode())
    in_words = pl.format("{} {}", "category", "run_year").unique().sort().str.join("; ")
    first = late.group_by("stock").agg(
        unreported_from=pl.col("run_year").min(), unreported_catch=in_words
    )
    groups = groups.join(first, on="stock", how="left", maintain_order="left")
    return groups.with_columns(doubts=listing(named))


def _by_year(groups: pl.DataFrame, tallies: pl.DataFrame) -> pl.DataFrame:
    """Each group's recoveries by year and category. `ones` are carcasses that stand for 1."""
    carcass = pl.col("fishery_code").eq("54") & (KIND == "spawning_ground")
    carcass &= pl.col("source_cv").is_null() & (pl.col("category") == HOME)
    sums = (
        tallies.lazy()
        .filter(counted_as="used")
        .with_columns(caught=IS_CATCH, carcasses=TAGS * carcass)
        .with_columns(ones=pl.col("carcasses") * ((pl.col("largest") == 1) & (FISH == TAGS)))
        .group_by("group", "run_year", "caught", "category")
        .agg(pl.col("estimated", "observed", "carcasses", "ones").sum(), pl.col("largest").max())
        .collect()
    )
    about = groups.select("name", "stock", "series", "brood_year", "status", "end_age")
    return sums.hstack(about[sums["group"]])


def unexpanded_carcasses(used: pl.DataFrame) -> pl.DataFrame:
    """Each `group` that rests on carcasses from years, or a whole brood, with no estimate but 1."""

    def all_ones(*key: str) -> pl.Expr:
        ones, carcasses = (pl.col(name).sum().over(key) for name in ("ones", "carcasses"))
        return (ones == carcasses) & (ones >= FEWEST_CARCASSES)

    if not used["ones"].sum():
        return NO_CASES
    doubted = pl.col("ones") * (all_ones("stock", "run_year") | all_ones("group"))
    return (
        used.filter(~pl.col("caught"))
        .with_columns(doubted=doubted)
        .group_by("group", "name")
        .agg(pl.col("doubted", "estimated").sum())
        .filter(pl.col("doubted") >= LEAST_CARCASS_SHARE * FISH, pl.col("doubted") > 0)
        .select("group", case=pl.format("{} ({} tags)", "name", "doubted"))
    )


def outlying_estimates(used: pl.DataFrame) -> pl.DataFrame:
    """Each `group` with one estimate far beyond the rest."""
    largest = pl.col("largest")
    where = pl.col("category", "run_year").sort_by(largest).last()
    return (
        used.group_by("group", "name")
        .agg(FISH.sum(), TAGS.sum(), largest.max(), where)
        .filter(
            largest >= OUTLIER_FISH,
            largest >= OUTLIER_SHARE * FISH,
            largest * (TAGS - 1) >= OUTLIER_TIMES_MEAN * (FISH - largest),
            TAGS > 1,
        )
        .select(
            "group",
            case=pl.format(
                "{} ({} fish in {}, {})", "name", largest.round().cast(int), "category", "run_year"
            ),
        )
    )


def collapsed_escapement(used: pl.DataFrame) -> pl.DataFrame:
    """Each `group` of a brood, or much caught in a year, whose escapement alone fell away."""
    used = used.filter(HAS_RATES, pl.col("run_year") - pl.col("brood_year") <= pl.col("end_age"))
    complete = used.filter(status=Status.COMPLETE)
    caught = FISH * pl.col("caught")
    share = caught.sum().over("group", "run_year") / caught.sum().over("group")
    cases = (
        _collapsed(complete, "brood_year", pl.lit(True)),
        _collapsed(used, "run_year", share >= LEAST_SHARE_OF_CATCH),
    )
    return pl.concat(cases)


def _collapsed(used: pl.DataFrame, year: str, affected: pl.Expr) -> pl.DataFrame:
    """Each `affected` group of a series whose escapement in a `year` is far below those around."""
    caught = pl.col("caught")
    sums = used.group_by("series", year).agg(
        catch=(FISH * caught).sum(), escapement=(FISH * ~caught).sum(), tags=(TAGS * caught).sum()
    )
    if sums.height <= FEWEST_NEIGHBOURS:
        return NO_CASES
    steps = pl.DataFrame({"step": [step for step in range(-NEIGHBOURS, NEIGHBOURS + 1) if step]})
    catch, escapement = pl.col("catch"), pl.col("escapement")
    usual = (
        sums.filter(catch > 0)
        .join(steps.cast(YEARS), how="cross")
        .group_by("series", pl.col(year) + pl.col("step"))
        .agg(
            usual_catch=catch.median(),
            usual_escapement=escapement.median(),
            usual_ratio=(escapement / catch).median(),
            years=pl.len(),
        )
    )
    low = sums.join(usual, on=["series", year]).filter(
        pl.col("years") >= FEWEST_NEIGHBOURS,
        pl.col("tags") >= FEWEST_TAGS_CAUGHT,
        catch >= CATCH_HOLDS * pl.col("usual_catch"),
        escapement < COLLAPSE * pl.col("usual_escapement"),
        escapement < COLLAPSE * pl.col("usual_ratio") * catch,
    )
    if low.is_empty():
        return NO_CASES
    case = pl.format(f"{{}}, {year.replace('_', ' ')} {{}}", "series", year)
    return used.filter(affected).join(low, on=["series", year]).select("group", case=case).unique()


def unreported_catch(used: pl.DataFrame, groups: pl.DataFrame) -> pl.DataFrame:
    """Each `group` at sea in a last `run_year` that lacks a usual fishery, and if it `matters`."""
    fishery, year, age = ["stock", "category"], pl.col("run_year"), pl.col("age")
    last_years = groups.group_by("stock").agg(pl.col("last_year").max())
    recent = (
        used.filter("caught")
        .join(last_years, on="stock")
        .filter(year > pl.col("last_year") - MOST_YEARS_LATE - USUAL_YEARS)
        .with_columns(latest=year.max().over(fishery), age=year - pl.col("brood_year"))
        .filter(
            (pl.col("last_year") - pl.col("latest")).is_between(1, MOST_YEARS_LATE),
            year > pl.col("latest") - USUAL_YEARS,
        )
        .filter(year.n_unique().over(fishery) == USUAL_YEARS)
    )
    if recent.is_empty():
        return NO_CATCH_LATE
    # The tags to expect go with the stock's others, so that the end of its tagging is no doubt.
    by_year = used.group_by("stock", "run_year").agg(everywhere=TAGS.sum())
    elsewhere = pl.col("everywhere") - TAGS
    silent = (
        recent.group_by(*fishery, "run_year", "latest", "last_year")
        .agg(TAGS.sum())
        .join(by_year, on=["stock", "run_year"])
        .group_by(*fishery, "latest", "last_year")
        .agg(per_tag=TAGS.sum() / elsewhere.sum().clip(1))
        .with_columns(
            run_year=pl.int_ranges(pl.col("latest") + 1, pl.col("last_year") + 1, dtype=YEARS)
        )
        .explode("run_year")
        .join(by_year, on=["stock", "run_year"])
        .filter(pl.col("per_tag") * pl.col("everywhere") >= FEWEST_EXPECTED_TAGS)
        .select(*fishery, "run_year")
    )
    at_age = recent.group_by(*fishery, "age").agg(usual=TAGS.sum() / USUAL_YEARS)
    return (
        silent.join(
            groups.select("group", "stock", "brood_year", "first_age", "last_age"), on="stock"
        )
        .with_columns(age=year - pl.col("brood_year"))
        .filter(age.is_between("first_age", "last_age"))
        .join(at_age, on=[*fishery, "age"], how="left")
        .select(
            "group",
            "stock",
            "category",
            "run_year",
            matters=pl.col("usual").fill_null(0) >= FEWEST_EXPECTED_OF_A_GROUP,
            case=pl.format("{}: {}, {}", "stock", "category", "run_year"),
        )
    )
