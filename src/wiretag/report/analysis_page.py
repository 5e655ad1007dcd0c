"""The report of an analysis.

Each stock's numbers are packed on their own and unpacked when it is picked, so a report of
thousands of stocks opens as quickly as one of a single stock.
"""

import base64
import gzip

import polars as pl

from wiretag.cohort.checks import FEW_TAGS
from wiretag.report.headlines import headlines
from wiretag.report.layouts import category_order
from wiretag.report.pages import render
from wiretag.results import Analysis

MOST_RECOVERIES_TRACED = 500_000
MOST_ROWS_PRINTED = 300
IDS_SHOWN = 3
SIGNIFICANT_DIGITS = 5
# The starts of the columns that the page does not show, by table.
REPEATED = ["brood_year", "mark", "status", "lower_bound"]
LEFT_OUT = {
    "groups": ["hatchery_return", "whole_release", "spawner_", "landed", "escapement", "strays"],
    "exploitation": [*REPEATED, "catch_year", "whole_release", "per_release", ".*er_se"],
    "cohorts": [*REPEATED, "available", "terminal_run", "hatchery_return", "spawning_ground"],
    "averages": [],
    "precision": [],
    "distribution": [".*_se"],
    "sensitivity": [*REPEATED, "cohort_er"],
    "dit_groups": [],
    "dit": ["brood_year"],
    "dit_pooled": [],
}


def _tables_by_stock(analysis: Analysis) -> dict[str, pl.DataFrame]:
    tables = {
        name: analysis.tables[name].select(pl.exclude([f"^{start}.*$" for start in left_out]))
        for name, left_out in LEFT_OUT.items()
        if "stock" in analysis.tables.get(name, pl.DataFrame()).columns
    }
    # A fishery without tags is listed once for the brood, not at each age.
    listed = pl.col("kind").is_not_null() | (pl.col("age") == "all") | (pl.col("fishery") == "all")
    tables["exploitation"] = tables["exploitation"].filter(listed)
    tables["unmarked"] = (
        analysis.tables["unmarked"]
        .filter(age="all")
        .select(
            "stock",
            "brood_year",
            "marked_group",
            "source",
            "pair_only",
            "status",
            "fishery",
            "^.*marked_aeq_er(_low|_high)?$",
        )
    )
    if "dit_ratios" in analysis.tables:
        tables["dit_ratios"] = analysis.tables["dit_ratios"].join(
            analysis.dit_groups.select("dit_group", "stock"), on="dit_group", maintain_order="left"
        )
    if analysis.accounting["recoveries"].sum() <= MOST_RECOVERIES_TRACED:
        tables["strata"] = _strata(analysis)
    return tables


def _strata(analysis: Analysis) -> pl.DataFrame:
    """The counted recoveries, gathered by stratum and site."""
    place = pl.coalesce("recovery_location_name", "recovery_location_code")
    return (
        analysis.recoveries()
        .filter(pl.col("counted_as").is_in(["used", "no_estimate"]))
        .group_by(
            "group",
            "age",
            "fishery",
            "kind",
            "reporting_agency",
            "catch_sample_id",
            "regulation",
            "file",
            place=place,
            maintain_order=True,
        )
        .agg(
            tags=pl.len(),
            estimate=pl.when(pl.col("estimate").count() > 0).then(pl.col("estimate").sum()),
            rows=pl.col("row").head(IDS_SHOWN).cast(pl.String).str.join(", "),
            ids=pl.col("recovery_id").head(IDS_SHOWN).str.join(", "),
        )
        .join(analysis.groups.select("group", "stock"), on="group", maintain_order="left")
    )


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


def analysis_page(analysis: Analysis) -> str:
    """The report as one HTML page."""
    tables = analysis.tables
    stocks = (
        analysis.groups.group_by("stock")
        .agg(
            pl.col("recoveries").sum(),
            first=pl.col("brood_year").min(),
            last=pl.col("brood_year").max(),
            sound=pl.col("ser").count() > 0,
        )
        .sort("sound", "recoveries", "stock", descending=[True, True, False])
    )
    names = stocks["stock"].to_list()
    summaries = headlines(analysis)
    natural = tables.get("natural_deaths", pl.DataFrame())
    if natural.height:
        recruits = tables["natural_cohorts"].unique(["natural_stock", "brood_year"], keep="last")
        natural = natural.filter(age="all", fishery="all").join(
            recruits, on=["natural_stock", "brood_year"], maintain_order="left"
        )
    findings = analysis.findings
    return render(
        "analysis.html",
        analysis=analysis,
        stocks=stocks.to_dicts(),
        packed=_packed(_tables_by_stock(analysis), names),
        page_data={
            "summaries": [summaries[name] for name in names],
            "categories": category_order(tables["distribution"]["category"].unique().to_list()),
            "fewTags": FEW_TAGS,
            "confidence": analysis.settings.uncertainty.confidence,
            "change": analysis.settings.uncertainty.sensitivity_change,
        },
        synthetic=all("synthetic" in name.lower() for name in names),
        used=analysis.accounting.filter(reason="used")["recoveries"].item(),
        read=analysis.accounting["recoveries"].sum(),
        codes=set(findings["code"]),
        warnings=findings.filter(severity="warning").height,
        findings=findings.filter(
            pl.int_range(pl.len()).over("code") < MOST_ROWS_PRINTED // 20
        ).to_dicts(),
        finding_count=findings.height,
        assumptions=tables["assumptions"].head(MOST_ROWS_PRINTED).to_dicts(),
        assumption_count=tables["assumptions"].height,
        natural=natural.to_dicts(),
        contribution=tables.get("contribution", pl.DataFrame()).head(MOST_ROWS_PRINTED).to_dicts(),
    )
