"""Eigenvalues against epsilon."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._operators.path import EpsilonPath, epsilon_path
from .._solver.spectrum import SORT_KEYS
from .._utils.checks import check_choice
from .._utils.extras import require
from .._utils.typing import Data
from .._utils.weighted import OUTLIER_SHARE
from ._style import GREY, axes, mode_colors


class EpsilonPathDisplay:
    """Eigenvalues against epsilon, one line per mode. A plateau marks a real structure.

    Localised modes get hollow grey markers, fits that did not converge get crosses, and the
    range where epsilon is too small for the sampling is shaded.

    Parameters
    ----------
    path : EpsilonPath
        The result of :func:`~sklearn_eto.epsilon_path`.
    part : {"real_part", "modulus"}, default="real_part"
        What to show of each eigenvalue.
    min_share : float, default=0.005
        A mode with less participation counts as localised.

    Attributes
    ----------
    ax_, figure_, lines_ : matplotlib objects
        The axes, their figure and a list of one line per mode.

    See Also
    --------
    sklearn_eto.epsilon_path : Computes what is shown.

    Examples
    --------
    >>> from sklearn_eto import EntropicTransferOperator
    >>> from sklearn_eto.datasets import make_lorenz
    >>> from sklearn_eto.plot import EpsilonPathDisplay
    >>> eto = EntropicTransferOperator(3)
    >>> display = EpsilonPathDisplay.from_estimator(eto, *make_lorenz(200), epsilons=[10, 30, 100])
    """

    def __init__(
        self, path: EpsilonPath, *, part: str = "real_part", min_share: float = OUTLIER_SHARE
    ) -> None:
        self.path, self.part, self.min_share = path, part, min_share

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Data,
        y: Data = None,
        *,
        epsilons: ArrayLike | None = None,
        sample_weight: Data = None,
        min_share: float = OUTLIER_SHARE,
        ax: Any = None,
        **kwargs: Any,
    ) -> Self:
        """Compute the path, and plot the part of the eigenvalues that they are sorted by.

        Parameters
        ----------
        estimator, X, y, epsilons, sample_weight
            As in :func:`~sklearn_eto.epsilon_path`.
        min_share : float, default=0.005
            A mode with less participation counts as localised.
        ax, **kwargs
            As in :meth:`plot`.

        Returns
        -------
        display : EpsilonPathDisplay
            The plotted display, with the result in ``path``.
        """
        require("matplotlib", "plot")  # before the long computation
        path = epsilon_path(estimator, X, y, epsilons=epsilons, sample_weight=sample_weight)
        return cls(path, part=estimator.sort_by, min_share=min_share).plot(ax=ax, **kwargs)

    def plot(self, ax: Any = None, **kwargs: Any) -> Self:
        """Draw the path.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw. By default, in a new figure.
        **kwargs
            Passed to ``plot`` for each mode.

        Returns
        -------
        display : EpsilonPathDisplay
            This display.
        """
        check_choice("part", self.part, tuple(SORT_KEYS))
        ax, path, rising = axes(ax), self.path, np.argsort(self.path.epsilons)
        epsilons, tracks = path.epsilons[rising], path.tracks[rising]
        shares = np.take_along_axis(path.participation, path.track_order, axis=1)[rising]
        heights = np.where(tracks == 0, np.nan, SORT_KEYS[self.part](tracks))
        localised = (shares < self.min_share) & (tracks != 0)

        self.lines_, colors = [], ["black", *mode_colors(heights.shape[1])]
        for mode, height in enumerate(np.where(localised, np.nan, heights).T):
            # A NaN parts the line where the track passes to another mode.
            handovers = 1 + np.flatnonzero(path.track_overlap[rising, mode] < 0.5)
            x, y = (np.insert(values, handovers, np.nan) for values in (epsilons, height))
            style = {"color": colors[mode], "marker": ".", **kwargs}
            self.lines_ += ax.plot(x, y, **style)
        grid = np.broadcast_to(epsilons[:, None], heights.shape)
        failed = np.broadcast_to(~path.converged[rising, None], heights.shape)
        if localised.any():
            hollow = {"facecolors": "none", "edgecolors": GREY, "s": 18}
            ax.scatter(grid[localised], heights[localised], label="localised mode", **hollow)
        if failed.any():
            ax.scatter(grid[failed], heights[failed], c="black", marker="x", label="not converged")
        if (coarse := np.flatnonzero(path.under_resolved[rising])).size:
            end = np.sqrt(epsilons[coarse[-1]] * epsilons[min(coarse[-1] + 1, len(epsilons) - 1)])
            ax.axvspan(epsilons[coarse[0]], end, color="0.9", zorder=0, label="under-resolved")
        ax.set(xscale="log", xlabel="ε", ylabel="|λ|" if self.part == "modulus" else "Re λ")
        if ax.get_legend_handles_labels()[0]:
            ax.legend(loc="lower left", fontsize="small")
        self.ax_, self.figure_ = ax, ax.figure
        return self
