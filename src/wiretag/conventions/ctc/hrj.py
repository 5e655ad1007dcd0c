"""HRJ files: the committee's results for one stock, by brood, fishery and age.

A file has no header. Each brood has a line of escapement, and a line for each fishery:

    brood 0       oldest_age  escapement[] canadian_strays[] us_strays[]
    brood fishery oldest_age  aeq_landed[] aeq_total[] landed[] total[] cohort[]

Each block holds up to four ages, youngest first. The strays are also fisheries 78 and 79.
"""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import Path

import numpy as np
import polars as pl

from wiretag.conventions.ctc.fisheries import CANADIAN_STRAYS, ESCAPED, US_STRAYS
from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.formats.encoding import declared_encoding
from wiretag.formats.sources import list_files
from wiretag.schema import COUNT, NUMBER, ROW, TEXT, YEARS, Column, Table
from wiretag.tables.analysis import BROOD_YEAR, STOCK

BLOCKS = ("aeq_landed", "aeq_total", "landed", "total", "cohort")
MOST_AGES = 4
HRJ = Table(
    "hrj",
    "A stock's marked fish by brood, age and fishery. Escapement is fishery 80.",
    [STOCK, BROOD_YEAR],
    Column("age", YEARS, "The age"),
    Column("number", COUNT, "The committee's number for the fishery"),
    Column("aeq_landed", NUMBER, "`landed`, in adult equivalents", 0.0),
    Column("aeq_total", NUMBER, "`total`, in adult equivalents", 0.0),
    Column("landed", NUMBER, "Fish landed, or escaped", 0.0),
    Column("total", NUMBER, "Those and the incidental deaths", 0.0),
    Column("cohort", NUMBER, "The fish that the fishery met: at sea, or the terminal run", 0.0),
    Column("file", TEXT, "The file that it was read from"),
    Column("row", ROW, "Its line there"),
    key=["stock", "brood_year", "age", "number"],
)
NAME = re.compile(r"(?P<stock>.+?)(?P<method>[BC])1\.HRJ", re.IGNORECASE)


def is_hrj(path: object) -> bool:
    """Whether a path is named as such a file."""
    return isinstance(path, Path) and path.suffix.lower() == ".hrj"


def hrj_files(source: Path | pl.DataFrame) -> list[Path]:
    """The HRJ files at a path, which may be a folder."""
    if not isinstance(source, Path):
        return []
    # A results folder's own files are never searched, unless its folder of them is given.
    return [file.path for file in list_files([source]) if is_hrj(file.path)]


def file_name(stock: str, sublegal_method: str) -> str:
    """Such as GADC1.HRJ, where C says that shakers were worked out by calendar year."""
    safe = re.sub(r"[^\w-]+", "_", stock)
    return f"{safe}{'B' if sublegal_method == 'brood' else 'C'}1.HRJ"


def read_hrj_files(paths: Iterable[Path], findings: Findings) -> pl.DataFrame:
    """The `HRJ` of several stocks. Where a stock has both a B and a C file, the C file is read."""
    by_stock: dict[str, dict[str, Path]] = {}
    for path in dict.fromkeys(paths):
        named = NAME.fullmatch(path.name)
        stock, method = (named["stock"], named["method"].upper()) if named else (path.stem, "C")
        methods = by_stock.setdefault(stock.upper(), {})
        if method in methods:
            raise WiretagError(f"{methods[method]} and {path}: are of one stock. Give only one.")
        methods[method] = path
    unread = [methods["B"].name for methods in by_stock.values() if len(methods) > 1]
    findings.add(
        "hrj_unread",
        "info",
        len(unread),
        "Stocks have an HRJ file for each method of working out shakers.",
        "The one by calendar year is read. They hold the same catch and escapement.",
        sample=unread,
    )
    tables = [read_hrj(methods[max(methods)], stock) for stock, methods in by_stock.items()]
    return pl.concat([HRJ.empty(), *tables])


def _lines(path: Path) -> Iterator[tuple[int, list[float]]]:
    """Each line that is not blank, as numbers. A spreadsheet may have put commas between them."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise WiretagError(f"{path}: cannot be opened ({error.strerror}).") from error
    text = content.decode(declared_encoding(content) or "utf-8", "replace").strip("\ufeff\x1a")
    for row, line in enumerate(re.split(r"\r*\n|\r", text), start=1):
        words = re.findall(r'[^\s,;"]+', line)
        try:
            values = [float(word) for word in words]
            if not all(0 <= value < 1e15 for value in values):
                raise ValueError
        except ValueError:
            raise WiretagError(
                f"{path.name}, line {row}: an HRJ file holds only numbers of 0 or more, but this "
                f"line begins {line.strip()[:40]!r}."
            ) from None
        if values:
            yield row, values


def read_hrj(path: Path, stock: str) -> pl.DataFrame:
    """One file's `HRJ`, with every age and fishery that it has a place for."""
    rows = []
    seen: dict[int, dict[int, tuple[int, int]]] = {}
    for row, values in _lines(path):
        brood, number, oldest = (int(value) for value in [*values, 0, 0][:3])
        ages, spare = divmod(len(values) - 3, len(BLOCKS) if number else 3)
        whole = values[:3] == [brood, number, oldest] and 1900 <= brood <= 2200
        if spare or not whole or number > US_STRAYS or not 0 <= ages <= min(oldest, MOST_AGES):
            raise WiretagError(
                f"{path.name}, line {row}: is not a brood year, a fishery from 0 to {US_STRAYS} "
                "and an age, with whole blocks of up to four ages. It may have been cut short."
            )
        lines = seen.setdefault(brood, {})
        if number in lines or (oldest, ages) != next(iter(lines.values()), (oldest, ages)):
            raise WiretagError(
                f"{path.name}, line {row}: repeats a fishery of brood {brood}, or has other ages "
                "than its other lines."
            )
        lines[number] = oldest, ages
        for position in range(ages):
            fish = values[3 + position :: ages]
            blocks = fish if number else [fish[0]] * 4 + [0.0]
            age = oldest - ages + 1 + position
            rows.append((stock, brood, age, number or ESCAPED, *blocks, path.name, row))
    if not rows:
        raise WiretagError(f"{path.name}: is empty.")
    for brood, lines in seen.items():
        if absent := sorted(set(range(US_STRAYS + 1)) - set(lines)):
            raise WiretagError(
                f"{path.name}: brood {brood} has no line for fishery {absent[0]}. The file is "
                f"cut short, or is from before the committee had {US_STRAYS} fisheries."
            )
    return pl.DataFrame(rows, HRJ.schema, orient="row")


# Most lines of a brood are alike: no fish, and one of three cohorts.
@lru_cache(maxsize=16)
def _fish(*values: float) -> str:
    return " %9.3f" * len(values) % values


@lru_cache(maxsize=16)
def _cohorts(*values: float) -> str:
    return " %15.8E" * len(values) % values


def hrj_text(table: pl.DataFrame) -> str:
    """One stock's `HRJ` as a file. Fish have decimals, an option of the committee's too."""
    lines = []
    for (brood,), rows in table.sort("brood_year").group_by("brood_year", maintain_order=True):
        ages = rows["age"].to_numpy()
        youngest, oldest = int(ages.min()), int(ages.max())
        span = oldest - youngest + 1
        blocks = np.zeros((ESCAPED + 1, len(BLOCKS), span))
        blocks[rows["number"].to_numpy(), :, ages - youngest] = rows.select(BLOCKS).to_numpy()
        escaped = blocks[[ESCAPED, CANADIAN_STRAYS, US_STRAYS], BLOCKS.index("total")]
        lines.append(f"{brood}   0 {oldest:3}{_fish(*escaped.ravel().tolist())}")
        lines += (
            f"{brood} {number:3} {oldest:3}{_fish(*line[:-span])}{_cohorts(*line[-span:])}"
            for number, line in enumerate(
                blocks[1:ESCAPED].reshape(US_STRAYS, -1).tolist(), start=1
            )
        )
    return "\n".join(lines) + "\n"
