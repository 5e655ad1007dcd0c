"""Exploitation rates, with intervals, from Pacific salmon coded-wire-tag records."""

from importlib import import_module
from typing import TYPE_CHECKING

from wiretag.errors import WiretagError
from wiretag.version import __version__

if TYPE_CHECKING:
    from wiretag.analysis import analyze
    from wiretag.results import Analysis
    from wiretag.rmis import Records, read
    from wiretag.settings import Settings

__all__ = ["Analysis", "Records", "Settings", "WiretagError", "__version__", "analyze", "read"]

# Imported on first use, so that `wiretag --help` does not wait for Polars and SciPy.
_HOMES = {
    "Analysis": "results",
    "Records": "rmis",
    "Settings": "settings",
    "analyze": "analysis",
    "read": "rmis",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'wiretag' has no attribute {name!r}")
    return getattr(import_module(f"wiretag.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
