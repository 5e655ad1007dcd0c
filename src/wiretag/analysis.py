"""The main job: read, expand, reconstruct, and estimate unmarked deaths."""

import os
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import polars as pl

from wiretag.cohort import checks
from wiretag.cohort.accounting import accounting
from wiretag.cohort.assumptions import Assumptions
from wiretag.cohort.averages import average_rates, precision_by_rate
from wiretag.cohort.batches import run_batches, stack_tables
from wiretag.counting import Counted, count
from wiretag.errors import WiretagError
from wiretag.estimation import Estimator
from wiretag.findings import Findings
from wiretag.messages import Progress
from wiretag.results import Analysis
from wiretag.rmis.opening import Input
from wiretag.rmis.reading import Records, read
from wiretag.scope import Scope, find_scope
from wiretag.selective.double_index import double_index_tables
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
    records = _usable_records(inputs, findings)
    tell("Expanding recoveries", 0)
    scope = find_scope(records.releases, assumptions, findings)
    counted = count(records, scope, assumptions, findings)
    tables = _estimate(counted, scope, assumptions, findings, tell)
    checks.report_groups(tables["groups"], findings)
    checks.report_implausible(tables, findings)
    species = set(tables["groups"]["species"])
    tables |= {
        "averages": average_rates(tables["exploitation"], settings.uncertainty.confidence),
        "precision": precision_by_rate(tables["exploitation"]),
        "accounting": accounting(counted.ledger, counted.groups),
        "assumptions": list_assumptions(settings, assumptions.rules, species),
        "findings": findings.table(),
    }
    return Analysis(tables, settings, records.files, assumptions, counted)


def _usable_records(inputs: Records | Input | Iterable[Input], findings: Findings) -> Records:
    records = inputs if isinstance(inputs, Records) else read(inputs)
    findings.rows += records.findings.rows()
    for kind in ("releases", "recoveries"):
        if getattr(records, kind).is_empty():
            raise WiretagError(
                f"The files ({', '.join(records.files['file'].head(6)) or 'none'}) hold no {kind}. "
                "An analysis needs both the RMIS release file and the recovery files of its tag "
                "codes."
            )
    return records


def _estimate(
    counted: Counted, scope: Scope, assumptions: Assumptions, findings: Findings, tell: Progress
) -> dict[str, pl.DataFrame]:
    """The cohorts in batches, and meanwhile the double index groups."""
    settings, stage = assumptions.settings, partial(tell, "Reconstructing cohorts")
    estimator = Estimator(
        assumptions, counted.fishery_years, scope.natural_stocks, scope.spawners, findings
    )
    draws = max(1, settings.uncertainty.bootstrap / DRAWS_PER_USUAL_CELL)
    memory_per_cell = draws * len(settings.cohort.step_months) ** 0.5
    stage(0)
    with ThreadPoolExecutor(1) as pool:
        pairs = pool.submit(
            double_index_tables,
            scope.sides,
            counted.groups,
            counted.paired,
            counted.strata,
            assumptions,
            findings,
        )
        batches = run_batches(estimator, counted.groups, counted.recovered, memory_per_cell, stage)
        return stack_tables(batches) | pairs.result()
