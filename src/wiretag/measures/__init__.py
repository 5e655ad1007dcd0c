"""Amounts and ratios, each declared once, and the one function that gives their limits."""
