"""Pictures, as scikit-learn Display objects. They need matplotlib, the extra ``plot``."""

from ._embedding import EmbeddingDisplay
from ._flux import FluxDisplay
from ._forecast import ForecastDisplay
from ._free_energy import FreeEnergyDisplay
from ._kinetics import ChapmanKolmogorovDisplay, ImpliedTimescalesDisplay
from ._mode import ModeDisplay
from ._network import SetNetworkDisplay
from ._path import EpsilonPathDisplay
from ._spectrum import SpectrumDisplay

__all__ = [
    "ChapmanKolmogorovDisplay",
    "EmbeddingDisplay",
    "EpsilonPathDisplay",
    "FluxDisplay",
    "ForecastDisplay",
    "FreeEnergyDisplay",
    "ImpliedTimescalesDisplay",
    "ModeDisplay",
    "SetNetworkDisplay",
    "SpectrumDisplay",
]
