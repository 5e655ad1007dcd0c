"""The tables and charts of an analysis on what happened to unmarked fish."""

import polars as pl

from wiretag.report.charts import COLOURS, Chart, Spec, axis, layer, tip
from wiretag.report.expressions import IS_TOTAL, NAMED, Parts, beside, few, with_commas
from wiretag.report.headlines import selective_years
from wiretag.report.pages import Content
from wiretag.report.stock_charts import limit_tips, limits
from wiretag.tables.analysis import ALL, DIT, DIT_GROUPS, DIT_POOLED, DIT_RATIOS, PROJECTED

PAIR, MARKS = ["stock", "dit_group"], ("marked", "unmarked")
FEWEST_TAGS_FOR_A_RATIO, WIDEST_TRUSTED = 5, 3
METHOD_NAMES = {
    "forward": "Ratio carried forward from release",
    "pr_release": "Paired ratio, from release",
    "pr_escapement": "Paired ratio, from escapement",
    "pr_nonselective": "Paired ratio, from non-selective fisheries",
    "terminal": "Terminal harvest rate",
    "ems": "Equal marine survival",
    "eer": "Equal exploitation rate",
    "sit": "Single index",
    "dot": "Otolith marks in a test fishery",
}
_DIFFERENCE = "It is the small difference of two whole cohorts, so a slight error in {} swamps it."
WEAKNESSES = {
    "ems": _DIFFERENCE.format("either, or unequal survival,"),
    "eer": _DIFFERENCE.format("the ratio from one early fishery"),
    "pr_escapement": "It takes the ratio from the escapement, after all fishing has changed it.",
    "pr_nonselective": "Its ratio rests on the tags of a few non-selective fisheries.",
    "sit": "It assumes that as many unmarked as marked fish were there.",
}
FROM_TAGS = pl.col("source") == "double_index"


def _why_unreliable() -> pl.Expr:
    """Why not to trust a method's total for its double index group; null if there is no reason."""
    method = pl.col("method")
    low, high = pl.col("unmarked_deaths_low"), pl.col("unmarked_deaths_high")
    quoted_low, quoted_high = (
        limit.filter(method == pl.col("recommended")).first().over("dit_group")
        for limit in (low, high)
    )
    times = (high - low) / (quoted_high - quoted_low)
    symptoms = {
        "It is below zero, which deaths cannot be.": pl.col("unmarked_deaths") < 0,
        f"Its interval is over {WIDEST_TRUSTED} times as wide as that of the estimate to quote.": (
            times > WIDEST_TRUSTED
        ),
        "Its interval does not meet that of the estimate to quote.": (low > quoted_high)
        | (high < quoted_low),
    }
    symptom = pl.coalesce(pl.when(holds).then(pl.lit(text)) for text, holds in symptoms.items())
    weakness = method.replace_strict(WEAKNESSES, default=None)
    explained = pl.concat_str(symptom, weakness, separator=" ", ignore_nulls=True)
    return (
        pl.when(pl.col("unmarked_deaths").is_null())
        .then("note")
        .when(symptom.is_not_null(), method != pl.col("recommended"))
        .then(explained)
    )


def _every_year(deaths: pl.DataFrame) -> pl.DataFrame:
    year = ["stock", "source", "catch_year"]
    by_size = deaths.filter(~IS_TOTAL).sort("unmarked_deaths", descending=True, maintain_order=True)
    largest = by_size.group_by(year).agg(largest=pl.col("fishery").first())
    years = beside(deaths.filter(IS_TOTAL), largest, year).sort(year[::-1], descending=True)
    return years.with_columns(with_commas("broods"), from_tags=FROM_TAGS)


def _both_marks(unmarked: pl.DataFrame, groups: pl.DataFrame, traces: pl.DataFrame) -> pl.DataFrame:
    """A marked group and its unmarked partners show the same rows."""
    rates = [f"{mark}_aeq_er" for mark in MARKS]
    rows = unmarked.filter(IS_TOTAL | (pl.max_horizontal(rates) > 0), age=ALL)
    rows = rows.filter(FROM_TAGS | ~FROM_TAGS.any().over("marked_group"))
    sides = groups.group_by(marked_group=pl.coalesce("partner", "group")).agg("group")
    rows = rows.join(sides, on="marked_group", maintain_order="left")
    own = traces.filter("of_deaths", age=ALL).select("group", "fishery", "recoveries", "own_trace")
    for mark in MARKS:
        side, tags = f"{mark}_group", f"{mark}_tags"
        named = own.rename({"group": side, "recoveries": tags, "own_trace": f"{mark}_trace"})
        has_tags = pl.col(side).is_not_null() & (pl.col("fishery") != PROJECTED)
        count = pl.when(has_tags).then(pl.col(tags).fill_null(0))
        rows = beside(rows, named, [side, "fishery"]).with_columns(
            count, few(count).alias(f"few_{mark}")
        )
    rows = rows.sort("marked_group", ~IS_TOTAL, -pl.coalesce(*rates, 0), maintain_order=True)
    return rows.with_columns(**NAMED, from_tags=FROM_TAGS)


def _methods_chart(methods: pl.DataFrame) -> Chart:
    rows = methods.filter(pl.col("unreliable").is_null())
    rows = rows.select(*PAIR, "name", "quoted", **limits("unmarked_deaths"))
    x, roles = axis("value", "Deaths (unmarked tagged fish)"), ["the one to quote", "others"]

    def role(*looks: str) -> Spec:
        return {"field": "role", "title": None, "scale": {"domain": roles, "range": looks}}

    point = {"type": "point", "filled": True, "size": 80, "opacity": 1}
    spec = {
        "height": 200,
        "transform": [{"calculate": f"{roles!r}[datum.quoted ? 0 : 1]", "as": "role"}],
        "encoding": {
            "y": {"field": "name", "type": "nominal", "title": "Method", "sort": None},
            "color": role(*COLOURS[:2]),
            "tooltip": [tip("name", "Method"), *limit_tips(".1f")],
        },
        "layer": [
            layer({"type": "rule", "strokeWidth": 2}, x=x | {"field": "low"}, x2={"field": "high"}),
            layer(point, x=x, shape=role("square", "circle")),
        ],
    }
    return Chart(rows, spec, "The methods compared")


def _ratio_chart(pairs: pl.DataFrame, ratios: pl.DataFrame) -> Chart:
    at_release = dict.fromkeys(["value", "low", "high", "ratio_forward"], "ratio_release")
    released = pairs.select(*PAIR, stage=pl.lit("Release"), **at_release)
    tags, stage = [f"{mark}_tags" for mark in MARKS], pl.format("Age {} {}", "age", "stage")
    scarcer = pl.min_horizontal(tags)
    seen = (
        ratios.filter(scarcer >= FEWEST_TAGS_FOR_A_RATIO)
        .join(pairs.select(PAIR), on="dit_group", maintain_order="left")
        .select(*PAIR, *tags, "ratio_forward", stage=stage, few=few(scarcer), **limits("ratio"))
    )
    y = axis("value", "Unmarked fish per marked fish", scale={"zero": False})
    x = {"field": "stage", "type": "ordinal", "title": "Where the tags were seen", "sort": None}
    fill = {"condition": {"test": "datum.few", "value": "white"}, "value": COLOURS[0]}
    tips = [tip("value", "Ratio", ".3f"), *map(tip, tags, ("Marked tags", "Unmarked tags"))]
    dashes = {"type": "line", "strokeDash": [5, 3], "color": "black", "strokeWidth": 1.2}
    point = {"type": "point", "size": 60, "opacity": 1, "stroke": COLOURS[0]}
    layers = [
        layer(dashes, y=y | {"field": "ratio_forward"}),
        layer({"type": "rule", "color": COLOURS[0]}, y=y | {"field": "low"}, y2={"field": "high"}),
        layer(point, y=y, fill=fill, tooltip=tips),
    ]
    spec = {"height": 200, "encoding": {"x": x | {"axis": {"labelAngle": -35}}}, "layer": layers}
    title = "The ratio from release to escapement"
    note = "Points: seen, hollow if tags are few. Dashes: carried forward from release."
    return Chart(pl.concat([released, seen], how="diagonal"), spec, title, note)


def unmarked_parts(analysis: Content, traces: pl.DataFrame) -> Parts:
    """Unseen deaths by year, both marks' rates, and the double index groups."""
    tables, tiny = analysis.tables, pl.col("return_p") < 0.001
    pairs, methods, ratios, pooled = (
        tables[each.name] if each.name in tables else each.empty()
        for each in (DIT_GROUPS, DIT, DIT_RATIOS, DIT_POOLED)
    )
    codes = (with_commas(f"{mark}_codes").fill_null("none") for mark in MARKS)
    pairs = pairs.with_columns(
        label=pl.format("Marked {}; unmarked {} ({})", *codes, "dit_group"),
        few_marked=few("marked_recoveries"),
        few_unmarked=few("unmarked_recoveries"),
        few_either=few(pl.min_horizontal("marked_recoveries", "unmarked_recoveries")),
        tiny_p=tiny,
    )
    methods = beside(
        methods.filter(IS_TOTAL), pairs.select("dit_group", "recommended"), "dit_group"
    )
    methods = methods.with_columns(
        name=pl.col("method").replace(METHOD_NAMES),
        quoted=pl.col("method") == pl.col("recommended"),
        unreliable=_why_unreliable(),
    )
    quoted = methods.filter("quoted").select(
        "dit_group", "^unmarked_deaths.*$", quoted=pl.col("name").str.to_lowercase()
    )
    selective = traces.select("dit_group", "trace", selective_tags="tags", few_selective="few_tags")
    brood, known = ["stock", "brood_year"], pairs.drop_nulls("ratio_release")
    pairs = beside(pairs, tables["groups"].group_by(brood).agg("group"), brood)
    rows = {
        "selective": selective_years(analysis),
        "selective_years": _every_year(tables["selective_deaths"]),
        "both_marks": _both_marks(tables["unmarked"], tables["groups"], traces),
        "pairs": beside(beside(pairs, quoted, "dit_group"), selective, "dit_group"),
        "methods": methods,
        "returns": known.reverse(),
        "pooled": pooled.with_columns(tiny_p=tiny),
    }
    return rows, {"methods": _methods_chart(methods), "ratio": _ratio_chart(known, ratios)}
