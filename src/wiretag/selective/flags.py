"""Checks on the flag that says which catch was mark-selective."""

import polars as pl

from wiretag.cohort.cells import IS_CATCH, IS_SELECTIVE
from wiretag.findings import Findings

# A flag is doubted when unmarked tags are both far fewer than the release ratio foretells, and
# too few for chance. Many fisheries are tested, so the chance must be small.
SUSPECT_SHARE = 0.5
SUSPECT_CHANCE = 0.001
STATES = {
    "1": "Alaska",
    "2": "BC",
    "3": "Washington",
    "4": "Idaho",
    "5": "Oregon",
    "6": "California",
}
SUSPECT_KEY = ["stock", "run_year", "fishery"]


def report_blank_flags(lots: pl.DataFrame, findings: Findings) -> None:
    """Report catch that neither RMIS nor the user says was selective or not."""
    blank = lots.filter(IS_CATCH, pl.col("flag").is_null(), pl.col("selective").is_null())
    cases = blank.group_by("fishery", "run_year").agg(pl.col("tags").sum())
    findings.add(
        "selective_flag_blank",
        "info",
        int(blank["tags"].sum()),
        "Recoveries in fisheries do not say whether the fishery was mark-selective. RMIS has "
        "required that only since 2008.",
        "Counted as non-selective. A table of regulations can settle it.",
        sample=cases.sort("run_year", "fishery", descending=[True, False])
        .select(pl.format("{} {} ({})", "fishery", "run_year", "tags"))
        .to_series(),
    )


def suspect_fisheries(lots: pl.DataFrame, sides: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """Stock, year and fishery where catch said to be non-selective lacks its unmarked fish.

    Small samples hide this, so a state's fisheries of one gear are also tested together.
    """
    from scipy.special import bdtr

    partnered = sides.filter(pl.col("partner").is_not_null())
    ratios = pl.concat(
        partnered.select("unmarked_ratio", side=name) for name in ("group", "partner")
    )
    state = pl.col("location").cast(pl.String).str.head(1).replace_strict(STATES, default="Other")
    tags = (
        lots.filter(IS_CATCH, ~IS_SELECTIVE, ~pl.col("visual"), pl.col("selective").is_null())
        .join(ratios, on="side")
        .with_columns(wider=state + " " + pl.col("gear"))
    )
    tags = tags.with_columns(
        sides[name].gather(tags["side"]) for name in ("stock", "mark", "selected")
    )
    suspect, described = [], []
    for level in ("fishery", "wider"):
        key = ["stock", "run_year", level]
        counts = (
            tags.group_by(key)
            .agg(
                pl.col("selected").any(),
                total=pl.col("tags").sum(),
                unmarked=pl.col("tags").filter(pl.col("mark") == "unmarked").sum(),
                ratio=(pl.col("unmarked_ratio") * pl.col("tags")).sum() / pl.col("tags").sum(),
            )
            .with_columns(marked=pl.col("total") - pl.col("unmarked"))
        )
        share = counts["ratio"] / (1 + counts["ratio"])
        chance = bdtr(counts["unmarked"].to_numpy(), counts["total"].to_numpy(), share.to_numpy())
        found = counts.filter(
            chance < SUSPECT_CHANCE,
            pl.col("unmarked") < SUSPECT_SHARE * pl.col("ratio") * pl.col("marked"),
        )
        suspect.append(tags.join(found, on=key, how="semi").select(SUSPECT_KEY))
        described.append(
            found.filter("selected").select(
                text=pl.format(
                    "{} {}, {} marked to {} unmarked tags of {}",
                    level,
                    "run_year",
                    "marked",
                    "unmarked",
                    "stock",
                )
            )
        )
    for text in pl.concat(described)["text"].sort():
        findings.add(
            "selective_flag_suspect",
            "warning",
            1,
            f"Catch flagged non-selective and sampled electronically lacks unmarked fish: {text}.",
            "It still counts as non-selective but supplies no ratio. If it was selective, say so "
            "in a table of regulations; until then unmarked deaths run low.",
        )
    return pl.concat(suspect).unique()
