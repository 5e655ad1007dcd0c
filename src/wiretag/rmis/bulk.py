"""Large delimited files in one compiled pass, which checks their shape and finds their runs.

Downloads come in order of agency, year and place, so most fields repeat the one above, and need
only be compared with it. The pass takes strictly regular text. Any other file goes the usual way.
"""

from collections.abc import Callable, Collection, Sequence
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from wiretag.compiling import compiled
from wiretag.rmis.limits import FIELD_CHARACTERS
from wiretag.rmis.shape import blocks_of_lines, is_utf8
from wiretag.rmis.tables import Runs

Bytes = NDArray[np.uint8]
Counts = NDArray[np.uint32]
Position = np.uint64  # unsigned, so that no look-up has to allow for counting from the end
Positions = NDArray[np.uint64]

QUOTE, RETURN, LINE_END = b'"\r\n'
NONE, ONE, WORD = np.uint64(0), np.uint64(1), np.uint64(8)
PADDING = bytes(int(WORD))


def find_runs(
    path: Path, separator: str, columns: Sequence[str], wanted: Collection[str], lines_above: int
) -> Callable[[str], Runs] | None:
    """The runs of `row` and each `wanted` column; None unless every line is one whole record."""
    names = [name for name in columns if name in wanted]
    slots = np.array([names.index(name) if name in names else -1 for name in columns])
    texts: dict[str, list[bytes]] = {name: [] for name in names}
    starts: dict[str, list[Counts]] = {name: [] for name in names}
    text, first_rows = np.empty((0, 0), np.uint8), np.empty((0, 0), np.uint32)
    rows = 0
    with path.open("rb") as file:
        if not all(is_utf8(file.readline(FIELD_CHARACTERS)) for _ in range(lines_above)):
            return None
        for block in blocks_of_lines(file, PADDING):
            if len(block) > text.shape[1]:
                room = len(block) + FIELD_CHARACTERS
                text = np.empty((len(names), room), np.uint8)
                first_rows = np.empty((len(names), room // len(columns) + 1), np.uint32)
            letters = np.frombuffer(block, np.uint8)
            words = np.ndarray(len(block) - len(PADDING) + 1, np.uint64, block, strides=(1,))
            written, runs = np.zeros((2, len(names)), np.uint64)
            rows = _scan(
                letters, words, ord(separator), slots, rows, text, written, first_rows, runs
            )
            if not (rows and is_utf8(block)):
                return None
            for slot, name in enumerate(names):
                texts[name].append(text[slot, : written[slot] - ONE].tobytes())
                starts[name].append(first_rows[slot, : runs[slot]].copy())

    def column(name: str) -> Runs:
        if name == "row":
            return Runs(pl.Series(name, np.arange(rows, dtype=np.uint32) + lines_above + 1))
        values = pl.Series(name, texts[name], pl.Binary).cast(pl.String).str.split("\n").explode()
        lengths = np.diff(np.concatenate([*starts[name], np.array([rows], np.uint32)]))
        return Runs(values.replace("", None), lengths)

    return column if rows else None


@compiled
def _scan(
    letters: Bytes,
    words: Positions,
    separator: int,
    slots: NDArray[np.int64],
    row: int,
    text: Bytes,
    written: Positions,
    first_rows: Counts,
    runs: Positions,
) -> int:
    """Count on from `row` through padded lines; 0 if one is irregular.

    Each run of a column that has a slot adds its value to `text`, as a line, and its start to
    `first_rows`. `words` are the eight bytes from each letter on.
    """
    width = len(slots)
    above, spans = np.zeros(width, Position), np.zeros(width, Position)
    at, stop = NONE, Position(len(letters)) - WORD
    while at < stop:
        line = at
        for column in range(width):
            if spans[column] and _same(words, above[column], at, spans[column]):
                at += spans[column]
                continue
            end = after = _end_of_field(letters, at, separator)
            last = column == width - 1
            if last and letters[after] == RETURN:
                after += ONE
            if letters[after] != (LINE_END if last else separator):
                return 0
            if slots[column] >= 0:
                slot = Position(slots[column])
                written[slot] = _copy_value(letters, at, end, text, slot, written[slot])
                first_rows[slot, runs[slot]] = row
                runs[slot] += ONE
            above[column], spans[column], at = at, after + ONE - at, after + ONE
        if at - line > FIELD_CHARACTERS:
            return 0
        row += 1
    return row


@compiled
def _same(words: Positions, one: Position, other: Position, span: Position) -> bool:
    """Whether `span` bytes agree. Only the last can be a line end, so the padding is enough."""
    done = NONE
    while done + WORD < span:
        if words[one + done] != words[other + done]:
            return False
        done += WORD
    return not (words[one + done] ^ words[other + done]) << (WORD * (done + WORD - span))


@compiled
def _end_of_field(letters: Bytes, at: Position, separator: int) -> Position:
    """Where a field's separator should be. A quote left open on its line points to that quote."""
    if letters[at] != QUOTE:
        while letters[at] != separator and not _is_special(letters[at]):
            at += ONE
        return at
    while letters[at] == QUOTE:  # a doubled quote closes the field and opens it again
        closing = at + ONE
        while not _is_special(letters[closing]):
            closing += ONE
        if letters[closing] != QUOTE:
            break
        at = closing + ONE
    return at


@compiled
def _is_special(letter: int) -> bool:
    return (letter == QUOTE) | (letter == LINE_END) | (letter == RETURN)


@compiled
def _copy_value(
    letters: Bytes, start: Position, end: Position, text: Bytes, slot: Position, to: Position
) -> Position:
    """Copy a field without its quoting, as a line. Returns the position after it."""
    if letters[start] == QUOTE:
        start, end = start + ONE, end - ONE
    while start < end:
        text[slot, to] = letters[start]
        start, to = start + ONE + Position(letters[start] == QUOTE), to + ONE
    text[slot, to] = LINE_END
    return to + ONE
