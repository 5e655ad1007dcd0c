"""Large delimited files in one compiled pass, which checks their shape and finds their runs.

Downloads come in order of agency, year and place, so most fields repeat the one above, and need
only be compared with it. The pass takes strictly regular text. Any other file goes the usual way.
"""

import os
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np
import polars as pl
from numpy.typing import NDArray

from wiretag.compiling import compiled
from wiretag.formats.limits import FIELD_CHARACTERS
from wiretag.formats.shape import blocks_of_lines, is_utf8
from wiretag.formats.text import THREADS, Runs

Bytes = NDArray[np.uint8]
Counts = NDArray[np.uint32]
Position = np.uint64  # unsigned, so that no look-up has to allow for counting from the end
Positions = NDArray[np.uint64]

QUOTE, RETURN, LINE_END = b'"\r\n'
NONE, ONE, WORD = np.uint64(0), np.uint64(1), np.uint64(8)
PADDING = bytes(int(WORD))
# Polars does better once a third of fields differ from the one above. In downloads an eighth do.
MOST_CHANGING = 1 / 3
SPARE_CHANGES = 2**20


@dataclass
class _Piece:
    """What a block of lines held, by column: its runs' values as lines, and their lengths."""

    rows: int
    texts: list[bytes]
    lengths: list[Counts]


def find_runs(
    path: Path, separator: str, columns: Sequence[str], wanted: Collection[str], lines_above: int
) -> Callable[[str], Runs] | None:
    """The runs of `row` and each `wanted` column; None if the file is irregular or in no order."""
    names = [name for name in columns if name in wanted]
    slots = np.array([names.index(name) if name in names else -1 for name in columns])
    with path.open("rb") as file:
        if not all(is_utf8(file.readline(FIELD_CHARACTERS)) for _ in range(lines_above)):
            return None
        edges = _cut_at_lines(file, THREADS)
    with ThreadPoolExecutor(THREADS) as pool:
        parts = list(pool.map(partial(_read_part, path, separator, slots), edges, edges[1:]))
    if not (parts and all(parts)):
        return None
    pieces = [piece for part in parts for piece in part]

    def column(name: str) -> Runs:
        if name == "row":
            rows = np.arange(sum(piece.rows for piece in pieces), dtype=np.uint32)
            return Runs(pl.Series(name, rows + lines_above + 1))
        slot = names.index(name)
        lines = pl.Series(name, [piece.texts[slot] for piece in pieces], pl.Binary)
        values = lines.cast(pl.String).str.split("\n").explode().replace("", None)
        return Runs(values, np.concatenate([piece.lengths[slot] for piece in pieces]))

    return column


def _cut_at_lines(file: BinaryIO, parts: int) -> list[int]:
    """The edges of about equal parts of the rest of a file."""
    start, end = file.tell(), file.seek(0, os.SEEK_END)
    edges = {start, end}
    for part in range(1, parts):
        file.seek(start + (end - start) * part // parts)
        if file.readline(FIELD_CHARACTERS).endswith(b"\n"):
            edges.add(file.tell())
    return sorted(edges)


def _read_part(
    path: Path, separator: str, slots: NDArray[np.int64], start: int, end: int
) -> list[_Piece]:
    """The pieces between two line starts; none at all if the file must go the usual way."""
    kept, room = slots.max() + 1, 0
    pieces, fields, changes = [], 0, 0
    with path.open("rb") as file:
        file.seek(start)
        for block in blocks_of_lines(file, end, PADDING):
            if len(block) > room:  # every field takes a byte, so these cannot overflow
                room = len(block) + FIELD_CHARACTERS
                text = np.empty((kept, room), np.uint8)
                first_rows = np.empty((kept, room // len(slots) + 2), np.uint32)
            letters = np.frombuffer(block, np.uint8)
            words = np.ndarray(len(block) - len(PADDING) + 1, np.uint64, block, strides=(1,))
            written, runs = np.zeros((2, kept), np.uint64)
            rows = _scan(letters, words, ord(separator), slots, text, written, first_rows, runs)
            fields, changes = fields + rows * kept, changes + int(runs.sum())
            if not (rows and is_utf8(block)) or changes > MOST_CHANGING * fields + SPARE_CHANGES:
                return []
            first_rows[np.arange(kept), runs] = rows
            texts = [line[: size - ONE].tobytes() for line, size in zip(text, written, strict=True)]
            lengths = [
                each[1 : count + ONE] - each[:count]
                for each, count in zip(first_rows, runs, strict=True)
            ]
            pieces.append(_Piece(rows, texts, lengths))
    return pieces


@compiled
def _scan(
    letters: Bytes,
    words: Positions,
    separator: int,
    slots: NDArray[np.int64],
    text: Bytes,
    written: Positions,
    first_rows: Counts,
    runs: Positions,
) -> int:
    """How many lines there are before the padding; 0 if one is irregular.

    Each run of a column that has a slot adds its value to `text`, as a line, and its start to
    `first_rows`. `words` are the eight bytes from each letter on.
    """
    width, row = len(slots), 0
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
