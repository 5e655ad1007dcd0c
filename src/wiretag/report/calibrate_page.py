"""The report of `calibrate`."""

import polars as pl

from wiretag.report.charts import Chart, axis
from wiretag.report.pages import Content, Document, series
from wiretag.report.parts import Section, Table

WEAK_SPOTS_NAMED = 3
# A row for each of these shows what a broken assumption does.
HEADLINES = {
    ("aeq_er", "marked"): "marked aeq_er",
    ("aeq_er", "unmarked"): "unmarked aeq_er",
    ("survival", "marked"): "marked survival to the first ocean age",
    ("forward", "unmarked"): "unmarked deaths, forward",
}
SCORES = {
    "trials": ("Trials", ","),
    "given": ("Given", ".0%"),
    "bias": ("Bias", "+.1%"),
    "coverage": ("Coverage", ".1%"),
    "too_high": ("Truth below the interval", ".1%"),
    "width": ("Width", ".0%"),
}
NAMED = {"estimate": ("Estimate", ""), "mark": ("Mark", "")}


def _judged(study: Content) -> pl.DataFrame:
    return study.tables["by_band"].filter(pl.col("verdict").is_not_null())


def _weak_spots(study: Content) -> pl.DataFrame:
    return _judged(study).filter(pl.col("verdict") != "ok").sort("coverage", maintain_order=True)


def _headlines(study: Content) -> pl.DataFrame:
    named = pl.DataFrame(
        [(*key, label) for key, label in HEADLINES.items()],
        ["estimate", "mark", "label"],
        orient="row",
    )
    return study.tables["by_size"].join(named, on=["estimate", "mark"], maintain_order="left")


def answer(study: Content) -> list[str]:
    """How often intervals covered, where they fell short, and which assumptions matter."""
    judged, weak, sentences = _judged(study), _weak_spots(study), []
    coverage, trials = study.figures["overall"].select("coverage", "trials").row(0)
    if trials:
        sentences += [
            f"Where the assumptions held, 95% intervals covered the truth in {coverage:.1%} of "
            f"{trials:,} trials with 5 or more expected tags.",
            f"{judged.height - weak.height:,} of {judged.height:,} combinations of case, estimate "
            "and cell size met their target within Monte Carlo error.",
        ]
    if weak.height:
        spots = "; ".join(
            f"{row['coverage']:.1%} for {row['mark']} {row['estimate']} "
            f"(case {row['case']}, tags {row['band']})"
            for row in weak.head(WEAK_SPOTS_NAMED).to_dicts()
        )
        sentences.append(f"Among those that did not: {spots}.")
    broken = study.tables["cases"].filter(~pl.col("met"))["case"]
    usual = _headlines(study).filter(pl.col("case").is_in(broken.implode()), size="usual")
    worst = usual.sort("coverage").unique("case", keep="first", maintain_order=True)
    if worst.height:
        falls = "; ".join(
            f"{row['case']}, {row['coverage']:.0%} ({row['label']})"
            for row in worst.head(WEAK_SPOTS_NAMED).to_dicts()
        )
        sentences.append(
            "Intervals do not allow for broken assumptions. For tag groups of usual size, those "
            f"that cut coverage most were: {falls}."
        )
    return sentences or ["There were too few trials to judge. Ask for more replicates."]


def _by_band(study: Content) -> Chart:
    judged, bands = _judged(study), study.given["bands"]
    band = {"field": "band", "type": "ordinal", "sort": bands, "title": "Expected tags in the cell"}
    coverage = axis("coverage", "Coverage of 95% intervals", ".0%", scale={"zero": False})
    verdict = series("verdict", "Against the target", ["ok", "low", "high"])
    shown = ("case", "estimate", "mark", "band", "coverage", "verdict")
    target = {
        "data": {"values": [{"coverage": limit} for limit in study.given["target_coverage"]]},
        "mark": {"type": "rule", "strokeDash": [4, 3], "color": "#555"},
        "encoding": {"y": coverage},
    }
    points = {
        "transform": [{"calculate": "datum.position * 0.618 % 1", "as": "offset"}],
        "mark": {"type": "point", "filled": True, "size": 22, "opacity": 0.7},
        "encoding": {
            "x": band | {"axis": {"labelAngle": 0}},
            "xOffset": {
                "field": "offset",
                "type": "quantitative",
                "scale": {"domain": [-0.2, 1.2]},
            },
            "y": coverage,
            "color": verdict,
            "shape": verdict,
            "tooltip": [{"field": name} for name in shown],
        },
    }
    rows = judged.select(*shown).with_row_index("position")
    return Chart(rows, {"height": 320, "layer": [target, points]})


def _by_case(headlines: pl.DataFrame) -> Chart:
    label = series("label", order=list(HEADLINES.values())) | {"legend": {"columns": 2}}
    encoding = {
        "y": {"field": "case", "type": "nominal", "sort": None, "title": "Case"},
        "x": axis("coverage", "Coverage of 95% intervals", ".0%", scale={"domain": [0, 1]}),
        "color": label,
        "shape": label,
        "tooltip": [{"field": name} for name in ("case", "label", "species", "coverage", "bias")],
    }
    rows = headlines.filter(size="usual").select("case", "label", "species", "coverage", "bias")
    height = 26 * rows["case"].n_unique()
    return Chart(
        rows, {"height": height, "mark": {"type": "point", "size": 60}, "encoding": encoding}
    )


def page(study: Content) -> Document:
    """The whole report."""
    sizes = "; ".join(
        f"{', '.join(f'{fish:,.0f}' for fish in released)} {species}"
        for species, released in study.given["marked_released"].items()
    )
    fewest = study.given["fewest_trials_judged"]
    band = {"band": ("Expected tags", "")}
    by_size = (
        NAMED | {"species": ("Species", ""), "size": ("Size", ""), "met": ("Met", "")} | SCORES
    )
    sections = [
        Section(
            "Where the assumptions hold",
            [
                "Each point is one case, estimate and band. The target lies between the dashed "
                "lines. Under 5 tags, and for intervals that allow for bias, only the lower line "
                f"applies. Bands of fewer than {fewest} trials are not judged.",
                _by_band(study),
            ],
        ),
        Section(
            "Weak spots",
            [
                "These miss their target by more than two Monte Carlo standard errors. Bias and "
                "width are shares of the mean truth, and ± is one standard error.",
                Table(
                    _weak_spots(study),
                    {"case": ("Case", "")} | NAMED | band | SCORES,
                    "by_band.csv",
                ),
            ],
        ),
        Section(
            "What each assumption is worth",
            [
                "Tag groups of usual size, with a point for each species.",
                _by_case(_headlines(study)),
            ],
        ),
        *(
            Section(
                f"Case: {name}",
                [
                    description,
                    Table(study.tables["by_size"].filter(case=name), by_size, "by_size.csv"),
                ],
            )
            for name, _, description in study.tables["cases"].rows()
        ),
    ]
    about = (
        f"Synthetic fish, {study.given['replicates']:,} broods of each species and size. Small, "
        f"usual and large tag groups have, of each mark: {sizes}."
    )
    return Document("Do the intervals cover the truth?", about, answer(study), sections)
