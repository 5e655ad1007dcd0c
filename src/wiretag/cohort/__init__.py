"""The model: reconstruction, incidental deaths and incomplete broods."""

from wiretag.cohort.reconstruction import deaths_from_juveniles, reconstruct_cohort

__all__ = ["deaths_from_juveniles", "reconstruct_cohort"]
