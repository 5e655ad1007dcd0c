"""The estimators of unmarked deaths as plain functions of summary numbers.

Sections and tables are those of Hoffmann and Alexandersdottir (2004), "the paper".

A count may be a bare number, taken as free of sampling error, or a pair of the number and its
variance. Standard errors include process error in how many fish of each group lived and died,
unless `paper` is true; the paper has sampling error alone, and its intervals cover too
rarely.
"""

import reprlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal, TypeAlias

import numpy as np

from wiretag.cohort.forward import encounter_deaths, fish_handled
from wiretag.errors import WiretagError
from wiretag.sampling.variance import (
    FINITE,
    NON_NEGATIVE,
    POSITIVE,
    RATE,
    RATE_BELOW_ONE,
    TRUE_OR_FALSE,
    Allowed,
    numbers,
    one_number,
    require_part,
)
from wiretag.selective import equations
from wiretag.uncertainty.noise import DeltaMethod
from wiretag.uncertainty.quantity import Floats, Quantity, membership, stack

Count: TypeAlias = float | tuple[float, float]
CONFIDENCE = Allowed("a fraction above 0 and below 1", lambda x: (x > 0) & (x < 1))


@dataclass(frozen=True)
class Estimate:
    """An estimate of unmarked deaths, with its standard error.

    The estimators in `wiretag.selective` return these, and `mse_interval` turns one into an
    interval.

    Attributes
    ----------
    value : float
        The estimate, in tagged fish.
    se : float
        Its standard error, in tagged fish.

    Examples
    --------
    >>> from wiretag.selective import Estimate, mse_interval
    >>> deaths = Estimate(value=14.0, se=1.5)
    >>> mse_interval(deaths, bias_bound=0, runs="either")
    (11.0, 17.0)
    """

    value: float
    se: float


@dataclass(frozen=True)
class ReturnTest:
    """The result of `return_rate_test`, which compares unmarked and marked return rates.

    A return rate is the escapement over the tagged fish released.

    Attributes
    ----------
    difference : float
        The unmarked return rate less the marked one, as a fraction. It is positive when unmarked
        fish came back at the higher rate.
    z : float
        The difference over its standard error.
    p_value : float
        The chance of a difference at least this large, in either direction, if the true rates were
        equal.
    detectable_difference : float
        The smallest true difference that the test would detect four times in five.

    Examples
    --------
    >>> from wiretag.selective import return_rate_test
    >>> test = return_rate_test(1000, 900, unmarked_released=50_000, marked_released=50_000)
    >>> round(test.difference, 4), round(test.detectable_difference, 4)
    (0.002, 0.0024)
    """

    difference: float
    z: float
    p_value: float
    detectable_difference: float


def _pair(name: str, given: Sequence[Count], meaning: str) -> tuple[Count, Count]:
    if len(given) != 2:
        raise WiretagError(
            f"{name} is {reprlib.repr(given)}, but must be one number, or {meaning}."
        )
    return given[0], given[1]


def _count(name: str, given: Count, allowed: Allowed = NON_NEGATIVE) -> tuple[float, float]:
    """A count and its variance."""
    if not isinstance(given, Sequence) or isinstance(given, str | bytes):
        return one_number(name, given, allowed), 0.0
    value, variance = _pair(name, given, "a number and its variance")
    return one_number(name, value, allowed), one_number(
        f"the variance of {name}", variance, NON_NEGATIVE
    )


def _by_fishery(name: str, given: object, allowed: Allowed, fisheries: int) -> Floats:
    """One value for all the fisheries, or one for each."""
    values = numbers(name, given, allowed).ravel()
    if values.size not in (1, fisheries):
        raise WiretagError(
            f"{name} has {values.size} values, but must have one, or one for each of the "
            f"{fisheries} fisheries."
        )
    return values


class _Inputs:
    """Turns the counts of one calculation into quantities with independent errors."""

    def __init__(self, paper: bool) -> None:
        self._noise = DeltaMethod()
        self._paper = bool(one_number("paper", paper, TRUE_OR_FALSE))

    def count(self, name: str, given: Count, allowed: Allowed = NON_NEGATIVE) -> Quantity:
        value, variance = _count(name, given, allowed)
        process_variance = 0.0 if self._paper else value
        return self._noise.vary(np.array([value]), np.array([variance + process_variance]))

    def total(
        self, name: str, given: Count, part_name: str, part: Count, allowed: Allowed
    ) -> tuple[Quantity, Quantity]:
        """A total and a part of it, which share the part's error."""
        whole, within = _count(name, given), _count(part_name, part, allowed)
        require_part(part_name, within[0], name, whole[0])
        value, variance = np.subtract(whole, within).clip(min=0)
        rest, caught = self.count(name, (value, variance)), self.count(part_name, within)
        return rest + caught, caught

    def ratio(self, given: float | tuple[Count, Count]) -> Quantity:
        if not isinstance(given, Sequence) or isinstance(given, str | bytes):
            return Quantity.of(one_number("unmarked_ratio", given, NON_NEGATIVE))
        unmarked, marked = _pair("unmarked_ratio", given, "the two counts (unmarked, marked)")
        return self.count("unmarked_ratio's count of unmarked", unmarked) / self.count(
            "unmarked_ratio's count of marked", marked, POSITIVE
        )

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
    """Estimate unmarked deaths in a mark-selective fishery by the paired ratio (PR) method.

    The deaths are the marked catch, times the ratio of unmarked to marked fish, times the release
    mortality [1]_ [2]_. The ratio at release is precise, but runs low after the first selective
    fishery. The ratio in the escapement tends to run high. The ratio in a nearby non-selective
    fishery has the least bias, but usually rests on few tags.

    Each count is of estimated tagged fish. Give it as a number with its sampling variance, such as
    ``(105.01, 132.12)``, or as a bare number if it has no sampling error.

    Parameters
    ----------
    marked_catch : float or (float, float)
        The marked group's landed catch in the mark-selective fishery, 0 or more.
    unmarked_ratio : float or (count, count)
        Unmarked fish for each marked fish, 0 or more. Give one number for a ratio that is known,
        such as that at release. For a ratio from a non-selective fishery or the escapement, give
        the two counts (unmarked, marked), so that their error is included. The marked count must be
        above 0.
    release_mortality : float
        The fraction of released fish that die, from 0 to 1.
    paper : bool, default False
        Whether the standard error is from sampling alone, as in Hoffmann and Alexandersdottir
        (2004). The default adds process error in how many fish of each group lived and died,
        without which intervals miss the true deaths too often.

    Returns
    -------
    Estimate
        The unmarked group's deaths in the fishery, in tagged fish, with their standard error.

    Raises
    ------
    WiretagError
        If an argument is not a number in its range, or a variance is negative.

    Notes
    -----
    For the ratio in a non-selective fishery, section 2.3.2 prints a standard error of 19.53, where
    its own formula gives 19.41. Section 2.3.3 rounds its ratio, and so has 20.58 for 20.59.

    References
    ----------
    .. [1] Hoffmann and Alexandersdottir (2004). Impact of Mass Marking and Mark-Selective Fisheries
       on use of CWT Data for Chinook and Coho Management. Sections 2.2.2 and 2.3.
    .. [2] Ryding, Scott and Hoffmann (undated). A Tiered Assessment Framework for Mark Selective
       Fisheries. Option 2.

    Examples
    --------
    These are the paper's Salmon River coho, first with the ratio at release and then with the ratio
    in the escapement.

    >>> from wiretag.selective import paired_ratio
    >>> catch = (105.01, 132.12)
    >>> deaths = paired_ratio(catch, 68_234 / 72_236, release_mortality=0.14, paper=True)
    >>> round(deaths.value, 2), round(deaths.se, 2)
    (13.89, 1.52)
    >>> escaped = ((856.5, 26_591), (611.64, 22_054))
    >>> deaths = paired_ratio(catch, escaped, release_mortality=0.14, paper=True)
    >>> round(deaths.value, 2), round(deaths.se, 2)
    (20.59, 6.74)
    """
    inputs = _Inputs(paper)
    deaths = equations.paired_ratio(
        inputs.count("marked_catch", marked_catch),
        inputs.ratio(unmarked_ratio),
        one_number("release_mortality", release_mortality, RATE),
    )
    return inputs.deaths(deaths)[0]


def single_index(marked_catch: Count, release_mortality: float, *, paper: bool = False) -> Estimate:
    """Estimate unmarked deaths in a mark-selective fishery from a marked group alone.

    With single index tags (SIT) there is no unmarked group, so the deaths are those of an imagined
    one as large as the marked group: the marked catch times the release mortality [1]_. This suits
    small fisheries. It runs low once earlier selective fisheries have thinned the marked fish.

    Each count is of estimated tagged fish. Give it as a number with its sampling variance, such as
    ``(105.01, 132.12)``, or as a bare number if it has no sampling error.

    Parameters
    ----------
    marked_catch : float or (float, float)
        The marked group's landed catch in the mark-selective fishery, 0 or more.
    release_mortality : float
        The fraction of released fish that die, from 0 to 1.
    paper : bool, default False
        Whether the standard error is from sampling alone, as in Hoffmann and Alexandersdottir
        (2004). The default adds process error in how many fish of each group lived and died,
        without which intervals miss the true deaths too often.

    Returns
    -------
    Estimate
        The deaths in an unmarked group as large as the marked one, with their standard error.

    Raises
    ------
    WiretagError
        If an argument is not a number in its range, or a variance is negative.

    References
    ----------
    .. [1] Ryding, Scott and Hoffmann (undated). A Tiered Assessment Framework for Mark Selective
       Fisheries. Option 1.

    Examples
    --------
    The second fishery in Table 4 of Hoffmann and Alexandersdottir (2004) lands 85 marked fish. The
    estimate is 8.5 unmarked deaths, where the truth is 9.85.

    >>> from wiretag.selective import single_index
    >>> single_index(85, release_mortality=0.1).value
    8.5
    """
    return paired_ratio(marked_catch, 1.0, release_mortality, paper=paper)


def double_otolith(
    marked_catch: Count,
    unmarked_seen: int,
    marked_seen: int,
    release_mortality: float,
    *,
    paper: bool = False,
) -> Estimate:
    """Estimate unmarked deaths in a mark-selective fishery from double otolith tags (DOT).

    This is `paired_ratio` with the ratio measured at the time and place of the fishery, from
    otolith-marked fish of both kinds in a non-selective test fishery [1]_. It suits large
    fisheries, in which the ratio changes most.

    Parameters
    ----------
    marked_catch : float or (float, float)
        The marked group's landed catch in the mark-selective fishery, in estimated tagged fish, 0
        or more. Give a number, or a number and its sampling variance.
    unmarked_seen : int
        The otolith-marked fish with an adipose fin that the test fishery found, 0 or more. Give the
        fish seen, and do not expand them.
    marked_seen : int
        The otolith-marked fish with a clipped adipose fin that it found, above 0.
    release_mortality : float
        The fraction of released fish that die, from 0 to 1.
    paper : bool, default False
        Whether the standard error is from sampling alone, as in Hoffmann and Alexandersdottir
        (2004). The default adds process error in how many fish of each group lived and died,
        without which intervals miss the true deaths too often.

    Returns
    -------
    Estimate
        The unmarked group's deaths in the fishery, in tagged fish, with their standard error.

    Raises
    ------
    WiretagError
        If an argument is not a number in its range, or a variance is negative.

    Notes
    -----
    The slides give no variance. The two counts of otoliths are taken as Poisson, with or without
    `paper`. The otolith groups must have been released in the same ratio as the tagged groups.

    References
    ----------
    .. [1] Ryding, Scott and Hoffmann (undated). A Tiered Assessment Framework for Mark Selective
       Fisheries. Option 3.

    Examples
    --------
    A test fishery finds 60 unmarked and 50 marked fish. So a catch of 100 marked fish means that
    120 unmarked fish were released, of which a fifth died.

    >>> from wiretag.selective import double_otolith
    >>> deaths = double_otolith(100, unmarked_seen=60, marked_seen=50, release_mortality=0.2)
    >>> round(deaths.value, 1), round(deaths.se, 1)
    (24.0, 7.1)
    """
    unmarked = one_number("unmarked_seen", unmarked_seen, NON_NEGATIVE)
    marked = one_number("marked_seen", marked_seen, POSITIVE)
    one_number("paper", paper, TRUE_OR_FALSE)
    # The counts have process error in either form; the full form adds that variance by itself.
    counts = (unmarked, unmarked * paper), (marked, marked * paper)
    return paired_ratio(marked_catch, counts, release_mortality, paper=paper)


def equal_marine_survival(
    marked_cohort: Count, unmarked_accounted: Count, unmarked_ratio: float, *, paper: bool = False
) -> Estimate:
    """Estimate unmarked deaths in all selective fisheries by equal marine survival (EMS).

    If both groups of a double index pair survived alike, the unmarked cohort is the marked cohort
    times the ratio at release. Those of its fish that were neither landed nor escaped are taken to
    have died after release in selective fisheries [1]_. No release mortality has to be assumed.

    Each count is of estimated tagged fish. Give it as a number with its sampling variance, such as
    ``(105.01, 132.12)``, or as a bare number if it has no sampling error.

    Parameters
    ----------
    marked_cohort : float or (float, float)
        All the marked group's catch and escapement, 0 or more.
    unmarked_accounted : float or (float, float)
        All the unmarked group's catch and escapement, 0 or more.
    unmarked_ratio : float
        The unmarked tagged fish released for each marked one, 0 or more.
    paper : bool, default False
        Whether the standard error is from sampling alone, as in Hoffmann and Alexandersdottir
        (2004). The default adds process error in how many fish of each group lived and died,
        without which intervals miss the true deaths too often.

    Returns
    -------
    Estimate
        The unmarked group's deaths in all mark-selective fisheries together, in tagged fish, with
        their standard error. As a small difference of large numbers, it is imprecise and may be
        negative.

    Raises
    ------
    WiretagError
        If an argument is not a number in its range, or a variance is negative.

    Notes
    -----
    The formula in the paper subtracts only "recoveries from fisheries". Escapement is subtracted
    too, as its text says.

    References
    ----------
    .. [1] Hoffmann and Alexandersdottir (2004). Impact of Mass Marking and Mark-Selective Fisheries
       on use of CWT Data for Chinook and Coho Management. Section 2.1.1.

    Examples
    --------
    In the paper's Table 4, 1,000 marked fish and 975.15 unmarked fish are accounted for. The two
    selective fisheries did kill 15 + 9.85 unmarked fish.

    >>> from wiretag.selective import equal_marine_survival
    >>> deaths = equal_marine_survival(1000, unmarked_accounted=975.15, unmarked_ratio=1.0)
    >>> round(deaths.value, 2), round(deaths.se, 1)
    (24.85, 44.7)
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
    """Estimate unmarked deaths in all selective fisheries by equal exploitation rate (EER).

    This is `equal_marine_survival` with the ratio of unmarked to marked fish taken from a
    non-selective fishery, which must come before any selective one [1]_. The two groups then need
    not have survived alike, but the estimate is less precise.

    Each count is of estimated tagged fish. Give it as a number with its sampling variance, such as
    ``(105.01, 132.12)``, or as a bare number if it has no sampling error.

    Parameters
    ----------
    marked_cohort : float or (float, float)
        All the marked group's catch and escapement, 0 or more.
    unmarked_accounted : float or (float, float)
        All the unmarked group's catch and escapement, 0 or more.
    unmarked_catch : float or (float, float)
        The unmarked group's catch in the non-selective fishery, from 0 to `unmarked_accounted`.
    marked_catch : float or (float, float)
        The marked group's catch in the non-selective fishery, above 0 and at most `marked_cohort`.
    paper : bool, default False
        Whether the standard error is from sampling alone, as in Hoffmann and Alexandersdottir
        (2004). The default adds process error in how many fish of each group lived and died,
        without which intervals miss the true deaths too often.

    Returns
    -------
    Estimate
        The unmarked group's deaths in all mark-selective fisheries together, in tagged fish, with
        their standard error. As a small difference of large numbers, it is imprecise and may be
        negative.

    Raises
    ------
    WiretagError
        If an argument is not a number in its range, or a variance is negative.

    Notes
    -----
    Escapement is subtracted as well as catch, as in `equal_marine_survival`. The two catches are
    part of the two totals, and the standard error allows for that. So a total's variance should
    include that of its catch; if it is smaller, the rest of the total is taken to have no sampling
    error.

    References
    ----------
    .. [1] Hoffmann and Alexandersdottir (2004). Impact of Mass Marking and Mark-Selective Fisheries
       on use of CWT Data for Chinook and Coho Management. Section 2.1.2.

    Examples
    --------
    An early troll fishery lands 120 unmarked and 100 marked fish. A marked cohort of 1,000 then
    implies 1,200 unmarked fish, of which 1,150 are accounted for.

    >>> from wiretag.selective import equal_exploitation_rate
    >>> deaths = equal_exploitation_rate(1000, 1150, unmarked_catch=120, marked_catch=100)
    >>> round(deaths.value, 1)
    50.0
    """
    inputs = _Inputs(paper)
    cohort, marked = inputs.total(
        "marked_cohort", marked_cohort, "marked_catch", marked_catch, POSITIVE
    )
    accounted, unmarked = inputs.total(
        "unmarked_accounted", unmarked_accounted, "unmarked_catch", unmarked_catch, NON_NEGATIVE
    )
    return inputs.deaths(equations.total_method(cohort, unmarked / marked, accounted))[0]


def terminal_harvest(
    marked_catch: Count,
    marked_escapement: Count,
    unmarked_escapement: Count,
    release_mortality: float,
    *,
    paper: bool = False,
) -> Estimate:
    """Estimate unmarked deaths in a terminal mark-selective fishery by the TERM method.

    The marked group shows the harvest rate, and unmarked fish are taken to be met at the same rate
    [1]_. The fishery must be the last before escapement, and the escapement of both groups must be
    known.

    Each count is of estimated tagged fish. Give it as a number with its sampling variance, such as
    ``(105.01, 132.12)``, or as a bare number if it has no sampling error.

    Parameters
    ----------
    marked_catch : float or (float, float)
        The marked group's landed catch in the mark-selective fishery, 0 or more.
    marked_escapement : float or (float, float)
        The marked group's escapement, above 0.
    unmarked_escapement : float or (float, float)
        The unmarked group's escapement, 0 or more.
    release_mortality : float
        The fraction of released fish that die, from 0 to 1.
    paper : bool, default False
        Whether the standard error is from sampling alone, as in Hoffmann and Alexandersdottir
        (2004). The default adds process error in how many fish of each group lived and died,
        without which intervals miss the true deaths too often.

    Returns
    -------
    Estimate
        The unmarked group's deaths in the fishery, in tagged fish, with their standard error.

    Raises
    ------
    WiretagError
        If an argument is not a number in its range, or a variance is negative.

    Notes
    -----
    The paper's text finds the unmarked run by dividing its escapement by the harvest rate. Here it
    is divided by the share that survives the fishery, which is 1 less the harvest rate times the
    release mortality.

    References
    ----------
    .. [1] Hoffmann and Alexandersdottir (2004). Impact of Mass Marking and Mark-Selective Fisheries
       on use of CWT Data for Chinook and Coho Management. Section 2.2.1.

    Examples
    --------
    A run of 1,000 fish of each mark meets a harvest rate of 0.4. Of the 400 unmarked fish that are
    released, a tenth die.

    >>> from wiretag.selective import terminal_harvest
    >>> deaths = terminal_harvest(400, 600, unmarked_escapement=960, release_mortality=0.1)
    >>> round(deaths.value, 1)
    40.0
    """
    inputs = _Inputs(paper)
    caught = inputs.count("marked_catch", marked_catch)
    run = caught + inputs.count("marked_escapement", marked_escapement, POSITIVE)
    mortality = one_number("release_mortality", release_mortality, RATE)
    death_rate = encounter_deaths(caught, 0.0, mortality, 0.0) / run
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
    """Estimate unmarked deaths in a sequence of fisheries, carrying the ratio through them.

    Each selective fishery kills more marked fish than unmarked, and so raises the ratio of unmarked
    to marked fish for the next. Starting from the ratio at release and updating it in this way
    removes the low bias of `paired_ratio`. No unmarked recoveries are needed.

    Each count is of estimated tagged fish. Give it as a number with its sampling variance, such as
    ``(105.01, 132.12)``, or as a bare number if it has no sampling error.

    Parameters
    ----------
    marked_catches : list of counts
        The marked group's landed catch in each fishery, 0 or more, in the order that the fish meet
        them.
    selective : list of bool
        For each fishery, True if it is mark-selective.
    marked_escapement : float or (float, float)
        The marked group's escapement, above 0.
    unmarked_ratio : float
        The unmarked tagged fish released for each marked one, 0 or more.
    release_mortality : float
        The fraction of released fish that die, from 0 to 1. This and the next three rates may also
        be lists, with a rate for each fishery.
    dropoff : float, default 0
        The fish that die without reaching the boat, as a fraction of those that do, from 0 to 1.
    marked_release_rate : float, default 0
        The fraction of marked fish that selective fisheries let go, from 0 to below 1.
    unmarked_retention_rate : float, default 0
        The fraction of unmarked fish that selective fisheries keep, from 0 to 1.
    delayed_marking_mortality : float, default 0
        The fraction of marked fish that die of the fin clip after release, from 0 to below 1.
    paper : bool, default False
        Whether the standard error is from sampling alone, as in Hoffmann and Alexandersdottir
        (2004). The default adds process error in how many fish of each group lived and died,
        without which intervals miss the true deaths too often.

    Returns
    -------
    list of Estimate
        For each fishery, all the unmarked group's deaths, landed or not, in tagged fish, with their
        standard error.

    Raises
    ------
    WiretagError
        If an argument is not a number in its range, if a variance is negative, or if the lists do
        not have one entry for each fishery.

    Notes
    -----
    The method is wiretag's. It gives the true deaths in the worked example of [1]_, whose last
    fishery is misprinted as killing 69.15 fish rather than 78.012. It assumes one well-mixed
    cohort, no natural deaths between fisheries, and that no released fish is caught again in the
    same fishery.

    References
    ----------
    .. [1] Hoffmann and Alexandersdottir (2004). Impact of Mass Marking and Mark-Selective Fisheries
       on use of CWT Data for Chinook and Coho Management. Table 4.

    Examples
    --------
    In Table 4, 1,000 fish of each mark pass two selective and then two non-selective fisheries.

    >>> from wiretag.selective import forward_ratio
    >>> deaths = forward_ratio(
    ...     marked_catches=[150, 85, 153, 61.2],
    ...     selective=[True, True, False, False],
    ...     marked_escapement=550.8,
    ...     unmarked_ratio=1.0,
    ...     release_mortality=0.1,
    ... )
    >>> [round(each.value, 2) for each in deaths]
    [15.0, 9.85, 195.03, 78.01]
    """
    is_selective = numbers("selective", selective, TRUE_OR_FALSE).astype(bool)
    catches = list(marked_catches) if np.iterable(marked_catches) else []
    if not catches or is_selective.shape != (len(catches),):
        raise WiretagError(
            f"marked_catches is {reprlib.repr(marked_catches)} and selective is "
            f"{reprlib.repr(selective)}, but they must be lists with one entry for each fishery."
        )
    rates = partial(_by_fishery, fisheries=len(catches))
    mortality = Quantity.of(rates("release_mortality", release_mortality, RATE))
    dropped = rates("dropoff", dropoff, RATE)
    let_go = rates("marked_release_rate", marked_release_rate, RATE_BELOW_ONE)
    kept = rates("unmarked_retention_rate", unmarked_retention_rate, RATE)
    marking = one_number("delayed_marking_mortality", delayed_marking_mortality, RATE_BELOW_ONE)
    inputs = _Inputs(paper)
    landed = stack([inputs.count("marked_catches", catch) for catch in catches])
    encounters = fish_handled(landed, let_go * is_selective)
    retention = np.where(is_selective, kept, 1.0)
    escaped = inputs.count("marked_escapement", marked_escapement, POSITIVE)
    earlier = membership(*np.tril_indices(len(catches), -1), (len(catches), len(catches)))
    later_deaths = encounter_deaths(encounters, landed, mortality, dropped).combine(
        earlier.T.tocsr()
    )
    spared = equations.fish_spared(encounters, landed, retention, mortality)
    rise = equations.forward_ratio(spared, later_deaths + escaped, earlier)
    ratio = rise * inputs.ratio(unmarked_ratio) / (1 - marking)
    handled = equations.unmarked_encounters(encounters, ratio)
    return inputs.deaths(encounter_deaths(handled, handled * retention, mortality, dropped))


def mse_interval(
    estimate: Estimate,
    bias_bound: float,
    runs: Literal["low", "high", "either"],
    multiplier: float = 2.0,
) -> tuple[float, float]:
    """Give an interval for unmarked deaths that allows for bias as well as sampling error.

    On the side where the truth may lie because of bias, the root of the mean squared error (MSE)
    takes the place of the standard error [1]_.

    Parameters
    ----------
    estimate : Estimate
        The deaths and their standard error, as an estimator returned them.
    bias_bound : float
        The largest size that the bias could have, in tagged fish, 0 or more. The paper takes the
        estimate from the ratio in the escapement less that from the ratio at release.
    runs : {"low", "high", "either"}
        The direction of the bias. An estimate from the ratio at release runs "low", and one from
        the ratio in the escapement usually runs "high".
    multiplier : float, default 2
        How many standard errors the interval reaches to each side, above 0. The paper uses 2 for a
        95% interval.

    Returns
    -------
    low, high : float
        The limits, in tagged fish. The lower one may be negative, as in the paper.

    Raises
    ------
    WiretagError
        If an argument is not a number in its range, if `estimate` is not an `Estimate`, or if
        `runs` is none of its three choices.

    Notes
    -----
    An estimate that runs low gets the wider upper limit, as in Table 3. The formulas of Table 2
    have the two directions swapped.

    References
    ----------
    .. [1] Hoffmann and Alexandersdottir (2004). Impact of Mass Marking and Mark-Selective Fisheries
       on use of CWT Data for Chinook and Coho Management. Section 2.4, and Tables 2 and 3.

    Examples
    --------
    For Salmon River coho with the ratio at release, Table 3 has 10.86 to 27.62.

    >>> from wiretag.selective import mse_interval, paired_ratio
    >>> deaths = paired_ratio((105.01, 132.12), 0.9446, release_mortality=0.14, paper=True)
    >>> [round(limit, 1) for limit in mse_interval(deaths, bias_bound=6.7, runs="low")]
    [10.8, 27.6]
    """
    if not (hasattr(estimate, "value") and hasattr(estimate, "se")):
        raise WiretagError(
            f"estimate is {reprlib.repr(estimate)}, but must be an Estimate(value, se)."
        )
    if runs not in ("low", "high", "either"):
        raise WiretagError(f"runs is {runs!r}, but must be low, high or either.")
    value = one_number("estimate.value", estimate.value, FINITE)
    se = one_number("estimate.se", estimate.se, NON_NEGATIVE)
    bound = one_number("bias_bound", bias_bound, NON_NEGATIVE)
    terms = np.array([[value], [se], [bound * (runs != "high")], [bound * (runs != "low")]])
    low, high = equations.mse_limits(
        terms[0], terms[1], terms[2], terms[3], one_number("multiplier", multiplier, POSITIVE)
    )
    return float(low[0]), float(high[0])


def return_rate_test(
    unmarked_escapement: Count,
    marked_escapement: Count,
    unmarked_released: float,
    marked_released: float,
    confidence: float = 0.95,
) -> ReturnTest:
    """Test whether the unmarked fish of a double index pair returned at another rate than marked.

    Selective fisheries spare unmarked fish, so a higher unmarked return rate is a sign of their
    effect that needs no assumed release mortality [1]_.

    Each count is of estimated tagged fish. Give it as a number with its sampling variance, such as
    ``(105.01, 132.12)``, or as a bare number if it has no sampling error.

    Parameters
    ----------
    unmarked_escapement : float or (float, float)
        The unmarked group's escapement, from 0 to below its release.
    marked_escapement : float or (float, float)
        The marked group's escapement, above 0 and below its release.
    unmarked_released : float
        The tagged fish released in the unmarked group, above 0.
    marked_released : float
        The tagged fish released in the marked group, above 0.
    confidence : float, default 0.95
        One less the significance level, above 0 and below 1. It affects only the detectable
        difference.

    Returns
    -------
    ReturnTest
        The difference between the rates, its z and two-sided p-value, and the difference that
        groups of this size could detect.

    Raises
    ------
    WiretagError
        If an argument is not a number in its range, or a variance is negative.

    Notes
    -----
    The paper proposes the comparison without a formula. This is a z test, in which each rate has
    the variance of binomial survival plus that of sampling the escapement.

    References
    ----------
    .. [1] Hoffmann and Alexandersdottir (2004). Impact of Mass Marking and Mark-Selective Fisheries
       on use of CWT Data for Chinook and Coho Management. Section 2.6.

    Examples
    --------
    From releases of 50,000 each, an estimated 1,000 unmarked and 900 marked fish return. With this
    much sampling error, the difference could well be chance.

    >>> from wiretag.selective import return_rate_test
    >>> test = return_rate_test((1000, 2000), (900, 1800), 50_000, 50_000)
    >>> round(test.z, 2), round(test.p_value, 2)
    (1.33, 0.18)
    """
    inputs = _Inputs(paper=True)
    escaped = stack(
        [
            inputs.count("unmarked_escapement", unmarked_escapement),
            inputs.count("marked_escapement", marked_escapement, POSITIVE),
        ]
    )
    released = np.array(
        [
            one_number("unmarked_released", unmarked_released, POSITIVE),
            one_number("marked_released", marked_released, POSITIVE),
        ]
    )
    for mark, fish, most in zip(("unmarked", "marked"), escaped.point, released, strict=True):
        if fish >= most:
            raise WiretagError(
                f"{mark}_escapement is {fish:g}, but must be below {mark}_released, which is "
                f"{most:g}. Check the order of arguments."
            )
    rates = escaped.point / released
    variance = equations.return_rate_variance(escaped.point, escaped.variance(), released)
    difference, se = rates[:1] - rates[1:], np.sqrt(variance.sum(keepdims=True))
    test = equations.return_test(difference, se, one_number("confidence", confidence, CONFIDENCE))
    return ReturnTest(*(float(each[0]) for each in (difference, *test)))
