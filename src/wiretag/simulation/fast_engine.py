"""The same model at a cost that does not grow with the pool.

Give every live fish a Poisson clock of rate 1. The next to ring is a fish picked at random, so the
order of encounters is that of the fish-by-fish model. Until a fishery closes the fish are then
independent, and whole classes (mark by number of releases) can advance by binomial draws. Each leap
stops short of every closure; single encounters finish the job.

The one approximation: a leap that reaches a closure after all is drawn again. Leaps are sized to
make that chance less than `OVERSHOOT` for each fishery.
"""

import math
from typing import NamedTuple

import numpy as np

from wiretag.compiling import compiled, inlined
from wiretag.simulation.fish_engine import open_shares
from wiretag.simulation.plan import DROPOFF, LANDED, MARKED, RELEASE_DEATH, UNMARKED, Plan
from wiretag.uncertainty.quantity import Floats, Index

OVERSHOOT = 1e-6
# A sum of independent fates with mean m reaches r with a chance below exp(-2 (sqrt r - sqrt m)^2).
MARGIN = math.sqrt(-math.log(OVERSHOOT) / 2)
# Below this many encounters a leap costs more than taking them singly.
FEWEST_IN_A_LEAP = 150.0
LONGEST_LEAP = 2.0
MOST_ROUNDS = 32  # no fish in 10^12 has this many encounters in the longest leap


class Pool(NamedTuple):
    """The fish, the chances of one encounter while the same fisheries stay open, and scratch."""

    alive: Index  # mark, class
    totals: Index  # mark
    left: Index  # fishery: quota
    shares: Floats  # fishery
    landing: Floats  # mark, fishery
    taken: Floats  # mark: landed or dropped off, whatever the class
    lethal: Floats  # mark, class: released, and dies of it
    landed: Index  # fishery, mark
    dropped: Index  # mark; shared among the fisheries at the next closure
    died: Index  # mark, class; likewise
    next_alive: Index
    next_landed: Index
    next_dropped: Index
    next_died: Index
    moving: Index  # class
    onward: Floats  # round: the chance of another encounter, given so many
    weights: Floats  # fishery


@compiled
def _empty_pool(fisheries: int, classes: int) -> Pool:
    return Pool(
        alive=np.zeros((2, classes), np.int64),
        totals=np.zeros(2, np.int64),
        left=np.zeros(fisheries, np.int64),
        shares=np.zeros(fisheries),
        landing=np.zeros((2, fisheries)),
        taken=np.zeros(2),
        lethal=np.zeros((2, classes)),
        landed=np.zeros((fisheries, 2), np.int64),
        dropped=np.zeros(2, np.int64),
        died=np.zeros((2, classes), np.int64),
        next_alive=np.zeros((2, classes), np.int64),
        next_landed=np.zeros((fisheries, 2), np.int64),
        next_dropped=np.zeros(2, np.int64),
        next_died=np.zeros((2, classes), np.int64),
        moving=np.zeros(classes, np.int64),
        onward=np.zeros(MOST_ROUNDS + 1),
        weights=np.zeros(fisheries),
    )


@inlined
def _binomial(generator: np.random.Generator, fish: int, chance: float) -> int:
    if fish == 0 or chance <= 0:
        return 0
    return fish if chance >= 1 else generator.binomial(fish, chance)


@compiled
def _set_chances(plan: Plan, pool: Pool) -> None:
    for mark in range(2):
        pool.taken[mark] = 0.0
        pool.lethal[mark] = 0.0
        for fishery, share in enumerate(pool.shares):
            handled = share * (1 - plan.dropoff[fishery])
            pool.landing[mark, fishery] = handled * plan.kept[mark, fishery]
            pool.taken[mark] += pool.landing[mark, fishery] + share * plan.dropoff[fishery]
            released = handled * (1 - plan.kept[mark, fishery])
            for rank in range(pool.lethal.shape[1]):
                pool.lethal[mark, rank] += released * plan.release_mortality[fishery, rank]


@inlined
def _safe_mean(remaining: int) -> float:
    return max(math.sqrt(remaining) - MARGIN, 0.0) ** 2


@compiled
def _safe_time(pool: Pool, guard_marked: bool) -> float:
    """The longest leap that is unlikely to fill a quota or, if that would close one, to kill the
    last marked fish."""
    # First releases are the least deadly, so these overstate the fish left to be landed.
    marked_loss = pool.taken[MARKED] + pool.lethal[MARKED, 0]
    unmarked_loss = max(pool.taken[UNMARKED] + pool.lethal[UNMARKED, 0], 1e-12)
    longest = LONGEST_LEAP
    if guard_marked:
        longest = min(longest, _safe_mean(pool.totals[MARKED]) / pool.totals[MARKED])
    for fishery, share in enumerate(pool.shares):
        if share > 0:
            marked = pool.totals[MARKED] * pool.landing[MARKED, fishery]
            unmarked = pool.totals[UNMARKED] * pool.landing[UNMARKED, fishery]
            allowed = _safe_mean(pool.left[fishery])
            time = allowed / (marked + unmarked)
            # Landings slow as the pool thins, so Newton's steps approach the answer from below.
            for _ in range(2):
                if time < 0.003 or time >= longest:
                    break
                gone = -math.expm1(-marked_loss * time)
                unmarked_gone = -math.expm1(-unmarked_loss * time)
                mean = marked * gone / marked_loss + unmarked * unmarked_gone / unmarked_loss
                time += (allowed - mean) / (marked * (1 - gone) + unmarked * (1 - unmarked_gone))
            longest = min(longest, time)
    return longest


@compiled
def _set_onward(onward: Floats, time: float) -> None:
    """P(N > j) / P(N >= j) for a Poisson count, from a series that loses no digits."""
    rounds = 12 if time < 0.02 else MOST_ROUNDS
    onward[rounds] = 0.0
    excess = 0.0
    for count in range(rounds - 1, -1, -1):
        excess = time / (count + 1) * (1 + excess)
        onward[count] = excess / (1 + excess)


@compiled
def _draw_leap(generator: np.random.Generator, pool: Pool, mark: int) -> None:
    """Draw what becomes of one mark's fish, into the `next_` arrays."""
    moving, settled, dead = pool.moving, pool.next_alive[mark], pool.next_died[mark]
    last, top = len(moving) - 1, -1
    for rank in range(last + 1):
        moving[rank], settled[rank], dead[rank] = pool.alive[mark, rank], 0, 0
        if moving[rank]:
            top = rank
    # Round by round: of the fish that have had so many encounters, which have another.
    for chance in pool.onward:
        highest = -1
        for rank in range(top, -1, -1):
            fish = moving[rank]
            if fish:
                met = _binomial(generator, fish, chance)
                lived = _binomial(generator, met, 1 - pool.taken[mark] - pool.lethal[mark, rank])
                moving[rank] = 0
                settled[rank] += fish - met
                dead[rank] += met - lived
                if lived:
                    moving[min(rank + 1, last)] += lived
                    highest = max(highest, min(rank + 1, last))
        top = highest
        if top < 0:
            break
    # Then the causes: release first, and of the rest, each fishery's landings and the drop-offs.
    taken = 0
    for rank in range(last + 1):
        if dead[rank]:
            lethal = pool.lethal[mark, rank]
            released = _binomial(generator, dead[rank], lethal / (lethal + pool.taken[mark]))
            taken += dead[rank] - released
            dead[rank] = released
    rest = pool.taken[mark]
    for fishery in range(len(pool.shares)):
        landing = pool.landing[mark, fishery]
        # With no drop-off the last fishery takes all that remain, whatever the rounding.
        chance = 0.0 if landing == 0 else 1.0 if landing > rest * (1 - 1e-9) else landing / rest
        pool.next_landed[fishery, mark] = _binomial(generator, taken, chance)
        taken -= pool.next_landed[fishery, mark]
        rest -= landing
    pool.next_dropped[mark] = taken


@compiled
def _keep_leap(pool: Pool, mark: int) -> None:
    pool.totals[mark] = 0
    for rank in range(pool.alive.shape[1]):
        pool.alive[mark, rank] = pool.next_alive[mark, rank]
        pool.totals[mark] += pool.next_alive[mark, rank]
        pool.died[mark, rank] += pool.next_died[mark, rank]
    pool.dropped[mark] += pool.next_dropped[mark]
    for fishery in range(len(pool.left)):
        pool.landed[fishery, mark] += pool.next_landed[fishery, mark]
        pool.left[fishery] -= pool.next_landed[fishery, mark]


@compiled
def _leap(generator: np.random.Generator, pool: Pool, time: float, guard_marked: bool) -> None:
    """Advance both marks, unless that would pass a closure."""
    _set_onward(pool.onward, time)
    _draw_leap(generator, pool, MARKED)
    _draw_leap(generator, pool, UNMARKED)
    if guard_marked and pool.next_alive[MARKED].sum() == 0:
        return
    for fishery, share in enumerate(pool.shares):
        landed = pool.next_landed[fishery, MARKED] + pool.next_landed[fishery, UNMARKED]
        if share > 0 and landed >= pool.left[fishery]:
            return
    _keep_leap(pool, MARKED)
    _keep_leap(pool, UNMARKED)


@compiled
def _single_encounters(generator: np.random.Generator, pool: Pool, bystanders: bool) -> None:
    """One encounter at a time, until a quota is met or a mark is gone.

    Unmarked fish that no open fishery can keep are `bystanders`. They cannot bring a closure on,
    so they wait, and then catch up in leaps.
    """
    alive, count, last = pool.alive, pool.totals, pool.alive.shape[1] - 1
    elapsed = 0.0
    while True:
        exposed = count[MARKED] + (0 if bystanders else count[UNMARKED])
        if bystanders:
            elapsed += generator.standard_exponential() / exposed
        place = int(generator.random() * exposed)
        mark = int(place >= count[MARKED])
        place -= mark * count[MARKED]
        rank = 0
        while place >= alive[mark, rank]:
            place -= alive[mark, rank]
            rank += 1
        alive[mark, rank] -= 1
        draw = generator.random()
        if draw >= pool.taken[mark] + pool.lethal[mark, rank]:
            alive[mark, min(rank + 1, last)] += 1
            continue
        count[mark] -= 1
        closure = count[mark] == 0
        if draw >= pool.taken[mark]:
            pool.died[mark, rank] += 1
        else:
            for fishery in range(len(pool.left)):
                draw -= pool.landing[mark, fishery]
                if draw < 0:
                    pool.landed[fishery, mark] += 1
                    pool.left[fishery] -= 1
                    closure |= pool.left[fishery] == 0
                    break
            else:
                pool.dropped[mark] += 1
        if closure:
            break
    while elapsed > 0:
        _set_onward(pool.onward, min(elapsed, LONGEST_LEAP))
        _draw_leap(generator, pool, UNMARKED)
        _keep_leap(pool, UNMARKED)
        elapsed -= LONGEST_LEAP


@compiled
def _share_out(generator: np.random.Generator, fish: int, weights: Floats, deaths: Index) -> None:
    for fishery in range(len(weights)):
        if fish and weights[fishery] > 0:
            some = _binomial(generator, fish, weights[fishery] / weights[fishery:].sum())
            deaths[fishery] += some
            fish -= some


@compiled
def _settle_accounts(generator: np.random.Generator, plan: Plan, pool: Pool, deaths: Index) -> None:
    """Give each fishery its share of the deaths since the last closure."""
    weights = pool.weights
    for mark in range(2):
        for fishery, share in enumerate(pool.shares):
            deaths[fishery, mark, LANDED] += pool.landed[fishery, mark]
            pool.landed[fishery, mark] = 0
            weights[fishery] = share * plan.dropoff[fishery]
        _share_out(generator, pool.dropped[mark], weights, deaths[:, mark, DROPOFF])
        pool.dropped[mark] = 0
        for rank in range(pool.died.shape[1]):
            if pool.died[mark, rank]:
                for fishery, share in enumerate(pool.shares):
                    released = share * (1 - plan.dropoff[fishery]) * (1 - plan.kept[mark, fishery])
                    weights[fishery] = released * plan.release_mortality[fishery, rank]
                _share_out(
                    generator, pool.died[mark, rank], weights, deaths[:, mark, RELEASE_DEATH]
                )
                pool.died[mark, rank] = 0


@compiled
def _fish_until_a_closure(generator: np.random.Generator, plan: Plan, pool: Pool) -> None:
    guard_marked, bystanders = False, True
    for fishery, share in enumerate(pool.shares):
        if share > 0:
            guard_marked |= plan.kept[UNMARKED, fishery] == 0
            bystanders &= plan.kept[UNMARKED, fishery] == 0
    while pool.totals[MARKED] + pool.totals[UNMARKED] > 0:
        time = _safe_time(pool, guard_marked)
        exposed = pool.totals[MARKED] + (0 if bystanders else pool.totals[UNMARKED])
        if time * exposed < FEWEST_IN_A_LEAP:
            _single_encounters(generator, pool, bystanders)
            return
        _leap(generator, pool, time, guard_marked)


@compiled
def run_fast(generator: np.random.Generator, plan: Plan, deaths: Index, alive: Index) -> None:
    """Fill `deaths` by replicate, step, fishery, mark and fate, and `alive` after each step."""
    fisheries, classes = plan.release_mortality.shape
    pool = _empty_pool(fisheries, classes)
    for replicate in range(len(deaths)):
        pool.alive[:] = 0
        for mark in range(2):
            pool.alive[mark, 0] = pool.totals[mark] = plan.pool[mark]
        for step in range(len(plan.quotas)):
            for fishery in range(fisheries):
                pool.left[fishery] = plan.quotas[step, fishery]
            while open_shares(plan, step, pool.left, pool.totals[0], pool.totals[1], pool.shares):
                _set_chances(plan, pool)
                _fish_until_a_closure(generator, plan, pool)
                _settle_accounts(generator, plan, pool, deaths[replicate, step])
            for mark in range(2):
                alive[replicate, step, mark] = pool.totals[mark]
                for rank in range(classes):
                    lost = _binomial(
                        generator, pool.alive[mark, rank], plan.natural_mortality[step]
                    )
                    pool.alive[mark, rank] -= lost
                    pool.totals[mark] -= lost
