"""The tuned numbers of the modes and the lag."""

from dataclasses import dataclass


@dataclass
class ModeTuning:
    """A part of ``Tuning``."""
