"""The committee's own catch and escapement as records: from HRJ files, or the input of a run."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from wiretag.conventions.ctc.fisheries import CANADIAN_STRAYS, ESCAPED, numbered_place
from wiretag.conventions.ctc.hrj import is_hrj, read_hrj_files
from wiretag.conventions.ctc.indicators import definition, home_of
from wiretag.conventions.ctc.tables import Tables, open_tables
from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.groups.tag_codes import NOMINAL
from wiretag.rmis.reading import Records, read
from wiretag.schema import CODE, COUNT
from wiretag.settings.model import Ctc, Stock

MOST_TAGS = 20_000_000
LARGEST_ESTIMATE = 50  # for one tag; a larger figure in a run is a sum
BROOD = ["stock", "brood_year"]
# The committee's fine fisheries that a stock's river catch is mostly in, by its home.
RIVER_FISHERIES = {
    (31, "5F333"): 232601,
    (31, "3F4"): 232602,
    (31, "5F332"): 232602,
    (67, "5F333"): 332401,
    (67, "3F4"): 332403,
    (67, "5F332"): 332403,
    (67, "3F42001  4"): 332404,
    (75, "3F10208"): 33100,
    (75, "3F10308"): 33102,
    (75, "3F104"): 3314,
    (75, "3F10513  11"): 33167,
    (76, "5F222    17"): 33301,
}


@dataclass(frozen=True)
class CommitteeRecords:
    """Records from those files, with each tag code's stock, and each stock's ages and years."""

    records: Records
    listed: dict[str, str]
    first_ages: dict[str, int]
    stocks: list[Stock]


def supplied_records(
    given: Records,
    files: Sequence[Path | pl.DataFrame],
    settings: Ctc,
    tables: Tables | None,
    findings: Findings,
) -> CommitteeRecords:
    """Each figure becomes recoveries, to be counted, traced and given an error like any."""
    hrj = read_hrj_files(
        [file for file in files if isinstance(file, Path) and is_hrj(file)], findings
    )
    if hrj.height:
        codes, fish = _of_hrj(hrj, settings, tables, findings)
        ages = hrj
    else:
        run = open_tables(files, findings)
        codes, fish = _of_run(run, settings, tables)
        ages = fish
    spans = ages.group_by("stock").agg(
        first_age=pl.col("age").min(),
        first_year=pl.col("brood_year").min(),
        last_year=(pl.col("brood_year") + pl.col("age")).max(),
    )
    records = read([_releases(codes), _recoveries(fish)])
    sources = fish.select(pl.col("file").cast(CODE), "row").select(
        pl.all().repeat_by(fish["tags"]).explode()
    )
    return CommitteeRecords(
        replace(
            given,
            releases=records.releases.with_columns(study_integrity=pl.lit(NOMINAL)),
            recoveries=records.recoveries.with_columns(sources),
        ),
        dict(codes.select("tag_code", "stock").rows()),
        {
            stock: age
            for stock, age in spans.select("stock", "first_age").rows()
            if hrj.height or not definition(stock)
        },
        [
            Stock.parse({"match": stock, "run_years": f"{first}-{last}"})
            for stock, _, first, last in spans.sort("stock").rows()
            if not settings.indicators or stock in settings.indicators
        ],
    )


def _nominal_tags(settings: Ctc) -> pl.Expr:
    return (pl.col("landed") * settings.hrj_sampling_rate).round().clip(1).cast(COUNT)


def _of_hrj(
    hrj: pl.DataFrame, settings: Ctc, tables: Tables | None, findings: Findings
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """A tag code for each brood, and its fish. The numbers released are known only from a run."""
    findings.add_each(
        "hrj_without_tags",
        "warning",
        hrj["file"].unique(),
        "HRJ files give fish, but neither the tags behind them nor the numbers released.",
        f"Each figure is taken to rest on a sample of {settings.hrj_sampling_rate:.0%}, so the "
        "counts of recoveries and the intervals are nominal. ctc.hrj_sampling_rate changes that.",
    )
    codes = hrj.select(BROOD).unique().with_columns(tag_code=pl.format("{}{}", *BROOD))
    counts = (
        (tables or Tables("", {}))
        .releases()
        .group_by("brood_year")
        .agg(pl.col("tagged", "released").sum())
    )
    counts = counts.with_columns(stock=pl.lit(tables and tables.stock, pl.String))
    homes = {stock: home_of(stock) or "" for stock in codes["stock"].unique()}
    rivers = pl.DataFrame(
        [
            (stock, number, fine)
            for (number, start), fine in RIVER_FISHERIES.items()
            for stock, home in homes.items()
            if home.startswith(start) and stock != (tables and tables.stock)
        ],
        {"stock": pl.String, "number": COUNT, "fine_fishery": COUNT},
        orient="row",
    ).unique(["stock", "number"], keep="last")
    fish = (
        hrj.filter(pl.col("landed") > 0)
        .join(codes, on=BROOD)
        .join(rivers, on=["stock", "number"], how="left")
        .with_columns(tags=_nominal_tags(settings))
    )
    if fish["tags"].sum() > MOST_TAGS:
        raise WiretagError(
            f"{fish.sort('tags')['file'][-1]}: holds far more fish than tags could give."
        )
    return codes.join(counts.cast({"brood_year": pl.Int32}), on=BROOD, how="left"), fish


def _of_run(run: Tables, settings: Ctc, tables: Tables | None) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The committee sums its recoveries by tag code, coarse fishery and age, and rounds half up."""
    stock = run.stock or (settings.indicators[0] if len(settings.indicators) == 1 else None)
    levels = (each.get(name) for each in (run, tables or run) for name in ("coarse", "fine"))
    coarse = pl.concat(each.select("coarse", "number") for each in levels)
    coarse = coarse.drop_nulls().unique("coarse", keep="first")
    needs = {
        "a table of recoveries": run.get("recoveries").height,
        "its tag codes with the numbers released": run.releases().height,
        "the table of coarse fisheries, which --ctc-tables can give": coarse.height,
        "the stock's name, which --indicator can give": stock,
    }
    if lacking := [what for what, there in needs.items() if not there]:
        raise WiretagError(f"{run.name}: a run of the committee's needs {' and '.join(lacking)}.")
    codes = run.releases().drop("file", "row").with_columns(stock=pl.lit(stock))
    recoveries = (
        run.get("recoveries")
        .join(codes.select("tag_code", *BROOD), on="tag_code", how="left")
        .join(coarse, on="coarse", how="left")
    )
    if (lost := recoveries.filter(pl.any_horizontal(pl.col("stock", "number").is_null()))).height:
        raise WiretagError(
            f"{lost['file'][0]}, row {lost['row'][0]}: its tag code or its coarse fishery is in no "
            "table of the run."
        )
    cell, estimate = ["tag_code", "coarse", "age"], pl.col("estimate")
    rounded = (estimate.sum().over(cell).round(6) + 0.5).floor()
    # A negative estimate corrects the others of its cell.
    share = estimate.clip(0) / estimate.clip(0).sum().over(cell)
    one_tag = (pl.col("number") < CANADIAN_STRAYS) & (estimate <= LARGEST_ESTIMATE)
    fish = recoveries.with_columns(landed=(rounded * share).fill_nan(0))
    fish = fish.with_columns(tags=pl.when(one_tag).then(1).otherwise(_nominal_tags(settings)))
    return codes, fish.filter(pl.col("landed") > 0)


def _releases(codes: pl.DataFrame) -> pl.DataFrame:
    homes = {stock: home_of(stock) for stock in codes["stock"].unique()}
    return codes.select(
        "brood_year",
        tag_code_or_release_id="tag_code",
        species=pl.lit("1"),
        release_location_code=pl.col("stock").replace_strict(homes, return_dtype=pl.String),
        release_location_name="stock",
        last_release_date=pl.format("{}0601", pl.col("brood_year") + 1),
        cwt_1st_mark=pl.lit("5000"),
        cwt_1st_mark_count=pl.col("tagged").cast(COUNT),
        non_cwt_1st_mark_count=(pl.col("released") - pl.col("tagged")).cast(COUNT),
    )


def _recoveries(fish: pl.DataFrame) -> pl.DataFrame:
    place = numbered_place(pl.col("number").clip(upper_bound=ESCAPED), pl.col("fine_fishery"))
    year = pl.col("brood_year") + pl.col("age")
    rows = fish.select(
        "tag_code",
        run_year=year,
        recovery_date=pl.format("{}0701", year),
        species=pl.lit("1"),
        fishery=place["fishery_code"],
        recovery_location_code=place["location"],
        adclip_selective_fishery=pl.lit("N"),
        number_cwt_estimated=pl.col("landed") / pl.col("tags"),
    )
    return rows.select(pl.all().repeat_by(fish["tags"]).explode())
