"""What stands behind each number of the report: its recoveries, and the assumptions it met.

An assumption is referred to by its row number in the table of assumptions.
"""

from collections.abc import Mapping

import polars as pl

from wiretag.analysis.accounting import auxiliary_rows, counted_recoveries
from wiretag.analysis.counting import ExpandedRecords
from wiretag.assumptions import Assumptions
from wiretag.fisheries.maps import ESCAPEMENT, FISHERY_KEY, IS_CATCH
from wiretag.groups.tag_codes import HAS_LIFE_HISTORY
from wiretag.recoveries.cells import CELLS, IS_SELECTIVE
from wiretag.recoveries.tallies import SEEN
from wiretag.schema import COUNT, FLAG, NUMBER, TEXT, Column, Table
from wiretag.settings.listing import MIXED_BAG, Row, as_text, rule_rows
from wiretag.settings.rulebook import CALENDAR_MONTH, OCEAN_AGE, Rulebook
from wiretag.tables.analysis import ALL, COUNTED_RECOVERIES, GROUPS, STOCK

MOST_RECOVERIES_TRACED = 500_000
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
    Column("own", FLAG, "Whether the estimates are the user's own"),
    Column("rows", pl.List(pl.Int64), "Their rows in the file"),
    Column("ids", pl.List(TEXT), "Their recovery ids"),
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
    CELLS.pick(
        "run_year", "fishery", "default_fishery", "gear", "category", "observed", "estimated"
    ),
)


def _catch(counted: ExpandedRecords) -> pl.DataFrame:
    cells = counted.recovered.cells.filter(IS_CATCH, pl.col("estimated") > 0)
    groups = counted.groups.select("stock", "mark", "selected", group="name")
    return CATCH.conform(cells.with_columns(groups[cells["group"]]).filter("selected"))


def trace_tables(
    tables: Tables, counted: ExpandedRecords, given: Assumptions
) -> dict[str, pl.DataFrame]:
    """The figures of an analysis's page. A run that is too large has no `strata` or `applied`."""
    numbers = _row_numbers(tables["assumptions"])
    figures = {
        "catch": _catch(counted),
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
            rows="row",
            ids=pl.col("recovery_id").drop_nulls(),
        )
        .sort(CELL, maintain_order=True)
    )


def _row_numbers(assumptions: pl.DataFrame) -> dict[Row, int]:
    rows = assumptions.select("assumption", "applies_to", "value", "source")
    return {row: number for number, row in enumerate(rows.iter_rows())}


def _cells(tables: Tables, counted: ExpandedRecords) -> pl.DataFrame:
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
            *(name for name in FISHERY_KEY if name != "kind"),
            month=CALENDAR_MONTH,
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
        cells.select(*CELL, "escaped", selective=IS_SELECTIVE)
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
