"""Room in the upper limit on unmarked deaths for the marked tags that samples missed.

If each marked tag in a selective fishery stands for d deaths, tags are a sample of 1 / (1 + d) of
the two together.
"""

import numpy as np
import polars as pl

from wiretag.cohort.cells import ALL, FISHERY_COLUMNS
from wiretag.cohort.completeness import years_followed
from wiretag.cohort.sampled import missed_per_tag
from wiretag.sampling.variance import most_unseen_tags
from wiretag.selective.paired import Pairs
from wiretag.settings.rulebook import Rulebook
from wiretag.uncertainty.intervals import score_margin, z_value
from wiretag.uncertainty.quantity import Floats
from wiretag.uncertainty.summary import column

NO_SAMPLE = "No selective fishery is known to have been sampled, so there is no upper limit."


def with_deaths_per_tag(sides: pl.DataFrame, strata: pl.DataFrame, rules: Rulebook) -> pl.DataFrame:
    """Add d at a ratio of 1, over the selective catch at sea that was sampled in a side's years."""
    caught, year = pl.col("number_caught"), ["species", "run_year"]
    searched = (
        strata.with_columns(per_tag=1 + missed_per_tag())
        .filter(
            pl.col("adclip_selective_fishery").is_in(["S", "M"]), caught > 0, kind="preterminal"
        )
        .drop_nulls("per_tag")
        .group_by(*year, *(name for name in FISHERY_COLUMNS if name != "category"))
        .agg(caught.sum(), per_tag=pl.col("per_tag").dot(caught) / caught.sum())
    )
    met = years_followed(sides).collect().join(searched, on=year)
    met = met.with_columns(month=pl.lit(None, pl.Int32))
    deaths = pl.col("per_tag") * pl.sum_horizontal("release_mortality", "dropoff")
    found = (
        rules.look_up(met, ["release_mortality", "dropoff"])
        .group_by("group")
        .agg(deaths_per_tag=deaths.dot(caught) / caught.sum())
    )
    return sides.join(found, on="group", how="left", maintain_order="left")


def _deaths_per_tag(table: pl.DataFrame, pairs: Pairs) -> Floats:
    """For each pair, d from the stock's other pairs in `table`, or else from catch/sample."""
    totals = table.filter(method="pr_release", fishery=ALL).sort("pair")
    pair, found = (pairs.selective[name].to_numpy() for name in ("pair", "tags"))
    ratio = pl.col("unmarked_ratio")
    pooled = ((pl.col("unmarked_deaths") / ratio).sum() / pl.col("tags").sum()).over("stock")
    known = pairs.table.with_columns(
        totals["unmarked_deaths"], tags=np.bincount(pair, found, len(pairs))
    )
    per_tag = known.select(ratio * pooled.fill_nan(None).fill_null(pl.col("deaths_per_tag")))
    return per_tag.to_series().to_numpy()


def with_room(table: pl.DataFrame, pairs: Pairs) -> pl.DataFrame:
    """Raise the upper limits of the methods that scale from marked tags, or set them with none."""
    confidence = pairs.settings.uncertainty.confidence
    per_tag, z = _deaths_per_tag(table, pairs)[table["pair"].to_numpy()], z_value(confidence)
    value, se, high = (table[f"unmarked_deaths{end}"].to_numpy() for end in ("", "_se", "_high"))
    scaled = ~table["method"].is_in(["ems", "eer"]).to_numpy() & ~np.isnan(value)
    if pairs.settings.selective.standard_errors != "paper":
        high = np.where(scaled, np.fmax(high, value + score_margin(z * se, z**2 * per_tag)), high)
    most = np.where(per_tag > 0, most_unseen_tags(1 / (1 + per_tag), confidence), np.nan)
    untagged = scaled & (table["marked_catch"] == 0).to_numpy()
    unlimited = pl.when(pl.Series(untagged & np.isnan(most))).then(pl.lit(NO_SAMPLE))
    return table.with_columns(
        column("unmarked_deaths_high", np.where(untagged, most, high)),
        pl.col("note").fill_null(unlimited),
    )
