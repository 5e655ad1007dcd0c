"""From rows to estimated recoveries by group, age and fishery."""
