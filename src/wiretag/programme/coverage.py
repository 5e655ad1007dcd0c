"""What catch/sample records show: how much was sampled, and whether the factors follow."""

import polars as pl

from wiretag.findings import Findings
from wiretag.fisheries.maps import IS_CATCH
from wiretag.messages import as_ranges
from wiretag.rmis.codes import DECODED, SPECIES
from wiretag.sampling.strata import join_strata
from wiretag.sums import sum_of

FISHERY_YEAR = ["species", "catch_year", "fishery"]
# Agencies round their factors to two places.
TOLERANCE = 0.01
RECENT_YEARS = 10


def coverage_table(strata: pl.DataFrame, key: list[str], guideline: float) -> pl.DataFrame:
    """Strata, catch and sample, as in Table 2-1 of the technical review.

    The sample rate leaves out strata of unknown catch, and a pool's sample beyond its catch.
    """
    caught = pl.col("number_caught")
    pool_rate = (pl.col("pooled_number_sampled") / pl.col("pooled_number_caught")).clip(0, 1)
    voluntary = pl.col("sample_type").is_in(["2", "6"])
    whole = pl.when(pl.col("caught") > 0).then("caught")
    return (
        strata.group_by(key)
        .agg(
            strata=pl.len(),
            caught=pl.when(caught.count() > 0).then(caught.sum()),
            sampled=pl.col("number_sampled").sum(),
            caught_unsampled=pl.col("unsampled").sum(),
            strata_unsampled=sum_of(pl.col("unsampled") > 0),
            caught_voluntary=caught.filter(voluntary).sum(),
            strata_without_total=caught.null_count(),
            sample_rate=sum_of((caught * pool_rate).filter(caught > 0)),
        )
        .with_columns(
            pl.col("sample_rate") / whole, share_unsampled=pl.col("caught_unsampled") / whole
        )
        .with_columns(meets_guideline=pl.col("sample_rate").round(9) >= guideline)
        .cast({pl.Categorical: pl.String})
        .sort(key)
    )


def coverage_tables(strata: pl.DataFrame, guideline: float) -> dict[str, pl.DataFrame]:
    """Coverage by fishery, by agency within it, and by gear, which leaves out escapement."""
    fished = strata.filter(pl.col("gear") != "juvenile", IS_CATCH)
    return {
        "coverage": coverage_table(strata, FISHERY_YEAR, guideline),
        "coverage_by_agency": coverage_table(
            strata, [*FISHERY_YEAR, "reporting_agency"], guideline
        ),
        "coverage_by_gear": coverage_table(fished, ["species", "catch_year", "gear"], guideline),
    }


def recoveries_without_stratum(
    recoveries: pl.DataFrame, strata: pl.DataFrame, findings: Findings
) -> pl.DataFrame:
    """Recoveries that find no stratum, for each species and year that the strata cover."""
    # Voluntary returns of types 3 and 5, and fish taken from a passing run, need none.
    needing = recoveries.filter(
        pl.col("overlap").is_null(),
        pl.col("tag_status").eq(DECODED).fill_null(True),
        ~pl.col("sample_type").is_in(["3", "5", "7"]).fill_null(False),
    ).with_columns(pl.col("species").cast(pl.String).replace(SPECIES))
    covered = needing.join(
        strata.select("species", "run_year").unique(),
        on=["species", "run_year"],
        how="semi",
        maintain_order="left",
    )
    joined = join_strata(covered, strata, found=pl.lit(True)).with_columns(
        lost=pl.col("found").is_null()
    )
    findings.add_records(
        "recovery_without_stratum",
        "warning",
        joined.filter("lost"),
        "Recoveries find no catch/sample record, in years that the catch/sample files cover.",
        "They keep their estimates. Download both kinds of file on one day, since agencies "
        "renumber strata.",
        show="catch_sample_id",
    )
    return (
        joined.group_by(
            pl.col("reporting_agency").cast(pl.String), "species", catch_year="run_year"
        )
        .agg(
            recoveries=pl.len(),
            without_stratum=pl.col("lost").sum(),
            estimated_fish=sum_of(pl.col("number_cwt_estimated").filter("lost")),
        )
        .filter(pl.col("without_stratum") > 0)
        .sort("reporting_agency", "species", "catch_year")
    )


def imputed_tags_table(strata: pl.DataFrame) -> pl.DataFrame:
    """Tagged fish of all codes in unsampled catch, at the tag rate of neighbouring strata."""
    factor = pl.coalesce(
        pl.when(pl.col("number_cwt_estimated") > 0).then("number_cwt_estimated"),
        "recomputed_factor",
        0,
    )
    per_tag, tags = (
        pl.col("imputation_factor") * factor,
        pl.col("number_recovered_decoded").fill_null(0),
    )
    known = pl.col("caught_imputed") > 0
    return (
        strata.group_by(FISHERY_YEAR)
        .agg(
            caught_unsampled=pl.col("unsampled").sum(),
            caught_imputed=pl.col("covered").sum(),
            neighbours_sampled=pl.col("number_sampled")
            .filter(pl.col("imputation_factor") > 0)
            .sum(),
            hidden_tags=sum_of(tags * per_tag),
            # Process error in the neighbours' tags, and in the unsampled catch itself.
            hidden_tags_se=sum_of(tags * per_tag * (per_tag + 1)).sqrt(),
        )
        .filter(pl.col("caught_unsampled") > 0)
        .with_columns(
            pl.when(known).then("hidden_tags"),
            # Neighbours without a tag do not show that there were certainly none.
            pl.when(pl.col("hidden_tags") > 0).then("hidden_tags_se"),
        )
        .sort(FISHERY_YEAR)
    )


def overall_unsampled(by_gear: pl.DataFrame) -> pl.DataFrame:
    """For each `species`: the fish `caught` by all gears, `caught_unsampled`, and its `share`."""
    sums = by_gear.group_by("species").agg(
        pl.col("caught", "caught_unsampled").sum().cast(pl.Int64)
    )
    return sums.with_columns(share=pl.col("caught_unsampled") / pl.col("caught").clip(1))


def stock_coverage(catch: pl.DataFrame, coverage: pl.DataFrame, guideline: float) -> pl.DataFrame:
    """From stocks' catch by month, with their `species`, and the `coverage` of every fishery."""
    year, fish = pl.col("catch_year"), pl.col("landed")
    strata_years = coverage.select("species", "catch_year").unique().with_columns(covered=True)
    rows = (
        catch.filter(fish > 0)
        .join(strata_years, on=["species", "catch_year"], how="left")
        .filter(
            pl.when(pl.col("covered").any().over("stock"))
            .then("covered")
            .otherwise(year > year.max().over("stock") - RECENT_YEARS)
        )
        .join(coverage, on=FISHERY_YEAR, how="left")
    )
    spans = rows.group_by("stock").agg(year.unique())
    years = {stock: as_ranges(found) for stock, found in spans.rows()}

    def mean(name: str) -> pl.Expr:
        return (
            sum_of(pl.col(name) * fish) / sum_of(fish.filter(pl.col(name).is_not_null()))
        ).fill_nan(None)

    rate = pl.min_horizontal("tag_sample_rate", "sample_rate").round(9)
    return (
        rows.group_by("stock", "species", "fishery")
        .agg(sum_of(pl.col("recoveries", "landed")), mean("sample_rate"), mean("share_unsampled"))
        .with_columns(tag_sample_rate=(pl.col("recoveries") / fish).clip(upper_bound=1))
        .with_columns(
            years=pl.col("stock").replace(years),
            catch_share=fish / sum_of(fish).over("stock"),
            meets_guideline=rate >= guideline,
            tags_lost=fish * (guideline - rate).clip(0),
            tags=pl.col("recoveries").sum().over("stock"),
        )
        .sort("tags", "stock", "tags_lost", "catch_share", "fishery", descending=True)
    )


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
