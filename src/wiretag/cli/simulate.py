"""`wiretag simulate`."""

import json
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

from typer import Argument, Option

from wiretag.cli.common import NoReport, Out, Repeated, Seed, announce, print_table, working
from wiretag.errors import WiretagError
from wiretag.messages import printable

if TYPE_CHECKING:
    from wiretag.simulation import Scenario, Simulation

CONNECTION_SECONDS = 10


def simulate(
    scenario: Annotated[Path | None, Argument(metavar="SCENARIO", help="A scenario file.")] = None,
    out: Out = Path("wiretag-simulation"),
    paper: Annotated[
        bool, Option("--paper", help="Run Yuen and Conrad's whole grid instead.")
    ] = False,
    replicates: Annotated[int, Option(metavar="N", help="Runs of each scenario.")] = 250,
    seed: Seed = 1,
    engine: Annotated[
        str, Option(metavar="NAME", help="fast, or fish to count repeat encounters.")
    ] = "fast",
    histories: Annotated[
        bool, Option("--histories", help="List each fish's encounters in the first replicate.")
    ] = False,
    sweep: Annotated[
        Repeated, Option(metavar="KEY=A,B", help="Try these values, such as sport.quota=1000,2000.")
    ] = None,
    limit: Annotated[
        float | None,
        Option(metavar="FISH", help="Find the largest quota that kills no more unmarked fish."),
    ] = None,
    limit_fishery: Annotated[
        str | None, Option(metavar="NAME", help="Whose quota; by default all, in proportion.")
    ] = None,
    workers: Annotated[
        int | None, Option(min=1, metavar="N", help="Threads; by default one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    no_report: NoReport = False,
) -> None:
    """Simulate fisheries that share one pool of fish."""
    if paper == (scenario is not None):
        raise WiretagError("Give either a scenario file or --paper.")
    if paper and (engine != "fast" or histories or sweep or limit is not None or limit_fishery):
        raise WiretagError(
            "--paper runs a fixed grid, and takes no --engine, --histories, --sweep or --limit."
        )
    with working(out, no_report) as tell:
        from wiretag import simulation
        from wiretag.simulation.replicates import Engine

        chosen = scenario and _with_options(
            simulation.Scenario.load(scenario), sweep or [], limit, limit_fishery
        )
        with _executor(workers, scheduler) as executor:
            if chosen:
                results = simulation.simulate(
                    chosen,
                    replicates=replicates,
                    seed=seed,
                    engine="fish" if histories else cast(Engine, engine),
                    histories=histories,
                    executor=executor,
                    progress=tell,
                )
            else:
                results = simulation.simulate_paper(
                    replicates=replicates, seed=seed, executor=executor, progress=tell
                )
        written = results.write(out, report=not no_report)
    for sentence in results.summary():
        print(printable(sentence))
    if chosen and not chosen.sweep:
        _print_deaths(results)
    announce(out, written)


def _with_options(
    scenario: "Scenario", sweeps: list[str], limit: float | None, fishery: str | None
) -> "Scenario":
    def value(text: str) -> object:
        try:
            return json.loads(text)
        except ValueError:
            return text.strip()

    values = scenario.model_dump()
    for sweep in sweeps:
        key, _, listed = sweep.partition("=")
        if not listed:
            raise WiretagError(
                f"--sweep {sweep}: should be a key and its values, such as sport.quota=1000,2000."
            )
        values["sweep"][key.strip()] = [value(text) for text in listed.split(",")]
    given = {
        key: each
        for key, each in (("unmarked_deaths", limit), ("fishery", fishery))
        if each is not None
    }
    return scenario.parse(values | {"limit": ((values["limit"] or {}) | given) or None}, "options")


@contextmanager
def _executor(workers: int | None, scheduler: str | None) -> Iterator[Executor | None]:
    if scheduler is None:
        with ThreadPoolExecutor(workers) if workers else nullcontext() as threads:
            yield threads
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise WiretagError(
            '--scheduler needs Dask. In the clone, run: pip install ".[dask]"'
        ) from error
    try:
        client = Client(scheduler, timeout=CONNECTION_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise WiretagError(
            f"--scheduler {scheduler}: no Dask scheduler answers there. Check the address."
        ) from error
    with client:
        yield client.get_executor()


def _print_deaths(results: "Simulation") -> None:
    forms = {
        "deaths_mean": ",.0f",
        "deaths_sd": ",.0f",
        "deaths_expected": ",.0f",
        "deaths_linear": ",.0f",
        "bias": "+.1%",
    }
    rows = [["Fishery", "Mark", "Deaths", "SD", "Expected", "Linear", "Bias"]]
    for row in results.mortality.iter_rows(named=True):
        numbers = (
            "" if row[name] is None else format(row[name], form) for name, form in forms.items()
        )
        rows.append([printable(row["fishery"]), row["mark"], *numbers])
    print()
    print_table(rows, text_columns=2)
