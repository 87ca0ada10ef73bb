"""Transformers that prepare features for an operator."""

from functools import partial, wraps
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from ._features.predictable import HIGHEST_CORRELATION, predictable_coordinates
from ._features.preprocessor import training_pairs
from ._record import (
    Pairing,
    Trajectory,
    check_features,
    has_variables,
    is_list_of_tables,
    map_states,
    read_queries,
)
from ._storage.format import Class, StoredMixin, all_or_nothing, public
from ._utils.checks import check_count
from ._utils.typing import Data, Floats

__all__ = ["SlowFeatures"]


def _run_by_run(cls: Class) -> Class:
    """Let ``transform`` give a list for a list of runs, also under ``set_output``.

    scikit-learn wraps the methods in a class's body so that they return one frame. This wraps
    them once more, so that each run becomes a frame with its own index.
    """
    transform = cls.transform  # type: ignore[attr-defined]

    @wraps(transform)
    def transform_runs(self: Any, X: Data) -> Any:
        if not is_list_of_tables(X):
            return transform(self, X)
        check_is_fitted(self)
        outputs = []
        for table in read_queries(self, X, self._layout):
            try:
                outputs.append(transform(self, table.source))
            except ValueError as error:
                error.add_note(f"This concerns the run {table.name}.")
                raise
        return outputs

    @wraps(TransformerMixin.fit_transform)
    def fit_transform(self: Any, X: Data, y: Data = None, **fit_params: Any) -> Any:
        return self.fit(X, y, **fit_params).transform(X)

    cls.transform, cls.fit_transform = transform_runs, fit_transform  # type: ignore[attr-defined]
    return cls


@public("sklearn_eto.preprocessing")
@_run_by_run
class SlowFeatures(
    StoredMixin,
    ClassNamePrefixFeaturesOutMixin,  # type: ignore[misc]
    TransformerMixin,  # type: ignore[misc]
    BaseEstimator,  # type: ignore[misc]
):
    r"""Linear coordinates in which distance follows the slow dynamics, whatever the units.

    It finds the combinations of features that best predict the image (VAMP). One with the
    correlation ρ gets the standard deviation ``ρ / √(1 − ρ²)``, its ratio of signal to noise.
    So slow coordinates become wide, fast ones narrow, and pure noise is left out.

    Give it to an operator as ``preprocessor=``, alone or in a Pipeline. It is then fitted on
    the operator's own pairs and weights; with ``delays``, at a lag beyond their window.

    Parameters
    ----------
    n_components : int or "auto", default="auto"
        Coordinates to keep. ``"auto"`` keeps those whose correlation beats chance on held-out
        blocks of pairs, and at least one. Where the data hold too few, the last ones are 0.
    lag : int, default=None
        Rows from a state to its image. None: the operator's, if this is its preprocessor.
        Elsewhere ``y`` then holds the images if it is a table, and otherwise the lag is 1.

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_features)
        The map, scales included: ``transform`` gives ``(X − mean_) @ components_.T``.
    mean_ : ndarray of shape (n_features,)
        The weighted mean of the states.
    singular_values_ : ndarray of shape (n_components,)
        The correlations ρ, descending. In the scales they count as 0.995 at most.
    n_components_ : int
        Number of coordinates kept.
    n_features_in_ : int
        Number of features in X.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had string column names.

    See Also
    --------
    sklearn_eto.EntropicTransferOperator : Takes this as its ``preprocessor``.
    sklearn_eto.exceptions.BlurWarning : Says when a fit needs it.

    Notes
    -----
    Let :math:`C_{00}` and :math:`C_{11}` be the weighted covariance matrices of the states and
    of their images, and :math:`C_{01}` the cross-covariance. VAMP [1]_ is the singular value
    decomposition

    .. math:: C_{00}^{-1/2} \, C_{01} \, C_{11}^{-1/2} = \sum_k \rho_k \, u_k v_k^\top ,

    and coordinate :math:`k` of a state :math:`x` is

    .. math:: z_k(x) = \frac{\rho_k}{\sqrt{1 - \rho_k^2}} \; u_k^\top C_{00}^{-1/2} (x - \bar x) .

    A kinetic map [2]_ has the factor :math:`\rho_k` alone. The denominator is the spread of the
    image about its prediction, so a distance in :math:`z` is one between two predictions, in
    units of their error.

    The map is linear. Give angles as their cosines and sines, and expect nothing of it where
    states differ only in their spread.

    With fewer than 50 pairs per feature, or over 500 features, the search is confined to the
    leading principal axes. Their number is cross-validated too.

    References
    ----------
    .. [1] H. Wu and F. Noé, "Variational approach for learning Markov processes from time series
       data", Journal of Nonlinear Science 30 (2020) 23–66. doi:10.1007/s00332-019-09567-y
    .. [2] F. Noé and C. Clementi, "Kinetic distance and kinetic maps from molecular dynamics
       simulation", Journal of Chemical Theory and Computation 11 (2015) 5002–5011.
       doi:10.1021/acs.jctc.5b00553

    Examples
    --------
    Two states show in one feature, beside noise that is a thousand times as large.

    >>> import numpy as np
    >>> from sklearn_eto import EntropicTransferOperator
    >>> from sklearn_eto.preprocessing import SlowFeatures
    >>> frames = np.random.default_rng(0).normal(size=(600, 3)) * [0.1, 1000, 1000]
    >>> frames[:, 0] += np.arange(600) // 50 % 2
    >>> eto = EntropicTransferOperator(1, lag=1, preprocessor=SlowFeatures()).fit(frames)
    >>> eto.preprocessor_.n_components_, round(float(eto.eigenvalues_[1].real), 2)
    (1, 0.96)
    """

    def __init__(self, n_components: int | str = "auto", *, lag: int | None = None) -> None:
        self.n_components = n_components
        self.lag = lag

    def fit(self, X: Data, y: Data = None, sample_weight: Data = None) -> Self:
        """Find the coordinates.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or a list of them
            Trajectories or, if ``y`` holds their images, states.
        y : array-like of X's shape, default=None
            The images of the states. One label per row is ignored.
        sample_weight : array-like of shape (n_samples,), or a list of them, default=None
            One weight per row. A pair takes that of its first row.

        Returns
        -------
        self : object
            The fitted transformer.
        """
        is_paired = is_list_of_tables(y) or has_variables(y) or len(_shape(y)) > 1
        lag = 1 if self.lag is None and not is_paired else self.lag
        pairing = Pairing.of(lag, stride=1, delays=None, missing="raise")
        tables = pairing.read_tables(X)
        pairing = pairing.fitted_to(tables)
        pairs = training_pairs(pairing.pair_up(tables, y, sample_weight))
        with all_or_nothing(self):
            self._learn_from_pairs(pairs.X, pairs.Y, pairs.weights)
            check_features(self, tables, reset=True)
            self._layout = pairing.layout
        return self

    def transform(self, X: Data) -> Any:
        """Map states to the slow coordinates.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or a list of them
            The states. A field is matched to the fit's by its dimensions and coordinates.

        Returns
        -------
        coordinates : ndarray of shape (n_samples, n_components), or a list of them
            A list stays a list, so that a later step still sees separate trajectories. Under
            ``set_output``, it is a list of frames.
            A Dask array gives a lazy Dask array.
        """
        check_is_fitted(self)
        (table,) = read_queries(self, X, self._layout)
        project = partial(_project, self.mean_, self.components_)
        return map_states(project, [Trajectory(table)], self.n_components_)

    def _learn_from_pairs(self, X: Data, Y: Data, weights: Floats) -> None:
        X, Y, wanted = validate_data(self, X, dtype=float), np.asarray(Y, dtype=float), None
        if not (isinstance(self.n_components, str) and self.n_components == "auto"):
            check_count("n_components, unless 'auto',", self.n_components)
            if (wanted := int(self.n_components)) > self.n_features_in_:
                raise ValueError(
                    f"n_components={wanted} exceeds the {self.n_features_in_} feature(s) of X. "
                    "Ask for fewer, or for 'auto'."
                )
        self.mean_, directions, self.singular_values_ = predictable_coordinates(
            X, Y, weights, wanted
        )
        correlations = np.minimum(self.singular_values_, HIGHEST_CORRELATION)
        self.components_ = (directions * correlations / np.sqrt(1 - correlations**2)).T
        self.n_components_ = len(self.components_)
        self._layout = None  # Pairs are plain arrays. Only ``fit`` can know of a field.

    @property
    def _n_features_out(self) -> int:
        return self.n_components_


def _shape(data: Data) -> tuple[int, ...]:
    return tuple(data.shape if hasattr(data, "shape") else np.asarray(data, dtype=object).shape)


def _project(mean: Floats, components: Floats, states: Floats) -> Floats:
    return (states - mean) @ components.T
