"""Whether agencies' expansion factors follow from their counts."""

import polars as pl

from wiretag.findings import Findings
from wiretag.programme.coverage import FISHERY_YEAR

# Agencies round their factors to two places.
TOLERANCE = 0.01


def check_factors(strata: pl.DataFrame, findings: Findings) -> dict[str, pl.DataFrame]:
    """Agreement by agency, and the strata that disagree, among type 1 strata with decoded tags.

    Where the counts allow no factor and the agency gives none, the two agree. `both_blank` says
    how many of the agreeing strata are of that kind.
    """
    reported, recomputed = pl.col("reported_factor"), pl.col("recomputed_factor")
    both_blank = reported.is_null() & recomputed.is_null()
    checked = (
        strata.filter(
            pl.col("sample_type").eq("1").fill_null(True), pl.col("number_recovered_decoded") > 0
        )
        .with_columns(
            pl.col("reporting_agency").cast(pl.String), reported_factor="number_cwt_estimated"
        )
        .with_columns(
            agrees=(
                (reported - recomputed).abs() <= TOLERANCE * reported.clip(lower_bound=1) + 1e-9
            ).fill_null(False)
            | both_blank
        )
    )
    agreement = (
        pl.concat([checked, checked.with_columns(reporting_agency=pl.lit("all"))])
        .group_by("reporting_agency")
        .agg(
            strata=pl.len(),
            agreeing=pl.col("agrees").sum(),
            both_blank=both_blank.sum(),
            share_agreeing=pl.col("agrees").mean(),
        )
        .sort("strata", "reporting_agency", descending=True)
    )
    differing = checked.filter(~pl.col("agrees"))
    findings.add_records(
        "factor_disagrees",
        "warning",
        differing,
        "Agencies' expansion factors are missing, or do not follow from their strata's counts.",
        "Listed in factor_disagreements. Analyses use the agency's own.",
        show="catch_sample_id",
    )
    listed = differing.select(
        "reporting_agency",
        *FISHERY_YEAR,
        "catch_sample_id",
        "file",
        "row",
        reported,
        recomputed,
        caught="pooled_number_caught",
        sampled="pooled_number_sampled",
        decoded="number_recovered_decoded",
        fish_at_stake=(reported - recomputed) * pl.col("number_recovered_decoded"),
    ).sort(
        pl.col("fish_at_stake").abs(),
        "file",
        "row",
        descending=[True, False, False],
        nulls_last=True,
    )
    return {
        "factor_agreement": agreement,
        "factor_disagreements": listed.cast({pl.Categorical: pl.String}),
    }
