"""The scenarios of Yuen and Conrad's grid."""

from wiretag.simulation.scenario import Scenario

POOL = 400_000
RATIOS = {"1:3": 1 / 3, "1:1": 1.0, "3:1": 3.0}
SELECTIVE_SHARES = {"1:2": 1 / 3, "1:1": 1 / 2, "2:1": 2 / 3}
RATES = (0.1, 0.2, 0.3, 0.4)
SPORT, TROLL, NON_SELECTIVE = "selective 0.14", "selective 0.26", "non-selective"
REPEAT_EXPONENT = 0.843
# Table 3, whose first drop-off of 1.0 is a misprint for 0. Each level adds to those before it.
LEVELS: dict[int, dict[str, float]] = {
    1: {},
    2: {"dropoff": 0.05},
    3: {"mark_recognition": 0.95, "unmarked_recognition": 0.98},
    4: {"repeat_exponent": REPEAT_EXPONENT},
}


def target_rates(split: str, total_rate: float) -> dict[str, float]:
    """Each fishery's part of the total. `split` is selective to non-selective."""
    selective = total_rate * SELECTIVE_SHARES[split]
    return {SPORT: selective * 2 / 3, TROLL: selective / 3, NON_SELECTIVE: total_rate - selective}


def paper_scenario(
    ratio: str, split: str, total_rate: float, level: int, together: bool, pick_by: str = "quota"
) -> Scenario:
    """One cell of the grid. `ratio` is unmarked to marked."""
    details = {key: value for each in range(1, level + 1) for key, value in LEVELS[each].items()}
    rules = {
        SPORT: {"selective": True, "release_mortality": 0.14, **details},
        TROLL: {"selective": True, "release_mortality": 0.26, **details},
        NON_SELECTIVE: {"dropoff": details.get("dropoff", 0)},
    }
    fisheries = [
        {"name": name, "target_rate": rate, **rules[name]}
        for name, rate in target_rates(split, total_rate).items()
    ]
    marked = round(POOL / (1 + RATIOS[ratio]))
    pool = {"marked": marked, "unmarked": POOL - marked}
    return Scenario.parse(pool | {"together": together, "pick_by": pick_by, "fishery": fisheries})
