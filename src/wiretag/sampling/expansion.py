"""The estimate that each recovery stands for, and the precision of the total behind it."""

import numpy as np
import polars as pl

from wiretag.findings import Findings
from wiretag.rmis.codes import VOLUNTARY_SAMPLE_TYPES
from wiretag.sampling.strata import join_strata
from wiretag.sampling.variance import recovered_share, sampling_variance
from wiretag.settings.model import Expansion
from wiretag.uncertainty.quantity import Floats


def recovery_variance(estimate: pl.Expr) -> pl.Expr:
    """One tag's part of Eq 3-13. An estimate below 1 is taken as from a complete count."""
    return sampling_variance(estimate, 1 / estimate.clip(lower_bound=1))


def fill_estimates(
    blanks: pl.DataFrame, strata: pl.DataFrame, settings: Expansion, findings: Findings
) -> pl.Series:
    """Estimates for recoveries that have none, as far as the user has asked; else null.

    `blanks` carries `awareness`, the user's factor for its fishery if there is one.
    """
    positive = pl.when(pl.col("number_cwt_estimated") > 0).then("number_cwt_estimated")
    sample_rate = pl.col("pooled_number_sampled") / pl.col("pooled_number_caught")
    blanks = join_strata(
        blanks,
        strata,
        stratum_factor=positive.fill_null(pl.col("recomputed_factor")),
        stratum_awareness=pl.when(pl.col("awareness_factor") > 0).then("awareness_factor"),
        sample_rate=pl.when(sample_rate.is_finite()).then(sample_rate.clip(0, 1)),
    )
    from_strata = settings.blank_estimates == "catch_sample"
    awareness = blanks["awareness"]
    if from_strata:
        awareness = awareness.fill_null(blanks["stratum_awareness"])
    # Eq 3-11 without the checks of `voluntary_expansion`: an agency's odd factor stops no run.
    by_awareness = 1 / recovered_share(
        blanks["sample_rate"].fill_null(0).to_numpy(), awareness.to_numpy()
    )
    voluntary = pl.col("sample_type").is_in(VOLUNTARY_SAMPLE_TYPES)
    filled = (
        blanks.with_columns(pl.Series("by_awareness", by_awareness, nan_to_null=True))
        .select(
            pl.coalesce(
                pl.when(voluntary, pl.col("awareness").is_not_null()).then("by_awareness"),
                pl.when(from_strata).then("stratum_factor"),
                pl.when(voluntary).then("by_awareness"),
                pl.when(settings.blank_estimates == "one").then(1.0),
            )
        )
        .to_series()
    )
    findings.add_records(
        "estimate_filled",
        "info",
        blanks.filter(filled.is_not_null()),
        "Decoded tags had no estimate from their agency.",
        "Filled as the settings ask, from an awareness factor, from catch/sample, or with 1.",
    )
    return filled


def cv_on_curve(catch: Floats, curve: tuple[tuple[float, float], ...]) -> Floats:
    """Precision by size, as in Figures 3-1 and 4-2: straight between points on log scales."""
    catches, cvs = np.log(sorted(curve)).T
    return np.asarray(np.exp(np.interp(np.log(np.maximum(catch, 1e-9)), catches, cvs)))


def total_precision(
    recoveries: pl.DataFrame, strata: pl.DataFrame, settings: Expansion
) -> pl.DataFrame:
    """Add `total_error`, the squared CV that a stratum's recoveries share (GN in Eq 3-10).

    `recoveries` carries `total_cv` from the user's rules. This is filled in from the defaults,
    and stays null for a total that is taken as known.
    """
    if settings.known_totals:
        return recoveries.with_columns(total_cv=0.0, total_error=0.0)
    cv = pl.col("total_cv").fill_null(
        pl.when(pl.col("kind") == "spawning_ground").then(settings.spawning_ground_cv)
    )
    if settings.sport_cv_curve:
        caught = join_strata(recoveries, strata, caught=pl.col("pooled_number_caught"))["caught"]
        on_curve = pl.Series(cv_on_curve(caught.to_numpy(), settings.sport_cv_curve))
        cv = cv.fill_null(pl.when(pl.col("gear") == "sport", caught > 0).then(on_curve))
    awareness = pl.when(pl.col("sample_type").is_in(VOLUNTARY_SAMPLE_TYPES)).then(
        settings.awareness_cv
    )
    return recoveries.with_columns(
        total_cv=cv,
        total_error=(cv.fill_null(0) ** 2 + awareness.fill_null(0) ** 2).clip(upper_bound=1),
    )
