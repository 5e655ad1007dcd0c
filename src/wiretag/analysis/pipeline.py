"""The main job: read, group, count, solve, and make the tables."""

import os
from collections.abc import Iterable, Mapping
from functools import partial

import polars as pl

from wiretag.analysis.accounting import accounting
from wiretag.analysis.counting import ExpandedRecords, count
from wiretag.analysis.estimator import estimate_tables
from wiretag.analysis.result import Analysis, analysis_of, tables_asked
from wiretag.assumptions import Assumptions
from wiretag.conventions.choice import load_assumptions
from wiretag.errors import WiretagError
from wiretag.findings import SAMPLE_SIZE, Findings
from wiretag.formats.opening import Input
from wiretag.groups.scope import Scope, find_scope
from wiretag.messages import Progress
from wiretag.quality import checks
from wiretag.recoveries.auxiliary import escapement_to_fill
from wiretag.rmis.reading import Records, records_of
from wiretag.settings.model import Settings


def analyze(
    inputs: Records | Input | Iterable[Input],
    settings: Settings | Mapping[str, object] | str | os.PathLike[str] | None = None,
    *,
    progress: Progress | None = None,
    tables: str | Iterable[str] | None = None,
) -> Analysis:
    """Estimate exploitation rates, cohorts and unmarked deaths, with intervals, from RMIS records.

    Each recovery is expanded to the fish that it stands for, each brood's cohort is reconstructed
    from its catch and escapement [2]_, and the variance of the expansion [1]_ is carried through
    to every estimate. Unmarked fish follow [3]_.

    Parameters
    ----------
    inputs : path, table, a list of these, or Records
        RMIS releases and recoveries, and optionally catch/sample records and locations. They may
        be files, folders, or Polars or pandas tables, in any order, or what `read` returned.
    settings : path, mapping or Settings, optional
        A settings file, or a mapping laid out like one. By default, wiretag's own assumptions.
    progress : callable, optional
        Called with the name of each stage and the fraction of it that is done, from 0 to 1.
    tables : str or list of str, optional
        The names of the only tables to make, which is quicker. By default, all of them. The
        findings are always made, but cover only the tables that were asked for.

    Returns
    -------
    Analysis
        Every table, with rates as fractions and amounts in tagged fish.

    Raises
    ------
    WiretagError
        If the input or the settings cannot be used. The message says what to change.

    References
    ----------
    .. [1] Alexandersdottir, Hoffmann, Brown and Goodman (2004). Technical Review of the CWT System
       and Its Use for Chinook and Coho Salmon Management. Eq 3-2 to 3-15.
    .. [2] Morishima and Alexandersdottir (2004). Data Matrix: Requirements for assessment of
       fishery impacts on salmon stocks. Eq 1 to 10.
    .. [3] Hoffmann and Alexandersdottir (2004). Impact of Mass Marking and Mark-Selective
       Fisheries on use of CWT Data for Chinook and Coho Management. Section 2.

    Examples
    --------
    >>> import wiretag
    >>> records = wiretag.generate().records  # synthetic; give the folder of your download
    >>> analysis = wiretag.analyze(records, {"filter": {"species": "chinook", "brood": 2015}})
    >>> analysis.groups.select("brood_year", "mark", "status").rows()
    [(2015, 'marked', 'complete'), (2015, 'unmarked', 'complete')]
    """
    tell = progress or (lambda stage, done: None)
    findings, given, only = Findings(), Settings.of(settings), tables_asked(tables)
    as_read, assumptions = _read(inputs, given, findings, tell)
    records, scope, counted = _count(as_read, assumptions, findings, tell)
    assumptions = counted.assumptions
    made = estimate_tables(records, scope, counted, findings, tell, only)
    made |= assumptions.convention.finish(made, assumptions, partial(_rerun, records), findings)
    checks.report_groups(made["groups"], findings)
    checks.report_implausible(made, findings)
    made |= {
        "accounting": accounting(counted),
        "assumptions": assumptions.table(counted.groups.filter("selected")),
        "stocks": scope.parts,
        "escapement_to_fill": escapement_to_fill(
            counted.groups, counted.entries, scope.codes, made["groups"]
        ),
        "findings": findings.table(),
    }
    return analysis_of(made, as_read, given, counted, only)


def read_and_count(
    inputs: Records | Input | Iterable[Input],
    settings: Settings,
    findings: Findings,
    tell: Progress,
) -> tuple[Records, Scope, ExpandedRecords]:
    """The stages before the cohort model."""
    return _count(*_read(inputs, settings, findings, tell), findings, tell)


def _read(
    inputs: Records | Input | Iterable[Input],
    settings: Settings,
    findings: Findings,
    tell: Progress,
) -> tuple[Records, Assumptions]:
    assumptions = load_assumptions(settings, findings)
    tell("Reading", 0)
    return records_of(inputs, settings.columns), assumptions


def _count(
    records: Records, assumptions: Assumptions, findings: Findings, tell: Progress
) -> tuple[Records, Scope, ExpandedRecords]:
    findings.rows += records.findings.rows()
    assumptions = assumptions.including(records.auxiliary, findings)
    records, assumptions = assumptions.convention.with_records(records, assumptions, findings)
    _check_usable(records)
    tell("Expanding recoveries", 0)
    scope = find_scope(records, assumptions, findings)
    return records, scope, count(records, scope, assumptions, findings)


def _rerun(records: Records, assumptions: Assumptions) -> dict[str, pl.DataFrame]:
    """The estimates of a second run, whose findings would repeat those of the first."""
    unreported = Findings()
    scope = find_scope(records, assumptions, unreported)
    counted = count(records, scope, assumptions, unreported)
    return estimate_tables(records, scope, counted, unreported, lambda *_: None, only=())


def _check_usable(records: Records) -> None:
    unread = records.findings.filter(pl.col("code").is_in(["file_skipped", "file_is_html"]))
    reasons = "".join(f"\n{action}" for action in unread["action"].head(SAMPLE_SIZE))
    for kind in ("releases", "recoveries"):
        if getattr(records, kind).is_empty():
            raise WiretagError(
                f"The files ({', '.join(records.files['file'].head(6)) or 'none'}) hold no {kind}. "
                "An analysis needs both the RMIS release file and the recovery files of its tag "
                f"codes.{reasons}"
            )
