"""Any file to a table of text. Nothing here knows about salmon."""
