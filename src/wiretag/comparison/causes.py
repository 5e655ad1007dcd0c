"""What differs between two analyses that could move an estimate: codes, recoveries or settings."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl

from wiretag.settings.layers import dotted
from wiretag.settings.model import Settings
from wiretag.sums import sum_of
from wiretag.tables.analysis import ALL

TOLERANCE = 1e-7  # sums run on threads, so identical runs differ in their last digits
MOST_NAMED = 3
PAIR = ["old_group", "group"]
# The starts of the settings that move no estimate: they choose what is shown, or set its limits.
IDLE = (
    *("version", "uncertainty.", "audit.", "what_if", "otolith", "natural_stock", "total_spawners"),
    *("filter.stock", "filter.brood", "filter.species", "filter.mark", "sar.", "ctc.reference"),
    *("expansion.known_totals", "expansion.ser_variance", "selective.standard_errors"),
    *("expansion.spawning_ground_cv", "expansion.sport_cv_curve", "expansion.awareness_cv"),
    *("filter.tag_code", "filter.exclude_tag_code"),  # which show as a change of tag codes
)
# Those that enter only the cohort model, and so leave counts and simple rates alone.
OF_THE_MODEL = (
    *("preset", "length_at_age", "prespawn", "cohort.natural_mortality", "cohort.sublegal_method"),
    *("cohort.guard_shakers", "cohort.strays_mature", "cohort.most_iterations"),
    *("cohort.unseen_maturation", "cohort.reference_broods"),
)


@dataclass(frozen=True)
class Run:
    """An analysis's tables, and what its run.json records."""

    tables: Mapping[str, pl.DataFrame]
    record: Mapping[str, Any]

    @property
    def checksums(self) -> list[str]:
        """Those of the input files, whatever they were called."""
        return sorted(each["sha256"] for each in self.record.get("inputs", []))


def differs(old: pl.Expr, new: pl.Expr) -> pl.Expr:
    """Whether two numbers differ by more than rounding, or only one of them is there."""
    apart = (new - old).abs() > TOLERANCE * pl.max_horizontal(old.abs(), new.abs(), 1e-6)
    return apart.fill_null(old.is_null() != new.is_null())


def changed_settings(old: Run, new: Run) -> dict[str, str]:
    """Each setting that differs and could move an estimate, in words.

    One that a run does not record came later than that run, and had its default.
    """
    defaults = dict(dotted(Settings().model_dump(mode="json")))
    before, after = (defaults | dict(dotted(run.record.get("settings", {}))) for run in (old, new))

    def text(value: object) -> str:
        written = json.dumps(value)
        return written if len(written) <= 40 else written[:37] + "..."

    changed = {
        key: f"{key} from {text(before.get(key))} to {text(after.get(key))}"
        for key in sorted({*before, *after})
        if before.get(key) != after.get(key)
    }
    if all("settings_tables" in run.record for run in (old, new)):
        first, second = (
            {(each["setting"], each["sha256"]) for each in run.record["settings_tables"]}
            for run in (old, new)
        )
        edited = {key.partition("[")[0] for key, _ in first ^ second}
        changed = {key: f"the content of the file for {key}" for key in sorted(edited)} | changed
    return {key: words for key, words in changed.items() if not key.startswith(IDLE)}


def changed_version(old: Run, new: Run) -> str | None:
    """That another version of wiretag made each, in words. Their settings' keys can show it too."""
    before, after = (run.record.get("version") for run in (old, new))
    if before != after:
        return f"wiretag from {before} to {after}"
    keys = [set(run.record.get("settings", {})) for run in (old, new)]
    return "another version of wiretag" if keys[0] != keys[1] else None


def match_groups(old: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
    """Pair each `group` and each `old_group` with the other run's that shares most of its codes.

    A group that was split or joined is so in several pairs, and one that shares no code in none.
    """
    sides = [
        groups.select(code=pl.col("tag_codes").str.split(" "), **{name: "group"}).explode("code")
        for groups, name in ((old, "old_group"), (new, "group"))
    ]
    shared = sides[0].join(sides[1], on="code").group_by(PAIR).len()
    shared = shared.sort("len", *PAIR)
    best = pl.concat([shared.unique(name, keep="last") for name in PAIR])
    return pl.concat(
        [
            best.select(PAIR).unique(),
            old.select(old_group="group").join(shared, on="old_group", how="anti"),
            new.select("group").join(shared, on="group", how="anti"),
        ],
        how="diagonal",
    )


def side_by_side(pairs: pl.DataFrame, old: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
    """The pairs, with a row of each run's table by `group`. The old run's columns start `old_`."""
    return pairs.join(old.select(pl.all().name.prefix("old_")), on="old_group", how="left").join(
        new, on="group", how="left"
    )


def _listed(items: pl.Expr) -> pl.Expr:
    more = pl.when(items.list.len() > MOST_NAMED).then(
        pl.format(" and {} more", items.list.len() - MOST_NAMED)
    )
    named = pl.concat_str(items.list.head(MOST_NAMED).list.join(", "), more, ignore_nulls=True)
    return pl.when(items.list.len() > 0).then(named)


def _code_changes(pairs: pl.DataFrame) -> pl.DataFrame:
    before, after = (
        pl.col(name).str.split(" ").fill_null([]) for name in ("old_tag_codes", "tag_codes")
    )
    added, dropped = after.list.set_difference(before), before.list.set_difference(after)
    is_same = (added.list.len() == 0) & (dropped.list.len() == 0)
    recounted = is_same & differs(pl.col("old_tagged_released"), pl.col("tagged_released"))
    words = (
        pl.format("codes added: {}", _listed(added.list.sort())),
        pl.format("codes dropped: {}", _listed(dropped.list.sort())),
        pl.when(recounted).then(
            pl.format(
                "tagged fish released from {} to {}", "old_tagged_released", "tagged_released"
            )
        ),
    )
    return pairs.with_columns(
        same_codes=is_same,
        tag_codes=pl.concat_str(words, separator="; ", ignore_nulls=True).replace("", None),
    )


def _moved_fish(pairs: pl.DataFrame, old: Run, new: Run) -> pl.DataFrame:
    """For each pair of groups whose fish differ: where, the largest difference first."""

    def fish(run: Run, name: str, sign: int) -> pl.DataFrame:
        caught = run.tables["exploitation"].filter(pl.col("fishery") != ALL, pl.col("age") != ALL)
        escaped = run.tables["cohorts"].filter(~pl.col("projected"))
        places = pl.concat(
            [
                caught.select("group", "fishery", "age", fish="landed"),
                escaped.select(
                    "group",
                    fishery=pl.lit("escapement"),
                    age=pl.col("age").cast(pl.String),
                    fish="escapement",
                ),
            ]
        ).filter(pl.col("fish") > 0)
        signed = places.rename({"group": name}).with_columns(pl.col("fish") * sign)
        return pairs.select(PAIR).join(signed, on=name)

    size = pl.col("fish").abs()
    return (
        pl.concat([fish(old, "old_group", -1), fish(new, "group", 1)])
        .group_by(*PAIR, "fishery", "age")
        .agg(sum_of(pl.col("fish")))
        .filter(size > 1e-4)
        .sort(-size, "fishery", "age")
        .group_by(PAIR)
        .agg(
            moved=pl.format(
                "{} at age {} {}{} fish",
                "fishery",
                "age",
                pl.when(pl.col("fish") > 0).then(pl.lit("+")).otherwise(pl.lit("")),
                pl.col("fish").round(1),
            )
        )
    )


def _revised_codes(old: Run, new: Run) -> list[str]:
    """The codes of both runs whose own recoveries differ, if both runs list them."""
    if not all("tag_codes" in run.tables for run in (old, new)):
        return []
    both = old.tables["tag_codes"].join(new.tables["tag_codes"], on="tag_code", suffix="_new")
    names = ("recoveries", "landed", "escapement")
    revised = pl.any_horizontal(differs(pl.col(name), pl.col(f"{name}_new")) for name in names)
    return both.filter(revised)["tag_code"].to_list()


def group_causes(pairs: pl.DataFrame, old: Run, new: Run) -> pl.DataFrame:
    """For pairs of groups: how their `tag_codes` and their `recoveries` differ, or null.

    Fish that moved though the files are the same were moved by a setting.
    """
    groups = _code_changes(side_by_side(pairs, old.tables["groups"], new.tables["groups"]))
    groups = groups.join(_moved_fish(pairs, old, new), on=PAIR, how="left", nulls_equal=True)
    totals = ("recoveries", "unexpanded_tags", "estimated_total", "jacks")
    moved = pl.any_horizontal(differs(pl.col(f"old_{name}"), pl.col(name)) for name in totals)
    moved |= pl.col("moved").is_not_null()
    revised = pl.col("old_tag_codes").str.split(" ").list.set_intersection(_revised_codes(old, new))
    files_differ = old.checksums != new.checksums or not old.checksums
    tags = pl.when(pl.col("old_recoveries") != pl.col("recoveries")).then(
        pl.format("tags from {} to {}", "old_recoveries", "recoveries")
    )
    words = pl.concat_str(tags, _listed(pl.col("moved")), separator="; ", ignore_nulls=True)
    return groups.select(
        *PAIR,
        "tag_codes",
        "old_stock",
        pl.coalesce("stock", "old_stock"),
        *(pl.coalesce(name, f"old_{name}") for name in ("mark", "brood_year")),
        status=pl.when(pl.col("old_status") != pl.col("status")).then(
            pl.format("status from {} to {}", "old_status", "status")
        ),
        recoveries=pl.when(files_differ & pl.col("same_codes") & moved)
        .then(words.replace("", "its tags without an estimate, or its jacks"))
        .when(files_differ & (revised.list.len() > 0))
        .then(pl.format("recoveries revised for {}", _listed(revised))),
        files_differ=files_differ,
    )
