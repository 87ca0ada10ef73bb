"""A Gaussian for each state. Points have the shape (n_dimensions, n_frames)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._storage.format import record
from ..._utils.typing import Floats, Indices, Mask

_LEAST_VARIANCE = 1e-4
"""The variance of a state without noise, as a share of that of all frames."""
_RIM = 2.3
"""The committor starts to rise this many standard deviations from the middle of a state."""


def members_of(labels: Indices) -> Floats:
    """For each label from 0 on, a row that is 1 at its frames."""
    members: Floats = 1.0 * (labels == np.arange(labels.max() + 1)[:, None])
    return members


@record("state_gaussians")
@dataclass(frozen=True)
class Gaussians:
    """Several of them, along a first axis."""

    means: Floats
    whiteners: Floats
    """The inverse of the Cholesky factor of each covariance."""

    @classmethod
    def of(cls, points: Floats, shares: Floats, are_alike: bool = False) -> Self:
        """One for each row of ``shares``, which weight the points. Alike ones have one shape."""
        sizes, n_dimensions = shares.sum(axis=1) + 1e-300, len(points)
        means = shares @ points.T / sizes[:, None]
        scatters = np.empty((len(means), n_dimensions, n_dimensions))
        for k, (mean, own) in enumerate(zip(means, shares, strict=True)):
            offsets = points - mean[:, None]
            scatters[k] = (offsets * own) @ offsets.T
        # A small state borrows the mean shape, with the weight of one frame for each dimension.
        pooled = scatters.sum(axis=0) / sizes.sum()
        covariances = (scatters + n_dimensions * pooled) / (sizes + n_dimensions)[:, None, None]
        if are_alike:
            covariances[:] = pooled
        covariances += np.diag(_LEAST_VARIANCE * points.var(axis=1) + 1e-100)
        return cls(means, np.linalg.inv(np.linalg.cholesky(covariances)))

    def __getitem__(self, kept: Mask) -> Self:
        return type(self)(self.means[kept], self.whiteners[kept])

    @property
    def log_peaks(self) -> Floats:
        """The logarithm of each density at its mean, up to a constant."""
        logs: Floats = np.log(self.whiteners.diagonal(axis1=1, axis2=2)).sum(axis=1)
        return logs

    def log_densities(self, points: Floats) -> Floats:
        """Of shape (n_gaussians, n_points), up to the same constant."""
        logs = np.empty((len(self.means), points.shape[1]))
        for k, (mean, whitener) in enumerate(zip(self.means, self.whiteners, strict=True)):
            white = np.dot(whitener, points - mean[:, None])
            np.einsum("it,it->t", white, white, out=logs[k])
        logs *= -1 / 2
        logs += self.log_peaks[:, None]
        return logs

    def distances(self) -> Floats:
        """Bhattacharyya's distance between each two."""
        roots = np.linalg.inv(self.whiteners)
        covariances = roots @ roots.swapaxes(1, 2)
        mixed = (covariances[:, None] + covariances) / 2
        offsets = (self.means[:, None] - self.means)[..., None]
        squares = np.sum(offsets * np.linalg.solve(mixed, offsets), axis=(2, 3))
        shapes = np.linalg.slogdet(mixed)[1] + np.add.outer(self.log_peaks, self.log_peaks)
        distances: Floats = squares / 8 + shapes / 2
        return distances

    def rough_committors(self, points: Floats) -> Floats:
        """A step that rises smoothly from one to the other of each point's two likeliest states."""
        first, second = np.argsort(-self.log_densities(points), axis=0)[:2]
        beyond = []
        for own, other in (first, second), (second, first):
            towards = np.einsum(
                "tij,tj->ti", self.whiteners[own], self.means[other] - self.means[own]
            )
            offsets = np.einsum("tij,tj->ti", self.whiteners[own], points.T - self.means[own])
            along = np.sum(offsets * towards, axis=1) / (np.linalg.norm(towards, axis=1) + 1e-300)
            beyond.append(np.maximum(along - _RIM, 0))
        share = beyond[0] / (beyond[0] + beyond[1] + 1e-300)
        share = share**2 * (3 - 2 * share)
        committors, places = np.zeros((len(self.means), len(share))), np.arange(len(share))
        committors[first, places], committors[second, places] = 1 - share, share
        return committors
