"""Tagged fish in catch that nobody sampled, added to the lots on request."""

import polars as pl

from wiretag.cohort.assumptions import Assumptions
from wiretag.errors import WiretagError
from wiretag.sampling.bias import hidden_tags
from wiretag.sampling.strata import join_strata
from wiretag.settings.fields import require_matches

HIDDEN = ("hidden", "stated", "stated_variance")
MID_YEAR_MONTH = 7


def with_hidden(
    lots: pl.DataFrame,
    strata: pl.DataFrame,
    codes: pl.DataFrame,
    groups: pl.DataFrame,
    assumptions: Assumptions,
) -> pl.DataFrame:
    """Add `hidden`, the fish that neighbours imply, and lots of the user's `stated` fish."""
    if "uplift" in strata.columns:
        uplift = join_strata(lots, strata, uplift=pl.col("uplift"))["uplift"].fill_null(0)
        lots = lots.with_columns(hidden=pl.col("fish") * uplift)
    stated = []
    for number, entry in enumerate(assumptions.settings.unsampled, start=1):
        key = f"unsampled[{number}]"
        found = codes.filter(tag_code=entry.tag_code)
        if found.is_empty():
            raise WiretagError(
                f"{key}.tag_code: no usable release has the tag code {entry.tag_code}. "
                "Check the code, or add its release record."
            )
        if (group := found["group"].item()) is None:
            continue  # filtered out
        first, oldest = groups.select(pl.col("first_age", "oldest_age") + pl.col("brood_year")).row(
            group
        )
        if not first <= entry.year <= oldest:
            raise WiretagError(
                f"{key}.year: fish of {entry.tag_code} count only from {first} to {oldest}."
            )
        places = assumptions.fisheries.examples()
        code, location = places[
            require_matches(f"{key}.fishery", [entry.fishery], sorted(places))[0]
        ]
        fish = hidden_tags(entry.catch, entry.mark_rate, entry.tag_rate)
        stated.append(
            {
                "group": group,
                "run_year": entry.year,
                "fishery_code": code,
                "location": location,
                "flag": "N",
                "visual": False,
                "run_month": MID_YEAR_MONTH if assumptions.by_month else None,
                "month": MID_YEAR_MONTH if assumptions.by_month else None,
                "has_estimate": True,
                "catch_sample_id": key,
                "stated": fish,
                # Which fish were caught is a matter of chance, however well the rates are known.
                "stated_variance": fish + (fish * entry.cv) ** 2,
            }
        )
    if stated:
        given = pl.DataFrame(stated)
        typed = given.cast(
            {name: dtype for name, dtype in lots.schema.items() if name in given.columns}
        )
        lots = pl.concat([lots, typed], how="diagonal")
    if not set(HIDDEN) & set(lots.columns):
        return lots
    absent = (pl.lit(0.0).alias(name) for name in HIDDEN if name not in lots.columns)
    return lots.with_columns(pl.col(pl.Float64).fill_null(0), pl.col("tags").fill_null(0), *absent)
