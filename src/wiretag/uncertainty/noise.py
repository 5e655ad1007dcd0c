"""Where error enters a calculation. The kind of noise decides what comes out of it."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse

from wiretag.uncertainty.quantity import Floats, Quantity


class Noise:
    """No error at all, which gives point estimates."""

    def __init__(self, assumption_cvs: Mapping[str, float] | None = None) -> None:
        self._assumption_cvs = assumption_cvs or {}
        self._factors: dict[str, Quantity] = {}

    def vary(self, mean: Floats, variance: Floats, floor: Floats | float = 0.0) -> Quantity:
        """Independent estimates that cannot fall below `floor`."""
        return Quantity.of(mean)

    def factors(self, squared_cv: Floats) -> Quantity:
        """Independent multipliers with a mean of 1."""
        return self.vary(np.ones(len(squared_cv)), squared_cv)

    def assumed(self, name: str, rates: Floats, most: float = 1.0) -> Quantity:
        """Assumed rates, all moved by the one error of the assumption called `name`."""
        if name not in self._factors:
            self._factors[name] = self._assumption_factor(name)
        return (self._factors[name] * rates).clip(0.0, max(most, rates.max(initial=0.0)))

    def shared(self, name: str, cvs: Floats) -> Quantity:
        """Multipliers with a mean of 1 and these CVs, all moved by the one error called `name`."""
        if not cvs.any():
            return Quantity.of(1.0)
        if name not in self._factors:
            self._factors[name] = self.factors(np.ones(1))
        return Quantity.of((self._factors[name] - 1) * cvs + 1)

    def _assumption_factor(self, name: str) -> Quantity:
        cv = self._assumption_cvs.get(name, 0.0)
        return self.factors(np.array([cv**2])) if cv else Quantity.of(1.0)


class DeltaMethod(Noise):
    """Derivatives, from which variances and covariances follow."""

    _sources = 0

    def vary(self, mean: Floats, variance: Floats, floor: Floats | float = 0.0) -> Quantity:
        """Each estimate with any variance becomes a new source of error."""
        varies = variance > 0
        first, self._sources = self._sources, self._sources + int(varies.sum())
        columns = np.arange(first, self._sources, dtype=np.int32)
        starts = np.concatenate([[0], varies.cumsum()]).astype(np.int32)
        jacobian = sparse.csr_array(
            (np.sqrt(variance[varies]), columns, starts), shape=(len(mean), max(self._sources, 1))
        )
        return Quantity(Quantity.of(mean).values, jacobian)


class Bootstrap(Noise):
    """Parametric draws."""

    def __init__(
        self, draws: int, generator: np.random.Generator, assumption_cvs: Mapping[str, float]
    ) -> None:
        super().__init__(assumption_cvs)
        self._draws = draws
        self._generator = generator

    def vary(self, mean: Floats, variance: Floats, floor: Floats | float = 0.0) -> Quantity:
        """A gamma variate above the floor, with the given mean and variance.

        The fish that a recovery stands for, beyond itself, are geometric. Their sum over a cell
        is close to a gamma, so one draw serves for all of a cell's recoveries.
        """
        excess = mean - floor
        varies = (variance > 0) & (excess > 0)
        values = np.empty((len(mean), self._draws + 1))
        values[~varies] = mean[~varies, None]
        values[:, 0] = mean
        excess, scale = excess[varies, None], variance[varies, None] / excess[varies, None]
        gamma = self._generator.standard_gamma(excess / scale, (len(excess), self._draws))
        gamma *= scale
        gamma += mean[varies, None] - excess
        values[varies, 1:] = gamma
        return Quantity(values)


class Sensitivity(Noise):
    """Each assumption in turn lowered, then raised, by the same share."""

    def __init__(self, names: Sequence[str], change: float) -> None:
        super().__init__()
        self.names = list(names)
        self._change = change

    def columns_of(self, name: str) -> list[int]:
        """The columns of values in which this assumption is lowered and raised."""
        lowered = 1 + 2 * self.names.index(name)
        return [lowered, lowered + 1]

    def _assumption_factor(self, name: str) -> Quantity:
        if name not in self.names:
            return Quantity.of(1.0)
        factors = np.ones((1, 1 + 2 * len(self.names)))
        factors[0, self.columns_of(name)] = 1 - self._change, 1 + self._change
        return Quantity(factors)
