"""Tables of simulated deaths, beside what each equation expects."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from wiretag.simulation.plan import FATES, LANDED, MARKED, MARKS, MODELS, UNMARKED, Plan
from wiretag.simulation.replicates import Outcomes
from wiretag.simulation.scenario import Scenario
from wiretag.tables import OUTPUTS
from wiretag.tables.analysis import ALL
from wiretag.uncertainty.quantity import Floats, Index

FATE_NAMES = ("landed", "died after release", "dropoff", "released")
Columns = dict[str, Floats]


def _with_total(array: Floats, axis: int) -> Floats:
    return np.concatenate([array, array.sum(axis=axis, keepdims=True)], axis=axis)


def _ratio(part: Floats, whole: Floats) -> Floats:
    shape = np.broadcast_shapes(np.shape(part), np.shape(whole))
    return np.asarray(np.divide(part, whole, out=np.full(shape, np.nan), where=whole > 0))


def _spread(draws: Floats) -> Floats:
    if len(draws) < 2:
        return np.full(draws.shape[1:], np.nan)
    return np.asarray(draws.std(axis=0, ddof=1))


def _compared(deaths: Floats, expected: Columns) -> Columns:
    """Simulated deaths, and their bias against each equation (Eq 11) with its Monte Carlo error."""
    mean, spread = deaths.mean(axis=0), _spread(deaths)
    error = spread / np.sqrt(len(deaths))
    columns = {"deaths_mean": mean, "deaths_mean_se": error, "deaths_sd": spread}
    columns |= {f"deaths_{model}": values for model, values in expected.items()}
    for model in ("linear", *(name for name in expected if name != "linear")):
        name = "bias" if model == "linear" else f"bias_{model}"
        columns |= {
            name: _ratio(mean, expected[model]) - 1,
            f"{name}_se": _ratio(error, expected[model]),
        }
    return columns


def _mortality(by_fate: Floats, expected: Columns, quotas: Floats, pool: Index) -> Columns:
    """Totals over steps, from deaths by replicate, step, fishery, mark and fate."""
    season = by_fate.sum(axis=1)
    columns = _compared(
        season.sum(axis=3), {name: each.sum(axis=0) for name, each in expected.items()}
    )
    quota = quotas.sum(axis=0)
    short = quota - season[..., LANDED].sum(axis=2)
    return columns | {
        **{f"{fate}_mean": season[..., at].mean(axis=0) for at, fate in enumerate(FATES)},
        "exploitation_rate": _ratio(columns["deaths_mean"], pool.astype(float)),
        "quota": quota[:, None],
        "quota_filled": (short == 0).mean(axis=0)[:, None],
        "shortfall_mean": short.mean(axis=0)[:, None],
    }


def _steps(deaths: Floats, expected: Columns, quotas: Floats) -> Columns:
    """Each step's deaths, and the bias in those so far."""
    so_far = _compared(
        deaths.cumsum(axis=1), {name: each.cumsum(axis=0) for name, each in expected.items()}
    )
    cumulative = {f"cumulative_{name}": each for name, each in so_far.items() if "bias" in name}
    return _compared(deaths, expected) | cumulative | {"quota": quotas[:, :, None]}


def _pool(alive: Floats) -> Columns:
    marked, unmarked = alive[..., MARKED], alive[..., UNMARKED]
    ratios = _ratio(unmarked, marked)
    return {
        "marked_mean": marked.mean(axis=0),
        "unmarked_mean": unmarked.mean(axis=0),
        "unmarked_ratio": ratios.mean(axis=0),
        "unmarked_ratio_se": _spread(ratios) / np.sqrt(len(ratios)),
    }


def _labels(**levels: list[str] | list[int]) -> Columns:
    grids = np.meshgrid(*(np.array(values) for values in levels.values()), indexing="ij")
    return dict(zip(levels, grids, strict=True))


@dataclass(frozen=True)
class Case:
    """One scenario's plans and their outcomes. Its tables are columns of arrays."""

    scenario: Scenario
    plans: list[Plan]
    outcomes: list[Outcomes]

    def tables(self) -> dict[str, Columns]:
        """Mortality, steps and the pool, and what the fish engine adds."""
        names = [fishery.name for fishery in self.scenario.fishery]
        pools = [ALL] if self.scenario.together else names
        steps = list(range(1, self.scenario.steps + 1))
        # The plans' fisheries side by side, and then their total.
        by_fate = _with_total(np.concatenate([each.deaths for each in self.outcomes], axis=2), 2)
        quotas = _with_total(np.concatenate([plan.quotas for plan in self.plans], axis=1), 1)
        expected = {
            name: _with_total(np.concatenate([model(plan) for plan in self.plans], axis=1), 1)
            for name, model in MODELS.items()
        }
        alive = np.stack([each.alive for each in self.outcomes], axis=1)
        tables = {
            "mortality": _labels(fishery=[*names, ALL], mark=list(MARKS))
            | _mortality(by_fate, expected, quotas, self.plans[0].pool),
            "steps": _labels(step=steps, fishery=[*names, ALL], mark=list(MARKS))
            | _steps(by_fate.sum(axis=4), expected, quotas),
            "pool": _labels(pool=pools, step=steps) | _pool(alive),
        }
        return tables | self._encounters(pools) | self._histories(pools, names)

    def _encounters(self, pools: list[str]) -> dict[str, Columns]:
        counted = [each.met for each in self.outcomes if each.met is not None]
        if not counted:
            return {}
        met = _with_total(np.stack(counted, axis=1), 2)
        times = np.arange(met.shape[-1])
        most = ((met > 0) * times).max(axis=-1)
        repeats = met[..., 2:].sum(axis=-1)
        return {
            "encounters": _labels(pool=pools, mark=[*MARKS, ALL])
            | {
                "met_once_mean": met[..., 1].mean(axis=0),
                "met_again_mean": repeats.mean(axis=0),
                "met_again_mean_se": _spread(repeats) / np.sqrt(len(met)),
                "most_encounters_mean": most.mean(axis=0),
                "most_encounters": most.max(axis=0),
            }
        }

    def _histories(self, pools: list[str], names: list[str]) -> dict[str, Columns]:
        kept = [each.history for each in self.outcomes if each.history is not None]
        if not kept:
            return {}
        pool = np.repeat(np.arange(len(kept)), [len(rows) for rows in kept])
        fish, step, fishery, fate = np.concatenate(kept).T
        order = np.lexsort((fish, pool))
        columns = {
            "pool": np.array(pools)[pool],
            "fish": fish + 1,
            "mark": np.array(MARKS)[(fish >= self.scenario.marked) * 1],
            "order": np.concatenate([np.arange(len(rows)) + 1 for rows in kept]),
            "step": step + 1,
            "fishery": np.array(names)[fishery + pool],
            "fate": np.array(FATE_NAMES)[fate],
        }
        return {"histories": {name: values[order] for name, values in columns.items()}}


def stack_cases(cases: list[dict[str, Columns]], labels: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """The cases' tables end to end, each row led by its case's row of `labels`."""
    tables = {}
    for name in cases[0]:
        parts = [
            [each.ravel() for each in np.broadcast_arrays(*case[name].values())] for case in cases
        ]
        columns = zip(cases[0][name], zip(*parts, strict=True), strict=True)
        table = pl.DataFrame(
            [
                pl.Series(column, np.concatenate(values), nan_to_null=True)
                for column, values in columns
            ]
        )
        table = OUTPUTS["simulate"][name].conform(table)
        case = np.repeat(np.arange(len(cases)), [len(part[0]) for part in parts])
        tables[name] = labels[case].hstack(table) if labels.width else table
    return tables
