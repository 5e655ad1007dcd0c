"""The level of each tag code in each column that releases are compared by."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import polars as pl

from wiretag.errors import WiretagError, describe_choices
from wiretag.findings import Findings
from wiretag.formats.opening import Input
from wiretag.formats.text import tidy_name
from wiretag.formats.user_tables import open_user_tables, read_user_table
from wiretag.formats.values import clean_code, evaluate
from wiretag.rmis.reading import Records, release_text
from wiretag.rmis.repairs import pad_codes
from wiretag.schema import ROW, TEXT, Column, Table
from wiretag.tables.returns import RELEASE_DETAILS

LEVELS = Table(
    "levels",
    "The tag codes that have a level in each column.",
    Column("position", ROW, "The code's row among those compared"),
    Column("by", TEXT, "The column, as the user wrote it"),
    Column("level", TEXT, "The code's value there"),
    key=["position", "by"],
)
SHORT_NAMES = {
    "site": "release_site",
    "month": "release_month",
    "size": "avg_weight",
    "size_class": "avg_weight",
}
CODE_HEADINGS = dict.fromkeys(("tagcode", "tag_code_or_release_id", "cwt_code"), "tag_code")
UNITS = {"avg_weight": " g", "avg_length": " mm"}
CLASSES = 3


def read_labels(table: Input, findings: Findings) -> pl.DataFrame:
    """The user's labels as text, with a row for each `tag_code`."""
    known = {"tag_code", *CODE_HEADINGS}
    found = open_user_tables(table, known, lambda _, names: bool(known & {*names}), findings)
    if len(found) != 1 or not known & {*found[0].columns}:
        raise WiretagError(
            f"labels: expected one table with a column called tag_code, but found {len(found)}. "
            "Give it that column, and one for each way of labelling the codes."
        )
    names = [CODE_HEADINGS.get(name, name) for name in found[0].columns if name[0] != "_"]
    text, rows = read_user_table(found[0], list(dict.fromkeys(names)), findings, CODE_HEADINGS)
    rows = rows.with_columns(tag_code=pad_codes(evaluate(rows["tag_code"], clean_code)))
    rows = rows.select("row", *dict.fromkeys(names))
    rows = rows.unique(pl.exclude("row"), keep="first", maintain_order=True)
    for fault, problem in (
        (pl.col("tag_code").is_null(), "has no tag code. Give it one, or remove the row"),
        (~pl.col("tag_code").is_first_distinct(), "labels a tag code a second time. Keep one row"),
    ):
        if (bad := rows.filter(fault)).height:
            raise WiretagError(f"{text.name}, row {bad['row'][0]}: {problem}.")
    return rows.drop("row")


def size_classes(sizes: pl.Series, unit: str) -> pl.Series:
    """Up to three classes of about as many codes each, named by their edges."""
    known = sizes.drop_nulls().to_numpy()
    thirds = np.quantile(known, np.arange(1, CLASSES) / CLASSES)
    edges = sorted({float(f"{edge:.2g}") for edge in thirds})
    edges = [edge for edge in edges if known.min() < edge <= known.max()] or [known.max()]
    names = [
        f"under {edges[0]:g}{unit}",
        *(f"{low:g} to {high:g}{unit}" for low, high in pairwise(edges)),
        f"{edges[-1]:g}{unit} or more",
    ]
    classes = pl.Series(names).gather(np.searchsorted(edges, sizes.to_numpy(), side="right"))
    return classes.scatter(sizes.is_null().arg_true(), None)


def _as_levels(values: pl.Series) -> pl.Series:
    """Measurements go into classes. Anything else is taken as it is written."""
    text = evaluate(values.cast(pl.String), clean_code)
    numbers = text.cast(pl.Float64, strict=False)
    if numbers.count() and numbers.is_finite().sum() == text.count():
        is_measured = (numbers % 1 != 0).any() and numbers.n_unique() > 2 * CLASSES
        if values.name in UNITS or is_measured:
            return size_classes(numbers, UNITS.get(values.name, ""))
    return text


def find_levels(
    codes: pl.DataFrame,
    records: Records,
    by: Sequence[str],
    labels: pl.DataFrame | None,
    findings: Findings,
) -> pl.DataFrame:
    """The `LEVELS`. A label is preferred to a release's column of the same name."""
    own = codes.select(
        "tag_code", "stock", "mark", "brood_year", *(c.name for c in RELEASE_DETAILS)
    )
    tables = [release_text(records), records.releases.drop("file", "row"), own]
    if labels is not None:
        tables.append(labels)
        findings.add_each(
            "label_without_release",
            "warning",
            labels.join(records.releases, on="tag_code", how="anti")["tag_code"],
            "Tag codes in the labels file have no release in the files.",
            "Not compared. Check the codes.",
        )
    columns = {
        column.name: column
        for table in tables
        if table.height
        for column in own.select("tag_code").join(
            table, on="tag_code", how="left", maintain_order="left"
        )
    }
    parts, blanks = [], []
    for asked in by:
        name = tidy_name(asked)
        name = name if name in columns else SHORT_NAMES.get(name, name)
        if name not in columns:
            raise WiretagError(
                f"by: neither the releases nor the labels have a column {asked!r}. "
                + describe_choices(name, {*columns, *SHORT_NAMES})
            )
        levels = _as_levels(columns[name]).to_frame("level").with_row_index("position")
        parts.append(levels.drop_nulls().with_columns(by=pl.lit(asked)))
        if missing := levels["level"].null_count():
            blanks.append(f"{asked} ({missing:,} of {levels.height:,} codes)")
    findings.add(
        "level_blank",
        "info",
        len(blanks),
        "Some tag codes have no value in a column that they are compared by.",
        "Those codes are left out of that comparison.",
        sample=blanks,
    )
    return LEVELS.conform(pl.concat(parts))
