"""One stock in a few pages, for a Word file or a notebook."""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import polars as pl

from wiretag.report.charts import Chart
from wiretag.report.headlines import (
    STATUS_WORDS,
    Row,
    about_stocks,
    headlines,
    opening,
    selective_years,
    with_interval,
)
from wiretag.report.pages import ASSUMPTION_NAMES, Content, Document, Section, Table, number
from wiretag.report.stock_charts import RECENT_BROODS, picked, stock_charts
from wiretag.version import __version__

MOST_SOURCES = 2
REFERENCES = (
    "Alexandersdottir, Hoffmann, Brown and Goodman (2004). Technical Review of the CWT System and "
    "Its Use for Chinook and Coho Salmon Management.",
    "Hoffmann and Alexandersdottir (2004). Impact of Mass Marking and Mark-Selective Fisheries on "
    "use of CWT Data for Chinook and Coho Management.",
    "Morishima and Alexandersdottir (2004). Data Matrix: Requirements for assessment of fishery "
    "impacts on salmon stocks.",
)


def of_stock(analysis: Content, stock: str) -> Content:
    """The part of an analysis that is about one stock, or about all alike."""

    def narrowed(tables: Mapping[str, pl.DataFrame]) -> dict[str, pl.DataFrame]:
        return {name: t.filter(stock=stock) if "stock" in t else t for name, t in tables.items()}

    return Content(narrowed(analysis.tables), analysis.given, narrowed(analysis.figures))


def _headline(stock: Content) -> tuple[Row, dict[str, Chart]]:
    groups = stock.figures["groups"].join(headlines(stock), on="group")
    group = groups.filter("opening").row(0, named=True)
    picks = {key: group[key] for key in ("mark", "group", "measure")} | {"period": "recent"}
    return group, picked(stock_charts(stock)[0], **picks)


def headline_charts(stock: Content) -> dict[str, Chart]:
    """The charts that its report opens with, each saying which fish it is about."""
    return _titled(*_headline(stock))


def _titled(group: Row, charts: Mapping[str, Chart]) -> dict[str, Chart]:
    fish = f"{group['mark']} fish"
    shares = "landed catch" if group["measure"] == "landed" else "all deaths and escapement"
    about = {
        "group": f"{group['brood_year']}, {fish}",
        "period": f"{fish} of the latest {RECENT_BROODS} broods",
        "measure": f"{shares}, {fish}",
    }

    def title(chart: Chart) -> str:
        return ": ".join([chart.title, *(text for key, text in about.items() if key in chart.rows)])

    return {name: replace(chart, title=title(chart)) for name, chart in charts.items()}


def _text_table(rows: list[list[str]], headings: list[str], text: tuple[int, ...]) -> Table:
    frame = pl.DataFrame(rows, dict.fromkeys(headings, pl.String), orient="row")
    return Table(frame, {h: (h, "" if at in text else ">") for at, h in enumerate(headings)})


def _broods_table(stock: Content, mark: str) -> Table:
    groups = stock.figures["groups"].with_columns(opening=opening())
    groups = groups.filter(pl.col("recoveries") > 0, mark=mark)
    # Broods with a rate come first, however old.
    shown = groups.sort("opening", pl.col("aeq_er").is_not_null(), "brood_year").tail(RECENT_BROODS)
    rows = [
        [
            str(row["brood_year"]),
            *(with_interval(row, name) for name in ("aeq_er", "ser")),
            "at least " * bool(row["sar_flag"]) + with_interval(row, "sar"),
            f"{row['recoveries']:,}",
            STATUS_WORDS.get(row["status"], "too few tags" * row["few_tags"]),
        ]
        for row in shown.sort("brood_year", descending=True).to_dicts()
    ]
    headings = ["Brood", "Exploitation rate", "Simple rate", "Return (SAR)", "Tags", "Take care"]
    return _text_table(rows, headings, (0, 5))


def _treaty(stock: Content, mark: str) -> list[Section]:
    if "isbm" not in stock.tables:
        return []
    years = stock.tables["isbm"].filter("meets_criteria", mark=mark).drop("cyer_se")
    columns = {
        "catch_year": ("Catch year", "d"),
        "party": ("Party", ""),
        "cyer": ("Rate", ".1%"),
        "cyer_low": ("From", ".1%"),
        "cyer_high": ("To", ".1%"),
        "limit": ("Limit", ".1%"),
        "probability_over_limit": ("Chance that it was over", ".0%"),
    }
    latest = years.sort("catch_year", "party", descending=True).head(10)
    about = (
        f"Calendar-year rates of {mark} fish in each party's individual-stock (ISBM) fisheries. "
        "For a stock with an escapement goal the limit applies only when that is missed."
    )
    return [Section("Is it within the treaty's limits?", [about, Table(latest, columns)])] * bool(
        years.height
    )


def _methods(stock: Content) -> list[str]:
    settings = stock.given["settings"]
    draws, level = (settings["uncertainty"][key] for key in ("bootstrap", "confidence"))
    method = f"{draws:,} bootstrap draws" if draws else "the delta method"
    return [
        "Each recovered tag was expanded to the tagged fish that it stands for (Alexandersdottir "
        "and others 2004). Each brood's cohort was then reconstructed from its catch and "
        "escapement, oldest age first (Morishima and Alexandersdottir 2004). Unmarked fish follow "
        "Hoffmann and Alexandersdottir (2004), with their ratio to marked fish carried forward "
        "from release."
        + " Stocks and fisheries follow the Chinook Technical Committee."
        * ("isbm" in stock.tables),
        "The exploitation rate is landed and incidental deaths over those deaths plus escapement, "
        "with each death at sea weighted by the fish's chance of living to mature. The simple rate "
        "is landed catch over landed catch plus escapement. The smolt-to-adult return (SAR) is "
        "landed catch and escapement over the fish released.",
        f"Intervals are {100 * level:g}%, by {method}. They describe sampling error. They leave "
        "out unsampled catch, and error in the assumed rates unless the settings give it.",
    ]


def _assumptions(stock: Content, group: Row) -> list[str | Table]:
    """The range of each rate that the group met, or of the whole run's if it is too large."""
    rows, applied = stock.tables["assumptions"], stock.figures["applied"]
    met = applied.filter(group=group["group"])["assumptions"].explode().drop_nulls()
    natural = stock.figures["natural_mortality"]["assumption"].to_list()
    if len(met):
        rows = rows[sorted({*met, *natural})]
    listed = []
    for name, words in ASSUMPTION_NAMES.items():
        if name.endswith("_cv") or not (own := rows.filter(assumption=name)).height:
            continue
        values = own["value"].cast(pl.Float64, strict=False).drop_nulls().sort()
        ends = dict.fromkeys(number(each) for each in (*values.head(1), *values.tail(1)))
        sources = dict.fromkeys(
            re.sub(r"^[\w-]+-\d{4}: |(?<=approximate): .*", "", each) for each in own["source"]
        )
        more = "; and others" * (len(sources) > MOST_SOURCES)
        value = " to ".join(ends) or "; ".join(own["value"])
        listed.append([words, value, "; ".join([*sources][:MOST_SOURCES]) + more])
    whose = f"brood {group['brood_year']} met" if len(met) else "this analysis used"
    about = f"These are the values that {whose}. assumptions.csv has them by fishery and year."
    return [about, _text_table(listed, ["Assumption", "Values", "Source"], (0, 1, 2))]


def _citation(stock: Content) -> list[str]:
    files = [each["file"] for each in stock.given["inputs"]]
    return [
        f"The wiretag contributors. wiretag {__version__}: exploitation rates, with intervals, "
        f"from Pacific salmon coded-wire-tag records. Run on {date.today().isoformat()}.",
        f"Records: {', '.join(files[:8]) or 'given as tables'}{' and others' * (len(files) > 8)}. "
        "Credit RMIS records to the agencies and tribes that collected them, and to the Regional "
        "Mark Information System of the Pacific States Marine Fisheries Commission.",
        *REFERENCES,
    ]


def stock_summary(stock: Content) -> Document:
    """The answer for its headline brood, the main figures and tables, and how they were made."""
    group, charts = _headline(stock)
    charts = _titled(group, charts)
    years = selective_years(stock).filter(stock=group["stock"])["selective"].to_list()

    def section(title: str, *parts: str | Table | None, drawn: str = "") -> list[Section]:
        figures = [charts[name] for name in drawn.split() if name in charts]
        texts, tables = ([p for p in parts if isinstance(p, kind) and p] for kind in (str, Table))
        return [Section(title, found)] if (found := [*texts, *figures, *tables]) else []

    broods = _broods_table(stock, group["mark"])
    sections = [
        *section("How hard was it fished?", broods, drawn="trend"),
        *_treaty(stock, group["mark"]),
        *section("By whom, where and when?", group["takers"], drawn="fisheries catch map shares"),
        *section("How well did it survive?", group["returned"], drawn="sar fates"),
        *section("What happened to unmarked fish?", *years, group["unclipped"]),
        Section("Methods", _methods(stock)),
        Section("Assumptions", _assumptions(stock, group)),
        Section("Citation", _citation(stock)),
    ]
    about = about_stocks(stock.tables["stocks"], stock.given.get("indicators", {})).row(
        0, named=True
    )
    made_up = "These records are synthetic, and describe no real fish. " * (
        "synthetic" in group["stock"].lower()
    )
    codes = f"Brood {group['brood_year']} is tag codes {group['tag_codes'].replace(' ', ', ')}."
    return Document(
        about["name"],
        f"{made_up}{codes} {about['about']}".strip(),
        [*group["answer"], *group["cautions"]],
        sections,
    )
