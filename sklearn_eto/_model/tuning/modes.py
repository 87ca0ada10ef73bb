"""The tuned numbers of the modes and the lag."""

import math
from dataclasses import dataclass


@dataclass
class ModeTuning:
    """A part of ``Tuning``."""

    lookback: float = 1 / 8
    """A test function is a direction's mean over the frames from L to about 2L steps before x. The
    *lookback* L is at least about this share of the direction's half-life. That costs about a fifth
    of the precision, and cancels noise that decays ten times as fast."""
    smooth_test: float = 4.0
    """Among noise, the mean is longer: this times the root of the half-life times the ratio of
    noise to signal. With it 85 of 90 faint records are right, and without it 80."""
    longest_lookback: int = 1024
    """Each piece of the record is read with the frames before it. This keeps those few beside
    it."""

    least_turning_score: float = 2.5
    """In a group that is known to turn, a pair is a cycle from this many standard errors on."""
    false_coupling: float = 0.2
    """The accepted chance of coupling some pair of directions needlessly. It can be high, since
    that costs only a little precision."""

    false_mode: float = 0.02
    """The accepted chance of reporting a mode where nothing lasts as long as the lag."""
    faintest_stand_in: float = math.exp(-3)
    """A mode from half the lag stands in only if this much of it is left after the whole lag. After
    three timescales, a mode is gone by any usual standard."""
    half_lives_to_follow: int = 8
    """The longest lag is this many half-lives of the slowest direction. A direction that mixes a
    slow process with a fast one halves long before the slow one has decayed."""
    window_bias: float = 0.25
    """The relative error that a window of delays adds to a rate. A damped cycle with a timescale of
    12 read 6.6, 9.9 and 9.7 in windows of 6, 12 and 24 rows."""
    most_growth: float = 1.25
    """A mode that lasts may exceed |λ| = 1 by its error. One far above has no test function."""
    ample_pairs: int = 20_000
    """At the lags that only serve to check the main one, this many pairs are enough."""

    few_relaxations: float = 3.0
    """A mode hardly decays within a record that is shorter than this many of its timescales."""
    least_feature_share: float = 0.5
    """Where undamped cycles explain nearly all variance, a faint mode that is not their harmonic is
    kept only if it explains this share of some feature."""

    highest_harmonic: int = 8
    highest_combination: int = 4
    """Beyond these orders, so many frequencies can be made that some would match by chance."""
    least_harmonic_tolerance: float = 0.005
    most_harmonic_tolerance: float = 0.15
    """A frequency matches within three standard errors, clipped to these shares of the slowest
    parent's frequency."""

    lags_per_period: int = 4
    """A cycle is sampled at least this often, so that its period cannot be an alias."""
    rough_error: float = 0.2
    """A timescale is well measured if its relative error is below this. Beyond it, the 95 %
    interval spans over a factor of two."""
    level_slack: float = 0.05
    """A timescale that changes by less than this share counts as level, even if the change is
    significant."""
    least_lag_range: float = 1.5
    """Only lags at least this many times as long count as evidence that a timescale is level."""

    shortest_period: float = 2.5
    """A period of fewer lags than this gets a note. A cycle of two lags is the fastest that can be
    seen, and a faster one shows up as an alias."""

    sharper_lag: float = 0.6
    """A mode is measured at a longer lag if its error there is under this share of that at its
    own."""
    n_slowest: int = 8
    large_share: float = 0.05
    """``n_modes="auto"`` lists this many of the slowest modes, and any that holds this much of the
    variance."""
    echo_share: float = 0.25
    """A cycle is the echo of another at its frequency if it explains under this share of what that
    one does, in every feature."""
    share_explained: float = 0.3
    """A mode makes a set if this share of its variance lies between the sets. It is linear, or
    shows in a feature's size, if those explain as much."""
    most_modes: int = 48
    """The most modes from which those that are listed are picked, unless ``n_modes`` asks for
    more."""
    twin_correlation: float = 0.9
    """Two cycles at one frequency are the same if they are correlated by this much."""
    lasting_lags: float = 3.0
    """A mode without a clear decay is kept only if it is known to last this many lags."""
    seasonal_orders: int = 6
    """The harmonics that describe a function's mean over a cycle."""
