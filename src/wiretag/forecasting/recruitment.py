"""Spawners and their recruits, and Ricker's curve through them."""

from typing import Any

import numpy as np
import polars as pl
from scipy import special

from wiretag.cohort.reconstruction import Grid, adult_equivalents
from wiretag.findings import Findings
from wiretag.forecasting.history import History
from wiretag.sums import sum_of
from wiretag.uncertainty.quantity import Floats, Quantity

FEWEST_BROODS = 4
# Rules of thumb: with fewer broods, or a narrower range of spawners, a curve is poorly known.
SHORT_SERIES, LEAST_CONTRAST = 15, 4.0
DRAWS = 20_000


def maximum_yield(log_alpha: Floats, beta: Floats) -> tuple[Floats, Floats]:
    """The spawners and the exploitation rate of maximum sustained yield (Scheuerell 2016).

    They are 0 for a stock that cannot replace itself. Without density dependence the first is
    infinite.
    """
    rate = (1 - special.lambertw(np.exp(1 - log_alpha)).real).clip(min=0)
    return np.divide(rate, beta, out=np.where(rate > 0, np.inf, 0.0), where=beta > 0), rate


def spawners_from_returns(returns: pl.DataFrame, cohorts: pl.DataFrame) -> pl.DataFrame:
    """The `spawners` of each `year` that has the returns of every age."""
    deaths = cohorts.select("brood_year", pl.col("age").cast(pl.Int32), "terminal_deaths")
    run = pl.col("terminal_run")
    escaped = pl.coalesce(
        "escapement", run - pl.col("terminal_deaths"), pl.when(run == 0).then(0.0)
    )
    return (
        returns.join(deaths, on=["brood_year", "age"], how="left")
        .group_by(year=pl.col("brood_year") + pl.col("age"))
        .agg(spawners=sum_of(escaped), ages=escaped.count())
        .filter(ages=returns["age"].n_unique())
    )


def recruit_table(history: History, spawners: pl.DataFrame) -> pl.DataFrame:
    """Each complete brood's parents, and the adults that it would have given with no fishing."""
    broods, ages = history.broods, history.ages
    whole = np.flatnonzero(np.isfinite(broods.run).all(axis=1))
    grid, survival = Grid(len(whole), ages, history.grid.steps), history.survival
    equivalents = adult_equivalents(
        Quantity.of(np.nan_to_num(broods.maturation()[whole], nan=1.0).T.ravel()),
        survival.of_groups(history.grid, np.zeros(len(whole), int), ages),
        grid,
    )
    first = broods.abundance[whole, 0] * survival.before.point[0]
    return (
        pl.DataFrame(
            {"year": whole + broods.first, "recruits": first * equivalents.point[grid.block(0)]}
        )
        .cast({"year": pl.Int32})
        .join(spawners.select(pl.col("year").cast(pl.Int32), "spawners"), on="year")
        .sort("year")
        .with_columns(natural_stock=pl.lit(history.stock), brood_year="year")
    )


def fit_ricker(
    pairs: pl.DataFrame, name: str, confidence: float, seed: int, findings: Findings
) -> dict[str, Any]:
    """Least squares on ln(R/S) = ln(alpha) - beta S (Ricker 1954), with limits from its errors."""
    used = pairs.filter(pl.col("spawners") > 0, pl.col("recruits") > 0)
    spawners, count = used["spawners"].to_numpy(), used.height
    row: dict[str, Any] = {"natural_stock": name, "broods": count}
    notes = {
        f"{pairs.height - count} broods with no spawners or no recruits are left out.": count
        < pairs.height
    }
    if count < FEWEST_BROODS or np.ptp(spawners) == 0:
        notes[
            f"A curve needs {FEWEST_BROODS} complete broods, with different numbers of spawners."
        ] = True
    else:
        row |= _estimates(
            spawners, np.log(used["recruits"].to_numpy() / spawners), confidence, seed
        )
        notes |= {
            f"The series is short: {count} broods, where {SHORT_SERIES} are wanted.": count
            < SHORT_SERIES,
            f"The series is flat: spawners span only {row['contrast']:.1f} times.": row["contrast"]
            < LEAST_CONTRAST,
            "Recruits per spawner do not clearly fall as spawners rise.": row["beta_low"] <= 0,
            "The stock does not clearly replace itself.": row["alpha_low"] <= 1,
        }
    row["note"] = " ".join(note for note, holds in notes.items() if holds) or None
    findings.add(
        "ricker_doubtful",
        "warning",
        int(bool(row["note"])),
        f"The Ricker curve of {name} is poorly known. {row['note']}",
        "What could be estimated is given. Do not set a goal from it alone.",
    )
    return row


def _estimates(spawners: Floats, y: Floats, confidence: float, seed: int) -> dict[str, float]:
    count, centred = len(y), spawners - spawners.mean()
    beta = -(centred @ y) / (centred @ centred)
    sigma = np.sqrt(((y - y.mean() + beta * centred) ** 2).sum() / (count - 2))
    random = np.random.default_rng(seed)
    errors = sigma * random.standard_normal((2, DRAWS + 1))
    errors *= np.sqrt((count - 2) / random.chisquare(count - 2, DRAWS + 1))
    errors[:, 0] = 0
    betas = beta + errors[0] / np.sqrt(centred @ centred)
    log_alpha = (y.mean() + errors[1] / np.sqrt(count) + betas * spawners.mean()).clip(-50, 50)
    escapement, rate = maximum_yield(log_alpha, betas)
    found = {"sigma": sigma, "contrast": spawners.max() / spawners.min()}
    ends = [(1 - confidence) / 2, (1 + confidence) / 2]
    for name, draws in {
        "alpha": np.exp(log_alpha),
        "beta": betas,
        "smsy": escapement,
        "umsy": rate,
    }.items():
        values = (draws[0], *np.quantile(draws[1:], ends, method="nearest"))
        found |= {
            name + end: float(value) if np.isfinite(value) else np.nan
            for end, value in zip(("", "_low", "_high"), values, strict=True)
        }
    return found
