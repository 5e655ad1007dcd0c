"""What samplers find in each catch, and what an agency then reports of it."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from wiretag.virtual.chance import Array, multipliers, with_odds_times
from wiretag.virtual.coast import Sampling

OTHER_FISH_TAGGED = 0.05
HEADS = ("decoded", "lost_cwts", "not_processed")


@dataclass(frozen=True)
class Sample:
    """`strata` has a row per catch and `period`. `heads` counts each code's by `stratum`."""

    strata: pl.DataFrame
    heads: pl.DataFrame


def sample(landed: pl.DataFrame, sampling: Sampling, generator: np.random.Generator) -> Sample:
    """Sample the fish `landed` in one fishery. Each `year` and `location` is a catch of its own."""
    catches = landed.select("year", "location").unique(maintain_order=True).with_row_index("catch")
    catch = landed.join(catches, on=["year", "location"], maintain_order="left")["catch"].to_numpy()
    shape = (catches.height, sampling.strata)

    def by_stratum(counts: Array) -> Array:
        totals = np.zeros(shape, dtype=np.int64)
        np.add.at(totals, catch, counts)
        return totals

    timing = multipliers(generator, sampling.patchiness, (landed.height, sampling.strata))
    ours = generator.multinomial(landed["landed"].to_numpy(), timing / timing.sum(1, keepdims=True))
    others = generator.poisson(sampling.other_fish / sampling.strata, shape)
    rates = _sample_rates(sampling, shape, generator)
    ours_seen = generator.binomial(ours, rates[catch])
    others_seen = generator.binomial(others, rates)

    noticed = pl.col("tag_code").is_not_null() & (
        (pl.col("mark") == "marked") | (not sampling.visual)
    )
    our_heads = _heads(ours_seen * landed.select(noticed).to_numpy(), sampling, generator)
    other_heads = _heads(generator.binomial(others_seen, OTHER_FISH_TAGGED), sampling, generator)
    heads = {fate: by_stratum(our_heads[fate]) + other_heads[fate] for fate in HEADS}
    sampled = by_stratum(ours_seen) + others_seen
    reported = (by_stratum(ours) + others) * multipliers(generator, sampling.total_cv, shape)
    counts = {"caught": np.maximum(reported.round().astype(np.int64), sampled), "sampled": sampled}

    periods = np.arange(sampling.strata)
    strata = catches.drop("catch")[np.repeat(np.arange(catches.height), sampling.strata)]
    return Sample(
        strata.with_columns(
            period=np.tile(periods, catches.height),
            **{name: values.ravel() for name, values in (counts | heads).items()},
        ),
        pl.DataFrame(
            {
                "tag_code": landed["tag_code"].gather(
                    np.repeat(np.arange(len(catch)), len(periods))
                ),
                "stratum": (catch[:, None] * sampling.strata + periods).ravel(),
                **{fate: values.ravel() for fate, values in our_heads.items()},
            }
        ),
    )


def _sample_rates(
    sampling: Sampling, shape: tuple[int, int], generator: np.random.Generator
) -> Array:
    variation = multipliers(generator, sampling.sample_rate_cv, shape)
    visited = generator.random(shape) >= sampling.unsampled
    return with_odds_times(sampling.sample_rate, variation) * visited


def _heads(tagged: Array, sampling: Sampling, generator: np.random.Generator) -> dict[str, Array]:
    """A head may be lost on the way to the laboratory, and a tag once it is there."""
    lost_heads = generator.binomial(tagged, sampling.lost_heads)
    lost_tags = generator.binomial(tagged - lost_heads, sampling.lost_tags)
    return dict(zip(HEADS, (tagged - lost_heads - lost_tags, lost_tags, lost_heads), strict=True))
