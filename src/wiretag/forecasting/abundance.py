"""The fish of each brood that are still at sea, and the share that will mature.

Arrays of draws have the middle forecast in their first column.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from wiretag.forecasting.history import Broods, NoForecast
from wiretag.uncertainty.quantity import Floats, Mask

# These were chosen on the coast's Chinook stocks, where the error hardly depends on them.
DISCOUNT = 0.8  # the weight of a brood beside the next
USUAL_SLOPE, SLOPE_SD = 0.75, 0.25
FEW_FISH = 5.0  # added to every count, so that a return of none has a logarithm
# The spread of forecasts on the log scale counts as two broods beside a stock's own.
PRIOR_BROODS = 2.0
USUAL_ERROR = {"release": 0.8, "siblings": 0.5, "maturation": 0.5}
SHARED_BY_AGES = 0.3  # the correlation between the errors of one year
WIDEST_DRAW = 5.0  # in standard errors


def standard_draws(random: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """Standard normal, after a first column of 0."""
    draws = random.standard_normal(shape)
    draws[..., 0] = 0
    return draws


def student(normal: Floats, degrees: float, random: np.random.Generator) -> Floats:
    """Normal draws as Student's t, since their spread is itself an estimate."""
    scale = np.sqrt(degrees / random.chisquare(degrees, normal.shape[-1]))
    return np.asarray((normal * scale).clip(-WIDEST_DRAW, WIDEST_DRAW))


@dataclass(frozen=True)
class Prediction:
    """A value, and the standard error and degrees of freedom of a new one about it."""

    value: float
    error: float
    degrees: float


def sibling_regression(
    x: Floats, y: Floats, weights: Floats, new: float, usual: float
) -> Prediction:
    """A weighted line through the logs of earlier broods (Peterman 1982), and its value at `new`.

    The slope is drawn towards the usual one, so that a few broods are enough.
    """
    weights = weights / weights.max()
    count = weights.sum() ** 2 / (weights**2).sum()
    mean_x, mean_y = np.average(x, weights=weights), np.average(y, weights=weights)
    x, y, degrees, variance = x - mean_x, y - mean_y, count - 1 + PRIOR_BROODS, usual**2
    for _ in range(3):  # the closer the broods lie to a line, the less the usual slope counts
        prior = variance / SLOPE_SD**2
        spread = weights @ x**2 + prior
        slope = (weights @ (x * y) + prior * USUAL_SLOPE) / spread
        squares = count * np.average((y - slope * x) ** 2, weights=weights)
        variance = (squares + PRIOR_BROODS * usual**2) / degrees
    leverage = 1 / count + (new - mean_x) ** 2 / spread
    value = mean_y + slope * (new - mean_x)
    return Prediction(float(value), float(np.sqrt(variance * (1 + leverage))), float(degrees))


def predict_abundance(broods: Broods, brood: int, age: int, released: float) -> Prediction:
    """The log of a brood's fish at sea at an age, plus `FEW_FISH`.

    It comes from the brood's run at the age before or, at the first age, from its release alone.
    """
    per_fish = 1 / np.where(broods.released > 0, broods.released, np.nan)
    y = np.log((broods.abundance[:, age] + FEW_FISH) * per_fish)
    x = np.log((broods.run[:, age - 1] + FEW_FISH) * per_fish) if age else np.zeros(len(y))
    known: Mask = np.isfinite(x + y)
    if not known.any():
        raise NoForecast("no brood has been followed through each of its ages")
    weights = DISCOUNT ** (np.flatnonzero(known).max() - np.flatnonzero(known))
    usual = USUAL_ERROR["siblings" if age else "release"]
    line = sibling_regression(x[known], y[known], weights, x[brood] if age else 0.0, usual)
    return Prediction(line.value + np.log(released), line.error, line.degrees)


def draw_abundance(
    prediction: Prediction, of_the_year: Floats, random: np.random.Generator
) -> Floats:
    """Draws that share the standard error `of_the_year` with the other broods."""
    own = standard_draws(random, of_the_year.shape)
    normal = np.sqrt(SHARED_BY_AGES) * of_the_year + np.sqrt(1 - SHARED_BY_AGES) * own
    error = prediction.error * student(normal, prediction.degrees, random)
    return np.asarray((np.exp(prediction.value + error) - FEW_FISH).clip(min=0))


def draw_maturation(
    broods: Broods, latest: int, shape: tuple[int, int], random: np.random.Generator
) -> Floats:
    """By year, age and draw: about the mean of the `latest` complete broods, on the logit scale."""
    rates = broods.maturation()
    rates = rates[np.isfinite(rates).any(axis=1)][-latest:]
    drawn = np.ones((shape[0], rates.shape[1], shape[1]))
    for age, seen in enumerate(rates.T[:-1]):
        if len(seen := seen[np.isfinite(seen)]) and (mean := seen.mean()) > 0:
            # A brood with no fish of a fate counts as having had a tenth of the usual share.
            odds = special.logit(seen.clip(mean / 10, 1 - (1 - mean) / 10 - 1e-12))
            degrees = len(seen) - 1 + PRIOR_BROODS
            squares = len(seen) * odds.var() + PRIOR_BROODS * USUAL_ERROR["maturation"] ** 2
            error = np.sqrt(squares / degrees * (1 + 1 / len(seen)))
            drawn[:, age] = special.expit(
                special.logit(mean) + error * standard_draws(random, shape)
            )
        elif len(seen):
            drawn[:, age] = 0
    return drawn
