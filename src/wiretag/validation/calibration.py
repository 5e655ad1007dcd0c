"""The calibration study: generate, write, analyse as any download, and compare with the truth."""

from collections.abc import Iterable
from copy import deepcopy
from math import ceil

import numpy as np
import polars as pl

from wiretag.analysis.pipeline import analyze
from wiretag.analysis.study import Study
from wiretag.errors import WiretagError
from wiretag.formats.opening import scratch_folder
from wiretag.messages import Progress
from wiretag.settings.fields import require_matches
from wiretag.tables import as_declared
from wiretag.validation.cases import CASES, SIZES, Case
from wiretag.validation.coast import DEFAULT_COAST, Coast
from wiretag.validation.generating import generate
from wiretag.validation.trials import (
    BANDS,
    FEWEST_TRIALS_JUDGED,
    LEAST_COVERAGE,
    MOST_COVERAGE,
    SPARSE_BANDS,
    judge,
    overall_coverage,
    summarise,
    tally,
    trials,
)

FIRST_BROOD = 1950
# Short series begin here, so that their years fall in the periods of the mortality distribution.
FIRST_OF_SHORT_SERIES = 1996
MOST_REPLICATES = 100_000
FEWEST_REPLICATES = 10
BROODS_AT_ONCE = 125
# Nine complete broods and three incomplete ones, for so many stocks of each size.
INCOMPLETE_BROODS, INCOMPLETE_COPIES = 12, 5
SHORT_SERIES_COPIES = 10
# Broken assumptions move coverage by much more than Monte Carlo error, so fewer broods will do.
BROKEN_SHARE = 0.25


def calibrate(
    cases: Iterable[str] | str = (),
    *,
    replicates: int = 1000,
    seed: int = 1,
    progress: Progress | None = None,
) -> Study:
    """Measure the bias of every estimate, and the coverage of its interval, against known truth.

    Each case generates a virtual coast, writes its records, and analyses them as any download.

    Parameters
    ----------
    cases : str or list of str, optional
        The names of the cases to run, such as "base". By default all are run, which is slow.
    replicates : int, default 1000
        Broods of each species and size of tag group, from 10. A case that breaks an assumption gets
        a quarter as many.
    seed : int, default 1
        The same seed gives a case the same results, whichever others are run.
    progress : callable, optional
        Called with the name of a stage and the share done, from 0 to 1.

    Returns
    -------
    Study
        With the tables `by_band`, `by_size` and `cases`.

    Examples
    --------
    >>> import wiretag
    >>> wiretag.calibrate("base", replicates=10)
    <Study from calibrate, with tables by_band, by_size, cases>
    """
    if not FEWEST_REPLICATES <= replicates <= MOST_REPLICATES or seed < 0:
        raise WiretagError(
            f"replicates must be from {FEWEST_REPLICATES} to {MOST_REPLICATES:,}, "
            "and seed 0 or more."
        )
    asked = [cases] if isinstance(cases, str) else list(cases)
    names = require_matches("case", asked, CASES) if asked else CASES
    chosen = [case for case in CASES.values() if case.name in names]
    by_size, by_band = [], []
    for position, case in enumerate(chosen):
        worlds, tallies = _worlds(case, replicates), []
        for number, (broods, copies) in enumerate(worlds):
            if progress:
                progress(f"Case {case.name}", (position + number / len(worlds)) / len(chosen))
            # By name, so that a case gives the same figures whichever others are run with it.
            entropy = np.random.SeedSequence([seed, number, *case.name.encode()])
            found = _run(case, broods, copies, int(entropy.generate_state(1)[0]))
            # Copies of a stock meet the same few years, so their whole world is one replicate.
            brood = pl.col("brood_year") * (copies == 1)
            tallies.append(tally(found, brood * len(worlds) + number))
        by_size.append(summarise(case, pl.concat(tallies), ["species", "size"]))
        by_band.append(summarise(case, pl.concat(tallies), ["band"]))
    tables = {
        "by_band": judge(pl.concat(by_band)),
        "by_size": pl.concat(by_size),
        "cases": pl.DataFrame(
            [(case.name, case.met, case.description) for case in chosen],
            ["case", "met", "description"],
            orient="row",
        ),
    }
    tables = as_declared("calibrate", tables)
    given = {"replicates": replicates, "seed": seed, **_standards()}
    return Study("calibrate", tables, given, {"overall": overall_coverage(tables["by_band"])})


def _standards() -> dict[str, object]:
    """How the study was sized and judged."""
    return {
        "marked_released": {
            stock.species: [stock.marked * times for times in SIZES.values()]
            for stock in Coast.load(DEFAULT_COAST).stock
        },
        "bands": BANDS,
        "sparse_bands": SPARSE_BANDS,
        "target_coverage": [LEAST_COVERAGE, MOST_COVERAGE],
        "fewest_trials_judged": FEWEST_TRIALS_JUDGED,
    }


def _worlds(case: Case, replicates: int) -> list[tuple[int, int]]:
    """The broods and the copies of each stock in each data set, which is analysed on its own."""
    if case.incomplete:
        worlds = ceil(replicates / (3 * INCOMPLETE_COPIES))
        return [(INCOMPLETE_BROODS, INCOMPLETE_COPIES)] * worlds
    broods = replicates if case.met else max(FEWEST_REPLICATES, replicates * BROKEN_SHARE)
    if case.broods:
        worlds = ceil(broods / (case.broods * SHORT_SERIES_COPIES))
        return [(case.broods, SHORT_SERIES_COPIES)] * worlds
    worlds = ceil(broods / BROODS_AT_ONCE)
    return [(ceil(broods / worlds), 1)] * worlds


def _run(case: Case, broods: int, copies: int, seed: int) -> pl.DataFrame:
    first = FIRST_OF_SHORT_SERIES if case.broods else FIRST_BROOD
    coast = generate(case.build(range(first, first + broods), copies), seed=seed)
    settings = deepcopy(dict(coast.settings))
    # Each fishery at sea is a category of its own, so that its truth is that of the fishery.
    settings["fishery_map"] = settings["fishery_map"].with_columns(category="fishery")
    case.settings(settings)
    with scratch_folder() as folder:
        for name, table in coast.records.items():
            if not (case.few_records and name == "catch_sample"):
                table.write_csv(folder / f"{name}.csv")
        analysis = analyze(folder, settings)
    return trials(case, analysis.tables, coast.truth)
