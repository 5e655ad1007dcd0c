"""What stands behind each number of the report: its recoveries, and the assumptions it met.

An assumption is referred to by its row number in the table of assumptions.
"""

import polars as pl

from wiretag.cohort.cells import ALL
from wiretag.cohort.fisheries import ESCAPEMENT
from wiretag.cohort.reasons import SEEN
from wiretag.results import Analysis
from wiretag.settings.listing import (
    MIXED_BAG,
    Row,
    as_text,
    rule_rows,
)
from wiretag.settings.rulebook import Rulebook

MOST_RECOVERIES_TRACED = 500_000
# Ids can hold commas and spaces.
SEPARATOR = "\x1f"
PLACE = ["fishery_code", "location"]
CELL = ["group", "age", "fishery"]
RETENTION = "unmarked_retention_rate"


def trace_tables(analysis: Analysis) -> dict[str, pl.DataFrame]:
    """`strata` and `applied`, each with a `stock`. A run that is too large has neither."""
    counted = analysis.accounting.filter(pl.col("reason").is_in(SEEN))["recoveries"].sum()
    if counted > MOST_RECOVERIES_TRACED:
        return {}
    recoveries = (
        analysis.recoveries()
        .filter(pl.col("counted_as").is_in(SEEN))
        .with_columns(escaped=pl.col("kind").is_in(ESCAPEMENT))
    )
    tables = {"strata": _strata(recoveries), "applied": _applied(analysis, recoveries)}
    stocks = analysis.groups.select("group", "stock")
    return {
        name: table.join(stocks, on="group", maintain_order="left")
        for name, table in tables.items()
    }


def _strata(recoveries: pl.DataFrame) -> pl.DataFrame:
    """The counted recoveries, gathered by tag code, stratum and site."""
    return (
        recoveries.group_by(
            *CELL,
            "escaped",
            "run_year",
            "tag_code",
            "reporting_agency",
            "catch_sample_id",
            "regulation",
            "file",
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


def _row_numbers(analysis: Analysis) -> dict[Row, int]:
    rows = analysis.tables["assumptions"].select("assumption", "applies_to", "value", "source")
    return {row: number for number, row in enumerate(rows.iter_rows())}


def _cells(analysis: Analysis, recoveries: pl.DataFrame) -> pl.DataFrame:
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
    places = analysis._assumptions.fisheries.classify(
        own.select(PLACE).unique().with_row_index("place")
    )
    groups = analysis.groups.select("group", "stock", "species")
    own = (
        own.join(places.drop("place"), on=[*PLACE, "fishery"], nulls_equal=True)
        .drop(PLACE)
        .unique()
        .join(groups, on="group")
    )
    caught = own.filter(~pl.col("escaped"))
    # Unmarked fish die unseen where their partner was caught, and short fish where others were.
    partners = analysis.groups.select(group="partner", unmarked="group")
    unseen = caught.join(partners, on="group").with_columns(group="unmarked")
    untagged = (
        analysis.exploitation.filter(pl.col("kind").is_not_null(), pl.col("age") != ALL)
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


def _applied(analysis: Analysis, recoveries: pl.DataFrame) -> pl.DataFrame:
    """For each group, age and fishery, the `assumptions` that the rules gave it."""
    rules = analysis._assumptions.rules
    cells, numbers = _cells(analysis, recoveries), _row_numbers(analysis)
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


def natural_mortality_rows(analysis: Analysis) -> dict[str, int]:
    """The row of each stock's natural mortality: its species', unless an entry gave it another."""
    numbers = _row_numbers(analysis)
    of_species = {
        (r[1].partition(",")[0], r[2]): n for r, n in numbers.items() if r[0] == "natural_mortality"
    }
    of_entries = {r[2]: n for r, n in numbers.items() if r[0] == "stock.natural_mortality"}
    stocks = analysis._counted.groups.select("stock", "species", "natural_mortality").unique()
    found = {}
    for stock, species, rates in stocks.iter_rows():
        schedule = as_text(tuple(rates))
        found[stock] = (
            of_species[species, schedule]
            if (species, schedule) in of_species
            else of_entries[schedule]
        )
    return found
