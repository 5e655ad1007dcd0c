"""One stock's report for a Word file or a notebook, which have an answer and no pickers."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import polars as pl

from wiretag.report.analysis_page import analysis_document
from wiretag.report.charts import Chart
from wiretag.report.headlines import STATUS_WORDS, about_stocks, headlines, with_interval
from wiretag.report.pages import ASSUMPTION_NAMES, Content, Document, number
from wiretag.report.parts import Section, Table
from wiretag.report.phrases import Row
from wiretag.report.stock_charts import RECENT_BROODS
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


def headline_charts(stock: Content) -> dict[str, Chart]:
    """The charts of its report, for the picks that it opens on."""
    return analysis_document(stock).charts()


def _broods_table(groups: pl.DataFrame, mark: str) -> Table:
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
    return Table.of_text(rows, {name: name not in ("Brood", "Take care") for name in headings})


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
            "approximate" if rough else cited
            for rough, cited in own["approximate", "citation"].rows()
        )
        more = "; and others" * (len(sources) > MOST_SOURCES)
        value = " to ".join(ends) or "; ".join(own["value"])
        listed.append([words, value, "; ".join([*sources][:MOST_SOURCES]) + more])
    whose = f"brood {group['brood_year']} met" if len(met) else "this analysis used"
    about = f"These are the values that {whose}. assumptions.csv has them by fishery and year."
    return [about, Table.of_text(listed, dict.fromkeys(["Assumption", "Values", "Source"], False))]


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
    """Its report, opening with the answer for its headline brood and ending with its methods."""
    groups, report = headlines(stock), analysis_document(stock)
    group, (first, *others) = groups.filter("opening").row(0, named=True), report.on_paper()
    sections = [
        replace(first, parts=[*first.parts, _broods_table(groups, group["mark"])]),
        *others,
        Section("Methods", _methods(stock)),
        Section("Assumptions", _assumptions(stock, group)),
        Section("Citation", _citation(stock)),
    ]
    names = about_stocks(stock.tables["stocks"], stock.given.get("indicators", {}))
    name, about = names.select("name", "about").row(0)
    made_up = "These records are synthetic, and describe no real fish. " * (
        "synthetic" in group["stock"].lower()
    )
    codes = f"Brood {group['brood_year']} is tag codes {group['tag_codes'].replace(' ', ', ')}."
    about, answer = f"{made_up}{codes} {about}".strip(), [*group["answer"], *group["cautions"]]
    return Document(name, about, answer, sections)
