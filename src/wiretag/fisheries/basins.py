"""The basin that a site is in, and so whether a fish that escaped there had strayed.

Basins nest, as in `Columbia/Snake/Tucannon`. A site that is placed only in a wider area, such as a
mainstem dam or an unlisted creek, may be on the way home, so its fish are not called strays.
"""

from pathlib import Path

import polars as pl

from wiretag.findings import Findings
from wiretag.fisheries.maps import read_location_table, split_prefixes, with_prefixes
from wiretag.schema import FLAG, TEXT, Column, Table

DEFAULT_BASINS = Path(__file__).parent / "data" / "basins.csv"
BASINS = Table(
    "basins",
    "The starts of the location codes in each basin. Of two like starts, the later holds.",
    Column("basin", TEXT, "Its name, after those of the areas that hold it"),
    Column("prefix", TEXT, "The start of a code, as `_comparable` writes it"),
    Column("is_river", FLAG, "Whether it is one river, with no listed basin inside it"),
)


def _comparable(code: pl.Expr) -> pl.Expr:
    """Without the letters in which one Canadian or Alaskan site's codes differ."""
    return code.str.replace(r"^2[FM].{3}(.{1,4}).?", "2$1").str.replace(r"^1[FM]", "1")


def read_basins(table: Path | pl.DataFrame | None, findings: Findings) -> pl.DataFrame:
    """The default `BASINS`, and after them the user's."""
    columns = ["basin", "locations"]
    given = [DEFAULT_BASINS] if table is None else [DEFAULT_BASINS, table]
    rows = pl.concat(
        read_location_table(each, columns, columns, findings).select(columns) for each in given
    )
    wider = [name.rpartition("/")[0] for name in rows["basin"]]
    return BASINS.conform(
        rows.with_columns(prefix=split_prefixes(pl.col("locations")))
        .explode("prefix")
        .with_columns(_comparable(pl.col("prefix")), is_river=~pl.col("basin").is_in(wider))
        .unique("prefix", keep="last")
    )


def basins_of(basins: pl.DataFrame, codes: pl.Series) -> pl.DataFrame:
    """The `basin` of each location code, by its longest listed start, and `is_river`."""
    given = codes.to_frame("code")
    distinct = given.unique().with_columns(start=_comparable(pl.col("code").cast(pl.String)))
    found = (
        with_prefixes(distinct, "start", basins["prefix"])
        .join(basins, on="prefix")
        .sort("length")
        .unique("code", keep="last")
    )
    return given.join(found, on="code", how="left", maintain_order="left").select(
        "basin", "is_river"
    )


def strayed(found_in: pl.Expr, released_in: pl.Expr, reared_in: pl.Expr) -> pl.Expr:
    """Whether a basin is known to be neither where a fish was released nor its hatchery's river."""

    def apart(home: pl.Expr) -> pl.Expr:
        here, there = found_in + "/", home + "/"
        return ~(here.str.starts_with(there) | there.str.starts_with(here))

    return (apart(released_in) & apart(reared_in).fill_null(True)).fill_null(False)
