"""`wiretag forecast`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from wiretag.cli.common import (
    Config,
    Escapement,
    NoReport,
    Out,
    Paths,
    Pool,
    Species,
    Stock,
    conclude,
    with_options,
    working,
)


def forecast(
    paths: Paths,
    proposals: Annotated[
        Path | None, Option(metavar="FILE", help="Proposals and limits; see `wiretag init`.")
    ] = None,
    out: Out = Path("wiretag-forecast"),
    config: Config = None,
    stock: Stock = None,
    species: Species = None,
    escapement: Escapement = None,
    pool: Pool = None,
    whole_release: Annotated[
        bool, Option("--whole-release", help="Count the untagged fish of each release too.")
    ] = False,
    last_run_year: Annotated[
        int | None, Option(metavar="YEAR", help="Forecast as if the records ended in this year.")
    ] = None,
    no_report: NoReport = False,
) -> None:
    """Forecast next season, and what proposed fisheries would do."""
    with working(out, no_report) as tell:
        import wiretag

        settings = (
            wiretag.Settings.of(config)
            .override("filter", stock=stock, species=species)
            .override("expansion", basis="release" if whole_release else None)
            .override("cohort", last_run_year=last_run_year)
        )
        settings = with_options(settings, escapement=escapement, pool=pool)
        study = wiretag.forecast(paths, settings, proposals, progress=tell)
        written = study.write(out, report=not no_report)
    conclude(study, out, written)
