"""The manager's question in reverse: the largest quota that keeps unmarked deaths under a limit."""

from bisect import bisect_left
from collections.abc import Callable
from statistics import NormalDist

import numpy as np
import polars as pl

from wiretag.simulation.plan import LANDED, MODELS, UNMARKED, make_plans
from wiretag.simulation.replicates import Runner
from wiretag.simulation.scenario import Limit, Scenario
from wiretag.uncertainty.quantity import Floats


def _largest(fits: Callable[[int], bool], most: int) -> int | None:
    """The largest whole number up to `most` that fits, by bisection; None if not even 0 does."""
    too_large = bisect_left(range(most, -1, -1), True, key=fits)
    return most - too_large if too_large <= most else None


def _with_quota(scenario: Scenario, fishery: str | None) -> Callable[[int], Scenario]:
    """A function that gives one fishery a quota, or with None shares it among all as at present."""
    varied = [at for at, each in enumerate(scenario.fishery) if fishery in (None, each.name)]
    by_step = np.concatenate([plan.quotas for plan in make_plans(scenario)], axis=1)
    present = by_step.max(axis=0)[varied]
    shares = present / present.sum() if present.any() else np.full(len(varied), 1 / len(varied))

    def sized(total: int) -> Scenario:
        fisheries = list(scenario.fishery)
        quotas = np.diff(np.round(total * shares.cumsum()), prepend=0)
        for at, quota in zip(varied, quotas, strict=True):
            fisheries[at] = fisheries[at].model_copy(
                update={"quota": int(quota), "target_rate": None}
            )
        return scenario.model_copy(update={"fishery": tuple(fisheries)})

    return sized


def _simulated(scenario: Scenario, runner: Runner) -> tuple[Floats, bool]:
    """Each replicate's unmarked deaths, and whether all of them met every quota."""
    plans = make_plans(scenario)
    deaths = np.sum([each.deaths.sum(axis=(1, 2)) for each in runner.run(plans)], axis=0)
    landed = deaths[:, :, LANDED].sum(axis=1)
    filled = (landed == sum(plan.quotas.sum() for plan in plans)).all()
    return deaths[:, UNMARKED].sum(axis=1), bool(filled)


def largest_quota(scenario: Scenario, limit: Limit, runner: Runner) -> pl.DataFrame:
    """A row for each equation: the quota that it allows, and what the simulation makes of that.

    The quota is the named fishery's, for each step in which it is open. With none named it is the
    total of all, shared as at present.
    """
    sized = _with_quota(scenario, limit.fishery)

    def allowed(model: str, margin: float) -> int | None:
        def fits(total: int) -> bool:
            plans = make_plans(sized(total))
            deaths = sum(MODELS[model](plan)[..., UNMARKED].sum() for plan in plans)
            return bool(deaths + margin <= limit.unmarked_deaths)

        return _largest(fits, scenario.marked + scenario.unmarked)

    quotas = {model: allowed(model, 0.0) for model in MODELS}
    if limit.probability and quotas["expected"] is not None:
        # The spread hardly changes with the quota, so it is measured once.
        spread = _simulated(sized(quotas["expected"]), runner)[0].std()
        quotas["expected"] = allowed("expected", NormalDist().inv_cdf(limit.probability) * spread)
    rows = []
    for model, quota in quotas.items():
        deaths, filled = _simulated(sized(quota or 0), runner)
        note = None if filled else "The pool runs out before this quota is met."
        rows.append(
            {
                "fishery": limit.fishery or "all",
                "limit": limit.unmarked_deaths,
                "model": model,
                "quota": quota,
                "unmarked_deaths_mean": deaths.mean(),
                "share_under_limit": np.mean(deaths <= limit.unmarked_deaths),
                "note": "The limit is passed even with no quota." if quota is None else note,
            }
        )
    return pl.DataFrame(rows, schema_overrides={"quota": pl.Int64, "note": pl.String})
