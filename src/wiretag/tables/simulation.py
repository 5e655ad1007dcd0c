"""The tables that `simulate` writes. In a sweep, each row is led by the columns of `CASES`."""

from wiretag.schema import COUNT, FLAG, NUMBER, ROW, TEXT, Column, Table, with_error
from wiretag.tables.analysis import FISHERY, MARK
from wiretag.tables.programme import NOTE

CASES = Table(
    "cases",
    "What tells the cases of a sweep, or of the paper's grid, apart.",
    Column("case", ROW, "In a sweep, the case's number; a column for each swept key follows"),
    Column("ratio", TEXT, "With `--paper`, the pool's ratio of marks"),
    Column("split", TEXT, "With `--paper`, how the catch is split between the fisheries"),
    Column("total_rate", NUMBER, "With `--paper`, the exploitation rate of both fisheries"),
    Column("level", COUNT, "With `--paper`, its level of complexity"),
    Column("together", FLAG, "Whether the fisheries share a pool"),
    Column("target_rate", NUMBER, "With `--paper`, the fishery's own target rate"),
)

STEP = Column("step", COUNT, "The time step, from 1")
POOL_NAME = Column("pool", TEXT, "`all`, or the fishery where each has a pool of its own")
QUOTA = Column("quota", COUNT, "Fish of both marks to be landed")
_DEATHS = [
    *with_error("deaths_mean", "Simulated deaths. Errors here are Monte Carlo errors."),
    Column("deaths_sd", NUMBER, "Their spread between replicates"),
    Column("deaths_expected", NUMBER, "The model's own limit for a large pool"),
    Column("deaths_linear", NUMBER, "Deaths by the paper's Eq 5 to 10"),
    Column("deaths_fram", NUMBER, "By FRAM's equations, with no adjustment for recognition errors"),
    Column("deaths_fram_corrected", NUMBER, "By its bias-corrected form, scaled to the quotas"),
]
_BIASES = {
    "bias": "linear",
    **{f"bias_{name}": name for name in ("expected", "fram", "fram_corrected")},
}
_BIAS = [
    column
    for name, model in _BIASES.items()
    for column in with_error(name, f"`deaths_mean` over `deaths_{model}`, less 1 (Eq 11)")
]
MORTALITY = Table(
    "mortality",
    "Simulated deaths by fishery and mark, beside what each equation expects.",
    [FISHERY, MARK, *_DEATHS, *_BIAS],
    Column("landed_mean", NUMBER, "Fish landed"),
    Column("released_mean", NUMBER, "Fish that died after release"),
    Column("dropoff_mean", NUMBER, "Fish that dropped off the gear and died"),
    Column("exploitation_rate", NUMBER, "Deaths over the starting pool"),
    QUOTA,
    Column("quota_filled", NUMBER, "The share of replicates that met the quota"),
    Column("shortfall_mean", NUMBER, "Fish short of it"),
    key=["fishery", "mark"],
)
STEPS = Table(
    "steps",
    "The same by time step.",
    [STEP, FISHERY, MARK, *_DEATHS, *_BIAS],
    *(with_error(f"cumulative_{name}", f"`{name}` of the deaths so far") for name in _BIASES),
    QUOTA,
    key=["step", "fishery", "mark"],
)
POOL = Table(
    "pool",
    "Fish alive after each step's fishing.",
    [POOL_NAME, STEP],
    Column("marked_mean", NUMBER, "Marked fish"),
    Column("unmarked_mean", NUMBER, "Unmarked fish"),
    with_error("unmarked_ratio", "Unmarked fish per marked fish"),
    key=["pool", "step"],
)
ENCOUNTERS = Table(
    "encounters",
    "How often fish were met. Written with `--engine fish`.",
    [POOL_NAME, MARK],
    Column("met_once_mean", NUMBER, "Fish met once"),
    with_error("met_again_mean", "Fish met more than once"),
    Column("most_encounters_mean", NUMBER, "The most encounters of one fish, on average"),
    Column("most_encounters", COUNT, "The most in any replicate"),
    key=["pool", "mark"],
)
HISTORIES = Table(
    "histories",
    "Every encounter of the first replicate, by fish. Written with `--histories`.",
    [POOL_NAME, Column("fish", COUNT, "The fish's number"), MARK],
    Column("order", COUNT, "The encounter's number in its pool"),
    STEP,
    Column("fishery", TEXT, "The fishery that met it"),
    Column("fate", TEXT, "`landed`, `died after release`, `dropoff` or `released`"),
    key=["pool", "order"],
)
LIMIT = Table(
    "limit",
    "The largest quota that each equation would allow. Written when a limit is given.",
    FISHERY,
    Column("limit", NUMBER, "The most unmarked deaths allowed"),
    Column("model", TEXT, "The equation; the row for `expected` is the answer"),
    QUOTA,
    Column("unmarked_deaths_mean", NUMBER, "Simulated unmarked deaths at that quota"),
    Column("share_under_limit", NUMBER, "The share of replicates that kept to the limit"),
    NOTE,
    key=["model"],
)
PAPER = Table(
    "paper",
    "Each number that the paper prints, beside wiretag's. Written with `--paper`.",
    Column("quantity", TEXT, "What the number is"),
    Column("printed", NUMBER, "The paper's value"),
    with_error("wiretag", "wiretag's value"),
    NOTE,
    Column("agrees", FLAG, "Whether the two agree"),
)

SIMULATE_TABLES = (MORTALITY, STEPS, POOL, ENCOUNTERS, HISTORIES, LIMIT, PAPER)
