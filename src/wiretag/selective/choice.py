"""Which way of estimating unmarked deaths has the least error (Ryding, Scott and Hoffmann).

Fish pass through fisheries in turn and then escape. Error is the estimate less the unmarked deaths
that really happened in the selective fisheries.
"""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from wiretag.settings.fields import OneOrMore, Ranges, Section, Share
from wiretag.tables.programme import ADVISED_METHODS
from wiretag.uncertainty.quantity import Floats, Mask

Released = Annotated[int, Field(gt=0, le=10**10)]


class Season(Section):
    """The slides give the first three defaults. They give no others, so the rest are wiretag's."""

    encounter_rates: Annotated[
        tuple[Annotated[float, Field(gt=0, lt=1)], ...],
        OneOrMore,
        Field(min_length=1, max_length=50),
    ] = (0.05, 0.05)
    survival: Share = 0.01
    release_mortality: Share = 0.2
    non_selective: Annotated[tuple[Annotated[int, Field(ge=1)], ...], Ranges] = ()
    tags: Released = 200_000
    release_ratio: Annotated[float, Field(ge=1e-4, le=1e4)] = 1.0
    sample_rate: Share = 0.2
    escapement_sample_rate: Share = 0.5
    otolith_released: Released = 2_000_000
    test_rate: Share = 0.01

    @model_validator(mode="after")
    def _check(self) -> Self:
        if max(self.non_selective, default=0) > len(self.encounter_rates):
            raise ValueError("non_selective lists a position past the last of encounter_rates")
        if not self.selective.any():
            raise ValueError("non_selective leaves no selective fishery")
        return self

    @property
    def selective(self) -> Mask:
        """Which fisheries release unmarked fish."""
        return ~np.isin(np.arange(len(self.encounter_rates)) + 1, self.non_selective)


def expected_errors(season: Season) -> tuple[float, dict[str, tuple[float, float]]]:
    """Expected unmarked deaths, and each method's bias and variance, to second order.

    Every count is binomial with a small chance, and so nearly independent of the others.
    """
    rates, selective, mortality = (
        np.array(season.encounter_rates),
        season.selective,
        season.release_mortality,
    )
    lethal = np.where(selective, mortality, 1.0)
    marked, unmarked = (
        season.survival * np.cumprod([1, *(1 - dying)]) for dying in (rates, rates * lethal)
    )
    catch = (season.tags * marked[:-1] * rates)[selective]
    ratios = season.release_ratio * unmarked / marked
    deaths = float(mortality * catch @ ratios[:-1][selective])

    def paired(
        fish: Floats,
        ratio: Floats | float,
        marked_seen: Floats | float = np.inf,
        unmarked_seen: Floats | float = np.inf,
    ) -> tuple[float, float]:
        """For catches that each have an independent ratio, from so many fish of each mark."""
        mean = mortality * fish * ratio * (1 + 1 / marked_seen)
        catch_variance, ratio_error = fish / season.sample_rate, 1 / marked_seen + 1 / unmarked_seen
        variance = (mortality * ratio) ** 2 * (
            catch_variance + (fish**2 + catch_variance) * ratio_error
        )
        return float(np.sum(mean)) - deaths, float(np.sum(variance)) + deaths

    total = catch.sum(keepdims=True)
    escaped = season.tags * marked[-1] * season.escapement_sample_rate
    tested = season.otolith_released * season.test_rate
    return deaths, {
        "sit": paired(total, 1.0),
        "dit_release": paired(total, season.release_ratio),
        "dit_escapement": paired(total, ratios[-1], escaped, escaped * ratios[-1]),
        "dot": paired(
            catch,
            ratios[:-1][selective],
            tested * marked[:-1][selective],
            tested * unmarked[:-1][selective],
        ),
    }


def simulated_errors(
    season: Season, replicates: int, generator: np.random.Generator
) -> dict[str, Floats]:
    """Each method's error in seasons drawn fish by fish. This shares nothing with the formulas."""
    draw = generator.binomial
    released = [
        season.tags,
        round(season.tags * season.release_ratio),
        season.otolith_released,
        season.otolith_released,
    ]
    # Rows: tagged marked, tagged unmarked, otolith marked, otolith unmarked.
    alive = draw(np.array(released)[:, None], season.survival, (4, replicates))
    died, estimated, by_otoliths = np.zeros((3, replicates))
    for rate, selective in zip(season.encounter_rates, season.selective, strict=True):
        tested = draw(alive[2:], season.test_rate)
        killed = draw(alive, rate)
        if selective:
            killed[1::2] = draw(killed[1::2], season.release_mortality)
            catch = draw(killed[0], season.sample_rate) / season.sample_rate
            died += killed[1]
            estimated += catch * season.release_mortality
            by_otoliths += (
                catch
                * season.release_mortality
                * season.release_ratio
                * tested[1]
                / tested[0].clip(min=1)
            )
        alive -= killed
    escaped = draw(alive[:2], season.escapement_sample_rate)
    estimates = (
        estimated,
        estimated * season.release_ratio,
        estimated * escaped[1] / escaped[0].clip(min=1),
        by_otoliths,
    )
    return {
        method: estimate - died for method, estimate in zip(ADVISED_METHODS, estimates, strict=True)
    }
