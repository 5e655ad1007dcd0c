"""Which fish belong together: stocks, groups and double index pairs."""
