"""The manager's question in reverse: the largest quota that keeps unmarked deaths under a limit."""

from collections.abc import Callable
from statistics import NormalDist

import numpy as np
import polars as pl

from wiretag.simulation.expected import MODELS
from wiretag.simulation.plan import make_plans
from wiretag.simulation.replicates import Runner
from wiretag.simulation.scenario import Limit, Scenario
from wiretag.uncertainty.quantity import Floats


def _largest(fits: Callable[[int], bool], most: int) -> int | None:
    """The largest whole number up to `most` that fits, by bisection; None if not even 0 does."""
    low, high = -1, most + 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if fits(middle) else (low, middle)
    return low if low >= 0 else None


def largest_quota(scenario: Scenario, limit: Limit, runner: Runner) -> pl.DataFrame:
    """A row for each equation: the quota that it allows, and what the simulation makes of that.

    The quota is the named fishery's, for each step in which it is open. With none named it is the
    total of all, shared as at present.
    """
    varied = [at for at, each in enumerate(scenario.fishery) if limit.fishery in (None, each.name)]
    present = np.concatenate([plan.quotas for plan in make_plans(scenario)], axis=1).max(axis=0)[
        varied
    ]
    shares = present / present.sum() if present.any() else np.full(len(varied), 1 / len(varied))

    def sized(total: int) -> Scenario:
        fisheries = list(scenario.fishery)
        quotas = np.diff(np.round(total * shares.cumsum()), prepend=0)
        for at, quota in zip(varied, quotas, strict=True):
            fisheries[at] = fisheries[at].model_copy(
                update={"quota": int(quota), "target_rate": None}
            )
        return scenario.model_copy(update={"fishery": tuple(fisheries)})

    def simulated(total: int) -> tuple[Floats, float]:
        plans = make_plans(sized(total))
        deaths = [each.deaths for each in runner.run(plans)]
        landed = sum(each[..., 0].sum(axis=(1, 2, 3)) for each in deaths)
        filled = np.mean(landed == sum(plan.quotas.sum() for plan in plans))
        return np.sum([each[:, :, :, 1].sum(axis=(1, 2, 3)) for each in deaths], axis=0), float(
            filled
        )

    def allowed(model: str, margin: float) -> int | None:
        def fits(total: int) -> bool:
            deaths = sum(MODELS[model](plan)[..., 1].sum() for plan in make_plans(sized(total)))
            return bool(deaths + margin <= limit.unmarked_deaths)

        return _largest(fits, scenario.marked + scenario.unmarked)

    quotas = {model: allowed(model, 0.0) for model in MODELS}
    if limit.probability and quotas["expected"] is not None:
        # The spread hardly changes with the quota, so it is measured once.
        spread = simulated(quotas["expected"])[0].std()
        quotas["expected"] = allowed("expected", NormalDist().inv_cdf(limit.probability) * spread)
    rows = []
    for model, quota in quotas.items():
        deaths, filled = simulated(quota or 0)
        note = "The limit is passed even with no quota." if quota is None else None
        if filled < 1 and quota is not None:
            note = "The pool runs out before this quota is met."
        under = float(np.mean(deaths <= limit.unmarked_deaths))
        rows.append(
            (
                limit.fishery or "all",
                limit.unmarked_deaths,
                model,
                quota,
                float(deaths.mean()),
                under,
                note,
            )
        )
    schema = {
        "fishery": pl.String,
        "limit": pl.Float64,
        "model": pl.String,
        "quota": pl.Int64,
        "unmarked_deaths_mean": pl.Float64,
        "share_under_limit": pl.Float64,
        "note": pl.String,
    }
    return pl.DataFrame(rows, schema=schema, orient="row")
