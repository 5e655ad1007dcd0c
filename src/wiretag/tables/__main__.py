"""Prints docs/columns.md, so that the manual cannot drift from the declarations."""

import sys
from collections.abc import Iterator

from wiretag.schema import Column, Table
from wiretag.tables import OUTPUTS
from wiretag.tables.simulation import CASES

OPENING = """\
# Columns

Every column of every table. [Tables](tables.md) explains what they share. A column that several of
a command's tables have is described at the first. `±` marks an estimate `x` that comes with `x_se`,
and `[±]` one that also has `x_low` and `x_high`.
"""


def _rows(table: Table, described: set[Column]) -> Iterator[str]:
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


def manual_page() -> str:
    """The page, in Markdown."""
    lines, listed = [OPENING], set()
    for command, tables in OUTPUTS.items():
        described: set[Column] = set()
        lines.append(f"## {command}\n")
        if command == "simulate":
            lines += [f"{CASES.about}\n", *_rows(CASES, set())]
        for table in tables.values():
            if table not in listed:
                lines += [f"### {table.name}.csv\n", f"{table.about}\n", *_rows(table, described)]
            listed.add(table)
    return "\n".join(lines)


if __name__ == "__main__":
    sys.stdout.buffer.write(manual_page().encode())
