"""Which years can be relied on, and what to doubt."""
