"""Accounts for every recovery: each is used, or set aside for a named reason.

Recoveries that are alike in every way that matters are gathered into lots, so that millions of
rows pass through only a few operations.
"""

from dataclasses import dataclass

import polars as pl

from wiretag.cohort.assumptions import Assumptions
from wiretag.cohort.cells import MID_YEAR
from wiretag.cohort.fisheries import ESCAPEMENT
from wiretag.cohort.hidden import MID_YEAR_MONTH, with_hidden
from wiretag.cohort.reasons import first_reason, reason
from wiretag.cohort.terminal import home_areas, terminal_places
from wiretag.findings import Findings
from wiretag.rmis import codes as rmis
from wiretag.rmis.values import distinct_values, map_distinct
from wiretag.sampling.expansion import fill_estimates, recovery_variance, total_precision

REGULATIONS = {"S": "selective", "M": "mixed"}
LOT_KEY = [
    "group",
    "side",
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


@dataclass(frozen=True)
class Ledger:
    """`rows` is the recoveries, with the reason of those set aside at once. `lots` is the rest."""

    rows: pl.DataFrame
    lots: pl.DataFrame


def open_ledger(
    recoveries: pl.DataFrame,
    strata: pl.DataFrame,
    codes: pl.DataFrame,
    groups: pl.DataFrame,
    assumptions: Assumptions,
    findings: Findings,
) -> Ledger:
    """Sort recoveries into lots, each with its fishery, age, time step and reason.

    `codes` has every usable tag code, with a null `group` where it is out of scope.
    """
    rows = _screen(recoveries, codes)
    settings = assumptions.settings.expansion
    if settings.blank_estimates != "apart" or assumptions.rules.gives("awareness"):
        blank = (rows["set_aside"].is_null() & rows["estimate"].is_null()).arg_true()
        described = _describe(rows[blank].with_columns(month=_month()), groups, assumptions)
        blanks = assumptions.rules.look_up(described, ["awareness"])
        filled = fill_estimates(blanks, strata, settings, findings)
        rows = rows.with_columns(rows["estimate"].clone().scatter(blank, filled))
    lots = with_hidden(_gather(rows, assumptions), strata, codes, groups, assumptions)
    lots = _describe(lots, groups, assumptions)
    lots = assumptions.rules.look_up(lots, ["selective", "total_cv"])
    lots = _place_in_time(total_precision(lots, strata, settings), assumptions)
    age, first = pl.col("age"), pl.col("first_age")
    regulation = pl.col("flag").replace_strict(REGULATIONS, default=None, return_dtype=pl.String)
    lots = lots.with_columns(
        # The flag also stands on escapement records, where it means nothing.
        regulation=pl.when(~pl.col("kind").is_in(ESCAPEMENT))
        .then(pl.coalesce("selective", regulation))
        .fill_null("non-selective"),
        counted_as=first_reason(
            jack=(pl.col("species") == "coho") & (age == first - 1),
            below_first_age=age < first,
            impossible_age=age > pl.col("oldest_age"),
            no_estimate=~pl.col("has_estimate"),
        ).fill_null(reason("used")),
    )
    return Ledger(rows, lots)


def _screen(recoveries: pl.DataFrame, codes: pl.DataFrame) -> pl.DataFrame:
    """Link each recovery to its release, and set aside those that fail on their face."""
    positions = codes.with_row_index("position")
    position = map_distinct(
        recoveries["tag_code"],
        lambda found: found.replace_strict(
            positions["tag_code"], positions["position"], default=None, return_dtype=pl.UInt32
        ),
    )
    fisheries = distinct_values(recoveries["fishery"])
    juvenile = [code for code in fisheries if rmis.gear_of(code) == "juvenile"]
    status, overlap = pl.col("tag_status"), pl.col("overlap")
    return (
        recoveries.rename(
            {
                "fishery": "fishery_code",
                "recovery_location_code": "location",
                "adclip_selective_fishery": "flag",
                "number_cwt_estimated": "estimate",
            }
        )
        .drop("species")
        .with_columns(
            pl.lit(codes[name]).gather(position) for name in ("group", "side", "production")
        )
        .with_columns(
            set_aside=first_reason(
                duplicate=overlap == "duplicate",
                superseded=overlap == "superseded",
                not_decoded=(status != rmis.DECODED) | pl.col("tag_code").is_null(),
                no_release=pl.lit(position).is_null(),
                filtered_out=pl.col("group").is_null(),
                no_year_or_fishery=pl.col("run_year").is_null() | pl.col("fishery_code").is_null(),
                sample_type_5=pl.col("sample_type") == rmis.SAMPLE_TYPE_COUNTED_ELSEWHERE,
                juvenile_sampling=pl.col("fishery_code").is_in(juvenile),
            )
        )
    )


def _month() -> pl.Expr:
    month = pl.col("recovery_date") // 100 % 100
    return pl.when(month > 0).then(month)


def _run_month() -> pl.Expr:
    """The month counted from January of the run year; a season may spill over either end."""
    return _month() + 12 * (pl.col("recovery_date") // 10_000 - pl.col("run_year")).clip(-1, 1)


def lot_keys(assumptions: Assumptions) -> list[pl.Expr]:
    """What sets lots apart. Months and strata do so only where they can change a result."""
    settings = assumptions.settings
    strata_matter = bool(
        assumptions.rules.gives("total_cv")
        or settings.expansion.sport_cv_curve
        or settings.expansion.awareness_cv
        or settings.expansion.impute_unsampled
        or settings.fishery_map is not None
    )
    natural = pl.col("fishery_code").is_in(["54", "58", "59", "65"])
    by_stratum = pl.lit(True) if strata_matter else natural
    return [
        pl.when(assumptions.by_month).then(_run_month()).alias("run_month"),
        pl.col("detection_method").eq_missing("V").alias("visual"),
        (pl.col("estimate") > 0).fill_null(False).alias("has_estimate"),
        pl.when(by_stratum).then(pl.col("reporting_agency", "catch_sample_id", "sample_type")),
    ]


def _gather(rows: pl.DataFrame, assumptions: Assumptions) -> pl.DataFrame:
    estimate, production = pl.col("estimate").fill_null(0), pl.col("production")
    amounts = {
        "fish": estimate,
        "variance": recovery_variance(estimate),
        "floor": estimate.clip(upper_bound=1),
        "whole_release": estimate * production.fill_null(float("nan")),
    }
    if assumptions.settings.expansion.basis == "release":
        amounts["release_variance"] = amounts["variance"] * production**2
        amounts["release_floor"] = amounts["floor"] * production
    day = pl.col("recovery_date") % 100
    time = _run_month() - 1 + pl.when(day > 0).then((day - 0.5) / 31).otherwise(0.5)
    return (
        rows.lazy()
        .filter(pl.col("set_aside").is_null())
        .with_columns(*lot_keys(assumptions), **amounts, time_sum=time.fill_null(MID_YEAR))
        .group_by(LOT_KEY)
        .agg(pl.col(*amounts, "time_sum").sum(), tags=pl.len().cast(pl.Int64))
        .with_columns(month=(pl.col("run_month") - 1) % 12 + 1)
        .collect(engine="streaming")
    )


def _describe(table: pl.DataFrame, groups: pl.DataFrame, assumptions: Assumptions) -> pl.DataFrame:
    """Add what is known of each row's group and fishery, and whether it is terminal for it."""
    place = ["fishery_code", "location"]
    places = assumptions.fisheries.classify(table.select(place).unique().with_row_index("place"))
    areas = assumptions.terminal_areas
    homes = groups.select("release_location_code").join(
        home_areas(areas, groups["release_location_code"]),
        on="release_location_code",
        how="left",
        maintain_order="left",
    )
    about = groups.select(
        "stock", "species", "brood_year", "first_age", "oldest_age", homes["area"]
    )
    table = (
        table.hstack(about[table["group"]])
        .join(places, on=place, how="left", nulls_equal=True, maintain_order="left")
        .join(
            terminal_places(areas, places).with_columns(at_home=True),
            on=["area", "place"],
            how="left",
            maintain_order="left",
        )
        .with_columns(age=pl.col("run_year") - pl.col("brood_year"))
    )
    kind = pl.col("kind")
    terminal = pl.coalesce("terminal", "at_home", kind == "terminal")
    return assumptions.rules.look_up(table, ["terminal"]).with_columns(
        kind=pl.when(kind.is_in(ESCAPEMENT))
        .then(kind)
        .when(terminal)
        .then(pl.lit("terminal"))
        .otherwise(pl.lit("preterminal"))
    )


def _place_in_time(lots: pl.DataFrame, assumptions: Assumptions) -> pl.DataFrame:
    """Add `step` and `time`, in months into the age. Fish at sea age in the birth month."""
    cohort = assumptions.settings.cohort
    at_sea = pl.col("kind") == "preterminal"
    month = pl.col("run_month").fill_null(MID_YEAR_MONTH)
    # The age that ends in the run year begins in the birth month of the year before.
    start = 1 if cohort.birth_month == 1 else cohort.birth_month - 12
    elapsed = month.clip(1, 12) - 1 if cohort.birth_month == 1 else month - start
    birthdays = pl.when(at_sea).then(elapsed // 12).otherwise(0)
    later_steps = [(first - cohort.birth_month) % 12 for first in cohort.step_months[1:]]
    step = pl.sum_horizontal(pl.lit(0), *(elapsed % 12 >= first for first in later_steps))
    return lots.with_columns(
        age=(pl.col("age") + birthdays).cast(pl.Int32),
        step=pl.when(at_sea).then(step).otherwise(len(later_steps)).cast(pl.Int32),
        time_sum=pl.col("time_sum") - pl.col("tags") * (start - 1 + 12 * birthdays),
    )


def end_broods(ledger: Ledger, groups: pl.DataFrame) -> Ledger:
    """Set aside what was recovered after each group's `end_age`."""
    late = pl.col("age") > groups["end_age"].gather(ledger.lots["group"])
    counted = pl.col("counted_as").is_in(["used", "no_estimate"])
    outcome = pl.when(counted & late).then(reason("after_brood_end")).otherwise("counted_as")
    return Ledger(ledger.rows, ledger.lots.with_columns(counted_as=outcome))
