"""The report of `advise`."""

import polars as pl

from wiretag.report.charts import Chart, axis
from wiretag.report.pages import Content, Document, findings_section, line_chart, series
from wiretag.report.parts import Section, Table
from wiretag.tables.programme import ADVISED_METHODS

NAMES = {
    "sit": "single index tags",
    "dit_release": "double index tags, release ratio",
    "dit_escapement": "double index tags, escapement ratio",
    "dot": "double otolith tags and a test fishery",
    "dit": "double index tags",
}


def _changes(study: Content) -> pl.DataFrame:
    chosen = study.tables["growth"].filter("recommended")
    return chosen.filter(pl.col("method").ne_missing(pl.col("method").shift()))


def answer(study: Content) -> list[str]:
    """The recommendation, where it changes, and how it compares with the slides."""
    best = study.tables["advice"].filter("recommended").row(0, named=True)
    sentences = [
        f"Use {NAMES[best['method']]}. "
        f"About {best['unmarked_deaths']:,.0f} unmarked tagged fish would die in the selective "
        f"fisheries, and its root mean squared error is {best['pmse']:.0f}% of that."
    ]
    doubts = study.tables["findings"].filter(code="formula_disagrees")["sample"]
    sentences += [
        f"With so few fish, the formulas for {methods} differ from the simulation. "
        "Go by the simulated figures."
        for methods in doubts
    ]
    changes = _changes(study).to_dicts()
    steps = "; ".join(
        f"from {row['encounter_rate']:.0%}, {NAMES[row['method']]}" for row in changes
    )
    sentences.append(f"As the largest selective encounter rate grows, the choice is: {steps}.")
    differing = study.tables["slides"].filter(~pl.col("agrees")).to_dicts()
    sentences += [
        f"For {row['size']} fisheries Ryding, Scott and Hoffmann favour "
        f"{NAMES[row['slides']]}; here the choice is {NAMES[row['recommended']]}."
        for row in differing
    ]
    if not differing:
        sentences.append("This matches the tiered framework's small, medium and large pattern.")
    return sentences


def _comparison(advice: pl.DataFrame) -> Section:
    about = (
        "The simplest method within 5% of the least root mean squared error is recommended. "
        "With equal releases, single index tags and the release ratio give the same estimate: "
        "the second group then buys the escapement ratio, a bound on bias, and unmarked catch "
        "elsewhere."
    )
    columns = {
        "method": ("Method", ""),
        "bias": ("Bias", "+,.1f"),
        "simulated_bias": ("Simulated", "+,.2f"),
        "variance": ("Variance", ",.1f"),
        "simulated_variance": ("Simulated", ",.1f"),
        "mse": ("MSE", ",.1f"),
        "simulated_mse": ("Simulated", ",.1f"),
        "pmse": ("PMSE (%)", ".0f"),
        "recommended": ("Recommended", ""),
    }
    named = advice.with_columns(pl.col("method").replace(NAMES))
    return Section("The methods compared, in fish", [about, Table(named, columns)])


def _growth(growth: pl.DataFrame) -> Section:
    rows = growth.with_columns(pl.col("method").replace(NAMES))
    size = axis("encounter_rate", "Encounter rate of the largest selective fishery", ".0%")
    error = axis("pmse", "Root mean squared error, % of deaths", scale={"type": "log"})
    method = series("method", order=[NAMES[each] for each in ADVISED_METHODS]) | {
        "legend": {"columns": 2}
    }
    best = {
        "height": 110,
        "mark": {"type": "tick", "thickness": 6},
        "encoding": {
            "x": size,
            "y": method | {"axis": {"labelLimit": 260}},
            "color": method | {"legend": None},
        },
    }
    return Section(
        "As the fishery grows",
        [
            line_chart(rows, size, error, method, points=False),
            "The method to use at each size:",
            Chart(rows.filter("recommended").select("encounter_rate", "method"), best),
        ],
    )


def _slides(slides: pl.DataFrame) -> Section:
    about = (
        "Ryding, Scott and Hoffmann give only the small encounter rate, and no release sizes or "
        "sample rates, so only the pattern can be compared."
    )
    columns = {
        "size": ("Fisheries", ""),
        "encounter_rate": ("Encounter rate", ".0%"),
        "slides": ("Published choice", ""),
        "recommended": ("wiretag favours", ""),
        **{f"{method}_pmse": (f"PMSE (%), {method}", ".0f") for method in ADVISED_METHODS},
    }
    named = slides.with_columns(pl.col("slides", "recommended").replace(NAMES))
    return Section("Beside the tiered framework", [about, Table(named, columns)])


def _assumed(season: dict[str, object]) -> Section:
    rows = pl.DataFrame({"key": list(season), "value": list(map(str, season.values()))})
    return Section("What was assumed", [Table(rows, {"key": ("Key", ""), "value": ("Value", "")})])


def page(study: Content) -> Document:
    """The whole report."""
    sections = [
        _comparison(study.tables["advice"]),
        _growth(study.tables["growth"]),
        _slides(study.tables["slides"]),
        _assumed(study.given["season"]),
        *findings_section(study.tables["findings"]),
    ]
    about = f"Formulas, checked against {study.given['replicates']:,} simulated seasons."
    return Document("Which method for these selective fisheries?", about, answer(study), sections)
