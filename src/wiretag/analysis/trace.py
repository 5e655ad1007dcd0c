"""What stands behind each number of the report: its recoveries, and the assumptions it met.

The page computes nothing, so the sums that it quotes and its warnings of few tags are made here.
An assumption is referred to by its row number in the table of assumptions.
"""

from collections.abc import Mapping

import polars as pl

from wiretag.analysis.accounting import auxiliary_rows, counted_recoveries
from wiretag.analysis.counting import Counted
from wiretag.assumptions import MIXED_BAG, Assumptions, Row, as_text, rule_rows
from wiretag.fisheries.maps import ESCAPEMENT, FISHERY_KEY, IS_CATCH
from wiretag.groups.tag_codes import HAS_LIFE_HISTORY
from wiretag.recoveries.cells import CELLS
from wiretag.recoveries.tallies import SEEN
from wiretag.report.headlines import FEW_ESCAPED, TOO_FEW_TAGS
from wiretag.schema import COUNT, FLAG, NUMBER, TEXT, Column, Table
from wiretag.settings.rulebook import OCEAN_AGE, Rulebook
from wiretag.tables.analysis import (
    ALL,
    AVERAGES,
    CONTRIBUTION,
    COUNTED_RECOVERIES,
    DIT,
    DIT_GROUPS,
    DIT_RATIOS,
    EXPLOITATION,
    FEW_TAGS,
    GROUPS,
    STOCK,
)

MOST_RECOVERIES_TRACED = 500_000
FEWEST_TAGS_FOR_A_RATIO = 5
# Ids can hold commas and spaces.
SEPARATOR = "\x1f"
CELL = ["group", "age", "fishery"]
STRATUM = ["run_year", "tag_code", "reporting_agency", "catch_sample_id", "regulation", "file"]
Tables = Mapping[str, pl.DataFrame]
RETENTION = "unmarked_retention_rate"
WIDEST_TRUSTED = 3
_DIFFERENCE = "It is the small difference of two whole cohorts, so a slight error in {} swamps it."
WEAKNESSES = {
    "ems": _DIFFERENCE.format("either, or unequal survival,"),
    "eer": _DIFFERENCE.format("the ratio from one early fishery"),
    "pr_escapement": "It takes the ratio from the escapement, after all fishing has changed it.",
    "pr_nonselective": "Its ratio rests on the tags of a few non-selective fisheries.",
    "sit": "It assumes that as many unmarked as marked fish were there.",
}


STRATA = Table(
    "strata",
    "The counted recoveries, gathered by tag code, stratum and site.",
    [STOCK, *COUNTED_RECOVERIES.pick(*CELL, *STRATUM)],
    Column("escaped", FLAG, "Whether they are escapement"),
    Column("place", TEXT, "The site's name, or else its code"),
    Column("tags", COUNT, "Observed recoveries"),
    Column("estimate", NUMBER, "The sum of their estimates; null if none has one"),
    Column("own", FLAG, "Whether the estimates are the user's own"),
    Column("rows", TEXT, "Their rows in the file, joined by `SEPARATOR`"),
    Column("ids", TEXT, "Their recovery ids, likewise"),
)
APPLIED = Table(
    "applied",
    "The assumptions that the rules gave each group, age and fishery.",
    STRATA.pick("stock", *CELL, "escaped"),
    Column("selective", FLAG, "Whether the catch was mark-selective"),
    Column("assumptions", pl.List(pl.Int32), "Rows of the table of assumptions"),
    key=[*CELL, "escaped", "selective"],
)
CATCH = Table(
    "catch",
    "The landed catch of each cell, for the map and the shares that need no escapement.",
    GROUPS.pick("group", "stock", "mark"),
    CELLS.pick("run_year", "fishery", "default_fishery", "category", "observed", "estimated"),
)

FEW = Column("few_tags", FLAG, "Whether the tags are too few to rely on")
TOTALS = Table(
    "totals",
    "The sums of `strata` by group, age and fishery, and over all ages and all fisheries.",
    [STOCK, *EXPLOITATION.pick(*CELL), *STRATA.pick("escaped", "tags")],
    Column("estimate", NUMBER, "The sum of the estimates that they have"),
    FEW,
    key=[*CELL, "escaped"],
)
# Output tables, each with the further columns that the page shows.
SHOWN = [
    table.extended(table.name, table.about, *columns)
    for table, *columns in (
        (
            GROUPS,
            Column("escapement_recoveries", COUNT, "Observed recoveries in the escapement"),
            Column("few_fishery_tags", FLAG, "Whether those from fisheries are too few"),
            Column("few_escapement_tags", FLAG, "Whether those in the escapement are too few"),
            Column("few_tags", FLAG, "Whether it has tags, but too few of either kind"),
            Column("kept_and_escaped", NUMBER, "The denominator of `ser`"),
        ),
        (
            EXPLOITATION,
            FEW,
            Column("kept", NUMBER, "`landed` plus `imputed`: the numerator of `ser`"),
            Column("deaths", NUMBER, "`kept` plus `incidental`"),
        ),
        (AVERAGES, FEW),
        (DIT, Column("unreliable", TEXT, "Why it is not to be trusted here, or has no value")),
        (CONTRIBUTION, FEW),
        (DIT_RATIOS, FEW, Column("charted", FLAG, "Whether both marks have the tags for a ratio")),
        (
            DIT_GROUPS,
            Column("few_marked_tags", FLAG, "Whether the marked side has too few tags"),
            Column("few_unmarked_tags", FLAG, "Whether the unmarked side has too few tags"),
            Column("selective_tags", COUNT, "Marked tags traced to selective fisheries, if any"),
            Column("selective_estimate", NUMBER, "The sum of their estimates"),
            Column("few_selective_tags", FLAG, "Whether they are too few"),
        ),
    )
]


def trace_tables(tables: Tables, counted: Counted, given: Assumptions) -> dict[str, pl.DataFrame]:
    """The figures of an analysis's page. A run that is too large has no `strata` or `applied`."""
    figures = _traces(tables, counted, given)
    sums = {"totals": _totals(figures["strata"]), "catch": _catch(counted)}
    return figures | sums | _shown(tables, figures["strata"])


def _catch(counted: Counted) -> pl.DataFrame:
    cells = counted.recovered.cells.filter(IS_CATCH, pl.col("estimated") > 0)
    groups = counted.groups.select("stock", "mark", "selected", group="name")
    return CATCH.conform(cells.with_columns(groups[cells["group"]]).filter("selected"))


def _why_unreliable() -> pl.Expr:
    """Why not to trust a method's total for its double index group; null if there is no reason."""
    key, method = ["dit_group", "fishery"], pl.col("method")
    low, high = pl.col("unmarked_deaths_low"), pl.col("unmarked_deaths_high")
    quoted_low, quoted_high = (
        limit.filter(method == pl.col("recommended")).first().over(key) for limit in (low, high)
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


def _few(tags: str | pl.Expr) -> pl.Expr:
    return (pl.col(tags) if isinstance(tags, str) else tags) < FEW_TAGS


def _shown(tables: Tables, strata: pl.DataFrame) -> dict[str, pl.DataFrame]:
    escaped = pl.col("recoveries") - pl.col("fishery_recoveries")
    scarcer_mark = pl.min_horizontal("marked_tags", "unmarked_tags")
    columns = {
        "groups": {
            "escapement_recoveries": escaped,
            "few_fishery_tags": _few("fishery_recoveries"),
            "few_escapement_tags": FEW_ESCAPED,
            "few_tags": (pl.col("recoveries") > 0) & TOO_FEW_TAGS,
            "kept_and_escaped": pl.sum_horizontal("estimated_total", "imputed"),
        },
        "exploitation": {
            "few_tags": _few("recoveries"),
            "kept": pl.sum_horizontal("landed", "imputed"),
            "deaths": pl.sum_horizontal("landed", "imputed", "incidental"),
        },
        "dit": {"unreliable": _why_unreliable()},
        "averages": {"few_tags": _few("total_recoveries")},
        "contribution": {"few_tags": _few("recoveries")},
        "dit_ratios": {
            "few_tags": _few(scarcer_mark),
            "charted": scarcer_mark >= FEWEST_TAGS_FOR_A_RATIO,
        },
        "dit_groups": {
            "few_marked_tags": _few("marked_recoveries"),
            "few_unmarked_tags": _few("unmarked_recoveries"),
            "few_selective_tags": _few("selective_tags"),
        },
    }
    if "dit_groups" in tables:
        quoted = tables["dit_groups"].select("dit_group", "recommended")
        tables = {
            **tables,
            "dit": tables["dit"]
            .filter(fishery=ALL)
            .join(quoted, on="dit_group", maintain_order="left"),
            "dit_groups": _with_selective_tags(tables["dit_groups"], strata),
        }
    return {
        table.name: table.conform(tables[table.name].with_columns(**columns[table.name]))
        for table in SHOWN
        if table.name in tables
    }


def _with_selective_tags(pairs: pl.DataFrame, strata: pl.DataFrame) -> pl.DataFrame:
    selective = strata.filter(pl.col("regulation").ne_missing("non-selective"))
    sums = (
        pairs.select("dit_group", tag_code=pl.col("marked_codes").str.split(" "))
        .explode("tag_code")
        .join(selective.cast({"tag_code": TEXT}), on="tag_code")
        .group_by("dit_group")
        .agg(selective_tags=pl.col("tags").sum(), selective_estimate=pl.col("estimate").sum())
    )
    return pairs.join(sums, on="dit_group", how="left", maintain_order="left")


def _totals(strata: pl.DataFrame) -> pl.DataFrame:
    rows = strata.select("stock", "escaped", "tags", "estimate", pl.col(CELL).cast(TEXT))
    for name in ("age", "fishery"):
        rows = pl.concat([rows, rows.with_columns(pl.lit(ALL).alias(name))])
    sums = rows.group_by("stock", *TOTALS.key, maintain_order=True).sum()
    return TOTALS.conform(sums.with_columns(few_tags=_few("tags")))


def _traces(tables: Tables, counted: Counted, given: Assumptions) -> dict[str, pl.DataFrame]:
    numbers = _row_numbers(tables["assumptions"])
    figures = {
        "strata": STRATA.empty(),
        "applied": APPLIED.empty(),
        "natural_mortality": _natural_mortality_rows(counted.groups, numbers),
        "terminal_areas": given.terminal_areas,
    }
    seen = tables["accounting"].filter(pl.col("reason").is_in(SEEN))["recoveries"].sum()
    if seen > MOST_RECOVERIES_TRACED:
        return figures
    own_tags = auxiliary_rows(counted).select("file", "row", "group", "tags")
    recoveries = (
        counted_recoveries(counted, given)
        .filter(pl.col("counted_as").is_in([*SEEN, "auxiliary"]), pl.col("kind").is_not_null())
        .join(own_tags, on=["file", "row", "group"], how="left", maintain_order="left")
        .with_columns(
            pl.col("tags").fill_null(1),
            escaped=pl.col("kind").is_in(ESCAPEMENT),
            catch_sample_id=pl.coalesce("estimate_source", "catch_sample_id"),
        )
    )
    applied = _applied(_cells(tables, counted), given.rules, numbers)
    stocks = tables["groups"].select("group", "stock")
    return figures | {
        table.name: table.conform(rows.join(stocks, on="group", maintain_order="left"))
        for table, rows in ((STRATA, _strata(recoveries)), (APPLIED, applied))
    }


def _strata(recoveries: pl.DataFrame) -> pl.DataFrame:
    return (
        recoveries.group_by(
            *CELL,
            "escaped",
            *STRATUM,
            place=pl.coalesce("recovery_location_name", "recovery_location_code"),
            maintain_order=True,
        )
        .agg(
            tags=pl.col("tags").sum(),
            estimate=pl.when(pl.col("estimate").count() > 0).then(pl.col("estimate").sum()),
            own=pl.col("estimate_source").is_not_null().any(),
            rows=pl.col("row").cast(pl.String).str.join(SEPARATOR),
            ids=pl.col("recovery_id").str.join(SEPARATOR),
        )
        .sort(CELL, maintain_order=True)
    )


def _row_numbers(assumptions: pl.DataFrame) -> dict[Row, int]:
    rows = assumptions.select("assumption", "applies_to", "value", "source")
    return {row: number for number, row in enumerate(rows.iter_rows())}


def _cells(tables: Tables, counted: Counted) -> pl.DataFrame:
    """Wherever a group's fish died, with all that a rule can select on."""
    tallies, groups = counted.tallies, counted.groups
    own = (
        tallies.with_columns(groups.select("selected", group="name")[tallies["group"]])
        .filter("selected", pl.col("counted_as").is_in(SEEN))
        .select(
            "group",
            "age",
            "stock",
            "species",
            "regulation",
            "month",
            *(name for name in FISHERY_KEY if name != "kind"),
            run_year="catch_year",
            escaped=~IS_CATCH,
        )
        .unique()
    )
    caught = own.filter(~pl.col("escaped"))
    # Unmarked fish die unseen where their partner was caught, and shakers where others were.
    partners = tables["groups"].select(group="partner", unmarked="group")
    unseen = caught.join(partners, on="group").with_columns(group="unmarked")
    untagged = (
        tables["exploitation"]
        .filter(pl.col("kind").is_not_null(), pl.col("age") != ALL)
        .filter(recoveries=0)
        .select("stock", "group", pl.col("age").cast(pl.Int32), "fishery", run_year="catch_year")
        .join(unseen, on=CELL, how="anti")
        .join(caught.drop("group", "age").unique(), on=["stock", "fishery", "run_year"])
    )
    parts = (part.select(own.columns) for part in (own, unseen, untagged))
    cells = pl.concat(parts, how="vertical_relaxed").unique()
    about = groups.select("brood_year", "first_age", group="name")
    return cells.join(about, on="group").with_columns(ocean_age=OCEAN_AGE)


def _winning_rows(cells: pl.DataFrame, rules: Rulebook, numbers: dict[Row, int]) -> pl.DataFrame:
    """For each value, the row that has the last word in each cell."""
    applied, found = rules.rules_applied(cells), {RETENTION: pl.lit(None, pl.Int64)}
    for value in applied.columns:
        used = applied[value].drop_nulls().unique()
        rows = ((rule, row) for rule in used for row in rule_rows(*rules.rules[rule]))
        listed = {rule: numbers[row] for rule, row in rows if row[0] == value and row in numbers}
        found[value] = pl.lit(
            applied[value].replace_strict(listed, default=None, return_dtype=pl.Int64)
        )
    return cells.with_columns(**found).select(list(found))


def _applied(cells: pl.DataFrame, rules: Rulebook, numbers: dict[Row, int]) -> pl.DataFrame:
    default = next(n for row, n in numbers.items() if row[:2] == (RETENTION, MIXED_BAG))
    in_mixed_bag = _winning_rows(cells, rules.without_preset, numbers)[RETENTION].fill_null(default)
    winners = _winning_rows(cells, rules, numbers)
    winners = winners.with_columns(
        in_mixed_bag.zip_with(cells["regulation"] == "mixed", winners[RETENTION])
    )
    return (
        cells.select(*CELL, "escaped", selective=pl.col("regulation") != "non-selective")
        .hstack(winners.rename(lambda name: f"row of {name}"))
        .unpivot(index=[*CELL, "escaped", "selective"])
        .drop_nulls("value")
        .group_by(*CELL, "escaped", "selective")
        .agg(assumptions=pl.col("value").cast(pl.Int32).unique().sort())
        .sort(*CELL, "escaped", "selective")
    )


def _natural_mortality_rows(groups: pl.DataFrame, numbers: dict[Row, int]) -> pl.DataFrame:
    """The row of each stock's natural mortality: its species', unless an entry gave it another."""
    of_species = {
        (r[1].partition(",")[0], r[2]): n for r, n in numbers.items() if r[0] == "natural_mortality"
    }
    of_entries = {r[2]: n for r, n in numbers.items() if r[0] == "stock.natural_mortality"}
    stocks = (
        groups.filter(HAS_LIFE_HISTORY).select("stock", "species", "natural_mortality").unique()
    )
    found = {}
    for stock, species, rates in stocks.iter_rows():
        schedule = as_text(tuple(rates))
        found[stock] = (
            of_species[species, schedule]
            if (species, schedule) in of_species
            else of_entries[schedule]
        )
    return pl.DataFrame(
        {"stock": found.keys(), "assumption": found.values()},
        {"stock": pl.String, "assumption": pl.Int64},
    )
