"""Smolt-to-adult return (SAR) by tag code and by group, and age and length at return."""

from dataclasses import replace

import numpy as np
import polars as pl

from wiretag.groups.tag_codes import HAS_LIFE_HISTORY
from wiretag.measures.amounts import Amount
from wiretag.measures.parts import Parts, by_own_tags, smolt_to_adult_return
from wiretag.measures.rows import Rows
from wiretag.measures.summary import Summary
from wiretag.recoveries.cells import holds
from wiretag.recoveries.parts import CAUGHT, OF_AGE, RETURNS_TO
from wiretag.rmis.codes import LENGTHS
from wiretag.schema import column
from wiretag.tables.statuses import Status, sar_flagged, status_is
from wiretag.uncertainty.quantity import Mask, reciprocal

# Each SAR: the places that it is to, and whether it leaves out the jacks.
SARS = {
    "sar": ("anywhere", False),
    "sar_adults": ("anywhere", True),
    "sar_escapement": ("escapement", False),
    "sar_escapement_adults": ("escapement", True),
    "sar_chosen": ("chosen", False),
}
COUNTED_IN = {
    name: RETURNS_TO[places] & ~pl.col("jack") if adults else RETURNS_TO[places]
    for name, (places, adults) in SARS.items()
}


def _rows_of(units: pl.DataFrame, parts: Parts, key: str) -> Rows:
    """A row for each of the `units`, which are numbered in `key`."""
    numbers, own = units[key].to_numpy(), parts.numbers(key)
    position = np.full(max(numbers.max(initial=0), own.max(initial=0)) + 1, -1)
    position[numbers] = np.arange(units.height)
    return Rows.of(units.select(key), position[own])


def _sars(
    units: pl.DataFrame, parts: Parts, rows: Rows, usual: pl.DataFrame, summary: Summary
) -> list[pl.Series]:
    """Every SAR of groups or tag codes. `usual` is their stocks' `usual_per_tag`."""
    released = units["tagged_released"].fill_null(0).to_numpy()
    # Of a young brood with no tag yet, 0 would say nothing.
    too_soon = holds(units, sar_flagged(Status.NO_RECOVERIES) & sar_flagged(Status.UNFINISHED))
    # A brood with no tags at all may not have been downloaded, so it gets no upper limit.
    absent, modelled = (
        holds(units, c) for c in (status_is(Status.NO_RECOVERIES), HAS_LIFE_HISTORY)
    )
    usual = units.select("stock").join(usual, on="stock", how="left", maintain_order="left")
    columns = []
    for name, (places, adults) in SARS.items():
        known: Mask = (
            (released > 0) & ~too_soon & (modelled | (not adults)) & (places in usual.columns)
        )
        sums = rows.sums(parts.where(COUNTED_IN[name] & OF_AGE))
        per_tag = usual[places].to_numpy() if places in usual.columns else released * np.nan
        sar = smolt_to_adult_return(
            parts.fish.combine(sums),
            sums @ parts.numbers("variance"),
            released,
            per_tag,
            summary.confidence,
        )
        columns += summary.interval(
            name, replace(sar, above=np.where(absent, np.nan, sar.above)), known
        )
    return columns


def group_returns(parts: Parts, usual: pl.DataFrame, summary: Summary) -> list[pl.Series]:
    """Each group's SARs, and its coho jacks, which are no part of its rates."""
    groups = parts.groups
    rows = _rows_of(groups, parts, "group")
    is_jack = parts.where(pl.col("jack") & ~pl.col("in_cohort"))
    jacks = parts.sum(rows, is_jack * parts.scale)
    tags = rows.count((parts.numbers("observed") + parts.numbers("unexpanded_tags")) * is_jack)
    return [
        *_sars(groups, parts, rows, usual, summary),
        column("jack_recoveries", tags, holds(groups, pl.col("species") == "coho")),
        # With none recovered the estimate stays empty: the files may not cover their year.
        *summary.interval("jacks", jacks, jacks.value > 0),
    ]


def tag_code_table(
    codes: pl.DataFrame, parts: Parts, usual: pl.DataFrame, summary: Summary
) -> pl.DataFrame:
    """For codes that have their number in `code`."""
    rows, of_age = _rows_of(codes, parts, "code"), parts.where(OF_AGE)
    caught = parts.where(CAUGHT)
    return codes.with_columns(
        *summary.count("landed", parts.sum(rows, of_age & caught)),
        *summary.count("escapement", parts.sum(rows, of_age & ~caught)),
        *_sars(codes, parts, rows, usual, summary),
        *tag_counts(parts, rows, of_age),
        too_young=rows.count(parts.numbers("estimated") * ~of_age),
    )


def tag_counts(parts: Parts, rows: Rows, counted: Mask | bool = True) -> list[pl.Series]:
    """Each row's observed recoveries with an estimate, and those without."""
    return [
        pl.Series(name, rows.count(parts.numbers(of_parts) * counted).astype(np.int64))
        for name, of_parts in (("recoveries", "observed"), ("unexpanded_tags", "unexpanded_tags"))
    ]


def age_table(parts: Parts, summary: Summary) -> pl.DataFrame:
    """The escapement of each `group` by age and in all, with the lengths of its fish."""
    escaped = parts.where(~CAUGHT & OF_AGE)
    rows = parts.entries.by("group", "age", totals=["age"], among=escaped)
    is_total, total = rows.is_total("age"), rows.next_total("age")
    fish = parts.fish.combine(rows.sums(parts.scale))
    rest = by_own_tags(fish[total] - fish, summary.confidence)
    part = by_own_tags(fish, summary.confidence)
    rest = replace(rest, above=np.where(rest.value > 0, rest.above, part.above))
    years = (fish * np.nan_to_num(rows.keys["age"].to_numpy())).sum_by(total, len(rows))
    return rows.labels.hstack(
        [
            *tag_counts(parts, rows),
            *summary.count("escapement", parts.sum(rows, parts.scale)),
            *summary.interval(
                "share", part.over(Amount(fish), total, rest), ~is_total & (fish.point > 0)
            ),
            *summary.count("mean_age", years / fish, is_total & (fish.point > 0)),
            *_lengths(parts, rows, escaped),
        ]
    )


def _lengths(parts: Parts, rows: Rows, escaped: Mask) -> list[pl.Series]:
    """By the length that most of a group's fish were measured by, or the first code of equals."""
    code, names = parts.entries.ranks("length_code")
    code = (code - 1) % len(names)  # so that no code comes last
    words = [LENGTHS.get(name, name) for name in names.to_list()[1:]] + ["not stated"]
    group, measured = parts.numbers("group"), np.zeros((parts.groups.height, len(words)))
    np.add.at(measured, (group, code), parts.numbers("measured") * escaped)
    usual = measured.argmax(axis=1)
    count, total, squares = (
        rows.count(parts.numbers(name) * (code == usual[group]))
        for name in ("measured", "length_sum", "length_squares")
    )
    spread = np.sqrt(((squares - total**2 * reciprocal(count)) * reciprocal(count - 1)).clip(min=0))
    of_rows = rows.keys["group"].to_numpy()
    named = np.where(measured.any(axis=1), usual, len(words))[of_rows]
    return [
        pl.Series("length_type", [*words, None]).gather(named),
        column("measured", count),
        column("mean_length", total * reciprocal(count), count > 0),
        column("mean_length_se", spread * reciprocal(np.sqrt(count)), count > 1),
        column("length_sd", spread, count > 1),
    ]
