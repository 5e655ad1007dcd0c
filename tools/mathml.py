"""A MkDocs hook that turns the manual's equations into MathML, which needs no script to show."""

import re

from latex2mathml.converter import convert

CODE_OR_EQUATION = re.compile(
    r"```.*?```|`[^`]*`|\$\$(?P<block>.+?)\$\$|\$(?P<inline>[^$]+)\$", re.S
)


def _mathml(found: re.Match[str]) -> str:
    kind = found.lastgroup
    return convert(found[kind].strip(), display=kind) if kind else found[0]


def on_page_markdown(markdown: str, **_: object) -> str:
    """One page, before MkDocs reads it."""
    return CODE_OR_EQUATION.sub(_mathml, markdown)
