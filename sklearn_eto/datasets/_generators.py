"""The paper's three model systems."""

import math
from typing import Literal, overload

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_random_state

from .._utils.checks import check_choice, check_count, check_positive
from .._utils.typing import Floats, Seed

_TRANSIENT, _SPAN = 200.0, 1800.0
"""The paper samples the Lorenz orbit over the times from 200 to 2000."""
_LEAST_SPACING = 0.1
"""The paper's time step. A sample too large for that span at this spacing extends the orbit."""


def make_torus_shift(
    n_samples: int = 1000,
    *,
    shift: ArrayLike = 1 / 3,
    sampling: str = "lattice",
    noise: float = 0.0,
    random_state: Seed = None,
) -> tuple[Floats, Floats]:
    """Sample the map ``y = x + shift (mod 1)`` on the torus. Fit it with ``boxsize=1``.

    Parameters
    ----------
    n_samples : int, default=1000
        Number of pairs. On a lattice in d dimensions it must be a d-th power.
    shift : float or array-like of shape (d,), default=1/3
        The shift. Its length sets the dimension.
    sampling : {"lattice", "random"}, default="lattice"
        A regular lattice, or independent uniform points.
    noise : float, default=0.0
        Standard deviation of Gaussian noise on the images.
    random_state : int, RandomState or None, default=None
        Seeds the points and the noise.

    Returns
    -------
    X, Y : ndarray of shape (n_samples, d)
        Points in ``[0, 1)`` and their images.

    See Also
    --------
    make_lorenz : A chaotic flow with two almost invariant sets.

    Examples
    --------
    >>> from sklearn_eto.datasets import make_torus_shift
    >>> make_torus_shift(4, shift=0.25)[1].ravel().tolist()
    [0.25, 0.5, 0.75, 0.0]
    """
    check_count("n_samples", n_samples)
    check_choice("sampling", sampling, ("lattice", "random"))
    check_positive("noise", noise, or_zero=True)
    step = np.atleast_1d(np.asarray(shift, dtype=float))
    if step.ndim != 1 or step.size == 0 or not np.isfinite(step).all():
        raise ValueError(f"shift must be a finite number, or one per dimension; got {shift!r}.")
    rng, dimension = check_random_state(random_state), len(step)
    if sampling == "random":
        X = rng.uniform(size=(n_samples, dimension))
    else:
        side = round(n_samples ** (1 / dimension))
        if side**dimension != n_samples:
            raise ValueError(
                f"A lattice in {dimension} dimensions cannot have {n_samples} points. "
                f"Use n_samples={side**dimension}, or sampling='random'."
            )
        X = np.indices((side,) * dimension).reshape(dimension, -1).T / side
    return X, (X + step + rng.normal(scale=noise, size=X.shape)) % 1


@overload
def make_lorenz(
    n_samples: int = ...,
    *,
    tau: float = ...,
    trajectory: Literal[False] = ...,
    random_state: Seed = ...,
) -> tuple[Floats, Floats]: ...
@overload
def make_lorenz(
    n_samples: int = ..., *, tau: float = ..., trajectory: Literal[True], random_state: Seed = ...
) -> Floats: ...
def make_lorenz(
    n_samples: int = 2000, *, tau: float = 0.1, trajectory: bool = False, random_state: Seed = None
) -> tuple[Floats, Floats] | Floats:
    """Sample the Lorenz attractor (σ = 10, ρ = 28, β = 8/3), as pairs or as a trajectory.

    As in the paper, the pairs start equally spaced in time over [200, 2000] on the orbit
    of (1, 1, 1). Beyond 18,001 points the orbit is extended to keep them 0.1 apart.

    Parameters
    ----------
    n_samples : int, default=2000
        Number of pairs, or of frames.
    tau : float, default=0.1
        Time from each point to its image, or from each frame to the next.
    trajectory : bool, default=False
        Return consecutive frames of the orbit, from the time 200 on, instead of pairs.
    random_state : int, RandomState or None, default=None
        None gives the orbit of (1, 1, 1). A seed perturbs that start, for an
        independent sample.

    Returns
    -------
    X, Y : ndarray of shape (n_samples, 3)
        Points (u, v, w) and their images. With ``trajectory=True``, one such array of frames.

    See Also
    --------
    make_torus_shift : A rotation, whose spectrum is known exactly.

    Examples
    --------
    >>> from sklearn_eto.datasets import make_lorenz
    >>> X, Y = make_lorenz(100)
    >>> X.shape, Y.shape
    ((100, 3), (100, 3))
    >>> make_lorenz(4000, trajectory=True).shape
    (4000, 3)
    """
    check_count("n_samples", n_samples)
    check_positive("tau", tau)
    check_choice("trajectory", trajectory, (True, False))
    from ._lorenz import flow, orbit

    start = np.ones(3)
    if random_state is not None:
        start += check_random_state(random_state).normal(scale=0.1, size=3)
    on_attractor = flow(start[None], _TRANSIENT)[0]
    if trajectory:
        return orbit(on_attractor, float(tau), n_samples)
    X = orbit(on_attractor, max(_SPAN / max(n_samples - 1, 1), _LEAST_SPACING), n_samples)
    return X, flow(X, float(tau))


def make_three_state_chain(
    *, p1: float = 0.01, p2: float = 0.05, d1: float = 1.0, d2: float = 10.0
) -> tuple[Floats, Floats, Floats]:
    """Write the paper's three-state Markov chain as nine weighted pairs in the plane.

    Its eigenvalues are 1, ``1 − 2 p1 − p2`` and ``1 − 3 p2``. The blur removes the second
    near ``epsilon = d1²`` and the third near ``epsilon = d2²``.

    Parameters
    ----------
    p1, p2 : float, default=0.01 and 0.05
        Probability of a jump between the two close states, and between the far state
        and each of them.
    d1, d2 : float, default=1.0 and 10.0
        The distances that those jumps cover.

    Returns
    -------
    X, Y : ndarray of shape (9, 2)
        The start and end of each transition.
    sample_weight : ndarray of shape (9,)
        Its probability.

    See Also
    --------
    sklearn_eto.epsilon_path : Shows where each eigenvalue falls.

    Examples
    --------
    >>> from sklearn_eto import EntropicTransferOperator
    >>> from sklearn_eto.datasets import make_three_state_chain
    >>> X, Y, weights = make_three_state_chain()
    >>> eto = EntropicTransferOperator(2, epsilon=0.05).fit(X, Y, sample_weight=weights)
    >>> eto.eigenvalues_.real.round(2).tolist()
    [1.0, 0.93, 0.85]
    """
    for name, value in {"p1": p1, "p2": p2, "d1": d1, "d2": d2}.items():
        check_positive(name, value, or_zero=name.startswith("p"))
    if max(2 * p2, p1 + p2) > 1:
        raise ValueError("The jumps out of a state exceed probability 1. Lower p1 or p2.")
    if d1 > 2 * d2:
        raise ValueError("No triangle has these sides. Keep d1 at or below 2 * d2.")
    height = math.sqrt(d2**2 - d1**2 / 4)
    states = np.array([[0, 0], [height, d1 / 2], [height, -d1 / 2]])
    jumps = np.array([[1 - 2 * p2, p2, p2], [p2, 1 - p1 - p2, p1], [p2, p1, 1 - p1 - p2]])
    return np.repeat(states, 3, axis=0), np.tile(states, (3, 1)), jumps.ravel() / 3
