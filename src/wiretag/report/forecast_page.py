"""The report of `forecast`."""

from collections.abc import Callable
from typing import Any

import polars as pl

from wiretag.report.charts import Chart, Spec, axis
from wiretag.report.pages import Content, Document, findings_section, percent, series
from wiretag.report.parts import Section, Table

MOST_SHOWN, MOST_FISHERIES = 8, 12
BASE, TOTAL = pl.col("proposal") == "base", pl.col("fishery") == "all"
CAUTIONS = (
    "base_year_low",
    "brood_untagged",
    "proposal_unmatched",
    "release_mortality_missing",
    "unmarked_tags_only",
)
CHANGED = (
    *("scale", "selective", "release_mortality", "sublegal_release_mortality", "dropoff"),
    *("marked_release_rate", "unmarked_retention_rate"),
)
WIDEST_OF_USE = 100  # the upper limit of escapement over the lower
Row = dict[str, Any]


def _fish(count: float) -> str:
    return f"{count:,.0f}" if abs(count) >= 10 or count == 0 else f"{count:.1f}"


def _range(row: Row, name: str, form: Callable[[float], str] = _fish, unit: str = "") -> str:
    return f"{form(row[name])}{unit} ({form(row[f'{name}_low'])} to {form(row[f'{name}_high'])})"


def _size(row: Row, name: str, form: Callable[[float], str] = _fish, unit: str = "") -> str:
    """A change without its sign."""
    sign = -1 if row[name] < 0 else 1
    low, high = sorted(sign * row[f"{name}_{end}"] + 0.0 for end in ("low", "high"))
    return f"{form(sign * row[name])}{unit} ({form(low)} to {form(high)})"


def _points(rate: float) -> str:
    return f"{100 * rate:z.1f}"


def _stocks(study: Content, most: int) -> list[pl.DataFrame]:
    return study.tables["forecast"].partition_by("stock", maintain_order=True)[:most]


def _base_in_words(study: Content, totals: pl.DataFrame) -> str:
    stock, year = totals.select("stock", "year").row(0)
    years, tagged_only = (
        study.tables["abundance"].filter(stock=stock).select("base_years", "tagged_only").row(0)
    )
    counted = " The counts are of tagged fish." * tagged_only
    marks = (
        f"{_range(row, 'cyer', percent)} of {row['mark']} fish, and {_range(row, 'escapement')} "
        "would escape"
        for row in totals.filter(BASE).to_dicts()
    )
    wide = (totals["escapement_high"] > WIDEST_OF_USE * totals["escapement_low"]).any()
    vague = " The numbers of fish are too uncertain to plan by." * wide
    return f"{stock}, {year}. Fishing as in {years} would kill {'; '.join(marks)}.{counted}{vague}"


def _proposal_in_words(rows: pl.DataFrame) -> str:
    """What it costs in the catch of each mark, and what it saves of the last."""
    wild = rows.row(-1, named=True)
    if not (rows["deaths_change"].abs() > 1e-9).any():
        return f'"{wild["proposal"]}" changes nothing for this stock.'

    def fish(row: Row, name: str) -> str:
        return f"{_size(row, name)} {'fewer' if row[name] < 0 else 'more'} {row['mark']}"

    catch = " and ".join(fish(row, "landed_change") for row in rows.to_dicts())
    return (
        f'"{wild["proposal"]}" lands {catch} fish, and lets {fish(wild, "escapement_change")} fish '
        f"escape. Their rate {'falls' if wild['cyer_change'] <= 0 else 'rises'} by "
        f"{_size(wild, 'cyer_change', _points, ' points')}, to {percent(wild['cyer'])}."
    )


def _stock_in_words(study: Content, rows: pl.DataFrame) -> list[str]:
    totals = rows.filter(TOTAL, pl.col("year") == pl.col("year").min())
    proposals = totals.filter(~BASE).partition_by("proposal", maintain_order=True)
    return [_base_in_words(study, totals), *map(_proposal_in_words, proposals)]


def _chance(chance: float) -> str:
    return "under 1%" if chance < 0.005 else "over 99%" if chance >= 0.995 else f"{chance:.0%}"


def _limit(row: Row) -> str:
    if row["limit"] != "ceiling":
        return f"goal of {_fish(row['threshold'])}"
    where = "" if row["fishery"] == "all" else f" on {row['fishery']}"
    return f"ceiling of {percent(row['threshold'])}{where}"


def _limits_in_words(study: Content) -> list[str]:
    sentences = []
    if (limits := study.tables.get("limits")) is not None:
        worst = limits.filter(pl.col("probability") == pl.col("probability").max().over("proposal"))
        sentences += [
            f'Under "{row["proposal"]}", the limit most at risk is the {_limit(row)} for '
            f"{row['stock']}: the chance of breaking it in {row['year']} is "
            f"{_chance(row['probability'])}."
            for row in worst.unique("proposal", keep="first", maintain_order=True).to_dicts()
        ]
    if (scales := study.tables.get("largest_scale")) is not None:
        rows = scales.filter(BASE).sort("scale", maintain_order=True)
        row = rows.row(0, named=True)
        aim = f"meet every limit with a chance of {row['probability']:.0%}"
        binding = f"the {_limit(row)} for {row['stock']}"
        sentences.append(
            f"Even closing the chosen fisheries would not {aim}, because of {binding}."
            if row["scale"] is None
            else f"To {aim}, the chosen fisheries can be {row['scale']:.2f} times the base"
            + (f". What binds is {binding}." if row["binds"] else " or more.")
        )
    return sentences


def _curve_in_words(row: Row) -> str:
    if row["smsy"] is None:
        return f"{row['natural_stock']} has no escapement of maximum yield. {row['note'] or ''}"
    most = "no upper limit" if row["smsy_high"] is None else _fish(row["smsy_high"])
    return (
        f"{row['natural_stock']} gives its maximum yield with {_fish(row['smsy'])} spawners "
        f"({_fish(row['smsy_low'])} to {most}), at a rate of {_range(row, 'umsy', percent)}. "
        f"{row['note'] or ''}"
    ).strip()


def answer(study: Content) -> list[str]:
    """The base, what each proposal costs and saves, the limits, and what to be wary of."""
    tables, stocks = study.tables, _stocks(study, 1)
    sentences = [each for rows in stocks for each in _stock_in_words(study, rows)]
    if others := tables["forecast"]["stock"].n_unique() - len(stocks):
        sentences.append(f"forecast.csv has {others:,} more stock{'s' * (others > 1)}.")
    sentences += _limits_in_words(study)
    sentences += map(_curve_in_words, tables["ricker"].to_dicts()) if "ricker" in tables else []
    cautions = tables["findings"].filter(pl.col("code").is_in(CAUTIONS))
    return sentences + [
        f"{row['message']} {row['action']} ({row['sample']})" for row in cautions.to_dicts()
    ]


def _dots(rows: pl.DataFrame, name: str, title: str, form: str, by: str = "proposal") -> Spec:
    """Each row's value and its interval, with the marks side by side."""
    x = axis(name, title, form)
    mark = series("mark", order=["marked", "unmarked"])
    order = rows[by].unique(maintain_order=True).to_list()
    return {
        "height": 36 * len(order),
        "encoding": {
            "y": series(by) | {"sort": order},
            "yOffset": {"field": "mark"},
            "color": mark,
        },
        "layer": [
            {
                "mark": "rule",
                "encoding": {"x": x | {"field": f"{name}_low"}, "x2": {"field": f"{name}_high"}},
            },
            {
                "mark": {"type": "point", "filled": True, "size": 70, "opacity": 1},
                "encoding": {"x": x, "shape": mark, "tooltip": [{"field": name, "format": form}]},
            },
        ],
    }


def _chart(rows: pl.DataFrame, name: str, title: str, form: str, by: str = "proposal") -> Chart:
    return Chart(
        rows.select(by, "mark", f"^{name}(_low|_high)?$"),
        _dots(rows, name, title, form, by),
        f"{rows['stock'][0]}: {title[0].lower()}{title[1:]}",
    )


def _side_by_side(totals: pl.DataFrame) -> Table:
    """A column for each proposal."""
    measures = {
        "cyer": ("Exploitation rate", percent),
        "cyer_change": ("Change in the rate, in points", _points),
        "landed": ("Landed catch", _fish),
        "landed_change": ("Change in catch", _fish),
        "deaths": ("All deaths by fishing", _fish),
        "terminal_run": ("Terminal run", _fish),
        "escapement": ("Escapement", _fish),
        "escapement_change": ("Change in escapement", _fish),
    }
    keys = {
        name: f"proposal {n}"
        for n, name in enumerate(totals["proposal"].unique(maintain_order=True))
    }
    rows = [
        {"what": f"{year}, {mark}", "measure": title}
        | {
            keys[row["proposal"]]: ""
            if name.endswith("change") and row["proposal"] == "base"
            else _range(row, name, form)
            for row in found.to_dicts()
        }
        for (year, mark), found in totals.sort("year", "mark", maintain_order=True)
        .partition_by("year", "mark", as_dict=True)
        .items()
        for name, (title, form) in measures.items()
    ]
    columns = {"measure": ("Measure", ""), "what": ("Fish", "")} | {
        key: (name, ">") for name, key in keys.items()
    }
    return Table(pl.DataFrame(rows), columns, "forecast.csv")


def _stock_section(study: Content, rows: pl.DataFrame) -> Section:
    stock, year = rows["stock"][0], rows["year"].min()
    first = rows.filter(TOTAL, year=year)
    parts: list[str | Chart | Table] = [
        _chart(first, "cyer", f"Exploitation rate in {year!s}", ".0%")
    ]
    if stock != study.tables["forecast"]["stock"][0]:
        parts[:0] = _stock_in_words(study, rows)
    if (changed := first.filter(~BASE)).height:
        parts.append(
            _chart(
                changed, "escapement_change", "Change in escapement from the base (fish)", ",.0f"
            )
        )
    fisheries = rows.filter(BASE, ~TOTAL, year=year).sort(
        pl.col("cyer").max().over("fishery"), "fishery", descending=True
    )
    main = fisheries.filter(
        pl.col("fishery").is_in(
            fisheries["fishery"].unique(maintain_order=True).head(MOST_FISHERIES).implode()
        )
    )
    abundance = study.tables["abundance"].filter(stock=stock, year=year)
    counted = "; ".join(
        f"{mark}: {basis}"
        for mark, basis in abundance.select("mark", "basis").unique(maintain_order=True).rows()
    )
    ages = {
        "mark": ("Mark", ""),
        "age": ("Age", "d"),
        "abundance": ("Fish at sea", ",.0f"),
        "abundance_low": ("From", ",.0f"),
        "abundance_high": ("To", ",.0f"),
        "maturation_rate": ("Maturing", ".0%"),
        "forecast_from": ("Forecast from", ""),
    }
    parts += [
        _side_by_side(rows.filter(TOTAL)),
        *[_chart(main, "cyer", "Rate of the largest fisheries, under the base", ".0%", "fishery")]
        * bool(main.height),
        f"The fish that are counted are, for {counted}.",
        Table(abundance.drop("abundance_se"), ages, "abundance.csv"),
    ]
    return Section(stock, parts)


def _limit_sections(study: Content) -> list[Section]:
    about = {"stock": ("Stock", ""), "mark": ("Mark", ""), "words": ("Limit", "")}
    proposal = {"proposal": ("Proposal", "")}
    layouts = {
        "limits": (
            "Ceilings and goals",
            proposal
            | about
            | {"year": ("Year", "d"), "probability": ("Chance of breaking it", ".0%")},
        ),
        "largest_scale": (
            "The largest scale of the chosen fisheries",
            proposal
            | about
            | {"scale": ("Largest scale", ".2f"), "binds": ("Binds", ""), "note": ("Note", "")},
        ),
        "past_limits": (
            "Past years against the ceilings",
            about
            | {
                "catch_year": ("Year", "d"),
                "cyer": ("Rate", ".1%"),
                "probability": ("Chance that it was over", ".0%"),
                "meets_criteria": ("Enough tags", ""),
            },
        ),
    }
    sections = []
    for name, (title, columns) in layouts.items():
        if (rows := study.tables.get(name)) is not None:
            rows = rows.with_columns(words=pl.Series(map(_limit, rows.to_dicts()), dtype=pl.String))
            rows = (
                rows.sort("stock", "catch_year", descending=[False, True])
                if "catch_year" in rows
                else rows
            )
            sections.append(Section(title, [Table(rows, columns, f"{name}.csv")]))
    return sections


def _change_in_words(change: Row) -> str:
    values = {key: change[key] for key in CHANGED if key in change}
    where = "; ".join(
        ", ".join(map(str, v)) if k == "fishery" else f"{k} {', '.join(map(str, v))}"
        for k, v in change.items()
        if k not in values
    )
    words = [
        f"fishing at {value:.0%} of the base"
        if key == "scale"
        else f"{key.replace('_', ' ')} {value}".replace("selective ", "made ")
        for key, value in values.items()
    ]
    return f"{where or 'Every fishery'}: {' and '.join(words)}."


def _proposal_sections(study: Content) -> list[Section]:
    """What was asked, since a page or a document travels without the file of proposals."""
    sentences = [
        " ".join([f'"{each["name"]}".', *map(_change_in_words, each.get("change", []))])
        for each in study.given["proposals"].get("proposal", [])
    ]
    return [Section("What the proposals change", sentences)] * bool(sentences)


def _curve_section(pairs: pl.DataFrame, curve: Row) -> Section:
    rows = pairs.filter(natural_stock=curve["natural_stock"])
    x, y = (
        axis("spawners", "Spawners", ",.0f"),
        axis("recruits", "Recruits, in adult equivalents", ",.0f"),
    )
    layers: list[Spec] = [
        {
            "mark": {"type": "circle", "size": 50},
            "encoding": {"x": x, "y": y, "tooltip": [{"field": "brood_year"}]},
        }
    ]
    most = rows["spawners"].to_numpy().max(initial=0)
    if curve["alpha"] is not None:
        steps = {"sequence": {"start": 0, "stop": 1.1 * most, "step": most / 60, "as": "spawners"}}
        ricker = f"{curve['alpha']!r} * datum.spawners * exp({-curve['beta']!r} * datum.spawners)"
        layers += [
            {
                "data": steps,
                "transform": [{"calculate": formula, "as": "recruits"}],
                "mark": {"type": "line", "color": "black", "strokeWidth": 1.4, "strokeDash": dash},
                "encoding": {"x": x, "y": y},
            }
            for formula, dash in ((ricker, []), ("datum.spawners", [4, 3]))
        ]
    about = "The solid line is Ricker's curve. On the dashed one recruits equal spawners."
    chart = Chart(rows, {"height": 280, "layer": layers})
    return Section(
        f"{curve['natural_stock']}: spawners and recruits", [_curve_in_words(curve), chart, about]
    )


def page(study: Content) -> Document:
    """The whole report."""
    tables = study.tables
    curves = tables["ricker"].to_dicts() if "ricker" in tables else []
    sections = [
        *(_stock_section(study, rows) for rows in _stocks(study, MOST_SHOWN)),
        *_proposal_sections(study),
        *_limit_sections(study),
        *(_curve_section(tables["spawners_and_recruits"], curve) for curve in curves),
        *findings_section(tables["findings"]),
    ]
    level = study.given["settings"]["uncertainty"]["confidence"]
    about = (
        f"Brackets and lines hold {100 * level:g}% intervals for what will happen. A change from "
        "the base is surer than either level, since a good or bad year moves both alike."
    )
    return Document("Next season", about, answer(study), sections)
