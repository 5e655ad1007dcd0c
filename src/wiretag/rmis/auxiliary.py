"""The headers of auxiliary data: the figures that users keep outside RMIS."""

from collections.abc import Collection
from typing import Literal

Form = Literal["escapement", "catch", "expansion", "dam_loss"]

ALIASES = {
    **dict.fromkeys(("mrp_tagcode", "tagcode", "cwt_code"), "tag_code"),
    **dict.fromkeys(("brood", "broodyear"), "brood_year"),
    **dict.fromkeys(("year", "runyear", "return_year", "recovyear", "recovery_year"), "run_year"),
    "escape": "escapement",
}
FISH = [{"tag_code"}, {"stock", "brood_year"}]
TIME = [{"run_year"}, {"age"}]
STOCK_YEAR = [{"stock", "run_year"}]
# A form needs all the columns of one set from each of its lists.
FORMS: dict[Form, list[list[set[str]]]] = {
    "escapement": [FISH, TIME, [{"escapement"}]],
    "catch": [FISH, TIME, [{"catch", "fishery"}]],
    "expansion": [STOCK_YEAR, [{"expansion"}, {"total", "sampled"}]],
    "dam_loss": [STOCK_YEAR, [{"dam_loss"}]],
}
KNOWN = {*ALIASES, *(n for needs in FORMS.values() for ways in needs for way in ways for n in way)}
# Records of RMIS and wiretag's own results may have the same columns, among these.
OF_OTHER_TABLES = {"recovery_id", "number_cwt_estimated", "tag_code_or_release_id", "lower_bound"}


def forms_of(names: Collection[str]) -> list[Form]:
    """The forms of auxiliary data that a header holds."""
    present = {ALIASES.get(name, name) for name in names}
    return [
        form
        for form, needs in FORMS.items()
        if all(any(way <= present for way in ways) for ways in needs)
        and not present & OF_OTHER_TABLES
    ]


# The Chinook Technical Committee's own recoveries, and their tag codes.
OF_A_RUN = (
    {"adjustedestimatednumber", "fisherycoarseid"},
    {"brood", "tag_code", "tagged", "released"},
)
HRJ_SUFFIX = ".hrj"
IN_THEIR_RDS = "FisheryCoarseID"


def is_of_a_run(names: Collection[str]) -> bool:
    """Whether a header is that of the input to one of the committee's runs."""
    return any(header <= set(names) for header in OF_A_RUN)
