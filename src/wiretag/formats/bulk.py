"""Large delimited files in one compiled pass, which checks their shape and numbers their values.

Downloads come in order of agency, year and place, so most fields repeat the one above, and need
only be compared with it. Most others repeat one that was seen a little earlier, and share its
text. The pass takes strictly regular text. Any other file goes the usual way.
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
from wiretag.formats.text import THREADS, Encoded

Bytes = NDArray[np.uint8]
Counts = NDArray[np.uint32]
Position = np.uint64  # unsigned, so that no look-up has to allow for counting from the end
Positions = NDArray[np.uint64]

QUOTE, RETURN, LINE_END = b'"\r\n'
NONE, ONE, WORD = np.uint64(0), np.uint64(1), np.uint64(8)
PADDING = bytes(int(WORD))
# Each column remembers 2 ** HASH_BITS values. One that is pushed out is merely copied again.
HASH_BITS = 12
MIXER, SPARE_BITS = np.uint64(0x9E3779B97F4A7C15), np.uint64(64 - HASH_BITS)


@dataclass
class _Piece:
    """One column of a block of lines: `count` values as lines of `text`, and each row's value."""

    text: bytes
    count: int
    positions: NDArray[np.unsignedinteger]


def read_columns(
    path: Path, separator: str, columns: Sequence[str], wanted: Collection[str], lines_above: int
) -> Callable[[str], Encoded] | None:
    """A function that gives `row` or any `wanted` column; None if the file is irregular."""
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
    blocks = [block for part in parts for block in part]
    rows = sum(len(block[0].positions) for block in blocks)

    def column(name: str) -> Encoded:
        if name == "row":
            return Encoded(pl.Series(name, np.arange(rows, dtype=np.uint32) + lines_above + 1))
        pieces = [block[names.index(name)] for block in blocks]
        lines = pl.Series(name, [piece.text for piece in pieces], pl.Binary)
        values = lines.cast(pl.String).str.split("\n").explode().replace("", None)
        if len(values) == rows:
            return Encoded(values)
        positions, row, before = np.empty(rows, np.uint32), 0, np.uint32(0)
        for piece in pieces:
            np.add(piece.positions, before, out=positions[row : row + len(piece.positions)])
            row, before = row + len(piece.positions), before + np.uint32(piece.count)
        return Encoded(values, pl.Series(positions))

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
) -> list[list[_Piece]]:
    """The blocks between two line starts; none at all if the file must go the usual way."""
    kept, room, blocks = slots.max() + 1, 0, []
    with path.open("rb") as file:
        file.seek(start)
        for block in blocks_of_lines(file, end, PADDING):
            if len(block) > room:  # every field takes a byte, so these cannot overflow
                room = len(block) + FIELD_CHARACTERS
                text = np.empty((kept, room), np.uint8)
                positions = np.empty((kept, room // len(slots) + 2), np.uint32)
            letters = np.frombuffer(block, np.uint8)
            words = np.ndarray(len(block) - len(PADDING) + 1, np.uint64, block, strides=(1,))
            sizes, counts = np.zeros((2, kept), np.uint64)
            rows = _scan(letters, words, ord(separator), slots, text, sizes, positions, counts)
            if not (rows and is_utf8(block)):
                return []
            by_column = zip(text, sizes.tolist(), counts.tolist(), positions[:, :rows], strict=True)
            blocks.append(
                [
                    _Piece(line[: size - 1].tobytes(), count, at.astype(np.min_scalar_type(count)))
                    for line, size, count, at in by_column
                ]
            )
    return blocks


@compiled
def _scan(
    letters: Bytes,
    words: Positions,
    separator: int,
    slots: NDArray[np.int64],
    text: Bytes,
    sizes: Positions,
    positions: Counts,
    counts: Positions,
) -> int:
    """How many lines there are before the padding; 0 if one is irregular.

    Each new value of a column that has a slot is added to `text`, as a line, and each row's line
    is noted in `positions`. `words` are the eight bytes from each letter on.
    """
    width, row = len(slots), 0
    above, spans = np.zeros(width, Position), np.zeros(width, Position)
    current = np.zeros(len(counts), np.uint32)
    # By slot and hash: where a value stands in the block (from 1), and its line of `text`.
    seen = np.zeros((len(counts), 2**HASH_BITS, 2), np.uint32)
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
            span = after + ONE - at
            if slots[column] >= 0:
                slot, key = Position(slots[column]), _hash(words, at, span)
                earlier = Position(seen[slot, key, 0])
                if not (earlier and _same(words, earlier - ONE, at, span)):
                    sizes[slot] = _copy_value(letters, at, end, text, slot, sizes[slot])
                    seen[slot, key, 0], seen[slot, key, 1] = at + ONE, counts[slot]
                    counts[slot] += ONE
                current[slot] = seen[slot, key, 1]
            above[column], spans[column], at = at, span, at + span
        if at - line > FIELD_CHARACTERS:
            return 0
        for each in range(len(current)):
            positions[each, row] = current[each]
        row += 1
    return row


@compiled
def _hash(words: Positions, at: Position, span: Position) -> Position:
    """A number below 2 ** HASH_BITS for `span` bytes (Knuth's multiplicative hash)."""
    done = mixed = NONE
    while done + WORD < span:
        mixed = (mixed ^ words[at + done]) * MIXER
        done += WORD
    spare = WORD * (done + WORD - span)
    return Position((mixed ^ (words[at + done] << spare >> spare)) * MIXER >> SPARE_BITS)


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
