"""The main charts of a stock. The page, the Word document and a notebook all draw these.

Each has rows for every stock. Those that are drawn fit the reader's picks, in whichever of the
columns `stock`, `mark`, `group`, `period` and `measure` they have.
"""

import calendar
from collections.abc import Mapping
from dataclasses import replace

import polars as pl

from wiretag.report import coast_map
from wiretag.report.charts import COLOURS, Chart, Spec, axis
from wiretag.report.pages import Content
from wiretag.tables.analysis import ALL, FEW_TAGS, PROJECTED
from wiretag.tables.treaty import REGIMES

TOP_FISHERIES, RECENT_BROODS = 6, 10
SERIES = {
    "marked": (COLOURS[0], "circle"),
    "unmarked": (COLOURS[1], "triangle-up"),
    "unmarked, from the marked tags": (COLOURS[-1], "diamond"),
}
FROM_MARKED = list(SERIES)[-1]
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


def _tip(field: str, title: str, form: str | None = None) -> Spec:
    return {"field": field, "title": title} | ({"format": form} if form else {})


def _limits(name: str) -> dict[str, str]:
    return {"value": name, "low": f"{name}_low", "high": f"{name}_high"}


def _by_year(x: str, y: str, form: str) -> Spec:
    """Points with their intervals. Rows have year, series, value, low, high and status."""
    legend = {"symbolOpacity": 1, "values": {"expr": "data('rows')[0].legend"}}
    colour, shape = (
        {
            "field": "series",
            "title": None,
            "legend": legend,
            "scale": {"domain": list(SERIES), "range": looks},
        }
        for looks in zip(*SERIES.values(), strict=True)
    )
    # Series sit a little apart so that their intervals do not hide each other.
    aside = "datum.year + (datum.series == 'marked' ? -0.14 : 0.14) * (length(datum.legend) > 1)"
    years = {"format": "d", "tickMinStep": 1, "tickCount": 7, "grid": False, "labelFlush": False}
    years["labelExpr"] = "datum.value % 1 ? '' : datum.label"
    value = axis("value", y, form)
    tips = [_tip("year", x), _tip("series", "Fish"), _tip("status", "Status")]
    tips += [_tip(name, name.capitalize(), form) for name in ("value", "low", "high")]

    def points(test: str, **look: object) -> Spec:
        return {
            "transform": [{"filter": f"datum.status {test} 'complete'"}],
            "mark": {"type": "point", "size": 42, "opacity": 1, **look},
            "encoding": {"y": value, "shape": shape, "tooltip": tips},
        }

    span = "extent(pluck(data('rows'), 'year'))"
    domain = {"domain": {"expr": f"[{span}[0] - 1, {span}[1] + 1]"}, "nice": False}
    return {
        "height": 240,
        "transform": [{"calculate": aside, "as": "x"}],
        "encoding": {"x": axis("x", x, scale=domain) | {"axis": years}, "color": colour},
        "layer": [
            {
                "mark": {"type": "rule", "opacity": 0.7},
                "encoding": {"y": value | {"field": "low"}, "y2": {"field": "high"}},
            },
            points("!=", filled=False, fill="white"),
            points("==", filled=True),
        ],
    }


def _yearly(rows: pl.DataFrame, title: str, x: str, y: str, form: str = ".3~%") -> Chart:
    rows = rows.drop_nulls("value").with_columns(
        legend=pl.col("series").unique().sort().implode().over("stock")
    )
    note = "Lines are intervals. A hollow point is incomplete, a lower bound, or from few tags."
    return Chart(rows, _by_year(x, y, form), title, note)


def _trends(tables: Mapping[str, pl.DataFrame]) -> dict[str, Chart]:
    groups = tables["groups"]
    status = (
        pl.when("lower_bound")
        .then(pl.lit("lower bound"))
        .when("few_tags")
        .then(pl.lit("too few tags"))
        .otherwise("status")
    )

    def of(name: str, status: pl.Expr = status) -> pl.DataFrame:
        return groups.select(
            "stock", year="brood_year", series="mark", status=status, **_limits(name)
        )

    forward = (
        tables["unmarked"]
        .filter(age=ALL, fishery=ALL)
        # Points that add nothing would only hide the marked ones.
        .filter((pl.col("source") == "forward").all().over("marked_group"))
        .filter((pl.col("marked_aeq_er") - pl.col("unmarked_aeq_er")).abs() >= 0.005)
        .join(groups.select("few_tags", marked_group="group"), on="marked_group")
        .select(
            "stock",
            year="brood_year",
            series=pl.lit(FROM_MARKED),
            status=status,
            **_limits("unmarked_aeq_er"),
        )
    )
    sar_status = pl.col("sar_flag").str.extract(r"\S+", 0).fill_null("complete")
    deaths = (
        tables["selective_deaths"]
        .filter(fishery=ALL)
        .select(
            "stock",
            year="catch_year",
            series=pl.col("source").replace_strict(
                {"double_index": "unmarked"}, default=FROM_MARKED
            ),
            status=pl.lit("complete"),
            **_limits("unmarked_deaths"),
        )
    )
    unseen = _yearly(
        deaths, "Unseen deaths in selective fisheries", "Catch year", "Unmarked tagged fish", ",.0f"
    )
    return {
        "trend": _yearly(
            pl.concat([of("aeq_er"), forward]),
            "Exploitation rate by brood",
            "Brood year",
            "Killed by fishing (% of unfished return)",
        ),
        "sar": _yearly(
            of("sar", sar_status),
            "Smolt-to-adult return",
            "Brood year",
            "Caught or escaped (% of fish released)",
        ),
        "survival": _yearly(
            of("survival"),
            "Survival to the first ocean age",
            "Brood year",
            "Alive at sea (% of fish released)",
        ),
        "selective_deaths": replace(
            unseen,
            note="For broods with no double index group, these are the marked fish that would "
            "have died had they been unclipped.",
        ),
    }


def _largest(rows: pl.DataFrame, name: str, title: str, x: str) -> Chart:
    """A group's largest fisheries by one measure, and the sum of the others."""
    ranked = (
        rows.filter(pl.col(name) > 0)
        .select("stock", "group", "fishery", "few_tags", **_limits(name))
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
    tips = [_tip("fishery", "Fishery")]
    tips += [_tip(each, each.capitalize(), ".1%") for each in ("value", "low", "high")]
    fill = {"condition": {"test": "!isValid(datum.high)", "value": "#b8c2cb"}, "value": "#5fa4d0"}
    spec = {
        "height": 265,
        "transform": [{"calculate": label, "as": "label"}],
        "encoding": {
            "y": {"field": "label", "type": "nominal", "sort": None, "title": None}
            | {"axis": {"labelLimit": 190, "ticks": False, "labelPadding": 6}},
        },
        "layer": [
            {
                "mark": {"type": "bar", "height": {"band": 0.7}},
                "encoding": {"x": value, "color": fill, "tooltip": tips},
            },
            {
                "mark": {"type": "rule", "color": "#1c2630", "invalid": "filter"},
                "encoding": {"x": value | {"field": "low"}, "x2": {"field": "high"}},
            },
        ],
    }
    shown = pl.concat([ranked.filter(is_top).drop("rank"), others], how="diagonal")
    return Chart(shown, spec, title, "Lines are intervals. ▲ marks a fishery with few tags.")


def _fisheries(tables: Mapping[str, pl.DataFrame], words: Mapping[str, str]) -> dict[str, Chart]:
    """Where a brood has no rate, its shares of the catch stand in."""
    rows = tables["exploitation"].select(
        "stock", "group", "age", "fishery", "few_tags", "^(aeq_er|catch_share)(_low|_high)?$"
    )
    rows = rows.filter(pl.col("fishery") != ALL, age=ALL).with_columns(
        pl.col("fishery").replace({PROJECTED: "Projected at later ages", **words}),
        pl.col("few_tags") & (pl.col("fishery") != PROJECTED),
    )
    unrated = rows.filter(pl.col("aeq_er").is_null().all().over("group"))
    return {
        "fisheries": _largest(rows, "aeq_er", "Who caught this brood", "Exploitation rate (%)"),
        "catch": _largest(unrated, "catch_share", "Who caught this brood", "Share of catch (%)"),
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
    modelled = (
        distribution.filter(pl.col("years").is_null())
        .select(
            "stock",
            "mark",
            "category",
            "total_mortality",
            "reported_catch",
            year=pl.col("catch_year").cast(pl.Int32),
            few=~pl.col("meets_criteria"),
        )
        .unpivot(
            ["total_mortality", "reported_catch"], index=[*year[:2], "year", "category", "few"]
        )
        .rename({"variable": "measure"})
    )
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
    span = "extent(pluck(data('rows'), 'year'))"
    x = {"field": "year", "type": "ordinal", "title": "Catch year"} | {
        "scale": {"domain": {"expr": f"sequence({span}[0], {span}[1] + 1)"}, "paddingInner": 0.08},
        "axis": {"labelAngle": 0, "labelOverlap": True, "labelSeparation": 8},
    }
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
            "tooltip": [_tip("year", "Year"), _tip("band", "Fate"), _tip("share", "Share", ".1%")],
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
        "encoding": {"x": x},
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
            "tooltip": [_tip("name", "Month"), _tip("share", "Share", ".1%")],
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
                    "tooltip": [_tip("fate", "Fate"), _tip("count", "Fish", ",.0f")],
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


def stock_charts(analysis: Content) -> tuple[dict[str, Chart], pl.DataFrame]:
    """Every chart with the rows of all stocks, and the table of catch by area behind the maps."""
    tables = {**analysis.tables, **analysis.figures}
    groups, catch = tables["groups"], tables["catch"]
    periods, homes = _periods(groups, catch), coast_map.home_places(tables["stocks"])

    def in_periods(name: str, *columns: str) -> pl.DataFrame:
        return tables[name].select("group", "stock", "mark", *columns).join(periods, on="group")

    areas = coast_map.catch_by_place(
        in_periods("catch", "fishery", "default_fishery", "estimated", "observed"), homes
    )
    sites = tables["sites"].drop_nulls(coast_map.PLACE).join(periods, on="group")
    points, spec = coast_map.map_rows(areas, sites, homes), coast_map.map_spec()
    note = (
        "A circle is an area's share of the landed catch, and the diamond is home. Dots are "
        "recovery sites, if a location file gives their coordinates."
    )
    charts = {
        **_trends(tables),
        **_fisheries(tables, analysis.given.get("fishery_words", {})),
        "map": Chart(points.filter(~pl.col("close")), spec, "Where they were caught", note),
        "map_near_home": Chart(points.filter("close"), spec, "Where they were caught near home"),
        "shares": _shares(tables["distribution"], catch),
        "months": _months(in_periods("catch_by_month", "month", "landed")),
        "fates": _fates(groups, tables["cohorts"]),
    }
    return charts, areas


def picked(charts: Mapping[str, Chart], **picks: str) -> dict[str, Chart]:
    """The charts that have any rows for these picks, with just those rows."""
    narrowed = {
        name: replace(c, rows=c.rows.filter(**{k: v for k, v in picks.items() if k in c.rows}))
        for name, c in charts.items()
    }
    return {name: chart for name, chart in narrowed.items() if chart.rows.height}
