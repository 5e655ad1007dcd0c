"""Amounts and rates with all that their limits allow for."""

from dataclasses import dataclass, replace
from functools import cached_property
from statistics import NormalDist
from typing import Self

import numpy as np

from wiretag.uncertainty.intervals import (
    Form,
    log_interval,
    logit_interval,
    normal_interval,
    ratio_variance,
)
from wiretag.uncertainty.quantity import (
    Floats,
    Index,
    Mask,
    Matrix,
    Quantity,
    covariance,
    membership,
    reciprocal,
)

Term = Floats | float
MOST_IN_ONE_TAG = 0.5  # of a whole


@dataclass(frozen=True, eq=False)
class Amount:
    """Estimates, and what their standard errors from the tags in hand leave out.

    Their limits are symmetric on the scale of their `form`. The rest is in their own units.

    - `further_variance`: sampling variance that the quantity does not carry.
    - `process_variance`: that of deaths that are worked out from a rate, and never seen.
    - `above`, `below`: the zero-recovery bounds, which say how far fish that a sample wholly missed
      could move the estimate. NaN where no sample is known.
    - `one_fish`, `last_fish`: fish are whole, so where no tag is in hand a limit within one fish
      of 0, or of a rate of 1, goes all the way.
    - `certain`: the part of a sum that hardly varies, and so leaves its upper limit more skewed.
    - `in_hand`: the fish whose tags were found, below which no limit goes.
    - `bias`: how far the estimate is expected to lie above the truth.
    """

    quantity: Quantity
    form: Form = log_interval
    further_variance: Term = 0.0
    process_variance: Term = 0.0
    above: Term = 0.0
    below: Term = 0.0
    one_fish: Term = 0.0
    last_fish: Term = 0.0
    certain: Term = 0.0
    in_hand: Term = 0.0
    bias: Term = 0.0

    @property
    def value(self) -> Floats:
        """The point estimates."""
        return self.quantity.point

    @cached_property
    def variance(self) -> Floats:
        """The sampling variance."""
        return np.asarray(self.quantity.variance() + self.further_variance).clip(min=0)

    def with_derivatives(self) -> Quantity:
        """The estimates as a quantity that carries their error."""
        return self.quantity

    def over(self, whole: "Amount", at: Index, rest: "Amount | None" = None) -> "Rate":
        """Each as a share of its row `at` of a `whole`. `rest` has the allowances of the others."""
        total = whole.value[at]
        rate = Quantity(self.quantity.values) / Quantity(whole.quantity.values[at])
        share, per_fish = rate.point, reciprocal(total)
        ratio = Ratio(self.quantity, whole.quantity, at)
        further = self.further_variance * per_fish**2
        if rate.values.shape[1] == 1:
            further += ratio.variance
        rest = rest or Amount(rate)
        process = (1 - share) ** 2 * self.process_variance + share**2 * rest.process_variance
        return Rate(
            rate,
            further_variance=further,
            process_variance=process * per_fish**2,
            above=(1 - share) * self.above * reciprocal(total + self.above),
            below=share * rest.above * reciprocal(total + rest.above),
            one_fish=self.one_fish * per_fish,
            last_fish=rest.one_fish * per_fish,
            ratio=ratio,
        )

    def mean(self, members: Matrix, count: Floats) -> Self:
        """Means of `count` estimates each. Those that are not among its `members` are 0."""

        def one_moves(term: Term) -> Floats:
            """A fish more or less in any one member moves the mean by this much, on average."""
            each = np.broadcast_to(term, len(self.value))
            known = members @ (~np.isnan(each) * 1.0)
            usual = members @ np.nan_to_num(each) / np.where(known > 0, known, np.nan)
            return np.asarray(usual * reciprocal(count))

        def none_in_hand(term: Term) -> Floats:
            in_hand = members @ (1.0 * (np.broadcast_to(term, len(self.value)) == 0))
            return np.asarray(one_moves(term) * (in_hand == 0))

        weights = members.multiply(reciprocal(count)[:, None]).tocsr()
        squared, size = weights.multiply(weights), len(self.value)
        return replace(
            self,
            quantity=self.quantity.combine(weights),
            further_variance=squared @ np.broadcast_to(self.further_variance, size),
            process_variance=squared @ np.broadcast_to(self.process_variance, size),
            above=one_moves(self.above),
            below=one_moves(self.below),
            one_fish=none_in_hand(self.one_fish),
            last_fish=none_in_hand(self.last_fish),
        )


@dataclass(frozen=True, eq=False)
class Difference(Amount):
    """Amounts that may have either sign."""

    form: Form = normal_interval
    one_fish: Term = -np.inf
    in_hand: Term = -np.inf


@dataclass(frozen=True, eq=False)
class Ratio:
    """The rates `part / whole[at]`. Many parts share a whole, so its derivatives are not copied."""

    part: Quantity
    whole: Quantity
    at: Index

    @cached_property
    def _moments(self) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """The rate and its whole; the variance in the part and in the whole; their covariance."""
        part, whole, at = self.part, self.whole, self.at
        total, in_part, in_whole = whole.point[at], part.variance(), whole.variance()[at]
        if part.values.shape[1] > 1:
            shared = (in_part + in_whole - (whole[at] - part).variance()) / 2
        else:
            shared = covariance(part, whole, at)
        total = np.where(total > 0, total, np.inf)
        return part.point / total, total, in_part, in_whole, shared

    @property
    def variance(self) -> Floats:
        """By the delta method."""
        return ratio_variance(*self._moments)

    def with_few_tags(self) -> tuple[Floats, Floats]:
        """Each rate's bias, to second order, and the variance that `variance` lacks.

        The delta method takes a rate's slope at the tags in hand. With few tags it is steeper for
        one tag less, which is the slope that a jackknife would take.
        """
        rate, total, in_part, in_whole, shared = self._moments
        in_rest, part = (in_whole - 2 * shared + in_part).clip(min=0), self.part.point
        own, others = (1 - rate) ** 2 * in_part, rate**2 * in_rest
        rest = self.whole.point[self.at] - part
        odds = own * in_part * reciprocal(part) + others * in_rest * reciprocal(rest)
        steeper = 1 / (1 - (odds * reciprocal(own + others) / total).clip(0, MOST_IN_ONE_TAG))
        bias = (rate * in_whole - shared) / total**2
        return bias * steeper, self.variance * (steeper**2 - 1)

    def combine(self, weights: Matrix) -> Quantity:
        """Weighted sums of the rates.

        Their derivatives are those of the parts over a fixed whole, less the wholes times a fixed
        share. Both are sums, so a whole's derivatives are not copied to each of its parts.
        """
        part, whole, at = self.part, self.whole, self.at
        share = Quantity(part.values) / Quantity(whole.values[at])
        total = share.combine(weights)
        if part.jacobian is None and whole.jacobian is None:
            return total
        inverse = reciprocal(whole.point[at])
        to_wholes = membership(np.arange(len(at)), at, (len(at), len(whole)))
        of_parts = weights.multiply(inverse[None, :]).tocsr()
        of_wholes = weights.multiply((share.point * inverse)[None, :]).tocsr() @ to_wholes
        return Quantity(total.values, (part.combine(of_parts) - whole.combine(of_wholes)).jacobian)


@dataclass(frozen=True, eq=False)
class Rate(Amount):
    """Amounts from 0 to 1. If they are the `ratio` of two others, their errors are known too."""

    form: Form = logit_interval
    ratio: Ratio | None = None

    @property
    def defined(self) -> Mask:
        """Whether each has a whole to be a share of."""
        ratio = self.ratio
        return np.ones(len(self.value), bool) if ratio is None else ratio.whole.point[ratio.at] > 0

    def mean(self, members: Matrix, count: Floats) -> Self:
        """With the errors that the rates share, and the bias that their mean keeps.

        A ratio of few tags runs a little off, which is lost in its own wide and skewed interval. A
        mean's interval is narrower and its bias is not, so its limits allow for that.
        """
        means = super().mean(members, count)
        if self.ratio is None:
            return means
        weights = members.multiply(reciprocal(count)[:, None]).tocsr()
        (bias, lacking), several = self.ratio.with_few_tags(), 1 - reciprocal(count)
        return replace(
            means,
            quantity=self.ratio.combine(weights),
            further_variance=0.0,
            process_variance=means.process_variance + weights.power(2) @ lacking * several,
            bias=weights @ bias * several,
            ratio=None,
        )

    def moving(self, rates: Quantity, factor: Floats) -> "Rate":
        """Other `rates`, which move `factor` times as far as these do."""
        names = ("above", "below", "one_fish", "last_fish")
        allowances = {name: getattr(self, name) * factor for name in names}
        return Rate(rates, process_variance=self.process_variance * factor**2, **allowances)

    def with_derivatives(self) -> Quantity:
        """The rates as a quantity that carries their error."""
        ratio = self.ratio
        return self.quantity if ratio is None else ratio.part / ratio.whole[ratio.at]


def probability_over(rate: Quantity, limit: Quantity) -> Floats:
    """The probability that each rate exceeded its limit, given both errors and their covariance.

    The difference is taken as normal on the scale of square roots, which suits counts of tags.
    """
    difference = rate.sqrt() - limit.sqrt()
    se = np.sqrt(difference.variance())
    chance = [NormalDist().cdf(z) for z in difference.point * reciprocal(se)]
    return np.where(se > 0, chance, difference.point > 0)
