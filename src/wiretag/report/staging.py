"""Replaces the files of an output folder all together, or not at all."""

import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from wiretag.errors import WiretagError


@contextmanager
def staged(folder: Path, outdated: Collection[str] = ()) -> Iterator[Path]:
    """A place to write in. On success its files replace those of the same names.

    The `outdated` files go too. Any others in `folder` are left alone.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # Inside the folder, so that moving a file is a rename.
        workspace = Path(tempfile.mkdtemp(prefix=".wiretag-", dir=folder))
        try:
            new, old = workspace / "new", workspace / "old"
            new.mkdir()
            old.mkdir()
            yield new
            _swap(folder, new, old, outdated)
        finally:
            shutil.rmtree(workspace, ignore_errors=True)
    except OSError as error:
        raise WiretagError(
            f"{folder}: results cannot be written ({error.strerror or error}). Close any of its "
            "files that are open in Excel, or choose another folder. Earlier results are unchanged."
        ) from error


def _swap(folder: Path, new: Path, old: Path, outdated: Collection[str]) -> None:
    written = sorted(path.name for path in new.iterdir())
    leaving = [name for name in {*written, *outdated} if (folder / name).is_file()]
    moves = [(folder / name, old / name) for name in leaving]
    moves += [(new / name, folder / name) for name in written]
    done = 0
    try:
        for source, target in moves:
            done += 1
            source.rename(target)
    except BaseException:
        for source, target in reversed(moves[:done]):
            if not source.exists():
                target.rename(source)
        raise
