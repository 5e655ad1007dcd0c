"""Words with a row's values in them, written once and filled in for whichever row is shown.

In a phrase `{column:form}` is a row's value, and `{column:form±}` has its interval too. `{@name}`
is the label of the reader's pick, and `{#}` the number of rows that fit the picks. An element
says nothing if one of its own values is missing, and it may have these attributes:

when, unless
    It says nothing if a column in `when` is empty, zero or false, or if one in `unless` is not.
else
    The words to say then instead.
between
    What joins those of its children that say something.
link
    The id that it leads to, the pick that it makes first, and the column with that pick's value.

`Phrase.html` fills one in for a file, and `fill` in page-phrases.js does so in the browser.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from html import escape, unescape
from typing import Any
from xml.etree.ElementTree import Element

Row = Mapping[str, Any]
_FIELD = re.compile(r"\{([^{}:]+):?([^{}±]*)(±?)\}")


def formatted(value: Any, form: str) -> str:
    """A value in a `format` spec, or as a "rate", as "fish", or in a count's "singular|plural"."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if "|" in form:
        return form.split("|")[bool(value != 1)]
    if form == "rate":
        size = abs(value)
        form = f".{0 if size in (0, 1) else 1 if size >= 0.01 else 2 if size >= 0.0001 else 3}%"
    elif form == "fish":
        form = ",.1f" if 0 < abs(value) < 100 else ",.0f"
    return format(value, form)


def tagged(tag: str, attributes: Mapping[str, object], content: str = "") -> str:
    """An HTML element, without those of its attributes that are empty or false."""
    given = "".join(f' {name}="{escape(str(each))}"' for name, each in attributes.items() if each)
    return f"<{tag}{given}>" + f"{content}</{tag}>" * (tag != "input")


@dataclass(frozen=True)
class Field:
    """A column's value, and after it its `interval` if that is asked for and it has one."""

    name: str
    form: str
    interval: str

    def columns(self) -> list[str]:
        """Those that it reads."""
        return [self.name + end for end in (("", "_low", "_high") if self.interval else ("",))]

    def html(self, row: Row) -> str:
        """Its text in this row."""
        text = escape(formatted(row[self.name], self.form), quote=False)
        if not self.interval:
            return text
        _, low, high = map(row.get, self.columns())
        if low is not None and high not in (None, low):
            limits = (formatted(limit, self.form).removesuffix("%") for limit in (low, high))
            between = " to " if low < 0 else "\N{EN DASH}"
            text += f" <small>({between.join(limits)})</small>"
        return f'<span class="estimate">{text}</span>'


def _pieces(text: str | None) -> Iterator[str | Field]:
    words, *others = _FIELD.split(re.sub(r"[ \n]+", " ", text or ""))
    yield words
    for at in range(0, len(others), 4):
        yield from (Field(*others[at : at + 3]), others[at + 3])


@dataclass(frozen=True)
class Phrase:
    """An element's words. Those of a plain `span` get no element of their own."""

    pieces: list["str | Field | Phrase"]
    tag: str = ""
    attributes: dict[str, str] = field(default_factory=dict)
    when: list[str] = field(default_factory=list)
    unless: list[str] = field(default_factory=list)
    link: list[str] = field(default_factory=list)
    between: str = ""
    otherwise: "Phrase | None" = None

    @classmethod
    def of(cls, source: Element | str, *, whole: bool = False) -> "Phrase":
        """The words within an element, or the `whole` of it."""
        if isinstance(source, str):
            return cls(list(filter(None, _pieces(source))))
        pieces: list[str | Field | Phrase] = [*_pieces(source.text)]
        for child in source:
            pieces += [cls.of(child, whole=True), *_pieces(child.tail)]
        between, otherwise = source.get("between", ""), source.get("else")
        own = {name: value for name, value in source.items() if name in ("id", "class", "href")}
        return cls(
            [each for each in pieces if each not in ("", " " * bool(between))],
            source.tag * (whole and (source.tag != "span" or bool(own))),
            own if whole else {},
            when=source.get("when", "").split(),
            unless=source.get("unless", "").split(),
            link=source.get("link", "").split(),
            between=between,
            otherwise=cls.of(otherwise) if otherwise else None,
        )

    def columns(self) -> Iterator[str]:
        """Those that it reads."""
        yield from (*self.when, *self.unless, *self.link[2:])
        for piece in (*self.pieces, self.otherwise or ""):
            yield from () if isinstance(piece, str) else piece.columns()

    def html(self, row: Row | None) -> str:
        """Its text in this row, if there is one. Links are left for the page's script to make."""
        if (
            row is None
            or not all(row[name] for name in self.when)
            or any(row[name] for name in self.unless)
            or any(row.get(each.name) is None for each in self.pieces if isinstance(each, Field))
        ):
            return self.otherwise.html(row or {}) if self.otherwise else ""
        said = (escape(p, quote=False) if isinstance(p, str) else p.html(row) for p in self.pieces)
        text = self.between.join(filter(None, said))
        return tagged(self.tag, self.attributes, text) if self.tag and text else text

    def text(self, row: Row | None) -> str:
        """The same without markup."""
        return unescape(re.sub("<[^>]*>", "", self.html(row))).strip()
