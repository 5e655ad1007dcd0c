"""What samplers find in each catch of a coast, and its RMIS records of format 4.2."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from wiretag.rmis.codes import SPECIES
from wiretag.rmis.columns import HEAD_COUNTS
from wiretag.validation.coast import FIRST_AGES, HATCHERY, SPAWNING_GROUND, Coast, Fishery, Sampling
from wiretag.validation.life import COHORT, MARKS, Array, multipliers, with_odds_times

OTHER_FISH_TAGGED = 0.05
HEADS = ("decoded", "lost_cwts", "not_processed")
SPECIES_CODES = {name: code for code, name in SPECIES.items()}
TAG_STATUS = dict(zip(HEADS, "138", strict=True))
SPAWNING_MONTH = 11
# A stream number in East Kitsap, which makes Area 10E terminal by default.
SITE = "3F10510  15{:04d}"
SOURCE = {"format_version": pl.lit("4.2"), "reporting_agency": pl.lit("SYNTH")}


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


@dataclass(frozen=True)
class _Place:
    """Where fish are landed. An escapement's `location` is a letter to follow each stock's site."""

    name: str
    species: str
    code: int
    location: str
    month: int
    sampling: Sampling


def tag_groups(coast: Coast) -> pl.DataFrame:
    """A row per cohort, with the fish `tagged` and its `tag_code`, which is null if it has none."""
    rows = [
        {
            "stock": stock.title,
            "species": stock.species,
            "brood_year": brood,
            "mark": mark,
            "tag_code": f"SY{number}-{brood}{mark[0].upper()}"
            if mark == "marked" or stock.double_index
            else None,
            "dit_group": f"SYNTH{number}-{brood}"
            if stock.double_index and stock.unmarked
            else None,
            "site": SITE.format(10_000 - number),
            "tagged": fish,
        }
        for number, stock in enumerate(coast.stock, start=1)
        for brood in coast.broods
        for mark, fish in zip(MARKS, (stock.marked, stock.unmarked), strict=True)
        if fish
    ]
    return pl.DataFrame(rows, schema_overrides={"tag_code": pl.String, "dit_group": pl.String})


def release_records(groups: pl.DataFrame) -> pl.DataFrame:
    """Fish go to sea in the May before their first age."""
    year = pl.col("brood_year") + pl.col("species").replace_strict(FIRST_AGES) - 1
    name, site = pl.col("stock").str.to_uppercase(), pl.col("site")
    return groups.filter(pl.col("tag_code").is_not_null()).select(
        record_code=pl.lit("T"),
        **SOURCE,
        submission_date=year * 10_000 + 1201,
        tag_code_or_release_id="tag_code",
        related_group_type=pl.when(pl.col("dit_group").is_not_null()).then(pl.lit("D")),
        related_group_id="dit_group",
        species=pl.col("species").replace_strict(SPECIES_CODES),
        run=pl.when(species="chinook").then(3),
        brood_year="brood_year",
        last_release_date=year * 10_000 + 515,
        release_location_code=site + " R",
        hatchery_location_code=site + " H",
        stock_location_code=site + " S",
        rearing_type=pl.lit("H"),
        cwt_1st_mark=pl.when(mark="marked").then(pl.lit("5000")).otherwise(pl.lit("0000")),
        cwt_1st_mark_count="tagged",
        cwt_2nd_mark=pl.lit(None, pl.String),
        cwt_2nd_mark_count=pl.lit(None, pl.Int64),
        comments=pl.lit("Synthetic data: these fish never existed."),
        release_location_name=name + " CR",
        hatchery_location_name=name + " HATCHERY",
        stock_location_name=name + " CR",
    )


def _places(coast: Coast) -> Iterator[_Place]:
    for each in coast.fishery:
        yield _Place(each.name, each.species, each.code, each.location, each.month, each)
    for species in FIRST_AGES:
        yield _Place(HATCHERY, species, 50, " H", SPAWNING_MONTH, coast.hatchery)
        yield _Place(SPAWNING_GROUND, species, 54, " R", SPAWNING_MONTH, coast.spawning_ground)


def sample_records(
    coast: Coast, groups: pl.DataFrame, fates: pl.DataFrame, generator: np.random.Generator
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The recoveries and the catch/sample records of every year up to the last run year."""
    landed = (
        fates.join(groups.select(*COHORT, "tag_code", "site"), on=COHORT, maintain_order="left")
        .with_columns(year=pl.col("brood_year") + pl.col("age"))
        .filter(pl.col("year") <= (coast.last_run_year or coast.years[-1]))
    )
    recoveries, strata = [], []
    for number, place in enumerate(_places(coast), start=1):
        here = landed.filter(species=place.species, fishery=place.name).with_columns(
            location=pl.lit(place.location)
            if isinstance(place.sampling, Fishery)
            else pl.col("site") + place.location
        )
        if here.height:
            found = sample(here, place.sampling, generator)
            strata.append(_strata(found, place, number))
            recoveries.append(_recoveries(found, strata[-1], place))
    return pl.concat(recoveries).with_row_index("recovery_id", 1), pl.concat(strata)


def _first_week(month: int) -> int:
    return 1 + 52 * (month - 1) // 12


def _strata(found: Sample, place: _Place, number: int) -> pl.DataFrame:
    """A decoded tag stands for the fish not sampled, and for the heads and tags that were lost."""
    sampling = place.sampling
    factor = pl.col("caught") / pl.col("sampled") * pl.sum_horizontal(HEADS) / pl.col("decoded")
    selective = isinstance(sampling, Fishery) and sampling.selective
    return found.strata.select(
        record_code=pl.lit("S"),
        **SOURCE,
        submission_date=(pl.col("year") + 1) * 10_000 + 601,
        catch_sample_id=pl.format("{}S{}", number, pl.int_range(pl.len()) + 1),
        species=pl.lit(SPECIES_CODES[place.species]),
        catch_year="year",
        period_type=pl.lit("7"),
        period=pl.col("period") + _first_week(place.month),
        first_period=pl.lit(None, pl.String),
        last_period=pl.lit(None, pl.String),
        fishery=pl.lit(place.code),
        adclip_selective_fishery=pl.lit("S" if selective else "N"),
        catch_location_code="location",
        detection_method=pl.lit("V" if sampling.visual else "E"),
        sample_type=pl.lit("1"),
        number_caught="caught",
        number_sampled="sampled",
        number_cwt_estimated=pl.when(pl.col("decoded") > 0).then(factor.round(4)),
        **{
            name: pl.col(fate) if (fate := name.removeprefix("number_recovered_")) in HEADS else 0
            for name in HEAD_COUNTS
        },
    )


def _recoveries(found: Sample, strata: pl.DataFrame, place: _Place) -> pl.DataFrame:
    """A row for each head taken from a fish of this coast. Only a decoded one has its code."""
    counts = found.heads.unpivot(HEADS, index=["tag_code", "stratum"], variable_name="fate")
    heads = counts.drop("value")[np.repeat(np.arange(counts.height), counts["value"].to_numpy())]
    day = 4 + 7 * (pl.col("period") - _first_week(place.month))
    decoded = pl.when(fate="decoded")
    return heads.hstack(strata[heads["stratum"]]).select(
        pl.lit("R").alias("record_code"),
        *SOURCE,
        "submission_date",
        "species",
        pl.col("catch_year").alias("run_year"),
        (pl.col("catch_year") * 10_000 + place.month * 100 + day).alias("recovery_date"),
        "fishery",
        "adclip_selective_fishery",
        pl.col("catch_location_code").alias("recovery_location_code"),
        pl.lit(f"SYNTHETIC {place.name.upper()}").alias("recovery_location_name"),
        "detection_method",
        pl.col("fate").replace_strict(TAG_STATUS, return_dtype=pl.String).alias("tag_status"),
        decoded.then("tag_code"),
        "catch_sample_id",
        "sample_type",
        decoded.then("number_cwt_estimated"),
    )
