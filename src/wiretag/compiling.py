"""Loops compiled by Numba. It is slow to load, so import this only when needed."""

import os
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, Literal, TypeVar, cast

import numba
import platformdirs

Function = TypeVar("Function", bound=Callable[..., object])


@cache
def _cache_folder() -> str | None:
    """The user's cache, if it can be written.

    Left to itself, Numba tries the package's folder with tempfile, which on Windows never gives up
    on a folder that is read-only.
    """
    own = platformdirs.user_cache_path("wiretag", appauthor=False) / "compiled"
    folder = os.environ.get("NUMBA_CACHE_DIR") or str(own)
    trial = Path(folder, f"trial-{os.getpid()}")
    try:
        trial.mkdir(parents=True, exist_ok=True)
        trial.rmdir()
    except OSError:
        return None
    return folder


def compiled(function: Function, inline: Literal["never", "always"] = "never") -> Function:
    """A function that other threads can run beside, kept on disk where a folder allows."""
    settings: Any = numba.config
    usual, folder = settings.CACHE_DIR, _cache_folder()
    settings.CACHE_DIR = folder or usual
    jit = partial(numba.njit, nogil=True, inline=inline)
    try:
        return cast("Function", jit(cache=bool(folder))(function))
    except RuntimeError:  # Numba's own part of the folder cannot be written
        return cast("Function", jit(cache=False)(function))
    finally:
        settings.CACHE_DIR = usual


def inlined(function: Function) -> Function:
    """The same, but built into each compiled function that calls it."""
    return compiled(function, "always")
