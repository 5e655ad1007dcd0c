"""The steps that the committee's files add before an analysis, and after it."""

from collections.abc import Callable
from dataclasses import replace

import polars as pl

from wiretag.analysis.reference import (
    agreement_table,
    brood_differences,
    report_other_codes,
    year_differences,
)
from wiretag.assumptions import Assumptions
from wiretag.conventions.ctc.hrj import is_hrj
from wiretag.conventions.ctc.indicators import report_additions
from wiretag.conventions.ctc.records import supplied_records
from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.rmis.reading import Records
from wiretag.settings.rules import PrespawnRule


def with_committee_files(
    records: Records, assumptions: Assumptions, findings: Findings
) -> tuple[Records, Assumptions]:
    """Alone, the committee's files are the records. Beside RMIS's, HRJ files are a reference."""
    files, committee, settings = records.committee, assumptions.committee, assumptions.settings
    if records.recoveries.is_empty():
        if committee is None:
            raise WiretagError(
                f"{files[0].name}: is taken for one of the Chinook Technical Committee's files. "
                "To analyse it, add --ctc."
            )
        supplied = supplied_records(records, files, settings.ctc, committee.tables, findings)
        return supplied.records, assumptions.of_supplied(supplied)
    files = tuple(file for file in files if not assumptions.already_has(file))
    used = [file for file in files if committee and is_hrj(file)]
    for code, found, action in (
        ("hrj_as_reference", used, "Taken as a reference, as with --reference."),
        ("file_skipped", [file for file in files if file not in used], "Not read."),
    ):
        message = "The inputs hold RDS files or the committee's own, beside RMIS recoveries."
        findings.add(code, "warning", len(found), message, action, sample=(f.name for f in found))
    if used:
        settings = settings.override("ctc", reference=(*settings.ctc.reference, *used))
        assumptions = assumptions.reloaded(settings, findings)
    return records, assumptions


def beside_the_committee(
    hrj: pl.DataFrame,
    results: pl.DataFrame,
    rerun: Callable[[Assumptions], pl.DataFrame],
    assumptions: Assumptions,
    findings: Findings,
) -> dict[str, pl.DataFrame]:
    """The tables that compare our `hrj` with the reference, if there is one.

    `rerun` gives the `HRJ` of the same records under other assumptions.
    """
    committee = assumptions.committee
    assert committee is not None
    given = {
        *assumptions.auxiliary["stock"],
        *results.filter(pl.col("given_escapement") > 0)["stock"],
    }
    given |= {
        name
        for _, rule in assumptions.rules.rules
        if isinstance(rule, PrespawnRule)
        for name in rule.stock
    }
    report_additions(set(results.filter(pl.col("run_years").is_null())["stock"]) - given, findings)
    report_other_codes(hrj, committee.escapement_files, findings)
    if committee.reference.is_empty():
        return {}
    with_their_codes, listed = hrj, committee.reference_codes or committee.indicators.listed
    if committee.reference_codes:
        indicators = replace(committee.indicators, listed=listed)
        theirs = replace(assumptions, committee=replace(committee, indicators=indicators))
        with_their_codes = rerun(theirs)
    with_their_codes = with_their_codes.filter(pl.col("stock").is_in(list(set(listed.values()))))
    broods = brood_differences(hrj, committee.reference, with_their_codes, results)
    years = year_differences(hrj, committee.reference)
    agreement = agreement_table(broods, years)
    findings.add_each(
        "reference_unmatched",
        "info",
        committee.reference.join(agreement, on="stock", how="anti")["stock"].unique(),
        "Stocks in the reference have no complete brood, or sound year, in common with ours.",
        "Not compared.",
    )
    return {"agreement": agreement, "reference": broods, "reference_distribution": years}
