"""Each group's results in a few plain sentences, with the cautions that go with them."""

import calendar
from collections.abc import Mapping
from typing import Any

import polars as pl

from wiretag.report.pages import Content, percent
from wiretag.tables.analysis import ALL, FEW_TAGS, PROJECTED
from wiretag.tables.treaty import REFERENCE

Row = Mapping[str, Any]
TOP_FISHERIES = 3
FISH = {"marked": "fin-clipped (marked)", "unmarked": "unclipped (unmarked)"}
SAR_CAUTIONS = {
    "no_recoveries": "no tag was found",
    "unfinished": "older fish are still to come",
    "late_start": "its first years are not on file",
    "no_escapement": "escapement is missing",
    "unexpanded_escapement": "much of the escapement is not expanded",
}
STATUS_CAUTIONS = {
    "projected": "Older fish of this brood are still to return or to be reported, so its later "
    "ages are projected. Its simple rate covers only the ages seen.",
    "unfinished": "Older fish of this brood are still to return or to be reported, and could not "
    "be projected. Its abundance is too low and its rates too high.",
    "late_start": "The files begin after this brood had entered fisheries, so its totals lack "
    "the earlier ages.",
    "no_escapement": "Few or none of this brood's fish are reported from hatcheries and spawning "
    "grounds, or none for its first year. Without that escapement its rates are left empty. "
    "To give it yourself, fill in escapement_to_fill.csv.",
    "unexpanded_escapement": "Too many tags from hatcheries and spawning grounds have no estimate "
    "of the fish that they stand for, so this brood's rates are left empty.",
    "no_recoveries": "No recovery of this brood can be counted in its rates.",
    "no_life_history": "wiretag reconstructs cohorts of Chinook and coho only, so this brood has "
    "its returns and its catch, but no exploitation rates.",
    "not_converged": "Deaths of undersized fish and the cohort did not settle on each other, so "
    "the rates are left empty.",
}

DOUBT_CAUTIONS = {
    "carcasses_unexpanded": "its tags from spawning grounds look unexpanded, so the rate is "
    "probably too high",
    "estimate_outlier": "one recovery stands for far more fish than the rest",
    "escapement_collapsed": "its escapement fell away while its catch did not, so the rate may be "
    "too high",
    "catch_not_reported": "a usual fishery has not reported its last year, so the rate is "
    "probably too low",
}
# The user's own escapement need not say how many tags it rests on.
FEW_ESCAPED = (pl.col("recoveries") - pl.col("fishery_recoveries") < FEW_TAGS) & (
    pl.col("given_escapement") == 0
)
TOO_FEW_TAGS = (pl.col("fishery_recoveries") < FEW_TAGS) | FEW_ESCAPED


def opening() -> pl.Expr:
    """Whether a group is its stock's headline.

    That is its latest complete brood with enough tags, marked if it has one, or the nearest thing.
    """
    tags = pl.col("recoveries")
    merit = [
        pl.col("status") == "complete",
        pl.col("aeq_er").is_not_null(),
        ~TOO_FEW_TAGS,
        tags > 0,
        pl.col("mark") == "marked",
        "brood_year",
        tags,
        "group",
    ]
    return pl.col("group") == pl.col("group").sort_by(merit).last().over("stock")


def sar_in_words(group: Row) -> str:
    """A group's SAR with its interval, and why it runs low if it does."""
    reasons = [SAR_CAUTIONS[flag] for flag in (group["sar_flag"] or "").split()]
    limits = f" ({group['sar_low']:.2%} to {group['sar_high']:.2%})" if group["sar_high"] else ""
    return f"{group['sar']:.2%}{limits}" + f", but {' and '.join(reasons)}" * bool(reasons)


def doubts(group: Row) -> list[str]:
    """What a biologist would doubt about a group, in sentences."""
    reasons = [DOUBT_CAUTIONS[code] for code in (group["doubts"] or "").split()]
    return [f"Doubt brood {group['brood_year']}: {'; '.join(reasons)}."] if reasons else []


def unreported(group: Row) -> list[str]:
    """The same about the last years of its stock."""
    if not group["unreported_catch"]:
        return []
    return [
        f"No tags yet from {group['unreported_catch']}, which gave some every year before. It has "
        "probably not reported, so rates for that year run low."
    ]


def headlines(analysis: Content) -> pl.DataFrame:
    """For each `group`: `answer`, `cautions`, and whether it is `opening`."""
    groups = analysis.figures["groups"].select(
        "group",
        "stock",
        "brood_year",
        "mark",
        "status",
        "lower_bound",
        "likely_partner",
        "jack_recoveries",
        "ser_bound",
        "^aeq_er.*$",
        "^sar(_low|_high|_flag)?$",
        "doubts",
        "unreported_catch",
        "given_escapement",
        "recoveries",
        "fishery_recoveries",
        "escapement_recoveries",
        "few_tags",
        opening=opening(),
    )
    unmarked, fisheries = _unmarked_rates(analysis, groups), _main_fisheries(analysis)
    level = f"{100 * analysis.given['settings']['uncertainty']['confidence']:g}%"
    nominal = "hrj_without_tags" in analysis.tables["findings"]["code"]
    groups = groups.with_columns(nominal=nominal)
    theirs = analysis.tables.get("reference", REFERENCE.empty())
    theirs = theirs.select("stock", "brood_year", "reference_aeq_er", mark=pl.lit("marked"))
    groups = groups.join(
        theirs, on=["stock", "brood_year", "mark"], how="left", maintain_order="left"
    )
    rows = groups.to_dicts()
    answers = [
        _answer(row, unmarked.get(row["group"]), fisheries.get(row["group"], []), level)
        for row in rows
    ]
    # Polars builds a column of lists far more slowly than it splits one of text.
    return groups.select(
        "group",
        "opening",
        answer=pl.Series(["\x1f".join(each) for each in answers]).str.split("\x1f"),
        cautions=pl.Series([" ".join(_cautions(row)) for row in rows]),
    )


def about_stocks(parts: pl.DataFrame, indicators: Mapping[str, str]) -> pl.DataFrame:
    """For each `stock`, a note `about` its name among `indicators`, its parts and its ages."""
    broods = pl.format("{} to {}", pl.col("first_brood").min(), pl.col("last_brood").max())
    month = pl.col("birth_month").first()
    joined = pl.format(
        "This stock joins {} parts that RMIS codes differently, over broods {}; stocks.csv lists "
        "them.",
        pl.len(),
        broods,
    )
    aged = pl.format(
        "Its fish turn a year older in {}, so catch at sea from then on counts at the next age.",
        month.replace_strict(dict(enumerate(calendar.month_name))),
    )
    name = pl.col("stock").first().replace_strict(indicators, default=None, return_dtype=pl.String)
    named = pl.format("The committee's indicator stock {}.", name)
    notes = named, pl.when(pl.len() > 1).then(joined), pl.when(month > 1).then(aged)
    return parts.group_by("stock").agg(about=pl.concat_str(notes, separator=" ", ignore_nulls=True))


def _unmarked_rates(analysis: Content, groups: pl.DataFrame) -> dict[str, Row]:
    """For each marked group, the rate of its unmarked counterpart."""
    few_tags = pl.col("unmarked_group").is_in(groups.filter("few_tags")["group"].implode())
    rows = (
        analysis.tables["unmarked"]
        .filter(pl.col("unmarked_aeq_er").is_not_null(), age=ALL, fishery=ALL)
        .select("marked_group", "source", "^unmarked_aeq_er.*$", few_tags=few_tags)
        .sort(pl.col("source") == "double_index", maintain_order=True)  # the last is kept
    )
    return {row["marked_group"]: row for row in rows.to_dicts()}


def _main_fisheries(analysis: Content) -> dict[str, list[Row]]:
    rows = (
        analysis.figures["exploitation"]
        .select("group", "age", "fishery", "recoveries", "few_tags", "^aeq_er.*$")
        .filter(~pl.col("fishery").is_in([ALL, PROJECTED]), pl.col("aeq_er") > 0, age=ALL)
        .sort("aeq_er", descending=True, maintain_order=True)
        .group_by("group", maintain_order=True)
        .head(TOP_FISHERIES)
    )
    main: dict[str, list[Row]] = {}
    for row in rows.to_dicts():
        main.setdefault(row["group"], []).append(row)
    return main


def _tags(count: int) -> str:
    return f"{count:,} tag{'s' * (count != 1)}"


def _with_interval(row: Row, name: str, before: str = "", after: str = "") -> str:
    low, high = row[f"{name}_low"], row[f"{name}_high"]
    if high is None or high == low:
        return percent(row[name])
    return f"{percent(row[name])} ({before}{percent(low)} to {percent(high)}{after})"


def _share(row: Row) -> str:
    count = row["recoveries"]
    few = (
        f"; {'only ' + _tags(count) if count else 'no tags of its own'}" if row["few_tags"] else ""
    )
    name = "unmapped fisheries" if row["fishery"] == "unmapped" else row["fishery"]
    return f"{name} took {_with_interval(row, 'aeq_er', after=few)}"


def _sar(group: Row) -> list[str]:
    if not group["sar"]:
        return []
    return [f"The smolt-to-adult return of its tagged fish is {sar_in_words(group)}."]


def _answer(group: Row, unmarked: Row | None, fisheries: list[Row], level: str) -> list[str]:
    fish = f"the {FISH[group['mark']]} fish of brood {group['brood_year']}"
    if group["aeq_er"] is None:
        bound = group["ser_bound"]
        most = (
            f" Fisheries landed at most {percent(bound)} of them."
            if 0 < (bound or 0) < 0.995
            else ""
        )
        none = " No other brood of this stock has one either." if group["opening"] else ""
        return [f"The records give no rate to quote for {fish}.{most}{none}", *_sar(group)]
    verb = "is projected to kill" if group["status"] == PROJECTED else "killed"
    at_least = "at least " if group["lower_bound"] else ""
    text = [
        f"Fishing {verb} {at_least}{_with_interval(group, 'aeq_er', f'{level} interval: ')} "
        f"of {fish} that would otherwise have come back."
    ]
    if fisheries:
        *others, last = map(_share, fisheries)
        text[0] += f" {', '.join(others)}{' and ' * bool(others)}{last}."
    text += [f"▲ {each}" for each in doubts(group)]
    latest = group["opening"] and group["status"] == "complete"
    enough = not group["few_tags"]
    own = " The escapement is from your own figures." * bool(group["given_escapement"])
    basis = (
        "That rests on the catch and escapement of an HRJ file, which has no tags to count, so the "
        "interval is nominal."
        if group["nominal"]
        else f"That rests on {_tags(group['recoveries'])}, "
        f"{group['fishery_recoveries']:,} of them from fisheries.{own}"
    )
    if group["reference_aeq_er"] is not None:
        text[0] += f" The committee has {percent(group['reference_aeq_er'])} in all."
    text.append(
        basis
        + f" It is the latest brood with complete records{' and enough tags' * enough}." * latest
    )
    if unmarked:
        basis = (
            "It comes from unclipped fish that were tagged too"
            + (", though few of their tags were found." if unmarked["few_tags"] else ".")
            if unmarked["source"] == "double_index"
            else "It is worked out from the clipped fish and an assumed death rate after release."
        )
        text.append(
            "For unclipped fish, which stand for wild salmon, the figure is "
            f"{_with_interval(unmarked, 'unmarked_aeq_er')}. {basis}"
        )
    return text + _sar(group) + [f"▲ {each}" for each in unreported(group) if group["opening"]]


def _cautions(group: Row) -> list[str]:
    cautions = {
        f"▲ Too few tags to rely on: {group['fishery_recoveries']:,} from fisheries and "
        f"{group['escapement_recoveries']:,} from hatcheries and spawning grounds, where each "
        f"needs {FEW_TAGS}.": group["few_tags"],
        STATUS_CAUTIONS.get(group["status"], ""): group["status"] in STATUS_CAUTIONS,
        "Its jacks are shown apart.": group["jack_recoveries"] and not group["recoveries"],
        "These unclipped fish have no clipped partner group. Their catch where samplers looked "
        "only for clips, and their deaths after release, are missing, so their rates are lower "
        "bounds.": group["lower_bound"] and group["recoveries"],
        "A clipped group of this brood looks like its double index partner, but RMIS does not "
        "flag it, so the two are not paired.": group["likely_partner"],
    }
    return [text for text, applies in cautions.items() if applies]
