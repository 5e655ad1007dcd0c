"""How often the interval of an incomplete brood held the rate that it ended with.

    python benchmarks/backtest.py PATH...

The records are cut at each past year and analysed as if nothing later were known. Each brood that
was then projected, and is now complete, is compared with its final total exploitation rate.
"""

import sys
from dataclasses import replace

import polars as pl

import wiretag

FIRST_CUT = 1985
FEWEST_TAGS = 10


def backtest(records: wiretag.Records) -> pl.DataFrame:
    """A row for each brood and cut, with its interval then and its `final` rate."""
    # Names can change as broods are added, but a group's tag codes do not.
    final = (
        wiretag.analyze(records)
        .groups.filter(pl.col("recoveries") >= FEWEST_TAGS, status="complete")
        .select("tag_codes", "stock", "brood_year", final="aeq_er")
    )
    cuts = []
    for year in range(FIRST_CUT, final.select(pl.col("brood_year").max()).item() + 5):
        known = replace(
            records,
            releases=records.releases.filter(pl.col("brood_year").is_between(year - 20, year - 1)),
            recoveries=records.recoveries.filter(pl.col("run_year") <= year),
        )
        groups = wiretag.analyze(known).groups.filter(status="projected")
        cuts.append(
            groups.with_columns(cut=year).drop("stock", "brood_year").join(final, on="tag_codes")
        )
    return pl.concat(cuts)


def summary(cuts: pl.DataFrame) -> pl.DataFrame:
    """Coverage by the number of ages seen, in all and in each half of the years."""
    held = pl.col("final").is_between("aeq_er_low", "aeq_er_high")
    late = pl.col("cut") >= 2005
    return (
        cuts.group_by(ages_seen=pl.col("end_age") - pl.col("first_age") + 1)
        .agg(
            broods=pl.len(),
            stocks=pl.col("stock").n_unique(),
            held=held.mean(),
            held_to_2004=held.filter(~late).mean(),
            held_from_2005=held.filter(late).mean(),
            median_width=(pl.col("aeq_er_high") - pl.col("aeq_er_low")).median(),
            median_miss=(pl.col("aeq_er") - pl.col("final")).abs().median(),
        )
        .sort("ages_seen")
    )


if __name__ == "__main__":
    with pl.Config(tbl_cols=-1, tbl_width_chars=120, float_precision=3):
        print(summary(backtest(wiretag.read(sys.argv[1:]))))
