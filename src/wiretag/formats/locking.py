"""One writer at a time in a folder. The system frees the lock of a run that is killed.

The usual libraries leave their lock file behind, and this one is among the user's results.
"""

import errno
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from wiretag.errors import WiretagError

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl

LOCK_FILE = ".wiretag-lock"
PATIENCE_SECONDS = 600


def _try_lock(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        # Some network drives have no locks. Writing there is better than never writing.
        return error.errno not in (errno.EACCES, errno.EAGAIN, errno.EDEADLK)
    return True


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Wait for any other run to finish with the folder, and keep others out of it."""
    path, deadline = folder / LOCK_FILE, time.monotonic() + PATIENCE_SECONDS
    while True:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        # The last holder may have removed the file between our opening it and locking it.
        with suppress(FileNotFoundError):
            if _try_lock(descriptor) and os.path.samestat(os.fstat(descriptor), path.stat()):
                break
        os.close(descriptor)
        if time.monotonic() > deadline:
            raise WiretagError(
                f"{folder}: another run of wiretag is still writing here. Let it finish, or choose "
                "another folder."
            )
        time.sleep(0.1)
    try:
        yield
    finally:
        # Windows cannot remove an open file, and elsewhere it must go while it is still locked.
        with suppress(OSError):
            path.unlink()
        os.close(descriptor)
        if sys.platform == "win32":
            with suppress(OSError):
                path.unlink()
