"""An audit of a sampling programme."""

import os
from collections.abc import Mapping

import polars as pl

from wiretag.analysis.pipeline import analyze
from wiretag.analysis.result import Analysis
from wiretag.analysis.saved import Inputs, inputs_and_settings
from wiretag.analysis.study import Study
from wiretag.assumptions import Assumptions
from wiretag.conventions.choice import load_assumptions
from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.messages import Progress
from wiretag.programme.coverage import (
    check_factors,
    coverage_tables,
    imputed_tags_table,
    overall_unsampled,
    recoveries_without_stratum,
    stock_coverage,
)
from wiretag.programme.data_matrix import data_matrix
from wiretag.programme.recent_broods import in_tagged_fish
from wiretag.programme.what_if import what_if_table
from wiretag.recoveries.strata import prepare_strata, report_strata
from wiretag.rmis.reading import Records, records_of
from wiretag.settings.model import Settings
from wiretag.tables import as_declared
from wiretag.tables.programme import COVERAGE
from wiretag.tables.statuses import Status


def audit(
    inputs: Inputs | Analysis,
    settings: Settings | Mapping[str, object] | str | os.PathLike[str] | None = None,
    *,
    progress: Progress | None = None,
) -> Study:
    """Audit a sampling programme: its coverage, its expansion factors, and the cost of its flaws.

    Catch/sample records give the coverage (Table 2-1 of the technical review) and a check of the
    agencies' expansion factors. Releases and recoveries add what each flaw in sampling would do to
    their rates (Eq 3-12 and section 3.3), and the data matrix.

    Parameters
    ----------
    inputs : path, data frame, list of those, Records, or Analysis
        RMIS records, as for `analyze`. An analysis, or its folder of results, stands for its
        records and settings; keys in `settings` then replace its own.
    settings : Settings, mapping or path, optional
        As for `analyze`. Its `audit` and `what_if` sections apply here. A filter on species or
        stock also narrows the catch/sample records, to that species.
    progress : callable, optional
        Called with the name of a stage and the share done, from 0 to 1.

    Returns
    -------
    Study
        With the tables `coverage`, `factor_agreement`, `what_if` and others, as far as the records
        allow.

    Raises
    ------
    WiretagError
        If there are neither catch/sample records nor both releases and recoveries.

    Examples
    --------
    >>> import wiretag
    >>> study = wiretag.audit(wiretag.generate().records)
    >>> study.tables["coverage"].columns[:3]
    ['species', 'catch_year', 'fishery']
    """
    inputs, settings = inputs_and_settings(inputs, settings)
    findings = Findings()
    assumptions = load_assumptions(settings, findings)
    if progress:
        progress("Reading", 0)
    records = records_of(inputs, settings.columns)
    has_groups = bool(records.releases.height and records.recoveries.height)
    if not has_groups:
        _require_strata_to_suffice(records, settings)
    findings.rows += records.findings.rows()
    tables: dict[str, pl.DataFrame] = {}
    analysis = analyze(records, in_tagged_fish(settings), progress=progress) if has_groups else None
    species: set[str] = set(settings.filter.species)
    if analysis and (settings.filter.stock or settings.filter.tag_code or settings.ctc.indicators):
        species = set(analysis.groups["species"])
    if records.catch_sample.height:
        tables |= _strata_tables(records, species, assumptions, findings)
    if analysis:
        findings.rows += [row for row in analysis.findings.rows() if row not in findings.rows]
        catch = analysis.tables["catch_by_month"].join(
            analysis.groups.select("group", "species"), on="group"
        )
        coverage = tables.get("coverage", COVERAGE.empty())
        tables["stock_coverage"] = stock_coverage(catch, coverage, settings.audit.guideline)
        tables["what_if"] = what_if_table(analysis, _groups_to_try(analysis, findings))
        tables["data_matrix"] = data_matrix(analysis, findings)
    given = {**assumptions.record(), "inputs": records.files.to_dicts()}
    by_gear = tables.get("coverage_by_gear")
    figures = {} if by_gear is None else {"overall": overall_unsampled(by_gear)}
    tables["findings"] = findings.table()
    return Study("audit", as_declared("audit", tables), given, figures)


def _require_strata_to_suffice(records: Records, settings: Settings) -> None:
    """Refuse what cannot be done without both releases and recoveries."""
    if records.catch_sample.is_empty():
        raise WiretagError(
            "The files hold no catch/sample records. "
            "An audit needs those, or both releases and recoveries."
        )
    if chosen := settings.filter.model_dump(exclude_defaults=True, exclude={"species"}):
        raise WiretagError(
            f"The filter on {', '.join(chosen)} picks tag groups, so it needs releases and "
            "recoveries. Catch/sample records alone can be narrowed only by species."
        )
    if settings.what_if or settings.audit.technologies is not None:
        raise WiretagError(
            "what_if and audit.technologies are about an analysis, "
            "so they need releases and recoveries too."
        )


def _strata_tables(
    records: Records, species: set[str], assumptions: Assumptions, findings: Findings
) -> dict[str, pl.DataFrame]:
    """Coverage, and each further table that the catch/sample records have the columns for."""
    settings, strata = assumptions.settings, prepare_strata(records.catch_sample, assumptions)
    if species:
        others = strata["species"].drop_nulls().unique().sort()
        strata = strata.filter(pl.col("species").is_in(list(species)).fill_null(True))
        if strata.is_empty() and not records.recoveries.height:
            raise WiretagError(
                f"filter.species: no stratum is left. Valid choices: {', '.join(others)}."
            )
        if strata.is_empty():
            return {}
    report_strata(strata, findings)
    tables = coverage_tables(strata, settings.audit.guideline)
    has_tags = strata["number_recovered_decoded"].count() > 0
    if has_tags and strata["number_cwt_estimated"].count():
        tables |= check_factors(strata, findings)
    if settings.expansion.impute_unsampled:
        if not has_tags:
            raise WiretagError(
                "Imputing unsampled catch needs number_recovered_decoded, which no stratum gives. "
                "Download the catch/sample records with all columns."
            )
        tables["hidden_tags"] = imputed_tags_table(strata)
    if records.recoveries.height:
        tables["without_stratum"] = recoveries_without_stratum(records.recoveries, strata, findings)
    return tables


def _groups_to_try(analysis: Analysis, findings: Findings) -> pl.DataFrame:
    """The complete broods of one stock: that with the most recoveries."""
    complete = analysis.groups.filter(status=Status.COMPLETE)
    findings.add(
        "what_if_no_brood",
        "warning",
        int(complete.is_empty()),
        "No brood that was asked for is complete.",
        "The what-if cases need one, so none is worked.",
    )
    sizes = complete.group_by("stock").agg(pl.col("recoveries").sum()).sort("recoveries", "stock")
    findings.add_each(
        "what_if_other_stocks",
        "info",
        sizes["stock"].head(-1),
        "The what-if cases are worked for one stock, the one with the most recoveries.",
        "These stocks are left out. Choose one with --stock.",
    )
    return complete.filter(pl.col("stock").is_in(sizes["stock"].tail(1).implode()))
