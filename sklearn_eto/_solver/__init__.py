"""Entropic transport and eigenproblems. Nothing here knows of dynamics."""
