"""The files that the user has dropped, in the app's own folder."""

import filecmp
import os
import re
import shutil
import tempfile
from itertools import count
from pathlib import Path
from typing import IO

from wiretag.errors import WiretagError

MOST_FILES, MOST_BYTES = 500, 4 * 2**30  # the whole RMIS database is about 3 GB
TOO_LARGE = (
    f"The app takes up to {MOST_FILES} files and {MOST_BYTES // 2**30} GB in all. Remove some, "
    "zip them, or use the command wiretag analyze."
)
DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)\s*(\.|$)", re.IGNORECASE)  # of Windows


def safe_name(name: str) -> str:
    """A file's own name, with nothing that could lead out of a folder on any system."""
    own = re.split(r"[\\/]", name)[-1]
    plain = re.sub(r"[^\w ().,+&'-]", "_", own).strip(" .")
    stem, suffix = Path(plain).stem, Path(plain).suffix[:12]
    plain = (stem.encode()[:150].decode(errors="ignore") + suffix) or "file"
    return f"_{plain}" if DEVICES.match(plain) else plain


class Dropped:
    """A folder of input files. Nothing in it is ever written over."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        folder.mkdir()

    def sizes(self) -> dict[str, int]:
        """Each file's bytes."""
        return {path.name: path.stat().st_size for path in sorted(self.folder.iterdir())}

    def add(self, name: str, content: IO[bytes], size: int) -> None:
        """Keep a file. One that differs from another of its name gets a number."""
        sizes = self.sizes()
        if len(sizes) >= MOST_FILES or sum(sizes.values()) + size > MOST_BYTES:
            raise WiretagError(f"{safe_name(name)} was not added. {TOO_LARGE}")
        with tempfile.TemporaryDirectory(dir=self.folder.parent) as scratch:
            whole, wanted = Path(scratch) / "whole", Path(safe_name(name))
            with whole.open("wb") as file:
                shutil.copyfileobj(content, file)
            for number in count(1):
                target = (
                    self.folder / f"{wanted.stem}{f' ({number})' * (number > 1)}{wanted.suffix}"
                )
                if not target.exists():
                    whole.rename(target)
                    return
                if filecmp.cmp(whole, target, shallow=False):
                    return

    def remove(self, name: str) -> None:
        """Forget a file. The user's own copy is not touched."""
        if name in self.sizes():
            (self.folder / name).unlink()

    def copy_to(self, folder: Path) -> Path:
        """The files as they are now, which later drops cannot change."""
        folder.mkdir()
        for name in self.sizes():
            try:
                os.link(self.folder / name, folder / name)
            except OSError:  # not every drive has links
                shutil.copyfile(self.folder / name, folder / name)
        return folder
