"""The tuned numbers of the sets, the path and the rates."""

from dataclasses import dataclass


@dataclass
class SetTuning:
    """A part of ``Tuning``."""
