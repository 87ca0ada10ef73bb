"""From the system's part of a record to its forecaster."""

from ..._utils.typing import Seed
from ..functions.charts import Cells
from ..functions.linear import LinearStage
from ..raw.stage import Parted
from .forecaster import Forecaster


def fit_forecasts(
    parted: Parted, linear: LinearStage, cells: Cells, lag: int, confidence: float, seed: Seed
) -> Forecaster:
    """The ``cells`` span all features."""
    return Forecaster.of(linear, cells, lag, confidence, parted.system.areas, seed)
