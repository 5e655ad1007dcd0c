"""A solution in the terms of the committee's HRJ files."""

import numpy as np
import polars as pl

from wiretag.cohort.model import Solution
from wiretag.conventions.ctc.fisheries import CANADIAN_STRAYS, ESCAPED, fisheries, fishery_number
from wiretag.conventions.ctc.hrj import BLOCKS, HRJ
from wiretag.fisheries.maps import IS_CATCH
from wiretag.quality.completeness import LAST_AGE_SEEN
from wiretag.sums import sum_of

KEY = ["stock", "brood_year", "age"]


def hrj_table(solution: Solution) -> pl.DataFrame:
    """The `HRJ` of the marked broods that have rates. Unmapped catch has no number."""
    groups, grid, cohorts = solution.groups, solution.grid, solution.cohorts
    age, group = np.divmod(np.arange(grid.by_age), grid.groups)
    ages = (
        groups.select("stock", "brood_year", "first_age", "selected", "mark", last=LAST_AGE_SEEN)[
            group
        ]
        .with_columns(
            age=(pl.col("first_age") + age).cast(pl.Int32),
            ocean_age=age + 1,
            age_row=np.arange(grid.by_age),
            at_sea=grid.at_step(cohorts.available, 0).point,
            run=cohorts.terminal_run.point,
        )
        .filter(
            "selected", solution.finished[group], pl.col("age") <= pl.col("last"), mark="marked"
        )
    )
    kept = (solution.kept + solution.prespawn_deaths).fixed()
    number = fishery_number()
    fish = (
        solution.cells.select(number=number.fill_null(pl.when(~IS_CATCH).then(ESCAPED)))
        .with_columns(
            age_row=solution.age_row,
            aeq_landed=solution.as_adults(kept).point,
            aeq_total=solution.removed_adults.point,
            landed=kept.point,
            total=solution.removed.point,
        )
        .filter(pl.col("total") > 0)
        .join(ages.select(*KEY, "age_row"), on="age_row")
    )
    terminal = pl.col("ocean_age") >= pl.col("terminal_from")
    met = (
        ages.group_by(*KEY, "ocean_age")
        .agg(sum_of(pl.col("at_sea", "run")))
        .join(fisheries().filter(pl.col("number") < CANADIAN_STRAYS), how="cross")
        .select(*KEY, "number", cohort=pl.when(terminal).then("run").otherwise("at_sea"))
    )
    both = pl.concat([fish, met], how="diagonal")
    return HRJ.complete(both.group_by(*KEY, "number").agg(sum_of(pl.col(BLOCKS))))
