"""The model: reconstruction, incidental deaths and incomplete broods."""

from wiretag.cohort.reconstruction import reconstruct_cohort

__all__ = ["reconstruct_cohort"]
