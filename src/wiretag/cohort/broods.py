"""Results for each group as a whole, at each age, and at each time step."""

import numpy as np
import polars as pl

from wiretag.cohort.completeness import FIRST_AGE_SEEN
from wiretag.cohort.incidental import IS_CATCH, holds
from wiretag.cohort.model import Solution
from wiretag.cohort.projection import PROJECTED
from wiretag.settings.model import Cohort
from wiretag.uncertainty.quantity import Index, Mask, Quantity
from wiretag.uncertainty.summary import Summary, column

KIND = pl.col("kind")


def group_table(solution: Solution, summary: Summary) -> pl.DataFrame:
    """One row per group. Its rates of exploitation are the totals of the exploitation table."""
    groups, landed = solution.groups, solution.catch.landed
    each = np.arange(groups.height)
    seen = holds(groups, pl.col("recoveries") > 0)
    escaped = holds(groups, pl.col("escapement_tags") > 0)
    released = Quantity.of(groups["released"].fill_null(0).to_numpy())
    recruits, adults = solution.cohorts.recruits(), solution.removed_adults
    strays = solution.by_group(landed, KIND == "spawning_ground")
    from_hatchery = escaped & holds(groups, ~pl.col("wild"))
    total = summary.amount("estimated_total", solution.by_group(landed), seen)
    in_hand = solution.by_group(Quantity.of(solution.cells["floor"].to_numpy())).point
    total[2] = column("estimated_total_low", np.maximum(total[2].to_numpy(), in_hand), seen)
    from_the_start = solution.sound & holds(groups, pl.col("status") != "late_start")
    return groups.select(
        "group",
        "status",
        *total,
        (100 * total[1] / total[0]).alias("estimated_total_pse"),
        *summary.count("landed", solution.by_group(landed, IS_CATCH), seen),
        *summary.count("escapement", solution.by_group(landed, ~IS_CATCH), escaped),
        *summary.count("imputed", solution.by_group(solution.catch.imputed), seen),
        *summary.count("hatchery_return", solution.by_group(landed, KIND == "hatchery"), escaped),
        *summary.count("strays", strays, from_hatchery),
        *summary.share(
            "stray_rate",
            strays,
            solution.by_group(landed, ~IS_CATCH),
            each,
            from_hatchery & solution.sound,
        ),
        *summary.amount("recruits", recruits, from_the_start),
        # Data matrix Eq 9.
        *summary.share("survival", recruits, released, each, from_the_start),
        # The share of the run that an unfished cohort would have brought back, lost at sea.
        *summary.share(
            "spawner_reduction_rate",
            solution.by_group(adults, KIND == "preterminal"),
            solution.by_group(adults),
            each,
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


def cohort_table(solution: Solution, summary: Summary) -> pl.DataFrame:
    """One row per group and age (data matrix Eq 1 to 6)."""
    cohorts, grid = solution.cohorts, solution.grid
    rows, keys = _ages_shown(solution)
    group, each = keys["group"].to_numpy(), np.arange(len(rows))
    sound = solution.sound[group]
    # Had the brood been followed further, some of its oldest fish would have stayed at sea.
    maturing: Mask = sound & ~keys["at_edge"].to_numpy()
    counted = solution.groups["escapement_tags"].to_numpy()[group] > 0
    counted |= holds(solution.groups, pl.col("series_mark") == "forward")[group]
    run, preterminal = cohorts.terminal_run[rows], grid.over_steps(cohorts.preterminal_deaths)[rows]
    terminal = solution.by_age(solution.removed, KIND == "terminal")[rows]
    prespawn = solution.by_age(solution.prespawn_deaths, ~IS_CATCH)[rows]
    abundance, available = (
        grid.at_step(q, 0)[rows] for q in (cohorts.abundance, cohorts.available)
    )
    survivors = grid.at_step(cohorts.survivors, -1)[rows]
    maturation = summary.share("maturation_rate", run, survivors, each, maturing)
    if not solution.unseen_maturation:
        fished_out = pl.Series(maturing & (abundance.point > 0) & (survivors.point <= 0))
        maturation = [series.scatter(fished_out.arg_true(), 0.0) for series in maturation]
    equivalents = grid.at_step(solution.equivalents, 0)[rows]
    observed = counted & ~keys["projected"].to_numpy()
    return keys.drop("at_edge").with_columns(
        *summary.amount("abundance", abundance, sound),
        *summary.count("natural_deaths", grid.over_steps(cohorts.natural_deaths())[rows], sound),
        *summary.count("available", available, sound),
        *summary.count("preterminal_deaths", preterminal),
        *summary.count("terminal_run", run, sound),
        *summary.count("terminal_deaths", terminal),
        *summary.count("prespawn_deaths", prespawn, counted),
        *summary.count(
            "escapement", solution.by_age(solution.removed, ~IS_CATCH)[rows] - prespawn, counted
        ),
        *summary.count(
            "hatchery_return", solution.by_age(solution.kept, KIND == "hatchery")[rows], observed
        ),
        *summary.count(
            "spawning_ground",
            solution.by_age(solution.kept, KIND == "spawning_ground")[rows],
            observed,
        ),
        *maturation,
        *summary.rate("aeq", equivalents, solution.finished[group] & (abundance.point > 0)),
        *summary.share("preterminal_er", preterminal, available, each, sound),
        *summary.share("terminal_harvest_rate", terminal, run, each, sound),
    )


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
