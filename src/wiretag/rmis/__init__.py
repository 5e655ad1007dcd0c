"""Tables of text to the four RMIS tables, and what RMIS's codes mean."""
