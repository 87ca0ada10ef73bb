"""The slow modes of those functions, and the lag."""
