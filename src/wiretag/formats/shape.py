"""A quick check that every line of a delimited file is one whole record.

Polars fills short rows and, when it reads only some columns, cuts long ones, both silently.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np
import polars as pl
from numpy.typing import NDArray

from wiretag.formats import limits

Words = NDArray[np.uint64]

BLOCK_BYTES = 2**21  # small enough to stay in the processor's cache
MOST_DOUBTFUL_LINES = 50_000


def is_regular(path: Path, separator: str, width: int, lines_above: int) -> bool:
    """Whether the file is UTF-8, and each later line is empty or has `width` fields."""
    doubtful: list[bytes] = []
    with path.open("rb") as file:
        if not all(is_utf8(file.readline(BLOCK_BYTES)) for _ in range(lines_above)):
            return False
        for block in blocks_of_lines(file, path.stat().st_size):
            letters = np.frombuffer(block, np.uint8)
            ends = _positions(letters == ord("\n"))
            lengths = np.diff(ends, prepend=-1)
            if lengths.max() > limits.FIELD_CHARACTERS or not is_utf8(block):
                return False
            separators, quotes = _packed(letters == ord(separator)), _packed(letters == ord('"'))
            odd = _count_by_line(separators, ends) != width - 1
            odd |= _count_by_line(quotes, ends) % 2 == 1
            odd |= _count_by_line(separators & _within_pairs(quotes), ends) > 0
            odd |= letters[np.maximum(ends - 2, 0)] == ord("\r")
            doubtful += [
                block[end - size + 1 : end]
                for end, size in zip(ends[odd], lengths[odd], strict=True)
            ]
            if len(doubtful) > MOST_DOUBTFUL_LINES:
                if not _are_records(doubtful, separator, width):
                    return False
                doubtful = []
    return _are_records(doubtful, separator, width)


def blocks_of_lines(file: BinaryIO, stop: int, padding: bytes = b"") -> Iterator[bytes]:
    """A file up to `stop`, cut at line ends. A line that is cut in two is over the limit."""
    while start := file.read(min(BLOCK_BYTES, max(stop - file.tell(), 0))):
        rest = b"" if start.endswith(b"\n") else file.readline(limits.FIELD_CHARACTERS + 1)
        end = b"" if (rest or start).endswith(b"\n") else b"\n"
        yield b"".join((start, rest, end, padding))


def is_utf8(block: bytes) -> bool:
    """Whether the bytes can be decoded."""
    try:
        # Unlike `isascii`, NumPy lets other threads run meanwhile.
        return bool(np.frombuffer(block, np.uint8).max(initial=0) < 128 or block.decode())
    except UnicodeDecodeError:
        return False


def _positions(found: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Where a rare thing is found. Passing over 8 at a time is quicker than `flatnonzero`."""
    packed = np.packbits(found)
    occupied = np.flatnonzero(packed != 0)
    bits = np.flatnonzero(np.unpackbits(packed[occupied]).view(np.bool_))
    return np.asarray(occupied[bits >> 3] * 8 + (bits & 7))


def _packed(found: NDArray[np.bool_]) -> Words:
    """64 at a time, as the bits of words."""
    packed = np.packbits(found, bitorder="little")
    return np.concatenate([packed, np.zeros(8 - len(packed) % 8, np.uint8)]).view("<u8")


def _within_pairs(quotes: Words) -> Words:
    """The bits with an odd number of quotes up to them."""
    within = quotes.copy()
    for shift in (1, 2, 4, 8, 16, 32):
        within ^= within << shift
    carried = np.bitwise_xor.accumulate(within >> 63)
    within[1:] ^= -carried[:-1]  # all ones where the words before leave a quote open
    return within


def _count_by_line(words: Words, ends: NDArray[np.intp]) -> NDArray[np.int64]:
    """How many bits are set between line ends."""
    word, bit = ends >> 6, ends & 63
    through_word = np.bitwise_count(words).cumsum(dtype=np.int64)[word]
    past_end = np.bitwise_count(words[word] >> bit.astype(np.uint64))
    return np.asarray(np.diff(through_word - past_end, prepend=0))


def _are_records(lines: list[bytes], separator: str, width: int) -> bool:
    """The exact test, for the few lines that have a separator inside quotes."""
    if not lines:
        return True
    mark = re.escape(separator)
    field = f'(?:"(?:[^"]|"")*"|[^"\r{mark}]*)'
    text = pl.Series(lines).cast(pl.String).str.strip_suffix("\r")
    separators = text.str.replace_all('"[^"]*"', "").str.count_matches(separator, literal=True)
    whole = text.str.contains(f"^{field}(?:{mark}{field})*$") & (separators == width - 1)
    return bool((whole | (text == "")).all())
