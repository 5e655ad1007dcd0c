"""The report of `advise`."""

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
from wiretag.study import Study

NAMES = {
    "sit": "single index tags",
    "dit_release": "double index tags, release ratio",
    "dit_escapement": "double index tags, escapement ratio",
    "dot": "double otolith tags and a test fishery",
    "dit": "double index tags",
}


def _changes(study: Study) -> pl.DataFrame:
    chosen = study.tables["growth"].filter("recommended")
    return chosen.filter(pl.col("method").ne_missing(pl.col("method").shift()))


def answer(study: Study) -> list[str]:
    """The recommendation, where it changes, and how it compares with the slides."""
    best = study.tables["advice"].filter("recommended").row(0, named=True)
    sentences = [
        f"Use {NAMES[best['method']]}. About {best['unmarked_deaths']:,.0f} unmarked tagged "
        "fish would die in the "
        f"selective fisheries, and its root mean squared error is {best['pmse']:.0f}% of that."
    ]
    doubts = study.tables["findings"].filter(code="formula_disagrees")["sample"]
    sentences += [
        f"With so few fish, the formulas for {methods} differ from the simulation. Go by the "
        "simulated figures."
        for methods in doubts
    ]
    changes = _changes(study).to_dicts()
    steps = "; ".join(
        f"from {row['encounter_rate']:.0%}, {NAMES[row['method']]}" for row in changes
    )
    sentences.append(f"As the largest selective encounter rate grows, the choice is: {steps}.")
    differing = study.tables["slides"].filter(~pl.col("agrees")).to_dicts()
    sentences += [
        f"For {row['size']} fisheries the tiered framework's slides favour "
        f"{NAMES[row['slides']]}; here the choice is {NAMES[row['recommended']]}."
        for row in differing
    ]
    return sentences + ["This matches the tiered framework's small, medium and large pattern."] * (
        not differing
    )


def page(study: Study) -> str:
    """The whole report."""
    tables = {
        name: table.with_columns(pl.col("^(method|slides)$").replace(NAMES))
        for name, table in study.tables.items()
    }
    order = list(NAMES.values())[:4]
    size = axis("encounter_rate", "Encounter rate of the largest selective fishery", ".0%")
    error = axis("pmse", "Root mean squared error, % of deaths", scale={"type": "log"})
    formulas = {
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
    slides = {
        "size": ("Fisheries", ""),
        "encounter_rate": ("Encounter rate", ".0%"),
        "slides": ("The slides favour", ""),
        "recommended": ("wiretag favours", ""),
        **{f"{method}_pmse": (f"PMSE (%), {method}", ".0f") for method in list(NAMES)[:4]},
    }
    given = pl.DataFrame(
        [(key, str(value)) for key, value in study.given["season"].items()],
        ["key", "value"],
        orient="row",
    )
    method = series("method", order=order) | {"legend": {"columns": 2}}
    best = {
        "height": 110,
        "mark": {"type": "tick", "thickness": 6},
        "encoding": {
            "x": size,
            "y": method | {"axis": {"labelLimit": 260}},
            "color": method | {"legend": None},
        },
    }
    sections = [
        Section(
            "The methods compared, in fish",
            [
                "The simplest method within 5% of the least root mean squared error is "
                "recommended. With equal "
                "releases, single index tags and the release ratio give the same estimate: "
                "the second "
                "group then buys the escapement ratio, a bound on bias, and unmarked catch "
                "elsewhere.",
                Table(tables["advice"], formulas),
            ],
        ),
        Section(
            "As the fishery grows",
            [
                line_chart(tables["growth"], size, error, method, points=False),
                "The method to use at each size:",
                Chart(
                    tables["growth"].filter("recommended").select("encounter_rate", "method"), best
                ),
            ],
        ),
        Section(
            "Beside the tiered framework",
            [
                "Ryding, Scott and Hoffmann give only the small encounter rate, and no "
                "release sizes or "
                "sample rates, so only the pattern can be compared.",
                Table(tables["slides"].with_columns(pl.col("recommended").replace(NAMES)), slides),
            ],
        ),
        Section("What was assumed", [Table(given, {"key": ("Key", ""), "value": ("Value", "")})]),
    ]
    about = f"Formulas, checked against {study.given['replicates']:,} simulated seasons."
    return document(
        "Which method for these selective fisheries?",
        about,
        answer(study),
        sections + findings_section(tables["findings"]),
    )
