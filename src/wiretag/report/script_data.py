"""The data from which a page's script draws its charts and follows the reader's picks.

The rows of each stock are packed on their own and unpacked when it is picked, so a report of
thousands of stocks opens as quickly as one of a single stock.
"""

import base64
import gzip
import json
from collections.abc import Sequence
from typing import Any

import polars as pl
from markupsafe import Markup

from wiretag.report.phrases import Phrase

PACKED_BY, SIGNIFICANT_DIGITS = "stock", 5
OF_OPTIONS = ("label", "preferred", "name", "keywords")


def _shortened(value: pl.Expr) -> pl.Expr:
    """Cut off rather than rounded, so that rounding it for a cell gives what the CSV's would."""
    size = value.abs()
    unit = (10 ** (size.log10().floor() + 1 - SIGNIFICANT_DIGITS)).clip(1e-300, 0.1)
    return (value.sign() * (size / unit + 1e-6).floor() * unit).round_sig_figs(12)


def _encoded(table: pl.DataFrame, read: set[str], *, packed: bool) -> pl.LazyFrame:
    """The columns that are read as JSON: a row for each stock if `packed`, or else one for all."""
    names = [name for name in table.columns if name in read and not (packed and name == PACKED_BY)]
    # A table of which no column is read still says how many rows it has.
    columns = [*map(pl.col, names)] or [pl.first().is_null().alias("_")]
    rows = table.lazy().select(*columns, _pack=pl.col(PACKED_BY) if packed else pl.lit(""))
    rows = rows.with_columns(_shortened(pl.col(pl.Float64)))
    by_pack = rows.group_by("_pack", maintain_order=True).all()
    return by_pack.select("_pack", pl.struct(pl.exclude("_pack")).struct.json_encode())


class ScriptData:
    """Notes each part that the script fills, and the columns that it reads."""

    def __init__(self) -> None:
        self.opening = ""  # the stock whose pack comes first, to be drawn while the rest load
        self._parts: list[dict[str, object]] = []
        # By table, and by whether it is packed: its number, its rows, and the columns read.
        self._tables: dict[tuple[int, bool], tuple[int, pl.DataFrame, set[str]]] = {}

    def follow(
        self, kind: str, id_: str | None, rows: pl.DataFrame | None, by: Sequence[str], **more: Any
    ) -> str:
        """Note a part, with what `SHOW` in page-picks.js needs for its `kind`. Returns its id."""
        phrases = [*more.values(), *more.get("columns", ())]
        reads = {name for each in phrases if isinstance(each, Phrase) for name in each.columns()}
        if rows is not None:
            key = id(rows), PACKED_BY in by
            number, _, read = self._tables.setdefault(key, (len(self._tables), rows, set()))
            read |= {*reads, *(name.lstrip("+-") for name in by), more.get("total", "")}
            read |= {*rows.columns} if kind == "chart" else set()
            read |= {more["name"], *OF_OPTIONS} if kind == "pick" else set()
            more |= {"table": number, "by": by}
        follows = [*by, *sorted(name[1:] for name in reads if name[0] == "@")]
        id_ = id_ or f"part-{len(self._parts)}"
        self._parts.append({"kind": kind, "id": id_, "follows": follows, **more})
        return id_

    def written(self) -> tuple[Markup, list[str]]:
        """The JSON of all that was noted, and each stock's tables, compressed and in base 64."""
        queries = [
            _encoded(table, read, packed=packed)
            for (_, packed), (_, table, read) in self._tables.items()
        ]
        packs: dict[str, list[str]] = {"": [], self.opening: []}
        for number, encoded in enumerate(pl.collect_all(queries, engine="in-memory")):
            for stock, columns in encoded.iter_rows():
                packs.setdefault(stock, []).append(f'"{number}":{columns}')
        shared, *others = (f"{{{','.join(tables)}}}" for tables in packs.values())
        about = json.dumps(
            {"parts": self._parts, "packs": list(packs)[1:]},
            default=lambda phrase: {name: each for name, each in vars(phrase).items() if each},
            separators=(",", ":"),
        )
        zipped = (gzip.compress(each.encode(), 4, mtime=0) for each in others)
        whole = f"[{about},{shared}]".replace("<", r"\u003c")
        return Markup(whole), [base64.b64encode(each).decode() for each in zipped]
