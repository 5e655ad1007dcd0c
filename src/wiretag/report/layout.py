"""Sections that follow the reader's picks, laid out in XHTML around named tables and charts.

An element's `rows` names a table, and then the picks that it follows: "cohorts stock group". A row
fits a pick if its column of that name is the pick, lists it, or is null. Every row fits a null
pick, and none fits a pick that was not made. "+name" and "-name" ask for rows where a
column is set, or is not.

<p rows=...>, or any other element
    A phrase (see phrases.py) about the first row that fits, or with `every` about each of them.
<table rows=...>
    A `<number>` or `<words>` for each column, with its `head`. A page leaves out a column that the
    picks leave empty, or all alike if it must `vary`. `total` is the flag of rows that are totals,
    and `file` says where the rows are that a long table leaves out.
<chart rows=...>
    The chart of that name, whose title and note are phrases. Away from the page the title goes on
    to say what it is `about`. With `bare`, the page does not show the note.
<pick name=... rows=...>
    A control. Each row is an option, with a value under `name`, a `label`, and perhaps whether it
    is `preferred`. Picks are settled from the top down, and each stays while it is on offer, unless
    one in `reset` changes. The page's address keeps it under its `address`. The `type` "checkbox"
    has two options, off and on. A "search" has none: a row fits if each word is part of its `name`
    or one of its `keywords`. A pick is made but hidden if no row fits its `shown`.
needs, lacks, open
    Rows again. Any element is shown only if some fit, or only if none do. A fold starts open if
    some do.
paper
    Word gets each `<section>` under its `<h2>`, but only the charts of a fold, and nothing with
    `paper="no"`. A number is how many rows it gets of a table in a fold.
"""

from collections.abc import Iterator, Mapping
from html import escape
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import polars as pl

from wiretag.report.charts import Chart
from wiretag.report.parts import MOST_ROWS, Section, Table, rest_of
from wiretag.report.phrases import Phrase, Row, tagged
from wiretag.report.script_data import PACKED_BY, ScriptData

HTML_ATTRIBUTES = ("id", "class", "href", "method", "role", "open", "hidden")


def _own(node: Element) -> dict[str, object]:
    return {k: v for k, v in node.items() if k in HTML_ATTRIBUTES or k.startswith("aria-")}


def _follows(rows: str) -> list[str]:
    return [name for name in rows.split()[1:] if name[0] not in "+-"]


def _is_set(column: pl.Series) -> pl.Series:
    return column.fill_null(False) if column.dtype == pl.Boolean else column.is_not_null()


class Layout:
    """The sections of a template, for tables that hold the rows of every pick."""

    def __init__(
        self, template: str, tables: Mapping[str, pl.DataFrame], charts: Mapping[str, Chart]
    ) -> None:
        self._charts, self._root = charts, ElementTree.fromstring(template)
        self._tables = {**tables, **{f"{name}-chart": each.rows for name, each in charts.items()}}
        self._fitted: dict[str, pl.DataFrame] = {}
        # What each pick opens on: its value under its name, and its label under "@name".
        self._picks: dict[str, Any] = {}
        self._settle(self._root)
        self._fitted.clear()

    def _settle(self, parent: Element) -> None:
        """Make the opening picks, and drop what no pick can bring into view."""
        for node in list(parent):
            if node.tag == "chart":
                node.set("name", node.attrib["rows"].split()[0])
                node.set("rows", node.attrib["rows"].replace(" ", "-chart ", 1))
            if "open" in node.attrib and self._rows(node.attrib["open"]).is_empty():
                del node.attrib["open"]
            needs = node.get("needs", "")
            if needs and not _follows(needs) and self._rows(node.attrib.pop("needs")).is_empty():
                parent.remove(node)
            elif node.tag != "pick":
                self._settle(node)
            elif "rows" not in node.attrib:
                self._picks[node.attrib["name"]] = None
            elif (rows := self._rows(node.attrib["rows"])).height:
                name, at = node.attrib["name"], "preferred" in rows and rows["preferred"].arg_max()
                self._picks |= {name: rows[name][at or 0], f"@{name}": rows["label"][at or 0]}

    def _rows(self, wanted: str) -> pl.DataFrame:
        """Those that fit the opening picks."""
        if wanted not in self._fitted:
            *wider, name = wanted.split()
            rows = self._rows(" ".join(wider)) if wider else self._tables[name]
            if wider and name[0] in "+-":
                rows = rows.filter(_is_set(rows[name[1:]]) == (name[0] == "+"))
            elif wider and name not in self._picks:
                rows = rows.clear()
            elif wider and (pick := self._picks[name]) is not None:
                own = rows[name]
                fits = own.list.contains(pick) if own.dtype == pl.List else own == pick
                rows = rows.filter(fits.fill_null(True))
            self._fitted[wanted] = rows
        return self._fitted[wanted]

    def _each(self, node: Element, most: int | None) -> list[Row]:
        """Its first rows, each with the picks."""
        rows = self._rows(node.attrib["rows"])
        shown = rows[:most].iter_rows(named=True)
        return [{**self._picks, **row, "#": rows.height} for row in shown]

    def _is_shown(self, node: Element) -> bool:
        needs, lacks = node.get("needs"), node.get("lacks")
        found = not needs or not self._rows(needs).is_empty()
        return found and (not lacks or self._rows(lacks).is_empty())

    def charts(self) -> dict[str, Chart]:
        """Those that have rows for the opening picks, by name, with just those rows."""
        found = {}
        for node in self._root.iter("chart"):
            name, rows = node.attrib["name"], self._rows(node.attrib["rows"])
            for row in self._each(node, 1):
                title, note = (each.text(row) for each in self._caption(node))
                found[name] = Chart(rows, self._charts[name].spec, title, note)
        return found

    def _caption(self, node: Element) -> tuple[Phrase, Phrase]:
        chart = self._charts[node.attrib["name"]]
        title = ": ".join(filter(None, (chart.title, node.get("about"))))
        return Phrase.of(title), Phrase.of(chart.note)

    def on_paper(self) -> list[Section]:
        """Plain sentences, charts and tables, for the opening picks."""
        charts = self.charts()

        def parts(node: Element, *, folded: bool) -> Iterator[str | Chart | Table]:
            paper = node.get("paper", "")
            if paper == "no" or not self._is_shown(node):
                return
            if node.tag == "chart":
                yield from filter(None, [charts.get(node.attrib["name"])])
            elif node.tag == "table" and (paper or not folded):
                columns = [Phrase.of(column) for column in node]
                rows = self._each(node, int(paper or MOST_ROWS))
                heads = {column.attrib["head"]: column.tag == "number" for column in node}
                yield Table.of_text([[each.text(row) for each in columns] for row in rows], heads)
            elif node.tag == "p" and not folded:
                words = Phrase.of(node)
                yield from filter(None, [" ".join(map(words.text, self._said_of(node)))])
            else:
                for child in node:
                    yield from parts(child, folded=folded or node.tag == "details")

        sections = (
            Section(each.findtext(".//h2", ""), list(parts(each, folded=False)))
            for each in self._root.findall("section")
            if each.get("paper") != "no"
        )
        return list(sections)

    def _said_of(self, node: Element) -> list[Row | None]:
        if "rows" not in node.attrib:
            return [self._picks]
        return [*self._each(node, None if node.get("every") else 1)] or [None]

    def html(self, script: ScriptData) -> str:
        """The sections as they open. `script` is told of all that follows a pick."""
        script.opening = self._picks.get(PACKED_BY, "")
        return "".join(self._element(node, script) for node in self._root)

    def _element(self, node: Element, script: ScriptData) -> str:
        for test in {"needs", "lacks"} & {*node.attrib}:
            self._follow(script, test, node, node.attrib[test])
        special = {"pick": self._pick, "chart": self._chart, "table": self._table}
        if node.tag in special:
            return special[node.tag](node, script)
        if "rows" in node.attrib or "{" in (node.text or ""):
            words, rows = Phrase.of(node), node.get("rows", "")
            if _follows(rows) or any(name[0] == "@" for name in words.columns()):
                self._follow(script, "text", node, rows, words=words, every=node.get("every"))
            said = " ".join(map(words.html, self._said_of(node)))
            return tagged(node.tag, _own(node) | {"hidden": not said.strip()}, said)
        inside = "".join(self._element(each, script) + escape(each.tail or "") for each in node)
        hidden = {"hidden": True} if "lacks" in node.attrib else {}
        return tagged(node.tag, _own(node) | hidden, escape(node.text or "") + inside)

    def _follow(self, script: ScriptData, kind: str, node: Element, rows: str, **more: Any) -> None:
        table, *by = rows.split() or [""]
        frame = self._tables[table] if table else None
        node.set("id", script.follow(kind, node.get("id"), frame, by, **more))

    def _pick(self, node: Element, script: ScriptData) -> str:
        name, kind = node.attrib["name"], node.get("type")
        hidden = "shown" in node.attrib and self._rows(node.attrib["shown"]).is_empty()
        node.set("id", name.replace("_", "-"))
        more = {key: node.get(key) for key in ("name", "type", "address")}
        reset = node.get("reset", "").split()
        self._follow(script, "pick", node, node.get("rows", ""), reset=reset, hidden=hidden, **more)
        label = Element("span")
        label.text = node.text
        own = {key: node.get(key) for key in ("id", "type", "size", "placeholder")}
        parts = [self._element(label, script), tagged("input" if kind else "select", own)]
        return tagged(
            "label", {"hidden": hidden}, " ".join(parts[:: -1 if kind == "checkbox" else 1])
        )

    def _chart(self, node: Element, script: ScriptData) -> str:
        name, (title, note) = node.attrib["name"], self._caption(node)
        node.set("id", node.get("id", f"{name}-chart"))
        chart, link = self._charts[name], node.get("link", "").split()
        more = {"spec": chart.spec, "heading": Phrase.of(chart.title), "title": title, "note": note}
        self._follow(script, "chart", node, node.attrib["rows"], link=link, **more)
        drawn = tagged("div", {"id": node.get("id"), "class": "chart"})
        under = tagged("p", {"class": "note", "hidden": node.get("bare")})
        return f"<figure hidden><h3></h3>{drawn}{under}</figure>"

    def _table(self, node: Element, script: ScriptData) -> str:
        rows, total = node.attrib["rows"], node.get("total", "")
        columns = [Phrase.of(column) for column in node]
        node.set("class", f"scroll {node.get('class', '')}")
        if _follows(rows):
            heads = [column.attrib | {"numeric": column.tag == "number"} for column in node]
            self._follow(script, "table", node, rows, columns=columns, heads=heads, total=total)
            return tagged("div", _own(node))
        looks = [' class="n"' * (column.tag == "number") for column in node]
        lines = [
            "<thead><tr>",
            *map("<th{}>{}".format, looks, (c.get("head") for c in node)),
            "</thead>",
        ]
        for row in self._each(node, MOST_ROWS):
            lines.append('<tr class="total">' if row.get(total) else "<tr>")
            lines += map("<td{}>{}".format, looks, (column.html(row) for column in columns))
        rest = rest_of(self._rows(rows), node.get("file", ""))
        table = tagged("div", _own(node), f"<table>{''.join(lines)}</table>")
        return table + f'<p class="note">{rest}</p>' * bool(rest)
