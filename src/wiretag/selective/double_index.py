"""The results for double index groups, from the recoveries of their own tag codes."""

from dataclasses import dataclass

import polars as pl

from wiretag.assumptions import Assumptions
from wiretag.cohort.model import assumption_cvs
from wiretag.findings import Findings
from wiretag.groups.pairs import SIDE_COLUMNS
from wiretag.groups.tag_codes import HAS_PARTNER, TAG_GROUPS
from wiretag.measures.summary import Summary
from wiretag.quality.completeness import FOLLOWED
from wiretag.quality.status import BROODS, judge_broods, judge_groups
from wiretag.recoveries.cells import IS_SELECTIVE, EstimatedRecoveries, gather_cells, holds
from wiretag.recoveries.tallies import SEEN
from wiretag.schema import NUMBER, Column
from wiretag.selective.deaths import deaths_table, with_deaths_per_tag
from wiretag.selective.forward import BothMarks
from wiretag.selective.methods import METHODS
from wiretag.selective.monitoring import pair_tables, ratio_path
from wiretag.selective.paired import Pairs, suspect_fisheries
from wiretag.tables.analysis import ALL, DIT, DIT_GROUPS, DIT_POOLED, DIT_RATIOS
from wiretag.uncertainty.noise import DeltaMethod
from wiretag.uncertainty.quantity import Mask

GILLNET_MORTALITY = 0.9
DOUBLE_INDEX_TABLES = (DIT_GROUPS, DIT, DIT_RATIOS, DIT_POOLED)
JUDGED_SIDES = BROODS.extended(
    "judged_sides",
    "The sides of double index groups, with what was recovered of each.",
    SIDE_COLUMNS,
    Column("deaths_per_tag", NUMBER, "Unmarked deaths per marked tag, by catch/sample records"),
)
NAME = pl.format("{} {} ({})", "stock", "brood_year", "dit_group")
# In order of preference.
WHY = {
    "forward": "It starts from the ratio at release, which is known exactly, and lets each "
    "selective fishery raise it, which removes the low bias of a fixed ratio at little cost in "
    "precision. It relies on the assumed release mortality.",
    "pr_release": "Without sound escapement the ratio cannot be carried forward. This method needs "
    "only the marked catch, but runs low after the first selective fishery.",
}


@dataclass(frozen=True)
class DoubleIndexGroups:
    """The `JUDGED_SIDES`, with their `tallies` and cells, and the `suspect` flags among those.

    `to_solve` marks the sides of the families of stocks that have a pair which was asked for.
    """

    sides: pl.DataFrame
    tallies: pl.DataFrame
    recovered: EstimatedRecoveries
    suspect: pl.DataFrame
    to_solve: Mask
    assumptions: Assumptions

    @staticmethod
    def of(
        sides: pl.DataFrame,
        groups: pl.DataFrame,
        tallies: pl.DataFrame,
        strata: pl.DataFrame,
        assumptions: Assumptions,
        findings: Findings,
    ) -> "DoubleIndexGroups":
        """Each side is followed for the years of its parent group, and both end at the same age."""
        years = groups.select(name for name in FOLLOWED.columns if name not in TAG_GROUPS.columns)
        sides = sides.hstack(years[sides["parent"]]).with_columns(
            pl.col("end_age").min().over("dit_group")
        )
        first, last, one_cohort = (
            pl.lit(sides[name]).gather("side") for name in ("first_age", "end_age", "one_cohort")
        )
        followed = one_cohort & pl.col("age").is_between(first, last)
        tallies = tallies.filter(pl.col("counted_as").is_in(SEEN), followed)
        to_solve = holds(
            sides, HAS_PARTNER.any().over("family") & pl.col("selected").any().over("family")
        )
        suspect = pl.DataFrame()
        if to_solve.any():
            sides = with_deaths_per_tag(sides, strata, assumptions.rules)
            suspect = suspect_fisheries(tallies, sides, findings)
        recovered, cohort = (
            gather_cells(tallies.with_columns(group="side")),
            assumptions.settings.cohort,
        )
        sides = judge_broods(judge_groups(sides, recovered.cells, cohort), recovered.cells, cohort)
        return DoubleIndexGroups(
            JUDGED_SIDES.complete(sides), tallies, recovered, suspect, to_solve, assumptions
        )

    def estimate(
        self, sides: pl.DataFrame, recovered: EstimatedRecoveries, usual: pl.DataFrame
    ) -> dict[str, pl.DataFrame]:
        """For a batch, by the delta method: draws of a ratio of counts have no finite variance."""
        settings = self.assumptions.settings
        noise, summary = (
            DeltaMethod(assumption_cvs(settings)),
            Summary(settings.uncertainty.confidence),
        )
        full = settings.selective.standard_errors == "full"
        model = BothMarks.of(recovered, sides, self.assumptions)
        pairs = Pairs(model.solve(noise, process_error_in_tags=full), self.suspect, settings, noise)
        by_group, pooled = pair_tables(pairs, recovered.landed(DeltaMethod()), usual, summary)
        return {
            "dit_groups": by_group,
            "dit": deaths_table(pairs),
            "dit_ratios": ratio_path(pairs, summary),
            "dit_pooled": pooled,
        }

    def tables(
        self, estimates: dict[str, pl.DataFrame], findings: Findings
    ) -> dict[str, pl.DataFrame]:
        """The groups that were asked for, with the batches' `estimates` or why they have none."""
        listing = _listing(self.sides).filter("selected")
        if not estimates:
            estimates = {table.name: table.empty() for table in DOUBLE_INDEX_TABLES}
            known = {*listing.columns, "recommended", "note"} - {"dit_group"}
            estimates["dit_groups"] = estimates["dit_groups"].drop(known, strict=False)
            estimates["dit"] = estimates["dit"].drop("stock", "brood_year")
        deaths = _all_listed(listing, estimates["dit"])
        groups = _described(listing, estimates["dit_groups"], deaths)
        _report(groups, deaths, self.tallies, self.assumptions, findings)
        return {"dit_groups": groups, "dit": deaths} | {
            name: estimates[name].filter(pl.col(key).is_in(listing[key].implode()))
            for name, key in (("dit_ratios", "dit_group"), ("dit_pooled", "stock"))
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
    problem = pl.coalesce(pl.when(fault).then(pl.lit(text)) for text, fault in problems.items())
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
        .sort(pl.col("method").cast(pl.Enum(list(WHY))))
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
    tallies: pl.DataFrame,
    assumptions: Assumptions,
    findings: Findings,
) -> None:
    def names(condition: pl.Expr) -> pl.Series:
        return listing.filter(condition).select(NAME).to_series()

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
        names(pl.col("ratio_escapement_high") < pl.col("ratio_release")),
        "Double index groups have a lower unmarked ratio in the escapement than at release, by "
        "more than chance. Selective fisheries can only raise it, so survival was unequal.",
        "The bound on bias fails, and is left empty.",
    )
    negative = deaths.filter(pl.col("unmarked_deaths") < 0)
    findings.add_each(
        "negative_total",
        "info",
        negative.select(pl.format("{}: {}", NAME, "method")).to_series(),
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
    netted = assumptions.rules.look_up(tallies.filter(IS_SELECTIVE), ["release_mortality"])
    findings.add_each(
        "release_mortality_total",
        "warning",
        netted.filter(pl.col("release_mortality") >= GILLNET_MORTALITY)["fishery"].unique(),
        "Selective fisheries have a release mortality of 0.9 or more, as presets give gillnets.",
        "Nearly every released fish is counted as dead. Give a rate for live-release gear.",
    )
