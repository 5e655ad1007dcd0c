"""What stands behind each number of the report: its recoveries, and the assumptions it met.

An assumption is referred to by its row number in the table of assumptions.
"""

from collections.abc import Mapping

import polars as pl

from wiretag.assumptions import MIXED_BAG, Assumptions, Row, as_text, rule_rows
from wiretag.fisheries.maps import ESCAPEMENT, Fisheries
from wiretag.recoveries.accounting import counted_recoveries
from wiretag.recoveries.counting import Counted
from wiretag.recoveries.tallies import SEEN
from wiretag.schema import CODE, COUNT, FLAG, NUMBER, TEXT, Column, Table
from wiretag.settings.rulebook import Rulebook
from wiretag.tables.analysis import ALL, COUNTED_RECOVERIES, STOCK

MOST_RECOVERIES_TRACED = 500_000
# Ids can hold commas and spaces.
SEPARATOR = "\x1f"
PLACE = ["fishery_code", "location"]
CELL = ["group", "age", "fishery"]
STRATUM = ["run_year", "tag_code", "reporting_agency", "catch_sample_id", "regulation", "file"]
Tables = Mapping[str, pl.DataFrame]
RETENTION = "unmarked_retention_rate"


STRATA = Table(
    "strata",
    "The counted recoveries, gathered by tag code, stratum and site.",
    [STOCK, *COUNTED_RECOVERIES.pick(*CELL, *STRATUM)],
    Column("escaped", FLAG, "Whether they are escapement"),
    Column("place", TEXT, "The site's name, or else its code"),
    Column("tags", COUNT, "Observed recoveries"),
    Column("estimate", NUMBER, "The sum of their estimates; null if none has one"),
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


def trace_tables(tables: Tables, counted: Counted, given: Assumptions) -> dict[str, pl.DataFrame]:
    """The figures of an analysis's page. A run that is too large has no `strata` or `applied`."""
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
    recoveries = (
        counted_recoveries(counted, given)
        .filter(pl.col("counted_as").is_in(SEEN))
        .with_columns(escaped=pl.col("kind").is_in(ESCAPEMENT))
    )
    applied = _applied(_cells(tables, recoveries, given.fisheries), given.rules, numbers)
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
            tags=pl.len(),
            estimate=pl.when(pl.col("estimate").count() > 0).then(pl.col("estimate").sum()),
            rows=pl.col("row").cast(pl.String).str.join(SEPARATOR),
            ids=pl.col("recovery_id").str.join(SEPARATOR),
        )
        .sort(CELL, maintain_order=True)
    )


def _row_numbers(assumptions: pl.DataFrame) -> dict[Row, int]:
    rows = assumptions.select("assumption", "applies_to", "value", "source")
    return {row: number for number, row in enumerate(rows.iter_rows())}


def _cells(tables: Tables, recoveries: pl.DataFrame, fisheries: Fisheries) -> pl.DataFrame:
    """Wherever a group's fish died, with all that a rule can select on."""
    month = pl.col("recovery_date") // 100 % 100
    own = recoveries.select(
        *CELL,
        "escaped",
        "run_year",
        "regulation",
        "fishery_code",
        location="recovery_location_code",
        month=pl.when(month > 0).then(month),
    ).unique()
    places = fisheries.classify(own).cast({CODE: TEXT})
    groups = tables["groups"].select("group", "stock", "species")
    own = (
        own.join(places.drop("place"), on=[*PLACE, "fishery"], nulls_equal=True)
        .drop(PLACE)
        .unique()
        .join(groups, on="group")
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
    return pl.concat(parts, how="vertical_relaxed").unique()


def _winning_rows(cells: pl.DataFrame, rules: Rulebook, numbers: dict[Row, int]) -> pl.DataFrame:
    """For each value, the row that has the last word in each cell.

    The analysis's own look-up decides, on rules that give their row numbers as values.
    """
    given = [
        {f"row:{row[0]}": float(numbers[row]) for row in rule_rows(*entry) if row in numbers}
        for entry in rules.rules
    ]
    numbered = tuple(
        (place, rule.model_copy(update=rows))
        for (place, rule), rows in zip(rules.rules, given, strict=True)
    )
    names = sorted({f"row:{RETENTION}", *(name for rows in given for name in rows)})
    return Rulebook(numbered).look_up(cells, names).select(names)


def _applied(cells: pl.DataFrame, rules: Rulebook, numbers: dict[Row, int]) -> pl.DataFrame:
    retention = f"row:{RETENTION}"
    default = next(n for row, n in numbers.items() if row[:2] == (RETENTION, MIXED_BAG))
    in_mixed_bag = _winning_rows(cells, rules.without_preset, numbers)[retention].fill_null(default)
    winners = _winning_rows(cells, rules, numbers)
    winners = winners.with_columns(
        in_mixed_bag.zip_with(cells["regulation"] == "mixed", winners[retention])
    )
    return (
        cells.select(*CELL, "escaped", selective=pl.col("regulation") != "non-selective")
        .hstack(winners)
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
    stocks = groups.select("stock", "species", "natural_mortality").unique()
    found = {}
    for stock, species, rates in stocks.iter_rows():
        schedule = as_text(tuple(rates))
        found[stock] = (
            of_species[species, schedule]
            if (species, schedule) in of_species
            else of_entries[schedule]
        )
    return pl.DataFrame({"stock": found.keys(), "assumption": found.values()})
