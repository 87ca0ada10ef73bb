"""The few coordinates that tell some sets apart."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._features.linear import whitening
from ..._storage.format import record
from ..._utils.tall_arrays import argmax_of_rows
from ..._utils.typing import Floats, Indices, Mask
from ..functions.basis import Basis
from ..tuning import TUNING
from .candidates import Radius
from .gaussians import Gaussians, members_of


@record("set_space")
@dataclass(frozen=True)
class Space:
    """Some combinations of the basis functions, and then some radii of the linear coordinates."""

    slopes: Floats
    radii: list[Radius]

    @classmethod
    def of(
        cls,
        functions: Floats,
        n_linear: int,
        radii: list[Radius],
        sizes: Floats,
        labels: Indices,
        is_start: Mask,
    ) -> Self:
        """From the functions, the ``sizes`` of the radii and the set at some frames.

        The combinations are linear, unless the others tell far better where the next frame is.
        Noise is Gaussian in the linear functions, and saturates in those of the chains.
        """
        linear = np.eye(functions.shape[1], n_linear) @ discriminants(
            functions[:, :n_linear], labels, TUNING.least_separation
        )
        if labels.any():
            curved = discriminants(functions, labels)
            plain, rich = (
                _misjudged(np.vstack([slopes.T @ functions.T, sizes.T]), labels, is_start)
                for slopes in (linear, curved)
            )
            gained, lost = (_share(own, labels) for own in (plain & ~rich, rich & ~plain))
            if gained > _CLEARLY_BETTER * lost + _FEW_MISJUDGED or not linear.size + sizes.size:
                return cls(curved, radii)
        return cls(linear, radii)

    @property
    def width(self) -> int:
        """The number of coordinates."""
        return int(self.slopes.shape[1]) + len(self.radii)

    def is_linear(self, n_linear: int) -> bool:
        """Whether it uses only the first functions of the basis, which are linear."""
        return not self.slopes[n_linear:].any()

    def points(self, basis: Basis, states: Floats) -> Floats:
        """One row for each state."""
        if self.is_linear(basis.linear.shape[1]):  # which saves the charts' kernels
            coordinates = basis.coordinates(states)
            slopes = basis.linear @ self.slopes[: basis.linear.shape[1]]
            return np.hstack([coordinates @ slopes, sizes_of(self.radii, coordinates)])
        sizes = sizes_of(self.radii, basis.coordinates(states))
        return np.hstack([basis(states) @ self.slopes, sizes])


_CLEARLY_BETTER = 3
"""Other coordinates must mend so many frames for each that they spoil."""
_FEW_MISJUDGED = 0.002
"""A share of a set's frames that is not worth other coordinates."""


def sizes_of(radii: list[Radius], coordinates: Floats) -> Floats:
    """One column for each radius."""
    columns = [radius(coordinates) for radius in radii]
    return np.reshape(columns, (len(columns), len(coordinates))).T


def discriminants(values: Floats, labels: Indices, least: float = 0) -> Floats:
    """Fisher's discriminants, of unit variance, that have over ``least`` of it between the sets."""
    sizes, totals = (members := members_of(labels)).sum(axis=1), members @ values
    mean = totals.sum(axis=0) / len(labels)
    white = whitening(values.T @ values / len(labels) - np.outer(mean, mean), least=1e-8)
    sums = (totals - np.outer(sizes, mean)) @ white / np.sqrt(sizes * len(labels))[:, None]
    if not sums.size:
        return white
    roots, axes = np.linalg.svd(sums, full_matrices=False)[1:]
    slopes: Floats = white @ axes[roots**2 > least + 1e-9].T
    return slopes


def _misjudged(points: Floats, labels: Indices, is_start: Mask) -> Mask:
    """Whether Gaussians put the frame before each in another set. The first frame is left out."""
    judged = argmax_of_rows(Gaussians.of(points, members_of(labels)).log_densities(points))
    return np.asarray((judged[:-1] != labels[1:]) & ~is_start[1:])


def _share(is_marked: Mask, labels: Indices) -> float:
    """The mean over the sets of the marked share of their frames, the first left out."""
    members = members_of(labels)[:, 1:]
    return float(np.mean(members @ is_marked / np.maximum(members.sum(axis=1), 1)))
