"""Findings about the recoveries counted and the groups made from them."""

from collections.abc import Mapping

import polars as pl

from wiretag.assumptions import Assumptions
from wiretag.errors import WiretagError
from wiretag.findings import Findings, Severity
from wiretag.fisheries.maps import IS_CATCH, UNMAPPED
from wiretag.quality.completeness import HOW_TO_GIVE
from wiretag.sums import id_of
from wiretag.tables.analysis import FEW_TAGS
from wiretag.tables.statuses import Status

STATUS_FINDINGS: dict[Status, tuple[str, Severity, str, str]] = {
    Status.NO_RECOVERIES: (
        "group_without_recoveries",
        "info",
        "Groups have no recoveries that can be counted.",
        "Listed, with no estimates.",
    ),
    Status.NO_ESCAPEMENT: (
        "escapement_missing",
        "warning",
        "Groups have little or no escapement, or none reported for their first year, so "
        "their rates would mislead.",
        "Their rates are left empty. ser_bound is the most that the simple rate can be. "
        + HOW_TO_GIVE,
    ),
    Status.UNEXPANDED_ESCAPEMENT: (
        "escapement_unexpanded",
        "warning",
        "Too many of these groups' escapement tags have no estimate.",
        "Their rates are left empty. ser_bound counts each such tag as one fish. To expand them, "
        "add a table of stock, run_year, site and expansion with --escapement, or fill in "
        "escapement_to_fill.csv.",
    ),
    Status.PROJECTED: (
        "brood_projected",
        "warning",
        "Broods are incomplete: older fish are still to return or to be reported.",
        "Finished, with wider intervals, from the stock's complete broods, or else from the given "
        "maturation with no further fishing. Their simple rates cover only the ages seen, and they "
        "are left out of averages.",
    ),
    Status.UNFINISHED: (
        "brood_unfinished",
        "warning",
        "Broods are incomplete, and have no complete brood, maturation rates or mature fish to "
        "finish them from.",
        "Left unfinished: abundance is too low and rates too high. Give maturation under "
        "[[stock]], or set cohort.last_run_year if later years were downloaded and held no tags.",
    ),
    Status.LATE_START: (
        "brood_starts_late",
        "warning",
        "The files begin after these broods had entered fisheries.",
        "Rates at the ages seen hold, but brood totals lack the earlier years and are left out of "
        "averages.",
    ),
    Status.NO_LIFE_HISTORY: (
        "no_life_history",
        "info",
        "Groups are of a species other than Chinook and coho.",
        "Their smolt-to-adult return and their catch by fishery are given. Exploitation rates and "
        "cohorts are left empty.",
    ),
    Status.NOT_CONVERGED: (
        "not_converged",
        "warning",
        "Sublegal deaths and cohort sizes did not settle on each other.",
        "Rates are left empty. Check the size limits and lengths, or raise cohort.most_iterations.",
    ),
}


def report_groups(groups: pl.DataFrame, findings: Findings) -> None:
    """Report the groups whose results are withheld or need care."""
    for (status,), found in groups["status", "group"].partition_by("status", as_dict=True).items():
        if status in STATUS_FINDINGS:
            code, severity, message, action = STATUS_FINDINGS[status]
            findings.add_each(code, severity, found["group"], message, action)
    findings.add_each(
        "few_tags",
        "warning",
        groups.filter(pl.col("recoveries").is_between(1, FEW_TAGS, closed="left"))["group"],
        f"Groups have fewer than {FEW_TAGS} recoveries in all.",
        "Their estimates are given, but rest on too few tags to rely on.",
    )


def report_recoveries(
    recoveries: pl.DataFrame, wanted: pl.DataFrame, locations: pl.DataFrame, findings: Findings
) -> None:
    """Report recoveries that were set aside for a fault, or counted despite one."""
    faults = recoveries.select("file", "row", "tag_code", "set_aside").filter(
        pl.col("set_aside").is_in(["no_release", "no_year_or_fishery"])
    )
    for code, message in (
        ("no_release", "Decoded recoveries have a tag code with no usable release in the files."),
        ("no_year_or_fishery", "Recoveries have no run year or no fishery code."),
    ):
        findings.add_records(
            f"recovery_{code}",
            "warning",
            faults.filter(set_aside=code),
            message,
            "Not counted.",
            show="tag_code",
        )

    def report(
        code: str, severity: Severity, condition: pl.Expr, label: pl.Expr, message: str, action: str
    ) -> None:
        cases = wanted.lazy().filter(condition).select("observed", label=label).collect()
        if cases.height:
            cases = (
                cases.group_by("label").sum().sort("observed", "label", descending=[True, False])
            )
            sample = (f"{name} ({tags})" for name, tags in cases.iter_rows())
            findings.add(
                code, severity, int(cases["observed"].sum()), message, action, sample=sample
            )

    outcome, fishery = pl.col("counted_as"), pl.col("fishery")
    used, place = outcome == "used", pl.col("location").cast(pl.String).fill_null("no location")
    report(
        "blank_estimate",
        "warning",
        outcome == "no_estimate",
        fishery,
        "Decoded tags have no estimate, or an estimate of 0.",
        "Counted apart as unexpanded_tags, so these fisheries' totals run low. "
        "expansion.blank_estimates can fill them.",
    )
    caught = pl.col("estimated") * (used & IS_CATCH)
    share = (caught * (fishery == UNMAPPED)).sum() / caught.sum()
    unmapped = wanted.select(share.fill_nan(0)).item()
    report(
        "unmapped_fishery",
        "warning",
        used & (fishery == UNMAPPED),
        pl.format("fishery {} at {}", "fishery_code", place),
        f"Recoveries fit no row of the fishery map: {unmapped:.1%} of the estimated catch.",
        "Counted under the fishery called unmapped. Add rows to the map to name them.",
    )
    report(
        "impossible_age",
        "warning",
        outcome == "impossible_age",
        pl.format("age {}", "age"),
        "Recoveries are older than fish of their kind become.",
        "Not counted.",
    )
    report(
        "sport_precision_left_out",
        "info",
        used & (pl.col("gear") == "sport") & pl.col("total_cv").is_null(),
        fishery,
        "Sport catch is itself an estimate, but no precision is given for these "
        "recoveries' strata.",
        "Taken as known, so their intervals are too narrow. Give total_cv for these fisheries, or "
        "expansion.sport_cv_curve with catch/sample files.",
    )
    if locations.height:
        sites = locations.filter(location_type="1")["location_code"].implode()
        report(
            "location_unknown",
            "info",
            used & ~place.is_in(sites),
            place,
            "Recoveries are from sites that the location file does not list.",
            "Counted; the fishery map goes by the code itself.",
        )


def report_missing_inputs(
    wanted: pl.DataFrame, groups: pl.DataFrame, assumptions: Assumptions, findings: Findings
) -> None:
    """Report deaths that were not estimated, and dates that had to be assumed."""
    catch = wanted.lazy().filter(IS_CATCH, counted_as="used")
    idle = assumptions.unmatched(wanted)
    findings.add(
        "rule_unmatched",
        "info",
        len(idle),
        "Rules in your settings match no recovery of these groups.",
        "They change nothing. Check their fisheries and years if they should.",
        sample=idle,
    )
    undated = catch.filter(pl.col("run_month").is_null()).select("group", "observed").collect()
    aged_early = groups["birth_month"].gather(undated["group"]) > 1
    findings.add(
        "month_unknown",
        "warning",
        int(undated.filter(aged_early | assumptions.needs_months)["observed"].sum()),
        "Recoveries in fisheries have no month.",
        "Taken as from July for their age and time step. Rules for particular months pass them by.",
    )
    # Most rules hold whatever the stock, and then a few thousand rows can stand for all.
    key = sorted({"fishery", "species", *assumptions.rules.columns_selected_on})
    caught = catch.group_by(id_of(key)).agg(pl.col(key).first()).collect()
    needs = {
        "sublegal": (
            ("size_limit", "vulnerable_share", "sublegal_share"),
            "Sublegal deaths",
            "size limits",
        ),
        "non_retention": (
            ("non_retention_ratio", "reported_catch"),
            "Non-retention deaths",
            "non-retention data",
        ),
    }
    given = assumptions.rules.look_up(caught, [n for names, *_ in needs.values() for n in names])
    for code, (values, deaths, data) in needs.items():
        lacking = given.filter(pl.all_horizontal(pl.col(values).is_null()))
        findings.add_each(
            f"{code}_not_estimated",
            "info",
            lacking["fishery"].unique(),
            f"{deaths} are not estimated for these fisheries in some or all years. RMIS holds "
            f"no {data}.",
            "Left empty, so total deaths run low. `wiretag init` writes a template to fill.",
        )


def refuse_unmatched(recoveries: pl.DataFrame) -> None:
    """Stop when the releases and the recoveries are of different fish altogether."""
    reasons = set(recoveries["set_aside"].unique())
    if "no_release" in reasons and reasons <= {
        "no_release",
        "not_decoded",
        "duplicate",
        "superseded",
    }:
        codes = (
            recoveries.filter(set_aside="no_release")["tag_code"].cast(pl.String).unique().sort()
        )
        raise WiretagError(
            f"No recovery matches a usable release: they have tag codes such as "
            f"{', '.join(codes.head(3))}. Add the release file of those codes."
        )


def report_implausible(tables: Mapping[str, pl.DataFrame], findings: Findings) -> None:
    """Report results that point to a slip in the inputs."""
    if "exploitation" in tables:
        own_sizes = tables["groups"].filter(~pl.col("approximate_shakers"))["group"].implode()
        totals = tables["exploitation"].filter(
            pl.col("group").is_in(own_sizes), age="all", fishery="all"
        )
        findings.add_each(
            "sublegal_exceeds_catch",
            "warning",
            totals.filter(pl.col("sublegal") > pl.col("landed") + pl.col("imputed"))["group"],
            "Groups have more sublegal deaths than landed catch.",
            "Shown as they are. Check the size limits and lengths: fish landed at an age that they "
            "make nearly all illegal each stand for a great many shakers.",
        )
    impossible = tables["groups"].filter(pl.col("survival") > 1)["group"] + " (survival)"
    if "contribution" in tables:
        over = tables["contribution"].filter(pl.col("contribution_rate") > 1)
        impossible.append(over["stock"] + " " + over["year"].cast(pl.String) + " (contribution)")
    findings.add_each(
        "rate_above_one",
        "warning",
        impossible,
        "Survival or contribution rates are above 1.",
        "Shown without an interval. Check the numbers released and the total spawners.",
    )


def report_blank_flags(tallies: pl.DataFrame, findings: Findings) -> None:
    """Report catch that neither RMIS nor the user says was selective or not."""
    blank = IS_CATCH & pl.col("flag").is_null() & pl.col("selective").is_null()
    rows = tallies.lazy().filter(blank, counted_as="used")
    cases = rows.group_by("fishery", "run_year").agg(pl.col("observed").sum()).collect()
    findings.add(
        "selective_flag_blank",
        "info",
        int(cases["observed"].sum()),
        "Recoveries in fisheries do not say whether the fishery was mark-selective. RMIS has "
        "required that only since 2008.",
        "Counted as non-selective. A table of regulations can settle it.",
        sample=cases.sort("run_year", "fishery", descending=[True, False])
        .select(pl.format("{} {} ({})", "fishery", "run_year", "observed"))
        .to_series(),
    )
