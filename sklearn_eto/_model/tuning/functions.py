"""The tuned numbers of the linear coordinates, the delays and the chains."""

from dataclasses import dataclass


@dataclass
class FunctionTuning:
    """A part of ``Tuning``."""

    frames_per_coordinate: int = 10
    most_coordinates: int = 100
    """There is at most one coordinate for this many frames, since chance correlations would drown
    the slow ones. The cap bounds the time. Wider data is reduced to its principal components."""
    most_inflation: int = 5
    fewest_components: int = 10
    """A slow component counts as up to this many coordinates, but that many components are kept."""
    n_remembered: int = 4
    """The number of slowest coordinates whose earlier values may enter the summaries."""

    most_disagreement: float = 0.1
    """A combination of functions is dropped if its cross-fitted and its all-fold versions differ by
    more than this share of its variance. Pure sampling error differs by a ninth, since the
    cross-fitted version uses nine of the ten folds."""
    false_nonlinearity: float = 0.01
    """The accepted chance of taking a linear system for a nonlinear one."""
    n_turning_blocks: int = 40
    """The blocks of time whose spread gives the error of a turning. Fewer would blur the
    threshold."""
    least_turning: float = 0.05
    """A direction takes part in a turning plane if this share of it lies there."""
    least_swing: float = 0.25
    """A sine's autocorrelation falls to −0.5 or below at one of any doubling lags. That of a
    relaxation does not fall this far below zero by chance."""

    most_summaries: int = 8
    """A cycle takes two summaries, so this is enough for four cycles in one signal."""
    false_memory: float = 0.04
    """The accepted chance of keeping a summary of a past that says nothing. With it, 76 of 80
    damped cycles of 17 turns got a window, and 5 of 650 records without a cycle."""
    false_memory_if_white: float = 0.002
    """The same for a signal that the present does not predict. Any summary would be its only
    mode."""
    memory_ridge: float = 0.02
    memory_ridge_to_detect: float = 0.2
    """Ridge penalties, as shares of the window's largest variance: for the summary that is kept,
    and for the test of whether to keep it. Both gave the most true cycles on damped
    oscillations."""

    longest_order: int = 128
    """The highest order of autoregression that is tried. It resolves periods of 12 and 12.4
    rows."""
    window_half_lives: int = 3
    most_taps: int = 24
    """A damped cycle shows best in a window of this many half-lives of the signal. Such a window is
    thinned to at most this many rows."""
    least_turn: float = 0.5
    """The radians that a mode must turn before it decays, to pass for a cycle on weak evidence.
    Chance turns like features by under half as much."""
    least_hidden_turn: float = 0.8
    """The same, to be worth a window."""
    most_signals: int = 3
    """The directions whose past is tried: two of a travelling wave, and one more."""
    least_states: float = 0.45
    """The share of the rows that must keep a state. Three rows leave that if 30 % are missing."""
    same_turn: float = 0.3
    """A cycle is not new if the rows alone show one whose frequency is within this share of it."""

    own_fold_weight: float = 1e-3
    """The weight of a frame's own fold. It is not 0, so that a state which no other fold visits
    still gets values."""
    frames_per_cell: int = 20
    least_cells: int = 16
    most_cells: int = 128
    """There is one cell for this many frames, within these bounds. More cells made the timescales
    of random records no better, and only cost time."""
    points_per_cell: int = 16
    """The centres are placed on a sample of this many points for each centre. That is large enough
    to hold frames of any state that is no outlier."""
    sharp_kernel: tuple[float, int] = (4.0, 12)
    """The sharp kernel reaches this many mean displacements beyond the nearest centre, but over at
    most this many centres. It takes in only the adjacent cells, as a forecast needs."""
    smooth_kernel: tuple[float, int] = (200.0, 24)
    """The same two bounds for the smooth kernel, which the modes use. Where pairs have no past,
    noise in a function counts as decay: with the sharp kernel, 1,200 pairs gave 0.6 of a double
    well's timescale, and with this one 0.9."""
    least_kernels: int = 5
    """A kernel covers at most a fifth of the cells, so that a few cells can still resolve some
    sets."""

    n_eigenvectors: int = 8
    """The number of eigenvectors that each chain proposes as functions."""
    n_slow_axes: int = 6
    n_wide_axes: int = 8
    """The most dimensions of the slow and of the wide geometry. A hundred cells could resolve no
    more."""
    blur: float = 4.0
    """Epsilon, as a multiple of the mean cost from a point to its landmark. The blur then joins
    each landmark to its neighbours."""
    chain_tol: float = 1e-3
    chain_max_iter: int = 200
    """The chain only proposes functions, so its transport plan need not be exact."""

    frames_to_average: int = 8
    """An operator's eigenvectors are averaged over this many frames of each cell."""
    least_linear: int = 8
    most_linear: int = 48
    linear_range: int = 16
    """The fewest and the most linear functions. Between those, one is kept if its half-life is at
    least 1/16 of the longest. A faster one cannot be mistaken for the slowest, and only costs
    time."""
    least_gain_beside_a_cycle: float = 100.0
    """Where the linear functions turn, the others join them only if they explain as much as those
    leave unexplained in this many pairs. The Pacific's temperatures give 40. A lopsided limit cycle
    gives hundreds, and without the others its timescale is a fifth too short."""
