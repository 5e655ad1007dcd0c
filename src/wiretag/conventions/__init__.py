"""An agency's way of analysing: settings, maps and stocks in, its own tables out."""
