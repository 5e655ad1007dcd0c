"""The plain parts of a document: sections of sentences, charts and tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from wiretag.report.charts import Chart
from wiretag.report.phrases import formatted

MOST_ROWS = 400


def rest_of(rows: pl.DataFrame, file: str) -> str:
    """A note of the rows that a long table leaves out, if any."""
    note = f"The first {MOST_ROWS} of {rows.height:,} rows. {file} has them all."
    return note * (rows.height > MOST_ROWS)


@dataclass(frozen=True)
class Table:
    """`columns` maps a column to its heading and its format: a `format` spec, or "" for text.

    A column `x` is shown with `x_se` where the table has it. `file` says where the rest is.
    """

    rows: pl.DataFrame
    columns: Mapping[str, tuple[str, str]]
    file: str = ""

    @classmethod
    def of_text(cls, rows: list[list[str]], numeric: Mapping[str, bool]) -> "Table":
        """From cells that are text already, and whether each heading is over numbers.

        A column with nothing in it is left out.
        """
        frame = pl.DataFrame(rows, dict.fromkeys(numeric, pl.String), orient="row")
        filled = [name for name in numeric if (frame[name] != "").any() or not rows]
        return cls(frame, {name: (name, ">" * numeric[name]) for name in filled})

    def cells(self) -> list[list[tuple[str, str]]]:
        """Each cell's text, and that of its standard error."""

        def text(value: object, form: str) -> str:
            return "" if value is None else formatted(value, form)

        return [
            [
                (text(row[name], form), text(row.get(f"{name}_se") or None, form.lstrip("+")))
                for name, (_, form) in self.columns.items()
            ]
            for row in self.rows.head(MOST_ROWS).iter_rows(named=True)
        ]


@dataclass(frozen=True)
class Section:
    """A heading, and under it sentences, charts and tables in the order given."""

    title: str
    parts: Sequence[str | Chart | Table] = field(default_factory=list)
