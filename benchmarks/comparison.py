"""How often `compare` finds a difference where there is none, and where a return was halved.

Labels are given at random to the real tag codes of each stock. To halve a level's return, each of
its recoveries is kept with a chance of one half.

    python benchmarks/comparison.py
"""

import time
from dataclasses import replace

import numpy as np
import polars as pl
from timing import SHARED, require_shared

import wiretag

COAST = SHARED / "data/coast"
# The test was designed on the first six.
HATCHERIES = [
    "Grovers Cr Hatchery fall",
    "George Adams Hatchery fall",
    "Priest Rapids Hatchery",
    "Coleman NFH fall",
    "Quinsam",
    "Robertson",
    "Cowlitz Salmon Hatchery spring",
    "Cole Rivers Hatchery spring",
    "Wells Hatchery summer",
    "Elk R Hatchery",
    "Little Port Walter",
    "Trinity R Hatchery fall",
    "Iron Gate Hatchery fall",
    "Warm Springs NFH",
    "Lyons Ferry Hatchery fall",
]
LABELLINGS, HALVINGS, FEW_BROODS = 1000, 30, 3


def largest_stock(records, codes, name):
    """The records of the stock of this name that has the most tags."""
    named = codes.filter(pl.col("stock").str.contains(name, literal=True))
    stock = named.group_by("stock").agg(pl.col("recoveries").sum()).sort("recoveries")["stock"][-1]
    own = codes.filter(stock=stock)
    wanted = pl.col("tag_code").is_in(own["tag_code"].to_list())
    tables = {kind: getattr(records, kind).filter(wanted) for kind in ("releases", "recoveries")}
    return replace(records, **tables), own


def random_labels(codes, columns, random):
    drawn = random.choice(["a", "b"], (columns, codes.height))
    return codes.select("tag_code", *(pl.Series(f"x{n}", row) for n, row in enumerate(drawn)))


def compared(records, labels, broods=None):
    settings = {"filter": {"brood": broods or []}}
    table = wiretag.compare(records, settings, by=labels.columns[1:], labels=labels).tables
    return table["comparisons"].filter(pl.col("p").is_not_null(), pl.col("stock") != "all")


def share_found(table, measure="sar", pooled=True):
    rows = table.filter((pl.col("brood_year") == "all") == pooled, measure=measure)
    return (rows["p"] < 0.05).mean()


def with_halved(records, codes, random, broods):
    """The pooled comparison, once the codes labelled b have lost half of their recoveries."""
    labels = random_labels(codes, 1, random)
    halved = pl.col("tag_code").is_in(labels.filter(x0="b")["tag_code"].to_list())
    kept = ~halved | pl.Series(random.random(records.recoveries.height) < 0.5)
    table = compared(replace(records, recoveries=records.recoveries.filter(kept)), labels, broods)
    return table.filter(measure="sar", brood_year="all")


def measure(records, codes, random):
    finished = codes.filter(~pl.col("sar_flag").str.contains("unfinished|no_rec").fill_null(False))
    replicated = finished.filter(pl.len().over("brood_year") > 1)["brood_year"].unique().sort()
    few = replicated.tail(FEW_BROODS).to_list()
    labels = random_labels(codes, LABELLINGS, random)
    started = time.perf_counter()
    compared(records, labels[:, :201])
    seconds = time.perf_counter() - started
    null, brief = compared(records, labels), compared(records, labels, few)
    halved, halved_briefly = (
        pl.concat(with_halved(records, codes, random, broods) for _ in range(HALVINGS))
        for broods in (None, few)
    )
    return {
        "codes": codes.height,
        "broods": len(replicated),
        "false": share_found(null),
        "false, 3 broods": share_found(brief),
        "false, 1 brood": share_found(null, pooled=False),
        **{name: share_found(null, name) for name in ("ser", "mean_age", "stray_rate")},
        "distribution": share_found(null, "distribution"),
        "power": share_found(halved),
        "power, 3 broods": share_found(halved_briefly),
        "holds 0.5": ((halved["ratio_low"] < 0.5) & (halved["ratio_high"] > 0.5)).mean(),
        "seconds for 200": seconds,
    }


if __name__ == "__main__":
    require_shared()
    coast, random = wiretag.read(COAST), np.random.default_rng(1)
    every_code = wiretag.analyze(coast).tables["tag_codes"]
    stocks = {name: largest_stock(coast, every_code, name) for name in HATCHERIES}
    del coast
    rows = []
    for name, stock in stocks.items():
        rows.append(pl.DataFrame({"stock": name, **measure(*stock, random)}))
        print(
            rows[-1].write_csv(float_precision=3, include_header=len(rows) == 1), end="", flush=True
        )
    print(pl.concat(rows).mean().write_csv(float_precision=3, include_header=False))
