"""The ratio of a measure between two sets of tag codes, within broods and pooled over them.

A measure is a sum over a sum, such as fish recovered over fish released. Its error has two parts:
the chance of which fish were found, and the spread between tag codes that were treated alike.

The model is quasi-binomial. Given a brood's total, the level's share of it has the odds
`ratio * x / x_reference`, so a good year cancels. Thousands of such models are fitted at once,
which a general library would take minutes over.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from scipy import special

from wiretag.uncertainty.quantity import Floats, Index, Matrix, reciprocal

# A brood's own spread between codes is joined by its stock's, which counts as this many codes.
PRIOR_CODES = 2
# With this many degrees of freedom, the spread between broods can stand alone.
ENOUGH_BROODS = 8
# And the stock's by the coast's.
COAST_CODES = 0.5
# So that one failed pond or one large experiment does not set a stock's spread: the most that a
# squared residual counts for, and the most degrees of freedom from one set of replicates.
LARGEST_RESIDUAL, MOST_REPLICATES = 9.0, 3.0
LOG_SQUARED_CVS = (np.log(1e-8), np.log(25.0))
LOG_RATIOS = (-25.0, 25.0)


@dataclass(frozen=True)
class Sums:
    """The numerator `y` and denominator `x` of measures, with the variances that chance gives them.

    `x_squares` adds up the square of each tag code's `x`.
    """

    y: Floats
    x: Floats
    y_variance: Floats
    covariance: Floats
    x_variance: Floats
    x_squares: Floats

    def each(self, change: Callable[[Floats], Floats]) -> Self:
        """The same with every array changed alike, as by picking or adding rows."""
        return type(self)(*(change(getattr(self, each.name)) for each in fields(self)))

    def __add__(self, other: Self) -> Self:
        return type(self)(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))

    @property
    def value(self) -> Floats:
        """The measure."""
        return self.y * reciprocal(self.x)

    @property
    def chance(self) -> Floats:
        """The variance of `y - value * x` for each unit of `x`, by the delta method."""
        value = self.value
        variance = self.y_variance - 2 * value * self.covariance + value**2 * self.x_variance
        # What is left of an exact 0 by rounding must not pass for great precision.
        return np.where(variance > 1e-9 * self.y_variance, variance, 0) * reciprocal(self.x)


def _root(falling: Callable[[Floats], Floats], span: tuple[float, float], steps: int) -> Floats:
    """Where each of some falling functions crosses 0, by bisection."""
    middle, step = np.asarray(sum(span) / 2), (span[1] - span[0]) / 2
    for _ in range(steps):
        step /= 2
        middle = middle + np.where(falling(middle) > 0, step, -step)
    return middle


def replicate_variance(
    codes: Sums,
    alike: Sums,
    count: Floats,
    families: Matrix,
    prior: Floats,
    prior_codes: float = PRIOR_CODES,
    largest: float = np.inf,
    most: float = np.inf,
) -> tuple[Floats, Floats]:
    """The squared CV between replicate codes beyond chance, and its degrees of freedom.

    Beside each of the `codes` stand the sums and the `count` of those `alike` to it: of its stock,
    brood and level. `families` adds up the codes that share a CV. The CV is that of greatest
    pseudo-likelihood (Carroll and Ruppert 1982), in which a code with few tags has little say. The
    squared CV `prior` counts as `prior_codes` further codes.
    """
    share, value = codes.x * reciprocal(alike.x), alike.value
    informative = (count > 1) & (codes.x > 0) & (alike.chance > 0)
    freedom = informative * np.minimum(count - 1, most) * reciprocal(count)
    residuals = (codes.y - value * codes.x) ** 2
    # Each residual's variance is `by_chance + squared CV * by_code`.
    by_chance = np.where(informative, alike.chance * codes.x * (1 - share), 1.0)
    by_code = value**2 * (codes.x**2 * (1 - 2 * share) + share**2 * alike.x_squares)
    spread = families.T.tocsr()

    def parts(variance: Floats) -> tuple[Floats, Floats]:
        """Each residual's variance, and the share of it that is the codes' own."""
        own = (spread @ np.broadcast_to(variance, (families.shape[0], by_code.shape[1]))) * by_code
        return by_chance + own, own / (by_chance + own)

    def score(log_variance: Floats) -> Floats:
        variance = np.exp(log_variance)
        expected, weight = parts(variance)
        excess = np.minimum(residuals / expected, largest) - 1
        return np.asarray(
            families @ (freedom * weight * excess) + prior_codes * (prior / variance - 1)
        )

    variance = np.exp(_root(score, LOG_SQUARED_CVS, 12))
    return variance, families @ (freedom * parts(variance)[1] ** 2) + prior_codes


def stock_variance(
    codes: Sums, alike: Sums, count: Floats, stocks: Matrix, usual_cv: Floats
) -> tuple[Floats, Floats]:
    """The same for whole stocks. The coast's usual CV counts for little unless they have none."""
    return replicate_variance(
        codes, alike, count, stocks, usual_cv**2, COAST_CODES, LARGEST_RESIDUAL, MOST_REPLICATES
    )


def chance_variance(level: Sums, reference: Sums) -> Floats:
    """The variance of the log of their ratio, were the two alike and their codes identical."""
    both = level + reference
    per_unit = both.chance * reciprocal(both.value**2)
    return np.asarray(per_unit * (reciprocal(level.x) + reciprocal(reference.x)))


@dataclass(frozen=True)
class Pairs:
    """A level beside its reference in one brood, a row for each.

    `chance` and `between` are the parts of the variance of the log of their ratio, and `degrees`
    are the degrees of freedom of the second. Broods borrow from their stock's spread, so together
    they have no more than its `stock_degrees`.
    """

    share: Floats
    log_odds: Floats
    chance: Floats
    between: Floats
    degrees: Floats
    stock_degrees: Floats


@dataclass(frozen=True)
class Ratios:
    """Each comparison's ratio with its standard error and limits, and a two-sided p-value."""

    ratio: Floats
    se: Floats
    low: Floats
    high: Floats
    p: Floats


def blend(of_broods: Floats, of_codes: Floats) -> tuple[Floats, Floats]:
    """The weight of the broods' spread against the codes', and their joint degrees of freedom."""
    trust = np.sqrt(of_broods / ENOUGH_BROODS).clip(max=1)
    return trust, 1 / (trust**2 * reciprocal(of_broods) + (1 - trust) ** 2 / of_codes)


def pooled_ratios(pairs: Pairs, comparison: Index, confidence: float) -> Ratios:
    """The common ratio of the pairs of each `comparison`, with a score test and its interval.

    The more pairs there are, the more the variance rests on their own spread, with the correction
    and degrees of freedom of Bell and McCaffrey (2002). So it needs no model of that spread, and a
    level that does well only in some years does not pass for better.
    """

    def total(values: Floats) -> Floats:
        return np.bincount(comparison, values)

    even = special.expit(pairs.log_odds)
    variance = pairs.chance + pairs.between
    trials = 1 / (even * (1 - even) * variance)

    def score(log_ratio: Floats) -> tuple[Floats, Floats]:
        shift = log_ratio[comparison] if log_ratio.ndim else log_ratio
        expected = special.expit(pairs.log_odds + shift)
        return total(trials * (pairs.share - expected)), total(trials * expected * (1 - expected))

    estimate = _root(lambda log_ratio: score(log_ratio)[0], LOG_RATIOS, 48)
    fitted = special.expit(pairs.log_odds + estimate[comparison])
    information = trials * fitted * (1 - fitted)
    weight = information * reciprocal(total(information))[comparison]
    rest = (1 - weight).clip(1e-9)
    spread = total((trials * (pairs.share - fitted)) ** 2 / rest) * reciprocal(total(information))
    odds = weight**2 / rest
    several = total(np.ones(len(comparison))) > 1
    of_broods = 1 / (total(weight**2) + total(odds) ** 2 - total(odds**2)).clip(1e-9)
    # Satterthwaite's (1946) degrees of freedom for the codes' spread.
    part = weight * pairs.between / variance
    of_stock = total(part) ** 2 * reciprocal(total(weight * pairs.stock_degrees))
    of_codes = 1 / np.maximum(total(part**2 / pairs.degrees), of_stock).clip(1e-6)
    trust, degrees = blend(several * of_broods, of_codes)
    # Broods that happen to agree cannot do away with chance.
    dispersion = np.maximum(trust * spread + 1 - trust, total(weight * pairs.chance / variance) / 2)

    def statistic(log_ratio: Floats) -> Floats:
        value, information = score(log_ratio)
        return value * reciprocal(np.sqrt(dispersion * information))

    t = special.stdtrit(degrees, (1 + confidence) / 2)
    low = _root(lambda log_ratio: statistic(log_ratio) - t, LOG_RATIOS, 28)
    high = _root(lambda log_ratio: statistic(log_ratio) + t, LOG_RATIOS, 28)
    none, only = total(pairs.share) == 0, total(1 - pairs.share) == 0
    ratio = np.where(none, 0.0, np.where(only, np.nan, np.exp(estimate)))
    return Ratios(
        ratio=ratio,
        se=np.where(none, np.nan, ratio * np.sqrt(dispersion * reciprocal(score(estimate)[1]))),
        low=np.where(none, 0.0, np.exp(low)),
        high=np.where(only, np.nan, np.exp(high)),
        p=2 * special.stdtr(degrees, -np.abs(statistic(np.asarray(0.0)))),
    )


def power(ratio: float, variance: float, degrees: float, confidence: float) -> float:
    """The chance that the test finds a true `ratio` between two releases of equal size.

    `variance` is that of the log of the pooled ratio.
    """
    shift = 2 * abs(ratio - 1) / (ratio + 1) / np.sqrt(variance)
    below = special.nctdtr(degrees, shift, special.stdtrit(degrees, (1 + confidence) / 2))
    return float(1 - np.nan_to_num(below))  # which is undefined far in its tail
