"""The entropic transfer operator: parameters and wiring."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.utils.validation import check_is_fitted
from tqdm import tqdm

from .._checks.convergence import transport_convergence
from .._checks.resolution import landmark_resolution, neighbors_among_all
from .._record import Delays, Pairs, Snapshots
from .._solver.geometry.bandwidth import epsilon_beyond_excursions
from .._solver.geometry.distances import FEW_POINTS
from .._solver.spectrum import Eigenpairs, Operator, Selection, dual_vectors, real_columns
from .._storage.format import public
from .._utils.checks import check_choice, check_count, check_positive
from .._utils.threads import all_cores
from .._utils.typing import Array, Complexes, Data, Floats, Metric, ProgressCallback, Seed
from .._utils.weighted import lexicographic_ranks, normalized, quantile
from .chain.algorithm import ALGORITHMS, choose_algorithm
from .chain.chain import Chain
from .chain.circular import CircularEncoding
from .chain.fitting import ChainFitter, Transitions
from .chain.landmarks import landmark_transitions, snapping_error
from .chain.warm_starts import WarmStarts
from .stationary import KernelEstimator


@public("sklearn_eto")
class EntropicTransferOperator(KernelEstimator):
    r"""The slow modes of a dynamical system, from pairs of a state and its image.

    An entropic optimal transport plan carries the images back onto the states. That gives
    a Markov chain on the states which keeps their weights stationary. Its real eigenvalues
    near 1 mark metastable sets, and those near the unit circle mark cycles.

    Parameters
    ----------
    n_components : int, default=5
        Eigenpairs to find besides the constant one. Where the data hold fewer, or an
        eigenvalue is numerically 0, the last ones are 0 with eigenvectors of zeros.
    epsilon : float or "auto", default="auto"
        The blur, in squared units of distance: the kernel is ``exp(−d² / epsilon)``.
        ``"auto"`` gives each of N distinct states about √N effective neighbours: more where
        a diffuse state would have none or every mode would live on a few frames, and no blur
        at all for discrete states.
    lag : int, default=None
        None: ``y`` holds the images of ``X``. Otherwise ``X`` is a trajectory or a list of
        them, and each row's image is the row ``lag`` later.
    stride : int, default=1
        Use every ``stride``-th pair.
    delays : int or sequence of int, default=None
        With ``lag``: an int k makes a state of the last k rows, and a sequence such as
        ``[0, 6]`` gives the offsets back in time. A 1-D array or Series is then one signal.
        The preprocessor sees the rows of a state side by side.
    missing : {"raise", "skip"}, default="raise"
        ``"skip"`` leaves out columns that are all NaN, and pairs that need a row with NaN or
        one that is absent from a regular time index. A row with no state, for that reason
        or for lack of history, is all NaN in ``transform`` and ``predict``.
    metric : str or callable, default="euclidean"
        Anything that :func:`~sklearn.metrics.pairwise_distances` takes, but
        ``"precomputed"``. The cost is its square.
    boxsize : float or array-like, default=None
        Periods of the coordinates: one number, or one per feature with ``inf`` for none.
        Input need not be wrapped.
    preprocessor : transformer, default=None
        Cloned and fitted on the pairs' states, then applied to states, images and later
        input, as NumPy arrays, before ``metric`` and ``boxsize``. It gets the weights if its
        ``fit`` takes ``sample_weight``, as does each step of a Pipeline.
    sort_by : {"real_part", "modulus"}, default="real_part"
        Which eigenvalues lead: by real part for metastability, by modulus for cycles.
    real_only : bool, default=False
        Keep only real eigenvalues, from among the leading ``max(200, 2 * n_components)``.
    blur : {"single", "double"}, default="single"
        ``"double"`` blurs before the map too, which converges for stochastic dynamics.
    solver : {"auto", "sinkhorn"}, default="auto"
        ``"sinkhorn"`` is POT alone. ``"auto"`` gets a start from POT and then accelerates.
    algorithm : {"auto", "dense", "sparse", "blockwise", "landmark"}, default="auto"
        How the kernel is held. ``"dense"`` and ``"sparse"`` keep it in memory, without its
        negligible entries; ``"dense"`` needs free memory for all N² even so, and ``"sparse"``
        has a sparse ``transition_matrix``. ``"blockwise"`` computes it again for each pass.
        ``"landmark"`` alone approximates. ``"auto"`` picks that for Dask arrays, and above
        20,000 pairs unless the kernel is sparse.
    n_landmarks : int, default=2000
        The most centres that ``"landmark"`` uses.
    tol : float, default=1e-6
        Bound on the L1 error of the plan's marginals.
    max_iter : int, default=10000
        Most iterations of the transport solver.
    random_state : int, RandomState or None, default=None
        Places the landmarks; None is a fixed seed. Exact algorithms ignore it.
    verbose : bool, default=False
        Show a progress bar.

    Attributes
    ----------
    eigenvalues_ : complex ndarray of shape (n_components + 1,)
        Those of the chain, blur included; :func:`~sklearn_eto.kinetics.slow_modes` gives the
        system's. Exactly 1, then descending by ``sort_by``, then any zeros. Of a conjugate
        pair, the one with a positive imaginary part is first.
    eigenvectors_ : complex ndarray of shape (n_states, n_components + 1)
        Of the transfer operator, with unit norm in L²(m). The phase makes ``Σ m h²`` real
        and non-negative; where that sum vanishes, it makes the largest entry real. The sign
        makes the real part's largest entry positive. Among entries within 0.01 % of the
        largest, that of the lexicographically first state decides.
    states_ : ndarray of shape (n_states, n_features)
        The preprocessed states of the pairs of positive weight, or the landmarks.
    weights_ : ndarray of shape (n_states,)
        Their weights m, which sum to 1.
    participation_ : ndarray of shape (n_components + 1,)
        The share of the weight that each eigenvector lives on. Near 1/N it is spurious.
    effective_neighbors_ : float
        Weighted median over rows of ``1 / Σ_j P[i, j]²``, coinciding states counted as one.
        For a double blur or landmarks with over 512 states, it comes from 64 rows.
    epsilon_ : float
        The epsilon used.
    solver_ : {"sinkhorn", "accelerated"}
        Whether POT finished the plan alone.
    algorithm_ : str
        The algorithm used.
    n_iter_ : int
        Iterations of the transport solver.
    marginal_error_ : float
        The L1 error of the marginals that it reached.
    converged_ : bool
        Whether the transport solver and the eigensolver both converged.
    approximation_error_ : float
        An estimate of the error that landmarks cause in the leading eigenvalues: those after
        the first with at least half the largest modulus. 0 for the exact algorithms, and NaN
        in the chain that :class:`SlowDynamics` makes for itself.
    preprocessor_ : transformer or None
        The fitted preprocessor.
    n_features_in_ : int
        Number of features in X.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had string column names.

    See Also
    --------
    sklearn_eto.kinetics.slow_modes : The system's timescales and periods, with intervals.
    MetastableClustering : Sets from the embedding, as the next step of a Pipeline.
    epsilon_path : The spectrum over a range of epsilon.

    Notes
    -----
    Take states :math:`x_i` with images :math:`y_i` and weights :math:`m_i` that sum to 1. The
    entropic plan from the images to the states [1]_ has the density

    .. math::

        g(y_i, x_j) = \exp\frac{\alpha_i + \beta_j - d(y_i, x_j)^2}{\varepsilon},
        \qquad \sum_j m_j \, g(y_i, x_j) = \sum_i m_i \, g(y_i, x_j) = 1,

    where the two sums determine the potentials :math:`\alpha` and :math:`\beta`. The chain
    :math:`P` and its adjoint in :math:`L^2(m)`, the transfer operator :math:`T`, are

    .. math::

        P_{ij} = m_j \, g(y_i, x_j), \qquad (T h)(x) = \sum_i m_i \, g(y_i, x) \, h(x_i).

    The eigenpairs solve :math:`T h = \lambda h`. The second sum defines :math:`\beta` at any
    point, so ``transform`` evaluates :math:`h(x) = (T h)(x) / \lambda` anywhere. The double blur
    [2]_ replaces :math:`P` by :math:`B P`, where :math:`B` is the same chain with
    :math:`y_i = x_i`.

    References
    ----------
    .. [1] O. Junge, D. Matthes and B. Schmitzer, "Entropic transfer operators", Nonlinearity 37,
       065004 (2024). arXiv:2204.04901.
    .. [2] H. Bi, C. Sarrazin, B. Schmitzer and T. D. Stier, "Entropic transfer operators for
       stochastic systems", arXiv:2503.05308 (2025).

    Examples
    --------
    >>> from sklearn_eto import EntropicTransferOperator
    >>> from sklearn_eto.datasets import make_torus_shift
    >>> X, Y = make_torus_shift(300, shift=1 / 3)
    >>> eto = EntropicTransferOperator(2, epsilon=1e-3, boxsize=1, sort_by="modulus")
    >>> eto.fit(X, Y).periods().round(3).tolist()
    [3.0, 3.0]
    """

    def __init__(
        self,
        n_components: int = 5,
        *,
        epsilon: float | str = "auto",
        lag: int | None = None,
        stride: int = 1,
        delays: Delays = None,
        missing: str = "raise",
        metric: Metric = "euclidean",
        boxsize: ArrayLike | None = None,
        preprocessor: Any = None,
        sort_by: str = "real_part",
        real_only: bool = False,
        blur: str = "single",
        solver: str = "auto",
        algorithm: str = "auto",
        n_landmarks: int = 2000,
        tol: float = 1e-6,
        max_iter: int = 10_000,
        random_state: Seed = None,
        verbose: bool = False,
    ) -> None:
        super().__init__(
            n_components,
            lag,
            stride,
            delays,
            missing,
            metric,
            boxsize,
            preprocessor,
            sort_by,
            real_only,
        )
        self.epsilon = epsilon
        self.blur = blur
        self.solver = solver
        self.algorithm = algorithm
        self.n_landmarks = n_landmarks
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.verbose = verbose

    def fit_transform(self, X: Data, y: Data = None, **fit_params: Any) -> Any:
        """Fit, and evaluate the eigenfunctions at the rows of X.

        This is ``fit(X, y).transform(X)`` to the accuracy of the fit, but faster: at its own
        states, an exact fit has the values already.

        Parameters
        ----------
        X, y : array-like
            As in :meth:`fit`.
        **fit_params : dict
            Passed on to :meth:`fit`.

        Returns
        -------
        embedding : ndarray of shape (n_samples, n_components)
            As from :meth:`transform`.
        """
        self.fit(X, y, **fit_params)
        if self.algorithm_ == "landmark" or not self.converged_ or len(self.states_) <= FEW_POINTS:
            return self.transform(X)
        return self._transform(X, EntropicTransferOperator._look_up_or_embed)

    def score(self, X: Data, y: Data = None, sample_weight: Data = None) -> float:
        r"""The mean log-likelihood of the images given the states.

        It is relative to the invariant measure, so 0 means no information. On held-out
        pairs it peaks at a good epsilon. With :math:`g` as in the class's notes, a pair
        :math:`(x, y)` scores

        .. math::

            \log \sum_i w_i(x) \, g(y_i, y),
            \qquad w_i(x) \propto m_i \, e^{-d(x, x_i)^2 / \varepsilon},

        where the :math:`w_i(x)` sum to 1. For the double blur they are the row of :math:`B` at x.

        Parameters
        ----------
        X, y, sample_weight : array-like
            As in :meth:`fit`.

        Returns
        -------
        score : float
            Higher is better.
        """
        snapshots = self._read_pairs(X, y, sample_weight)
        total, weight = snapshots.sum(partial(_likelihood_and_weight, self._chain))
        return float(total / weight)

    def predict(self, X: Data, n_steps: int = 1) -> Any:
        """The expected state after some steps of the chain.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or a list of them
            Where to start. A list is stacked.
        n_steps : int, default=1
            Steps from a state to its image, so ``lag`` rows each.

        Returns
        -------
        states : ndarray of shape (n_samples, n_features)
            The input's features, in its units. A periodic coordinate gets its circular mean,
            in ``[−L/2, L/2)`` if the training images lay there, else in ``[0, L)``.
        """
        check_is_fitted(self)
        check_count("n_steps", n_steps)
        if not self._encoding.is_invertible:
            raise ValueError(
                "predict takes circular means after the preprocessor, and cannot take them back "
                "to the input's units. Use a preprocessor with an exact inverse_transform, or "
                "transform the data first."
            )
        # Centring keeps rounding in the kernel small beside the spread of the data.
        centre = np.median(self._mean_images, axis=0)
        expected: Floats = self._mean_images - centre
        if n_steps > 1:
            with all_cores():
                expected = _repeat(self._chain.forecast_step(), expected, n_steps - 1)
        decode = partial(self._encoding.decode, preprocessor=self.preprocessor_)
        as_rows = self._pairing.to_input_features
        assignment = self._chain.assignment
        return self._map_rows(
            lambda points: as_rows(decode(centre + assignment.expectation(points, expected))),
            X,
            self.n_features_in_,
        )

    def propagate(self, density: ArrayLike, n_steps: int = 1) -> Array:
        """Push densities forward with the transfer operator.

        Parameters
        ----------
        density : array-like of shape (n_states,) or (n_states, k)
            Values on ``states_``, relative to ``weights_``.
        n_steps : int, default=1
            How often to apply the operator.

        Returns
        -------
        density : ndarray of the same shape
            The densities after those steps.
        """
        check_is_fitted(self)
        check_count("n_steps", n_steps, least=0)
        dtype = complex if np.iscomplexobj(density) else float
        values: Array = np.ma.filled(np.ma.asarray(density, dtype), np.nan)
        n_states = len(self.states_)
        if values.ndim not in (1, 2) or len(values) != n_states or not np.isfinite(values).all():
            raise ValueError(
                f"density must hold a finite value for each row of states_, in the shape "
                f"({n_states},) or ({n_states}, k); got shape {values.shape}."
            )
        # The operator is real, so it can act on real and imaginary parts as columns.
        columns: Floats = np.ascontiguousarray(values.reshape(n_states, -1)).view(np.float64)
        with all_cores():
            columns = _repeat(self._chain.transfer(), columns, n_steps)
        return np.ascontiguousarray(columns).view(values.dtype).reshape(values.shape)

    def koopman_eigenvectors(self) -> Complexes:
        """The right eigenvectors f of the transition matrix, dual to ``eigenvectors_``.

        An f tells where a state goes, and an h in ``eigenvectors_`` where it came from.
        They agree only for a reversible chain.

        Returns
        -------
        eigenvectors : complex ndarray of shape (n_states, n_components + 1)
            With ``P f_k = λ_k f_k`` and ``Σ m h_j f_k = δ_jk``; zeros where λ is 0.
        """
        check_is_fitted(self)
        eigenpairs = Eigenpairs(self.eigenvalues_[1:], self.eigenvectors_[:, 1:])
        selection = Selection(len(eigenpairs.values), *self._order)
        with all_cores():
            duals = dual_vectors(
                eigenpairs, self._chain.koopman(), self.weights_, selection, self.marginal_error_
            )
        return np.column_stack([np.ones(len(duals), dtype=complex), duals])

    def transition_matrix(self) -> Any:
        """The Markov chain on ``states_``.

        Returns
        -------
        P : ndarray or csr_array of shape (n_states, n_states)
            Rows sum to 1. Sparse if ``algorithm_`` is ``"sparse"``.

        Raises
        ------
        MemoryError
            If it cannot fit.
        """
        check_is_fitted(self)
        with all_cores():
            return self._chain.matrix()

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_choice("blur", self.blur, ("single", "double"))
        check_choice("solver", self.solver, ("auto", "sinkhorn"))
        check_choice("algorithm", self.algorithm, ALGORITHMS)
        check_count("n_landmarks", self.n_landmarks, least=2)
        check_positive("tol", self.tol)
        check_count("max_iter", self.max_iter)

    def _fit(self, snapshots: Snapshots) -> list[Warning]:
        fit_warnings = super()._fit(snapshots)
        if self.epsilon == "auto":
            modes = real_columns(self.eigenvalues_[1:], self.eigenvectors_[:, 1:])
            if larger := epsilon_beyond_excursions(
                snapshots.sample, self._cost, self.epsilon_, self.states_, self.weights_, modes
            ):
                (fit_warnings,) = self._fit_each(snapshots, [larger])
        return fit_warnings

    def _fit_each(self, snapshots: Snapshots, epsilons: list[float]) -> Iterator[list[Warning]]:
        self._encoding = CircularEncoding.of(snapshots.sample, self._cost, self.preprocessor_)
        self._order = self.sort_by, bool(self.real_only)
        sources: dict[bool, tuple[Transitions, WarmStarts]] = {}
        with tqdm(desc="Fitting", unit=" passes", disable=not self.verbose) as bar:
            for epsilon in epsilons:
                fitter = self._fitter(snapshots, epsilon, bar.update)
                with all_cores():
                    if (approximate := fitter.algorithm == "landmark") not in sources:
                        sources[approximate] = self._gather(snapshots, fitter), WarmStarts()
                    fit_warnings = self._fit_once(fitter, *sources[approximate], snapshots)
                yield fit_warnings

    def _fitter(
        self, snapshots: Snapshots, epsilon: float, progress: ProgressCallback
    ) -> ChainFitter:
        algorithm = choose_algorithm(
            self.algorithm,
            snapshots,
            self._cost,
            epsilon,
            tol=self.tol,
            n_kernels=2 if self.blur == "double" else 1,
            n_landmarks=self.n_landmarks,
            pot_alone=self.solver == "sinkhorn",
        )
        return ChainFitter(
            cost=self._cost,
            epsilon=epsilon,
            double_blur=self.blur == "double",
            algorithm=algorithm,
            accelerated=self.solver == "auto",
            tol=float(self.tol),
            max_iter=int(self.max_iter),
            selection=self._selection(),
            progress=progress,
        )

    def _gather(self, snapshots: Snapshots, fitter: ChainFitter) -> Transitions:
        encode = self._encoding.encode
        if fitter.algorithm == "landmark":
            return landmark_transitions(
                snapshots, self.n_landmarks, self._cost, encode, self.random_state, fitter.progress
            )
        pairs = snapshots.load()
        flows = sparse.diags_array(normalized(pairs.weights), format="csr")
        return Transitions(pairs.X, pairs.Y, flows, encode(pairs))

    def _fit_once(
        self,
        fitter: ChainFitter,
        transitions: Transitions,
        starts: WarmStarts,
        snapshots: Snapshots,
    ) -> list[Warning]:
        fit_warnings, by_row = self._fit_chain(fitter, transitions, starts)
        self.approximation_error_ = snapping_error(transitions, fitter, self.eigenvalues_[1:])
        fit_warnings += landmark_resolution(self.approximation_error_, len(self.states_))
        if transitions.displacement == 0:
            fit_warnings += self._sampling_resolution(snapshots.sample, *by_row)
        elif self.epsilon_ < transitions.displacement:
            # The cells blur more than epsilon does, which would hide that it is too small.
            neighbors = neighbors_among_all(snapshots, self._cost, self.epsilon_)
            fit_warnings += self._sampling_resolution(snapshots.sample, *neighbors)
        return fit_warnings

    def _fit_chain(
        self, fitter: ChainFitter, transitions: Transitions, starts: WarmStarts
    ) -> tuple[list[Warning], tuple[Floats, Floats]]:
        """Set the fitted attributes. Returns the warnings, and rows' neighbours and weights."""
        fit = fitter.fit(transitions, starts)
        self._chain, self._mean_images = fit.chain, transitions.mean_images
        self.states_, self.weights_ = transitions.states, fit.chain.states.weights
        self.epsilon_, self.algorithm_ = fitter.epsilon, fitter.algorithm
        self.solver_ = "accelerated" if fit.plans[0].accelerated else "sinkhorn"
        self.n_iter_ = fit.plans[0].n_iter
        self.marginal_error_ = max(plan.error for plan in fit.plans)
        by_row = fit.effective_neighbors(self._state_ids())
        self.effective_neighbors_ = quantile(*by_row)

        fit_warnings = self._set_spectrum(fit.eigenpairs, first=np.ones(len(self.states_)))
        self._coefficients = fit.coefficients(self._nystroem_coefficients())
        self.converged_ = bool(self.converged_ and self.marginal_error_ <= self.tol)
        fit_warnings += transport_convergence(
            self.marginal_error_, self.tol, self.n_iter_, self.solver
        )
        return fit_warnings, by_row

    def _embed(self, points: Floats) -> Floats:
        return self._chain.images.expectation(points, self._coefficients)

    def _look_up_or_embed(self, points: Floats) -> Floats:
        """``_embed``, with the eigenvectors' own entries for the points that are states."""
        n_states = len(self.states_)
        ranks = lexicographic_ranks(np.vstack([self.states_, points]))
        places = np.full(len(ranks), -1)
        places[ranks[:n_states]] = np.arange(n_states)
        places = places[ranks[n_states:]]
        embedding = real_columns(self.eigenvalues_[1:], self.eigenvectors_[places, 1:])
        if (is_new := places < 0).any():
            embedding[is_new] = self._embed(points[is_new])
        return embedding


def _likelihood_and_weight(chain: Chain, pairs: Pairs) -> Floats:
    with all_cores():
        likelihoods = chain.log_likelihoods(pairs.X, pairs.Y)
    return np.array([pairs.weights @ likelihoods, pairs.weights.sum()])


def _repeat(operator: Operator, columns: Floats, n_steps: int) -> Floats:
    for _ in range(n_steps):
        columns = operator(columns)
    return columns
