"""The tuned numbers of the linear coordinates, the delays and the chains."""

from dataclasses import dataclass


@dataclass
class FunctionTuning:
    """A part of ``Tuning``."""
