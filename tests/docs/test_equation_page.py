"""The page of equations leaves none out, and the functions that it names exist."""

import re
from pathlib import Path
from pkgutil import resolve_name

import pytest

PAGE = (Path(__file__).resolve().parents[2] / "docs/methods/equations.md").read_text(
    encoding="utf-8"
)
NUMBERED = {
    "Technical review": [f"3-{number}" for number in range(1, 21)],
    "Data matrix": [str(number) for number in range(1, 12)],
    "Simultaneous fisheries": [str(number) for number in range(1, 12)],
}
UNNUMBERED = {
    "Mark-selective fisheries": [
        f"Section 2.{part}" for part in ("1.1", "1.2", "2.1", "2.2", "3.1", "3.2", "3.3", "4", "6")
    ],
    "Tiered framework": ["Option 1", "Option 2", "Option 3", "Comparison of methods"],
}


def table_rows(section):
    lines = [line for line in section.splitlines() if line.startswith("| ")]
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines[1:]]


TABLES = {part.partition("\n")[0]: table_rows(part) for part in PAGE.split("\n## ")[1:]}
ROWS = [row for rows in TABLES.values() for row in rows]
# All that is quoted in the column of functions, and any dotted name elsewhere.
FUNCTIONS = {name for row in ROWS for name in re.findall(r"`(.+?)`", row[2])} | set(
    re.findall(r"`(\w+(?:\.\w+)+)`", PAGE)
)


def test_each_paper_has_a_table():
    assert TABLES.keys() == NUMBERED.keys() | UNNUMBERED.keys()


@pytest.mark.parametrize("name", sorted(FUNCTIONS))
def test_function_exists(name):
    assert callable(resolve_name(f"wiretag.{name}"))


@pytest.mark.parametrize("paper", NUMBERED)
def test_each_numbered_equation_has_one_row(paper):
    assert [row[0] for row in TABLES[paper] if row[0][0].isdigit()] == NUMBERED[paper]


@pytest.mark.parametrize("paper", UNNUMBERED)
def test_each_unnumbered_equation_has_a_row(paper):
    assert set(UNNUMBERED[paper]) <= {row[0] for row in TABLES[paper]}


def test_each_row_names_a_function_or_says_why_not():
    for place, _, function, note in ROWS:
        assert "`" in function or (function == "None" and note), place
