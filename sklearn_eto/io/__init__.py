"""Trajectories from files, as tables that ``fit`` takes. Needs pandas."""

from ._read import read_trajectories, read_trajectory

__all__ = ["read_trajectories", "read_trajectory"]
