"""`wiretag demo` and `wiretag init`."""

import shutil
from pathlib import Path
from typing import Annotated

from typer import Option

from wiretag.cli.analyze import analyze
from wiretag.cli.common import NoReport, Out, Seed
from wiretag.errors import WiretagError, writing_to

PACKAGE = Path(__file__).parent.parent
TEMPLATE_FOLDERS = (
    PACKAGE / "settings" / "templates",
    PACKAGE / "fisheries" / "data",
    PACKAGE / "validation" / "data",
)


def demo(
    out: Out = Path("wiretag-demo"),
    seed: Seed = 1,
    no_report: NoReport = False,
) -> None:
    """Write a small synthetic data set and analyse it."""
    from wiretag.formats.sources import RECORDS_FOLDER
    from wiretag.validation.generating import generate, write_records

    folder = out / RECORDS_FOLDER
    write_records(generate(seed=seed).records, out)
    print(f"Wrote synthetic RMIS files to {folder}. They describe no real fish.\n")
    analyze([folder], out=out, no_report=no_report)


def init(
    out: Annotated[Path, Option(metavar="DIR", help="Folder for the files.")] = Path(),
    force: Annotated[bool, Option("--force", help="Replace files of the same names.")] = False,
) -> None:
    """Write settings, the fishery map and templates to edit."""
    files = sorted(file for folder in TEMPLATE_FOLDERS for file in folder.iterdir())
    existing = [file.name for file in files if (out / file.name).exists()]
    if existing and not force:
        raise WiretagError(
            f"{out.resolve()} already has {', '.join(existing)}. Nothing was written. Choose "
            "another folder with --out, or replace them with --force."
        )
    with writing_to(out):
        out.mkdir(parents=True, exist_ok=True)
        for file in files:
            shutil.copyfile(file, out / file.name)
    print(f"Wrote {', '.join(file.name for file in files)} to {out.resolve()}.")
    print(f"Edit them, then run: wiretag analyze PATH... --config {out / 'wiretag.toml'}")
