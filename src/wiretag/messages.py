"""Text for and from a person: progress, names that are safe to print, and ranges of years."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence

from wiretag.errors import WiretagError

# Told the stage, and the share of it done.
Progress = Callable[[str, float], None]
LONGEST_RANGE = 300


def printable(text: str) -> str:
    """Outside text without control characters, which a terminal would obey."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def first_few(items: Sequence[str], most: int = 10) -> str:
    """Such as "a, b and 3 more"."""
    return ", ".join(items[:most]) + f" and {len(items) - most:,} more" * (len(items) > most)


def refuse_undecodable(names: Iterable[object]) -> None:
    """A name in an old encoding reaches Python as text that no table or page can hold."""
    for name in map(str, names):
        if (shown := name.encode(errors="replace").decode()) != name:
            raise WiretagError(
                f"{shown}: this name is not in UTF-8, where ? stands. Rename it with plain letters."
            )


def unbroken_spans(numbers: Collection[int]) -> list[tuple[int, int]]:
    """The first and last of each run among distinct numbers."""
    starts = [number for number in sorted(numbers) if number - 1 not in numbers]
    ends = [number for number in sorted(numbers) if number + 1 not in numbers]
    return list(zip(starts, ends, strict=True))


def as_ranges(numbers: Collection[int]) -> str:
    """Such as "2004-2010, 2013"."""
    return ", ".join(f"{a}" if a == b else f"{a}-{b}" for a, b in unbroken_spans(numbers))


def expand_ranges(items: Iterable[object]) -> list[object]:
    """2009, "2005-2010" and "5 7-9" as one item for each number. Other items stay as they are."""
    numbers: list[object] = []
    for item in items:
        parts: Sequence[object] = (
            re.split(r"[\s,;]+", re.sub(r"\s*-\s*", "-", item.strip()))
            if isinstance(item, str)
            else [item]
        )
        for part in parts:
            span = re.fullmatch(r"(\d+)(?:-|\.\.|\u2013)(\d+)", str(part))
            if span and not 0 <= int(span[2]) - int(span[1]) <= LONGEST_RANGE:
                raise ValueError(f"{part} is not a range from low to high, such as 2005-2010")
            numbers.extend(range(int(span[1]), int(span[2]) + 1) if span else [part])
    return numbers
