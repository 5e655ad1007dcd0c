"""What RMIS codes mean."""

SPECIES = {
    "1": "chinook",
    "2": "coho",
    "3": "steelhead",
    "4": "sockeye",
    "5": "chum",
    "6": "pink",
    "7": "masu",
    "8": "cutthroat",
    "9": "atlantic",
}
SPRING, FALL, WINTER, LATE_FALL, UPRIVER_BRIGHT = "1", "3", "4", "7", "8"
RUNS = {
    "1": "spring",
    "2": "summer",
    "3": "fall",
    "4": "winter",
    "5": "hybrid",
    "6": "landlocked",
    "7": "late fall",
    "8": "upriver bright",
}
DECODED = "1"
VOLUNTARY_SAMPLE_TYPES = ("2", "3", "6")
SAMPLE_TYPE_COUNTED_ELSEWHERE = "5"
SEINE_CODES = {"25", "26", "27", "29", "30", "62"}
GEARS = ("troll", "net", "seine", "sport", "trawl", "other")


def gear_of(fishery_code: str) -> str:
    """The gear of an RMIS fishery code, or `escapement` or `juvenile`.

    The first digit usually says. But 55 and 56 are harvest, 65 is carcasses and 88 is juveniles.
    """
    if fishery_code in SEINE_CODES:
        return "seine"
    exceptions = {
        "34": "sport", "55": "net", "56": "net", "60": "troll", "65": "escapement",
        "88": "juvenile", "92": "net", "94": "net",
    }  # fmt: skip
    by_first_digit = {
        "1": "troll", "2": "net", "3": "net", "4": "sport", "5": "escapement", "6": "net",
        "7": "juvenile", "8": "trawl",
    }  # fmt: skip
    return exceptions.get(fishery_code) or by_first_digit.get(fishery_code[:1], "other")
