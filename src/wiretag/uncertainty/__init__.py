"""Numbers that carry their own error through a calculation. Internal."""

__all__: list[str] = []
