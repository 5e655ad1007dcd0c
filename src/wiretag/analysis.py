"""The main job: read, expand, reconstruct, and estimate unmarked deaths."""

import os
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import polars as pl

from wiretag.cohort import checks, ledger
from wiretag.cohort.assumptions import Assumptions
from wiretag.cohort.averages import average_rates, precision_by_rate
from wiretag.cohort.batches import run_batches, stack_tables
from wiretag.cohort.cells import gather_cells
from wiretag.cohort.completeness import SEEN, find_brood_ends, judge_groups
from wiretag.cohort.sampled import fishery_years, prepare_strata, report_strata, report_unsampled
from wiretag.errors import WiretagError
from wiretag.estimation import Estimator
from wiretag.findings import Findings
from wiretag.messages import Progress
from wiretag.results import Analysis
from wiretag.rmis.opening import Input
from wiretag.rmis.reading import Records, read
from wiretag.scope import find_scope
from wiretag.selective.double_index import double_index_tables
from wiretag.selective.flags import report_blank_flags
from wiretag.selective.pairs import review_pairs
from wiretag.settings.listing import list_assumptions
from wiretag.settings.model import Settings

DRAWS_PER_USUAL_CELL = 50


def analyze(
    inputs: Records | Input | Iterable[Input],
    settings: Settings | Mapping[str, object] | str | os.PathLike[str] | None = None,
    *,
    progress: Progress | None = None,
) -> Analysis:
    """Exploitation rates, cohorts and unmarked deaths, with intervals, from RMIS records.

    `inputs` are files, folders or tables, or what `read` returned. `settings` is a settings file,
    or a mapping laid out like one. `progress` is told each stage and the share of it done.
    Raises `WiretagError` for input that cannot be used.
    """
    settings = Settings.of(settings)
    tell = progress or (lambda stage, done: None)
    findings = Findings()
    assumptions = Assumptions.load(settings, findings)
    tell("Reading", 0)
    records = inputs if isinstance(inputs, Records) else read(inputs)
    findings.rows += records.findings.rows()
    for kind in ("releases", "recoveries"):
        if getattr(records, kind).is_empty():
            raise WiretagError(
                f"The files ({', '.join(records.files['file'].head(6)) or 'none'}) hold no "
                f"{kind}. An analysis needs both the RMIS release file and the "
                "recovery files of its tag codes."
            )

    tell("Expanding recoveries", 0)
    scope = find_scope(records.releases, assumptions, findings)
    strata = prepare_strata(records.catch_sample, assumptions)
    if settings.expansion.impute_unsampled and strata.is_empty():
        raise WiretagError("Imputing unsampled catch needs catch/sample files. Add them.")
    book = ledger.open_ledger(
        records.recoveries, strata, scope.codes, scope.groups, assumptions, findings
    )
    checks.refuse_unmatched(book)
    groups = find_brood_ends(scope.groups, book.lots, records.recoveries, settings.cohort, findings)
    book = ledger.end_broods(book, groups)
    counted = book.lots.filter(pl.col("counted_as").is_in(SEEN))
    recovered = gather_cells(counted, whole_release=settings.expansion.basis == "release")
    groups = ledger.with_jacks(judge_groups(groups, recovered.cells, settings.cohort), book.lots)
    groups = review_pairs(groups, findings)
    years = fishery_years(strata)

    estimator = Estimator(assumptions, years, scope.natural_stocks, scope.spawners, findings)
    weight = (
        max(1, settings.uncertainty.bootstrap / DRAWS_PER_USUAL_CELL)
        * len(settings.cohort.step_months) ** 0.5
    )
    tell("Reconstructing cohorts", 0)
    with ThreadPoolExecutor(1) as pool:
        pairs = pool.submit(
            double_index_tables, scope.sides, groups, counted, assumptions, findings
        )
        tables = stack_tables(
            run_batches(
                estimator, groups, recovered, weight, partial(tell, "Reconstructing cohorts")
            )
        )
        tables |= pairs.result()

    wanted = book.lots.filter(groups["selected"].gather(book.lots["group"]))
    checks.report_groups(tables["groups"], findings)
    checks.report_implausible(tables, findings)
    checks.report_recoveries(book, wanted, records.locations, findings)
    checks.report_missing_inputs(wanted, assumptions, findings)
    report_strata(strata, findings)
    report_unsampled(wanted, years, findings)
    report_blank_flags(wanted.filter(counted_as="used"), findings)
    tables |= {
        "averages": average_rates(tables["exploitation"]),
        "precision": precision_by_rate(tables["exploitation"]),
        "accounting": ledger.accounting(book, groups),
        "assumptions": list_assumptions(
            settings, assumptions.rules, set(tables["groups"]["species"])
        ),
        "findings": findings.table(),
    }
    return Analysis(
        tables,
        settings,
        records.files,
        assumptions.terminal_areas,
        partial(ledger.trace, book, groups, assumptions),
    )
