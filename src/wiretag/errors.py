"""The error raised for input that cannot be used."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

MOST_CHOICES_LISTED = 25


class WiretagError(Exception):
    """The error that wiretag raises for a file, a setting or an argument that it cannot use.

    Its message names the cause and the remedy. A problem in the data that need not stop a run is
    not an error: it is listed in the result's `findings` table.

    Examples
    --------
    >>> from wiretag import WiretagError, sampling
    >>> try:
    ...     sampling.expanded_tags(-3, sample_rate=0.2)
    ... except WiretagError as error:
    ...     print(error)
    tags is -3, but must be a finite number, 0 or more.
    """


class FileKeptWarning(UserWarning):
    """A file that wiretag would have replaced or removed is the user's, and so was kept."""


def describe_choices(given: str, choices: Iterable[str]) -> str:
    """Say what could stand in place of `given`, nearest first when the list is long."""
    names = sorted(set(choices))
    nearest = difflib.get_close_matches(given, names, n=1)
    hint = f"Did you mean {nearest[0]!r}? " if nearest else ""
    if len(names) <= MOST_CHOICES_LISTED:
        return f"{hint}Valid choices: {', '.join(names) or 'none'}."
    listed = difflib.get_close_matches(given, names, n=8, cutoff=0)
    return f"{hint}Valid choices include: {', '.join(listed)} (of {len(names)})."


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """Turn a failure to write into an error that names the folder."""
    try:
        yield
    except OSError as error:
        raise WiretagError(
            f"{folder}: cannot be written to ({error.strerror or error}). Check for space, close "
            "any of its files that are open in Excel, or choose another folder. Earlier results "
            "are unchanged."
        ) from error
