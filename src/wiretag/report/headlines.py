"""Each stock's results in a few plain sentences."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from wiretag.cohort.checks import FEW_TAGS
from wiretag.report.pages import percent
from wiretag.results import Analysis

TOP_FISHERIES = 3


def _with_interval(row: Mapping[str, Any], name: str) -> str:
    low, high = row[f"{name}_low"], row[f"{name}_high"]
    return percent(row[name]) + (
        f" ({percent(low)} to {percent(high)})" if high is not None else ""
    )


def headlines(analysis: Analysis) -> dict[str, list[str]]:
    """For each stock: its latest complete brood, its unmarked fish and its main fisheries."""
    groups = analysis.groups
    latest = (
        groups.filter(pl.col("status") == "complete")
        .sort(pl.col("mark") == "marked", "brood_year", "recoveries")
        .unique("stock", keep="last")
    )
    unmarked = analysis.tables["unmarked"].filter(
        pl.col("unmarked_aeq_er").is_not_null(), age="all", fishery="all"
    )
    twins = {
        row["marked_group"]: row
        for row in unmarked.join(
            latest, left_on="marked_group", right_on="group", how="semi"
        ).to_dicts()
    }
    top = (
        analysis.tables["averages"]
        .filter(pl.col("fishery") != "all")
        .join(latest, on=["stock", "mark"], how="semi", maintain_order="left")
        .group_by("stock", maintain_order=True)
        .head(TOP_FISHERIES)
    )
    main: dict[str, list[dict[str, Any]]] = {}
    for row in top.to_dicts():
        main.setdefault(row["stock"], []).append(row)
    sentences = {
        stock: [
            "No brood of this stock is both complete and sound, so there is no rate to "
            "quote. The table of broods says why."
        ]
        for stock in groups["stock"].unique()
    }
    for row in latest.to_dicts():
        sentences[row["stock"]] = _sentences(
            row, twins.get(row["group"]), main.get(row["stock"], [])
        )
    return sentences


def _sentences(
    group: Mapping[str, Any], twin: Mapping[str, Any] | None, fisheries: list[dict[str, Any]]
) -> list[str]:
    at_least = "at least " if group["lower_bound"] else ""
    text = [
        f"Fisheries killed {at_least}{_with_interval(group, 'aeq_er')} of the {group['mark']} "
        "fish of brood "
        f"{group['brood_year']} that would otherwise have come back. It is the latest "
        "complete brood, "
        f"and the estimate rests on {group['recoveries']:,} tags, "
        f"{group['fishery_recoveries']:,} of them from fisheries"
        + (", too few to rely on." if group["recoveries"] < FEW_TAGS else ".")
    ]
    if twin:
        basis = (
            ("its double index group" if twin["pair_only"] else "all its unmarked tag codes")
            if twin["source"] == "double_index"
            else "the marked tags and assumed release mortality"
        )
        text.append(
            "For unmarked fish, which stand for wild salmon, the rate was "
            f"{_with_interval(twin, 'unmarked_aeq_er')}, from {basis}."
        )
    if fisheries:
        listed = ", ".join(
            f"{row['fishery']} ({percent(row['ser_all_broods'])})" for row in fisheries
        )
        broods = fisheries[0]["complete_broods"]
        over = "In that brood" if broods == 1 else f"Over {broods} complete broods"
        text.append(f"{over}, the fisheries that landed the largest share were {listed}.")
    return text
