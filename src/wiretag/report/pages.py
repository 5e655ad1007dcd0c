"""The document that every command reports in, and what all its pages share."""

from base64 import b64encode
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import count
from pathlib import Path
from typing import Any

import jinja2
import polars as pl
from markupsafe import Markup

from wiretag.report.chart_library import chart_script
from wiretag.report.charts import STYLE, Chart, Spec, svg
from wiretag.report.layout import Layout
from wiretag.report.parts import Section, Table, rest_of
from wiretag.report.phrases import Phrase
from wiretag.report.script_data import ScriptData
from wiretag.version import __version__

TEMPLATES = Path(__file__).parent / "templates"
PACKAGE = TEMPLATES.parents[1]  # so that the app can build on these templates
MOST_CHARTS_IN_A_NOTEBOOK = 4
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


ASSUMPTION_NAMES = {
    "natural_mortality": "Share that dies naturally each year, by age",
    "stock.natural_mortality": "Share that dies naturally each year, by age",
    "dropoff": "Drop-off deaths per fish handled",
    "release_mortality": "Share of released legal fish that die",
    "sublegal_release_mortality": "Share of released sublegal fish that die",
    "marked_release_rate": "Share of marked fish let go",
    "unmarked_retention_rate": "Share of unmarked fish kept, where samplers could not see them",
    "prespawn_mortality": "Share that dies before spawning",
    "vulnerable_share": "Share of the age that is of legal size",
    "sublegal_share": "Share of the age that is hooked but too short",
    "sublegal_cv": "Coefficient of variation of the approximate shakers",
    "non_retention_ratio": "Fishing without retention, for each unit with it",
    "non_retention_cv": "Coefficient of variation of the approximate non-retention",
    "total_cv": "Coefficient of variation of the total",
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


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([TEMPLATES, PACKAGE], encoding="utf-8"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )

    def asset(name: str) -> Markup:
        assert environment.loader is not None
        return Markup(environment.loader.get_source(environment, name)[0])

    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.globals |= {
        "version": __version__,
        "asset": asset,
        "chart_script": lambda: Markup(chart_script()),
        "chart_style": STYLE,
        "rest_of": rest_of,
    }
    return environment


def render(template: str, **values: object) -> str:
    """A page that needs no other file, or a part of one. Every value is escaped."""
    return _environment().get_template(template).render(**values)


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


@dataclass(frozen=True)
class Document:
    """A report that opens with its answer. It can be a page, a Word file or a notebook's output.

    Its `layout`, if it has one, comes before its `sections` and follows the reader's picks.
    """

    title: str
    about: str
    answer: Sequence[str]
    sections: Sequence[Section]
    layout: Layout | None = None

    def on_paper(self) -> list[Section]:
        """All its sections, for the picks that it opens on."""
        return [*(self.layout.on_paper() if self.layout else ()), *self.sections]

    def charts(self) -> dict[str, Chart]:
        """Each under its name, its title or its section's, numbered from the second like it."""
        found = self.layout.charts() if self.layout else {}
        for section in self.sections:
            for chart in (part for part in section.parts if isinstance(part, Chart)):
                title = chart.title or section.title
                names = (title if n == 1 else f"{title} ({n})" for n in count(1))
                found[next(name for name in names if name not in found)] = replace(
                    chart, title=title
                )
        return found

    def html(self, template: str = "document.html") -> str:
        """The page, whose script draws the charts and follows the picks."""
        script = ScriptData()
        laid_out = Markup(self.layout.html(script) if self.layout else "")
        for at, chart in enumerate(replace(self, layout=None).charts().values()):
            title = Phrase([chart.title])
            script.follow("chart", f"chart-{at}", chart.rows, (), spec=chart.spec, title=title)
        data, packs = script.written()
        return render(template, document=self, laid_out=laid_out, data=data, packs=packs)

    def for_notebook(self) -> str:
        """The answer and the first charts, as pictures, since a notebook may run no script."""
        charts = list(self.charts().values())[:MOST_CHARTS_IN_A_NOTEBOOK]
        pictures = [(chart.title, b64encode(svg(chart).encode()).decode()) for chart in charts]
        return render("notebook.html", document=self, pictures=pictures)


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
