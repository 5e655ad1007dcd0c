"""Expansion and its variance: the technical review (Alexandersdottir and others 2004), section 3.

Each function takes numbers or NumPy arrays. The checks that all public equations make of their
arguments are here too.
"""

import reprlib
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from wiretag.errors import WiretagError
from wiretag.uncertainty.intervals import ratio_variance
from wiretag.uncertainty.quantity import Floats, Mask

Number = TypeVar("Number", float, NDArray[np.float64])
Amount = TypeVar("Amount", float, NDArray[np.float64], pl.Expr)
# Parts that make up the whole may add up to a hair more than it.
WHOLE = 1 + 1e-9


class Allowed(NamedTuple):
    """What an argument may be: in words, for the error, and as a test of its values."""

    words: str
    holds: Callable[[Floats], Mask]


FINITE = Allowed("a finite number", np.isfinite)
NON_NEGATIVE = Allowed("a finite number, 0 or more", lambda x: (x >= 0) & (x < np.inf))
POSITIVE = Allowed("a finite number above 0", lambda x: (x > 0) & (x < np.inf))
RATE = Allowed("a fraction from 0 to 1", lambda x: (x >= 0) & (x <= 1))
SUMMED_RATE = Allowed(RATE.words, lambda x: (x >= 0) & (x <= WHOLE))
RATE_ABOVE_ZERO = Allowed("a fraction above 0 and at most 1", lambda x: (x > 0) & (x <= 1))
RATE_BELOW_ONE = Allowed("a fraction from 0 to below 1", lambda x: (x >= 0) & (x < 1))
TRUE_OR_FALSE = Allowed("True or False", lambda x: (x == 0) | (x == 1))


def expanded_tags(tags: Number, sample_rate: Number) -> Number:
    """Estimate the tagged fish in a catch or escapement from the tags found in a sample of it.

    The sample is taken to be random, so each tag stands for ``1 / sample_rate`` fish [1]_.
    `expansion_variance` gives the variance of the estimate.

    Parameters
    ----------
    tags : float or array
        The tags of one group that were found in the sample, 0 or more.
    sample_rate : float or array
        The fraction of the catch or escapement that was examined for tags, above 0 and at most 1.

    Returns
    -------
    float or array
        The estimated recoveries, in tagged fish. NaN in an array marks a missing value, and gives
        NaN.

    Raises
    ------
    WiretagError
        If an argument is not a number in its range, or if arrays differ in length.

    References
    ----------
    .. [1] Alexandersdottir, Hoffmann, Brown and Goodman (2004). Technical Review of the CWT System
       and Its Use for Chinook and Coho Salmon Management. Eq 3-6 and 3-9.

    Examples
    --------
    Ten tags in a 20% sample stand for 50 tagged fish.

    >>> from wiretag.sampling import expanded_tags
    >>> expanded_tags(10, sample_rate=0.2)
    50.0
    """
    tags, sample_rate = checked(
        tags=(tags, NON_NEGATIVE), sample_rate=(sample_rate, RATE_ABOVE_ZERO)
    )
    fish: Number = tags / sample_rate
    return fish


def sampling_variance(fish: Amount, sample_rate: Amount) -> Amount:
    """Variance of tagged fish that were estimated from a sample of a known total (Eq 3-13)."""
    return fish * (1 - sample_rate) / sample_rate


def with_total_error(variance: Amount, fish: Amount | float, squared_cv: Amount | float) -> Amount:
    """That variance when the total is an estimate too (Eq 3-10 and 3-14).

    This is F^2 (Gp + GN - Gp GN), rearranged so that it holds with no tags.
    """
    return variance * (1 - squared_cv) + fish**2 * squared_cv


def expansion_variance(tags: Number, sample_rate: Number, total_cv: Number | float = 0.0) -> Number:
    """Give the sampling variance of the tagged fish that `expanded_tags` estimates.

    When the total catch or escapement is known, the variance is ``tags * (1 - sample_rate) /
    sample_rate**2``. When the total is itself an estimate, as in most sport fisheries and on
    spawning grounds, its error is added [1]_.

    Parameters
    ----------
    tags : float or array
        The tags of one group that were found in the sample, 0 or more.
    sample_rate : float or array
        The fraction of the catch or escapement that was examined for tags, above 0 and at most 1.
    total_cv : float or array, default 0
        The coefficient of variation (CV) of the total catch or escapement, as a fraction from 0 to
        1. It is 0 for a total that was counted. The paper assumes 0.4 for spawning grounds.

    Returns
    -------
    float or array
        The variance, in tagged fish squared. Its square root is the standard error. NaN in an array
        marks a missing value, and gives NaN.

    Raises
    ------
    WiretagError
        If an argument is not a number in its range, or if arrays differ in length.

    Notes
    -----
    Eq 3-10 is rearranged so that it also holds with no tags. Eq 3-15 is printed as a variance, but
    is a squared CV. For ten tags, a 20% sample and totals with CVs of 0.2, 0.3 and 0.4, the paper's
    text has percent standard errors of 32, 38 and 46. Its Eq 3-14, and this function, give 34, 40
    and 48.

    References
    ----------
    .. [1] Alexandersdottir, Hoffmann, Brown and Goodman (2004). Technical Review of the CWT System
       and Its Use for Chinook and Coho Salmon Management. Eq 3-6 and 3-13 for a known total, and Eq
       3-10, 3-14 and 3-15 for an estimated one.

    Examples
    --------
    Ten tags in a 20% sample stand for 50 fish. Their standard error is 14 fish, or 28%, if the
    total is known, and 24 fish if the total has a CV of 0.4.

    >>> from wiretag.sampling import expansion_variance
    >>> round(expansion_variance(10, sample_rate=0.2) ** 0.5, 1)
    14.1
    >>> round(expansion_variance(10, sample_rate=0.2, total_cv=0.4) ** 0.5, 1)
    23.8
    """
    tags, sample_rate, total_cv = checked(
        tags=(tags, NON_NEGATIVE),
        sample_rate=(sample_rate, RATE_ABOVE_ZERO),
        total_cv=(total_cv, RATE),
    )
    fish = expanded_tags(tags, sample_rate)
    variance: Number = with_total_error(sampling_variance(fish, sample_rate), fish, total_cv**2)
    return variance


def recovered_share(sample_rate: Number, awareness: Number) -> Number:
    """The share of tags that samplers find or anglers hand in: the denominator of Eq 3-11."""
    return sample_rate + (1 - sample_rate) * awareness


def voluntary_expansion(tags: Number, sample_rate: Number, awareness: Number) -> Number:
    """Estimate the tagged fish in a sport catch where anglers also hand in heads.

    The tags are divided by the share of all tags that came to light in either way, which is
    ``sample_rate + (1 - sample_rate) * awareness`` [1]_.

    Parameters
    ----------
    tags : float or array
        The tags that samplers found plus those that anglers handed in, 0 or more.
    sample_rate : float or array
        The fraction of the catch that samplers examined, from 0 to 1.
    awareness : float or array
        The awareness factor: the chance, from 0 to 1, that an angler hands in the head of a tagged
        fish that was not sampled.

    Returns
    -------
    float or array
        The estimated recoveries, in tagged fish. NaN in an array marks a missing value, and gives
        NaN.

    Raises
    ------
    WiretagError
        If an argument is not a number in its range, if arrays differ in length, or if `sample_rate`
        and `awareness` are both 0.

    References
    ----------
    .. [1] Alexandersdottir, Hoffmann, Brown and Goodman (2004). Technical Review of the CWT System
       and Its Use for Chinook and Coho Salmon Management. Eq 3-11.

    Examples
    --------
    Samplers see 20% of the catch, and anglers hand in a quarter of the other tags. So 40% of all
    tags are recovered, and eight tags stand for 20 fish.

    >>> from wiretag.sampling import voluntary_expansion
    >>> voluntary_expansion(8, sample_rate=0.2, awareness=0.25)
    20.0
    """
    tags, sample_rate, awareness = checked(
        tags=(tags, NON_NEGATIVE), sample_rate=(sample_rate, RATE), awareness=(awareness, RATE)
    )
    numbers("sample_rate + awareness", sample_rate + awareness, POSITIVE, gaps=True)
    fish: Number = tags / recovered_share(sample_rate, awareness)
    return fish


def ser_variance(
    catch: Number,
    catch_variance: Number,
    total: Number,
    total_variance: Number,
    *,
    paper: bool = False,
) -> Number:
    """Give the variance of a simple exploitation rate (SER), ``catch / total``.

    The SER is one fishery's share of all the tagged fish of a group that were caught or escaped
    [1]_. Its variance comes from the delta method.

    Parameters
    ----------
    catch : float or array
        The estimated tagged fish in the fishery, from 0 to `total`.
    catch_variance : float or array
        The variance of `catch`, 0 or more, as `expansion_variance` gives it.
    total : float or array
        The estimated tagged fish in all fisheries and escapement, this fishery included. It must be
        above 0.
    total_variance : float or array
        The variance of `total`, 0 or more: the sum of the variances of its parts. Unless `paper` is
        true, it must be at least `catch_variance`.
    paper : bool, default False
        Whether to use Eq 3-4 as it is printed.

    Returns
    -------
    float or array
        The variance of the rate, with the rate as a fraction. NaN in an array marks a missing
        value, and gives NaN.

    Raises
    ------
    WiretagError
        If an argument is not a number in its range, or if arrays differ in length.

    Notes
    -----
    Eq 3-4 treats the catch as independent of the total that holds it, and so runs high. With F for
    the catch, T for the total and V for a variance, the default is ``((1 - SER)**2 * V(F) + SER**2
    * (V(T) - V(F))) / T**2``.

    References
    ----------
    .. [1] Alexandersdottir, Hoffmann, Brown and Goodman (2004). Technical Review of the CWT System
       and Its Use for Chinook and Coho Salmon Management. Eq 3-3 and 3-4.

    Examples
    --------
    A fishery took 20 of a group's 100 tagged fish. Its rate of 0.2 has a standard error of 0.074,
    which the paper would put at 0.093.

    >>> from wiretag.sampling import ser_variance
    >>> round(ser_variance(20, 80, total=100, total_variance=160) ** 0.5, 3)
    0.074
    >>> round(ser_variance(20, 80, total=100, total_variance=160, paper=True) ** 0.5, 3)
    0.093
    """
    catch, catch_variance, total, total_variance = checked(
        catch=(catch, NON_NEGATIVE),
        catch_variance=(catch_variance, NON_NEGATIVE),
        total=(total, POSITIVE),
        total_variance=(total_variance, NON_NEGATIVE),
    )
    one_number("paper", paper, TRUE_OR_FALSE)
    require_part("catch", catch, "total", total)
    if not paper:
        require_part("catch_variance", catch_variance, "total_variance", total_variance)
    covariance = 0.0 if paper else catch_variance
    variance: Number = ratio_variance(
        catch / total, total, catch_variance, total_variance, covariance
    )
    return variance


def zero_recovery_bound(sample_rate: Floats, confidence: float) -> Floats:
    """The upper limit on tagged fish in a catch whose sample held none, and at least one.

    It is the catch at which missing them all has the probability of one tail of the interval.
    """
    missed = np.log1p(-sample_rate.clip(1e-6, 1 - 1e-9))
    return np.asarray(np.maximum(np.log((1 - confidence) / 2) / missed, 1.0))


def numbers(name: str, given: object, allowed: Allowed, *, gaps: bool = False) -> Floats:
    """An argument as an array of allowed numbers. With `gaps`, an array may hold NaN too."""
    values = _as_floats(given)
    if values is None:
        raise WiretagError(f"{name} is {reprlib.repr(given)}, but must be {allowed.words}.")
    wrong = values[~allowed.holds(values)]
    if gaps and values.ndim:
        wrong = wrong[~np.isnan(wrong)]
    if wrong.size:
        percentage = allowed.words.startswith("a fraction") and 1 < wrong[0] <= 100
        hint = " If it is a percentage, divide it by 100." if percentage else ""
        raise WiretagError(f"{name} is {_shown(wrong[0])}, but must be {allowed.words}.{hint}")
    return values


def one_number(name: str, given: object, allowed: Allowed) -> float:
    """An argument that cannot be an array."""
    values = numbers(name, given, allowed)
    if values.size != 1:
        raise WiretagError(f"{name} is {reprlib.repr(given)}, but must be a single value.")
    return float(values.item())


def checked(*, gaps: bool = True, **arguments: tuple[object, Allowed]) -> list[Any]:
    """An equation's arguments in order, if all are allowed and their arrays fit together.

    A number stays a number, and a table's column a column, so that the result is of their kind.
    """
    arrays = {name: numbers(name, *argument, gaps=gaps) for name, argument in arguments.items()}
    try:
        np.broadcast_shapes(*(values.shape for values in arrays.values()))
    except ValueError as error:
        sizes = (
            f"{name} has {' by '.join(map(str, values.shape))} values"
            for name, values in arrays.items()
            if values.size != 1
        )
        raise WiretagError(
            f"{' and '.join(sizes)}, but each must have one value or as many as the others."
        ) from error
    return [
        values if isinstance(given, Sequence) or type(given) is np.ndarray else given
        for (given, _), values in zip(arguments.values(), arrays.values(), strict=True)
    ]


def require_part(name: str, part: ArrayLike, whole_name: str, whole: ArrayLike) -> None:
    """Refuse a part that is larger than its whole."""
    parts, wholes = np.broadcast_arrays(np.asarray(part, float), np.asarray(whole, float))
    if (over := parts > wholes * WHOLE).any():
        raise WiretagError(
            f"{name} is {_shown(parts[over][0])}, but must be at most {whole_name}, which "
            f"includes it and is {_shown(wholes[over][0])}. Check the order of arguments."
        )


def _as_floats(given: Any) -> Floats | None:
    """None for anything but numbers. NumPy alone would also take text, dates and a bare None."""
    try:
        values = np.asarray(given)
        if values.dtype.kind == "O":
            usable = given is not None and not any(isinstance(x, str | bytes) for x in values.flat)
        else:
            usable = values.dtype.kind in "biuf"
        return values.astype(float, copy=False) if usable else None
    except (TypeError, ValueError, OverflowError):
        return None


def _shown(value: float) -> str:
    """In full, since 1.0000001 rounded would seem to be allowed."""
    return repr(float(value)).removesuffix(".0")
