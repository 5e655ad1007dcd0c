"""The marine areas that are terminal for a stock: those at the mouth of its home basin."""

from pathlib import Path

import polars as pl

from wiretag.findings import Findings
from wiretag.fisheries.maps import read_location_table, split_prefixes, with_prefixes
from wiretag.schema import ROW, TEXT, Column, Table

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
    given = DEFAULT_AREAS if table is None else table
    required = ["release_locations", "locations"]
    return TERMINAL_AREAS.complete(read_location_table(given, COLUMNS, required, findings))


def _covered(areas: pl.DataFrame, column: str, table: pl.DataFrame, codes: str) -> pl.DataFrame:
    """Rows of `table` beside each `area` whose `column` covers their location code."""
    prefixes = areas.select("area", prefix=split_prefixes(pl.col(column)))
    prefixes = prefixes.explode("prefix")
    return with_prefixes(table, codes, prefixes["prefix"]).join(prefixes, on="prefix")


def home_areas(areas: pl.DataFrame, release_locations: pl.Series) -> pl.DataFrame:
    """For each `release_location_code` in a listed basin, that basin's `area` and names."""
    homes = _covered(
        areas, "release_locations", release_locations.unique().to_frame(), release_locations.name
    )
    closest = homes.sort("length", "area").unique(release_locations.name, keep="last")
    return closest.join(areas, on="area").select(
        release_locations.name, "area", "basin", terminal_areas="marine_areas"
    )


def terminal_places(areas: pl.DataFrame, places: pl.DataFrame) -> pl.DataFrame:
    """Pairs of `area` and `place`. Trawl bycatch landed at a river mouth was caught at sea."""
    fished = places.filter(pl.col("gear") != "trawl").select("place", "location")
    return _covered(areas, "locations", fished, "location").select("area", "place").unique()
