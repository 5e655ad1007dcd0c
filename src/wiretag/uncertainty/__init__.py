"""Numbers that carry their own error through a calculation."""
