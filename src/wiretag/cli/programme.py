"""`wiretag audit`, `wiretag plan` and `wiretag advise`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from wiretag.cli.common import (
    Brood,
    Config,
    Impute,
    NoReport,
    Out,
    Paths,
    Repeated,
    Seed,
    Species,
    Stock,
    conclude,
    pools_of,
    working,
)

Number = float | None


def _given(**options: object) -> dict[str, object]:
    """The options that the user gave. The library has the defaults; help only quotes them."""
    return {name: value for name, value in options.items() if value is not None}


def audit(
    paths: Paths,
    out: Out = Path("wiretag-audit"),
    config: Config = None,
    stock: Stock = None,
    brood: Brood = None,
    species: Species = None,
    impute: Impute = False,
    technologies: Annotated[
        Path | None, Option(metavar="FILE", help="Other technologies, for the data matrix.")
    ] = None,
    no_report: NoReport = False,
) -> None:
    """Audit sampling coverage and data quality."""
    with working(out, no_report) as tell:
        import wiretag

        settings = (
            wiretag.Settings.of(config)
            .override("filter", stock=stock, brood=brood, species=species)
            .override("expansion", impute_unsampled=impute or None)
            .override("audit", technologies=technologies)
        )
        study = wiretag.audit(paths, settings, progress=tell)
        written = study.write(out, report=not no_report)
    conclude(study, out, written)


def plan(
    paths: Annotated[
        list[Path] | None,
        Argument(metavar="[PATH...]", help="RMIS files, to plan from a stock's history."),
    ] = None,
    out: Out = Path("wiretag-plan"),
    tags: Annotated[
        int | None, Option(metavar="N", help="Tagged fish released; else solved for.")
    ] = None,
    survival: Annotated[Number, Option(metavar="RATE", help="To catch and escapement.")] = None,
    exploitation_rate: Annotated[
        Number, Option(metavar="RATE", help="The fishery's simple rate.")
    ] = None,
    sample_rate: Annotated[
        Number, Option(metavar="RATE", help="Of the fishery's catch.  [default: 0.2]")
    ] = None,
    total_cv: Annotated[Number, Option(metavar="CV", help="Of the fishery's total catch.")] = None,
    cohort_cv: Annotated[Number, Option(metavar="CV", help="Of the whole cohort.")] = None,
    target_pse: Annotated[
        Number, Option(metavar="PERCENT", help="The precision wanted.  [default: 30]")
    ] = None,
    config: Config = None,
    stock: Stock = None,
    broods: Annotated[
        int | None, Option(metavar="N", help="The latest complete broods to go by.  [default: 10]")
    ] = None,
    fishery: Annotated[
        Repeated, Option(metavar="NAME", help="A fishery, pool, area or all; else the largest.")
    ] = None,
    pool: Annotated[Repeated, Option(metavar="NAME=A,B", help="Fisheries to try together.")] = None,
    tag_cost: Annotated[Number, Option(metavar="COST", help="Of tagging one fish.")] = None,
    sample_cost: Annotated[Number, Option(metavar="COST", help="Of examining one fish.")] = None,
    catch: Annotated[
        Number, Option(metavar="FISH", help="The fishery's yearly catch, for costs.")
    ] = None,
    detect: Annotated[
        Number, Option(metavar="RATIO", help="Size a comparison, to find this ratio of returns.")
    ] = None,
    power: Annotated[
        Number, Option(metavar="RATE", help="Of that comparison.  [default: 0.8]")
    ] = None,
    years: Annotated[int | None, Option(metavar="N", help="Its broods.  [default: 4]")] = None,
    codes: Annotated[
        int | None, Option(metavar="N", help="Its tag codes in each release.  [default: 2]")
    ] = None,
    replicate_cv: Annotated[
        Number, Option(metavar="CV", help="Between codes treated alike.")
    ] = None,
    no_report: NoReport = False,
) -> None:
    """Find the tags and sample rates that a precision takes."""
    design = _given(
        tags=tags,
        survival=survival,
        exploitation_rate=exploitation_rate,
        sample_rate=sample_rate,
        total_cv=total_cv,
        cohort_cv=cohort_cv,
        target_pse=target_pse,
        broods=broods,
        fishery=fishery,
        pool=pools_of(pool),
        tag_cost=tag_cost,
        sample_cost=sample_cost,
        catch=catch,
        detect=detect,
        power=power,
        years=years,
        codes=codes,
        replicate_cv=replicate_cv,
    )
    with working(out, no_report):
        import wiretag

        study = wiretag.plan(
            paths or None, wiretag.Settings.of(config).override("filter", stock=stock), **design
        )
        written = study.write(out, report=not no_report)
    conclude(study, out, written)


def advise(
    out: Out = Path("wiretag-advice"),
    encounter_rates: Annotated[
        str | None, Option(metavar="A,B", help="Of each fishery, in order.  [default: 0.05,0.05]")
    ] = None,
    non_selective: Annotated[
        str | None, Option(metavar="1,3", help="Positions of those that keep every fish.")
    ] = None,
    survival: Annotated[
        Number, Option(metavar="RATE", help="From release to the first fishery.  [default: 0.01]")
    ] = None,
    release_mortality: Annotated[
        Number, Option(metavar="RATE", help="Of unmarked fish.  [default: 0.2]")
    ] = None,
    tags: Annotated[
        int | None, Option(metavar="N", help="Marked tagged fish released.  [default: 200000]")
    ] = None,
    release_ratio: Annotated[
        Number, Option(metavar="RATIO", help="Unmarked tagged fish per marked one.  [default: 1]")
    ] = None,
    sample_rate: Annotated[
        Number, Option(metavar="RATE", help="Of the catch.  [default: 0.2]")
    ] = None,
    escapement_sample_rate: Annotated[
        Number, Option(metavar="RATE", help="Of the escapement.  [default: 0.5]")
    ] = None,
    otolith_released: Annotated[
        int | None,
        Option(metavar="N", help="Otolith-marked fish of each mark.  [default: 2000000]"),
    ] = None,
    test_rate: Annotated[
        Number,
        Option(metavar="RATE", help="The share that a test fishery examines.  [default: 0.01]"),
    ] = None,
    replicates: Annotated[int, Option(metavar="N", help="Seasons simulated as a check.")] = 20_000,
    seed: Seed = 1,
    no_report: NoReport = False,
) -> None:
    """Choose a method for a mark-selective fishery."""
    rates = None if encounter_rates is None else encounter_rates.replace(",", " ").split()
    season = _given(
        encounter_rates=rates,
        non_selective=non_selective,
        survival=survival,
        release_mortality=release_mortality,
        tags=tags,
        release_ratio=release_ratio,
        sample_rate=sample_rate,
        escapement_sample_rate=escapement_sample_rate,
        otolith_released=otolith_released,
        test_rate=test_rate,
    )
    with working(out, no_report):
        import wiretag

        study = wiretag.advise(replicates=replicates, seed=seed, **season)
        written = study.write(out, report=not no_report)
    conclude(study, out, written)
