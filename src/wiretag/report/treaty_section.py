"""The tables and charts of an analysis in the manner of the Chinook Technical Committee."""

from collections.abc import Mapping

import polars as pl

from wiretag.report.charts import COLOURS, Chart, axis, layer, tip
from wiretag.report.expressions import IS_TOTAL, STOCK_AND_MARK, Parts
from wiretag.report.stock_charts import by_year, limits, year_axis
from wiretag.report.workbook import category_order

CAUSES = {
    "tag_codes": "Tag codes",
    "landed": "Landed catch",
    "escapement": "Escapement",
    "incidental": "Incidental deaths",
}
PARTIES = {"US": "United States", "Canada": "Canadian"}
CYER = "Catch year", "Calendar-year rate", ".0%"


def _series(rows: pl.DataFrame, year: str, names: Mapping[str, str]) -> pl.DataFrame:
    """Several estimates as the series of one chart. Not all need have limits."""

    def one(name: str, series: str) -> pl.DataFrame:
        columns = {new: old for new, old in limits(name).items() if old in rows}
        return rows.select("stock", year=year, series=pl.lit(series), **columns)

    return pl.concat(map(one, names, names.values()), how="diagonal")


def _causes(broods: pl.DataFrame) -> Chart:
    causes = {words: f"from_{name}" for name, words in CAUSES.items()}
    rows = broods.select("stock", year="brood_year", sum="difference", **causes)
    rows = rows.unpivot(list(causes), index=["stock", "year", "sum"], variable_name="cause")
    y = axis("value", "Ours less theirs (points)")
    scale = {"domain": list(causes), "range": [COLOURS[at] for at in (2, 0, 1, 5)]}
    bars = layer(
        {"type": "bar", "width": {"expr": "min(24, 0.7 * width / (span(domain('x')) + 1))"}},
        y=y | {"stack": "zero"},
        color={"field": "cause", "title": None, "scale": scale},
        tooltip=[tip("year", "Brood"), tip("cause", "Cause"), tip("value", "Points", "+.1f")],
    )
    sums = layer({"type": "circle", "color": "black", "size": 16}, y=y | {"field": "sum"})
    spec = {"height": 240, "encoding": {"x": year_axis("year", "Brood year")}}
    note = "Above zero, a cause makes our rate the higher. The point is their sum."
    return Chart(rows, spec | {"layer": [bars, sums]}, "Why they differ", note)


def _against_the_committee(tables: Mapping[str, pl.DataFrame]) -> Parts:
    broods = tables["reference"].with_columns(
        pl.col("^(difference|from_.*)$") * 100, all_known=pl.col("codes_known").all().over("stock")
    )
    agreement = tables["agreement"].with_columns(
        points=100 * pl.col("median_difference").abs(),
        below=pl.col("median_difference") < 0,
        gap=100 * pl.col("median_gap"),
        cause=pl.col("main_cause").replace(CAUSES).str.to_lowercase(),
    )
    shares = pl.col("total_mortality", "reference_total_mortality", "difference")
    means = (
        tables["reference_distribution"]
        .with_columns(years=pl.col("catch_year").n_unique().over("stock"))
        .group_by("stock", "category", maintain_order=True)
        .agg(shares.sum() / pl.col("years").first())
        .with_columns(points=100 * pl.col("difference"))
        .sort(-pl.col("difference").abs(), maintain_order=True)
    )
    names = {"aeq_er": "wiretag", "reference_aeq_er": "the committee"}
    rates = by_year(
        _series(broods, "brood_year", names),
        "Our rate and the committee's",
        ("Brood year", "Killed by fishing", ".0%"),
        "Marked fish of complete broods. Lines are our intervals.",
        list(names.values()),
    )
    rows = {"reference": broods.reverse(), "agreement": agreement, "reference_columns": means}
    return rows, {"reference": rates, "causes": _causes(broods)}


def _likelihood(name: str) -> pl.Expr:
    chance = pl.col(name)
    ends = (
        pl.when(chance > 0.99).then(pl.lit("over 99%")).when(chance < 0.01).then(pl.lit("under 1%"))
    )
    return ends.otherwise(pl.format("{}%", (100 * chance).round().cast(pl.Int32))).alias(name)


def _limits(isbm: pl.DataFrame) -> Parts:
    years = isbm.filter("meets_criteria").with_columns(
        _likelihood("probability_over_limit"), _likelihood("three_year_probability_over_limit")
    )
    latest = years.unique([*STOCK_AND_MARK, "party"], keep="last", maintain_order=True)
    latest = latest.sort("party", descending=True, maintain_order=True).with_columns(
        whose=pl.col("party").replace(PARTIES),
        limited=pl.col("limit").is_not_null(),
        last=pl.col("party") == pl.col("party").last().over(STOCK_AND_MARK),
    )
    charts = {}
    for party, whose in PARTIES.items():
        rows = years.filter(party=party)
        rows = rows.select(*STOCK_AND_MARK, year="catch_year", level="limit", **limits("cyer"))
        title, note = f"{whose} ISBM fisheries, {{@mark}} fish", "Any limit is dashed."
        charts[f"isbm_{party.lower()}"] = by_year(rows, title, CYER, note, [party])
    years = years.sort("catch_year", descending=True, maintain_order=True)
    return {"isbm": years, "latest_isbm": latest}, charts


def _marks(years: pl.DataFrame) -> Chart:
    series = ["marked", "single index", "double index"]
    names = {f"{each.replace(' ', '_')}_cyer": each for each in series}
    rows = _series(years.filter("meets_criteria", IS_TOTAL), "catch_year", names)
    note = "Single index: worked out from the marked tags. Double index: from tagged unmarked fish."
    return by_year(rows, "Marked and unmarked fish, in all fisheries", CYER, note, series)


def _indices(indices: pl.DataFrame) -> Chart:
    stocks, rows = pl.col("stocks").max().over("fishery"), indices.filter(level="category")
    columns = {"index_fishery": "fishery", "year": "catch_year", **limits("index")}
    rows = rows.select("base_period", stocks, level=1, **columns)
    title = "Harvest-rate index of {@index_fishery}"
    note = "Over up to {stocks} {stocks:stock|stocks} of this run. 1 is the mean of {base_period}."
    return by_year(rows, title, ("Catch year", "Index", ".1f"), note, ["index"])


def treaty_parts(results: Mapping[str, pl.DataFrame]) -> Parts:
    """Those that the analysis has: of the treaty's limits, and against the committee's results."""
    tables, charts = _against_the_committee(results) if "agreement" in results else ({}, {})
    if "isbm" not in results:
        return tables, charts
    limited, by_party = _limits(results["isbm"])
    index = _indices(results["fishery_indices"])
    names = category_order(index.rows["index_fishery"].unique().to_list())
    tables |= limited | {"indexed": pl.DataFrame({"index_fishery": names, "label": names})}
    return tables, charts | by_party | {"marks": _marks(results["unmarked_years"]), "index": index}
