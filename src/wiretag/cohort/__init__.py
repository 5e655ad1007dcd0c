"""Groups, fisheries, incidental deaths, cohort reconstruction and its rates."""

from wiretag.cohort.reconstruction import reconstruct_cohort

__all__ = ["reconstruct_cohort"]
