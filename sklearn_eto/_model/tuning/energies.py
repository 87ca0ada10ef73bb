"""The tuned numbers of the weights at equilibrium, and of the committor."""

from dataclasses import dataclass


@dataclass
class EnergyTuning:
    """A part of ``Tuning``."""

    least_shift: float = 0.02
    """A record counts as off equilibrium only if a mode's mean is off by this many standard
    deviations. A smaller shift moves a population by under one per cent."""
    least_shared_frames: float = 0.25
    """Umbrella windows are joined if they share this many frames. The variance of the difference of
    their free energies is about one over that number, so fewer leave it open by over 2 kT."""
    clear_bias_ratio: float = 4.0
    """Two runs have different biases if, at like states, the bias differs this many times as much
    between them as within each."""
    least_bias_mismatch: float = 0.05
    """That difference must also be this many kT, so that rounding is none."""
    finest_cell: float = 0.03
    committor_cells: int = 64
    """The committor is solved on boxes whose side is this share of the way from one set to another,
    or on larger ones, until there are so many for each set but one, and four times that at most."""
    committor_blur: float = 0.6
    """Their values are smoothed over this share of a side."""
    core_share: float = 0.7
    """This share of a set's frames is its core, where the committor is 0 or 1."""
    misjudged_share: float = 0.05
    """The boxes are given up if they mistake over this share of two sets, and more than ``predict``
    does."""
