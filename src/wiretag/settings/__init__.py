"""Every assumption, with its default and its source."""
