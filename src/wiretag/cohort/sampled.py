"""Which fisheries were sampled in which years, and how much of their catch was not."""

import polars as pl

from wiretag.cohort.assumptions import Assumptions
from wiretag.cohort.cells import IS_CATCH
from wiretag.findings import Findings
from wiretag.rmis.codes import SPECIES
from wiretag.sampling.neighbours import with_uplift
from wiretag.sampling.strata import pool_periods

YEAR = ["species", "run_year", "fishery"]
# A sample of under 2% is as good as none, and must not set the limits of its whole fishery.
MOST_MISSED_PER_TAG = 49


def prepare_strata(catch_sample: pl.DataFrame, assumptions: Assumptions) -> pl.DataFrame:
    """Strata with their named fishery, and `unsampled`, the catch that no sample stands for."""
    place, fisheries = ["fishery_code", "location"], assumptions.fisheries
    strata = pool_periods(catch_sample).rename(
        {"fishery": "fishery_code", "catch_location_code": "location"}
    )
    places = fisheries.classify(strata.select(place).unique().with_row_index("place"))
    # Types 2 and 6 rest on voluntary returns, and need no sample.
    bare = (pl.col("pooled_number_sampled") == 0) & pl.col("sample_type").eq("1").fill_null(True)
    strata = strata.join(
        places, on=place, how="left", nulls_equal=True, maintain_order="left"
    ).with_columns(
        pl.col("species").cast(pl.String).replace(SPECIES),
        unsampled=pl.when(bare).then("number_caught").fill_null(0),
    )
    return with_uplift(strata) if assumptions.settings.expansion.impute_unsampled else strata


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


def missed_per_tag() -> pl.Expr:
    """A stratum's fish left out of the sample for each one in it; null if it had no sample."""
    sampled = pl.col("pooled_number_sampled")
    with_imputed = pl.sum_horizontal(pl.lit(1.0), pl.col("^uplift$"))
    missed = pl.col("pooled_number_caught") / sampled * with_imputed - 1
    return pl.when(sampled > 0).then(missed.clip(0, MOST_MISSED_PER_TAG))


def fishery_years(strata: pl.DataFrame) -> pl.DataFrame:
    """Catch, unsampled catch and the mean `missed` per tag, by species, year and fishery."""
    caught, missed = pl.col("number_caught"), missed_per_tag()
    return (
        strata.filter(pl.col("gear") != "juvenile", caught > 0)
        .group_by(YEAR)
        .agg(
            pl.col("unsampled").sum(),
            caught=caught.sum(),
            missed=((caught * missed).sum() / caught.filter(missed.is_not_null()).sum()).fill_nan(
                None
            ),
            at_sea=(pl.col("kind") == "preterminal").any(),
            is_catch=IS_CATCH.any(),
        )
    )


def report_unsampled(lots: pl.DataFrame, years: pl.DataFrame, findings: Findings) -> None:
    """Report unsampled catch in the fisheries and years in which the groups were recovered."""
    if "hidden" in lots.columns:
        imputed = lots.filter(pl.col("hidden") + pl.col("stated") > 0, counted_as="used")
        findings.add_each(
            "unsampled_imputed",
            "warning",
            imputed["fishery"].unique(),
            f"{(imputed['hidden'] + imputed['stated']).sum():,.1f} tagged fish were "
            "imputed to unsampled catch or escapement.",
            "They stand in the column imputed and count in every rate. Unsampled catch with "
            "no sampled neighbour is still missing.",
        )
    met = years.filter("is_catch").join(lots, on=YEAR, how="semi")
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
