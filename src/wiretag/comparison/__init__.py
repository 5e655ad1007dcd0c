"""Comparisons: of releases with each other, and of one run's results with another's."""
