"""Expansion from a sample to its catch, and the variance of it."""

from wiretag.sampling.variance import (
    expanded_tags,
    expansion_variance,
    ser_variance,
    voluntary_expansion,
)

__all__ = ["expanded_tags", "expansion_variance", "ser_variance", "voluntary_expansion"]
