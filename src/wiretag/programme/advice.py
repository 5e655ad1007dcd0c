"""Advice on which method suits a sequence of selective fisheries."""

import numpy as np
import polars as pl

from wiretag.analysis.study import Study
from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.sampling.bias import mean_squared_error
from wiretag.selective.choice import Season, expected_errors, simulated_errors
from wiretag.tables import as_declared
from wiretag.tables.programme import ADVISED_METHODS

# A more demanding method is recommended only if it beats the simpler ones by more than this.
NEAR_ENOUGH = 1.05
FORMULA_TOLERANCE = 0.1
SIZES = np.round(np.arange(0.01, 0.905, 0.01), 2)
# The slides give only the small size; the other two are wiretag's reading of "larger".
SLIDES = {"small": (0.05, "sit"), "medium": (0.25, "dit"), "large": (0.6, "dot")}
# Either ratio of a double index group counts as the slides' one method.
ON_THE_SLIDES = {"sit": "sit", "dit_release": "dit", "dit_escapement": "dit", "dot": "dot"}
MOST_REPLICATES = 10_000_000


def _compare(season: Season) -> list[dict[str, object]]:
    """A row for each method, with its error by the formulas."""
    deaths, errors = expected_errors(season)
    mse = {
        method: mean_squared_error(variance, bias) for method, (bias, variance) in errors.items()
    }
    best = next(
        method for method in ADVISED_METHODS if mse[method] <= NEAR_ENOUGH**2 * min(mse.values())
    )
    return [
        {
            "method": method,
            "unmarked_deaths": deaths,
            "bias": bias,
            "variance": variance,
            "mse": mse[method],
            "pmse": 100 * mse[method] ** 0.5 / deaths,
            "recommended": method == best,
        }
        for method, (bias, variance) in errors.items()
    ]


def _resized(season: Season, size: float) -> Season:
    """With the selective fisheries scaled so that the largest has this encounter rate."""
    rates = np.array(season.encounter_rates)
    scaled = np.where(season.selective, rates * size / rates[season.selective].max(), rates)
    return season.model_copy(update={"encounter_rates": tuple(scaled.tolist())})


def _growth(season: Season) -> pl.DataFrame:
    return pl.DataFrame(
        {"encounter_rate": size, **row}
        for size in SIZES.tolist()
        for row in _compare(_resized(season, size))
    )


def _slides(season: Season) -> pl.DataFrame:
    """The slides' case of two equal fisheries, at the user's release sizes and sample rates."""
    fixed = {
        name: Season.model_fields[name].default
        for name in ("survival", "release_mortality", "non_selective")
    }
    rows = []
    for size, (rate, theirs) in SLIDES.items():
        compared = _compare(season.model_copy(update=fixed | {"encounter_rates": (rate, rate)}))
        ours = next(str(row["method"]) for row in compared if row["recommended"])
        errors = {f"{row['method']}_pmse": row["pmse"] for row in compared}
        rows.append(
            {
                "size": size,
                "encounter_rate": rate,
                "slides": theirs,
                "recommended": ours,
                "agrees": ON_THE_SLIDES[ours] == theirs,
                **errors,
            }
        )
    return pl.DataFrame(rows)


def advise(*, replicates: int = 20_000, seed: int = 1, **season: object) -> Study:
    """The bias, variance and MSE of each way to estimate unmarked deaths, and which to use.

    This is the comparison in Ryding, Scott and Hoffmann's tiered framework. Fish pass through the
    fisheries in turn, and each method's error is found both by formula and by simulation.

    Parameters
    ----------
    replicates : int, default 20000
        Seasons to simulate, from 100.
    seed : int, default 1
        The same seed gives the same results.
    **season
        Any of the following.

    Other Parameters
    ----------------
    encounter_rates : list of float, default [0.05, 0.05]
        The share of the fish that each fishery handles, in order.
    non_selective : list of int
        The positions, from 1, of the fisheries that keep every fish.
    tags : int, default 200000
        Marked fish released with tags.
    release_ratio : float, default 1
        Unmarked tagged fish per marked one.
    survival : float, default 0.01
        The share that lives to the first fishery.
    release_mortality : float, default 0.2
        The share of released fish that die.
    sample_rate, escapement_sample_rate : float, default 0.2 and 0.5
        The shares of the catch and of the escapement that are sampled.
    otolith_released : int, default 2000000
        Fish of each mark released with otolith marks.
    test_rate : float, default 0.01
        The share of those that a test fishery examines.

    Returns
    -------
    Study
        With the tables `advice`, `growth` and `slides`.

    Examples
    --------
    >>> import wiretag
    >>> study = wiretag.advise(encounter_rates=[0.3, 0.2, 0.3], non_selective=[2])
    >>> study.tables["advice"]["method"].to_list()
    ['sit', 'dit_release', 'dit_escapement', 'dot']
    """
    asked, findings = Season.parse(season, "advise"), Findings()
    if not 100 <= replicates <= MOST_REPLICATES or seed < 0:
        raise WiretagError(
            f"advise: replicates must be from 100 to {MOST_REPLICATES:,}, and seed 0 or more."
        )
    drawn = simulated_errors(asked, replicates, np.random.default_rng(seed))
    errors = np.array([drawn[method] for method in ADVISED_METHODS])
    advice = pl.DataFrame(_compare(asked)).with_columns(
        simulated_bias=errors.mean(axis=1),
        simulated_bias_se=errors.std(axis=1) / replicates**0.5,
        simulated_variance=errors.var(axis=1),
        simulated_mse=(errors**2).mean(axis=1),
        simulated_mse_se=(errors**2).std(axis=1) / replicates**0.5,
    )
    gap = (pl.col("simulated_mse") - pl.col("mse")).abs() - 3 * pl.col("simulated_mse_se")
    findings.add_each(
        "formula_disagrees",
        "warning",
        advice.filter(gap > FORMULA_TOLERANCE * pl.col("mse"))["method"],
        "The formula for MSE is over 10% from the simulation, as happens when a ratio rests on "
        "very few fish or survival is high.",
        "The recommendation follows the formulas. Trust the simulated figures where they differ.",
    )
    tables = {
        "advice": advice,
        "growth": _growth(asked),
        "slides": _slides(asked),
        "findings": findings.table(),
    }
    return Study(
        "advise",
        as_declared("advise", tables),
        {"season": asked.model_dump(mode="json"), "replicates": replicates, "seed": seed},
    )
