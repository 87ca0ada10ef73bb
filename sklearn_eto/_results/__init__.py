"""The results that users hold: plain arrays, which print as tables."""
