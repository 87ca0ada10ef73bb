"""The format in which models and results are pickled, and its migrations."""
