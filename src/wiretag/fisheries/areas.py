"""States, provinces, countries and gears, by which fisheries can be summed without naming each."""

from itertools import product

import polars as pl

from wiretag.rmis.codes import GEARS

# By the first digit of a location code: the state or province, and its country.
STATES = {
    "1": ("Alaska", "US"),
    "2": ("British Columbia", "Canada"),
    "3": ("Washington", "US"),
    "4": ("Idaho", "US"),
    "5": ("Oregon", "US"),
    "6": ("California", "US"),
    "7": ("High seas", "High seas"),
}
UNKNOWN = "unknown"
DIGITS = {
    **{state.lower(): digit for digit, (state, _) in STATES.items()},
    **dict(zip(("ak", "bc", "wa", "id", "or", "ca"), "123456", strict=True)),
    "canada": "2",
    "us": "13456",
    "united states": "13456",
    "southern us": "3456",
    "": "1234567?",
}
GEAR_WORDS = {gear: (gear,) for gear in GEARS} | {"net": ("net", "seine"), "": GEARS}
DIGIT = pl.col("location").cast(pl.String).str.head(1)


def area_key() -> pl.Expr:
    """A place's state and gear, as `area_keys` writes them."""
    return pl.when(DIGIT.is_in(list(STATES))).then(DIGIT).otherwise(pl.lit("?")) + pl.col("gear")


def area_keys(words: str) -> list[str]:
    """The states and gears that words such as "Canada", "sport" or "Alaska troll" stand for."""
    asked = " ".join(words.lower().split())
    for (area, digits), (gear, gears) in product(DIGITS.items(), GEAR_WORDS.items()):
        if asked and asked == f"{area} {gear}".strip():
            return ["".join(pair) for pair in product(digits, gears)]
    return []


def state_and_country() -> list[pl.Expr]:
    """The `state` and `country` of each location."""
    return [
        DIGIT.replace_strict({d: names[n] for d, names in STATES.items()}, default=UNKNOWN).alias(c)
        for n, c in enumerate(("state", "country"))
    ]
