"""The parts of the command: a thin layer on the public API."""
