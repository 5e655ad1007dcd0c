"""Exploitation rates, with intervals, from Pacific salmon coded-wire-tag records."""

from importlib import import_module
from typing import TYPE_CHECKING

from wiretag.errors import WiretagError
from wiretag.version import __version__

if TYPE_CHECKING:
    from wiretag.analysis.folder import read_results
    from wiretag.analysis.pipeline import analyze
    from wiretag.analysis.result import Analysis
    from wiretag.analysis.saved import load
    from wiretag.analysis.solving import SolvedStock
    from wiretag.analysis.study import Study
    from wiretag.comparison.changes import changes
    from wiretag.comparison.comparisons import compare
    from wiretag.forecasting.forecasts import Forecast, forecast
    from wiretag.programme.advice import advise
    from wiretag.programme.audit import audit
    from wiretag.programme.plan import plan
    from wiretag.report.charts import Chart
    from wiretag.rmis.reading import Records, read
    from wiretag.settings.model import Settings
    from wiretag.validation.calibration import calibrate
    from wiretag.validation.generating import VirtualCoast, generate

__all__ = [
    "Analysis",
    "Chart",
    "Forecast",
    "Records",
    "Settings",
    "SolvedStock",
    "Study",
    "VirtualCoast",
    "WiretagError",
    "__version__",
    "advise",
    "analyze",
    "audit",
    "calibrate",
    "changes",
    "compare",
    "forecast",
    "generate",
    "load",
    "plan",
    "read",
    "read_results",
]

# Imported on first use, so that `wiretag --help` does not wait for Polars and SciPy.
_HOMES = {
    "Analysis": "analysis.result",
    "Chart": "report.charts",
    "Forecast": "forecasting.forecasts",
    "Records": "rmis.reading",
    "Settings": "settings.model",
    "SolvedStock": "analysis.solving",
    "Study": "analysis.study",
    "VirtualCoast": "validation.generating",
    "advise": "programme.advice",
    "analyze": "analysis.pipeline",
    "audit": "programme.audit",
    "calibrate": "validation.calibration",
    "changes": "comparison.changes",
    "compare": "comparison.comparisons",
    "forecast": "forecasting.forecasts",
    "generate": "validation.generating",
    "load": "analysis.saved",
    "plan": "programme.plan",
    "read": "rmis.reading",
    "read_results": "analysis.folder",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'wiretag' has no attribute {name!r}")
    return getattr(import_module(f"wiretag.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
