"""What every HTML page shares, and a plain report of sentences, charts and tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jinja2
import polars as pl
from markupsafe import Markup

from wiretag.report.chart_library import chart_script
from wiretag.version import __version__

TEMPLATES = Path(__file__).parent / "templates"
MOST_ROWS = 400
Spec = dict[str, Any]
MEASURE_NAMES = {
    "sar": "smolt-to-adult return",
    "sar_adults": "return without jacks",
    "sar_escapement": "return to escapement",
    "sar_chosen": "return to the chosen fisheries",
    "survival": "survival to the first ocean age",
    "ser": "simple exploitation rate",
    "aeq_er": "brood-year exploitation rate",
    "cyer": "calendar-year exploitation rate",
    "mean_age": "mean age at return",
    "stray_rate": "share of escapement on spawning grounds",
    "out_of_basin_stray_rate": "straying out of the basin",
    "distribution": "spread of the catch at sea",
    "catch_share": "share of the catch at sea",
    "landed": "landed catch",
}


@dataclass(frozen=True)
class Content:
    """All that a page is made from.

    `tables` are those of the CSV files, `given` is what run.json records, and `figures` are
    further tables that only the page shows.
    """

    tables: Mapping[str, pl.DataFrame]
    given: Mapping[str, Any]
    figures: Mapping[str, pl.DataFrame] = field(default_factory=dict)


def percent(rate: float | None) -> str:
    """A rate in percent, with the digits that its size calls for."""
    if rate is None:
        return ""
    return (
        f"{100 * rate:.{0 if abs(rate) >= 0.1 or rate == 0 else 1 if abs(rate) >= 0.01 else 2}f}%"
    )


def number(value: object) -> str:
    """A table cell as text."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    if isinstance(value, int) and abs(value) >= 10_000:
        return f"{value:,}"
    return "" if value is None else str(value)


def render(template: str, **values: object) -> str:
    """A page that needs no other file. Every value is escaped."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES, encoding="utf-8"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"percent": percent, "number": number, "count": "{:,}".format}

    def asset(name: str) -> Markup:
        return Markup((TEMPLATES / name).read_text(encoding="utf-8"))

    page = environment.get_template(template)
    return page.render(
        version=__version__, asset=asset, chart_script=Markup(chart_script()), **values
    )


@dataclass(frozen=True)
class Chart:
    """A Vega-Lite specification and its rows."""

    rows: pl.DataFrame
    spec: Spec


@dataclass(frozen=True)
class Table:
    """`columns` maps a column to its heading and its format: a `format` spec, or "" for text.

    A column `x` is shown with `x_se` where the table has it. `file` says where the rest is.
    """

    rows: pl.DataFrame
    columns: Mapping[str, tuple[str, str]]
    file: str = ""

    def cells(self) -> list[list[tuple[str, str]]]:
        """Each cell's text, and that of its standard error."""

        def text(value: object, form: str) -> str:
            if isinstance(value, bool):
                return "yes" if value else "no"
            return "" if value is None else format(value, form)

        return [
            [
                (text(row[name], form), text(row.get(f"{name}_se") or None, form.lstrip("+")))
                for name, (_, form) in self.columns.items()
            ]
            for row in self.rows.head(MOST_ROWS).iter_rows(named=True)
        ]


@dataclass(frozen=True)
class Section:
    """A heading, and under it sentences, charts and tables in the order given."""

    title: str
    parts: Sequence[str | Chart | Table] = field(default_factory=list)


def findings_section(findings: pl.DataFrame) -> list[Section]:
    """The findings, if there are any."""
    columns = {
        "severity": ("Severity", ""),
        "count": ("Count", ","),
        "message": ("What was found", ""),
        "action": ("What was done", ""),
        "sample": ("Such as", ""),
    }
    return (
        [Section("Findings", [Table(findings, columns, "findings.csv")])] if findings.height else []
    )


def document(title: str, about: str, answer: Sequence[str], sections: Sequence[Section]) -> str:
    """One HTML page, which opens with the answer."""
    charts = [part for section in sections for part in section.parts if isinstance(part, Chart)]
    return render(
        "document.html",
        title=title,
        about=about,
        answer=answer,
        sections=sections,
        charts=[{"rows": chart.rows.to_dicts(), "spec": chart.spec} for chart in charts],
        most_rows=MOST_ROWS,
    )


def axis(name: str, title: str | None, form: str | None = None, **more: object) -> Spec:
    """A quantitative channel, with its numbers formatted in d3's notation."""
    return {
        "field": name,
        "type": "quantitative",
        "title": title,
        "axis": {"format": form} if form else {},
        **more,
    }


def series(name: str, title: str | None = None, order: Sequence[object] | None = None) -> Spec:
    """A channel that tells lines or points apart."""
    return {"field": name, "type": "nominal", "title": title} | (
        {"scale": {"domain": list(order)}} if order else {}
    )


def line_chart(
    rows: pl.DataFrame,
    x: Spec,
    y: Spec,
    colour: Spec | None = None,
    *,
    points: bool = True,
    **more: Spec,
) -> Chart:
    """Lines told apart by colour and by the shape of their points, or else by their dashes."""
    encoding = {"x": x, "y": y, **more}
    if colour:
        encoding |= {"color": colour} | ({"shape": colour} if points else {"strokeDash": colour})
    fields = [channel for channel in (colour, x, y) if channel]
    encoding["tooltip"] = [  # type: ignore[assignment]
        {"field": each["field"], "title": each["title"] or "Series"}
        | ({"format": ".4~r"} if "axis" in each else {})
        for each in fields
    ]
    used = {channel["field"] for channel in (*fields, *more.values())}
    mark = {"type": "line", "point": points and {"filled": True, "size": 40}, "strokeWidth": 1.6}
    return Chart(rows.select(sorted(used)), {"height": 280, "mark": mark, "encoding": encoding})
