"""From RMIS fishery code and location code to a named fishery, by a fishery map."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from pathlib import Path
from typing import ClassVar, NamedTuple, Self

import polars as pl

from wiretag.errors import WiretagError, describe_choices
from wiretag.findings import Findings
from wiretag.fisheries.areas import area_key, area_keys
from wiretag.fisheries.locations import WHOLE_CODE, ByStart, split_prefixes
from wiretag.formats.user_tables import read_user_table
from wiretag.formats.values import clean_code
from wiretag.rmis.codes import GEARS, gear_of
from wiretag.schema import CODE, COUNT, ROW, TEXT, Column, Table
from wiretag.settings.fields import matching, require_matches
from wiretag.settings.model import Settings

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
FRESHWATER_CODES = ("21", "24", "27", "44", "46", "47")
SPAWNING_CODES = ["54", "58", "59", "65"]
ESCAPEMENT = KINDS[2:]
UNMAPPED = "unmapped"
# Catch that a convention counts as escapement, since it is in none of its fisheries.
OUTSIDE = "Outside the fisheries"
ALL_ESCAPEMENT = "escapement"
STRAYS, HOME = "Strays", "Escapement"  # the categories of escapement
JURISDICTIONS = {"1": "Alaska", "2": "Canada"}
KIND = pl.col("kind")
IS_CATCH = ~KIND.is_in(ESCAPEMENT)

FISHERY_COLUMNS = [
    Column("fishery", TEXT, "Its name in the results, after any pooling"),
    Column("mapped_fishery", TEXT, "Its name in the map in use"),
    Column("default_fishery", TEXT, "Its name in the default map"),
    Column("kind", TEXT, "One of `KINDS`"),
    Column("gear", TEXT, "One of RMIS's gears, `escapement` or `juvenile`"),
    Column("water", TEXT, "`marine` or `fresh`"),
    Column("region", TEXT, "What presets and rules select on"),
    Column("category", TEXT, "Its column in the mortality distribution"),
]
FISHERY_KEY = [column.name for column in FISHERY_COLUMNS]
PLACES = Table(
    "places",
    "What the fishery maps make of each pair of an RMIS fishery code and a location code.",
    Column("place", ROW, "The pair's number"),
    Column("fishery_code", CODE, "RMIS's `fishery`"),
    Column("location", CODE, "The recovery or catch location code"),
    FISHERY_COLUMNS,
    Column("fine_fishery", COUNT, "The committee's number for its part of the fishery"),
    key=["place"],
    numbered=True,
)


class Named(NamedTuple):
    """What a row of a map calls its places."""

    fishery: str | None = None
    kind: str | None = None
    region: str | None = None
    category: str | None = None


@dataclass(frozen=True)
class FisheryMap:
    """Rows of a map: `gear` as written, one location `prefix` each, and what they are called."""

    rows: pl.DataFrame

    @classmethod
    def read(
        cls, table: Path | pl.DataFrame, findings: Findings, further: Sequence[str] = ()
    ) -> Self:
        """A map laid out like the default one, or with a whole `location_code` in each row."""
        text, rows = read_user_table(table, [*MAP_COLUMNS, *further], findings, MAP_ALIASES)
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
            *further,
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

    @cached_property
    def _by_code(self) -> Callable[[str | None], ByStart[int]]:
        """For a fishery code, the rows that cover it, with those that list it last."""
        rows = list(enumerate(self.rows["gear", "prefix"].iter_rows()))

        @cache
        def covering(code: str | None) -> ByStart[int]:
            return ByStart(
                (prefix, number)
                for listed in (False, True)
                for number, (gear, prefix) in rows
                if codes_of(gear).get(code or "") is listed
            )

        return covering

    @cached_property
    def _names(self) -> list[Named]:
        return [Named(*row) for row in self.rows[Named._fields].iter_rows()]

    def fitting(self, fishery_code: str | None, location: str | None) -> list[int]:
        """The rows that fit a place, best last: the longest location, a listed code, the last."""
        return self._by_code(fishery_code).fitting(location)

    def match(self, fishery_code: str | None, location: str | None) -> Named:
        """What the best row calls a place. It is empty if no row fits."""
        rows = self.fitting(fishery_code, location)
        return self._names[rows[-1]] if rows else Named()


@lru_cache(maxsize=1024)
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


def names_or_areas(key: str, pattern: str, names: Collection[str]) -> tuple[list[str], list[str]]:
    """The fisheries that a pattern fits or, if it fits none, the `area_keys` that it stands for."""
    if not matching(pattern, names) and (areas := area_keys(pattern)):
        return [], areas
    return require_matches(key, [pattern], names), []


@dataclass(frozen=True)
class Fisheries:
    """The user's map if any, the default map, and the pools that rename their fisheries.

    A pool takes fisheries by name, or else by their `area_key`.
    """

    user_map: FisheryMap | None
    pooled_names: dict[str, str]
    pooled_areas: dict[str, str]
    by_season: ClassVar[bool] = False

    @classmethod
    def of(cls, settings: Settings, findings: Findings, known: Collection[str] = ()) -> Self:
        """Read the map and check the pools, which may name `known` fisheries too."""
        user_map = (
            None
            if settings.fishery_map is None
            else FisheryMap.read(settings.fishery_map, findings)
        )
        rows = (user_map or default_map()).rows
        names = {*rows["fishery"], *known, UNMAPPED}
        pooled: tuple[dict[str, str], dict[str, str]] = {}, {}
        for pool, patterns in settings.pool.items():
            if pool.lower() in RESERVED_NAMES:
                raise WiretagError(f"pool.{pool}: this name is kept for totals. Choose another.")
            for pattern in patterns:
                by_name, by_area = names_or_areas(f"pool.{pool}", pattern, names)
                for member in by_name or by_area:
                    if (other := pooled[bool(by_area)].setdefault(member, pool)) != pool:
                        shared = repr(member) if by_name else f"catch of {pattern!r}"
                        raise WiretagError(
                            f"pool.{pool}: {shared} is already in {other!r}. Keep it in one."
                        )
        if user_map:
            clashes = rows.filter(pl.col("fishery").n_unique().over("gear", "prefix") > 1)
            findings.add(
                "fishery_map_conflict",
                "warning",
                clashes.height,
                "Rows of the fishery map give the same gear and location different names.",
                "The last such row is used.",
                sample=(f"row {row}" for row in clashes["row"]),
            )
        return cls(user_map, *pooled)

    def names(self, column: str = "fishery") -> set[str]:
        """Every fishery, or region, that a setting may refer to."""
        maps = [default_map(), *filter(None, [self.user_map])]
        named = {name for each in maps for name in each.rows[column].to_list() if name}
        pools = {*self.pooled_names.values(), *self.pooled_areas.values()}
        return named | {UNMAPPED, *pools} if column == "fishery" else named

    def pooled(self, name: pl.Expr) -> pl.Expr:
        """The pool of places that have this `name` in the map, or else that name."""
        pools = ((name, self.pooled_names), (area_key(), self.pooled_areas))
        found = (key.replace_strict(pool, default=None) for key, pool in pools if pool)
        return pl.coalesce(*found, name)

    def selector(self, key: str, patterns: Sequence[str]) -> pl.Expr:
        """Whether a place is in any of the fisheries, pools, areas or `escapement` named."""
        known = {*self.names(), ALL_ESCAPEMENT}
        found = [names_or_areas(key, pattern, known) for pattern in patterns]
        names, areas = ([each for lists in found for each in lists[n]] for n in (0, 1))
        return pl.any_horizontal(
            pl.col("fishery", "mapped_fishery", "default_fishery").is_in(names),
            area_key().is_in(areas),
            ~IS_CATCH & (ALL_ESCAPEMENT in names),
        ).fill_null(False)

    def examples(self) -> dict[str, tuple[str, str]]:
        """For each fishery of the map in use, a fishery code and a location that belong to it."""
        rows = (self.user_map or default_map()).rows.unique("fishery", keep="first")
        return {
            name: (next(iter(codes)), prefix.removesuffix(WHOLE_CODE))
            for name, gear, prefix in rows.select("fishery", "gear", "prefix").rows()
            if (codes := codes_of(gear))
        }

    def described(self, names: pl.Series) -> pl.DataFrame:
        """The `PLACES` of an example of each fishery, beside its `name`."""
        examples = self.examples()
        given = pl.DataFrame(
            [(name, *examples[name]) for name in names],
            {"name": TEXT, "fishery_code": CODE, "location": CODE},
            orient="row",
        )
        return given.hstack(self.locate(given)[1].drop("fishery_code", "location"))

    def may_be_spawners(self) -> pl.Expr:
        """Whether a recovery could count as on a spawning ground, whose total is an estimate."""
        return pl.lit(True) if self.user_map else pl.col("fishery_code").is_in(SPAWNING_CODES)

    def kind_at_any_age(self) -> pl.Expr:
        """A cell's `kind`, but for the fisheries that turn terminal with age."""
        return KIND

    def categories(self, table: pl.DataFrame, strayed: pl.Series) -> pl.DataFrame:
        """Give each row its `category`, given its `kind` and whether it strayed."""
        jurisdiction = pl.col("location").cast(pl.String).str.head(1)
        terminal = pl.format(
            "Terminal {} {}",
            jurisdiction.replace_strict(JURISDICTIONS, default="southern US"),
            pl.col("gear").replace({"seine": "net"}),
        )
        return table.with_columns(
            category=pl.when(KIND == "terminal")
            .then(terminal)
            .when(IS_CATCH)
            .then(pl.coalesce("category", "fishery"))
            .when(strayed)
            .then(pl.lit(STRAYS))
            .otherwise(pl.lit(HOME))
        )

    def locate(self, records: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The distinct `PLACES` of records, and each record's."""
        key = ["fishery_code", "location"]
        places = self.classify(records)
        found = records.select(key).join(
            places, on=key, how="left", nulls_equal=True, maintain_order="left"
        )
        return places, found

    def classify(self, records: pl.DataFrame) -> pl.DataFrame:
        """The `PLACES` of records that have a `fishery_code` and a `location`."""
        places = records["fishery_code", "location"].unique()
        rows = [self._named(*place) for place in places.iter_rows()]
        names = [name for name in FISHERY_KEY if name != "fishery"]
        named = pl.DataFrame(rows, dict.fromkeys(names, TEXT), orient="row").hstack(places)
        return PLACES.complete(named.with_columns(fishery=self.pooled(pl.col("mapped_fishery"))))

    def _named(self, code: str | None, location: str | None) -> tuple[str | None, ...]:
        """A place's `FISHERY_COLUMNS`, but for its name after pooling."""
        default = default_map().match(code, location)
        own = self.user_map.match(code, location) if self.user_map else default
        gear = "other" if code is None else gear_of(code)
        fresh = code in FRESHWATER_CODES if location is None else location[1:2] == "F"
        escaped = gear == "escapement"
        unlisted_kind = "spawning_ground" if escaped else "terminal" if fresh else "preterminal"
        return (
            own.fishery or (default.fishery if escaped else None) or UNMAPPED,
            default.fishery,
            own.kind or default.kind or unlisted_kind,
            gear,
            "fresh" if fresh else "marine",
            own.region or default.region,
            own.category or default.category,
        )
