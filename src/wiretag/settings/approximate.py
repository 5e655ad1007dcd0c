"""The preset approximate-2026: typical rates for Chinook, shakers and non-retention among them.

Shakers follow from each fishery's size limit and a typical stock's growth. The other values are
typical of the Chinook Technical Committee's, rounded and held the same over whole eras.
"""

from dataclasses import dataclass
from math import exp
from statistics import NormalDist

from wiretag.settings.layers import Layer, Source

# Each row: selectors, values, and a source or just its citation.
Row = tuple[dict[str, object], dict[str, float], Source | str]


def _typical(citation: str) -> Source:
    return Source(Layer.PRESET, citation, approximate=True)


COMMITTEE = "Chinook Technical Committee, inputs of 2024"
LIMITS = "a size limit of {} mm and typical growth, after FRAM's tables"
RELEASES = _typical(f"typical releases for each fish kept ({COMMITTEE}; FRAM's tables)")
# Their error in a stock's deaths, measured against the committee's own rates on its HRJ files.
SUBLEGAL_CV, NON_RETENTION_CV = 0.2, 0.7

FIRST_SUMMER = 21.5  # a fish's age in months, in the middle of its first ocean age's fishing


@dataclass(frozen=True)
class Growth:
    """Von Bertalanffy growth in mm and months, and the CV of length by ocean age.

    Troll gear misses the smallest fish, so no more than `most_short` of the first age are shakers.
    """

    asymptote: float
    rate: float
    start: float
    cvs: tuple[float, ...]
    most_short: float

    def short_share(self, size_limit: float, ocean_age: int) -> float:
        """The share that is under a size limit in the summer of an ocean age."""
        months = FIRST_SUMMER + 12 * (ocean_age - 1)
        length = self.asymptote * (1 - exp(-self.rate * (months - self.start)))
        return NormalDist(length, length * self.cvs[ocean_age - 1]).cdf(size_limit)


# The medians of FRAM's stocks, with the committee's share of shakers.
TYPICAL = Growth(952, 0.040, 6.5, (0.117, 0.097, 0.077), most_short=0.6)
# FRAM's Central Valley stock, with the share that gives its ratios of shakers off California.
CALIFORNIAN = Growth(1010, 0.047, 5.3, (0.116, 0.089, 0.063), most_short=0.3)
FEWEST_SHORT = 0.05
FIRST_YEAR, LAST_YEAR = 1900, 2200

ALASKA, NORTH, WCVI = (
    ["Southeast Alaska"],
    ["Northern BC", "Central BC"],
    ["West Coast Vancouver Island"],
)
INSIDE, PUGET_SOUND, WASHINGTON = ["Southern BC inside"], ["Puget Sound"], ["Washington coast"]
OREGON, CALIFORNIA = ["Oregon coast"], ["Northern California", "California south of Point Arena"]
SOUTH = OREGON + CALIFORNIA
CANADA = NORTH + WCVI + INSIDE
# Fisheries, by wiretag's name and the committee's, with a limit other than their region's.
JUAN_DE_FUCA = ["BC Juan de Fuca sport", "BC JF S", "TBC JF TERM S"]
NETS = ["net", "seine"]

# Gear and regions, with the size limit in mm of fork length from each year on. Where a region has
# several, or the committee assumes fewer shakers than FRAM's limit gives, one that acts alike.
SIZE_LIMITS: list[tuple[str | list[str], list[str], dict[int, int]]] = [
    ("troll", ALASKA, {FIRST_YEAR: 670}),
    ("sport", ALASKA, {1976: 670}),
    ("troll", NORTH, {FIRST_YEAR: 620, 1987: 670}),
    ("troll", WCVI, {FIRST_YEAR: 620, 1987: 670, 1998: 550}),
    ("troll", INSIDE, {FIRST_YEAR: 480, 1983: 540, 1986: 670}),
    ("sport", NORTH + WCVI, {1979: 450}),
    ("sport", INSIDE, {1983: 450, 1988: 620}),
    ("sport", PUGET_SOUND, {1976: 520}),
    ("troll", WASHINGTON + PUGET_SOUND, {FIRST_YEAR: 620}),
    ("sport", WASHINGTON, {1976: 450}),
    ("troll", OREGON, {FIRST_YEAR: 620, 2005: 670}),
    ("sport", OREGON, {FIRST_YEAR: 420, 2007: 450}),
    ("troll", CALIFORNIA, {FIRST_YEAR: 620, 2005: 650}),
    ("sport", CALIFORNIA, {FIRST_YEAR: 480}),
    (NETS, CANADA + ALASKA, {FIRST_YEAR: 385}),
    ("sport", JUAN_DE_FUCA, {1983: 450}),
]
# Likewise, with the legal fish released in non-retention for each one kept.
NON_RETENTION: list[tuple[str | list[str], list[str], dict[int, float]]] = [
    ("troll", ALASKA, {1981: 0.4, 1995: 0.22}),
    (NETS, ALASKA, {1985: 0.3}),
    ("troll", NORTH, {1987: 0.13, 1996: 0.04}),
    (NETS, [*NORTH[:1], *INSIDE], {1995: 0.25}),
    ("sport", NORTH, {1995: 0.45}),
    ("sport", WCVI, {1999: 0.25}),
    ("sport", INSIDE, {2005: 0.3, 2019: 0.9}),
    ("sport", PUGET_SOUND, {1995: 0.3, 2005: 0.0}),
]


def _where(
    gear: str | list[str], regions: list[str], years: str | None = None
) -> dict[str, object]:
    given = {
        "species": "chinook",
        "gear": gear,
        "fishery" if regions is JUAN_DE_FUCA else "region": regions,
        "water": "marine",
        "years": years,
    }
    return {key: value for key, value in given.items() if value}


def _eras(values: dict[int, float] | dict[int, int]) -> list[tuple[str | None, float]]:
    """Each value beside its years, which are None if it holds in all."""
    ends = [*(year - 1 for year in list(values)[1:]), LAST_YEAR]
    return [
        (None if (first, last) == (FIRST_YEAR, LAST_YEAR) else f"{first}-{last}", value)
        for (first, value), last in zip(values.items(), ends, strict=True)
    ]


def _shaker_rows(
    gear: str | list[str], where: dict[str, object], limit: float, growth: Growth
) -> list[Row]:
    source = _typical(LIMITS.format(limit))
    rows: list[Row] = [
        (where | {"ocean_ages": "1-10"}, {"vulnerable_share": 1.0, "sublegal_share": 0.0}, source)
    ]
    for age in range(1, len(growth.cvs) + 1):
        short = round(growth.short_share(limit, age), 2)
        short = min(short, growth.most_short) if gear == "troll" and age == 1 else short
        if short >= FEWEST_SHORT:
            shares = {"vulnerable_share": round(1 - short, 2), "sublegal_share": short}
            rows.append((where | {"ocean_ages": age}, shares, source))
    return rows


def _mortality(legal: float, sublegal: float, dropoff: float) -> dict[str, float]:
    return {"release_mortality": legal, "sublegal_release_mortality": sublegal, "dropoff": dropoff}


def approximate_rows() -> list[Row]:
    """The rules, with later ones overriding earlier."""
    chinook: dict[str, object] = {"species": "chinook"}
    errors = {"sublegal_cv": SUBLEGAL_CV, "non_retention_cv": NON_RETENTION_CV}
    southern_us = WASHINGTON + PUGET_SOUND + SOUTH
    rows: list[Row] = [
        (chinook | {"gear": "troll"}, _mortality(0.211, 0.255, 0.017), COMMITTEE),
        (_where("troll", ALASKA), {"dropoff": 0.008}, COMMITTEE),
        (_where("troll", CANADA, f"1998-{LAST_YEAR}"), _mortality(0.185, 0.22, 0.016), COMMITTEE),
        (
            _where("troll", southern_us, f"1985-{LAST_YEAR}"),
            _mortality(0.185, 0.22, 0.025),
            COMMITTEE,
        ),
        (chinook | {"gear": NETS}, _mortality(0.9, 0.9, 0.0), COMMITTEE),
        (chinook | {"gear": "sport"}, _mortality(0.123, 0.123, 0.069), COMMITTEE),
        (_where("sport", ALASKA), {"dropoff": 0.036}, COMMITTEE),
        (
            chinook
            | {
                "gear": "sport",
                "region": [*PUGET_SOUND, "Columbia River", *SOUTH],
                "water": "fresh",
            },
            {"dropoff": 0.036},
            COMMITTEE,
        ),
        (_where("sport", PUGET_SOUND), {"dropoff": 0.145, "marked_release_rate": 0.13}, COMMITTEE),
        (
            chinook,
            {"sublegal_share": 0.0, "non_retention_ratio": 0.0},
            _typical("no shakers or non-retention, but where a later row gives them"),
        ),
        (chinook, errors, f"the error of these approximations, against the {COMMITTEE}"),
    ]
    for gear, regions, limits in SIZE_LIMITS:
        for years, limit in _eras(limits):
            rows += _shaker_rows(
                gear,
                _where(gear, regions, years),
                limit,
                CALIFORNIAN if regions is CALIFORNIA else TYPICAL,
            )
    # Fish that age in spring are at sea a summer before any gear can catch them.
    rows.append((chinook | {"ocean_ages": 0}, {"vulnerable_share": 0.0}, _typical("too small")))
    rows += [
        (_where(gear, regions, years), {"non_retention_ratio": ratio}, RELEASES)
        for gear, regions, ratios in NON_RETENTION
        for years, ratio in _eras(ratios)
        if ratio
    ]
    return rows
