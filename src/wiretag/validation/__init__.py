"""The virtual coast, whose truth is known, and the study of coverage made on it."""
