"""The fast engine against a plain Python loop, with 100 times the fish, and on the paper's grid."""

import random
import subprocess
import sys
import tempfile

from timing import fastest, verdict

from wiretag.simulation import Scenario
from wiretag.simulation.plan import make_plans
from wiretag.simulation.replicates import run_block

REPLICATES = 2000
# Quota, and release mortality if selective.
FISHERIES = [(26_667, 0.14), (13_333, 0.26), (80_000, None)]
FISH_OF_EACH_MARK = 200_000
DROPOFF, MARK_RECOGNITION, UNMARKED_RECOGNITION, REPEAT_EXPONENT = 0.05, 0.95, 0.98, 0.843


def plain_loop() -> list[int]:
    """Table 2 of the paper, with no slow calls. Returns unmarked deaths by fishery."""
    draw, size = random.Random(1).random, 2 * FISH_OF_EACH_MARK
    alive, releases = [True] * size, [0] * size
    left, deaths = [quota for quota, _ in FISHERIES], [0] * len(FISHERIES)
    weights, total = list(left), sum(left)
    dropoff = DROPOFF / (1 + DROPOFF)
    while total:
        fish = int(draw() * size)
        if not alive[fish]:
            continue
        fishery, point = 0, draw() * total
        while point >= weights[fishery]:
            point -= weights[fishery]
            fishery += 1
        mortality, unmarked = FISHERIES[fishery][1], fish >= FISH_OF_EACH_MARK
        if draw() >= dropoff:
            kept = 1 - UNMARKED_RECOGNITION if unmarked else MARK_RECOGNITION
            if mortality is None or draw() < kept:
                left[fishery] -= 1
                if not left[fishery]:
                    total, weights[fishery] = total - weights[fishery], 0
            elif draw() >= mortality ** (REPEAT_EXPONENT ** releases[fish]):
                releases[fish] += 1
                continue
        alive[fish] = False
        deaths[fishery] += unmarked
    return deaths


def reference(scale: int) -> Scenario:
    """The same case, with so many times the fish and the quotas."""
    fisheries = [
        {
            "name": str(number),
            "selective": mortality is not None,
            "quota": quota * scale,
            "release_mortality": mortality,
            "dropoff": DROPOFF,
            "mark_recognition": MARK_RECOGNITION,
            "unmarked_recognition": UNMARKED_RECOGNITION,
            "repeat_exponent": REPEAT_EXPONENT,
        }
        for number, (quota, mortality) in enumerate(FISHERIES)
    ]
    fish = FISH_OF_EACH_MARK * scale
    return Scenario.parse({"marked": fish, "unmarked": fish, "fishery": fisheries})


def main() -> None:
    """Time the engines on one core, and then the command on all."""
    usual, large = (make_plans(reference(scale))[0] for scale in (1, 100))
    ours = run_block(usual, "fast", REPLICATES, [1], False).deaths[:, 0, :, 1].sum(axis=2)
    if (abs(ours.mean(axis=0) - plain_loop()) > 4 * ours.std(axis=0)).any():
        sys.exit("The plain loop and the fast engine disagree.")
    plain, fast, hundredfold = fastest(
        plain_loop,
        lambda: run_block(usual, "fast", REPLICATES, [1], False),
        lambda: run_block(large, "fast", REPLICATES, [1], False),
        rounds=7,
    )
    speedup, growth = plain / (fast / REPLICATES), hundredfold / fast
    print(f"Plain Python: {1e3 * plain:.0f} ms a replicate")
    print(
        f"Fast engine: {1e6 * fast / REPLICATES:.0f} us, {speedup:,.0f} times as fast; "
        f"at least 2,000: {verdict(speedup >= 2000)}"
    )
    print(f"With 100 times the fish: {growth:.2f} times as long; at most 2: {verdict(growth <= 2)}")
    with tempfile.TemporaryDirectory() as out:
        line = [sys.executable, "-m", "wiretag", "simulate", "--paper", "--out", out]
        [grid] = fastest(
            lambda: subprocess.run(line, check=True, stdout=subprocess.DEVNULL), rounds=2
        )
    print(f"The paper's grid, report included: {grid:.1f} s; under 20: {verdict(grid < 20)}")


if __name__ == "__main__":
    main()
