"""A fishery map: reading it, checking it, and finding the row that fits a place."""

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Self

import polars as pl

from wiretag.errors import WiretagError, describe_choices
from wiretag.findings import Findings
from wiretag.rmis.codes import GEARS, gear_of
from wiretag.rmis.user_tables import read_user_table
from wiretag.rmis.values import clean_code

DEFAULT_MAP = Path(__file__).parent / "data" / "fishery-map.csv"
KINDS = ("preterminal", "terminal", "hatchery", "spawning_ground")
RESERVED_NAMES = ("all", "projected")
MAP_COLUMNS = (
    "fishery",
    "kind",
    "gear",
    "locations",
    "location_code",
    "psc_code",
    "region",
    "category",
)
SELECTING_COLUMNS = {"gear", "locations", "location_code", "psc_code"}
MAP_ALIASES = {
    "fisheryname": "fishery",
    "fishery_name": "fishery",
    "location": "locations",
    "fishery_codes": "gear",
    "recovery_location_code": "location_code",
}
ALL_CODES = [str(code) for code in (*range(10, 100), *range(800, 900))]
WHOLE_CODE = "$"


def split_prefixes(text: pl.Expr) -> pl.Expr:
    """A list of the starts of location codes, written with spaces between and ^ for a blank."""
    return text.str.extract_all(r"\S+").list.eval(
        pl.element().str.replace_all("^", " ", literal=True)
    )


def with_prefixes(table: pl.DataFrame, column: str, prefixes: pl.Series) -> pl.DataFrame:
    """A row for each start of `column` that could be among `prefixes`. `$` ends a whole code."""
    lengths = prefixes.str.len_chars().unique().drop_nulls().to_frame("length")
    ended = pl.col(column).cast(pl.String).fill_null("") + WHOLE_CODE
    return (
        table.join(lengths, how="cross")
        .filter(ended.str.len_chars() >= pl.col("length"))
        .with_columns(prefix=ended.str.head(pl.col("length")))
    )


@dataclass(frozen=True)
class FisheryMap:
    """Rows of a map: `gear` as written, one location `prefix` each, and what they are called."""

    rows: pl.DataFrame

    @classmethod
    def read(cls, table: Path | pl.DataFrame, findings: Findings) -> Self:
        """A map laid out like the default one, or with a whole `location_code` in each row."""
        text, rows = read_user_table(table, MAP_COLUMNS, findings, MAP_ALIASES)
        if "fishery" not in rows.columns or not SELECTING_COLUMNS & set(rows.columns):
            raise WiretagError(
                f"{text.name}: a fishery map needs a column called fishery, and gear, locations "
                "or location_code. `wiretag init` writes one to start from."
            )
        absent = [pl.lit(None, pl.String).alias(c) for c in MAP_COLUMNS if c not in rows.columns]
        whole = pl.col("location_code").str.replace_all("^", " ", literal=True).str.strip_chars()
        rows = rows.with_columns(absent).select(
            "row",
            "fishery",
            "region",
            "category",
            kind=pl.col("kind").str.to_lowercase().str.replace_all("[ -]", "_"),
            gear=clean_code(pl.col("gear")).str.to_lowercase().fill_null(""),
            prefix=pl.when(whole.is_not_null())
            .then(pl.concat_list(whole + WHOLE_CODE, "psc_code").list.drop_nulls())
            .when(pl.col("locations").is_null(), pl.col("psc_code").is_not_null())
            .then(pl.concat_list("psc_code"))
            .otherwise(split_prefixes(pl.col("locations")))
            .fill_null([""]),
        )
        _check_map(text.name, rows)
        # FRAM's maps repeat each shorter code on thousands of rows.
        distinct = rows.explode("prefix").unique(
            pl.exclude("row"), keep="last", maintain_order=True
        )
        return cls(distinct)

    def match(self, places: pl.DataFrame) -> pl.DataFrame:
        """Each `place`'s best row: the longest location, then a listed code, then the last."""
        codes = pl.DataFrame(
            [
                (gear, *pair)
                for gear in self.rows["gear"].unique()
                for pair in codes_of(gear).items()
            ],
            schema={"gear": pl.String, "fishery_code": pl.String, "listed": pl.Boolean},
            orient="row",
        )
        keys = places.select("place", pl.col("fishery_code", "location").cast(pl.String))
        return (
            with_prefixes(keys, "location", self.rows["prefix"])
            .join(self.rows, on="prefix")
            .join(codes, on=["gear", "fishery_code"])
            .sort("length", "listed", "row")
            .unique("place", keep="last")
            .select("place", "fishery", "kind", "region", "category")
        )


def codes_of(gear: str) -> dict[str, bool]:
    """The RMIS fishery codes that a map's `gear` covers, and whether each was listed itself.

    Escapement is covered only by its own codes, so a location alone never turns it into catch.
    """
    words = re.findall(r"[^\s,;]+", gear)
    catch = [code for code in ALL_CODES if gear_of(code) in GEARS]
    covered = [c for c in catch if not words or gear_of(c) in words or c[0] in words]
    return dict.fromkeys(covered, False) | {word: True for word in words if word in ALL_CODES}


def _check_map(name: str, rows: pl.DataFrame) -> None:
    def refuse(bad: pl.Expr, problem: str) -> None:
        if (found := rows.filter(bad)).height:
            raise WiretagError(f"{name}, row {found['row'][0]}: {problem}")

    refuse(pl.col("fishery").is_null(), "the fishery has no name. Give it one.")
    refuse(
        (pl.col("gear") == "") & (pl.col("prefix").list.first() == ""),
        "has neither gear nor location, so it would take all catch. Give one, or remove the row.",
    )
    refuse(
        pl.col("fishery").str.to_lowercase().is_in(RESERVED_NAMES),
        f"the names {' and '.join(RESERVED_NAMES)} are kept for totals. Choose another.",
    )
    for kind in sorted(set(rows["kind"].drop_nulls()) - set(KINDS)):
        refuse(pl.col("kind") == kind, f"unknown kind {kind!r}. {describe_choices(kind, KINDS)}")
    for gear in rows["gear"].unique().sort():
        for word in re.findall(r"[^\s,;]+", gear):
            if word not in (*GEARS, *ALL_CODES, *"123456789"):
                refuse(
                    pl.col("gear") == gear,
                    f"unknown gear {word!r}. Use RMIS fishery codes, their first digit, or "
                    f"{', '.join(GEARS)}.",
                )


@cache
def default_map() -> FisheryMap:
    """The map that ships with wiretag."""
    return FisheryMap.read(DEFAULT_MAP, Findings())
