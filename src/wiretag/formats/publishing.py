"""A set of files into a folder: all of them or none, and never over a file that is the user's.

A manifest among them keeps each one's checksum, by which a later run knows what it may replace.
"""

import hashlib
import json
import shutil
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import count
from pathlib import Path, PurePosixPath
from typing import Any

from wiretag.errors import FileKeptWarning, WiretagError, writing_to
from wiretag.formats.locking import locked
from wiretag.formats.sources import checksum, files_written, read_manifest

Writer = Callable[[Path], None]
Manifest = dict[str, Any]
WORKSPACE, JOURNAL = ".wiretag-writing", "moves.json"
OURS, THEIRS = "wiretag", "yours"
CLOCK_SLACK_SECONDS = 2


def write_text(text: str, path: Path) -> None:
    """UTF-8, on any system."""
    path.write_text(text, encoding="utf-8")


def publish(
    folder: Path,
    writers: Mapping[str, Writer],
    manifest_name: str,
    describe: Callable[[list[str]], Manifest],
    command: str,
) -> list[Path]:
    """Write each file, and a manifest that `describe` gives for their names. Returns the paths.

    The files that the same `command` wrote here before go. Where a name is taken by a file that no
    run wrote, or that was changed since, that file stays and ours gets another name.
    """
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with locked(folder):
            _finish_interrupted(folder)
            workspace = folder / WORKSPACE  # inside, so that moving a file is a rename
            try:
                checksums = _write_all(writers, workspace / "new")
                names = _replace(folder, checksums, manifest_name, describe, command)
            finally:
                if not (workspace / JOURNAL).exists():
                    shutil.rmtree(workspace, ignore_errors=True)
    return [folder / name for name in names]


def make_ready(folder: Path) -> None:
    """Before any long work: refuse a folder that cannot be used, and mend one that a kill left."""
    with writing_to(folder):
        existing = next((p for p in (folder, *folder.absolute().parents) if p.exists()), None)
        if existing is None:
            raise WiretagError(f"{folder}: is on no drive of this computer. Choose another folder.")
        if not existing.is_dir():
            raise WiretagError(f"{existing}: is a file, so results cannot go in it. Name a folder.")
        if existing == folder:
            with locked(folder):
                _finish_interrupted(folder)


def _write_all(writers: Mapping[str, Writer], stage: Path) -> dict[str, str]:
    def write(name: str) -> str:
        (stage / name).parent.mkdir(parents=True, exist_ok=True)
        writers[name](stage / name)
        return checksum(stage / name)

    # Polars formats on every core but writes on one, so further jobs fill the gaps.
    with ThreadPoolExecutor(3) as pool:
        return dict(zip(writers, pool.map(write, writers), strict=True))


def _unchanged(folder: Path, manifest_name: str, manifest: Manifest) -> Callable[[str], bool]:
    """A test of whether a file is just as a run left it."""
    written = files_written(manifest)

    def test(name: str) -> bool:
        path = folder / name
        if name not in written or not path.is_file() or path.is_symlink():
            return False
        if recorded := written[name].get("sha256"):
            return bool(checksum(path) == recorded)
        # The first release kept no checksums, but wrote its manifest last.
        return (
            path.stat().st_mtime <= (folder / manifest_name).stat().st_mtime + CLOCK_SLACK_SECONDS
        )

    return test


def _seal(manifest: Manifest) -> Manifest:
    """The checksum of the manifest itself."""
    content = json.dumps({key: value for key, value in manifest.items() if key != "sha256"})
    return {"sha256": hashlib.sha256(content.encode()).hexdigest()}


def _beside(name: str, whose: str) -> Iterator[str]:
    """Other names for a file, such as `groups (wiretag).csv`."""
    path = PurePosixPath(name)
    for number in count(1):
        yield str(path.with_stem(f"{path.stem} ({whose}{f' {number}' * (number > 1)})"))


def _replace(
    folder: Path,
    checksums: dict[str, str],
    manifest_name: str,
    describe: Callable[[list[str]], Manifest],
    command: str,
) -> list[str]:
    stage, earlier = folder / WORKSPACE / "new", read_manifest(folder / manifest_name)
    written, is_ours = files_written(earlier), _unchanged(folder, manifest_name, earlier)
    stale = {name for name, about in written.items() if about["command"] == command}
    leaving = {name for name in {*stale, *checksums} - {manifest_name} if is_ours(name)}

    def is_free(name: str) -> bool:
        if name not in leaving and name != manifest_name and is_ours(name):
            leaving.add(name)
        return name in leaving or not ((folder / name).exists() or (folder / name).is_symlink())

    placed = {n: n if is_free(n) else next(filter(is_free, _beside(n, OURS))) for n in checksums}
    notes = [
        f"{folder / name} is not as wiretag wrote it, or is your own, so it was kept. The new one "
        f"is {other}."
        for name, other in placed.items()
        if other != name
    ]
    notes += [
        f"{folder / name} has been changed since wiretag wrote it, so it was kept. It is not part "
        "of the new results."
        for name in sorted(stale - leaving - {*checksums, manifest_name})
        if (folder / name).exists()
    ]
    others = {
        name: about
        for name, about in written.items()
        if name not in {*stale, *leaving, *checksums, manifest_name} and (folder / name).is_file()
    }
    names = sorted([*placed.values(), manifest_name])
    manifest = describe(names) | {
        "renamed": {name: other for name, other in placed.items() if other != name},
        "files": {
            name: about | {"sha256": about.get("sha256") or checksum(folder / name)}
            for name, about in others.items()
            if about.get("sha256") or is_ours(name)
        }
        | {placed[name]: {"command": command, "sha256": sha} for name, sha in checksums.items()},
    }
    manifest = json.loads(json.dumps(manifest, default=str))
    write_text(json.dumps(manifest | _seal(manifest), indent=2), stage / manifest_name)
    # The manifest goes first and comes last, so that it never describes a mixture.
    moves = [(name, f"{WORKSPACE}/old/{name}") for name in sorted(leaving)]
    if (folder / manifest_name).exists():
        aside = f"{WORKSPACE}/old/{manifest_name}"
        if not earlier or ("sha256" in earlier and earlier != earlier | _seal(earlier)):
            aside = next(filter(is_free, _beside(manifest_name, THEIRS)))
            notes.append(
                f"{folder / manifest_name} was not as wiretag wrote it. It is kept as {aside}."
            )
        moves.insert(0, (manifest_name, aside))
    moves += [(f"{WORKSPACE}/new/{n}", placed.get(n, n)) for n in (*placed, manifest_name)]
    _move(folder, moves, {name: written[name].get("sha256") for name in leaving})
    for note in notes:
        warnings.warn(note, FileKeptWarning, stacklevel=2)
    return names


def _move(folder: Path, moves: list[tuple[str, str]], leaving: Mapping[str, str | None]) -> None:
    """All the moves or none. A journal lets the next run finish them after a kill."""
    journal, draft = (folder / WORKSPACE / name for name in (JOURNAL, "draft"))
    write_text(json.dumps({"moves": moves, "leaving": leaving}), draft)
    draft.replace(journal)
    done = 0
    try:
        for source, target in moves:
            done += 1
            (folder / target).parent.mkdir(parents=True, exist_ok=True)
            (folder / source).rename(folder / target)
    except BaseException:
        for source, target in reversed(moves[:done]):
            if not (folder / source).exists():
                (folder / target).rename(folder / source)
        journal.unlink()
        raise
    journal.unlink()


def _is_inside(names: Collection[str]) -> bool:
    return not any(Path(name).anchor or ".." in Path(name).parts for name in names)


def _finish_interrupted(folder: Path) -> None:
    """Make the moves that a killed run had left, and clear away what it was writing."""
    workspace = folder / WORKSPACE
    journal: Manifest = {"moves": []}
    with suppress(FileNotFoundError, NotADirectoryError):
        journal = json.loads((workspace / JOURNAL).read_bytes())
    for source, target in filter(_is_inside, journal["moves"]):
        incoming = source.startswith(WORKSPACE)
        if not (folder / source).exists() or (not incoming and (folder / target).exists()):
            continue
        # The user may have worked on a file, or made one, since the kill.
        name = target if incoming else source
        recorded = None if incoming else journal["leaving"].get(name)
        if (folder / name).exists() and (
            incoming or recorded not in (None, checksum(folder / name))
        ):
            aside = next(each for each in _beside(name, THEIRS) if not (folder / each).exists())
            (folder / name).rename(folder / aside)
            warnings.warn(
                f"Your {folder / name} is kept as {aside}.", FileKeptWarning, stacklevel=2
            )
        if (folder / source).exists():
            (folder / target).parent.mkdir(parents=True, exist_ok=True)
            (folder / source).rename(folder / target)
    if workspace.exists():
        (workspace / JOURNAL).unlink(missing_ok=True)
        shutil.rmtree(workspace)
