"""Loops compiled by Numba. It is slow to load, so import this only when needed."""

from collections.abc import Callable
from typing import Literal, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., object])


def compiled(function: Function, inline: Literal["never", "always"] = "never") -> Function:
    """A function that other threads can run beside, kept on disk where a folder allows."""
    try:
        return cast("Function", njit(cache=True, nogil=True, inline=inline)(function))
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return cast("Function", njit(nogil=True, inline=inline)(function))


def inlined(function: Function) -> Function:
    """The same, but built into each compiled function that calls it."""
    return compiled(function, "always")
