"""What releases are compared in, summed for each tag code."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from wiretag.comparison.ratios import Sums
from wiretag.estimates.returns import COUNTED_IN
from wiretag.groups.tag_codes import HAS_LIFE_HISTORY
from wiretag.recoveries.cells import holds
from wiretag.recoveries.parts import CAUGHT, OF_AGE
from wiretag.tables.analysis import ALL
from wiretag.tables.statuses import LACKING_ESCAPEMENT, sar_flagged
from wiretag.uncertainty.quantity import Floats

CATCH_SHARE = "catch_share"
LACKS_ESCAPEMENT = sar_flagged(*LACKING_ESCAPEMENT)
AT_SEA = pl.col("kind") == "preterminal"
# The CV beyond chance between codes of one brood, site, month and mark: the median of the coast's
# Chinook stocks that have at least 20 such replicates.
USUAL_CV = {
    "sar": 0.3,
    "ser": 0.05,
    "mean_age": 0.015,
    "stray_rate": 0.1,
    "out_of_basin_stray_rate": 0.12,
    CATCH_SHARE: 0.08,
}


@dataclass(frozen=True)
class Measure:
    """The mean `value` of the fish `among` some, or else its sum per tagged fish released.

    Only the tag codes that it `applies` to have it.
    """

    name: str
    value: pl.Expr
    among: pl.Expr | None = None
    applies: pl.Expr = field(default_factory=lambda: pl.col("tagged_released") > 0)
    fishery: str = ALL

    @property
    def usual_cv(self) -> float:
        """What is taken for the spread between codes until a stock's own say otherwise."""
        return USUAL_CV["sar" if self.among is None else self.name]


def measures_of(rows: pl.DataFrame, *, chosen: bool) -> list[Measure]:
    """Every measure that these rows of `PARTS`, each with its `area`, can give."""
    counted, escaped = pl.col("tagged_released") > 0, ~LACKS_ESCAPEMENT
    areas = rows.filter(AT_SEA, pl.col("estimated") > 0)["area"].unique().sort()
    placed = escaped & pl.col("release_basin").is_not_null()
    return [
        Measure("sar", COUNTED_IN["sar"]),
        Measure("sar_adults", COUNTED_IN["sar_adults"], applies=counted & HAS_LIFE_HISTORY),
        Measure("sar_escapement", COUNTED_IN["sar_escapement"], applies=counted & escaped),
        *[Measure("sar_chosen", COUNTED_IN["sar_chosen"])] * chosen,
        Measure("ser", CAUGHT, pl.col("in_cohort"), escaped),
        Measure("mean_age", pl.col("age"), ~CAUGHT, escaped),
        Measure(
            "stray_rate", pl.col("kind") == "spawning_ground", ~CAUGHT, escaped & ~pl.col("wild")
        ),
        Measure("out_of_basin_stray_rate", pl.col("strayed"), ~CAUGHT, placed),
        *(Measure(CATCH_SHARE, pl.col("area") == a, AT_SEA, pl.lit(True), a) for a in areas),
    ]


def sums_by_code(
    codes: pl.DataFrame, rows: pl.DataFrame, measures: list[Measure]
) -> tuple[Sums, Floats]:
    """A row for each of the `codes` and a column for each measure, and the tags behind them.

    A recovery that stands for e fish adds e squared to a variance: Eq 3-13, and the chance that
    the fish lived to be counted. An error in a stratum's total falls on both sides alike.
    """
    numbers = codes.select("code").with_row_index("position")
    rows = rows.filter(OF_AGE).join(numbers, on="code")
    rows = rows.sort("estimated", "variance", "total_error", "age")  # NumPy adds in this order
    position, fish = rows["position"].to_numpy(), rows["estimated"].to_numpy()
    squares = rows["variance"].to_numpy() / (1 - rows["total_error"].to_numpy()).clip(1e-9) + fish
    released = codes["tagged_released"].fill_null(0).to_numpy()

    def columns(measure: Measure) -> list[Floats]:
        among = 0.0 if measure.among is None else holds(rows, measure.among)
        value = rows.with_columns(value=measure.value.cast(pl.Float64).fill_null(0))["value"]
        y = value.to_numpy() * (1.0 if measure.among is None else among)
        tags = rows["observed"].to_numpy() * (y if measure.among is None else among)
        by_row = (
            fish * y,
            fish * among,
            squares * y**2,
            squares * y * among,
            squares * among,
            tags,
        )
        sums = [np.bincount(position, each, codes.height) for each in by_row]
        if measure.among is None:
            sums[1] = released
        applies = codes.with_columns(applies=measure.applies.fill_null(False))["applies"].to_numpy()
        return [each * applies for each in sums]

    y, x, in_y, covariance, in_x, tags = np.stack([columns(each) for each in measures], axis=-1)
    return Sums(y, x, in_y, covariance, in_x, x**2), tags
