"""Double index groups, and the marked partner that each unmarked group can lean on."""

import polars as pl

from wiretag.cohort.groups import check_alike, form_groups, listed_codes
from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.settings.model import Settings

FIRST_DOUBLE_INDEX_BROOD = 1995
LIKELY_RATIOS = (0.5, 2.0)
COHORT = ["species", "brood_year", "first_age"]


def assign_double_index(codes: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Add `dit_group`, from RMIS's related-group fields and then from the user's entries."""
    codes = codes.with_columns(
        dit_group=pl.when(pl.col("related_group_type") == "D").then("related_group_id")
    )
    for number, entry in enumerate(settings.double_index, start=1):
        key = f"double_index[{number}]"
        sides = {
            mark: listed_codes(f"{key}.{mark}", getattr(entry, mark), codes)
            for mark in ("marked", "unmarked")
        }
        for mark, side in sides.items():
            if (wrong := side.filter(pl.col("mark") != mark)).height:
                raise WiretagError(
                    f"{key}.{mark}: most fish of tag code {wrong['tag_code'][0]} were released "
                    f"{wrong['mark'][0]}. Move it to the other side."
                )
        members = pl.concat(sides.values())
        check_alike(key, members, COHORT)
        chosen = pl.col("tag_code").is_in(members["tag_code"].implode())
        others = pl.when(pl.col("dit_group") != entry.name).then("dit_group")
        codes = codes.with_columns(
            dit_group=pl.when(chosen).then(pl.lit(entry.name)).otherwise(others)
        )
    return codes


def _side_name() -> pl.Expr:
    return pl.format("{} {}", "dit_group", "mark")


def form_sides(codes: pl.DataFrame) -> pl.DataFrame:
    """The marked and unmarked sides of double index groups, as groups of their own.

    A stock's brood may hold tag codes that are not part of the experiment, so a side is not
    always one of the ordinary groups.
    """
    members = codes.filter(pl.col("dit_group").is_not_null()).with_columns(name=_side_name())
    alike = pl.all_horizontal(pl.col(COHORT).n_unique().over("dit_group") == 1)
    about = (
        members.with_columns(one_cohort=alike)
        .group_by("name")
        .agg(
            pl.col("dit_group", "one_cohort").first(),
            # The side's years are judged by the ordinary group that holds most of it.
            parent=pl.col("group").sort_by("tagged", "tag_code").last(),
        )
    )
    return form_groups(members).join(about, on="name", maintain_order="left")


def side_numbers(codes: pl.DataFrame, sides: pl.DataFrame) -> pl.Series:
    """Each tag code's row in `sides`, or null."""
    found = _side_name().replace_strict(
        sides["name"], sides["group"], default=None, return_dtype=pl.UInt32
    )
    return codes.select(side=found).to_series()


def find_partners(codes: pl.DataFrame) -> pl.DataFrame:
    """For the `name` of each unmarked group with double index codes, its `partner_name`.

    That is the marked group of the same double index group: of the same stock if there is one,
    else the largest.
    """
    members = (
        codes.filter(pl.col("dit_group").is_not_null(), pl.col("tagged") > 0)
        .group_by("name", "dit_group", "mark", "stock", *COHORT)
        .agg(pl.col("tagged").sum())
    )
    return (
        members.filter(mark="unmarked")
        .join(members.filter(mark="marked"), on=["dit_group", *COHORT], suffix="_marked")
        .sort(pl.col("stock") == pl.col("stock_marked"), "tagged_marked", "name_marked")
        .unique("name", keep="last")
        .select("name", partner_name="name_marked")
    )


def link_partners(groups: pl.DataFrame) -> pl.DataFrame:
    """From `partner_name`, add `partner` (a row number) and the `unmarked_ratio` at release."""
    partner = groups["partner_name"].replace_strict(
        groups["name"], groups["group"], default=None, return_dtype=pl.UInt32
    )
    ratio = pl.col("released") / groups["released"].gather(partner)
    return groups.with_columns(
        partner=pl.when(ratio.is_not_null()).then(partner),
        unmarked_ratio=ratio,
        fish_per_tag=(pl.col("released") / pl.col("tagged_released")).fill_null(1),
    ).with_columns(lower_bound=(pl.col("mark") == "unmarked") & pl.col("partner").is_null())


def review_pairs(groups: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """Report doubtful pairs, and add `likely_partner` for unmarked groups that have none."""
    empty_partner = (groups["recoveries"] == 0).gather(groups["partner"]).fill_null(False)
    groups = groups.with_columns(pl.col("lower_bound") | empty_partner)
    with_others = ~pl.col("pair_only") | ~groups["pair_only"].gather(groups["partner"])
    findings.add_each(
        "pair_with_other_codes",
        "warning",
        groups.filter("selected", pl.col("partner").is_not_null(), with_others)["name"],
        "Unmarked groups, or their partners, hold tag codes from outside the double index group.",
        "Their cohorts and rates cover all their codes; dit.csv covers only the pair's. To keep "
        "the others apart, list them under [[group]].",
    )
    alone = pl.col("lower_bound") & pl.col("selected")
    findings.add_each(
        "unmarked_without_partner",
        "warning",
        groups.filter(alone, pl.col("recoveries") > 0)["name"],
        "Unmarked groups have no marked partner with recoveries. Their catch in visually sampled "
        "fisheries and their deaths in selective ones are never seen.",
        "Their rates are labelled as lower bounds.",
    )
    marked = groups.filter(
        pl.col("mark") == "marked", ~pl.col("group").is_in(groups["partner"].implode())
    )
    likely = (
        groups.filter(
            alone, pl.col("partner").is_null(), pl.col("brood_year") >= FIRST_DOUBLE_INDEX_BROOD
        )
        .join(marked, on=["stock", "brood_year"], suffix="_marked")
        .filter((pl.col("released") / pl.col("released_marked")).is_between(*LIKELY_RATIOS))
        .sort("name_marked")
        .unique("name", keep="first")
    )
    findings.add_each(
        "likely_double_index",
        "warning",
        likely.select(
            pl.format("{} {}: {} and {}", "stock", "brood_year", "tag_codes_marked", "tag_codes")
        ).to_series(),
        "Broods have marked and unmarked groups of like size that RMIS does not flag as "
        "double index.",
        "Not paired. If they were reared and released alike, list them under [[double_index]].",
    )
    named = pl.col("name").replace_strict(
        likely["name"], likely["name_marked"], default=None, return_dtype=pl.String
    )
    return groups.with_columns(likely_partner=named)
