"""Reads the committee's input tables: from a folder, a workbook, or the RDS file of a run."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import polars as pl

from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.formats.rds import is_rds, read_rds
from wiretag.formats.sources import list_files
from wiretag.formats.text import TextTable, from_frame
from wiretag.formats.user_tables import open_user_tables
from wiretag.formats.values import BadValue, clean_text, parse_numbers
from wiretag.rmis.repairs import pad_codes

LARGE = 1e12
RATE, AMOUNT, YEAR, NUMBER = (0.0, 1.0), (0.0, LARGE), (1900.0, 2200.0), (0.0, 1e7)
Range = tuple[float, float] | None  # None for text
# For each table: its headings without case or spaces, our names for them, and their ranges.
LAYOUTS: dict[str, dict[str, tuple[str, Range]]] = {
    "pnv": {
        "erafishery": ("number", NUMBER),
        "erayear": ("year", YEAR),
        **{f"pnvage{age}": (f"pnv{age}", RATE) for age in (1, 2, 3, 4)},
        "sublegalim": ("sublegal_release_mortality", RATE),
        "legalim": ("release_mortality", RATE),
        "dropoff": ("dropoff", RATE),
    },
    "cnr": {
        "erafishery": ("number", NUMBER),
        "erayear": ("year", YEAR),
        "cnrtype": ("type", (0, 9)),
        **{f"cnrvalue{n}": (f"v{n}", AMOUNT) for n in (1, 2, 3, 4)},
        "remarks": ("remarks", None),
    },
    "selectivity": {
        "fisheryeraid": ("number", NUMBER),
        "pnvlegalsensitivity": ("legal_selectivity", RATE),
        "pnvsublegalsensitivity": ("sublegal_selectivity", RATE),
    },
    "mixed_bag": {
        "fisheryid": ("fine_fishery", NUMBER),
        "year": ("year", YEAR),
        "ukr": ("ukr", RATE),
        "mrr": ("mrr", RATE),
    },
    "natural_mortality": {f"natmort{age}": (f"age{age}", (0, 0.99)) for age in (2, 3, 4, 5)},
    "catchability": {
        "pscfisheryid": ("number", NUMBER),
        "erastock": ("stock", None),
        "sizeclass": ("size", None),
        "shakermethod": ("method", None),
        **{f"age{age}": (f"age{age}", RATE) for age in (2, 3, 4, 5, 6)},
    },
    "dam_survival": {
        "calendaryear": ("year", YEAR),
        "stock": ("stock", None),
        "adultsurvivalrate": ("adult", (0.01, 1)),
        "jacksurvivalrate": ("jack", (0.01, 1)),
    },
    "fine": {
        "fisheryfineid": ("fine_fishery", NUMBER),
        "fisherycoarseid": ("coarse", NUMBER),
        "fisheryeraid": ("number", NUMBER),
    },
    "coarse": {"fisherycoarseid": ("coarse", NUMBER), "fisheryeraid": ("number", NUMBER)},
    "recoveries": {
        "tagcode": ("tag_code", None),
        "age": ("age", (1, 10)),
        "adjustedestimatednumber": ("estimate", (-LARGE, LARGE)),
        "fisherycoarseid": ("coarse", NUMBER),
        "fisheryfineid": ("fine_fishery", NUMBER),
    },
    "tag_codes": {
        "brood": ("brood_year", YEAR),
        "tagcode": ("tag_code", None),
        "tagged": ("tagged", AMOUNT),
        "released": ("released", AMOUNT),
    },
    # An RDS file gives those in two tables, in the same order within each brood.
    "codes": {"by": ("brood_year", YEAR), "tagcodelist": ("tag_code", None)},
    "counts": {
        "by": ("brood_year", YEAR),
        **{name: (name, AMOUNT) for name in ("cwtrel1", "cwtrel2", "noncwtrel1", "noncwtrel2")},
    },
    "stock": {"currentstock": ("stock", None)},
}
WHOLE = ("number", "year", "type", "fine_fishery", "coarse", "age", "brood_year")
MAY_BE_EMPTY = r"v\d|remarks|.*selectivity|age\d|.*cwtrel\d|fine_fishery|coarse"
KEYS = {"pnv": ["number", "year"], "cnr": ["number", "year"], "mixed_bag": ["fine_fishery", "year"]}
NEEDED = {"pnv": "PNVAge1", "cnr": "CNRType", "selectivity": "PNVLegalSensitivity"}
KNOWN = {"tag_code", *(heading for layout in LAYOUTS.values() for heading in layout)}
WEIGHTED = "(?i)^weighted"  # the remark on non-retention that was weighted for one stock
RESULTS_IN_RDS = ("allcm1stock_data",)


@dataclass(frozen=True)
class Tables:
    """The tables found at one path, by their names in `LAYOUTS`, each with `file` and `row`.

    `weighted` is non-retention with the marked release rates of one `stock`, if a run gave them.
    """

    name: str
    found: dict[str, pl.DataFrame]

    def get(self, name: str) -> pl.DataFrame:
        """A table, with no rows if it was not found."""
        if name in self.found:
            return self.found[name]
        layout = LAYOUTS["cnr" if name == "weighted" else name].values()
        types = {
            column: pl.Int64 if column in WHOLE else pl.Float64 if within else pl.String
            for column, within in layout
        }
        return pl.DataFrame(schema={"file": pl.String, "row": pl.UInt32, **types})

    @property
    def stock(self) -> str | None:
        """The stock that the tables are from a run of, if they tell."""
        names = pl.concat([self.get(name)["stock"] for name in ("stock", "catchability")])
        return names[0] if names.n_unique() == 1 else None

    def releases(self) -> pl.DataFrame:
        """That stock's tag codes."""
        if "tag_codes" in self.found or self.get("codes").height != self.get("counts").height:
            return self.get("tag_codes")
        codes, counts = (
            self.get(name).sort("brood_year", maintain_order=True) for name in ("codes", "counts")
        )
        return codes.with_columns(
            counts.select(
                tagged=pl.sum_horizontal("cwtrel1", "cwtrel2"),
                released=pl.sum_horizontal("^.*cwtrel.$"),
            )
        )


def layout_of(columns: Sequence[str]) -> str | None:
    """Which table a header is that of."""
    present = {name.replace("_", "") for name in columns}
    return next(
        (name for name, layout in LAYOUTS.items() if set(layout) - {"remarks"} <= present), None
    )


def _texts(source: Path | pl.DataFrame, findings: Findings) -> Iterator[TextTable]:
    files = [file.path for file in list_files([source])] if isinstance(source, Path) else [source]
    # In a folder, an RDS file is a copy of the tables beside it.
    others = [file for file in files if not is_rds(file)]
    for file in others:
        yield from open_user_tables(file, KNOWN, lambda _, names: bool(layout_of(names)), findings)
    for file in files:
        if isinstance(file, Path) and is_rds(file):
            for name, frame in _rds(file, file.stat().st_mtime_ns).items():
                yield from_frame(f"{file.name}: {name}", frame.lazy(), KNOWN)


@lru_cache(maxsize=1)
def _rds(path: Path, modified: int) -> dict[str, pl.DataFrame]:
    """One file may be both the input and the tables, and takes seconds to read."""
    return read_rds(path, RESULTS_IN_RDS)


def _parsed(text: TextTable, layout: str) -> pl.DataFrame:
    rows = text.rows.collect().rename(
        lambda name: name if name[0] == "_" else name.replace("_", "")
    )
    rows = rows.with_columns(clean_text(pl.exclude("row")))
    rows = rows.filter(pl.any_horizontal(pl.exclude("row").is_not_null()))
    columns = []
    for heading, (name, within) in LAYOUTS[layout].items():
        given = rows.get_column(
            heading, default=pl.Series(heading, [None] * rows.height, pl.String)
        )
        try:
            values = given if within is None else _numbers(given, within, name in WHOLE, text)
            optional = re.fullmatch(MAY_BE_EMPTY, name)
            if values.has_nulls() and not (optional or layout in ("fine", "coarse")):
                row = rows["row"].filter(values.is_null())[0]
                raise WiretagError(f"{text.name}, row {row}: {heading} is empty. Fill it in.")
        except BadValue as bad:
            raise bad.located(text.name, rows["row"], given) from bad
        columns.append((pad_codes(values) if name == "tag_code" else values).alias(name))
    table = rows.select("row", *columns, file=pl.lit(text.name))
    if (
        layout in KEYS
        and (twice := table.filter(~pl.struct(KEYS[layout]).is_first_distinct())).height
    ):
        raise WiretagError(
            f"{text.name}, row {twice['row'][0]}: repeats a fishery and year. Keep one."
        )
    return table


def _numbers(
    given: pl.Series, within: tuple[float, float], whole: bool, text: TextTable
) -> pl.Series:
    values = parse_numbers(given, text.separator)
    wrong = ~values.is_between(*within) | ((values % 1 != 0) & whole)
    if wrong.any():
        kind = "a whole number" if whole else "a number"
        raise BadValue(
            given.filter(wrong)[0], f"should be {kind} from {within[0]:g} to {within[1]:g}"
        )
    return values.cast(pl.Int64) if whole else values


def open_tables(sources: Sequence[Path | pl.DataFrame], findings: Findings) -> Tables:
    """Whichever of the committee's tables these hold. Of two of one kind, the first is used."""
    found: dict[str, pl.DataFrame] = {}
    for text in (text for source in sources for text in _texts(source, findings)):
        if (layout := layout_of(text.columns)) is None:
            continue
        table = _parsed(text, layout)
        if layout == "cnr" and table["remarks"].str.contains(WEIGHTED).any():
            layout = "weighted"
        if layout == "catchability" and layout in found:
            table = (
                found.pop(layout)
                .vstack(table)
                .unique(["number", "stock", "size", "method"], keep="first")
            )
        found.setdefault(layout, table)
    if "weighted" in found:
        found.setdefault("cnr", found["weighted"])
    names = [source.name if isinstance(source, Path) else "table" for source in sources]
    return Tables(", ".join(names), found)


def read_tables(source: Path | pl.DataFrame, findings: Findings) -> Tables:
    """The same, which must include the rates of incidental mortality."""
    tables = open_tables([source], findings)
    if lacking := [column for name, column in NEEDED.items() if tables.get(name).is_empty()]:
        raise WiretagError(
            f"{tables.name}: has no table with the column {' or '.join(lacking)}. Give the folder, "
            "workbook or RDS file that holds all of the committee's tables."
        )
    return tables
