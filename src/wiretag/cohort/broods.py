"""Results for each group as a whole."""

import numpy as np
import polars as pl

from wiretag.cohort.allowances import AT_SEA, RUN, STRAYS, Allowances
from wiretag.cohort.cells import IS_CATCH, KIND, holds
from wiretag.cohort.fisheries import ESCAPEMENT
from wiretag.uncertainty.intervals import Allowance
from wiretag.uncertainty.quantity import Quantity, reciprocal
from wiretag.uncertainty.summary import Summary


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
        *summary.split(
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
        *summary.split(
            "spawner_reduction_rate",
            (solution.by_group(adults, KIND == "preterminal"), allowances.fish(AT_SEA, each)),
            (solution.by_group(adults), Allowance(above=allowances.room(RUN, found=True))),
            solution.finished,
        ),
    )
