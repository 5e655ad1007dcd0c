"""From observed recoveries to estimated ones, each used or set aside for a named reason.

Recoveries that are alike in every way that matters are tallied at once, so that millions of rows
pass through only a few operations.
"""

import polars as pl

from wiretag.assumptions import Assumptions
from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.fisheries.basins import basins_of, strayed
from wiretag.fisheries.maps import FISHERY_COLUMNS, IS_CATCH, KIND, PLACES
from wiretag.fisheries.terminal import terminal_places
from wiretag.formats.values import distinct_values, map_distinct
from wiretag.groups.scope import Scope
from wiretag.groups.tag_codes import TAG_CODES, TAG_GROUPS
from wiretag.groups.timing import calendar_month, run_month
from wiretag.rmis.codes import DECODED, SAMPLE_TYPE_COUNTED_ELSEWHERE, gear_of
from wiretag.sampling.bias import hidden_tags
from wiretag.sampling.expansion import fill_estimates, recovery_variance, total_precision
from wiretag.sampling.strata import join_strata
from wiretag.schema import CODE, COUNT, FLAG, NUMBER, ROW, TEXT, YEARS, Column, Table
from wiretag.settings.fields import require_matches
from wiretag.settings.model import Cohort
from wiretag.settings.rulebook import CALENDAR_MONTH, MID_YEAR_MONTH, OCEAN_AGE, months_told_apart
from wiretag.sums import id_of, long_sum_of, sums_by

# In the order that they are tried.
REASONS = {
    "used": "Counted in the results.",
    "duplicate": "The same fish was given more than once.",
    "superseded": "A newer submission changed or withdrew the record.",
    "not_decoded": "No tag was read and matched (tag status other than 1).",
    "no_release": "The tag code has no usable release among the files.",
    "filtered_out": "The group was not asked for.",
    "no_year_or_fishery": "The run year or the fishery code is blank.",
    "sample_type_5": "Handed in from a sampled fishery, whose sample already stands for it.",
    "juvenile_sampling": "Caught in juvenile sampling.",
    "jack": "A coho jack, shown apart from the adults.",
    "below_first_age": "Younger than the first ocean age.",
    "impossible_age": "Older than fish of its kind become.",
    "after_brood_end": "From a year after cohort.last_run_year.",
    "no_estimate": "The agency gave no estimate, or 0. Counted apart as an unexpanded tag.",
    "replaced": "Your own figure for the same fish takes its place.",
    "auxiliary": "A row of your own escapement or catch, counted in the results.",
}
REASON = pl.Enum(list(REASONS))
SEEN = ("used", "no_estimate")
REGULATIONS = {"S": "selective", "M": "mixed"}
MID_YEAR = 6.5  # in months
IS_VISUAL = pl.col("detection_method").eq_missing("V")
HOME_BASINS = ("release_basin", "hatchery_basin")
LONGEST_FISH = 2000  # in millimetres
OF_THE_CODE = ("group", "side", "release_site", "production")

RECOVERIES = Table(
    "recoveries",
    "Every recovery read, linked to its release.",
    [
        Column(name, dtype, "As read")
        for name, dtype in {
            "file": CODE,
            "row": pl.UInt32(),
            "reporting_agency": CODE,
            "recovery_id": TEXT,
            "tag_code": CODE,
            "run_year": YEARS,
            "recovery_date": pl.Int32(),
            "recovery_location_name": CODE,
            "detection_method": CODE,
            "catch_sample_id": TEXT,
            "sample_type": CODE,
        }.items()
    ],
    PLACES.pick("fishery_code", "location"),
    Column("flag", CODE, "RMIS's `adclip_selective_fishery`"),
    Column("length", NUMBER, "In millimetres"),
    Column("length_code", CODE, "Which length it is"),
    Column(
        "estimate", NUMBER, "The fish that it stands for: the agency's figure, or one filled in"
    ),
    TAG_CODES.pick(*OF_THE_CODE),
    Column("source", CODE, "The user's figure that gave its estimate, if one did"),
    Column("source_cv", NUMBER, "The CV that the user gave with it"),
    Column("own_months", FLAG, "Whether its stock's ages do not follow the calendar"),
    Column("set_aside", REASON, "Why it fails on its face; null if it is tallied"),
)

AMOUNTS = [
    Column("estimated", NUMBER, "Estimated recoveries: the sum of their estimates", 0.0),
    Column("sampling_variance", NUMBER, "Its variance, were the totals known (Eq 3-13)", 0.0),
    Column("in_hand", NUMBER, "The least that it can be, since those fish were seen", 0.0),
    Column("whole_release", NUMBER, "`estimated` with untagged fish; NaN without a count", 0.0),
    Column("imputed", NUMBER, "Fish imputed from these to neighbouring unsampled catch", 0.0),
    Column("given", NUMBER, "The part of `estimated` that is the user's own figures", 0.0),
    Column("unplaced", NUMBER, "The part of that which is escapement to no stated site", 0.0),
    Column("auxiliary", NUMBER, "Fish in unsampled catch, from the user's auxiliary data", 0.0),
    Column("auxiliary_variance", NUMBER, "Their variance", 0.0),
]
TALLY_KEY = [
    "group",
    "side",
    "release_site",
    "run_year",
    "fishery_code",
    "location",
    "flag",
    "visual",
    "run_month",
    "has_estimate",
    "reporting_agency",
    "catch_sample_id",
    "sample_type",
]
SUMS = Table(
    "sums",
    "Like recoveries added up. The month and the stratum are null where they cannot matter.",
    RECOVERIES.pick(*TALLY_KEY),
    Column("visual", FLAG, "Whether samplers looked only at clipped fish", False),
    Column("run_month", YEARS, "The month counted from January of the run year"),
    Column("has_estimate", FLAG, "Whether their estimates are above 0", True),
    Column("month", YEARS, "The calendar month; in tallies, as `months_told_apart` gives it"),
    Column("observed", COUNT, "Observed recoveries", 0),
    AMOUNTS,
    Column("release_variance", NUMBER, "`sampling_variance` for the whole release", 0.0),
    Column("release_in_hand", NUMBER, "`in_hand` for the whole release", 0.0),
    Column("time_sum", NUMBER, "The sum of their dates, in months", 0.0),
    Column("largest", NUMBER, "The largest of their estimates", 0.0),
    Column("source_cv", NUMBER, "The CV that the user's figures give their total"),
    Column("entry", ROW, "Its row among the user's own figures, if it is one"),
    Column("tally", pl.UInt64, "An id for its key, if it is made of recoveries"),
    key=[*TALLY_KEY, "entry"],
)
CODE_SUMS = Table(
    "code_sums",
    "The recoveries behind each of those sums, by tag code, calendar month and agency.",
    SUMS.pick("tally", "month", "observed", "estimated", "sampling_variance", "in_hand"),
    RECOVERIES.pick("tag_code", "recovery_location_name", "length_code"),
    Column("agency", CODE, "RMIS's `reporting_agency`"),
    Column("measured", COUNT, "The fish that have a believable length"),
    Column("length_sum", NUMBER, "The sum of their lengths"),
    Column("length_squares", NUMBER, "The sum of their squares"),
)

TALLIES = SUMS.extended(
    "tallies",
    "The same, with their fishery, age and reason. Dates count from the start of the age.",
    TAG_GROUPS.pick("stock", "species", "brood_year", "first_age"),
    FISHERY_COLUMNS,
    Column("age", YEARS, "The age at which they count"),
    Column("catch_year", YEARS, "The run year, unless the rules count them in another"),
    Column("ocean_age", YEARS, "The run year counted from that of the first ocean age"),
    Column("step", YEARS, "The time step within that age, from 0"),
    Column("selective", TEXT, "The regulation that the user's rules give, if any"),
    Column("regulation", TEXT, "`selective`, `mixed` or `non-selective`", "non-selective"),
    Column("total_cv", NUMBER, "The CV of the stratum's total; null if none is known"),
    Column("total_error", NUMBER, "The squared CV that the stratum's recoveries share"),
    Column("counted_as", REASON, "`used`, or why not"),
)


def reason(name: str) -> pl.Expr:
    """One of the reasons, as a literal."""
    return pl.lit(name, REASON)


def _first_reason(**conditions: pl.Expr) -> pl.Expr:
    return pl.coalesce(pl.when(holds).then(reason(name)) for name, holds in conditions.items())


def screen(
    records: pl.DataFrame,
    strata: pl.DataFrame,
    scope: Scope,
    assumptions: Assumptions,
    findings: Findings,
) -> pl.DataFrame:
    """The `RECOVERIES`, with blank estimates filled as far as the settings ask."""
    rows = _linked(records, scope.codes, scope.other_codes)
    settings = assumptions.settings.expansion
    if settings.blank_estimates == "apart" and not assumptions.rules.gives("awareness"):
        return rows
    blank = (rows["set_aside"].is_null() & (rows["estimate"].fill_null(0) == 0)).arg_true()
    dated = rows[blank].with_columns(month=calendar_month(), run_month=run_month())
    described = describe(dated, scope, assumptions)
    blanks = assumptions.rules.look_up(described, ["awareness"])
    filled = fill_estimates(blanks, strata, settings, findings).fill_null(blanks["estimate"])
    return rows.with_columns(rows["estimate"].clone().scatter(blank, filled))


def _linked(records: pl.DataFrame, codes: pl.DataFrame, others: pl.Series) -> pl.DataFrame:
    positions = codes.select("tag_code").with_row_index("position")
    position = map_distinct(
        records["tag_code"],
        lambda found: found.replace_strict(
            positions["tag_code"], positions["position"], default=None, return_dtype=pl.UInt32
        ),
    )
    unknown = pl.lit(position).is_null()
    if len(others):
        unknown &= ~map_distinct(records["tag_code"], lambda found: found.is_in(others.implode()))
    juvenile = [code for code in distinct_values(records["fishery"]) if gear_of(code) == "juvenile"]
    own_months = (codes["birth_month"] > 1) | codes["next_run_month"].is_not_null()
    status, overlap = pl.col("tag_status"), pl.col("overlap")
    rows = records.with_columns(
        *(pl.lit(codes[name]).gather(position) for name in OF_THE_CODE),
        own_months=pl.lit(own_months).gather(position),
        fishery_code="fishery",
        location="recovery_location_code",
        flag="adclip_selective_fishery",
        estimate="number_cwt_estimated",
    ).with_columns(
        set_aside=_first_reason(
            duplicate=overlap == "duplicate",
            superseded=overlap == "superseded",
            not_decoded=(status != DECODED) | pl.col("tag_code").is_null(),
            no_release=unknown,
            filtered_out=pl.col("group").is_null(),
            no_year_or_fishery=pl.col("run_year").is_null() | pl.col("fishery_code").is_null(),
            sample_type_5=pl.col("sample_type") == SAMPLE_TYPE_COUNTED_ELSEWHERE,
            juvenile_sampling=pl.col("fishery_code").is_in(juvenile),
        )
    )
    return RECOVERIES.conform(rows.with_columns(source=pl.lit(None, CODE), source_cv=None))


def add_up(
    recoveries: pl.DataFrame,
    given: pl.DataFrame,
    strata: pl.DataFrame,
    scope: Scope,
    assumptions: Assumptions,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The `SUMS` of the recoveries that count and the `given` ones, described; and `CODE_SUMS`."""
    sums, by_code = _sums(recoveries, assumptions)
    if assumptions.settings.expansion.impute_unsampled:
        factor = join_strata(sums, strata, factor=pl.col("imputation_factor"))["factor"]
        sums = sums.with_columns(imputed=pl.col("estimated") * factor.fill_null(0))
    sums = pl.concat([sums, given, _unsampled(scope, assumptions)], rechunk=True)
    return describe(sums, scope, assumptions), by_code


def tally(
    sums: pl.DataFrame, strata: pl.DataFrame, scope: Scope, assumptions: Assumptions
) -> pl.DataFrame:
    """The `TALLIES` of the sums from `add_up`."""
    tallies = assumptions.rules.look_up(sums, ["selective", "total_cv", "next_year_month"])
    tallies = tallies.with_columns(total_cv=pl.coalesce("source_cv", "total_cv"))
    tallies = total_precision(tallies, strata, assumptions.settings.expansion)
    age, first = pl.col("age"), pl.col("first_age")
    flagged = pl.col("flag").replace_strict(REGULATIONS, default=None, return_dtype=pl.String)
    tallies = _place_in_time(tallies, scope.groups, assumptions.settings.cohort).with_columns(
        # The flag also stands on escapement records, where it means nothing.
        regulation=pl.when(IS_CATCH)
        .then(pl.coalesce("selective", flagged))
        .fill_null("non-selective"),
        counted_as=_first_reason(
            jack=(pl.col("species") == "coho") & (age == first - 1),
            below_first_age=age < first,
            impossible_age=age > pl.col("oldest_age"),
            no_estimate=~pl.col("has_estimate"),
        ).fill_null(reason("used")),
    )
    if assumptions.by_month and assumptions.settings.cohort.step_months == (1,):
        tallies = tallies.with_columns(
            month=_months_that_matter(tallies, scope.groups, assumptions)
        )
    return TALLIES.conform(tallies)


def _months_that_matter(
    tallies: pl.DataFrame, groups: pl.DataFrame, assumptions: Assumptions
) -> pl.Expr:
    """Splitting a season's catch moves its shakers, so only a rule that applies to it may do so."""
    oldest_seen = pl.col("age").filter(pl.col("counted_as").is_in(SEEN)).max().over("stock")
    last_age = pl.max_horizontal(pl.lit(groups["last_age"]).gather("group"), oldest_seen)
    catch = tallies.with_columns(run_year="catch_year", last_age=last_age)
    return pl.when(IS_CATCH).then(months_told_apart(catch, assumptions.rules, assumptions.lengths))


def tally_keys(assumptions: Assumptions) -> list[pl.Expr]:
    """What sets tallies apart. Months and strata do so only where they can change a result."""
    settings = assumptions.settings
    strata_matter = bool(
        assumptions.rules.gives("total_cv")
        or settings.expansion.sport_cv_curve
        or settings.expansion.awareness_cv
        or settings.expansion.impute_unsampled
    )
    by_stratum = pl.lit(True) if strata_matter else assumptions.fisheries.may_be_spawners()
    stratum: dict[str, pl.Expr] = {
        name: pl.when(by_stratum).then(name)
        for name in ("reporting_agency", "catch_sample_id", "sample_type")
    }
    if assumptions.auxiliary["expansion"].count():
        source = pl.col("source").cast(pl.String)
        stratum["catch_sample_id"] = source.fill_null(stratum["catch_sample_id"])
        stratum["reporting_agency"] = pl.when(source.is_null()).then(stratum["reporting_agency"])
    return [
        pl.when(pl.col("own_months") | assumptions.needs_months)
        .then(run_month())
        .alias("run_month"),
        IS_VISUAL.alias("visual"),
        (pl.col("estimate") > 0).fill_null(False).alias("has_estimate"),
        *(key.alias(name) for name, key in stratum.items()),
    ]


def _sums(recoveries: pl.DataFrame, assumptions: Assumptions) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Millions of rows pass once, into sums by tag code, which are then added up again."""
    estimate, production = pl.col("estimate").fill_null(0), pl.col("production")
    day = pl.col("recovery_date") % 100
    time = run_month() - 1 + pl.when(day > 0).then((day - 0.5) / 31).otherwise(0.5)
    length = pl.when(pl.col("length").is_between(0, LONGEST_FISH, closed="none")).then("length")
    amounts = {
        "estimated": estimate,
        "sampling_variance": recovery_variance(estimate),
        "in_hand": estimate.clip(upper_bound=1),
        "time_sum": time.fill_null(MID_YEAR),
    }
    keys: list[str | pl.Expr] = [
        *("tag_code", "length_code", "run_year", "fishery_code", "location", "flag"),
        *tally_keys(assumptions),
        calendar_month().alias("month"),
        pl.col("reporting_agency").alias("agency"),
    ]
    of_a_code = [
        *(long_sum_of(amount).alias(name) for name, amount in amounts.items()),
        length.sum().alias("length_sum"),
        (length**2).sum().alias("length_squares"),
        length.count().alias("measured"),
        pl.len().alias("observed"),
        pl.col("source_cv").max(),
        estimate.max().alias("largest"),
    ]
    alike, counted = ["recovery_location_name", *OF_THE_CODE], pl.col("set_aside").is_null()
    by_code = sums_by(recoveries, keys, of_a_code, alike=alike, where=counted)
    by_code = by_code.with_columns(tally=id_of(TALLY_KEY))
    of_the_release = {
        "whole_release": pl.col("estimated") * production.fill_null(float("nan")),
        "release_variance": pl.col("sampling_variance") * production**2,
        "release_in_hand": pl.col("in_hand") * production,
    }
    of_a_tally = [
        pl.col("observed").sum(),
        *(long_sum_of(pl.col(name)) for name in amounts),
        *(long_sum_of(amount).alias(name) for name, amount in of_the_release.items()),
        pl.col("source_cv", "largest").max(),
    ]
    sums = sums_by(by_code, ["tally"], of_a_tally, alike=TALLY_KEY)
    month = pl.when(assumptions.by_month).then(CALENDAR_MONTH)
    return SUMS.complete(sums.with_columns(month=month)), CODE_SUMS.conform(by_code)


def example_place(key: str, fishery: str, assumptions: Assumptions) -> tuple[str, tuple[str, str]]:
    """A fishery's full name, and a fishery code and location that belong to it."""
    places = assumptions.fisheries.examples()
    name = require_matches(key, [fishery], sorted(places))[0]
    return name, places[name]


def _unsampled(scope: Scope, assumptions: Assumptions) -> pl.DataFrame:
    """`SUMS` for the tagged fish in the unsampled catches that the settings describe."""
    rows = []
    month = MID_YEAR_MONTH if assumptions.by_month else None
    for number, entry in enumerate(assumptions.settings.unsampled, start=1):
        key = f"unsampled[{number}]"
        found = scope.codes.filter(tag_code=entry.tag_code)
        if found.is_empty():
            raise WiretagError(
                f"{key}.tag_code: no usable release has the tag code {entry.tag_code}. "
                "Check the code, or add its release record."
            )
        code = found.row(0, named=True)
        if code["group"] is None:
            continue  # filtered out
        first, oldest = (code["brood_year"] + code[age] for age in ("first_age", "oldest_age"))
        if not first <= entry.year <= oldest:
            raise WiretagError(
                f"{key}.year: fish of {entry.tag_code} count only from {first} to {oldest}."
            )
        _, (fishery_code, location) = example_place(f"{key}.fishery", entry.fishery, assumptions)
        fish = hidden_tags(entry.catch, entry.mark_rate, entry.tag_rate)
        rows.append(
            {
                "group": code["group"],
                "release_site": code["release_site"],
                "run_year": entry.year,
                "fishery_code": fishery_code,
                "location": location,
                "flag": "N",
                "run_month": month,
                "month": month,
                "catch_sample_id": key,
                "auxiliary": fish,
                # The fish caught have process error, however well the rates are known.
                "auxiliary_variance": fish + (fish * entry.cv) ** 2,
            }
        )
    return SUMS.complete(pl.DataFrame(rows)) if rows else SUMS.empty()


def describe(table: pl.DataFrame, scope: Scope, assumptions: Assumptions) -> pl.DataFrame:
    """Add what is known of each row's group and fishery, and whether it is terminal for it."""
    fisheries, areas = assumptions.fisheries, assumptions.terminal_areas
    about = scope.groups.select("stock", "species", "brood_year", "first_age", "oldest_age")
    home = scope.codes.select("area", "release_location_code")[table["release_site"]]
    table = table.hstack(about[table["group"]]).hstack(home)
    places, found = fisheries.locate(table)
    found_in = basins_of(assumptions.basins, places["location"])["basin"]
    table = (
        table.hstack(found.drop("fishery_code", "location"))
        .with_columns(found_in.gather(found["place"]).alias("found_in"))
        .join(
            terminal_places(areas, places),
            on=["area", "place"],
            how="left",
            maintain_order="left",
        )
        .with_columns(age=pl.col("run_year") - pl.col("brood_year"), ocean_age=OCEAN_AGE)
    )
    terminal = pl.coalesce("terminal", "at_home", KIND == "terminal")
    table = assumptions.rules.look_up(table, ["terminal"]).with_columns(
        kind=pl.when(~IS_CATCH)
        .then(KIND)
        .when(terminal)
        .then(pl.lit("terminal"))
        .otherwise(pl.lit("preterminal")),
    )
    return fisheries.categories(table, _strayed(table, scope.codes))


def _strayed(table: pl.DataFrame, codes: pl.DataFrame) -> pl.Series:
    """Whether each row is outside its home basins, worked out once for each site and place."""
    pair = ["release_site", "place"]
    homes = (pl.lit(codes[name]).gather("release_site") for name in HOME_BASINS)
    distinct = (
        table.select(*pair, "found_in", "kind")
        .filter(~IS_CATCH)
        .unique(pair)
        .select(*pair, strayed=strayed(pl.col("found_in"), *homes))
    )
    return table.select(pair).join(distinct, on=pair, how="left", maintain_order="left")["strayed"]


def _place_in_time(tallies: pl.DataFrame, groups: pl.DataFrame, cohort: Cohort) -> pl.DataFrame:
    """Add `step`, and count time from the start of the age.

    Fish at sea age in their birth month. River catch late in the year may be of the next run.
    """
    birth, next_run = (
        pl.lit(groups[name].gather(tallies["group"])) for name in ("birth_month", "next_run_month")
    )
    at_sea = KIND == "preterminal"
    month = pl.col("run_month").fill_null(MID_YEAR_MONTH)
    # The age that ends in the run year begins in the birth month of the year before.
    start = pl.when(birth == 1).then(1).otherwise(birth - 12)
    elapsed = pl.when(birth == 1).then(month.clip(1, 12) - 1).otherwise(month - start)
    early = (KIND == "terminal") & (pl.col("water") == "fresh") & (month >= next_run)
    birthdays = pl.when(at_sea).then(elapsed // 12).otherwise(early.fill_null(False).cast(YEARS))
    months = cohort.step_months
    begun = (elapsed % 12 >= (first - birth) % 12 for first in months)
    step = pl.sum_horizontal(begun) - 1 if len(months) > 1 else pl.lit(0)
    age = pl.col("age") + birthdays
    next_year = (pl.col("run_month") >= pl.col("next_year_month")) & (birthdays == 0)
    counted = age + next_year.fill_null(False)
    if cohort.fold_ages:
        last = pl.lit(groups["last_age"].gather(tallies["group"]))
        folded = pl.when(counted <= pl.col("oldest_age")).then(counted.clip(upper_bound=last))
        counted = folded.otherwise(counted)
    return tallies.with_columns(
        age=counted.cast(pl.Int32),
        catch_year=pl.col("run_year") + counted - age,
        step=pl.when(at_sea).then(step).otherwise(len(months) - 1),
        time_sum=pl.col("time_sum")
        - pl.col("observed") * (start - 1 + 12 * (birthdays + next_year.fill_null(False))),
    )


def within_years(tallies: pl.DataFrame, last_run_year: int | None) -> pl.DataFrame:
    """Set aside what was recovered after the last year that the user wants."""
    if last_run_year is None:
        return tallies
    late = pl.col("run_year") > last_run_year
    outcome = pl.when(pl.col("counted_as").is_in(SEEN), late).then(reason("after_brood_end"))
    return tallies.with_columns(counted_as=outcome.otherwise("counted_as"))
