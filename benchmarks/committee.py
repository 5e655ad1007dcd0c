"""How close wiretag comes to the Chinook Technical Committee's results, stock by stock."""

import polars as pl
from timing import SHARED, require_shared

import wiretag

CTC = SHARED / "ctc"
REFERENCE = {"reference": CTC / "hrj-2018"}
TABLES = {"tables": CTC / "tables"}


def from_hrj_files(name: str, settings: dict[str, object]) -> pl.DataFrame:
    """The median gap in brood rates, from the committee's own catch and escapement."""
    analysis = wiretag.analyze(CTC / "hrj-2018", {"ctc": REFERENCE | settings})
    return analysis.tables["agreement"].select("stock", pl.col("median_gap").alias(name))


def in_another_column(analysis: wiretag.Analysis, name: str) -> pl.DataFrame:
    """The median share of a year's mortality that stands elsewhere than theirs, 2002 to 2015."""
    return (
        analysis.tables["reference_distribution"]
        .filter(pl.col("catch_year").is_between(2002, 2015))
        .group_by("stock", "catch_year")
        .agg(pl.col("difference").abs().sum() / 2)
        .group_by("stock")
        .agg(pl.col("difference").median().alias(name))
    )


def marked_less_unmarked(analysis: wiretag.Analysis) -> pl.DataFrame:
    """Our mean difference of 2012 to 2023 and theirs, over the years that both have."""
    escaped = (pl.col("escapement") + pl.col("strays")) / 100
    theirs = (
        pl.read_csv(CTC / "distribution-2025.csv", infer_schema_length=None)
        .filter(
            pl.col("catch_year").is_between(2012, 2023), measure="total_mortality", criteria="ok"
        )
        .select("mark", pl.col("catch_year").cast(pl.Int32), stock="indicator", escaped=escaped)
        .pivot("mark", values="escaped")
        .drop_nulls()
    )
    return (
        analysis.tables["unmarked_years"]
        .filter("meets_criteria", fishery="all")
        .join(theirs, on=["stock", "catch_year"])
        .group_by("stock")
        .agg(
            spared=pl.col("difference").mean(),
            theirs=(pl.col("unmarked") - pl.col("marked")).mean(),
        )
    )


def tag_codes(analysis: wiretag.Analysis, records: wiretag.Records) -> pl.DataFrame:
    """The listed marked fish that our definitions find, and those they add in those broods."""
    listed = pl.concat(
        pl.read_csv(path, infer_schema=False).select(tag_code="TagCode", stock="Stock")
        for path in CTC.glob("stocks/cas-wiretagcode-*.csv")
    ).unique()
    marked = records.releases.filter(pl.col("tagged_marked") >= pl.col("tagged_unmarked"))
    fish = marked.select("tag_code", "brood_year", "tagged")
    ours = analysis.groups.select("stock", tag_code=pl.col("tag_codes").str.split(" ")).explode(
        "tag_code"
    )
    listed = listed.join(fish, on="tag_code").filter(pl.col("stock").is_in(ours["stock"].implode()))
    ours = ours.join(fish, on="tag_code").join(listed, on=["stock", "brood_year"], how="semi")
    sums = [
        table.group_by("stock").agg(pl.col("tagged").sum().alias(name))
        for name, table in (
            ("listed", listed),
            ("ours", ours),
            ("both", ours.join(listed, on=["stock", "tag_code"], how="semi")),
        )
    ]
    totals, both = pl.concat(sums, how="align").fill_null(0), pl.col("both")
    shares = {"found": both / pl.col("listed"), "added": (pl.col("ours") - both) / pl.col("listed")}
    overall = totals.drop("stock").sum().select(**shares).row(0)
    print(f"Over {totals.height} listed stocks: {overall[0]:.1%} found, {overall[1]:.1%} added")
    return totals.select("stock", **shares)


def main() -> None:
    """Print the table of the manual's page on the committee, in percent."""
    require_shared()
    records = wiretag.read(SHARED / "data/coast")
    plain = wiretag.analyze(records, {"ctc": REFERENCE | TABLES})
    helped = wiretag.analyze(records, {"ctc": REFERENCE | TABLES, "escapement": CTC / "hrj-2018"})
    parts = [
        from_hrj_files("gap with tables", TABLES),
        from_hrj_files("gap by default", {}),
        tag_codes(plain, records),
        in_another_column(plain, "moved"),
        in_another_column(helped, "moved, with their escapement"),
        marked_less_unmarked(plain),
    ]
    table = pl.concat(parts, how="align_left").with_columns(pl.exclude("stock") * 100)
    medians = table.select(pl.exclude("stock").median()).with_columns(stock=pl.lit("Median"))
    print(pl.concat([table, medians], how="diagonal").write_csv(separator="|", float_precision=1))
    print("Marked less unmarked, for stocks with no HRJ file:")
    print(parts[-1].join(table, on="stock", how="anti").write_csv(separator="|", float_precision=3))


if __name__ == "__main__":
    main()
