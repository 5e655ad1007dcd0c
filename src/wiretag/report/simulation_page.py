"""The report of a simulation."""

from typing import Any

import polars as pl

from wiretag.report.charts import Chart, axis
from wiretag.report.pages import Content, Document, findings_section, line_chart, series
from wiretag.report.parts import Section, Table

MODELS = {
    "bias": "Linear equations",
    "bias_fram": "FRAM, without A",
    "bias_fram_corrected": "FRAM, corrected",
    "bias_expected": "Large-pool limit",
}
MOST_LINES = 7
BIAS_TITLE = "Simulated deaths over expected, less 1"


def answer(simulation: Content) -> list[str]:
    """The result in a few sentences."""
    totals = simulation.tables["mortality"].filter(fishery="all", mark="unmarked")
    if totals.height > 1:
        sentences = [_range_of_deaths(totals)]
    else:
        sentences = [_mean_deaths(totals.row(0, named=True))]
        if "limit" in simulation.tables:
            limit = simulation.tables["limit"].filter(model="expected").row(0, named=True)
            sentences.append(_largest_quota(limit))
    unfilled = simulation.tables["findings"].filter(code="quota_unfilled")
    return sentences + [f"{row['message']} {row['sample']}." for row in unfilled.to_dicts()]


def _range_of_deaths(totals: pl.DataFrame) -> str:
    deaths = totals["deaths_mean"].to_list()
    text = (
        f"Over {totals.height:,} cases, {min(deaths):,.0f} to {max(deaths):,.0f} unmarked fish die."
    )
    if biases := totals["bias"].drop_nulls().to_list():
        text += f" The linear equations' bias runs from {min(biases):+.1%} to {max(biases):+.1%}."
    return text


def _mean_deaths(total: dict[str, Any]) -> str:
    text = f"On average {total['deaths_mean']:,.0f} unmarked fish die."
    if total["bias"] is not None:
        text += (
            f" The linear equations of management models expect {total['deaths_linear']:,.0f}, "
            f"a bias of {total['bias']:+.1%}."
        )
    return text


def _largest_quota(limit: dict[str, Any]) -> str:
    if limit["quota"] is None:
        return str(limit["note"])
    whose = "all fisheries together" if limit["fishery"] == "all" else limit["fishery"]
    return (
        f"The largest quota for {whose} that keeps them under {limit['limit']:,.0f} "
        f"is {limit['quota']:,}. {limit['note'] or ''}"
    ).strip()


def _by_model(table: pl.DataFrame, index: list[str], prefix: str = "") -> pl.DataFrame:
    return pl.concat(
        table.select(
            *index, model=pl.lit(name), value=prefix + column, error=f"{prefix}{column}_se"
        )
        for column, name in MODELS.items()
    ).drop_nulls("value")


def _bias_chart(mortality: pl.DataFrame) -> Chart:
    rows = _by_model(mortality.filter(mark="unmarked"), ["fishery"])
    model = series("model", order=list(MODELS.values()))
    return Chart(
        rows,
        {
            "height": 64 * rows["fishery"].n_unique(),
            "encoding": {"y": series("fishery") | {"sort": None}, "yOffset": model, "color": model},
            "layer": [
                {
                    "mark": "errorbar",
                    "encoding": {
                        "x": axis("value", BIAS_TITLE, ".1%"),
                        "xError": {"field": "error"},
                    },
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
    charts: list[str | Chart] = [
        line_chart(rows, x, axis("deaths_mean", "Unmarked fish killed"), colour),
        line_chart(rows, x, axis("bias", "Bias of the linear equations", ".1%"), colour),
    ]
    if len(lines) > MOST_LINES:
        cut = f"The charts show {MOST_LINES} of {len(lines)} combinations of the other values."
        return [cut, *charts]
    return charts


def _as_text(names: list[str]) -> dict[str, tuple[str, str]]:
    return {name: (name, "") for name in names}


def _mortality(mortality: pl.DataFrame, keys: list[str]) -> list[Section]:
    place = _as_text(keys) | {"fishery": ("Fishery", ""), "mark": ("Mark", "")}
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
    about = "A positive bias means that more fish die than the equation expects."
    charts = _sweep_charts(mortality, keys) if keys else [_bias_chart(mortality)]
    unmarked = Table(mortality.filter(mark="unmarked"), place | biases, "mortality.csv")
    return [
        Section("Bias in unmarked deaths", [about, *charts, unmarked]),
        Section("Deaths, in fish", [Table(mortality, place | deaths, "mortality.csv")]),
    ]


def _steps(steps: pl.DataFrame) -> Section:
    so_far = _by_model(steps.filter(fishery="all", mark="unmarked"), ["step"], "cumulative_")
    x = axis("step", "Time step", scale={"zero": False}, axis={"format": "d", "tickMinStep": 1})
    y = axis("value", "Bias in unmarked deaths so far", ".1%")
    chart = line_chart(so_far, x, y, series("model", order=list(MODELS.values())))
    about = "Each equation carries its own pool from step to step."
    return Section("How the bias builds up", [about, chart])


def _limit(limit: pl.DataFrame, keys: list[str]) -> Section:
    columns = _as_text(keys) | {
        "model": ("Set by", ""),
        "quota": ("Largest quota", ","),
        "unmarked_deaths_mean": ("Simulated unmarked deaths", ",.0f"),
        "share_under_limit": ("Replicates under the limit", ".0%"),
        "note": ("Note", ""),
    }
    names = {"linear": MODELS["bias"]} | {
        key.removeprefix("bias_"): name for key, name in MODELS.items()
    }
    named = limit.with_columns(pl.col("model").replace(names))
    return Section("The largest quota", [Table(named, columns, "limit.csv")])


def _encounters(encounters: pl.DataFrame, keys: list[str]) -> Section:
    columns = _as_text(keys) | {
        "pool": ("Pool", ""),
        "mark": ("Mark", ""),
        "met_once_mean": ("Met once", ",.1f"),
        "met_again_mean": ("Met more than once", ",.1f"),
        "most_encounters": ("Most encounters of one fish", ","),
    }
    return Section("Repeat encounters", [Table(encounters, columns, "encounters.csv")])


def _scenario(scenario: dict[str, Any]) -> Section:
    fisheries = pl.DataFrame(scenario["fishery"], infer_schema_length=None).drop("steps")
    picked_by = scenario["pick_by"].replace("_", " ")
    how = f"together, picked by {picked_by}" if scenario["together"] else "alone"
    fish = f"{scenario['marked']:,} marked and {scenario['unmarked']:,} unmarked fish"
    about = f"{fish}. Fisheries fish {how}."
    return Section("The scenario", [about, Table(fisheries, _as_text(fisheries.columns))])


def page(simulation: Content) -> Document:
    """The whole report."""
    tables, scenario = simulation.tables, simulation.given["scenario"]
    keys = list(scenario["sweep"])
    sections = _mortality(simulation.tables["mortality"], keys)
    if scenario["steps"] > 1 and not keys:
        sections.append(_steps(tables["steps"]))
    if "limit" in tables:
        sections.append(_limit(tables["limit"], keys))
    if "encounters" in tables:
        sections.append(_encounters(tables["encounters"], keys))
    sections += [_scenario(scenario), *findings_section(simulation.tables["findings"])]
    about = (
        f"{simulation.given['replicates']:,} replicates, seed {simulation.given['seed']}. "
        "± is one Monte Carlo standard error, and bars reach that far on each side."
    )
    return Document("Fisheries on one pool of fish", about, answer(simulation), sections)
