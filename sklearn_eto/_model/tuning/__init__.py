"""The tuned numbers of all stages, as the fields of one object.

None of them is the user's to set, and none is stored with a model. A value that cites no
measurement is a judgement. ``benchmarks/sweep.py`` shows how the accuracy depends on any one.
"""

from dataclasses import dataclass

from .energies import EnergyTuning
from .forecasts import ForecastTuning
from .functions import FunctionTuning
from .modes import ModeTuning
from .raw import RawTuning
from .sets import SetTuning


@dataclass
class Tuning(ForecastTuning, EnergyTuning, SetTuning, ModeTuning, FunctionTuning, RawTuning):
    """The stages read their fields when they run, so a benchmark may assign to them."""


TUNING = Tuning()
