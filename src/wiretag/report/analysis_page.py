"""The report of an analysis.

Each stock's numbers are packed on their own and unpacked when it is picked, so a report of
thousands of stocks opens as quickly as one of a single stock.
"""

import base64
import gzip
from collections.abc import Mapping

import polars as pl

from wiretag.report.headlines import (
    APPROXIMATE,
    about_stocks,
    headlines,
    is_approximate,
    selective_years,
)
from wiretag.report.pages import ASSUMPTION_NAMES, Content, render
from wiretag.report.stock_charts import RECENT_BROODS, stock_charts
from wiretag.report.workbook import category_order
from wiretag.tables.analysis import FEW_TAGS

MOST_ROWS_PRINTED = 300
MOST_FINDINGS_OF_A_KIND = 5
SIGNIFICANT_DIGITS = 5
COMMITTEE_TABLES = "Chinook Technical Committee: "
BROODS_IN_A_SPARKLINE = 20
# The starts of the columns that the page does not show, by table.
REPEATED = ["brood_year", "mark", "status", "lower_bound"]
LEFT_OUT = {
    "groups": [
        "hatchery_return",
        "whole_release",
        "spawner_",
        "landed",
        "stray",
        ".*_strays",
        "sar_[aec]",
    ],
    "exploitation": [
        *REPEATED,
        "catch_year",
        "whole_release",
        "per_release",
        ".*er_se",
        "(dropoff|selective_release|.*legal)_(se|low|high)",
    ],
    "cohorts": [
        *REPEATED,
        "available",
        "terminal_run",
        "hatchery_return",
        "spawning_ground",
        "preterminal_er",
        "terminal_harvest",
    ],
    "averages": [],
    "precision": [],
    "distribution": [".*_se"],
    "sensitivity": [*REPEATED, "cohort_er"],
    "dit_groups": [],
    "dit": ["brood_year", "note"],
    "selective_deaths": [".*_se"],
    "dit_pooled": [],
    "agreement": [],
    "reference": [".*_se"],
    "isbm": [".*_se"],
}


STOCK_COLUMNS = [
    "stock",
    "name",
    "first",
    "last",
    "codes",
    "about",
    "selective",
    "species",
    "region",
    "trend",
    "tags",
    "brood_year",
    "mark",
    "status",
    "sar_flag",
    "lower_bound",
    "recoveries",
    "fishery_recoveries",
    "escapement_recoveries",
    "few_fishery_tags",
    "few_escapement_tags",
]


def _tables_by_stock(results: Mapping[str, pl.DataFrame]) -> dict[str, pl.DataFrame]:
    tables = {
        name: results[name].select(pl.exclude([f"^{start}.*$" for start in left_out]))
        for name, left_out in LEFT_OUT.items()
        if name in results
    }
    # A fishery without tags is listed once for the brood, not at each age.
    listed = pl.col("kind").is_not_null() | (pl.col("age") == "all") | (pl.col("fishery") == "all")
    tables["exploitation"] = tables["exploitation"].filter(listed)
    tables["unmarked"] = (
        results["unmarked"]
        .filter(age="all")
        .select(
            "stock",
            "brood_year",
            "marked_group",
            "unmarked_group",
            "source",
            "pair_only",
            "status",
            "fishery",
            "^.*marked_aeq_er(_low|_high)?$",
        )
    )
    if "unmarked_years" in results:
        tables["unmarked_years"] = results["unmarked_years"].filter(fishery="all")
    if "reference_distribution" in results:
        by_column = results["reference_distribution"].with_columns(
            years=pl.col("catch_year").n_unique().over("stock")
        )
        shares = pl.col("total_mortality", "reference_total_mortality", "difference")
        tables["reference_columns"] = by_column.group_by("stock", "category").agg(
            shares.sum() / pl.col("years").first()
        )
    if "dit_ratios" in results:
        tables["dit_ratios"] = results["dit_ratios"].join(
            results["dit_groups"].select("dit_group", "stock"),
            on="dit_group",
            maintain_order="left",
        )
    return tables


def _packed(tables: dict[str, pl.DataFrame], stocks: list[str]) -> list[str]:
    """For each stock, its tables by column as JSON, compressed and in base 64."""
    parts: dict[str, list[str]] = {stock: [] for stock in stocks}
    for name, table in tables.items():
        encoded = (
            table.with_columns(pl.col(pl.Float64).round_sig_figs(SIGNIFICANT_DIGITS))
            .group_by("stock", maintain_order=True)
            .all()
            .select("stock", pl.struct(pl.exclude("stock")).struct.json_encode())
        )
        for stock, text in encoded.filter(pl.col("stock").is_in(stocks)).iter_rows():
            parts[stock].append(f'"{name}":{text}')
    return [
        base64.b64encode(
            gzip.compress(f"{{{','.join(parts[stock])}}}".encode(), 5, mtime=0)
        ).decode()
        for stock in stocks
    ]


def _stocks(groups: pl.DataFrame) -> pl.DataFrame:
    """A row for each stock, with the group that it opens on. The best known come first."""
    about = (
        groups.sort("brood_year")
        .group_by("stock")
        .agg(
            tags=pl.col("recoveries").sum(),
            first=pl.col("brood_year").min(),
            last=pl.col("brood_year").max(),
            codes=pl.col("tag_codes").str.join(" "),
            trend=pl.col("aeq_er")
            .filter(pl.col("mark") == pl.col("mark").filter("opening").first(), status="complete")
            .tail(BROODS_IN_A_SPARKLINE)
            .round(2),
        )
    )
    return (
        groups.filter("opening")
        .join(about, on="stock")
        .sort(pl.col("aeq_er").is_null(), -pl.col("tags"), "stock")
    )


def _natural_broods(analysis: Content, groups: pl.DataFrame) -> list[dict[str, object]]:
    deaths = analysis.tables.get("natural_deaths", pl.DataFrame())
    if deaths.is_empty():
        return []
    brood = ["natural_stock", "brood_year"]
    # Untagged unmarked fish rest on the tags of the marked group that they are named for.
    tagged = pl.col("indicator").str.strip_suffix(" (as if unmarked)")
    return (
        deaths.filter(age="all", fishery="all")
        .join(analysis.tables["natural_cohorts"].unique(brood), on=brood, maintain_order="left")
        .with_columns(few_tags=tagged.is_in(groups.filter("few_tags")["group"].implode()))
        .to_dicts()
    )


def _indices(indices: pl.DataFrame) -> list[dict[str, object]]:
    by_column = indices.filter(level="category").drop("level", "index_se")
    return by_column.with_columns(pl.col(pl.Float64).round_sig_figs(SIGNIFICANT_DIGITS)).to_dicts()


def _traced_assumptions(analysis: Content, numbers: set[int]) -> dict[int, dict[str, object]]:
    """Only the rows that a trace refers to, since users' tables can hold thousands."""
    return {n: analysis.tables["assumptions"].row(n, named=True) for n in sorted(numbers)}


def analysis_page(analysis: Content) -> str:
    """The report as one HTML page."""
    # A figure with a table's name is that table with further columns.
    tables, findings = {**analysis.tables, **analysis.figures}, analysis.tables["findings"]
    groups = tables["groups"].join(headlines(analysis), on="group", maintain_order="left")
    stocks = _stocks(groups)
    for notes in (
        about_stocks(tables["stocks"], analysis.given.get("indicators", {})),
        selective_years(analysis),
    ):
        stocks = stocks.join(notes, on="stock", how="left", maintain_order="left")
    charts, areas = stock_charts(analysis)
    names = stocks["stock"].to_list()
    by_stock = _tables_by_stock({**tables, "groups": groups})
    by_stock |= {f"chart {name}": chart.rows for name, chart in charts.items()} | {"areas": areas}
    strata, applied = (analysis.figures[name] for name in ("strata", "applied"))
    if traced := strata.height > 0:
        by_stock |= {"strata": strata, "applied": applied, "totals": tables["totals"]}
    mortality = dict(analysis.figures["natural_mortality"].rows())
    referred = {*mortality.values(), *applied["assumptions"].explode().drop_nulls().unique()}
    used = tables["accounting"].filter(reason="used")["recoveries"].item()
    settings = analysis.given["settings"]
    # The traces show the rules by fishery and era, which would fill many pages here.
    by_era = pl.col("source").str.contains(f"{APPROXIMATE}|^{COMMITTEE_TABLES}")
    printed = tables["assumptions"].filter(~by_era).head(MOST_ROWS_PRINTED)
    indices = tables.get("fishery_indices", pl.DataFrame())
    listed = stocks.select(
        *STOCK_COLUMNS,
        pl.col("^(aeq_er|sar)(_low|_high)?$").round_sig_figs(SIGNIFICANT_DIGITS),
        natural_mortality=pl.col("stock").replace_strict(mortality, default=None),
    )
    return render(
        "analysis.html",
        settings=settings,
        accounting=tables["accounting"].to_dicts(),
        files=[each["file"] for each in analysis.given["inputs"]],
        terminal_areas=analysis.figures["terminal_areas"],
        stock_count=len(names),
        opening=stocks.row(0, named=True),
        packed=_packed(by_stock, names),
        page_data={
            "stocks": listed.to_dict(as_series=False),
            "assumptions": _traced_assumptions(analysis, referred),
            "categories": category_order(tables["distribution"]["category"].unique().to_list()),
            "indices": _indices(indices) if indices.height else [],
            "assumptionNames": ASSUMPTION_NAMES,
            "charts": {name: {"spec": c.spec, "title": c.title} for name, c in charts.items()},
            "fewTags": FEW_TAGS,
            "mostTraced": analysis.given["most_recoveries_traced"],
            "traced": traced or not used,
            "change": settings["uncertainty"]["sensitivity_change"],
        },
        charts=charts,
        recent_broods=RECENT_BROODS,
        committee="isbm" in tables,
        compared="agreement" in tables,
        approximate=is_approximate(analysis),
        synthetic=all("synthetic" in name.lower() for name in names),
        used=used,
        read=tables["accounting"]["recoveries"].sum(),
        codes=set(findings["code"]),
        warnings=findings.filter(severity="warning").height,
        findings=findings.filter(
            pl.int_range(pl.len()).over("code") < MOST_FINDINGS_OF_A_KIND
        ).to_dicts(),
        finding_count=findings.height,
        assumptions=printed.to_dicts(),
        assumption_count=tables["assumptions"].height,
        natural=_natural_broods(analysis, groups),
        contribution=tables.get("contribution", pl.DataFrame()).head(MOST_ROWS_PRINTED).to_dicts(),
    )
