"""The sets, the path through them, and their rates."""
