"""Long tables rearranged for reading."""

import polars as pl

CATEGORY_ORDER = ("AABM", "ISBM", "Terminal")
NORTH_TO_SOUTH = (
    "SEAK",
    "Alaska",
    "NBC",
    "WCVI",
    "Southern BC",
    "Canada",
    "North of",
    "South of",
    "WA coast",
)
LAST = ("Strays", "Escapement")


def category_order(categories: list[str]) -> list[str]:
    """The Chinook Technical Committee's order: AABM, ISBM, terminal, strays, escapement."""

    def place(name: str, parts: tuple[str, ...], absent: int) -> int:
        return next((n for n, part in enumerate(parts) if part in name), absent)

    return sorted(
        categories,
        key=lambda name: (
            place(name, LAST, -1),
            place(name, CATEGORY_ORDER, len(CATEGORY_ORDER)),
            place(name, NORTH_TO_SOUTH, len(NORTH_TO_SOUTH)),
            place(name, ("troll", "net", "sport"), 3),
            name,
        ),
    )


def distribution_by_year(distribution: pl.DataFrame, measure: str) -> pl.DataFrame:
    """A row per catch year and a column per category of fishery, as the committee prints it."""
    index = ["stock", "mark", "catch_year", "estimated_tags", "ages", "meets_criteria"]
    categories = category_order(distribution["category"].unique().to_list())
    wide = distribution.pivot("category", index=index, values=measure)
    return wide.select(*index, pl.col(categories).fill_null(0))
