"""One module for each command, with `declare` for its arguments and `run`."""
