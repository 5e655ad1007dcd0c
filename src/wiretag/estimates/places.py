"""Where and when a stock was caught: by month, area and site, and as a share of each fishery."""

from dataclasses import replace

import numpy as np
import polars as pl

from wiretag.estimates.returns import tag_counts
from wiretag.fisheries.areas import state_and_country
from wiretag.fisheries.maps import IS_CATCH
from wiretag.formats.values import map_distinct
from wiretag.measures import definitions as measure
from wiretag.measures.amounts import Amount
from wiretag.measures.basis import CAUGHT as CATCH_KINDS
from wiretag.measures.basis import Basis
from wiretag.measures.parts import Parts, by_own_tags
from wiretag.measures.rows import Entries
from wiretag.measures.summary import Summary
from wiretag.recoveries.parts import CAUGHT, OF_AGE
from wiretag.schema import CODE
from wiretag.uncertainty.noise import DeltaMethod
from wiretag.uncertainty.quantity import Index, Matrix, Quantity, membership, reciprocal

RECOVERY_SITE = "1"  # the type of location
IN_CATCH = CAUGHT & pl.col("in_cohort")
CELL = ("group", "age", "fishery")


def month_table(basis: Basis, parts: Parts, source: Index) -> pl.DataFrame:
    """Catch by month, and its simple rate. `source` is the cell that each is imputed from."""
    solution, key = basis.solution, [*CELL, "catch_year", "month"]
    dated, of_cells = _imputed_by_month(basis, parts, source)
    both = pl.concat([parts.table.select(key), dated], how="vertical_relaxed")
    among = np.concatenate([parts.where(IN_CATCH), np.ones(dated.height, bool)])
    rows = replace(Entries(both).by(*key, among=among), left_out=None)
    cells, summary = basis.by(*CELL), basis.summary
    at = rows.among(cells.keys)
    group, age = (rows.keys[name].to_numpy() for name in ("group", "age"))
    landed = parts.landed(
        rows, group, parts.of_cells(rows, parts.scale), measure.LANDED.zero_bound(basis, cells)[at]
    )
    shares = rows.members[:, parts.table.height :] @ of_cells
    # The months of a cell's imputed fish are as uncertain as those of the tags that they follow.
    unsure = (shares - shares.multiply(shares)) @ solution.catch.imputed.variance()
    imputed = Amount(solution.catch.imputed.combine(shares), further_variance=unsure.clip(min=0))
    kept = replace(
        landed,
        quantity=landed.quantity + imputed.quantity,
        further_variance=landed.further_variance + imputed.further_variance,
        above=measure.KEPT.zero_bound(basis, cells)[at],
    )
    known = kept.value > 0
    in_rates = known & solution.sound[group] & (age <= basis.of_groups("end_age")[group])
    return rows.keys.hstack(
        [
            *tag_counts(parts, rows),
            *summary.interval("landed", landed, known),
            *summary.count("imputed", imputed, known),
            *summary.interval("ser", measure.SER.of_part(basis, rows, kept), in_rates),
        ]
    )


def _imputed_by_month(basis: Basis, parts: Parts, source: Index) -> tuple[pl.DataFrame, Matrix]:
    """The months of each cell's imputed catch, and the matrix of their shares of it.

    They are those of the tags that it is imputed from. Auxiliary data keep their cell's month.
    """
    solution, cells = basis.solution, basis.solution.cells
    cell = np.flatnonzero(solution.where(IS_CATCH) & (solution.catch.imputed.point > 0))
    fish, imputed, auxiliary = (
        cells[name].to_numpy()[source[cell]] for name in ("estimated", "imputed", "auxiliary")
    )
    undated = auxiliary * reciprocal(auxiliary + imputed + fish * (source[cell] != cell))
    found = parts.to_cells.T.tocsr()[source[cell]].tocoo()
    position, part = found.coords
    share = np.concatenate([parts.share_of_cell[part] * (1 - undated[position]), undated])
    month = pl.concat([parts.table["month"].gather(part), cells["month"].gather(cell)])
    cell, used = np.concatenate([cell[position], cell]), share > 0
    keys = cells.select(*CELL, catch_year="run_year")[cell].with_columns(month).filter(used)
    matrix = membership(np.arange(keys.height), cell[used], (keys.height, cells.height))
    return keys.cast({"fishery": CODE}), matrix.multiply(share[used, None]).tocsr()


def area_table(basis: Basis, parts: Parts) -> pl.DataFrame:
    """The selected groups' catch by year, state and gear, with totals."""
    table = parts.table.select(
        "group",
        "catch_year",
        gear=pl.col("gear").cast(pl.String).replace({"seine": "net"}),
        location=map_distinct(parts.table["location"], lambda codes: codes.str.head(1)),
    )
    entries = Entries(table.with_columns(state_and_country()), parts.groups)
    among = parts.where(IN_CATCH) & basis.of_groups("selected")[parts.numbers("group")]
    key = ("series", "catch_year", "country", "state", "gear")
    totals = ["catch_year", "gear", "state", ("country", "state")]
    rows = entries.by(*key, totals=totals, among=among)
    years = basis.by(*key[:2], totals=["catch_year"])
    missed = basis.zero_bound(CATCH_KINDS, years, np.ones(len(years), bool))[rows.among(years.keys)]
    group = parts.numbers("group")[rows.first]
    landed = parts.landed(rows, group, parts.sum(rows, parts.scale), missed)
    is_total, total = rows.is_total("country", "gear"), rows.next_total("country", "gear")
    share = landed.over(landed, total, Amount(landed.quantity, above=missed))
    known = landed.value > 0
    return rows.labels.hstack(
        [
            *parts.groups.select("stock", "mark")[group],
            *tag_counts(parts, rows),
            *basis.summary.interval("landed", landed, known),
            *basis.summary.interval("catch_share", share, known & ~is_total),
        ]
    )


def site_table(parts: Parts, summary: Summary) -> pl.DataFrame:
    """Recoveries by site."""
    rows = parts.entries.by("group", "fishery", "kind", "location", among=parts.where(OF_AGE))
    fish = summary.count("estimated", parts.sum(rows, parts.scale))
    return rows.keys.hstack([*tag_counts(parts, rows), *fish])


def with_site_names(
    sites: pl.DataFrame, parts: pl.DataFrame, locations: pl.DataFrame
) -> pl.DataFrame:
    """Add each site's usual name among the `parts`, and any coordinates that it has."""
    code, name = pl.col("location").cast(pl.String), pl.col("recovery_location_name")
    usual = (
        parts.lazy()
        .group_by("location", name)
        .agg(pl.col("observed").sum())
        .drop_nulls()
        .sort("observed", name.cast(pl.String))
        .unique("location", keep="last")
        .select(code, name.cast(pl.String))
    )
    listed = (
        locations.lazy()
        .sort(pl.col("location_type") == RECOVERY_SITE, maintain_order=True)
        .unique("location_code", keep="last")
        .select("name", "latitude", "longitude", location=pl.col("location_code").cast(pl.String))
    )
    return (
        sites.lazy()
        .join(usual, on="location", how="left", maintain_order="left")
        .join(listed, on="location", how="left", maintain_order="left")
        .with_columns(name.fill_null(pl.col("name")), recovery_location_code="location")
        .collect()
    )


def stock_share_table(parts: Parts, strata: pl.DataFrame, summary: Summary) -> pl.DataFrame:
    """In whole releases. Only the agencies that report a fishery's catch count in it.

    A total that is itself an estimate moves the stock's fish with it, so its error is left out.
    """
    key = ["species", "catch_year", "fishery"]
    sampled = strata.select(
        *key,
        agency=pl.col("reporting_agency").cast(pl.String),
        caught=pl.col("number_caught") - pl.col("unsampled"),
    ).filter(pl.col("caught") > 0)
    about = parts.groups.select("species", "selected")[parts.numbers("group")]
    table = parts.table.with_columns(*about, pl.col("fishery", "agency").cast(pl.String))
    counted = table.with_row_index().filter(
        IN_CATCH, "selected", pl.col("production").is_not_null()
    )
    among = np.zeros(table.height, bool)
    among[counted.join(sampled, on=[*key, "agency"], how="semi")["index"].to_numpy()] = True
    rows = Entries(table, parts.groups).by("stock", *key, among=among)
    totals = sampled.group_by(key).agg(pl.col("caught").sum())
    caught = totals["caught"].gather(rows.among(totals.select(key)))
    production = np.nan_to_num(parts.numbers("production"))
    fish = DeltaMethod().vary(parts.numbers("estimated"), parts.numbers("variance"))
    landed = by_own_tags(fish.combine(rows.sums(production)), summary.confidence)
    share = landed.over(Amount(Quantity.of(caught.to_numpy())), np.arange(len(rows)))
    in_hand = rows.count(parts.numbers("in_hand") * production) / caught.to_numpy()
    return rows.keys.hstack(
        [
            caught,
            *tag_counts(parts, rows),
            *summary.count("whole_release_landed", landed, landed.value > 0),
            *summary.interval("share", replace(share, in_hand=in_hand), landed.value > 0),
        ]
    )
