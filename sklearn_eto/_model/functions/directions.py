"""The combinations of some functions that say anything about the future, slowest first.

With the functions whitened, let C(l) be their covariance over a lag of l steps. The directions
are the singular vectors of C(1) that stand out of the noise, turned into the eigenvectors of
``Σ_l C(l) C(l)ᵀ`` over doubling lags. That sum ranks them by how long they last, and not by how
little fast noise they hold, whether they decay or turn.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg import block_diag
from scipy.special import chdtri

from ..._features.linear import whitening
from ..._record.series import Series
from ..._utils.tall_arrays import combinations, inner_products, rows_to_read
from ..._utils.typing import Array, Floats, Indices, Mask
from ..._utils.weighted import normalized
from ..tuning import TUNING
from .paired_values import PairedValues


@dataclass(frozen=True)
class Directions:
    """``(values − mean) @ axes`` has uncorrelated columns of unit variance."""

    mean: Floats
    axes: Floats
    correlations: Floats
    """Each direction's correlation with the combination that it predicts best one step later."""
    half_lives: Floats
    """The steps in which that correlation halves, or the longest lag that was looked at."""
    autocorrelation_half_lives: Floats
    """The steps in which its correlation with itself halves. For a cycle that comes sooner."""
    troughs: Floats
    """The lowest correlation with itself, at the lags that were looked at."""
    groups: Indices
    """A number for each direction. Those with different numbers are known not to mix."""
    turning: Mask
    """Whether each direction takes part in a motion that runs one way round, as a cycle does."""

    @classmethod
    def of(
        cls, series: Series, lag: int, all_fold_columns: Indices | None = None, n_linear: int = 0
    ) -> Self:
        """Find the directions among the columns of a series.

        A cross-fitted series holds its functions twice. The directions then combine the first,
        cross-fitted columns, of which ``n_linear`` are linear, and ``all_fold_columns`` says where
        the same functions stand without cross-fitting. Where few frames are consecutive, the first
        step is ``lag`` long.
        """
        width = series.width if all_fold_columns is None else len(all_fold_columns)
        timeline = series.timeline
        step = 1 if len(timeline.starts(1)) >= len(timeline.starts(lag)) / 4 else lag
        if not (starts := timeline.starts(step)).size:
            return cls._none(np.zeros(width))
        weights = normalized(timeline.weights[starts])
        pairs = PairedValues(series[starts], series[starts + step], weights, width)
        white = whitening(pairs.xx)
        if width < series.width:
            white = _shared_by_folds(white, pairs.covariance, n_linear)
        spans = [_predictive(span, pairs) for span in _spans(white, pairs, n_linear)]
        if not (axes := np.hstack(spans)).size:
            return cls._none(pairs.mean)

        lags, stack = _curves(series, starts, pairs, axes, step)
        # The last lag lies beyond the half-life, where the noise outweighs what it adds.
        groups = np.repeat(np.arange(len(spans)), [span.shape[1] for span in spans])
        turn = _ranking_axes(stack[: max(len(lags) - 1, 1)], groups)
        stack = turn.T @ stack @ turn
        strengths, autocorrelations = np.linalg.norm(stack, axis=2), np.einsum("lii->li", stack)
        axes, turning = axes @ turn, np.zeros(len(groups), dtype=bool)
        for group in np.unique(groups):
            turning[groups == group] = pairs.turning(axes[:, groups == group])
        found = cls(
            mean=pairs.mean,
            axes=axes,
            correlations=strengths[0],
            half_lives=_halving(lags, strengths),
            autocorrelation_half_lives=_halving(lags, autocorrelations),
            troughs=autocorrelations.min(axis=0),
            groups=groups,
            turning=turning,
        )
        return found[np.argsort(-np.sum(strengths**2, axis=0), kind="stable")]

    @classmethod
    def _none(cls, mean: Floats) -> Self:
        none, axes = np.zeros(0), np.zeros((len(mean), 0))
        return cls(mean, axes, none, none, none, none, none.astype(np.intp), none > 0)

    @property
    def swinging(self) -> Mask:
        """Whether each direction returns with the opposite sign, as one that shows a cycle does."""
        return self.troughs < -TUNING.least_swing

    def swinging_first(self, whitened: Series) -> Self:
        """In the order in which their past may matter. A standing wave seems fast, yet lasts.

        One of about four steps is all but uncorrelated with its next row, so the directions miss or
        dilute it. It is the combination with the opposite sign two steps on, and is put first.
        """
        ordered = self[np.argsort(~self.swinging, kind="stable")]
        if not (starts := whitened.timeline.starts(lag := 2 * whitened.timeline.interval)).size:
            return ordered
        lagged = whitened[starts].T @ whitened[starts + lag] / len(starts)
        troughs, axes = np.linalg.eigh((lagged + lagged.T) / 2)
        by_chance = (np.sqrt(2 * len(troughs)) + 2) / np.sqrt(len(starts))
        if troughs[0] > self.troughs.min(initial=0) - max(TUNING.least_swing, by_chance):
            return ordered
        columns = {
            name: np.insert(values, 0, 0, axis=-1) for name, values in ordered._columns.items()
        }
        columns["axes"][:, 0], columns["troughs"][0] = axes[:, 0], troughs[0]
        return replace(self, **columns)

    def leading(self, count: int) -> Floats:
        """Orthonormal axes of the ``count`` slowest directions, for whitened functions.

        If there are too few directions, the widest axes fill up.
        """
        axes: Floats = np.linalg.qr(np.c_[self.axes, np.eye(len(self.axes))][:, :count])[0]
        return axes

    def __len__(self) -> int:
        return int(self.axes.shape[1])

    def __getitem__(self, kept: slice | Indices) -> Self:
        return replace(self, **{name: values[..., kept] for name, values in self._columns.items()})

    @property
    def _columns(self) -> dict[str, Array]:
        """The fields whose last axis has an entry for each direction."""
        return {name: values for name, values in vars(self).items() if name != "mean"}


def _shared_by_folds(white: Floats, covariance: Floats, n_linear: int) -> Floats:
    """The part of a whitened span on which the folds agree, from the covariance of both versions.

    Where several functions nearly coincide, what remains between them is each fold's own error.
    That would pass for further copies of the slow modes.
    """
    differences = np.vstack([white[n_linear:], -white[n_linear:]])
    shares, axes = np.linalg.eigh(differences.T @ covariance[n_linear:, n_linear:] @ differences)
    shared: Floats = white @ axes[:, shares < TUNING.most_disagreement]
    return shared


def _spans(white: Floats, pairs: PairedValues, n_linear: int) -> list[Floats]:
    """Whitened bases: one of all functions, or one of the linear ones and one of the rest.

    The two are kept apart if the rest does not help to predict the linear functions. The system is
    then linear as far as the record shows, so its modes are exact, and mixing others in would only
    add noise.
    """
    if not 0 < n_linear < white.shape[1]:
        return [white]
    covariance, lagged, later = pairs.xx, pairs.xy, pairs.yy
    # Gram-Schmidt keeps the slowest linear function undiluted, and each is tested on its own.
    linear = np.eye(len(covariance))[:, :n_linear]
    factor = np.linalg.cholesky(covariance[:n_linear, :n_linear] + 1e-12 * np.eye(n_linear))
    linear = linear @ np.linalg.inv(factor).T
    others = white @ np.linalg.svd(white.T @ covariance @ linear)[0][:, linear.shape[1] :]
    known, gained = (np.sum((span.T @ lagged @ linear) ** 2, axis=0) for span in (linear, others))
    unexplained = np.einsum("ij,ij->j", linear, later @ linear) - known
    gain = pairs.count * np.max((gained - 1e-12) / np.maximum(unexplained, 1e-300))
    is_nonlinear = gain > chdtri(others.shape[1], TUNING.false_nonlinearity / n_linear)
    if is_nonlinear and gain <= TUNING.least_gain_beside_a_cycle:
        # The cells of a short record are coarse, and would blur a cycle that is sharp without them.
        is_nonlinear = not pairs.turning(linear).any()
    return [white] if is_nonlinear else [linear, others]


def _predictive(axes: Floats, pairs: PairedValues) -> Floats:
    """The part of a whitened span that clearly predicts that same part a step later."""
    # The largest singular value of an m × m matrix of noise is about 2√m standard errors.
    errors = 2 * np.sqrt(axes.shape[1]) + 2
    by_chance = errors / np.sqrt(errors**2 + max(pairs.count - 3 * axes.shape[1], 0))
    while axes.shape[1]:
        # The images are whitened on their own, since off equilibrium they spread differently.
        images = axes @ whitening(axes.T @ pairs.yy @ axes)
        left, correlations, _ = np.linalg.svd(axes.T @ pairs.xy @ images, full_matrices=False)
        axes, before = axes @ left[:, np.minimum(correlations, 1) > by_chance], axes
        if axes.shape == before.shape:
            break
    return axes


def _ranking_axes(stack: Floats, groups: Indices) -> Floats:
    """The eigenvectors of ``Σ_l C(l) C(l)ᵀ``, within each group."""
    blocks = (stack[:, groups == group][:, :, groups == group] for group in np.unique(groups))
    axes: Floats = block_diag(*(np.linalg.eigh(np.sum(C @ C.swapaxes(1, 2), 0))[1] for C in blocks))
    return axes


def _curves(
    series: Series, starts: Indices, pairs: PairedValues, axes: Floats, step: int
) -> tuple[list[int], Floats]:
    """Doubling lags, and C(l) at each, until half of the slowest direction is gone."""
    timeline, weighted = series.timeline, pairs.weighted(axes)
    # Unless the pairs are a small sample, it is quicker to project each frame once.
    whole = (
        combinations(series[:][:, : len(axes)], axes) if len(timeline) < 8 * len(starts) else None
    )
    lags, curves, sizes = [], [], []
    for lag in timeline.ladder(step):
        if not (paired := np.flatnonzero(timeline.reaches(starts, lag))).size:
            continue
        ends, own = starts[paired] + lag, rows_to_read(weighted, paired)
        images = series[ends][:, : len(axes)] @ axes if whole is None else rows_to_read(whole, ends)
        totals = np.ones(len(own)) @ own
        means = inner_products(own, images) / totals[-1]
        lags.append(lag)
        curves.append(means[:-1] - np.outer(totals[:-1] / totals[-1], means[-1]))
        sizes.append(np.linalg.eigvalsh(curves[-1] @ curves[-1].T)[-1])
        if sizes[-1] < sizes[0] / 2**2:
            break
    return lags, np.array(curves)


def _halving(lags: list[int], curves: Floats) -> Floats:
    """For each column, the lag at which it first falls to half its first value."""
    shares = curves / np.where(curves[0] > 0, curves[0], np.inf)
    after, columns = np.argmax(shares < 0.5, axis=0), np.arange(curves.shape[1])
    before, steps = np.maximum(after - 1, 0), np.array(lags)
    high, low = shares[before, columns], shares[after, columns]
    between = (high - 0.5) / np.maximum(high - low, 1e-300) * (after > 0)
    return np.where(low < 0.5, steps[before] + between * (steps[after] - steps[before]), lags[-1])
