"""The report of `plan`, after the technical review's Figures 3-2, 3-3, 3-10 and 3-11."""

from collections.abc import Mapping
from typing import Any

import numpy as np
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
from wiretag.sampling.precision import expected_cv
from wiretag.settings.listing import as_ranges
from wiretag.study import Study
from wiretag.uncertainty.quantity import Floats

PSE = axis("pse", "PSE (%)")


def answer(study: Study) -> list[str]:
    """The precision to expect, what the target takes, and its least cost."""
    sentences = []
    if "stock" in study.given:
        broods = study.given["broods"]
        plural = "s" * (len(broods) > 1)
        sentences.append(
            f"From {len(broods)} complete brood{plural} of {study.given['stock']}, "
            f"{as_ranges(broods)}:"
        )
    sentences += map(_precision_and_needs, study.tables["plan"].to_dicts())
    if "cheapest" in study.tables:
        sentences.append(_least_cost(study.tables["cheapest"].to_dicts()))
    return sentences


def _precision_and_needs(row: dict[str, Any]) -> str:
    ways = []
    if row["tags_needed"]:
        ways.append(f"{row['tags_needed']:,} tags")
    if row["sample_rate_needed"]:
        ways.append(f"a sample rate of {row['sample_rate_needed']:.1%}")
    needs = f" A PSE of {row['target_pse']:g}% takes {' or '.join(ways)}." if ways else ""
    return (
        f"With {row['tags']:,} tags and {row['sample_rate']:.0%} sampled, "
        f"expect {row['expected_recoveries']:,.1f} recoveries in {row['fishery']} "
        f"and a PSE of {row['pse']:.1f}% on its rate of {row['ser']:.1%}."
        f"{needs} {row['note'] or ''}"
    ).strip()


def _least_cost(rows: list[dict[str, Any]]) -> str:
    if rows[0]["note"]:
        return str(rows[0]["note"])
    rates = ", ".join(f"{row['sample_rate']:.1%} of {row['fishery']}" for row in rows)
    return (
        f"The cheapest way is to tag {rows[0]['tags']:,} fish and sample {rates}, "
        f"at a cost of {rows[0]['total_cost']:,.0f} a year."
    )


def _curves(
    x: Floats, title: str, form: str, legend: str | None, cvs: Mapping[str, Floats]
) -> Chart:
    rows = pl.concat(
        pl.DataFrame({"x": x, "pse": 100 * cv, "line": name}) for name, cv in cvs.items()
    )
    return line_chart(
        rows, axis("x", title, form), PSE, series("line", legend, list(cvs)), points=False
    )


def _paper_curves(study: Study) -> list[Section]:
    row, design = study.tables["plan"].row(0, named=True), study.given["design"]
    rate, errors = row["sample_rate"], (design["total_cv"], design["cohort_cv"])
    cohort = row["expected_recoveries"] / rate / row["ser"]
    tags, rates = np.arange(1.0, 101), np.linspace(0.005, 0.2, 79)
    by_rate = {f"{s:.0%}": expected_cv(tags / s, s) for s in (0.1, 0.2, 0.3, 0.5)}
    by_total = {f"{cv:.0%}": expected_cv(tags / rate, rate, cv) for cv in (0, 0.2, 0.3, 0.4)}
    doubled = {
        "as planned": expected_cv(cohort * rates, rate, *errors),
        "twice the tags": expected_cv(2 * cohort * rates, rate, *errors),
        "twice the sample rate": expected_cv(cohort * rates, min(1, 2 * rate), *errors),
    }
    by_cohort = {
        f"{size:,}": expected_cv(size * rates, rate, *errors)
        for size in (250, 500, 1000, 2500, 5000)
    }
    ser = "Simple exploitation rate"
    return [
        Section(
            "Precision of a known catch (Figure 3-2)",
            [_curves(tags, "Tags recovered", "d", "Sample rate", by_rate)],
        ),
        Section(
            f"Precision of an estimated catch, {rate:.0%} sampled (Figure 3-3)",
            [_curves(tags, "Tags recovered", "d", "PSE of the total", by_total)],
        ),
        Section(
            f"Doubling tags or sampling, for a cohort of {cohort:,.0f} (Figure 3-10)",
            [_curves(rates, ser, ".0%", None, doubled)],
        ),
        Section(
            f"Precision by size of cohort, {rate:.0%} sampled (Figure 3-11)",
            [_curves(rates, ser, ".0%", "Tagged cohort", by_cohort)],
        ),
    ]


def _options(options: pl.DataFrame) -> Section:
    names = {
        "pse": "now",
        "pse_double_tags": "twice the tags",
        "pse_double_sampling": "twice its sample rate",
    }
    main = options.head(16)
    rows = pl.concat(
        main.select("fishery", pse=column, option=pl.lit(name)) for column, name in names.items()
    )
    option = series("option", order=list(names.values()))
    encoding = {
        "y": series("fishery") | {"sort": main["fishery"].to_list(), "axis": {"grid": True}},
        "x": PSE,
        "color": option,
        "shape": option,
    }
    chart = Chart(
        rows,
        {
            "height": 22 * main.height,
            "mark": {"type": "point", "filled": True, "size": 70, "opacity": 0.9},
            "encoding": encoding,
        },
    )
    columns = {
        "fishery": ("Fishery or pool", ""),
        "ser": ("Simple rate", ".2%"),
        "sample_rate": ("Effective sample rate", ".0%"),
        "expected_recoveries": ("Tags expected", ".1f"),
        **{column: (f"PSE (%), {name}", ".0f") for column, name in names.items()},
    }
    about = (
        "A brood of average survival; a poor one will do worse. Pooling costs nothing but detail."
    )
    return Section(
        "What each change would buy", [about, chart, Table(options, columns, "options.csv")]
    )


def _cheapest(cheapest: pl.DataFrame) -> Section:
    columns = {
        "fishery": ("Fishery", ""),
        "tags": ("Tags", ","),
        "sample_rate": ("Sample rate", ".1%"),
        "expected_recoveries": ("Recoveries expected", ",.1f"),
        "tagging_cost": ("Tagging", ",.0f"),
        "extra_sampling_cost": ("Extra sampling", ",.0f"),
        "total_cost": ("Total for all", ",.0f"),
    }
    about = (
        "One brood's tags, and one year's sampling beyond the present rate. No rate is "
        "lowered, since other stocks depend on it, and at least 10 recoveries are required."
    )
    return Section("The cheapest mix", [about, Table(cheapest, columns)])


def page(study: Study) -> str:
    """The whole report."""
    sections = [_options(study.tables["options"])] if "options" in study.tables else []
    if "cheapest" in study.tables:
        sections.append(_cheapest(study.tables["cheapest"]))
    sections += _paper_curves(study) + findings_section(study.tables["findings"])
    about = (
        "PSE is the standard error as a percentage of the estimate. Figures are after "
        "Alexandersdottir and others (2004)."
    )
    return document("Planning for precision", about, answer(study), sections)
