"""The part of an audit's report that shows what flaws in sampling would do."""

import polars as pl

from wiretag.report.document import Chart, Section, Spec, Table, axis
from wiretag.study import Study

TITLE = "What if sampling were flawed?"
MOST_CASES_CHARTED = 16
COLUMNS = {
    "what_if": ("What if", ""),
    "ser": ("Rate as estimated", ".1%"),
    "ser_corrected": ("Corrected", ".1%"),
    "mse": ("MSE", ".5f"),
    "pse": ("PSE (%)", ".0f"),
    "pmse": ("PMSE (%)", ".0f"),
    "meets_need": ("Precise enough", ""),
}


def _panels(cases: list[str], spec: Spec) -> Spec:
    header = {"labelLimit": 240, "labelFontSize": 11}
    return {
        "facet": {"field": "what_if", "title": None, "sort": cases, "header": header},
        "columns": 3,
        "spec": {"width": 240, "height": 140, **spec},
    }


def _precision_chart(one_group: pl.DataFrame, cases: list[str]) -> Chart:
    rows = one_group.filter(pl.col("ser") > 0).select(
        "what_if", "fishery", "ser", "pmse", "pse", "pmse_needed"
    )
    x = axis("ser", "Simple rate, as estimated", scale={"type": "log"}) | {
        "axis": {"values": [0.001, 0.01, 0.1, 1], "format": ".1~%"}
    }
    y = axis("pmse", "PMSE (%)", scale={"domain": [0, 120], "clamp": True})
    needed = {
        "mark": {"type": "line", "color": "black", "strokeDash": [4, 3], "strokeWidth": 1},
        "encoding": {"x": x, "y": y | {"field": "pmse_needed"}},
    }
    fisheries = {
        "mark": {"type": "circle", "size": 36, "opacity": 0.8},
        "encoding": {"x": x, "y": y, "tooltip": [{"field": "fishery"}]},
    }
    return Chart(rows, _panels(cases, {"layer": [needed, fisheries]}))


def _bias_chart(totals: pl.DataFrame, cases: list[str]) -> Chart:
    rows = totals.filter(pl.col("bias").abs() > 1e-12).select(
        "what_if", "brood_year", "ser", "ser_corrected"
    )
    x = axis("ser_corrected", "True brood rate", ".0%")
    unbiased = {
        "mark": {"type": "line", "color": "black", "strokeWidth": 1},
        "encoding": {"y": axis("ser_corrected", "As estimated", ".0%")},
    }
    broods = {
        "mark": {"type": "circle", "size": 30},
        "encoding": {"y": axis("ser", "As estimated", ".0%"), "tooltip": [{"field": "brood_year"}]},
    }
    return Chart(rows, _panels(cases, {"encoding": {"x": x}, "layer": [unbiased, broods]}))


def what_if_section(study: Study) -> Section:
    """Each flaw's effect on the latest brood, fishery by fishery, and on every brood's total."""
    table, settings = study.tables["what_if"], study.given["settings"]
    if table.is_empty():
        return Section(TITLE, ["No brood is both complete and sound, so there is none to try."])
    latest = table.sort(pl.col("mark") == "marked", "brood_year").row(-1, named=True)
    cases = table["what_if"].unique(maintain_order=True).head(MOST_CASES_CHARTED).to_list()
    shown = table.filter(pl.col("what_if").is_in(cases), mark=latest["mark"])
    about = f"All fisheries together, for {latest['group']}."
    if not settings["what_if"]:
        about += " These cases are examples, not measurements; give your own under [[what_if]]."
    need = (
        "your curve of needed precision"
        if settings["audit"]["needed_precision"]
        else "the precision of a cohort of 1,000 sampled at the guideline, "
        "standing in for your own needs"
    )
    return Section(
        TITLE,
        [
            about,
            Table(table.filter(group=latest["group"], fishery="all"), COLUMNS, "what_if.csv"),
            "Each point below is one fishery or their total, "
            "after Figures 3-8, 3-12, 3-13 and 4-2 of the technical review. "
            f"The dashed line is {need}. PMSE above 120% is drawn at the top.",
            _precision_chart(shown.filter(group=latest["group"]), cases),
            "Each point below is one brood's total rate, after Figure 3-14. "
            "On the line it would be unbiased.",
            _bias_chart(shown.filter(fishery="all"), cases),
        ],
    )
