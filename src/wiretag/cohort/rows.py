"""The rows of the exploitation table: groups, ages and fisheries, with their totals."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from wiretag.cohort.allowances import weighted_means
from wiretag.cohort.cells import ALL, IS_CATCH, holds
from wiretag.cohort.completeness import FIRST_AGE_SEEN, LAST_AGE_SEEN
from wiretag.cohort.groups import STAND_IN
from wiretag.cohort.model import Solution
from wiretag.uncertainty.quantity import Floats, Index, Matrix, membership

ALL_AGES = 31  # stands for the total, being above any age


@dataclass(frozen=True)
class Rows:
    """The rows of the table, and the matrix that adds cells into them."""

    keys: pl.DataFrame
    group: Index
    age_row: Index
    sums: Matrix
    missed: Floats

    def count(self, values: pl.Series | Floats) -> Floats:
        """Sums of a plain column of the cells."""
        return np.asarray(self.sums @ np.asarray(values, dtype=np.float64))


def lay_out(solution: Solution, sampled: pl.DataFrame) -> Rows:
    """Rows for every cell with fish, every fishery in `sampled`, and all their totals.

    A group that stands in for untagged fish gets totals only.
    """
    groups, cells = solution.groups, solution.cells
    used = solution.where(IS_CATCH) & (
        (solution.removed.point > 0) | solution.where(pl.col("unexpanded_tags") > 0)
    )
    key = ["group", "age", "fishery"]
    caught = cells.select(key).with_row_index("cell").filter(used)
    ages = (
        groups.filter(pl.col("status") != "no_recoveries")
        .select(
            "group",
            age=pl.int_ranges(FIRST_AGE_SEEN, LAST_AGE_SEEN + 1, dtype=pl.Int32),
        )
        .explode("age")
        .drop_nulls()
    )
    sampled = sampled.filter(pl.lit(pl.Series(solution.sound)).gather("group"))
    entries = pl.concat(
        [caught, sampled, ages, groups.select("group")],
        how="diagonal_relaxed",
    )
    names = entries["fishery"].drop_nulls().unique().sort()
    fishery = (
        entries["fishery"]
        .cast(pl.Enum(names))
        .to_physical()
        .cast(pl.Int64)
        .fill_null(len(names))
        .to_numpy()
    )
    group, age = (entries[name].cast(pl.Int64).fill_null(ALL_AGES).to_numpy() for name in key[:2])
    width = len(names) + 1
    detailed = holds(groups, pl.col("series_mark") != STAND_IN)[group]
    codes = np.concatenate(
        [
            (group * (ALL_AGES + 1) + each_age) * width + each_fishery
            for each_age, each_fishery in (
                (age, fishery),
                (age, len(names)),
                (ALL_AGES, fishery),
                (ALL_AGES, len(names)),
            )
        ]
    )
    keep = np.concatenate([detailed, np.ones(3 * len(group), dtype=bool)])
    distinct, row = np.unique(codes[keep], return_inverse=True)
    cell = np.tile(entries["cell"].cast(pl.Int64).fill_null(-1).to_numpy(), 4)[keep]
    missed, weight = (
        np.tile(entries[n].fill_null(0).to_numpy(), 4)[keep] for n in ("missed", "weight")
    )
    rest, row_fishery = np.divmod(distinct, width)
    row_group, row_age = np.divmod(rest, ALL_AGES + 1)
    all_ages = row_age == ALL_AGES
    first_age, brood = (groups[name].to_numpy()[row_group] for name in ("first_age", "brood_year"))
    keys = pl.DataFrame(
        {
            "group": row_group,
            "age": pl.Series([*map(str, range(ALL_AGES)), ALL]).gather(row_age),
            "catch_year": pl.Series(brood + row_age).scatter(np.flatnonzero(all_ages), None),
            "fishery": names.append(pl.Series([ALL])).gather(row_fishery),
        }
    )
    return Rows(
        keys=keys,
        group=row_group,
        age_row=solution.grid.age_row(row_group, np.where(all_ages, 0, row_age - first_age)),
        sums=membership(row[cell >= 0], cell[cell >= 0], (len(distinct), cells.height)),
        missed=weighted_means(row, missed, weight, len(distinct)),
    )
