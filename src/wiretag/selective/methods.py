"""Every estimator of unmarked deaths, applied to double index groups."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from wiretag.cohort.forward import encounter_deaths
from wiretag.cohort.incidental import equal, numbers
from wiretag.fisheries.maps import IS_CATCH
from wiretag.recoveries.cells import IS_SELECTIVE, holds
from wiretag.selective import equations
from wiretag.selective.paired import Pairs
from wiretag.settings.fields import matching
from wiretag.tables.statuses import INCOMPLETE, WITHHELD
from wiretag.uncertainty.quantity import Floats, Mask, Quantity, reciprocal, stack

METHODS = (
    "forward",
    "pr_release",
    "pr_escapement",
    "pr_nonselective",
    "terminal",
    "ems",
    "eer",
    "sit",
    "dot",
)


@dataclass(frozen=True)
class Outcome:
    """One method's deaths: in each selective cell that it `covers`, or only for each pair.

    Those by cell leave out `Pairs.landed_dropoffs`, which are the same for every method.
    `obstacles` maps a reason to the pairs for which it rules out a total. A total method's deaths
    are a cohort less the fish `accounted` for.
    """

    method: str
    deaths: Quantity
    obstacles: dict[str, Mask]
    covers: Mask | None = None
    uncovered: str = ""
    accounted: Floats | None = None


def outcomes(pairs: Pairs) -> Iterator[Outcome]:
    """Each method in turn."""
    pair = pairs.selective["pair"].to_numpy()
    unrated = pairs.any_selective(np.isnan(pairs.selective["release_mortality"].to_numpy()))
    needs_mortality = {
        "No release mortality is given for a selective fishery that it met.": unrated
    }
    unequal_survival = pairs.noise.factors(
        np.full(len(pairs), pairs.settings.selective.survival_cv**2)
    )
    at_release = unequal_survival * pairs.table["unmarked_ratio"].to_numpy()

    def paired(method: str, ratio: Quantity, obstacles: dict[str, Mask]) -> Outcome:
        return Outcome(
            method, pairs.deaths(ratio), needs_mortality | obstacles, np.ones(len(pair), bool)
        )

    withheld = pairs.side_is("marked", *WITHHELD)
    no_cohort = {"The marked side's escapement is missing or has no estimates.": withheld}
    carried = pairs.forward.ratio[pairs.selective_rows]
    forward = paired("forward", carried * unequal_survival[pair], no_cohort)
    yield forward
    yield paired("pr_release", at_release[pair], {})
    yield paired("pr_escapement", pairs.ratio(~IS_CATCH)[pair], pairs.escapement_obstacles)
    nearby = pairs.supplies_ratio & _at_selective_ages()
    yield paired(
        "pr_nonselective",
        pairs.ratio(nearby)[pair],
        _lacks_ratio(pairs, nearby, "at the ages of its selective catch"),
    )
    forward_deaths = (
        pairs.deaths(carried) if pairs.settings.selective.survival_cv else forward.deaths
    )
    yield _terminal(pairs, forward_deaths, needs_mortality)
    total = _total_method(pairs, forward_deaths)
    yield total("ems", at_release, {})
    earlier = pairs.supplies_ratio & _before_selective()
    yield total(
        "eer", pairs.ratio(earlier), _lacks_ratio(pairs, earlier, "before its first selective one")
    )
    yield paired("sit", Quantity.of(np.ones(len(pair))), {})
    yield _otolith(pairs, needs_mortality)


def _lacks_ratio(pairs: Pairs, condition: pl.Expr, when: str) -> dict[str, Mask]:
    fewest = np.minimum(*(pairs.total(mark, condition).point for mark in ("marked", "unmarked")))
    reason = f"No non-selective, electronically sampled fishery caught both marks {when}."
    return {reason: fewest == 0}


def _at_selective_ages() -> pl.Expr:
    """The same ages, and at sea unless the selective catch of that age was all terminal."""
    selective, at_sea = (
        IS_SELECTIVE & (pl.col("mark") == "marked") & (pl.col("estimated") > 0),
        pl.col("kind") == "preterminal",
    )
    age = ("pair", "age")
    return selective.any().over(age) & (at_sea | ~(selective & at_sea).any().over(age))


def _before_selective() -> pl.Expr:
    """Fisheries whose mean date, over both marks, precedes the first selective catch."""
    moment = pl.col("age") * 100 + (pl.col("kind") != "preterminal") * 50 + pl.col("time")
    first = pl.when(IS_SELECTIVE).then(moment).min().over("pair").fill_null(np.inf)
    place = ("pair", "age", "step", "mapped_fishery", "regulation", "visual")
    mean_moment = (moment * pl.col("observed")).sum() / pl.col("observed").sum()
    return mean_moment.over(place) < first


def _terminal(pairs: Pairs, forward_deaths: Quantity, needs_mortality: dict[str, Mask]) -> Outcome:
    solution, cells = pairs.forward.solution, pairs.selective
    covers = equal(cells, "kind", "terminal")
    source, grid = cells["source"].to_numpy(), solution.grid
    marked_row = solution.age_row[source]
    unmarked_row = grid.age_row(cells["group"].to_numpy(), marked_row // grid.groups)
    run = solution.cohorts.terminal_run
    unsought = numbers(cells, pl.when("visual").then("unmarked_retention_rate"))
    handled = pairs.forward.observed.encounters[source]
    risked = encounter_deaths(handled, handled * unsought, *pairs.mortalities)
    death_rate = (
        risked.sum_by(marked_row, grid.by_age, covers)[marked_row] / run[marked_row]
    ).clip(0, 0.99)
    landed = pairs.landed_unmarked
    unseen = forward_deaths.sum_by(
        unmarked_row, grid.by_age, covers
    ) + pairs.landed_dropoffs.sum_by(
        solution.age_row[landed["cell"].to_numpy()], grid.by_age, equal(landed, "kind", "terminal")
    )
    accounted = (run - unseen)[unmarked_row]
    unmarked_run = accounted + equations.terminal_method(accounted, death_rate)
    none = ~pairs.any_selective(covers)
    obstacles = {"It met no selective fishery in a terminal area.": none}
    return Outcome(
        "terminal",
        pairs.deaths(unmarked_run / run[marked_row] * covers),
        obstacles | needs_mortality | pairs.escapement_obstacles,
        covers,
        "It also met selective fisheries at sea, which this method does not cover.",
    )


def _recruits_per_fish(pairs: Pairs) -> Floats:
    """For each observed cell: the recruits needed to bring one fish to it."""
    solution = pairs.forward.solution
    survival, shape = solution.cohorts.survival, (-1, solution.grid.groups)
    through = np.cumprod(
        (survival.before.point * survival.after.point).reshape(shape), axis=0
    ).ravel()
    rows = solution.step_row[pairs.cells["cell"].to_numpy()]
    at_sea = equal(pairs.cells, "kind", "preterminal")
    return np.asarray(np.where(at_sea, survival.after.point[rows], 1.0) / through[rows])


def _total_method(
    pairs: Pairs, forward_deaths: Quantity
) -> Callable[[str, Quantity, dict[str, Mask]], Outcome]:
    """The cohorts are compared as recruits, which allows for ages and natural deaths.

    The missing recruits are turned back into fish at the ages of the marked selective catch.
    """
    recruits, weight = pairs.forward.solution.cohorts.recruits(), _recruits_per_fish(pairs)
    cell = np.concatenate([pairs.selective["source"], pairs.landed_unmarked["cell"]])
    unseen = stack([forward_deaths, pairs.landed_dropoffs]) * weight[cell]
    accounted = recruits[pairs.unmarked] - unseen.sum_by(
        pairs.cells["pair"].to_numpy()[cell], len(pairs)
    )
    marked = (pl.col("mark") == "marked") & (pl.col("pair") >= 0)
    typical = holds(
        pairs.cells,
        marked
        & (IS_SELECTIVE | ~(marked & IS_SELECTIVE & (pl.col("estimated") > 0)).any().over("pair")),
    )
    fish, owner = (pairs.cells[name].to_numpy()[typical] for name in ("estimated", "pair"))
    survival = np.bincount(owner, fish, len(pairs)) * reciprocal(
        np.bincount(owner, fish * weight[typical], len(pairs))
    )
    incomplete = pairs.either_is(*INCOMPLETE)
    obstacles = pairs.escapement_obstacles | {"The brood is not complete.": incomplete}

    def outcome(method: str, ratio: Quantity, own: dict[str, Mask]) -> Outcome:
        missing = equations.total_method(recruits[pairs.marked], ratio, accounted)
        return Outcome(
            method, missing * survival, obstacles | own, accounted=accounted.point * survival
        )

    return outcome


def _otolith(pairs: Pairs, needs_mortality: dict[str, Mask]) -> Outcome:
    cells = pairs.selective.hstack([pairs.table["dit_group"][pairs.selective["pair"]]])
    ratio, covers = Quantity.of(np.zeros(cells.height)), np.zeros(cells.height, bool)
    for entry in pairs.settings.otolith:
        names = [
            name for p in entry.fishery or ["*"] for name in matching(p, set(cells["fishery"]))
        ]
        in_years = pl.col("run_year").is_in(entry.years) if entry.years else pl.lit(True)
        applies = holds(
            cells,
            (pl.col("dit_group") == entry.dit_group) & pl.col("fishery").is_in(names) & in_years,
        )
        counts = np.array([entry.unmarked, entry.marked], dtype=float)
        seen = pairs.noise.vary(counts, counts)
        scale = (
            cells["unmarked_ratio"].to_numpy() / entry.release_ratio if entry.release_ratio else 1.0
        )
        ratio = ratio * ~applies + seen[:1] / seen[1:] * (applies * scale)
        covers |= applies
    listed = [entry.dit_group for entry in pairs.settings.otolith]
    unlisted = ~np.isin(pairs.table["dit_group"].to_numpy(), listed)
    absent = {"No otolith counts from a test fishery are given.": unlisted}
    return Outcome(
        "dot",
        pairs.deaths(ratio),
        absent | needs_mortality,
        covers,
        "The otolith counts do not cover all of its selective fisheries.",
    )
