"""From records to what is counted: which recoveries, in which cells of which groups."""

from dataclasses import dataclass

import polars as pl

from wiretag.cohort import checks
from wiretag.cohort.assumptions import Assumptions
from wiretag.cohort.cells import Recovered, gather_cells
from wiretag.cohort.completeness import find_brood_ends, judge_groups
from wiretag.cohort.jacks import with_jacks
from wiretag.cohort.ledger import Ledger, end_broods, open_ledger
from wiretag.cohort.reasons import SEEN
from wiretag.cohort.sampled import fishery_years, prepare_strata, report_strata, report_unsampled
from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.rmis.reading import Records
from wiretag.scope import Scope
from wiretag.selective.flags import report_blank_flags
from wiretag.selective.pairs import review_pairs
from wiretag.settings.model import Expansion
from wiretag.uncertainty.summary import Summary


@dataclass(frozen=True)
class Counted:
    """`groups` have their status. `paired` holds the counted lots of double index groups."""

    ledger: Ledger
    groups: pl.DataFrame
    paired: pl.DataFrame
    recovered: Recovered
    strata: pl.DataFrame
    fishery_years: pl.DataFrame


def count(records: Records, scope: Scope, assumptions: Assumptions, findings: Findings) -> Counted:
    """Expand the recoveries, end each brood at its last sound year, and report what is amiss."""
    settings = assumptions.settings
    strata = prepare_strata(records.catch_sample, assumptions)
    if settings.expansion.impute_unsampled and strata.is_empty():
        raise WiretagError("Imputing unsampled catch needs catch/sample files. Add them.")
    _report_idle_settings(strata, settings.expansion, findings)
    ledger = open_ledger(
        records.recoveries, strata, scope.codes, scope.groups, assumptions, findings
    )
    checks.refuse_unmatched(ledger)
    groups = find_brood_ends(
        scope.groups, ledger.lots, records.recoveries, settings.cohort, findings
    )
    ledger = end_broods(ledger, groups)
    seen, whole_release = pl.col("counted_as").is_in(SEEN), settings.expansion.basis == "release"
    recovered = gather_cells(ledger.lots.filter(seen), whole_release=whole_release)
    paired = ledger.lots.filter(seen, pl.col("side").is_not_null())
    groups = judge_groups(groups, recovered.cells, settings.cohort)
    groups = with_jacks(groups, ledger.lots, Summary(settings.uncertainty.confidence))
    groups, years = review_pairs(groups, findings), fishery_years(strata)

    wanted = ledger.lots.filter(groups["selected"].gather(ledger.lots["group"]))
    checks.report_recoveries(ledger, wanted, records.locations, findings)
    checks.report_missing_inputs(wanted, assumptions, findings)
    report_strata(strata, findings)
    report_unsampled(wanted, years, findings)
    report_blank_flags(wanted.filter(counted_as="used"), findings)
    return Counted(ledger, groups, paired, recovered, strata, years)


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
