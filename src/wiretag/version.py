"""The version of wiretag."""

__version__ = "0.1.0"
