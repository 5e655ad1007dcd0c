"""Double index groups, and the marked partner that each unmarked group can lean on."""

import polars as pl

from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.groups.tag_codes import (
    HAS_PARTNER,
    TAG_GROUPS,
    check_alike,
    form_groups,
    listed_codes,
    number_groups,
)
from wiretag.schema import FLAG, ROW, Column
from wiretag.settings.model import Settings
from wiretag.tables.analysis import DIT_GROUP

FIRST_DOUBLE_INDEX_BROOD = 1995
LIKELY_RATIOS = (0.5, 2.0)
SIDE_COLUMNS = [
    DIT_GROUP,
    Column("one_cohort", FLAG, "Whether both sides are of one species, brood and age at release"),
    Column("parent", ROW, "The ordinary group that holds most of it, and lends it its years"),
]
SIDES = TAG_GROUPS.extended(
    "sides",
    "The marked and unmarked sides of double index groups. A stock's brood may hold tag codes that "
    "are not part of the experiment, so a side is not always one of the ordinary groups.",
    SIDE_COLUMNS,
)
COHORT = ["species", "brood_year", "first_age"]


def assign_double_index(codes: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Put the tag codes of the user's `[[double_index]]` entries in those groups."""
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


def form_sides(codes: pl.DataFrame, groups: pl.DataFrame) -> pl.DataFrame:
    """The `SIDES` of the double index groups among tag codes that have their `group`."""
    members = codes.filter(pl.col("dit_group").is_not_null()).with_columns(name=_side_name())
    if members.is_empty():
        return SIDES.empty()
    alike = pl.all_horizontal(pl.col(COHORT).n_unique().over("dit_group") == 1)
    about = (
        members.with_columns(one_cohort=alike)
        .group_by("name")
        .agg(
            pl.col("dit_group", "one_cohort").first(),
            parent=pl.col("group").sort_by("tagged", "tag_code").last(),
        )
    )
    sides = number_groups(form_groups(members).join(about, on="name")).with_columns(
        # Sides are sometimes recorded under different stocks, but are one experiment.
        pl.col("stock").sort_by("mark").first().over("dit_group"),
        selected=pl.lit(groups["selected"]).gather("parent").any().over("dit_group"),
    )
    pairs = sides.filter("one_cohort", mark="unmarked").select(
        "name", partner_name=pl.format("{} marked", "dit_group")
    )
    return SIDES.complete(link_partners(sides, pairs, "tagged_released"))


def side_numbers(codes: pl.DataFrame, sides: pl.DataFrame) -> pl.Series:
    """Each tag code's row in `sides`, or null."""
    found = _side_name().replace_strict(
        sides["name"], sides["group"], default=None, return_dtype=pl.UInt32
    )
    return codes.select(side=found).to_series()


def find_partners(codes: pl.DataFrame) -> pl.DataFrame:
    """For the `name` of each unmarked group with double index codes, each `partner_name`.

    Those are the marked groups of its double index groups: of its own stock if there are any,
    else of the stock of the largest.
    """
    members = (
        codes.filter(pl.col("dit_group").is_not_null(), pl.col("tagged") > 0)
        .group_by("name", "dit_group", "mark", "stock", *COHORT)
        .agg(pl.col("tagged").sum())
    )
    stock = pl.col("stock_marked")
    return (
        members.filter(mark="unmarked")
        .join(members.filter(mark="marked"), on=["dit_group", *COHORT], suffix="_marked")
        .sort(pl.col("stock") == stock, "tagged_marked", "name_marked")
        .filter(stock == stock.last().over("name"))
        .select("name", partner_name="name_marked")
        .unique()
    )


def link_partners(groups: pl.DataFrame, pairs: pl.DataFrame, released: str) -> pl.DataFrame:
    """Complete numbered groups, given `pairs` of `name` and `partner_name`.

    `released` names the count of fish that their results are to be scaled to.
    """
    groups = groups.with_columns(
        released=pl.col(released).cast(pl.Float64),
        fish_per_tag=(pl.col(released) / pl.col("tagged_released")).fill_null(1),
        series=pl.format("{} {}", "stock", "mark"),
    )
    marked = groups.select(partner_name="name", partners="group", partner_released="released")
    counted = pl.col("partner_released").is_not_null()
    links = (
        pairs.join(marked, on="partner_name")
        .sort("partner_released", "partner_name")
        .group_by("name")
        .agg(
            pl.col("partners").filter(counted),
            pl.col("partner_name").last(),
            pl.when(counted.any()).then(pl.col("partner_released").sum()),
        )
    )
    ratio = pl.col("released") / pl.col("partner_released")
    return (
        groups.join(links, on="name", how="left", maintain_order="left")
        .with_columns(
            partners=pl.when(ratio.is_not_null()).then("partners").fill_null([]),
            unmarked_ratio=ratio,
        )
        .with_columns(lower_bound=(pl.col("mark") == "unmarked") & ~HAS_PARTNER)
    )


def partner_links(groups: pl.DataFrame) -> pl.DataFrame:
    """The rows of the groups that have partners, once for each `partner`."""
    return groups.filter(HAS_PARTNER).rename({"partners": "partner"}).explode("partner")


def review_pairs(groups: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """Report doubtful pairs, and add `likely_partner` for unmarked groups that have none."""
    links = partner_links(groups).select("group", "partner")
    links = links.hstack(groups.select("recoveries", "pair_only")[links["partner"]])

    def has_partner(condition: pl.Expr) -> pl.Expr:
        return pl.col("group").is_in(links.filter(condition)["group"].implode())

    empty_partner = HAS_PARTNER & ~has_partner(pl.col("recoveries") > 0)
    groups = groups.with_columns(pl.col("lower_bound") | empty_partner)
    with_others = ~pl.col("pair_only") | has_partner(~pl.col("pair_only"))
    findings.add_each(
        "pair_with_other_codes",
        "warning",
        groups.filter("selected", HAS_PARTNER, with_others)["name"],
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
        pl.col("mark") == "marked", ~pl.col("group").is_in(links["partner"].implode())
    )
    likely = (
        groups.filter(alone, ~HAS_PARTNER, pl.col("brood_year") >= FIRST_DOUBLE_INDEX_BROOD)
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
