"""Where a fish was caught: named fisheries, terminal areas and home basins."""
