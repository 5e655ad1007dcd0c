"""The report of a simulation."""

from pathlib import Path

import polars as pl

from wiretag.report.document import (
    Chart,
    Section,
    Table,
    axis,
    document,
    findings_section,
    line_chart,
    series,
)
from wiretag.report.output import write_results
from wiretag.report.paper_page import paper_page
from wiretag.simulation.scenario import Scenario
from wiretag.simulation.simulating import Simulation

MODELS = {
    "bias": "Linear equations",
    "bias_fram": "FRAM, without A",
    "bias_fram_corrected": "FRAM, corrected",
    "bias_expected": "Large-pool limit",
}
MOST_LINES = 7
BIAS_TITLE = "Simulated deaths over expected, less 1"


def write_simulation(simulation: Simulation, folder: Path, *, report: bool) -> list[Path]:
    """Write the tables, the page and run.json."""
    scenario = simulation.scenario
    details = {
        "command": "simulate",
        "seed": simulation.seed,
        "replicates": simulation.replicates,
        "engine": simulation.engine,
        "scenario": scenario.model_dump(mode="json") if scenario else "paper",
    }
    page = None
    if report:
        page = _page(simulation, scenario) if scenario else paper_page(simulation)
    return write_results(folder, simulation.tables, details, page)


def answer(simulation: Simulation) -> list[str]:
    """The result in a few sentences."""
    totals = simulation.mortality.filter(fishery="all", mark="unmarked")
    biases = totals["bias"].drop_nulls().to_list()
    if totals.height > 1:
        span = (
            f" The linear equations' bias runs from {min(biases):+.1%} to {max(biases):+.1%}."
            if biases
            else ""
        )
        deaths = totals["deaths_mean"].to_list()
        sentences = [
            f"Over {totals.height:,} cases, {min(deaths):,.0f} to {max(deaths):,.0f} unmarked "
            f"fish die.{span}"
        ]
    else:
        row = totals.row(0, named=True)
        sentences = [f"On average {row['deaths_mean']:,.0f} unmarked fish die."]
        if biases:
            sentences[0] += (
                " The linear equations of management models expect "
                f"{row['deaths_linear']:,.0f}, a bias of {row['bias']:+.1%}."
            )
        for limit in (
            simulation.tables.get("limit", pl.DataFrame({"model": [""]}))
            .filter(model="expected")
            .to_dicts()
        ):
            whose = "all fisheries together" if limit["fishery"] == "all" else limit["fishery"]
            found = (
                f"The largest quota for {whose} that keeps them under {limit['limit']:,.0f} is "
                f"{limit['quota'] or 0:,}."
            )
            sentences.append(
                limit["note"]
                if limit["quota"] is None
                else f"{found} {limit['note'] or ''}".strip()
            )
    unfilled = simulation.findings.filter(code="quota_unfilled")
    return sentences + [f"{row['message']} {row['sample']}." for row in unfilled.to_dicts()]


def _by_model(table: pl.DataFrame, index: list[str], prefix: str = "") -> pl.DataFrame:
    return pl.concat(
        table.select(
            *index, model=pl.lit(name), value=prefix + column, error=f"{prefix}{column}_se"
        )
        for column, name in MODELS.items()
    ).drop_nulls("value")


def _bias_chart(mortality: pl.DataFrame) -> Chart:
    rows = _by_model(mortality.filter(mark="unmarked"), ["fishery"]).with_columns(
        low=pl.col("value") - 2 * pl.col("error"), high=pl.col("value") + 2 * pl.col("error")
    )
    model = series("model", order=list(MODELS.values()))
    return Chart(
        rows,
        {
            "height": 64 * rows["fishery"].n_unique(),
            "encoding": {"y": series("fishery") | {"sort": None}, "yOffset": model, "color": model},
            "layer": [
                {
                    "mark": "rule",
                    "encoding": {"x": axis("low", BIAS_TITLE, ".1%"), "x2": {"field": "high"}},
                },
                {
                    "mark": {"type": "point", "filled": True, "size": 70, "opacity": 1},
                    "encoding": {"x": axis("value", BIAS_TITLE, ".1%"), "shape": model},
                },
            ],
        },
    )


def _sweep_charts(mortality: pl.DataFrame, keys: list[str]) -> list[str | Chart]:
    """Against the first swept number, with a line for each combination of the other values."""
    along = next((key for key in keys if mortality[key].dtype.is_numeric()), "case")
    others = [pl.format(f"{key} = {{}}", pl.col(key)) for key in keys if key != along != "case"]
    rows = mortality.filter(fishery="all", mark="unmarked").select(
        "deaths_mean",
        "bias",
        x=along,
        line=pl.concat_str(others, separator=", ") if others else pl.lit(""),
    )
    lines = rows["line"].unique(maintain_order=True)
    rows = rows.filter(pl.col("line").is_in(lines.head(MOST_LINES).implode()))
    x, colour = axis("x", along, scale={"zero": False}), series("line") if others else None
    return [
        *(
            [f"The charts show {MOST_LINES} of {len(lines)} combinations of the other values."]
            * (len(lines) > MOST_LINES)
        ),
        line_chart(rows, x, axis("deaths_mean", "Unmarked fish killed"), colour),
        line_chart(rows, x, axis("bias", "Bias of the linear equations", ".1%"), colour),
    ]


def _page(simulation: Simulation, scenario: Scenario) -> str:
    tables, keys = simulation.tables, list(scenario.sweep)
    lead = {key: (key, "") for key in keys}
    place = lead | {"fishery": ("Fishery", ""), "mark": ("Mark", "")}
    deaths = {
        "deaths_mean": ("Simulated", ",.1f"),
        "deaths_sd": ("Standard deviation", ",.1f"),
        "deaths_expected": ("Large-pool limit", ",.1f"),
        "deaths_linear": ("Linear equations", ",.1f"),
        "deaths_fram": ("FRAM, without A", ",.1f"),
        "deaths_fram_corrected": ("FRAM, corrected", ",.1f"),
        "quota_filled": ("Quota filled", ".0%"),
    }
    biases = {name: (heading, "+.2%") for name, heading in MODELS.items()}
    charts = (
        _sweep_charts(tables["mortality"], keys) if keys else [_bias_chart(tables["mortality"])]
    )
    sections = [
        Section(
            "Bias in unmarked deaths",
            [
                "A positive bias means that more fish die than the equation expects.",
                *charts,
                Table(tables["mortality"].filter(mark="unmarked"), place | biases, "mortality.csv"),
            ],
        ),
        Section("Deaths, in fish", [Table(tables["mortality"], place | deaths, "mortality.csv")]),
    ]
    if scenario.steps > 1 and not keys:
        so_far = _by_model(
            tables["steps"].filter(fishery="all", mark="unmarked"), ["step"], "cumulative_"
        )
        step = axis("step", "Time step", "d") | {
            "axis": {"format": "d", "tickMinStep": 1},
            "scale": {"zero": False},
        }
        chart = line_chart(
            so_far,
            step,
            axis("value", "Bias in unmarked deaths so far", ".1%"),
            series("model", order=list(MODELS.values())),
        )
        sections.append(
            Section(
                "How the bias builds up",
                ["Each equation carries its own pool from step to step.", chart],
            )
        )
    if "limit" in tables:
        columns = {
            "model": ("Set by", ""),
            "quota": ("Largest quota", ","),
            "unmarked_deaths_mean": ("Simulated unmarked deaths", ",.0f"),
            "share_under_limit": ("Replicates under the limit", ".0%"),
            "note": ("Note", ""),
        }
        names = {"linear": MODELS["bias"]} | {
            key.removeprefix("bias_"): name for key, name in MODELS.items()
        }
        named = tables["limit"].with_columns(pl.col("model").replace(names))
        sections.append(Section("The largest quota", [Table(named, lead | columns, "limit.csv")]))
    if "encounters" in tables:
        columns = {
            "pool": ("Pool", ""),
            "mark": ("Mark", ""),
            "met_once_mean": ("Met once", ",.1f"),
            "met_again_mean": ("Met more than once", ",.1f"),
            "most_encounters": ("Most encounters of one fish", ","),
        }
        sections.append(
            Section(
                "Repeat encounters", [Table(tables["encounters"], lead | columns, "encounters.csv")]
            )
        )
    fisheries = pl.DataFrame(
        [each.model_dump(exclude={"steps"}) for each in scenario.fishery], infer_schema_length=None
    )
    setting = (
        f"{scenario.marked:,} marked and {scenario.unmarked:,} unmarked fish. Fisheries fish "
        + (
            f"together, picked by {scenario.pick_by.replace('_', ' ')}."
            if scenario.together
            else "alone."
        )
    )
    sections.append(
        Section(
            "The scenario",
            [setting, Table(fisheries, {name: (name, "") for name in fisheries.columns})],
        )
    )
    about = (
        f"{simulation.replicates:,} replicates, seed {simulation.seed}. ± is Monte Carlo standard "
        "error; bars span two of them."
    )
    return document(
        "Fisheries on one pool of fish",
        about,
        answer(simulation),
        sections + findings_section(simulation.findings),
    )
