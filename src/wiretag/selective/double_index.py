"""The results for double index groups, from the recoveries of their own tag codes."""

import polars as pl

from wiretag.cohort.assumptions import Assumptions
from wiretag.cohort.batches import Batch, run_batches, stack_tables
from wiretag.cohort.cells import ALL, IS_SELECTIVE, gather_cells
from wiretag.cohort.completeness import judge_groups
from wiretag.cohort.model import assumption_cvs
from wiretag.findings import Findings
from wiretag.selective.deaths import deaths_table
from wiretag.selective.flags import suspect_fisheries
from wiretag.selective.methods import METHODS
from wiretag.selective.missed_tags import with_deaths_per_tag
from wiretag.selective.monitoring import pair_tables, ratio_path
from wiretag.selective.paired import Pairs
from wiretag.selective.pairs import link_partners
from wiretag.selective.unseen import BothMarks
from wiretag.uncertainty.noise import Slopes
from wiretag.uncertainty.summary import Summary

TABLES = ("dit_groups", "dit", "dit_ratios", "dit_pooled")
WHY = {
    "forward": "It starts from the ratio at release, which is known exactly, and lets each "
    "selective fishery raise it, which removes the low bias of pr_release at little cost in "
    "precision. It relies on the assumed release mortality.",
    "pr_release": "Without sound escapement the ratio cannot be carried forward. This method needs "
    "only the marked catch, but runs low after the first selective fishery.",
}


def double_index_tables(
    sides: pl.DataFrame,
    groups: pl.DataFrame,
    lots: pl.DataFrame,
    strata: pl.DataFrame,
    assumptions: Assumptions,
    findings: Findings,
) -> dict[str, pl.DataFrame]:
    """The four double index tables, or none where there are no such groups.

    `lots` holds the recoveries of the sides that were counted.
    """
    if sides.is_empty():
        return {}
    sides = with_deaths_per_tag(_prepare(sides, groups), strata, assumptions.rules)
    reach = sides.select("first_age", "end_age", "one_cohort")[lots["side"]]
    lots = lots.filter(
        reach["one_cohort"] & lots["age"].is_between(reach["first_age"], reach["end_age"])
    )
    suspect = suspect_fisheries(lots, sides, findings).with_columns(suspect=True)
    recovered = gather_cells(lots.with_columns(group="side"))
    sides = judge_groups(sides, recovered.cells, assumptions.settings.cohort)
    tables = stack_tables(
        run_batches(lambda batch: _estimate(batch, suspect, assumptions), sides, recovered)
    )
    listing = _listing(sides)
    tables["dit"] = _all_listed(listing, tables["dit"])
    tables["dit_groups"] = _described(listing, tables["dit_groups"], tables["dit"])
    wanted = listing.filter("selected")
    for name, table in tables.items():
        key = "stock" if name == "dit_pooled" else "dit_group"
        tables[name] = table.filter(pl.col(key).is_in(wanted[key].implode()))
    _report(tables["dit_groups"], tables["dit"], lots, assumptions, findings)
    return {name: tables[name] for name in TABLES}


def _prepare(sides: pl.DataFrame, groups: pl.DataFrame) -> pl.DataFrame:
    """Give the sides the columns that groups have. Both sides end at the same age."""
    inherited = groups.select(
        "end_age", "first_year", "escapement_missing", "files_cut", "selected"
    )[sides["parent"]]
    # Sides are sometimes recorded under different stocks, but are one experiment.
    sides = sides.with_columns(pl.col("stock").sort_by("mark").first().over("dit_group"))
    return link_partners(
        sides.hstack(inherited).with_columns(
            pl.col("end_age").min().over("dit_group"),
            pl.col("selected").any().over("dit_group"),
            released=pl.col("tagged_released").cast(pl.Float64),
            series_mark="mark",
            series=pl.format("{} {}", "stock", "mark"),
            partner_name=pl.when(pl.col("mark") == "unmarked", "one_cohort").then(
                pl.format("{} marked", "dit_group")
            ),
        )
    )


def _estimate(
    batch: Batch, suspect: pl.DataFrame, assumptions: Assumptions
) -> dict[str, pl.DataFrame]:
    """Always by the delta method: draws of a ratio of small counts have no finite variance."""
    settings = assumptions.settings
    noise, summary = Slopes(assumption_cvs(settings)), Summary(settings.uncertainty.confidence)
    chance = settings.selective.standard_errors == "full"
    model = BothMarks.of(batch.recovered, batch.groups, assumptions)
    pairs = Pairs(model.solve(noise, chance_in_tags=chance), suspect, settings, noise)
    by_group, pooled = pair_tables(pairs, batch.recovered.landed(Slopes()), summary)
    return {
        "dit_groups": by_group,
        "dit": deaths_table(pairs),
        "dit_ratios": ratio_path(pairs, summary),
        "dit_pooled": pooled,
    }


def _listing(sides: pl.DataFrame) -> pl.DataFrame:
    """Every double index group, with the reason why it cannot be used if it cannot."""

    def of(mark: str, name: str) -> pl.Expr:
        return pl.col(name).filter(pl.col("mark") == mark).first()

    listing = (
        sides.sort("mark")
        .group_by("dit_group")
        .agg(
            pl.col("stock", "species", "brood_year", "selected", "one_cohort").first(),
            marked_codes=of("marked", "tag_codes"),
            unmarked_codes=of("unmarked", "tag_codes"),
            marked_released=of("marked", "tagged_released"),
            unmarked_released=of("unmarked", "tagged_released"),
            marked_recoveries=of("marked", "recoveries"),
            unmarked_recoveries=of("unmarked", "recoveries"),
            ratio_release=of("unmarked", "unmarked_ratio"),
        )
    )
    problems = {
        "It has no marked side among the releases.": pl.col("marked_codes").is_null(),
        "It has no unmarked side among the releases.": pl.col("unmarked_codes").is_null(),
        "Its tag codes differ in species, brood year or age at release.": ~pl.col("one_cohort"),
        "The number of tagged fish released is missing.": pl.col("ratio_release").is_null(),
    }
    problem = pl.coalesce(pl.when(holds).then(pl.lit(text)) for text, holds in problems.items())
    return (
        listing.with_columns(problem=problem)
        .drop("one_cohort")
        .sort("stock", "brood_year", "dit_group")
    )


def _all_listed(listing: pl.DataFrame, deaths: pl.DataFrame) -> pl.DataFrame:
    """Give the groups that cannot be used their rows too, so that none goes missing unexplained."""
    unusable = (
        listing.filter(pl.col("problem").is_not_null())
        .select("dit_group", method=pl.lit(list(METHODS)), fishery=pl.lit(ALL), note="problem")
        .explode("method")
    )
    rows = pl.concat([deaths, unusable], how="diagonal")
    about = listing.select("dit_group", "stock", "brood_year")
    return about.join(rows, on="dit_group", maintain_order="left_right").select(
        "dit_group", "method", "fishery", pl.exclude("dit_group", "method", "fishery")
    )


def _described(
    listing: pl.DataFrame, estimates: pl.DataFrame, deaths: pl.DataFrame
) -> pl.DataFrame:
    quoted = (
        deaths.filter(
            pl.col("fishery") == ALL,
            pl.col("method").is_in(list(WHY)),
            pl.col("unmarked_deaths").is_not_null(),
        )
        .unique("dit_group", keep="first")
        .select("dit_group", recommended="method")
    )
    excuse = deaths.filter(fishery=ALL, method="pr_release").select("dit_group", "note")
    for table in (estimates, quoted, excuse):
        listing = listing.join(table, on="dit_group", how="left", maintain_order="left")
    return listing.with_columns(
        pl.col("complete").fill_null(False),
        note=pl.col("note").fill_null(
            pl.col("recommended").replace_strict(WHY, default=None, return_dtype=pl.String)
        ),
    ).drop("selected", "problem")


def _report(
    listing: pl.DataFrame,
    deaths: pl.DataFrame,
    lots: pl.DataFrame,
    assumptions: Assumptions,
    findings: Findings,
) -> None:
    def names(condition: pl.Expr) -> pl.Series:
        return listing.filter(condition)["dit_group"]

    findings.add_each(
        "dit_unusable",
        "warning",
        names(pl.col("ratio_release").is_null()),
        "Double index groups lack a side or its count, or mix broods.",
        "No unmarked deaths are estimated for them. dit_groups gives the reason for each.",
    )
    findings.add_each(
        "escapement_ratio_below_release",
        "warning",
        names(pl.col("ratio_escapement") < pl.col("ratio_release")),
        "Double index groups have a lower unmarked ratio in the escapement than at release. "
        "Selective fisheries can only raise it, so chance or unequal survival outweighs them.",
        "The bound on bias fails, and is left empty.",
    )
    negative = deaths.filter(pl.col("unmarked_deaths") < 0)
    findings.add_each(
        "negative_total",
        "info",
        negative.select(pl.format("{} ({})", "dit_group", "method")).to_series(),
        "A total method gave negative unmarked deaths: more unmarked fish were accounted for than "
        "the marked cohort implies.",
        "Shown as it is, since leaving out only the low results would bias any average.",
    )
    findings.add_each(
        "unmarked_catch_imputed",
        "info",
        names(pl.col("unmarked_imputed_catch") > 0),
        "Double index groups were caught in fisheries whose visual sampling misses unmarked fish.",
        "That catch is imputed from the marked catch and the forward ratio, less the unmarked fish "
        "that were seen. It stands in the column imputed, with its own error.",
    )
    findings.add_each(
        "mixed_bag_fishery",
        "info",
        names(pl.col("marked_mixed_bag_catch") > 0),
        "Double index groups were caught in mixed-bag fisheries, where some unmarked fish "
        "are kept.",
        "Unmarked fish not seen in the catch are taken as released. Where sampling was visual, "
        "half are taken as kept (unconfirmed) unless a rule gives unmarked_retention_rate.",
    )
    netted = assumptions.rules.look_up(lots.filter(IS_SELECTIVE), ["release_mortality"])
    findings.add_each(
        "release_mortality_total",
        "warning",
        netted.filter(pl.col("release_mortality") == 1)["fishery"].unique(),
        "Selective fisheries have a release mortality of 1, the preset's rate for gillnets.",
        "Every released fish is counted as dead. Give a rate for gear meant for live release.",
    )
