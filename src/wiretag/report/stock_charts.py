"""The charts that any stock can have. Each has the rows of all stocks, for every pick."""

import calendar
from collections.abc import Mapping, Sequence

import polars as pl

from wiretag.report import coast_map
from wiretag.report.charts import COLOURS, Chart, Spec, axis, layer, tip
from wiretag.report.expressions import FISHERY_WORDS, IS_TOTAL, STOCK_AND_MARK
from wiretag.report.pages import Content
from wiretag.tables.analysis import ALL, FEW_TAGS
from wiretag.tables.statuses import SAR_STATUS, Status
from wiretag.tables.treaty import REGIMES

TOP_FISHERIES, MAIN_FISHERIES, RECENT_BROODS = 6, 20, 10
FROM_MARKED = "unmarked, from the marked tags"
MARKS = ["marked", "unmarked", FROM_MARKED]
SERIES_COLOURS, SERIES_SHAPES = [*COLOURS[:2], COLOURS[-1]], ["circle", "triangle-up", "diamond"]
# One hue from light to dark reads the same in grey, and to every kind of colour vision.
LIGHT_TO_DARK = ["#d3e5f5", "#6baed6", "#2171b5", "#08244f"]
YEARS = "extent(pluck(data('rows'), 'year'))"
OF_A_BROOD = [tip("fishery", "Fishery"), tip("year", "Brood"), tip("recoveries", "Tags")]
HOLLOW = "Lines are intervals. A hollow point is incomplete, a lower bound, or from few tags."
# A hue for each country and a lightness for each band, so that they differ in grey too.
BANDS = {
    "US, abundance-based (AABM)": "#08244f",
    "US, individual-stock (ISBM)": "#2171b5",
    "US, terminal": "#7db8dc",
    "Canada, abundance-based (AABM)": "#7f2704",
    "Canada, individual-stock (ISBM)": "#ec7014",
    "Canada, terminal": "#fdd49e",
    "Other fisheries": "#9470b4",
    "Escapement": "#eceff1",
}
FATES = {
    "at_sea": ("Alive at sea", "#7db8dc"),
    "escapement": ("Escaped", "#08244f"),
    "prespawn_deaths": ("Died before spawning", "#d4bfe6"),
    "terminal_deaths": ("Killed near home", "#ec7014"),
    "preterminal_deaths": ("Killed at sea", "#7f2704"),
    "natural_deaths": ("Died naturally", "#e0e4e8"),
}
MONTHS = list(calendar.month_abbr)[1:]


def limits(name: str) -> dict[str, str]:
    """The columns of an estimate, under the names that charts use."""
    return {"value": name, "low": f"{name}_low", "high": f"{name}_high"}


def limit_tips(form: str) -> list[Spec]:
    """Their lines in a tooltip."""
    return [tip(name, name.capitalize(), form) for name in ("value", "low", "high")]


def year_axis(name: str, title: str) -> Spec:
    """From a year before the rows' first `year` to one after their last."""
    years = {"format": "d", "tickMinStep": 1, "tickCount": 7, "grid": False, "labelFlush": False}
    years["labelExpr"] = "datum.value % 1 ? '' : datum.label"
    domain = {"domain": {"expr": f"[{YEARS}[0] - 1, {YEARS}[1] + 1]"}, "nice": False}
    return axis(name, title, scale=domain) | {"axis": years}


def _each_year(title: str, **scale: object) -> Spec:
    """A band for every `year` from the rows' first to their last."""
    return {"field": "year", "type": "ordinal", "title": title} | {
        "scale": {"domain": {"expr": f"sequence({YEARS}[0], {YEARS}[1] + 1)"}, **scale},
        "axis": {"labelAngle": 0, "labelOverlap": True, "labelSeparation": 8},
    }


def by_year(
    rows: pl.DataFrame,
    title: str,
    axes: tuple[str, str, str],
    note: str = HOLLOW,
    series: Sequence[str] = MARKS,
) -> Chart:
    """Points with their intervals. `axes` are the titles of the two, and the values' format.

    Rows have `year` and `limits`, and `series` if there are several. A point is hollow if it has a
    `status` other than complete, and a `level` is drawn across them all, dashed.
    """
    x, y, form = axes
    rows, value = rows.drop_nulls("value"), axis("value", y, form)
    looks: Spec = {}
    if len(series) > 1:
        present = pl.col("series").unique(maintain_order=True).implode().over("stock")
        rows = rows.with_columns(legend=present)
        legend = {"symbolOpacity": 1, "values": {"expr": "data('rows')[0].legend"}}
        for channel, each in (("color", SERIES_COLOURS), ("shape", SERIES_SHAPES)):
            scale = {"domain": list(series), "range": each[: len(series)]}
            looks[channel] = {"field": "series", "title": None, "legend": legend, "scale": scale}
    tips = [tip("year", x), *(tip(n, n.capitalize()) for n in ("series", "status") if n in rows)]
    tips += limit_tips(".3~%" if "%" in form else ",.2~f")
    # Series sit a little apart so that their intervals do not hide each other.
    aside = f" + (datum.series == {series[0]!r} ? -0.14 : 0.14) * (length(datum.legend) > 1)"
    hollow = f"isValid(datum.status) && datum.status != '{Status.COMPLETE}'"
    shared = {"x": year_axis("x", x), "color": looks.get("color", {"value": COLOURS[0]})}

    def points(test: str, **look: object) -> Spec:
        mark = {"type": "point", "size": 42, "opacity": 1, **look}
        return layer(mark, y=value, tooltip=tips, **shared | looks) | {
            "transform": [{"filter": test}]
        }

    interval = {"y": value | {"field": "low"}, "y2": {"field": "high"}}
    layers = [
        layer({"type": "rule", "opacity": 0.7}, **shared, **interval),
        points(hollow, filled=False, fill="white"),
        points(f"!({hollow})", filled=True),
    ]
    if "level" in rows:
        dashed = {"type": "rule", "strokeDash": [6, 4], "color": "black"}
        layers.append(layer(dashed, y=value | {"field": "level", "aggregate": "max"}))
    placed = {"calculate": "datum.year" + aside * bool(looks), "as": "x"}
    return Chart(rows, {"height": 240, "transform": [placed], "layer": layers}, title, note)


def _trends(tables: Mapping[str, pl.DataFrame], groups: pl.DataFrame) -> dict[str, Chart]:
    bounded = pl.when("lower_bound").then(pl.lit("lower bound"))
    status = bounded.when("few_tags").then(pl.lit("too few tags")).otherwise("status")

    def of(rows: pl.DataFrame, name: str, series: str | pl.Expr = "mark") -> pl.DataFrame:
        flaw = SAR_STATUS if name == "sar" else status
        return rows.select("stock", year="brood_year", series=series, status=flaw, **limits(name))

    def chart(rows: pl.DataFrame, title: str, y: str) -> Chart:
        return by_year(rows.sort("series", "year"), title, ("Brood year", y, ".3~%"))

    forward = (
        tables["unmarked"]
        .filter(IS_TOTAL, age=ALL)
        # Points that add nothing would only hide the marked ones.
        .filter((pl.col("source") == "forward").all().over("marked_group"))
        .filter((pl.col("marked_aeq_er") - pl.col("unmarked_aeq_er")).abs() >= 0.005)
        .join(groups.select("few_tags", marked_group="group"), on="marked_group")
    )
    rates = pl.concat([of(groups, "aeq_er"), of(forward, "unmarked_aeq_er", pl.lit(FROM_MARKED))])
    source = pl.col("source").replace_strict({"double_index": "unmarked"}, default=FROM_MARKED)
    deaths = tables["selective_deaths"].filter(IS_TOTAL)
    deaths = deaths.select("stock", year="catch_year", series=source, **limits("unmarked_deaths"))
    sar, survival = of(groups, "sar"), of(groups, "survival")
    return {
        "trend": chart(
            rates, "Exploitation rate by brood", "Killed by fishing (% of unfished return)"
        ),
        "sar": chart(sar, "Smolt-to-adult return", "Caught or escaped (% of fish released)"),
        "survival": chart(
            survival, "Survival to the first ocean age", "Alive at sea (% of fish released)"
        ),
        "selective_deaths": by_year(
            deaths.sort("series", "year"),
            "Unseen deaths in selective fisheries",
            ("Catch year", "Unmarked tagged fish", ",.0f"),
            "For broods with no double index group, these are the marked fish that would have died "
            "had they been unclipped.",
        ),
    }


def _largest(rows: pl.DataFrame, name: str, title: str, x: str) -> Chart:
    """A group's largest fisheries by one measure, and the sum of the others."""
    ranked = (
        rows.filter(pl.col(name) > 0)
        .select("stock", "group", "fishery", "few_tags", **limits(name))
        .sort("value", descending=True, maintain_order=True)
        .with_columns(rank=pl.int_range(pl.len(), dtype=pl.Int32).over("group"))
    )
    is_top = (pl.col("rank") < TOP_FISHERIES) | (pl.len().over("group") == TOP_FISHERIES + 1)
    others = (
        ranked.filter(~is_top)
        .group_by("stock", "group", maintain_order=True)
        .agg(pl.col("value").sum(), fishery=pl.format("{} others", pl.len()))
    )
    value = axis("value", x) | {"axis": {"format": ".3~%", "tickCount": 4}}
    label = "datum.fishery + (datum.few_tags ? ' ▲' : '')"
    tips = [tip("fishery", "Fishery"), *limit_tips(".1%")]
    fill = {"condition": {"test": "!isValid(datum.high)", "value": "#b8c2cb"}, "value": "#5fa4d0"}
    rule = {"type": "rule", "color": "#1c2630", "invalid": "filter"}
    spec = {
        "height": 265,
        "transform": [{"calculate": label, "as": "label"}],
        "encoding": {
            "y": {"field": "label", "type": "nominal", "sort": None, "title": None}
            | {"axis": {"labelLimit": 190, "ticks": False, "labelPadding": 6}},
        },
        "layer": [
            layer({"type": "bar", "height": {"band": 0.7}}, x=value, color=fill, tooltip=tips),
            layer(rule, x=value | {"field": "low"}, x2={"field": "high"}),
        ],
    }
    shown = pl.concat([ranked.filter(is_top).drop("rank"), others], how="diagonal")
    return Chart(shown, spec, title, "Lines are intervals. ▲ marks a fishery with few tags.")


def _fisheries(exploitation: pl.DataFrame, words: Mapping[str, str]) -> dict[str, Chart]:
    """Where a brood has no rate, its shares of the catch stand in."""
    rows = exploitation.with_columns(pl.col("fishery").replace({**FISHERY_WORDS, **words}))
    unrated = rows.filter(pl.col("aeq_er").is_null().all().over("group"))
    return {
        "fisheries": _largest(rows, "aeq_er", "Who caught this brood", "Exploitation rate (%)"),
        "catch": _largest(unrated, "catch_share", "Who caught this brood", "Share of catch (%)"),
    }


def _by_brood(rates: pl.DataFrame, averages: pl.DataFrame) -> Chart:
    """A cell for each brood and main fishery."""
    key, rank = [*STOCK_AND_MARK, "fishery"], pl.int_range(pl.len()).over(STOCK_AND_MARK)
    main = averages.filter(~IS_TOTAL).filter(rank < MAIN_FISHERIES).select(key)
    rows = main.join(rates.drop("ser_pse"), on=key, maintain_order="left_right")
    # A few broods would otherwise stretch into bars.
    x = _each_year("Brood year", range=[0, {"expr": f"min(width, 280 + 30 * span({YEARS}))"}])
    y = {"field": "fishery", "type": "nominal", "title": "Fishery", "sort": None}
    legend = {"format": ".2~%", "tickCount": 3, "titleLimit": {"expr": "max(width, 120)"}}
    colour = tip("value", "Simple rate (% of catch plus escapement)") | {
        "type": "quantitative",
        "scale": {"type": "sqrt", "range": LIGHT_TO_DARK, "zero": True},
        "legend": legend | {"gradientLength": {"expr": "clamp(width, 120, 220)"}},
    }
    cell = {"type": "rect", "stroke": "white", "strokeWidth": 1, "cursor": "pointer"}
    triangle = {"type": "point", "shape": "triangle-up", "size": 30, "opacity": 1, "fill": "white"}
    few = layer(cell | triangle | {"stroke": None}) | {"transform": [{"filter": "datum.few_tags"}]}
    spec = {
        "height": {"step": 19},
        "encoding": {"x": x, "y": y, "tooltip": [*OF_A_BROOD, *limit_tips(".2%")]},
        "layer": [layer(cell, color=colour), few],
    }
    title = "Simple exploitation rate by brood, in the main fisheries"
    return Chart(rows, spec, title, "Blank: no tag was recovered. Triangle: too few were.")


def _precision(rates: pl.DataFrame) -> dict[str, Chart]:
    rows = rates.filter(pl.col("recoveries") > 0).drop("few_tags", "trace", "low", "high")
    tips = [*OF_A_BROOD, tip("value", "Simple rate", ".2%"), tip("ser_pse", "PSE (%)", ".0f")]
    y = axis("ser_pse", "PSE (% of the estimate)")
    note = "Each point is one fishery's simple rate on one complete brood."

    def against(title: str, x: Spec, *ticks: float) -> Chart:
        x["axis"]["values"], x["scale"] = ticks, {"type": "log", "nice": False, "padding": 8}
        spec = layer({"type": "circle", "size": 22, "opacity": 0.45}, x=x, y=y, tooltip=tips)
        return Chart(rows, spec | {"height": 240}, f"PSE against {title}", note)

    tags = axis("recoveries", "Tags recovered in the fishery (log scale)", "d")
    rate = axis("value", "Simple exploitation rate (%, log scale)", ".2~%")
    return {
        "pse_by_tags": against("tags recovered", tags, 1, 3, 10, 30, 100, 300, 1000, 3000),
        "pse_by_rate": against("the rate", rate, 0.0001, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1),
    }


def _band() -> pl.Expr:
    """The country and the regime of a `category`."""
    words = {"AABM": "abundance-based (AABM)", "ISBM": "individual-stock (ISBM)"}
    category = pl.col("category")
    return pl.coalesce(
        *(
            pl.when(category.str.starts_with(f"{regime} {area} ")).then(
                pl.lit(f"{country}, {words.get(regime, 'terminal')}")
            )
            for regime, areas in REGIMES.items()
            for area, (country, _) in areas.items()
        ),
        pl.when(category.is_in(["Escapement", "Strays"])).then(pl.lit("Escapement")),
        pl.lit("Other fisheries"),
    )


def _shares(distribution: pl.DataFrame, catch: pl.DataFrame) -> Chart:
    year = ["stock", "mark", "measure", "year"]
    modelled = distribution.filter(pl.col("years").is_null()).with_columns(
        year=pl.col("catch_year").cast(pl.Int32), few=~pl.col("meets_criteria")
    )
    measures, index = ["total_mortality", "reported_catch"], ["year", "category", "few"]
    modelled = modelled.unpivot(measures, index=[*STOCK_AND_MARK, *index], variable_name="measure")
    landed = catch.group_by("stock", "mark", "category", year="run_year").agg(
        pl.col("observed").sum(), value=pl.col("estimated").sum(), measure=pl.lit("landed")
    )
    landed = landed.with_columns(
        pl.col("value") / pl.col("value").sum().over(year),
        few=pl.col("observed").sum().over(year) < FEW_TAGS,
    )
    both = pl.concat([modelled, landed.select(modelled.columns)], how="vertical_relaxed")
    bands = both.select(pl.col("category").unique()).with_columns(band=_band())
    rows = (
        both.join(bands, on="category")
        .group_by(*year, "band")
        .agg(pl.col("few").any(), share=pl.col("value").sum())
        .filter(pl.col("share") > 0)
        .sort(*year, "band")
    )
    colour = {
        "field": "band",
        "title": None,
        "scale": {"domain": list(BANDS), "range": list(BANDS.values())},
        "legend": {"columns": {"expr": "width < 420 ? 1 : 3"}, "direction": "vertical"}
        | {"symbolStrokeColor": "#9aa7b2", "symbolStrokeWidth": 0.5},
    }
    bars = {
        "mark": {"type": "bar", "stroke": "white", "strokeWidth": 0.4},
        "encoding": {
            "y": axis("share", "Share of the year's fish (%)", ".0%", scale={"domain": [0, 1]}),
            "color": colour,
            "order": {"field": "order"},
            "tooltip": [tip("year", "Year"), tip("band", "Fate"), tip("share", "Share", ".1%")],
        },
    }
    few = {
        "transform": [{"filter": "datum.few"}, {"aggregate": [], "groupby": ["year"]}],
        "mark": {"type": "point", "shape": "triangle-up", "size": 28, "filled": True}
        | {"color": "#8a4b00", "opacity": 1, "y": -7},
    }
    spec = {
        "height": 280,
        "transform": [{"calculate": f"indexof({list(BANDS)!r}, datum.band)", "as": "order"}],
        "encoding": {"x": _each_year("Catch year", paddingInner=0.08)},
        "layer": [bars, few],
    }
    note = "▲ marks a year with too few tags or ages to rely on."
    return Chart(rows, spec, "Shares by year, country and treaty regime", note)


def _periods(groups: pl.DataFrame, catch: pl.DataFrame) -> pl.DataFrame:
    """Each group with catch, once in the period `all` and again if it is `recent`."""
    caught = groups.select("group", "stock", "mark", "brood_year").join(
        catch, on="group", how="semi"
    )
    latest = pl.col("brood_year").rank("dense", descending=True).over("stock", "mark")
    recent = caught.filter(latest <= RECENT_BROODS).select("group", period=pl.lit("recent"))
    return pl.concat([recent, caught.select("group", period=pl.lit(ALL))])


def _months(by_month: pl.DataFrame) -> Chart:
    view = coast_map.VIEW
    rows = (
        by_month.group_by(*view, "month")
        .agg(pl.col("landed").sum())
        .select(*view, "month", share=pl.col("landed") / pl.col("landed").sum().over(view))
        .filter(pl.col("month").is_not_null(), pl.col("share").is_finite())
        .sort(*view, "month")
    )
    spec = {
        "height": 320,
        "transform": [{"calculate": f"{MONTHS!r}[datum.month - 1]", "as": "name"}],
        "mark": {"type": "bar", "color": "#5fa4d0"},
        "encoding": {
            "x": {"field": "name", "type": "ordinal", "title": "Month"}
            | {"scale": {"domain": MONTHS}, "axis": {"labelAngle": 0, "labelOverlap": True}},
            "y": axis("share", "Share of catch (%)", ".0%"),
            "tooltip": [tip("name", "Month"), tip("share", "Share", ".1%")],
        },
    }
    return Chart(rows, spec, "When they were caught", "Landed catch with no date is not drawn.")


def _fates(groups: pl.DataFrame, cohorts: pl.DataFrame) -> Chart:
    """A bar for the release, and one for each age."""
    deaths = [name for name in FATES if name != "at_sea"]
    known = groups.drop_nulls(["survival", "recruits"]).filter(pl.col("survival") > 0)
    released = (pl.col("recruits") / pl.col("survival")).round()
    first = known.select(
        "stock",
        "group",
        stage=pl.lit("Released"),
        fish=released.cast(pl.Int64),
        whole=released,
        at_sea="recruits",
        natural_deaths=released - pl.col("recruits"),
    )
    ages = (
        cohorts.join(known, on="group", how="semi")
        .filter(pl.col("abundance") > 0)
        .select(
            "stock",
            "group",
            *deaths,
            stage=pl.format(
                "Age {}{}",
                "age",
                pl.when("projected").then(pl.lit(", projected")).otherwise(pl.lit("")),
            ),
            fish=pl.col("abundance").round().cast(pl.Int64),
            whole="abundance",
            at_sea=(pl.col("abundance") - pl.sum_horizontal(deaths)).clip(lower_bound=0),
        )
    )
    names, colours = zip(*FATES.values(), strict=True)
    rows, count = "data('rows')", "format(datum.fish, ',.0f')"
    x = {"type": "quantitative", "scale": {"domain": [0, 1]}, "axis": None}
    y = {"type": "quantitative", "axis": None} | {
        "scale": {"domain": {"expr": f"[length({rows}), 0]"}, "nice": False}
    }

    def at(*offsets: float) -> list[Spec]:
        return [
            {"calculate": f"datum.row - 1 + {offset}", "as": name}
            for offset, name in zip(offsets, ("top", "bottom"), strict=False)
        ]

    bars = {
        "transform": [
            {"fold": list(FATES), "as": ["key", "count"]},
            {"filter": "datum.count > 0"},
            {"calculate": f"indexof({list(FATES)!r}, datum.key)", "as": "order"},
            {"calculate": f"{list(names)!r}[datum.order]", "as": "fate"},
            {"calculate": f"datum.count / {rows}[min(datum.row, 2) - 1].whole", "as": "share"},
            {"stack": "share", "groupby": ["row"], "sort": [{"field": "order"}], "as": ["a", "b"]},
            *at(0.42, 0.95),
        ],
        "layer": [
            {
                "mark": {"type": "rect", "stroke": "white", "strokeWidth": 0.5},
                "encoding": {
                    **{"x": x | {"field": "a"}, "x2": {"field": "b"}},
                    **{"y": y | {"field": "top"}, "y2": {"field": "bottom"}},
                    "color": {"field": "fate", "title": None}
                    | {"scale": {"domain": names, "range": colours}}
                    | {"legend": {"columns": {"expr": "width < 420 ? 2 : 3"}}},
                    "tooltip": [tip("fate", "Fate"), tip("count", "Fish", ",.0f")],
                },
            },
            {
                "transform": [
                    {"filter": "datum.share * width > 9 + 6 * length(format(datum.count, ',.0f'))"},
                    {"calculate": "(datum.a + datum.b) / 2", "as": "middle"},
                    *at(0.7),
                ],
                "mark": {"type": "text", "fontSize": 11}
                | {"color": {"expr": "datum.order == 1 || datum.order == 4 ? 'white' : 'black'"}},
                "encoding": {
                    **{"x": x | {"field": "middle"}, "y": y | {"field": "top"}},
                    "text": {"field": "count", "format": ",.0f"},
                },
            },
        ],
    }
    survival = f"format(datum.whole / {rows}[0].whole, '.2p')"
    words = (
        f"datum.stage + ': ' + {count} + (datum.row == 1 ? ' fish' : ' at sea') + "
        f"(datum.row == 2 ? ', enlarged from ' + {survival} + ' of the release' : '')"
    )
    labels = {
        "transform": [{"calculate": words, "as": "words"}, *at(0.25)],
        "mark": {"type": "text", "align": "left", "fontSize": 12, "color": "#1c2630", "x": 0},
        "encoding": {"y": y | {"field": "top"}, "text": {"field": "words"}},
    }
    spec = {
        "height": 280,
        "transform": [{"window": [{"op": "row_number", "as": "row"}]}],
        "layer": [bars, labels],
    }
    return Chart(
        pl.concat([first, ages], how="diagonal"),
        spec,
        "What became of this brood",
        "The fish left alive in one bar are the whole of the next. Natural deaths are assumed.",
    )


def stock_charts(
    analysis: Content, groups: pl.DataFrame, exploitation: pl.DataFrame
) -> tuple[dict[str, Chart], pl.DataFrame]:
    """Every chart by its name, and the table of catch by area behind the maps.

    `groups` and `exploitation`, which is over all ages, say which rows have `few_tags`.
    """
    tables, catch = analysis.tables, analysis.figures["catch"]
    periods, homes = _periods(groups, catch), coast_map.home_places(tables["stocks"])

    def in_periods(table: pl.DataFrame, *columns: str) -> pl.DataFrame:
        return table.select("group", "stock", "mark", *columns).join(periods, on="group")

    areas = coast_map.catch_by_place(
        in_periods(catch, "fishery", "default_fishery", "estimated", "observed"), homes
    )
    sites = tables["sites"].drop_nulls(coast_map.PLACE).join(periods, on="group")
    points, spec = coast_map.map_rows(areas, sites, homes), coast_map.map_spec()
    note = (
        "A circle is an area's share of the landed catch, and the diamond is home. Dots are "
        "recovery sites, if a location file gives their coordinates."
    )
    fisheries = exploitation.filter(~IS_TOTAL)
    rated = fisheries.filter(pl.col("ser") > 0, status=Status.COMPLETE)
    shown = [*STOCK_AND_MARK, "fishery", "recoveries", "few_tags", "ser_pse", "trace"]
    rates = rated.select(*shown, year="brood_year", **limits("ser"))
    charts = {
        **_trends(tables, groups),
        **_fisheries(fisheries, analysis.given.get("fishery_words", {})),
        "map": Chart(points.filter(~pl.col("close")), spec, "Where they were caught", note),
        "map_near_home": Chart(points.filter("close"), spec, "Where they were caught near home"),
        "shares": _shares(tables["distribution"], catch),
        "months": _months(in_periods(tables["catch_by_month"], "month", "landed")),
        "fates": _fates(groups, tables["cohorts"]),
        "fishery_by_brood": _by_brood(rates, tables["averages"]),
        **_precision(rates),
    }
    return charts, areas
