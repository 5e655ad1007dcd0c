"""The committee's way of analysing, as settings and rules. The user's own override them."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import polars as pl

from wiretag.conventions.ctc.fisheries import (
    CANADIAN_STRAYS,
    ESCAPED,
    CommitteeFisheries,
    fisheries,
    names_by_number,
)
from wiretag.conventions.ctc.hrj import hrj_files, is_hrj, read_hrj_files
from wiretag.conventions.ctc.indicators import Indicators, read_code_lists
from wiretag.conventions.ctc.rates import source_of
from wiretag.conventions.ctc.tables import Tables, read_tables
from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.settings.auxiliary import AUXILIARY
from wiretag.settings.layers import Defaults, Layer, Source
from wiretag.settings.model import Settings
from wiretag.settings.presets import LIFE_HISTORIES
from wiretag.settings.rulebook import Sourced
from wiretag.settings.rules import FisheryRule

SOURCE = Source(Layer.CONVENTION, "Chinook Technical Committee's analysis (2024)")
CONVENTIONS: dict[str, dict[str, object]] = {
    "cohort": {
        "birth_month": 1,
        "reference_broods": 6,
        "guard_shakers": False,
        "strays_mature": False,
        "fold_ages": True,
    },
    "selective": {"single_index": "all"},
}
# The committee's own figures need no screening for what RMIS lacks.
AS_GIVEN = {
    "detect_missing_escapement": False,
    "detect_unreported_catch": False,
    "least_escapement_share": 0.0,
}
WINTER_TROLL_MONTH = 10
NORTHERN_REGIONS = (
    "Southeast Alaska",
    "Northern BC",
    "Central BC",
    "West Coast Vancouver Island",
    "Southern BC inside",
)
OLDEST_FOLDED = 3  # ages past an HRJ file's oldest, whose fish it counts with that age's
Given = Path | pl.DataFrame


def split_hrj(sources: Sequence[Given], settings: Settings) -> tuple[list[Path], list[Given]]:
    """The HRJ files among the sources of escapement, and the other sources."""
    found = [hrj_files(source) for source in sources]
    files = [file for each in found for file in each]
    if files and not settings.ctc.in_use:
        raise WiretagError(f"{files[0].name}: an HRJ file is of an indicator stock. Add --ctc.")
    return files, [source for source in sources if not is_hrj(source) and not _only_hrj(source)]


def _only_hrj(source: Given) -> bool:
    return isinstance(source, Path) and source.is_dir() and all(map(is_hrj, source.iterdir()))


@dataclass(frozen=True)
class Committee:
    """The indicators, the fisheries, and the committee's `tables` if the user has them.

    `escapement_files` and `reference` are `HRJ`. `reference_codes` are the latter's tag codes.
    `supplied` counts the stocks whose records were made from the committee's own files.
    """

    indicators: Indicators
    fisheries: CommitteeFisheries
    tables: Tables | None
    hrj_sampling_rate: float
    escapement_files: pl.DataFrame
    reference: pl.DataFrame
    reference_codes: dict[str, str]
    supplied: int = 0

    @classmethod
    def load(cls, settings: Settings, escapement: Sequence[Path], findings: Findings) -> Self:
        """Read the files that the settings name, and the HRJ files given as `escapement`."""
        given = settings.ctc
        reference, lists = split_hrj(given.reference, settings)
        if given.reference and not reference:
            raise WiretagError("ctc.reference: holds no HRJ file. Give one, or a folder of them.")
        codes = read_code_lists([each for each in lists if not hrj_files(each)], findings)
        return cls(
            Indicators.of(given.indicators, read_code_lists(given.tag_codes, findings)),
            CommitteeFisheries.load(settings, findings),
            None if given.tables is None else read_tables(given.tables, findings),
            given.hrj_sampling_rate,
            read_hrj_files(escapement, findings),
            read_hrj_files(reference, Findings()),
            codes,
        )

    def defaults(self) -> list[Defaults]:
        """The committee's settings, and its tables' natural mortality if that is not the usual."""
        layers: list[Defaults] = [(SOURCE, CONVENTIONS)]
        if self.supplied:
            layers.append((SOURCE, {"cohort": AS_GIVEN}))
        if self.tables and (rates := self.tables.get("natural_mortality")).height:
            schedule = rates.select(pl.col("^age.$").round(6)).row(0)
            if schedule != LIFE_HISTORIES["chinook"].natural_mortality:
                values = {"cohort": {"natural_mortality": {"chinook": schedule}}}
                layers.append((source_of(self.tables), values))
        return layers

    def fishery_rules(self) -> list[Sourced]:
        """Nets at sea turn terminal with age, and northern winter troll counts in the next year."""
        nets = fisheries().filter(pl.col("terminal_from") > 1)
        rules = [
            {"fishery": names, "ocean_ages": f"{age}-10", "terminal": True}
            for age, names in nets.group_by("terminal_from").agg("fishery").rows()
        ]
        winter = {
            "gear": "troll",
            "region": NORTHERN_REGIONS,
            "next_year_month": WINTER_TROLL_MONTH,
        }
        return [(SOURCE, FisheryRule.parse(rule)) for rule in (*rules, winter)]

    def escapement(self) -> pl.DataFrame:
        """The escapement and strays of HRJ files, as `AUXILIARY` figures."""
        hrj = self.escapement_files.filter(pl.col("number") >= CANADIAN_STRAYS)
        age, year = pl.col("age"), pl.col("brood_year") + pl.col("age")
        hrj = hrj.with_columns(last_year=year.max().over("stock"))
        oldest = hrj.filter(age == age.max().over("stock"))
        older = [oldest.with_columns(age + n, landed=0.0) for n in range(1, OLDEST_FOLDED + 1)]
        strays = pl.when(pl.col("number") != ESCAPED).then("number")
        return AUXILIARY.complete(
            pl.concat([hrj, *older])
            .filter(year <= pl.col("last_year"))
            .with_columns(
                mark=pl.lit("marked"),
                fishery=strays.replace_strict(
                    names_by_number(), default=None, return_dtype=pl.String
                ),
                fish="landed",
                sampling_rate=self.hrj_sampling_rate,
            )
        )
