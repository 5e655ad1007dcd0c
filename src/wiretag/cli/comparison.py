"""`wiretag compare` and `wiretag changes`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from wiretag.cli.common import (
    Brood,
    Config,
    Escapement,
    ExcludeTagCode,
    Mark,
    NoReport,
    Out,
    Paths,
    Pool,
    Repeated,
    SarFishery,
    Species,
    Stock,
    TagCode,
    conclude,
    with_options,
    working,
)
from wiretag.errors import WiretagError


def compare(
    paths: Paths,
    by: Annotated[
        list[str],
        Option(
            metavar="COLUMN",
            help="release_site, release_month, size_class, rearing_type, stock, any other release "
            "column, or one of your labels. Repeatable.",
        ),
    ],
    labels: Annotated[
        Path | None, Option(metavar="FILE", help="Your own labels, by tag_code.")
    ] = None,
    reference: Annotated[
        Repeated, Option(metavar="LEVEL", help="The level to compare the others with. Repeatable.")
    ] = None,
    out: Out = Path("wiretag-comparison"),
    config: Config = None,
    stock: Stock = None,
    brood: Brood = None,
    species: Species = None,
    mark: Mark = None,
    tag_code: TagCode = None,
    exclude_tag_code: ExcludeTagCode = None,
    escapement: Escapement = None,
    pool: Pool = None,
    sar_fishery: SarFishery = None,
    no_report: NoReport = False,
) -> None:
    """Compare releases: which returned better, and where its fish went."""
    with working(out, no_report) as tell:
        import wiretag

        settings = (
            wiretag.Settings.of(config)
            .override("filter", stock=stock, brood=brood, species=species, mark=mark)
            .override("filter", tag_code=tag_code, exclude_tag_code=exclude_tag_code)
            .override("sar", fisheries=sar_fishery)
        )
        settings = with_options(settings, escapement=escapement, pool=pool)
        study = wiretag.compare(
            paths, settings, by=by, labels=labels, reference=reference or (), progress=tell
        )
        written = study.write(out, report=not no_report)
    conclude(study, out, written)


def changes(
    old: Annotated[Path, Argument(metavar="OLD", help="The results of an earlier analysis.")],
    new: Annotated[Path, Argument(metavar="NEW", help="Those of a later one.")],
    out: Out = Path("wiretag-changes"),
    no_report: NoReport = False,
) -> None:
    """List the estimates that moved between two analyses, and why."""
    if out.resolve() in (old.resolve(), new.resolve()):
        raise WiretagError(
            f"--out: {out} holds results that are being compared. Name another folder."
        )
    with working(out, no_report):
        import wiretag

        study = wiretag.changes(old, new)
        written = study.write(out, report=not no_report)
    conclude(study, out, written)
