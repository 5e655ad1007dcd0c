"""Writes the manual's pages of columns, commands and Python names from the code itself.

python tools/reference.py
"""

import inspect
import re
from collections.abc import Callable, Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import typer

from wiretag.cli.app import app
from wiretag.schema import Column, Table
from wiretag.settings.fields import Section
from wiretag.tables import OUTPUTS
from wiretag.tables.simulation import CASES

FOLDER = Path(__file__).resolve().parents[1] / "docs/reference"
PACKAGES = ("", ".sampling", ".cohort", ".selective", ".simulation")
NOTICE = "<!-- Written by tools/reference.py. Change the code, and run that again. -->\n"
COLUMNS = """\
# Columns

Every column of every table. [Results](results.md) explains what they share. A column that several
of a command's tables have is described at the first. `±` marks an estimate `x` that comes with
`x_se`, and `[±]` one that also has `x_low` and `x_high`.
"""
COMMANDS = """\
# Commands

Type a command with `--help` to see the same in a terminal.
"""
PYTHON = """\
# Python

These names are public, and will keep working in later versions. Anything else may change.
`help()` on any of them describes each argument, and gives an example.
[Use Python](../how-to/python.md) is the place to start.
"""


def _column_rows(table: Table, described: set[Column]) -> Iterator[str]:
    own = [column for column in table if not column.part_of]
    label = {}
    for column in own:
        parts = len(table.pick(column.name))
        label[column] = f"`{column.name}`" + ("" if parts == 1 else " ±" if parts == 2 else " [±]")
    if known := [label[column] for column in own if column in described]:
        yield f"As above: {', '.join(known)}.\n"
    if new := [column for column in own if column not in described]:
        yield "| Column | Holds |\n|---|---|"
        yield from (f"| {label[column]} | {column.meaning} |" for column in new)
        yield ""
    described.update(own)


def columns() -> Iterator[str]:
    """Every output table, from its declaration."""
    yield COLUMNS
    listed = set()
    for command, tables in OUTPUTS.items():
        described: set[Column] = set()
        yield f"## {command}\n"
        if command == "simulate":
            yield from (f"{CASES.about}\n", *_column_rows(CASES, set()))
        for table in tables.values():
            if table not in listed:
                yield from (f"### {table.name}.csv\n", f"{table.about}\n")
                yield from _column_rows(table, described)
            listed.add(table)


def _cell(text: str) -> str:
    plain = " ".join(text.replace("\\[", "[").split())
    # A flag is set as code, so that no renderer joins its hyphens into a dash.
    return re.sub(r"(?<![\w`])--[a-z-]+", r"`\g<0>`", re.sub(r"[|*<~]", r"\\\g<0>", plain))


def _option_row(option: Any) -> str:
    names = [*option.opts, *option.secondary_opts]
    if option.param_type_name == "argument":
        names = [option.name.upper()]
    default = option.default
    is_shown = option.show_default and default is not None and not isinstance(default, bool)
    cells = ", ".join(f"`{name}`" for name in names), _cell(option.help or "")
    return f"| {' | '.join(cells)} | {default if is_shown else ''} |"


def commands() -> Iterator[str]:
    """Every command, from its own help."""
    yield COMMANDS
    group: Any = typer.main.get_command(app)
    for name, command in group.commands.items():
        yield f"## wiretag {name}\n"
        yield from (f"{_cell(paragraph)}\n" for paragraph in command.help.split("\n\n"))
        yield "| Option | Means | Default |\n|---|---|---|"
        yield from (_option_row(option) for option in command.params if not option.hidden)
        yield ""


def _row(name: str, function: Callable[..., Any]) -> str:
    signature = inspect.signature(function)
    given = [
        each.replace(annotation=each.empty)
        for each in signature.parameters.values()
        if each.name not in ("self", "cls")
    ]
    return f"| `{name}{inspect.Signature(given)}` | {_first_paragraph(function)} |"


def _first_paragraph(thing: object) -> str:
    return " ".join((inspect.getdoc(thing) or "").split("\n\n")[0].split())


def _members(name: str, kind: type) -> Iterator[str]:
    if issubclass(kind, Section):  # its keys have a page of their own
        for loader in (kind.load, kind.parse):
            yield _row(f"{name}.{loader.__name__}", loader)
        return
    text = inspect.getdoc(kind) or ""
    if attributes := re.search(r"^Attributes\n-+\n(.*?)(?=^\w+\n-+\n|\Z)", text, re.M | re.S):
        for names, meaning in re.findall(r"^(\w[\w, ]*\w).*\n((?: +.*\n?)+)", attributes[1], re.M):
            yield f"| `{name}.{names}` | {' '.join(meaning.split())} |"
    for key, member in inspect.getmembers_static(kind):
        function = getattr(member, "__func__", member)
        is_ours = inspect.isfunction(function) and function.__module__.startswith("wiretag")
        if is_ours and not key.startswith("_"):
            yield _row(f"{name}.{key}", function)


def python() -> Iterator[str]:
    """Every public name, from its docstring."""
    yield PYTHON
    for package in PACKAGES:
        module = import_module(f"wiretag{package}")
        yield from (f"## {module.__name__}\n", "| Name | Is or does |\n|---|---|")
        for name in sorted(module.__all__, key=str.swapcase):
            thing = getattr(module, name)
            if inspect.isclass(thing):
                yield f"| `{name}` | {_first_paragraph(thing)} |"
                yield from _members(name, thing)
            elif callable(thing):
                yield _row(name, thing)
        yield ""


def pages() -> dict[Path, str]:
    """Each page's file and its Markdown."""
    return {
        FOLDER / f"{page.__name__}.md": "\n".join([NOTICE, *page()])
        for page in (columns, commands, python)
    }


if __name__ == "__main__":
    for path, markdown in pages().items():
        path.write_text(markdown, encoding="utf-8", newline="\n")
