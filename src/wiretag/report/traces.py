"""From a number of the report to its arithmetic, the assumptions that it met, and its recoveries.

Each number that can be traced has a row, with a `trace` as its number.
A recovery or an assumption lists the traces that show it.
"""

import polars as pl

from wiretag.report.expressions import IS_TOTAL, NAMED, beside, few
from wiretag.report.pages import ASSUMPTION_NAMES, Content
from wiretag.tables.analysis import ALL, DIT_GROUPS, PROJECTED

CELL = ["group", "age", "fishery"]
INCIDENTAL_KINDS = {
    "dropoff": "drop-off",
    "selective_release": "release in selective fisheries",
    "sublegal": "sublegal fish",
    "non_retention_legal": "legal fish in non-retention",
    "non_retention_sublegal": "sublegal fish in non-retention",
}
OF_ESCAPEMENT = ["prespawn_mortality", "total_cv", "awareness"]


def _bears() -> pl.Expr:
    """Whether a cell's fish met an `assumption` that a rule gave it.

    A rule can give release mortality, for one, to a fishery that releases nothing.
    """
    name, selective = pl.col("assumption"), pl.col("selective")
    shakers, legal, sublegal, imputed = (
        pl.col(each).fill_null(0) > 0
        for each in ("sublegal", "non_retention_legal", "non_retention_sublegal", "imputed")
    )
    needs = {
        "release_mortality": selective | legal,
        "sublegal_release_mortality": shakers | sublegal,
        "marked_release_rate": selective & ~pl.col("lower_bound"),
        "unmarked_retention_rate": selective & pl.col("unmarked") & imputed,
        "prespawn_mortality": pl.lit(value=False),
        **dict.fromkeys(["vulnerable_share", "sublegal_share", "sublegal_cv"], shakers),
        **dict.fromkeys(["non_retention_ratio", "non_retention_cv"], legal),
    }
    in_catch = pl.all_horizontal((name != each) | met for each, met in needs.items())
    return pl.when("escaped").then(name.is_in(OF_ESCAPEMENT)).otherwise(in_catch)


def is_traced(analysis: Content) -> bool:
    """Whether the run is small enough to carry its recoveries."""
    used = analysis.tables["accounting"].filter(reason="used")["recoveries"].item()
    return analysis.figures["strata"].height > 0 or not used


def _numbered(analysis: Content, selective: pl.DataFrame) -> pl.DataFrame:
    """A row for each fishery's deaths, each escapement, and each pair's selective catch."""
    groups, every = analysis.tables["groups"], pl.lit(ALL)
    # A fishery without tags is listed once for the brood, not at each age.
    listed = pl.col("kind").is_not_null() | (pl.col("age") == ALL) | IS_TOTAL
    size = pl.sum_horizontal("landed", "imputed", "incidental")
    shown = pl.exclude("stock", "brood_year", "mark", "lower_bound", "^.*_se$")
    deaths = analysis.tables["exploitation"].select(shown).filter(listed)
    deaths = deaths.sort("group", "age", ~IS_TOTAL, -size, maintain_order=True)
    ages = analysis.tables["cohorts"].select("group", pl.col("age").cast(pl.String))
    escapement = pl.concat([ages, groups.select("group", age=every)])
    pairs = selective.unique("dit_group", keep="first", maintain_order=True)
    rows = [
        deaths.with_columns(**NAMED, escaped=False, of_deaths=True),
        escapement.with_columns(fishery=every, name=pl.lit("Escapement"), escaped=True),
        pairs.select(
            "dit_group", "group", "imputed", age=every, name=pl.lit("Selective fisheries")
        ),
    ]
    about = ["group", "stock", "brood_year", "mark", "lower_bound", "partner", "given_escapement"]
    whole = groups.select(*about, kept_and_escaped=pl.sum_horizontal("estimated_total", "imputed"))
    mark = pl.when(pl.col("dit_group").is_null()).then("mark").otherwise(pl.lit("unmarked"))
    traces = beside(pl.concat(rows, how="diagonal"), whole, "group")
    return traces.with_columns(mark).with_row_index("trace")


def _in_traces(cells: pl.DataFrame, traces: pl.DataFrame) -> pl.DataFrame:
    """Each cell once for every `trace` that covers it: its own, and those of its totals."""
    key, cells = [*CELL, "escaped"], cells.with_columns(pl.col(CELL).cast(pl.String))
    for name in ("age", "fishery"):
        cells = pl.concat([cells, cells.with_columns(pl.lit(ALL).alias(name))])
    return cells.join(traces.select(*key, "trace"), on=key, maintain_order="left")


def _assumptions_met(analysis: Content, traces: pl.DataFrame) -> pl.DataFrame:
    """The `number` of each assumption that each `trace` met."""
    cells = analysis.figures["applied"].drop("stock").cast({"group": pl.String})
    # A brood's rate over all fisheries rests on its escapement too.
    totals = traces.filter("of_deaths", IS_TOTAL, age=ALL).select("group", "trace")
    sides = analysis.tables["groups"].select("group", marked=pl.coalesce("partner", "group"))
    pairs = traces.drop_nulls("dit_group").select("trace", marked="group").join(sides, on="marked")
    found = [
        _in_traces(cells, traces),
        cells.filter("escaped").join(totals, on="group"),
        cells.filter("selective").join(pairs, on="group"),
    ]
    met = pl.concat(
        each.select("trace", "escaped", "selective", number="assumptions") for each in found
    )
    met = met.explode("number").unique()
    names = analysis.tables["assumptions"].select(pl.col("assumption").cast(pl.Categorical))
    amounts = traces.select(
        *INCIDENTAL_KINDS, "imputed", "lower_bound", unmarked=pl.col("mark") == "unmarked"
    )
    met = met.hstack(names[met["number"]]).hstack(amounts[met["trace"]])
    return met.filter(_bears()).select("trace", "number").unique()


def _described(rows: pl.DataFrame, *, traced: bool) -> pl.DataFrame:
    """With all that the table of fisheries and a trace's sentences need to know."""
    partners = rows.filter("of_deaths", pl.col("recoveries") > 0).select(
        "age", "fishery", partner="group", partner_tags="recoveries", partner_trace="trace"
    )
    escapement = rows.filter("escaped", age=ALL).select("group", escapement_trace="trace")
    rows = beside(beside(rows, partners, ["partner", "age", "fishery"]), escapement, "group")
    missing = (pl.when(pl.col(n).is_null()).then(pl.lit(w)) for n, w in INCIDENTAL_KINDS.items())
    projected, tags = pl.col("fishery").eq_missing(PROJECTED), pl.coalesce("recoveries", "tags", 0)
    uncounted = pl.col("escaped").fill_null(False) & (
        (pl.col("given_escapement") != 0) | (not traced)
    )
    unseen = pl.max_horizontal("imputed", "selective_release") > 0
    # Deaths can be worked out from the tags of a group that a filter kept out of the report.
    borrowed = ~pl.col("partner").is_in(rows["group"].unique().implode()).fill_null(True)
    return rows.with_columns(
        one_age=pl.col("age") != ALL,
        recoveries=pl.when(~projected).then(tags),
        few_tags=few(tags) & ~projected & ~uncounted,
        projected=projected,
        terminal=(pl.col("kind") == "terminal") & ~IS_TOTAL,
        untagged=pl.col("kind").is_null() & ~IS_TOTAL,
        own_trace=pl.when(pl.col("kind").is_not_null()).then("trace"),
        kept=pl.sum_horizontal("landed", "imputed"),
        not_estimated=pl.concat_str(missing, separator="; ", ignore_nulls=True),
        partner_tags=pl.when("of_deaths", unseen).then("partner_tags"),
        unlisted=borrowed | (not traced) | (pl.col("incidental") > 0) & ~pl.col("ruled"),
    )


def trace_rows(analysis: Content) -> dict[str, pl.DataFrame]:
    """The `traces`, and the `strata` of recoveries and the `assumptions_met` that list them."""
    is_selective = pl.col("regulation").ne_missing("non-selective")
    strata = analysis.figures["strata"].with_row_index().with_columns(selective=is_selective)
    # Every ratio method works out a pair's unmarked deaths from these marked recoveries.
    codes = analysis.tables.get("dit_groups", DIT_GROUPS.empty()).select(
        "dit_group",
        imputed="unmarked_imputed_catch",
        tag_code=pl.col("marked_codes").str.split(" "),
    )
    selective = strata.filter("selective").with_columns(pl.col("tag_code", "group").cast(pl.String))
    selective = selective.join(codes.explode("tag_code"), on="tag_code", maintain_order="left")
    traces, summed = _numbered(analysis, selective), ["index", "tags", "estimate", "own"]
    found = [
        _in_traces(strata.select(*CELL, "escaped", *summed), traces),
        beside(selective, traces.select("dit_group", "trace"), "dit_group"),
    ]
    listed, met = (
        pl.concat(each.select(*summed, "trace") for each in found),
        _assumptions_met(analysis, traces),
    )
    sums = listed.group_by("trace").agg(
        pl.col("tags", "estimate").sum(), pl.col("own").any(), strata=pl.len()
    )
    traces = beside(traces, sums, "trace").with_columns(
        ruled=pl.col("trace").is_in(met["trace"].unique().implode())
    )
    met = (
        met.with_columns(stock=traces["stock"].gather(met["trace"]))
        .group_by("stock", "number")
        .agg(pl.col("trace").sort())
    )
    # With no list of traces, a stock's natural mortality is in all of them.
    natural = analysis.figures["natural_mortality"].select("stock", number="assumption")
    met = pl.concat([met, natural], how="diagonal_relaxed")
    met = met.hstack(analysis.tables["assumptions"][met["number"]]).sort("assumption", "number")
    meaning = pl.col("assumption").replace_strict(ASSUMPTION_NAMES, default=None)
    return {
        "traces": _described(traces, traced=is_traced(analysis)),
        "strata": strata.join(
            listed.group_by("index").agg("trace"), on="index", maintain_order="left"
        ),
        "assumptions_met": met.with_columns(meaning=meaning),
    }
