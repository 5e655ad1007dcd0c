"""Results for each group at each age, and at each time step."""

from dataclasses import replace

import numpy as np
import polars as pl

from wiretag.cohort.model import Solution, step_starts
from wiretag.estimates.limits import ANYWHERE, AT_SEA, RUN, TERMINAL, GroupLimits
from wiretag.fisheries.maps import ESCAPEMENT, IS_CATCH, KIND
from wiretag.groups.tag_codes import HAS_LIFE_HISTORY
from wiretag.quality.completeness import FIRST_AGE_SEEN, LAST_AGE_SEEN
from wiretag.recoveries.cells import holds
from wiretag.settings.model import Cohort
from wiretag.tables.analysis import PROJECTED
from wiretag.uncertainty.intervals import LimitTerms
from wiretag.uncertainty.quantity import Floats, Index, reciprocal
from wiretag.uncertainty.summary import Summary, WithTerms


def _ages_shown(solution: Solution) -> tuple[Index, pl.DataFrame]:
    """Rows by age, in order of group: every age observed or projected, to the last with fish."""
    grid, groups = solution.grid, solution.groups
    group, age = np.divmod(np.arange(grid.by_age), grid.ages)
    rows = grid.age_row(group, age)
    keys = groups.select(
        "group", "status", "first_age", "end_age", "last_age", first_seen=FIRST_AGE_SEEN
    )[group].with_columns(
        age=pl.col("first_age") + age,
        alive=grid.at_step(solution.cohorts.abundance, 0).point[rows] > 0,
    )
    usual = pl.col("age") <= LAST_AGE_SEEN
    shown = holds(keys, (pl.col("alive") | usual) & (pl.col("status") != "no_recoveries"))
    shown = shown & holds(keys, pl.col("age") >= pl.col("first_seen"))
    projected = (pl.col("status") == PROJECTED) & (pl.col("age") > pl.col("end_age"))
    at_edge = (pl.col("status") == "unfinished") & (pl.col("age") == pl.col("end_age"))
    return rows[shown], keys.filter(shown).select(
        "group", "age", projected=projected, at_edge=at_edge
    )


def cohort_table(limits: GroupLimits, summary: Summary) -> pl.DataFrame:
    """One row per group and age (data matrix Eq 1 to 6)."""
    solution = limits.solution
    rows, keys = _ages_shown(solution)
    group = keys["group"].to_numpy()
    sound, modelled = solution.sound[group], holds(solution.groups, HAS_LIFE_HISTORY)[group]
    position = np.full(solution.grid.by_age, -1)
    position[rows] = np.arange(len(rows))

    def fish(kinds: tuple[str, ...]) -> WithTerms:
        removed = solution.by_age(solution.removed, KIND.is_in(kinds))[rows]
        return removed, limits.in_sum(kinds, position[solution.age_row], group)

    preterminal, terminal, run, past_fisheries = map(fish, (AT_SEA, TERMINAL, RUN, ESCAPEMENT))
    run = solution.cohorts.terminal_run[rows], run[1]  # which strays may be no part of
    abundance, natural_deaths, available = _at_sea(limits, rows, group)
    return keys.drop("at_edge").with_columns(
        *summary.amount("abundance", abundance[0], sound, abundance[1]),
        *summary.amount("natural_deaths", natural_deaths[0], sound, natural_deaths[1]),
        *summary.count("available", available[0], sound),
        *summary.amount("preterminal_deaths", preterminal[0], modelled, preterminal[1]),
        *summary.amount("terminal_run", run[0], sound, run[1]),
        *summary.amount("terminal_deaths", terminal[0], modelled, terminal[1]),
        *_escapement(solution, rows, keys, past_fisheries, summary),
        *_maturation(limits, rows, keys, run, summary),
        *summary.split("preterminal_er", preterminal, available, sound),
        *summary.split("terminal_harvest_rate", terminal, (run[0], past_fisheries[1]), sound),
    )


def _at_sea(limits: GroupLimits, rows: Index, group: Index) -> list[WithTerms]:
    """Abundance, natural deaths, and the fish left when fishing begins."""
    solution = limits.solution
    cohorts, grid = solution.cohorts, solution.grid
    process = {name: variance[rows] for name, variance in limits.natural_variance.items()}
    survival = cohorts.survival.yearly.point[rows]
    zero_bound = limits.zero_bound(ANYWHERE)[group] / survival
    in_hand = solution.cells["in_hand"].to_numpy() * ~solution.where(pl.col("after_end"))
    found = np.bincount(solution.age_row, in_hand, grid.by_age)
    found_from_now = found.reshape(grid.ages, -1)[::-1].cumsum(axis=0)[::-1].ravel()[rows]
    in_abundance = LimitTerms(process["abundance"], zero_bound, in_hand=found_from_now)
    # The deaths are abundance less survivors, and the two have the survivors' error in common.
    in_deaths = LimitTerms(
        process["abundance"] - process["survivors"] * (2 / survival - 1),
        zero_bound * (1 - survival),
        one_fish=limits.fish_per_tag[group],
    )
    return [
        (grid.at_step(cohorts.abundance, 0)[rows], in_abundance),
        (grid.over_steps(cohorts.natural_deaths())[rows], in_deaths),
        (grid.at_step(cohorts.available, 0)[rows], LimitTerms(process["available"], zero_bound)),
    ]


def _escapement(
    solution: Solution, rows: Index, keys: pl.DataFrame, past_fisheries: WithTerms, summary: Summary
) -> list[pl.Series]:
    """What became of the fish that got past the fisheries."""
    has_escapement = (pl.col("escapement_tags") + pl.col("given_escapement") > 0) | pl.col(
        "single_index"
    )
    counted = holds(solution.groups, has_escapement)[keys["group"].to_numpy()]
    unplaced = np.bincount(solution.age_row, solution.cells["unplaced"], solution.grid.by_age)
    observed = counted & ~keys["projected"].to_numpy() & (unplaced[rows] == 0)
    fish, terms = past_fisheries
    prespawn = solution.by_age(solution.prespawn_deaths, ~IS_CATCH)[rows]
    spawned = terms.times(1 - prespawn.point * reciprocal(fish.point))
    hatchery, strays = (solution.by_age(solution.kept, KIND.eq(kind))[rows] for kind in ESCAPEMENT)
    return [
        *summary.amount("prespawn_deaths", prespawn, counted),
        *summary.amount(
            "escapement", fish - prespawn, counted, replace(spawned, in_hand=terms.in_hand)
        ),
        *summary.count("hatchery_return", hatchery, observed),
        *summary.count("spawning_ground", strays, observed),
    ]


def _maturation(
    limits: GroupLimits,
    rows: Index,
    keys: pl.DataFrame,
    run: WithTerms,
    summary: Summary,
) -> list[pl.Series]:
    """The maturation rate, and the adult equivalent that follows from it."""
    solution, group = limits.solution, keys["group"].to_numpy()
    cohorts, grid = solution.cohorts, solution.grid
    # Had the brood been followed further, some of its oldest fish would have stayed at sea.
    known = solution.sound[group] & ~keys["at_edge"].to_numpy()
    survivors = grid.at_step(cohorts.survivors, -1)[rows]
    alive = grid.at_step(cohorts.abundance, 0).point[rows] > 0
    equivalents = grid.at_step(solution.equivalents, 0)

    def a_year_on(values: Floats) -> Floats:
        return np.concatenate([values[grid.groups :], np.ones(grid.groups)])[rows]

    survival = a_year_on(cohorts.survival.yearly.point)
    age, last_age, end_age = (
        keys["age"].to_numpy(),
        *(solution.groups[name].to_numpy()[group] for name in ("last_age", "end_age")),
    )
    in_those_staying = LimitTerms(
        limits.natural_variance["survivors"][rows],
        limits.zero_bound(ANYWHERE)[group] / survival * (age < last_age),
        one_fish=limits.fish_per_tag[group] * (age >= end_age),
    )
    terms = LimitTerms.of_share(run[0].point, survivors.point, run[1], in_those_staying)
    each = np.arange(len(rows))
    maturation = summary.share("maturation_rate", run[0], survivors, each, known, terms)
    if not solution.unseen_maturation:
        fished_out = pl.Series(known & alive & (survivors.point <= 0))
        maturation = [series.scatter(fished_out.arg_true(), 0.0) for series in maturation]
    lost_by_staying = 1 - survival * a_year_on(equivalents.point)
    shown = solution.finished[group] & alive
    return [
        *maturation,
        *summary.rate("aeq", equivalents[rows], shown, terms.times(lost_by_staying)),
    ]


def step_table(solution: Solution, settings: Cohort, summary: Summary) -> pl.DataFrame:
    """One row per group, age and time step."""
    cohorts, grid = solution.cohorts, solution.grid
    age_rows, keys = _ages_shown(solution)
    position, step = np.divmod(np.arange(len(age_rows) * grid.steps), grid.steps)
    rows = grid.step_row(age_rows[position], step)
    group = keys["group"].to_numpy()[position]
    months = step_starts(solution.groups, settings) + solution.groups["birth_month"].to_numpy()
    keys = keys.drop("at_edge")[position].with_columns(
        step=step + 1, month=(months[step, group] - 1) % 12 + 1
    )
    sound = solution.sound[group]
    deaths, available = cohorts.preterminal_deaths[rows], cohorts.available[rows]
    maturing = cohorts.terminal_run[age_rows[position]] * (step == grid.steps - 1)
    return keys.with_columns(
        *summary.amount("abundance", cohorts.abundance[rows], sound),
        *summary.count("natural_deaths", cohorts.natural_deaths()[rows], sound),
        *summary.count("preterminal_deaths", deaths),
        *summary.count("terminal_run", maturing, sound),
        *summary.share("preterminal_er", deaths, available, np.arange(len(rows)), sound),
    )
