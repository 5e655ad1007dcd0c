"""Rules: assumed values that apply to some fisheries, stocks, years, months or ages."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from wiretag.settings.fields import (
    Age,
    LowerCase,
    Month,
    Names,
    NonNegative,
    Positive,
    Ranges,
    Rate,
    RateBelowOne,
    Section,
    Years,
)

Species = Literal["chinook", "coho"]
Gear = Literal["troll", "net", "seine", "sport", "trawl", "other"]
Regulation = Literal["selective", "mixed", "non-selective"]

REGULATION_SPELLINGS = {
    **dict.fromkeys(("s", "true", "yes", "1"), "selective"),
    **dict.fromkeys(("n", "false", "no", "0", "nonselective", "non_selective"), "non-selective"),
    "m": "mixed",
}


def _regulation(value: Any) -> Any:
    text = str(value).lower()
    return None if value is None else REGULATION_SPELLINGS.get(text, text)


class StockRule(Section):
    """Which fish a rule is about. A selector left out matches everything."""

    species: Annotated[tuple[Species, ...], LowerCase] = ()
    stock: Names = ()
    years: Years = ()
    ages: Annotated[tuple[Age, ...], Ranges] = ()
    source: str | None = None


class PrespawnRule(StockRule):
    """Deaths between the last fishery and spawning, by run year."""

    prespawn_mortality: RateBelowOne


class FisheryRule(StockRule):
    """Assumptions about fisheries. A later rule overrides an earlier one, value by value."""

    fishery: Names = ()
    gear: Annotated[tuple[Gear, ...], LowerCase] = ()
    region: Names = ()
    water: Annotated[tuple[Literal["marine", "fresh"], ...], LowerCase] = ()
    months: Annotated[tuple[Month, ...], Ranges] = ()

    terminal: bool | None = None
    selective: Annotated[Regulation | None, BeforeValidator(_regulation)] = None
    total_cv: Rate | None = None
    awareness: Rate | None = None

    dropoff: Rate | None = None
    release_mortality: Rate | None = None
    sublegal_release_mortality: Rate | None = None
    marked_release_rate: RateBelowOne | None = None
    unmarked_retention_rate: Rate | None = None

    size_limit: NonNegative | None = None
    smallest_caught: NonNegative | None = None
    vulnerable_share: Rate | None = None

    non_retention_ratio: NonNegative | None = None
    legal_selectivity: Rate | None = None
    sublegal_selectivity: Rate | None = None
    reported_catch: Positive | None = None
    legal_encounters: NonNegative | None = None
    sublegal_encounters: NonNegative | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        encounters = self.legal_encounters is not None or self.sublegal_encounters is not None
        if encounters and self.reported_catch is None:
            raise ValueError("encounters need reported_catch, the landed catch to scale them by")
        if encounters and self.non_retention_ratio is not None:
            raise ValueError("give either non_retention_ratio or encounters, not both")
        if self.awareness == 0:
            raise ValueError("awareness must be above 0")
        return self


SELECTORS = ("fishery", "gear", "region", "water", "species", "stock", "years", "months", "ages")
