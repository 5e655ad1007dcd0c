"""What every HTML page shares."""

from pathlib import Path

import jinja2
from markupsafe import Markup

from wiretag.report.chart_library import chart_script
from wiretag.version import __version__

TEMPLATES = Path(__file__).parent / "templates"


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
