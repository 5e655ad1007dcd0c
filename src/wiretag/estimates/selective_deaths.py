"""Each year's unmarked fish that died unseen in mark-selective fisheries."""

from dataclasses import replace

import numpy as np
import polars as pl

from wiretag.estimates.calendar_years import SINGLE_INDEX
from wiretag.measures.basis import Basis
from wiretag.measures.parts import by_own_tags
from wiretag.measures.rows import Entries
from wiretag.recoveries.cells import IS_SELECTIVE
from wiretag.tables.analysis import PROJECTED
from wiretag.uncertainty.intervals import root_interval

KEY = ["stock", "source", "catch_year", "fishery"]


def selective_death_table(basis: Basis) -> pl.DataFrame:
    """The forward method's deaths (Hoffmann and Alexandersdottir, section 2), summed by year.

    They are legal fish that died after release, dropped off, or were kept where nobody looked for
    their tags. Shakers are left out, since they die whether or not a fishery is selective.
    """
    solution, incidental = basis.solution, basis.solution.incidental
    groups = solution.groups.with_columns(
        source=pl.when("single_index").then(pl.lit(SINGLE_INDEX)).otherwise(pl.lit("double_index")),
        production=pl.col("total_released") / pl.col("tagged_released"),
        counted=pl.col("selected") & ~pl.col("lower_bound") & (pl.col("mark") == "unmarked"),
    )
    unseen = solution.catch.imputed + incidental["selective_release"] + incidental["dropoff"]
    in_rates = solution.where(
        IS_SELECTIVE & ~pl.col("after_end") & (pl.col("fishery") != PROJECTED)
    )
    among = (solution.sound & groups["counted"].to_numpy())[solution.group]
    among = np.flatnonzero(among & in_rates & (unseen.point > 0))
    cells = solution.cells.select("group", "fishery", catch_year="run_year")[among]
    group = solution.group[among]
    rows, tagged = Entries(cells, groups).by(*KEY, totals=["fishery"]), unseen[among]
    broods = basis.of_groups("brood_year")[group]
    listed = np.split(broods[rows.members.indices], rows.members.indptr[1:])[:-1]
    columns = [pl.Series("broods", [" ".join(map(str, sorted(set(b)))) for b in listed], pl.String)]
    tags, production = 1 / basis.fish_per_tag[group], groups["production"].to_numpy()[group]
    for name, scale in (("unmarked_deaths", tags), ("whole_release_deaths", tags * production)):
        # The deaths have process error of their own, and samples can miss the marked catch.
        deaths = by_own_tags(
            tagged.combine(rows.sums(np.nan_to_num(scale))), basis.summary.confidence
        )
        deaths = replace(deaths, form=root_interval, process_variance=deaths.value, one_fish=1.0)
        columns += basis.summary.interval(name, deaths, ~rows.has(np.isnan(scale)))
    return rows.labels.hstack(columns)
