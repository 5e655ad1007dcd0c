"""The report of an analysis: the tables that templates/analysis.xhtml lays out."""

from collections.abc import Mapping
from string import Template

import polars as pl

from wiretag.report.expressions import IS_TOTAL, NAMED, STOCK_AND_MARK, beside, few, with_commas
from wiretag.report.headlines import about_stocks, headlines, is_approximate
from wiretag.report.layout import Layout
from wiretag.report.pages import TEMPLATES, Content, Document
from wiretag.report.stock_charts import BANDS, RECENT_BROODS, stock_charts
from wiretag.report.traces import is_traced, trace_rows
from wiretag.report.treaty_section import treaty_parts
from wiretag.report.unmarked_section import unmarked_parts
from wiretag.report.workbook import category_order
from wiretag.tables.analysis import ALL, FEW_TAGS
from wiretag.tables.statuses import Status

Tables = dict[str, pl.DataFrame]
MOST_ASSUMPTIONS, MOST_OF_A_CITATION, MOST_FINDINGS_OF_A_KIND, MOST_FILES = 300, 30, 5, 40
BROODS_IN_A_SPARKLINE, STOCKS_TO_SEARCH, STOCKS_TO_LIST = 20, 6, 10
COMPLETE = pl.col("status") == Status.COMPLETE
STATUS_NAMES = {
    Status.UNFINISHED: "incomplete",
    Status.LATE_START: "early years missing",
    Status.NO_ESCAPEMENT: "escapement missing",
    Status.UNEXPANDED_ESCAPEMENT: "escapement not expanded",
    Status.NO_RECOVERIES: "nothing counted",
    Status.NOT_CONVERGED: "did not converge",
    Status.NO_LIFE_HISTORY: "returns and catch only",
}
MEASURES = {
    "total_mortality": "all deaths and escapement",
    "reported_catch": "reported catch and escapement",
    "landed": "landed catch alone",
}
PERIODS = {"recent": f"the latest {RECENT_BROODS} broods", ALL: "all broods"}
NOT_ESTIMATED = {
    "sublegal_not_estimated": "as too small",
    "non_retention_not_estimated": "out of season",
}
FINDINGS_OF_NOTE = ("sport_precision_left_out", "committee_adds", "unsampled_catch")


def _options(name: str, labels: Mapping[str, str] | Mapping[str | None, str]) -> pl.DataFrame:
    return pl.DataFrame({name: list(labels), "label": list(labels.values())})


def _groups(analysis: Content, totals: pl.DataFrame) -> pl.DataFrame:
    """Each group as an option to pick, the latest first, with all that is said of it."""
    bounded = pl.col("lower_bound") & pl.col("aeq_er").is_not_null()
    merit = ["opening", COMPLETE, pl.col("recoveries") > 0, "brood_year", "group"]
    alone = pl.len().over(*STOCK_AND_MARK, "brood_year") == 1
    status = pl.col("status").replace({code.value: name for code, name in STATUS_NAMES.items()})
    in_basin = pl.when(pl.col("basin").is_not_null()).then(pl.lit("listed below"))
    traces = totals.filter("of_deaths", age=ALL).select("group", "trace")
    return beside(headlines(analysis), traces, "group")[::-1].with_columns(
        label=pl.when(alone).then(pl.col("brood_year").cast(pl.String)).otherwise("group"),
        preferred=pl.col("group") == pl.col("group").sort_by(merit).last().over(STOCK_AND_MARK),
        keywords="tag_codes",
        codes=with_commas("tag_codes"),
        status_name=pl.when(bounded).then(status + ", lower bound").otherwise(status),
        flawed=bounded | ~COMPLETE,
        counted=pl.col("status") != Status.NO_RECOVERIES,
        own_areas=pl.coalesce("terminal_areas", in_basin),
    )


def _stocks(analysis: Content, groups: pl.DataFrame) -> pl.DataFrame:
    """A row for each stock, with the group that it opens on. The best known come first."""
    first, last = pl.col("brood_year").min(), pl.col("brood_year").max()
    in_its_mark = pl.col("mark") == pl.col("mark").filter("opening").first()
    by_stock = groups.sort("brood_year").group_by("stock")
    over_broods = by_stock.agg(
        tags=pl.col("recoveries").sum(),
        years=pl.when(last > first)
        .then(pl.format("{}\N{EN DASH}{}", first, last))
        .otherwise(first),
        keywords=pl.col("tag_codes").str.join(" "),
        trend=pl.col("aeq_er").filter(in_its_mark, COMPLETE).tail(BROODS_IN_A_SPARKLINE).round(2),
    )
    names = about_stocks(analysis.tables["stocks"], analysis.given.get("indicators", {}))
    stocks = groups.filter("opening").drop("preferred", "keywords").join(over_broods, on="stock")
    stocks = beside(
        stocks.sort(pl.col("aeq_er").is_null(), -pl.col("tags"), "stock"), names, "stock"
    )
    scarce = pl.col("few_fishery_tags") | pl.col("few_escapement_tags")
    return stocks.with_columns(
        label=pl.format("{}, {}", "name", "years"),
        scarce=scarce,
        stocks_sound=COMPLETE & ~scarce,
        stocks_region=pl.col("region").fill_null(""),
        stocks_species=pl.col("species").fill_null(""),
        # This is to be pasted into a shell, so whatever one might act on becomes a wildcard.
        in_shell=pl.col("stock").str.replace_all(r"[^\p{L}\p{N} (),.'/+_:;#-]", "?"),
    )


def _picks(stocks: pl.DataFrame, groups: pl.DataFrame, totals: pl.DataFrame) -> Tables:
    """The options of the other picks. A null lets every row through."""

    def one_of(name: str, every: str) -> pl.DataFrame:
        names = sorted(filter(None, stocks[name].unique()))
        labels = {None: every} | {each: each for each in names}
        return _options(name, labels).with_columns(several=len(names) > 1)

    marks = groups.group_by(STOCK_AND_MARK).agg(
        preferred=pl.col("opening").any(), keywords=pl.col("tag_codes").str.join(" ")
    )
    measures = groups.select("stock", "group", own="measure").join(
        _options("measure", MEASURES), how="cross", maintain_order="left_right"
    )
    ages = totals.filter("of_deaths").sort("group", pl.col("age").cast(pl.Int32, strict=False))
    ticks = {"label": ["no", "yes"], "stocks_sound": [None, True], "untagged": [False, None]}
    return {
        "marks": marks.sort(STOCK_AND_MARK).with_columns(label="mark"),
        "regions": one_of("stocks_region", "all regions"),
        "species": one_of("stocks_species", "all species"),
        "periods": _options("period", PERIODS),
        "measures": measures.with_columns(preferred=pl.col("measure") == pl.col("own")),
        "ages": ages.select(
            "stock", "group", "age", "one_age", label=pl.col("age").replace(ALL, "all ages")
        ),
        "ticks": pl.DataFrame(ticks),
    }


def _shares(shares: pl.DataFrame, distribution: pl.DataFrame) -> Tables:
    """A column for each band of the chart, and the committee's columns by year."""
    bands = (pl.col("share").filter(pl.col("band") == band).first().alias(band) for band in BANDS)
    by_year = shares.group_by(*STOCK_AND_MARK, "measure", "year", maintain_order=True)
    rows = distribution.with_columns(year="catch_year", label="catch_year")
    order = pl.Enum(category_order(rows["category"].unique().to_list()))
    return {
        "shares": by_year.agg(pl.col("few").first(), *bands).reverse(),
        "years": rows.unique([*STOCK_AND_MARK, "year"], maintain_order=True).reverse(),
        "distribution": rows.sort(*STOCK_AND_MARK, "year", pl.col("category").cast(order)),
    }


def _cohorts(cohorts: pl.DataFrame, totals: pl.DataFrame) -> pl.DataFrame:
    rows, key = cohorts.cast({"age": pl.String}), ["group", "age"]
    rows = beside(rows, totals.filter("of_deaths").select(*key, "recoveries"), key)
    rows = beside(rows, totals.filter("escaped").select(*key, "trace"), key)
    tags = pl.col("recoveries").fill_null(0)
    return rows.with_columns(tags, few_tags=few(tags))


def _natural_stocks(tables: Mapping[str, pl.DataFrame], groups: pl.DataFrame) -> pl.DataFrame:
    if "natural_deaths" not in tables:
        return pl.DataFrame()
    brood, deaths = (
        ["natural_stock", "brood_year"],
        tables["natural_deaths"].filter(IS_TOTAL, age=ALL),
    )
    # Untagged unmarked fish rest on the tags of the marked group that they are named for.
    tagged = pl.col("indicator").str.strip_suffix(" (as if unmarked)")
    rows = beside(deaths, tables["natural_cohorts"].unique(brood), brood)
    return rows.with_columns(few_tags=tagged.is_in(groups.filter("few_tags")["group"].implode()))


def _whole_run(analysis: Content, stocks: pl.Series) -> Tables:
    """Its findings, recoveries and assumptions, and in `run` one row of all else about it."""
    tables, settings = analysis.tables, analysis.given["settings"]
    findings, counted, assumptions = (tables[n] for n in ("findings", "accounting", "assumptions"))
    shown = findings.filter(pl.int_range(pl.len()).over("code") < MOST_FINDINGS_OF_A_KIND)
    # The traces show the rules by fishery and era, which would fill many pages here.
    tabled = (pl.col("layer") == "convention") & (pl.len().over("citation") > MOST_OF_A_CITATION)
    listed = assumptions.filter(~pl.col("approximate"), ~tabled).head(MOST_ASSUMPTIONS)
    codes, files = set(findings["code"]), [each["file"] for each in analysis.given["inputs"]]
    run = {
        "stocks": len(stocks),
        "several": len(stocks) > 1,
        "searched": len(stocks) >= STOCKS_TO_SEARCH,
        "listed": len(stocks) >= STOCKS_TO_LIST,
        "synthetic": all("synthetic" in name.lower() for name in stocks),
        "committee": "isbm" in tables,
        "compared": "agreement" in tables,
        "committee_tables": bool(settings["ctc"]["tables"]),
        "preset": settings["preset"],
        "level": f"{100 * settings['uncertainty']['confidence']:g}",
        "bootstrap": settings["uncertainty"]["bootstrap"],
        **{name: settings["expansion"][name] for name in ("known_totals", "impute_unsampled")},
        **{code: code in codes for code in FINDINGS_OF_NOTE},
        "not_estimated": " or ".join(kind for code, kind in NOT_ESTIMATED.items() if code in codes),
        "approximate": is_approximate(analysis),
        "used": counted.filter(reason="used")["recoveries"].item(),
        "read": counted["recoveries"].sum(),
        "warnings": (findings["severity"] == "warning").sum(),
        "more_findings": findings.height - shown.height,
        "files": ", ".join(files[:MOST_FILES]) + " and others" * (len(files) > MOST_FILES),
        "assumptions": assumptions.height,
        "listed_assumptions": listed.height,
        "abridged": listed.height < assumptions.height,
        "traced": is_traced(analysis),
        "most_traced": analysis.given["most_recoveries_traced"],
    }
    read = counted.select(pl.col("recoveries").sum(), total=True)
    return {
        "run": pl.DataFrame([run]),
        "findings": shown.with_columns(lesser=pl.col("severity") == "info"),
        "accounting": pl.concat([counted.filter(pl.col("recoveries") > 0), read], how="diagonal"),
        "assumptions": listed,
        "terminal_areas": analysis.figures["terminal_areas"],
    }


def analysis_document(analysis: Content) -> Document:
    """The report of every stock. It has no answer of its own, since that follows the picks."""
    results, tables = analysis.tables, trace_rows(analysis)
    traces = tables["traces"]
    totals = traces.filter(IS_TOTAL)
    groups = _groups(analysis, totals)
    stocks = _stocks(analysis, groups)
    charts, areas = stock_charts(analysis, groups, traces.filter("of_deaths", age=ALL))
    in_words = pl.col("assumption").str.replace_many({"_": " ", "dropoff": "drop-off"})
    contribution = results.get("contribution", pl.DataFrame(schema={"recoveries": pl.Int64}))
    for name in ("answer", "cautions"):
        tables[name] = groups.select("stock", "group", name).explode(name).drop_nulls(name)
    tables |= {
        "stocks": stocks,
        "groups": groups,
        "areas": areas,
        "averages": results["averages"].with_columns(**NAMED, few_tags=few("total_recoveries")),
        "cohorts": _cohorts(results["cohorts"], totals),
        "natural": _natural_stocks(results, groups),
        "contribution": contribution.with_columns(few_tags=few("recoveries")),
        "sensitivity": results["sensitivity"].with_columns(in_words),
        "precision": results["precision"],
        **_picks(stocks, groups, totals),
        **_shares(charts["shares"].rows, results["distribution"]),
        **_whole_run(analysis, stocks["stock"]),
    }
    for more_tables, more_charts in (treaty_parts(results), unmarked_parts(analysis, traces)):
        tables, charts = tables | more_tables, charts | more_charts
    change = f"{analysis.given['settings']['uncertainty']['sensitivity_change']:.0%}"
    template = Template((TEMPLATES / "analysis.xhtml").read_text(encoding="utf-8"))
    layout = Layout(template.substitute(change=change, few_tags=FEW_TAGS), tables, charts)
    subject = stocks["name"][0] if stocks.height == 1 else f"{stocks.height:,} stocks"
    return Document(f"Exploitation rates: {subject}", "", [], [], layout)


def analysis_page(analysis: Content) -> str:
    """The report as one HTML page."""
    return analysis_document(analysis).html()
