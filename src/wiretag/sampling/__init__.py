"""Expansion from a sample to its catch: its variance, its bias, and the precision to expect."""

from wiretag.sampling.bias import corrected_ser, hidden_tags, mean_squared_error, unsampled_bias
from wiretag.sampling.precision import expected_cv
from wiretag.sampling.variance import (
    expanded_tags,
    expansion_variance,
    ser_variance,
    voluntary_expansion,
)

__all__ = [
    "corrected_ser",
    "expanded_tags",
    "expansion_variance",
    "expected_cv",
    "hidden_tags",
    "mean_squared_error",
    "ser_variance",
    "unsampled_bias",
    "voluntary_expansion",
]
