"""From a solved model to the output tables and their limits."""
