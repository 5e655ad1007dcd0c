"""The preset approximate-2026: typical rates for Chinook, shakers and non-retention among them.

Shakers follow from each fishery's size limit and a typical stock's growth. The other values are
typical of the Chinook Technical Committee's, rounded and held the same over whole eras.
"""

from math import exp
from statistics import NormalDist

# Each row: selectors, values, source.
Row = tuple[dict[str, object], dict[str, float], str]

COMMITTEE = "Chinook Technical Committee, inputs of 2024"
LIMITS = "approximate: a size limit of {} mm and the growth of a typical stock, from FRAM's tables"
RELEASES = f"approximate: typical releases for each fish kept ({COMMITTEE}; FRAM's tables)"
# Their error in a stock's deaths, measured against the committee's own rates on its HRJ files.
SUBLEGAL_CV, NON_RETENTION_CV = 0.2, 0.6

# Von Bertalanffy growth in mm and months, and its CV by ocean age: the medians of FRAM's stocks.
ASYMPTOTE, GROWTH_RATE, START = 952.0, 0.040, 6.5
LENGTH_CVS = {1: 0.117, 2: 0.097, 3: 0.077}
FIRST_SUMMER = 21.5  # a fish's age in months, in the middle of its first ocean age's fishing
# Troll gear misses the smallest fish, so the committee takes no more of them to be shakers.
MOST_SHORT_IN_TROLL = 0.6
FEWEST_SHORT = 0.05
FIRST_YEAR, LAST_YEAR = 1900, 2200

ALASKA, NORTH, WCVI = (
    ["Southeast Alaska"],
    ["Northern BC", "Central BC"],
    ["West Coast Vancouver Island"],
)
INSIDE, PUGET_SOUND, WASHINGTON = ["Southern BC inside"], ["Puget Sound"], ["Washington coast"]
SOUTH = ["Oregon coast", "Northern California", "California south of Point Arena"]
CANADA = NORTH + WCVI + INSIDE
# Fisheries, by wiretag's name and the committee's, with a limit other than their region's.
JUAN_DE_FUCA = ["BC Juan de Fuca sport", "BC JF S", "TBC JF TERM S"]
NETS = ["net", "seine"]

# Gear and regions, with the size limit in mm of fork length from each year on.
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
    ("troll", SOUTH, {FIRST_YEAR: 620, 2005: 670}),
    ("sport", SOUTH, {FIRST_YEAR: 420, 2007: 450}),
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


def short_share(size_limit: float, ocean_age: int) -> float:
    """The share of a typical stock that is under a size limit in the summer of an ocean age."""
    months = FIRST_SUMMER + 12 * (ocean_age - 1)
    length = ASYMPTOTE * (1 - exp(-GROWTH_RATE * (months - START)))
    return NormalDist(length, length * LENGTH_CVS[ocean_age]).cdf(size_limit)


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


def _shaker_rows(gear: str | list[str], where: dict[str, object], limit: float) -> list[Row]:
    source = LIMITS.format(limit)
    rows: list[Row] = [
        (where | {"ocean_ages": "1-10"}, {"vulnerable_share": 1.0, "sublegal_share": 0.0}, source)
    ]
    for age in LENGTH_CVS:
        short = round(short_share(limit, age), 2)
        short = min(short, MOST_SHORT_IN_TROLL) if gear == "troll" and age == 1 else short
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
            "approximate: no shakers or non-retention, but where a later row gives them",
        ),
        (chinook, errors, f"the error of these approximations, against the {COMMITTEE}"),
    ]
    for gear, regions, limits in SIZE_LIMITS:
        for years, limit in _eras(limits):
            rows += _shaker_rows(gear, _where(gear, regions, years), limit)
    # Fish that age in spring are at sea a summer before any gear can catch them.
    rows.append((chinook | {"ocean_ages": 0}, {"vulnerable_share": 0.0}, "approximate: too small"))
    rows += [
        (_where(gear, regions, years), {"non_retention_ratio": ratio}, RELEASES)
        for gear, regions, ratios in NON_RETENTION
        for years, ratio in _eras(ratios)
        if ratio
    ]
    return rows
