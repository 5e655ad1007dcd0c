"""How far each assumed rate moves each group's results."""

import polars as pl

from wiretag.cohort.incidental import has_shakers
from wiretag.cohort.model import ASSUMED_RATES
from wiretag.fisheries.maps import IS_CATCH
from wiretag.schema import column
from wiretag.selective.forward import BothMarks
from wiretag.settings.model import Settings
from wiretag.uncertainty.noise import Sensitivity

ROUNDING = 1e-12


def rates_in_use(cells: pl.DataFrame) -> list[str]:
    """The assumptions that could move a result. Each costs two more reconstructions."""
    return [
        name
        for name in ASSUMED_RATES
        if (name == "natural_mortality" or (cells[name] > 0).any())
        and (name != "sublegal_release_mortality" or has_shakers(cells))
    ]


def sensitivity_table(model: BothMarks, settings: Settings) -> pl.DataFrame:
    """Results with each assumption lowered and raised.

    `rank` is 1 for the assumption that moves a group's `aeq_er` most. Assumptions that move
    nothing, because the group never met them, are left out.
    """
    names = rates_in_use(model.everything.cells)
    cases = Sensitivity(names, settings.uncertainty.sensitivity_change)
    solution = model.solve(cases).solution
    recruits, adults = solution.cohorts.recruits(), solution.removed_adults
    results = {
        "aeq_er": solution.by_group(adults, IS_CATCH) / solution.by_group(adults),
        "cohort_er": solution.by_group(solution.removed, IS_CATCH) / recruits,
        "recruits": recruits,
    }
    tables = [
        solution.groups.select(
            "group",
            pl.lit(assumption).alias("assumption"),
            *(
                column(
                    name + suffix, result.values[:, min(case, result.values.shape[1] - 1)].copy()
                )
                for name, result in results.items()
                for suffix, case in zip(
                    ("", "_lowered", "_raised"), (0, *cases.columns_of(assumption)), strict=True
                )
            ),
        ).filter(solution.finished)
        for assumption in cases.names
    ]
    swing = (pl.col("aeq_er_raised") - pl.col("aeq_er_lowered")).abs()
    moves = (pl.col("recruits_raised") / pl.col("recruits_lowered") - 1).abs() > ROUNDING
    return (
        pl.concat(tables)
        .filter(moves)
        .with_columns(
            swing=swing, rank=swing.round(12).rank("ordinal", descending=True).over("group")
        )
        .sort("group", "rank")
    )
