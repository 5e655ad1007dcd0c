"""The local app of `wiretag serve`. It asks and shows; the library does all the work."""
