"""`wiretag generate` and `wiretag calibrate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from wiretag.cli.common import NoReport, Out, Repeated, Seed, conclude, working


def generate(
    coast: Annotated[
        Path | None, Argument(metavar="[COAST]", help="A coast file; see `wiretag init`.")
    ] = None,
    out: Out = Path("wiretag-coast"),
    seed: Seed = 1,
) -> None:
    """Write synthetic RMIS files, with the truth beside them."""
    with working(out, no_report=True) as tell:
        import wiretag
        from wiretag.formats.sources import RECORDS_FOLDER
        from wiretag.validation.generating import SETTINGS_FILE

        tell("Following the fish", 0)
        made = wiretag.generate(coast, seed=seed)
        made.write(out)
    counts = ", ".join(
        f"{table.height:,} {name.replace('_', '/')}" for name, table in made.records.items()
    )
    print(f"Wrote synthetic records ({counts}), and their truth, to {out}.")
    print(f"To analyse them: wiretag analyze {out / RECORDS_FOLDER} --config {out / SETTINGS_FILE}")


def calibrate(
    out: Out = Path("wiretag-calibration"),
    case: Annotated[
        Repeated, Option(metavar="NAME", help="Only this case, such as base. Repeatable.")
    ] = None,
    replicates: Annotated[
        int, Option(metavar="N", help="Broods of each species and size of tag group.")
    ] = 1000,
    seed: Seed = 1,
    no_report: NoReport = False,
) -> None:
    """Measure bias and coverage against known truth."""
    with working(out, no_report) as tell:
        import wiretag

        study = wiretag.calibrate(case or (), replicates=replicates, seed=seed, progress=tell)
        written = study.write(out, report=not no_report)
    conclude(study, out, written)
