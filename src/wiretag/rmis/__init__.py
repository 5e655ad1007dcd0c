"""RMIS files to four typed tables. This is the only code that knows file formats."""

from wiretag.rmis.reading import Records, read

__all__ = ["Records", "read"]
