"""RMIS files to four typed tables. This is the only code that knows file formats."""

__all__: list[str] = []
