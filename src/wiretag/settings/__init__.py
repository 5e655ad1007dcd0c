"""Every assumption, with its default and its source."""

from wiretag.settings.model import Settings

__all__ = ["Settings"]
