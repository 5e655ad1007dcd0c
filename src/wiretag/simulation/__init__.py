"""Made-up records with known truth. Internal."""

__all__: list[str] = []
