"""Tables, workbooks and pages from results. No estimate is made here. Internal."""

__all__: list[str] = []
