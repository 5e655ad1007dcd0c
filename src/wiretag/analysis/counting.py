"""From records to what is counted: which recoveries, in which cells of which groups."""

from dataclasses import dataclass

import polars as pl

from wiretag.assumptions import Assumptions
from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.groups.pairs import review_pairs
from wiretag.groups.scope import Scope
from wiretag.quality import checks
from wiretag.quality.completeness import find_brood_ends
from wiretag.quality.doubts import find_doubts
from wiretag.quality.status import BROODS, judge_broods, judge_groups
from wiretag.recoveries.auxiliary import apply_auxiliary
from wiretag.recoveries.cells import EstimatedRecoveries, gather_cells
from wiretag.recoveries.strata import fishery_years, prepare_strata, report_strata, report_unsampled
from wiretag.recoveries.tallies import SEEN, add_up, screen, tally, within_years
from wiretag.rmis.reading import Records
from wiretag.settings.model import Expansion


@dataclass(frozen=True)
class ExpandedRecords:
    """The `RECOVERIES`, `TALLIES`, `BROODS`, cells, `STRATA`, `FISHERY_YEARS` and `ENTRIES`.

    `assumptions` are those given, with any that depend on where the fish were caught.
    `code_sums` are the `CODE_SUMS`.
    """

    recoveries: pl.DataFrame
    tallies: pl.DataFrame
    groups: pl.DataFrame
    recovered: EstimatedRecoveries
    strata: pl.DataFrame
    fishery_years: pl.DataFrame
    entries: pl.DataFrame
    assumptions: Assumptions
    code_sums: pl.DataFrame


def count(
    records: Records, scope: Scope, assumptions: Assumptions, findings: Findings
) -> ExpandedRecords:
    """Expand the recoveries, end each brood at its last sound year, and report what is amiss."""
    assumptions = assumptions.among(scope.stocks_on_file)
    settings = assumptions.settings
    strata = prepare_strata(records.catch_sample, assumptions)
    if settings.expansion.impute_unsampled and strata.is_empty():
        raise WiretagError("Imputing unsampled catch needs catch/sample files. Add them.")
    _report_idle_settings(strata, settings.expansion, findings)
    recoveries = screen(records.recoveries, strata, scope, assumptions, findings)
    checks.refuse_unmatched(recoveries)
    own = apply_auxiliary(recoveries, scope, assumptions, findings)
    recoveries = own.recoveries
    sums, by_code = add_up(recoveries, own.sums, strata, scope, assumptions)
    assumptions = assumptions.for_catch(sums, findings)
    tallies = within_years(tally(sums, strata, scope, assumptions), settings.cohort.last_run_year)
    groups = find_brood_ends(
        scope.groups, tallies, records.recoveries, own.years, own.unknown, settings.cohort, findings
    )
    recovered = gather_cells(
        tallies,
        where=pl.col("counted_as").is_in(SEEN),
        whole_release=settings.expansion.basis == "release",
    )
    groups = judge_groups(groups, recovered.cells, settings.cohort)
    groups = review_pairs(judge_broods(groups, recovered.cells, settings.cohort), findings)
    groups = find_doubts(groups, tallies, settings.cohort, findings)
    years = fishery_years(strata)

    wanted = tallies.filter(groups["selected"].gather(tallies["group"]))
    checks.report_recoveries(recoveries, wanted, records.locations, findings)
    checks.report_missing_inputs(wanted, groups, assumptions, findings)
    report_strata(strata, findings)
    report_unsampled(wanted, years, findings)
    checks.report_blank_flags(wanted, findings)
    return ExpandedRecords(
        recoveries,
        tallies,
        BROODS.conform(groups),
        recovered,
        strata,
        years,
        own.entries,
        assumptions,
        by_code,
    )


def _report_idle_settings(strata: pl.DataFrame, settings: Expansion, findings: Findings) -> None:
    needing = {
        "expansion.blank_estimates": settings.blank_estimates == "catch_sample",
        "expansion.sport_cv_curve": bool(settings.sport_cv_curve),
    }
    idle = [key for key, asked in needing.items() if asked and strata.is_empty()]
    findings.add(
        "catch_sample_missing",
        "warning",
        len(idle),
        "Settings need catch/sample records, and the files hold none.",
        "They change nothing. Add the catch/sample files of these years.",
        sample=idle,
    )
