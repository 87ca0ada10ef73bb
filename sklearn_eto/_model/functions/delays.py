"""The automatic delays: a window only where it shows a cycle that the rows alone hide."""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy import fft, linalg

from ..._features.linear import linear_modes
from ..._record.timeline import Timeline
from ..._utils.causes import Message
from ..._utils.typing import Complexes, Floats, Indices, Mask
from ..._utils.weighted import column_means
from ..tuning import TUNING
from .directions import Directions
from .linear import LinearStage, some_of
from .memory import summaries


class Window(NamedTuple):
    """The rows that a state holds, in steps back in time."""

    delays: tuple[int, ...]

    @property
    def note(self) -> Message:
        """Why it was chosen."""
        return Message(
            "delays_chosen",
            f"Chose a state of {len(self.delays)} rows, reaching {self.delays[-1]} back, since "
            "the past hints at a cycle which the rows alone hide.",
            offsets=self.delays,
        )


def choose_delays(linear: LinearStage) -> Window | None:
    """A window, if a linear model of it finds a slowest cycle that one of single rows lacks."""
    if not linear.values.width:
        return None
    directions = linear.directions.swinging_first(linear.values)
    n_signals = min(
        int(directions.swinging.sum()) + 1, max(len(directions), 1), TUNING.most_signals
    )
    windows = (_for_signal(directions[k:], directions.leading(8), linear) for k in range(n_signals))
    return next(filter(None, windows), None)


def _for_signal(directions: Directions, beside: Floats, linear: LinearStage) -> Window | None:
    """The same, from the past of the first of some directions, ``beside`` some present ones."""
    along, timeline, leading = linear.values, linear.values.timeline, directions.leading(1)
    signal = along[:] @ leading[:, 0]
    half_life = float(directions.autocorrelation_half_lives[:1].sum())
    window = _window(signal, timeline.n_frames, half_life)
    interval = timeline.interval
    window, slots = np.unique(window // interval) * interval, some_of(timeline.starts(interval))
    if not slots.size or (offsets := _through_gaps(window, timeline, slots, half_life)) is None:
        return None
    if len(slots := slots[_has_window(timeline, slots, offsets)]) < 4 * len(offsets):
        return None
    memory = summaries(along, leading, slots, signal[slots[:, None] - offsets], int(offsets[-1]))
    if not memory.size:
        return None

    # A smoothed relaxation looks like a cycle from row to row, but not over its half-life.
    # Gaps that come regularly may leave no pairs at that lag, so the next few are tried too.
    first = max(int(half_life) // interval, 1) * interval
    for lag in range(first, first + 4 * interval, interval):
        is_paired = timeline.reaches(slots, lag)
        is_paired[is_paired] = _has_window(timeline, slots[is_paired] + lag, offsets)
        if is_paired.sum() >= 4 * len(offsets):
            break
    else:
        return None
    sides = slots[is_paired], slots[is_paired] + lag
    present = [along[side] for side in sides]
    remembered = [
        own @ memory[: along.width] + signal.take(side[:, None] - offsets) @ memory[along.width :]
        for own, side in zip(present, sides, strict=True)
    ]
    is_hidden = _hides_a_cycle(present, remembered, leading, np.c_[leading, beside])
    return Window(tuple(offsets.tolist())) if is_hidden else None


def _hides_a_cycle(
    present: Sequence[Floats], remembered: Sequence[Floats], leading: Floats, axes: Floats
) -> bool:
    """Whether the slowest mode turns with the summaries of the past, and none does so without.

    Each list holds the values at some states, and then those at their images.
    """
    # Chance makes cycles among like features, so the signal must also turn with its own past alone.
    if not _turns(_slowest([own @ leading for own in present], remembered)):
        return False
    shown = [own @ axes for own in present]
    if not _turns(slowest := _slowest(shown, remembered)):
        return False
    turn, of_rows = abs(np.angle(slowest)), _eigenvalues(*map(_with_products, shown))
    seen = np.abs(np.angle(of_rows[np.abs(of_rows) > abs(slowest) / 2]))
    return bool(np.all(np.abs(seen - turn) > TUNING.same_turn * turn))


def _slowest(shown: Sequence[Floats], remembered: Sequence[Floats]) -> complex:
    values = _eigenvalues(*map(np.hstack, zip(shown, remembered, strict=True)))
    return complex(values[np.abs(values).argmax()])


def _turns(value: complex) -> bool:
    return bool(
        value.imag != 0 and abs(np.angle(value)) > -TUNING.least_hidden_turn * np.log(abs(value))
    )


def _window(signal: Floats, n_frames: int, half_life: float) -> Indices:
    """Offsets over the Hannan–Quinn order of an autoregression, or a few half-lives if more."""
    longest = max(min(TUNING.longest_order, n_frames // 8), 1)
    size = fft.next_fast_len(len(signal) + longest)
    covariances = fft.irfft(np.abs(fft.rfft(signal, size)) ** 2, size)[: longest + 1]
    covariances[0] *= 1 + 1e-9
    # The diagonal of the Cholesky factor holds the forecast error of each order.
    errors = np.linalg.cholesky(linalg.toeplitz(covariances)).diagonal()
    penalty = np.log(np.log(max(n_frames, 3))) / n_frames
    order = int(np.argmin(np.log(errors) + penalty * np.arange(longest + 1)))
    length = min(round(TUNING.window_half_lives * half_life), n_frames // 8)
    return (
        np.arange(0, length, 1 + length // TUNING.most_taps)
        if length > order
        else np.arange(order + 1)
    )


def _through_gaps(
    window: Indices, timeline: Timeline, slots: Indices, half_life: float
) -> Indices | None:
    """As many rows of a window as leave enough states, among gaps and in short runs.

    A few rows say most if they lie a quarter of a period apart, which is 1.5 half-lives of a sine.
    """
    counts, some = range(len(window), 1, -1), slots[:: 1 + len(slots) // 500]
    quarter = round(1.5 * half_life)
    steps = {n: max(min(window[-1] // (n - 1), quarter), window[1]) for n in counts}
    thinned = (np.arange(n) * (step - step % timeline.interval) for n, step in steps.items())
    candidates = chain(thinned, (window[:n] for n in counts))
    keep_enough = (
        own for own in candidates if _has_window(timeline, some, own).mean() > TUNING.least_states
    )
    return next(keep_enough, None)


def _has_window(timeline: Timeline, slots: Indices, offsets: Indices) -> Mask:
    return np.asarray(timeline.reaches(slots, -offsets[:, None]).all(axis=0))


def _eigenvalues(X: Floats, Y: Floats) -> Complexes:
    X = X - column_means(X)
    return linear_modes(X.T @ X, X.T @ Y)[0]


def _with_products(X: Floats) -> Floats:
    """With the products of the first few columns, which show a cycle that is not linear."""
    first, second = np.triu_indices(min(X.shape[1], 3))
    return np.hstack([X, X[:, first] * X[:, second]])
