"""What several tables of an analysis's report work out about their rows."""

from collections.abc import Sequence

import polars as pl

from wiretag.report.charts import Chart
from wiretag.tables.analysis import ALL, FEW_TAGS, PROJECTED

Parts = tuple[dict[str, pl.DataFrame], dict[str, Chart]]
STOCK_AND_MARK = ["stock", "mark"]
IS_TOTAL = pl.col("fishery") == ALL
FISHERY_WORDS = {ALL: "All fisheries", PROJECTED: "Projected at later ages"}
NAMED = {"name": pl.col("fishery").replace(FISHERY_WORDS), "total": IS_TOTAL}


def few(tags: str | pl.Expr) -> pl.Expr:
    """Whether these tags are too few to rely on."""
    return (pl.col(tags) if isinstance(tags, str) else tags) < FEW_TAGS


def with_commas(name: str) -> pl.Expr:
    """A list that has only spaces between its items."""
    return pl.col(name).str.replace_all(" ", ", ", literal=True)


def beside(rows: pl.DataFrame, more: pl.DataFrame, on: str | Sequence[str]) -> pl.DataFrame:
    """The rows in their order, with the columns of `more` where it has them."""
    return rows.join(more, on=on, how="left", maintain_order="left")
