"""The parts of cells, under their earlier name."""

from wiretag.recoveries.parts import CAUGHT

__all__ = ["CAUGHT"]
