"""Unmarked fish in mark-selective fisheries. `wiretag.analyze` applies these to RMIS records."""

from wiretag.selective.estimators import (
    Estimate,
    ReturnTest,
    double_otolith,
    equal_exploitation_rate,
    equal_marine_survival,
    forward_ratio,
    mse_interval,
    paired_ratio,
    return_rate_test,
    single_index,
    terminal_harvest,
)

__all__ = [
    "Estimate",
    "ReturnTest",
    "double_otolith",
    "equal_exploitation_rate",
    "equal_marine_survival",
    "forward_ratio",
    "mse_interval",
    "paired_ratio",
    "return_rate_test",
    "single_index",
    "terminal_harvest",
]
