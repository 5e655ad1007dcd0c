"""The committee's 79 fisheries, and which of them a recovery belongs to.

Its own map from RMIS codes is not public. Ours follows its descriptions of the fisheries, and was
corrected against the catch in its HRJ files.
"""

from dataclasses import dataclass
from functools import cache
from typing import ClassVar, Self

import polars as pl

from wiretag.conventions.ctc.indicators import DATA, in_home_waters
from wiretag.errors import WiretagError, describe_choices
from wiretag.findings import Findings
from wiretag.fisheries.locations import split_prefixes
from wiretag.fisheries.maps import (
    DEFAULT_MAP,
    HOME,
    IS_CATCH,
    KIND,
    OUTSIDE,
    PLACES,
    STRAYS,
    UNMAPPED,
    Fisheries,
    FisheryMap,
    codes_of,
)
from wiretag.formats.sources import is_copy_of
from wiretag.messages import expand_ranges
from wiretag.schema import CODE, COUNT, ROW, TEXT, YEARS, Column, Table
from wiretag.settings.model import Settings
from wiretag.settings.rulebook import CALENDAR_MONTH

FISHERIES = Table(
    "fisheries",
    "The committee's fisheries, in the order of the columns of its mortality distribution.",
    PLACES.pick("category"),
    Column("isbm", TEXT, "The party whose ISBM limits it counts against, if any"),
    PLACES.pick("gear"),
    Column("number", COUNT, "The committee's number"),
    PLACES.pick("fishery"),
    Column("terminal_from", YEARS, "The ocean age from which it is terminal, if it ever is"),
    PLACES.pick("water", "region"),
    Column("in_words", TEXT, "Its name for a reader who does not know the abbreviations"),
    key=["number"],
)
CANADIAN_STRAYS, US_STRAYS, ESCAPED = 78, 79, 80
# The committee counts as escapement whatever is in none of its fisheries, such as trawl bycatch.
ESCAPEMENT_KINDS = {
    "Hatchery": "hatchery",
    "Trap or broodstock": "hatchery",
    "Spawning ground": "spawning_ground",
    OUTSIDE: "spawning_ground",
}
CODE_OF_GEAR = {"troll": "10", "net": "23", "sport": "40", "escapement": "54"}
# Fish of the committee's own files have no RMIS location. Theirs is this, the fishery's number,
# and the number of the fine fishery if that is known.
NUMBERED = "CTC"
SUMMER = 7  # the month of a recovery that has none
NAMES = ("fishery", "mapped_fishery", "default_fishery")
KEY = ["fishery_code", "location", "season", "release_location_code"]


@cache
def fisheries() -> pl.DataFrame:
    """The `FISHERIES`."""
    return pl.read_csv(DATA / "fisheries.csv", schema=FISHERIES.schema)


@cache
def names_by_number() -> dict[int, str]:
    """Each fishery's name."""
    return dict(fisheries().select("number", "fishery").rows())


def fishery_number() -> pl.Expr:
    """The committee's number for a `mapped_fishery`, if it has one."""
    numbers = {name: number for number, name in names_by_number().items()}
    return pl.col("mapped_fishery").replace_strict(numbers, default=None, return_dtype=pl.Int64)


def numbered_place(number: pl.Expr, fine: pl.Expr) -> dict[str, pl.Expr]:
    """An RMIS fishery code and a location that stand for one of the committee's fisheries."""
    codes = {n: CODE_OF_GEAR[gear] for n, gear in fisheries().select("number", "gear").rows()}
    return {
        "fishery_code": number.replace_strict(codes, default="59", return_dtype=TEXT),
        "location": pl.concat_str(pl.lit(NUMBERED), number, fine, separator="-", ignore_nulls=True),
    }


@cache
def _map() -> FisheryMap:
    further = ("months", "home", "fine_fishery")
    rows = FisheryMap.read(DATA / "fishery-map.csv", Findings(), further).rows
    months = {text: expand_ranges(text.split()) for text in rows["months"].drop_nulls().unique()}
    return FisheryMap(
        rows.with_columns(
            pl.col("months").replace_strict(months, default=None, return_dtype=pl.List(YEARS)),
            pl.col("fine_fishery").cast(COUNT),
            home=split_prefixes(pl.col("home")),
        ).explode("home")
    )


def _matched(places: pl.DataFrame) -> pl.DataFrame:
    """Each place's `fishery` and `fine_fishery`. A row for its home stock beats any other."""
    sites = places.select("fishery_code", "location").unique().with_row_index("site")
    pairs = [(site, row) for site, *place in sites.iter_rows() for row in _map().fitting(*place)]
    found = pl.DataFrame(pairs, {"site": ROW, "row": ROW}, orient="row")
    fitting = _map().rows[found["row"]].hstack([found["site"]]).with_row_index("rank")
    home = pl.col("home")
    return (
        places.join(sites, on=["fishery_code", "location"], nulls_equal=True)
        .join(
            fitting.select("rank", "months", "home", "fishery", "fine_fishery", "site"),
            on="site",
        )
        .filter(
            pl.col("months").list.contains(pl.col("season")).fill_null(True),
            home.is_null() | pl.col("release_location_code").str.starts_with(home),
        )
        .sort(home.is_not_null(), "rank")
        .unique("place", keep="last")
        .select("place", "fishery", "fine_fishery")
    )


@dataclass(frozen=True)
class CommitteeFisheries(Fisheries):
    """Fisheries that go by season and home stock too. A user's map overrides ours where it fits."""

    by_season: ClassVar[bool] = True

    @classmethod
    def load(cls, settings: Settings, findings: Findings) -> Self:
        """Read the user's map, if any, which must use the committee's names."""
        known = [*fisheries()["fishery"], *ESCAPEMENT_KINDS]
        # The copy of the default map that `wiretag init` writes is no map of the user's.
        if is_copy_of(settings.fishery_map, DEFAULT_MAP):
            settings = settings.model_copy(update={"fishery_map": None})
        read = cls.of(settings, findings, known)
        if read.user_map and (unknown := sorted(set(read.user_map.rows["fishery"]) - set(known))):
            raise WiretagError(
                f"fishery_map: with --ctc it must use the committee's fisheries, and "
                f"{unknown[0]!r} is not one. {describe_choices(unknown[0], known)}"
            )
        return read

    def names(self, column: str = "fishery") -> set[str]:
        """Every fishery, or region, that a setting may refer to."""
        return super().names(column) | set(fisheries()[column].drop_nulls())

    def examples(self) -> dict[str, tuple[str, str]]:
        """For each fishery, a fishery code and a location that belong to it."""
        rows = fisheries().select("fishery", **numbered_place(pl.col("number"), pl.lit(None)))
        return {name: (code, location) for name, code, location in rows.rows()}

    def may_be_spawners(self) -> pl.Expr:
        """Fish caught outside the fisheries count as spawners too."""
        outside = (
            pl.col("fishery_code").is_in(list(codes_of(gear)))
            & pl.col("location").cast(TEXT).fill_null("").str.starts_with(prefix)
            for gear, prefix in _map().rows.filter(fishery=OUTSIDE)["gear", "prefix"].rows()
        )
        return pl.any_horizontal(super().may_be_spawners(), *outside)

    def kind_at_any_age(self) -> pl.Expr:
        """Nets at sea catch all ages together, though the older fish count as terminal."""
        nets = fisheries().filter(pl.col("terminal_from") > 1)["fishery"].implode()
        at_sea = pl.col("mapped_fishery").is_in(nets)
        return pl.when(at_sea).then(pl.lit("preterminal")).otherwise(KIND).alias("kind")

    def categories(self, table: pl.DataFrame, strayed: pl.Series) -> pl.DataFrame:
        """A fishery has one column at every age, and strays are named for the country."""
        name = names_by_number()
        in_canada = pl.col("location").cast(TEXT).str.starts_with("2")
        country = pl.when(in_canada).then(pl.lit(name[CANADIAN_STRAYS]))
        stray = pl.lit(strayed) & ~IS_CATCH & (pl.col("mapped_fishery") != OUTSIDE)
        if strayed.any():
            stray &= ~in_home_waters()
        return table.with_columns(
            pl.when(stray).then(value).otherwise(column).alias(column)
            for column, value in (
                *((each, country.otherwise(pl.lit(name[US_STRAYS]))) for each in NAMES),
                ("category", pl.lit(STRAYS)),
            )
        )

    def locate(self, records: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The distinct `PLACES` of records, and each record's. Strata have no month or home."""
        given = {"run_month": YEARS, "release_location_code": TEXT}
        keys = records.with_columns(
            pl.lit(None, dtype).alias(name) for name, dtype in given.items() if name not in records
        )
        season = CALENDAR_MONTH.fill_null(SUMMER).cast(YEARS)
        keys = keys.with_columns(season=season).select(KEY)
        distinct = keys.unique().with_row_index("place")
        places = self._describe(distinct)
        found = keys.join(distinct, on=KEY, how="left", nulls_equal=True, maintain_order="left")
        return places, places[found["place"]]

    def _describe(self, places: pl.DataFrame) -> pl.DataFrame:
        parts = pl.col("location").cast(TEXT).str.extract_groups(rf"^{NUMBERED}-(\d+)-?(\d+)?$")
        number, fine = (parts.struct[n].cast(COUNT) for n in (0, 1))
        by_number = number.replace_strict(
            names_by_number() | {ESCAPED: "Spawning ground"}, default=None, return_dtype=TEXT
        )
        table = places.join(_matched(places), on="place", how="left")
        own = pl.lit(None, TEXT)
        if self.user_map:
            match = cache(self.user_map.match)
            sites = table["fishery_code", "location"].iter_rows()
            own = pl.lit(pl.Series([match(*site).fishery for site in sites], dtype=TEXT))
        name = pl.coalesce(by_number, own, "fishery", pl.lit(UNMAPPED))
        table = table.with_columns(
            fishery=name,
            fine_fishery=pl.when(number.is_null(), name == pl.col("fishery"))
            .then("fine_fishery")
            .otherwise(fine),
        ).join(fisheries(), on="fishery", how="left")
        escaped = pl.col("fishery").replace_strict(ESCAPEMENT_KINDS, default=None)
        kind = pl.coalesce(
            escaped,
            pl.when(pl.col("category") == STRAYS).then(pl.lit("spawning_ground")),
            pl.when(pl.col("terminal_from") == 1).then(pl.lit("terminal")),
            pl.lit("preterminal"),
        )
        return PLACES.conform(
            table.with_columns(
                self.pooled(pl.col("fishery")).alias("fishery"),
                pl.col("fishery_code", "location").cast(CODE),
                mapped_fishery="fishery",
                default_fishery="fishery",
                kind=kind,
                gear=pl.coalesce(
                    "gear", pl.when(escaped.is_null()).then(pl.lit("other")), pl.lit("escapement")
                ),
                water=pl.col("water").fill_null("fresh"),
                category=pl.coalesce(
                    "category", pl.when(escaped.is_null()).then("fishery"), pl.lit(HOME)
                ),
            ).sort("place")
        )
