"""Which fisheries were sampled in which years, and how much of their catch was not."""

import polars as pl

from wiretag.assumptions import Assumptions
from wiretag.findings import Findings
from wiretag.fisheries.maps import FISHERY_COLUMNS, IS_CATCH, PLACES
from wiretag.rmis.codes import SPECIES
from wiretag.rmis.parsing import no_records
from wiretag.sampling.strata import pool_periods, with_imputation_factors
from wiretag.schema import COUNT, FLAG, NUMBER, TEXT, YEARS, Column, Table
from wiretag.sums import sum_of

YEAR = ["species", "run_year", "fishery"]
# A sample of under 2% is as good as none, and must not set the limits of its whole fishery.
MOST_UNSAMPLED_ODDS = 49

STRATA = Table(
    "strata",
    "Catch/sample records, with their named fishery and their pooled periods.",
    [
        Column(name, TEXT if name == "species" else dtype, "As read")
        for name, dtype in no_records("catch_sample").schema.items()
        if name not in ("fishery", "catch_location_code")
    ],
    PLACES.pick("fishery_code", "location"),
    FISHERY_COLUMNS,
    Column("run_year", YEARS, "`catch_year`, under the name that recoveries give it"),
    Column("stratum_id", TEXT, "`catch_sample_id` without leading zeros"),
    [
        Column(f"pooled_{name}", COUNT, "Summed over the periods that were expanded together")
        for name in ("number_caught", "number_sampled")
    ],
    Column("recomputed_factor", NUMBER, "Fish per decoded tag, from the pooled counts"),
    Column("unsampled", COUNT, "The catch that no sample stands for"),
    Column("imputation_factor", NUMBER, "Unsampled fish that each of its own stands for", 0.0),
    Column("covered", COUNT, "Its unsampled catch that was imputed from neighbours", 0),
)
UNSAMPLED_ODDS = Column(
    "unsampled_odds",
    NUMBER,
    "(1 - s) / s for a sampling rate s, as a mean over the fish; null if no sample is known",
)
FISHERY_YEARS = Table(
    "fishery_years",
    "The strata of each species, year and fishery together.",
    STRATA.pick(*YEAR, "unsampled"),
    Column("caught", COUNT, "Fish caught, tagged or not"),
    UNSAMPLED_ODDS,
    Column("at_sea", FLAG, "Whether any of it is preterminal"),
    Column("is_catch", FLAG, "Whether it is a fishery, and not escapement"),
    key=YEAR,
)


def prepare_strata(catch_sample: pl.DataFrame, assumptions: Assumptions) -> pl.DataFrame:
    """The `STRATA`. Imputation factors are 0 unless the settings ask for them."""
    if catch_sample.is_empty():
        return STRATA.empty()
    strata = pool_periods(catch_sample).rename(
        {"fishery": "fishery_code", "catch_location_code": "location"}
    )
    _, places = assumptions.fisheries.locate(strata)
    # Types 2 and 6 rest on voluntary returns, and need no sample.
    bare = (pl.col("pooled_number_sampled") == 0) & pl.col("sample_type").eq("1").fill_null(True)
    strata = strata.hstack(places.drop("fishery_code", "location")).with_columns(
        pl.col("species").cast(pl.String).replace(SPECIES),
        unsampled=pl.when(bare).then("number_caught").fill_null(0),
    )
    impute = assumptions.settings.expansion.impute_unsampled
    return STRATA.complete(with_imputation_factors(strata) if impute else strata)


def report_strata(strata: pl.DataFrame, findings: Findings) -> None:
    """Report catch/sample records whose counts cannot all be right."""
    checks = {
        "sample_exceeds_catch": (
            pl.col("pooled_number_sampled") > pl.col("pooled_number_caught").replace(0, None),
            "Strata have more fish sampled than caught.",
        ),
        "more_tags_than_clips": (
            (pl.col("detection_method") == "V")
            & (pl.col("number_recovered_decoded") > pl.col("mr_1st_sample_obs_adclips")),
            "Visually sampled strata report more tags than clipped fish.",
        ),
    }
    for code, (fault, message) in checks.items():
        action = "All their tags are kept, with the agency's estimates."
        findings.add_records(
            code, "info", strata.filter(fault), message, action, show="catch_sample_id"
        )


def unsampled_odds() -> pl.Expr:
    """A stratum's fish left out of the sample for each one in it; null if it had no sample."""
    sampled = pl.col("pooled_number_sampled")
    with_imputed = 1 + pl.col("imputation_factor")
    odds = pl.col("pooled_number_caught") / sampled * with_imputed - 1
    return pl.when(sampled > 0).then(odds.clip(0, MOST_UNSAMPLED_ODDS))


def fishery_years(strata: pl.DataFrame) -> pl.DataFrame:
    """The `FISHERY_YEARS` of the strata."""
    if strata.is_empty():
        return FISHERY_YEARS.empty()
    caught, odds = pl.col("number_caught"), unsampled_odds()
    return FISHERY_YEARS.conform(
        strata.filter(pl.col("gear") != "juvenile", caught > 0)
        .group_by(YEAR)
        .agg(
            pl.col("unsampled").sum(),
            caught=caught.sum(),
            unsampled_odds=(
                sum_of(caught * odds) / caught.filter(odds.is_not_null()).sum()
            ).fill_nan(None),
            at_sea=(pl.col("kind") == "preterminal").any(),
            is_catch=IS_CATCH.any(),
        )
    )


def report_unsampled(tallies: pl.DataFrame, years: pl.DataFrame, findings: Findings) -> None:
    """Report unsampled catch in the fisheries and years in which the groups were recovered."""
    fish = pl.col("imputed") + pl.col("auxiliary")
    imputed = tallies.select("fishery", "counted_as", fish).filter(
        pl.col("imputed") > 0, counted_as="used"
    )
    findings.add_each(
        "unsampled_imputed",
        "warning",
        imputed["fishery"].unique(),
        f"{imputed['imputed'].sum():,.1f} tagged fish were imputed to unsampled catch or "
        "escapement.",
        "They stand in the column imputed and count in every rate. Unsampled catch with "
        "no sampled neighbour is still missing.",
    )
    met = years.filter("is_catch").join(tallies, on=YEAR, how="semi")
    gaps = met.filter(pl.col("unsampled") > 0).sort("unsampled", *YEAR, descending=True)
    findings.add(
        "unsampled_catch",
        "warning",
        gaps.height,
        f"Fisheries that caught these stocks were partly unsampled in some years: "
        f"{gaps['unsampled'].sum():,} of {met['caught'].sum():,} fish.",
        "Unless imputed, the tagged fish in that catch are missing, so those fisheries' rates "
        "run low and the others' run high.",
        sample=gaps.select(
            pl.format("{} {}: {} of {}", "fishery", "run_year", "unsampled", "caught")
        ).to_series(),
    )
