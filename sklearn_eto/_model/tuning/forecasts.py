"""The tuned numbers of the forecasts."""

from dataclasses import dataclass


@dataclass
class ForecastTuning:
    """A part of ``Tuning``."""
