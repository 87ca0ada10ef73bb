"""The warnings of this package. Non-convergence is scikit-learn's ``ConvergenceWarning``."""

__all__ = ["ResolutionWarning", "StationarityWarning"]


class ResolutionWarning(UserWarning):
    """Epsilon is too small for the sampling, or the landmarks are too coarse for epsilon."""


class StationarityWarning(UserWarning):
    """The states and their images are not samples of one distribution."""
