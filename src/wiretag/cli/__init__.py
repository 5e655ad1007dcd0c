"""The `wiretag` command. Heavy libraries are imported only once a command needs them."""

from wiretag.cli.app import main

__all__ = ["main"]
