"""Trajectories from files, as tables that ``fit`` takes. Needs pandas."""

from .._utils.extras import require

require("pandas", "cli")

from ._read import read_trajectories, read_trajectory  # noqa: E402

__all__ = ["read_trajectories", "read_trajectory"]
