"""Judging and designing a tag programme. The public functions are in `wiretag` itself."""

__all__: list[str] = []
