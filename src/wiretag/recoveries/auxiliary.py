"""The user's own escapement, catch and expansions, in place of RMIS's for the same fish."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from wiretag.assumptions import Assumptions
from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.fisheries.maps import HOME, IS_CATCH, KIND, OUTSIDE
from wiretag.groups.scope import Scope
from wiretag.groups.stocks import one_stock, stock_names
from wiretag.groups.tag_codes import TAG_CODES
from wiretag.groups.timing import calendar_month, run_month
from wiretag.recoveries.tallies import (
    IS_VISUAL,
    MID_YEAR,
    OF_THE_CODE,
    REASON,
    SUMS,
    describe,
    example_place,
    reason,
)
from wiretag.sampling.expansion import recovery_variance
from wiretag.schema import CODE, COUNT, FLAG, NUMBER, ROW, YEARS, Column, Table
from wiretag.settings.auxiliary import AUXILIARY
from wiretag.settings.rulebook import MID_YEAR_MONTH
from wiretag.sums import sum_of
from wiretag.tables.analysis import ESCAPEMENT_TO_FILL
from wiretag.tables.statuses import LACKING_ESCAPEMENT, Status, status_is

AT_A_HATCHERY = r"hatch|rack|trap|weir|broodstock"
# The sites that stand for a whole kind of escapement, and an RMIS fishery code of that kind.
WHOLE_KINDS = {
    "hatchery": (r"hatchery|rack|trap", "50"),
    "spawning_ground": (r"spawning([ _-]?grounds?)?|(natural )?spawners|river|carcass(es)?", "54"),
}
# A group lacks its escapement if codes that the user left out hold this much of its catch.
MOST_CATCH_LEFT_OUT = 0.1
# An HRJ file's figure did not come from RMIS's tags if they stand for a smaller share of it.
LEAST_EXPLAINED = 0.25
FISH_PER_UNEXPANDED_TAG = 10  # for that test alone
ENTRIES = Table(
    "entries",
    "The user's figures for fish. One for a whole brood has a row for each of its tag codes.",
    Column("entry", ROW, "The row's number"),
    AUXILIARY.pick("file", "row", "tag_code", "stock", "run_year", "site", "fishery", "cv"),
    AUXILIARY.pick("sampling_rate"),
    TAG_CODES.pick(*OF_THE_CODE, "brood_year", "first_age", "wild"),
    Column("fish", NUMBER, "This tag code's share of the figure"),
    Column("tags", NUMBER, "Its share of the tags, if the user gave them"),
    Column("set_aside", REASON, "Why it is not counted, if it is not"),
    key=["entry"],
    numbered=True,
)
GIVEN_YEARS = Table(
    "given_years",
    "The run years whose escapement the user has given for each group.",
    ENTRIES.pick("group", "run_year"),
    Column("whole", FLAG, "Whether the tag codes that hold nearly all of its catch are among them"),
)
UNKNOWN_YEARS = Table(
    "unknown_years",
    "Those whose rows the user left empty, and for which RMIS has no escapement either.",
    ENTRIES.pick("group", "run_year"),
)
PLACE = pl.format("{}, row {}", "file", "row")


@dataclass(frozen=True)
class WithAuxiliary:
    """`RECOVERIES` as the user's figures leave them, `ENTRIES`, their `SUMS`, and their years."""

    recoveries: pl.DataFrame
    entries: pl.DataFrame
    sums: pl.DataFrame
    years: pl.DataFrame
    unknown: pl.DataFrame


def apply_auxiliary(
    recoveries: pl.DataFrame, scope: Scope, assumptions: Assumptions, findings: Findings
) -> WithAuxiliary:
    """Expand RMIS's tags as the user says, and set aside those that the user's figures cover."""
    if assumptions.auxiliary.is_empty():
        return WithAuxiliary(
            recoveries, ENTRIES.empty(), SUMS.empty(), GIVEN_YEARS.empty(), UNKNOWN_YEARS.empty()
        )
    figures = _with_stocks(assumptions, scope.codes)
    entries = _entries(figures.drop_nulls("fish"), scope.codes, findings)
    blank = figures.filter(pl.col("fish").is_null(), pl.col("expansion").is_null())
    blank = _entries(blank, scope.codes, Findings())
    expansions = figures.drop_nulls("expansion").with_row_index("entry")
    concerned = scope.groups["stock"].is_in(
        pl.concat([entries["stock"], blank["stock"], expansions["stock"]]).implode()
    )
    rows = recoveries.with_row_index("position").filter(
        pl.col("set_aside").is_null(), concerned.gather(recoveries["group"])
    )
    rows = describe(
        rows.with_columns(month=calendar_month(), run_month=run_month(), visual=IS_VISUAL),
        scope,
        assumptions,
    ).cast({CODE: pl.String})
    recoveries = _expanded(recoveries, rows, expansions, scope, findings)

    counted = entries.filter(pl.col("set_aside").is_null())
    same = _same_fish(counted, rows, "tag_code")
    outcome = recoveries["set_aside"].clone().scatter(same["position"].unique(), "replaced")
    _report(counted, same, rows, findings)
    return WithAuxiliary(
        recoveries.with_columns(outcome),
        entries,
        _sums(counted, same, assumptions, findings),
        _given_years(entries, rows, findings),
        _unknown_years(blank, entries, rows),
    )


def _with_stocks(assumptions: Assumptions, codes: pl.DataFrame) -> pl.DataFrame:
    """The figures, with each stock and fishery under its full name."""
    figures = assumptions.auxiliary.with_columns(
        pl.when(pl.col("tag_code").is_null()).then("stock")
    )
    names = stock_names(codes)
    # A folder of HRJ files, whose figures alone have a sampling rate, holds other stocks too.
    figures = figures.filter(pl.col("sampling_rate").is_null() | pl.col("stock").is_in(list(names)))
    full: dict[str, Callable[[str, str], str]] = {
        "stock": lambda key, name: one_stock(key, name, names),
        "fishery": lambda key, name: example_place(key, name, assumptions)[0],
    }
    for column, resolve in full.items():
        given = figures.drop_nulls(column).unique(column, keep="first").select(column, PLACE)
        found = {name: resolve(f"{place}, {column}", name) for name, place in given.rows()}
        figures = figures.with_columns(pl.col(column).replace(found))
    return figures


def _entries(figures: pl.DataFrame, codes: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """The `ENTRIES`. A figure for a whole brood is shared among its codes as they were released."""
    brood = ["stock", "brood_year", "mark"]
    about = codes.select("tag_code", *brood, *OF_THE_CODE, "first_age", "wild", "tagged")
    figures = figures.with_row_index("figure").with_columns(given_brood="brood_year")
    by_code = pl.col("tag_code").is_not_null()
    weight = pl.col("tagged").fill_null(0).clip(1)
    share = weight / sum_of(weight).over("figure")
    entries = (
        pl.concat(
            [
                figures.filter(by_code).drop(brood).join(about, on="tag_code", how="left"),
                figures.filter(~by_code).drop("tag_code").join(about, on=brood, how="left"),
            ],
            how="diagonal_relaxed",
        )
        .sort("figure", "tag_code")
        .with_columns(
            pl.col("fish", "tags") * share,
            run_year=pl.coalesce("run_year", pl.col("brood_year") + pl.col("age")),
            set_aside=pl.when(pl.col("release_site").is_null())
            .then(reason("no_release"))
            .when(pl.col("group").is_null())
            .then(reason("filtered_out")),
        )
    )
    born = pl.col("brood_year")
    slips = (pl.col("given_brood") != born) | (pl.col("run_year") - pl.col("age") != born)
    if (wrong := entries.filter(slips).select(PLACE, "tag_code", born)).height:
        place, code, year = wrong.row(0)
        raise WiretagError(
            f"{place}: tag code {code} is of brood {year}, which the row's years contradict. "
            "Age is run year less brood year."
        )
    unknown = entries.filter(set_aside="no_release")
    findings.add_records(
        "auxiliary_no_release",
        "warning",
        unknown.with_columns(pl.coalesce("tag_code", pl.concat_str(brood, separator=" "))),
        "Rows of your own figures are for fish with no usable release in the files.",
        "Not counted.",
        show="tag_code",
    )
    divided = entries.filter(pl.struct("group", "side").n_unique().over("figure") > 1)
    findings.add_records(
        "auxiliary_shared",
        "warning",
        divided.unique("figure", maintain_order=True),
        "Your figures for whole broods cover tag codes that are analysed apart.",
        "Shared among the codes by the numbers released. Give them by tag code to avoid that.",
    )
    return ENTRIES.complete(entries)


def _kind_of(site: str | None) -> str | None:
    """The kind of escapement that a site stands for, unless it names one place."""
    given = (site or "").strip(" .")
    fits = (kind for kind, (words, _) in WHOLE_KINDS.items() if re.fullmatch(words, given, re.I))
    return next(fits, None)


def _same_fish(figures: pl.DataFrame, rows: pl.DataFrame, key: str) -> pl.DataFrame:
    """Pairs of an `entry` and the `position` of a recovery that it is about.

    A figure with no site, or for a kind of site, leaves strays alone: they are in other rivers.
    """

    def plain(text: pl.Expr) -> pl.Expr:
        return text.str.to_lowercase().str.replace_all(r"[\s^]+", " ")

    site = pl.col("site")
    kinds = {name: _kind_of(name) for name in figures["site"].drop_nulls().unique()}
    kind = site.replace_strict(kinds, default=None, return_dtype=pl.String)
    named = plain(pl.col("recovery_location_name")).str.contains(plain(site), literal=True)
    named |= plain(pl.col("location")) == plain(site)
    fits = (
        pl.when(pl.col("own_fishery").is_not_null())
        .then(pl.col("own_fishery") == pl.col("mapped_fishery"))
        .when(site.is_null() | kind.is_not_null())
        .then((pl.col("category") == HOME) & (kind == KIND).fill_null(True))
        .otherwise(~IS_CATCH & named)
    )
    wanted = figures.select("entry", key, "run_year", "site", own_fishery="fishery")
    return rows.join(wanted, on=[key, "run_year"]).filter(fits).sort("position", "entry")


def _source() -> pl.Expr:
    """Figures with the same source and run year share the error of one total."""
    where = pl.coalesce("fishery", "site", pl.lit("escapement"))
    return pl.format("{}: {}, {}", "file", "stock", where)


def _expanded(
    recoveries: pl.DataFrame,
    rows: pl.DataFrame,
    expansions: pl.DataFrame,
    scope: Scope,
    findings: Findings,
) -> pl.DataFrame:
    """The recoveries, with the user's expansion for the estimate wherever there is one."""
    same = _same_fish(expansions, rows, "stock")
    twice = same.filter(pl.col("position").is_duplicated())["entry"].head(2)
    if len(twice):
        places = " and ".join(expansions[twice].select(PLACE).to_series())
        raise WiretagError(f"{places}: both expand the same tags. Keep one.")
    reported = pl.col("stock").is_in(scope.groups.filter("selected")["stock"].implode())
    findings.add_records(
        "expansion_unmatched",
        "warning",
        expansions.filter(reported).join(same, on="entry", how="anti"),
        "Your expansions match no tag of their stock, year and site.",
        "They change nothing. A site is hatchery, spawning ground, or an RMIS location's name or "
        "code.",
        show="site",
    )
    given = expansions[same["entry"]].select(estimate="expansion", source=_source(), source_cv="cv")
    others = recoveries.select(given.columns).cast({"source": pl.String})
    changed = (others[new.name].clone().scatter(same["position"], new) for new in given)
    return recoveries.with_columns(changed).cast({"source": CODE})


def _report(
    entries: pl.DataFrame, same: pl.DataFrame, rows: pl.DataFrame, findings: Findings
) -> None:
    """Report figures that may count some fish twice."""
    fish, site = ["tag_code", "run_year", "fishery"], pl.col("site").str.to_lowercase()
    overlapping = entries.with_columns(
        site=pl.when(site.is_not_null().all().over(fish)).then(site)
    ).filter(pl.len().over(*fish, "site") > 1)
    across = overlapping.filter(pl.col("file").n_unique().over(*fish, "site") > 1).sort(fish)
    if across.height:
        places = " and ".join(
            across.unique("file", maintain_order=True).head(2).select(PLACE).to_series()
        )
        raise WiretagError(f"{places}: both give the same fish. Keep one, or give each its site.")
    findings.add_records(
        "auxiliary_repeated",
        "warning",
        overlapping.unique(["file", "row"], maintain_order=True),
        "Several rows of your own figures are for the same fish, year and site.",
        "Added together. Remove any that is a copy.",
    )
    in_rmis = entries.join(same, on="entry", how="semi")
    kept = rows.filter(category=HOME).join(same, on="position", how="anti")
    findings.add_records(
        "auxiliary_site_unmatched",
        "warning",
        entries.drop_nulls("site")
        .join(same, on="entry", how="anti")
        .join(kept, on=["tag_code", "run_year"], how="semi"),
        "Your sites match none of RMIS's, which has other escapement of the same fish.",
        "Both are counted. To replace RMIS's, leave site empty, or write hatchery or spawning "
        "ground.",
        show="site",
    )
    findings.add_records(
        "auxiliary_used",
        "info",
        entries.unique(["file", "row"], maintain_order=True),
        "Your own figures were used.",
        f"{in_rmis.n_unique(['file', 'row']):,} of them replace {same['position'].n_unique():,} "
        "recoveries in RMIS. The others add to what RMIS has.",
    )


def _sums(
    entries: pl.DataFrame, same: pl.DataFrame, assumptions: Assumptions, findings: Findings
) -> pl.DataFrame:
    """`SUMS` of the entries with fish. Without tags of its own, a figure rests on RMIS's."""
    of_the_run = pl.col("mapped_fishery") != OUTSIDE
    replaced = (
        same.unique("position", keep="first", maintain_order=True)
        .group_by("entry")
        .agg(
            pl.col("fishery_code", "location", "flag", "visual").first(),
            in_rmis=of_the_run.sum(),
            stood_for=(pl.col("estimate").fill_null(FISH_PER_UNEXPANDED_TAG) * of_the_run).sum(),
        )
    )
    fish, figure, site = pl.col("fish"), ["file", "row"], pl.col("site")
    pooled = sum_of(pl.col("in_rmis")).over(figure) * fish / sum_of(fish).over(figure)
    assumed = fish * pl.col("sampling_rate")
    explained = sum_of(pl.col("stood_for")).over(figure) / sum_of(fish).over(figure)
    sampled = pl.when(assumed.is_null() | (explained >= LEAST_EXPLAINED)).then(pooled)
    tags = pl.coalesce("tags", sampled.replace(0, None), assumed).replace(0, None)
    entries = (
        entries.filter(fish > 0)
        .join(replaced, on="entry", how="left", maintain_order="left")
        .with_columns(tags=tags)
    )
    findings.add_records(
        "auxiliary_precision_left_out",
        "warning",
        entries.filter(pl.col("tags", "cv").is_null().pipe(pl.all_horizontal)).unique(
            figure, maintain_order=True
        ),
        "Your own figures give neither tags nor cv.",
        "Taken as exact counts, so the intervals are too narrow if they are estimates.",
    )
    places = {
        name: example_place("fishery", name, assumptions)[1]
        for name in entries["fishery"].drop_nulls().unique()
    }
    code, location = (
        pl.col("fishery").replace_strict(
            {name: place[n] for name, place in places.items()}, default=None, return_dtype=pl.String
        )
        for n in (0, 1)
    )
    at_hatchery = site.str.contains(f"(?i){AT_A_HATCHERY}").fill_null(~pl.col("wild"))
    hatchery, spawning = (pl.lit(code) for _, code in WHOLE_KINDS.values())
    placed = site.is_not_null() | pl.col("fishery").is_not_null()
    tags, production = pl.col("tags").fill_null(0), pl.col("production")
    variance = (tags * recovery_variance(fish / pl.col("tags"))).fill_null(0)
    in_hand, month = pl.min_horizontal(tags, fish), pl.lit(MID_YEAR_MONTH)
    # Whole tags, which still add up to the figure's.
    so_far = tags.cum_sum().over(figure)
    observed = (so_far.round() - (so_far - tags).round()).cast(COUNT)
    return SUMS.complete(
        entries.with_columns(
            fishery_code=pl.coalesce(
                pl.when(placed).then("fishery_code"),
                code,
                pl.when(at_hatchery).then(hatchery).otherwise(spawning),
            ),
            location=pl.when(placed).then(pl.coalesce("location", location)),
            flag=pl.col("flag").fill_null("N"),
            visual=pl.col("visual").fill_null(False),
            run_month=month,
            month=pl.when(assumptions.by_month).then(month),
            catch_sample_id=_source(),
            source_cv=pl.col("cv").fill_null(0),
            observed=observed,
            estimated=fish,
            given=fish,
            unplaced=fish * ~placed,
            sampling_variance=variance,
            in_hand=in_hand,
            whole_release=fish * production.fill_null(float("nan")),
            release_variance=variance * production**2,
            release_in_hand=in_hand * production,
            time_sum=observed * MID_YEAR,
        )
    )


def _given_years(entries: pl.DataFrame, rows: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """The `GIVEN_YEARS`. In a year that a stock's figures cover, a code with no row had no fish.

    Nor had it in the year before its first figure, if that is at its second age: jacks are often
    left out.
    """
    escaped = entries.filter(pl.col("fishery").is_null(), pl.col("stock").is_not_null())
    caught = pl.col("estimate").filter(IS_CATCH).sum()
    by_code = rows.group_by("group", "tag_code").agg(
        caught=caught, in_rmis=(pl.col("category") == HOME).any()
    )
    absent = ~pl.col("in_rmis") & ~pl.col("tag_code").is_in(escaped["tag_code"].implode())
    share = (pl.col("caught") * absent).sum() / pl.col("caught").sum()
    lacking = by_code.join(escaped, on="group", how="semi").filter(
        absent, share.fill_nan(0).over("group") > MOST_CATCH_LEFT_OUT
    )
    findings.add_each(
        "escapement_codes_absent",
        "warning",
        lacking["tag_code"],
        "Tag codes have catch but no escapement, though you gave it for others of their group.",
        "The group's rates are left empty. Give their escapement, even if it is 0, or leave them "
        "out with --exclude-tag-code.",
    )
    groups = escaped.drop_nulls("group").unique("group")
    first_year = pl.col("brood_year") + pl.col("first_age")
    years = [
        groups.drop("run_year").join(escaped.select("stock", "run_year").unique(), on="stock"),
        escaped.filter(pl.col("run_year") == first_year + 1).with_columns(run_year=first_year),
    ]
    return GIVEN_YEARS.conform(
        pl.concat(each.select("group", "run_year") for each in years)
        .drop_nulls()
        .unique()
        .with_columns(whole=~pl.col("group").is_in(lacking["group"].implode()))
    )


def _unknown_years(blank: pl.DataFrame, entries: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
    """The `UNKNOWN_YEARS` of the groups that have other figures. Jacks may be left empty."""
    year, escaped = ["group", "run_year"], entries.filter(pl.col("fishery").is_null())
    return UNKNOWN_YEARS.conform(
        blank.filter(pl.col("run_year") > pl.col("brood_year") + pl.col("first_age"))
        .join(escaped, on="group", how="semi")
        .join(escaped, on=year, how="anti")
        .join(rows.filter(category=HOME), on=year, how="anti")
        .unique(year)
    )


def escapement_to_fill(
    groups: pl.DataFrame, entries: pl.DataFrame, codes: pl.DataFrame, results: pl.DataFrame
) -> pl.DataFrame:
    """A row for each tag code and run year whose escapement the groups' `results` lack."""
    withheld = results.filter(status_is(*LACKING_ESCAPEMENT))
    last = pl.min_horizontal(pl.col("brood_year") + pl.col("last_age"), "last_year")
    every_year = pl.int_ranges(pl.col("brood_year") + pl.col("first_age"), last + 1, dtype=YEARS)
    years = pl.when(pl.col("name").is_in(withheld["group"].implode())).then(every_year)
    return ESCAPEMENT_TO_FILL.complete(
        groups.filter("selected", pl.col("status") != Status.NO_RECOVERIES)
        .select("group", "stock", "brood_year", "mark", run_year=years.otherwise("years_missing"))
        .explode("run_year")
        .drop_nulls("run_year")
        .join(codes.select("group", "tag_code"), on="group")
        .join(
            entries.filter(pl.col("fishery").is_null()),
            on=["tag_code", "run_year"],
            how="anti",
        )
        .with_columns(age=pl.col("run_year") - pl.col("brood_year"))
        .sort("stock", "brood_year", "tag_code", "run_year")
    )
