"""From a coast to its RMIS records, its truth, and the settings that match it."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import tomli_w

from wiretag.analysis.folder import write_results
from wiretag.errors import WiretagError
from wiretag.formats.publishing import publish, write_text
from wiretag.formats.sources import RECORDS_FOLDER
from wiretag.validation import records
from wiretag.validation.coast import (
    DEFAULT_COAST,
    FIRST_AGES,
    HATCHERY,
    SPAWNING_GROUND,
    Coast,
    Fishery,
)
from wiretag.validation.life import follow
from wiretag.validation.truth import true_tables
from wiretag.version import __version__

RULE_KEYS = {
    "species",
    "terminal",
    "total_cv",
    "dropoff",
    "release_mortality",
    "marked_release_rate",
    "unmarked_retention_rate",
}
SETTINGS_FILE = "synthetic-settings.toml"
MAP_NAME = "synthetic-fishery-map"


@dataclass(frozen=True, repr=False)
class VirtualCoast:
    """RMIS records of fish whose every fate is known. `generate` returns this.

    Attributes
    ----------
    records : mapping of str to polars.DataFrame
        `releases`, `recoveries` and `catch_sample`, in RMIS format 4.2.
    truth : mapping of str to polars.DataFrame
        What befell the tagged fish, under the names of the tables that estimate it.
    settings : mapping
        Settings that assume just what the coast does.

    Examples
    --------
    >>> import wiretag
    >>> coast = wiretag.generate()
    >>> analysis = wiretag.analyze(coast.records, coast.settings)
    >>> both = analysis.groups.join(coast.truth["groups"], on=["stock", "brood_year", "mark"])
    >>> both.height == coast.truth["groups"].height
    True
    """

    records: Mapping[str, pl.DataFrame]
    truth: Mapping[str, pl.DataFrame]
    settings: Mapping[str, Any]
    _given: Mapping[str, Any]

    def __repr__(self) -> str:
        return f"<VirtualCoast with {self.records['recoveries'].height:,} recoveries>"

    def write(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the records in `synthetic-data`, and the truth and the settings beside it.

        Parameters
        ----------
        folder : str or pathlib.Path
            Where to write. It is made if it does not exist.

        Returns
        -------
        list of pathlib.Path
            The files that were written.
        """

        tables = {f"true_{name}": table for name, table in self.truth.items()}
        tables[MAP_NAME] = self.settings["fishery_map"]
        settings = tomli_w.dumps({**self.settings, "fishery_map": f"{MAP_NAME}.csv"})
        details = {"command": "generate", **self._given}
        return write_records(self.records, Path(folder)) + write_results(
            Path(folder), tables, details, {SETTINGS_FILE: partial(write_text, settings)}
        )


def generate(
    coast: Mapping[str, object] | str | os.PathLike[str] | None = None, *, seed: int = 1
) -> VirtualCoast:
    """Make a virtual coast: release, fish and sample every brood, and keep the truth.

    Parameters
    ----------
    coast : mapping or path, optional
        A coast file, or a mapping laid out like one. The default has a Chinook and a coho stock.
    seed : int, default 1
        The same seed gives the same records.

    Returns
    -------
    VirtualCoast
        The records, the truth, and the settings that match it.

    Examples
    --------
    >>> import wiretag
    >>> list(wiretag.generate(seed=2).records)
    ['releases', 'recoveries', 'catch_sample']
    """
    chosen = Coast.of(DEFAULT_COAST if coast is None else coast)
    if seed < 0:
        raise WiretagError(f"seed is {seed}, but must be 0 or more.")
    first_year = min(chosen.broods) + min(FIRST_AGES[stock.species] for stock in chosen.stock)
    if (chosen.last_run_year or first_year) < first_year:
        raise WiretagError(f"last_run_year: no fish is old enough to count before {first_year}.")
    generator = np.random.default_rng(seed)
    groups, lives = records.tag_groups(chosen), follow(chosen, generator)
    recoveries, strata = records.sample_records(chosen, groups, lives.fates, generator)
    return VirtualCoast(
        records={
            "releases": records.release_records(groups),
            "recoveries": recoveries,
            "catch_sample": strata,
        },
        truth=true_tables(chosen, groups, lives),
        settings=matching_settings(chosen)
        | {"otolith": otolith_counts(chosen, groups, lives.fates, generator)},
        _given={"seed": seed, "coast": chosen.model_dump(mode="json")},
    )


def _fishery_map(coast: Coast) -> pl.DataFrame:
    """A map that gives the coast's own names to its fisheries."""
    rows = [(each.name, str(each.code), each.location) for each in coast.fishery]
    rows += [(HATCHERY, "50", ""), (SPAWNING_GROUND, "54", "")]
    return pl.DataFrame(rows, ["fishery", "gear", "location_code"], orient="row").unique(
        maintain_order=True
    )


def _unlanded_rules(fishery: Fishery) -> list[dict[str, object]]:
    """Rules for a fishery's shakers and non-retention, if it has any. A later age overrides."""
    about = {"fishery": fishery.name, "species": fishery.species}
    rules: list[dict[str, object]] = []
    if fishery.non_retention_ratio:
        rules.append(about | {"non_retention_ratio": fishery.non_retention_ratio})
    if min(fishery.vulnerable_share) < 1:
        rules.append(about | {"sublegal_release_mortality": fishery.sublegal_release_mortality})
        for age, share in enumerate(fishery.vulnerable_share, FIRST_AGES[fishery.species]):
            rules.append(about | {"ages": f"{age}-10", "vulnerable_share": share})
    return rules


def matching_settings(coast: Coast) -> dict[str, Any]:
    """Laid out like a settings file."""
    return {
        "version": 1,
        "preset": "none",
        "fishery_map": _fishery_map(coast),
        "cohort": {"last_run_year": coast.last_run_year or coast.years[-1]},
        "expansion": {"spawning_ground_cv": coast.spawning_ground.total_cv},
        # Its years differ by chance alone, which the spread among complete broods shows.
        "uncertainty": {"fishing_change_cv": 0.0},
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
            *(rule for each in coast.fishery for rule in _unlanded_rules(each)),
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


def write_records(records: Mapping[str, pl.DataFrame], folder: Path) -> list[Path]:
    """The RMIS files, alone in a subfolder. In run.json, they would be passed over as results."""
    writers = {
        f"{RECORDS_FOLDER}/synthetic-{n.replace('_', '-')}.csv": t.write_csv
        for n, t in records.items()
    }
    about = {"wiretag_version": __version__}
    return publish(folder, writers, "synthetic.json", lambda _: about, "generate")
