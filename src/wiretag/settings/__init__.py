"""Every assumption, with its default and its source."""

__all__: list[str] = []
