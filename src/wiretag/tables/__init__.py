"""Every output table, declared once."""
