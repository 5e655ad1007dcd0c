"""Default rates: named, dated and cited. A value that no source confirms says so."""

from dataclasses import dataclass
from functools import cache
from typing import Literal

from wiretag.rmis.codes import SPECIES
from wiretag.settings.approximate import Row, approximate_rows
from wiretag.settings.layers import Layer, Source
from wiretag.settings.rules import FisheryRule

PresetName = Literal["approximate-2026", "fram-2021", "ctc-1997", "ctc-before-1997", "none"]

FRAM = "FRAM documentation, 2021 planning values"
FRAM_2008 = "FRAM overview (2008), table 5-4"
CTC = "Chinook Technical Committee (1997), as quoted by the Salmon Technical Team (2000)"
CTC_EARLY = "Chinook Technical Committee (1997), rates in use until then"
CTC_RECALLED = "attributed to the Chinook Technical Committee (1997)"
SOUTH = "California south of Point Arena"

# No source gives a share for mixed-bag fisheries; it lies between none and all.
MIXED_BAG_RETENTION = 0.5


@dataclass(frozen=True)
class LifeHistory:
    """Ages are run year less brood year. Natural mortality is listed from the first ocean age."""

    first_age: int
    ages_to_complete: int
    most_ages: int
    natural_mortality: tuple[float, ...]
    source: str


LIFE_HISTORIES = {
    "chinook": LifeHistory(
        2, 4, 7, (0.4, 0.3, 0.2, 0.1), "Chinook Technical Committee's cohort analysis (2019)"
    ),
    # 0.117504 for January to June, then 0.020618 four times, compounded.
    "coho": LifeHistory(3, 1, 3, (0.188,), "FRAM documentation (2021), January to December"),
}
# Other species have no cohort model. Their ages say only which tags count and when a brood is over.
AGES = {
    species: LifeHistory(2, 1 if species == "pink" else 4, 8, (0.0,), "")
    for species in SPECIES.values()
} | LIFE_HISTORIES


def _unconfirmed(citation: str) -> Source:
    return Source(Layer.PRESET, citation, confirmed=False)


def _mortality(legal: float, sublegal: float | None = None) -> dict[str, float]:
    return {
        "release_mortality": legal,
        "sublegal_release_mortality": legal if sublegal is None else sublegal,
    }


def _recognition(marked_released: float, unmarked_kept: float) -> dict[str, float]:
    return {"marked_release_rate": marked_released, "unmarked_retention_rate": unmarked_kept}


SPORT: dict[str, object] = {"gear": "sport"}
CHINOOK: dict[str, object] = {"species": "chinook"}
COHO: dict[str, object] = {"species": "coho"}
PUGET_SOUND = SPORT | {"region": "Puget Sound", "water": "marine"}
MIDDLE = ", middle of the range"

FRAM_ROWS: list[Row] = [
    (SPORT, _mortality(0.14) | {"dropoff": 0.05}, FRAM),
    (SPORT | {"region": SOUTH, "water": "marine"}, _mortality(0.23), FRAM),
    (SPORT | {"water": "fresh"}, _mortality(0.10), FRAM),
    (SPORT | CHINOOK | {"water": "fresh"}, {"dropoff": 0.05}, _unconfirmed("FRAM's coho value")),
    (PUGET_SOUND | CHINOOK, _mortality(0.10, 0.20), FRAM),
    (PUGET_SOUND | COHO, _mortality(0.07), FRAM),
    (CHINOOK | {"gear": "troll"}, {"sublegal_release_mortality": 0.255, "dropoff": 0.05}, FRAM),
    (
        CHINOOK | {"gear": "troll"},
        {"release_mortality": 0.255},
        _unconfirmed("FRAM's sublegal value"),
    ),
    (COHO | {"gear": "troll"}, _mortality(0.26) | {"dropoff": 0.05}, FRAM),
    (COHO | {"gear": "net"}, _mortality(1.0) | {"dropoff": 0.02}, FRAM),
    (CHINOOK | {"gear": "net"}, _mortality(1.0), _unconfirmed("FRAM's coho gillnet value")),
    (CHINOOK | {"gear": "net"}, {"dropoff": 0.02}, FRAM + MIDDLE),
    (COHO | {"gear": "seine"}, _mortality(0.26) | {"dropoff": 0.02}, FRAM),
    (CHINOOK | {"gear": "seine"}, _mortality(0.33, 0.45) | {"dropoff": 0.0}, FRAM),
    ({"gear": ["sport", "troll"]}, _recognition(0.06, 0.02), FRAM_2008),
    (PUGET_SOUND | CHINOOK, _recognition(0.08, 0.07), FRAM_2008 + MIDDLE),
    (
        COHO | {"fishery": ["WA Area 5 sport", "WA Area 6 sport"]},
        _recognition(0.36, 0.02),
        FRAM_2008 + MIDDLE,
    ),
    (COHO | {"fishery": "WA Area 7 sport"}, _recognition(0.075, 0.065), FRAM_2008 + MIDDLE),
]

CTC_ROWS: list[Row] = [
    # The rate for fish of 33 cm and up; smaller ones (0.322) are seldom old enough to count.
    (SPORT | CHINOOK, _mortality(0.123), CTC),
    (SPORT | CHINOOK, {"dropoff": 0.069}, _unconfirmed(CTC_RECALLED)),
    (SPORT | CHINOOK | {"region": "Southeast Alaska"}, {"dropoff": 0.036}, CTC),
    (SPORT | CHINOOK | {"region": "Puget Sound"}, {"dropoff": 0.145}, CTC),
    (SPORT | CHINOOK | {"region": "Oregon coast"}, {"dropoff": 0.027}, CTC),
    (
        CHINOOK | {"gear": "troll"},
        _mortality(0.211, 0.255),
        _unconfirmed(f"{CTC_RECALLED}, barbed hooks"),
    ),
    (CHINOOK | {"gear": "troll"}, {"dropoff": 0.0165}, _unconfirmed(CTC_RECALLED + MIDDLE)),
    (CHINOOK | {"gear": ["net", "seine"]}, _mortality(0.90), _unconfirmed(CTC_RECALLED)),
]

EARLY_CTC_ROWS: list[Row] = [
    (CHINOOK | {"gear": ["troll", "sport"]}, _mortality(0.30), CTC_EARLY),
    (CHINOOK | {"gear": ["net", "seine"]}, _mortality(0.90), CTC_EARLY),
]


def _for_coho(rows: list[Row]) -> list[Row]:
    """Only the errors in telling the marks apart are left for Chinook too."""
    return [
        (selectors if "marked_release_rate" in values else selectors | COHO, values, source)
        for selectors, values, source in rows
        if selectors.get("species") != "chinook" or "marked_release_rate" in values
    ]


# The committee's rates are for Chinook and leave gaps, which FRAM's fill.
PRESETS: dict[PresetName, list[Row]] = {
    "approximate-2026": [*_for_coho(FRAM_ROWS), *approximate_rows()],
    "fram-2021": FRAM_ROWS,
    "ctc-1997": FRAM_ROWS + CTC_ROWS,
    "ctc-before-1997": FRAM_ROWS + EARLY_CTC_ROWS,
    "none": [],
}


@cache
def preset_rules(name: PresetName) -> tuple[tuple[Source, FisheryRule], ...]:
    """The rules of a preset, which the user's own rules then override."""
    rules = []
    for selectors, values, cited in PRESETS[name]:
        source = Source(Layer.PRESET, cited) if isinstance(cited, str) else cited
        words = f"{name}: {source.words}"
        rules.append((source, FisheryRule.parse({**selectors, **values, "source": words})))
    return tuple(rules)
