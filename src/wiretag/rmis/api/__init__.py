"""Downloads from the RMIS API, to a folder that `wiretag analyze` reads."""
