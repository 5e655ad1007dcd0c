"""Figures 1 to 11 of Yuen and Conrad, drawn from wiretag's own run of their grid."""

import polars as pl

from wiretag.report.charts import Chart, axis
from wiretag.report.pages import Content, Document, line_chart, series
from wiretag.report.parts import Section, Table

SOURCES = {
    1: "landings and release mortality",
    2: "landings, release mortality and drop-off",
    3: "landings, release mortality, drop-off and recognition errors",
    4: "all sources of death, with release mortality rising at each release",
}
MODES = series("mode", "Fishing", ["together", "alone"]) | {
    "legend": {"symbolType": "stroke", "symbolSize": 400, "symbolFillColor": "transparent"}
}


def _levels(rows: pl.DataFrame, name: str) -> list[str]:
    return rows[name].unique(maintain_order=True).to_list()


def _panel(rows: pl.DataFrame, bias: str = "bias") -> Chart:
    x, y = axis("target_rate", "The fishery's target rate", ".2~f"), axis(bias, "Bias", ".0%")
    fisheries = series("fishery", "Fishery", _levels(rows, "fishery"))
    return line_chart(rows, x, y, fisheries, strokeDash=MODES)


def _panels(rows: pl.DataFrame, bias: str = "bias") -> Chart:
    panel = _panel(rows, bias)
    facet = {
        "column": {"field": "ratio", "title": "Unmarked to marked", "sort": _levels(rows, "ratio")},
        "row": {
            "field": "split",
            "title": "Selective to non-selective rate",
            "sort": _levels(rows, "split"),
        },
    }
    spec = {"facet": facet, "spec": panel.spec | {"width": 220, "height": 130}}
    return Chart(panel.rows.hstack(rows.select("ratio", "split")), spec)


def _figure_1(rows: pl.DataFrame) -> Chart:
    return line_chart(
        rows,
        axis("release", "Release", "d", scale={"zero": False}),
        axis("rate", "Release mortality", ".0%"),
        series("b", "b"),
    )


def answer(simulation: Content) -> list[str]:
    """The result in a few sentences."""
    totals = simulation.tables["mortality"].filter(mark="unmarked", fishery="all", together=True)
    linear = totals["bias"].to_list()
    corrected = totals["bias_fram_corrected"].drop_nulls().to_list()
    compared = simulation.tables["paper"]
    return [
        "With all three fisheries on one pool, the linear equations' bias in unmarked deaths "
        f"runs from {min(linear):+.1%} to {max(linear):+.1%}. "
        f"That of FRAM's corrected form runs from {min(corrected):+.1%} to {max(corrected):+.1%}.",
        f"Of {compared.height} comparisons with numbers that the paper prints, "
        f"{compared['agrees'].sum()} agree.",
    ]


def page(simulation: Content) -> Document:
    """The paper's figures and numbers."""
    rows = (
        simulation.tables["mortality"]
        .filter(pl.col("fishery") != "all", mark="unmarked")
        .with_columns(mode=pl.when("together").then(pl.lit("together")).otherwise(pl.lit("alone")))
    )
    full = rows.filter(level=4)
    figures = [
        (
            "Release mortality with successive releases",
            _figure_1(simulation.figures["repeat_releases"]),
        ),
        *(
            (f"Each fishery alone: {SOURCES[n]}", _panels(rows.filter(level=n, together=False)))
            for n in (1, 3, 4)
        ),
        *((f"Together and alone: {SOURCES[n]}", _panels(rows.filter(level=n))) for n in SOURCES),
        (
            "The case most like Chinook fisheries: ratio 1:1, split 1:2",
            _panel(full.filter(ratio="1:1", split="1:2")),
        ),
        (
            "The case most like coho fisheries: ratio 1:1, split 2:1",
            _panel(full.filter(ratio="1:1", split="2:1")),
        ),
        (
            "Against FRAM, which has no adjustment for recognition errors",
            _panels(full, "bias_fram"),
        ),
    ]
    columns = {
        "quantity": ("Quantity", ""),
        "printed": ("Printed", "g"),
        "wiretag": ("wiretag", ".6g"),
        "agrees": ("Agrees", ""),
        "note": ("Note", ""),
    }
    printed = simulation.tables["paper"].with_columns(
        pl.col("wiretag_se").round_sig_figs(2),
        pl.when(pl.col("wiretag_se").is_null())
        .then("wiretag")
        .otherwise(pl.col("wiretag").round_sig_figs(4)),
    )
    sections = [
        Section(
            "The paper's numbers",
            [
                "A number agrees if it is within half of the last digit printed plus three "
                "of wiretag's standard errors. The paper's own Monte Carlo error is not known.",
                Table(printed, columns),
            ],
        ),
        *(
            Section(title, [chart, f"After Figure {number} of Yuen and Conrad."])
            for number, (title, chart) in enumerate(figures, start=1)
        ),
        Section(
            "Beyond the paper: against FRAM's corrected form",
            [_panels(full, "bias_fram_corrected")],
        ),
    ]
    about = (
        "After Yuen and Conrad. "
        f"{simulation.given['replicates']:,} replicates of each scenario, "
        f"seed {simulation.given['seed']}. "
        "Bias is simulated unmarked deaths over those expected, less 1. "
        "The figures are redrawn from their captions."
    )
    return Document(
        "Bias of simultaneous selective and non-selective fisheries",
        about,
        answer(simulation),
        sections,
    )
