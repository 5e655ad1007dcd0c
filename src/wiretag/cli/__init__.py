"""The `wiretag` command. Heavy libraries are imported only once a command needs them."""
