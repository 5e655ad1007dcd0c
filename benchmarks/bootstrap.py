"""1,000 bootstrap draws of cwtCensus's data, against plain NumPy drawing once per recovery.

Both start from recoveries already matched to their releases and assumed rates. Both end with the
standard error and interval of abundance, deaths and maturation by month, and of the rates by age.
"""

import sys

import numpy as np
import polars as pl
from scipy.special import ndtr
from timing import ROOT, SHARED, fastest, require_shared, verdict

import wiretag
from wiretag.analysis.solving import make_noise
from wiretag.estimates.ages import cohort_table, step_table
from wiretag.estimates.broods import group_table
from wiretag.measures.basis import Basis
from wiretag.measures.summary import Summary

sys.path.insert(0, str(ROOT / "tests"))
import cwtcensus

DRAWS = 1000
BIRTH_MONTH = 4
BROODS, AGES = 3, 5


def weigh(given: dict[str, pl.DataFrame]) -> pl.DataFrame:
    """Each recovery's estimate, the deaths that one fish of it stands for, and where they go."""
    rows = (
        given["recovery"]
        .join(given["release"], on="tag_code")
        .with_columns(k=pl.col("run_year") - pl.col("brood_year"), sea=pl.col("fishery") <= 40)
        .with_columns(age=pl.col("k") + 1)
        .join(given["length_at_age"], on=["age", "month"], how="left")
        .join(given["release_mort"], on=["run_year", "fishery", "location", "month"], how="left")
    )
    legal = pl.Series(ndtr(((rows["mean"] - rows["size_limit"]) / rows["sd"]).to_numpy()))
    mortality = pl.col("rate").fill_null(
        pl.when(pl.col("fishery") == 40).then(0.14).otherwise(0.26)
    )
    impact = 1 + mortality * (1 / legal - 1) + 0.05 / legal
    age = pl.col("k") + (pl.col("sea") & (pl.col("month") >= BIRTH_MONTH))
    step = pl.when("sea").then((pl.col("month") - BIRTH_MONTH) % 12).otherwise(11)
    cell = ((pl.col("sea") * AGES + age - 2) * 12 + step) * BROODS + pl.col("brood_year") - 2007
    return rows.select(
        cell=cell,
        estimate=pl.col("est_num").fill_null(1),
        weight=pl.when("sea").then(impact).otherwise(1) / pl.col("prod_exp"),
    ).sort("cell")


def baseline(cell: np.ndarray, estimate: np.ndarray, weight: np.ndarray) -> dict[str, np.ndarray]:
    """A geometric draw for each recovery, then everything else on whole arrays."""
    drawn = np.random.default_rng(1).geometric(1 / estimate, (DRAWS, len(cell))) * weight
    cells, starts = np.unique(cell, return_index=True)
    totals = np.zeros((2 * AGES * 12 * BROODS, DRAWS))
    totals[cells] = np.add.reduceat(drawn, starts, axis=1).T
    maturing, impact = totals.reshape(2, AGES * 12, BROODS, DRAWS)
    abundance, natural = np.zeros((2, AGES * 12 + 1, BROODS, DRAWS))
    for step in reversed(range(AGES * 12)):
        survival = (0.5 if step < 12 else 0.8) ** (1 / 12)
        left = abundance[step + 1] + maturing[step]
        natural[step] = left * (1 / survival - 1)
        abundance[step] = left + natural[step] + impact[step]
    results = {
        "abundance": abundance[:-1],
        "impact": impact,
        "maturing": maturing,
        "natural": natural[:-1],
        "maturation_rate": maturing[11::12] / (maturing[11::12] + abundance[12::12]).clip(1e-9),
        "impact_rate": impact.reshape(AGES, 12, BROODS, DRAWS).sum(1)
        / abundance[:-1:12].clip(1e-9),
    }
    return {
        name: np.stack([draws.std(-1, ddof=1), *np.quantile(draws, [0.025, 0.975], axis=-1)])
        for name, draws in results.items()
    }


def main() -> None:
    """Time both, after checking that they estimate the same thing."""
    require_shared()
    given = cwtcensus.load(SHARED / "peers/cwtcensus/input")
    records = wiretag.read(cwtcensus.as_rmis(given))
    mirrored = cwtcensus.mirror_settings(given, BIRTH_MONTH) | {"uncertainty": {"bootstrap": DRAWS}}
    settings = wiretag.Settings.parse(mirrored)
    analysis = wiretag.analyze(records, settings)
    solved = analysis.solve(analysis.groups["stock"][0])
    columns = [column.to_numpy() for column in weigh(given).iter_columns()]

    def ours() -> list[pl.DataFrame]:
        solution = solved.model.solve(make_noise(settings)).solution
        basis = Basis(solution, solved.fishery_years, settings, Summary(0.95))
        return [step_table(basis), cohort_table(basis), group_table(basis)]

    agreement = (
        ours()[0].filter(age=2, step=1)["abundance_se"].to_numpy()
        / baseline(*columns)["abundance"][0, 0]
    )
    if not np.allclose(agreement, 1, atol=0.15):
        sys.exit(f"The standard errors of recruits disagree, by factors of {agreement}.")
    plain, drawn, whole = fastest(
        lambda: baseline(*columns), ours, lambda: wiretag.analyze(records, settings), rounds=25
    )
    print(f"Plain NumPy: {1000 * plain:.0f} ms")
    print(
        f"wiretag: {1000 * drawn:.0f} ms, {plain / drawn:.1f} times as fast; at least 4: "
        f"{verdict(plain / drawn >= 4)}"
    )
    print(f"The whole of wiretag.analyze, with every other table: {1000 * whole:.0f} ms")


if __name__ == "__main__":
    main()
