"""A chart, and the look that it has on a page, in a document and in a notebook."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl
import vl_convert

from wiretag.errors import WiretagError
from wiretag.report.chart_library import VEGA_LITE

Spec = dict[str, Any]
# Okabe and Ito's palette, which people with any common colour blindness can tell apart. The first
# two and the last also differ in lightness, so they stay apart on a grey printer.
COLOURS = ["#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000"]
_TEXT = {"labelFontSize": 12, "titleFontSize": 12, "titleFontWeight": "normal"}
STYLE: Spec = {
    "font": "Arial, Helvetica, Liberation Sans, sans-serif",
    "view": {"stroke": None},
    "title": {"anchor": "start", "fontSize": 15, "subtitleFontSize": 12, "offset": 10},
    "axis": _TEXT
    | {"gridColor": "#e6eaee", "domainColor": "#9aa7b2", "tickColor": "#9aa7b2"}
    | {"labelLimit": 220, "titlePadding": 8},
    "legend": _TEXT | {"orient": "top", "labelLimit": 260},
    "header": _TEXT,
    "range": {"category": COLOURS},
    "mark": {"color": COLOURS[0]},
}
WIDTH, PIXELS_PER_POINT = 620, 3


@dataclass(frozen=True, repr=False)
class Chart:
    """One chart of a result. It shows itself in a notebook.

    Attributes
    ----------
    rows : polars.DataFrame
        The numbers that are drawn.
    spec : dict
        How they are drawn, in Vega-Lite.
    title, note : str
        What the chart shows, and how to read it.

    Examples
    --------
    >>> import wiretag
    >>> chart = wiretag.analyze(wiretag.generate().records).charts("coho")["trend"]
    >>> chart.save("example-trend.png").name
    'example-trend.png'
    """

    rows: pl.DataFrame
    spec: Spec
    title: str = ""
    note: str = ""

    def __repr__(self) -> str:
        return f"<Chart: {self.title}>"

    def to_dict(self) -> Spec:
        """The whole chart, for Altair's `Chart.from_dict` or any other reader of Vega-Lite.

        Returns
        -------
        dict
            A Vega-Lite specification, with its rows and its title.
        """
        fitted = {"width": WIDTH, "autosize": {"type": "fit-x", "contains": "padding"}}
        return {
            **({} if "facet" in self.spec else fitted),
            **({"title": self.title} if self.title else {}),
            **self.spec,
            "data": {"name": "rows"},
            "datasets": {"rows": self.rows.to_dicts()},
            "config": STYLE,
        }

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Save the chart as a picture.

        Parameters
        ----------
        path : str or pathlib.Path
            A name that ends in .png or .svg.

        Returns
        -------
        pathlib.Path
            The file that was written.

        Raises
        ------
        WiretagError
            If the name ends otherwise, or the file cannot be written.
        """
        file = Path(path)
        if file.suffix.lower() not in (".png", ".svg"):
            raise WiretagError(f"{file}: a chart is saved as .png or .svg. Give one of those.")
        try:
            file.write_bytes(png(self) if file.suffix.lower() == ".png" else svg(self).encode())
        except OSError as error:
            raise WiretagError(f"{file}: cannot be written ({error.strerror}).") from error
        return file

    def _repr_svg_(self) -> str:
        return svg(self)


def svg(chart: Chart) -> str:
    """The chart drawn with no browser and no network."""
    return vl_convert.vegalite_to_svg(chart.to_dict(), vl_version=VEGA_LITE, allowed_base_urls=[])


def png(chart: Chart) -> bytes:
    """The same, sharp enough to print."""
    return vl_convert.svg_to_png(svg(chart), scale=PIXELS_PER_POINT)


def axis(name: str, title: str | None, form: str | None = None, **more: object) -> Spec:
    """A quantitative channel, with its numbers formatted in d3's notation."""
    return {
        "field": name,
        "type": "quantitative",
        "title": title,
        "axis": {"format": form} if form else {},
        **more,
    }


def tip(name: str, title: str, form: str | None = None) -> Spec:
    """A line of a tooltip."""
    return {"field": name, "title": title} | ({"format": form} if form else {})


def layer(mark: Spec, **encoding: object) -> Spec:
    """A mark and its channels."""
    return {"mark": mark, "encoding": encoding}
