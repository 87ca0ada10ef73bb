"""The chains that ``SlowDynamics`` fits when it is given no operator.

No one geometry serves every record. Slow linear coordinates find a well among many fast features,
but miss two rings that differ only in radius. So a small chain is fitted in each of two
geometries, and the eigenproblem of the kinetics takes what it needs from both.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Self

import numpy as np
from sklearn.base import clone

from ..._features.angles import source_columns
from ..._operators.access import OperatorAccess
from ..._operators.chain.fitting import ChainFitter, Transitions
from ..._operators.chain.warm_starts import WarmStarts
from ..._operators.entropic import EntropicTransferOperator
from ..._record import Pairing, Snapshots, Table
from ..._record.frames import Frames
from ..._record.series import Series
from ..._record.timeline import N_FOLDS
from ..._solver.geometry.cells import membership
from ..._solver.spectrum import Eigenpairs, Selection, real_columns
from ..._storage.format import record
from ..._utils.typing import Data, Floats, Indices, Seed
from ..._utils.weighted import totals_by
from ..observations import Observations
from ..tuning import TUNING
from .basis import Basis, cells_along, slow_linear
from .charts import Cells, Chart
from .linear import LinearStage


@record("projection")
@dataclass(frozen=True, repr=False)
class Projection:
    """A fixed preprocessor: the linear coordinates of a state, along some axes."""

    coordinates: Any
    axes: Floats

    def fit(self, X: Data, y: Data = None) -> Self:
        """Change nothing."""
        return self

    def transform(self, X: Floats) -> Floats:
        """The points of some states."""
        points: Floats = self.coordinates(X) @ self.axes
        return points

    def __sklearn_clone__(self) -> Self:
        return self

    def __repr__(self) -> str:
        return f"<{self.axes.shape[1]} linear coordinate(s)>"


@dataclass(frozen=True)
class OwnChains:
    """The two chains on landmarks."""

    cells: list[Cells]
    """The cells of each geometry. Those of the last one span all features."""
    basis: Basis
    fit_at: Callable[[int], EntropicTransferOperator]
    """Fits the chain of the first geometry at a lag, and remembers it."""

    @classmethod
    def of(cls, observed: Observations, frames: Frames, linear: LinearStage, seed: Seed) -> Self:
        """Fit them at the lag at which the functions are learnt."""
        cells, lag = geometries(linear, observed, seed), frames.fitting_lag

        @cache
        def fit_at(lag: int) -> EntropicTransferOperator:
            pairing = observed.pairing(lag, frames.offsets)
            return fit_operator(linear, cells[0], pairing, observed.record.tables, seed)

        functions = slow_linear(linear.directions, linear.shares(observed.areas))
        basis = Basis(linear.coordinates, functions, own_charts(cells, fit_at(lag), lag))
        if frames.timeline.n_frames > N_FOLDS * linear.values.timeline.n_frames:
            # Only the pilot can be memorised, and it is too small a part of this record to matter.
            basis = basis.for_new_data()
        return cls(cells, basis, fit_at)

    def operator_at(self, lag: int) -> tuple[Any, list[Warning]]:
        """The operator that the user is handed. It only proposes functions, and never warns."""
        return self.fit_at(lag), []


@dataclass(frozen=True)
class GivenChain:
    """A clone of the user's operator, in place of the own chains."""

    cells: list[Cells]
    basis: Basis
    fit_at: Callable[[int], tuple[Any, list[Warning]]]

    @classmethod
    def of(
        cls, observed: Observations, frames: Frames, linear: LinearStage, seed: Seed, template: Any
    ) -> Self:
        """Fit it at the lag that was given, or else at the shortest."""

        @cache
        def fit_at(lag: int) -> tuple[Any, list[Warning]]:
            pairing = replace(observed.pairing(lag, frames.offsets), stride=template.stride)
            operator = clone(template).set_params(
                lag=pairing.lag, delays=pairing.offsets, missing="skip"
            )
            periods = observed.record.schema.periods
            if np.isfinite(periods).any() and operator.boxsize is None:
                operator.set_params(boxsize=periods)
            snapshots = Snapshots.of(observed.frames(lag, frames.offsets), template.stride)
            access = OperatorAccess(operator)
            return operator, access.fit_record(pairing, observed.record.tables, snapshots)

        basis = Basis.of_operator(OperatorAccess(fit_at(frames.lag)[0]), frames)
        cells = cells_along(linear.values, wide_axes(linear, observed.areas), seed)
        return cls([cells], basis, fit_at)

    def operator_at(self, lag: int) -> tuple[Any, list[Warning]]:
        """The operator that the user is handed, and the warnings of its fit."""
        return self.fit_at(lag)


def wide_axes(linear: LinearStage, areas: Floats | None) -> Floats:
    """The leading principal components of the standardised features, and any delays' summaries."""
    coordinates, loadings = linear.coordinates, linear.correlations
    gram = loadings * coordinates.emphasis(areas) ** 2 @ loadings.T
    summaries = np.arange(coordinates.axes.shape[1], coordinates.width)
    gram[summaries, summaries] = gram.diagonal().max(initial=0)
    variances, axes = (part[..., ::-1][..., : TUNING.n_wide_axes] for part in np.linalg.eigh(gram))
    scaled: Floats = axes * np.sqrt(np.maximum(variances, 0))
    return scaled


def geometries(linear: LinearStage, observed: Observations, seed: Seed) -> list[Cells]:
    """Cells along the slow directions, given over two coordinates, and then along the wide ones.

    Slow directions are scaled by the roots of their lifetimes, so that squared distances are
    about the times to travel there and back (Noé, Banisch and Clementi, J. Chem. Theory Comput.
    12, 2016).
    """
    axes, slow = [wide_axes(linear, observed.areas)], linear.directions[: TUNING.n_slow_axes]
    if linear.values.width > 2 and len(slow):
        lives = slow.half_lives / slow.half_lives.max()
        axes.insert(0, slow.axes * slow.correlations * np.sqrt(lives))
    # A value that was rounded to some step is off by a twelfth of its square on average.
    steps = observed.resolutions[source_columns(observed.periods), None] * linear.coordinates.axes
    return [
        replace(
            cells_along(linear.values, own, seed),
            rounding=np.sum((steps @ own[: steps.shape[1]]) ** 2) / 12,
        )
        for own in axes
    ]


def fit_operator(
    linear: LinearStage, cells: Cells, pairing: Pairing, tables: list[Table], seed: Seed
) -> EntropicTransferOperator:
    """The entropic operator with these cells as its landmarks."""
    assert cells.axes is not None
    lag, offsets, fitter = pairing.lag or 1, pairing.offsets, _fitter(cells)
    operator = EntropicTransferOperator(
        TUNING.n_eigenvectors,
        epsilon=fitter.epsilon,
        lag=pairing.lag,
        delays=offsets,
        missing="skip",
        preprocessor=Projection(linear.coordinates, cells.axes),
        sort_by="modulus",
        algorithm="landmark",
        n_landmarks=max(len(cells), 2),
        tol=TUNING.chain_tol,
        max_iter=TUNING.chain_max_iter,
        random_state=seed,
    )
    transitions = _transitions(cells, lag, linear.states)[0]
    OperatorAccess(operator).fit_landmarks(pairing, tables, transitions, fitter)
    return operator


def own_charts(cells: list[Cells], operator: EntropicTransferOperator, lag: int) -> list[Chart]:
    """From the ``operator``, which was fitted on the first cells, and a chain on any others."""
    charts = []
    for geometry in cells:
        transitions, started = _transitions(geometry, lag)
        pairs = Eigenpairs(operator.eigenvalues_[1:], operator.eigenvectors_[:, 1:])
        if geometry is not cells[0]:
            fitter = _fitter(geometry)
            starts = WarmStarts.flat(fitter.epsilon, len(transitions.images))
            pairs = fitter.fit(transitions, starts).eigenpairs
        columns = real_columns(pairs.values, pairs.vectors)
        if pairs.values[-1].imag > 0:  # half a conjugate pair would pass for a real mode
            columns = columns[:, :-1]
        eigenvectors = np.zeros((len(geometry), columns.shape[1]))
        eigenvectors[started] = columns / np.maximum(np.abs(columns).max(axis=0), 1e-300)
        charts.append(Chart.of_eigenvectors(geometry, eigenvectors, lag))
    return charts


def _transitions(
    cells: Cells, lag: int, states: Series | None = None
) -> tuple[Transitions, Indices]:
    """The flows between the cells, and those cells in which a pair starts."""
    slots, weights = cells.pairs(lag)
    starts, n_cells = cells.members[slots], len(cells.centres)
    kinds = starts * n_cells + cells.members[slots + lag]
    counts = totals_by(kinds, weights, n_cells**2).reshape(n_cells, n_cells)
    if states is None:
        image_sums = counts.sum(axis=1)[:, None] * cells.centres
    else:
        image_sums = membership(starts, weights, n_cells) @ states[slots + lag]
    centres = cells.centres
    return Transitions.between_cells(centres, centres, counts, image_sums, cells.displacement)


def _fitter(cells: Cells) -> ChainFitter:
    # The blur covers the rounding too. A gauge's steps move with a trend that is taken out, and a
    # chain that saw them would tell the time.
    epsilon = TUNING.blur * (cells.displacement + cells.rounding)
    if not cells.displacement:
        # Discrete states are their own landmarks, and need no blur. At a twelfth of the least cost
        # between them, they exchange only exp(−12) of their weight.
        costs = cells.cost.to(cells.centres)(cells.centres)
        epsilon = costs.min(where=costs > 0, initial=12) / 12
    return ChainFitter(
        cost=cells.cost,
        epsilon=epsilon,
        double_blur=False,
        algorithm="landmark",
        accelerated=True,
        tol=TUNING.chain_tol,
        max_iter=TUNING.chain_max_iter,
        selection=Selection(TUNING.n_eigenvectors, "modulus"),
        progress=lambda: None,
    )
