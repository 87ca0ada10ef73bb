"""The operator for coherent sets: parameters and wiring."""

from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from tqdm import tqdm

from .._checks.convergence import transport_convergence
from .._checks.particles import check_on_sphere, particle_resolution
from .._record import Pairs, Trajectory, check_features, read_queries
from .._record.tables import labelled_source
from .._record.tracks import Tracks, read_starts, read_tracks
from .._record.variables import layout_of
from .._solver.geometry.bandwidth import Neighborhoods
from .._solver.geometry.metrics import make_cost
from .._solver.geometry.particles import particle_epsilon
from .._solver.kernels import Geometry, make_kernel
from .._solver.spectrum import Eigenpairs, Selection, markov_eigenpairs, real_columns
from .._solver.transport import ConditionalPlan, Solver
from .._storage.format import all_or_nothing, public
from .._utils.checks import check_choice, check_count, check_positive, warn
from .._utils.threads import all_cores
from .._utils.typing import Array, Data, Floats, Mask, Metric, ProgressCallback
from .._utils.weighted import lexicographic_ranks, normalized
from .base import SpectralEstimator
from .chain.symmetric import ALGORITHMS, choose_algorithm, fit_symmetric_chain

_NEARLY_ALL = 0.95
"""A point is lost if over this share of the weight near it is never seen again. A judgement."""

_LARGE_CLOUD = 500
"""The fewest particles among which ``strays="auto"`` looks for strays. A judgement."""


@public("sklearn_eto")
class CoherentSetOperator(SpectralEstimator):
    r"""The sets that hold together in a flow that changes in time, from tracks of particles.

    At each time, an entropic plan blurs the particles over those that are close to them. The
    leading eigenfunctions are what these blurs change least, so they are nearly constant on
    each set that stays compact, such as an eddy. The later positions need not be distributed
    like the starting ones.

    Parameters
    ----------
    n_components : int, default=10
        Eigenpairs to find besides the constant one; take more than there are sets. Where the
        data hold fewer, the last ones are 0 with eigenvectors of zeros.
    epsilon : float or "auto", default="auto"
        The blur, in squared units of distance: the kernel is ``exp(−d² / epsilon)``.
        ``"auto"`` gives a typical particle 15 effective neighbours, or more where the density
        is uneven or falls with time.
    strays : {"auto", "keep", "leak"}, default="auto"
        A particle that ends up with few neighbours, as at the edge of a patch in the open sea,
        has nothing to mix with and so looks coherent. ``"leak"`` mixes it into the whole cloud.
        ``"auto"`` does so if ``epsilon`` is ``"auto"`` too, and some among 500 or more
        particles end up alone.
    missing : {"raise", "skip"}, default="raise"
        ``"skip"`` leaves out particles whose starting position is NaN, such as the land in a
        grid. They are NaN in ``transform``. Later positions may always be NaN.
    metric : str or callable, default="euclidean"
        Anything that :func:`~sklearn.metrics.pairwise_distances` takes, but
        ``"precomputed"``. The cost is its square. ``"haversine"`` takes latitude and
        longitude, in that order and in radians.
    boxsize : float or array-like, default=None
        Periods of the coordinates: one number, or one per feature with ``inf`` for none.
        Input need not be wrapped.
    algorithm : {"auto", "dense", "sparse", "blockwise"}, default="auto"
        How the kernels, one for each time, are held. All are exact. ``"blockwise"`` holds none
        and is much slower; ``"auto"`` picks it only where the others do not fit in memory.
    tol : float, default=1e-6
        Bound on the L1 error of each plan's marginals.
    max_iter : int, default=10000
        Most iterations of the transport solver, for each time.
    verbose : bool, default=False
        Show a progress bar.

    Attributes
    ----------
    eigenvalues_ : ndarray of shape (n_components + 1,)
        Real: exactly 1, then descending. A set that keeps a share λ of its mass under the
        blurs gives an eigenvalue near λ.
    eigenvectors_ : ndarray of shape (n_states, n_components + 1)
        Real, and orthonormal in L²(m). The largest entry of each is positive.
    states_ : ndarray of shape (n_states, n_features)
        The starting positions of the particles that have positive weight and are seen again.
    weights_ : ndarray of shape (n_states,)
        Their weights m, which sum to 1.
    participation_ : ndarray of shape (n_components + 1,)
        The share of the weight that each eigenvector lives on. Near 1/N it is spurious.
    effective_neighbors_ : float
        The number of particles over which the kernel spreads a typical one, at the start.
    epsilon_ : float
        The epsilon used.
    strays_ : {"keep", "leak"}
        What was done with strays.
    algorithm_ : str
        The algorithm used.
    n_iter_ : int
        The most iterations that the transport solver took for one time.
    marginal_error_ : float
        The largest L1 error of the marginals that it reached.
    converged_ : bool
        Whether the transport solver and the eigensolver both converged.
    n_features_in_ : int
        Number of features in X.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had string column names.

    See Also
    --------
    MetastableClustering : With ``method="seba"``, the sets and the background between them.
    EntropicTransferOperator : For a system whose statistics do not change in time.

    Notes
    -----
    Let particle i have the weight :math:`m_i`, and the position :math:`x_i^t` at the times
    :math:`t = 0, \dots, n`. The blur at time t is the entropic plan of that cloud onto itself,

    .. math::

        (B_t)_{ij} = m_j \exp\frac{\alpha_i^t + \alpha_j^t - d(x_i^t, x_j^t)^2}{\varepsilon},

    with the potential :math:`\alpha^t` that makes each row sum to 1. The eigenpairs are those of

    .. math::

        B_0 \left( \frac{1}{n} \sum_{t=1}^n B_t \right) B_0,

    which is Markov, and self-adjoint in :math:`L^2(m)`. Entropic plans were used for coherent
    sets in [1]_, and a blur on both sides of the dynamics in [2]_.

    ``transform`` needs only a starting position. It gives NaN for a particle that was never
    seen again, and inside a region where none was.

    A particle with gaps is judged by the times at which it is seen. A region whose tracks end
    much earlier than the others counts as mixed into the whole cloud, so it forms no set.

    References
    ----------
    .. [1] P. Koltai, J. von Lindheim, S. Neumayer and G. Steidl, "Transfer operators from optimal
       transport plans for coherent set detection", arXiv:2006.16085 (2020).
    .. [2] H. Bi, C. Sarrazin, B. Schmitzer and T. D. Stier, "Entropic transfer operators for
       stochastic systems", arXiv:2503.05308 (2025).

    Examples
    --------
    A disc drifts away whole, while the particles around it are shuffled:

    >>> import numpy as np
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn_eto import CoherentSetOperator, MetastableClustering
    >>> rng = np.random.default_rng(0)
    >>> start = rng.uniform(-1, 1, (1000, 2))
    >>> end, outside = start + [5, 0], np.hypot(*start.T) > 0.4
    >>> end[outside] = rng.permutation(end[outside])
    >>> sets = make_pipeline(CoherentSetOperator(), MetastableClustering(1, method="seba"))
    >>> sets.fit(start, end).predict([[0.0, 0.1], [0.8, 0.5]]).tolist()
    [0, -1]
    """

    eigenvalues_: Array
    eigenvectors_: Array

    def __init__(
        self,
        n_components: int = 10,
        *,
        epsilon: float | str = "auto",
        strays: str = "auto",
        missing: str = "raise",
        metric: Metric = "euclidean",
        boxsize: ArrayLike | None = None,
        algorithm: str = "auto",
        tol: float = 1e-6,
        max_iter: int = 10_000,
        verbose: bool = False,
    ) -> None:
        self.n_components = n_components
        self.epsilon = epsilon
        self.strays = strays
        self.missing = missing
        self.metric = metric
        self.boxsize = boxsize
        self.algorithm = algorithm
        self.tol = tol
        self.max_iter = max_iter
        self.verbose = verbose

    def fit(self, X: Data, y: Data = None, sample_weight: Data = None) -> Self:
        """Estimate the operator and its leading eigenpairs.

        A fit that fails or is interrupted leaves the estimator as it was.

        Parameters
        ----------
        X : array-like of shape (n_particles, n_features)
            The starting positions.
        y : array-like of shape (n_particles, n_features) or (n_particles, n_times, n_features)
            The later positions in the order of time, NaN or masked where a particle is missing.
            A Pipeline transforms X but never y, so scale or project both beforehand.
        sample_weight : array-like of shape (n_particles,), default=None
            The mass of each particle, such as the area of its cell in a grid.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        with all_or_nothing(self):
            self._check_parameters()
            tables, self._skips_missing = read_starts(X), self.missing == "skip"
            check_features(self, tables, reset=True)
            self._layout = layout_of(labelled_source(tables), "X")
            everyone = read_tracks(tables, y, sample_weight, self._skips_missing)
            if self.metric == "haversine":
                check_on_sphere(everyone)
            is_followed = np.asarray(everyone.is_seen.any(axis=0))
            with all_cores(), tqdm(desc="Fitting", unit=" passes", disable=not self.verbose) as bar:
                fit_warnings = self._fit(everyone.subset(is_followed), bar.update)
            self._is_followed, self._starts = is_followed, None
            if not is_followed.all():
                self._starts = replace(
                    self._blur,
                    points=everyone.starts,
                    weights=normalized(everyone.weights),
                    potential=np.zeros(len(is_followed)),
                )
            for warning in fit_warnings:
                warn(warning)
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.input_tags.allow_nan = self.missing == "skip"
        return tags

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_positive("epsilon", self.epsilon, or_auto=True)
        check_choice("strays", self.strays, ("auto", "keep", "leak"))
        check_choice("missing", self.missing, ("raise", "skip"))
        check_choice("algorithm", self.algorithm, ALGORITHMS)
        check_positive("tol", self.tol)
        check_count("max_iter", self.max_iter)

    def _fit(self, tracks: Tracks, progress: ProgressCallback) -> list[Warning]:
        X, weights, tol = tracks.starts, normalized(tracks.weights), float(self.tol)
        self.states_, self.weights_ = X, weights
        self._cost = make_cost(
            self.metric, self.boxsize, Pairs(X, X, weights, X, X, np.arange(len(X)))
        )
        neighborhoods = Neighborhoods(X, weights, self._cost)
        auto_epsilon = partial(particle_epsilon, neighborhoods, tracks, self._cost)
        self.epsilon_ = auto_epsilon() if self.epsilon == "auto" else float(self.epsilon)
        self.effective_neighbors_ = neighborhoods.count(self.epsilon_)

        start = Geometry(X, X, weights, self._cost, self.epsilon_)
        self.algorithm_ = choose_algorithm(self.algorithm, start, 1 + len(tracks.later), tol)
        kernels = partial(make_kernel, self.algorithm_, tol)
        solver = Solver(kernels, True, tol, int(self.max_iter), progress)
        # The test for strays assumes the automatic blur of 15 neighbours. In a small cloud,
        # most particles lie at the edge and would be mistaken for strays.
        can_tell = self.epsilon == "auto" and neighborhoods.n_states >= _LARGE_CLOUD
        strays = "keep" if self.strays == "auto" and not can_tell else self.strays
        chain = fit_symmetric_chain(tracks, start, solver, strays)
        self.strays_ = "leak" if chain.leaks_strays else "keep"
        self.n_iter_, self.marginal_error_ = chain.n_iter, chain.error

        def step(values: Floats) -> Floats:
            progress()
            return chain(values)

        found = markov_eigenpairs(
            step,
            weights,
            Selection(int(self.n_components), "real_part"),
            tol=min(tol, 1e-6),
            noise=chain.start.average.kernel.noise,
        )
        fit_warnings = self._set_spectrum(_made_real(found), first=np.ones(len(X)))
        self.eigenvalues_, self.eigenvectors_ = self.eigenvalues_.real, self.eigenvectors_.real
        self._blur = ConditionalPlan(
            X, weights, chain.start.column_potential, self._cost, self.epsilon_
        )
        coefficients = chain.all_but_last_blur(self._nystroem_coefficients())
        # The eigenfunctions have mean 0 only up to the marginal error, which the division by
        # a small eigenvalue magnifies. Subtracting the mean removes that offset.
        self._coefficients = coefficients - chain.start.column_marginal @ coefficients
        self.converged_ = bool(self.converged_ and chain.error <= tol)
        fit_warnings += transport_convergence(chain.error, tol, chain.n_iter, "auto")
        return fit_warnings + particle_resolution(
            neighborhoods, self.epsilon_, self.participation_[1:], auto_epsilon
        )

    def _read_queries(self, X: Data) -> list[Trajectory]:
        tables = read_queries(self, X, self._layout)
        return [Trajectory(table, skip_missing=self._skips_missing) for table in tables]

    def _embed(self, points: Floats) -> Floats:
        embedding = self._blur.expectation(points, self._coefficients)
        if self._starts is not None:
            embedding[_is_lost(points, self._starts, self._is_followed)] = np.nan
        return embedding


def _made_real(found: Eigenpairs) -> Eigenpairs:
    """Rounding may turn a repeated eigenvalue into a conjugate pair with the same span."""
    vectors = real_columns(found.values, found.vectors).astype(complex)
    return replace(found, values=found.values.real.astype(complex), vectors=vectors)


def _is_lost(points: Floats, starts: ConditionalPlan, is_followed: Mask) -> Mask:
    """Whether only particles that were never seen again start at each point, or near it."""
    ids = lexicographic_ranks(starts.cost.canonical(np.r_[points, starts.points]))
    own, theirs = np.split(ids, [len(points)])
    is_among_lost = starts.expectation(points, 1.0 - is_followed[:, None])[:, 0] > _NEARLY_ALL
    return (is_among_lost | np.isin(own, theirs)) & ~np.isin(own, theirs[is_followed])
