"""The tables for one batch of stocks: one reconstruction, summarised in every way."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from wiretag.cohort.ages import cohort_table, step_table
from wiretag.cohort.allowances import Allowances
from wiretag.cohort.assumptions import Assumptions
from wiretag.cohort.batches import Batch
from wiretag.cohort.broods import group_table
from wiretag.cohort.catch_years import CatchYears, calendar_year_table
from wiretag.cohort.cells import ALL
from wiretag.cohort.contribution import contribution_table
from wiretag.cohort.distribution import distribution_table
from wiretag.cohort.exploitation import exploitation_table
from wiretag.cohort.groups import STAND_IN
from wiretag.cohort.model import assumption_cvs
from wiretag.cohort.natural import natural_stock_tables
from wiretag.cohort.sensitivity import rates_in_use, sensitivity_table
from wiretag.findings import Findings
from wiretag.selective.comparison import side_by_side
from wiretag.selective.unseen import BothMarks, with_stand_ins
from wiretag.settings.model import NaturalStock, Settings
from wiretag.uncertainty.noise import Draws, Noise, Slopes, WhatIf
from wiretag.uncertainty.summary import Summary

IDENTITY = ("stock", "brood_year", "mark", "status", "lower_bound")
GROUP_COLUMNS = (
    "species",
    "tag_codes",
    "tagged_released",
    "total_released",
    "recoveries",
    "fishery_recoveries",
    "unexpanded_tags",
    "first_age",
    "end_age",
    "basin",
    "terminal_areas",
    "partner_name",
    "likely_partner",
    "jack_recoveries",
    "jacks",
    "jacks_se",
    "jacks_low",
    "jacks_high",
)
BROOD_RATES = r"^((ser|cohort_er|aeq_er|whole_release_landed)(_se|_low|_high)?|ser_bound)$"


def make_noise(settings: Settings, batch: int = 0) -> Noise:
    """The delta method, or a bootstrap whose draws do not depend on which thread runs it."""
    uncertainty, cvs = settings.uncertainty, assumption_cvs(settings)
    if not uncertainty.bootstrap:
        return Slopes(cvs)
    return Draws(uncertainty.bootstrap, np.random.default_rng([uncertainty.seed, batch]), cvs)


@dataclass(frozen=True)
class Estimator:
    """What all batches share. `natural_stocks` holds each entry, its indicator and its returns."""

    assumptions: Assumptions
    fishery_years: pl.DataFrame
    natural_stocks: list[tuple[NaturalStock, str, pl.DataFrame]]
    spawners: pl.DataFrame | None
    findings: Findings

    def __call__(self, batch: Batch) -> dict[str, pl.DataFrame]:
        """Every table that comes from the reconstruction, for the groups that were asked for."""
        settings = self.assumptions.settings
        noise, summary = (
            make_noise(settings, batch.number),
            Summary(settings.uncertainty.confidence),
        )
        cells = batch.recovered.cells
        model = BothMarks.of(batch.recovered, with_stand_ins(batch.groups, cells), self.assumptions)
        solution = model.solve(
            noise, chance_in_filled=settings.selective.standard_errors == "full"
        ).solution
        groups, allowances = (
            solution.groups,
            Allowances.of(solution, self.fishery_years, summary.confidence),
        )
        exploitation = exploitation_table(allowances, settings, summary)
        cases = WhatIf(
            rates_in_use(model.everything.cells), settings.uncertainty.sensitivity_change
        )
        by_group = {
            "groups": _describe_groups(groups, group_table(allowances, summary), exploitation),
            "exploitation": exploitation,
            "cohorts": cohort_table(allowances, summary),
            "sensitivity": sensitivity_table(model.solve(cases).solution, cases),
        }
        if solution.grid.steps > 1:
            by_group["steps"] = step_table(solution, settings.cohort, summary)
        tables = {name: _named(table, groups) for name, table in by_group.items()}
        dated = CatchYears.of(solution)
        tables["calendar_years"] = _of_wanted_series(
            calendar_year_table(allowances, dated, summary), groups
        )
        tables["distribution"] = _of_wanted_series(
            distribution_table(solution, dated, summary), groups
        )
        tables["unmarked"] = side_by_side(exploitation, groups)
        if self.spawners is not None:
            tables["contribution"] = contribution_table(solution, self.spawners, noise, summary)
        natural = [
            natural_stock_tables(solution, entry, stock, returns, noise, summary, self.findings)
            for entry, stock, returns in self.natural_stocks
            if stock in groups["stock"]
        ]
        if natural:
            tables["natural_cohorts"], tables["natural_deaths"] = map(
                pl.concat, zip(*natural, strict=True)
            )
        return tables


def _describe_groups(
    groups: pl.DataFrame, estimates: pl.DataFrame, exploitation: pl.DataFrame
) -> pl.DataFrame:
    totals = exploitation.filter(age=ALL, fishery=ALL).select(BROOD_RATES)
    all_years = pl.col("end_age") >= pl.col("last_age")
    unexpanded = (pl.col("status") == "unexpanded_escapement") & all_years
    described = groups.select(
        *GROUP_COLUMNS, complete=(pl.col("status") == "complete") | unexpanded
    )
    return (
        described.rename({"partner_name": "partner"})
        .hstack(estimates.drop("status"))
        .hstack(totals)
    )


def _of_wanted_series(table: pl.DataFrame, groups: pl.DataFrame) -> pl.DataFrame:
    wanted = groups.filter("selected")["series"].implode()
    shown = table.filter(pl.col("series").is_in(wanted))
    return shown.select("stock", "mark", pl.exclude("stock", "mark", "series"))


def _named(table: pl.DataFrame, groups: pl.DataFrame) -> pl.DataFrame:
    """Put names in place of row numbers, and keep the tagged groups that were asked for."""
    wanted = groups["selected"] & (groups["series_mark"] != STAND_IN)
    table = table.filter(wanted.gather(table["group"]))
    about = groups.select(pl.col("name").alias("group"), *IDENTITY)[table["group"]]
    return about.hstack(table.drop("group"))
