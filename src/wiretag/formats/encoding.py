"""Which character encoding a text file is in."""

import codecs
import re
from pathlib import Path

from wiretag.formats.archives import BLOCK_BYTES

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
WESTERN_CODE_PAGES = ["cp1252", "cp850", "mac_roman"]
EVIDENCE_BYTES = 2**16


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


STRAY_BYTES = "wiretag-stray-bytes"
codecs.register_error(STRAY_BYTES, _as_windows)


def declared_encoding(start: bytes) -> str | None:
    """The encoding shown by a byte-order mark, or by the zero bytes of unmarked UTF-16."""
    for mark, encoding in MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:200:2].count(0), start[1:200:2].count(0)
    if max(even, odd) > len(start[:200]) / 4 and min(even, odd) == 0:
        return "utf-16-le" if odd else "utf-16-be"
    return None


def guess_code_page(path: Path) -> str | None:
    """None for valid UTF-8; otherwise the likeliest Western code page."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    with path.open("rb") as file:
        while block := file.read(BLOCK_BYTES):
            try:
                decoder.decode(block)
            except UnicodeDecodeError:
                return _likeliest_code_page(block)
    return None


def _likeliest_code_page(block: bytes) -> str:
    from charset_normalizer import from_bytes

    accented = [line for line in block.splitlines() if not line.isascii()]
    evidence = b"\n".join(accented)[:EVIDENCE_BYTES]
    if re.search(rb"[\xc2-\xc5][\x80-\xbf]", evidence):
        return "utf-8"  # with stray bytes, from files of two encodings pasted together
    # Windows' own page is by far the commonest, so it stands unless it reads as nonsense.
    if not re.search(rb"[\x81-\x90\x9d]", evidence):
        return "cp1252"
    best = from_bytes(evidence, cp_isolation=WESTERN_CODE_PAGES).best()
    return best.encoding if best else "cp850"
