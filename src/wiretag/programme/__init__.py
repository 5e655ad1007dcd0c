"""Judging and designing a tag programme. The public functions are in `wiretag` itself."""
