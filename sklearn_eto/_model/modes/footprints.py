"""What each mode looks like in the input: its pattern, and its share of the variance."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._features.angles import off_circles, on_circles, wrapped
from ..._utils.tall_arrays import inner_products
from ..._utils.typing import Array, Complexes, Floats, Indices
from ..._utils.weighted import column_norms


@dataclass(frozen=True)
class Footprints:
    """A row is about ``mean + Σ_k Re(patterns[k] z_k)``, with z the values of the modes.

    The z of a decay has unit variance. That of a cycle is complex, and its two parts have unit
    variance on average.
    """

    mean: Floats
    patterns: Complexes
    shares: Floats
    """The covariance of each mode's part with the rows, over their variance. Unlike the parts'
    own variances, these add up to what the modes explain together, even if they are correlated."""
    by_feature: Floats
    """The same share of each feature on its own."""
    phases: Complexes
    """The factors that the modes' functions were multiplied by, to fix their signs."""

    @classmethod
    def of(
        cls,
        values: Floats,
        functions: list[Array],
        rows: Floats,
        weights: Floats,
        periods: Floats,
        areas: Floats,
    ) -> Self:
        """Regress the rows jointly on all modes, whose ``functions`` combine centred ``values``.

        The ``rows`` are overwritten, since those of a field are large.
        """
        mean = off_circles(weights @ on_circles(rows, periods), periods)
        spread = wrapped(np.subtract(rows, mean, out=rows), periods)
        offset = weights @ spread
        spread -= offset
        sizes = column_norms(spread, weights)
        unit = sizes.max() or 1  # so that no square overflows
        columns = np.hstack([np.empty((values.shape[1], 0)), *map(as_columns, functions)])
        weighted = values * weights[:, None]
        covariances = columns.T @ inner_products(weighted, spread) / unit
        gram = columns.T @ inner_products(weighted, values) @ columns
        slopes = np.linalg.pinv(gram, 1e-10, hermitian=True) @ covariances
        variances = np.maximum((sizes / unit) ** 2, 1e-300)
        patterns, first = np.zeros((len(functions), len(mean)), complex), 0
        explained = np.zeros(patterns.shape)
        for mode, function in enumerate(functions):
            part = slice(first, first := first + 1 + np.iscomplexobj(function))
            patterns[mode] = [1, -1j][: part.stop - part.start] @ slopes[part]
            explained[mode] = np.sum(slopes[part] * covariances[part], axis=0)
        signed = explained @ areas / (variances @ areas)
        # A mode that only cancels a part of the others has a negative covariance. It gets the share
        # 0, and the others are scaled down so that the sum stays the same.
        shares = np.maximum(signed, 0) * signed.sum() / (np.maximum(signed, 0).sum() or 1)
        phases = peak_phases(patterns)
        phases = np.where(list(map(np.iscomplexobj, functions)), phases, phases.real.round())
        return cls(
            mean + offset, unit * patterns / phases[:, None], shares, explained / variances, phases
        )

    @property
    def largest_shares(self) -> Floats:
        """For each mode, its largest share of any one feature."""
        return np.asarray(self.by_feature.max(axis=1))

    def __getitem__(self, modes: Indices) -> Self:
        shares = self.shares[modes], self.by_feature[modes]
        return type(self)(self.mean, self.patterns[modes], *shares, self.phases[modes])


def as_columns(function: Array) -> Floats:
    """A real vector as one column, and a complex one as √2 times its two parts."""
    if not np.iscomplexobj(function):
        return function[:, None]
    columns: Floats = np.sqrt(2) * np.c_[function.real, function.imag]
    return columns


def peak_phases(patterns: Complexes) -> Complexes:
    """That of each pattern's largest entry. Where entries tie, as along a wave, of the first."""
    sizes = np.abs(patterns)
    peaks = np.argmax(sizes >= 0.999 * sizes.max(axis=1, keepdims=True), axis=1)
    return np.asarray(np.exp(1j * np.angle(patterns[np.arange(len(patterns)), peaks])))
