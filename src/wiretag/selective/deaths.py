"""The table of unmarked deaths by double index group, method and fishery."""

import numpy as np
import polars as pl

from wiretag.fisheries.maps import FISHERY_KEY
from wiretag.quality.completeness import years_followed
from wiretag.recoveries.cells import IS_SELECTIVE, sums_by_key
from wiretag.recoveries.strata import unsampled_odds
from wiretag.sampling.variance import zero_recovery_bound
from wiretag.selective.equations import mse_limits
from wiretag.selective.methods import METHODS, Outcome, outcomes
from wiretag.selective.paired import Pairs
from wiretag.settings.rulebook import OCEAN_AGE, Rulebook
from wiretag.sums import sum_of
from wiretag.tables.analysis import ALL
from wiretag.tables.statuses import Status
from wiretag.uncertainty.intervals import log_interval, root_interval, score_margin, z_value
from wiretag.uncertainty.quantity import Floats, Mask, Quantity
from wiretag.uncertainty.summary import column

PAPER_MULTIPLIER = 2.0
KEY = ["pair", "fishery"]
NO_SAMPLE = "No selective fishery is known to have been sampled, so there is no upper limit."


def _first_obstacle(obstacles: dict[str, Mask], size: int) -> pl.Series:
    notes = pl.Series("note", dtype=pl.String).clear(size)
    for reason, applies in reversed(obstacles.items()):
        notes = notes.scatter(np.flatnonzero(applies), reason)
    return notes


def deaths_table(pairs: Pairs) -> pl.DataFrame:
    """Every method's total for every pair, or why there is none, and its deaths by fishery."""
    cells = pairs.selective.select(KEY).with_row_index("cell")
    entries = pl.concat([cells, cells.with_columns(fishery=pl.lit(ALL))])
    totals = pl.DataFrame({"pair": np.arange(len(pairs))}).with_columns(fishery=pl.lit(ALL))
    keys = pl.concat([cells.select(KEY).unique(), totals]).sort(
        "pair", pl.col("fishery") == ALL, "fishery"
    )
    sums = sums_by_key(keys, entries, cells.height)
    pair, is_total = keys["pair"].to_numpy(), (keys["fishery"] == ALL).to_numpy()
    keys = keys.with_columns(marked_catch=sums @ pairs.selective["estimated"].to_numpy()).join(
        _landed_unmarked(pairs), on=KEY, how="left", maintain_order="left"
    )
    blank = pairs.cells.filter(
        IS_SELECTIVE, pl.col("mark") == "marked", pl.col("unexpanded_tags") > 0
    )
    unexpanded = np.isin(np.arange(len(pairs)), blank["pair"].to_numpy())
    no_tags = {
        "Its tags from selective fisheries have no estimates.": unexpanded
        & (pairs.total("marked", IS_SELECTIVE).point == 0),
        "No marked tags of this group were recovered.": pairs.side_is(
            "marked", Status.NO_RECOVERIES
        ),
    }

    def rows_of(outcome: Outcome) -> pl.DataFrame:
        notes = _first_obstacle(no_tags | outcome.obstacles, len(pairs)).gather(pair)
        if outcome.covers is None:
            deaths, covered = outcome.deaths[pair], is_total
        else:
            deaths, covered = outcome.deaths.combine(sums), sums @ (~outcome.covers * 1.0) == 0
            notes = notes.scatter(
                np.flatnonzero(notes.is_null().to_numpy() & ~covered), outcome.uncovered
            )
        known = notes.is_null().to_numpy() & covered
        accounted = None if outcome.accounted is None else outcome.accounted[pair]
        columns = _estimate_columns(deaths, known, pairs, accounted)
        return keys.with_columns(*columns, notes, method=pl.lit(outcome.method)).filter(
            known | is_total
        )

    table = pl.concat(map(rows_of, outcomes(pairs)))
    return (
        _with_bias(with_zero_bounds(table, pairs), pairs)
        .with_columns(
            pl.col("unmarked_landed").fill_null(0),
            dit_group=pl.lit(pairs.table["dit_group"]).gather("pair"),
        )
        .sort("pair", pl.col("method").cast(pl.Enum(METHODS)), maintain_order=True)
        .select(
            "dit_group",
            "method",
            "fishery",
            "^unmarked_deaths.*$",
            "bias_bound",
            "mse_low",
            "mse_high",
            "marked_catch",
            "unmarked_landed",
            "note",
        )
    )


def _landed_unmarked(pairs: Pairs) -> pl.DataFrame:
    landed = pairs.cells.filter(IS_SELECTIVE, pl.col("mark") == "unmarked").select(
        *KEY, "estimated"
    )
    return (
        pl.concat([landed, landed.with_columns(fishery=pl.lit(ALL))])
        .group_by(KEY)
        .agg(unmarked_landed=sum_of(pl.col("estimated")))
    )


def _multiplier(pairs: Pairs) -> float:
    paper = pairs.settings.selective.standard_errors == "paper"
    return PAPER_MULTIPLIER if paper else z_value(pairs.settings.uncertainty.confidence)


def _estimate_columns(
    deaths: Quantity, known: Mask, pairs: Pairs, accounted: Floats | None
) -> list[pl.Series]:
    paper, z = pairs.settings.selective.standard_errors == "paper", _multiplier(pairs)
    value = deaths.point
    # However well their expected number is known, the deaths themselves have process error.
    se = np.sqrt(deaths.variance() + (0 if paper else value.clip(min=0)))
    if paper:
        low, high = value - z * se, value + z * se
    elif accounted is not None:
        # Most of a total method's error is in the cohort that a ratio implies, which is skewed.
        low, high = (limit - accounted for limit in log_interval(value + accounted, se, z))
    else:
        low, high = root_interval(value, se, z)
        low = np.where(low < 1, 0.0, low)
    parts = {"": value, "_se": se, "_low": low, "_high": high}
    return [column(f"unmarked_deaths{suffix}", values, known) for suffix, values in parts.items()]


def _with_bias(table: pl.DataFrame, pairs: Pairs) -> pl.DataFrame:
    """The gap between the release and escapement estimates bounds the bias of either (section 2.4).

    That holds only if the ratio rose, so the bound is empty where it fell.
    """
    deaths, method = pl.col("unmarked_deaths"), pl.col("method")
    gap = (
        deaths.filter(method == "pr_escapement").first()
        - deaths.filter(method == "pr_release").first()
    )
    bounded = method.is_in(["pr_release", "pr_escapement"]) & (gap.over(KEY) >= 0)
    table = table.with_columns(bias_bound=pl.when(bounded).then(gap.over(KEY)))
    bound, runs_low = table["bias_bound"].to_numpy(), (table["method"] == "pr_release").to_numpy()
    low, high = mse_limits(
        table["unmarked_deaths"].to_numpy(),
        table["unmarked_deaths_se"].to_numpy(),
        bound * runs_low,
        bound * ~runs_low,
        _multiplier(pairs),
    )
    if pairs.settings.selective.standard_errors != "paper":
        low = np.minimum(low.clip(min=0), table["unmarked_deaths_low"].to_numpy())
    high = np.maximum(high, table["unmarked_deaths_high"].to_numpy())
    return table.with_columns(column("mse_low", low), column("mse_high", high))


def with_deaths_per_tag(sides: pl.DataFrame, strata: pl.DataFrame, rules: Rulebook) -> pl.DataFrame:
    """Add `deaths_per_tag`, d: the unmarked deaths that a marked tag stands for, at a ratio of 1.

    It is a mean over the selective catch at sea that was sampled in a side's years. Tags are then
    a sample of 1 / (1 + d) of tags and deaths together, which sets the zero-recovery bound.
    """
    if strata.is_empty():
        return sides
    caught, year = pl.col("number_caught"), ["species", "run_year"]
    searched = (
        strata.with_columns(per_tag=1 + unsampled_odds())
        .filter(
            pl.col("adclip_selective_fishery").is_in(["S", "M"]), caught > 0, kind="preterminal"
        )
        .drop_nulls("per_tag")
        .group_by(*year, *(name for name in FISHERY_KEY if name != "category"))
        .agg(caught.sum(), per_tag=sum_of(pl.col("per_tag") * caught) / caught.sum())
    )
    met = years_followed(sides).collect().join(searched, on=year)
    met = met.with_columns(pl.lit(sides["first_age"]).gather("group")).with_columns(
        month=pl.lit(None, pl.Int32), ocean_age=OCEAN_AGE
    )
    deaths = pl.col("per_tag") * pl.sum_horizontal("release_mortality", "dropoff")
    found = (
        rules.look_up(met, ["release_mortality", "dropoff"])
        .group_by("group")
        .agg(deaths_per_tag=sum_of(deaths * caught) / caught.sum())
    )
    return sides.join(found, on="group", how="left", maintain_order="left")


def _deaths_per_tag(table: pl.DataFrame, pairs: Pairs) -> Floats:
    """For each pair, d from the stock's other pairs in `table`, or else from catch/sample."""
    totals = table.filter(method="pr_release", fishery=ALL).select("pair", "unmarked_deaths")
    pair, found = (pairs.selective[name].to_numpy() for name in ("pair", "observed"))
    ratio = pl.col("unmarked_ratio")
    pooled = (sum_of(pl.col("unmarked_deaths") / ratio) / pl.col("observed").sum()).over("stock")
    known = (
        pairs.table.with_columns(
            pair=np.arange(len(pairs)), observed=np.bincount(pair, found, len(pairs))
        )
    ).join(totals, on="pair", maintain_order="left")
    per_tag = known.select(ratio * pooled.fill_nan(None).fill_null(pl.col("deaths_per_tag")))
    return per_tag.to_series().to_numpy()


def with_zero_bounds(table: pl.DataFrame, pairs: Pairs) -> pl.DataFrame:
    """Raise the upper limits of the methods that scale from marked tags, or set them with none."""
    confidence = pairs.settings.uncertainty.confidence
    per_tag, z = _deaths_per_tag(table, pairs)[table["pair"].to_numpy()], z_value(confidence)
    value, se, high = (table[f"unmarked_deaths{end}"].to_numpy() for end in ("", "_se", "_high"))
    scaled = ~table["method"].is_in(["ems", "eer"]).to_numpy() & ~np.isnan(value)
    if pairs.settings.selective.standard_errors != "paper":
        high = np.where(scaled, np.fmax(high, value + score_margin(z * se, z**2 * per_tag)), high)
    most = np.where(per_tag > 0, zero_recovery_bound(1 / (1 + per_tag), confidence), np.nan)
    untagged = scaled & (table["marked_catch"] == 0).to_numpy()
    unlimited = pl.when(pl.Series(untagged & np.isnan(most))).then(pl.lit(NO_SAMPLE))
    return table.with_columns(
        column("unmarked_deaths_high", np.where(untagged, most, high)),
        pl.col("note").fill_null(unlimited),
    )
