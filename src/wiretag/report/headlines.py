"""Each group's results in a few plain sentences, with the cautions that go with them."""

import calendar
from collections.abc import Iterable, Iterator, Mapping

import polars as pl

from wiretag.messages import as_ranges
from wiretag.report.expressions import few
from wiretag.report.pages import Content, percent
from wiretag.report.phrases import Row
from wiretag.tables.analysis import ALL, FEW_TAGS, PROJECTED
from wiretag.tables.statuses import LACKING_ESCAPEMENT, Doubt, Status, listed, status_is
from wiretag.tables.treaty import REFERENCE

TOP_FISHERIES, MANY_BROODS = 3, 5
FISH = {"marked": "fin-clipped (marked)", "unmarked": "unclipped (unmarked)"}
LEAST_SHARE_OF_NOTE = 0.05  # of a group's catch, deaths or tags, for a caveat to bear on its rate
STATUS_WORDS = {
    Status.PROJECTED: "later ages are projected",
    Status.NO_RECOVERIES: "no tag was found",
    Status.UNFINISHED: "older fish are still to come",
    Status.LATE_START: "its first years are not on file",
    Status.NO_ESCAPEMENT: "escapement is missing",
    Status.UNEXPANDED_ESCAPEMENT: "much of the escapement is not expanded",
    Status.NOT_CONVERGED: "the model did not settle",
    Status.NO_LIFE_HISTORY: "returns and catch only",
}
STATUS_CAUTIONS = {
    Status.PROJECTED: "Older fish of this brood are still to return or to be reported, so its "
    "later ages are projected. Its simple rate covers only the ages seen.",
    Status.UNFINISHED: "Older fish of this brood are still to return or to be reported, and could "
    "not be projected. Its abundance is too low and its rates too high.",
    Status.LATE_START: "The files begin after this brood had entered fisheries, so its totals lack "
    "the earlier ages.",
    Status.NO_ESCAPEMENT: "Few or none of this brood's fish are reported from hatcheries and "
    "spawning grounds, or none for its first year. Without that escapement its rates are left "
    "empty. To give it yourself, fill in escapement_to_fill.csv or use the app.",
    Status.UNEXPANDED_ESCAPEMENT: "Too many tags from hatcheries and spawning grounds have no "
    "estimate of the fish that they stand for, so this brood's rates are left empty.",
    Status.NO_RECOVERIES: "No recovery of this brood can be counted in its rates.",
    Status.NO_LIFE_HISTORY: "wiretag reconstructs cohorts of Chinook and coho only, so this brood "
    "has its returns and its catch, but no exploitation rates.",
    Status.NOT_CONVERGED: "Deaths of undersized fish and the cohort did not settle on each other, "
    "so the rates are left empty.",
}
DOUBT_CAUTIONS = {
    Doubt.CARCASSES_UNEXPANDED: "its tags from spawning grounds look unexpanded, so the rate is "
    "probably too high",
    Doubt.ESTIMATE_OUTLIER: "one recovery stands for far more fish than the rest",
    Doubt.ESCAPEMENT_COLLAPSED: "its escapement fell away while its catch did not, so the rate may "
    "be too high",
    Doubt.CATCH_NOT_REPORTED: "a usual fishery has not reported its last year, so the rate is "
    "probably too low",
}
ESCAPED = pl.col("recoveries") - pl.col("fishery_recoveries")
# The user's own escapement need not say how many tags it rests on.
FEW_ESCAPED = few(ESCAPED) & (pl.col("given_escapement") == 0)
TOO_FEW_TAGS = few("fishery_recoveries") | FEW_ESCAPED


def opening() -> pl.Expr:
    """Whether a group is its stock's headline.

    That is its latest complete brood with enough tags, marked if it has one, or the nearest thing.
    """
    tags = pl.col("recoveries")
    merit = [
        pl.col("status") == Status.COMPLETE,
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
    reasons = [STATUS_WORDS[flag] for flag in listed(Status, group["sar_flag"])]
    limits = f" ({group['sar_low']:.2%} to {group['sar_high']:.2%})" if group["sar_high"] else ""
    return f"{group['sar']:.2%}{limits}" + f", but {' and '.join(reasons)}" * bool(reasons)


def doubts(group: Row) -> list[str]:
    """What a biologist would doubt about a group, in sentences."""
    reasons = [DOUBT_CAUTIONS[code] for code in listed(Doubt, group["doubts"])]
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
    """The groups, with whether each has `few_tags` and is `opening`, and what is said of it.

    That is its `figure`, the sentences of its `answer` and its `cautions`, and a sentence each on
    its `takers`, its `unclipped` counterpart and how many `returned`. `measure` is that of the
    shares by year that the stock has the data for.
    """
    groups = analysis.tables["groups"].with_columns(
        escapement_recoveries=ESCAPED,
        few_fishery_tags=few("fishery_recoveries"),
        few_escapement_tags=FEW_ESCAPED,
        few_tags=(pl.col("recoveries") > 0) & TOO_FEW_TAGS,
        opening=opening(),
        lacking=status_is(*LACKING_ESCAPEMENT),
    )
    lacking = pl.col("brood_year").filter(
        "lacking", pl.col("brood_year") > pl.col("brood_year").filter("opening").first()
    )
    later = groups.group_by("stock").agg(later_lacking=lacking.unique())
    unmarked, fisheries = _unmarked_rates(analysis, groups), _main_fisheries(analysis)
    level = f"{100 * analysis.given['settings']['uncertainty']['confidence']:g}%"
    theirs = analysis.tables.get("reference", REFERENCE.empty())
    theirs = theirs.select("stock", "brood_year", "reference_aeq_er", mark=pl.lit("marked"))
    groups = (
        groups.join(theirs, on=["stock", "brood_year", "mark"], how="left", maintain_order="left")
        .join(later, on="stock", maintain_order="left")
        .join(_weak_parts(analysis), on="group", how="left", maintain_order="left")
        .with_columns(nominal="hrj_without_tags" in analysis.tables["findings"]["code"])
    )
    rows, added = groups.to_dicts(), analysis.given.get("additions", {})

    def column(texts: Iterable[str]) -> pl.Series:
        return pl.Series(list(texts), dtype=pl.String)

    def lists(sentences: Iterable[list[str]]) -> pl.Series:
        # Polars builds a column of lists far more slowly than it splits one of text.
        return column(map("\x1f".join, sentences)).str.extract_all("[^\x1f]+")

    return groups.with_columns(
        figure=column(percent(row["aeq_er"]) for row in rows),
        answer=lists(_answer(row, level) for row in rows),
        cautions=lists([*_cautions(row), *_caveats(row, added)] for row in rows),
        measure=pl.when(
            pl.col("aeq_er").is_null()
            | (pl.col("later_lacking").list.len() >= MANY_BROODS)
            | ~pl.col("stock").is_in(analysis.tables["distribution"]["stock"].unique().implode())
        )
        .then(pl.lit("landed"))
        .otherwise(pl.lit("total_mortality")),
        takers=column(_takers(fisheries.get(row["group"], [])) for row in rows),
        unclipped=column(_unclipped(row, unmarked.get(row["group"])) for row in rows),
        returned=column(map(_sar, rows)),
    )


def is_approximate(analysis: Content) -> bool:
    """Whether deaths of fish thrown back come from wiretag's approximate rates."""
    approximate = analysis.tables["assumptions"]["approximate"].any()
    return approximate and analysis.given["settings"]["ctc"]["tables"] is None


def _weak_parts(analysis: Content) -> pl.DataFrame:
    """For each group, the shares of it that rest on weak ground in this run."""
    codes, settings = set(analysis.tables["findings"]["code"]), analysis.given["settings"]
    exact = settings["expansion"]["known_totals"] or "sport_precision_left_out" in codes
    in_sport = pl.col("estimated").filter(pl.col("gear") == "sport").sum()
    sport = (
        analysis.figures["catch"]
        .group_by("group")
        .agg(exact_sport=in_sport / pl.col("estimated").sum() * exact)
    )
    thrown_back = pl.sum_horizontal("sublegal", "non_retention_legal", "non_retention_sublegal")
    return (
        analysis.tables["exploitation"]
        .lazy()
        .with_columns(deaths=pl.sum_horizontal("landed", "imputed", "incidental"))
        .filter(pl.col("deaths") > 0, age=ALL, fishery=ALL)
        .select(
            "group",
            approximate=thrown_back / pl.col("deaths") * is_approximate(analysis),
            no_shakers=pl.col("sublegal").is_null(),
        )
        .collect()
        .join(sport, on="group", how="left")
    )


def selective_years(analysis: Content) -> pl.DataFrame:
    """For each `stock`, its latest full year's deaths in `selective` fisheries, in words.

    Tagged unmarked fish come before those that are worked out from marked ones.
    """
    full = analysis.tables["calendar_years"].filter(fishery=ALL, mark="marked")
    years = (
        analysis.tables["selective_deaths"]
        .filter(fishery=ALL)
        .join(
            full.select("stock", "catch_year", "meets_criteria"),
            on=["stock", "catch_year"],
            how="left",
        )
        .with_columns(pl.col("meets_criteria").fill_null(False))
        .sort("meets_criteria", "catch_year", pl.col("source") == "double_index")
        .unique("stock", keep="last", maintain_order=True)
    )

    def fish(row: Row, name: str) -> str:
        value, low, high = (row[name + end] for end in ("", "_low", "_high"))
        size = ",.0f" if value >= 10 else ".1f"
        return f"{value:{size}} ({low:{size}} to {high:{size}})"

    def in_words(row: Row) -> str:
        year, deaths = row["catch_year"], fish(row, "unmarked_deaths")
        broods = as_ranges([int(each) for each in row["broods"].split()])
        broods = f"brood{'s' * (' ' in row['broods'])} {broods}"
        text = (
            f"In {year}, mark-selective fisheries killed about {deaths} unclipped tagged fish of "
            f"{broods} that no sampler saw."
            if row["source"] == "double_index"
            else f"Had the tagged fish of {broods} been unclipped, mark-selective fisheries would "
            f"have killed about {deaths} of them unseen in {year}."
        )
        if row["whole_release_deaths"] is not None:
            text += (
                " For the whole release, with the untagged fish of those tag codes, that is "
                f"{fish(row, 'whole_release_deaths')}."
            )
        return text + " That year has too few tags or ages to rely on." * (
            not row["meets_criteria"]
        )

    return years.select(
        "stock", selective=pl.Series(map(in_words, years.to_dicts()), dtype=pl.String)
    )


def about_stocks(parts: pl.DataFrame, indicators: Mapping[str, str]) -> pl.DataFrame:
    """For each `stock`: a `name` for readers, its `region`, and a note `about` its parts and ages.

    An indicator's acronym is spelt out, and a stock that RMIS knows only by codes gets its river.
    """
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
    indicator = pl.col("stock").first().is_in(list(indicators))
    named = pl.when(indicator).then(pl.lit("It is one of the committee's indicator stocks."))
    notes = named, pl.when(pl.len() > 1).then(joined), pl.when(month > 1).then(aged)
    stock, basin = pl.col("stock"), pl.col("basin").str.split("/")
    in_full = stock.replace_strict(indicators, default=None, return_dtype=pl.String)
    coded = pl.when(stock.str.contains(r"^\d[FM]\S{3}"))
    return (
        parts.group_by("stock")
        .agg(
            about=pl.concat_str(notes, separator=" ", ignore_nulls=True),
            basin=pl.col("release_basin").sort_by("tagged_released").last(),
        )
        .select(
            "stock",
            "about",
            region=basin.list.first(),
            name=pl.coalesce(
                pl.format("{} ({})", in_full, stock),
                coded.then(pl.format("{}: {}", basin.list.last(), stock)),
                stock,
            ),
        )
    )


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
        analysis.tables["exploitation"]
        .select("group", "age", "fishery", "recoveries", "^aeq_er.*$", few_tags=few("recoveries"))
        .filter(~pl.col("fishery").is_in([ALL, PROJECTED]), pl.col("aeq_er") > 0, age=ALL)
        .sort("aeq_er", descending=True, maintain_order=True)
        .group_by("group", maintain_order=True)
        .head(TOP_FISHERIES)
        .with_columns(pl.col("fishery").replace(analysis.given.get("fishery_words", {})))
    )
    main: dict[str, list[Row]] = {}
    for row in rows.to_dicts():
        main.setdefault(row["group"], []).append(row)
    return main


def _tags(count: int) -> str:
    return f"{count:,} tag{'s' * (count != 1)}"


def with_interval(row: Row, name: str, before: str = "", after: str = "") -> str:
    """A rate, and its limits in brackets if it has any."""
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
    return f"{name} took {with_interval(row, 'aeq_er', after=few)}"


def _sar(group: Row) -> str:
    if not group["sar"]:
        return ""
    return f"The smolt-to-adult return of brood {group['brood_year']} is {sar_in_words(group)}."


def _takers(fisheries: list[Row]) -> str:
    if not fisheries:
        return ""
    *others, last = map(_share, fisheries)
    whole = "Of the fish that would have come back"
    return f"{whole}, {', '.join(others)}{' and ' * bool(others)}{last}."


def _unclipped(group: Row, unmarked: Row | None) -> str:
    if not unmarked or group["aeq_er"] is None:
        return ""
    basis = (
        "It comes from unclipped fish that were tagged too"
        + (", though few of their tags were found." if unmarked["few_tags"] else ".")
        if unmarked["source"] == "double_index"
        else "It is worked out from the clipped fish and an assumed death rate after release."
    )
    return (
        f"For unclipped fish of brood {group['brood_year']}, which stand for wild salmon, the "
        f"exploitation rate is {with_interval(unmarked, 'unmarked_aeq_er')}, against "
        f"{percent(group['aeq_er'])} for clipped ones. {basis}"
    )


def _answer(group: Row, level: str) -> list[str]:
    fish = f"the {FISH[group['mark']]} fish of brood {group['brood_year']}"
    if group["aeq_er"] is None:
        bound = group["ser_bound"]
        most = (
            f" Fisheries landed at most {percent(bound)} of them."
            if 0 < (bound or 0) < 0.995
            else ""
        )
        none = " No other brood of this stock has one either." if group["opening"] else ""
        why = f": {STATUS_WORDS[group['status']]}" if group["lacking"] else ""
        return [f"The records give no rate to quote for {fish}{why}.{most}{none}"]
    verb = "is projected to kill" if group["status"] == Status.PROJECTED else "killed"
    at_least = "at least " if group["lower_bound"] else ""
    text = [
        f"Fishing {verb} {at_least}{with_interval(group, 'aeq_er', f'{level} interval: ')} "
        f"of {fish} that would otherwise have come back."
    ]
    latest = group["opening"] and group["status"] == Status.COMPLETE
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
    return text


def _cautions(group: Row) -> list[str]:
    cautions = {
        f"▲ Too few tags to rely on: {group['fishery_recoveries']:,} from fisheries and "
        f"{group['escapement_recoveries']:,} from hatcheries and spawning grounds, where each "
        f"needs {FEW_TAGS}.": group["few_tags"] and not group["lacking"],
        STATUS_CAUTIONS.get(group["status"], ""): group["status"] in STATUS_CAUTIONS,
        "Its jacks are shown apart.": group["jack_recoveries"] and not group["recoveries"],
        "These unclipped fish have no clipped partner group. Their catch where samplers looked "
        "only for clips, and their deaths after release, are missing, so their rates are lower "
        "bounds.": group["lower_bound"] and group["recoveries"],
        "A clipped group of this brood looks like its double index partner, but RMIS does not "
        "flag it, so the two are not paired.": group["likely_partner"],
    }
    doubted = doubts(group) + unreported(group) * group["opening"]
    return [f"▲ {each}" for each in doubted] + [
        text for text, applies in cautions.items() if applies
    ]


def _caveats(group: Row, added: Mapping[str, str | None]) -> Iterator[str]:
    """What else bears on this group's rate, out of all that limits the run."""
    if group["opening"] and (later := group["later_lacking"]):
        yield (
            f"Later broods ({as_ranges(later)}) have no rate, since their escapement is missing or "
            "not expanded. Add your own escapement to get them."
        )
    if group["aeq_er"] is None:
        return
    if what := added.get(group["stock"]):
        yield f"The committee adds {what} that RMIS lacks. Without that, this rate runs higher."
    if (count := group["unexpanded_tags"]) > LEAST_SHARE_OF_NOTE * group["recoveries"]:
        yield f"{_tags(count)} had no estimate of the fish that they stand for, and count as none."
    if group["no_shakers"]:
        yield "Deaths of fish thrown back as too small are not estimated, so the rate runs low."
    if (share := group["approximate"] or 0) > LEAST_SHARE_OF_NOTE:
        yield (
            f"{share:.0%} of the deaths are of fish thrown back as too small or out of season. "
            "Those are approximate, unless you gave your own rates."
        )
    if (share := group["exact_sport"] or 0) > LEAST_SHARE_OF_NOTE:
        yield (
            f"Sport fisheries landed {share:.0%} of the catch. Their totals are taken as exact, so "
            "the interval is too narrow."
        )
