"""Results for each group as a whole, at each age, and at each time step."""

from dataclasses import replace

import numpy as np
import polars as pl

from wiretag.cohort.allowances import ANYWHERE, AT_SEA, RUN, STRAYS, TERMINAL, Allowances
from wiretag.cohort.cells import IS_CATCH, holds
from wiretag.cohort.completeness import FIRST_AGE_SEEN
from wiretag.cohort.fisheries import ESCAPEMENT
from wiretag.cohort.groups import STAND_IN
from wiretag.cohort.model import Solution
from wiretag.cohort.projection import PROJECTED
from wiretag.settings.model import Cohort
from wiretag.uncertainty.intervals import Allowance
from wiretag.uncertainty.quantity import Floats, Index, Mask, Quantity, reciprocal
from wiretag.uncertainty.summary import Summary

KIND = pl.col("kind")


def _split(
    summary: Summary,
    name: str,
    part: tuple[Quantity, Allowance],
    whole: tuple[Quantity, Allowance],
    known: Mask,
) -> list[pl.Series]:
    """The share of some fish that met one fate. The whole's allowance is for those that did not."""
    allowance = Allowance.of_share(part[0].point, whole[0].point, part[1], whole[1])
    return summary.share(name, part[0], whole[0], np.arange(len(known)), known, allowance)


def group_table(allowances: Allowances, summary: Summary) -> pl.DataFrame:
    """One row per group. Its rates of exploitation are the totals of the exploitation table."""
    solution = allowances.solution
    groups, landed = solution.groups, solution.catch.landed
    each = np.arange(groups.height)
    seen = holds(groups, pl.col("recoveries") > 0)
    escaped = holds(groups, pl.col("escapement_tags") > 0)
    released = groups["released"].fill_null(0).to_numpy()
    recruits, adults = solution.cohorts.recruits(), solution.removed_adults
    strays, escapement = (
        solution.by_group(landed, KIND.is_in(kinds)) for kinds in (STRAYS, ESCAPEMENT)
    )
    from_hatchery = escaped & holds(groups, ~pl.col("wild"))
    in_hand = solution.by_group(Quantity.of(solution.cells["floor"].to_numpy())).point
    in_total = Allowance(above=allowances.room_in_brood, in_hand=in_hand)
    total = summary.amount("estimated_total", solution.by_group(landed), seen, in_total)
    from_the_start = solution.sound & holds(groups, pl.col("status") != "late_start")
    in_recruits = Allowance(allowances.natural_chance["abundance"][each], allowances.room_in_brood)
    return groups.select(
        "group",
        "status",
        *total,
        (100 * total[1] / total[0]).alias("estimated_total_pse"),
        *summary.count("landed", solution.by_group(landed, IS_CATCH), seen),
        *summary.count("escapement", escapement, escaped),
        *summary.count("imputed", solution.by_group(solution.catch.imputed), seen),
        *summary.count("hatchery_return", solution.by_group(landed, KIND == "hatchery"), escaped),
        *summary.count("strays", strays, from_hatchery),
        *_split(
            summary,
            "stray_rate",
            (strays, allowances.fish(STRAYS, each)),
            (escapement, allowances.fish(("hatchery",), each)),
            from_hatchery & solution.sound,
        ),
        *summary.amount("recruits", recruits, from_the_start, in_recruits),
        # Data matrix Eq 9.
        *summary.share(
            "survival",
            recruits,
            Quantity.of(released),
            each,
            from_the_start,
            in_recruits.times(reciprocal(released)),
        ),
        # The share of the run that an unfished cohort would have brought back, lost at sea.
        *_split(
            summary,
            "spawner_reduction_rate",
            (solution.by_group(adults, KIND == "preterminal"), allowances.fish(AT_SEA, each)),
            (solution.by_group(adults), Allowance(above=allowances.room(RUN, found=True))),
            solution.finished,
        ),
    )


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
    usual = pl.col("age") <= pl.min_horizontal("last_age", "end_age")
    shown = holds(keys, (pl.col("alive") | usual) & (pl.col("status") != "no_recoveries"))
    shown = shown & holds(keys, pl.col("age") >= pl.col("first_seen"))
    projected = (pl.col("status") == PROJECTED) & (pl.col("age") > pl.col("end_age"))
    at_edge = (pl.col("status") == "unfinished") & (pl.col("age") == pl.col("end_age"))
    return rows[shown], keys.filter(shown).select(
        "group", "age", projected=projected, at_edge=at_edge
    )


def cohort_table(allowances: Allowances, summary: Summary) -> pl.DataFrame:
    """One row per group and age (data matrix Eq 1 to 6)."""
    solution = allowances.solution
    cohorts, grid = solution.cohorts, solution.grid
    rows, keys = _ages_shown(solution)
    group = keys["group"].to_numpy()
    sound = solution.sound[group]
    counted = solution.groups["escapement_tags"].to_numpy()[group] > 0
    counted |= holds(solution.groups, pl.col("series_mark") == STAND_IN)[group]
    observed = counted & ~keys["projected"].to_numpy()
    position = np.full(grid.by_age, -1)
    position[rows] = np.arange(len(rows))

    def fish(kinds: tuple[str, ...]) -> tuple[Quantity, Allowance]:
        removed = solution.by_age(solution.removed, KIND.is_in(kinds))[rows]
        return removed, allowances.in_sum(kinds, position[solution.age_row], group)

    def amount(
        name: str, fish: tuple[Quantity, Allowance], known: Mask | None = None
    ) -> list[pl.Series]:
        return summary.amount(name, fish[0], known, fish[1])

    preterminal, terminal, run, past_fisheries = map(fish, (AT_SEA, TERMINAL, RUN, ESCAPEMENT))
    prespawn = solution.by_age(solution.prespawn_deaths, ~IS_CATCH)[rows]
    escapement = past_fisheries[0] - prespawn
    spawned = 1 - prespawn.point * reciprocal(past_fisheries[0].point)
    abundance, available = (
        grid.at_step(q, 0)[rows] for q in (cohorts.abundance, cohorts.available)
    )
    natural = {name: variance[rows] for name, variance in allowances.natural_chance.items()}
    survival = cohorts.survival.yearly.point[rows]
    room = allowances.room(ANYWHERE)[group] / survival
    found = np.bincount(solution.age_row, solution.cells["floor"].to_numpy(), grid.by_age)
    in_hand = found.reshape(grid.ages, -1)[::-1].cumsum(axis=0)[::-1].ravel()[rows]
    in_natural_deaths = Allowance(
        natural["abundance"] - natural["survivors"] * (2 / survival - 1),
        room * (1 - survival),
        one_fish=allowances.fish_per_tag[group],
    )
    return keys.drop("at_edge").with_columns(
        *summary.amount(
            "abundance", abundance, sound, Allowance(natural["abundance"], room, in_hand=in_hand)
        ),
        *summary.amount(
            "natural_deaths",
            grid.over_steps(cohorts.natural_deaths())[rows],
            sound,
            in_natural_deaths,
        ),
        *summary.count("available", available, sound),
        *amount("preterminal_deaths", preterminal),
        *amount("terminal_run", run, sound),
        *amount("terminal_deaths", terminal),
        *summary.amount("prespawn_deaths", prespawn, counted),
        *summary.amount(
            "escapement",
            escapement,
            counted,
            replace(past_fisheries[1].times(spawned), in_hand=past_fisheries[1].in_hand),
        ),
        *summary.count(
            "hatchery_return", solution.by_age(solution.kept, KIND == "hatchery")[rows], observed
        ),
        *summary.count(
            "spawning_ground",
            solution.by_age(solution.kept, KIND == "spawning_ground")[rows],
            observed,
        ),
        *_maturation(allowances, rows, keys, run, summary),
        *_split(
            summary,
            "preterminal_er",
            preterminal,
            (available, Allowance(natural["available"], room)),
            sound,
        ),
        *_split(summary, "terminal_harvest_rate", terminal, (run[0], past_fisheries[1]), sound),
    )


def _maturation(
    allowances: Allowances,
    rows: Index,
    keys: pl.DataFrame,
    run: tuple[Quantity, Allowance],
    summary: Summary,
) -> list[pl.Series]:
    """The maturation rate, and the adult equivalent that follows from it."""
    solution, group = allowances.solution, keys["group"].to_numpy()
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
    in_those_staying = Allowance(
        allowances.natural_chance["survivors"][rows],
        allowances.room(ANYWHERE)[group] / survival * (age < last_age),
        one_fish=allowances.fish_per_tag[group] * (age >= end_age),
    )
    allowance = Allowance.of_share(run[0].point, survivors.point, run[1], in_those_staying)
    each = np.arange(len(rows))
    maturation = summary.share("maturation_rate", run[0], survivors, each, known, allowance)
    if not solution.unseen_maturation:
        fished_out = pl.Series(known & alive & (survivors.point <= 0))
        maturation = [series.scatter(fished_out.arg_true(), 0.0) for series in maturation]
    lost_by_staying = 1 - survival * a_year_on(equivalents.point)
    shown = solution.finished[group] & alive
    return [
        *maturation,
        *summary.rate("aeq", equivalents[rows], shown, allowance.times(lost_by_staying)),
    ]


def step_table(solution: Solution, settings: Cohort, summary: Summary) -> pl.DataFrame:
    """One row per group, age and time step."""
    cohorts, grid = solution.cohorts, solution.grid
    age_rows, keys = _ages_shown(solution)
    position, step = np.divmod(np.arange(len(age_rows) * grid.steps), grid.steps)
    rows = grid.step_row(age_rows[position], step)
    keys = keys.drop("at_edge")[position].with_columns(
        step=step + 1, month=np.array(settings.step_months)[step]
    )
    sound = solution.sound[keys["group"].to_numpy()]
    deaths, available = cohorts.preterminal_deaths[rows], cohorts.available[rows]
    maturing = cohorts.terminal_run[age_rows[position]] * (step == grid.steps - 1)
    return keys.with_columns(
        *summary.amount("abundance", cohorts.abundance[rows], sound),
        *summary.count("natural_deaths", cohorts.natural_deaths()[rows], sound),
        *summary.count("preterminal_deaths", deaths),
        *summary.count("terminal_run", maturing, sound),
        *summary.share("preterminal_er", deaths, available, np.arange(len(rows)), sound),
    )
