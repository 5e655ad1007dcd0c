"""Estimates against the known truth of a virtual coast. Use `wiretag.calibrate`."""

__all__: list[str] = []
