"""The pipeline, its result, and results written and read back."""
