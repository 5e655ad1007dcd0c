"""The model fish by fish, as in Table 2 of Yuen and Conrad."""

import numpy as np

from wiretag.compiling import compiled
from wiretag.simulation.plan import DROPOFF, LANDED, MARKED, RELEASE_DEATH, SURVIVED, UNMARKED, Plan
from wiretag.uncertainty.quantity import Floats, Index

MOST_ENCOUNTERS_COUNTED = 64


@compiled
def open_shares(
    plan: Plan, step: int, left: Index, marked: int, unmarked: int, shares: Floats
) -> bool:
    """Set each fishery's share of encounters, and say whether any is open.

    One closes when its quota is met, or when no fish that it could keep is left.
    """
    total = 0.0
    for fishery in range(len(left)):
        can_land = marked > 0 or (unmarked > 0 and plan.kept[UNMARKED, fishery] > 0)
        shares[fishery] = plan.weights[step, fishery] if left[fishery] > 0 and can_land else 0.0
        total += shares[fishery]
    if total > 0:
        shares /= total
    return total > 0


@compiled
def _pick(shares: Floats, draw: float) -> int:
    picked = 0
    for fishery in range(len(shares)):
        if shares[fishery] > 0:
            picked = fishery
            draw -= shares[fishery]
            if draw < 0:
                break
    return picked


@compiled
def _fate(
    generator: np.random.Generator, plan: Plan, fishery: int, mark: int, releases: int
) -> int:
    if generator.random() < plan.dropoff[fishery]:
        return DROPOFF
    if generator.random() < plan.kept[mark, fishery]:
        return LANDED
    rates = plan.release_mortality[fishery]
    return RELEASE_DEATH if generator.random() < rates[min(releases, len(rates) - 1)] else SURVIVED


@compiled
def run_fish(
    generator: np.random.Generator,
    plan: Plan,
    deaths: Index,
    alive: Index,
    met: Index,
    keep_history: bool,
) -> Index:
    """Fill `deaths`, `alive` after each step, and `met`: fish by their number of encounters.

    Returns the first replicate's encounters (fish, step, fishery, fate), if asked to keep them.
    Fish are drawn from a list of the living, which is the same as drawing again on a dead one.
    """
    first_unmarked, size = plan.pool[MARKED], plan.pool.sum()
    shares = np.zeros(len(plan.dropoff))
    history = [(0, 0, 0, 0)][:0]  # empty, but of a type that Numba can infer
    for replicate in range(len(deaths)):
        living, count, counts = np.arange(size), size, plan.pool.copy()
        encounters = np.zeros(size, np.int32)
        for step in range(len(plan.quotas)):
            left = plan.quotas[step].copy()
            fishing = open_shares(plan, step, left, counts[0], counts[1], shares)
            while fishing:
                place = int(generator.random() * count)
                fish = living[place]
                mark, fishery = int(fish >= first_unmarked), _pick(shares, generator.random())
                # A living fish was released at each of its earlier encounters.
                fate = _fate(generator, plan, fishery, mark, encounters[fish])
                encounters[fish] += 1
                if keep_history and replicate == 0:
                    history.append((fish, step, fishery, fate))
                if fate != SURVIVED:
                    deaths[replicate, step, fishery, mark, fate] += 1
                    count -= 1
                    counts[mark] -= 1
                    living[place] = living[count]
                    left[fishery] -= fate == LANDED
                    if left[fishery] == 0 or counts[mark] == 0:
                        fishing = open_shares(plan, step, left, counts[0], counts[1], shares)
            alive[replicate, step] = counts
            if plan.natural_mortality[step] > 0:
                for place in range(count - 1, -1, -1):
                    if generator.random() < plan.natural_mortality[step]:
                        counts[int(living[place] >= first_unmarked)] -= 1
                        count -= 1
                        living[place] = living[count]
        for fish in range(size):
            times = min(encounters[fish], MOST_ENCOUNTERS_COUNTED)
            met[replicate, int(fish >= first_unmarked), times] += 1
    rows = np.zeros((len(history), 4), np.int64)
    for row, encounter in enumerate(history):
        rows[row] = encounter
    return rows
