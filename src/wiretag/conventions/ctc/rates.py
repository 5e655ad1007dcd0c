"""The committee's rates of incidental mortality, as rules for the catch in hand."""

from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from wiretag.conventions.ctc.fisheries import fishery_number, names_by_number
from wiretag.conventions.ctc.tables import WEIGHTED, Tables
from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.fisheries.maps import IS_CATCH
from wiretag.messages import as_ranges
from wiretag.settings.layers import Layer, Source
from wiretag.settings.rulebook import Sourced
from wiretag.settings.rules import FisheryRule, PrespawnRule, StockRule
from wiretag.sums import sum_of

OCEAN_AGES = {1: (0, 1), 2: (2,), 3: (3,), 4: tuple(range(4, 11))}
MORTALITIES = ("release_mortality", "sublegal_release_mortality", "dropoff")
BY_EFFORT, BY_ENCOUNTERS, NO_RETENTION, BY_RELEASES, MIXED_BAG = 1, 2, 3, 4, 5
LONGEST_SEASON = 366  # days; a larger effort is in boat days
HIGHEST_MRR = 0.99
# Keeping unmarked fish within this of the marked ones' rate is not selective.
SAME_RETENTION = 0.005
MOSTLY_RELEASED = 0.1
Row = Mapping[str, Any]


def _rule(source: str, number: int, years: list[int], **values: Any) -> FisheryRule:
    """These are many, and were checked as they were read."""
    given = {key: value for key, value in values.items() if value is not None}
    return FisheryRule.model_construct(
        fishery=(names_by_number()[number],), years=tuple(years), source=source, **given
    )


def _for_years(table: pl.DataFrame, years: pl.Series, key: str) -> pl.DataFrame:
    """A row for each run `year`. Years past the table's end take its last values."""
    if table.is_empty():
        return table
    first, last = min(table["year"]), max(table["year"])
    wanted = years.unique().cast(pl.Int64).to_frame("wanted")
    wanted = wanted.with_columns(year=pl.col("wanted").clip(first, last))
    return table.join(wanted, on="year").with_columns(year="wanted").sort(key, "year")


def source_of(tables: Tables) -> Source:
    """The source of every value that these tables give."""
    return Source(Layer.CONVENTION, f"Chinook Technical Committee: {tables.name}")


def rules_for_catch(tables: Tables, sums: pl.DataFrame, findings: Findings) -> list[Sourced]:
    """Rules for every fishery that these sums were caught in, or that allowed no retention."""
    number = fishery_number()
    caught = (
        sums.filter(IS_CATCH)
        .group_by("stock", "fine_fishery", number=number, year=pl.col("run_year").cast(pl.Int64))
        .agg(sum_of(pl.col("estimated")))
        .drop_nulls("number")
    )
    run_years = set(sums["run_year"].drop_nulls().unique()) or {0}
    # Winter troll counts in the year after.
    years = pl.int_range(min(run_years), max(run_years) + 2, eager=True)
    _report_years(tables, run_years, findings)
    cited = source_of(tables)
    source = cited.citation
    cnr = _for_years(tables.get("cnr"), years, "number").join(
        tables.get("selectivity").drop("file", "row"), on="number", how="left"
    )
    met = {*caught["number"], *cnr.filter(type=NO_RETENTION)["number"]} & set(names_by_number())
    pnv = _for_years(tables.get("pnv"), years, "number").filter(pl.col("number").is_in(met))
    cnr = cnr.filter(pl.col("number").is_in(met))
    base = [
        _rule(source, n, [], non_retention_ratio=0.0, selective="non-selective")
        for n in sorted(set(pnv["number"]))
    ]
    if tables.get("mixed_bag").is_empty() and tables.get("weighted").is_empty():
        findings.add(
            "ctc_mixed_bag_missing",
            "warning",
            cnr.filter(type=MIXED_BAG).join(caught, on=["number", "year"], how="semi").height,
            "Fisheries and years have non-retention of type 5, but the committee's tables lack the "
            "one with the columns FisheryID, Year, UKR and MRR.",
            "Taken as non-selective, with no releases, so unmarked rates run high. Add that table.",
        )
    closed = set(cnr.filter(type=NO_RETENTION)["number"])
    stocks = set(sums["stock"])
    mixed = _mixed_bag_rates(tables, caught, years).join(
        cnr.filter(type=MIXED_BAG), on=["number", "year"]
    )
    rules: list[StockRule] = [
        *base,
        *_shaker_rules(pnv, source),
        *(rule for row in cnr.to_dicts() if (rule := _non_retention(row, closed, source))),
        *(_mixed_bag(row, source) for row in mixed.sort("stock", "number", "year").to_dicts()),
        *_catchability_rules(tables, stocks, source),
        *_dam_rules(tables, sums, source),
    ]
    return [(cited, rule) for rule in rules]


def _report_years(tables: Tables, run_years: set[int], findings: Findings) -> None:
    covered = set(tables.get("pnv")["year"])
    outside = {year for year in run_years if not min(covered) <= year <= max(covered)}
    findings.add(
        "ctc_tables_carried",
        "warning",
        len(outside),
        f"The committee's tables cover {min(covered)} to {max(covered)}, but there are recoveries "
        f"in {as_ranges(outside)}.",
        "The values of the nearest year are carried forward, or back, to them.",
    )


def _shaker_rules(pnv: pl.DataFrame, source: str) -> Iterator[FisheryRule]:
    """A rule for each run of years with the same values."""
    shares = [f"pnv{age}" for age in OCEAN_AGES]
    # The tables hold single-precision numbers.
    pnv = pnv.with_columns(pl.col(*shares, *MORTALITIES).round(6))
    for row in pnv.group_by("number", *MORTALITIES, maintain_order=True).agg("year").to_dicts():
        yield _rule(source, row["number"], row["year"], **{n: row[n] for n in MORTALITIES})
    for name, ages in zip(shares, OCEAN_AGES.values(), strict=True):
        for number, share, years in (
            pnv.group_by("number", name, maintain_order=True).agg("year").rows()
        ):
            legal = round(1 - share, 6)
            yield _rule(source, number, years, ocean_ages=ages, vulnerable_share=legal)


def _non_retention(row: Row, closed: set[int], source: str) -> FisheryRule | None:
    """Types 1 to 4. Where a fishery is ever `closed`, its effort in boat days is kept too."""
    kind, first, second, third = row["type"], row["v1"], row["v2"] or 0.0, row["v3"]
    selectivity = {
        name: _rounded(row[name]) for name in ("legal_selectivity", "sublegal_selectivity")
    }
    values: dict[str, float | None]
    if kind in (BY_EFFORT, BY_RELEASES) and first:
        in_boat_days = kind == BY_EFFORT and first > LONGEST_SEASON and row["number"] in closed
        effort = first if in_boat_days else None
        values = {"non_retention_ratio": second / first, "retention_effort": effort, **selectivity}
    elif kind == BY_ENCOUNTERS and third:
        values = {
            "legal_encounters": first or 0.0,
            "sublegal_encounters": second,
            "reported_catch": third,
        }
    elif kind == NO_RETENTION and first:
        values = {"closed_effort": first, **selectivity}
    elif kind in (6, 7, 8):
        raise WiretagError(
            f"{row['file']}, row {row['row']}: CNRType {kind} is unknown. The types are 0 to 5."
        )
    else:
        return None
    return _rule(f"{source}, non-retention type {kind}", row["number"], [row["year"]], **values)


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 6)


def _mixed_bag_rates(tables: Tables, caught: pl.DataFrame, years: pl.Series) -> pl.DataFrame:
    """`mrr` and `ukr` by stock, fishery and year: a mean over the fine fisheries.

    Each counts for the stock's marked fish handled in it, which gives the committee's own weighted
    rates. Catch in no known fine fishery takes the rates that a run of that stock gave, or else
    the whole fishery's releases.
    """
    rates, key = ["mrr", "ukr"], ["number", "year"]
    fine = _for_years(tables.get("mixed_bag"), years, "fine_fishery").select(
        "fine_fishery", "year", *rates
    )
    usual = (
        fine.join(tables.get("fine").select("fine_fishery", "number"), on="fine_fishery")
        .group_by(key)
        .agg(
            selectivity=(pl.col("ukr") / (1 - pl.col("mrr").clip(upper_bound=HIGHEST_MRR))).median()
        )
    )
    # These rows give releases and catch, or where there is no third value, catch and releases.
    first, second, third = (pl.col(f"v{n}").fill_null(0) for n in (1, 2, 3))
    released = pl.when(third > 0).then(first / (first + third)).otherwise(second / (first + second))
    usual = (
        _for_years(tables.get("cnr"), years, "number")
        .filter(~pl.col("remarks").str.contains(WEIGHTED).fill_null(False))
        .join(usual, on=key)
        .with_columns(mrr=released.fill_nan(0))
        .select(*key, "mrr", ukr=(1 - pl.col("mrr")) * pl.col("selectivity").clip(0, 1))
    )
    of_run = _for_years(tables.get("weighted"), years, "number").filter(type=MIXED_BAG)
    stocks = [tables.stock] if tables.stock else caught["stock"].unique()
    of_run = of_run.select(*key, mrr=first, ukr=pl.col("v2").fill_null(1))
    of_run = of_run.join(pl.DataFrame({"stock": stocks}, {"stock": pl.String}), how="cross")
    unknown = pl.col("fine_fishery").is_null()

    def own(name: str, otherwise: float) -> pl.Expr:
        stand_in = pl.when(unknown).then(pl.coalesce(f"{name}_run", f"{name}_usual"))
        return pl.coalesce(name, stand_in, otherwise)

    handled = pl.col("estimated") / (1 - pl.col("mrr").clip(upper_bound=HIGHEST_MRR))
    return (
        caught.filter(pl.col("estimated") > 0)
        .join(fine, on=["fine_fishery", "year"], how="left")
        .join(usual, on=key, how="left", suffix="_usual")
        .join(of_run, on=["stock", *key], how="left", suffix="_run")
        .with_columns(own("mrr", 0.0), own("ukr", 1.0))
        .group_by("stock", *key)
        .agg(sum_of(pl.col(name) * handled) / sum_of(handled) for name in rates)
        .with_columns(pl.col(rates).round(6))
    )


def _mixed_bag(row: Row, source: str) -> FisheryRule:
    """Type 5. Releases that fall alike on both marks are plain non-retention."""
    mrr, ukr = min(row["mrr"], HIGHEST_MRR), row["ukr"]
    values: dict[str, Any]
    if selective := ukr < 1 - mrr - SAME_RETENTION:
        regulation = "selective" if ukr < MOSTLY_RELEASED else "mixed"
        values = {
            "selective": regulation,
            "marked_release_rate": mrr,
            "unmarked_retention_rate": ukr,
        }
    else:
        values = {"non_retention_ratio": mrr / (1 - mrr)}
    if row["v3"] and row["v4"] is not None:
        # Reported shakers take the place of those met while legal fish were being released.
        kept = 1 - mrr if selective else 1.0
        values |= {"sublegal_encounters": row["v4"] * kept, "reported_catch": row["v3"]}
        values |= {"shaker_scale": kept}
    source = f"{source}, non-retention type 5, weighted for the stock"
    return _rule(source, row["number"], [row["year"]], stock=(row["stock"],), **values)


def _catchability_rules(tables: Tables, stocks: set[str], source: str) -> Iterator[FisheryRule]:
    given = tables.get("catchability").filter(pl.col("stock").is_in(stocks), method="C")
    for row in given.filter(pl.col("number").is_in(list(names_by_number()))).to_dicts():
        name = "legal_catchability" if row["size"] == "L" else "sublegal_catchability"
        for age in range(2, 7):
            value = {name: row[f"age{age}"] or 0.0}
            yield _rule(source, row["number"], [], stock=(row["stock"],), ages=(age,), **value)


def _dam_rules(tables: Tables, sums: pl.DataFrame, source: str) -> Iterator[PrespawnRule]:
    first_ages = dict(sums.select("stock", "first_age").unique().rows())
    for row in (
        tables.get("dam_survival").filter(pl.col("stock").is_in(list(first_ages))).to_dicts()
    ):
        which = {"stock": row["stock"], "years": row["year"], "source": source}
        yield PrespawnRule.parse(which | {"prespawn_mortality": 1 - row["adult"]})
        jacks = {"ages": first_ages[row["stock"]], "prespawn_mortality": 1 - row["jack"]}
        yield PrespawnRule.parse(which | jacks)
