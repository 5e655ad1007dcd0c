"""Why a recovery is used or set aside."""

import polars as pl

SEEN = ("used", "no_estimate")

# In the order that they are tried.
REASONS = {
    "used": "Counted in the results.",
    "duplicate": "The same fish was given more than once.",
    "superseded": "A newer submission changed or withdrew the record.",
    "not_decoded": "No tag was read and matched (tag status other than 1).",
    "no_release": "The tag code has no usable release among the files.",
    "filtered_out": "The group was not asked for.",
    "no_year_or_fishery": "The run year or the fishery code is blank.",
    "sample_type_5": "Handed in from a sampled fishery, whose sample already stands for it.",
    "juvenile_sampling": "Caught in juvenile sampling.",
    "jack": "A coho jack, shown apart from the adults.",
    "below_first_age": "Younger than the first ocean age.",
    "impossible_age": "Older than fish of its kind become.",
    "after_brood_end": "From a year whose escapement is not reported, or later.",
    "no_estimate": "The agency gave no estimate, or 0. Counted apart as an unexpanded tag.",
}
REASON = pl.Enum(list(REASONS))


def reason(name: str) -> pl.Expr:
    """One of the reasons, as a literal."""
    return pl.lit(name, REASON)


def first_reason(**conditions: pl.Expr) -> pl.Expr:
    """The first reason whose condition holds, else null."""
    return pl.coalesce(pl.when(holds).then(reason(name)) for name, holds in conditions.items())
