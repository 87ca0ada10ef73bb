"""The tuned numbers of glitches, forcing and holes."""

from dataclasses import dataclass


@dataclass
class RawTuning:
    """A part of ``Tuning``."""
