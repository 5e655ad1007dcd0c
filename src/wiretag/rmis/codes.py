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
# The words that workbooks use in place of codes, in lower case and with letters only.
CODES_OF_WORDS = {
    "species": {name + end: code for code, name in SPECIES.items() for end in ("", "salmon")},
    "run": {name.replace(" ", ""): code for code, name in RUNS.items()},
    **{
        f"cwt_{nth}_mark": {
            **dict.fromkeys(("ad", "adclip", "adclipped", "adcwt", "clipped", "marked"), "5000"),
            **dict.fromkeys(("um", "unmarked", "unclipped", "nomark", "noclip", "cwtonly"), "0000"),
        }
        for nth in ("1st", "2nd")
    },
}
LENGTHS = {
    "0": "fork",
    "1": "mid-eye to fork",
    "2": "mid-eye to caudal peduncle",
    "3": "total",
    "4": "eye to gill cover",
    "5": "snout to gill cover",
}
# For each column: the codes whose meaning is known, and what is done with any other. Format 5.0
# allows the flag U, sample type 8 and run 9, but does not say what they mean.
KNOWN_CODES = {
    "adclip_selective_fishery": ("SMN", "Treated as blank, and so as not selective."),
    "detection_method": ("EV", "Treated as blank."),
    "sample_type": ("1234567", "Its recoveries count, with the agency's estimates."),
    "tag_status": ("1234789", "Its tags are set aside as not decoded."),
    "run": ("".join(RUNS), "Its releases form a stock of their own, with the usual timing."),
}
OLDEST_AGE = 10  # at which a fish of any species is counted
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
