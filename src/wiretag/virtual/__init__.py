"""A virtual coast: fish followed forward and sampled, with the truth kept beside the records.

Nothing here imports an estimator, so that the truth can test them.
"""

__all__: list[str] = []
