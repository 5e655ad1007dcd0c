"""From RMIS fishery code and location code to a named fishery."""

from dataclasses import dataclass
from typing import Self

import polars as pl

from wiretag.cohort.fishery_map import (
    KINDS,
    RESERVED_NAMES,
    WHOLE_CODE,
    FisheryMap,
    codes_of,
    default_map,
)
from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.rmis.codes import gear_of
from wiretag.settings.fields import require_matches
from wiretag.settings.model import Settings

ESCAPEMENT = KINDS[2:]
UNMAPPED = "unmapped"


@dataclass(frozen=True)
class Fisheries:
    """The user's map if any, the default map, and the pools that rename their fisheries."""

    user_map: FisheryMap | None
    pooled_names: dict[str, str]

    @classmethod
    def of(cls, settings: Settings, findings: Findings) -> Self:
        """Read the map and check the pools."""
        user_map = (
            None
            if settings.fishery_map is None
            else FisheryMap.read(settings.fishery_map, findings)
        )
        rows = (user_map or default_map()).rows
        names = {*rows["fishery"], UNMAPPED}
        pooled: dict[str, str] = {}
        for pool, patterns in settings.pool.items():
            if pool.lower() in RESERVED_NAMES:
                raise WiretagError(f"pool.{pool}: this name is kept for totals. Choose another.")
            for name in require_matches(f"pool.{pool}", patterns, names):
                if pooled.setdefault(name, pool) != pool:
                    raise WiretagError(
                        f"pool.{pool}: {name!r} is already in {pooled[name]!r}. Keep it in one."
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
        return cls(user_map, pooled)

    def names(self, column: str = "fishery") -> set[str]:
        """Every fishery, or region, that a setting may refer to."""
        maps = [default_map(), *filter(None, [self.user_map])]
        named = {name for each in maps for name in each.rows[column].drop_nulls()}
        return named | {UNMAPPED, *self.pooled_names.values()} if column == "fishery" else named

    def examples(self) -> dict[str, tuple[str, str]]:
        """For each fishery of the map in use, a fishery code and a location that belong to it."""
        rows = (self.user_map or default_map()).rows.unique("fishery", keep="first")
        return {
            name: (next(iter(codes)), prefix.removesuffix(WHOLE_CODE))
            for name, gear, prefix in rows.select("fishery", "gear", "prefix").rows()
            if (codes := codes_of(gear))
        }

    def classify(self, places: pl.DataFrame) -> pl.DataFrame:
        """Describe each `place`, a pair of `fishery_code` and `location`."""
        code = pl.col("fishery_code").cast(pl.String)
        gears = {code: gear_of(code) for code in places["fishery_code"].drop_nulls().unique()}
        fresh = pl.col("location").cast(pl.String).str.slice(1, 1) == "F"
        default = default_map().match(places).rename(lambda name: f"default_{name}")
        table = places.join(default, left_on="place", right_on="default_place", how="left")
        table = table.join(
            (self.user_map or default_map()).match(places), on="place", how="left"
        ).with_columns(
            gear=code.replace_strict(gears, default="other", return_dtype=pl.String),
            water=pl.when(fresh.fill_null(code.is_in(["21", "24", "27", "44", "46", "47"])))
            .then(pl.lit("fresh"))
            .otherwise(pl.lit("marine")),
        )
        escaped = pl.col("gear") == "escapement"
        by_water = pl.when(pl.col("water") == "fresh").then(pl.lit("terminal"))
        name = pl.coalesce("fishery", pl.when(escaped).then("default_fishery"), pl.lit(UNMAPPED))
        kind = pl.coalesce(
            "kind",
            "default_kind",
            pl.when(escaped).then(pl.lit("spawning_ground")),
            by_water,
            pl.lit("preterminal"),
        )
        return table.select(
            *places.columns,
            "gear",
            "water",
            "default_fishery",
            mapped_fishery=name,
            fishery=name.replace(self.pooled_names),
            kind=kind,
            region=pl.coalesce("region", "default_region"),
            category=pl.coalesce("category", "default_category"),
        ).sort("place")
