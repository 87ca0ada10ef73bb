"""The automatic delays: a window only where it shows a cycle that the rows alone hide."""

from typing import NamedTuple

import numpy as np
from scipy import fft, linalg

from ..._features.linear import linear_modes
from ..._utils.causes import Message
from ..._utils.typing import Complexes, Floats, Indices
from .directions import Directions
from .linear import LinearStage, some_of
from .memory import summaries

# A value here that cites no measurement is a judgement. benchmarks/population.py and
# benchmarks/hard_records.py measure such values together.
_LONGEST_ORDER = 128
"""The highest order of autoregression that is tried. It resolves periods of 12 and 12.4 rows."""
_WINDOW_HALF_LIVES, _MOST_TAPS = 3, 24
"""A damped cycle shows best in a window of this many half-lives of the signal. Such a window is
thinned to at most this many rows."""
_TAPER = 4
"""The signal is multiplied by this times a half sine, capped at 1. That fades it in and out over a
twelfth of its length."""
_LEAST_TURN = 0.5
"""The radians that a mode must turn before it decays, to be worth a window. That is less than
``Mode.is_cycle`` asks, but it only proposes a window, which the full model must then confirm."""
_MOST_SIGNALS = 3
"""The directions whose past is tried: two of a travelling wave, and one more."""
_SAME_TURN = 0.3
"""A cycle is not new if the rows alone show one whose frequency is within this share of it."""


class Window(NamedTuple):
    """The rows that a state holds, in steps back in time."""

    offsets: tuple[int, ...]

    @property
    def note(self) -> Message:
        """Why it was chosen."""
        return Message(
            "delays_chosen",
            f"Chose a state of {len(self.offsets)} rows, reaching {self.offsets[-1]} back, since "
            "that shows a cycle which the rows alone hide.",
            offsets=self.offsets,
        )


def choose_delays(linear: LinearStage) -> Window | None:
    """A window, if a linear model of it finds a slowest cycle that one of single rows lacks."""
    if not linear.values.width:
        return None
    directions = linear.directions.swinging_first()
    n_signals = min(int(directions.swinging.sum()) + 1, max(len(directions), 1), _MOST_SIGNALS)
    windows = (_for_signal(directions[k:], linear) for k in range(n_signals))
    return next(filter(None, windows), None)


def _for_signal(directions: Directions, linear: LinearStage) -> Window | None:
    """The same, from the past of the first of some directions."""
    along, timeline, leading = linear.values, linear.values.timeline, directions.leading(1)
    signal = along[:] @ leading[:, 0]
    offsets = _window(signal, timeline.n_frames, directions.autocorrelation_half_lives[:1].sum())
    slots = some_of(timeline.starts(1))
    is_whole = np.logical_and.accumulate([timeline.reaches(slots, -back) for back in offsets])
    # Gaps and short runs must leave at least half of the states.
    offsets = offsets[: np.count_nonzero(is_whole.sum(axis=1) >= len(slots) / 2)]
    if len(offsets) < 2 or len(slots := slots[is_whole[len(offsets) - 1]]) < 4 * len(offsets):
        return None
    windows = signal[slots[:, None] - offsets], signal[slots[:, None] + 1 - offsets]
    memory = summaries(along, leading, slots, windows[0], int(offsets[-1]))
    if not memory.size:
        return None

    rows, axes = (along[slots], along[slots + 1]), linear.directions.swinging_first().leading(8)
    plain = [side @ axes for side in rows]
    remembered = [np.c_[side, window] @ memory for side, window in zip(rows, windows, strict=True)]
    values = _eigenvalues(*map(np.hstack, zip(plain, remembered, strict=True)))
    slowest = values[np.abs(values).argmax()]
    turn = abs(np.angle(slowest))
    seen = np.abs(np.angle(_eigenvalues(*map(_with_products, plain))))
    is_cycle = slowest.imag != 0 and turn > _LEAST_TURN * -np.log(abs(slowest))
    is_new = np.all(np.abs(seen - turn) > _SAME_TURN * turn)
    return Window(tuple(offsets.tolist())) if is_cycle and is_new else None


def _window(signal: Floats, n_frames: int, half_life: float) -> Indices:
    """Offsets over the Hannan–Quinn order of an autoregression, or a few half-lives if more."""
    longest, size = max(min(_LONGEST_ORDER, n_frames // 8), 1), fft.next_fast_len(len(signal) + 128)
    # Abrupt ends would smear two close spectral lines into one.
    tapered = signal * np.minimum(_TAPER * np.sin(np.linspace(0, np.pi, len(signal) + 2)[1:-1]), 1)
    covariances = fft.irfft(np.abs(fft.rfft(tapered, size)) ** 2, size)[: longest + 1]
    covariances[0] *= 1 + 1e-9
    # The diagonal of the Cholesky factor holds the forecast error of each order.
    errors = np.linalg.cholesky(linalg.toeplitz(covariances)).diagonal()
    penalty = np.log(np.log(max(n_frames, 3))) / n_frames
    order = int(np.argmin(np.log(errors) + penalty * np.arange(longest + 1)))
    length = min(round(_WINDOW_HALF_LIVES * half_life), n_frames // 8)
    return (
        np.arange(0, length, 1 + length // _MOST_TAPS) if length > order else np.arange(order + 1)
    )


def _eigenvalues(X: Floats, Y: Floats) -> Complexes:
    X = X - X.mean(axis=0)
    return linear_modes(X.T @ X, X.T @ Y)[0]


def _with_products(X: Floats) -> Floats:
    """With the products of the first few columns, which show a cycle that is not linear."""
    first, second = np.triu_indices(min(X.shape[1], 3))
    return np.hstack([X, X[:, first] * X[:, second]])
