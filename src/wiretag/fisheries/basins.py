"""The basin that a site is in, and so whether a fish that escaped there had strayed.

Basins nest, as in `Columbia/Snake/Tucannon`. A site that is placed only in a wider area, such as a
mainstem dam or an unlisted creek, may be on the way home, so its fish are not called strays.
"""

import re
from functools import cache
from pathlib import Path

import polars as pl

from wiretag.findings import Findings
from wiretag.fisheries.locations import ByStart, read_location_table, starts_in
from wiretag.schema import FLAG, TEXT

DEFAULT_BASINS = Path(__file__).parent / "data" / "basins.csv"
# Each basin's name, after those of the areas that hold it, and whether it is one river, with no
# listed basin inside it.
Basins = ByStart[tuple[str, bool]]
VARYING = re.compile(r"^(?:(2)[FM].{3}(.{1,4}).?|(1)[FM])")


def _comparable(code: str) -> str:
    """Without the letters in which one Canadian or Alaskan site's codes differ."""
    return VARYING.sub(r"\1\2\3", code)


def read_basins(table: Path | pl.DataFrame | None, findings: Findings) -> Basins:
    """The default basins, and after them the user's. Of two like starts, the later holds."""
    return _default_basins() if table is None else _read([DEFAULT_BASINS, table], findings)


@cache
def _default_basins() -> Basins:
    return _read([DEFAULT_BASINS], Findings())


def _read(tables: list[Path | pl.DataFrame], findings: Findings) -> Basins:
    columns = ["basin", "locations"]
    read = (read_location_table(each, columns, columns, findings) for each in tables)
    rows = [row for table in read for row in table[columns].iter_rows()]
    wider = {name.rpartition("/")[0] for name, _ in rows}
    return ByStart(
        (_comparable(start), (name, name not in wider))
        for name, locations in rows
        for start in starts_in(locations)
    )


def basins_of(basins: Basins, codes: pl.Series) -> pl.DataFrame:
    """The `basin` of each location code, by its longest listed start, and `is_river`."""
    given = codes.to_list()
    found = {code: basins.fitting(code and _comparable(code)) for code in set(given)}
    rows = [found[code][-1] if found[code] else (None, None) for code in given]
    return pl.DataFrame(rows, {"basin": TEXT, "is_river": FLAG}, orient="row")


def strayed(found_in: pl.Expr, released_in: pl.Expr, reared_in: pl.Expr) -> pl.Expr:
    """Whether a basin is known to be neither where a fish was released nor its hatchery's river."""

    def apart(home: pl.Expr) -> pl.Expr:
        here, there = found_in + "/", home + "/"
        return ~(here.str.starts_with(there) | there.str.starts_with(here))

    return (apart(released_in) & apart(reared_in).fill_null(True)).fill_null(False)
