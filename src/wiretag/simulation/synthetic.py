"""Synthetic RMIS records: tagged fish followed forward, then sampled.

This shares no arithmetic with the estimators, so its truth can test them.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from wiretag.rmis.columns import HEAD_COUNTS

AGENCY = "SYNTH"
SITE = "3F10510  159999"
FIRST_AGE = 2


@dataclass(frozen=True)
class Fishery:
    """A fishery, or a place that fish escape to. Fish meet them in the order of the list."""

    name: str
    code: str
    location: str
    month: int
    encounter_rates: tuple[float, ...]
    sample_rate: float
    terminal: bool = False
    selective: bool = False
    visual: bool = False
    release_mortality: float = 0.0
    dropoff: float = 0.0
    marked_release_rate: float = 0.0
    unmarked_retention_rate: float = 0.0


@dataclass(frozen=True)
class Hatchery:
    """A Chinook stock with a double index pair in each brood. Rates by age start at age 2."""

    fisheries: tuple[Fishery, ...]
    broods: range
    last_run_year: int
    tagged: int = 200_000
    survival: float = 0.02
    brood_variation: float = 0.4
    natural_mortality: tuple[float, ...] = (0.4, 0.3, 0.2, 0.1)
    maturation: tuple[float, ...] = (0.07, 0.55, 0.95, 1.0)


@dataclass(frozen=True)
class SyntheticRecords:
    """RMIS `files` by name, and the `truth`: each tag code's fish by age, place and fate."""

    files: dict[str, pl.DataFrame]
    truth: pl.DataFrame


@dataclass
class _Logbook:
    generator: np.random.Generator
    truth: list[tuple[str, int, str, int, str, str, int]] = field(default_factory=list)
    landed: dict[tuple[int, Fishery], dict[str, int]] = field(default_factory=dict)


def demo_hatchery() -> Hatchery:
    """A Puget Sound-like stock, whose incidental deaths follow the default preset."""
    every_age = (1.0,) * 4
    return Hatchery(
        fisheries=(
            Fishery(
                "SWVI troll", "10", "2MS02H023", 5, (0.005, 0.07, 0.10, 0.10), 0.30, dropoff=0.05
            ),
            Fishery(
                "WA Area 4/4B troll",
                "15",
                "3M32404",
                6,
                (0.005, 0.05, 0.06, 0.06),
                0.40,
                dropoff=0.05,
            ),
            Fishery(
                "WCVI sport",
                "40",
                "2MS27P123",
                7,
                (0.0, 0.04, 0.06, 0.06),
                0.20,
                visual=True,
                dropoff=0.05,
            ),
            Fishery(
                "WA Area 9 sport",
                "45",
                "3M11309",
                8,
                (0.02, 0.14, 0.16, 0.16),
                0.25,
                selective=True,
                release_mortality=0.10,
                dropoff=0.05,
                marked_release_rate=0.08,
                unmarked_retention_rate=0.07,
            ),
            Fishery(
                "WA Area 10E net",
                "23",
                "3M10510  E",
                9,
                (0.05, 0.15, 0.15, 0.15),
                0.35,
                terminal=True,
                dropoff=0.02,
            ),
            Fishery("Spawning ground", "54", f"{SITE} R", 10, (0.08,) * 4, 0.30, terminal=True),
            Fishery("Hatchery", "50", f"{SITE} H", 10, every_age, 0.95, terminal=True),
        ),
        broods=range(2010, 2019),
        last_run_year=2021,
    )


def simulate_records(hatchery: Hatchery, seed: int) -> SyntheticRecords:
    """Release, fish and sample every brood. The same seed gives the same records."""
    log = _Logbook(np.random.default_rng(seed))
    releases = []
    for brood in hatchery.broods:
        survival = min(
            1.0, hatchery.survival * log.generator.lognormal(0, hatchery.brood_variation)
        )
        for mark in ("marked", "unmarked"):
            code = f"SY{brood % 1000:03d}{mark[0].upper()}"
            releases.append(_release(code, brood, mark, hatchery.tagged))
            recruits = log.generator.binomial(hatchery.tagged, survival)
            _follow(hatchery, code, brood, mark, recruits, log)
    strata: list[dict[str, object]] = []
    recoveries = []
    for (year, fishery), landed in log.landed.items():
        if year <= hatchery.last_run_year:
            stratum, found = _sample(year, fishery, landed, str(len(strata) + 1), log.generator)
            strata.append(stratum)
            recoveries.append(found)
    numbered = pl.concat(recoveries).with_row_index("recovery_id", offset=1)
    columns = ["tag_code", "brood_year", "mark", "age", "place", "fate", "fish"]
    return SyntheticRecords(
        files={
            "releases": pl.DataFrame(releases),
            "recoveries": numbered.select(
                "record_code", "format_version", pl.exclude("record_code", "format_version")
            ),
            "catch-sample": pl.DataFrame(strata),
        },
        truth=pl.DataFrame(log.truth, schema=columns, orient="row"),
    )


def _follow(
    hatchery: Hatchery, code: str, brood: int, mark: str, at_sea: int, log: _Logbook
) -> None:
    """Each year: natural deaths, fisheries at sea, maturation, then the way home."""
    for offset, (dying, maturing) in enumerate(
        zip(hatchery.natural_mortality, hatchery.maturation, strict=True)
    ):
        age = FIRST_AGE + offset
        died = log.generator.binomial(at_sea, dying)
        log.truth.append((code, brood, mark, age, "sea", "natural", died))
        exposed = at_sea - died
        for terminal in (False, True):
            if terminal:
                returning = log.generator.binomial(exposed, maturing)
                at_sea, exposed = exposed - returning, returning
            for fishery in (each for each in hatchery.fisheries if each.terminal == terminal):
                for fate, fish in _fates(fishery, offset, mark, exposed, log.generator):
                    exposed -= fish
                    log.truth.append((code, brood, mark, age, fishery.name, fate, fish))
                    if fate == "landed":
                        log.landed.setdefault((brood + age, fishery), {})[code] = fish


def _fates(
    fishery: Fishery, offset: int, mark: str, exposed: int, generator: np.random.Generator
) -> Iterator[tuple[str, int]]:
    handled = fishery.encounter_rates[offset]
    kept = 1.0
    if fishery.selective:
        kept = (
            1 - fishery.marked_release_rate if mark == "marked" else fishery.unmarked_retention_rate
        )
    chances = {
        "landed": handled * kept,
        "released": handled * (1 - kept) * fishery.release_mortality,
        "dropoff": handled * fishery.dropoff,
    }
    # The last draw is the fish that live on.
    counts = generator.multinomial(exposed, [*chances.values(), 0.0])
    return zip(chances, counts[:-1].tolist(), strict=True)


def _release(code: str, brood: int, mark: str, tagged: int) -> dict[str, object]:
    fin = "5000" if mark == "marked" else "0000"
    return {
        "record_code": "T",
        "format_version": "4.2",
        "submission_date": f"{brood + 1}1201",
        "reporting_agency": AGENCY,
        "tag_code_or_release_id": code,
        "related_group_type": "D",
        "related_group_id": f"99{brood + 1}SYNTH",
        "species": "1",
        "run": "3",
        "brood_year": brood,
        "last_release_date": f"{brood + 1}0515",
        "release_location_code": f"{SITE} R",
        "hatchery_location_code": f"{SITE} H",
        "stock_location_code": f"{SITE} S",
        "rearing_type": "H",
        "cwt_1st_mark": fin,
        "cwt_1st_mark_count": tagged,
        "non_cwt_1st_mark": fin,
        "non_cwt_1st_mark_count": 4 * tagged if mark == "marked" else 0,
        "comments": "Synthetic data: these fish never existed.",
        "release_location_name": "SYNTHETIC CR",
        "hatchery_location_name": "SYNTHETIC HATCHERY",
        "stock_location_name": "SYNTHETIC CR",
    }


def _sample(
    year: int,
    fishery: Fishery,
    landed: dict[str, int],
    stratum_id: str,
    generator: np.random.Generator,
) -> tuple[dict[str, object], pl.DataFrame]:
    """A random sample of a catch in which the tagged fish are few."""
    tagged = np.array(list(landed.values()))
    untagged = 9 * int(tagged.sum()) + 100
    caught = int(tagged.sum()) + untagged
    sampled = round(caught * fishery.sample_rate)
    found = generator.multivariate_hypergeometric([*tagged, untagged], sampled)[:-1]
    if fishery.visual:
        found = found * np.array([code.endswith("M") for code in landed])
    shared = {
        "format_version": "4.2",
        "submission_date": f"{year + 1}0601",
        "reporting_agency": AGENCY,
        "catch_sample_id": stratum_id,
        "species": "1",
        "fishery": fishery.code,
        "adclip_selective_fishery": "S" if fishery.selective else "N",
        "detection_method": "V" if fishery.visual else "E",
        "sample_type": "1",
        "number_cwt_estimated": round(caught / sampled, 4),
    }
    stratum: dict[str, object] = {
        "record_code": "S",
        **shared,
        "catch_year": year,
        "period_type": "5",
        "period": f"{fishery.month:02d}",
        "catch_location_code": fishery.location,
        "number_caught": caught,
        "number_sampled": sampled,
        "first_period": None,
        "last_period": None,
        **dict.fromkeys(HEAD_COUNTS, 0),
        "number_recovered_decoded": int(found.sum()),
    }
    each = {
        "record_code": "R",
        **shared,
        "run_year": year,
        "recovery_date": f"{year}{fishery.month:02d}15",
        "recovery_location_code": fishery.location,
        "recovery_location_name": f"SYNTHETIC {fishery.name.upper()}",
        "tag_status": "1",
    }
    codes = pl.DataFrame({"tag_code": np.repeat(list(landed), found)})
    return stratum, pl.DataFrame([each]).join(codes, how="cross")
