"""From a coast to its RMIS records, its truth, and the settings that match it."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from wiretag.errors import WiretagError
from wiretag.virtual import matching, records
from wiretag.virtual.coast import DEFAULT_COAST, FIRST_AGES, Coast
from wiretag.virtual.life import follow
from wiretag.virtual.truth import true_tables


@dataclass(frozen=True, repr=False)
class VirtualCoast:
    """RMIS `records` and the `truth`, each by name, and the `settings` that assume that truth."""

    records: Mapping[str, pl.DataFrame]
    truth: Mapping[str, pl.DataFrame]
    settings: Mapping[str, Any]
    _given: Mapping[str, Any]

    def __repr__(self) -> str:
        return f"<VirtualCoast with {self.records['recoveries'].height:,} recoveries>"

    def write(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the records in `synthetic-data`, and the truth and the settings beside it."""
        from wiretag.report.coast_files import write_coast

        return write_coast(self, self._given, Path(folder))


def generate(
    coast: Mapping[str, object] | str | os.PathLike[str] | None = None, *, seed: int = 1
) -> VirtualCoast:
    """Release, fish and sample every brood of a coast: a coast file, or a mapping like one.

    The default has a Chinook and a coho stock. The same seed gives the same records.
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
        settings=matching.matching_settings(chosen)
        | {"otolith": matching.otolith_counts(chosen, groups, lives.fates, generator)},
        _given={"seed": seed, "coast": chosen.model_dump(mode="json")},
    )
