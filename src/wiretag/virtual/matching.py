"""The settings under which an analysis assumes just what a coast does."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from wiretag.virtual.coast import FIRST_AGES, HATCHERY, SPAWNING_GROUND, Coast

RULE_KEYS = {
    "species",
    "terminal",
    "total_cv",
    "dropoff",
    "release_mortality",
    "marked_release_rate",
    "unmarked_retention_rate",
}


def _fishery_map(coast: Coast) -> pl.DataFrame:
    """A map that gives the coast's own names to its fisheries."""
    rows = [(each.name, str(each.code), each.location) for each in coast.fishery]
    rows += [(HATCHERY, "50", ""), (SPAWNING_GROUND, "54", "")]
    return pl.DataFrame(rows, ["fishery", "gear", "location_code"], orient="row").unique(
        maintain_order=True
    )


def matching_settings(coast: Coast) -> dict[str, Any]:
    """Laid out like a settings file."""
    return {
        "version": 1,
        "preset": "none",
        "fishery_map": _fishery_map(coast),
        "cohort": {"last_run_year": coast.last_run_year or coast.years[-1]},
        "expansion": {"spawning_ground_cv": coast.spawning_ground.total_cv},
        "selective": {"delayed_marking_mortality": coast.delayed_marking_mortality},
        "stock": [
            {
                "match": f"{stock.title} Hatchery * ({stock.title} Cr stock)",
                "name": stock.title,
                "natural_mortality": list(stock.natural_mortality),
                "last_age": FIRST_AGES[stock.species] + len(stock.maturation) - 1,
            }
            for stock in coast.stock
        ],
        "fishery": [
            *(
                {"fishery": each.name} | each.model_dump(include=RULE_KEYS)
                for each in coast.fishery
            ),
            {"fishery": HATCHERY, "total_cv": coast.hatchery.total_cv},
        ],
    }


def otolith_counts(
    coast: Coast, groups: pl.DataFrame, fates: pl.DataFrame, generator: np.random.Generator
) -> list[dict[str, object]]:
    """Entries for `[[otolith]]`: each brood's otolith-marked fish in every test fishery.

    Those fish are many and were released in the tagged fish's ratio, so they follow the average.
    """
    entries = []
    for fishery in (each for each in coast.fishery if each.test_fishery):
        met = (
            fates.filter(fishery=fishery.name, species=fishery.species)
            .join(groups.drop_nulls("dit_group"), on=["stock", "brood_year", "mark"])
            .group_by("dit_group")
            .agg(
                pl.col("expected").filter(pl.col("mark") == mark).sum().alias(mark)
                for mark in ("marked", "unmarked")
            )
            .filter(pl.col("marked") > 0)
            .sort("dit_group")
        )
        for name, marked, unmarked in met.rows():
            seen = generator.poisson(fishery.test_fishery * np.array([1, unmarked / marked]))
            if seen[0]:
                counts = {"marked": int(seen[0]), "unmarked": int(seen[1])}
                entries.append({"dit_group": name, "fishery": fishery.name, **counts})
    return entries


def as_toml(settings: Mapping[str, Any]) -> str:
    """Plain values, tables and lists of tables. JSON spells the values as TOML does."""

    def lines(values: Mapping[str, Any]) -> str:
        return "".join(
            f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in values.items()
        )

    text = lines({key: v for key, v in settings.items() if not isinstance(v, dict | list)})
    for key, value in settings.items():
        if isinstance(value, dict):
            text += f"\n[{key}]\n{lines(value)}"
        elif isinstance(value, list):
            text += "".join(f"\n[[{key}]]\n{lines(entry)}" for entry in value)
    return text
