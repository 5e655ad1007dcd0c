"""The estimators of unmarked deaths as plain functions of summary numbers.

Sections and tables are those of Hoffmann and Alexandersdottir (2004), "the paper".

A count may be a bare number, taken as free of sampling error, or a pair of the number and its
variance. Standard errors include process error in how many fish of each group lived and died,
unless `paper` is true; the paper has sampling error alone, and its intervals cover too
rarely.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from wiretag.cohort.incidental import fish_handled
from wiretag.errors import WiretagError
from wiretag.sampling.variance import checked
from wiretag.selective import equations
from wiretag.uncertainty.noise import DeltaMethod
from wiretag.uncertainty.quantity import Quantity, stack

Count: TypeAlias = float | tuple[float, float]


@dataclass(frozen=True)
class Estimate:
    """A value and its standard error."""

    value: float
    se: float


@dataclass(frozen=True)
class ReturnTest:
    """Unmarked against marked return rates. Differences are unmarked less marked."""

    difference: float
    z: float
    p_value: float
    detectable_difference: float


class _Inputs:
    """Turns the counts of one calculation into quantities with independent errors."""

    def __init__(self, paper: bool) -> None:
        self._noise = DeltaMethod()
        self._paper = paper

    def count(self, name: str, given: Count, *, positive: bool = False) -> Quantity:
        value, variance = given if isinstance(given, Sequence) else (given, 0.0)
        checked(name, value, positive=positive)
        checked(f"the variance of {name}", variance)
        process_variance = 0.0 if self._paper else value
        return self._noise.vary(
            np.array([float(value)]), np.array([float(variance + process_variance)])
        )

    def ratio(self, given: float | tuple[Count, Count]) -> Quantity:
        if isinstance(given, Sequence):
            unmarked, marked = given
            return self.count("unmarked", unmarked) / self.count("marked", marked, positive=True)
        return Quantity.of(checked("unmarked_ratio", given))

    def deaths(self, deaths: Quantity) -> list[Estimate]:
        process_variance = 0.0 if self._paper else deaths.point.clip(min=0)
        errors = np.sqrt(deaths.variance() + process_variance)
        return [Estimate(float(v), float(se)) for v, se in zip(deaths.point, errors, strict=True)]


def paired_ratio(
    marked_catch: Count,
    unmarked_ratio: float | tuple[Count, Count],
    release_mortality: float,
    *,
    paper: bool = False,
) -> Estimate:
    """Marked catch times the unmarked ratio times release mortality (section 2.2.2).

    A count is a number, or a number and its variance. The ratio is a number, for that at release,
    or the pair of counts (unmarked, marked) in a non-selective fishery or in the escapement. With
    `paper`, the error is from sampling alone, as in Hoffmann and Alexandersdottir (2004).
    """
    inputs = _Inputs(paper)
    deaths = equations.paired_ratio(
        inputs.count("marked_catch", marked_catch),
        inputs.ratio(unmarked_ratio),
        checked("release_mortality", release_mortality, most=1),
    )
    return inputs.deaths(deaths)[0]


def single_index(marked_catch: Count, release_mortality: float, *, paper: bool = False) -> Estimate:
    """Deaths in an unmarked group as large as the marked one (Ryding and others, option 1)."""
    return paired_ratio(marked_catch, 1.0, release_mortality, paper=paper)


def double_otolith(
    marked_catch: Count,
    unmarked_seen: int,
    marked_seen: int,
    release_mortality: float,
    *,
    paper: bool = False,
) -> Estimate:
    """The paired ratio from otolith marks in a test fishery (Ryding and others, option 3)."""
    # The counts have process error in either form; the full form adds that variance by itself.
    counts = (unmarked_seen, unmarked_seen * paper), (marked_seen, marked_seen * paper)
    return paired_ratio(marked_catch, counts, release_mortality, paper=paper)


def equal_marine_survival(
    marked_cohort: Count, unmarked_accounted: Count, unmarked_ratio: float, *, paper: bool = False
) -> Estimate:
    """The unmarked cohort, from the ratio at release, less its known fates (section 2.1.1).

    `unmarked_accounted` is all unmarked catch and escapement. The result may be negative.
    """
    inputs = _Inputs(paper)
    deaths = equations.total_method(
        inputs.count("marked_cohort", marked_cohort),
        inputs.ratio(unmarked_ratio),
        inputs.count("unmarked_accounted", unmarked_accounted),
    )
    return inputs.deaths(deaths)[0]


def equal_exploitation_rate(
    marked_cohort: Count,
    unmarked_accounted: Count,
    unmarked_catch: Count,
    marked_catch: Count,
    *,
    paper: bool = False,
) -> Estimate:
    """As `equal_marine_survival`, with the ratio in an earlier non-selective fishery (2.1.2).

    That fishery's catches are part of the two totals, and the standard error allows for it.
    """
    inputs = _Inputs(paper)

    def split(name: str, total: Count, part: Count, positive: bool) -> tuple[Quantity, Quantity]:
        whole, within = (
            np.array(x if isinstance(x, Sequence) else (x, 0.0)) for x in (total, part)
        )
        value, variance = whole - within
        rest = inputs.count(f"{name} less its non-selective catch", (value, max(variance, 0.0)))
        caught = inputs.count(name.partition("_")[0] + "_catch", part, positive=positive)
        return rest + caught, caught

    cohort, marked = split("marked_cohort", marked_cohort, marked_catch, True)
    accounted, unmarked = split("unmarked_accounted", unmarked_accounted, unmarked_catch, False)
    return inputs.deaths(equations.total_method(cohort, unmarked / marked, accounted))[0]


def terminal_harvest(
    marked_catch: Count,
    marked_escapement: Count,
    unmarked_escapement: Count,
    release_mortality: float,
    *,
    paper: bool = False,
) -> Estimate:
    """Deaths in a selective fishery that is the last before escapement (section 2.2.1)."""
    inputs = _Inputs(paper)
    caught = inputs.count("marked_catch", marked_catch)
    run = caught + inputs.count("marked_escapement", marked_escapement, positive=True)
    death_rate = caught / run * checked("release_mortality", release_mortality, most=1)
    escaped = inputs.count("unmarked_escapement", unmarked_escapement)
    return inputs.deaths(equations.terminal_method(escaped, death_rate))[0]


def forward_ratio(
    marked_catches: Sequence[Count],
    selective: Sequence[bool],
    marked_escapement: Count,
    unmarked_ratio: float,
    release_mortality: float,
    *,
    dropoff: float = 0.0,
    marked_release_rate: float = 0.0,
    unmarked_retention_rate: float = 0.0,
    delayed_marking_mortality: float = 0.0,
    paper: bool = False,
) -> list[Estimate]:
    """All unmarked deaths in each of a sequence of fisheries, the ratio carried through them.

    It starts from the ratio at release. Natural deaths between fisheries are taken to be none.
    """
    if len(marked_catches) != len(selective) or len(selective) == 0:
        raise WiretagError("marked_catches and selective must have one entry for each fishery.")
    mortality = Quantity.of(checked("release_mortality", release_mortality, most=1))
    checked("dropoff", dropoff, most=1)
    checked("unmarked_retention_rate", unmarked_retention_rate, most=1)
    checked("marked_release_rate", marked_release_rate, most=0.99)
    checked("delayed_marking_mortality", delayed_marking_mortality, most=0.99)
    inputs, is_selective = _Inputs(paper), np.array(selective, dtype=bool)
    landed = stack([inputs.count("marked_catches", catch) for catch in marked_catches])
    encounters = fish_handled(landed, marked_release_rate * is_selective)
    marked = landed + (encounters - landed) * mortality + encounters * dropoff
    retention = np.where(is_selective, unmarked_retention_rate, 1.0)
    if_unmarked = encounters * (equations.deaths_per_encounter(retention, mortality) + dropoff)
    fishery = np.arange(len(selective))
    alive = marked.sum_by(fishery * 0, 1) + inputs.count(
        "marked_escapement", marked_escapement, positive=True
    )
    ratio, deaths = inputs.ratio(unmarked_ratio) / (1 - delayed_marking_mortality), []
    for now in fishery[:, None]:
        deaths.append(ratio * if_unmarked[now])
        alive = alive - marked[now]
        ratio = ratio * equations.ratio_change(marked[now] - if_unmarked[now], alive)
    return inputs.deaths(stack(deaths))


def mse_interval(
    estimate: Estimate,
    bias_bound: float,
    runs: Literal["low", "high", "either"],
    multiplier: float = 2.0,
) -> tuple[float, float]:
    """An interval from mean squared error (Table 3).

    An estimate that runs low gets the wider upper limit. Table 2 has the directions swapped.
    """
    if runs not in ("low", "high", "either"):
        raise WiretagError(f"runs is {runs!r}, but must be low, high or either.")
    biases = bias_bound * (runs != "high"), bias_bound * (runs != "low")
    value, se, bias_low, bias_high = np.array([estimate.value, estimate.se, *biases])[:, None]
    low, high = equations.mse_limits(value, se, bias_low, bias_high, multiplier)
    return float(low[0]), float(high[0])


def return_rate_test(
    unmarked_escapement: Count,
    marked_escapement: Count,
    unmarked_released: float,
    marked_released: float,
    confidence: float = 0.95,
) -> ReturnTest:
    """Whether unmarked fish came back at another rate than marked ones (section 2.6)."""
    inputs = _Inputs(paper=True)
    escaped = stack(
        [
            inputs.count("unmarked_escapement", unmarked_escapement),
            inputs.count("marked_escapement", marked_escapement, positive=True),
        ]
    )
    released = np.array(
        [
            checked("unmarked_released", unmarked_released, positive=True),
            checked("marked_released", marked_released, positive=True),
        ],
        dtype=float,
    )
    if (escaped.point >= released).any():
        raise WiretagError(
            "An escapement is as large as its release. Check the order of arguments."
        )
    rates = escaped.point / released
    variance = equations.return_rate_variance(escaped.point, escaped.variance(), released)
    difference, se = rates[:1] - rates[1:], np.sqrt(variance.sum(keepdims=True))
    test = equations.return_test(difference, se, checked("confidence", confidence, most=0.9999))
    return ReturnTest(*(float(each[0]) for each in (difference, *test)))
