"""The error raised for input that cannot be used."""

import difflib
from collections.abc import Iterable

MOST_CHOICES_LISTED = 25


class WiretagError(Exception):
    """Input that cannot be used. The message names the cause and the remedy."""


def describe_choices(given: str, choices: Iterable[str]) -> str:
    """Say what could stand in place of `given`, nearest first when the list is long."""
    names = sorted(set(choices))
    nearest = difflib.get_close_matches(given, names, n=1)
    hint = f"Did you mean {nearest[0]!r}? " if nearest else ""
    if len(names) <= MOST_CHOICES_LISTED:
        return f"{hint}Valid choices: {', '.join(names) or 'none'}."
    listed = difflib.get_close_matches(given, names, n=8, cutoff=0)
    return f"{hint}Valid choices include: {', '.join(listed)} (of {len(names)})."
