"""What the library and the command share for telling a person how a run is going."""

from collections.abc import Callable

# Told the stage, and the share of it done.
Progress = Callable[[str, float], None]


def printable(text: str) -> str:
    """Outside text without control characters, which a terminal would obey."""
    return "".join(letter if letter.isprintable() else " " for letter in text)
