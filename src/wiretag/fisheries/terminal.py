"""The marine areas that are terminal for a stock: those at the mouth of its home basin."""

from functools import cache
from pathlib import Path

import polars as pl

from wiretag.findings import Findings
from wiretag.fisheries.locations import ByStart, read_location_table, starts_in
from wiretag.schema import FLAG, ROW, TEXT, Column, Table

DEFAULT_AREAS = Path(__file__).parent / "data" / "terminal-areas.csv"
TERMINAL_AREAS = Table(
    "terminal_areas",
    "Each home basin, and the marine areas at its mouth.",
    Column("area", ROW, "The row's number"),
    Column("basin", TEXT, "The basin's name"),
    Column("release_locations", TEXT, "Starts of the release location codes in it"),
    Column("marine_areas", TEXT, "Its terminal marine areas, in words"),
    Column("locations", TEXT, "Starts of their recovery location codes"),
    key=["area"],
    numbered=True,
)
COLUMNS = [name for name in TERMINAL_AREAS.columns if name != "area"]


def read_terminal_areas(table: Path | pl.DataFrame | None, findings: Findings) -> pl.DataFrame:
    """The user's table of terminal areas, or the default one."""
    if table is None:
        return _default_areas()
    required = ["release_locations", "locations"]
    return TERMINAL_AREAS.complete(read_location_table(table, COLUMNS, required, findings))


@cache
def _default_areas() -> pl.DataFrame:
    return read_terminal_areas(DEFAULT_AREAS, Findings())


def _by_start(column: pl.Series) -> ByStart[int]:
    return ByStart((start, area) for area, text in enumerate(column) for start in starts_in(text))


def home_areas(areas: pl.DataFrame, release_locations: pl.Series) -> pl.DataFrame:
    """For each release location: the `area` and names of the closest listed basin, if any."""
    homes, codes = _by_start(areas["release_locations"]), release_locations.to_list()
    closest = {code: found[-1] for code in set(codes) if (found := homes.fitting(code))}
    area = pl.Series([closest.get(code) for code in codes], dtype=ROW)
    return areas.select("area", "basin", terminal_areas="marine_areas")[area]


def terminal_places(areas: pl.DataFrame, places: pl.DataFrame) -> pl.DataFrame:
    """Each `area` and `place` that is `at_home` in it. Trawl bycatch was caught at sea."""
    mouths = _by_start(areas["locations"])
    pairs = {
        (area, place, True)
        for place, gear, location in places["place", "gear", "location"].iter_rows()
        if gear != "trawl"
        for area in mouths.fitting(location)
    }
    return pl.DataFrame(list(pairs), {"area": ROW, "place": ROW, "at_home": FLAG}, orient="row")
