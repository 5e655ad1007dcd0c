"""The main job: read, group, count, solve, and make the tables."""

import os
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import polars as pl

from wiretag.analysis.batches import Batch, draws_at_once, mean_of_parts, run_batches, stack_tables
from wiretag.analysis.committee import beside_the_committee, with_committee_files
from wiretag.analysis.double_index import double_index_tables
from wiretag.analysis.result import Analysis
from wiretag.analysis.returns import return_tables
from wiretag.analysis.solving import make_noise, model_of, solve
from wiretag.assumptions import Assumptions, list_assumptions
from wiretag.ctc.hrj import HRJ
from wiretag.errors import WiretagError
from wiretag.estimates.ages import cohort_table, step_table
from wiretag.estimates.averages import BroodRates, average_rates, precision_by_rate
from wiretag.estimates.broods import group_table, jack_table, side_by_side, with_brood_rates
from wiretag.estimates.calendar_years import (
    IS_DOUBLE_INDEX,
    CalendarYears,
    calendar_year_table,
    distribution_table,
    unmarked_year_table,
)
from wiretag.estimates.exploitation import exploitation_table
from wiretag.estimates.hrj import hrj_table
from wiretag.estimates.limits import GroupLimits
from wiretag.estimates.natural import contribution_table, natural_tables
from wiretag.estimates.selective_deaths import selective_death_table
from wiretag.estimates.sensitivity import rates_in_use, sensitivity_table
from wiretag.estimates.treaty import index_sums, index_table, isbm_table
from wiretag.findings import SAMPLE_SIZE, Findings
from wiretag.formats.opening import Input
from wiretag.groups.scope import Scope, find_scope
from wiretag.messages import Progress
from wiretag.recoveries import checks
from wiretag.recoveries.accounting import accounting
from wiretag.recoveries.auxiliary import escapement_to_fill
from wiretag.recoveries.counting import Counted, count
from wiretag.rmis.reading import Records, records_of
from wiretag.selective.forward import BothMarks
from wiretag.settings.model import Settings
from wiretag.tables import as_declared
from wiretag.tables.analysis import GROUP
from wiretag.uncertainty.noise import Noise, Sensitivity
from wiretag.uncertainty.summary import Summary

DRAWS_PER_USUAL_CELL = 32
WITH_SHAKERS = 2  # the cells of a model, for each one with recoveries


def analyze(
    inputs: Records | Input | Iterable[Input],
    settings: Settings | Mapping[str, object] | str | os.PathLike[str] | None = None,
    *,
    progress: Progress | None = None,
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
    findings = Findings()
    records, scope, counted = read_and_count(inputs, Settings.of(settings), findings, tell)
    assumptions = counted.assumptions
    with ThreadPoolExecutor(1) as pool:
        returns = pool.submit(return_tables, records, scope, counted)
        tables = Estimator(assumptions, scope, counted, findings).tables(tell)
    groups = tables["groups"].join(returns.result()["groups"], on="group", maintain_order="left")
    tables |= returns.result() | {"groups": groups}
    hrj = tables.pop(HRJ.name, HRJ.empty())
    if assumptions.committee is not None:
        rerun = partial(_hrj_of, records)
        tables |= beside_the_committee(hrj, tables["groups"], rerun, assumptions, findings)
    checks.report_groups(tables["groups"], findings)
    checks.report_implausible(tables, assumptions, findings)
    tables |= {
        "accounting": accounting(counted),
        "assumptions": list_assumptions(assumptions, counted.groups.filter("selected")),
        "stocks": scope.parts,
        "escapement_to_fill": escapement_to_fill(
            counted.groups, counted.entries, scope.codes, tables["groups"]
        ),
        "findings": findings.table(),
    }
    return Analysis(
        as_declared("analyze", tables),
        assumptions.settings,
        records.files,
        assumptions,
        counted,
        hrj,
    )


def read_and_count(
    inputs: Records | Input | Iterable[Input],
    settings: Settings,
    findings: Findings,
    tell: Progress,
) -> tuple[Records, Scope, Counted]:
    """The stages before the cohort model."""
    assumptions = Assumptions.load(settings, findings)
    tell("Reading", 0)
    records = records_of(inputs, settings.columns)
    findings.rows += records.findings.rows()
    assumptions = assumptions.including(records.auxiliary, findings)
    if records.committee:
        records, assumptions = with_committee_files(records, assumptions, findings)
    _check_usable(records)
    tell("Expanding recoveries", 0)
    scope = find_scope(records, assumptions, findings)
    return records, scope, count(records, scope, assumptions, findings)


def _hrj_of(records: Records, assumptions: Assumptions) -> pl.DataFrame:
    """The `HRJ` of a second run, whose findings would repeat those of the first."""
    unreported = Findings()
    scope = find_scope(records, assumptions, unreported)
    counted = count(records, scope, assumptions, unreported)
    tables = Estimator(counted.assumptions, scope, counted, unreported).tables(lambda *_: None)
    return tables[HRJ.name]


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


@dataclass(frozen=True)
class Estimator:
    """Makes the tables that come from the reconstruction, for the groups that were asked for."""

    assumptions: Assumptions
    scope: Scope
    counted: Counted
    findings: Findings

    def tables(self, tell: Progress) -> dict[str, pl.DataFrame]:
        """The cohorts in batches, and meanwhile the double index groups."""
        settings, counted = self.assumptions.settings, self.counted
        stage = partial(tell, "Reconstructing cohorts")
        draws = max(1, settings.uncertainty.bootstrap / DRAWS_PER_USUAL_CELL)
        memory_per_cell = draws * len(settings.cohort.step_months) ** 0.5
        memory_per_cell *= WITH_SHAKERS if self.assumptions.rules.gives("vulnerable_share") else 1
        memory_per_cell *= 2 if settings.selective.single_index == "all" else 1
        stage(0)
        with ThreadPoolExecutor(1) as pool:
            pairs = pool.submit(
                double_index_tables, self.scope.sides, counted, self.assumptions, self.findings
            )
            batches = run_batches(self, counted.groups, counted.recovered, memory_per_cell, stage)
            tables = stack_tables(batches) | pairs.result()
        if (sums := tables.pop("index_sums", None)) is not None:
            base_years, confidence = settings.ctc.index_base_years, settings.uncertainty.confidence
            tables["fishery_indices"] = index_table(sums, base_years, confidence)
        jacks = jack_table(
            counted.groups, counted.tallies, settings, Summary(settings.uncertainty.confidence)
        )
        return tables | {"groups": tables["groups"].join(jacks, on="group", maintain_order="left")}

    def __call__(self, batch: Batch) -> dict[str, pl.DataFrame]:
        """One batch's tables. A long bootstrap is drawn in parts."""
        settings, model = self.assumptions.settings, model_of(batch, self.assumptions)
        asked, cells = settings.uncertainty, model.everything.cells.height
        parts, draws = draws_at_once(asked.bootstrap, cells, asked.confidence)
        summary = Summary(asked.confidence, in_parts=parts > 1)
        each = (
            self._tables(
                model,
                make_noise(settings, batch.number, draws, part),
                summary,
                Findings() if part else self.findings,
            )
            for part in range(parts)
        )
        return mean_of_parts(each) if parts > 1 else next(each)

    def _tables(
        self, model: BothMarks, noise: Noise, summary: Summary, findings: Findings
    ) -> dict[str, pl.DataFrame]:
        """One model, summarised in every way."""
        settings = self.assumptions.settings
        solution = solve(model, noise)
        groups = solution.groups
        limits = GroupLimits.of(solution, self.counted.fishery_years, summary.confidence)
        exploitation = exploitation_table(limits, settings, summary)
        cases = Sensitivity(
            rates_in_use(model.everything.cells), settings.uncertainty.sensitivity_change
        )
        by_group = {
            "groups": with_brood_rates(group_table(limits, summary), exploitation),
            "exploitation": exploitation,
            "cohorts": cohort_table(limits, summary),
            "sensitivity": sensitivity_table(model.solve(cases).solution, cases),
        }
        if solution.grid.steps > 1:
            by_group["steps"] = step_table(solution, settings.cohort, summary)
        by_series = self._by_year(limits, summary)
        wanted = pl.col("series").is_in(groups.filter("selected")["series"].implode())
        paper = settings.expansion.ser_variance == "paper"
        by_brood = BroodRates.of(solution, paper=paper)
        tables = {
            "averages": average_rates(limits, by_brood, summary, paper=paper),
            "precision": precision_by_rate(by_brood),
            **{name: _named(table, groups) for name, table in by_group.items()},
            **{name: table.filter(wanted) for name, table in by_series.items()},
            "unmarked": side_by_side(exploitation, groups),
            "selective_deaths": selective_death_table(solution, summary),
        }
        if self.assumptions.committee is not None:
            tables[HRJ.name] = hrj_table(solution)
            tables["index_sums"] = index_sums(solution, settings.ctc.index_base_years)
        if settings.total_spawners is not None:
            spawners = self.scope.spawners
            tables["contribution"] = contribution_table(solution, spawners, noise, summary)
        natural = [each for each in self.scope.natural_stocks if each.stock in groups["stock"]]
        return tables | natural_tables(solution, natural, noise, summary, findings)

    def _by_year(self, limits: GroupLimits, summary: Summary) -> dict[str, pl.DataFrame]:
        """Where every stock has a single index cohort, that stands for its unmarked fish."""
        single_index = self.assumptions.settings.selective.single_index == "all"
        years = CalendarYears.of(limits.solution, single_index=single_index)
        rates = calendar_year_table(limits, years, summary)
        tables = {
            "calendar_years": rates,
            "distribution": distribution_table(limits, years, summary),
        }
        if single_index:
            tables = {name: table.filter(~IS_DOUBLE_INDEX) for name, table in tables.items()}
            tables["unmarked_years"] = unmarked_year_table(years, rates, summary)
        if self.assumptions.committee is not None:
            tables["isbm"] = isbm_table(limits, years, summary)
        return tables


def _named(table: pl.DataFrame, groups: pl.DataFrame) -> pl.DataFrame:
    """Put names in place of numbers, and keep the tagged groups that were asked for."""
    wanted = groups["selected"] & ~groups["single_index"]
    table = table.filter(wanted.gather(table["group"]))
    about = groups.with_columns(group="name").select(column.name for column in GROUP)
    return table.with_columns(about[table["group"]])
