"""Where each group's tagged fish ended up, over all ages."""

import polars as pl

from wiretag.cohort.cells import ALL
from wiretag.results import Analysis

# These stand beside the fisheries' names.
HATCHERY, STRAYS = "(hatchery)", "(spawning ground)"
ESCAPEMENT = (HATCHERY, STRAYS)


def fates(analysis: Analysis, groups: pl.DataFrame) -> pl.DataFrame:
    """Each group's `fish` and their `variance`, by fishery and by kind of escapement."""
    caught = (
        analysis.exploitation.join(groups, on="group", how="semi", maintain_order="left")
        .filter(pl.col("fishery") != ALL, pl.col("ser") > 0, age=ALL)
        .select(
            "group",
            "fishery",
            "recoveries",
            fish=pl.col("landed") + pl.col("imputed"),
            variance=pl.col("landed_se") ** 2 + pl.col("imputed_se") ** 2,
        )
    )
    by_age = analysis.cohorts.join(groups, on="group", how="semi").group_by("group")
    escaped = (
        by_age.agg(
            fishery=pl.lit(label),
            fish=pl.col(name).sum(),
            variance=(pl.col(f"{name}_se") ** 2).sum(),
        )
        for label, name in ((HATCHERY, "hatchery_return"), (STRAYS, "spawning_ground"))
    )
    return pl.concat([caught, *escaped], how="diagonal")
