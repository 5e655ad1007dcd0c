"""The precision that a design gives, and the tags or sampling that a target takes."""

import os
from bisect import bisect_left
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Self

import numpy as np
import polars as pl
from pydantic import Field, model_validator

from wiretag.cohort.checks import FEW_TAGS
from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.programme.history import History, recent_history
from wiretag.rmis.opening import Input
from wiretag.rmis.reading import Records, read
from wiretag.sampling.precision import expected_cv, room_for_sampling, sample_rate_needed
from wiretag.settings.fields import (
    Names,
    NonNegative,
    Positive,
    RateBelowOne,
    Section,
    Share,
    matching,
    require_matches,
)
from wiretag.settings.model import Filter, Settings
from wiretag.study import Study
from wiretag.uncertainty.quantity import Floats

MOST_TAGS = 10**9
TAGS_TRIED = np.unique(np.geomspace(100, MOST_TAGS, 16_000).round())
USUAL_POOLS = {f"All {gear}": (f"* {gear}",) for gear in ("troll", "net", "sport")}
FROM_HISTORY = ("survival", "exploitation_rate", "sample_rate", "total_cv", "cohort_cv")


class Design(Section):
    """What `plan` is asked."""

    tags: Annotated[int, Field(gt=0, le=MOST_TAGS)] | None = None
    survival: Share | None = None
    exploitation_rate: Share | None = None
    sample_rate: Share = 0.2
    total_cv: RateBelowOne = 0.0
    cohort_cv: RateBelowOne = 0.0
    target_pse: Annotated[float, Field(ge=1, le=1000)] = 30.0
    fishery: Names = ()
    pool: dict[str, Names] = Field(default_factory=dict)
    broods: Annotated[int, Field(ge=1)] = 10
    tag_cost: Positive | None = None
    sample_cost: NonNegative | None = None
    catch: Positive | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.tag_cost is None) != (self.sample_cost is None):
            raise ValueError("give both tag_cost and sample_cost, or neither")
        return self


@dataclass(frozen=True)
class Target:
    """A fishery whose rate must be known well. `room` is what sampling may add, given the tags."""

    name: str
    ser: float
    per_tag: float
    sample_rate: float
    pse: float
    catch: float | None
    room: Callable[[Floats], Floats]

    def rates_needed(self, tags: Floats) -> Floats:
        """The lowest sample rate that meets the target; NaN where not even a census does."""
        return sample_rate_needed(self.room(tags), tags * self.per_tag)

    def tags_needed(self) -> int | None:
        """At the present sample rate, by bisection."""

        def enough(tags: int) -> bool:
            return bool(
                self.rates_needed(np.array([float(tags)]))[0] <= self.sample_rate * (1 + 1e-12)
            )

        tags = 1 + bisect_left(range(1, MOST_TAGS + 1), True, key=enough)
        return tags if tags <= MOST_TAGS else None


def plan(
    inputs: Records | Input | Iterable[Input] | None = None,
    settings: Settings | Mapping[str, object] | str | os.PathLike[str] | None = None,
    **design: object,
) -> Study:
    """Expected precision of a simple rate, and the tags or sample rate that reach `target_pse`.

    Give `tags`, `survival` (to catch and escapement) and `exploitation_rate`, and optionally
    `sample_rate`, `total_cv` and `cohort_cv`. Or give RMIS `inputs`, and optionally `tags`,
    `fishery`, `pool` and `broods`, to plan from a stock's history. With `tag_cost` and
    `sample_cost` it finds the cheapest mix; `catch` is needed unless catch/sample records give it.
    """
    asked, findings = Design.parse(design, "plan"), Findings()
    given: dict[str, object] = {"design": asked.model_dump(mode="json")}
    tables = {}
    if inputs is None:
        if Settings.of(settings).filter != Filter():
            raise WiretagError(
                "plan: stock and other filters pick from RMIS files, and none were given."
            )
        tags, targets = _from_numbers(asked)
    else:
        if clash := [name for name in FROM_HISTORY if name in design]:
            raise WiretagError(
                f"plan: {', '.join(clash)} would come from the records. Give one or the other."
            )
        records = inputs if isinstance(inputs, Records) else read(inputs)
        history = recent_history(records, Settings.of(settings), asked.broods, findings)
        history = replace(history, tags=asked.tags or round(history.tags))
        tags, targets = int(history.tags), _from_history(history, asked)
        tables["options"] = _options(history, asked)
        given |= {
            "stock": history.stock,
            "broods": history.broods,
            "inputs": records.files.to_dicts(),
        }
    tables["plan"] = _needs(targets, tags, asked)
    if asked.tag_cost is not None and asked.sample_cost is not None:
        tables["cheapest"] = _cheapest(targets, asked.tag_cost, asked.sample_cost)
    return Study("plan", tables | {"findings": findings.table()}, given)


def _from_numbers(asked: Design) -> tuple[int, list[Target]]:
    if asked.tags is None or asked.survival is None or asked.exploitation_rate is None:
        raise WiretagError(
            "plan: give tags, survival and exploitation_rate, or RMIS files to take them from."
        )
    if asked.fishery or asked.pool or "broods" in asked.model_fields_set:
        raise WiretagError(
            "plan: fishery, pool and broods are about RMIS files, and none were given."
        )
    per_tag = asked.survival * asked.exploitation_rate
    cv = expected_cv(asked.tags * per_tag, asked.sample_rate, asked.total_cv, asked.cohort_cv)
    room = room_for_sampling(asked.target_pse / 100, asked.total_cv, asked.cohort_cv)
    target = Target(
        "the fishery",
        asked.exploitation_rate,
        per_tag,
        asked.sample_rate,
        100 * float(cv),
        asked.catch,
        lambda tags: np.full(len(tags), room),
    )
    return asked.tags, [target]


def _from_history(history: History, asked: Design) -> list[Target]:
    fisheries = [
        name for name, fished in zip(history.places, history.is_fishery, strict=True) if fished
    ]
    if not fisheries:
        raise WiretagError(
            f"{history.stock} was caught in no fishery, so there is no rate to plan for."
        )
    names = (
        list(dict.fromkeys(require_matches("fishery", asked.fishery, fisheries))) or fisheries[:1]
    )
    if asked.catch and len(names) > 1:
        raise WiretagError(
            "plan: catch is that of one fishery. For several, give catch/sample files."
        )

    def target(name: str) -> Target:
        place = history.places.index(name)
        return Target(
            name,
            history.per_tag[place] / history.per_tag.sum(),
            history.per_tag[place],
            history.sample_rate[place],
            history.pse(np.arange(len(history.places)) == place),
            asked.catch or history.yearly_catch.get(name),
            lambda tags: history.room(place, tags, asked.target_pse / 100),
        )

    return [target(name) for name in names]


def _needs(targets: list[Target], tags: int, asked: Design) -> pl.DataFrame:
    rows = [
        {
            "fishery": target.name,
            "tags": tags,
            "ser": target.ser,
            "sample_rate": target.sample_rate,
            "expected_recoveries": tags * target.per_tag * target.sample_rate,
            "pse": target.pse,
            "target_pse": asked.target_pse,
            "tags_needed": target.tags_needed(),
            "totals_allow": bool(target.room(np.array([float(MOST_TAGS)]))[0] > 0),
            "sample_rate_needed": float(target.rates_needed(np.array([float(tags)]))[0]),
        }
        for target in targets
    ]
    no_tags, no_rate = pl.col("tags_needed").is_null(), pl.col("sample_rate_needed").is_null()
    note = (
        pl.when(no_tags, pl.col("totals_allow"))
        .then(pl.lit(f"At this sample rate the target takes more than {MOST_TAGS:,} tags."))
        .when(no_tags)
        .then(
            pl.lit(
                "No number of tags reaches the target: error in the totals is too large by itself."
            )
        )
        .when(no_rate)
        .then(
            pl.lit(
                "No sample rate reaches the target with these tags: the rest of the cohort "
                "is too poorly known."
            )
        )
    )
    table = pl.DataFrame(rows, schema_overrides={"tags_needed": pl.Int64}).fill_nan(None)
    return table.with_columns(note=note).drop("totals_allow")


def _options(history: History, asked: Design) -> pl.DataFrame:
    """The PSE of each fishery and pool: now, with twice the tags, and with twice its sampling."""
    places, fished = np.array(history.places), history.is_fishery
    members = {name: places == name for name in places[fished].tolist()}
    pools = {
        name: require_matches(f"pool.{name}", patterns, members)
        for name, patterns in asked.pool.items()
    }
    usual = {name: matching(patterns[0], members) for name, patterns in USUAL_POOLS.items()}
    pools = {name: found for name, found in (pools or usual).items() if found}
    members |= {name: np.isin(places, found) for name, found in pools.items()} | {"all": fished}
    fish = history.tags * history.per_tag
    return pl.DataFrame(
        {
            "fishery": name,
            "pooled": name in pools or name == "all",
            "ser": fish[chosen].sum() / fish.sum(),
            "expected_recoveries": (fish * history.sample_rate)[chosen].sum(),
            "sample_rate": (fish * history.sample_rate)[chosen].sum() / fish[chosen].sum(),
            "pse": history.pse(chosen),
            "pse_double_tags": replace(history, tags=2 * history.tags).pse(chosen),
            "pse_double_sampling": history.with_sampling_doubled(chosen).pse(chosen),
        }
        for name, chosen in members.items()
    ).sort("ser", "fishery", descending=True)


def _cheapest(targets: list[Target], tag_cost: float, sample_cost: float) -> pl.DataFrame:
    """The cost of a brood's tags plus a year's extra sampling, at its least.

    No sample rate is lowered, since other stocks depend on it.
    """
    if unknown := [target.name for target in targets if target.catch is None]:
        raise WiretagError(
            f"plan: costs need the yearly catch of {unknown[0]}. Give catch, or catch/sample files."
        )
    exact = [needed for target in targets if (needed := target.tags_needed())]
    tags = np.append(TAGS_TRIED, exact)
    rates = np.array(
        [np.maximum(target.rates_needed(tags), target.sample_rate) for target in targets]
    )
    # At a census the formula is met by almost no fish, which would tell nothing about the stock.
    tagged_catch = np.outer([target.per_tag for target in targets], tags)
    enough = FEW_TAGS / tagged_catch
    rates = np.where(enough <= 1, np.maximum(rates, enough), np.nan)
    catch, present = np.array([(target.catch, target.sample_rate) for target in targets], float).T
    sampling = sample_cost * catch[:, None] * (rates - present[:, None])
    cost = tag_cost * tags + sampling.sum(axis=0)
    possible = not np.isnan(cost).all()
    best = int(np.nanargmin(cost)) if possible else 0
    table = pl.DataFrame(
        {
            "fishery": [target.name for target in targets],
            "tags": int(tags[best]),
            "sample_rate": rates[:, best],
            "expected_recoveries": tagged_catch[:, best] * rates[:, best],
            "tagging_cost": tag_cost * tags[best],
            "extra_sampling_cost": sampling[:, best],
            "total_cost": cost[best],
        }
    )
    note = None if possible else "No mix of tagging and sampling reaches the target."
    return table.with_columns(
        pl.when(possible).then(pl.exclude("fishery")), note=pl.lit(note, pl.String)
    )
