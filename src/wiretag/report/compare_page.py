"""The report of `compare`."""

import calendar
from typing import Any

import polars as pl

from wiretag.report.charts import Chart, axis
from wiretag.report.pages import MEASURE_NAMES, Content, Document, findings_section
from wiretag.report.parts import Section, Table

MOST_IN_WORDS, MOST_SHOWN = 5, 12
CONTRAST = ["stock", "species", "by", "level", "reference"]
POOLED_SAR = (pl.col("measure") == "sar") & (pl.col("brood_year") == "all")
OTHERS = ("ser", "mean_age", "stray_rate", "out_of_basin_stray_rate", "distribution")
WIDEST = 50  # the ratio at the edge of a chart
Row = dict[str, Any]


def _contrasts(study: Content, most: int) -> list[pl.DataFrame]:
    """The rows of the comparisons that can be made, the clearest first."""
    table = study.tables["comparisons"]
    best = table.filter(POOLED_SAR).drop_nulls("p").sort("p", maintain_order=True).head(most)
    return [table.filter(**row) for row in best.select(CONTRAST).to_dicts()]


def _level(row: Row, side: str = "level") -> str:
    is_month = row["by"] in ("month", "release_month") and row[side] in map(str, range(1, 13))
    return calendar.month_name[int(row[side])] if is_month else str(row[side])


def _title(row: Row) -> str:
    stock = (
        f"All {row['species'].replace('chinook', 'Chinook')}"
        if row["stock"] == "all"
        else row["stock"]
    )
    by = row["by"].replace("_", " ")
    return f"{stock}, by {by}: {_level(row)} against {_level(row, 'reference')}"


def _p(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.2g}"


def _verdict(rows: pl.DataFrame, alpha: float) -> str:
    """What the data show of one comparison, and what they cannot."""
    sar = rows.filter(POOLED_SAR).row(0, named=True)
    broods = f"over {sar['broods']} brood{'s' * (sar['broods'] > 1)}"
    low, high = sar["ratio_low"], sar["ratio_high"]
    if sar["ratio"] is None:
        size = f"The reference had no tags {broods}, so the ratio is at least {low:.2f}"
    else:
        size = f"Its return was {sar['ratio']:.2f} times as high {broods} ({low:.2f} to {high:.2f})"
    if sar["p"] >= alpha:
        shows = "The data cannot tell their returns apart, nor rule out any ratio in that range."
    elif sar["p_adjusted"] >= alpha:
        shows = "That could be chance, given how many comparisons were made."
    else:
        shows = "That is more than chance and the spread between codes would explain."
    others = rows.filter(pl.col("measure").is_in(OTHERS), pl.col("p_adjusted") < alpha)["measure"]
    also = f"The two differ in {', '.join(others.replace(MEASURE_NAMES))}." if len(others) else None
    parts = (f"{_title(sar)}. {size}, {_p(sar['p'])}.", shows, also, sar["note"])
    return " ".join(filter(None, parts))


def answer(study: Content) -> list[str]:
    """The clearest comparisons in words, and those that could not be made."""
    alpha = 1 - study.given["settings"]["uncertainty"]["confidence"]
    pooled = study.tables["comparisons"].filter(POOLED_SAR)
    made, idle = pooled.drop_nulls("p"), pooled.filter(pl.col("p").is_null())
    sentences = [_verdict(rows, alpha) for rows in _contrasts(study, MOST_IN_WORDS)]
    if made.height > MOST_IN_WORDS:
        sentences.append(
            f"Of {made.height:,} comparisons of return, {(made['p'] < alpha).sum():,} have p under "
            f"{alpha:.2g}, where chance would give about {alpha * made.height:,.1f}."
        )
    for (note,), rows in idle.partition_by("note", as_dict=True).items():
        more = f", nor can {rows.height - 1:,} more like it" * (rows.height > 1)
        sentences.append(f"{_title(rows.row(0, named=True))} cannot be judged{more}. {note}")
    if made.height:
        sentences.append(
            "A difference shows its cause only if fish were given to the levels at random."
        )
    return sentences or ["These tag codes all have the same level, so there is nothing to compare."]


def _forest(rows: pl.DataFrame) -> Chart:
    """Each brood's ratio and the pooled one, on a log scale."""
    limits = pl.col("ratio", "ratio_low", "ratio_high")
    shown = rows.select(
        limits.fill_null(WIDEST).clip(1 / WIDEST, WIDEST).round_sig_figs(3),
        brood=pl.col("brood_year").replace({"all": "Pooled"}),
        pooled=pl.col("brood_year") == "all",
        partial="incomplete",
    )
    ticks = {"values": [0.02, 0.1, 0.25, 0.5, 1, 2, 4, 10, 50], "format": "~g"}
    title = "Ratio of smolt-to-adult return"
    y = axis("ratio", title, scale={"type": "log", "nice": False, "padding": 8}) | {"axis": ticks}
    x = {"field": "brood", "type": "ordinal", "title": "Brood", "sort": None}
    size = {"condition": {"test": "datum.pooled", "value": 160}, "value": 40}
    fill = {"condition": {"test": "datum.partial", "value": "white"}, "value": "#0072B2"}
    tooltip = [{"field": name} for name in ("brood", "ratio", "ratio_low", "ratio_high")]
    layers = [
        {"mark": {"type": "rule", "strokeDash": [4, 3]}, "encoding": {"y": {"datum": 1}}},
        {
            "mark": {"type": "rule", "color": "#0072B2"},
            "encoding": {"x": x, "y": y | {"field": "ratio_low"}, "y2": {"field": "ratio_high"}},
        },
        {
            "mark": {"type": "point", "opacity": 1, "stroke": "#0072B2"},
            "encoding": {"x": x, "y": y, "size": size, "fill": fill, "tooltip": tooltip},
        },
    ]
    return Chart(shown, {"height": 240, "layer": layers})


RATIO = {
    "ratio": ("Ratio", ".2f"),
    "ratio_low": ("From", ".2f"),
    "ratio_high": ("To", ".2f"),
    "p": ("p", ".3f"),
}


def _section(rows: pl.DataFrame) -> Section:
    rows = rows.drop("ratio_se")
    first, pooled = rows.row(0, named=True), rows.filter(brood_year="all")

    def shown(name: str) -> pl.Expr:
        age = pl.format("{} years", pl.col(name).round(2))
        share = pl.format("{}%", (100 * pl.col(name)).round_sig_figs(3))
        return pl.when(pl.col("measure") == "mean_age").then(age).otherwise(share).alias(name)

    where = pl.when(pl.col("fishery") != "all").then(pl.format(": {}", "fishery"))
    alike = pl.format(" ({}% alike)", (100 * pl.col("overlap")).round().cast(pl.Int64))
    name = pl.concat_str(pl.col("measure").replace(MEASURE_NAMES), where, alike, ignore_nulls=True)
    columns = {
        "name": ("Pooled over broods", ""),
        "value": (_level(first), ">"),
        "reference_value": (_level(first, "reference"), ">"),
        **RATIO,
        "broods": ("Broods", "d"),
    }
    table = Table(pooled.with_columns(shown("value"), shown("reference_value"), name=name), columns)
    return Section(_title(first), [_forest(rows.filter(measure="sar")), table])


def page(study: Content) -> Document:
    """The whole report."""
    pooled = study.tables["comparisons"].filter(POOLED_SAR).drop("ratio_se")
    columns = {
        **{name: (name.capitalize(), "") for name in ("stock", "by", "level", "reference")},
        **RATIO,
        "p_adjusted": ("p, adjusted", ".3f"),
        "broods": ("Broods", "d"),
        "note": ("Note", ""),
    }
    every = Table(
        pooled.sort("p", nulls_last=True, maintain_order=True), columns, "comparisons.csv"
    )
    sections = [
        *map(_section, _contrasts(study, MOST_SHOWN)),
        Section("Every comparison of smolt-to-adult return", [every]),
        *findings_section(study.tables["findings"]),
    ]
    level = study.given["settings"]["uncertainty"]["confidence"]
    about = (
        f"Releases are compared within a brood, so that a good year favours neither. Ranges are "
        f"{100 * level:g}% intervals, which allow for the spread between codes and between broods. "
        "A ratio is pooled from those of the broods, so it need not equal that of the two means. "
        "A hollow point is a brood that is unfinished, or lacks escapement on one side."
    )
    return Document("Comparing releases", about, answer(study), sections)
