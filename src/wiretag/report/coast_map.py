"""The map of where a stock was caught.

The shores are Natural Earth's, cut by tools/outline.py. The points in areas.csv and basins.csv are
wiretag's own, and say only roughly where each area is.
"""

import json
from functools import cache
from pathlib import Path

import polars as pl

from wiretag.report.charts import COLOURS, Spec

DATA = Path(__file__).parent / "data"
VIEW = ["stock", "mark", "period"]
PLACE = ["latitude", "longitude"]
HEIGHT, MOST_SITES, MOST_LABELS = 430, 400, 9
# Degrees of latitude: the least that each map shows, and half of what the close one may.
LEAST_SPAN, REACH = {False: 7.0, True: 1.9}, 1.3
FEWEST_NEAR_HOME = 3  # areas, for a second map to be worth its room
LABEL_HEIGHT, LABEL_WIDTH = 0.036, 0.6  # of the map's height
SEA, LAND, SHORE, RIVER = "#eef5fa", "#e4e2da", "#a9aea9", "#9cc3de"
NORTH = (pl.col("latitude").radians() / 2 + pl.lit(45).radians()).tan().log()  # Mercator's y
EAST = pl.col("longitude").radians()


def catch_by_place(catch: pl.DataFrame, homes: pl.DataFrame) -> pl.DataFrame:
    """Each area's share of the landed catch, with its position where it has one.

    An area is a fishery of the default map without its gear, so it is known whatever the user's
    map calls it. A region's fresh water is placed at the stock's home, if that is in the region.
    """
    areas = pl.read_csv(DATA / "areas.csv").with_columns(pl.col("home_to").str.split(" "))
    area = pl.col("default_fishery").str.replace(" (troll|net|sport)$", "").fill_null("unmapped")
    words = pl.col("release_basin").str.split("/").list.first().str.split(" ")
    basins = pl.concat_list(words, pl.col("release_basin").str.extract("^([^/]+/[^/]+)"))
    at_home = pl.col("home_to").list.set_intersection(basins).list.len() > 0
    return (
        catch.group_by(*VIEW, "fishery", name=area)
        .agg(pl.col("estimated", "observed").sum())
        .sort("estimated", "fishery", descending=True)
        .group_by(*VIEW, "name", maintain_order=True)
        .agg(pl.col("estimated", "observed").sum(), fisheries=pl.col("fishery").head(6))
        .join(areas, left_on="name", right_on="area", how="left")
        .join(homes, on="stock", how="left", suffix="_home")
        .select(
            *VIEW,
            "name",
            pl.col("fisheries").list.join(", "),
            *(pl.coalesce(pl.when(at_home).then(f"{n}_home"), n).alias(n) for n in PLACE),
            tags="observed",
            share=pl.col("estimated") / pl.col("estimated").sum().over(VIEW),
            kind=pl.lit("fishery"),
        )
        .sort(*VIEW, "share", "name", descending=[False, False, False, True, False])
    )


def home_places(parts: pl.DataFrame) -> pl.DataFrame:
    """The `release_basin` of each stock's largest part, and its position if it is one river's."""
    largest = parts.sort("tagged_released", "part").unique("stock", keep="last")
    return largest.select("stock", "release_basin").join(
        pl.read_csv(DATA / "basins.csv"), left_on="release_basin", right_on="basin", how="left"
    )


def map_rows(areas: pl.DataFrame, sites: pl.DataFrame, homes: pl.DataFrame) -> pl.DataFrame:
    """The points of both maps. Those of the one that is `close` are the points near home."""
    home = homes.select(
        "stock",
        *PLACE,
        name=pl.col("release_basin").str.split("/").list.last(),
        kind=pl.lit("home"),
    )
    dots = (
        sites.drop_nulls(PLACE)
        .group_by(*VIEW, *PLACE)
        .agg(name=pl.col("recovery_location_name").min(), tags=pl.col("recoveries").sum())
        .sort("tags", *PLACE, descending=True)
        .group_by(VIEW, maintain_order=True)
        .head(MOST_SITES)
        .with_columns(kind=pl.lit("site"))
    )
    views = areas.drop_nulls(PLACE).select(VIEW).unique()
    points = pl.concat(
        [views.join(home, on="stock"), areas, dots.join(views, on=VIEW)], how="diagonal_relaxed"
    ).drop_nulls(PLACE)
    # Home comes first, or failing that the largest fishery.
    north, east = (pl.col(name) - pl.col(name).first().over(VIEW) for name in PLACE)
    near = points.filter(north.abs() < REACH, east.abs() < 1.6 * REACH)
    near = near.filter((pl.col("share") >= 0.01).sum().over(VIEW) >= FEWEST_NEAR_HOME)
    return pl.concat([_framed(points, close=False), _framed(near, close=True)])


def _framed(points: pl.DataFrame, *, close: bool) -> pl.DataFrame:
    """With the middle and the size of the map, in Mercator's units, and the labels that fit."""
    # A stray tag far away would shrink all the rest.
    counts = (pl.col("share") >= 0.004) | (pl.col("kind") == "home")
    (south, north), (west, east) = (
        (side.filter(counts).min().over(VIEW), side.filter(counts).max().over(VIEW))
        for side in (NORTH, EAST)
    )
    least = LEAST_SPAN[close] / 38  # a degree is about this many of Mercator's units here
    points = points.with_columns(
        close=close,
        x=((west + east) / 2).degrees(),
        y=(2 * ((south + north) / 2).exp().arctan()).degrees() - 90,
        tall=(1.2 * (north - south)).clip(lower_bound=least),
        wide=1.2 * (east - west) + 1e-6,
        level=NORTH,
    )
    named = points.filter(pl.col("share") >= 0.01).group_by(VIEW).head(2 * MOST_LABELS)
    named = named.with_columns(rank=pl.int_range(pl.len()).over(VIEW))
    crowded = named.join(named.select(*VIEW, "rank", "level", "longitude"), on=VIEW).filter(
        pl.col("rank_right") < pl.col("rank"),
        (pl.col("level") - pl.col("level_right")).abs() < LABEL_HEIGHT * pl.col("tall"),
        (EAST - pl.col("longitude_right").radians()).abs() < LABEL_WIDTH * pl.col("tall"),
    )
    labels = (
        named.join(crowded, on=[*VIEW, "name"], how="anti")
        .sort("rank")
        .group_by(VIEW)
        .head(MOST_LABELS)
        .select(*VIEW, "name", "kind", labelled=True)
    )
    return points.join(labels, on=[*VIEW, "name", "kind"], how="left", maintain_order="left").drop(
        "level"
    )


@cache
def outline() -> Spec:
    """The `land` and the `rivers`, each as TopoJSON."""
    topology: Spec = json.loads((DATA / "outline.json").read_text(encoding="utf-8"))
    return topology


def map_spec() -> Spec:
    """A circle for each area, a dot for each site with coordinates, and a diamond for home."""
    first = "data('rows')[0]"
    place = {name: {"field": name, "type": "quantitative"} for name in PLACE}
    tips = [{"field": "name", "title": "Place"}, {"field": "tags", "title": "Tags", "format": ","}]
    share = {"field": "share", "title": "Share of the catch", "format": ".1%"}

    def shapes(feature: str, **look: object) -> Spec:
        return {
            "data": {
                "values": outline()[feature],
                "format": {"type": "topojson", "feature": feature},
            },
            "mark": {"type": "geoshape", "aria": False, **look},
        }

    def points(kind: str, mark: Spec, **encoding: object) -> Spec:
        return {
            "transform": [{"filter": {"field": "kind", "equal": kind}}],
            "mark": {"clip": True, **mark},
            "encoding": place | encoding,
        }

    def labels(**look: object) -> Spec:
        on_left = f"datum.longitude > {first}.x - {first}.wide * 4"
        text = "datum.name + ': ' + format(datum.share, '.0%')"
        return {
            "transform": [{"filter": "datum.labelled"}, {"calculate": text, "as": "label"}],
            "mark": {
                "type": "text",
                "fontSize": 11,
                "clip": True,
                "align": {"expr": f"{on_left} ? 'right' : 'left'"},
                "dx": {"expr": f"({on_left} ? -1 : 1) * (4 + 32 * sqrt(datum.share))"},
                **look,
            },
            "encoding": place | {"text": {"field": "label"}},
        }

    size = {"field": "share", "type": "quantitative", "legend": None}
    return {
        "height": HEIGHT,
        "view": {"fill": SEA, "stroke": SHORE},
        "projection": {
            "type": "mercator",
            "center": {"expr": f"[{first}.x, {first}.y]"},
            "scale": {"expr": f"min(height / {first}.tall, 0.85 * width / {first}.wide)"},
            "clipExtent": {"expr": "[[0, 0], [width, height]]"},
            "translate": {"expr": "[width / 2, height / 2]"},
        },
        "layer": [
            shapes("land", fill=LAND, stroke=SHORE, strokeWidth=0.5),
            shapes("rivers", filled=False, stroke=RIVER, strokeWidth=0.8),
            points(
                "site", {"type": "circle", "size": 9, "color": "#555", "opacity": 1}, tooltip=tips
            ),
            points(
                "fishery",
                {
                    "type": "circle",
                    "opacity": 1,
                    "fillOpacity": 0.7,
                    "stroke": "white",
                    "strokeWidth": 0.8,
                },
                size=size | {"scale": {"domain": [0, 1], "range": [12, 4000]}},
                tooltip=[*tips, share, {"field": "fisheries", "title": "Fisheries"}],
            ),
            labels(stroke="white", strokeWidth=3, strokeOpacity=0.85, aria=False),
            labels(color="#1c2630"),
            points(
                "home",
                {"type": "point", "shape": "diamond", "size": 130, "opacity": 1}
                | {"fill": COLOURS[1], "stroke": "black", "strokeWidth": 1.2},
                tooltip=[{"field": "name", "title": "Released in"}],
            ),
        ],
    }
