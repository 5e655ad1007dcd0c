"""Results for each group at each age, and at each time step."""

from dataclasses import replace

import numpy as np
import polars as pl

from wiretag.cohort.model import step_starts
from wiretag.groups.tag_codes import HAS_LIFE_HISTORY
from wiretag.measures import definitions as measure
from wiretag.measures.amounts import Amount
from wiretag.measures.basis import ANYWHERE, HATCHERIES, SPAWNING_GROUNDS, Basis, Declared
from wiretag.measures.rows import Rows
from wiretag.quality.completeness import FIRST_AGE_SEEN, LAST_AGE_SEEN
from wiretag.tables.statuses import Status, status_is
from wiretag.uncertainty.quantity import Floats

BY_AGE = ("group", "age")


def _described(basis: Basis, rows: Rows) -> pl.DataFrame:
    """The rows' keys. Those `shown` are every age observed or projected, to the last with fish."""
    solution, age = basis.solution, pl.col("age")
    first_step = basis.step_row(replace(rows, keys=rows.keys.select(BY_AGE)))
    alive = pl.Series(solution.cohorts.abundance.point[first_step] > 0)
    about = solution.groups.select("status", "first_year", "brood_year", "^.+_age$")
    return rows.keys.hstack(about[basis.group(rows)]).select(
        *rows.keys.columns,
        alive=alive,
        projected=status_is(Status.PROJECTED) & (age > pl.col("end_age")),
        at_edge=status_is(Status.UNFINISHED) & (age == pl.col("end_age")),
        shown=(alive | (age <= LAST_AGE_SEEN))
        & (age >= FIRST_AGE_SEEN)
        & ~status_is(Status.NO_RECOVERIES),
    )


def cohort_table(basis: Basis) -> pl.DataFrame:
    """One row per group and age (data matrix Eq 1 to 6)."""
    solution, rows = basis.solution, basis.by(*BY_AGE)
    keys, sound = _described(basis, rows), solution.sound[basis.group(rows)]
    modelled = basis.groups_where(HAS_LIFE_HISTORY, rows)
    has_escapement = pl.col("escapement_tags") + pl.col("given_escapement") > 0
    counted = basis.groups_where(has_escapement | pl.col("single_index"), rows)
    observed = counted & ~keys["projected"].to_numpy()
    observed &= rows.count(solution.cells["unplaced"]) == 0
    run = measure.terminal_run(strays_mature=basis.settings.cohort.strays_mature)
    with_limits: Declared = {
        "abundance": (measure.ABUNDANCE, sound),
        "preterminal_deaths": (measure.PRETERMINAL_DEATHS, modelled),
        "terminal_run": (run, sound),
        "terminal_deaths": (measure.TERMINAL_DEATHS, modelled),
        "prespawn_deaths": (measure.PRESPAWN_DEATHS, counted),
        "escapement": (measure.SPAWNERS, counted),
        "preterminal_er": (measure.PRETERMINAL_ER, sound),
        "terminal_harvest_rate": (measure.Share(measure.TERMINAL_DEATHS, run, BY_AGE), sound),
    }
    with_errors: Declared = {
        "available": (measure.AVAILABLE, sound),
        "hatchery_return": (replace(measure.KEPT, kinds=HATCHERIES), observed),
        "spawning_ground": (replace(measure.KEPT, kinds=SPAWNING_GROUNDS), observed),
    }
    columns = [
        *basis.columns(rows, with_limits),
        *basis.columns(rows, with_errors, limits=False),
        *basis.summary.interval("natural_deaths", _natural_deaths(basis, rows), sound),
        *_maturation(basis, rows, keys, basis.estimate(run, rows)),
    ]
    return keys.hstack(columns).filter("shown")


def _natural_deaths(basis: Basis, rows: Rows) -> Amount:
    """They are abundance less survivors, and the two have the survivors' error in common."""
    cohorts, at = basis.solution.cohorts, basis.age_row(rows)
    survival, abundance = cohorts.survival.yearly.point[at], basis.estimate(measure.ABUNDANCE, rows)
    in_survivors = basis.natural_variance["survivors"][basis.step_row(rows, -1)]
    return Amount(
        cohorts.grid.over_steps(cohorts.natural_deaths())[at],
        process_variance=abundance.process_variance - in_survivors * (2 / survival - 1),
        above=abundance.above * (1 - survival),
        one_fish=basis.fish_per_tag[basis.group(rows)],
    )


def _maturation(basis: Basis, rows: Rows, keys: pl.DataFrame, run: Amount) -> list[pl.Series]:
    """The maturation rate, and the adult equivalent that follows from it."""
    solution, group, at = basis.solution, basis.group(rows), basis.age_row(rows)
    cohorts, grid, last_step = solution.cohorts, solution.grid, basis.step_row(rows, -1)
    age, alive, at_edge = (keys[name].to_numpy() for name in ("age", "alive", "at_edge"))
    equivalents, survivors = grid.at_step(solution.equivalents, 0), cohorts.survivors[last_step]

    def a_year_on(values: Floats) -> Floats:
        return np.asarray(np.concatenate([values[grid.groups :], np.ones(grid.groups)])[at])

    survival = a_year_on(cohorts.survival.yearly.point)
    unseen = basis.usual_bound(ANYWHERE, group)
    staying = Amount(
        survivors,
        process_variance=basis.natural_variance["survivors"][last_step],
        above=unseen / survival * (age < basis.of_groups("last_age")[group]),
        one_fish=basis.fish_per_tag[group] * (age >= basis.of_groups("end_age")[group]),
    )
    rate = run.over(Amount(survivors), np.arange(len(rows)), staying)
    # Had the brood been followed further, some of its oldest fish would have stayed at sea.
    known = solution.sound[group] & ~at_edge
    maturation = basis.summary.interval("maturation_rate", rate, known)
    if not solution.unseen_maturation:
        fished_out = np.flatnonzero(known & alive & (survivors.point <= 0))
        maturation = [series.scatter(fished_out, 0.0) for series in maturation]
    aeq = rate.moving(equivalents[at], 1 - survival * a_year_on(equivalents.point))
    return [*maturation, *basis.summary.interval("aeq", aeq, solution.finished[group] & alive)]


def step_table(basis: Basis) -> pl.DataFrame:
    """One row per group, age and time step."""
    solution, key = basis.solution, (*BY_AGE, "step")
    rows = basis.entries.by(*key, among=~basis.is_sampled_fishery)
    cohorts, group, at = solution.cohorts, basis.group(rows), basis.step_row(rows)
    step, sound = rows.keys["step"].to_numpy(), solution.sound[group]
    months = step_starts(solution.groups, basis.settings.cohort) + basis.of_groups("birth_month")
    maturing = cohorts.terminal_run[basis.age_row(rows)] * (step == solution.grid.steps - 1)
    with_limits: Declared = {
        "abundance": (measure.ABUNDANCE, sound),
        "preterminal_er": (replace(measure.PRETERMINAL_ER, per=key), sound),
    }
    return (
        _described(basis, rows)
        .with_columns(
            *basis.columns(rows, with_limits),
            *basis.summary.count("natural_deaths", cohorts.natural_deaths()[at], sound),
            *basis.columns(
                rows, {"preterminal_deaths": (measure.PRETERMINAL_DEATHS, None)}, limits=False
            ),
            *basis.summary.count("terminal_run", maturing, sound),
            step=step + 1,
            month=(months[step, group] - 1) % 12 + 1,
        )
        .filter("shown")
    )
