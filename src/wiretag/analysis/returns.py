"""The tables that come straight from the recoveries, without a cohort model."""

import polars as pl

from wiretag.analysis.counting import Counted
from wiretag.estimates.places import area_table, month_table, site_table, stock_share_table
from wiretag.estimates.returns import OF_AGE, age_table, sar_columns, tag_code_table
from wiretag.groups.details import release_details
from wiretag.groups.scope import Scope
from wiretag.recoveries.by_code import by_tag_code, in_whole_releases
from wiretag.rmis.reading import Records
from wiretag.uncertainty.summary import Summary


def selected_codes(records: Records, scope: Scope, counted: Counted) -> pl.DataFrame:
    """The tag codes that were asked for, numbered in `code`, with their releases and flags."""
    groups = counted.groups
    codes = scope.codes.select(
        "tag_code", "group", "total_released", "release_basin", "wild", tagged_released="tagged"
    ).with_row_index("code")
    codes = codes.filter(groups["selected"].gather(codes["group"]))
    about = groups.select("stock", "brood_year", "mark", "species", "status", "sar_flag")
    return (
        codes.hstack(about[codes["group"]])
        .hstack(release_details(codes, records.releases))
        .sort("group", "tag_code")
    )


def return_tables(records: Records, scope: Scope, counted: Counted) -> dict[str, pl.DataFrame]:
    """These tables, and as `groups` the SARs of each `group`."""
    settings, groups = counted.assumptions.settings, counted.groups
    summary, chosen = Summary(settings.uncertainty.confidence), bool(settings.sar.fisheries)
    rows = by_tag_code(
        counted.tallies, counted.code_sums, counted.entries, scope, counted.assumptions
    )
    codes = selected_codes(records, scope, counted)
    by_group = {"tag_codes": tag_code_table(codes, rows, summary, chosen=chosen)}
    sars = sar_columns(groups, rows, "group", summary, chosen=chosen)
    # One copy at a time, since the coast has a million of these rows.
    rows = rows.filter(OF_AGE)
    by_release = settings.expansion.basis == "release"
    whole = in_whole_releases(rows, scope.codes) if by_release or counted.strata.height else rows
    shares = {}
    if counted.strata.height:
        counts = whole.filter("in_cohort").drop_nulls("estimated")
        shares["stock_shares"] = stock_share_table(counts, groups, counted.strata, summary)
    rows = whole if by_release else rows
    del whole
    by_group |= {
        "age_at_return": age_table(rows, summary),
        "sites": site_table(rows, records.locations),
    }
    rows = rows if rows["in_cohort"].all() else rows.filter("in_cohort")
    by_group["catch_by_area"] = area_table(rows, groups, summary)
    by_group["catch_by_month"] = month_table(rows, groups, summary)
    about = groups.select("stock", "brood_year", "mark", "sar_flag", group="name")
    tables = {name: table.with_columns(about[table["group"]]) for name, table in by_group.items()}
    return tables | shares | {"groups": groups.select(*sars, group="name")}
