"""What a flaw in sampling would do to real groups' simple rates (technical review, section 3.5)."""

import numpy as np
import polars as pl

from wiretag.analysis.result import Analysis
from wiretag.programme.recent_broods import ESCAPEMENT, FATES, SPAWNING_GROUND, fates
from wiretag.sampling.bias import mean_squared_error, unsampled_bias
from wiretag.sampling.expansion import cv_on_curve
from wiretag.sampling.precision import expected_cv
from wiretag.sampling.variance import ser_variance
from wiretag.schema import column
from wiretag.settings.fields import require_matches
from wiretag.settings.model import Audit, Settings, WhatIf
from wiretag.sums import sum_of
from wiretag.tables.analysis import ALL
from wiretag.uncertainty.quantity import Floats

UNSAMPLED = "(unsampled)"
# With no curve from the manager, one of Figure 3-11's stands in, as section 4.1.1 suggests.
REFERENCE_COHORT = 1000


def needed_pmse(ser: Floats, settings: Audit) -> Floats:
    """The largest PMSE that will do at each rate (Figure 4-2)."""
    rates = ser.clip(min=1e-9)
    if settings.needed_precision:
        return cv_on_curve(rates, settings.needed_precision)
    return 100 * expected_cv(REFERENCE_COHORT * rates, settings.guideline or 0.2)


def _usual_flaws(table: pl.DataFrame) -> list[WhatIf]:
    """An example of each flaw, in the largest fishery. The sizes are not measurements."""
    caught = (
        table.filter(pl.col("recoveries") > 0, ~pl.col("fishery").is_in(ESCAPEMENT))
        .group_by("fishery")
        .agg(sum_of(pl.col("fish")))
    )
    if caught.is_empty():
        return []
    fishery = caught.sort("fish", "fishery")["fishery"][-1]
    examples: list[dict[str, object]] = [
        {"kind": "unsampled_fishery", "share": 0.1},
        {"kind": "unreported_catch", "fishery": fishery, "share": 0.2},
        {
            "kind": "unrepresentative_sample",
            "fishery": fishery,
            "share": 0.5,
            "relative_tag_rate": 0.5,
        },
        {"kind": "unsampled_strays"},
        *({"kind": "unsampled_strays", "share": share} for share in (0.25, 0.75)),
        *({"kind": "biased_escapement", "bias": bias} for bias in (-0.2, 0.2)),
        *({"kind": "imprecise_escapement", "cv": cv} for cv in (0.1, 0.3, 0.5)),
    ]
    return [WhatIf.parse(example) for example in examples]


def _flawed(table: pl.DataFrame, flaw: WhatIf, key: str) -> pl.DataFrame:
    """Add `true`, the fish that there really were, and change `fish` where some were not seen."""
    fish, variance, place = pl.col("fish"), pl.col("variance"), pl.col("fishery")
    named = place.is_in(
        require_matches(f"{key}.fishery", filter(None, [flaw.fishery]), set(table["fishery"]))
    )
    escaped, share = place.is_in(ESCAPEMENT), flaw.share or 0.0
    escapement = sum_of(fish.filter(escaped)).over("group")

    def truly(where: pl.Expr, amount: pl.Expr) -> pl.DataFrame:
        return table.with_columns(true=pl.when(where).then(amount).otherwise(fish))

    def lost(where: pl.Expr) -> pl.DataFrame:
        return table.with_columns(pl.col("fish", "variance", "recoveries") * ~where, true=fish)

    match flaw.kind:
        case "unsampled_fishery" if flaw.fishery:
            return lost(named)
        case "unsampled_fishery":
            return truly(
                place == UNSAMPLED,
                sum_of(fish).over("group") * unsampled_bias(share) + (flaw.tags or 0),
            )
        case "unreported_catch":
            return truly(named, fish / (1 - share))
        case "unrepresentative_sample":
            return truly(named, fish * (1 - share + share * (flaw.relative_tag_rate or 0)))
        case "unsampled_strays" if flaw.share is None:
            return lost(place == SPAWNING_GROUND)
        case "unsampled_strays":
            return truly(place == SPAWNING_GROUND, fish + escapement * unsampled_bias(share))
        case "biased_escapement":
            return truly(escaped, fish / (1 + (flaw.bias or 0)))
        case "imprecise_escapement":
            return table.with_columns(
                variance + (escapement * (flaw.cv or 0)) ** 2 * (place == SPAWNING_GROUND),
                true=fish,
            )


def _rates(table: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Each fishery's simple rate and their total, as estimated and as they really were."""
    amounts = ["fish", "variance", "true"]
    table = table.with_columns(sum_of(pl.col(amounts)).over("group").name.prefix("total_"))
    caught = table.filter(~pl.col("fishery").is_in(ESCAPEMENT), pl.col("total_fish") > 0)
    totals = caught.group_by("group", maintain_order=True).agg(
        sum_of(pl.col("recoveries", *amounts)), pl.col("^total_.*$").first(), fishery=pl.lit(ALL)
    )
    rows = pl.concat([caught.filter(pl.col("true") + pl.col("fish") > 0), totals], how="diagonal")
    fish, variance, true, total, total_variance, total_true = (
        rows[prefix + name].to_numpy() for prefix in ("", "total_") for name in amounts
    )
    ser, corrected = fish / total, true / total_true
    paper = settings.expansion.ser_variance == "paper"
    sampling = ser_variance(fish, variance, total, total_variance, paper=paper).clip(min=0)
    mse, seen = mean_squared_error(sampling, ser - corrected), ser > 0
    scale = 100 / np.where(seen, ser, 1)
    return rows.select(
        "group",
        "fishery",
        "recoveries",
        column("ser", ser),
        column("ser_se", np.sqrt(sampling)),
        column("ser_corrected", corrected),
        column("bias", ser - corrected),
        column("mse", mse),
        column("pse", scale * np.sqrt(sampling), seen),
        column("pmse", scale * np.sqrt(mse), seen),
        column("pmse_needed", needed_pmse(ser, settings.audit), seen),
    ).with_columns(meets_need=pl.col("pmse") <= pl.col("pmse_needed"))


def _label(flaw: WhatIf) -> str:
    values = (f"{key} {value}" for key, value in flaw.values.items())
    return flaw.name or ", ".join([flaw.kind.replace("_", " "), *values])


def what_if_table(analysis: Analysis, groups: pl.DataFrame) -> pl.DataFrame:
    """Rates as they stand and under each flaw, by group and fishery, over all ages."""
    settings = analysis.settings
    unseen = groups.select("group", fishery=pl.lit(UNSAMPLED), fish=0.0, variance=0.0)
    found = [fates(analysis.solve(stock), groups) for stock in groups["stock"].unique()]
    table = pl.concat([FATES.empty(), *found, unseen], how="diagonal")
    as_sampled = _rates(table.with_columns(true="fish"), settings)
    parts = [as_sampled.with_columns(what_if=pl.lit("as sampled"), kind=pl.lit(None, pl.String))]
    for number, flaw in enumerate(settings.what_if or _usual_flaws(table), start=1):
        rates = _rates(_flawed(table, flaw, f"what_if[{number}]"), settings)
        parts.append(rates.with_columns(what_if=pl.lit(_label(flaw)), kind=pl.lit(flaw.kind)))
    about = groups.select("group", "stock", "brood_year", "mark")
    return about.join(pl.concat(parts), on="group", maintain_order="right")
