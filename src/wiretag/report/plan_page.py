"""The report of `plan`, after the technical review's Figures 3-2, 3-3, 3-10 and 3-11."""

from typing import Any

import polars as pl

from wiretag.messages import as_ranges
from wiretag.report.charts import Chart, axis
from wiretag.report.pages import Content, Document, findings_section, line_chart, series
from wiretag.report.parts import Section, Table

PSE = axis("pse", "PSE (%)")


def answer(study: Content) -> list[str]:
    """The precision to expect, what the target takes, and its least cost."""
    sentences = []
    if "stock" in study.given:
        broods = study.given["broods"]
        plural = "s" * (len(broods) > 1)
        sentences.append(
            f"From {len(broods)} complete brood{plural} of {study.given['stock']}, "
            f"{as_ranges(broods)}:"
        )
    if "experiment" in study.tables:
        sentences.append(_experiment_in_words(study))
    if "plan" in study.tables:
        sentences += map(_precision_and_needs, study.tables["plan"].to_dicts())
    if "cheapest" in study.tables:
        sentences.append(_least_cost(study.tables["cheapest"].to_dicts()))
    return sentences


def _experiment_in_words(study: Content) -> str:
    table, asked = study.tables["experiment"], study.given["design"]

    def design(row: dict[str, Any]) -> str:
        years, codes = row["years"], row["codes"]
        return f"{years} brood{'s' * (years > 1)} with {codes} code{'s' * (codes > 1)} a release"

    first, possible = table.row(0, named=True), table.drop_nulls("tags_needed")
    aim = f"To find a return {asked['detect']:g} times another's, with {asked['power']:.0%} power"
    if first["tags_needed"]:
        return f"{aim}: {design(first)} take {first['tags_needed']:,} tags a release, every year."
    text = (
        f"{aim}: {design(first)} will not do with any number of tags, since codes that are treated "
        f"alike differ by {first['replicate_cv']:.0%}."
    )
    if possible.is_empty():
        return text
    best = possible.sort("years", "tags_needed").row(0, named=True)
    tags = f"{best['tags_needed']:,} tags shared among those codes"
    return f"{text} The quickest way is {design(best)}, and {tags}."


def _experiment(table: pl.DataFrame) -> Section:
    columns = {
        "years": ("Broods", "d"),
        "codes": ("Codes in each release", "d"),
        "tags_needed": ("Tags in each release, each year", ","),
        "total_tags": ("Tags in all", ","),
        "power_at_most": ("Power with any number of tags", ".0%"),
        "power_with_tags": ("Power with the present tags", ".0%"),
    }
    about = (
        "Each code must be a pond or raceway of its own. An empty cell means that no number of "
        "tags will do. A difference that changes from year to year takes more broods than this."
    )
    return Section("Comparing two releases", [about, Table(table, columns, "experiment.csv")])


def _precision_and_needs(row: dict[str, Any]) -> str:
    ways, fishery = [], "all fisheries" if row["fishery"] == "all" else row["fishery"]
    if row["tags_needed"]:
        ways.append(f"{row['tags_needed']:,} tags")
    if row["sample_rate_needed"]:
        ways.append(f"a sample rate of {row['sample_rate_needed']:.1%}")
    needs = f" A PSE of {row['target_pse']:g}% takes {' or '.join(ways)}." if ways else ""
    return (
        f"With {row['tags']:,} tags and {row['sample_rate']:.0%} sampled, "
        f"expect {row['expected_recoveries']:,.1f} recoveries in {fishery} "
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


def _paper_curves(study: Content) -> list[Section]:
    curves = study.figures["curves"]
    rate, cohort = curves.select("sample_rate", "cohort").row(0)
    tags, ser = axis("x", "Tags recovered", "d"), axis("x", "Simple exploitation rate", ".0%")
    figures = {
        "3-2": ("Precision of a known catch", tags, "Sample rate"),
        "3-3": (f"Precision of an estimated catch, {rate:.0%} sampled", tags, "PSE of the total"),
        "3-10": (f"Doubling tags or sampling, for a cohort of {cohort:,.0f}", ser, None),
        "3-11": (f"Precision by size of cohort, {rate:.0%} sampled", ser, "Tagged cohort"),
    }
    sections = []
    for figure, (title, x, legend) in figures.items():
        rows = curves.filter(figure=figure)
        lines = series("line", legend, rows["line"].unique(maintain_order=True).to_list())
        chart = line_chart(rows, x, PSE, lines, points=False)
        sections.append(Section(title, [chart, f"After Figure {figure} of the technical review."]))
    return sections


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


def page(study: Content) -> Document:
    """The whole report."""
    parts = {"experiment": _experiment, "options": _options, "cheapest": _cheapest}
    sections = [part(study.tables[name]) for name, part in parts.items() if name in study.tables]
    sections += _paper_curves(study) if "curves" in study.figures else []
    sections += findings_section(study.tables["findings"])
    about = (
        "PSE is the standard error as a percentage of the estimate. Figures are after "
        "Alexandersdottir and others (2004)."
    )
    return Document("Planning for precision", about, answer(study), sections)
